"""One vehicle's plan: the stops that it must make, and the gaps in between."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from forehail.city.travel import Place
from forehail.engine.events import Event, LegEnded, LegStarted, StopPassed
from forehail.engine.model import NEVER, Break, Request, Tracking, Vehicle, World

_NO_BREAK = Break(NEVER, NEVER)


class Stop(NamedTuple):
    """Be at `place` by `by`, for the rider of `request` if there is one.

    The vehicle makes for a `prompt` stop at once. Any other is made at exactly `by`, and the
    vehicle is free again at `done`.
    """

    place: Place
    by: int
    request: Request | None
    prompt: bool
    done: int

    @property
    def exit(self) -> Place:
        return self.request.destination if self.request else self.place


class Gap(NamedTuple):
    """Free time from `start` at `place` until `deadline`, at `goal` if any. It may hold breaks."""

    start: int
    place: Place
    deadline: int
    goal: Place | None


class Visit(NamedTuple):
    """A stop, which will begin at `start` and be over at `done`."""

    stop: Stop
    start: int
    done: int


class Due(NamedTuple):
    """What a vehicle does next. If `put_off`, it is as late as the deadline allows."""

    event: Event
    put_off: bool


@dataclass(slots=True)
class Schedule:
    """The vehicle is at `place` from `ready_at`.

    Its `stops` are the prompt ones and then the rest by time. Where arrivals are reported, it is
    `on_leg` until then: `fetching` if it set off for a rider, and `boarding` until the rider is
    known to be in. Its driver last said that it is `at_door` of the request with that id.
    """

    world: World
    vehicle: Vehicle
    place: Place
    ready_at: int
    stops: list[Stop] = field(default_factory=list)
    on_leg: LegStarted | None = None
    withdrawn: bool = False
    fetching: bool = False
    boarding: bool = False
    at_door: str | None = None

    @classmethod
    def of(cls, world: World, vehicle: Vehicle, now: int) -> "Schedule":
        """The plan of a vehicle with no work yet."""
        schedule = cls(world, vehicle, vehicle.place, now)
        schedule.take_hours(vehicle, now)
        return schedule

    def take_hours(self, vehicle: Vehicle, now: int) -> None:
        """Work this vehicle's hours from now on. Riders' stops stay, whether they fit or not."""
        self.vehicle = vehicle
        self.ready_at = max(vehicle.start, self.ready_at if self.on_leg else now)
        stops = [stop for stop in self.stops if stop.request or stop.done == stop.by]
        stops += [
            Stop(pause.place, pause.start, None, False, pause.end)
            for pause in (() if self.withdrawn else vehicle.breaks)
            if pause.place is not None and pause.start >= self.ready_at
        ]
        self.stops = sorted(stops, key=_order)

    def stand(self, place: Place, now: int) -> None:
        """Be at this place, on no leg."""
        self.place, self.ready_at = place, max(now, self.vehicle.start)
        self.on_leg, self.fetching, self.boarding = None, False, False

    def copy(self) -> "Schedule":
        return replace(self, stops=list(self.stops))

    def next_break(self, time: int) -> Break:
        """The first break that ends after `time`."""
        breaks = self.vehicle.breaks
        nth = bisect.bisect_right(breaks, time, key=lambda pause: pause.end) if breaks else 0
        return breaks[nth] if nth < len(breaks) else _NO_BREAK

    def drive(
        self, origin: Place, target: Place, ready: int, margin: float = 0.0
    ) -> tuple[int, int]:
        """The start and the end of the first empty drive that no break cuts into."""
        while True:
            arrival = ready + self.world.travel.empty(origin, target, ready, margin)
            pause = self.next_break(ready)
            if arrival <= pause.start:
                return ready, arrival
            ready = pause.end

    def first_gap(self) -> Gap:
        """The gap that follows the prompt stops."""
        if self.withdrawn:
            return Gap(NEVER, self.place, NEVER, None)
        start, place, nth = self.ready_at, self.place, 0
        for stop in self.stops:
            if not stop.prompt:
                break
            start, place, nth = self._after(stop, place, start), stop.exit, nth + 1
        return Gap(start, place, *self._deadline(nth))

    def gaps(self) -> list[Gap]:
        """The gap before each timed stop, and the one before the end of the shift."""
        later = (
            Gap(stop.done, stop.exit, *self._deadline(nth + 1))
            for nth, stop in enumerate(self.stops)
            if not (stop.prompt or self.withdrawn)
        )
        return [self.first_gap(), *later]

    def gap_at(self, time: int) -> Gap:
        """The last gap that starts by `time`, or else the first."""
        for nth in reversed(range(0 if self.withdrawn else len(self.stops))):
            if (stop := self.stops[nth]).done <= time and not stop.prompt:
                return Gap(stop.done, stop.exit, *self._deadline(nth + 1))
        return self.first_gap()

    def add(self, request: Request, now: int, *, prompt: bool) -> None:
        self.ready_at = max(self.ready_at, now)
        by = self.world.rules.waits_until(request) if prompt else request.time
        stop = Stop(request.origin, by, request, prompt, self.world.dropoff(request, by))
        bisect.insort(self.stops, stop, key=_order)

    def remove(self, request: str, now: int) -> None:
        """Take a rider's stop out.

        From point to point, or around a break, the straight way on can be slower than the way
        through the stop. Then the vehicle keeps to the old route, so that no promise suffers.
        """
        self.ready_at = max(self.ready_at, now)
        nth = next(
            i for i, stop in enumerate(self.stops) if stop.request and stop.request.id == request
        )
        if not (self.world.travel.straight_lines or self.vehicle.breaks) or self.withdrawn:
            del self.stops[nth]
            return
        was_late = self._lateness()
        stop = self.stops.pop(nth)
        if self._lateness() > was_late:
            arrival = self.drive(stop.place, stop.exit, stop.by)[1]
            self.stops[nth:nth] = [
                Stop(place, by, None, stop.prompt, by)
                for place, by in ((stop.place, stop.by), (stop.exit, arrival))
            ]

    def visits(self, now: int) -> Iterator[Visit]:
        """Each stop as it will go, with any lateness carried from one to the next."""
        time, place = max(self.ready_at, now), self.place
        for stop in self.stops:
            arrival = self.drive(place, stop.place, time)[1]
            if stop.request is None:
                start = time = arrival if stop.prompt else max(arrival, stop.done)
            else:
                start = self._pickup(stop.request, arrival)
                time = self.world.dropoff(stop.request, start)
            place = stop.exit
            yield Visit(stop, start, time)

    def out_of_reach(self, now: int) -> list[Request]:
        """The riders who would be picked up late, or would keep the vehicle past its hours."""
        end, home = self._deadline(len(self.stops))
        return [
            stop.request
            for stop, start, done in self.visits(now)
            if stop.request
            and (
                start > stop.by
                or done > end
                or (stop is self.stops[-1] and home and self.drive(stop.exit, home, done)[1] > end)
            )
        ]

    def next_rider(self) -> Request | None:
        """The rider whose pickup the vehicle is at, or on its way to."""
        first = self.stops[0] if self.stops else None
        return first.request if first and first.place == self.place else None

    def awaits_report(self) -> bool:
        """Whether the vehicle is on a leg that only a report can end."""
        if self.on_leg is None or self.vehicle.tracking == Tracking.CLOCK:
            return False
        for_a_rider = self.on_leg.request is not None or self.next_rider() is not None
        return for_a_rider or self.vehicle.tracking == Tracking.LEGS

    def next_event(self, now: int, closed: bool) -> Due | None:
        """What the vehicle does next unless it is given more work."""
        ready, name = max(self.ready_at, now), self.vehicle.id
        if self.on_leg and not self.awaits_report():
            return Due(LegEnded(ready, name, self.on_leg.request), put_off=False)
        if self.on_leg or self.withdrawn:
            return None
        if not self.stops:
            home, end = self.vehicle.end_place, self.vehicle.end
            if home is None or home == self.place or (end is None and not closed):
                return None
            return self._go(home, ready, end)
        stop = self.stops[0]
        if stop.place != self.place:
            return self._go(stop.place, ready, None if stop.prompt else stop.by)
        if stop.request is None:
            return Due(StopPassed(ready if stop.prompt else max(ready, stop.by), name), False)
        pickup = self._pickup(stop.request, ready) if stop.prompt else max(ready, stop.by)
        if (pause := self.next_break(pickup)).start <= pickup:  # Only a late pickup can meet one.
            pickup = pause.end
        end = self.world.dropoff(stop.request, pickup)
        return Due(LegStarted(pickup, name, stop.request.id, stop.place, stop.exit, end), False)

    def empty_leg(self, target: Place, ready: int) -> LegStarted:
        depart, arrival = self.drive(self.place, target, ready)
        return LegStarted(depart, self.vehicle.id, None, self.place, target, arrival)

    def _go(self, target: Place, ready: int, deadline: int | None) -> Due:
        """Leave at once, or as late as the deadline and the breaks before it allow."""
        if deadline is None:
            return Due(self.empty_leg(target, ready), put_off=False)
        travel, margin = self.world.travel, self.world.rules.margin
        latest = travel.latest_departure(self.place, target, deadline, margin)
        for pause in reversed(self.vehicle.breaks):
            if pause.start < deadline and pause.end > latest:
                deadline = pause.start
                latest = travel.latest_departure(self.place, target, deadline, margin)
        return Due(self.empty_leg(target, max(ready, latest)), put_off=True)

    def _after(self, stop: Stop, place: Place, ready: int) -> int:
        """When the vehicle is done with a prompt stop."""
        arrival = self.drive(place, stop.place, ready)[1]
        if stop.request is None:
            return arrival
        return self.world.dropoff(stop.request, self._pickup(stop.request, arrival))

    def _pickup(self, rider: Request, arrival: int) -> int:
        """The first pickup from `arrival` on whose ride no break cuts into."""
        pickup = max(arrival, rider.time)
        while (
            self.vehicle.breaks
            and self.world.dropoff(rider, pickup) > (pause := self.next_break(pickup)).start
        ):
            pickup = pause.end
        return pickup

    def _deadline(self, nth: int) -> tuple[int, Place | None]:
        if nth < len(self.stops):
            return self.stops[nth].by, self.stops[nth].place
        return NEVER if self.vehicle.end is None else self.vehicle.end, self.vehicle.end_place

    def _lateness(self) -> int:
        """The seconds by which the plan misses its stops and its end, all added up."""
        time, place, late = self.ready_at, self.place, 0
        for stop in self.stops:
            late += max(0, self.drive(place, stop.place, time)[1] - stop.by)
            time = self._after(stop, place, time) if stop.prompt else stop.done
            place = stop.exit
        end, home = self._deadline(len(self.stops))
        return late + max(0, self.drive(place, home or place, time)[1] - end)


def _order(stop: Stop) -> int:
    return -NEVER if stop.prompt else stop.by
