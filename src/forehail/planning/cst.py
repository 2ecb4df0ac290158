"""The paper's recurrences: the CST function, DPDA, and DPDA with sequential updates.

Steps count from 0, the first step that is planned. `periods[t]` is the period of step t, and
its length is the horizon: no hails are expected from there on. A deadline is a step and a goal
region, where a negative goal means any region.
"""

from typing import NamedTuple

import numpy as np

from forehail.planning.network import Indices, Network
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel

TIE = 1e-9
"""Values closer than this are equal, and then the vehicle waits."""

NEGLIGIBLE_MASS = 1e-6
"""A vehicle this unlikely to be somewhere takes no share of the demand there."""

NOTHING = -1


class Turns(NamedTuple):
    """V vehicles in the order that they plan, and the M rides on offer to them.

    Vehicle v is in `region[v]` from step `free[v]`, and chooses among the offers `first_offer[v]`
    up to `first_offer[v + 1]`. One that is busy and has none only takes its share of the demand.
    """

    free: Ints  # [V]
    region: Ints  # [V]
    deadline: Ints  # [V]
    goal: Ints  # [V]
    first_offer: Ints  # [V + 1]
    rider: Ints  # [M]
    reward: Floats  # [M]
    dropoff_step: Ints  # [M]
    dropoff_region: Ints  # [M]


class Plan(NamedTuple):
    """A vehicle's CST table, and the rule of action that earns it.

    At (t, l) it takes the first ride present among the `worthwhile[t, l]` pairs that start at
    `ranking[t, first_pair[l]]`, and if there is none, `hop[t, l]`.
    """

    table: Floats  # [horizon + longest + 1, N]
    ranking: Indices  # [horizon, K], or [0, K] where only the table is wanted
    worthwhile: Indices  # [horizon, N]
    hop: Indices  # [horizon, N]


@kernel
def new_plan(network: Network, horizon: int, ranked: bool) -> Plan:
    """Room for a plan."""
    regions, pairs = len(network.fewest_steps), network.value.shape[1]
    return Plan(
        np.empty((horizon + network.longest + 1, regions)),
        np.empty((horizon if ranked else 0, pairs), np.uint32),
        np.empty((horizon, regions), np.uint32),
        np.empty((horizon, regions), np.uint32),
    )


@kernel
def traffic_at(network: Network, periods: Ints, step: int) -> int:
    """The kind of traffic at the planned step that is nearest to this one."""
    return int(
        network.traffic[periods[min(max(step, 0), len(periods) - 1)] if len(periods) else -1]
    )


@kernel
def closing_value(
    network: Network, traffic: int, step: int, region: int, deadline: int, goal: int
) -> float:
    """The CST where no hails are left: the cost of the drive to the goal, or -inf if too late."""
    if goal < 0:
        return 0.0 if step <= deadline else -np.inf
    if step + network.empty_steps[traffic, region, goal] <= deadline:
        return -float(network.empty_cost[traffic, region, goal])
    return -np.inf


