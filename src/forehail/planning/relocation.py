"""Where to send spare vehicles, by the fleet's prices."""

import numpy as np

from forehail.planning.fleet_prices import Prices, Situation
from forehail.planning.network import Network
from forehail.support.arrays import Ints
from forehail.support.compiled import loose_kernel


@loose_kernel
def relocations(
    network: Network, now: Situation, prices: Prices, level: Ints, spare: Ints, threshold: float
) -> Ints:
    """Hops for up to `spare[l]` vehicles of each region, as [move, (origin, destination)].

    Regions take turns to send one vehicle, the keenest first. Each one sent makes the next
    dearer to send and worth less where it went, so vehicles do not herd.
    """
    horizon, regions = len(now.periods), len(level)
    traffic = network.traffic[now.periods[0]]
    level, spare, sent = level.copy(), spare.copy(), np.zeros(regions, np.int64)
    value = prices.value.copy()
    flat, moves, count = value.reshape(-1), np.empty((spare.sum(), 2), np.int64), 0
    reach = min(horizon, int(network.hop_steps[traffic].max()) + 1)

    def best_hop(region: int) -> tuple[float, int]:
        best, target = -np.inf, region
        if spare[region] > 0 and level[region] > 0:
            for hop in range(
                network.first_hop[region] + np.uint32(1), network.first_hop[region + 1]
            ):
                jump = np.int64(network.hop_jump[traffic, hop])
                if flat[jump] - network.hop_cost[traffic, hop] > best:
                    best, target = flat[jump] - network.hop_cost[traffic, hop], int(jump % regions)
            best -= prices.staying[region, min(level[region], now.levels[region]) - 1]
        return best - threshold, target

    keenness = np.ones(regions)
    while True:
        for region in range(regions):
            if keenness[region] > 0:
                keenness[region] = best_hop(region)[0]
        if keenness.max() <= 0:
            return moves[:count]
        for region in np.argsort(-keenness):
            if keenness[region] <= 0:
                break
            gain, target = best_hop(region)
            if gain > 0:
                moves[count, 0], moves[count, 1] = region, target
                count, sent[target] = count + 1, sent[target] + 1
                level[region], spare[region] = level[region] - 1, spare[region] - 1
                size = now.levels[target]
                for step in range(1, reach):
                    spread = prices.spread[step, target]
                    worth = prices.marginal[step, target]
                    total = 0.0
                    for nth in range(size):
                        total += spread[nth] * worth[min(nth + sent[target], size - 1)]
                    value[step, target] = total
