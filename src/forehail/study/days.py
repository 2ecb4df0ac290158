"""Days in a city: a recorded one, or one drawn from the model."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from forehail.city.city import City
from forehail.city.filtering import warn_of_dropped_rows
from forehail.city.travel import Place
from forehail.city.zoning import place_trips
from forehail.engine.model import Request, World, features
from forehail.study.conditions import Conditions
from forehail.study.disruptions import draw_disruptions, travel_noise
from forehail.study.drawing import check_share, draw_bookings, draw_points, draw_requests
from forehail.study.fleet import make_fleet
from forehail.study.scenario import Scenario
from forehail.support.errors import InputError
from forehail.support.files import PathLike
from forehail.support.limits import MOST_REQUESTS
from forehail.support.seeds import stream
from forehail.trips.batches import TripBatches
from forehail.trips.clean import clean, rounding_of, spread_rounded_times
from forehail.trips.needs import spell_as_equipment
from forehail.trips.read import ReadOptions, TripFiles, read_trips
from forehail.trips.roles import IGNORE
from forehail.trips.swaps import fix_swapped_coordinates
from forehail.trips.trips import FIRST_DAY, LAST_DAY, Trips, day_number, parse_day, to_date

log = logging.getLogger(__name__)


def recorded_day(
    city: City,
    trips: TripFiles,
    *,
    day: date | str,
    fleet: int | PathLike,
    sample: float = 1.0,
    booked: float | None = None,
    conditions: Conditions | None = None,
    seed: int = 0,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
) -> Scenario:
    """Turn the recorded trips of one day into a scenario, as `forehail replay` does.

    Args:
        city: A city that was fitted on earlier days. If it has seen this one, a warning is logged.
        trips: A file, zip or folder of trip records, or a list of them.
        day: The date, such as "2025-03-19", on the city's clock.
        fleet: A number of vehicles that are on duty throughout, or a file of shifts.
        sample: The share of the day's trips to use, above 0 and at most 1.
        booked: The share of the requests to draw as bookings. By default, those that the
            records mark are the bookings.
        conditions: The rules and disruptions. By default, realistic rules and no disruptions.
        seed: Seeds the sample, the bookings, the fleet's places and the disruptions.
        columns: The column for each role that is not recognised, as in `fit`.
        date_order: "dmy", "mdy", "ymd" or "1904". By default, that of the city's own records.

    Returns:
        A scenario for `run`, `bound` or `compare`.

    Raises:
        InputError: If a file cannot be read, the day has no trips, or an argument is out of range.

    Example:
        >>> day = forehail.recorded_day(city, "trips.parquet", day="2025-03-19", fleet=30)
    """
    records = read_records(city, trips, columns, date_order)
    return day_of_records(
        city, records, day, fleet, sample, booked, conditions or Conditions(), seed
    )


def read_records(
    city: City,
    trips: TripFiles,
    columns: Mapping[str, str] | None,
    date_order: str | None,
    *,
    need_times: bool = True,
) -> TripBatches:
    """Read trips the way that the city's own were read. Unless they `need_times`, noon will do."""
    source = city.provenance
    reading = ReadOptions(
        city.timezone,
        columns or {},
        date_order or source.date_order,
        prefer_zones="origin" in source.columns,
        remembered={**source.columns, IGNORE: source.ignored_columns},
        statuses=source.statuses,
        resolve=city.streets.addresses.resolve if city.streets else None,
        default_time=None if need_times else f"{_next_working_day(city)} 12:00",
    )
    return read_trips(trips, reading)


