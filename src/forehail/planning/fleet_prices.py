"""What the fleet's valuation is given, what it keeps between passes, and how prices are read off.

Each region is a queue. Its level is its idle vehicles less the riders who wait there, counted
from `buffer[l]`, the riders who can wait for vehicles to come. Shapes are for H steps, N regions,
L levels, R rides in whole blocks, and E = H + longest + 1 steps by which every move has ended.
"""

from typing import NamedTuple

import numpy as np

from forehail.planning.foresight_params import ForesightParams
from forehail.planning.lanes import LANES
from forehail.planning.network import Indices, Network
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel

RIDES = 12
"""Room for each origin's rides. It is fixed so that sums over them compile to straight code."""

_RIDE_PLACES = -(-RIDES // LANES) * LANES


class Queues(NamedTuple):
    """Each region's queue at step 0, as [N] arrays."""

    level: Ints  # once the riders of step 0 are in
    buffer: Ints
    levels: Ints  # how many the queue has
    parting_level: Ints  # the level at which an idle vehicle that a rider takes now is missed


class Rides(NamedTuple):
    """The network's pairs in rows of one width, for P periods. Spare places have a rate of 0."""

    rate: Floats  # [P, N, R]: the forecast's mean hails in a step
    value: Floats  # [P, N, R]
    jump: Indices  # [P, N, R]
    hails: Floats  # [P, N]: the sum of the rates


def rides_of(network: Network) -> Rides:
    """Return the network's rides by origin. No origin may have more than `RIDES`."""
    counts = np.diff(network.first_pair)
    if counts.max() > RIDES:
        raise ValueError(f"an origin has more than {RIDES} destinations")
    used = np.arange(_RIDE_PLACES) < counts[:, None]
    rate, value = np.zeros((2, len(network.rate), *used.shape))
    jump = np.zeros(rate.shape, np.uint32)
    rate[:, used], value[:, used] = network.rate, network.value
    jump[:, used] = network.pair_jump[network.traffic]
    return Rides(rate, value, jump, rate.sum(axis=2))


class Neighbours(NamedTuple):
    """Where a rider in region l may fetch a vehicle from: `first[l]` up to `first[l + 1]`."""

    first: Indices  # [N + 1]
    source: Indices  # [M]
    steps: Floats  # [C, M], by kind of traffic
    cost: Floats  # [C, M]: infinite where that traffic makes the drive too long


def neighbours_within(network: Network, patience: int) -> Neighbours:
    """Return the other regions from which a vehicle can come in so many steps."""
    near = (network.empty_steps > 0) & (network.empty_steps <= patience)
    region, source = np.nonzero(near.any(axis=0).T)
    cost = np.where(near[:, source, region], network.empty_cost[:, source, region], np.inf)
    return Neighbours(
        first=np.searchsorted(region, np.arange(near.shape[1] + 1)).astype(np.uint32),
        source=source.astype(np.uint32),
        steps=np.array(network.empty_steps[:, source, region], np.float64, order="C"),
        cost=np.array(cost, order="C"),
    )


class Situation(NamedTuple):
    """What is known at step 0. Amounts are in money."""

    periods: Ints  # [H]
    correction: Floats  # [H, N]: how many times the forecast's demand is expected
    certain: Ints  # [H, N]: vehicles known to arrive, less those that promises take away
    queues: Queues
    bonus: float  # added to the value of each ride
    wait_cost: float  # for a rider and a step
    shortage_cost: float
    pace: float  # vehicles a step that an empty flow gains in a pass, for each unit it would earn


class Prices(NamedTuple):
    """Kept from pass to pass. Past a queue's last level, `marginal` is junk and `spread` is 0."""

    marginal: Floats  # [H + 1, N, L]: one more vehicle, given the level once vehicles have arrived
    spread: Floats  # [H, N, L]: the chance of each level then
    staying: Floats  # [N, L]: one more vehicle that does not leave at step 0
    value: Floats  # [E * N]: the mean of marginal, flattened so that a `jump` indexes it
    ceiling: Floats  # [E]: the highest value from each step on
    scarcity: Floats  # [H + 1, N]: the mean cost of one vehicle fewer
    time_value: Floats  # [H + 1]: what a step of a vehicle's time is worth
    fetch: Floats  # [H, N]: the cost of a vehicle from elsewhere, for a rider who waits
    source: Indices  # [H, N]: where that vehicle is
    parting: Floats  # [H, N]: the mean cost of sending an idle vehicle away
    best_hop: Indices  # [H, N]: or waiting, where no hop pays at any level
    gain: Floats  # [H, N, R]: a ride's value plus the value where it ends


class Flows(NamedTuple):
    """Mean movements of vehicles, kept from pass to pass. A region has at most F hops."""

    arrivals: Floats  # [E * N]: vehicles that rides and hops yet to be made bring
    fetched: Floats  # [E * N]: vehicles that other regions' riders take away
    hops_in_use: Ints  # [H, N]
    hop: Indices  # [F, H, N]: those hops come first, so most of this memory is never touched
    planned: Floats  # [F, H, N]: the vehicles on each


def new_prices(network: Network, horizon: int) -> tuple[Prices, Flows]:
    """Return prices and flows before any pass. `with_room` gives the prices their levels."""
    regions, extended = len(network.fewest_steps), horizon + network.longest + 1
    states, hops = (horizon, regions), np.diff(network.first_hop).max()
    prices = Prices(
        marginal=np.zeros((horizon + 1, regions, 0)),
        spread=np.zeros((*states, 0)),
        staying=np.zeros((regions, 0)),
        value=np.zeros(extended * regions),
        ceiling=np.zeros(extended),
        scarcity=np.zeros((horizon + 1, regions)),
        time_value=np.zeros(horizon + 1),
        fetch=np.zeros(states),
        source=np.zeros(states, np.uint32),
        parting=np.zeros(states),
        best_hop=np.zeros(states, np.uint32),
        gain=np.zeros((*states, _RIDE_PLACES)),
    )
    return prices, Flows(
        arrivals=np.zeros(extended * regions),
        fetched=np.zeros(extended * regions),
        hops_in_use=np.zeros(states, np.int64),
        hop=np.zeros((hops, *states), np.uint32),
        planned=np.zeros((hops, *states)),
    )


def with_room(prices: Prices, levels: int) -> Prices:
    """Return the same prices, wide enough for so many levels and the kernels' padding."""
    # An odd number of blocks spreads the rows over the whole cache.
    width = ((-(-levels // LANES) + 1) | 1) * LANES
    if width <= prices.staying.shape[1]:
        return prices

    def pad(array: Floats) -> Floats:
        memory = np.zeros(np.prod(array.shape[:-1]) * width + LANES)
        first = -memory.ctypes.data // memory.itemsize % LANES  # a block then fills one cache line
        wider = memory[first : first - LANES].reshape(*array.shape[:-1], width)
        wider[..., : array.shape[-1]] = array
        return wider

    return prices._replace(
        marginal=pad(prices.marginal), spread=pad(prices.spread), staying=pad(prices.staying)
    )


@kernel
def size_queues(
    certain: Ints,
    arrivals: Floats,
    hails: Floats,
    riders: Ints,
    patience: int,
    params: ForesightParams,
) -> Queues:
    """Lay out each region's queue, given its mean `hails` a step and its new `riders`, both [N].

    buffer = buffer_share * patience * mean inflow a step
    level = buffer + idle vehicles - the new riders that they take
    """
    horizon, regions = certain.shape
    sizes, soon = np.empty((4, regions), np.int64), int(horizon * params.inflow_window)
    for region in range(regions):
        inflow, surplus, peak = 0.0, 0, 0
        for step in range(1, soon):
            inflow += max(certain[step, region], 0) + arrivals[step * regions + region]
        inflow /= soon - 1
        for step in range(1, horizon):
            surplus += certain[step, region]
            peak = max(peak, surplus)
        taken = min(riders[region], max(certain[0, region], 0))
        buffer = int(params.buffer_share * min(patience, horizon) * inflow)
        level = max(buffer + certain[0, region] - taken, 0)
        spare = params.spare_levels + int(params.spare_deviations * np.sqrt(hails[region] + inflow))
        sizes[0, region], sizes[1, region] = level, buffer
        sizes[2, region] = max(level, buffer) + peak + spare
        sizes[3, region] = level if taken else max(level - 1, 0)
    return Queues(sizes[0], sizes[1], sizes[2], sizes[3])


@kernel
def price_vehicles(
    prices: Prices, parting_level: Ints, steps: Floats, region: Ints, leaving: bool
) -> Floats:
    """The price of vehicles that are free in a `region` so many `steps` from now, both [V].

    One that arrives is worth `value`, interpolated between steps. One that is `leaving` costs
    `marginal` at its queue's level if it is idle, and else as much more as `scarcity` is higher.
    """
    regions, value = len(parting_level), prices.value
    price = np.empty(len(steps))
    for nth in range(len(steps)):
        step, here = max(steps[nth], 0.0), region[nth]
        row = int(min(step, len(prices.ceiling) - 2))
        early, late = value[row * regions + here], value[(row + 1) * regions + here]
        price[nth] = early + (step - row) * (late - early)
        if leaving and step == 0:
            price[nth] = prices.marginal[0, here, parting_level[here]]
        elif leaving:
            row = min(row, len(prices.scarcity) - 1)
            price[nth] += max(prices.scarcity[row, here] - value[row * regions + here], 0.0)
    return price
