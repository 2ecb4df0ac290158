"""Drawing what will not go as planned."""

from collections.abc import Sequence

import numpy as np

from forehail._seeds import stream
from forehail.city.city import City
from forehail.engine.model import Request, Vehicle, World
from forehail.study.conditions import Conditions
from forehail.study.scenario import Breakdown, Cancellation, Change, Mishaps

_CHANGES = 60 * np.array([-60, -30, -15, 15, 30, 60])


def draw_mishaps(
    conditions: Conditions,
    city: City,
    world: World,
    vehicles: Sequence[Vehicle],
    requests: Sequence[Request],
    seed: int,
) -> Mishaps:
    """Riders think again at any moment between booking and pickup. Each has one mishap at most."""
    rng, forecast = stream(seed, "mishaps"), world.forecast
    bookings = [request for request in requests if request.booked]
    shares = np.cumsum([conditions.cancelled, conditions.changed, conditions.no_shows])
    fates = np.searchsorted(
        np.rint(shares * len(bookings)), rng.permutation(len(bookings)), "right"
    )
    cancellations, changes, no_shows = [], [], []
    for booking, fate, when, shift in zip(
        bookings, fates, rng.random(len(bookings)), rng.choice(_CHANGES, len(bookings)), strict=True
    ):
        time = booking.made_at + int(when * (booking.time - booking.made_at))
        if fate == 0:
            cancellations.append(Cancellation(time, booking.id))
        elif fate == 1:
            pickup = min(max(booking.time + int(shift), time, forecast.start), forecast.end - 1)
            changes.append(Change(time, booking.id, pickup))
        elif fate == 2:
            no_shows.append(booking.id)

    share = 1 - (1 - conditions.breakdowns) ** conditions.days
    breakdowns = []
    for number in rng.permutation(len(vehicles))[: int(share * len(vehicles) + rng.random())]:
        vehicle = vehicles[number]
        start = max(vehicle.start, forecast.start)
        end = min(vehicle.end or forecast.end, forecast.end)
        breakdowns.append(Breakdown(int(rng.integers(start, max(start + 1, end))), vehicle.id))
    noise = city.driving.residuals if conditions.travel_noise else None
    return Mishaps(tuple(cancellations), tuple(changes), tuple(no_shows), tuple(breakdowns), noise)
