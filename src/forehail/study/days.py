"""Days in a city: a recorded one, or one drawn from the model."""

import logging
import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from forehail._arrays import Floats, Ints
from forehail._errors import InputError
from forehail._files import PathLike
from forehail._seeds import stream
from forehail.city.calendar import moment
from forehail.city.city import City
from forehail.city.fit import warn_of_losses
from forehail.city.forecast import Forecast
from forehail.city.travel import Place, Travel
from forehail.city.zoning import place_trips
from forehail.engine.model import Request, Rules, World
from forehail.study.fleet import make_fleet
from forehail.study.scenario import Scenario
from forehail.trips.clean import clean, spread_rounded_times
from forehail.trips.read import Reading, TripFiles, read_trips
from forehail.trips.trips import Trips, day_number, parse_day, to_date

log = logging.getLogger(__name__)

MOST_REQUESTS = 5_000_000

_EVENING_BEFORE = 6 * 3600


def recorded_day(
    city: City,
    trips: TripFiles,
    *,
    day: date | str,
    fleet: int | PathLike,
    sample: float = 1.0,
    booked: float | None = None,
    patience: float = 0.0,
    empty_cost: float = 0.0,
    seed: int = 0,
    columns: dict[str, str] | None = None,
    date_order: str | None = None,
) -> Scenario:
    """The trips of one day as requests. The arguments are those of `forehail replay`."""
    if not 0 < sample <= 1:
        raise InputError(f"--sample must be above 0 and at most 1, not {sample}.")
    _check_booked(booked)
    day, rules = parse_day(day, "--day"), _rules(patience, empty_cost)
    source = city.provenance
    reading = Reading(
        city.timezone,
        columns or {},
        date_order or source.date_order,
        prefer_zones="origin" in source.columns,
        remembered=source.columns,
    )
    records = _on_day(read_trips(trips, reading), day, city, seed)
    forecast = _forecast(city, day)
    table = records.table.filter(stream(seed, "sample").random(len(records)) < sample)
    requests = _recorded_requests(table, city, forecast)

    notes = []
    if day in source.days:
        notes.append("The forecast has seen this day.")
        log.warning(
            "The city was fitted on %s, the day being replayed, so results will be too good. "
            "Fit with --until an earlier day.",
            day,
        )
    if sample < 1:
        notes.append(
            f"A {sample * 100:g}% sample of the day's {len(records):,} trips, by seed {seed}."
        )
    if booked is None:
        booked = source.booked_share if records.table["booked"].count() else 0.0
    else:
        requests = _draw_bookings(requests, booked, forecast.start, seed)
        drawn = f"{booked * 100:g}% of the trips were drawn as bookings, by seed {seed}."
        if table["booked"].any():
            notes.append(f"The bookings that the records mark were set aside: {drawn}")
        elif booked:
            notes.append(f"The records mark no bookings: {drawn}")
    world = World(Travel(city.ride_seconds), forecast.scaled(sample * (1 - booked)), rules)
    return _scenario(f"Replay of {day:%A} {day}", city, world, day, fleet, requests, notes, seed)


def simulated_day(
    city: City,
    *,
    fleet: int | PathLike,
    requests: int | None = None,
    booked: float | None = None,
    day: date | str | None = None,
    patience: float = 0.0,
    empty_cost: float = 0.0,
    seed: int = 0,
) -> Scenario:
    """A day drawn from the city's demand. The arguments are those of `forehail simulate`."""
    if requests is not None and not 0 <= requests <= MOST_REQUESTS:
        raise InputError(f"--requests must be from 0 to {MOST_REQUESTS:,}, not {requests}.")
    _check_booked(booked)
    booked = city.provenance.booked_share if booked is None else booked
    day = _next_working_day(city) if day is None else parse_day(day, "--day")
    rules, forecast = _rules(patience, empty_cost), _forecast(city, day)
    rng, market = stream(seed, "demand"), forecast.pickups().sum()
    count = int(rng.poisson(market)) if requests is None else requests
    drawn = _draw_bookings(draw_requests(forecast, count, rng), booked, forecast.start, seed)
    share = 1.0 if requests is None else requests / market
    world = World(Travel(city.ride_seconds), forecast.scaled(share * (1 - booked)), rules)
    notes = [f"Requests were drawn from the model by seed {seed}, {booked * 100:.3g}% as bookings."]
    return _scenario(f"Simulated {day:%A} {day}", city, world, day, fleet, drawn, notes, seed)


