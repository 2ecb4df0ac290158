"""Travel and demand, packed the way that the kernels read them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forehail.support.arrays import Floats, Ints

# Unsigned, so that compiled code need not check for indices that count from the end.
Indices = NDArray[np.uint32]


class Network(NamedTuple):
    """N regions, K pairs of regions with any demand, and P periods.

    The pairs that leave region l are `first_pair[l]` up to `first_pair[l + 1]`; likewise hops,
    which are the moves without a rider. A region's first hop is to wait there for a step, and
    the rest go from short to long. A drive that is no quicker than two shorter ones is left out,
    so vehicles move hop by hop.

    A `jump` is how far a move goes in a flattened [step, region] table, counted from the start
    of the row it leaves: steps * N + destination.
    """

    first_pair: Indices  # [N + 1]
    first_hop: Indices  # [N + 1]
    traffic: Ints  # [P]: which of the C kinds of traffic each period has
    pair_jump: Indices  # [C, K]
    hop_jump: Indices  # [C, hops]
    hop_steps: Indices  # [C, hops]
    hop_cost: Floats  # [C, hops]
    empty_steps: Ints  # [C, N, N]
    empty_cost: Floats  # [C, N, N]
    fewest_steps: Ints  # [N, N]: the empty drive in the lightest traffic
    longest: int  # steps of the longest move
    value: Floats  # [P, K]
    rate: Floats  # [P, K]: the mean hails in a step


def build_network(
    ride_steps: Ints,
    empty_steps: Ints,
    empty_cost: Floats,
    traffic: Ints,
    values: Floats,
    rates: Floats,
) -> Network:
    """Pack [C, N, N] travel and [P, N, N] values of a ride and mean hails a step.

    `empty_steps` must be shortest paths, a longer drive must not cost less, and heavier traffic
    must not change which of two drives is the longer.
    """
    regions = values.shape[1]
    origin, destination = np.nonzero(rates.max(axis=0) > 0)
    start, end = hops_of(empty_steps.sum(axis=0), empty_cost.sum(axis=0))
    hop_steps = np.maximum(empty_steps[:, start, end], 1)
    return Network(
        first_pair=_indices(np.searchsorted(origin, np.arange(regions + 1))),
        first_hop=_indices(np.searchsorted(start, np.arange(regions + 1))),
        traffic=np.array(traffic, np.int64),
        pair_jump=_indices(ride_steps[:, origin, destination] * regions + destination),
        hop_jump=_indices(hop_steps * regions + end),
        hop_steps=_indices(hop_steps),
        hop_cost=np.array(empty_cost[:, start, end], np.float64, order="C"),
        empty_steps=np.array(empty_steps, np.int64, order="C"),
        empty_cost=np.array(empty_cost, np.float64, order="C"),
        fewest_steps=np.array(empty_steps.min(axis=0), np.int64, order="C"),
        longest=int(max(ride_steps.max(), empty_steps.max())),
        value=np.array(values[:, origin, destination], np.float64, order="C"),
        rate=np.array(rates[:, origin, destination], np.float64, order="C"),
    )


def _indices(numbers: Ints) -> Indices:
    return np.array(numbers, np.uint32, order="C")


def hops_of(steps: Ints, cost: Floats) -> tuple[Ints, Ints]:
    """Origins and destinations of the hops: for each origin, waiting and then short to long.

    A drive is no hop if a stop on the way makes it neither slower nor dearer.
    """
    hop = np.ones(steps.shape, bool)
    for stop in range(len(steps)):
        as_good = (steps[:, [stop]] + steps[stop] <= steps) & (
            cost[:, [stop]] + cost[stop] <= cost + 1e-9
        )
        as_good[stop] = as_good[:, stop] = False
        hop &= ~as_good
    origin, destination = np.nonzero(hop)
    order = np.lexsort((cost[hop], steps[hop], origin))
    return origin[order], destination[order]
