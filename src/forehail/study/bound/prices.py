"""A Lagrangian ceiling, for riders who wait.

Give each request a price, and let any number of vehicles take it for its value less the price.
The prices plus each vehicle's best path are a ceiling, whatever the prices are. Good ones come
from minimising a smoothed form of that sum, smoothed less and less.
"""

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

from forehail.engine.model import ANYWHERE
from forehail.planning.paths import Moves, expected_takers, path_values
from forehail.study.bound.hindsight import Hindsight
from forehail.support.arrays import Floats

_TEMPERATURES = (0.1, 0.03, 0.01, 0.003)
_ITERATIONS = 100


def price_ceiling(day: Hindsight) -> float:
    """Return the lowest ceiling on net value that the prices tried prove."""
    moves, starts = _moves(day), day.start * day.regions + day.region
    ends, goals, kind = day.endings()
    # Prices are sought for one ending that stands for all, and then tried on each real one.
    last = int(ends.max())
    values = _closing(day, last, goals[0] if len(goals) == 1 else ANYWHERE)

    def smoothed(prices: Floats, temperature: float) -> tuple[float, Floats]:
        gain, mass = day.value - prices, np.bincount(starts, minlength=len(values)).astype(float)
        path_values(moves, gain, temperature, last, values)
        takers = expected_takers(moves, gain, temperature, last, values, mass)
        return prices.sum() + values[starts].sum(), 1 - takers

    def ceiling(prices: Floats) -> float:
        total = prices.sum()
        for number, (end, goal) in enumerate(zip(ends.tolist(), goals.tolist(), strict=True)):
            best = _closing(day, end, goal)
            path_values(moves, day.value - prices, 0.0, end, best)
            total += best[starts[kind == number]].sum()
        return float(total)

    prices = day.value.copy()
    lowest = ceiling(prices)
    for share in _TEMPERATURES if day.value.any() else ():
        # Threads add up in no fixed order, and the result must be the same on every machine.
        with threadpool_limits(1):
            prices = minimize(
                smoothed,
                prices,
                args=(share * day.value.mean(),),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, np.inf),
                options={"maxfun": _ITERATIONS},
            ).x
        lowest = min(lowest, ceiling(prices))
    return lowest


def _closing(day: Hindsight, end: int, goal: int) -> Floats:
    """Values in which a shift ends at this step and goal, and every later state is impossible."""
    values = np.full((day.horizon + day.empty_steps.max() + 2, day.regions), -np.inf)
    values[end, slice(None) if goal == ANYWHERE else goal] = 0
    return values.ravel()


def _moves(day: Hindsight) -> Moves:
    hops, regions = (day.hop_origin, day.hop_destination), day.regions
    request, step = day.pickups()
    state = step * regions + day.origin[request]
    order = np.argsort(state, kind="stable")
    return Moves(
        first_hop=np.searchsorted(day.hop_origin, np.arange(regions + 1)),
        hop_jump=np.maximum(day.empty_steps[hops], 1) * regions + day.hop_destination,
        hop_cost=day.empty_cost[hops],
        first_ride=np.searchsorted(state[order], np.arange(day.horizon * regions + 1)),
        request=request[order],
        ride_end=((step + day.ride_steps[request]) * regions + day.destination[request])[order],
    )
