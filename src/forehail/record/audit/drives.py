"""Whether vehicles moved as vehicles can."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from forehail.record.audit.delays import Delays
from forehail.record.audit.evidence import Answer, Given, Leg, Shift, Spot, Violation

_KM_A_DEGREE = 111.2
_OPEN_ROAD_SECONDS_A_KM = 60
_ROUNDING_KM = 0.001
_NEXT_DOOR_KM = 0.06 + _ROUNDING_KM


def road_seconds(given: Given, legs: list[Leg]) -> dict[Leg, int]:
    """Work out how long each leg should drive, in its traffic and without boarding.

    For one that was cut short, that is the whole way. Legs that are neither a ride with a request
    nor an empty drive are left out.
    """
    shortest = np.array(given.ride_seconds)
    np.fill_diagonal(shortest, 0)
    for stop in range(len(shortest)):
        shortest = np.minimum(shortest, shortest[:, [stop]] + shortest[stop])
    matrices = {"ride": given.ride_seconds, "empty": shortest.tolist()}
    seconds = {}
    for leg in legs:
        if leg.kind in matrices and (leg.kind == "ride") == bool(leg.request):
            usual = (
                _usual_seconds(given, leg)
                if given.streets
                else matrices[leg.kind][leg.origin[0]][(leg.towards or leg.destination)[0]]
            )
            seconds[leg] = _in_traffic(given, leg, usual)
    return seconds


def overrunning(given: Given, due: dict[Leg, int]) -> set[Leg]:
    """Return the legs that took longer than they were `due` to."""
    return {
        leg
        for leg, seconds in due.items()
        if leg.end - _departure(given, leg) > seconds * (_shares_driven(given, leg) or (1, 1))[0]
    }


def check_travel(given: Given, legs: list[Leg], due: dict[Leg, int]) -> Iterator[Violation]:
    """Each leg takes the time that the road takes, or with noise, within the range of the noise."""
    quickest, slowest = given.noise or (1, 1)
    # Sums of decimals may round either way.
    slack = 2 * slowest if given.streets or given.noise else 0
    for leg in legs:
        driven = leg.end - _departure(given, leg)
        if leg not in due:
            yield Violation("leg_kind", f"{leg.where}: a leg is a ride with a request, or empty")
        elif given.routes and (fault := given.routes.faults.get(_route(given, leg))):
            yield Violation("wrong_route", f"{leg.where}: its route {fault}")
        elif leg.cut:
            shares = _shares_driven(given, leg)
            # With noise, a diversion starts from where the last report put the vehicle.
            lag = slack + given.step * bool(given.noise)
            least, most = (due[leg] * share for share in shares or (0, 0))
            if not (shares and least * quickest - lag <= driven <= most * slowest + lag):
                yield Violation("jump", f"{leg.where}: is cut short where it cannot have been")
        elif not due[leg] * quickest - slack <= driven <= due[leg] * slowest + slack:
            yield Violation(
                "travel_time", f"{leg.where}: drove {driven} s, and should take {due[leg]} s"
            )


def _departure(given: Given, leg: Leg) -> int:
    return leg.start + given.boarding * leg.boards


def _route(given: Given, leg: Leg) -> int:
    """Return the number of the leg's route along the streets, or -1."""
    found = given.routes.find(leg.origin, leg.towards or leg.destination) if given.routes else None
    return -1 if found is None else found


def _shares_driven(given: Given, leg: Leg) -> tuple[float, float] | None:
    """Return the least and the most of its way that a leg covered, or None if it left that way."""
    if leg.towards is None:
        return 1, 1
    if given.streets is None:  # A vehicle between two regions is taken to be in the nearer.
        if leg.destination not in (leg.origin, leg.towards):
            return None
        return 0.5 * (leg.destination != leg.origin), 1 - 0.5 * (leg.destination != leg.towards)
    if given.routes and (route := _route(given, leg)) >= 0:
        ends = {leg.origin: 0.0, leg.towards: 1.0}
        share = ends.get(leg.destination, given.routes.share_at(route, leg.destination))
        # A ride that is cut short is put at the next junction, which it has yet to reach.
        return None if share is None else (share * (leg.kind == "empty"), share)
    whole = _km(given, leg.origin, leg.towards)
    done = _km(given, leg.origin, leg.destination)
    if done + _km(given, leg.destination, leg.towards) > whole + _ROUNDING_KM:
        return None
    if whole <= _ROUNDING_KM:
        return 0, 1
    return (done - _ROUNDING_KM) / whole, (done + _ROUNDING_KM) / whole


def _km(given: Given, one: Spot, other: Spot) -> float:
    assert given.streets is not None
    north, east = np.array(other[1:], float) - np.array(one[1:], float)
    east = math.remainder(east, 360) * math.cos(math.radians(given.streets.latitude))
    return math.hypot(north, east) * _KM_A_DEGREE


