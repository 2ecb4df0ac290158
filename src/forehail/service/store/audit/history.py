"""Following a fleet's stored events, and checking each against those before it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from forehail.record.audit.evidence import RuleName, Violation

ENDINGS = {
    "request_rejected": "rejected",
    "request_cancelled": "cancelled",
    "promise_broken": "broken",
    "rider_absent": "no_show",
    "leg_ended": "served",
}
_HANDOVERS = (
    "booking_accepted",
    "booking_changed",
    "booking_moved",
    "rider_assigned",
    "leg_started",
)
_RELEASES = ("rider_unassigned", "booking_released", "request_reopened", "rider_stranded")
_LEG_ENDS = (
    "leg_ended",
    "vehicle_located",
    "vehicle_diverted",
    "rider_absent",
    "rider_stranded",
    "request_reopened",
)
# After any of these, nobody expects the pickup to have been at the promised second.
_EXCUSES = ("rider_boarded", "ride_late", "rider_stranded")
# After any of these, a vehicle may be somewhere else than planned, or there later.
_SETBACKS = (
    "vehicle_delayed",
    "vehicle_located",
    "vehicle_diverted",
    "vehicle_changed",
    "vehicle_withdrawn",
    "vehicle_silent",
    "vehicle_returned",
    "rider_absent",
    "rider_boarded",
    "rider_stranded",
    "ride_changed",
    "request_reopened",
)

_Event = dict[str, Any]
_Faults = Iterator[tuple[RuleName, str]]


@dataclass(slots=True)
class Ride:
    """What the events have said of a ride so far. Times are seconds since 1970.

    It was `sent` a vehicle that comes as soon as it can. Once it has `begun`, it should be over by
    `until`. Its `vehicle` last changed at `moved_at`, and `last_vehicle` stays when it has none.
    """

    time: int
    booked: bool
    promised: bool = False
    unchecked: bool = False
    flagged_at: int | None = None
    reopened_at: int | None = None
    arrived_at: int | None = None
    vehicle: str | None = None
    last_vehicle: str | None = None
    moved_at: int = 0
    begun: int | None = None
    on_time: bool = False
    excused: bool = False
    sent: bool = False
    until: int = 0
    ending: str | None = None

    @property
    def is_relied_on(self) -> bool:
        """Whether it is a promise still to be kept, which nobody has been told to doubt."""
        in_doubt = self.unchecked or self.flagged_at is not None
        return self.promised and not (self.ending or self.begun is not None or in_doubt)


@dataclass(slots=True)
class _Vehicle:
    """What the events have said of a vehicle so far.

    `leg_end` is when its leg should end, if it is on one, with any `rider`. It may be `behind` its
    plan, and was `overdue_at` these dispatch steps, of which the last two are kept.
    """

    leg_end: int | None = None
    rider: str | None = None
    behind: bool = False
    overdue_at: tuple[int, ...] = ()


class History:
    """The state of each ride and vehicle after the events so far, and the rules that they broke.

    A rider waits `grace` seconds past a promised time, and dispatch steps are `step` seconds apart.
    """

    def __init__(self, grace: int, step: int) -> None:
        self.rides: dict[str, Ride] = {}
        self.violations: list[Violation] = []
        self._grace, self._step = grace, step
        self._vehicles: dict[str, _Vehicle] = {}

    def add(self, cursor: int, kind: str, event: _Event) -> None:
        """Check the next event, and take it in."""
        about = event.get("request")
        name = about["id"] if isinstance(about, dict) else about
        for rule, what in self._follow(kind, event, name):
            subject = name or event.get("vehicle")
            self.violations.append(Violation(rule, f"event {cursor}: {subject!r} {what}"))

    def open_rides(self) -> set[str]:
        """Return the ids of the rides that have neither begun nor ended."""
        return {name for name, ride in self.rides.items() if not ride.ending and ride.begun is None}

    def _follow(self, kind: str, event: _Event, name: str | None) -> _Faults:
        vehicle = event.get("vehicle")
        if kind == "vehicle_added":
            self._vehicles[event["vehicle"]["id"]] = _Vehicle()
        elif vehicle is not None:
            vehicle = vehicle["id"] if isinstance(vehicle, dict) else vehicle
            if vehicle not in self._vehicles:
                yield "unknown_vehicle", "names a vehicle that was never added"
                return
            yield from self._follow_vehicle(vehicle, kind, event)

        if name is None:
            return
        if kind == "request_received":
            if name in self.rides:
                yield "one_answer", "was asked for twice"
            request = event["request"]
            self.rides[name] = Ride(request["time"], request.get("booked_at") is not None)
        elif name not in self.rides:
            yield "unknown_request", "was never asked for"
        else:
            yield from _check_ride(self.rides[name], kind, event)
            missed = kind in ("promise_broken", "ride_late") and not event.get("by")
            if missed and self._is_silent(self.rides[name], event["time"]):
                yield "silent_break", "was missed with no warning beforehand"
            self._update_ride(self.rides[name], kind, event)

    def _is_silent(self, ride: Ride, broken_at: int) -> bool:
        """Say whether a promise was broken with no earlier flag, though there was time for one."""
        if ride.unchecked or ride.excused or not ride.booked:
            return False
        if ride.flagged_at is None:
            return True
        # A driver who was taken to be at the door, and never came, is found out only at the end.
        if ride.flagged_at < broken_at or ride.reopened_at == broken_at or ride.begun:
            return False
        if ride.last_vehicle is None or (ride.vehicle is None and ride.moved_at < broken_at):
            return True
        # While the service is down, nothing can warn of a vehicle that is stuck. When it runs,
        # each dispatch step notes an overdue vehicle, and so would one while the rider waited.
        vehicle = self._vehicles[ride.last_vehicle]
        noted = any(0 <= step - ride.time <= self._grace for step in vehicle.overdue_at)
        return noted or not (vehicle.behind or vehicle.leg_end is not None)

    def _follow_vehicle(self, name: str, kind: str, event: _Event) -> _Faults:
        vehicle = self._vehicles[name]
        if kind == "leg_started" and vehicle.leg_end is not None:
            yield "overlap", f"begins while {name!r} is on another leg"
        overran = kind == "leg_ended" and event["time"] > (vehicle.leg_end or 0)
        vehicle.behind |= overran or kind in _SETBACKS
        at_a_step = kind == "vehicle_delayed" and event["time"] % self._step == 0
        if at_a_step:
            vehicle.overdue_at = (*vehicle.overdue_at[-1:], event["time"])
        if kind == "leg_started":
            vehicle.leg_end, vehicle.rider = event["end"], event["request"]
        elif kind in _LEG_ENDS:
            vehicle.leg_end = vehicle.rider = None
        until = event.get("until") or event.get("end")
        # Putting the end off by one step is no news of the vehicle, and could go on for ever.
        put_off = at_a_step and until == event["time"] + self._step
        if vehicle.rider in self.rides and until and not put_off:
            self.rides[vehicle.rider].until = until

    def _update_ride(self, ride: Ride, kind: str, event: _Event) -> None:
        now = event["time"]
        if kind in ("booking_accepted", "booking_changed"):
            ride.promised, ride.unchecked, ride.flagged_at = True, event["vehicle"] is None, None
            if kind == "booking_changed":
                ride.time, ride.booked, ride.excused = event["request"]["time"], True, False
        elif kind in ("booking_moved", "booking_released"):
            # A restart with another booking policy takes over the promises of the last one.
            ride.unchecked = kind == "booking_released" or (ride.unchecked and not event["vehicle"])
        elif kind in ("promise_at_risk", "rider_stranded") and ride.flagged_at is None:
            ride.flagged_at = now
        elif kind == "promise_secured":
            ride.flagged_at = None
        elif kind == "request_reopened":
            ride.reopened_at = now
            ride.flagged_at = now if event.get("stranded") else ride.flagged_at
        elif kind == "driver_arrived":
            ride.arrived_at = now
            ride.excused |= now > ride.time + self._grace  # Like a reported pickup, it is a fact.
        ride.excused |= kind in _EXCUSES
        if kind in ("rider_assigned", "booking_changed", "booking_moved"):
            ride.sent = kind == "rider_assigned"
        if kind != "report_doubted":
            ride.ending = ENDINGS.get(kind)
        if kind in _HANDOVERS or kind in _RELEASES:
            ride.vehicle = event["vehicle"] if kind in _HANDOVERS else None
            ride.last_vehicle, ride.moved_at = ride.vehicle or ride.last_vehicle, now
            ride.begun = now if kind == "leg_started" else None

        if ride.booked and ride.vehicle is not None:
            vehicle, flagged = self._vehicles[ride.vehicle], ride.flagged_at is not None
            if kind == "leg_started":
                excused = vehicle.behind or flagged or ride.unchecked or ride.sent
                ride.on_time = ride.time <= now <= ride.time + self._grace * excused
                # A pickup at the promised second shows that the vehicle has caught up.
                vehicle.behind = now != ride.time
            elif kind in ("promise_at_risk", "booking_moved"):
                vehicle.behind |= flagged


def _check_ride(ride: Ride, kind: str, event: _Event) -> _Faults:
    taken_back = event.get("undone") and ride.ending in ("served", "no_show")
    goes_on = kind == "request_reopened" and (taken_back or ride.ending in ("broken", "rejected"))
    if ride.ending and not (goes_on or kind == "report_doubted"):
        yield "status", f"goes on after it was {ride.ending}"
    if kind == "leg_started" and ride.begun is not None:
        yield "served_twice", "already had a ride"
    if kind in ("leg_ended", "rider_absent", "rider_stranded") and (
        ride.begun is None or ride.vehicle != event["vehicle"]
    ):
        yield "status", f"ends in {event['vehicle']!r}, which had not come for it"
    if kind == "request_rejected" and ride.promised:
        yield "broken_promise", "was refused after it had been promised"
    if kind == "request_rejected" and ride.sent and event.get("alternatives"):
        yield "broken_promise", "was told to ask again after a vehicle had been sent"
    # A pickup that the driver reported is a fact, whenever it was.
    if kind == "leg_ended" and ride.booked and not (ride.on_time or ride.excused):
        yield "booking_time", "was not picked up at the promised time"
