"""Greedy-KM: the most valuable matching of this step, with no thought for later."""

from dataclasses import dataclass

from forehail.engine.protocols import Proposal
from forehail.engine.view import View
from forehail.policies.matching import best_matches, rewards, serve
from forehail.policies.promise_moves import Baseline


@dataclass
class GreedyKm(Baseline):
    """Matches vehicles to waiting riders for the most net value, by the Kuhn-Munkres method."""

    def propose(self, view: View) -> list[Proposal]:
        matches = view.matches()
        return serve(best_matches(matches, rewards(view, matches)))
