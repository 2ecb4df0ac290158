"""Collecting what an extract says of addresses, streets, places and areas."""

import re
from array import array
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import shapely

from forehail.streets.addresses.tables import Kind, Naming
from forehail.streets.addresses.words import words_of
from forehail.streets.extract import Point, Relation, Source, Tags, Way
from forehail.streets.tags import CLASSES, Profile
from forehail.support.errors import InputError
from forehail.support.limits import MOST_ADDRESSES

Names = dict[str, Naming]
"""The main name comes first."""

_KEYS = ("name", "brand", "addr:housenumber", "addr:housename", "addr:interpolation", "junction")
_NAME_KEY = re.compile(
    r"((alt|short|official|loc|int|reg|nat|old)_)?name(_\d|:[a-z]{2,3}([-_][A-Za-z]+)?)?"
    r"|brand|iata|icao|ISO3166-1(:alpha3)?"
)
_LONGEST_NAME = 120
_MOST_INTERPOLATED = 500

# A guess of the rides that begin or end at a place, beside those at one house. The first tag
# that a place has counts.
_WEIGHTS = {
    "aeroway": {"aerodrome": 20, "terminal": 100},
    "railway": {"station": 60, "halt": 10},
    "amenity": {"hospital": 60, "bus_station": 30, "ferry_terminal": 30, "university": 20}
    | {"conference_centre": 20, "casino": 20, "nightclub": 15, "theatre": 10, "cinema": 10}
    | {"nursing_home": 10, "clinic": 8, "bar": 6, "pub": 6, "restaurant": 5, "": 2},
    "tourism": {"hotel": 20, "museum": 10, "attraction": 10, "hostel": 6, "": 1},
    "shop": {"mall": 30, "department_store": 10, "supermarket": 6, "": 2},
    "leisure": {"stadium": 30, "": 2},
    "building": {"train_station": 60, "": 2},
    "place": {"square": 5},
    **{key: {"": 2} for key in ("office", "healthcare", "craft", "club", "addr:housename")},
    **{key: {"": 1} for key in ("historic", "landuse", "man_made", "natural", "public_transport")},
}
# People add these to a name that lacks them.
_KIND_WORDS = {("railway", "station"): "station", ("tourism", "hotel"): "hotel"}
_KIND_WORDS |= {("aeroway", "aerodrome"): "airport"}
_AIRPORT_WEIGHT = 300  # of one with a code for passengers' tickets
_LARGE_WEIGHT = 30
_LARGE = {("place", "square"), ("highway", "pedestrian"), ("leisure", "park")}
_LARGE |= {("tourism", "attraction"), ("amenity", "university")}
_STOPS = {"bus_stop", "tram_stop", "platform", "stop_position", "stop", "subway_entrance"}
_STOPS |= {"bicycle_rental", "taxi", "stop_area", "subway"}
_STOP_KEYS = ("highway", "railway", "public_transport", "amenity", "station")
_NOT_STREETS = {"platform", "bus_stop", "proposed", "construction", "corridor", "elevator"}
SETTLEMENTS = ("city", "town", "village", "hamlet")
NEIGHBOURHOODS = ("borough", "suburb", "quarter", "neighbourhood")


class Address(NamedTuple):
    """`on_street` is false where houses are numbered within a village or a block."""

    street: str
    number: str
    town: str
    postcode: str
    on_street: bool


class Place(NamedTuple):
    """A `large` one, such as a station or a square, may be mapped in several parts."""

    names: Names
    point: Point
    kind: Kind
    weight: int
    address: Address
    aeroway: str
    large: bool


class Area(NamedTuple):
    """`rank` is a value of `place`, or an `admin_level`. One that is cut off has no `shape`."""

    names: Names
    rank: str
    point: Point | None
    shape: Any


class Street(NamedTuple):
    """One named way. `importance` is 0 if no car can stop on it."""

    names: Names
    importance: int


