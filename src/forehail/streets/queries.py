"""Compiled questions about drives from door to door, for other kernels to call.

A *door* is one number: a segment plus the share of its length at which the door lies, or for a door
at a junction, the count of segments plus the junction.
"""

from typing import NamedTuple

import numpy as np

from forehail.streets.hierarchy import FAR, OUTWARD, Small
from forehail.streets.network import CLOSED
from forehail.streets.turns import NO_ARC
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import inlined, kernel, subkernel

# The fields of `Index.exits`: the arc's cost, and the labels of the vertices after and before it.
COST, AFTER, BEFORE = 0, 1, 3

_REMEMBERED = 1 << 14
_SIDE_BY_SIDE = 64
_STEPS = 1 << 12
"""A door's share is a whole number of these, so that two doors make one exact key."""


class Index(NamedTuple):
    """What a question needs.

    Attributes:
        exits: [2 * door + direction, field]. A label is given by its first entry and its last.
        entries: Those of the hub labels.
        spread: Scratch: the cost to each hub from the door that was last asked about.
        recent: Scratch: [slot, (origin, target, cost)]. The last slot's origin is that door.
    """

    exits: Ints
    entries: Small
    spread: Small
    recent: Floats


def new_index(exits: Ints, entries: Small, hubs: int) -> Index:
    """Return an index with scratch of its own. Kernels hold the GIL, so threads may share it."""
    slots = _REMEMBERED if hubs else 0
    return Index(exits, entries, np.full(hubs, FAR, np.int32), np.full((slots + 1, 3), -1.0))


@inlined
def as_door(segment: int, share: float) -> float:
    return segment + min(round(share * _STEPS), _STEPS - 1) / _STEPS


@inlined
def _part(cost: int, door: float, direction: int, to_end: bool) -> int:
    """The cost along an arc from its door to its end, or else from its start to its door."""
    share = door - int(door)
    behind = int(cost * (1.0 - share if direction else share) + 0.5)
    return cost - behind if to_end else behind


@inlined
def _spread(index: Index, spread: Small, door: float, field: int) -> None:
    """Note the cost between a door and each hub of its label AFTER or BEFORE."""
    for direction in range(2):
        arc = index.exits[2 * int(door) + direction]
        part = _part(arc[COST], door, direction, field == AFTER)
        for nth in range(np.uint64(arc[field]), np.uint64(arc[field + 1])):
            hub = np.uint32(index.entries[nth, 0])
            spread[hub] = min(spread[hub], index.entries[nth, 1] + part)


@inlined
def _clear(index: Index, spread: Small, door: float, field: int) -> None:
    for direction in range(2):
        arc = index.exits[2 * int(door) + direction]
        for nth in range(np.uint64(arc[field]), np.uint64(arc[field + 1])):
            spread[np.uint32(index.entries[nth, 0])] = FAR


@inlined
def _meet(index: Index, first: int, last: int) -> int:
    """The least cost through a hub of this label, to or from the door that is spread."""
    least = np.int32(FAR)
    for nth in range(np.uint64(first), np.uint64(last)):
        through = np.int32(index.spread[np.uint32(index.entries[nth, 0])] + index.entries[nth, 1])
        least = min(least, through)
    return int(least)


@inlined
def _direct(index: Index, origin: float, target: float) -> int:
    """The cost without leaving the segment, if both doors are on one."""
    if int(origin) != int(target):
        return FAR
    direction = int(target < origin)
    cost = index.exits[2 * int(origin) + direction, COST]
    if origin == target or cost == CLOSED:
        return 0 if origin == target else FAR
    return _part(cost, target, direction, False) - _part(cost, origin, direction, False)


@inlined
def _set_off_from(index: Index, origin: float) -> None:
    """Spread this door's outward label in place of the last one's. Below 0, it is none."""
    last = index.recent[-1, 0]
    if last != origin:
        if last >= 0:
            _clear(index, index.spread, last, AFTER)
        if origin >= 0:
            _spread(index, index.spread, origin, AFTER)
        index.recent[-1, 0] = origin


@inlined
def _arrive_at(index: Index, origin: float, target: float) -> int:
    least = _direct(index, origin, target)
    for direction in range(2):
        arc = index.exits[2 * int(target) + direction]
        part = _part(arc[COST], target, direction, False)
        if arc[COST] != CLOSED:
            least = min(least, _meet(index, arc[BEFORE], arc[BEFORE + 1]) + part)
    return least


@subkernel
def cost_between(index: Index, origin: float, target: float) -> int:
    """The tenths of a second from door to door. It is quickest asked from one door many times."""
    key = int(origin * _STEPS) * 0x9E3779B1 + int(target * _STEPS) * 0x85EBCA6B
    known = index.recent[(key >> 17) & (_REMEMBERED - 1)]
    if known[0] != origin or known[1] != target:
        _set_off_from(index, origin)
        known[0], known[1], known[2] = origin, target, _arrive_at(index, origin, target)
    return int(known[2])


