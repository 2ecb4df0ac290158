"""Building the network of drivable streets from an extract."""

import heapq
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forehail.streets.extract import Relation, Source
from forehail.streets.network import CLOSED, DEGREE, TENTHS, Network
from forehail.streets.tags import Profile
from forehail.streets.turns import without_dead_ends
from forehail.support.arrays import Bools, Ints
from forehail.support.errors import InputError
from forehail.support.limits import MOST_JUNCTIONS, MOST_STREET_POINTS

_JUNCTION_SECONDS = 1.0  # lost at each, on an empty road
_SIGNAL_SECONDS = 2.0
_MOST_VIA_ARCS = 50
_NO_DODGE_METRES = 80.0


class _Ways:
    """The drivable ways, with all of their nodes in one row. A way that is cut becomes several."""

    def __init__(self, extract: Source, profile: Profile) -> None:
        nodes, points, starts = array("q"), array("d"), array("q")
        ids, roads, names, self.names = array("q"), array("d"), array("q"), {"": 0}
        for way in extract.ways("highway"):
            if not (road := profile.road(way.tags)):
                continue
            name = way.tags.get("name") or way.tags.get("ref", "")
            before = None
            for node, point in zip(way.nodes, way.points, strict=True):
                if point is not None and before is None:
                    starts.append(len(nodes))
                    ids.append(way.id)
                    roads.extend((road.road_class, road.has_doors, *road.speeds))
                    names.append(self.names.setdefault(name, len(self.names)))
                if point is not None and node != before:
                    nodes.append(node)
                    points.extend(point)
                before = None if point is None else node
            if len(nodes) > MOST_STREET_POINTS:
                raise _too_large(extract, f"over {MOST_STREET_POINTS:,} points along its streets")
        self.nodes, self.points = np.array(nodes), np.array(points).reshape(-1, 2)
        self.ids, self.name = np.array(ids), np.array(names)
        self.roads = np.array(roads).reshape(-1, 4)  # class, doors, and the two speeds
        self.way = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, len(nodes)].astype(int)))


def read_network(extract: Source, *, taxi: bool = True) -> Network:
    """Return the streets that a car can drive, or a `taxi`, which may use lanes kept for those.

    Arcs that cannot be both reached from the rest and left again are closed.

    Raises:
        InputError: If the extract is damaged, has no such streets in its area, or has too many.
    """
    profile = Profile(taxi=taxi)
    ways = _Ways(extract, profile)
    barriers, signals = [], []
    for node in extract.nodes("barrier", "highway"):
        barriers += [node.id] * profile.blocks(node.tags)
        signals += [node.id] * (node.tags.get("highway") == "traffic_signals")
    starts, ends = _segments(ways, blocked := np.isin(ways.nodes, barriers))
    if not len(starts):
        raise _no_streets(extract)

    # Each segment that ends at a barrier gets a junction of its own there.
    at = np.column_stack([starts, ends])
    keys = np.where(
        blocked[at], ways.nodes.max() + 1 + np.arange(at.size).reshape(-1, 2), ways.nodes[at]
    )
    distinct, junctions = np.unique(keys, return_inverse=True)
    if len(distinct) > MOST_JUNCTIONS:
        raise _too_large(extract, f"{len(distinct):,} junctions, of at most {MOST_JUNCTIONS:,}")
    first_point = np.r_[0, np.cumsum(ends - starts + 1)]
    taken = np.arange(first_point[-1]) + np.repeat(starts - first_point[:-1], ends - starts + 1)
    way = ways.way[starts]
    network = Network(
        points=np.rint(ways.points[taken] * DEGREE) / DEGREE,
        first_point=first_point,
        junctions=junctions.reshape(-1, 2),
        costs=np.zeros(0, np.int64),
        road_class=ways.roads[way, 0].astype(np.int64),
        has_doors=ways.roads[way, 1] > 0,
        name=ways.name[way],
        names=tuple(ways.names),
        forbidden=(),
    )
    lights = np.cumsum(np.isin(ways.nodes, signals))
    waits = np.asarray(_JUNCTION_SECONDS + _SIGNAL_SECONDS * (lights[ends] - lights[starts]))
    speeds = np.asarray(ways.roads[way, 2:] / 3.6)
    seconds = network.metres[:, None] / np.maximum(speeds, 0.1) + waits[:, None]
    costs = np.where(speeds > 0, np.rint(TENTHS * seconds), CLOSED).astype(np.int64).ravel()
    network = replace(network, costs=costs)
    restrictions = _Restrictions(network, ways.ids[way], ways.nodes[at].ravel())
    forbidden = {
        arcs
        for relation in extract.relations("type")
        if (kind := profile.restriction(relation.tags))
        for arcs in restrictions.forbidden_by(relation, only=kind == "only")
    }
    network = without_dead_ends(replace(network, forbidden=tuple(sorted(forbidden))))
    forbidden |= _Restrictions(network, ways.ids[way], ways.nodes[at].ravel()).dodges()
    network = without_dead_ends(replace(network, forbidden=tuple(sorted(forbidden))))
    if not network.serves_doors.any():
        raise InputError(
            f"{extract.path}: its streets do not join up into any round trip. Use a larger area."
        )
    return network


