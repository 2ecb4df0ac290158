"""What a map shows beside the streets: water, parks and the names of neighbourhoods."""

from collections.abc import Iterator
from itertools import groupby
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from forehail.streets.extract import Extract, Source, Tags, Way
from forehail.streets.geometry import from_metres, to_metres
from forehail.streets.network import Network
from forehail.support.arrays import Floats, Ints

Cover = Literal["water", "park"]

_COVERS: dict[str, dict[str, Cover]] = {
    "natural": {"water": "water", "wood": "park"},
    "waterway": {"riverbank": "water", "dock": "water"},
    "leisure": dict.fromkeys(("park", "garden", "golf_course", "common"), "park"),
    "landuse": {
        **dict.fromkeys(("reservoir", "basin"), "water"),
        **dict.fromkeys(("forest", "cemetery", "recreation_ground", "village_green"), "park"),
    },
}
# About how many metres across each kind of place is, which decides the zooms that name it.
_PLACE_METRES = {"city": 20_000, "town": 6000, "borough": 5000, "suburb": 2500, "village": 2000}
_PLACE_METRES |= {"quarter": 1500, "neighbourhood": 1000, "hamlet": 700}
_MARGIN_METRES, _TOLERANCE_METRES, _LEAST_SQUARE_METRES = 150.0, 1.0, 300.0
_MOST_POINTS = 1_500_000  # Beyond this, the smallest areas are left out.
_MOST_JUNCTIONS_COUNTED = 20_000
_STEPS_PER_DEGREE = 1_000_000


def encode(points: Floats) -> list[int]:
    """Return a line as whole millionths of a degree north and east, each from the point before."""
    steps: Ints = np.rint(points * _STEPS_PER_DEGREE).astype(np.int64)
    steps[1:] -= steps[:-1].copy()
    half_turn = 180 * _STEPS_PER_DEGREE
    steps[:, 1] = (steps[:, 1] + half_turn) % (2 * half_turn) - half_turn
    return list(steps.ravel().tolist())


def decode(line: list[int]) -> Floats:
    """Undo `encode`. A line that crosses the date line runs on beyond 180 degrees."""
    return np.asarray(np.cumsum(np.reshape(line, (-1, 2)), axis=0) / _STEPS_PER_DEGREE)


def _checked(ring: list[int]) -> list[int]:
    if len(ring) < 6 or len(ring) % 2 or max(map(abs, ring)) > 180 * _STEPS_PER_DEGREE:
        raise ValueError("an outline on its map does not add up")
    return ring


_Ring = Annotated[list[int], AfterValidator(_checked)]


class Patch(NamedTuple):
    """An area's outline, and then those of its holes."""

    cover: Cover
    rings: Annotated[list[_Ring], Field(min_length=1)]


class Label(NamedTuple):
    """The name of something that is about so many `metres` across."""

    text: str
    kind: Cover | Literal["place"]
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    metres: Annotated[int, Field(ge=1, le=40_000_000)]


class Basemap(BaseModel):
    """A city file keeps it as JSON. Every ring is written by `encode`.

    Attributes:
        edge: The box around the streets, at which everything is cut.
        from_openstreetmap: Whether a map must give that credit.
    """

    model_config = ConfigDict(frozen=True)

    edge: _Ring
    patches: list[Patch]
    labels: list[Label]
    from_openstreetmap: bool


def read_basemap(source: Source, network: Network) -> Basemap:
    """Return what lies around the network that was read from the same source."""
    import shapely

    from forehail.streets import outlines

    origin = network.points[0]
    streets = to_metres(network.points, origin)
    low, high = streets.min(axis=0) - _MARGIN_METRES, streets.max(axis=0) + _MARGIN_METRES
    box = shapely.box(*low, *high)
    junctions = streets[network.first_point[:-1][network.has_doors]]
    junctions = junctions[:: 1 + len(junctions) // _MOST_JUNCTIONS_COUNTED]

    coast: list[Floats] = []
    areas: list[tuple[Cover, outlines.Shape]] = []
    labels = []
    for tags, lines in _outlines(source, origin, 2 * low - high, 2 * high - low):
        if not (cover := _cover(tags)):
            coast += lines
            continue
        wide = np.ptp(np.concatenate(lines), axis=0).max() > (high - low).min() / 3
        if cover == "water" and wide and not outlines.is_closed(lines):
            area = outlines.water_beside(lines, box, junctions, coast=False)
        else:
            area = outlines.enclosed(lines).intersection(box)
        parts = outlines.polygons_of(area)
        areas += [(cover, part) for part in parts]
        if "name" in tags and area.area >= _LEAST_SQUARE_METRES:
            inside = shapely.get_coordinates(max(parts, key=shapely.area).point_on_surface())[0]
            lat, lon = from_metres(inside, origin).round(6).tolist()
            labels.append(Label(tags["name"], cover, lat, lon, round(area.area**0.5)))
    if coast:
        sea = outlines.water_beside(coast, box, junctions, coast=True)
        areas += [("water", part) for part in outlines.polygons_of(sea)]
    for _, tags, point in source.nodes("place"):
        metres = _PLACE_METRES.get(tags["place"])
        if (
            metres
            and "name" in tags
            and shapely.contains_xy(box, *to_metres(np.array(point), origin))
        ):
            labels.append(Label(tags["name"], "place", *point, metres))

    def rings(area: outlines.Shape) -> list[list[int]]:
        points = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(area))
        return [encode(from_metres(each, origin)) for each in points]

    patches, room = [], _MOST_POINTS
    for cover, area in sorted(areas, key=lambda each: -each[1].area):
        area = area.simplify(_TOLERANCE_METRES)
        room -= shapely.get_num_coordinates(area)
        if room >= 0 and area.area >= _LEAST_SQUARE_METRES:
            patches.append(Patch(cover, rings(area)))
    real = isinstance(source, Extract)
    return Basemap(edge=rings(box)[0], patches=patches, labels=labels, from_openstreetmap=real)


def _cover(tags: Tags) -> Cover | None:
    if tags.get("natural") == "coastline" or tags.get("tunnel", "no") != "no":
        return None
    return next((each[tags[key]] for key, each in _COVERS.items() if tags.get(key) in each), None)


def _outlines(
    source: Source, origin: Floats, low: Floats, high: Floats
) -> Iterator[tuple[Tags, list[Floats]]]:
    """Yield each area and piece of coast, with those of its lines that come between two corners."""

    def lines_of(way: Way) -> list[Floats]:
        runs = (list(run) for known, run in groupby(way.points, bool) if known)
        lines = (to_metres(np.array(run), origin) for run in runs if len(set(run)) > 1)
        return [line for line in lines if ((line.max(0) > low) & (line.min(0) < high)).all()]

    for way in source.ways(*_COVERS):
        # Old extracts tag the pieces of an outline like the whole, so only closed ways count.
        is_area = _cover(way.tags) and way.nodes[:1] == way.nodes[-1:]
        if (is_area or way.tags.get("natural") == "coastline") and (lines := lines_of(way)):
            yield way.tags, lines
    relations = [
        (relation.tags, {member.id for member in relation.members if member.kind == "w"})
        for relation in source.relations(*_COVERS)
        if relation.tags.get("type") == "multipolygon" and _cover(relation.tags)
    ]
    members = source.ways_by_id({number for _, ways in relations for number in ways})
    near = {way.id: lines for way in members if (lines := lines_of(way))}
    for tags, ways in relations:
        if lines := [line for number in sorted(ways) for line in near.get(number, ())]:
            yield tags, lines
