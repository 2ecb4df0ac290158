"""The paper's recurrences: the CST function, DPDA, and DPDA with sequential updates.

Steps count from 0, the first step that is planned. `periods[t]` is the period of step t, and
its length is the horizon: no hails are expected from there on. A deadline is a step and a goal
region, where a negative goal means any region.
"""

from typing import NamedTuple

import numpy as np

from forehail._arrays import Floats, Ints
from forehail.planning.compiled import kernel
from forehail.planning.network import Indices, Network

TIE = 1e-9
"""Values closer than this are equal, and then the vehicle waits."""

NEGLIGIBLE_MASS = 1e-6
"""A vehicle this unlikely to be somewhere takes no share of the demand there."""

NOTHING = -1


class Turns(NamedTuple):
    """V vehicles in the order that they plan, and the M rides on offer to them.

    Vehicle v is in `region[v]` from step `free[v]`. One that is free at step 0 chooses among
    the offers `first_offer[v]` up to `first_offer[v + 1]`; the others only take their share of
    the demand.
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
    regions, pairs = len(network.empty_steps), len(network.pair_jump)
    return Plan(
        np.empty((horizon + network.longest + 1, regions)),
        np.empty((horizon if ranked else 0, pairs), np.uint32),
        np.empty((horizon, regions), np.uint32),
        np.empty((horizon, regions), np.uint32),
    )


@kernel
def closing_value(network: Network, step: int, region: int, deadline: int, goal: int) -> float:
    """The CST where no hails are left: the cost of the drive to the goal, or -inf if too late."""
    if goal < 0:
        return 0.0 if step <= deadline else -np.inf
    if step + network.empty_steps[region, goal] <= deadline:
        return -float(network.empty_cost[region, goal])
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
    for step in range(horizon, horizon + network.longest + 1):
        for region in range(regions):
            table[step, region] = closing_value(network, step, region, deadline, goal)

    first_pair, pair_jump = network.first_pair, network.pair_jump
    first_hop, hop_jump = network.first_hop, network.hop_jump
    hop_steps, hop_cost = network.hop_steps, network.hop_cost
    flat = table.reshape(-1)
    # The ranking barely changes from one step to the next, so insertion sort mends it quickly.
    ranking = np.arange(len(pair_jump)).astype(np.uint32)
    gains = np.empty(len(pair_jump))
    one = np.uint32(1)
    # No state from step t on is worth more than ceiling[t], which rules out most long hops.
    ceiling = np.zeros(len(table))
    for step in range(horizon - 1, earliest.min() - 1, -1):
        future, best_ahead = flat[step * regions :], ceiling[step:]
        best_ahead[0] = best_ahead[1]
        value, present = network.value[periods[step]], chance[chance_rows[step]]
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
    first_pair, pair_jump, first_deeper = (
        network.first_pair,
        network.pair_jump,
        network.first_deeper,
    )
    for now in range(step, horizon):
        ahead = mass[now * regions :]
        present, tails, ranking = chance[now], deeper[now], plan.ranking[now]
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
            ahead[network.hop_jump[plan.hop[now, here]]] += unserved


@kernel
def choose(
    network: Network, table: Floats, horizon: int, turns: Turns, turn: int, taken: Ints
) -> tuple[int, int]:
    """Algorithm 2. The offer or else the hop with the most reward + CST; NOTHING for the other.

    `table` starts at the present step, and holds CST values up to `horizon`. Riders with
    `taken[rider]` set are passed over.
    """
    future, here = table.reshape(-1), turns.region[turn]
    hop, best = NOTHING, -np.inf
    for move in range(np.int64(network.first_hop[here]), np.int64(network.first_hop[here + 1])):
        worth = future[network.hop_jump[move]] - network.hop_cost[move]
        if worth > best + TIE:
            hop, best = move, worth
    if best == -np.inf:
        return NOTHING, NOTHING
    choice = NOTHING
    for offer in range(turns.first_offer[turn], turns.first_offer[turn + 1]):
        if taken[turns.rider[offer]]:
            continue
        step, region = turns.dropoff_step[offer], turns.dropoff_region[offer]
        if step < horizon:
            after = table[step, region]
        else:
            after = closing_value(network, step, region, turns.deadline[turn], turns.goal[turn])
        if turns.reward[offer] + after > best + TIE:
            choice, hop, best = offer, NOTHING, turns.reward[offer] + after
    return choice, hop


@kernel
def sequential_update(
    network: Network, periods: Ints, turns: Turns, riders: int
) -> tuple[Ints, Ints, Floats]:
    """Algorithm 3. Each vehicle in turn plans alone on the demand that the earlier ones leave.

    Returns three [V] arrays: the offer taken, the hop taken, each or NOTHING, and the CST of
    the state that the vehicle goes to.
    """
    vehicles, regions = len(turns.free), len(network.empty_steps)
    offers, hops = np.full(vehicles, NOTHING), np.full(vehicles, NOTHING)
    worth = np.zeros(vehicles)
    taken = np.zeros(riders, np.int64)
    chance, deeper = network.chance[periods], network.deeper[periods]
    rows = np.arange(len(periods))
    plan = new_plan(network, len(periods), True)
    for turn in range(vehicles):
        step, region, deadline = turns.free[turn], turns.region[turn], turns.deadline[turn]
        horizon = max(0, min(len(periods), deadline))
        earliest = np.maximum(step + network.empty_steps[region], 1)
        backward_pass(network, periods, chance, rows, earliest, deadline, turns.goal[turn], plan)
        if step == 0:
            offer, hop = choose(network, plan.table, horizon, turns, turn, taken)
            offers[turn], hops[turn] = offer, hop
            if offer != NOTHING:
                taken[turns.rider[offer]] = 1
                step, region = turns.dropoff_step[offer], turns.dropoff_region[offer]
            elif hop != NOTHING:
                step, region = divmod(np.int64(network.hop_jump[hop]), regions)
            else:
                continue
        if step < horizon and plan.table[step, region] > -np.inf:
            worth[turn] = plan.table[step, region]
            forward_pass(network, plan, horizon, step, region, chance, deeper)
    return offers, hops, worth
