"""Travel and demand, packed the way that the kernels read them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from forehail.support.arrays import Floats, Ints

# Unsigned, so that compiled code need not check for indices that count from the end.
Indices = NDArray[np.uint32]

NEGLIGIBLE_TAIL = 1e-6

Tail = Callable[[int, Ints, Ints], Floats]
"""`tail(i, origins, destinations)[period, pair]` is Pr[X >= i] for the hails of one step."""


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
    chance: Floats  # [P, K]: Pr[X >= 1]
    first_deeper: Indices  # [K + 1]
    deeper: Floats  # [P, sum of depths]: Pr[X >= 2], Pr[X >= 3], ... until negligible


def build_network(
    ride_steps: Ints,
    empty_steps: Ints,
    empty_cost: Floats,
    traffic: Ints,
    values: Floats,
    tail: Tail,
) -> Network:
    """Pack [C, N, N] travel and [P, N, N] values.

    `empty_steps` must be shortest paths, a longer drive must not cost less, and heavier traffic
    must not change which of two drives is the longer.
    """
    regions = values.shape[1]
    origin, destination = np.divmod(np.arange(regions**2), regions)
    chance = tail(1, origin, destination)
    wanted = chance.max(axis=0) > 0
    origin, destination = origin[wanted], destination[wanted]
    first_deeper, deeper = _deeper_tails(tail, origin, destination, len(values))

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
        chance=np.array(chance[:, wanted], np.float64, order="C"),
        first_deeper=first_deeper,
        deeper=deeper,
    )


def _indices(numbers: Ints) -> Indices:
    return np.array(numbers, np.uint32, order="C")


def poisson_tail(rates: Floats) -> Tail:
    """The tail of Poisson demand with these [P, N, N] means for one step."""

    def tail(at_least: int, origin: Ints, destination: Ints) -> Floats:
        means = rates[:, origin, destination]
        return np.asarray(-np.expm1(-means) if at_least == 1 else gammainc(at_least, means))

    return tail


def means_as_tail(rates: Floats) -> Tail:
    """For planning on mean flows: `chance` then holds the means, and nothing is deeper."""
    return lambda at_least, origin, destination: rates[:, origin, destination] * (at_least == 1)


def _deeper_tails(
    tail: Tail, origin: Ints, destination: Ints, periods: int
) -> tuple[Indices, Floats]:
    """Each pair's tail from Pr[X >= 2] on, cut where it is negligible in every period."""
    levels: list[tuple[Ints, Floats]] = []
    depth = np.zeros(len(origin), np.int64)
    pairs = np.arange(len(origin))
    while len(pairs):
        level = tail(len(levels) + 2, origin[pairs], destination[pairs])
        matters = level.max(axis=0) > NEGLIGIBLE_TAIL
        pairs = pairs[matters]
        depth[pairs] += 1
        levels.append((pairs, level[:, matters]))
    first = np.concatenate([[0], np.cumsum(depth)])
    deeper = np.zeros((periods, first[-1]))
    for offset, (pairs, level) in enumerate(levels):
        deeper[:, first[pairs] + offset] = level
    return _indices(first), deeper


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
