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
from forehail.record.audit.riders import (
    Rides,
    check_cuts,
    check_journey,
    check_kept,
    last_on_time,
    rides_by_request,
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
    rides = rides_by_request(legs)
    return [
        *check_travel(given, legs, due),
        *check_cuts(given, legs),
        *check_shifts(given, by_vehicle, delays),
        *(check_stops(given, evidence.stops, by_vehicle) if given.has_stops else ()),
        *_rides(given, rides, answers, delays),
        *_answers(given, rides, answers, delays),
        *check_totals(evidence),
    ]


def _rides(
    given: Given, rides: Rides, answers: list[Answer], delays: Delays
) -> Iterator[Violation]:
    """Each ride carries a real rider, once, the right way, at the right time, in a fit vehicle."""
    asked = {request.id: request for request in given.requests}
    shifts = {shift.id: shift for shift in given.vehicles}
    rows = {answer.id: answer for answer in answers}
    for name, legs in rides.items():
        first = legs[0]
        if name not in asked:
            yield Violation("unknown_request", f"{first.where}: nobody asked for {name!r}")
            continue
        request, answer, about = asked[name], rows.get(name), f"{first.where}: {name!r}"
        yield from check_journey(given, request, legs)
        for leg in legs:
            if leg.boards and leg.vehicle in shifts:
                broke = leg.start >= given.equipment_faults.get(leg.vehicle, math.inf)
                if not _suits(shifts[leg.vehicle], request, first) or (broke and request.needs):
                    yield Violation("unsuitable_vehicle", f"{leg.where}: {name!r} needs another")
        if name in given.no_shows or first.start >= given.cancellations.get(name, math.inf):
            yield Violation("rider_absent", f"{about} had cancelled, or never came")
        time = answer.time if answer and _was_asked(given, request, answer.time) else request.time
        unchecked = given.unchecked_bookings and request.booked_at is not None
        excused = unchecked or delays.explains_pickup(first, answer.at_risk if answer else None)
        # Riders are given up at dispatch steps, so a driver who comes between two finds them.
        allowance = (given.give_up + given.step if given.give_up else given.grace) * excused
        if not time <= first.start <= last_on_time(given, request, time) + allowance:
            if request.booked_at is None:
                yield Violation("patience", f"{about} was not waiting at that time")
            else:
                yield Violation("booking_time", f"{about} was not picked up at the promised time")


def _suits(shift: Shift, request: Asked, first: Leg) -> bool:
    """A pin holds for the first vehicle alone, since another must fetch a stranded rider."""
    roomy = request.party <= (shift.seats or math.inf)
    equipped = set(request.needs) <= set(shift.equipment)
    return roomy and equipped and request.pinned in (None, first.vehicle)


def _was_asked(given: Given, request: Asked, time: int) -> bool:
    """Say whether this is a time that the rider asked for, or was offered in place of "now"."""
    changed = given.changes.get(request.id, given.postponements.get(request.id))
    for_now = request.booked_at is not None and request.time <= request.booked_at + given.step
    leeway = given.patience * given.offers
    return request.time <= time <= request.time + leeway * for_now or (
        changed is not None and changed <= time <= changed + leeway
    )


def _answers(
    given: Given, rides: Rides, answers: list[Answer], delays: Delays
) -> Iterator[Violation]:
    """Each request has one answer, which says what the legs show."""
    asked = {request.id: request for request in given.requests}
    rows = Counter(answer.id for answer in answers)
    for name in asked:
        if rows[name] != 1:
            yield Violation("one_answer", f"{name!r} has {rows[name]} rows in requests.csv")
    for answer in answers:
        about = f"{answer.where}: {answer.id!r}"
        if answer.id not in asked:
            yield Violation("unknown_request", f"{about} was never asked for")
            continue
        request, legs = asked[answer.id], rides.get(answer.id, [])
        for rule, what in check_kept(given, request, answer, legs):
            yield Violation(rule, f"{about} {what}")
        if answer.status == "broken" and not any(leg.cut == "stranded" for leg in legs):
            for rule, what in _broken(given, request, answer, delays):
                yield Violation(rule, f"{about} {what}")
        if fault := _contradiction(given, request, answer, legs):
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


def _contradiction(given: Given, request: Asked, answer: Answer, legs: list[Leg]) -> str | None:
    """Say how a row of requests.csv disagrees with the input or with its ride, if it does."""
    booked, status = request.booked_at is not None, answer.status
    ride = legs[-1] if legs and not legs[-1].cut else None
    if (
        answer.booked != booked
        or not _was_asked(given, request, answer.time)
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
        legs[0].start if legs else None,
        ride and ride.end,
    ):
        return "has another vehicle, pickup or drop-off than its legs show"
    if answer.stranded != next((leg.end for leg in legs if leg.cut == "stranded"), None):
        return "was not stranded when its legs show"
    if status in ("rejected", "broken") and not answer.reason:
        return "was not served, and no reason is given"
    return None
