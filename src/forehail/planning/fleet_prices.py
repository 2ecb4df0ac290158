"""What the fleet's valuation is given, and what it keeps from one pass to the next.

Each region is a queue. Its level is its idle vehicles less the riders who wait there, counted
from `buffer[l]`, the riders who can wait for vehicles to come.
"""

from typing import NamedTuple

import numpy as np

from forehail.planning.network import Indices, Network
from forehail.support.arrays import Floats, Ints


class Situation(NamedTuple):
    """What is known at step 0, for H steps and N regions. `network.chance` holds mean hails."""

    periods: Ints  # [H]
    correction: Floats  # [H, N]: how many times the forecast's demand is expected
    level: Ints  # [N], once the riders of step 0 are in
    buffer: Ints  # [N]
    levels: Ints  # [N]: how many levels each region's queue has
    certain: Ints  # [H, N]: vehicles known to arrive, less those that promises take away
    patience: int  # steps
    bonus: float  # added to the value of each ride
    wait_cost: float  # for a rider and a step
    shortage_cost: float  # of having to find a vehicle for a promise where there is none
    pace: float  # vehicles a step that an empty flow gains in a pass, for each unit it would earn


class Prices(NamedTuple):
    """Kept from pass to pass. L is the most levels, and K the network's pairs."""

    marginal: Floats  # [H + 1, N, L]: one more vehicle, given the level once vehicles have arrived
    spread: Floats  # [H + 1, N, L]: the chance of each level then
    staying: Floats  # [N, L]: one more vehicle that does not leave at step 0
    value: Floats  # [H + longest + 1, N]: the mean of marginal
    scarcity: Floats  # [H + 1, N]: the mean cost of one vehicle fewer
    minute: Floats  # [H + 1]: what a step of a vehicle's time is worth
    fetch: Floats  # [H, N]: the cost of a vehicle from elsewhere, for a rider who waits
    source: Ints  # [H, N]: where that vehicle is
    parting: Floats  # [H, N]: the mean cost of sending an idle vehicle away
    flow: Floats  # [H, hops]: vehicles planned to make each hop
    ranking: Indices  # [H, K]: each origin's pairs, the best first
    gain: Floats  # [H, K]: in that order, the ride's value plus the value where it ends
    arrivals: Floats  # [H + longest + 1, N]: mean vehicles that rides and hops yet to be made bring
    fetched: Floats  # [H + longest + 1, N]: mean vehicles that other regions' riders take away


def new_prices(network: Network, horizon: int, levels: int) -> Prices:
    """Prices before any pass."""
    regions, pairs = len(network.fewest_steps), network.value.shape[1]
    planned, extended = (horizon, regions), (horizon + network.longest + 1, regions)
    return Prices(
        marginal=np.zeros((horizon + 1, regions, levels)),
        spread=np.zeros((horizon + 1, regions, levels)),
        staying=np.zeros((regions, levels)),
        value=np.zeros(extended),
        scarcity=np.zeros((horizon + 1, regions)),
        minute=np.zeros(horizon + 1),
        fetch=np.zeros(planned),
        source=np.zeros(planned, np.int64),
        parting=np.zeros(planned),
        flow=np.zeros((horizon, network.hop_jump.shape[1])),
        ranking=np.tile(np.arange(pairs, dtype=np.uint32), (horizon, 1)),
        gain=np.zeros((horizon, pairs)),
        arrivals=np.zeros(extended),
        fetched=np.zeros(extended),
    )


def roll(prices: Prices, steps: int, steps_left: int) -> None:
    """Shift the flows by `steps`, and close the horizon with the values from a little inside it.

    `steps_left` is how long demand goes on past the horizon.
    """
    horizon = len(prices.flow)
    if steps:
        prices.flow[:-steps] = prices.flow[steps:]
        for flows in (prices.arrivals, prices.fetched):
            flows[:-steps], flows[-steps:] = flows[steps:], 0
    inside, lasting = horizon * 3 // 4, min(1.0, steps_left / horizon)
    lead, minute = prices.value[inside] - prices.value[inside].max(), prices.minute[inside]
    beyond = np.minimum(np.arange(len(prices.value) - horizon), steps_left)
    prices.value[horizon:] = lasting * (lead - minute * beyond[:, None])
    prices.marginal[horizon] = prices.value[horizon][:, None]
    prices.scarcity[horizon], prices.minute[horizon] = prices.value[horizon], lasting * minute
