"""The value of one more vehicle to the whole fleet, by step and region.

The regions' queues are tied together only by prices and mean flows: `backward` finds the prices
that the flows imply, and `forward` the flows that the prices imply. The cost of either follows
the regions, and hardly the fleet. In a step, vehicles arrive, then riders come, then spare
vehicles may leave.
"""

import numpy as np

from forehail.planning.fleet_prices import Prices, Situation
from forehail.planning.network import Network
from forehail.support.arrays import Floats
from forehail.support.compiled import loose_kernel

_NEGLIGIBLE = 1e-5

_FIRST_HOP = 3
"""No hop is planned before this step. If one could always leave next step, none would leave now."""

_HOLDING = 0.7
"""The share of a vehicle's step that a waiting rider is charged. At 1, values could run away."""

_INERTIA = 0.8
"""The share of the last pass's fetching that is kept."""


@loose_kernel
def _arrive_backward(worth: Floats, size: int, certain: int, mean: float, shortage: float) -> None:
    """From marginal values after the arrivals to those before. Arrivals may be negative."""
    below = worth[0] + shortage
    if certain > 0:
        for level in range(size):
            worth[level] = worth[min(level + certain, size - 1)]
    elif certain < 0:
        for level in range(size - 1, -1, -1):
            worth[level] = worth[level + certain] if level + certain >= 0 else below
    rounds = int(np.ceil(1.5 * abs(mean))) if abs(mean) > _NEGLIGIBLE else 0
    for _ in range(rounds):
        chance = abs(mean) / rounds
        if mean > 0:
            for level in range(size - 1):
                worth[level] += chance * (worth[level + 1] - worth[level])
        else:
            for level in range(size - 1, 0, -1):
                worth[level] += chance * (worth[level - 1] - worth[level])
            worth[0] += chance * (below - worth[0])


@loose_kernel
def _arrive_forward(spread: Floats, size: int, certain: int, mean: float) -> None:
    if certain > 0:
        for level in range(size - 2, -1, -1):
            spread[min(level + certain, size - 1)] += spread[level]
            spread[level] = 0.0
    elif certain < 0:
        for level in range(1, size):
            spread[max(level + certain, 0)] += spread[level]
            spread[level] = 0.0
    rounds = int(np.ceil(1.5 * abs(mean))) if abs(mean) > _NEGLIGIBLE else 0
    for _ in range(rounds):
        chance, moved = abs(mean) / rounds, 0.0
        if mean > 0:
            for level in range(size - 1):
                moved, spread[level] = chance * spread[level], (1 - chance) * spread[level] + moved
            spread[size - 1] += moved
        else:
            for level in range(size - 1, 0, -1):
                moved, spread[level] = chance * spread[level], (1 - chance) * spread[level] + moved
            spread[0] += moved


@loose_kernel
def _fetch_costs(network: Network, now: Situation, prices: Prices, step: int) -> None:
    """What a vehicle from each region that is near enough costs a rider, and the least of those."""
    traffic, minute = network.traffic[now.periods[step]], prices.minute[step + 1]
    steps, cost = network.empty_steps[traffic], network.empty_cost[traffic]
    least, source_of = prices.fetch[step], prices.source[step]
    least[:] = np.inf
    for source in range(len(least) if now.patience else 0):
        price = prices.scarcity[step + 1, source] + minute
        for region in range(len(least)):
            if 0 < steps[source, region] <= now.patience:
                total = (
                    price + cost[source, region] + (minute + now.wait_cost) * steps[source, region]
                )
                if total < least[region]:
                    least[region], source_of[region] = total, source


