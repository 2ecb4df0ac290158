"""Common practice: match riders to the vehicles that reach them soonest, and perhaps rebalance."""

from dataclasses import dataclass, field

import numpy as np

from forehail.engine.columns import Matches
from forehail.engine.protocols import Proposal, Relocate
from forehail.engine.view import View
from forehail.planning.assignment import best_pairs
from forehail.policies.matching import due, serve
from forehail.policies.promise_moves import Baseline
from forehail.support.arrays import Ints


@dataclass
class Nearest(Baseline):
    """Matches the most riders with the least time to pickup, among free and busy vehicles."""

    def propose(self, view: View) -> list[Proposal]:
        return serve(due(view, nearest_matches(view, view.matches())))


@dataclass
class NearestRebalance(Baseline):
    """Matches as `Nearest` does, and sends one idle vehicle toward each rider left unmatched."""

    moves: bool = field(default=True, kw_only=True)
    _sent_for: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    def propose(self, view: View) -> list[Proposal]:
        matched = nearest_matches(view, view.matches())
        spare = np.setdiff1d(view.idle(), matched.vehicle)
        ids = view.rider_ids
        self._sent_for.intersection_update(ids)
        unmatched = np.array([name not in self._sent_for for name in ids], bool)
        unmatched[matched.rider] = False
        wanted = view.riders.origin[unmatched]
        vehicle, rider = np.divmod(np.arange(len(spare) * len(wanted)), max(1, len(wanted)))
        allowed = view.can_reach(spare[vehicle], wanted[rider])
        vehicle, rider = spare[vehicle[allowed]], rider[allowed]
        seconds = view.world.travel.empty_matrix(view.now)[
            view.fleet.region[vehicle], wanted[rider]
        ]
        sent = _most_and_quickest(vehicle, rider, seconds)
        self._sent_for.update(ids[nth] for nth in np.flatnonzero(unmatched)[rider[sent]].tolist())
        moves = map(Relocate, vehicle[sent].tolist(), wanted[rider[sent]].tolist())
        return [*serve(due(view, matched)), *moves]


def nearest_matches(view: View, matches: Matches) -> Matches:
    """Choose as many of the matches as can be had together, with the least time to pickup."""
    # Of two equally prompt pickups, the one with less driving wins.
    delay = 1000 * (matches.pickup - view.now) + matches.empty_seconds
    return matches.only(_most_and_quickest(matches.vehicle, matches.rider, delay))


def _most_and_quickest(vehicle: Ints, rider: Ints, delay: Ints) -> Ints:
    """One more pair outweighs any saving of time."""
    plenty = (delay.max(initial=0) + 1.0) * (rider.max(initial=0) + 2)
    return best_pairs(vehicle, rider, plenty - delay)
