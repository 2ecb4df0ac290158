"""Moving bookings that are nearly due to the vehicles that suit them best."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy

from forehail.engine.columns import Gaps, Matches
from forehail.engine.protocols import Move, Proposal, Relocate, Serve
from forehail.engine.view import Promises, View
from forehail.planning.assignment import best_pairs
from forehail.support.arrays import Floats, Ints

# All in seconds.
_MOVE_WINDOW = 1200  # a booking may move from this long before its vehicle must leave for it
_LOOK_AHEAD = 3600
_LEAST_SAVING = 60.0  # of empty driving
_DEMAND_WINDOW = 1200
_LOST_RIDE = 1200.0  # the empty driving that costs as much as losing a ride
_STANDING_COST = 1.5  # of a second that a wanted vehicle waits, beside one driven empty

Cost = Callable[[Matches, Gaps], Floats]
"""What it costs the fleet for each vehicle to keep a booking, given the gap before it."""


def cheaper_holders(view: View, promises: Promises, cost: Cost, least_saving: float) -> list[Move]:
    """Move the promises that are nearly due so that the total saving in `cost` is greatest.

    Each vehicle takes at most one, and each move must save more than `least_saving`.
    """
    held = promises.held
    leaves = held.pickup - held.empty_seconds * (1 + view.world.rules.margin)
    near = np.flatnonzero((leaves <= view.now + _MOVE_WINDOW) & (held.vehicle >= 0))
    if not len(near):
        return []
    takers, their_gaps = view.takers(promises, near)
    saving = cost(held, promises.gaps)[takers.rider] - cost(takers, their_gaps) - least_saving
    chosen = takers.only(best_pairs(takers.vehicle, takers.rider, saving))
    names = [promises.ids[nth] for nth in chosen.rider.tolist()]
    return [*map(Move, names, chosen.vehicle.tolist())]


@dataclass
class Baseline:
    """A policy that can also move promises, if `moves` is set. Subclasses write `propose`.

    A booking goes to the vehicle with the least driving to it. A vehicle is charged for the ride
    and the time that it gives up as well, as far as its region is likely to need it.
    """

    moves: bool = field(default=False, kw_only=True)

    def propose(self, view: View) -> list[Proposal]:
        """Return this step's rides and relocations."""
        raise NotImplementedError

    def dispatch(self, view: View) -> list[Proposal]:
        proposals = self.propose(view)
        if not self.moves or not (promises := view.promises(view.now + _LOOK_AHEAD)).ids:
            return proposals
        sent = [each.vehicle for each in proposals if isinstance(each, Serve | Relocate)]
        needed = _chance_of_need(view, np.setdiff1d(view.idle(), sent))

        def cost(plan: Matches, gaps: Gaps) -> Floats:
            given_up = _LOST_RIDE + _STANDING_COST * (plan.pickup - gaps.free_at)
            return np.asarray(plan.empty_seconds + needed[gaps.region] * given_up)

        moves = cheaper_holders(view, promises, cost, _LEAST_SAVING)
        # The view does not show the work just proposed, so those vehicles take no booking now.
        return [*proposals, *(move for move in moves if move.vehicle not in sent)]


def _chance_of_need(view: View, spare: Ints) -> Floats:
    """For each region, the chance that hails will soon take all of its spare vehicles."""
    forecast = view.world.forecast
    hails = forecast.rates[forecast.period(view.now)].sum(axis=1) * (_DEMAND_WINDOW / 60)
    vehicles = np.bincount(view.fleet.region[spare], minlength=len(hails))
    return np.asarray(scipy.special.pdtrc(np.maximum(vehicles - 1, 0), hails))
