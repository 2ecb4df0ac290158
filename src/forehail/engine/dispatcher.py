"""The dispatch step: hear the policy, carry out what is allowed, and let go of riders who left."""

import math
from collections.abc import Sequence

import numpy as np

from forehail.city.travel import Place
from forehail.engine.bookings import BookingHandler
from forehail.engine.event_loop import EventLoop, is_index
from forehail.engine.events import (
    LegStarted,
    PromiseBroken,
    Reason,
    RequestRejected,
    RiderAssigned,
    RiderWeighed,
)
from forehail.engine.fleet_arrays import Rule
from forehail.engine.kernels import FIRST_GAP
from forehail.engine.model import Request
from forehail.engine.plans import Plan
from forehail.engine.promise_monitor import PromiseMonitor
from forehail.engine.protocols import DispatchPolicy, Explain, Insert, Relocate, Serve
from forehail.engine.view import View


class Dispatcher:
    """Runs the dispatch policy at each step, and checks each of its proposals."""

    def __init__(
        self,
        loop: EventLoop,
        policy: DispatchPolicy,
        rng: np.random.Generator,
        bookings: BookingHandler,
        promises: PromiseMonitor,
    ) -> None:
        self._loop, self._policy, self._rng = loop, policy, rng
        self._bookings, self._promises = bookings, promises
        self._reasons: dict[str, Reason] = {}

    def step(self) -> None:
        loop, state, rules = self._loop, self._loop.state, self._loop.world.rules
        loop.allow_diversions(loop.now)
        riders = list(state.waiting.values())
        view = loop.view(riders, self._rng)
        proposals = list(self._policy.dispatch(view) or ()) if state.plans else []
        self._note_reasons(view, riders)
        if not rules.declines:
            self._propose([each for each in proposals if not isinstance(each, Relocate)], riders)
            sent = self._serve_the_rest()
            proposals = [p for p in proposals if isinstance(p, Relocate) and p.vehicle not in sent]
        self._propose(proposals, riders)
        for rider in list(state.waiting.values()) if rules.offers else ():
            self.answer(rider, loop.now + rules.step)
        self.end_waits(loop.now + rules.step)

    def end_waits(self, next_step: int) -> None:
        """Take out of the line those riders who will not wait for this step."""
        loop, state = self._loop, self._loop.state
        waiting = list(state.waiting.values())
        leaving = state.fleet.stored(list(state.waiting))["latest"] < next_step
        for rider in (waiting[nth] for nth in np.flatnonzero(leaving).tolist()):
            reason = self._reasons.get(rider.id, Reason.NO_VEHICLE)
            if rider.booked and loop.world.rules.give_up:
                self._promises.hand_on(rider, reason)
            else:
                lost = PromiseBroken if rider.booked else RequestRejected
                loop.emit(lost(loop.now, rider.id, reason))

    def answer(self, rider: Request, step: int) -> None:
        """Tell a hail now if no vehicle that is sent at this step can reach it in time.

        It is refused with the earliest time that could be booked. With none to offer, it is
        flagged and waits, since only a person can help it.
        """
        loop, fleet = self._loop, self._loop.state.fleet
        loop.allow_diversions(step)
        if rider.booked or fleet.soonest(record := fleet.stored([rider.id]), step):
            return
        if (offer := self._bookings.earliest(rider)) is not None:
            declined = loop.world.rules.declines and self._reasons.get(rider.id) == Reason.DECLINED
            reason = Reason.DECLINED if declined else Reason.NO_VEHICLE
            loop.emit(RequestRejected(loop.now, rider.id, reason, (offer,)))
        else:
            suited = _is_plain(rider) or fleet.any_suits(record)
            self._promises.warn(rider, Reason.NO_VEHICLE if suited else Reason.NO_SUITABLE_VEHICLE)

    def _propose(self, proposals: Sequence[object], riders: Sequence[Request]) -> None:
        for proposal in proposals:
            if rule := self._carry_out(proposal, riders):
                self._loop.refuse(rule, proposal)

    def _serve_the_rest(self) -> list[int]:
        """Send the soonest vehicle to each hail that the policy left, and return those sent."""
        loop, state, sent = self._loop, self._loop.state, []
        for rider in [rider for rider in state.waiting.values() if not rider.booked]:
            loop.allow_diversions(loop.now)
            if found := state.fleet.soonest(state.fleet.stored([rider.id]), loop.now):
                vehicle, position, _ = found
                name = state.plans[vehicle].vehicle.id
                loop.emit(RiderAssigned(loop.now, rider.id, name, position))
                sent.append(vehicle)
        return sent

    def _carry_out(self, proposal: object, riders: Sequence[Request]) -> Rule | None:
        if isinstance(proposal, Explain):
            return self._explain(proposal, riders)
        if not isinstance(proposal, (Serve, Relocate, Insert)):
            return self._loop.move(proposal)
        plans = self._loop.state.plans
        if not is_index(proposal.vehicle, len(plans)):
            return Rule.UNKNOWN_VEHICLE
        plan = plans[proposal.vehicle]
        if isinstance(proposal, Relocate):
            return self._relocate(plan, proposal.region)
        if not is_index(proposal.rider, len(riders)):
            return Rule.UNKNOWN_RIDER
        if isinstance(proposal, Serve):
            return self._serve(plan, riders[proposal.rider].id, None)
        if not (is_index(proposal.position, plan.length) and proposal.position > 0):
            return Rule.UNKNOWN_POSITION
        return self._serve(plan, riders[proposal.rider].id, int(proposal.position))

    def _explain(self, note: Explain, riders: Sequence[Request]) -> Rule | None:
        if not is_index(note.rider, len(riders)):
            return Rule.UNKNOWN_RIDER
        for figure in (note.worth, note.given_up):
            if not (isinstance(figure, (int, float)) and math.isfinite(figure)):
                return Rule.NOT_A_PROPOSAL
        now, name = self._loop.now, riders[note.rider].id
        self._loop.emit(RiderWeighed(now, name, note.worth, note.given_up))
        return None

    def _serve(self, plan: Plan, rider: str, position: int | None) -> Rule | None:
        loop, fleet = self._loop, self._loop.state.fleet
        if rider not in loop.state.waiting:
            return Rule.RIDER_TAKEN
        loop.allow_diversions(loop.now)  # An earlier proposal may have changed this plan.
        row = fleet.rows[rider]
        record = fleet.requests[row : row + 1]
        if rule := fleet.check(plan.number, record, position or FIRST_GAP, loop.now):
            return rule
        loop.emit(RiderAssigned(loop.now, rider, plan.vehicle.id, position))
        return None

    def _relocate(self, plan: Plan, region: int) -> Rule | None:
        loop, fleet, travel = self._loop, self._loop.state.fleet, self._loop.world.travel
        if not is_index(region, travel.regions):
            return Rule.UNKNOWN_REGION
        if plan.leg or plan.withdrawn or plan.ready_at > loop.now or plan.has_work_at_once:
            return Rule.VEHICLE_BUSY
        drive = fleet.relocations[region : region + 1]
        if rule := fleet.check(plan.number, drive, FIRST_GAP, loop.now):
            return rule
        if (target := travel.locate(Place(region))) != plan.place:
            end = loop.now + travel.empty(plan.place, target, loop.now)
            loop.emit(LegStarted(loop.now, plan.vehicle.id, None, plan.place, target, end))
        return None

    def _note_reasons(self, view: View, riders: Sequence[Request]) -> None:
        """Settle why a rider would be lost at their first step, when most vehicles can come."""
        known, fleet = self._reasons, self._loop.state.fleet
        self._reasons = {rider.id: known[rider.id] for rider in riders if rider.id in known}
        new = [nth for nth, rider in enumerate(riders) if rider.id not in known]
        for nth, in_reach in zip(new, view.in_reach(np.array(new, np.int64)).tolist(), strict=True):
            rider, reason = riders[nth], Reason.DECLINED
            if not in_reach:
                suited = _is_plain(rider) or fleet.any_suits(fleet.stored([rider.id]))
                reason = Reason.NO_VEHICLE if suited else Reason.NO_SUITABLE_VEHICLE
            self._reasons[rider.id] = reason


def _is_plain(rider: Request) -> bool:
    return rider.party == 1 and not rider.needs and rider.pinned is None and not rider.declined_by
