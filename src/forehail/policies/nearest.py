"""Common practice: match riders to the vehicles that reach them soonest, and perhaps rebalance."""

from dataclasses import dataclass

import numpy as np

from forehail._arrays import Ints
from forehail.engine.board import Matches
from forehail.engine.protocols import Proposal, Relocate
from forehail.engine.view import View
from forehail.policies.matching import best_pairs, due, serve


@dataclass(frozen=True)
class Nearest:
    """As many riders as possible, with the least time to pickup, among free and busy vehicles."""

    def dispatch(self, view: View) -> list[Proposal]:
        return serve(due(view, nearest_matches(view, view.matches())))


@dataclass(frozen=True)
class NearestRebalance:
    """Nearest, and one idle vehicle drives toward each rider who was left unmatched."""

    def dispatch(self, view: View) -> list[Proposal]:
        matched = nearest_matches(view, view.matches())
        spare = np.setdiff1d(view.idle(), matched.vehicle)
        wanted = np.delete(view.riders.origin, matched.rider)
        vehicle, rider = np.divmod(np.arange(len(spare) * len(wanted)), max(1, len(wanted)))
        allowed = view.can_reach(spare[vehicle], wanted[rider])
        vehicle, rider = spare[vehicle[allowed]], rider[allowed]
        seconds = view.world.travel.empty_matrix(view.now)[
            view.fleet.region[vehicle], wanted[rider]
        ]
        sent = _most_and_quickest(vehicle, rider, seconds)
        moves = map(Relocate, vehicle[sent].tolist(), wanted[rider[sent]].tolist())
        return [*serve(due(view, matched)), *moves]


def nearest_matches(view: View, matches: Matches) -> Matches:
    """As many of the matches as can be had together, with the least time to pickup."""
    # Of two equally prompt pickups, the one with less driving wins.
    delay = 1000 * (matches.pickup - view.now) + matches.empty_seconds
    return matches.only(_most_and_quickest(matches.vehicle, matches.rider, delay))


def _most_and_quickest(vehicle: Ints, rider: Ints, delay: Ints) -> Ints:
    """One more pair outweighs any saving of time."""
    plenty = (delay.max(initial=0) + 1.0) * (rider.max(initial=0) + 2)
    return best_pairs(vehicle, rider, plenty - delay)
