"""The rules that every run must keep. Each violation has a name."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from forehail._files import PathLike
from forehail.record.audit.drives import check_shifts, check_travel
from forehail.record.audit.evidence import Answer, Asked, Evidence, Given, Leg, Shift, Violation


def audit(folder: PathLike) -> list[Violation]:
    """Every rule that the run in this folder broke. An empty list is a pass."""
    evidence = Evidence(Path(folder))
    if evidence.damage:
        return evidence.damage
    given, legs, answers = evidence.given, evidence.legs, evidence.answers
    return [
        *check_travel(given, legs),
        *check_shifts(given, legs, answers),
        *_rides(given, legs, answers),
        *_answers(given, legs, answers),
        *_totals(evidence),
    ]


def _rides(given: Given, legs: list[Leg], answers: list[Answer]) -> Iterator[Violation]:
    """Each ride carries a real rider, once, the right way, at the right time, in a fit vehicle."""
    asked = {request.id: request for request in given.requests}
    shifts = {shift.id: shift for shift in given.vehicles}
    changed = {a.id: a.time for a in answers if a.time == given.changes.get(a.id)}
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
        if not time <= leg.start <= _latest(given, request, time):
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
    if request.booked_at is not None:
        return time + given.grace * (given.disturbed or given.unchecked_bookings)
    first_step = math.ceil(time / given.step) * given.step
    return max(time + given.patience, first_step) + given.grace * given.disturbed


def _answers(given: Given, legs: list[Leg], answers: list[Answer]) -> Iterator[Violation]:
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
        elif fault := _fault(given, asked[answer.id], answer, rides.get(answer.id)):
            yield Violation(fault[0], f"{about} {fault[1]}")


def _fault(
    given: Given, request: Asked, answer: Answer, ride: Leg | None
) -> tuple[str, str] | None:
    booked, status = request.booked_at is not None, answer.status
    if answer.booked != booked or answer.time not in (request.time, given.changes.get(request.id)):
        return "status", "is wrong about what was asked for"
    if status == "broken" and not (booked and (given.unchecked_bookings or given.disturbed)):
        return "broken_promise", "was accepted and not picked up as promised"
    if status == "broken" and not given.unchecked_bookings and answer.at_risk is None:
        return "silent_break", "was missed with no warning"
    possible = {
        "served": ride is not None,
        # A booking can only be turned down at once. Later, it is a promise.
        "rejected": not booked or answer.settled == request.booked_at,
        "cancelled": answer.settled == given.cancellations.get(request.id),
        "no_show": request.id in given.no_shows,
        "broken": True,
    }
    if not possible.get(status) or (ride and status != "served"):
        return "status", f"cannot be {status!r}, with {'a' if ride else 'no'} ride"
    driver = ride.vehicle if ride else answer.vehicle if status == "no_show" else ""
    if (answer.vehicle, answer.pickup) != (driver, ride and ride.start):
        return "status", "has another vehicle or pickup than its legs show"
    if status in ("rejected", "broken") and not answer.reason:
        return "status", "was not served, and no reason is given"
    return None


def _totals(evidence: Evidence) -> Iterator[Violation]:
    """The summary adds up."""
    given, legs, answers = evidence.given, evidence.legs, evidence.answers
    carried = {leg.request for leg in legs if leg.kind == "ride"}
    served = [request for request in given.requests if request.id in carried]
    value = math.fsum(request.value for request in served)
    empty_minutes = sum(leg.end - leg.start for leg in legs if leg.kind == "empty") / 60
    totals = {
        "value": value,
        "empty_minutes": empty_minutes,
        "net_value": value - given.empty_cost * empty_minutes,
        "requests": len(given.requests),
        "served": len(served),
        "bookings": sum(request.booked_at is not None for request in given.requests),
        "bookings_accepted": sum(each.booked and each.status != "rejected" for each in answers),
        "promises_broken": sum(answer.status == "broken" for answer in answers),
    }
    for name, total in totals.items():
        stated = evidence.summary.get(name)
        if not (isinstance(stated, int | float) and math.isclose(stated, total, abs_tol=1e-4)):
            yield Violation(
                "summary", f"summary.json: {name} is {stated}, and should be {total:.10g}"
            )