@loose_kernel
def backward(network: Network, now: Situation, prices: Prices, moved_on: int) -> None:
    """Marginal values from the horizon back, given the last pass's flows and levels.

    With w(z) the value of one more vehicle at level z, and the last pass `moved_on` steps ago:

        stay(z) = mean over arrivals a of w'(z + a), plus a step's worth if a rider waits at z
        keep(z) = max(stay(z), best hop's value there less its cost)
        w(z) = keep(z) + G(keep(z)) - G(keep(z - 1)),  G(c) = sum of rate * max(0, gain - c)

    Below level 0 a vehicle must be fetched. Busy regions take the last line in several rounds.
    `roll` must have closed the horizon.
    """
    horizon, regions = len(now.periods), len(now.level)
    first_pair, first_hop, flat = network.first_pair, network.first_hop, prices.value.reshape(-1)
    ranking = prices.ranking[0].copy()
    for step in range(horizon - 1, -1, -1):
        period, future = now.periods[step], flat[step * regions :]
        traffic = network.traffic[period]
        rates = network.chance[period]
        values = network.value[period]
        pair_jump = network.pair_jump[traffic]
        hop_jump = network.hop_jump[traffic]
        hop_cost = network.hop_cost[traffic]
        _fetch_costs(network, now, prices, step)
        gains, earned, hails = prices.gain[step], 0.0, 0.0
        for region in range(regions):
            size = now.levels[region]
            buffer = now.buffer[region]
            worth = prices.marginal[step, region]
            later = prices.marginal[step + 1, region]
            for level in range(size):
                worth[level] = later[level]
            if step + 1 < horizon:
                mean = prices.arrivals[step + 1, region] - prices.fetched[step + 1, region]
                _arrive_backward(
                    worth, size, now.certain[step + 1, region], mean, now.shortage_cost
                )
            for level in range(buffer):
                worth[level] += _HOLDING * prices.minute[step + 1] + now.wait_cost
            if step == 0:
                prices.staying[region, :size] = worth[:size]

            leave = -np.inf
            for hop in range(first_hop[region] + np.uint32(1), first_hop[region + 1]):
                leave = max(leave, future[hop_jump[hop]] - hop_cost[hop])
            spread = prices.spread[min(step + moved_on, horizon - 1), region]
            parting, mass = 1e-3 * worth[buffer], 1e-3
            for level in range(buffer + 1, size):
                parting, mass = parting + spread[level] * worth[level - 1], mass + spread[level]
            prices.parting[step, region] = parting / mass
            for level in range(0 if 0 < step < _FIRST_HOP else size):
                worth[level] = max(worth[level], leave)

            first = np.int64(first_pair[region])
            last = np.int64(first_pair[region + 1])
            demand = 0.0
            for nth in range(first, last):
                pair, slot = ranking[nth], nth
                gain = values[pair] + now.bonus + future[pair_jump[pair]]
                while slot > first and gains[slot - 1] < gain:
                    gains[slot], ranking[slot] = gains[slot - 1], ranking[slot - 1]
                    slot -= 1
                gains[slot], ranking[slot] = gain, pair
                demand += rates[pair]
            demand *= now.correction[step, region]
            fetch = prices.fetch[step, region]
            rounds = int(np.ceil(1.5 * demand)) if step else 0
            for _ in range(rounds):
                # Lower levels are dearer, so each level takes the rides of those below, and more.
                rank, rate, total, below = first, 0.0, 0.0, 0.0
                share = now.correction[step, region] / rounds
                for level in range(-1, size):
                    cost = worth[level] if level >= 0 else min(max(fetch, worth[0]), 1e30)
                    while rank < last and gains[rank] > cost:
                        rate += rates[ranking[rank]]
                        total += rates[ranking[rank]] * gains[rank]
                        rank += 1
                    surplus = total - rate * cost
                    if level >= 0:
                        worth[level] += share * (surplus - below)
                    below = surplus

            more, fewer, mass, lower = 0.0, 0.0, 1e-12, worth[0] + now.shortage_cost
            for level in range(size):
                chance = spread[level] + 1e-9
                more = more + chance * worth[level]
                fewer = fewer + chance * lower
                mass = mass + chance
                lower = worth[level]
            prices.value[step, region], prices.scarcity[step, region] = more / mass, fewer / mass
            earned += demand * (prices.value[step, region] - prices.value[step + 1, region])
            hails += demand
        prices.ranking[step] = ranking
        prices.minute[step] = max(
            0.0, 0.9 * prices.minute[step + 1] + 0.1 * earned / max(hails, 1e-9)
        )


