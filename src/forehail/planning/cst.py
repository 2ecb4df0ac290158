"""The paper's recurrences: the CST function, DPDA, and DPDA with sequential updates.

Steps count from 0, the first step that is planned. `periods[t]` is the period of step t, and
its length is the horizon: no hails are expected from there on. A deadline is a step and a goal
region, where a negative goal means any region. Shapes use the letters of `Network` and `Demand`,
and H for the horizon.
"""

from typing import NamedTuple

import numpy as np

from forehail.planning.demand import Demand
from forehail.planning.network import Indices, Network
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel, subkernel

TIE = 1e-9
"""Values closer than this are equal, and then the vehicle waits."""

NEGLIGIBLE_MASS = 1e-6
"""A vehicle this unlikely to be somewhere takes no share of the demand there."""

NOTHING = -1

_ROUNDING = 1e-6
"""More than rounding and ties can add to a CST when demand falls."""

_ABOVE_TIE = float(np.nextafter(TIE, 1))
_ONE = np.uint64(1)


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


class Choices(NamedTuple):
    """What the vehicles of `Turns` do."""

    offer: Ints  # [V]: the offer taken, or NOTHING
    region: Ints  # [V]: where the vehicle goes
    worth: Floats  # [V]: the CST of the state that it goes to
    taken: Ints  # by rider: 1 if a vehicle takes them


class Plan(NamedTuple):
    """A vehicle's CST table, and the rule of action that earns it.

    At (t, l) it takes the first ride present of the `worthwhile[t, l]` that start at
    `ranking[t, first_ride[l]]`, and if there is none, `hop[t, l]`.

    One vehicle's plan is nearly the next one's. So the backward pass checks the rankings and hops
    that it finds here, and works out only those that fail. That never changes its result.
    """

    table: Floats  # [H + longest + 1, N]
    states: Floats  # the same memory, flattened
    idle: Floats  # [H, N]: the CST if no hail comes
    hop: Indices  # [H, N]
    worthwhile: Indices  # [H, N]
    ranking: Indices  # [R, S]: step t has row t % R. R is H, or 1 where only the table is wanted
    ranked_step: Ints  # [R]: the step that each row was last used for
    runner_up: Floats  # [H, N]: a bound on every hop but `hop` and waiting
    ceiling: Floats  # [H + longest + 1]: a bound on every state from that step on
    closing: Floats  # [longest + 1, N]: the rows that the last pass started from
    last_horizon: Ints  # [1]: and the step of the first of them
    mass: Floats  # as `states`: the chance that the vehicle is there
    # The rest are for the step in hand.
    chance: Floats  # [S]: of a hail
    share: Floats  # [S]: the chance that the vehicle wants it
    gains: Floats  # [S], by rank
    unsorted: Ints  # [N]: the regions whose ranking is in doubt
    settled_tie: Ints  # [S]: step * S + the ride that last won a tie against this one


def _new_plan(network: Network, demand: Demand, horizon: int, rankings: int) -> Plan:
    regions, rides = len(network.fewest_steps), demand.value.shape[1]
    table, states = np.empty((horizon + network.longest + 1, regions)), (horizon, regions)
    return Plan(
        table=table,
        states=table.reshape(-1),
        idle=np.empty(states),
        hop=np.empty(states, np.uint32),
        worthwhile=np.empty(states, np.uint32),
        ranking=np.empty((rankings, rides), np.uint32),
        ranked_step=np.full(rankings, NOTHING),
        runner_up=np.empty(states),
        ceiling=np.empty(len(table)),
        closing=np.zeros((network.longest + 1, regions)),
        last_horizon=np.full(1, NOTHING),
        mass=np.empty(table.size),
        chance=np.empty(rides),
        share=np.empty(rides),
        gains=np.empty(rides),
        unsorted=np.empty(regions, np.int64),
        settled_tie=np.empty(rides, np.int64),
    )


@subkernel
def _traffic_at(network: Network, periods: Ints, step: int) -> int:
    """The kind of traffic at the planned step that is nearest to this one."""
    return int(
        network.traffic[periods[min(max(step, 0), len(periods) - 1)] if len(periods) else -1]
    )


@subkernel
def _closing_value(
    steps: Ints, cost: Floats, step: int, region: int, deadline: int, goal: int
) -> float:
    """The CST where no hails are left: the cost of the drive to the goal, or -inf if too late.

    `steps` and `cost` are those of empty drives, [N, N].
    """
    if goal < 0:
        return 0.0 if step <= deadline else -np.inf
    return -float(cost[region, goal]) if step + steps[region, goal] <= deadline else -np.inf