def day_of_records(
    city: City,
    trips: TripBatches,
    day: date | str,
    fleet: int | PathLike,
    sample: float,
    booked: float | None,
    conditions: Conditions,
    seed: int,
) -> Scenario:
    """Do what `recorded_day` does, with trips that have been read already."""
    if not 0 < sample <= 1:
        raise InputError(f"--sample must be above 0 and at most 1, not {sample}.")
    check_share(booked, "--booked")
    day = parse_day(day, "--day")
    records, world = _on_days(trips, day, conditions.days, city, seed), conditions.world(city, day)
    table = records.table.filter(stream(seed, "sample").random(len(records)) < sample)
    requests, expected = _recorded_requests(table, city, world)

    notes = []
    if seen := [each for each in city.provenance.days if 0 <= (each - day).days < conditions.days]:
        notes.append("The forecast has seen this day.")
        log.warning(
            "The city was fitted on %s, the day being replayed, so results will be too good. "
            "Fit with --until an earlier day.",
            seen[0],
        )
    if sample < 1:
        notes.append(f"A {sample * 100:g}% sample of {len(records):,} trips, by seed {seed}.")
    if booked is None:
        booked = city.provenance.booked_share if records.table["booked"].count() else 0.0
    else:
        requests = draw_bookings(requests, booked, conditions.booked_before(world), seed)
        drawn = f"{booked * 100:g}% of the trips were drawn as bookings, by seed {seed}."
        if table["booked"].any():
            notes.append(f"The bookings that the records mark were set aside: {drawn}")
        elif booked:
            notes.append(f"The records mark no bookings: {drawn}")
    if conditions.upfront_fares:
        expected = {}
    elif expected:
        notes.append("Policies saw each ride's expected fare. It paid the recorded one.")
    scenario = _scenario(
        city, world, day, fleet, requests, sample, booked, conditions, seed, records
    )
    return replace(
        scenario,
        title=f"Replay of {scenario.title}",
        notes=(*notes, *scenario.notes),
        expected_values=expected,
    )


def simulated_day(
    city: City,
    *,
    fleet: int | PathLike,
    requests: int | None = None,
    booked: float | None = None,
    day: date | str | None = None,
    conditions: Conditions | None = None,
    seed: int = 0,
) -> Scenario:
    """Draw a day from the city's demand, as `forehail simulate` does.

    Args:
        city: A fitted city.
        fleet: A number of vehicles that are on duty throughout, or a file of shifts.
        requests: Exactly how many to draw. By default, a Poisson draw of the whole market.
        booked: The share of them that are bookings. By default, the share in the city's records.
        day: The date, which sets the kind of day. By default, the first Monday to Thursday after
            the city's records.
        conditions: The rules and disruptions. By default, realistic rules and no disruptions.
        seed: Seeds the requests, the bookings, the fleet's places and the disruptions.

    Returns:
        A scenario for `run`, `bound` or `compare`.

    Raises:
        InputError: If the file of shifts cannot be read, or an argument is out of range.

    Example:
        >>> day = forehail.simulated_day(city, fleet=30, requests=500, booked=0.2, seed=1)
    """
    if requests is not None and not 0 <= requests <= MOST_REQUESTS:
        raise InputError(f"--requests must be from 0 to {MOST_REQUESTS:,}, not {requests}.")
    check_share(booked, "--booked")
    booked = city.provenance.booked_share if booked is None else booked
    day = _next_working_day(city) if day is None else parse_day(day, "--day")
    conditions = conditions or Conditions()
    world = conditions.world(city, day)
    rng, market = stream(seed, "demand"), world.forecast.pickups().sum()
    count = int(rng.poisson(market)) if requests is None else requests
    drawn = draw_requests(world, count, rng)
    if world.travel.straight_lines and city.driving.spots is not None:
        drawn = [
            _at_own_length(request, world)
            for request in draw_points(drawn, city.driving.spots, rng)
        ]
    drawn = draw_bookings(drawn, booked, conditions.booked_before(world), seed)
    share = 1.0 if requests is None else requests / market
    scenario = _scenario(city, world, day, fleet, drawn, share, booked, conditions, seed)
    note = f"Requests were drawn from the model by seed {seed}, {booked * 100:.3g}% as bookings."
    return replace(scenario, title=f"Simulated {scenario.title}", notes=(note, *scenario.notes))


