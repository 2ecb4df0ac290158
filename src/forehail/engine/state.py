"""The fleet's state, changed only by events, so that stored events can rebuild it."""

import bisect
from collections.abc import Iterable
from dataclasses import replace

from forehail.engine import events
from forehail.engine.board import Board
from forehail.engine.model import NEVER, Request, Tracking, World
from forehail.engine.schedule import Schedule


class State:
    """Vehicles by number, in the order they were added, and the requests still open.

    `promises` is what riders were told, by time. The schedules are only the present plan for
    keeping them: `holders` says which vehicle has which request, and a promise may have none.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self.schedules: list[Schedule] = []
        self.board = Board(world)
        self.earned: list[float] = []
        self.open: dict[str, Request] = {}
        self.waiting: dict[str, Request] = {}
        self.promises: list[Request] = []
        self.holders: dict[str, int] = {}
        self.orphans: dict[str, Request] = {}
        self.released: set[str] = set()
        self.at_risk: dict[str, events.Reason] = {}
        self.last_rider: dict[int, Request] = {}
        self.closed = False
        self._replaying = False

    def promises_until(self, time: int, since: int = -NEVER) -> list[Request]:
        first = bisect.bisect_left(self.promises, since, key=_pickup)
        return self.promises[first : bisect.bisect_right(self.promises, time, key=_pickup)]

    def is_planned(self, name: str) -> bool:
        """Whether this is a checked promise in some vehicle's plan."""
        return name in self.holders and self.open[name].booked and name not in self.released

    def add(self, schedule: Schedule) -> list[int]:
        number = self.board.put(schedule.vehicle)
        self.schedules.append(schedule)
        self.earned.append(0.0)
        self.holders |= {stop.request.id: number for stop in schedule.stops if stop.request}
        return self._refresh(number)

    def replay(self, happened: Iterable[events.Event]) -> None:
        """Apply many events, and bring the board up to date only once."""
        self._replaying = True
        changed = {number: None for event in happened for number in self.apply(event)}
        self._replaying = False
        for number in changed:
            self._refresh(number)

    def apply(self, event: events.Event) -> list[int]:
        """Take in the event, and return the numbers of the vehicles whose plans it changed."""
        match event:
            case events.LegStarted():
                return self._start(event)
            case events.RequestReceived():
                self.open[event.request.id] = self.waiting[event.request.id] = event.request
            case events.RiderAssigned():
                return self._plan(
                    self.waiting.pop(event.request), event.vehicle, event.time, prompt=True
                )
            case events.RequestRejected() | events.RequestCancelled() | events.PromiseBroken():
                changed = self._unplan(event.request, event.time)
                self._close(event.request)
                return changed
            case events.BookingAccepted():
                return self._promise(self.waiting.pop(event.request), event.vehicle, event.time)
            case events.BookingChanged():
                changed = self._unplan(event.request.id, event.time)
                self._close(event.request.id)
                return changed + self._promise(event.request, event.vehicle, event.time)
            case events.BookingMoved():
                return self._move(self.open[event.request], event.vehicle, event.time)
            case events.BookingReleased() | events.RiderUnassigned():
                self.waiting[event.request] = self.open[event.request]
                if isinstance(event, events.BookingReleased):
                    self.released.add(event.request)
                    self.orphans.pop(event.request, None)
                return self._unplan(event.request, event.time)
            case events.PromiseAtRisk():
                self.at_risk[event.request] = event.reason
            case events.PromiseSecured():
                del self.at_risk[event.request]
            case events.RequestPinned():
                self._amend(replace(self.open[event.request], pinned=event.vehicle))
            case events.RequestDeclined():
                request = self.open[event.request]
                self._amend(replace(request, declined_by=(*request.declined_by, event.vehicle)))
            case events.RequestReopened():
                return self._reopen(event)
            case events.VehicleAdded():
                return self.add(Schedule.of(self._world, event.vehicle, event.time))
            case events.VehicleChanged():
                number = self.board.put(event.vehicle)
                self.schedules[number].take_hours(event.vehicle, event.time)
                return self._refresh(number)
            case (
                events.LegEnded()
                | events.VehicleDelayed()
                | events.VehicleLocated()
                | events.VehicleWithdrawn()
                | events.VehicleReturned()
                | events.DriverArrived()
                | events.RiderBoarded()
                | events.RiderAbsent()
                | events.StopPassed()
            ):
                return self._report(self.board.numbers[event.vehicle], event)
            case events.FleetClosed():
                self.closed = True
                return list(range(len(self.schedules)))
        return []

    def _start(self, leg: events.LegStarted) -> list[int]:
        number, rules = self.board.numbers[leg.vehicle], self._world.rules
        schedule, timed, others = self.schedules[number], False, []
        if leg.request is not None:
            request = self.last_rider[number] = self.open[leg.request]
            if schedule.stops and schedule.stops[0].request is request:
                timed = not schedule.stops.pop(0).prompt
                del self.holders[leg.request]
            else:  # The driver picked up a rider who was not next in the plan.
                others = self._unplan(leg.request, leg.time)
            self.earned[number] += request.value
            self._close(leg.request)
        schedule.place, schedule.ready_at = leg.destination, leg.end
        if rules.reported:
            schedule.on_leg = leg
            schedule.fetching = leg.request is None and schedule.next_rider() is not None
            schedule.boarding = bool(leg.request) and schedule.vehicle.tracking == Tracking.STAGES
            schedule.at_door = schedule.at_door if schedule.at_door == leg.request else None
        return others + self._refresh(number, all_gaps=timed)

    def _report(self, number: int, event: events.Event) -> list[int]:
        schedule = self.schedules[number]
        match event:
            case events.LegEnded():
                schedule.stand(schedule.place, event.time)
            case events.VehicleDelayed():
                schedule.ready_at = event.until
            case events.VehicleLocated():
                schedule.stand(event.place, event.time)
                schedule.at_door = None
            case events.DriverArrived():
                schedule.at_door = event.request
            case events.RiderBoarded():
                schedule.boarding, schedule.ready_at = False, event.until
            case events.RiderAbsent():
                self._leave_without_rider(number, event.time)
            case events.StopPassed():
                del schedule.stops[0]
                schedule.stand(schedule.place, event.time)
                return self._refresh(number)
            case events.VehicleWithdrawn():
                schedule.withdrawn = True
                schedule.stops = [stop for stop in schedule.stops if stop.request]
                return self._refresh(number)
            case events.VehicleReturned():
                schedule.withdrawn = False
                schedule.take_hours(schedule.vehicle, event.time)
                return self._refresh(number)
        return self._refresh(number, all_gaps=False)

    def _leave_without_rider(self, number: int, now: int) -> None:
        self.schedules[number].stand(self.last_rider[number].origin, now)
        self.earned[number] -= self.last_rider[number].value

    def _reopen(self, event: events.RequestReopened) -> list[int]:
        request = self.open[event.request.id] = event.request
        if request.booked:
            self._promise(request, None, event.time)
        (self.orphans if request.booked else self.waiting)[request.id] = request
        if event.vehicle is None:
            return []
        self._leave_without_rider(number := self.board.numbers[event.vehicle], event.time)
        return self._refresh(number, all_gaps=False)

    def _amend(self, request: Request) -> None:
        """Put it in the place of the open request with its id, whose time and places it keeps."""
        old = self.open[request.id]
        for requests in (self.open, self.waiting, self.orphans):
            if request.id in requests:
                requests[request.id] = request
        if request.booked:
            first = bisect.bisect_left(self.promises, request.time, key=_pickup)
            self.promises[self.promises.index(old, first)] = request
        if request.id in self.holders:
            stops = self.schedules[self.holders[request.id]].stops
            stops[:] = [s._replace(request=request) if s.request is old else s for s in stops]

    def _promise(self, booking: Request, vehicle: str | None, now: int) -> list[int]:
        self.open[booking.id] = booking
        bisect.insort(self.promises, booking, key=_pickup)
        return [] if vehicle is None else self._plan(booking, vehicle, now, prompt=False)

    def _move(self, booking: Request, vehicle: str | None, now: int) -> list[int]:
        changed = self._unplan(booking.id, now)
        if vehicle is None:
            self.orphans[booking.id] = booking
            return changed
        self.orphans.pop(booking.id, None)
        return changed + self._plan(booking, vehicle, now, prompt=False)

    def _plan(self, request: Request, vehicle: str, now: int, *, prompt: bool) -> list[int]:
        number = self.holders[request.id] = self.board.numbers[vehicle]
        self.schedules[number].add(request, now, prompt=prompt)
        return self._refresh(number, all_gaps=not prompt)

    def _unplan(self, request: str, now: int) -> list[int]:
        if request not in self.holders:
            return []
        number = self.holders.pop(request)
        self.schedules[number].remove(request, now)
        return self._refresh(number)

    def _close(self, name: str) -> None:
        request = self.open.pop(name)
        self.waiting.pop(name, None)
        if request.booked:
            self.orphans.pop(name, None)
            self.at_risk.pop(name, None)
            self.released.discard(name)
            first = bisect.bisect_left(self.promises, request.time, key=_pickup)
            last = bisect.bisect_right(self.promises, request.time, key=_pickup)
            self.promises[first:last] = [p for p in self.promises[first:last] if p is not request]

    def _refresh(self, number: int, all_gaps: bool = True) -> list[int]:
        if self._replaying:
            return [number]
        if all_gaps:
            self.board.set_gaps(number, self.schedules[number].gaps())
        else:
            self.board.set_first_gap(number, self.schedules[number].first_gap())
        return [number]


def _pickup(request: Request) -> int:
    return request.time
