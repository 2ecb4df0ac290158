"""Greedy-KM: the most valuable matching of this step, with no thought for later."""

from dataclasses import dataclass

from forehail.engine.protocols import Proposal
from forehail.engine.view import View
from forehail.policies.matching import rewards, serve_best


@dataclass(frozen=True)
class GreedyKm:
    def dispatch(self, view: View) -> list[Proposal]:
        matches = view.matches()
        return serve_best(view, matches, rewards(view, matches))