@kernel
def backward_pass(
    network: Network,
    periods: Ints,
    chance: Floats,
    chance_rows: Ints,
    earliest: Ints,
    deadline: int,
    goal: int,
    plan: Plan,
) -> None:
    """Algorithm 1. Fill `plan` for the states (t, l) with t >= earliest[l].

        idle(t, l) = max over hops to d of CST(t + steps, d) - cost
        gain(t, l, d) = value(t, l, d) + CST(t + ride(l, d), d) - idle(t, l)
        CST(t, l) = idle(t, l) + sum over d with gain > 0, best first, of
                    gain * Pr[a hail to d] * Pr[no hail to a better d]

    Pr[a hail] at step t is `chance[chance_rows[t]]`, of shape [K]. A state that cannot meet the
    deadline is worth -inf, which rules out every move into it.
    """
    table, regions = plan.table, len(earliest)
    horizon = max(0, min(len(periods), deadline))
    closing = traffic_at(network, periods, horizon - 1)
    for step in range(horizon, horizon + network.longest + 1):
        for region in range(regions):
            table[step, region] = closing_value(network, closing, step, region, deadline, goal)

    first_pair, first_hop = network.first_pair, network.first_hop
    flat = table.reshape(-1)
    # The ranking barely changes from one step to the next, so insertion sort mends it quickly.
    ranking = np.arange(chance.shape[1]).astype(np.uint32)
    gains = np.empty(len(ranking))
    one = np.uint32(1)
    # No state from step t on is worth more than ceiling[t], which rules out most long hops.
    ceiling = np.zeros(len(table))
    for step in range(horizon - 1, earliest.min() - 1, -1):
        future, best_ahead = flat[step * regions :], ceiling[step:]
        best_ahead[0] = best_ahead[1]
        value, present = network.value[periods[step]], chance[chance_rows[step]]
        traffic = network.traffic[periods[step]]
        pair_jump, hop_jump = network.pair_jump[traffic], network.hop_jump[traffic]
        hop_steps, hop_cost = network.hop_steps[traffic], network.hop_cost[traffic]
        for region in range(regions):
            idle, best = -np.inf, first_hop[region]
            if step >= earliest[region]:
                for hop in range(first_hop[region], first_hop[region + 1]):
                    if best_ahead[hop_steps[hop]] - hop_cost[hop] <= idle:
                        break
                    worth = future[hop_jump[hop]] - hop_cost[hop]
                    if worth > idle + TIE:
                        idle, best = worth, hop
            if idle == -np.inf:
                table[step, region] = idle
                continue

            first, last = first_pair[region], first_pair[region + 1]
            worst = np.inf
            for rank in range(first, last):
                pair = ranking[rank]
                gain = max(value[pair] + future[pair_jump[pair]] - idle, 0.0)
                if gain <= worst:
                    gains[rank] = worst = gain
                    continue
                slot = np.uint32(rank)
                while slot > first and gains[slot - one] < gain:
                    gains[slot], ranking[slot] = gains[slot - one], ranking[slot - one]
                    slot -= one
                gains[slot], ranking[slot] = gain, pair

            total, unserved, count = idle, 1.0, 0
            for rank in range(first, last):
                if gains[rank] <= TIE:
                    break
                hail = present[ranking[rank]]
                total += unserved * hail * gains[rank]
                unserved *= 1.0 - hail
                count += 1
            table[step, region], plan.worthwhile[step, region] = total, count
            plan.hop[step, region] = best
            best_ahead[0] = max(best_ahead[0], total)
        if len(plan.ranking):
            kept = plan.ranking[step]
            for pair in range(len(ranking)):
                kept[pair] = ranking[pair]


@kernel
def forward_pass(
    network: Network,
    periods: Ints,
    plan: Plan,
    horizon: int,
    step: int,
    region: int,
    chance: Floats,
    deeper: Floats,
) -> None:
    """Algorithms 4 and 5. Take one vehicle's expected rides out of `chance` and `deeper`.

    The vehicle starts at (step, region) and follows `plan`. With x its chance of being at (t, l),

        p(t, l, d) = x * Pr[no hail to a better d]
        Pr[X >= i] <- (1 - p) * Pr[X >= i] + p * Pr[X >= i + 1]

    and its mass moves on by p * Pr[X >= 1] along each ride and by the rest along the best hop.
    `chance` is [horizon, K] and `deeper` is [horizon, sum of depths].
    """
    if step >= horizon:
        return
    regions = plan.table.shape[1]
    mass = np.zeros((horizon + network.longest + 1) * regions)
    mass[step * regions + region] = 1.0
    first_pair, first_deeper = network.first_pair, network.first_deeper
    for now in range(step, horizon):
        ahead = mass[now * regions :]
        present, tails, ranking = chance[now], deeper[now], plan.ranking[now]
        traffic = network.traffic[periods[now]]
        pair_jump, hop_jump = network.pair_jump[traffic], network.hop_jump[traffic]
        for here in range(regions):
            unserved = ahead[here]
            if unserved == 0.0:
                continue
            first = last = first_pair[here]
            if unserved > NEGLIGIBLE_MASS:
                last = np.uint32(first + plan.worthwhile[now, here])
            for rank in range(first, last):
                pair = ranking[rank]
                hail, below = present[pair], 0.0
                start, stop = first_deeper[pair], first_deeper[pair + np.uint32(1)]
                while stop > start:
                    stop -= np.uint32(1)
                    level = tails[stop]
                    tails[stop] = level + unserved * (below - level)
                    below = level
                present[pair] = hail + unserved * (below - hail)
                ahead[pair_jump[pair]] += unserved * hail
                unserved *= 1.0 - hail
            ahead[hop_jump[plan.hop[now, here]]] += unserved


