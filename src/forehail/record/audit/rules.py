"""The rules that every run must keep. Each violation has a name."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from forehail.record.audit.delays import Delays
from forehail.record.audit.drives import (
    check_shifts,
    check_travel,
    overrunning,
    road_seconds,
    timelines,
)
from forehail.record.audit.evidence import (
    Answer,
    Asked,
    Evidence,
    Given,
    Leg,
    RuleName,
    Shift,
    Violation,
)
from forehail.record.audit.stops import check_stops
from forehail.record.audit.totals import check_totals
from forehail.support.files import PathLike


def audit(folder: PathLike) -> list[Violation]:
    """Check a run's files against its input, sharing no code with the engine that made them.

    Args:
        folder: The folder that the run was saved in.

    Returns:
        Every violation of a rule. An empty list is a pass.

    Raises:
        InputError: If the folder has no readable input.json.
    """
    evidence = Evidence(Path(folder))
    if evidence.damage:
        return evidence.damage
    given, legs, answers = evidence.given, evidence.legs, evidence.answers
    due, by_vehicle = road_seconds(given, legs), timelines(given, legs, answers)
    delays = Delays(given, by_vehicle, answers, overrunning(given, due))
    return [
        *check_travel(given, legs, due),
        *check_shifts(given, by_vehicle, delays),
        *(check_stops(given, evidence.stops, by_vehicle) if given.has_stops else ()),
        *_rides(given, legs, answers, delays),
        *_answers(given, legs, answers, delays),
        *check_totals(evidence),
    ]


def _rides(
    given: Given, legs: list[Leg], answers: list[Answer], delays: Delays
) -> Iterator[Violation]:
    """Each ride carries a real rider, once, the right way, at the right time, in a fit vehicle."""
    asked = {request.id: request for request in given.requests}
    shifts = {shift.id: shift for shift in given.vehicles}
    changed = {a.id: a.time for a in answers if a.time == given.changes.get(a.id)}
    flags = {answer.id: answer.at_risk for answer in answers}
    carried: set[str] = set()
    for leg in legs:
        if leg.kind != "ride":
            continue
        if leg.request not in asked:
            yield Violation("unknown_request", f"{leg.where}: nobody asked for {leg.request!r}")
            continue
        request, about = asked[leg.request], f"{leg.where}: {leg.request!r}"
        if leg.request in carried:
            yield Violation("served_twice", f"{about} already had a ride")
        carried.add(leg.request)
        if (leg.origin, leg.destination) != (request.origin, request.destination):
            yield Violation("wrong_route", f"{about} asked for another trip")
        if leg.vehicle in shifts and not _suits(shifts[leg.vehicle], request):
            yield Violation("unsuitable_vehicle", f"{about} needs another vehicle")
        if request.id in given.no_shows or leg.start >= given.cancellations.get(
            request.id, math.inf
        ):
            yield Violation("rider_absent", f"{about} had cancelled, or never came")
        time = changed.get(request.id, request.time)
        unchecked = given.unchecked_bookings and request.booked_at is not None
        excused = unchecked or delays.explains_pickup(leg, flags.get(request.id))
        if not time <= leg.start <= _latest(given, request, time) + given.grace * excused:
            if request.booked_at is None:
                yield Violation("patience", f"{about} was not waiting at that time")
            else:
                yield Violation("booking_time", f"{about} was not picked up at the promised time")


def _suits(shift: Shift, request: Asked) -> bool:
    roomy = request.party <= (shift.seats or math.inf)
    return (
        roomy and set(request.needs) <= set(shift.equipment) and request.pinned in (None, shift.id)
    )


def _latest(given: Given, request: Asked, time: int) -> int:
    """Return the last second at which a pickup is on time."""
    if request.booked_at is not None:
        return time
    return max(time + given.patience, math.ceil(time / given.step) * given.step)


def _answers(
    given: Given, legs: list[Leg], answers: list[Answer], delays: Delays
) -> Iterator[Violation]:
    """Each request has one answer, which says what the legs show."""
    asked = {request.id: request for request in given.requests}
    rides = {leg.request: leg for leg in legs if leg.kind == "ride"}
    rows = Counter(answer.id for answer in answers)
    for name in asked:
        if rows[name] != 1:
            yield Violation("one_answer", f"{name!r} has {rows[name]} rows in requests.csv")
    for answer in answers:
        about = f"{answer.where}: {answer.id!r}"
        if answer.id not in asked:
            yield Violation("unknown_request", f"{about} was never asked for")
            continue
        request = asked[answer.id]
        if answer.status == "broken":
            for rule, what in _broken(given, request, answer, delays):
                yield Violation(rule, f"{about} {what}")
        if fault := _contradiction(given, request, answer, rides.get(answer.id)):
            yield Violation("status", f"{about} {fault}")


def _broken(
    given: Given, request: Asked, answer: Answer, delays: Delays
) -> Iterator[tuple[RuleName, str]]:
    """A promise is broken only for a cause, and after a warning."""
    booked, flag = request.booked_at is not None, answer.at_risk
    if booked and given.unchecked_bookings:
        return
    if not (booked and delays.explains_flag(answer.settled if flag is None else flag)):
        yield "broken_promise", "was accepted and not picked up as promised"
    # A flag that is raised in the second of the break warns nobody.
    if booked and (flag is None or flag >= answer.settled):
        yield "silent_break", "was missed with no warning beforehand"


def _contradiction(given: Given, request: Asked, answer: Answer, ride: Leg | None) -> str | None:
    """Say how a row of requests.csv disagrees with the input or with its ride, if it does."""
    booked, status = request.booked_at is not None, answer.status
    if (
        answer.booked != booked
        or answer.time not in (request.time, given.changes.get(request.id))
        or answer.regions != (request.origin[0], request.destination[0])
        or not math.isclose(answer.value, request.value, rel_tol=1e-9, abs_tol=1e-4)
    ):
        return "is wrong about what was asked for"
    if (status == "served") != (ride is not None):
        return f"cannot be {status!r}, with {'a' if ride else 'no'} ride"
    possible = {
        "served": answer.settled == answer.pickup,
        # A booking can only be turned down at once. Later, it is a promise.
        "rejected": answer.settled == request.booked_at
        if booked
        else answer.settled >= answer.time,
        "cancelled": answer.settled == given.cancellations.get(request.id),
        "no_show": request.id in given.no_shows and answer.settled >= answer.time + given.grace,
        "broken": True,
    }
    if not possible.get(status):
        return f"cannot be {status!r}, or not at that time"
    driver = ride.vehicle if ride else answer.vehicle if status == "no_show" else ""
    if (answer.vehicle, answer.pickup, answer.dropoff) != (
        driver,
        ride and ride.start,
        ride and ride.end,
    ):
        return "has another vehicle, pickup or drop-off than its legs show"
    if status in ("rejected", "broken") and not answer.reason:
        return "was not served, and no reason is given"
    return None
