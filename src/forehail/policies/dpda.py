"""DPDA-SU: vehicles take turns, each planning alone on the demand that the earlier ones leave."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from forehail._arrays import Ints
from forehail.engine.protocols import Proposal, Relocate, Serve
from forehail.engine.view import View
from forehail.planning.cst import NOTHING, Turns, choose, sequential_update
from forehail.policies.outlook import Outlook


@dataclass(frozen=True)
class DpdaSu:
    """Only idle vehicles use up demand. A fleet of one is plain DPDA, and always exact.

    `order` is who plans first: the fleet's own order, the lowest earners, or by lot at each
    step. `horizon` is how many minutes ahead they look. In a city of more than 54 regions, they
    plan with rare destinations `pooled`.
    """

    order: Literal["initial", "reverse", "random"] = "initial"
    horizon: PositiveInt | Literal["full"] = 90
    pooled: bool = True

    def dispatch(self, view: View) -> list[Proposal]:
        idle = self._in_order(view, view.idle())
        if not len(idle):
            return []
        outlook = Outlook.of(view.world)
        network, now = outlook.network, view.now // outlook.step_seconds
        last = (
            outlook.end if self.horizon == "full" else now + int(outlook.steps(self.horizon * 60))
        )
        vehicles = np.concatenate([self._ahead(view, last * outlook.step_seconds), idle])
        turns = _turns(view, outlook, vehicles, len(idle))

        if len(view.fleet) == 1:
            deadline, goal = now + int(turns.deadline[0]), int(turns.goal[0])
            table = outlook.table(now, deadline, goal)
            nobody = np.zeros(len(view.riders), np.int64)
            horizon = min(deadline, outlook.end) - now
            offers, hops = np.array([choose(network, table, horizon, turns, 0, nobody)]).T
        else:
            periods = outlook.periods(now, last)
            network = outlook.pooled_network if self.pooled else network
            offers, hops, _ = sequential_update(network, periods, turns, len(view.riders))

        targets = network.hop_jump[hops] % len(network.empty_steps)
        moving = (hops != NOTHING) & (targets != turns.region)
        serving = offers != NOTHING
        return [
            *map(Serve, vehicles[serving].tolist(), turns.rider[offers[serving]].tolist()),
            *map(Relocate, vehicles[moving].tolist(), targets[moving].tolist()),
        ]

    def _ahead(self, view: View, until: int) -> Ints:
        """The vehicles that use up demand before any idle one plans."""
        return np.empty(0, np.int64)

    def _in_order(self, view: View, vehicles: Ints) -> Ints:
        if self.order == "reverse":
            return vehicles[np.argsort(view.earned[vehicles], kind="stable")]
        return view.rng.permutation(vehicles) if self.order == "random" else vehicles


@dataclass(frozen=True)
class DpdaSuAll(DpdaSu):
    """DPDA-SU that first takes off what busy vehicles will serve once they are free."""

    def _ahead(self, view: View, until: int) -> Ints:
        free_at = view.fleet.free_at
        return self._in_order(view, np.flatnonzero((free_at > view.now) & (free_at < until)))


def _turns(view: View, outlook: Outlook, vehicles: Ints, idle: int) -> Turns:
    """The kernel's input for these vehicles, of which the last `idle` may take a rider."""
    fleet, now = view.fleet, view.now // outlook.step_seconds
    matches = view.matches(vehicles[-idle:])
    offers = np.bincount(matches.vehicle, minlength=len(fleet))[vehicles]
    approach_cost = matches.empty_seconds * (view.world.rules.empty_cost / 60)
    return Turns(
        free=outlook.steps(fleet.free_at[vehicles]) - now,
        region=fleet.region[vehicles],
        deadline=fleet.deadline[vehicles] // outlook.step_seconds - now,
        goal=fleet.deadline_region[vehicles],
        first_offer=np.concatenate([[0], np.cumsum(offers)]),
        rider=matches.rider,
        reward=view.riders.value[matches.rider] - approach_cost,
        dropoff_step=outlook.steps(matches.dropoff) - now,
        dropoff_region=view.riders.destination[matches.rider],
    )