@kernel
def choose(
    network: Network, periods: Ints, table: Floats, turns: Turns, turn: int, taken: Ints
) -> tuple[int, int, int]:
    """Algorithm 2. The offer or else the hop with the most reward + CST.

    Returns the offer or NOTHING, and the step and region that the vehicle goes to. The step is
    NOTHING if it has no time left to plan. Riders with `taken[rider]` set are passed over.
    """
    free, here, deadline = turns.free[turn], turns.region[turn], turns.deadline[turn]
    regions, horizon = table.shape[1], max(0, min(len(periods), deadline))
    choice, end, target, best = NOTHING, NOTHING, here, -np.inf

    def cst(step: int, region: int) -> float:
        if step < horizon:
            return float(table[step, region])
        closing = traffic_at(network, periods, horizon - 1)
        return closing_value(network, closing, step, region, deadline, turns.goal[turn])

    traffic = traffic_at(network, periods, 0)
    if free > 0:
        end, best = free, cst(free, here)
    else:
        for hop in range(network.first_hop[here], network.first_hop[here + 1]):
            step, region = divmod(np.int64(network.hop_jump[traffic, hop]), regions)
            worth = cst(int(step), int(region)) - network.hop_cost[traffic, hop]
            if worth > best + TIE:
                end, target, best = int(step), region, worth
    for offer in range(turns.first_offer[turn], turns.first_offer[turn + 1]):
        stop = turns.dropoff_region[offer]
        # From point to point, a ride can beat the time between regions.
        arrival = max(turns.dropoff_step[offer], free + network.fewest_steps[here, stop])
        worth = turns.reward[offer] + cst(arrival, stop)
        if worth > best + TIE and not taken[turns.rider[offer]]:
            choice, end, target, best = offer, arrival, stop, worth
    return choice, end if best > -np.inf else NOTHING, target


@kernel
def sequential_update(
    network: Network, periods: Ints, turns: Turns, riders: int
) -> tuple[Ints, Ints, Floats]:
    """Algorithm 3. Each vehicle in turn plans alone on the demand that the earlier ones leave.

    Returns three [V] arrays: the offer taken or NOTHING, the region that the vehicle goes to,
    and the CST of the state that it goes to.
    """
    offers = np.full(len(turns.free), NOTHING)
    targets = turns.region.copy()
    worth = np.zeros(len(turns.free))
    taken = np.zeros(riders, np.int64)
    chance, deeper = network.chance[periods], network.deeper[periods]
    rows = np.arange(len(periods))
    plan = new_plan(network, len(periods), True)
    for turn in range(len(turns.free)):
        deadline = turns.deadline[turn]
        earliest = np.maximum(turns.free[turn] + network.fewest_steps[turns.region[turn]], 1)
        backward_pass(network, periods, chance, rows, earliest, deadline, turns.goal[turn], plan)
        offer, step, region = choose(network, periods, plan.table, turns, turn, taken)
        offers[turn], targets[turn] = offer, region
        if offer != NOTHING:
            taken[turns.rider[offer]] = 1
        horizon = min(len(periods), deadline)
        if 0 <= step < horizon:
            worth[turn] = plan.table[step, region]
            forward_pass(network, periods, plan, horizon, step, region, chance, deeper)
    return offers, targets, worth
