"""The stops that each vehicle made, derived from the legs that it drove."""

from collections.abc import Iterator
from itertools import zip_longest
from operator import attrgetter
from typing import Literal, NamedTuple

from forehail.city.travel import Place
from forehail.record.ledger import CutLeg, Ledger, Status


class Stop(NamedTuple):
    """A row of stops.csv.

    `time` is the second at which boarding began, the vehicle arrived, or the driver gave up
    waiting for a `no_show`. A `relocate` has no request, and only it has a `departure`: the second
    at which the empty drive to it began.
    """

    vehicle: str
    request: str | None
    kind: Literal["pickup", "dropoff", "relocate", "no_show", "diverted", "stranded"]
    place: Place
    time: int
    departure: int | None = None


def stops_made(ledger: Ledger) -> Iterator[Stop]:
    """Yield the stops of one vehicle after another, each vehicle's in the order driven.

    An empty drive that fetches a rider ends at that rider's stop, and any other at a `relocate`.
    A leg that was cut short ends at a stop that says why.
    """
    by_vehicle: dict[str, list[Stop]] = {name: [] for name in ledger.vehicles}
    for stop in _ends_of_legs(ledger):
        by_vehicle[stop.vehicle].append(stop)
    for stops in by_vehicle.values():
        stops.sort(key=attrgetter("time"))
        for stop, following in zip_longest(stops, stops[1:]):
            if stop.departure is None or not _fetches(ledger, stop.departure, following):
                yield stop


def _ends_of_legs(ledger: Ledger) -> Iterator[Stop]:
    # These come first, so that each stays ahead of a pickup in the second that its wait ended.
    for outcome in ledger.outcomes.values():
        if outcome.status == Status.NO_SHOW and outcome.vehicle and outcome.settled is not None:
            rider = outcome.request
            yield Stop(outcome.vehicle, rider.id, "no_show", rider.origin, outcome.settled)
    turned: set[str] = set()
    for leg in ledger.legs:
        if leg.request in turned:
            turned.remove(leg.request)
        elif leg.request is not None:
            yield Stop(leg.vehicle, leg.request, "pickup", leg.origin, leg.time)
        if isinstance(leg, CutLeg):
            yield Stop(leg.vehicle, leg.request, leg.cut, leg.destination, leg.end)
            if leg.request is not None and leg.cut == "diverted":
                turned.add(leg.request)
        elif leg.request is None:
            yield Stop(leg.vehicle, None, "relocate", leg.destination, leg.end, leg.time)
        else:
            yield Stop(leg.vehicle, leg.request, "dropoff", leg.destination, leg.end)


def _fetches(ledger: Ledger, departure: int, following: Stop | None) -> bool:
    """Whether an empty drive was for the next stop's rider: a booking, or a hail made by then."""
    if following is None or following.request is None:
        return False
    rider = ledger.outcomes[following.request].request
    return rider.booked or rider.time <= departure
