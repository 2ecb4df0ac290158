"""Where to send spare vehicles, by the fleet's prices."""

import numpy as np

from forehail.planning.fleet_prices import Prices, Queues
from forehail.planning.network import Network
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import loose_kernel, subkernel


@loose_kernel
def relocations(
    network: Network,
    period: int,
    queues: Queues,
    prices: Prices,
    idle: Ints,
    spare: Ints,
    least: float,
) -> Ints:
    """Return hops as [move, (origin, destination)] for up to `spare[l]` of the `idle[l]` vehicles.

        profit(l) = max over hops to d of (value(steps, d) - cost) - staying(level(l) - 1)

    Regions take turns to send one vehicle while that exceeds `least`, the keenest first. Each one
    sent lowers its region's level and raises the target's, so vehicles do not herd.
    """
    regions, traffic, vehicles, count = len(idle), network.traffic[period], 0, 0
    level, left, received = np.zeros(regions, np.int64), spare.copy(), np.zeros(regions, np.int64)
    value, profit, line = prices.value.copy(), np.zeros(regions), np.zeros(regions, np.int64)
    for region in range(regions):
        buffer, profit[region], vehicles = queues.buffer[region], np.inf, vehicles + spare[region]
        level[region] = min(
            max(queues.level[region], spare[region] + buffer), idle[region] + buffer
        )
    moves = np.zeros((vehicles, 2), np.int64)

    def best_hop(region: int) -> tuple[float, int]:
        best, target = -np.inf, region
        for hop in range(
            network.first_hop[region] + 1, network.first_hop[region + 1] if left[region] else 0
        ):
            jump, cost = network.hop_jump[traffic, hop], network.hop_cost[traffic, hop]
            if value[jump] - cost > best:
                best, target = value[jump] - cost, int(np.int64(jump))
        staying = prices.staying[region, min(level[region], queues.levels[region]) - 1]
        return best - staying, target % regions

    while True:
        waiting = 0
        for region in range(regions):
            profit[region] = best_hop(region)[0] if profit[region] > least else least
            if profit[region] > least:
                waiting = _insert(line, waiting, region, profit)
        if not waiting:
            return moves[:count]
        for region in line[:waiting]:
            gain, target = best_hop(region)
            if gain > least:
                moves[count, 0], moves[count, 1], count = region, target, count + 1
                level[region], left[region] = level[region] - 1, left[region] - 1
                received[target] += 1
                _reprice(prices, target, queues.levels[target], received[target], value)


@subkernel
def _insert(line: Ints, length: int, region: int, profit: Floats) -> int:
    """Put a region in its place in a line by falling profit, and return the new length."""
    place = length
    while place > 0 and profit[line[place - 1]] < profit[region]:
        line[place], place = line[place - 1], place - 1
    line[place] = region
    return length + 1


@subkernel
def _reprice(prices: Prices, region: int, size: int, received: int, value: Floats) -> None:
    """value(t, region) = sum over levels z of spread(z) * marginal(z + received)."""
    horizon, regions = prices.fetch.shape
    for step in range(1, horizon):
        spread, worth, total = prices.spread[step, region], prices.marginal[step, region], 0.0
        for level in range(size):
            total += spread[level] * worth[np.uint64(min(level + received, size - 1))]
        value[step * regions + region] = total