@subkernel
def _close(
    network: Network, traffic: int, horizon: int, deadline: int, goal: int, plan: Plan
) -> None:
    """Fill the rows from the horizon on, and forget the bounds if they held for other rows."""
    steps, cost = network.empty_steps[traffic], network.empty_cost[traffic]
    same = plan.last_horizon[0] == horizon
    for row in range(len(plan.closing)):
        plan.ceiling[horizon + row] = 0.0
        for region in range(len(steps)):
            value = _closing_value(steps, cost, horizon + row, region, deadline, goal)
            same &= value == plan.closing[row, region]
            plan.table[horizon + row, region] = plan.closing[row, region] = value
    plan.last_horizon[0] = horizon
    for step in range(0 if same else horizon):
        for region in range(len(steps)):
            plan.runner_up[step, region], plan.hop[step, region] = np.inf, network.first_hop[region]


@subkernel
def _best_hops(network: Network, period: int, step: int, earliest: Ints, plan: Plan) -> None:
    """idle(t, l) = max over hops to d of CST(t + steps, d) - cost, for all l. Waiting wins ties.

    A state before step `earliest[l]`, or that cannot meet the deadline, is worth -inf, which rules
    out every move into it.

    Demand only falls from one pass to the next, and so does every CST. A bound on the other hops
    therefore stays true, and they need no look until the best one sinks to it.
    """
    future, ceiling = plan.states[step * len(earliest) :], plan.ceiling[step + 1 :]
    traffic = network.traffic[period]
    jump, steps = network.hop_jump[traffic], network.hop_steps[traffic]
    cost, first_hop = network.hop_cost[traffic], network.first_hop
    idles, hops, runners_up = plan.idle[step], plan.hop[step], plan.runner_up[step]
    ceiling[0] = ceiling[1]
    for region in range(len(earliest)):
        ceiling[0] = max(ceiling[0], future[len(earliest) + region])
    for region in range(len(earliest)):
        if step < earliest[region]:
            idles[region] = -np.inf
            continue
        wait, last_best = first_hop[region], hops[region]
        waiting = future[jump[wait]] - cost[wait]
        idle = future[jump[last_best]] - cost[last_best]
        if idle <= max(runners_up[region], waiting if last_best != wait else -np.inf) + _ROUNDING:
            idle, best, runner_up = waiting, wait, -np.inf
            for hop in range(wait + _ONE, first_hop[region + 1]):
                longer = ceiling[steps[hop] - _ONE] - cost[hop]
                if longer <= idle:
                    runner_up = max(runner_up, longer)
                    break
                worth = future[jump[hop]] - cost[hop]
                if worth > idle + TIE:
                    runner_up = max(runner_up, idle if best != wait else -np.inf)
                    idle, best = worth, hop
                else:
                    runner_up = max(runner_up, worth)
            hops[region], runners_up[region] = best, runner_up
        idles[region] = idle


@subkernel
def _load_step(demand: Demand, periods: Ints, step: int, tails: Floats, plan: Plan) -> None:
    """Fetch the step's chances. If it has no ranking yet, start from that of the next step."""
    # In a large city the tails outgrow the cache, and are quicker to read in order than by rank.
    for ride in range(demand.first_ride[periods[step], -1]):
        plan.chance[ride] = tails[ride]
    row, new_period = step % len(plan.ranking), step + 1 == plan.last_horizon[0]
    new_period = new_period or periods[step + 1] != periods[step]
    if plan.ranked_step[row] != step:
        plan.ranked_step[row] = step
        later = plan.ranking[(step + 1) % len(plan.ranking)]
        ranking, start = plan.ranking[row], demand.by_origin[periods[step]] if new_period else later
        for rank in range(len(ranking)):
            ranking[rank] = start[rank]
    for ride in range(len(plan.settled_tie) if new_period else 0):
        plan.settled_tie[ride] = NOTHING


@subkernel
def _add_rides(demand: Demand, period: int, step: int, plan: Plan) -> int:
    """Fill a row of the table by the step's ranking.

        gain(t, l, d) = value(t, l, d) + CST(t + ride(l, d), d) - idle(t, l)
        CST(t, l) = idle(t, l) + sum over d with gain > 0, best first, of
                    gain * Pr[a hail to d] * Pr[no hail to a better d]

    Returns how many regions it put in `unsorted`, since their ranking may not hold any more.
    """
    idles, worthwhile, ranking = (
        plan.idle[step],
        plan.worthwhile[step],
        plan.ranking[step % len(plan.ranking)],
    )
    future, gains, settled = plan.states[step * len(idles) :], plan.gains, plan.settled_tie
    value, jump, first_ride = demand.value[period], demand.jump[period], demand.first_ride[period]
    chance, now, unsorted = plan.chance, step * len(settled), 0
    for region in range(len(idles)):
        idle, first = idles[region], np.uint64(first_ride[region])
        total, unserved, count, least, rise = idle, 1.0, 0, np.inf, 0.0
        for rank in range(first, np.uint64(first_ride[region + 1]) if idle > -np.inf else first):
            ride = ranking[rank]
            gains[rank] = gain = value[ride] + future[jump[ride]] - idle
            if gain == least:
                tie = now + ranking[rank - _ONE]
                if settled[ride] == tie + len(settled):
                    settled[ride] = tie
                else:
                    rise = 1.0
            rise, least = max(rise, gain - least), max(gain, TIE)
            # Rides that are not worthwhile come last, so their hails take nothing from the rest.
            total += unserved * chance[ride] * (gain if gain > TIE else 0.0)
            unserved *= 1.0 - chance[ride]
            count += gain > TIE
        future[region], worthwhile[region], plan.unsorted[unsorted] = total, count, region
        unsorted += rise > 0
    return unsorted


