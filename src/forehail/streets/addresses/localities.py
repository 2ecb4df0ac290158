"""Working out the town, the neighbourhood and the postcode at any point."""

from collections.abc import Iterable

import numpy as np
import shapely
from scipy.spatial import KDTree

from forehail.streets.addresses.collecting import NEIGHBOURHOODS, SETTLEMENTS, Address, Collection
from forehail.streets.addresses.words import key_of
from forehail.streets.geometry import to_metres
from forehail.support.arrays import Floats, Ints

_SETTLEMENT_METRES = {"city": 20_000, "town": 6000, "village": 2500, "hamlet": 600}
_NEIGHBOURHOOD_METRES = 1500
_POSTAL_TOWN_METRES = 1000
_POSTCODE_METRES = 300
_VOTERS = 5  # the nearest addresses with a town, so that one wrong tag does not spread


class Localities:
    """Numbers the areas of a collection, and finds those at points.

    Areas of one name are one, since all that matters is what a point may be said to be in.
    """

    def __init__(self, found: Collection, origin: Floats) -> None:
        self.areas: list[dict[str, None]] = [{"": None}]
        self._by_key, self._by_name = {"": 0}, {"": 0}
        self._found, self._origin = found, origin
        self._numbers = [self._number(area.names) for area in found.areas]
        wide = (
            number
            for area, number in zip(found.areas, self._numbers, strict=True)
            if area.rank in ("2", "3", "4") or (area.rank in ("5", "6") and area.shape is None)
        )
        self.regions = sorted({*wide, *(self._number([name]) for name in found.regions)} - {0})
        self._house_points = np.array(found.house_points).reshape(-1, 2)
        self._of_houses = self.stated(found.houses)

    def stated(self, addresses: list[Address]) -> Ints:
        """Return the town and the postcode that each address states, or 0."""
        texts = (text for each in addresses for text in (each.town, each.postcode))
        numbers = (self._by_name[t] if t in self._by_name else self._number([t]) for t in texts)
        return np.fromiter(numbers, np.int64).reshape(-1, 2)

    def at(self, points: Floats, stated: Ints) -> Ints:
        """Return each point's row of areas, as `tables` describes it."""
        metres = to_metres(points, self._origin)
        postal = _first(stated[:, 0], self._by_houses(metres, 0, _POSTAL_TOWN_METRES, _VOTERS))
        postcode = _first(stated[:, 1], self._by_houses(metres, 1, _POSTCODE_METRES, 1))
        bounded = self._enclosing(points, ("7", "8", *SETTLEMENTS))
        settlement = self._settlement(metres)
        near = self._nearest(metres, NEIGHBOURHOODS, _NEIGHBOURHOOD_METRES, 3)[0]
        district = self._enclosing(points, ("9", "10", "11"))
        town = _first(stated[:, 0], bounded, postal, settlement)
        neighbourhood = _first(self._enclosing(points, NEIGHBOURHOODS), near[:, 0], district)
        others = [
            np.where(town == bounded, postal, bounded),
            settlement,
            np.where(neighbourhood == near[:, 0], near[:, 2], near[:, 0]),
            near[:, 1],
            district,
            self._enclosing(points, ("5", "6")),
        ]
        return np.column_stack([town, neighbourhood, postcode, *others])

    def _number(self, names: Iterable[str]) -> int:
        main, *_ = names = list(names)
        number = self._by_name[main] = self._by_key.setdefault(key_of(main), len(self.areas))
        if number == len(self.areas):
            self.areas.append({})
        if number:
            self.areas[number] |= dict.fromkeys(names)
        return number

    def _by_houses(self, metres: Floats, column: int, reach: float, voters: int) -> Ints:
        """The commonest area among the nearest houses that state one."""
        stating = np.flatnonzero(self._of_houses[:, column])
        houses = to_metres(self._house_points[stating], self._origin)
        votes = _neighbours(houses, self._of_houses[stating, column], metres, reach, voters)[0]
        counts = sum((votes == votes[:, [n]]) & (votes > 0) for n in range(voters))
        return np.asarray(votes[np.arange(len(votes)), np.argmax(counts, axis=1)])

    def _nearest(
        self, metres: Floats, ranks: tuple[str, ...], reach: float, count: int
    ) -> tuple[Ints, Floats]:
        areas = self._found.areas
        own = [n for n, area in enumerate(areas) if area.rank in ranks and area.point]
        centres = to_metres(np.array([areas[n].point for n in own]).reshape(-1, 2), self._origin)
        return _neighbours(centres, np.array(self._numbers, np.int64)[own], metres, reach, count)

    def _settlement(self, metres: Floats) -> Ints:
        """The settlement whose centre is nearest for its size."""
        best, least = np.zeros(len(metres), np.int64), np.full(len(metres), np.inf)
        for rank, reach in _SETTLEMENT_METRES.items():
            areas, apart = self._nearest(metres, (rank,), reach, 1)
            nearer = (share := apart[:, 0] / np.sqrt(reach)) < least
            best[nearer], least[nearer] = areas[nearer, 0], share[nearer]
        return best

    def _enclosing(self, points: Floats, ranks: tuple[str, ...]) -> Ints:
        """The smallest outline around each point."""
        found, areas = np.zeros(len(points), np.int64), self._found.areas
        own = [n for n, area in enumerate(areas) if area.rank in ranks and area.shape is not None]
        order = np.argsort(points[:, 0]) if own else found
        lats = points[order, 0]
        for n in sorted(own, key=lambda n: -areas[n].shape.area):
            south, west, north, east = areas[n].shape.bounds
            band = order[slice(*np.searchsorted(lats, [south, north]))]
            band = band[(west <= points[band, 1]) & (points[band, 1] <= east)]
            shapely.prepare(areas[n].shape)
            found[band[shapely.contains_xy(areas[n].shape, *points[band].T)]] = self._numbers[n]
        return found


def _neighbours(
    sites: Floats, values: Ints, metres: Floats, reach: float, count: int
) -> tuple[Ints, Floats]:
    """The values of the sites nearest to each point, or 0 beyond reach, and the metres to them."""
    apart, which = KDTree(sites).query(metres, [*range(1, count + 1)], distance_upper_bound=reach)
    return np.r_[values, 0][which], np.asarray(apart)


def _first(*choices: Ints) -> Ints:
    return np.asarray(np.select([each > 0 for each in choices], choices))