@kernel
def costs(index: Index, origins: Floats, targets: Floats) -> Ints:
    """The cost from each door to the one beside it."""
    found = np.empty(len(origins), np.int64)
    for nth in range(len(origins)):
        found[nth] = cost_between(index, origins[nth], targets[nth])
    return found


@kernel
def table(index: Index, origins: Floats, targets: Floats) -> Small:
    """The costs as [origin, target].

    Many origins are spread side by side, so that one pass over a target's label serves them all.
    """
    found = np.empty((len(origins), len(targets)), np.int32)
    width = min(_SIDE_BY_SIDE, len(origins))
    spread, least = np.full((len(index.spread), width), FAR, np.int32), np.empty(width, np.int32)
    for first in range(0, len(origins), _SIDE_BY_SIDE):
        some = origins[first : first + width]
        for lane, origin in enumerate(some):
            _spread(index, spread[:, lane], origin, AFTER)
        for column, target in enumerate(targets):
            least[:] = FAR
            for direction in range(2):
                arc = index.exits[2 * int(target) + direction]
                part = _part(arc[COST], target, direction, False)
                for nth in range(arc[BEFORE], arc[BEFORE + 1]):
                    hub, cost = (
                        spread[index.entries[nth, 0]],
                        np.int32(index.entries[nth, 1] + part),
                    )
                    for lane in range(np.uint64(width)):
                        least[lane] = min(least[lane], np.int32(hub[lane] + cost))
            for lane, origin in enumerate(some):
                found[first + lane, column] = min(least[lane], _direct(index, origin, target))
        for lane, origin in enumerate(some):
            _clear(index, spread[:, lane], origin, AFTER)
    return found


class Edges(NamedTuple):
    """A graph for following routes. Vertex v's edges are `rows[first[v] : first[v + 1]]`.

    A row is (head, arc, cost). `labels[2v + direction]` is the first and last entry of a label,
    and `vertices[2 * door + direction]` the vertex after that exit and the one before it.
    """

    first: Ints
    rows: Ints
    labels: Ints
    vertices: Ints
    segments: int


@subkernel
def _follow(index: Index, edges: Edges, origin: float, target: float, arcs: Ints) -> int:
    """Write down a quickest route's arcs, those of its doors too, and return how many it has.

    From each vertex, it takes an edge after which the rest of the drive costs just what is left.
    """
    left, count, segments = cost_between(index, origin, target), 0, edges.segments
    if left == _direct(index, origin, target):
        arcs[0] = 2 * int(origin) + int(target < origin)
        return int(origin != target)
    _set_off_from(index, -1.0)
    _spread(index, index.spread, target, BEFORE)
    vertex = -1
    for exit_ in range(2 * int(origin), 2 * int(origin) + 2):
        cost, after = index.exits[exit_, COST], edges.vertices[exit_, 0]
        part = _part(cost, origin, exit_ & 1, True)
        if cost != CLOSED and vertex < 0 and part + _onward(index, edges, after) == left:
            vertex, left, arcs[0], count = after, left - part, exit_, int(exit_ < 2 * segments)
    while vertex >= 0 and count + 1 < len(arcs):
        here, vertex = vertex, -1
        for exit_ in range(2 * int(target), 2 * int(target) + 2):
            cost = index.exits[exit_, COST]
            there = cost != CLOSED and edges.vertices[exit_, 1] == here
            if there and _part(cost, target, exit_ & 1, False) == left:
                arcs[count], count, left = exit_, count + int(exit_ < 2 * segments), -1
        for head, arc, cost in edges.rows[edges.first[here] : edges.first[here + 1]]:
            if left >= 0 and cost + _onward(index, edges, head) == left:
                vertex, left, arcs[count], count = (
                    head,
                    left - cost,
                    arc,
                    count + int(arc != NO_ARC),
                )
                break
    _clear(index, index.spread, target, BEFORE)
    return count


@inlined
def _onward(index: Index, edges: Edges, vertex: int) -> int:
    return _meet(index, edges.labels[2 * vertex + OUTWARD, 0], edges.labels[2 * vertex, 1])


@kernel
def routes(index: Index, edges: Edges, origins: Floats, targets: Floats) -> tuple[Ints, Ints]:
    """The arcs of each quickest route, one route after another, and where each route begins."""
    first, longest = np.zeros(len(origins) + 1, np.int64), len(edges.first) + 2
    arcs = np.empty(longest, np.int64)
    for nth in range(len(origins)):
        if len(arcs) - first[nth] < longest:
            arcs = np.concatenate((arcs, arcs))
        first[nth + 1] = first[nth] + _follow(
            index, edges, origins[nth], targets[nth], arcs[first[nth] :]
        )
    return arcs[: first[-1]], first
