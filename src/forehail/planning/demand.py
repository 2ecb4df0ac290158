"""The distribution of hails, packed the way that the paper's kernels read it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from forehail.planning.lanes import LANES
from forehail.planning.network import Indices, Network
from forehail.support.arrays import Floats, Ints

NEGLIGIBLE_TAIL = 1e-6

Tail = Callable[[int, Ints], Floats]
"""`tail(i, pairs)[period, nth]` is Pr[X >= i], for the hails of one step on the network's pairs."""


class Demand(NamedTuple):
    """The rides of each period: the network's pairs that have any demand then, at most S.

    A period numbers its rides from the deepest tail to the shallowest. Each level of the tails is
    then one run of memory: Pr[X >= i + 1] for ride r is `tails[p, first_level[p, i] + r]`, and 0
    where that level is too short. So `tails[p, r]` is the chance of a hail.
    """

    pair: Indices  # [P, S]
    value: Floats  # [P, S]
    jump: Indices  # [P, S]
    by_origin: Indices  # [P, S]: the rides, with those from region l at `first_ride[p, l]` on
    first_ride: Indices  # [P, N + 1]
    first_level: Indices  # [P, depth + 2]: the last level is empty
    tails: Floats  # [P, cells]


def poisson_tail(network: Network) -> Tail:
    """Return the tail of Poisson demand with the network's means."""

    def tail(at_least: int, pairs: Ints) -> Floats:
        means = network.rate[:, pairs]
        return np.asarray(
            -np.expm1(-means) if at_least == 1 else scipy.special.gammainc(at_least, means)
        )

    return tail


def pack_demand(network: Network, tail: Tail, *, deep: bool = True) -> Demand:
    """Pack each pair's tail, cut where it is negligible in every period.

    Unless `deep`, only Pr[X >= 1] is kept, which is all that a lone vehicle needs.
    """
    pairs = np.arange(network.rate.shape[1])
    levels, depth = [tail(1, pairs)], np.ones(len(pairs), np.int64)
    while deep and len(pairs):
        level = np.zeros_like(levels[0])
        level[:, pairs] = tail(len(levels) + 1, pairs)
        pairs = np.flatnonzero(level.max(axis=0) > NEGLIGIBLE_TAIL)
        depth[pairs] += 1
        levels.append(level)

    deepest_first, asked = np.argsort(-depth, kind="stable"), levels[0] > 0
    counts = np.stack([asked[:, depth > i].sum(axis=1) for i in range(len(levels) + 1)], axis=1)
    widths = -(-counts // LANES) * LANES
    first_level = widths.cumsum(axis=1) - widths
    shape = (len(asked), widths.max())
    demand = Demand(
        pair=np.zeros(shape, np.uint32),
        value=np.zeros(shape),
        jump=np.zeros(shape, np.uint32),
        by_origin=np.zeros(shape, np.uint32),
        first_ride=np.zeros((len(asked), len(network.first_pair)), np.uint32),
        first_level=np.pad(first_level, [(0, 0), (0, 1)], "edge").astype(np.uint32),
        tails=np.zeros((len(asked), first_level.max())),
    )
    for period, traffic in enumerate(network.traffic):
        pairs = deepest_first[asked[period, deepest_first]]
        rides, order = slice(len(pairs)), np.argsort(pairs, kind="stable")
        demand.pair[period, rides], demand.by_origin[period, rides] = pairs, order
        demand.value[period, rides] = network.value[period, pairs]
        demand.jump[period, rides] = network.pair_jump[traffic, pairs]
        demand.first_ride[period] = np.searchsorted(pairs[order], network.first_pair)
        for level, first, count in zip(levels, first_level[period], counts[period], strict=False):
            demand.tails[period, first : first + count] = level[period, pairs[:count]]
    return demand
