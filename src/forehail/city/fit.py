"""Learning a city from trip files."""

import logging
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from forehail._arrays import Floats, Ints
from forehail._errors import InputError
from forehail._files import PathLike
from forehail._logs import silenced
from forehail._seeds import stream
from forehail.city import zoning
from forehail.city.accuracy import held_out_accuracy
from forehail.city.city import City, Provenance
from forehail.city.demand import Demand, estimate_demand
from forehail.city.driving import estimate_driving
from forehail.city.estimates import (
    complete_from_trips,
    complete_matrix,
    estimate_travel,
    estimate_values,
)
from forehail.city.history import History
from forehail.city.osrm import fetch_matrix, is_url
from forehail.city.regions import Regions
from forehail.trips.clean import OUTSIDE_DATES, clean, spread_rounded_times, without_stray_days
from forehail.trips.read import Reading, TripFiles, read_trips
from forehail.trips.side_tables import read_matrix, read_zones
from forehail.trips.trips import Trips, parse_day, to_date

log = logging.getLogger(__name__)

_HISTORY_RIDES = 100_000
_LONGEST_WAIT = 3600
_ALARMING_SHARE = 0.2
_MOST_ZONES_TO_MERGE = 3000


def fit(
    trips: TripFiles,
    *,
    regions: int | None = None,
    timezone: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    zones: PathLike | None = None,
    travel: PathLike | None = None,
) -> City:
    """Learn a city from one trip file or several. The arguments are those of `forehail fit`."""
    if regions is not None and not 1 <= regions <= zoning.MOST_REGIONS:
        raise InputError(f"--regions must be from 1 to {zoning.MOST_REGIONS}, not {regions}.")
    first = None if since is None else parse_day(since, "--since")
    last = None if until is None else parse_day(until, "--until")
    if first and last and first > last:
        raise InputError(f"--since {first} is after --until {last}. Swap them.")
    reading = Reading(
        timezone,
        columns or {},
        date_order,
        prefer_zones=bool(zones or (travel and not is_url(travel))),
    )
    records = without_stray_days(clean(read_trips(trips, reading), first, last))
    records = spread_rounded_times(records, stream(0, "rounded times"))
    if not records.by_zone:
        records = zoning.without_far_trips(records)
    layout = _regions(records, regions, None if zones is None else Path(zones))
    records = zoning.place_trips(records, layout)
    warn_of_losses(records)

    ride_seconds, travel_from = _travel(records, layout, travel)
    values, values_from = estimate_values(records, ride_seconds)
    demand = estimate_demand(records, ride_seconds)
    provenance = Provenance(
        rows_used=len(records),
        dropped=records.dropped,
        days=tuple(map(to_date, records.table["day"].unique().sort())),
        columns=records.columns,
        date_order=date_order,
        travel_from=travel_from,
        values_from=values_from,
        booked_share=int(records.table["booked"].sum()) / len(records),
        accuracy=held_out_accuracy(records, layout, None if travel is None else ride_seconds),
    )
    history = _history(records, ride_seconds, values, values_from == "fares")
    driving = estimate_driving(records, layout, ride_seconds, given=travel is not None)
    demand = Demand(_as_stored(demand.pickups), _as_stored(demand.destinations))
    return City(
        records.timezone,
        layout,
        ride_seconds,
        _as_stored(values),
        demand,
        driving,
        provenance,
        history,
    )


def warn_of_losses(trips: Trips) -> None:
    """Say so if a large share of the rows in the chosen dates was dropped."""
    faults = {reason: count for reason, count in trips.dropped.items() if reason != OUTSIDE_DATES}
    share = sum(faults.values()) / (sum(faults.values()) + len(trips))
    if share > _ALARMING_SHARE:
        log.warning(
            "%.0f%% OF THE ROWS WERE DROPPED, most as %r. Check the columns that were taken.",
            100 * share,
            max(faults, key=faults.__getitem__),
        )


def _regions(trips: Trips, count: int | None, zones_file: Path | None) -> Regions:
    if not trips.by_zone and zones_file is None:
        return zoning.cluster_trips(trips, count)
    used = zoning.zones_of(trips) if trips.by_zone else []
    centroids = None if zones_file is None else read_zones(zones_file, used)
    zones = zoning.own_zones(used or list(centroids or ()), centroids)
    if len(zones) > (_MOST_ZONES_TO_MERGE if count else zoning.MOST_REGIONS):
        raise InputError(
            f"{trips.name}: there are {len(zones):,} zones. A city has at most "
            f"{zoning.MOST_REGIONS} regions, and --regions N merges up to "
            f"{_MOST_ZONES_TO_MERGE:,} zones. Add it, or use coarser zones."
        )
    if count is None or count >= len(zones):
        return zones
    placed = zoning.place_trips(trips, zones)
    positions = zones.positions(lambda: estimate_travel(placed, zones)[0])
    pickups = np.bincount(placed.ints("from_region"), minlength=len(zones))
    return zoning.merge_zones(zones, positions, pickups, count)


def _travel(trips: Trips, regions: Regions, source: PathLike | None) -> tuple[Ints, str]:
    if source is None:
        return estimate_travel(trips, regions)
    if not is_url(source):
        return complete_matrix(
            read_matrix(Path(source), regions.names), str(source)
        ), "a given matrix"
    seconds = fetch_matrix(str(source), regions)
    with silenced():
        learned, _ = estimate_travel(trips, regions)
    return complete_from_trips(seconds, learned, str(source)), "an OSRM server"


def _history(trips: Trips, ride_seconds: Ints, values: Floats, fares: bool) -> History | None:
    """The latest rides of known vehicles. The vehicles' ids are not kept."""
    known = trips.table.drop_nulls("vehicle").top_k(_HISTORY_RIDES, by=["time", "source", "line"])
    if known.is_empty():
        return None
    rides = trips.with_table(known.sort("time", "source", "line"))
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
        86_400, _LONGEST_WAIT, vehicle, start, end, origin, destination, _as_stored(value)
    )


def _as_stored(array: Floats) -> Floats:
    """Rounded as the city file rounds it, so that a saved city behaves like a fresh one."""
    return array.astype(np.float32).astype(np.float64)
