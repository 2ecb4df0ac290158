"""The backward pass: what one more vehicle is worth to the fleet, given the last pass's flows.

The equations are numbered as in docs/foresight.md, and shapes are as in `fleet_prices`. In a step,
vehicles arrive, then riders come, then spare vehicles may leave. Each part below undoes one of
these for all regions, in place in `marginal[step]`, which is w(z) for the levels z. Levels are
taken in blocks of `LANES`, so a queue's last block runs past its end.
"""

import numpy as np

from forehail.planning.fleet_prices import (
    RIDES,
    Flows,
    Neighbours,
    Prices,
    Queues,
    Rides,
    Situation,
)
from forehail.planning.foresight_params import ForesightParams
from forehail.planning.lanes import LANES, full, load, maximum, positions, preceding, store, total
from forehail.planning.network import Network
from forehail.support.compiled import loose_kernel, subkernel

_ONE = np.uint64(1)  # added to an unsigned index, a plain 1 would make it signed

_HOPS_AT_ONCE = 4
"""Trying a few hops too many is quicker than asking after each whether to stop."""


@loose_kernel
def backward(
    network: Network,
    rides: Rides,
    now: Situation,
    prices: Prices,
    flows: Flows,
    neighbours: Neighbours,
    moved_on: int,
    steps_left: int,
    params: ForesightParams,
) -> None:
    """Work out `prices` from the horizon back.

    The last pass was `moved_on` steps ago, and `flows` must have been shifted by as many. Demand
    goes on for `steps_left` past the horizon.
    """
    horizon = len(now.periods)
    _close_horizon(prices, steps_left, params.closing_point)
    for step in range(horizon - 1, -1, -1):
        seen = min(step + moved_on, horizon - 1)
        _fetch_costs(neighbours, network.traffic[now.periods[step]], now.wait_cost, prices, step)
        _stay(now, prices, flows, step, params)
        _keep_or_send(network, now.queues, prices, now.periods[step], step, seen, params)
        _meet_riders(rides, now, prices, step, params.rounds_per_event)
        _average(rides, now, prices, step, seen, params)


@subkernel
def _close_horizon(prices: Prices, steps_left: int, closing_point: float) -> None:
    """(1) Continue the last pass's values from step s, a little inside the horizon.

    value(H + k, l) = lasting * (value(s, l) - max value(s, .) - k * time_value(s))
    """
    horizon, regions = prices.fetch.shape
    inside, lasting = int(horizon * closing_point), min(1.0, steps_left / horizon)
    values, time_value, best = prices.value[inside * regions :], prices.time_value[inside], -np.inf
    for region in range(regions):
        best = max(best, values[region])
    for step in range(horizon, len(prices.ceiling)):
        lost = time_value * min(step - horizon, steps_left)
        prices.ceiling[step] = -lasting * lost
        for region in range(regions):
            prices.value[step * regions + region] = lasting * (values[region] - best - lost)
    prices.time_value[horizon] = lasting * time_value
    for region in range(regions):
        value = prices.scarcity[horizon, region] = prices.value[horizon * regions + region]
        for block in range(0, prices.marginal.shape[2], LANES):
            store(prices.marginal[horizon, region], block, full(value))


@subkernel
def _fetch_costs(
    neighbours: Neighbours, traffic: int, wait_cost: float, prices: Prices, step: int
) -> None:
    """(2) The least that a vehicle from another region k, within the rider's patience, costs.

    fetch(l) = min over k of scarcity'(k) + cost(k, l) + time_value' * (1 + steps(k, l))
               + wait_cost * steps(k, l)
    """
    steps, cost, first = neighbours.steps[traffic], neighbours.cost[traffic], neighbours.first
    scarcity, time_value = prices.scarcity[step + 1], prices.time_value[step + 1]
    for region in range(len(scarcity)):
        least, best = np.inf, np.uint32(0)
        for nth in range(np.uint64(first[region]), np.uint64(first[region + 1])):
            source = neighbours.source[nth]
            price = scarcity[source] + cost[nth] + (time_value + wait_cost) * steps[nth]
            least, best = min(least, price), source if price < least else best
        prices.fetch[step, region], prices.source[step, region] = least + time_value, best


@subkernel
def _stay(now: Situation, prices: Prices, flows: Flows, step: int, params: ForesightParams) -> None:
    """(3) The worth of a vehicle that stays, over the next step's net arrivals a.

        stay(z) = mean of w'(z + a), + holding_share * time_value' + wait_cost if z < buffer

    The certain arrivals shift the levels. The others come in rounds, each with a chance of one.
    Below level 0, w' is w'(0) + shortage_cost.
    """
    horizon, regions = prices.fetch.shape
    holding = params.holding_share * prices.time_value[step + 1] + now.wait_cost
    for region in range(regions):
        size, state = now.queues.levels[region], (step + 1) * regions + region
        worth, later = prices.marginal[step, region], prices.marginal[step + 1, region]
        certain, mean, shortage = 0, 0.0, later[0] + now.shortage_cost
        if step + 1 < horizon:
            certain = now.certain[step + 1, region]
            mean = flows.arrivals[state] - flows.fetched[state]
        if certain:
            for level in range(size):
                after = min(level + certain, size - 1)
                worth[level] = later[np.uint64(after)] if after >= 0 else shortage
            later = worth

        rounds = max(1, int(np.ceil(params.rounds_per_event * abs(mean))))
        up = mean / rounds if mean > params.negligible else 0.0
        down = -mean / rounds if mean < -params.negligible else 0.0
        for nth in range(rounds):
            below, waiting = full(shortage), now.queues.buffer[region] if nth + 1 == rounds else 0
            for block in range(0, size, LANES):
                levels, here = positions(block), load(later, block)
                rise = (load(later, block + 1) - here) * (levels < size - 1)
                change = up * rise + down * (preceding(below, here) - here)
                store(worth, block, here + change + holding * (levels < waiting))
                below = here
            later = worth


