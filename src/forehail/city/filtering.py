"""From all the rows that were read to the regions, and the trips that a city is learned from.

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
from forehail.city.demand import Tally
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
from forehail.trips.swaps import middle_of, unswapped
from forehail.trips.trips import BY_STATUS, OTHER_AREA, OUTSIDE_DATES, Account, Trips, day_number

log = logging.getLogger(__name__)

_Step = Callable[[Trips], Trips]

_LATEST_RIDES = 100_000
_COMMON_IN_SAMPLE = 20
_ALARMING_SHARE = 0.2
_TWO_CITIES_KM = 100.0


@dataclass(frozen=True)
class Sifted:
    """`latest` are the last rides of known vehicles. The account and the counts cover all rows."""

    regions: Regions
    sample: Trips
    latest: Trips
    tally: Tally
    account: Account
    used: int
    booked: int


@dataclass(frozen=True)
class Wishes:
    """The options of `fit` that bear on this. With `keep_zones`, none is merged unasked.

    `near` is the (latitude, longitude) of a place in the one area that is wanted.
    """

    since: date | None
    until: date | None
    regions: int | None
    zones: Path | None
    keep_zones: bool
    near: Floats | None = None


def sift(all_trips: TripBatches, wishes: Wishes) -> Sifted:
    steps, located = _first_steps(all_trips, wishes)
    sample, whole = _sample(all_trips, wishes, steps)

    def then(step: _Step) -> None:
        nonlocal sample
        steps.append(step)
        sample = step(sample).some()

    if choice := _choose_area(sample.some(), wishes.near, located):
        then(choice)
    days = usual_days(sample)
    then(partial(without_stray_days, usual=days))
    then(partial(_spread, rounding_of(sample)))
    if not sample.by_zone:
        then(zoning.Reach.of(sample).without_far_trips)
    warn_of_nights(sample)
    warn_of_speeds(sample)
    regions = _regions(sample, wishes, located)
    then(partial(zoning.place_trips, regions=regions))

    tally = Tally(sample.table["day"].unique().sort().to_list() if whole else days, len(regions))
    account, used, booked, latest = Account(), 0, 0, sample.table.clear()
    for part in [sample] if whole else all_trips.map(partial(_through, steps)):
        tally.add(part)
        account += part.account
        used += len(part)
        booked += int(part.table["booked"].sum())
        if part.table["vehicle"].count():
            known = pl.concat([latest, part.table.drop_nulls("vehicle")])
            latest = known.top_k(_LATEST_RIDES, by=["time", "source", "line"])
    warn_of_losses(account, used)
    return Sifted(regions, sample, sample.with_table(latest), tally, account, used, booked)


def warn_of_losses(account: Account, used: int) -> None:
    """Say so if a large share of the rides that were wanted was dropped for faults."""
    faults = {
        reason: count
        for reason, count in account.dropped.items()
        if not reason.startswith((OUTSIDE_DATES, OTHER_AREA, BY_STATUS))
    }
    share = sum(faults.values()) / (sum(faults.values()) + used)
    if share > _ALARMING_SHARE:
        log.warning(
            "%.0f%% OF THE ROWS WERE DROPPED, most as %r. Check the columns that were taken. "
            "`fit --dropped FILE` lists the rows.",
            100 * share,
            max(faults, key=faults.__getitem__),
        )


def _choose_area(sample: Trips, near: Floats | None, located: Zones | None) -> _Step | None:
    """The step that keeps only the area `near` a point. With no point, there must be one area."""
    if sample.by_zone and located is None:
        if near is not None:
            raise InputError("--near: these trips give zones with no positions. Add --zones FILE.")
        return None
    if near is None and located is not None and not sample.by_zone:
        return None  # The zones say where the city is.
    ends = partial(zoning.end_points, located=located)
    some = sample.with_table(sample.table.gather_every(1 + len(sample) // 20_000))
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
    reach = np.inf if sample.by_zone else zoning.Reach.of(sample).km
    if any(_TWO_CITIES_KM < km < 2 * reach for km in apart):
        raise InputError(message)
    log.warning("%s", message)


def _spread(rounding: int, trips: Trips) -> Trips:
    """Each batch draws from a stream of its own, whichever thread gets to it first."""
    first = trips.table["time"].head(1).to_list()
    return spread_rounded_times(trips, rounding, stream(0, f"rounded times {first}"))


def _through(steps: list[_Step], trips: Trips) -> Trips:
    return reduce(lambda so_far, step: step(so_far), steps, trips)


def _first_steps(all_trips: TripBatches, wishes: Wishes) -> tuple[list[_Step], Zones | None]:
    """Those that judge each row by itself, and the zones file if there is one."""
    by_points = [batch for batch in all_trips.batches if not batch.by_zone]
    largest_first = sorted(by_points, key=lambda batch: -batch.size)
    middle = next(filter(None, map(middle_of, map(all_trips.trips_of, largest_first))), None)
    steps: list[_Step] = [
        partial(unswapped, middle=middle),
        partial(clean, since=wishes.since, until=wishes.until),
    ]
    if wishes.zones is None:
        return steps, None
    by_zone = [batch for batch in all_trips.batches if batch.by_zone]
    named = [zone for batch in by_zone for zone in zoning.zones_of(all_trips.trips_of(batch))]
    located = read_zones(wishes.zones, list(dict.fromkeys(named)))
    if by_zone and by_points:
        steps.append(
            partial(zoning.as_zones, zones=zoning.own_zones(list(located.centroids), located))
        )
    return steps, located


def _sample(all_trips: TripBatches, wishes: Wishes, steps: list[_Step]) -> tuple[Trips, bool]:
    """Rows spread evenly over the chosen dates and all rows of rare zones; and if that is all."""
    first, last = day_number(wishes.since or date.min), day_number(wishes.until or date.max)
    chosen = len(all_trips)
    if chosen > SAMPLE_ROWS and (wishes.since or wishes.until):
        chosen = sum(
            count for day, count in all_trips.rows_by_day().items() if first <= day <= last
        )
    stride = max(1, -(-chosen // SAMPLE_ROWS))
    sample = all_trips.concatenate(
        all_trips.map(
            lambda part: _through(steps, part.with_table(part.table.gather_every(stride)))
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
        return _through(steps, part.with_table(part.table[np.flatnonzero(rare)]))

    return all_trips.concatenate([sample, *all_trips.map(others)]), False


def _regions(trips: Trips, wishes: Wishes, located: Zones | None) -> Regions:
    if not trips.by_zone and located is None:
        return zoning.cluster_trips(trips, wishes.regions)
    used = zoning.zones_of(trips) if trips.by_zone or located is None else list(located.centroids)
    zones = zoning.own_zones(used, located)
    count = min(wishes.regions or len(zones), len(zones))
    # A handful of zones keep their names however few the trips are.
    if len(zones) <= MOST_ZONES and count > zoning.FEW_ZONES and not wishes.keep_zones:
        count = zoning.supported_regions(trips, count, len(zones))
    if len(zones) > MOST_ZONES or count > MOST_REGIONS:
        raise InputError(
            f"{trips.name}: there are {len(zones):,} zones. A city has at most {MOST_REGIONS} "
            f"regions, and --regions N merges up to {MOST_ZONES:,} zones. Add it, or use coarser "
            "zones."
        )
    if not zones:
        raise InputError(
            f"{wishes.zones}: none of its zones has a usable trip. Use the trips' own ids."
        )
    if count == len(zones):
        return zones
    placed = zoning.place_trips(trips, zones).some()
    positions = zones.positions(lambda: estimate_travel(placed, zones))
    pickups = np.bincount(placed.ints("from_region"), minlength=len(zones))
    return zoning.merge_zones(zones, positions, pickups, count)
