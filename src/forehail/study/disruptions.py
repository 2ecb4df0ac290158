"""Drawing what will not go as planned."""

from collections.abc import Sequence

import numpy as np

from forehail.city.city import City
from forehail.city.driving import with_samples
from forehail.engine.model import Request, Vehicle, World
from forehail.study.conditions import Conditions
from forehail.study.scenario import Breakdown, Cancellation, Change, Disruptions
from forehail.support.arrays import Floats
from forehail.support.seeds import stream
from forehail.trips.trips import Trips

_FEWEST_DRIVES = 300
_CHANGES = 60 * np.array([-60, -30, -15, 15, 30, 60])


def draw_disruptions(
    conditions: Conditions,
    world: World,
    vehicles: Sequence[Vehicle],
    requests: Sequence[Request],
    seed: int,
) -> Disruptions:
    """Draw the cancellations, changes, no-shows and breakdowns that `conditions` ask for.

    A booking has one of these at most, at any moment between its booking and its pickup.
    """
    # The stream's name is part of what a seed means: under another, old seeds give other days.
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
    return Disruptions(tuple(cancellations), tuple(changes), tuple(no_shows), tuple(breakdowns))


def travel_noise(city: City, records: Trips | None) -> tuple[Floats, str]:
    """Return the residuals that stretch a day's drives, and a note that says whose they are.

    The city's own residuals set the margin, so they would test it on the data that it was made
    from. A replay uses those of the replayed trips wherever it has enough.
    """
    if records is not None:
        residuals = with_samples(city.driving, records, city.regions).residuals
        if len(residuals) >= _FEWEST_DRIVES:
            return residuals, "Drives stray from plan as the replayed trips did."
    return city.driving.residuals, (
        "Drives stray from plan as the city's own trips did. Those also set the margin, so expect "
        "more lateness on other days."
    )