@subkernel
def _keep_or_send(
    network: Network,
    queues: Queues,
    prices: Prices,
    period: int,
    step: int,
    seen: int,
    params: ForesightParams,
) -> None:
    """(4) A spare vehicle stays or takes the best hop. `spread[seen]` has this step's levels.

    parting = mean of stay(z - 1) over the levels z > buffer, which have an idle vehicle
    keep(z) = max(stay(z), max over hops to d of value(t + steps, d) - cost)
    """
    regions, traffic = len(queues.levels), network.traffic[period]
    future, ceiling = prices.value[step * regions :], prices.ceiling[step:]
    jump, steps = network.hop_jump[traffic], network.hop_steps[traffic]
    cost = network.hop_cost[traffic]
    for region in range(regions if step == 0 or step >= params.first_hop_step else 0):
        size, buffer = queues.levels[region], queues.buffer[region]
        worth, spread = prices.marginal[step, region], prices.spread[seen, region]
        for block in range(0, size if step == 0 else 0, LANES):
            store(prices.staying[region], block, load(worth, block))

        # The top level is worth least. Hops go from short to long, until none can beat the best.
        best, last = np.uint64(network.first_hop[region]), network.first_hop[region + 1] - _ONE
        hop, leave = best, worth[size - 1]
        while hop < last and ceiling[steps[hop + _ONE]] - cost[hop + _ONE] > leave:
            for _ in range(_HOPS_AT_ONCE):
                hop = min(hop + _ONE, last)
                there = future[jump[hop]] - cost[hop]
                leave, best = max(leave, there), hop if there > leave else best

        parting, mass = full(0.0), full(0.0)
        for block in range(0, size, LANES):
            levels, stay = positions(block), load(worth, block)
            idle = load(spread, block + 1) * (levels > buffer - 1) * (levels < size - 1)
            idle += params.lowest_idle_weight * (levels > buffer - 1) * (levels < buffer + 1)
            parting, mass = parting + idle * stay, mass + idle
            store(worth, block, maximum(stay, leave))
        prices.parting[step, region] = total(parting) / total(mass)
        prices.best_hop[step, region] = best


@subkernel
def _meet_riders(
    rides: Rides, now: Situation, prices: Prices, step: int, rounds_per_event: float
) -> None:
    """(5) One more vehicle lets the region take rides as it would one level higher.

        gain(d) = value of the ride + bonus + value(t + ride, d)
        G(c) = sum over d of rate(d) * max(0, gain(d) - c)
        w(z) = keep(z) + G(keep(z)) - G(keep(z - 1))

    keep(-1) is the cost of fetching. A busy region takes the last line in several rounds. Step 0
    takes none, since its riders are in the queue already.
    """
    regions, period = len(now.queues.levels), now.periods[step]
    future = prices.value[step * regions :]
    for region in range(regions):
        value, jump = rides.value[period, region], rides.jump[period, region]
        for ride in range(RIDES):
            prices.gain[step, region, ride] = value[ride] + now.bonus + future[jump[ride]]
    # A loop of its own, so that the gains have reached the cache before they are read as blocks.
    for region in range(regions):
        gain, rate = prices.gain[step, region], rides.rate[period, region]
        worth, correction = prices.marginal[step, region], now.correction[step, region]
        rounds = np.ceil(rounds_per_event * correction * rides.hails[period, region])
        for _ in range(int(rounds) if step else 0):
            fetch, surplus = max(prices.fetch[step, region], worth[0]), full(0.0)
            for block in range(0, RIDES, LANES):
                surplus += load(rate, block) * maximum(load(gain, block) - fetch, 0.0)
            below = full(total(surplus))
            for block in range(0, now.queues.levels[region], LANES):
                surplus, keep = full(0.0), load(worth, block)
                for ride in range(RIDES):
                    surplus += rate[ride] * maximum(gain[ride] - keep, 0.0)
                rise = surplus - preceding(below, surplus)
                store(worth, block, keep + correction / rounds * rise)
                below = surplus


@subkernel
def _average(
    rides: Rides, now: Situation, prices: Prices, step: int, seen: int, params: ForesightParams
) -> None:
    """(6) Average over the levels' chances in `spread[seen]`, and update the value of time.

    value(l) = mean of w(z),  scarcity(l) = mean of w(z - 1)
    time_value = time_value' + time_smoothing * (mean over hails of (value - value') - time_value')
    """
    regions = len(now.queues.levels)
    values, earned, hails, highest = prices.value[step * regions :], 0.0, 0.0, -np.inf
    for region in range(regions):
        size = now.queues.levels[region]
        worth, spread = prices.marginal[step, region], prices.spread[seen, region]
        more, fewer, mass, below = (
            full(0.0),
            full(0.0),
            full(0.0),
            full(worth[0] + now.shortage_cost),
        )
        for block in range(0, size, LANES):
            chance = (load(spread, block) + params.level_weight) * (positions(block) < size)
            here = load(worth, block)
            more, fewer = more + chance * here, fewer + chance * preceding(below, here)
            mass, below = mass + chance, here
        values[region] = total(more) / total(mass)
        prices.scarcity[step, region] = total(fewer) / total(mass)
        highest = max(highest, values[region])
        rate = rides.hails[now.periods[step], region] * now.correction[step, region]
        earned, hails = earned + rate * (values[region] - values[regions + region]), hails + rate
    prices.ceiling[step] = max(highest, prices.ceiling[step + 1])
    later, own = prices.time_value[step + 1], earned / hails if hails else 0.0
    prices.time_value[step] = max(0.0, later + params.time_smoothing * (own - later))
