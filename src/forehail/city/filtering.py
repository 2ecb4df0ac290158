"""Choosing the regions, and filtering the rows that were read down to the trips to learn from.

A sample settles what is usual: the days, the reach of the city, and its regions. Then every row
is held to that, and counted. Up to `SAMPLE_ROWS` rows, the sample is all of them.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial, reduce
from pathlib import Path

import numpy as np
import polars as pl

from forehail.city import zoning
from forehail.city.demand import TripCounts
from forehail.city.estimates import estimate_travel
from forehail.city.regions import Regions
from forehail.support.arrays import Floats
from forehail.support.errors import InputError, listing
from forehail.support.limits import MOST_REGIONS, MOST_ZONES
from forehail.support.seeds import stream
from forehail.trips.areas import Area, find_areas, in_other_areas
from forehail.trips.batches import SAMPLE_ROWS, TripBatches
from forehail.trips.clean import (
    clean,
    rounding_of,
    spread_rounded_times,
    usual_days,
    without_stray_days,
)
from forehail.trips.columns import ZONES
from forehail.trips.geometry import km_apart
from forehail.trips.plausibility import warn_of_nights, warn_of_speeds
from forehail.trips.side_tables import Zones, read_zones
from forehail.trips.swaps import fix_swapped_coordinates, middle_of
from forehail.trips.trips import BY_STATUS, OTHER_AREA, OUTSIDE_DATES, Account, Trips, day_number

log = logging.getLogger(__name__)

_Step = Callable[[Trips], Trips]

_LATEST_RIDES = 100_000
# A zone with fewer trip ends than this in the sample is rare, and has all its rows added.
_COMMON_IN_SAMPLE = 20
_DROPPED_SHARE_TO_WARN = 0.2
_TWO_CITIES_KM = 100.0
_TRIPS_FOR_AREAS = 20_000


@dataclass(frozen=True)
class FilteredTrips:
    """The regions, and the trips that passed every filter, placed in them.

    Attributes:
        sample: The trips that times and values are learned from.
        latest: The last rides of known vehicles.
        counts: The pickups and pairs of all the trips, which demand is learned from.
        account: The rows that were dropped or mended, of all that were read.
        used: How many trips passed.
        booked: How many of those were bookings.
    """

    regions: Regions
    sample: Trips
    latest: Trips
    counts: TripCounts
    account: Account
    used: int
    booked: int


@dataclass(frozen=True)
class FilterOptions:
    """The options of `fit` that choose trips and regions.

    With `keep_zones`, zones are merged only if `regions` asks for it. `near` is the
    (latitude, longitude) of a place in the one area that is wanted.
    """

    since: date | None
    until: date | None
    regions: int | None
    zones: Path | None
    keep_zones: bool
    near: Floats | None = None


def filter_trips(all_trips: TripBatches, options: FilterOptions) -> FilteredTrips:
    """Clean the trips, choose the regions, and place and count the trips in them."""
    steps, zone_file = _first_steps(all_trips, options)
    sample, whole = _sample(all_trips, options, steps)

    def add_step(step: _Step) -> None:
        nonlocal sample
        steps.append(step)
        sample = step(sample).require_any()

    if choice := _choose_area(sample.require_any(), options.near, zone_file):
        add_step(choice)
    days = usual_days(sample)
    add_step(partial(without_stray_days, usual=days))
    add_step(partial(_spread_times, rounding_of(sample)))
    if not sample.by_zone:
        add_step(zoning.CityExtent.of(sample).without_far_trips)
    warn_of_nights(sample)
    warn_of_speeds(sample)
    regions = _regions(sample, options, zone_file)
    add_step(partial(zoning.place_trips, regions=regions))

    counts = TripCounts(
        sample.table["day"].unique().sort().to_list() if whole else days, len(regions)
    )
    account, used, booked, latest = Account(), 0, 0, sample.table.clear()
    for part in [sample] if whole else all_trips.map(partial(_apply_steps, steps)):
        counts.add(part)
        account += part.account
        used += len(part)
        booked += int(part.table["booked"].sum())
        if part.table["vehicle"].count():
            known = pl.concat([latest, part.table.drop_nulls("vehicle")])
            latest = known.top_k(_LATEST_RIDES, by=["time", "source", "line"])
    warn_of_dropped_rows(account, used)
    return FilteredTrips(regions, sample, sample.with_table(latest), counts, account, used, booked)


def warn_of_dropped_rows(account: Account, used: int) -> None:
    """Warn if a large share of the rides that were wanted was dropped for faults."""
    faults = {
        reason: count
        for reason, count in account.dropped.items()
        if not reason.startswith((OUTSIDE_DATES, OTHER_AREA, BY_STATUS))
    }
    share = sum(faults.values()) / (sum(faults.values()) + used)
    if share > _DROPPED_SHARE_TO_WARN:
        log.warning(
            "%.0f%% OF THE ROWS WERE DROPPED, most as %r. Check the columns that were taken. "
            "`fit --dropped FILE` lists the rows.",
            100 * share,
            max(faults, key=faults.__getitem__),
        )


def _choose_area(sample: Trips, near: Floats | None, zone_file: Zones | None) -> _Step | None:
    """The step that keeps only the area `near` a point. With no point, there must be one area."""
    if sample.by_zone and zone_file is None:
        if near is not None:
            raise InputError("--near: these trips give zones with no positions. Add --zones FILE.")
        return None
    if near is None and zone_file is not None and not sample.by_zone:
        return None  # The zones say where the city is.
    ends = partial(zoning.end_points, zone_file=zone_file)
    some = sample.with_table(sample.table.gather_every(1 + len(sample) // _TRIPS_FOR_AREAS))
    areas = find_areas(ends(some, "pickup"), ends(some, "dropoff"))
    if near is None:
        _check_one_area(sample, areas)
        return None

    def keep(trips: Trips) -> Trips:
        elsewhere = in_other_areas(ends(trips, "pickup"), near, areas)
        return trips.without({OTHER_AREA: pl.lit(pl.Series(elsewhere))})

    if not len(keep(sample)):
        raise InputError(
            f"--near: no trip starts near {near[0]:g},{near[1]:g}. Give the latitude first. The "
            f"trips lie around {' and '.join(area.point for area in areas) or 'no one place'}."
        )
    return keep


def _check_one_area(sample: Trips, areas: list[Area]) -> None:
    """Refuse distant areas that would become one city, and warn of any others."""
    if len(areas) < 2:
        return
    apart = [float(km_apart(areas[0].middle, area.middle)) for area in areas]
    shares = listing((f"{area.share:.0%} around {area.point}" for area in areas), most=8)
    message = (
        f"{sample.name}: the trips lie in {'two' if len(areas) == 2 else len(areas)} areas far "
        f"apart ({max(apart):,.0f} km), with few trips between them: {shares}. Choose one with "
        f"--near LAT,LON, as in --near={areas[0].point}."
    )
    # An area beyond the city's reach is dropped as far from it, and counted.
    extent_km = np.inf if sample.by_zone else zoning.CityExtent.of(sample).km
    if any(_TWO_CITIES_KM < km < 2 * extent_km for km in apart):
        raise InputError(message)
    log.warning("%s", message)


def _spread_times(rounding: int, trips: Trips) -> Trips:
    """Spread a batch's rounded times over their intervals.

    Each batch draws from a stream of its own, whichever thread gets to it first.
    """
    first = trips.table["time"].head(1).to_list()
    return spread_rounded_times(trips, rounding, stream(0, f"rounded times {first}"))


def _apply_steps(steps: list[_Step], trips: Trips) -> Trips:
    return reduce(lambda so_far, step: step(so_far), steps, trips)


def _first_steps(
    all_trips: TripBatches, options: FilterOptions
) -> tuple[list[_Step], Zones | None]:
    """Return the filters that judge each row by itself, and the zones file if there is one."""
    by_points = [batch for batch in all_trips.batches if not batch.by_zone]
    largest_first = sorted(by_points, key=lambda batch: -batch.size)
    middle = next(filter(None, map(middle_of, map(all_trips.trips_of, largest_first))), None)
    steps: list[_Step] = [
        partial(fix_swapped_coordinates, middle=middle),
        partial(clean, since=options.since, until=options.until),
    ]
    if options.zones is None:
        return steps, None
    by_zone = [batch for batch in all_trips.batches if batch.by_zone]
    named = [zone for batch in by_zone for zone in zoning.zones_of(all_trips.trips_of(batch))]
    zone_file = read_zones(options.zones, list(dict.fromkeys(named)))
    if by_zone and by_points:
        steps.append(
            partial(zoning.as_zones, zones=zoning.own_zones(list(zone_file.centroids), zone_file))
        )
    return steps, zone_file


def _sample(
    all_trips: TripBatches, options: FilterOptions, steps: list[_Step]
) -> tuple[Trips, bool]:
    """Filter an even sample of the chosen dates, with all rows of rare zones. Say if it is all."""
    first, last = day_number(options.since or date.min), day_number(options.until or date.max)
    chosen = len(all_trips)
    if chosen > SAMPLE_ROWS and (options.since or options.until):
        chosen = sum(
            count for day, count in all_trips.rows_by_day().items() if first <= day <= last
        )
    stride = max(1, -(-chosen // SAMPLE_ROWS))
    sample = all_trips.concatenate(
        all_trips.map(
            lambda part: _apply_steps(steps, part.with_table(part.table.gather_every(stride)))
        )
    )
    if stride == 1 or not sample.by_zone or sample.table.is_empty():
        return sample, stride == 1
    counts = pl.concat(sample.table[end].alias("zone") for end in ZONES).value_counts()
    common = counts.filter(pl.col("count") >= _COMMON_IN_SAMPLE)["zone"].to_physical().to_numpy()
    if len(counts) > MOST_ZONES:
        return sample, False
    is_rare = np.ones(common.max(initial=0) + 2, bool)
    is_rare[common] = False

    def others(part: Trips) -> Trips:
        if not part.by_zone:
            return sample.with_table(sample.table.clear())
        codes = (part.table[end].to_physical().fill_null(common.max(initial=0)) for end in ZONES)
        rare = np.logical_or(*(is_rare.take(each.to_numpy(), mode="clip") for each in codes))
        rare[::stride] = False
        return _apply_steps(steps, part.with_table(part.table[np.flatnonzero(rare)]))

    return all_trips.concatenate([sample, *all_trips.map(others)]), False


def _regions(trips: Trips, options: FilterOptions, zone_file: Zones | None) -> Regions:
    """Cluster the trips into regions, or take their zones and merge those if need be."""
    if not trips.by_zone and zone_file is None:
        return zoning.cluster_trips(trips, options.regions)
    used = (
        zoning.zones_of(trips) if trips.by_zone or zone_file is None else list(zone_file.centroids)
    )
    zones = zoning.own_zones(used, zone_file)
    count = min(options.regions or len(zones), len(zones))
    # A handful of zones keep their names however few the trips are.
    if len(zones) <= MOST_ZONES and count > zoning.FEW_ZONES and not options.keep_zones:
        count = zoning.supported_regions(trips, count, len(zones))
    if len(zones) > MOST_ZONES or count > MOST_REGIONS:
        raise InputError(
            f"{trips.name}: there are {len(zones):,} zones. A city has at most {MOST_REGIONS} "
            f"regions, and --regions N merges up to {MOST_ZONES:,} zones. Add it, or use coarser "
            "zones."
        )
    if not zones:
        raise InputError(
            f"{options.zones}: none of its zones has a usable trip. Use the trips' own ids."
        )
    if count == len(zones):
        return zones
    placed = zoning.place_trips(trips, zones).require_any()
    positions = zones.positions(lambda: estimate_travel(placed, zones))
    pickups = np.bincount(placed.ints("from_region"), minlength=len(zones))
    return zoning.merge_zones(zones, positions, pickups, count)
