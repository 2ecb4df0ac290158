"""The forward pass: the chance of each level, and the mean flows, if the prices are followed.

The equations are numbered as in docs/foresight.md, and shapes are as in `fleet_prices`. Each part
moves `chances` [N, L], which is P(z) for each region's levels z, through one event of a step.
"""

import numpy as np

from forehail.planning.fleet_prices import RIDES, Flows, Prices, Rides, Situation
from forehail.planning.foresight_params import ForesightParams
from forehail.planning.lanes import LANES, full, load, positions, preceding, store, total
from forehail.planning.network import Network
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import loose_kernel, subkernel


def shift(flows: Flows, steps: int) -> None:
    """Move the flows on by so many steps. The last steps' hops stay, as a first guess."""
    if not steps:
        return
    used, gone = flows.hops_in_use.max(), steps * flows.hops_in_use.shape[1]
    for table in (flows.hops_in_use[None], flows.hop[:used], flows.planned[:used]):
        table[:, :-steps] = table[:, steps:]
    for means in (flows.arrivals, flows.fetched):
        means[:-gone], means[-gone:] = means[gone:], 0


@loose_kernel
def forward(
    network: Network,
    rides: Rides,
    now: Situation,
    prices: Prices,
    flows: Flows,
    params: ForesightParams,
) -> None:
    """Work out `flows`, and `spread` and `value` in `prices`, from step 0 on.

    No vehicle leaves at step 0: `relocations` decides that, against these levels.
    """
    regions, levels = prices.staying.shape
    chances, taken = np.zeros((regions, levels)), np.zeros((regions, levels))
    lowest = np.zeros((regions, RIDES), np.int64)
    for state in range(len(flows.arrivals)):
        flows.arrivals[state] = 0.0
        flows.fetched[state] *= params.fetch_inertia
    for region in range(regions):
        chances[region, now.queues.level[region]] = 1.0
    for step in range(len(now.periods)):
        _arrive(now, prices, flows, step, chances, params)
        if step > 0:
            _take_riders(rides, now, prices, step, chances, taken, params.rounds_per_event)
            _follow_rides(rides, now, prices, flows, step, chances, taken, lowest, params)
        if step >= params.first_hop_step:
            _send(network, now, prices, flows, step, chances, params.negligible)


@subkernel
def _arrive(
    now: Situation,
    prices: Prices,
    flows: Flows,
    step: int,
    chances: Floats,
    params: ForesightParams,
) -> None:
    """(7) Add the net arrivals a, as in (3), and keep the result as `spread`.

        P(z) <- mean over a of P(z - a),  value = sum of P(z) * w(z)

    The lowest and the highest level keep what would pass them.
    """
    for region in range(len(chances)):
        chance, size = chances[region], now.queues.levels[region]
        state = step * len(chances) + region
        certain = now.certain[step, region] if step else 0
        for level in range(size - 2 if certain > 0 else -1, -1, -1):
            chance[np.uint64(min(level + certain, size - 1))] += chance[level]
            chance[level] = 0.0
        for level in range(1, size if certain < 0 else 0):
            chance[np.uint64(max(level + certain, 0))] += chance[level]
            chance[level] = 0.0

        mean = flows.arrivals[state] - flows.fetched[state] if step else 0.0
        rounds = max(1, int(np.ceil(params.rounds_per_event * abs(mean))))
        up = mean / rounds if mean > params.negligible else 0.0
        down = -mean / rounds if mean < -params.negligible else 0.0
        spread, worth, value = prices.spread[step, region], prices.marginal[step, region], full(0.0)
        for _ in range(rounds):
            below, value = full(0.0), full(0.0)
            for block in range(0, size, LANES):
                levels, here = positions(block), load(chance, block)
                rising = up * here * (levels < size - 1)
                falling = down * (here * (levels > 0) - load(chance, block + 1))
                here, below = here + preceding(below, rising) - rising - falling, rising
                store(chance, block, here)
                store(spread, block, here)
                value += here * load(worth, block)
        # Wipe what a longer queue left behind.
        store(spread, size, full(0.0))
        prices.value[state] = total(value)


@subkernel
def _take_riders(
    rides: Rides,
    now: Situation,
    prices: Prices,
    step: int,
    chances: Floats,
    taken: Floats,
    rounds_per_event: float,
) -> None:
    """(8) Each ride that gains more than its vehicle is worth takes the queue down a level.

        taken(z) = sum of rate(d) over the rides with gain(d) > w(z - 1)
        P(z) <- P(z) - P(z) * taken(z) + P(z + 1) * taken(z + 1)

    A busy region takes the last line in several rounds. Riders at level 0 fetch a vehicle from
    elsewhere, so that level loses nothing. `taken` is [N, L], and gets taken(z + 1) at z.
    """
    levels = now.queues.levels
    for region in range(len(chances)):
        gain, rate = prices.gain[step, region], rides.rate[now.periods[step], region]
        for block in range(0, levels[region], LANES):
            hails, keep = full(0.0), load(prices.marginal[step, region], block)
            for ride in range(RIDES):
                hails += rate[ride] * (keep < gain[ride])
            store(taken[region], block, hails * now.correction[step, region])
    for region in range(len(chances)):
        chance, size = chances[region], levels[region]
        rounds = max(1.0, np.ceil(rounds_per_event * taken[region, size - 2]))
        for _ in range(int(rounds)):
            below = full(0.0)
            for block in range(0, size, LANES):
                coming = load(chance, block + 1) * load(taken[region], block) * (1 / rounds)
                store(chance, block, load(chance, block) + coming - preceding(below, coming))
                below = coming


