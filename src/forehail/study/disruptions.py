"""Drawing what will not go as planned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from forehail.city.city import City
from forehail.city.driving import with_samples
from forehail.engine.model import Request, Vehicle, World
from forehail.study.conditions import Conditions
from forehail.study.scenario import (
    Breakdown,
    Cancellation,
    Change,
    Disruptions,
    EquipmentFault,
    ForgottenDropoff,
    Mishap,
    MistakenDropoff,
    NewDestination,
    Override,
    Postponement,
    Silence,
)
from forehail.support.arrays import Floats
from forehail.support.seeds import stream
from forehail.trips.trips import Trips

_FEWEST_DRIVES = 300
_CHANGES = 60 * np.array([-60, -30, -15, 15, 30, 60])
_LAPSE_SECONDS = (900, 1800)  # how long a driver is silent, or forgets a drop-off


def draw_disruptions(
    conditions: Conditions,
    world: World,
    vehicles: Sequence[Vehicle],
    requests: Sequence[Request],
    seed: int,
) -> Disruptions:
    """Draw the cancellations, changes, no-shows, breakdowns and mishaps that are asked for.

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

    faults = _faults(conditions.breakdowns, conditions.days, world, vehicles, rng)
    breakdowns = tuple(Breakdown(*fault) for fault in faults)
    drawn = Disruptions(tuple(cancellations), tuple(changes), tuple(no_shows), breakdowns)
    if not conditions.mishaps:
        return drawn

    rng = stream(seed, "rarer mishaps")
    taken = {*no_shows, *(c.request for c in cancellations), *(c.request for c in changes)}
    struck = [
        request
        for request, luck in zip(requests, rng.random(len(requests)), strict=True)
        if luck < conditions.mishaps and request.id not in taken
    ]
    equipped = [vehicle for vehicle in vehicles if vehicle.equipment]
    silent, unequipped = (
        list(_faults(conditions.mishaps, conditions.days, world, fleet, rng))
        for fleet in (vehicles, equipped)
    )
    return replace(
        drawn,
        mishaps=tuple(_mishap(request, requests, world, rng) for request in struck),
        silences=tuple(
            Silence(time, vehicle, time + int(rng.integers(*_LAPSE_SECONDS)))
            for time, vehicle in silent
        ),
        equipment_faults=tuple(EquipmentFault(*fault) for fault in unequipped),
    )


def _faults(
    daily_share: float,
    days: int,
    world: World,
    vehicles: Sequence[Vehicle],
    rng: np.random.Generator,
) -> Iterator[tuple[int, str]]:
    """Yield a second and a vehicle for each fault. No vehicle has two."""
    share, forecast = 1 - (1 - daily_share) ** days, world.forecast
    for number in rng.permutation(len(vehicles))[: int(share * len(vehicles) + rng.random())]:
        vehicle = vehicles[number]
        start = max(vehicle.start, forecast.start)
        end = min(vehicle.end or forecast.end, forecast.end)
        yield int(rng.integers(start, max(start + 1, end))), vehicle.id


def _mishap(
    request: Request, requests: Sequence[Request], world: World, rng: np.random.Generator
) -> Mishap:
    """Draw evenly from the mishaps that can befall this request."""
    name, share = request.id, float(rng.uniform(0.1, 0.9))
    elsewhere = world.travel.locate(requests[int(rng.integers(len(requests)))].destination)
    later = request.time + abs(int(rng.choice(_CHANGES)))
    possible: list[Mishap] = [
        ForgottenDropoff(name, int(rng.integers(*_LAPSE_SECONDS))),
        MistakenDropoff(name, share),
        Override(name),
    ]
    if elsewhere != request.destination:
        possible.append(NewDestination(name, share, elsewhere))
    if request.booked and later < world.forecast.end:
        possible.append(Postponement(name, later))
    return possible[rng.integers(len(possible))]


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
