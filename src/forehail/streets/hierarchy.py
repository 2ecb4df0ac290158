"""Building hub labels: a contraction hierarchy, and from it each vertex's list of hubs.

Every quickest route passes a hub that is in the *outward* label of its start and the *inward* label
of its end, so its time is found by comparing two short lists (Abraham, Delling, Goldberg and
Werneck, 2012). The hierarchy is that of Geisberger, Sanders, Schultes and Delling (2008).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forehail.support.arrays import Ints
from forehail.support.compiled import inlined, kernel, subkernel

OUTWARD, INWARD = 0, 1
FAR = 1 << 29
"""More tenths of a second than any drive takes. Two of them still fit in 32 bits."""

Small = NDArray[np.int32]

_NONE = -1
_VERTEX_BITS = 24
_VERTEX_MASK = (1 << _VERTEX_BITS) - 1
# The fields of an edge. It is in two linked lists: its tail's outward one, and its head's inward.
_OTHER_END, _NEXT, _COST, _HOPS = 0, 2, 4, 5
# How many vertices a search for a way round may settle: to rank a vertex, and to contract it.
_SETTLED_TO_RANK, _SETTLED_TO_CONTRACT = 40, 400


class Labels(NamedTuple):
    """Vertex v's label in direction d is `entries[first[2v + d] : last[2v + d]]`.

    An entry is (hub, tenths of a second). Hubs are numbered from the most important.
    """

    first: Ints
    last: Ints
    entries: Small


class _Search(NamedTuple):
    """Room for one search at a time. `reached` lists the vertices whose `cost` must be reset."""

    cost: Small
    reached: Small
    heap: Ints


def hub_labels(size: int, tails: Ints, heads: Ints, costs: Ints, most: int) -> Labels | None:
    """Return the labels of a graph, unless they would have more than `most` entries."""
    order, lists, edges = _contract(size, tails, heads, costs)
    first, last, entries = _label(order, lists, edges, most)
    return Labels(first, last, entries) if len(entries) else None


@inlined
def _push(heap: Ints, count: int, item: int) -> int:
    slot = count
    while slot and heap[(slot - 1) >> 1] > item:
        heap[slot], slot = heap[(slot - 1) >> 1], (slot - 1) >> 1
    heap[slot] = item
    return count + 1


@inlined
def _pop(heap: Ints, count: int) -> int:
    """Take out the least of `count` items."""
    least, item, slot = heap[0], heap[count - 1], 0
    while 2 * slot + 2 < count:
        child = 2 * slot + 1
        child += child + 2 < count and heap[child + 1] < heap[child]
        if item <= heap[child]:
            break
        heap[slot], slot = heap[child], child
    heap[slot] = item
    return int(least)


@subkernel
def _link(
    lists: Small, edges: Small, count: int, tail: int, head: int, cost: int, hops: int
) -> int:
    """Add an edge, or lower the cost of the one that is there. Return how many edges there are."""
    edge = lists[tail, OUTWARD]
    while edge != _NONE and edges[edge, _OTHER_END + OUTWARD] != head:
        edge = edges[edge, _NEXT + OUTWARD]
    if edge == _NONE:
        edge, count = count, count + 1
        edges[edge, _OTHER_END + OUTWARD], edges[edge, _OTHER_END + INWARD] = head, tail
        edges[edge, _NEXT + OUTWARD], edges[edge, _NEXT + INWARD] = lists[tail, 0], lists[head, 1]
        lists[tail, OUTWARD], lists[head, INWARD], edges[edge, _COST] = edge, edge, FAR
    if cost < edges[edge, _COST]:
        edges[edge, _COST], edges[edge, _HOPS] = cost, hops
    return count


@subkernel
def _unlink(lists: Small, edges: Small, vertex: int, direction: int, edge: int) -> None:
    before = lists[vertex, direction]
    if before == edge:
        lists[vertex, direction] = edges[edge, _NEXT + direction]
        return
    while edges[before, _NEXT + direction] != edge:
        before = edges[before, _NEXT + direction]
    edges[before, _NEXT + direction] = edges[edge, _NEXT + direction]


@subkernel
def _search(
    lists: Small, edges: Small, room: Any, start: int, avoided: int, limit: int, settled: int
) -> int:
    """Find the costs from `start` up to a limit, round a vertex. Return how many were reached."""
    room.cost[start], room.reached[0], reached = 0, start, 1
    queued = _push(room.heap, 0, start)
    while queued and settled:
        item, queued = _pop(room.heap, queued), queued - 1
        cost, vertex = item >> _VERTEX_BITS, item & _VERTEX_MASK
        if cost > room.cost[vertex]:
            continue
        edge, settled = lists[vertex, OUTWARD], settled - 1
        while edge != _NONE:
            head, total = edges[edge, _OTHER_END], cost + edges[edge, _COST]
            has_room = queued < len(room.heap)
            if head != avoided and total <= limit and total < room.cost[head] and has_room:
                if room.cost[head] == FAR:
                    room.reached[reached], reached = head, reached + 1
                room.cost[head] = total
                queued = _push(room.heap, queued, total << _VERTEX_BITS | head)
            edge = edges[edge, _NEXT]
    return reached


@subkernel
def _shortcuts(
    lists: Small, edges: Small, room: Any, vertex: int, count: int
) -> tuple[int, int, int]:
    """Count the edges that must stand in for a vertex, and the original edges that they span.

    Given the `count` of edges, add them too. The last number is the new count.
    """
    longest, out = 0, lists[vertex, OUTWARD]
    while out != _NONE:
        longest, out = max(longest, edges[out, _COST]), edges[out, _NEXT]
    added, hops, into = 0, 0, lists[vertex, INWARD]
    settled = _SETTLED_TO_RANK if count == _NONE else _SETTLED_TO_CONTRACT
    while into != _NONE and lists[vertex, OUTWARD] != _NONE:
        tail = edges[into, _OTHER_END + INWARD]
        reached = _search(lists, edges, room, tail, vertex, edges[into, _COST] + longest, settled)
        out = lists[vertex, OUTWARD]
        while out != _NONE:
            head, cost = edges[out, _OTHER_END], edges[into, _COST] + edges[out, _COST]
            if cost < room.cost[head]:
                span = edges[into, _HOPS] + edges[out, _HOPS]
                added, hops = added + 1, hops + span
                if count != _NONE:
                    count = _link(lists, edges, count, tail, head, cost, span)
            out = edges[out, _NEXT]
        for nth in range(reached):
            room.cost[room.reached[nth]] = FAR
        into = edges[into, _NEXT + INWARD]
    return added, hops, count


@subkernel
def _degree(lists: Small, edges: Small, vertex: int) -> tuple[int, int]:
    """How many edges a vertex has, and how many original ones they span."""
    degree, hops = 0, 0
    for direction in (OUTWARD, INWARD):
        edge = lists[vertex, direction]
        while edge != _NONE:
            degree, hops = degree + 1, hops + edges[edge, _HOPS]
            edge = edges[edge, _NEXT + direction]
    return degree, hops


@subkernel
def _priority(lists: Small, edges: Small, room: Any, vertex: int, level: int) -> int:
    """Vertices go first that lie low in the hierarchy, and whose removal adds little."""
    added, added_hops, _ = _shortcuts(lists, edges, room, vertex, _NONE)
    removed, removed_hops = _degree(lists, edges, vertex)
    importance = level + 4 * added / (removed + 1) + 4 * added_hops / (removed_hops + 1)
    return int(1000 * importance) << _VERTEX_BITS | vertex


@kernel
def _contract(size: int, tails: Ints, heads: Ints, costs: Ints) -> tuple[Ints, Small, Small]:
    """Remove the vertices one by one, with shortcuts that keep all quickest routes.

    Return them from the last removed, and for each, its edges to those that outlasted it.
    """
    lists, edges = np.full((size, 2), _NONE, np.int32), np.empty((2 * len(tails) + 8, 6), np.int32)
    count = 0
    for nth in range(len(tails)):
        if tails[nth] != heads[nth]:
            count = _link(lists, edges, count, tails[nth], heads[nth], costs[nth], 1)
    room = _Search(
        np.full(size, FAR, np.int32), np.empty(size, np.int32), np.empty(1 << 16, np.int64)
    )
    level, queue, order = (
        np.zeros(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    for vertex in range(size):
        _push(queue, vertex, _priority(lists, edges, room, vertex, 0))
    left = size
    while left:
        vertex = _pop(queue, left) & _VERTEX_MASK
        # Priorities go stale as neighbours are removed, and are brought up to date only here.
        priority = _priority(lists, edges, room, vertex, level[vertex])
        if left > 1 and priority > queue[0]:
            _push(queue, left - 1, priority)
            continue
        left -= 1
        order[left] = vertex
        while count + _degree(lists, edges, vertex)[0] ** 2 > len(edges):
            edges = np.concatenate((edges, edges))
        count = _shortcuts(lists, edges, room, vertex, count)[2]
        for direction in (OUTWARD, INWARD):
            edge = lists[vertex, direction]
            while edge != _NONE:
                neighbour = edges[edge, _OTHER_END + direction]
                _unlink(lists, edges, neighbour, 1 - direction, edge)
                level[neighbour] = max(level[neighbour], level[vertex] + 1)
                edge = edges[edge, _NEXT + direction]
    return order, lists, edges


@kernel
def _label(order: Ints, lists: Small, edges: Small, most: int) -> tuple[Ints, Ints, Small]:
    """Give each vertex its more important neighbours' hubs, less the needless ones."""
    size = len(order)
    first, last = np.zeros(2 * size, np.int64), np.zeros(2 * size, np.int64)
    # Pages that are never written take no memory.
    entries, count = np.empty((min(most, size * (size + 1)), 2), np.int32), 0
    cost, hubs = np.full(size, FAR, np.int32), np.empty(size, np.int32)
    for rank in range(size):
        for direction in (OUTWARD, INWARD):
            found, edge = 0, lists[order[rank], direction]
            while edge != _NONE:
                label = 2 * edges[edge, _OTHER_END + direction] + direction
                for nth in range(first[label], last[label]):
                    hub = entries[nth, 0]
                    if cost[hub] == FAR:
                        hubs[found], found = hub, found + 1
                    cost[hub] = min(cost[hub], entries[nth, 1] + edges[edge, _COST])
                edge = edges[edge, _NEXT + direction]
            if count + found >= len(entries) + (len(entries) < most):
                return first, last, entries[:0]
            first[2 * order[rank] + direction] = count
            for hub in np.sort(hubs[:found]):
                opposite = 2 * order[hub] + 1 - direction
                nth, own = first[opposite], last[opposite] - 1
                while nth < own and cost[entries[nth, 0]] + entries[nth, 1] > cost[hub]:
                    nth += 1
                if nth == own:
                    entries[count, 0], entries[count, 1], count = hub, cost[hub], count + 1
            entries[count, 0], entries[count, 1], count = rank, 0, count + 1
            last[2 * order[rank] + direction] = count
            for nth in range(found):
                cost[hubs[nth]] = FAR
    return first, last, entries[:count]