class Collection:
    """All of that from one extract. The streets' nodes are in one row, way after way."""

    def __init__(self, extract: Source) -> None:
        self.houses: list[Address] = []
        self.house_points = array("d")
        self.places: list[Place] = []
        self.areas: list[Area] = []
        self.regions: dict[str, None] = {}
        self.streets: list[Street] = []
        self.street_of, self.nodes, self.points = array("q"), array("q"), array("d")
        self.roundabouts: list[list[int]] = []
        self._extract, self._profile = extract, Profile(taxi=True)
        self._tidy = cache(_tidy)  # so that equal texts share their memory

        relations = list(filter(_is_wanted, extract.relations("type")))
        self._associated = dict(_associated_streets(extract, relations))
        ways = []
        for way in extract.ways(*_KEYS):
            if "addr:interpolation" in way.tags and "addr:housenumber" not in way.tags:
                ways.append(way)
            else:
                self._add_way(way)
        ends = {node: Address("", "", "", "", True) for way in ways for node in way.nodes}
        for node in extract.nodes(*_KEYS):
            address = self._add(node.tags, node.point, ("n", node.id))
            if node.id in ends:
                ends[node.id] = address
        for way in ways:
            self._interpolate(way, ends)
        self._add_relations([each for each in relations if not _is_street(each)])

    def _add(self, tags: Tags, point: Point, member: tuple[str, int], shape: Any = None) -> Address:
        address = self._address(tags, self._associated.get(member, ""))
        if address.street and address.number:
            self._add_house(address, point)
        for key in ("addr:state", "addr:province", "addr:country"):
            self.regions[tags.get(key, "")] = None
        if names := _names(tags):
            if rank := _rank(tags):
                self.areas.append(Area(names, rank, point, shape))
            elif weight := _weight(tags):
                stop = any(value in _STOPS for value in map(tags.get, _STOP_KEYS))
                kind, weight = (Kind.STOP, min(weight, 5)) if stop else (Kind.PLACE, weight)
                aeroway = tags.get("aeroway", "")
                large = weight >= _LARGE_WEIGHT or not _LARGE.isdisjoint(tags.items())
                self.places.append(Place(names, point, kind, weight, address, aeroway, large))
        return address

    def _add_house(self, address: Address, point: Point) -> None:
        self.houses.append(address)
        self.house_points.extend(point)
        if len(self.houses) > MOST_ADDRESSES:
            raise InputError(
                f"{self._extract.path}: the area has over {MOST_ADDRESSES:,} addresses. "
                "Choose a smaller one with --near and --radius."
            )

    def _address(self, tags: Tags, associated: str) -> Address:
        street = tags.get("addr:street") or associated
        number, block = tags.get("addr:housenumber", ""), tags.get("addr:block_number")
        within = tags.get("addr:place") or (
            tags.get("addr:quarter", "") + tags.get("addr:neighbourhood", "")
            or tags.get("addr:hamlet")
            or tags.get("addr:suburb")
            or tags.get("addr:city", "")
        )
        town = tags.get("addr:city", "")
        texts = (
            street or within,
            f"{block}-{number}" if block and number and not street else number,
            "" if town.isdigit() else town,
            tags.get("addr:postcode", ""),
        )
        name, number, town, postcode = map(self._tidy, texts)
        return Address(name, number, town, postcode, bool(street))

    def _add_way(self, way: Way) -> None:
        tags, points = way.tags, [point for point in way.points if point]
        if not points:
            return
        if tags.get("junction") in ("roundabout", "circular"):
            self.roundabouts.append(way.nodes)
        highway = tags.get("highway")
        if highway and highway not in _NOT_STREETS and tags.get("area") != "yes":
            self._add_street(way)
        else:
            shape = _shape([way]) if _rank(tags) else None
            self._add(tags, _middle(points), ("w", way.id), shape)

    def _add_street(self, way: Way) -> None:
        road, names = self._profile.road(way.tags), _names(way.tags)
        if not names or (road and not road.has_doors):
            return
        street = Street(names, len(CLASSES) - road.road_class if road else 0)
        before = None
        for node, point in zip(way.nodes, way.points, strict=True):
            if point and not before:
                self.streets.append(street)
            if before := point:
                self.street_of.append(len(self.streets) - 1)
                self.nodes.append(node)
                self.points.extend(point)

    def _interpolate(self, way: Way, ends: dict[int, Address]) -> None:
        """Add the houses between each two numbered nodes of a line."""
        rule = way.tags["addr:interpolation"]
        step = int(rule) if re.fullmatch("[1-9]", rule) else {"odd": 2, "even": 2}.get(rule, 1)
        numbered = [
            n for n, node in enumerate(way.nodes) if re.fullmatch(r"\d{1,6}", ends[node].number)
        ]
        street = _tidy(way.tags.get("addr:street", ""))
        for start, end in pairwise(numbered):
            one, other = ends[way.nodes[start]], ends[way.nodes[end]]
            one = one._replace(street=street, on_street=True) if street else one
            first, last, points = int(one.number), int(other.number), way.points[start : end + 1]
            if None in points or not one.street or abs(last - first) > _MOST_INTERPOLATED * step:
                continue
            line = shapely.LineString(points)
            for number in range(first, last, step if first < last else -step):
                at = line.interpolate((number - first) / (last - first), normalized=True)
                self._add_house(one._replace(number=str(number)), (at.x, at.y))
            self._add_house(one._replace(number=str(last)), line.coords[-1])

    def _add_relations(self, relations: list[Relation]) -> None:
        wanted = {m.id for each in relations for m in each.members if m.kind == "w"}
        ways = {way.id: way for way in self._extract.ways_by_id(wanted)}
        area = self._extract.area
        for relation in relations:
            own = [ways[m.id] for m in relation.members if m.kind == "w" and m.id in ways]
            points = [point for way in own for point in way.points if point]
            if relation.tags.get("boundary") == "administrative":
                if (names := _names(relation.tags)) and (rank := _rank(relation.tags)):
                    self.areas.append(Area(names, rank, None, _shape(own)))
            elif points and (area is None or area.holds(_middle(points))):
                shape = _shape(own) if _rank(relation.tags) else None
                self._add(relation.tags, _middle(points), ("r", relation.id), shape)