def draw_requests(forecast: Forecast, count: int, rng: np.random.Generator) -> list[Request]:
    """This many hails, each drawn by itself from the forecast, in order of time."""
    if not count:
        return []
    pickups = forecast.pickups()
    interval, origin = np.divmod(_draw(pickups.ravel(), count, rng), pickups.shape[1])
    period, destination = forecast.periods[interval], np.empty(count, np.int64)
    cells = period * pickups.shape[1] + origin
    order = np.argsort(cells, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        destination[alike] = _draw(
            forecast.rates[period[alike[0]], origin[alike[0]]], len(alike), rng
        )
    time = rng.integers(forecast.edges[interval], forecast.edges[interval + 1])
    value = forecast.values[period, origin, destination].round(2)
    order = np.argsort(time, kind="stable")
    rows = zip(
        *(column[order].tolist() for column in (origin, destination, time, value)), strict=True
    )
    return [Request(f"r{i}", Place(o), Place(d), t, v) for i, (o, d, t, v) in enumerate(rows)]


def _draw(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    return rng.choice(len(weights), count, p=weights / weights.sum())


def _check_booked(share: float | None) -> None:
    if share is not None and not 0 <= share <= 1:
        raise InputError(f"--booked is a share from 0 to 1, not {share}. For 20%, write 0.2.")


def _rules(patience: float, empty_cost: float) -> Rules:
    if not (math.isfinite(patience) and 0 <= patience <= 1440):
        raise InputError(f"--patience must be from 0 to 1,440 minutes, not {patience}.")
    return Rules(round(patience * 60), empty_cost)


def _forecast(city: City, day: date) -> Forecast:
    if not 1970 < day.year < 2200:
        raise InputError(f"--day {day} is out of range. Use a year from 1971 to 2199.")
    return city.forecast(moment(day, 0, city.timezone), moment(day, 86_400, city.timezone))


def _next_working_day(city: City) -> date:
    """The first day after the records that falls on Monday to Thursday."""
    day = city.provenance.days[-1] + timedelta(days=1)
    return day if day.weekday() < 4 else day + timedelta(days=7 - day.weekday())


def _on_day(trips: Trips, day: date, city: City, seed: int) -> Trips:
    days = trips.table["day"].drop_nulls()
    if len(days) and day_number(day) not in days:
        first, last = (to_date(int(days.quantile(share) or 0)) for share in (0.001, 0.999))
        raise InputError(
            f"{trips.name}: there are no trips on {day}. Choose a --day that has some, from "
            f"{first} to {last}."
        )
    placed = place_trips(clean(trips, day, day), city.regions)
    warn_of_losses(placed)
    placed = spread_rounded_times(placed, stream(seed, "rounded times"))
    return placed.with_table(placed.table.sort("time", maintain_order=True))


def _recorded_requests(table: pl.DataFrame, city: City, forecast: Forecast) -> list[Request]:
    """Each is named for its line in the file, and is worth its fare if the city uses fares."""
    uses_fares, one_file = city.provenance.values_from == "fares", table["source"].max() == 0
    periods = forecast.period(table["time"].to_numpy()).tolist()
    requests = []
    for row, period in zip(table.iter_rows(named=True), periods, strict=True):
        origin = Place(row["from_region"], row.get("pickup_lat"), row.get("pickup_lon"))
        destination = Place(row["to_region"], row.get("dropoff_lat"), row.get("dropoff_lon"))
        usual = round(float(forecast.values[period, origin.region, destination.region]), 2)
        value = (row["fare"] or usual) if uses_fares else usual
        booked_at = None
        if row["booked"]:
            booked_at = min(row["booked_at"] or forecast.start - 1, row["time"])
        name = f"r{row['line']}" if one_file else f"r{row['source'] + 1}-{row['line']}"
        requests.append(Request(name, origin, destination, row["time"], value, booked_at))
    return requests


def _draw_bookings(requests: list[Request], share: float, start: int, seed: int) -> list[Request]:
    """Make a share of the requests bookings. Those of a larger share include those of a smaller."""
    rng = stream(seed, "bookings")
    chosen = rng.permutation(len(requests)) < round(share * len(requests))
    made = (start - rng.integers(1, _EVENING_BEFORE, len(requests))).tolist()
    return [
        replace(request, booked_at=when if is_booking else None)
        for request, is_booking, when in zip(requests, chosen, made, strict=True)
    ]


def _scenario(
    title: str,
    city: City,
    world: World,
    day: date,
    fleet: int | PathLike,
    requests: list[Request],
    notes: list[str],
    seed: int,
) -> Scenario:
    return Scenario(
        title=title,
        world=world,
        regions=city.regions,
        vehicles=make_fleet(fleet, city, world, day, stream(seed, "fleet")),
        requests=tuple(requests),
        timezone=city.timezone,
        value_unit=city.provenance.values_from,
        notes=tuple(notes),
    )
