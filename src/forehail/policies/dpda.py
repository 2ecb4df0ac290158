"""DPDA-SU: vehicles take turns, each planning alone on the demand that the earlier ones leave."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from forehail.engine.columns import Matches
from forehail.engine.protocols import Proposal, Relocate, Serve
from forehail.engine.view import View
from forehail.planning.cst import NOTHING, Turns, choose, sequential_update
from forehail.policies.matching import due
from forehail.policies.nearest import nearest_matches
from forehail.policies.planning_model import PlanningModel
from forehail.policies.promise_moves import Baseline
from forehail.support.arrays import Ints


@dataclass
class DpdaSu(Baseline):
    """Only idle vehicles use up demand. A fleet of one is plain DPDA, and always exact.

    `order` is who plans first: the fleet's own order, the lowest earners, or by lot at each
    step. `horizon` is how many minutes ahead they look. In a city of more than 54 regions, they
    plan with rare destinations `pooled`.
    """

    order: Literal["initial", "reverse", "random"] = "initial"
    horizon: PositiveInt | Literal["full"] = 90
    pooled: bool = True

    def propose(self, view: View) -> list[Proposal]:
        offers, decides = _offers(view), np.zeros(len(view.fleet), bool)
        decides[view.idle()] = decides[offers.vehicle] = True
        deciding = self._in_order(view, decides.nonzero()[0])
        if not len(deciding):
            return []
        model = PlanningModel.at(view)
        now = view.now // model.step_seconds
        last = model.end if self.horizon == "full" else now + int(model.steps(self.horizon * 60))
        ahead = self._ahead(view, last * model.step_seconds)
        vehicles = np.concatenate([ahead[~decides[ahead]], deciding])
        turns = _turns(view, model, vehicles, offers)

        if len(view.fleet) == 1:
            deadline = now + int(turns.deadline[0])
            table = model.table(now, deadline, int(turns.goal[0]))
            nobody = np.zeros(len(view.riders), np.int64)
            choice = choose(model.alone[0], model.periods(now, deadline), table, turns, 0, nobody)
            taken, _, targets = np.array([choice]).T
        else:
            market, periods = model.pooled if self.pooled else model.exact, model.periods(now, last)
            taken, targets, *_ = sequential_update(*market, periods, turns, len(view.riders))

        serving = taken != NOTHING
        moving = np.flatnonzero(~serving & (targets != turns.region))
        moving = moving[view.can_reach(vehicles[moving], targets[moving])]
        return [
            *map(Serve, vehicles[serving].tolist(), turns.rider[taken[serving]].tolist()),
            *map(Relocate, vehicles[moving].tolist(), targets[moving].tolist()),
        ]

    def _ahead(self, view: View, until: int) -> Ints:
        """The vehicles that use up demand before any idle one plans."""
        return np.empty(0, np.int64)

    def _in_order(self, view: View, vehicles: Ints) -> Ints:
        if self.order == "reverse":
            return vehicles[np.argsort(view.earned[vehicles], kind="stable")]
        return view.rng.permutation(vehicles) if self.order == "random" else vehicles


@dataclass
class DpdaSuAll(DpdaSu):
    """DPDA-SU that first takes off what busy vehicles will serve once they are free."""

    def _ahead(self, view: View, until: int) -> Ints:
        free_at = view.fleet.free_at
        return self._in_order(view, np.flatnonzero((free_at > view.now) & (free_at < until)))


def _offers(view: View) -> Matches:
    """The rides that each vehicle may choose from.

    In the paper these are the riders where it stands. Taking turns at riders farther off would
    send the first vehicle across town past the others, so of those a vehicle is offered only the
    one that a matching by time to pickup gives it. A lone vehicle is offered all.
    """
    matches = view.matches()
    offered = (matches.pickup == view.now) | (len(view.fleet) == 1)
    if not offered.all():
        nearest = nearest_matches(view, matches)
        own = np.full(len(view.fleet), NOTHING)
        own[nearest.vehicle] = nearest.rider
        offered |= own[matches.vehicle] == matches.rider
    return due(view, matches.only(offered))


def _turns(view: View, model: PlanningModel, vehicles: Ints, offers: Matches) -> Turns:
    """The kernel's input for these vehicles, in this order."""
    fleet, now = view.fleet, view.now // model.step_seconds
    turn = np.zeros(len(fleet), np.int64)
    turn[vehicles] = np.arange(len(vehicles))
    matches = offers.only(np.argsort(turn[offers.vehicle], kind="stable"))
    approach_cost = matches.empty_seconds * (view.world.rules.empty_cost / 60)
    return Turns(
        free=model.steps(fleet.free_at[vehicles]) - now,
        region=fleet.region[vehicles],
        deadline=fleet.deadline[vehicles] // model.step_seconds - now,
        goal=fleet.deadline_region[vehicles],
        first_offer=np.searchsorted(turn[matches.vehicle], np.arange(len(vehicles) + 1)),
        rider=matches.rider,
        reward=view.riders.value[matches.rider] - approach_cost,
        dropoff_step=model.steps(matches.dropoff) - now,
        dropoff_region=view.riders.destination[matches.rider],
    )