def main_name(names: Names) -> str:
    return next(iter(names))


def _is_street(relation: Relation) -> bool:
    return relation.tags["type"] in ("associatedStreet", "street")


def _is_wanted(relation: Relation) -> bool:
    tags = relation.tags
    outline = tags["type"] in ("multipolygon", "boundary", "building", "site")
    return _is_street(relation) or (outline and any(key in tags for key in _KEYS))


def _associated_streets(
    extract: Source, relations: list[Relation]
) -> Iterator[tuple[tuple[str, int], str]]:
    """Yield each house that a relation puts on a street, with the street's name."""
    relations = list(filter(_is_street, relations))
    unnamed = [each for each in relations if "name" not in each.tags]
    ways = {m.id for each in unnamed for m in each.members if m.role == "street"}
    names = {way.id: way.tags.get("name", "") for way in extract.ways_by_id(ways)}
    for relation in relations:
        of_ways = (names.get(m.id, "") for m in relation.members if m.role == "street")
        name = relation.tags.get("name") or next(filter(None, of_ways), "")
        yield from (((m.kind, m.id), name) for m in relation.members if m.role != "street")


def _tidy(text: str) -> str:
    """Return a text on one line, or nothing if it has no word or is too long to be a name."""
    return " ".join(text.split()) if len(text) <= _LONGEST_NAME and words_of(text) else ""


def _names(tags: Tags) -> Names:
    main = _tidy(tags.get("name") or tags.get("brand") or tags.get("addr:housename", ""))
    if not main:
        return {}
    names = {main: Naming.MAIN}
    for key, value in tags.items():
        if _NAME_KEY.fullmatch(key):
            for name in filter(None, map(_tidy, value.split(";"))):
                names.setdefault(name, Naming.FORMER if key.startswith("old") else Naming.OTHER)
    if building := _tidy(tags.get("addr:housename", "")):
        names.setdefault(building, Naming.FORMER)
    for (key, value), word in _KIND_WORDS.items():
        if tags.get(key) == value and word not in main.lower():
            names.setdefault(f"{main} {word}", Naming.OTHER)
    if code := _tidy(tags.get("iata", "")):
        names.setdefault(f"{code} airport", Naming.OTHER)
    if branch := _tidy(tags.get("branch", "")):
        names.setdefault(f"{main} {branch}", Naming.OTHER)
    return names


def _rank(tags: Tags) -> str:
    level = tags.get("admin_level", "")
    if tags.get("boundary") == "administrative" and re.fullmatch("[2-9]|1[01]", level):
        return level
    return tags["place"] if tags.get("place") in (*SETTLEMENTS, *NEIGHBOURHOODS) else ""


def _weight(tags: Tags) -> int:
    if tags.get("aeroway") == "aerodrome" and "iata" in tags:
        return _AIRPORT_WEIGHT
    for key, weights in _WEIGHTS.items():
        if key in tags and (weight := weights.get(tags[key], weights.get(""))):
            return weight
    stop = any(tags.get(key) in _STOPS for key in _STOP_KEYS)
    return int(stop or "addr:housenumber" in tags or tags.get("highway") == "pedestrian")


def _middle(points: list[Point]) -> Point:
    lats, lons = zip(*points, strict=True)
    across_the_date_line = max(lons) - min(lons) > 180
    lon = lons[0] if across_the_date_line else (min(lons) + max(lons)) / 2
    return (min(lats) + max(lats)) / 2, lon


def _shape(ways: list[Way]) -> Any:
    """Return what some ways enclose, in (latitude, longitude), or None."""
    whole = [way.points for way in ways if len(way.points) > 1 and None not in way.points]
    shape = shapely.build_area(shapely.MultiLineString(whole))
    return None if shape.is_empty else shape