@subkernel
def _follow_rides(
    rides: Rides,
    now: Situation,
    prices: Prices,
    flows: Flows,
    step: int,
    chances: Floats,
    taken: Floats,
    lowest: Ints,
    params: ForesightParams,
) -> None:
    """(9) Rides bring vehicles where they end, and those at level 0 take one from the source.

        arrivals(t + ride, d) += rate(d) * Pr[z >= the lowest level that takes the ride]
        fetched(t + 1, source) += (1 - fetch_inertia) * Pr[z = 0] * rate of the rides it takes

    The chances are those that riders meet: the mean over the rounds of (8). `lowest` is
    [N, RIDES], and changes little from step to step. This uses up `taken`.
    """
    regions, period = len(chances), now.periods[step]
    arrivals, fetched = flows.arrivals[step * regions :], flows.fetched[(step + 1) * regions :]
    for region in range(regions):
        gain, rate = prices.gain[step, region], rides.rate[period, region]
        size, worth = now.queues.levels[region], prices.marginal[step, region]
        fetch, highest, fetching = max(prices.fetch[step, region], worth[0]), 0, 0.0
        for ride in range(RIDES):
            if rate[ride] == 0:
                continue
            level = lowest[region, ride]
            while level > 0 and gain[ride] > (worth[level - 2] if level > 1 else fetch):
                level -= 1
            while level < size and gain[ride] <= (worth[level - 1] if level else fetch):
                level += 1
            lowest[region, ride], highest = level, max(highest, level)
            fetching += rate[ride] * (level == 0)

        rounds = max(1.0, np.ceil(params.rounds_per_event * taken[region, size - 2]))
        early = (rounds + 1) / (2 * rounds)
        before, after = prices.spread[step, region], chances[region]
        under = taken[region]  # from here on, the chance of meeting a lower level than each
        under[0] = 0.0
        for level in range(max(highest, 1)):
            under[level + 1] = under[level] + early * before[level] + (1 - early) * after[level]
        jump, correction = rides.jump[period, region], now.correction[step, region]
        for ride in range(RIDES):
            served = max(0.0, 1 - under[np.uint64(lowest[region, ride])])
            arrivals[jump[ride]] += rate[ride] * correction * served
        fetching *= correction * under[1]
        fetched[prices.source[step, region]] += (1 - params.fetch_inertia) * fetching


@subkernel
def _send(
    network: Network,
    now: Situation,
    prices: Prices,
    flows: Flows,
    step: int,
    chances: Floats,
    negligible: float,
) -> None:
    """(10) Move the empty flows a little toward what pays, and send what idle vehicles there are.

        profit(d) = value(t + steps, d) - cost - parting
        flow(d) <- max(0, flow(d) + pace * profit(d)), if it is the best hop or makes a loss

    Vehicles leave the levels above the buffer in rounds of one at most, and the flows shrink to
    what left.
    """
    regions, traffic = len(chances), network.traffic[now.periods[step]]
    future, arrivals = prices.value[step * regions :], flows.arrivals[step * regions :]
    jump, cost = network.hop_jump[traffic], network.hop_cost[traffic]
    for region in range(regions):
        hops, planned = flows.hop[:, step, region], flows.planned[:, step, region]
        best, parting = prices.best_hop[step, region], prices.parting[step, region]
        count, wanted, is_new = 0, 0.0, best != network.first_hop[region]
        for nth in range(flows.hops_in_use[step, region]):
            hop = hops[nth]
            profit = future[jump[hop]] - cost[hop] - parting
            flow = planned[nth] + now.pace * (profit if hop == best else min(profit, 0.0))
            is_new &= hop != best
            if flow > 0:
                hops[count], planned[count], count, wanted = hop, flow, count + 1, wanted + flow
        flow = now.pace * (future[jump[best]] - cost[best] - parting)
        if is_new and flow > 0:
            hops[count], planned[count], count, wanted = best, flow, count + 1, wanted + flow
        flows.hops_in_use[step, region] = count
        if wanted <= negligible:
            continue

        chance, buffer, size = chances[region], now.queues.buffer[region], now.queues.levels[region]
        rounds, sent = np.ceil(wanted), 0.0
        for _ in range(int(rounds)):
            idle, below = full(0.0), full(0.0)
            for block in range(0, size, LANES):
                idle += load(chance, block) * (positions(block) > buffer)
            share = min(1.0, wanted / rounds / total(idle)) if total(idle) > 0 else 0.0
            sent += share * total(idle)
            for block in range(0, size, LANES):
                coming = share * load(chance, block + 1) * (positions(block) > buffer - 1)
                store(chance, block, load(chance, block) + coming - preceding(below, coming))
                below = coming
        for nth in range(count):
            planned[nth] *= sent / wanted
            arrivals[jump[hops[nth]]] += planned[nth]
