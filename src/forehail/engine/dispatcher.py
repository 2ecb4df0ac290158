"""The dispatch step: hear the policy, carry out what is allowed, and let go of riders who left."""

import math
from collections.abc import Sequence

import numpy as np

from forehail.city.travel import Place
from forehail.engine.checks import Rule, check_relocation, check_ride
from forehail.engine.core import Core, is_index
from forehail.engine.events import (
    PromiseBroken,
    Reason,
    RequestRejected,
    RiderAssigned,
    RiderWeighed,
)
from forehail.engine.model import Request
from forehail.engine.protocols import DispatchPolicy, Explain, Relocate, Serve
from forehail.engine.view import View


class Dispatcher:
    def __init__(self, core: Core, policy: DispatchPolicy, rng: np.random.Generator) -> None:
        self._core, self._policy, self._rng = core, policy, rng
        self._reasons: dict[str, Reason] = {}

    def step(self) -> None:
        core, state = self._core, self._core.state
        riders = list(state.waiting.values())
        view = core.view(riders, self._rng)
        proposals = list(self._policy.dispatch(view) or ()) if state.schedules else []
        self._note_reasons(view, riders)
        for proposal in proposals:
            if rule := self._carry_out(proposal, riders):
                core.refuse(rule, proposal)
        for rider in list(state.waiting.values()):
            if core.world.rules.waits_until(rider) < core.now + core.world.rules.step:
                lost = PromiseBroken if rider.booked else RequestRejected
                core.emit(lost(core.now, rider.id, self._reasons[rider.id]))

    def _carry_out(self, proposal: object, riders: Sequence[Request]) -> Rule | None:
        core = self._core
        if isinstance(proposal, Explain):
            return self._explain(proposal, riders)
        if not isinstance(proposal, Serve | Relocate):
            return core.move(proposal)
        if not is_index(proposal.vehicle, len(core.state.schedules)):
            return Rule.UNKNOWN_VEHICLE
        if isinstance(proposal, Relocate):
            if not is_index(proposal.region, core.world.travel.regions):
                return Rule.UNKNOWN_REGION
            return self._relocate(
                proposal.vehicle, core.world.travel.locate(Place(proposal.region))
            )
        if not is_index(proposal.rider, len(riders)):
            return Rule.UNKNOWN_RIDER
        return self._serve(proposal.vehicle, riders[proposal.rider])

    def _explain(self, note: Explain, riders: Sequence[Request]) -> Rule | None:
        if not is_index(note.rider, len(riders)):
            return Rule.UNKNOWN_RIDER
        if not all(
            isinstance(x, int | float) and math.isfinite(x) for x in (note.worth, note.given_up)
        ):
            return Rule.NOT_A_PROPOSAL
        self._core.emit(
            RiderWeighed(self._core.now, riders[note.rider].id, note.worth, note.given_up)
        )
        return None

    def _serve(self, number: int, rider: Request) -> Rule | None:
        core, state = self._core, self._core.state
        if rider.id not in state.waiting:
            return Rule.RIDER_TAKEN
        schedule, latest = state.schedules[number], core.world.rules.waits_until(rider)
        if rule := check_ride(schedule, schedule.first_gap(), rider, core.now, latest):
            return rule
        core.emit(RiderAssigned(core.now, rider.id, schedule.vehicle.id))
        return None

    def _relocate(self, number: int, destination: Place) -> Rule | None:
        core, schedule = self._core, self._core.state.schedules[number]
        if rule := check_relocation(schedule, destination, core.now):
            return rule
        if destination != schedule.place:
            core.emit(schedule.empty_leg(destination, core.now))
        return None

    def _note_reasons(self, view: View, riders: Sequence[Request]) -> None:
        """Settle why a rider would be lost at their first step, when most vehicles can come."""
        known, board = self._reasons, self._core.state.board
        self._reasons = {rider.id: known[rider.id] for rider in riders if rider.id in known}
        new = [nth for nth, rider in enumerate(riders) if rider.id not in known]
        for nth, in_reach in zip(
            new, view._in_reach(np.array(new, np.int64)).tolist(), strict=True
        ):
            reason = Reason.DECLINED
            if not in_reach:
                everyone = view.fleet.vehicle
                suited = (
                    _is_plain(riders[nth])
                    or board.suits(everyone, view.riders, 0 * everyone + nth).any()
                )
                reason = Reason.NO_VEHICLE if suited else Reason.NO_SUITABLE_VEHICLE
            self._reasons[riders[nth].id] = reason


def _is_plain(rider: Request) -> bool:
    return rider.party == 1 and not rider.needs and rider.pinned is None and not rider.declined_by
