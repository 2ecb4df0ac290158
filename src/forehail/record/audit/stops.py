"""Checking that stops.csv tells the same story as the legs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import zip_longest

from forehail.record.audit.evidence import Asked, Given, Leg, Stop, Violation


def check_stops(
    given: Given, rows: list[tuple[str, Stop]], timelines: Mapping[str, list[Leg]]
) -> Iterator[Violation]:
    """Each vehicle has the stops that its legs imply and no others, in the order driven.

    Args:
        given: The run's input.
        rows: Each row of stops.csv, after the words that say where it is.
        timelines: Each vehicle's legs, and its waits for riders who never came, in order.
    """
    asked = {request.id: request for request in given.requests}
    implied = {vehicle: list(_implied(legs, asked)) for vehicle, legs in timelines.items()}
    unlisted = Counter(stop for own in implied.values() for _, stop in own)
    listed = defaultdict(list)
    for where, stop in rows:
        listed[stop.vehicle].append(stop)
        if unlisted[stop]:
            unlisted[stop] -= 1
        else:
            yield Violation("extra_stop", f"{where}: no leg accounts for this stop")
    for vehicle, own in implied.items():
        for leg, stop in own:
            if unlisted[stop]:
                yield Violation("missing_stop", f"{leg.where}: stops.csv lacks its {stop.kind}")
        driven = [stop for _, stop in own]
        if listed[vehicle] != driven and Counter(listed[vehicle]) == Counter(driven):
            yield Violation("stop_order", f"stops.csv: the stops of {vehicle!r} are out of order")


def _implied(legs: list[Leg], asked: Mapping[str, Asked]) -> Iterator[tuple[Leg, Stop]]:
    for leg, following in zip_longest(legs, legs[1:]):
        if leg.boards:
            yield leg, Stop(leg.vehicle, leg.request, "pickup", leg.origin, leg.start)
        if leg.cut:
            yield leg, Stop(leg.vehicle, leg.request, leg.cut, leg.destination, leg.end)
        elif leg.kind == "ride":
            yield leg, Stop(leg.vehicle, leg.request, "dropoff", leg.destination, leg.end)
        elif leg.kind == "wait":
            yield leg, Stop(leg.vehicle, leg.request, "no_show", leg.origin, leg.end)
        else:
            rider = asked.get(following.request) if following else None
            if rider is None or (rider.booked_at is None and rider.time > leg.start):
                yield leg, Stop(leg.vehicle, "", "relocate", leg.destination, leg.end)
