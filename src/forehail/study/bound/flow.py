"""A min-cost flow of vehicles through (step, region), for riders who do not wait.

Vehicles may swap the ends of their shifts, so the optimum is exact only where all ends are alike.
"""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from forehail.engine.model import ANYWHERE
from forehail.study.bound.hindsight import Hindsight
from forehail.support.arrays import Floats, Ints

_PRECISION = 1e8


def flow_ceiling(day: Hindsight) -> float:
    """Return the most net value that any flow of vehicles earns."""
    regions, fleet = day.regions, len(day.start)
    flow = SimpleMinCostFlow()
    # The solver wants whole costs. Rounding gains up keeps the result a ceiling.
    largest = max(day.value.max(initial=0), day.empty_cost.max(), 1.0)
    scale = 10.0 ** np.floor(np.log10(_PRECISION / largest))

    def connect(tails: Ints, heads: Ints, capacity: int, gain: Floats | float) -> None:
        cost = np.broadcast_to(-np.ceil(np.round(gain * scale, 4)), tails.shape).astype(np.int64)
        flow.add_arcs_with_capacity_and_unit_cost(tails, heads, np.full(len(tails), capacity), cost)

    hops = (day.hop_origin, day.hop_destination)
    hop_steps = np.maximum(day.empty_steps[hops], 1)
    step, hop = np.nonzero(np.arange(day.horizon)[:, None] + hop_steps <= day.horizon)
    heads = (step + hop_steps[hop]) * regions + day.hop_destination[hop]
    connect(step * regions + day.hop_origin[hop], heads, fleet, -day.empty_cost[hops][hop])
    heads = (day.first + day.ride_steps) * regions + day.destination
    connect(day.first * regions + day.origin, heads, 1, day.value)

    ends, goals, which = day.endings()
    sinks = (day.horizon + 1) * regions + np.arange(len(ends))
    ending, place = np.nonzero(
        (goals[:, None] == np.arange(regions)) | (goals[:, None] == ANYWHERE)
    )
    connect(ends[ending] * regions + place, sinks[ending], fleet, 0.0)
    sources, supplies = np.unique(day.start * regions + day.region, return_counts=True)
    flow.set_nodes_supplies(sources, supplies)
    flow.set_nodes_supplies(sinks, -np.bincount(which))

    status = flow.solve()
    assert status == flow.OPTIMAL, f"every shift can be finished, yet the solver says {status}"
    return float(-flow.optimal_cost() / scale)
