"""The graph that routes are sought in: the network, with its turn rules built in.

A vertex is a junction, except where a rule applies. There a car that has driven the beginning of a
forbidden sequence is at a vertex of its own, which lacks the edge that would complete it.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forehail.streets.network import CLOSED, Network
from forehail.support.arrays import Ints

NO_ARC = -1

_Arcs = tuple[int, ...]


class Graph(NamedTuple):
    """Edges, and the vertices by which a drive begins or ends.

    Attributes:
        size: How many vertices there are. The first are the junctions.
        tails: The vertex that each edge leaves. The edges are in this order.
        heads: The vertex that it leads to.
        arcs: The arc that it drives, or NO_ARC if it only ends a drive, which costs nothing.
        after: For each arc, the vertex of a car that set off along it.
        before: For each arc, the vertex of a car that may turn into it.
        at: For each junction, the vertex of a car that has come there in any way.
    """

    size: int
    tails: Ints
    heads: Ints
    arcs: Ints
    after: Ints
    before: Ints
    at: Ints

    def costs(self, network: Network) -> Ints:
        """Return each edge's tenths of a second."""
        return np.where(self.arcs == NO_ARC, 0, network.costs[self.arcs])


def turn_graph(network: Network) -> Graph:
    """Build the graph. The same network always gives the same numbering."""
    junctions, usable = len(network.junction_points), np.flatnonzero(network.costs != CLOSED)
    forbidden = {arcs for arcs in network.forbidden if (network.costs[list(arcs)] != CLOSED).all()}
    begun = sorted({arcs[:length] for arcs in forbidden for length in range(1, len(arcs))})
    vertex = {arcs: junctions + nth for nth, arcs in enumerate(begun)}
    after, before, at = network.heads.copy(), network.tails.copy(), np.arange(junctions)
    states: dict[int, list[_Arcs]] = defaultdict(list)
    for arcs in begun:
        states[int(network.heads[arcs[-1]])].append(arcs)
        if len(arcs) == 1:
            after[arcs[0]] = vertex[arcs]
    exits: dict[int, list[int]] = defaultdict(list)
    for arc in usable[np.isin(network.tails[usable], list(states))].tolist():
        exits[int(network.tails[arc])].append(arc)

    size, edges = junctions + len(begun), []
    for junction, own in states.items():
        at[junction], size = size, size + 1
        edges += [(start, size - 1, NO_ARC) for start in (junction, *map(vertex.get, own))]
        for arc in exits[junction]:
            before[arc], size = size, size + 1
            edges.append((junction, size - 1, NO_ARC))
            for arcs in own:
                endings = [(*arcs[start:], arc) for start in range(len(arcs) + 1)]
                if forbidden.isdisjoint(endings):
                    known = (vertex[ending] for ending in endings if ending in vertex)
                    edges.append((vertex[arcs], next(known, int(network.heads[arc])), arc))
                    edges.append((vertex[arcs], size - 1, NO_ARC))
    plain = np.column_stack([network.tails[usable], after[usable], usable])
    rows = np.concatenate([plain, np.array(edges, np.int64).reshape(-1, 3)])
    tails, heads, arcs_ = rows[np.argsort(rows[:, 0], kind="stable")].T.copy()
    return Graph(size, tails, heads, arcs_, after, before, at)


def without_dead_ends(network: Network) -> Network:
    """Close the arcs that lie on no round trip through the largest part of the network."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = turn_graph(network)
    edges = coo_array(
        (np.ones(len(graph.tails), bool), (graph.tails, graph.heads)), (graph.size,) * 2
    )
    _, part = connected_components(edges, connection="strong")
    inside = (part[graph.tails] == part[graph.heads]) & (graph.arcs != NO_ARC)
    kept = np.zeros(len(network.costs), bool)
    if inside.any():
        largest = np.bincount(part[graph.tails[inside]]).argmax()
        kept[graph.arcs[inside & (part[graph.tails] == largest)]] = True
    return replace(network, costs=np.where(kept, network.costs, CLOSED))
