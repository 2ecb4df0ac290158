"""Match as `nearest` does, and send spare vehicles to where the forecast shows a shortfall."""

from dataclasses import dataclass, field

import numpy as np

from forehail.engine.columns import Matches
from forehail.engine.protocols import Proposal
from forehail.engine.view import View
from forehail.planning.assignment import best_pairs
from forehail.policies.matching import due, serve
from forehail.policies.nearest import nearest_matches
from forehail.policies.promise_moves import Baseline
from forehail.policies.relocating import relocate
from forehail.policies.supply import certain_supply
from forehail.support.arrays import Floats, Ints

_EVERY = 300  # seconds between rebalancings
_LONGEST_DRIVE = 2700.0  # seconds
_NEAR_ENOUGH = 0.8  # a vehicle within this share of the riders' patience covers them where it is

# The window grows in a quiet city until the mean region expects this many riders in it.
_RIDERS_IN_WINDOW = 2.5
_SHORTEST_WINDOW, _LONGEST_WINDOW = 600, 1800  # seconds

# The fractions of a vehicle at which a surplus, and a shortfall, count as a whole one.
_LEAST_SURPLUS, _LEAST_SHORTFALL = 0.9, 0.3


@dataclass
class ForecastRebalance(Baseline):
    """Sets each region's vehicles against its riders, and evens them out by the least driving."""

    moves: bool = field(default=True, kw_only=True)

    def propose(self, view: View) -> list[Proposal]:
        matched = nearest_matches(view, view.matches())
        rides = serve(due(view, matched))
        if view.now % _EVERY >= view.world.rules.step:
            return rides
        spare = np.setdiff1d(view.idle(), matched.vehicle)
        balance = _balance(view, matched)
        regions = np.arange(len(balance))
        idle = np.bincount(view.fleet.region[spare], minlength=len(regions))
        origin = regions.repeat(np.minimum(idle, _whole(balance, _LEAST_SURPLUS)))
        target = regions.repeat(np.minimum(len(origin), _whole(-balance, _LEAST_SHORTFALL)))
        seconds = view.world.travel.empty_matrix(view.now)[origin[:, None], target]
        left, right = np.indices(seconds.shape).reshape(2, -1)
        sent = best_pairs(left, right, np.asarray(_LONGEST_DRIVE - seconds.ravel()))
        sent = sent[seconds.ravel()[sent] > _NEAR_ENOUGH * view.world.rules.patience]
        return [*rides, *relocate(view, spare, origin[left[sent]], target[right[sent]])]


def _balance(view: View, matched: Matches) -> Floats:
    """Each region's vehicles, idle or free within the window, less its riders, waiting or due."""
    forecast, step = view.world.forecast, view.world.rules.step
    per_second = forecast.rates[forecast.period(view.now)].sum(axis=1).mean() / 60
    window = np.clip(_RIDERS_IN_WINDOW / max(per_second, 1e-9), _SHORTEST_WINDOW, _LONGEST_WINDOW)
    steps = max(1, int(window // step))
    promises = view.promises(view.now + steps * step)
    pencilled = (matched, view.riders.destination[matched.rider])
    vehicles = certain_supply(view, promises, pencilled, steps + 1).sum(axis=0)
    waiting = np.bincount(np.delete(view.riders.origin, matched.rider), minlength=len(vehicles))
    times = view.now + step * np.arange(steps)
    coming = forecast.rates[forecast.period(times[times < forecast.end])].sum(axis=(0, 2))
    return np.asarray(vehicles - waiting - coming * (step / 60))


def _whole(amounts: Floats, least: float) -> Ints:
    """Round up from the fraction `least`, and down below it. Negative amounts become 0."""
    return np.floor(amounts + 1 - least).clip(0).astype(np.int64)
