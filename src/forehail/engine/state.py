"""The fleet's state, changed only by events, so that stored events can rebuild it."""

import bisect

from forehail.engine import events
from forehail.engine.board import Board
from forehail.engine.model import NEVER, Request, World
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
        self.boarding: dict[int, Request] = {}
        self.closed = False

    def promises_until(self, time: int, since: int = -NEVER) -> list[Request]:
        first = bisect.bisect_left(self.promises, since, key=_pickup)
        return self.promises[first : bisect.bisect_right(self.promises, time, key=_pickup)]

    def is_planned(self, name: str) -> bool:
        """Whether this is a checked promise in some vehicle's plan."""
        return name in self.holders and self.open[name].booked and name not in self.released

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
                return self._unplan(event.request, event.time)
            case events.PromiseAtRisk():
                self.at_risk[event.request] = event.reason
            case events.VehicleAdded():
                number = self.board.add(event.vehicle)
                self.schedules.append(Schedule.of(self._world, event.vehicle, event.time))
                self.earned.append(0.0)
                return self._refresh(number)
            case (
                events.LegEnded()
                | events.VehicleDelayed()
                | events.VehicleWithdrawn()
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
        schedule, timed = self.schedules[number], False
        schedule.place, schedule.ready_at = leg.destination, leg.end
        schedule.on_leg = leg if rules.reported else None
        if leg.request is not None:
            timed = not schedule.stops.pop(0).prompt
            self.boarding[number] = self.open[leg.request]
            self.earned[number] += self.open[leg.request].value
            del self.holders[leg.request]
            self._close(leg.request)
        return self._refresh(number, all_gaps=timed)

    def _report(self, number: int, event: events.Event) -> list[int]:
        schedule = self.schedules[number]
        if isinstance(event, events.VehicleWithdrawn):
            schedule.withdrawn = True
            schedule.stops = [stop for stop in schedule.stops if stop.request]
        elif isinstance(event, events.VehicleDelayed):
            schedule.ready_at = event.until
        else:
            if isinstance(event, events.StopPassed):
                del schedule.stops[0]
            if isinstance(event, events.RiderAbsent):
                schedule.place = self.boarding[number].origin
                self.earned[number] -= self.boarding[number].value
            schedule.on_leg, schedule.ready_at = None, event.time
        return self._refresh(
            number, all_gaps=isinstance(event, events.VehicleWithdrawn | events.StopPassed)
        )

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
        if all_gaps:
            self.board.set_gaps(number, self.schedules[number].gaps())
        else:
            self.board.set_first_gap(number, self.schedules[number].first_gap())
        return [number]


def _pickup(request: Request) -> int:
    return request.time
