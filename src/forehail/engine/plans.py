"""One vehicle's plan: its list of stops, the leg that it is on, and what it does next."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forehail.city.travel import Place
from forehail.engine import kernels
from forehail.engine.arrays import BREAK, END, HERE, NONE, PICKUP, STOP
from forehail.engine.events import Event, LegEnded, LegStarted, StopPassed
from forehail.engine.fleet_arrays import FleetArrays
from forehail.engine.model import NEVER, Request, Tracking, Vehicle

NEAR_FUTURE = 3600
"""The seconds ahead in which a vehicle that is silent or overdue is not relied on."""


class Stop(NamedTuple):
    """A row of `arrays.STOP`, with its place itself and its request's id."""

    kind: int
    place: Place | None
    request: str | None = None
    party: int = 0
    timed: bool = True
    earliest: int = 0
    latest: int = NEVER
    start: int = 0
    done: int = 0
    free_at: int = 0
    slack: int = 0
    load: int = 0


class Plan:
    """A vehicle's stops, which live in the fleet's arrays, and what is known of its progress.

    It is free at `place` from `ready_at`, which is where and when its `leg` ends if it is on one.
    It is `fetching` if it set off on that leg for a rider. Its driver last said that it is
    `at_door` of the request with that id, and its position was first at its rider's destination
    at `reached_at`. `earned` is the value of its rides so far. It may be `withdrawn`, `silent` or
    `overdue`, as the events of those names say.
    """

    def __init__(self, fleet: FleetArrays, vehicle: Vehicle, now: int, *, reported: bool) -> None:
        self._fleet, self._reported = fleet, reported
        self.vehicle, self.number = vehicle, fleet.put_vehicle(vehicle)
        self.leg: LegStarted | None = None
        self.at_door: str | None = None
        self.reached_at: int | None = None
        self.fetching = self.withdrawn = self.silent = self.overdue = False
        self.pass_by(None, NEVER)
        self.earned = 0.0
        self.set_stops(vehicle.place, now, [], now)
        self.take_hours(vehicle, now)

    @property
    def place(self) -> Place:
        return self._fleet.places.by_number[self._next[0]]

    @property
    def ready_at(self) -> int:
        return self._next[1]

    @property
    def rider(self) -> str | None:
        """The request whose ride the vehicle has begun."""
        return self.leg.request if self.leg else None

    @property
    def first_pickup(self) -> str | None:
        """The request whose pickup is the next stop."""
        return self._fleet.ids[self._next[4]] if self._next[2] == PICKUP else None

    @property
    def next_rider(self) -> str | None:
        """The request whose pickup the vehicle is at, or on its way to."""
        return self.first_pickup if self._next[0] == self._next[3] else None

    @property
    def has_work_at_once(self) -> bool:
        """Whether its next stop is one that it makes for as soon as it can."""
        return not self._next[5]

    @property
    def awaits_report(self) -> bool:
        """Whether the vehicle is on a leg that only a report can end."""
        if not self._reported or self.leg is None or self.vehicle.tracking == Tracking.CLOCK:
            return False
        for_a_rider = self.rider is not None or self.next_rider is not None
        return for_a_rider or self.overdue or self.vehicle.tracking == Tracking.LEGS

    @property
    def is_in_doubt(self) -> bool:
        """Whether nobody knows what it will do in the near future."""
        return self.silent or self.overdue

    @property
    def can_be_diverted(self) -> bool:
        """Whether it is known to be driving empty, to a place where no rider waits for it."""
        for_a_rider = self.leg is None or self.rider is not None or self.next_rider is not None
        return not (for_a_rider or self.withdrawn or self.is_in_doubt)

    def stops(self, now: int, most: int = NEVER) -> list[Stop]:
        """Return the stops between here and the end of the shift, timed as they stand `now`."""
        return self._read(now, 1, min(most + 1, self.length - 1))

    def pickups(self, now: int) -> list[Stop]:
        """Return those of its `stops` at which a rider gets in."""
        return [stop for stop in self.stops(now) if stop.kind == PICKUP]

    def arrival(self, request: str, now: int) -> int:
        """Return when it is expected to pick up this rider of its plan."""
        return next(stop.start for stop in self.pickups(now) if stop.request == request)

    def out_of_reach(self, now: int) -> list[str]:
        """Return the riders who would be picked up late, or keep the vehicle past its hours."""
        *stops, end = self._read(now, 1, self.length)
        late = []
        for nth, stop in enumerate(stops):
            if stop.kind == PICKUP and stop.request is not None:
                over = end.start if nth + 2 == len(stops) else stops[nth + 1].done
                if stop.start > stop.latest or over > end.latest:
                    late.append(stop.request)
        return late

    def is_on_time(self, now: int) -> bool:
        """Whether every stop can be made by its time, the end of the shift included."""
        return all(stop.start <= stop.latest for stop in self._read(now, 1, self.length))

    def next_event(self, now: int, closed: bool) -> tuple[Event, bool] | None:
        """Return what the vehicle does next unless it is given more work, if anything.

        With it comes whether that is a drive which is put off as long as a deadline allows.
        """
        name = self.vehicle.id
        if self.leg:
            ended = max(self._next[1], now)
            return None if self.awaits_report else (LegEnded(ended, name, self.leg.request), False)
        if self._evaluated_at != now:
            self._evaluate(now)
        here, _, kind, place, row, timed, start, end = self._next
        open_ended = kind == END and self.vehicle.end is None
        if self.withdrawn or (kind == END and place in (NONE, here)) or (open_ended and not closed):
            return None
        places, fleet = self._fleet.places.by_number, self._fleet
        if place != here:
            drive = LegStarted(start, name, None, places[here], places[place], end)
            return drive, bool(timed) and not open_ended
        if kind != PICKUP:
            return StopPassed(start, name), False
        target = places[fleet.requests[row]["destination"]]
        return LegStarted(start, name, fleet.ids[row], places[here], target, end), False

    def insert(self, request: str, where: int, now: int) -> None:
        """Add a request's stops. `where` is a position, `FIRST_GAP` or `AT_ITS_TIME`."""
        fleet = self._fleet
        fleet.make_room(self.length + 2)
        row, self._evaluated_at = fleet.rows[request], now
        self._next = fleet.insert(fleet.arrays, self.number, fleet.requests, row, where, now)

    def remove(self, request: str, now: int) -> None:
        row, self._evaluated_at = self._fleet.rows[request], now
        self._next = kernels.remove(self._fleet.arrays, self.number, row, now)

    def restate(self, request: Request, now: int, *, timed: bool) -> None:
        """Let a request's stops, where they are in the plan, follow what it now asks for."""
        stops = self.stops(now)
        nth = next(nth for nth, stop in enumerate(stops) if stop.request == request.id)
        stops[nth] = stops[nth]._replace(place=request.origin, party=request.party, timed=timed)
        stops[nth + 1] = stops[nth + 1]._replace(place=request.destination, party=-request.party)
        self.set_stops(self.place, self.ready_at, stops, now)

    def aim(self, destination: Place, end: int, now: int) -> None:
        """Give the ride that it is on a new end, from which any overrun counts."""
        assert self.leg is not None
        self.leg, self.reached_at = replace(self.leg, destination=destination, end=end), None
        self.flag(overdue=False)
        self.advance(destination, end, now)

    def advance(self, place: Place, ready_at: int, now: int, passed: int = 0) -> None:
        """Go on from this place and time, with the first `passed` stops behind it."""
        here, self._evaluated_at = self._fleet.places.number(place), now
        self._next = self._fleet.advance(
            self._fleet.arrays, self.number, passed, here, ready_at, now
        )

    def stand(self, place: Place, now: int, passed: int = 0) -> None:
        """Be at this place, on no leg."""
        self._leave_leg()
        self.advance(place, max(now, self.vehicle.start), now, passed)

    def end_leg(self, now: int) -> None:
        """Be where the leg was heading."""
        if now == self.ready_at >= self.vehicle.start:  # On time, so the plan's times still hold.
            self._leave_leg()
            self._evaluated_at = now
        else:
            self.stand(self.place, now)

    def take_hours(self, vehicle: Vehicle, now: int) -> None:
        """Work this vehicle's hours from now on. Riders' stops stay, whether they fit or not."""
        stops = [stop for stop in self.stops(now) if stop.kind != BREAK]
        self.vehicle, ready_at = vehicle, self.ready_at if self.leg else max(vehicle.start, now)
        self._fleet.put_vehicle(vehicle)
        nth = 0
        for start, end, place in () if self.withdrawn else vehicle.breaks:
            if place is not None and start >= ready_at:
                while nth < len(stops) and not (stops[nth].timed and stops[nth].latest > start):
                    nth += 1
                stops.insert(nth, Stop(BREAK, place, earliest=end, latest=start))
        self.set_stops(self.place, ready_at, stops, now)

    def flag(self, **flags: bool) -> None:
        """Set `withdrawn`, `silent` or `overdue`, and withhold the vehicle to match."""
        vars(self).update(flags)
        withheld = NEVER if self.withdrawn else NEAR_FUTURE * self.is_in_doubt
        self._fleet.arrays.vehicles["withheld"][self.number] = withheld

    def pass_by(self, place: Place | None, time: int, ready_at: int = NEVER) -> None:
        """Let work that is planned at this `time` set off from a place on its way, if any."""
        number = NONE if place is None else self._fleet.places.number(place)
        own = self._fleet.arrays.vehicles[self.number]
        own["passing"], own["passing_at"] = number, NEVER if place is None else time
        own["passed_at"] = ready_at

    def set_stops(self, place: Place, ready_at: int, stops: Sequence[Stop], now: int) -> None:
        """Replace the whole plan. The stop for the end of the shift is added here."""
        fleet, end = self._fleet, NEVER if self.vehicle.end is None else self.vehicle.end
        here = Stop(HERE, place, timed=False, free_at=ready_at)
        records = [
            (
                stop.kind,
                NONE if stop.place is None else fleet.places.number(stop.place),
                NONE if stop.request is None else fleet.rows[stop.request],
                *stop[3:],
            )
            for stop in (here, *stops, Stop(END, self.vehicle.end_place, latest=end))
        ]
        fleet.make_room(len(records))
        fleet.arrays.stops[self.number, : len(records)] = np.array(records, STOP)
        fleet.arrays.vehicles["stops"][self.number] = len(records)
        self._evaluate(now)

    @contextmanager
    def trial(self, now: int) -> Iterator[None]:
        """Let the block change the stops and the hours, and then put them back."""
        vehicle, before = self.vehicle, (self.place, self.ready_at, self.stops(now))
        try:
            yield
        finally:
            if self.vehicle is not vehicle:
                self.vehicle = vehicle
                self._fleet.put_vehicle(vehicle)
            self.set_stops(*before, now)

    @property
    def length(self) -> int:
        """How many stops it has, counting where it is and the end of its shift."""
        return int(self._fleet.arrays.vehicles["stops"][self.number])

    def _leave_leg(self) -> None:
        self.leg, self.fetching, self.reached_at = None, False, None
        if self.overdue:
            self.flag(overdue=False)

    def _evaluate(self, now: int) -> None:
        self._next, self._evaluated_at = (
            self._fleet.evaluate(self._fleet.arrays, self.number, now),
            now,
        )

    def _read(self, now: int, first: int, last: int) -> list[Stop]:
        self._evaluate(now)
        places, ids = self._fleet.places.by_number, self._fleet.ids
        return [
            Stop(
                kind,
                None if place == NONE else places[place],
                None if row == NONE else ids[row],
                *rest,
            )
            for kind, place, row, *rest in self._fleet.arrays.stops[
                self.number, first:last
            ].tolist()
        ]
