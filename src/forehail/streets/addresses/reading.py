"""Building the address book of an extract."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from forehail.streets.addresses.book import AddressBook
from forehail.streets.addresses.collecting import (
    SETTLEMENTS,
    Address,
    Collection,
    Names,
    Place,
    main_name,
)
from forehail.streets.addresses.lines import Lines, clusters, distinct_rows, grouped
from forehail.streets.addresses.localities import Localities
from forehail.streets.addresses.tables import (
    Document,
    Kind,
    Naming,
    Rows,
    Tables,
    pack,
    points_of,
    rows_of,
)
from forehail.streets.addresses.words import NUMBER_FIRST_TYPES, key_of, words_of
from forehail.streets.extract import Source
from forehail.streets.geometry import metres_between, to_metres
from forehail.streets.network import Network
from forehail.support.arrays import Floats, Ints

_STREET_GAP_METRES = 300.0  # Two ways of one name that are further apart are two streets.
_SAME_HOUSE_METRES = 150.0
_SAME_CROSSING_METRES = 120.0
_SAME_PLACE_METRES = 50.0
_SAME_STATION_METRES = 350.0  # also for stops, and other places as large as a station
_TERMINAL_METRES = 3000.0
_KEPT_SPOT_METRES = 25.0


def read_addresses(extract: Source, network: Network) -> AddressBook:
    """Return the house numbers, streets, crossings and named places of an extract.

    Raises:
        InputError: If the extract is damaged, or has too many addresses.
    """
    return AddressBook.from_bytes(pack(_Builder(Collection(extract), network).tables()))


class _Spots(NamedTuple):
    """Those of the lines, and then one for each house whose street is not on the map."""

    points: Floats
    street: Ints
    importance: Ints


class _Builder:
    def __init__(self, found: Collection, network: Network) -> None:
        self._found, self._network, self._origin = found, network, network.points[0]
        self._lines = Lines(found, self._origin)
        self._localities = Localities(found, self._origin)
        self._texts = {"": 0}
        self._names: list[Names] = []  # of each feature so far

    def tables(self) -> Tables:
        found, lines = self._found, self._lines
        points = np.array(found.house_points).reshape(-1, 2)
        spot = lines.spots_of(found.houses, points)
        lost = np.flatnonzero(spot < 0)
        spots = self._spots([found.houses[n].street for n in lost], points[lost])
        streets = self._streets(spots)
        number_first = self._number_first()

        street = np.r_[spots.street, 0][spot]
        street[lost] = spots.street[len(lines.points) :]
        kept = self._distinct_houses(points, street)
        addresses = [found.houses[n] for n in kept]
        houses = rows_of(
            "houses",
            point=lines.doors(self._network, points[kept], spot[kept]),
            feature=street[kept],
            number=[self._text(each.number) for each in addresses],
        )
        places, of_places = self._places(spots)
        features = np.concatenate([streets, places, self._areas()])
        crossings = self._crossings(spots.street[: len(lines.points)])
        cells = self._metres(spots.points) // _KEPT_SPOT_METRES
        few = distinct_rows(np.column_stack([spots.street, cells]).astype(np.int64))[1]
        spot_rows = rows_of("spots", point=spots.points[few], feature=spots.street[few])

        located = [features, houses, crossings, spot_rows]
        stated = np.zeros((sum(map(len, located)), 2), np.int64)
        stated[len(streets) :][: len(places)] = self._localities.stated(of_places)
        stated[len(features) :][: len(houses)] = self._localities.stated(addresses)
        areas = self._localities.at(np.concatenate([*map(points_of, located)]), stated)
        localities, _, which = distinct_rows(areas)
        for rows in located:
            rows["locality"], which = which[: len(rows)], which[len(rows) :]

        names = [
            (self._text(name), feature, naming)
            for feature, own in enumerate(self._names)
            for name, naming in own.items()
        ]
        name, feature, naming = np.array(names, np.int64).reshape(-1, 3).T
        document = Document(
            texts=list(self._texts),
            areas=[list(each) for each in self._localities.areas],
            regions=self._localities.regions,
            number_first=number_first,
        )
        return Tables(
            document,
            features,
            rows_of("names", name=name, feature=feature, naming=naming),
            houses,
            crossings,
            spot_rows,
            rows_of("localities", areas=localities),
        )

    def _spots(self, lost_names: list[str], lost_points: Floats) -> _Spots:
        """Join the spots into streets, and name those."""
        lines = self._lines
        points = np.concatenate([lines.points, lost_points])
        key = np.r_[lines.key, np.array([*map(lines.key_number, lost_names)], np.int64)]
        street = clusters(self._metres(points), key, _STREET_GAP_METRES)
        self._names += [{} for _ in range(street.max(initial=-1) + 1)]
        ways = distinct_rows(np.column_stack([street[: len(lines.way)], lines.way]))[0]
        for number, way in ways.tolist():
            for name, naming in self._found.streets[way].names.items():
                self._names[number].setdefault(name, naming)
        spellings = Counter(zip(street[len(lines.way) :].tolist(), lost_names, strict=True))
        for (number, name), _ in spellings.most_common():
            self._names[number].setdefault(name, Naming.MAIN)
        return _Spots(points, street, np.r_[lines.importance, np.zeros(len(lost_names), np.int64)])

    def _streets(self, spots: _Spots) -> Rows:
        """A street's point is the spot nearest to its middle, at which a car can stop if any."""
        metres, count = self._metres(spots.points), len(self._names)
        low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
        np.minimum.at(low, spots.street, metres)
        np.maximum.at(high, spots.street, metres)
        off_centre = np.hypot(*(metres - (low + high)[spots.street] / 2).T)
        middle = _least_of_each(spots.street, off_centre + 1e6 * (spots.importance == 0))
        importance = np.bincount(spots.street, spots.importance) / np.bincount(spots.street)
        return rows_of(
            "features",
            point=spots.points[middle],
            kind=Kind.STREET,
            name=[self._text(main_name(names)) for names in self._names],
            weight=np.ceil(importance),
            metres=np.hypot(*(high - low).T),
        )

    def _number_first(self) -> bool:
        """Judge by the language of the streets' names."""
        typed = sum(not NUMBER_FIRST_TYPES.isdisjoint(words_of(main_name(n))) for n in self._names)
        return 3 * typed >= len(self._names)

    def _distinct_houses(self, points: Floats, street: Ints) -> Ints:
        """Of a building and the shops in it, keep the point that is nearest to their middle."""
        numbers: dict[tuple[str, ...], int] = {}
        houses, metres = self._found.houses, self._metres(points)
        number = [numbers.setdefault(words_of(each.number), len(numbers)) for each in houses]
        town = self._localities.stated(houses)[:, 0]
        address = distinct_rows(np.column_stack([street, number]).astype(np.int64))[2]
        house = clusters(metres, address, _SAME_HOUSE_METRES)
        kept = _least_of_each(house, _off_centre(metres, house) + 10.0 * (town == 0))
        return kept[np.lexsort([np.array(number, np.int64)[kept], street[kept]])]

    def _crossings(self, street_of_spot: Ints) -> Rows:
        points, pairs = self._lines.crossings(street_of_spot)
        metres = self._metres(points)
        crossing = clusters(metres, distinct_rows(pairs)[2], _SAME_CROSSING_METRES)
        kept = _least_of_each(crossing, _off_centre(metres, crossing))
        kept = kept[np.argsort(pairs[kept, 0], kind="stable")]
        return rows_of(
            "crossings", point=points[kept], feature=pairs[kept, 0], other=pairs[kept, 1]
        )

    def _places(self, spots: _Spots) -> tuple[Rows, list[Address]]:
        places = self._distinct_places(_at_terminals(self._found.places))
        addresses = [place.address for place in places]
        points = np.array([place.point for place in places]).reshape(-1, 2)
        own = self._lines.spots_of(addresses, points)
        beside = np.where(own < 0, self._lines.nearest(points, _SAME_HOUSE_METRES), own)
        streets = [
            address.street
            if (spot < 0 and address.number) or near < 0
            else main_name(self._names[spots.street[near]])
            for address, spot, near in zip(addresses, own, beside, strict=True)
        ]
        self._names += [place.names for place in places]
        rows = rows_of(
            "features",
            point=self._lines.doors(self._network, points, own),
            kind=[place.kind for place in places],
            name=[self._text(main_name(place.names)) for place in places],
            street=[*map(self._text, streets)],
            number=[self._text(each.number if each.street else "") for each in addresses],
            weight=[place.weight for place in places],
        )
        return rows, addresses

    def _distinct_places(self, places: list[Place]) -> list[Place]:
        """Of a station and its platforms, or a shop and its building, keep the weightiest."""
        places = sorted(places, key=lambda p: (p.kind, -p.weight, not p.address.number))
        keys: dict[str, int] = {}
        names = (key_of(main_name(place.names)) for place in places)
        key = np.array([keys.setdefault(name, len(keys)) for name in names], np.int64)
        metres = self._metres(np.array([place.point for place in places]).reshape(-1, 2))
        pairs = KDTree(grouped(metres, key)).query_pairs(_SAME_STATION_METRES)
        merged = set()
        for one, other in sorted(pairs):
            kept, extra = places[one], places[other]
            large = kept.large or extra.large or extra.kind == Kind.STOP
            near = np.hypot(*(metres[one] - metres[other])) <= _SAME_PLACE_METRES
            if (large or near) and one not in merged:
                merged.add(other)
                places[one] = kept._replace(names=kept.names | extra.names | kept.names)
        return [place for n, place in enumerate(places) if n not in merged]

    def _areas(self) -> Rows:
        areas = [area for area in self._found.areas if area.point and not area.rank.isdigit()]
        self._names += [area.names for area in areas]
        return rows_of(
            "features",
            point=[area.point for area in areas],
            kind=Kind.AREA,
            name=[self._text(main_name(area.names)) for area in areas],
            weight=[20 if area.rank in SETTLEMENTS else 5 for area in areas],
        )

    def _text(self, text: str) -> int:
        return self._texts.setdefault(text, len(self._texts))

    def _metres(self, points: Floats) -> Floats:
        return to_metres(points, self._origin)


def _at_terminals(places: list[Place]) -> list[Place]:
    """Move each airport from the middle of its runways to its nearest terminal."""
    terminals = [place.point for place in places if place.aeroway == "terminal"]
    moved = list(places)
    for n, place in enumerate(places):
        if place.aeroway == "aerodrome" and terminals:
            metres = metres_between(np.array(terminals), np.array(place.point))
            if metres.min() <= _TERMINAL_METRES:
                moved[n] = place._replace(point=terminals[metres.argmin()])
    return moved


def _least_of_each(group: Ints, values: Floats) -> Ints:
    order = np.lexsort([values, group])
    return np.asarray(order[np.diff(group[order], prepend=-1) != 0])


def _off_centre(metres: Floats, group: Ints) -> Floats:
    centres = np.column_stack([np.bincount(group, each) / np.bincount(group) for each in metres.T])
    return np.asarray(np.hypot(*(metres - centres[group]).T))
