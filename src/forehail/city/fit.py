"""Learning a city from trip files, from its streets, or from both."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from forehail.city.accuracy import held_out_accuracy
from forehail.city.city import City, Provenance
from forehail.city.demand import Demand, estimate_demand
from forehail.city.driving import with_samples
from forehail.city.estimates import complete_matrix, estimate_values
from forehail.city.extracts import (
    address_resolver,
    area_served,
    between_centres,
    read_streets,
    streets_around,
    with_names,
)
from forehail.city.filtering import FilterOptions, filter_trips
from forehail.city.first_guess import guess_city
from forehail.city.history import History
from forehail.city.osrm import fetch_matrix, is_url
from forehail.city.regions import Regions
from forehail.city.shrinkage import learn_travel
from forehail.city.street_times import FEWEST_TRIPS, GUESSED_FROM
from forehail.streets.extract import Extract
from forehail.streets.streets import Streets
from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError
from forehail.support.files import PathLike
from forehail.support.limits import MOST_REGIONS
from forehail.trips.areas import parse_point
from forehail.trips.read import ReadOptions, TripFiles, read_trips, sources_in, trip_paths
from forehail.trips.rejects import check_rejects_path, write_rejects
from forehail.trips.roles import IGNORE
from forehail.trips.side_tables import read_matrix
from forehail.trips.times import check_timezone
from forehail.trips.trips import Trips, parse_day, to_date

# A vehicle with a longer gap than these seconds between two rides is taken to be off duty.
_LONGEST_WAIT = 3600
# Enough to find the slowest half percent of drives by length and by hour.
_RESIDUALS = 20_000


def fit(
    trips: TripFiles = (),
    *,
    regions: int | None = None,
    timezone: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    zones: PathLike | None = None,
    travel: PathLike | None = None,
    dropped: PathLike | None = None,
    near: str | tuple[float, float] | None = None,
    statuses: Mapping[str, str] | None = None,
    streets: PathLike | None = None,
    radius: float | None = None,
    taxi_lanes: bool = True,
) -> City:
    """Learn a city's regions, travel times, values and demand from trip records.

    Faulty rows are dropped and counted. Warnings go to the `forehail` logger.

    Args:
        trips: The path of a file, a zip or a folder of trips, or several paths. CSV, Parquet,
            Excel and JSON are read. Each trip needs a pickup time, and coordinates, zones or
            with `streets` addresses, for its two ends. Durations and fares are used if given.
        regions: How many regions, from 1 to 500. By default 20, or the trips' own zones if they
            have those. A small file gets fewer.
        timezone: The city's IANA zone, such as "America/Chicago". By default, the zone that the
            times state, or else they are read as they stand, with a warning.
        since: The first local day to use, as a date or as "2024-05-29".
        until: The last local day to use, which is included.
        columns: The column for each role that is not recognised, as in `{"pickup_time": "Start"}`.
            Under "ignore", the columns to leave unused, with commas between them.
        date_order: "dmy", "mdy", "ymd" or "1904", for dates that could be read two ways.
        zones: The path of the zones' centroids as a table with `lat` and `lon` in degrees, or of
            their shapes as GeoJSON or a shapefile.
        travel: The path of a matrix of seconds, with rows and columns labelled by region, or the
            URL of an OSRM server. By default, travel times are learned from the trips alone.
        dropped: The path of a CSV file to write the dropped rows to, with their reasons.
        near: Latitude and longitude in degrees. Of trips in several areas far apart, only those
            of the area at this point are used.
        statuses: "served", "unserved" or "cancelled" for each status whose word is not known, as
            in `{"9": "cancelled"}`.
        streets: The path of an OpenStreetMap extract, as .osm.pbf or .osm. With it, `trips` may be
            left out, and traffic and demand are then a guess.
        radius: The km around `near`, or around the trips, within which streets are kept. By
            default, 15 km beyond the trips, or with none, 30 km around `near`, or else all.
        taxi_lanes: Whether the fleet may drive where taxis may and other cars may not.

    Returns:
        The city. Its `summary` says which rows and columns were used.

    Raises:
        InputError: If a file or an argument cannot be used. The message says why.

    Example:
        >>> city = forehail.fit("trips.csv", timezone="America/Chicago", until="2025-03-18")
        >>> forehail.save_city(city, "chicago.city")
    """
    if regions is not None and not 1 <= regions <= MOST_REGIONS:
        raise InputError(f"--regions must be from 1 to {MOST_REGIONS}, not {regions}.")
    first = None if since is None else parse_day(since, "--since")
    last = None if until is None else parse_day(until, "--until")
    if first and last and first > last:
        raise InputError(f"--since {first} is after --until {last}. Swap them.")
    by_matrix = bool(travel and not is_url(travel))
    point = None if near is None else parse_point(near)
    if streets is None and radius is not None:
        raise InputError("--radius is for --streets, which was not given.")
    if streets is not None and travel:
        raise InputError("--streets and --travel both give travel times. Leave one out.")
    # A file that is no extract is refused before the trips are read.
    extract = Extract(Path(streets)) if isinstance(streets, str | os.PathLike) else streets
    trips = [trips] if isinstance(trips, str | os.PathLike) else list(trips)
    if extract and not trips:
        if first or last or columns or zones or dropped or statuses or date_order:
            raise InputError("some of these options are for trips. Name a trip file too.")
        timezone = timezone and check_timezone(timezone)
        extract.area = area_served(None, point, radius)
        return _as_stored(
            guess_city(read_streets(extract, taxi_lanes=taxi_lanes), regions, timezone)
        )
    reading = ReadOptions(
        timezone,
        columns or {},
        date_order,
        prefer_zones=bool(zones) or by_matrix,
        statuses=statuses or {},
        resolve=address_resolver(extract, point, radius) if extract else None,
    )
    paths = trip_paths(trips)
    if dropped is not None:
        check_rejects_path(Path(dropped))
    all_trips = read_trips(paths, reading)
    zones_file = None if zones is None else Path(zones)
    filtered = filter_trips(
        all_trips, FilterOptions(first, last, regions, zones_file, keep_zones=by_matrix, near=point)
    )
    unused = tuple(
        name for name in all_trips.unused_columns if name not in all_trips.columns.values()
    )
    del all_trips
    sample, city_regions = filtered.sample, filtered.regions

    city_streets = None
    if extract:
        city_streets = streets_around(
            sample, city_regions, extract, point, radius, taxi_lanes=taxi_lanes
        )
        city_regions = with_names(city_regions, city_streets)
    travel_from, source = _travel_source(sample, city_regions, travel, city_streets)
    ride_seconds, driving = learn_travel(sample, city_regions, **source)
    if city_streets and driving.streets:
        city_streets = replace(city_streets, router=driving.streets.router)
    values, values_from = estimate_values(sample, ride_seconds)
    demand = estimate_demand(filtered.counts, ride_seconds)
    provenance = Provenance(
        rows_used=filtered.used,
        dropped=filtered.account.dropped,
        mended=filtered.account.mended,
        days=tuple(map(to_date, filtered.counts.days.tolist())),
        columns=sample.columns,
        unused_columns=unused,
        ignored_columns=reading.columns.get(IGNORE, ""),
        statuses=dict(reading.statuses),
        date_order=date_order,
        travel_from=travel_from,
        values_from=values_from,
        booked_share=filtered.booked / filtered.used,
        accuracy=held_out_accuracy(sample, filtered.counts, city_regions, **source),
    )
    history = _history(filtered.latest, ride_seconds, values, values_from == "fares")
    if dropped is not None:
        write_rejects(Path(dropped), filtered.account, sources_in(paths))
    driving = with_samples(driving, sample, city_regions, _RESIDUALS)
    learned = (ride_seconds, values, demand, driving, provenance, history, city_streets)
    return _as_stored(City(sample.timezone, city_regions, *learned))


def _travel_source(
    trips: Trips, regions: Regions, travel: PathLike | None, streets: Streets | None
) -> tuple[str, dict[str, Any]]:
    """Return where travel times come from, and that source as an argument of `learn_travel`."""
    timed = trips.table["seconds"].count()
    if streets:
        name = "the streets and observed durations" if timed >= FEWEST_TRIPS else GUESSED_FROM
        if trips.by_zone:
            return name, {"routed": between_centres(streets, regions)}
        return name, {"router": streets.router}
    if travel is None:
        return "observed durations" if timed else "distance", {}
    if is_url(travel):
        return "an OSRM server", {"routed": fetch_matrix(str(travel), regions)}
    matrix = complete_matrix(read_matrix(Path(travel), regions.names), str(travel))
    return "a given matrix", {"given": matrix}


def _history(trips: Trips, ride_seconds: Ints, values: Floats, fares: bool) -> History | None:
    """Build the history of known vehicles' rides and waits. The vehicles' ids are not kept."""
    if not len(trips):
        return None
    rides = trips.with_table(trips.table.sort("time", "source", "line"))
    origin, destination = rides.ints("from_region"), rides.ints("to_region")
    start = rides.ints("day") * 86_400 + rides.ints("clock")
    seconds, fare = rides.floats("seconds"), rides.floats("fare")
    seconds = np.where(np.isnan(seconds), ride_seconds[origin, destination], seconds)
    value = np.where(
        fares & (fare > 0), fare, values[rides.ints("clock") // 3600, origin, destination]
    )
    vehicle = rides.table["vehicle"].cast(str).rank("dense").to_numpy()
    end = start + seconds.astype(np.int64)
    return History.of_rides(
        86_400, _LONGEST_WAIT, vehicle, start, end, origin, destination, _rounded(value)
    )


def _as_stored(city: City) -> City:
    """Round as the city file does, so that a saved city behaves like a fresh one."""
    demand = Demand(_rounded(city.demand.pickups), _rounded(city.demand.destinations))
    return replace(city, values=_rounded(city.values), demand=demand)


def _rounded(array: Floats) -> Floats:
    return array.astype(np.float32).astype(np.float64)