@subkernel
def _rank_again(
    network: Network, demand: Demand, periods: Ints, step: int, unsorted: int, plan: Plan
) -> None:
    """Sort the `unsorted` regions' rides by their gains, and add them up as `_add_rides` does.

    Of two equal rides, the better gains more at the first later step at which they differ.
    """
    regions, period, gains, settled = (
        plan.table.shape[1],
        periods[step],
        plan.gains,
        plan.settled_tie,
    )
    ranking, first_ride = plan.ranking[step % len(plan.ranking)], demand.first_ride[period]
    chance = plan.chance

    def wins_tie(region: int, ride: int, rival: int) -> bool:
        age = settled[rival] - step * len(settled) - ride
        if age == 0 or age == len(settled):
            return True
        one, other = demand.pair[period, ride], demand.pair[period, rival]
        for later in range(step + 1, plan.last_horizon[0]):
            value, idle = network.value[periods[later]], plan.idle[later, region]
            jump, future = (
                network.pair_jump[network.traffic[periods[later]]],
                plan.states[later * regions :],
            )
            ours = max(value[one] + future[jump[one]] - idle, 0.0)
            theirs = max(value[other] + future[jump[other]] - idle, 0.0)
            if ours != theirs and idle > -np.inf:
                return bool(ours > theirs)
        return bool(one < other)

    for region in plan.unsorted[:unsorted]:
        first = np.uint64(first_ride[region])
        for rank in range(first + _ONE, np.uint64(first_ride[region + 1])):
            gain = gains[rank]
            if gain < max(gains[rank - _ONE], _ABOVE_TIE):
                continue
            ride, slot = ranking[rank], np.uint64(rank)
            while slot > first and gains[slot - _ONE] <= gain:
                above = ranking[slot - _ONE]
                if gains[slot - _ONE] == gain and wins_tie(region, above, ride):
                    settled[ride] = step * len(settled) + above
                    break
                gains[slot], ranking[slot] = gains[slot - _ONE], above
                slot -= _ONE
            gains[slot], ranking[slot] = gain, ride
        total, unserved = plan.idle[step, region], 1.0
        for nth in range(first, first + plan.worthwhile[step, region]):
            total += unserved * chance[ranking[nth]] * gains[nth]
            unserved *= 1.0 - chance[ranking[nth]]
        plan.table[step, region] = total


@subkernel
def _follow_plan(
    demand: Demand,
    period: int,
    hop_jump: Indices,
    step: int,
    chance: Floats,
    plan: Plan,
) -> None:
    """Algorithm 4, for one step. Move on a vehicle's chance x(t, l) of being in each state.

        share(l, d) = x(t, l) * Pr[no hail to a better d]

    is its chance of wanting a ride, and share * Pr[a hail to d] moves along that ride. The rest
    takes the best hop.
    """
    ranking, jump, first_ride = plan.ranking[step], demand.jump[period], demand.first_ride[period]
    hops, worthwhile = plan.hop[step], plan.worthwhile[step]
    mass, share = plan.mass[step * len(hops) :], plan.share
    for ride in range(len(share)):
        share[ride] = 0.0
    for region in range(len(hops)):
        unserved, first = mass[region], np.uint64(first_ride[region])
        if unserved > NEGLIGIBLE_MASS:
            for rank in range(first, first + worthwhile[region]):
                ride = ranking[rank]
                share[ride], hail = unserved, chance[ride]
                mass[jump[ride]] += unserved * hail
                unserved *= 1.0 - hail
        if unserved != 0.0:
            mass[hop_jump[hops[region]]] += unserved