@loose_kernel
def forward(network: Network, now: Situation, prices: Prices) -> None:
    """The chance of each level from step 0 on, and the mean flows, if the prices are followed.

    No vehicle leaves at step 0: `relocations` decides that, against these levels.
    """
    horizon, regions = len(now.periods), len(now.level)
    first_pair = network.first_pair
    arrivals, taken_away = prices.arrivals.reshape(-1), prices.fetched.reshape(-1)
    arrivals[:] = 0.0
    taken_away *= _INERTIA
    current = np.zeros(prices.staying.shape)
    taken, through = np.empty(len(current[0])), np.empty(len(current[0]), np.int64)
    for region in range(regions):
        current[region, now.level[region]] = 1.0
    prices.spread[0] = current
    for step in range(1, horizon):
        period, row = now.periods[step], step * regions
        traffic = network.traffic[period]
        rates = network.chance[period]
        gains = prices.gain[step]
        ranking = prices.ranking[step]
        for region in range(regions):
            size, spread, worth = now.levels[region], current[region], prices.marginal[step, region]
            mean = arrivals[row + region] - taken_away[row + region]
            _arrive_forward(spread, size, now.certain[step, region], mean)
            kept = prices.spread[step, region]
            # A few more than are in use, to wipe what a longer queue left behind.
            for level in range(min(size + 8, len(kept))):
                kept[level] = spread[level]

            first, last = np.int64(first_pair[region]), np.int64(first_pair[region + 1])
            rank, rate, correction = first, 0.0, now.correction[step, region]
            for level in range(size):
                cost = worth[level - 1] if level else max(prices.fetch[step, region], worth[0])
                while rank < last and gains[rank] > cost:
                    rate += rates[ranking[rank]] * correction
                    rank += 1
                taken[level], through[level] = rate, rank
            rounds = max(1, int(np.ceil(1.5 * rate)))
            for _ in range(rounds):
                moved = 0.0
                for level in range(size - 1, 0, -1):
                    leaving = spread[level] * taken[level] / rounds
                    spread[level], moved = spread[level] - leaving + moved, leaving
                spread[0] += moved

            # A ride is taken at the levels from some one up. Levels are as met, on average.
            served, rank, early = 1.0, first, (rounds + 1) / (2 * rounds)
            for level in range(size):
                while rank < through[level]:
                    pair = ranking[rank]
                    arrivals[row + network.pair_jump[traffic, pair]] += (
                        served * rates[pair] * correction
                    )
                    rank += 1
                served = max(0.0, served - early * kept[level] - (1 - early) * spread[level])
            fetched = taken[0] * (early * kept[0] + (1 - early) * spread[0])
            taken_away[row + regions + prices.source[step, region]] += fetched * (1 - _INERTIA)
        if step >= _FIRST_HOP:
            _send(network, now, prices, step, current)

    for step in range(horizon):
        for region in range(regions):
            spread, worth, total = prices.spread[step, region], prices.marginal[step, region], 0.0
            for level in range(now.levels[region]):
                total += spread[level] * worth[level]
            prices.value[step, region] = total


@loose_kernel
def _send(network: Network, now: Situation, prices: Prices, step: int, spreads: Floats) -> None:
    """Move the step's empty flows a little toward what pays, and send what vehicles there are."""
    regions, traffic = len(now.level), network.traffic[now.periods[step]]
    future = prices.value.reshape(-1)[step * regions :]
    arrivals = prices.arrivals.reshape(-1)[step * regions :]
    flow, jump, cost = prices.flow[step], network.hop_jump[traffic], network.hop_cost[traffic]
    for region in range(regions):
        first, last = network.first_hop[region] + np.uint32(1), network.first_hop[region + 1]
        best, most, wanted, parting = first, 0.0, 0.0, prices.parting[step, region]
        for hop in range(first, last):
            gain = future[jump[hop]] - cost[hop] - parting
            if gain > most:
                best, most = hop, gain
            flow[hop] = max(0.0, flow[hop] + now.pace * min(gain, 0.0))
            wanted += flow[hop]
        if most > 0:
            flow[best] += now.pace * most
            wanted += now.pace * most
        if wanted <= _NEGLIGIBLE:
            continue
        buffer, size, sent = now.buffer[region], now.levels[region], 0.0
        rounds = int(np.ceil(wanted))
        for _ in range(rounds):
            idle = 1e-12
            for level in range(buffer + 1, size):
                idle += spreads[region, level]
            chance, moved = min(1.0, wanted / rounds / idle), 0.0
            for level in range(size - 1, buffer, -1):
                leaving = chance * spreads[region, level]
                spreads[region, level], moved = spreads[region, level] - leaving + moved, leaving
            spreads[region, buffer] += moved
            sent += chance * idle
        for hop in range(first, last):
            flow[hop] *= sent / wanted
            arrivals[jump[hop]] += flow[hop]
