"""The named streets as lines: which houses are on them, their doors, and where they cross."""

from functools import cache

import numpy as np
from rapidfuzz import fuzz
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from forehail.streets import snapping
from forehail.streets.addresses.collecting import Address, Collection, main_name
from forehail.streets.addresses.words import STREET_TYPES, is_number, key_of, words_of
from forehail.streets.geometry import metres_between, to_metres
from forehail.streets.network import CLOSED, Network
from forehail.support.arrays import Floats, Ints

_SPOT_METRES = 30.0
_OWN_STREET_METRES = 1000.0  # a farm may be this far from the road that it is numbered on
_DOOR_METRES = 150.0
_LEAST_LIKENESS = 88  # of a misspelt name to its street's, in percent
_APART = 1e5  # a third coordinate, which keeps groups apart in one tree


def grouped(metres: Floats, group: Ints) -> Floats:
    """Return coordinates in which only the points of one group are near each other."""
    return np.column_stack([metres, group * _APART])


def clusters(metres: Floats, group: Ints, gap: float) -> Ints:
    """Number the chains of points in one group that are about `gap` metres apart or nearer."""
    cell = gap / 3  # One point stands for each cell, so that crowds make few pairs.
    _, first, which = distinct_rows(np.column_stack([group, metres // cell]).astype(np.int64))
    pairs = KDTree(grouped(metres[first], group[first])).query_pairs(gap, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (len(first), len(first)))
    return np.asarray(connected_components(links, directed=False)[1][which], np.int64)


def distinct_rows(rows: Ints) -> tuple[Ints, Ints, Ints]:
    """As `np.unique` along rows, with its index and its inverse, in a fraction of the time."""
    order = np.lexsort(rows.T[::-1])
    new = np.ones(len(rows), bool)
    new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    which = np.empty(len(rows), np.int64)
    which[order] = np.cumsum(new) - 1
    return rows[order[new]], order[new], which


class Lines:
    """Spots along the named ways.

    Attributes:
        points: Where each spot is.
        way: Its position in the collection's `streets`.
        key: The number of its name, which all spellings share.
        importance: Its way's.
    """

    def __init__(self, found: Collection, origin: Floats) -> None:
        self._found, self._origin = found, origin
        self._keys: dict[str, int] = {}
        self.key_number = cache(lambda name: self._keys.setdefault(key_of(name), len(self._keys)))
        self._nodes = np.array(found.points).reshape(-1, 2)
        self._way_of_node = way = np.array(found.street_of, np.int64)
        starts = np.flatnonzero(way[:-1] == way[1:])
        lengths = metres_between(self._nodes[starts], self._nodes[starts + 1])
        counts = (lengths // _SPOT_METRES).clip(max=1000).astype(np.int64) + 1
        self._start = np.repeat(starts, counts)
        nth = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        ends = self._nodes[self._start], self._nodes[self._start + 1]
        self.points = _between(*ends, (nth + 0.5) / np.repeat(counts, counts))
        self.metres, self.way = to_metres(self.points, origin), way[self._start]
        keys = [self.key_number(main_name(street.names)) for street in found.streets]
        self.key = np.array(keys, np.int64)[self.way]
        self.importance = np.array([each.importance for each in found.streets], np.int64)[self.way]
        self._by_key = KDTree(grouped(self.metres, self.key))
        self._anywhere = KDTree(self.metres)

    def nearest(self, points: Floats, reach: float) -> Ints:
        """Return the spot nearest to each point, or -1 if there is none within reach."""
        apart, spot = self._anywhere.query(to_metres(points, self._origin))
        return np.where(apart <= reach, spot, -1)

    def spots_of(self, addresses: list[Address], points: Floats) -> Ints:
        """Return the nearest spot of each address's own street, or -1.

        An address that misspells or shortens the name of the street beside it is put on that.
        """
        metres = to_metres(points, self._origin)
        keys = np.array([self.key_number(each.street) for each in addresses], np.int64)
        apart, spots = self._by_key.query(
            grouped(metres, keys), distance_upper_bound=_OWN_STREET_METRES
        )
        spots = np.where(np.isfinite(apart), spots, -1)
        lost = [n for n in np.flatnonzero(spots < 0).tolist() if addresses[n].on_street]
        beside = self._anywhere.query(metres[lost], 40, distance_upper_bound=_DOOR_METRES)[1]
        means = cache(lambda name, way: any(_means(name, each) for each in self._names(way)))
        for n, near in zip(lost, np.asarray(beside), strict=True):
            near = near[near < len(self.way)]
            ways = zip(near.tolist(), self.way[near].tolist(), strict=True)
            spots[n] = next((spot for spot, way in ways if means(addresses[n].street, way)), -1)
        return spots

    def doors(self, network: Network, points: Floats, spots: Ints) -> Floats:
        """Move each point towards its spot's street, until a car that is sent there stops on it."""
        points, drivable = points.round(7), np.flatnonzero(self.importance)
        todo = np.flatnonzero(spots >= 0)
        metres, key = to_metres(points[todo], self._origin), self.key[spots[todo]]
        apart, nearest = KDTree(grouped(self.metres[drivable], self.key[drivable])).query(
            grouped(metres, key), distance_upper_bound=_DOOR_METRES
        )
        # Snapping is slow far from every open street, as on an island, and changes nothing there.
        junctions = network.junction_points[np.unique(network.heads[network.costs != CLOSED])]
        to_junction = KDTree(to_metres(junctions, self._origin)).query(
            metres, distance_upper_bound=_OWN_STREET_METRES
        )[0]
        near = np.isfinite(apart) & np.isfinite(to_junction)
        todo, metres, key = todo[near], metres[near], key[near]
        start = self._start[drivable[np.asarray(nearest)[near]]]
        one, other = (to_metres(self._nodes[start + end], self._origin) for end in (0, 1))
        length = np.hypot(*(other - one).T).clip(min=1e-3)
        along = ((metres - one) * (other - one)).sum(axis=1) / length
        inset = np.minimum(3.0, length / 2)  # At a junction it would be on two streets.
        share = along.clip(inset, length - inset) / length
        kerbs = _between(self._nodes[start], self._nodes[start + 1], share)

        grid, origins = snapping.grid_of(network), points[todo]
        key_of_segment = np.array([*map(self.key_number, network.names)])[network.name]
        left = np.arange(len(todo))
        for step in (0.0, 0.2, 0.4, 0.6, 0.8, 1.0):
            tried = _between(origins[left], kerbs[left], np.full(len(left), step)).round(7)
            segment = snapping.snap_all(grid, tried)[:, 0].astype(np.int64)
            on_it = np.r_[key_of_segment, -1][segment.clip(max=len(network))] == key[left]
            points[todo[left[on_it]]], left = tried[on_it], left[~on_it]
        return points

    def crossings(self, street_of_spot: Ints) -> tuple[Floats, Ints]:
        """Return where two streets share a node or a roundabout, and both, each way round."""
        street = np.full(len(self._nodes), -1)
        street[self._start + 1] = street_of_spot
        street[self._start] = street_of_spot
        circle = {node: nodes[0] for nodes in self._found.roundabouts for node in nodes}
        nodes = np.fromiter((circle.get(node, node) for node in self._found.nodes), np.int64)
        kept = np.flatnonzero(street >= 0)
        rows, first, _ = distinct_rows(np.column_stack([nodes, street])[kept])
        found = [np.zeros((0, 3), np.int64)]
        for step in range(1, 8):
            at = np.flatnonzero(rows[step:, 0] == rows[:-step, 0])
            pairs = np.column_stack([kept[first[at]], rows[at, 1], rows[at + step, 1]])
            found += [pairs, pairs[:, [0, 2, 1]]]
        every = np.concatenate(found)
        return self._nodes[every[:, 0]], every[:, 1:]

    def _names(self, way: int) -> list[str]:
        return list(self._found.streets[way].names)


def _means(written: str, name: str) -> bool:
    """Whether an address's street is this one, with a slip, or with words more or fewer."""
    one, other = ({key_of(word) for word in words_of(text)} for text in (written, name))
    if (one <= other or other <= one) and (one & other) - STREET_TYPES:
        return True
    same_numbers = [*filter(is_number, sorted(one))] == [*filter(is_number, sorted(other))]
    return same_numbers and fuzz.ratio(key_of(written), key_of(name)) >= _LEAST_LIKENESS


def _between(starts: Floats, ends: Floats, shares: Floats) -> Floats:
    points = starts + ((ends - starts + 180) % 360 - 180) * shares[:, None]
    return np.asarray((points + 180) % 360 - 180)