@subkernel
def _use_up_demand(tails: Floats, first_level: Indices, share: Floats) -> None:
    """Algorithm 5, for one step's `tails` [cells] and the vehicle's `share` [S] of each ride.

    Pr[X >= i] <- (1 - share) * Pr[X >= i] + share * Pr[X >= i + 1]
    """
    for depth in range(len(first_level) - 2):
        level = tails[first_level[depth] : first_level[depth + 1]]
        deeper = tails[first_level[depth + 1] : first_level[depth + 2]]
        for ride in range(len(deeper)):
            level[ride] += share[ride] * (deeper[ride] - level[ride])
        last, their_share = level[len(deeper) :], share[len(deeper) :]
        for ride in range(len(last)):
            last[ride] -= their_share[ride] * last[ride]


@subkernel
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

    closing = _traffic_at(network, periods, horizon - 1)
    steps, cost = network.empty_steps[closing], network.empty_cost[closing]

    def cst(step: int, region: int) -> float:
        if step < horizon:
            return float(table[step, region])
        return _closing_value(steps, cost, step, region, deadline, turns.goal[turn])

    traffic = _traffic_at(network, periods, 0)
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
def _take_turns(
    network: Network,
    demand: Demand,
    periods: Ints,
    turns: Turns,
    earliest: Ints,
    tails: Floats,
    plan: Plan,
    choices: Choices,
) -> None:
    """For each vehicle: Algorithm 1 backward, its choice, then Algorithms 4 and 5 forward.

    `earliest` is [V, N], the first step at which it could be in each region. `tails` is [H, cells].
    """
    regions, mass = plan.table.shape[1], plan.mass
    for turn in range(len(turns.free)):
        horizon = max(0, min(len(periods), turns.deadline[turn]))
        closing = _traffic_at(network, periods, horizon - 1)
        _close(network, closing, horizon, turns.deadline[turn], turns.goal[turn], plan)
        for step in range(horizon - 1, earliest[turn, turns.region[turn]] - 1, -1):
            _best_hops(network, periods[step], step, earliest[turn], plan)
            _load_step(demand, periods, step, tails[step], plan)
            unsorted = _add_rides(demand, periods[step], step, plan)
            _rank_again(network, demand, periods, step, unsorted, plan)

        offer, start, region = choose(network, periods, plan.table, turns, turn, choices.taken)
        choices.offer[turn], choices.region[turn] = offer, region
        if offer != NOTHING:
            choices.taken[turns.rider[offer]] = 1
        if not 0 <= start < horizon:
            continue
        choices.worth[turn] = plan.table[start, region]

        for state in range(len(mass)):
            mass[state] = state == start * regions + region
        is_last = turn + 1 == len(turns.free)
        for step in range(start, start if is_last else horizon):
            hop_jump = network.hop_jump[network.traffic[periods[step]]]
            _follow_plan(demand, periods[step], hop_jump, step, tails[step], plan)
            _use_up_demand(tails[step], demand.first_level[periods[step]], plan.share)


@kernel
def _plan_alone(
    network: Network,
    demand: Demand,
    periods: Ints,
    deadline: int,
    goal: int,
    earliest: Ints,
    plan: Plan,
) -> None:
    """Algorithm 1 on the whole demand. Sharing this loop would add a second to compiling."""
    horizon = max(0, min(len(periods), deadline))
    _close(network, _traffic_at(network, periods, horizon - 1), horizon, deadline, goal, plan)
    for step in range(horizon - 1, -1, -1):
        _best_hops(network, periods[step], step, earliest, plan)
        _load_step(demand, periods, step, demand.tails[periods[step]], plan)
        unsorted = _add_rides(demand, periods[step], step, plan)
        _rank_again(network, demand, periods, step, unsorted, plan)


def cst_table(network: Network, demand: Demand, periods: Ints, deadline: int, goal: int) -> Floats:
    """Return a lone vehicle's CST as [step, region].

    The rows run past the deadline or the horizon, whichever is first, by the longest move.
    """
    plan = _new_plan(network, demand, len(periods), rankings=1)
    everywhere = np.zeros(len(network.fewest_steps), np.int64)
    _plan_alone(network, demand, periods, deadline, goal, everywhere, plan)
    return plan.table


def sequential_update(
    network: Network, demand: Demand, periods: Ints, turns: Turns, riders: int
) -> Choices:
    """Algorithm 3. Each vehicle in turn plans alone on the demand that the earlier ones leave.

    `riders` is how many riders the offers are for.
    """
    plan = _new_plan(network, demand, len(periods), rankings=len(periods))
    earliest = np.maximum(turns.free[:, None] + network.fewest_steps[turns.region], 1)
    offer, region = np.empty((2, len(turns.free)), np.int64)
    choices = Choices(offer, region, np.zeros(len(offer)), np.zeros(riders, np.int64))
    _take_turns(network, demand, periods, turns, earliest, demand.tails[periods], plan, choices)
    return choices
