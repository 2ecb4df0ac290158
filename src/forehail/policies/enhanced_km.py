"""Enhanced-KM: a matching on each ride's value plus a lone vehicle's CST where it ends."""

from dataclasses import dataclass

from forehail.engine.protocols import Proposal
from forehail.engine.view import View
from forehail.policies.matching import best_matches, due, rewards, serve
from forehail.policies.planning_model import PlanningModel
from forehail.policies.promise_moves import Baseline


@dataclass
class EnhancedKm(Baseline):
    def propose(self, view: View) -> list[Proposal]:
        matches, fleet = view.matches(), view.fleet
        if not len(matches):
            return []
        after = PlanningModel.at(view).cst_within_a_day(
            matches.dropoff,
            view.riders.destination[matches.rider],
            fleet.deadline[matches.vehicle],
            fleet.deadline_region[matches.vehicle],
            of=view.now,
        )
        return serve(due(view, best_matches(matches, rewards(view, matches) + after)))
