"""Following each rider from leg to leg, and checking that none is left stuck or dropped."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from forehail.record.audit.evidence import Answer, Asked, Given, Leg, RuleName, Violation

Rides = dict[str, list[Leg]]
"""The legs of each request's ride, in order."""


def rides_by_request(legs: list[Leg]) -> Rides:
    """Gather the legs that carry a rider."""
    rides = defaultdict(list)
    for leg in sorted(legs, key=lambda leg: leg.start):
        if leg.kind == "ride":
            rides[leg.request].append(leg)
    return dict(rides)


def last_on_time(given: Given, request: Asked, time: int) -> int:
    """Return the last second at which a pickup is on time, for a rider who wants one at `time`."""
    if request.booked_at is not None:
        return time
    return max(time + given.patience, math.ceil(time / given.step) * given.step)


def check_cuts(given: Given, legs: list[Leg]) -> Iterator[Violation]:
    """A leg is cut short only for a cause that the input allows."""
    for leg in legs:
        is_ride, broke_down = leg.kind == "ride", given.breakdowns.get(leg.vehicle, math.inf)
        allowed = {
            "": not (given.give_up and is_ride and leg.start < broke_down < leg.end),
            "stranded": is_ride and leg.end == broke_down,
            "diverted": leg.request in given.new_destinations if is_ride else given.divert,
        }
        if not allowed.get(leg.cut):
            fault = f"cannot be {leg.cut!r}" if leg.cut else "goes on after a breakdown"
            yield Violation("leg_kind", f"{leg.where}: this leg {fault}")


def check_journey(given: Given, request: Asked, legs: list[Leg]) -> Iterator[Violation]:
    """Each of a rider's legs starts where the last one was cut short, and heads the right way."""
    for before, leg in pairwise(legs):
        about = f"{leg.where}: {request.id!r}"
        if leg.vehicle != before.vehicle and (leg.start < before.end or before.cut == "diverted"):
            yield Violation("two_vehicles", f"{about} is still in {before.vehicle!r}")
        elif not before.cut:
            yield Violation("served_twice", f"{about} already had a ride")
    place, goal = request.origin, request.destination
    for leg in legs:
        if (leg.origin, leg.towards or leg.destination) != (place, goal):
            yield Violation("wrong_route", f"{leg.where}: {request.id!r} asked for another trip")
        if leg.cut:
            place = leg.destination
        if leg.cut == "diverted":
            goal = given.new_destinations.get(request.id, goal)


def check_kept(
    given: Given, request: Asked, answer: Answer, legs: list[Leg]
) -> Iterator[tuple[RuleName, str]]:
    """Every ride ends. Under live rules, a rider who is owed a vehicle is kept, and told."""
    lost, left_on_the_way = answer.status in ("rejected", "broken"), bool(legs and legs[-1].cut)
    if answer.status == "open":
        yield "stuck", "never ended"
    elif left_on_the_way and not (lost and legs[-1].cut == "stranded"):
        yield "stuck", "never reached its destination"
    if not given.give_up or answer.status == "open":
        return

    due = last_on_time(given, request, answer.time)
    owed = bool(legs) or answer.assigned is not None or answer.status == "broken"
    if lost and left_on_the_way:
        if answer.settled <= legs[-1].end + given.give_up:
            yield "dropped", "was stranded, and given up before its time had run out"
    elif lost and owed and answer.settled <= due + given.give_up:
        yield "dropped", "was owed a vehicle, and given up before its time had run out"
    # A driver who came in the last moment may have waited at the door, and then broken down.
    elif lost and answer.settled > due + (given.give_up + given.grace) * owed + given.step:
        yield "stuck", "was left waiting for an answer after its time had run out"

    # The driver of a no-show had waited out the grace period.
    came = legs[0].start if legs else answer.settled - given.grace * (answer.status == "no_show")
    overrun = came - due - given.grace if owed else 0
    if answer.late != (overrun > 0):
        yield "status", "was late, and is not marked so" if overrun > 0 else "was not late"
    flag = math.inf if answer.at_risk is None else answer.at_risk
    if overrun > given.step and flag > due + given.grace + given.step:
        yield "silent_break", "was late with no warning"
