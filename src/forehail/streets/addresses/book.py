"""A city's addresses, to be found by text or by position."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from forehail.streets.addresses.index import NameIndex
from forehail.streets.addresses.numbers import HouseNumbers
from forehail.streets.addresses.query import Query, Reading, Table
from forehail.streets.addresses.tables import (
    NEIGHBOURHOOD,
    POSTCODE,
    ROWS,
    TOWN,
    Document,
    Kind,
    Tables,
    check_sum,
    pack,
    points_of,
    rows_of,
    unpack,
)
from forehail.streets.addresses.words import tokens_of
from forehail.streets.extract import Point
from forehail.streets.geometry import metres_between, to_metres
from forehail.support.arrays import Floats

if TYPE_CHECKING:
    from scipy.spatial import KDTree

Doubt = Literal["unknown", "ambiguous", "no_such_number", "too_wide"]

_MOST_CHARACTERS, _MOST_TOKENS = 300, 32
_WORST_CERTAIN = 2.3  # Costs are explained in `matching`.
_WORST_PER_LETTER = 0.19
_WORST_OFFERED = 8.0
_LEAD, _LEAD_PER_COST, _LEAD_IF_EXACT = 0.3, 0.25, 0.04
_SAME_DOOR_METRES, _SAME_CROSSING_METRES = 30.0, 70.0
_LONGEST_STREET_METRES = 2000.0  # whose middle will do when no number is given
_HOUSE_METRES, _STREET_METRES = 60.0, 300.0  # from a position to what it is named after
_AREA_METRES = 2000.0
_FAME = 0.04  # the cost that a place is spared in a search, times the log of its weight
_CANDIDATES = 8


class Match(NamedTuple):
    """A place that was found.

    Its `kind` is house, crossing, street, place, stop, area or saved. Its `cost` says how far the
    text is from naming it exactly, as `matching` explains.
    """

    label: str
    lat: float
    lon: float
    kind: str
    cost: float = 0.0

    @property
    def point(self) -> Point:
        return self.lat, self.lon


class Resolution(NamedTuple):
    """The one `place` that a text means, or else the `doubt` and the `candidates`, best first."""

    text: str
    place: Match | None
    doubt: Doubt | None = None
    candidates: tuple[Match, ...] = ()

    @property
    def message(self) -> str:
        """Say why there is no place, and what may have been meant."""
        cause = {
            "ambiguous": "could be more than one place",
            "no_such_number": "has a house number that is not on the map",
            "too_wide": "is too large to be one place, so add a house number or a cross street",
        }.get(self.doubt or "", "is not a known address")
        labels = " or ".join(repr(each.label) for each in self.candidates[:3])
        return f"{self.text[:100]!r} {cause}." + (f" Did you mean {labels}?" if labels else "")


def combined(one: Resolution, other: Resolution) -> Resolution:
    """Return what a text means, given what it means in each of two books."""

    def matches(found: Resolution) -> tuple[Match, ...]:
        return (found.place,) if found.place else found.candidates

    def cost(found: Resolution) -> float:
        return math.inf if found.doubt == "unknown" else matches(found)[0].cost

    best, rest = sorted((one, other), key=cost)
    if best.place and cost(rest) >= cost(best) + _lead(cost(best)):
        return best
    candidates = sorted((*matches(best), *matches(rest)), key=lambda match: match.cost)
    return Resolution(one.text, None, best.doubt or "ambiguous", tuple(candidates))


def _worst_certain(reading: Reading, text: str) -> float:
    """A short name with nothing to confirm it must be typed nearly right."""
    confirmed = reading.table != "features" or reading.stand_in or not text.isascii()
    return _WORST_CERTAIN if confirmed else min(_WORST_CERTAIN, _WORST_PER_LETTER * (len(text) + 1))


def _lead(cost: float, *, numbered: bool = False) -> float:
    """By how much the best must beat any other place.

    A house that is typed exactly needs next to none, so that "Am Markt 5" is not "Markt 5".
    """
    return min(_LEAD, _LEAD_IF_EXACT + cost / 2) if numbered else _LEAD + _LEAD_PER_COST * cost


class AddressBook:
    """House numbers, streets, crossings and named places. Nothing is unpacked until it is used."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    @classmethod
    def from_bytes(cls, content: bytes) -> "AddressBook":
        """Open what `to_bytes` gave.

        Raises:
            InputError: If it is damaged.
        """
        check_sum(content)
        return cls(content)

    @classmethod
    def of_names(cls, names: list[str]) -> "AddressBook":
        """Return a book of saved names alone. Their points serve only to keep them apart."""
        nth = np.arange(len(names))
        nothing = {name: np.zeros(int(name == "localities"), dtype) for name, dtype in ROWS.items()}
        rows = nothing | {
            "features": rows_of(
                "features", name=nth + 1, kind=Kind.SAVED, point=np.c_[nth, nth] / 1000
            ),
            "names": rows_of("names", name=nth + 1, feature=nth),
        }
        document = Document(texts=["", *names], areas=[[""]], regions=[], number_first=False)
        return cls(pack(Tables(document, **rows)))

    def to_bytes(self) -> bytes:
        return self._content

    def __reduce__(self) -> tuple[Any, ...]:
        return AddressBook, (self._content,)

    @cached_property
    def tables(self) -> Tables:
        return unpack(self._content)

    def search(self, text: str, limit: int = 10) -> list[Match]:
        """Return the places that a text may mean, best first. It may be only partly typed."""
        return self._matches(self._readings(text, unfinished=True), limit)

    def resolve(self, text: str) -> Resolution:
        """Return the one place that a whole text means, or why there is none. It never guesses."""
        readings = self._readings(text, unfinished=False)
        if not readings or readings[0].cost > _worst_certain(readings[0], text):
            return Resolution(text, None, "unknown", tuple(self.search(text, _CANDIDATES)))
        if doubt := self._doubt(readings):
            if doubt == "too_wide":
                readings = [readings[0], *self._along(readings[0])]
            return Resolution(text, None, doubt, tuple(self._matches(readings, _CANDIDATES)))
        return Resolution(text, self._matches(readings, _CANDIDATES)[0])

    def nearest(self, point: Point) -> Match | None:
        """Return the house at a position, or else the street, or None if neither is near."""
        house, to_house = self._nearest("houses", point)
        spot, to_spot = self._nearest("spots", point)
        if to_house <= _HOUSE_METRES:
            return self._match("houses", house)
        if to_spot > _STREET_METRES:
            return None
        row = self.tables.spots[spot]
        label = _joined(self._name(row["feature"]), self._area(row["locality"], TOWN))
        lat, lon = points_of(row).tolist()
        return Match(label, lat, lon, "street")

    def area_name(self, point: Point) -> str | None:
        """Return the neighbourhood at a point, or else the main street near it."""
        spots = self.tables.spots
        spot, metres = self._nearest("spots", point)
        if metres > _AREA_METRES:
            return None
        if name := self._area(spots["locality"][spot], NEIGHBOURHOOD):
            return name
        at = to_metres(np.array(point), self._origin)
        near = sorted(self._trees["spots"].query_ball_point(at, metres + _STREET_METRES))
        streets, off = (
            spots["feature"][near],
            metres_between(points_of(spots[near]), np.array(point)),
        )
        return self._name(streets[np.argmax(self.tables.features["weight"][streets] - off / 100)])

    def activity(self) -> tuple[Floats, Floats]:
        """Return the points of all houses and places, and their guessed demand. A house has 1."""
        features, houses = self.tables.features, self.tables.houses
        places = features[np.isin(features["kind"], (Kind.PLACE, Kind.STOP))]
        points = np.concatenate([points_of(houses), points_of(places)])
        return points, np.r_[np.ones(len(houses)), places["weight"]]

    @cached_property
    def _index(self) -> tuple[NameIndex, HouseNumbers]:
        return NameIndex(self.tables), HouseNumbers(self.tables)

    @cached_property
    def _origin(self) -> Floats:
        spots = self.tables.spots
        return points_of(spots[len(spots) // 2]) if len(spots) else np.zeros(2)

    @cached_property
    def _trees(self) -> "dict[str, KDTree[Any, Any]]":
        from scipy.spatial import KDTree

        rows = {"houses": self.tables.houses, "spots": self.tables.spots}
        return {
            table: KDTree(to_metres(points_of(own), self._origin), balanced_tree=False)
            for table, own in rows.items()
        }

    def _nearest(self, table: str, point: Point) -> tuple[int, float]:
        metres, row = self._trees[table].query(to_metres(np.array(point), self._origin))
        return int(row), float(metres)

    def _readings(self, text: str, *, unfinished: bool) -> list[Reading]:
        """Best first. Of those that fit as well, the better known comes first."""
        tokens = tokens_of(text[:_MOST_CHARACTERS])
        if not 0 < len(tokens) <= _MOST_TOKENS:
            return []
        readings = Query(tokens, self.tables, *self._index, unfinished=unfinished).readings()
        fame = _FAME if unfinished else _FAME / 40
        return sorted(
            (each for each in readings if each.cost <= _WORST_OFFERED),
            key=lambda each: each.cost - fame * np.log1p(self._weight(each)),
        )

    def _doubt(self, readings: list[Reading]) -> Doubt | None:
        best, *others = readings
        if best.stand_in:
            return "no_such_number"
        if any(self._is_rival(best, other) for other in others):
            return "ambiguous"
        if best.table != "features":
            return None
        row = self.tables.features[best.row]
        wide = row["kind"] == Kind.AREA or row["metres"] > _LONGEST_STREET_METRES
        return "too_wide" if wide else None

    def _is_rival(self, best: Reading, other: Reading) -> bool:
        """Whether another reading is so good, and so far off, that the best is not certain."""
        lead = _lead(best.cost, numbered=best.table == "houses")
        if not other.stand_in:
            crossings = best.table == other.table == "crossings"
            same = _SAME_CROSSING_METRES if crossings else _SAME_DOOR_METRES
            return other.cost < best.cost + lead and bool(
                metres_between(self._point(best), self._point(other)) > same
            )
        if (best.table, other.table) != ("houses", "features"):
            return False
        # The number may be right for that street, and only missing from the map.
        house, street = self.tables.houses[best.row], self.tables.features[other.row]
        towns = {self._area(row["locality"], TOWN) for row in (house, street)}
        one_street = self._name(house["feature"]) == self._name(other.row) and len(towns) == 1
        if house["feature"] == other.row or (one_street and all(towns)):
            return False
        unnumbered = not self._index[1].any_on(other.row)
        return other.cost_of_words < best.cost + (lead if unnumbered else -_LEAD)

    def _along(self, street: Reading) -> list[Reading]:
        """Some crossings, spread along a street."""
        crossings = self.tables.crossings
        rows = np.flatnonzero(crossings["feature"] == street.row)
        points = crossings["point"][rows]
        rows = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()])] if len(rows) else rows
        spread = rows[:: 1 + len(rows) // _CANDIDATES].tolist()
        return [Reading(street.cost, "crossings", row) for row in spread]

    def _matches(self, readings: Iterable[Reading], limit: int) -> list[Match]:
        """Label them. Those that would read alike also get their neighbourhoods and postcodes."""
        found: dict[object, tuple[Reading, Match]] = {}
        for reading in readings:
            match = self._match(reading.table, reading.row)
            # Where a street changes its name, one junction is several crossings.
            same = match.point if match.kind == "crossing" else reading
            found.setdefault(same, (reading, match))
            if len(found) >= max(limit, _CANDIDATES):
                break
        counts = Counter(match.label for _, match in found.values())
        return [
            (
                self._match(each.table, each.row, fully=True) if counts[match.label] > 1 else match
            )._replace(cost=each.cost)
            for each, match in [*found.values()][: max(limit, 0)]
        ]

    def _match(self, table: Table, nth: int, *, fully: bool = False) -> Match:
        row, texts = getattr(self.tables, table)[nth], self.tables.document.texts
        if table == "houses":
            kind, parts = "house", [self._house(self._name(row["feature"]), texts[row["number"]])]
        elif table == "crossings":
            kind, parts = "crossing", [f"{self._name(row['feature'])} & {self._name(row['other'])}"]
        else:
            kind = Kind(row["kind"]).name.lower()
            parts = [texts[row["name"]], self._house(texts[row["street"]], texts[row["number"]])]
        columns = (NEIGHBOURHOOD, TOWN, POSTCODE) if fully else (TOWN,)
        parts += [self._area(row["locality"], column) for column in columns]
        lat, lon = points_of(row).tolist()
        return Match(_joined(*parts), lat, lon, kind)

    def _house(self, street: str, number: str) -> str:
        parts = (number, street) if self.tables.document.number_first else (street, number)
        return " ".join(parts).strip()

    def _name(self, feature: int) -> str:
        return str(self.tables.document.texts[self.tables.features["name"][feature]])

    def _area(self, locality: int, column: int) -> str:
        return str(self.tables.document.areas[self.tables.localities["areas"][locality, column]][0])

    def _point(self, reading: Reading) -> Floats:
        return points_of(getattr(self.tables, reading.table)[reading.row])

    def _weight(self, reading: Reading) -> int:
        """A street's or a place's own, and for a house or a crossing its street's."""
        rows = getattr(self.tables, reading.table)
        feature = reading.row if reading.table == "features" else rows["feature"][reading.row]
        return int(self.tables.features["weight"][feature])


def _joined(*parts: str) -> str:
    return ", ".join(dict.fromkeys(filter(None, parts)))