def _usual_seconds(given: Given, leg: Leg) -> int:
    assert given.streets is not None
    target = leg.towards or leg.destination
    origin, destination, km = leg.origin[0], target[0], _km(given, leg.origin, target)
    if km == 0 and leg.kind == "empty":
        return 0
    if given.routes and (route := _route(given, leg)) >= 0:
        return math.ceil(float(given.routes.seconds[route]))
    beyond = max(0, km - given.streets.reach[origin][destination]) if given.streets.reach else 0
    in_town = given.streets.pace[origin][destination] * (km - beyond)
    return math.ceil(given.streets.base + in_town + _OPEN_ROAD_SECONDS_A_KM * beyond)


def _in_traffic(given: Given, leg: Leg, usual: int) -> int:
    if given.traffic is None:
        return usual
    depart, ends = _departure(given, leg), (leg.origin[0], (leg.towards or leg.destination)[0])
    speeds, clock, covered = given.traffic.speeds, depart - given.traffic.first, 0
    while covered < usual * 1000:
        speed = 1000
        if 0 <= (quarter := clock // 900) < len(speeds):
            local = given.routes.speed(*ends, quarter) if given.routes else 1000
            speed = max(1, speeds[quarter] * local // 1000)
        seconds = min(900 - clock % 900, math.ceil((usual * 1000 - covered) / speed))
        clock, covered = clock + seconds, covered + seconds * speed
    return clock + given.traffic.first - depart


def timelines(given: Given, legs: list[Leg], answers: list[Answer]) -> dict[str, list[Leg]]:
    """Put each vehicle's legs in order, with its waits for riders who never came."""
    origins = {request.id: request.origin for request in given.requests}
    # The wait for a rider who never came has no row, and takes the vehicle's time all the same.
    waits = [
        Leg(
            each.where,
            each.vehicle,
            "wait",
            each.id,
            origins[each.id],
            origins[each.id],
            each.settled - given.grace,
            each.settled,
        )
        for each in answers
        if each.status == "no_show" and each.id in origins
    ]
    by_vehicle = defaultdict(list)
    for leg in sorted([*legs, *waits], key=lambda leg: (leg.start, leg.end)):
        by_vehicle[leg.vehicle].append(leg)
    return dict(by_vehicle)


def check_shifts(
    given: Given, by_vehicle: dict[str, list[Leg]], delays: Delays
) -> Iterator[Violation]:
    """Each vehicle is in one place at a time, and works only its hours."""
    for shift in given.vehicles:
        own = by_vehicle.get(shift.id, [])
        yield from _check_path(given, shift, own, delays)
        yield from _check_hours(given, shift, [leg for leg in own if leg.kind != "wait"], delays)
    fleet = {shift.id for shift in given.vehicles}
    for vehicle, own in by_vehicle.items():
        if vehicle not in fleet:
            yield Violation("unknown_vehicle", f"{own[0].where}: {vehicle!r} is not in the fleet")


def _check_path(given: Given, shift: Shift, legs: list[Leg], delays: Delays) -> Iterator[Violation]:
    place, free = shift.place, None
    for leg in legs:
        if free is not None and leg.start < free:
            yield Violation("overlap", f"{leg.where}: {shift.id!r} is still on its last leg")
        if leg.origin != place and not _is_next_door(given, place, leg.origin):
            yield Violation("jump", f"{leg.where}: {shift.id!r} sets off from where it is not")
        place, free = leg.destination, leg.end if free is None else max(free, leg.end)
    if shift.end_place not in (None, place) and shift.id not in given.breakdowns:
        yield Violation("end_place", f"{shift.id!r} does not end its shift where it must")
    for start, _, spot in shift.breaks:
        broken_down = given.breakdowns.get(shift.id, math.inf) <= start
        if spot is None or broken_down or delays.is_behind(shift.id, start):
            continue
        last = next((leg for leg in reversed(legs) if leg.end <= start), None)
        # A mishap during the break can call off the drive that a late vehicle had put off.
        if last and given.has_mishaps and delays.is_behind(shift.id, last.end):
            continue
        if (last.destination if last else shift.place) != spot:
            yield Violation("end_place", f"{shift.id!r} is not where it must be for a break")


def _is_next_door(given: Given, one: Spot, other: Spot) -> bool:
    """Under live rules, a vehicle that stands this near a pickup is there without a drive."""
    return bool(given.give_up and given.streets) and _km(given, one, other) <= _NEXT_DOOR_KM


def _check_hours(
    given: Given, shift: Shift, legs: list[Leg], delays: Delays
) -> Iterator[Violation]:
    for leg in legs:
        if leg.kind == "ride" and not leg.boards:
            continue  # It goes on from a turn, however late that makes the driver.
        if leg.start < shift.start or leg.start >= given.breakdowns.get(shift.id, math.inf):
            yield Violation("outside_shift", f"{leg.where}: {shift.id!r} is not in service")
        start, end = leg.start, leg.end
        if delays.is_behind(shift.id, end):
            # A driver who runs late finishes the job and drives on home, but starts no new one.
            if leg.kind == "empty":
                continue
            end = start - given.grace
        if shift.end is not None and end > shift.end:
            yield Violation("outside_shift", f"{leg.where}: {shift.id!r} is past its shift's end")
        if any(first < end and start < last for first, last, _ in shift.breaks):
            yield Violation("during_break", f"{leg.where}: {shift.id!r} is on a break")
