"""The rules that every run must keep. Each violation has a name."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forehail._files import PathLike
from forehail.record.audit.evidence import Answer, Asked, Evidence, Given, Leg, Shift, Violation


def audit(folder: PathLike) -> list[Violation]:
    """Every rule that the run in this folder broke. An empty list is a pass."""
    evidence = Evidence(Path(folder))
    if evidence.damage:
        return evidence.damage
    given, legs = evidence.given, evidence.legs
    return [
        *_drives(given, legs),
        *_shifts(given, legs),
        *_rides(given, legs),
        *_answers(given, legs, evidence.answers),
        *_totals(evidence),
    ]


def _drives(given: Given, legs: list[Leg]) -> Iterator[Violation]:
    """Each leg takes the time that the road takes."""
    empty = np.array(given.ride_seconds)
    np.fill_diagonal(empty, 0)
    for stop in range(len(empty)):
        empty = np.minimum(empty, empty[:, [stop]] + empty[stop])
    seconds = {"ride": given.ride_seconds, "empty": empty.tolist()}
    for leg in legs:
        if leg.kind not in seconds or (leg.kind == "ride") != bool(leg.request):
            yield Violation("leg_kind", f"{leg.where}: a leg is a ride with a request, or empty")
        elif (taken := leg.end - leg.start) != (
            due := seconds[leg.kind][leg.origin][leg.destination]
        ):
            yield Violation("travel_time", f"{leg.where}: took {taken} s, and should take {due} s")


def _shifts(given: Given, legs: list[Leg]) -> Iterator[Violation]:
    """Each vehicle is in one place at a time, and works only its shift."""
    by_vehicle = defaultdict(list)
    for leg in sorted(legs, key=lambda leg: (leg.start, leg.end)):
        by_vehicle[leg.vehicle].append(leg)
    for shift in given.vehicles:
        yield from _shift(shift, by_vehicle.pop(shift.id, []))
    for vehicle, own in by_vehicle.items():
        yield Violation("unknown_vehicle", f"{own[0].where}: {vehicle!r} is not in the fleet")


def _shift(shift: Shift, legs: list[Leg]) -> Iterator[Violation]:
    region, free = shift.region, shift.start
    for leg in legs:
        if leg.start < shift.start or (shift.end is not None and leg.end > shift.end):
            yield Violation("outside_shift", f"{leg.where}: {shift.id!r} is not on shift")
        elif leg.start < free:
            yield Violation("overlap", f"{leg.where}: {shift.id!r} is still on its last leg")
        if leg.origin != region:
            yield Violation("jump", f"{leg.where}: {shift.id!r} sets off from where it is not")
        region, free = leg.destination, max(free, leg.end)
    if shift.end_region not in (None, region):
        yield Violation("end_place", f"{shift.id!r} does not end its shift where it must")


def _rides(given: Given, legs: list[Leg]) -> Iterator[Violation]:
    """Each ride carries one real rider, once, the right way and at the right time."""
    asked = {request.id: request for request in given.requests}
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
        if request.booked_at is not None:
            if leg.start != request.time:
                yield Violation("booking_time", f"{about} was not picked up at the promised time")
        elif not request.time <= leg.start <= _gives_up(given, request):
            yield Violation("patience", f"{about} was not waiting at that time")


def _gives_up(given: Given, hail: Asked) -> int:
    first_step = math.ceil(hail.time / given.step) * given.step
    return max(hail.time + given.patience, first_step)


def _answers(given: Given, legs: list[Leg], answers: list[Answer]) -> Iterator[Violation]:
    """Each request has one answer, which says what the legs show."""
    asked = {request.id: request for request in given.requests}
    rides = {leg.request: leg for leg in legs if leg.kind == "ride"}
    rows = Counter(answer.id for answer in answers)
    for name in asked:
        if rows[name] != 1:
            yield Violation("one_answer", f"{name!r} has {rows[name]} rows in requests.csv")
    for answer in answers:
        about, ride = f"{answer.where}: {answer.id!r}", rides.get(answer.id)
        if answer.id not in asked:
            yield Violation("unknown_request", f"{about} was never asked for")
        elif answer.booked != (asked[answer.id].booked_at is not None):
            yield Violation("status", f"{about} is wrong about being booked")
        elif answer.status == "broken" and not (given.unchecked_bookings and answer.booked):
            yield Violation("broken_promise", f"{about} was accepted and not picked up as promised")
        elif answer.status != ("served" if ride else _unserved(given, answer)):
            yield Violation(
                "status", f"{about} is {answer.status!r}, with {'a' if ride else 'no'} ride"
            )
        elif (answer.vehicle, answer.pickup) != (
            (ride.vehicle, ride.start) if ride else ("", None)
        ):
            yield Violation("status", f"{about} has another vehicle or pickup than its legs show")
        elif not ride and not answer.reason:
            yield Violation("status", f"{about} was not served, and no reason is given")


def _unserved(given: Given, answer: Answer) -> str:
    return "broken" if given.unchecked_bookings and answer.booked else "rejected"


def _totals(evidence: Evidence) -> Iterator[Violation]:
    """The summary adds up."""
    given, legs = evidence.given, evidence.legs
    carried = {leg.request for leg in legs if leg.kind == "ride"}
    served = [request for request in given.requests if request.id in carried]
    value = math.fsum(request.value for request in served)
    empty_minutes = sum(leg.end - leg.start for leg in legs if leg.kind == "empty") / 60
    broken = sum(answer.status == "broken" for answer in evidence.answers)
    totals = {
        "value": value,
        "empty_minutes": empty_minutes,
        "net_value": value - given.empty_cost * empty_minutes,
        "requests": len(given.requests),
        "served": len(served),
        "bookings": sum(request.booked_at is not None for request in given.requests),
        "bookings_accepted": broken + sum(request.booked_at is not None for request in served),
        "promises_broken": broken,
    }
    for name, total in totals.items():
        stated = evidence.summary.get(name)
        if not (isinstance(stated, int | float) and math.isclose(stated, total, abs_tol=1e-4)):
            yield Violation(
                "summary", f"summary.json: {name} is {stated}, and should be {total:.10g}"
            )