def _segments(ways: _Ways, blocked: Bools) -> tuple[Ints, Ints]:
    """Cut the ways where they meet or are blocked, and return each piece's first and last node."""
    _, which, uses = np.unique(ways.nodes, return_inverse=True, return_counts=True)
    is_end = (np.diff(ways.way, prepend=-1) != 0) | (np.diff(ways.way, append=-1) != 0)
    cuts = np.flatnonzero(is_end | blocked | (uses[which] > 1))
    same_way = ways.way[cuts[:-1]] == ways.way[cuts[1:]]
    return cuts[:-1][same_way], cuts[1:][same_way]


class _Restrictions:
    """Turns relations between ways into sequences of arcs."""

    def __init__(self, network: Network, way_ids: Ints, tail_nodes: Ints) -> None:
        self._network, self._tail_nodes = network, tail_nodes
        self._by_way = np.argsort(way_ids, kind="stable")
        self._way_ids = way_ids[self._by_way]
        self._by_tail = np.argsort(network.tails, kind="stable")
        self._tails = network.tails[self._by_tail]

    def forbidden_by(self, relation: Relation, *, only: bool) -> Iterator[tuple[int, ...]]:
        """Yield what it forbids. One whose members are missing or do not meet forbids nothing."""
        arcs: dict[str, set[int]] = defaultdict(set)
        for member in relation.members:
            if member.kind == "w":
                arcs[member.role] |= self._arcs_of(member.id)
        vias = [member for member in relation.members if member.role == "via"]
        if not vias or (vias[0].kind == "w" and not arcs["via"]):
            return
        for first in arcs["from"]:
            if vias[0].kind == "n" and self._tail_nodes[first ^ 1] != vias[0].id:
                continue
            routes = list(self._routes((first,), arcs["via"], arcs["to"]))
            if arcs["from"] == arcs["to"] and not arcs["via"]:
                # From a way to itself is a U-turn, or going straight on where the way runs through.
                turns = "u_turn" in "".join(relation.tags.values())
                routes = [route for route in routes if (route[1] == first ^ 1) == turns]
            yield from self._deviations(routes) if only else routes

    def dodges(self) -> set[tuple[int, ...]]:
        """Return the U-turns by which a car could come straight back to a forbidden turn.

        Those at dead ends are left out. No quickest route has any other reason for a U-turn.
        """
        network, seen = self._network, set[int]()
        found: set[tuple[int, ...]] = set()
        queue = sorted((0.0, arcs[-2]) for arcs in network.forbidden)
        while queue:
            metres, last = heapq.heappop(queue)
            for arc in (
                {*self._exits(last)} - {last ^ 1} - seen if metres < _NO_DODGE_METRES else ()
            ):
                seen.add(arc)
                heapq.heappush(queue, (metres + network.metres[arc >> 1], arc))
                if arc ^ 1 in (exits := self._exits(arc)) and len(exits) > 1:
                    found.add((arc, arc ^ 1))
        return found

    def _routes(
        self, begun: tuple[int, ...], via: set[int], to: set[int]
    ) -> Iterator[tuple[int, ...]]:
        for arc in self._exits(begun[-1]):
            if arc in to and (len(begun) > 1 or not via):
                yield (*begun, arc)
            elif (
                arc in via
                and arc ^ 1 != begun[-1]
                and arc not in begun
                and len(begun) < _MOST_VIA_ARCS
            ):
                yield from self._routes((*begun, arc), via, to)

    def _deviations(self, routes: list[tuple[int, ...]]) -> Iterator[tuple[int, ...]]:
        allowed = {route[:length] for route in routes for length in range(1, len(route) + 1)}
        for begun in allowed - set(routes):
            ways_on = ((*begun, arc) for arc in self._exits(begun[-1]))
            yield from (arcs for arcs in ways_on if arcs not in allowed)

    def _exits(self, arc: int) -> list[int]:
        low, high = np.searchsorted(self._tails, self._network.heads[arc] + np.array([0, 1]))
        return self._open(self._by_tail[low:high])

    def _arcs_of(self, way: int) -> set[int]:
        low, high = np.searchsorted(self._way_ids, [way, way + 1])
        segments = self._by_way[low:high]
        return set(self._open(np.r_[2 * segments, 2 * segments + 1]))

    def _open(self, arcs: Ints) -> list[int]:
        return list(arcs[self._network.costs[arcs] != CLOSED].tolist())


def _too_large(extract: Source, what: str) -> InputError:
    return InputError(
        f"{extract.path}: the area has {what}. Choose a smaller one with --near and --radius."
    )


def _no_streets(extract: Source) -> InputError:
    point, area = extract.some_point(), extract.area
    if point and area and not area.holds(point):
        return InputError(
            f"{extract.path}: this extract has no streets near {area.lat:.2f},{area.lon:.2f}. It "
            f"is of the area at {point[0]:.2f},{point[1]:.2f}. Download the one for your city."
        )
    return InputError(f"{extract.path}: this extract has no streets that a car can drive.")
