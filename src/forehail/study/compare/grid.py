"""The scenarios of a comparison: fleets by booked shares by days by seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice, product
from typing import TypeVar

from forehail.city.city import City
from forehail.study.conditions import Conditions
from forehail.study.days import day_of_records, simulated_day
from forehail.study.drawing import check_share, draw_bookings, draw_requests
from forehail.study.fleet import check_fleet_size
from forehail.study.scenario import Scenario
from forehail.support.errors import InputError
from forehail.support.files import PathLike
from forehail.support.seeds import stream
from forehail.trips.batches import TripBatches
from forehail.trips.trips import to_date

_Value = TypeVar("_Value")

Fleets = Sequence[int | PathLike]


def recorded_grid(
    city: City,
    trips: TripBatches,
    fleets: Fleets,
    shares: Sequence[float],
    days: Sequence[str],
    seeds: Sequence[int],
    sample: float,
    conditions: Conditions,
) -> Iterator[Scenario]:
    """Yield replays of `days`, or else of each full day that the city was not fitted on."""
    for fleet, share, day, seed in product(
        fleets, _or_default(shares), days or _unseen_days(city, trips), seeds
    ):
        yield day_of_records(city, trips, day, fleet, sample, share, conditions, seed)


def simulated_grid(
    city: City,
    fleets: Fleets,
    shares: Sequence[float],
    days: Sequence[str],
    seeds: Sequence[int],
    requests: int | None,
    conditions: Conditions,
) -> Iterator[Scenario]:
    """Yield simulated days. Each date has its own seeds, or dates of one kind would be equal."""
    for fleet, share, (nth, day), seed in product(
        fleets, _or_default(shares), enumerate(_or_default(days)), seeds
    ):
        yield simulated_day(
            city,
            fleet=fleet,
            requests=requests,
            booked=share,
            day=day,
            conditions=conditions,
            seed=seed + nth * len(seeds),
        )


def instance_grid(
    instance: Scenario, fleets: Fleets, shares: Sequence[float], seeds: Sequence[int], redraw: bool
) -> Iterator[Scenario]:
    """Yield copies of the instance, changed only as far as is asked."""
    for fleet, share, seed in product(_or_default(fleets), _or_default(shares), seeds):
        check_share(share, "--booked")
        scenario = replace(instance, seed=seed)
        if fleet is not None:
            scenario = _with_fleet(scenario, fleet)
        if redraw or share is not None:
            scenario = _with_demand(
                scenario, instance.booked_share if share is None else share, redraw
            )
        yield scenario


def _or_default(values: Sequence[_Value]) -> Sequence[_Value | None]:
    return values if values else (None,)


def _unseen_days(city: City, trips: TripBatches) -> list[str]:
    counts = trips.rows_by_day()
    full = [day for day, count in counts.items() if count * 10 >= max(counts.values())]
    if days := [day.isoformat() for day in map(to_date, full) if day not in city.provenance.days]:
        return days
    raise InputError(
        f"{trips.name}: the city was fitted on every day in it. Fit with --until an earlier "
        "day, or name days with --day."
    )


def _with_fleet(scenario: Scenario, fleet: int | PathLike) -> Scenario:
    """The first so many vehicles, starting over from the first if there are too few."""
    if not isinstance(fleet, int):
        raise InputError(f"--fleet {fleet}: an instance has its own shifts. Give a number.")
    check_fleet_size(fleet)
    own = scenario.vehicles
    vehicles = (
        vehicle if number < len(own) else replace(vehicle, id=f"{vehicle.id} #{number}")
        for number, vehicle in enumerate(islice(cycle(own), fleet))
    )
    return replace(scenario, vehicles=tuple(vehicles))


def _with_demand(scenario: Scenario, share: float, redraw: bool) -> Scenario:
    world, seed = scenario.world, scenario.seed
    # The forecast covers hails only, and the bookings are the rest of the same market.
    market = world.forecast.scaled(1 / max(1 - scenario.booked_share, 1e-9))
    requests = scenario.requests
    if redraw:
        rng, expected = stream(seed, "demand"), market.pickups().sum()
        if not expected or scenario.booked_share == 1:
            raise InputError("--redraw: the instance forecasts no demand to draw from. Add some.")
        requests = tuple(draw_requests(world, rng.poisson(expected), rng, scenario.tick))
    return replace(
        scenario,
        world=replace(world, forecast=market.scaled(1 - share)),
        requests=tuple(draw_bookings(requests, share, market.start, seed, scenario.tick)),
        booked_share=share,
    )
