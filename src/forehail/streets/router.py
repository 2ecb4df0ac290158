"""Times and routes from door to door, in usual traffic."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forehail.streets import queries, snapping
from forehail.streets.hierarchy import INWARD, OUTWARD, Labels, hub_labels
from forehail.streets.network import CLOSED, TENTHS, Network
from forehail.streets.turns import Graph, turn_graph
from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError
from forehail.support.limits import MOST_LABEL_ENTRIES


class Routes(NamedTuple):
    """Many routes, as the `arcs` of one after another.

    `route` says whose each arc is. It is driven from the share `start` of its segment to `end`.
    """

    route: Ints
    arcs: Ints
    start: Floats
    end: Floats

    @property
    def shares(self) -> Floats:
        """How much of each arc is driven."""
        return np.abs(self.end - self.start)


class Router:
    """A network with its hub labels. Doors come from `snap`, and are explained in `queries`.

    Args:
        network: The streets.
        labels: Those that an earlier router built for the same network. By default, new ones.

    Raises:
        InputError: If the labels would take too much memory.
    """

    def __init__(self, network: Network, labels: Labels | None = None) -> None:
        self.network, graph = network, turn_graph(network)
        labels = labels or hub_labels(
            graph.size, graph.tails, graph.heads, graph.costs(network), MOST_LABEL_ENTRIES
        )
        if labels is None:
            raise InputError(
                "these streets need too large an index. Choose less with --near and --radius."
            )
        if len(labels.first) != 2 * graph.size:
            raise ValueError("its streets and their index do not add up")
        self.labels, self.graph = labels, graph
        costs, self._vertices = _exits(network, graph)
        after, before = (2 * self._vertices + (OUTWARD, INWARD)).T
        spans = [
            ends[label] * (costs != CLOSED) for label in (after, before) for ends in labels[:2]
        ]
        self.index = queries.new_index(np.column_stack([costs, *spans]), labels.entries, graph.size)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without its scratch, or what it and its network have worked out since."""
        return Router, (replace(self.network), self.labels)

    @cached_property
    def grid(self) -> snapping.Grid:
        return snapping.grid_of(self.network)

    def retimed(self, costs: Ints) -> "Router":
        """Return a router for the same streets, with other costs for the arcs that are open."""
        router = Router(replace(self.network, costs=costs))
        router.grid = self.grid
        return router

    def snap(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the door for each (latitude, longitude), and the metres to it."""
        doors, metres = snapping.snap_all(self.grid, np.array(points, np.float64, order="C")).T
        return doors.copy(), metres.copy()

    def seconds(self, origins: Floats, targets: Floats) -> Floats:
        """Return the time from each door to the one beside it."""
        return queries.costs(self.index, origins, targets) / TENTHS

    def table(self, origins: Floats, targets: Floats) -> Floats:
        """Return the seconds between doors, as [origin, target]."""
        return queries.table(self.index, origins, targets) / TENTHS

    def routes(self, origins: Floats, targets: Floats) -> Routes:
        """Return a quickest route from each door to the one beside it."""
        arcs, first = queries.routes(self.index, self._edges, origins, targets)
        start, end = (arcs & 1).astype(np.float64), 1.0 - (arcs & 1)
        driven = np.diff(first) > 0
        for shares, doors, ends in ((start, origins, first[:-1]), (end, targets, first[1:] - 1)):
            on_a_segment = driven & (doors < len(self.network))
            shares[ends[on_a_segment]] = doors[on_a_segment] % 1
        return Routes(np.repeat(np.arange(len(origins)), np.diff(first)), arcs, start, end)

    def metres(self, origins: Floats, targets: Floats) -> Floats:
        """Return the length of each of `routes`."""
        routes = self.routes(origins, targets)
        lengths = routes.shares * self.network.metres[routes.arcs >> 1]
        return np.bincount(routes.route, lengths, len(origins)).astype(np.float64)

    def line(self, origin: float, target: float) -> Floats:
        """Return the points of the route between two doors. There are at least two."""
        _, arcs, starts, ends = self.routes(np.array([origin]), np.array([target]))
        parts = [self.network.line(*part)[1:] for part in zip(arcs >> 1, starts, ends, strict=True)]
        return np.vstack([self.point(origin), *(parts or [self.point(target)])])

    def junctions_passed(self, origin: float, target: float) -> tuple[Floats, Floats]:
        """Return a route's junctions that have doors: the share of its time at each, and where."""
        network, routes = self.network, self.routes(np.array([origin]), np.array([target]))
        spent = np.cumsum(routes.shares * network.costs[routes.arcs])
        has_doors = network.has_doors[routes.arcs >> 1]
        passed = np.flatnonzero(has_doors[:-1] | has_doors[1:])
        points = network.junction_points[network.heads[routes.arcs[passed]]]
        return spent[passed] / spent[-1:].clip(min=1e-9), points

    def point(self, door: float) -> Floats:
        """Return where a door is."""
        if door >= len(self.network):
            return np.asarray(self.network.junction_points[int(door) - len(self.network)])
        return np.asarray(self.network.line(int(door), door % 1, door % 1)[0])

    @cached_property
    def _edges(self) -> queries.Edges:
        graph, labels = self.graph, self.labels
        return queries.Edges(
            np.searchsorted(graph.tails, np.arange(graph.size + 1)),
            np.column_stack([graph.heads, graph.arcs, graph.costs(self.network)]),
            np.column_stack([labels.first, labels.last]),
            self._vertices,
            len(self.network),
        )


def _exits(network: Network, graph: Graph) -> tuple[Ints, Ints]:
    """The cost of each door's two exits, and the vertices after and before them.

    A junction has one exit, which costs nothing.
    """
    junctions = np.arange(len(graph.at))
    costs = np.r_[network.costs, np.tile([0, CLOSED], len(junctions))]
    after, before = np.r_[graph.after, junctions.repeat(2)], np.r_[graph.before, graph.at.repeat(2)]
    return costs, np.column_stack([after, before])