def _scenario(
    city: City,
    world: World,
    day: date,
    fleet: int | PathLike,
    requests: list[Request],
    market_share: float,
    booked: float,
    conditions: Conditions,
    seed: int,
    records: Trips | None = None,
) -> Scenario:
    vehicles = make_fleet(fleet, city, world, day, conditions.days, stream(seed, "fleet"))
    equipment = {name for vehicle in vehicles for name in vehicle.equipment}
    requests = [
        replace(each, needs=spell_as_equipment(each.needs, equipment)) if each.needs else each
        for each in requests
    ]
    disruptions, notes = draw_disruptions(conditions, world, vehicles, requests, seed), []
    if conditions.travel_noise:
        noise, source = travel_noise(city, records)
        disruptions, notes = replace(disruptions, noise=noise), [source]
    return Scenario(
        title=f"{day:%A} {day}" if conditions.days == 1 else f"{conditions.days} days from {day}",
        world=replace(world, forecast=world.forecast.scaled(market_share * (1 - booked))),
        regions=city.regions,
        vehicles=vehicles,
        disruptions=disruptions,
        notes=(*notes, conditions.describe(world)),
        requests=tuple(requests),
        day=day.isoformat(),
        booked_share=booked,
        seed=seed,
        timezone=city.timezone,
        value_unit=city.provenance.values_from,
        history=city.history,
        streets=city.streets,
    )


def _next_working_day(city: City) -> date:
    """The first day after the records, or with none after today, that is Monday to Thursday."""
    day = max(city.provenance.days, default=date.today()) + timedelta(days=1)
    return day if day.weekday() < 4 else day + timedelta(days=7 - day.weekday())


def _on_days(batches: TripBatches, day: date, count: int, city: City, seed: int) -> Trips:
    first = day_number(day)
    trips = batches.on_days(first, first + count - 1)
    if first not in trips.table["day"]:
        rows = {d: own for d, own in batches.rows_by_day().items() if FIRST_DAY <= d <= LAST_DAY}
        busy = [to_date(each) for each, own in rows.items() if own > max(rows.values()) / 50]
        cure = (
            f"Choose a --day that has some, from {busy[0]} to {busy[-1]}."
            if busy
            else "None of its rows has a real date."
        )
        raise InputError(f"{trips.name}: there are no trips on {day}. {cure}")
    middle = None if city.regions.centres is None else tuple(city.regions.centres[0].tolist())
    placed = place_trips(clean(fix_swapped_coordinates(trips, middle)), city.regions).require_any()
    warn_of_dropped_rows(placed.account, len(placed))
    if len(placed) > MOST_REQUESTS:
        raise InputError(
            f"{trips.name}: these days have over {MOST_REQUESTS:,} trips. Run fewer --days."
        )
    if missing := count - placed.table["day"].n_unique():
        log.warning("%s has no trips on %d of the %d days.", trips.name, missing, count)
    placed = spread_rounded_times(placed, rounding_of(placed), stream(seed, "rounded times"))
    return placed.with_table(placed.table.sort("time", maintain_order=True))


def _recorded_requests(
    table: pl.DataFrame, city: City, world: World
) -> tuple[list[Request], dict[str, float]]:
    """Return the requests, and the expected value of each that is worth a recorded fare.

    Each is named for its line in the file.
    """
    forecast, locate = world.forecast, world.travel.locate
    uses_fares, one_file = city.provenance.values_from == "fares", table["source"].max() == 0
    periods = forecast.period(table["time"].to_numpy()).tolist()
    requests, expected = [], {}
    for row, period in zip(table.iter_rows(named=True), periods, strict=True):
        origin = locate(Place(row["from_region"], row.get("pickup_lat"), row.get("pickup_lon")))
        target = locate(Place(row["to_region"], row.get("dropoff_lat"), row.get("dropoff_lon")))
        request = Request(
            f"r{row['line']}" if one_file else f"r{row['source'] + 1}-{row['line']}",
            origin,
            target,
            row["time"],
            round(float(forecast.values[period, origin.region, target.region]), 2),
            min(row["booked_at"] or forecast.start - 1, row["time"]) if row["booked"] else None,
            row["party"],
            features(row["needs"]) if row["needs"] else (),
        )
        request = _at_own_length(request, world)
        if uses_fares and row["fare"]:
            expected[request.id] = request.value
            request = replace(request, value=row["fare"])
        requests.append(request)
    return requests, expected


def _at_own_length(request: Request, world: World) -> Request:
    """From point to point, a ride longer than is typical of its regions is worth that much more."""
    if not world.travel.straight_lines:
        return request
    share = world.travel.relative_length(request.origin, request.destination, request.time)
    return replace(request, value=round(request.value * share, 2))
