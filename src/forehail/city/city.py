"""A city, as learned from its trips."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date

import numpy as np

from forehail.city.accuracy import Accuracy
from forehail.city.calendar import local_day_and_clock, local_days_and_clocks
from forehail.city.demand import BUCKET, BUCKETS, IS_WEEKEND, Demand, kind_of
from forehail.city.driving import Driving
from forehail.city.forecast import Forecast
from forehail.city.history import History
from forehail.city.regions import Regions
from forehail.city.roads import QUARTER, USUAL_SPEED
from forehail.city.travel import StraightLineModel, Traffic, Travel
from forehail.streets.streets import Streets
from forehail.support.arrays import Floats, Ints

# Traffic is laid out for this many seconds before and after the span that is asked for.
_TRAFFIC_AROUND = 86_400


@dataclass(frozen=True)
class Provenance:
    """What a city was learned from, and how its files were read.

    `ignored_columns` and `statuses` are the user's `--column ignore=` and `--status`, which a
    replay follows too.
    """

    rows_used: int
    dropped: Mapping[str, int]
    days: tuple[date, ...]
    columns: Mapping[str, str]
    date_order: str | None
    travel_from: str
    values_from: str
    booked_share: float
    accuracy: Accuracy | None
    mended: Mapping[str, int] = field(default_factory=dict)
    unused_columns: tuple[str, ...] = ()
    ignored_columns: str = ""
    statuses: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class City:
    """A city's regions, with the travel times, ride values and demand between them.

    Get one from `fit` or `load_city`, and pass it to `recorded_day`, `simulated_day` or
    `save_city`. Only `summary` is public.
    """

    timezone: str
    regions: Regions
    ride_seconds: Ints  # [origin, destination], for the day as a whole
    values: Floats  # [local hour, origin, destination]
    demand: Demand
    driving: Driving
    provenance: Provenance
    history: History | None = None  # if the trips named their vehicles
    streets: Streets | None = None

    @property
    def summary(self) -> dict[str, object]:
        """What the city was learned from, as the dictionary that `forehail fit --json` prints.

        "rows_read" and "rows_used" count rows, and "dropped" and "mended" count them by reason.
        "columns" has the column taken for each role, and "unused_columns" the rest. "regions" and
        "days" are counts, the latter from "first_day" to "last_day" in the "timezone".
        "travel_from" and "values_from" name the sources of travel times and ride values. "held_out"
        has the errors on days that were held out, or None with fewer than three days. "streets"
        counts the "junctions", "km" and "turn_rules", or is None. "demand_from" is "trips", or "a
        guess" in a city that was fitted without any, whose first and last day are None.
        """
        source, network = self.provenance, self.streets and self.streets.router.network
        return {
            "rows_read": source.rows_used + sum(source.dropped.values()),
            "rows_used": source.rows_used,
            "dropped": dict(source.dropped),
            "mended": dict(source.mended),
            "regions": len(self.regions),
            "first_day": source.days[0].isoformat() if source.days else None,
            "last_day": source.days[-1].isoformat() if source.days else None,
            "days": len(source.days),
            "timezone": self.timezone,
            "travel_from": source.travel_from,
            "values_from": source.values_from,
            "columns": dict(source.columns),
            "unused_columns": list(source.unused_columns),
            "held_out": source.accuracy and asdict(source.accuracy),
            "demand_from": "trips" if source.days else "a guess",
            "streets": network
            and {
                "junctions": len(network.junction_points),
                "km": round(float(network.metres.sum()) / 1000, 1),
                "turn_rules": len(network.forbidden),
            },
        }

    def travel(self, start: int, end: int) -> Travel:
        """Return the drive times in traffic, from one second since 1970 to another.

        They are from point to point if the trips had coordinates, and else between regions.
        """
        first = (start - _TRAFFIC_AROUND) // QUARTER * QUARTER
        kind, bucket = self._kinds_and_buckets(np.arange(first, end + _TRAFFIC_AROUND, QUARTER))
        speeds = np.rint(USUAL_SPEED / self.driving.slowness[kind, bucket]).astype(np.int64)
        driving, centres, straight_lines = self.driving, self.regions.centres, None
        if (pace := driving.pace) is not None and centres is not None:
            straight_lines = StraightLineModel(centres, driving.base, pace, driving.reach(centres))
        traffic = Traffic(
            first, speeds, bucket * BUCKET // 3600, IS_WEEKEND[kind] * BUCKETS + bucket
        )
        return Travel(driving.usual_seconds, traffic, straight_lines, driving.streets)

    def forecast(self, start: int, end: int, *, in_traffic: bool = True) -> Forecast:
        """Return the whole market's expected demand, from one second since 1970 to another."""
        edges = np.array([start, *range((start // BUCKET + 1) * BUCKET, end, BUCKET), end])
        kind, bucket = self._kinds_and_buckets(edges[:-1])
        used, periods = np.unique(kind * BUCKETS + bucket, return_inverse=True)
        kind, bucket = np.divmod(used, BUCKETS)
        values = self.values[bucket * BUCKET // 3600]
        if in_traffic and self.provenance.values_from != "fares":
            values = (
                self.driving.usual_seconds / 60 * self.driving.slowness[kind, bucket][:, None, None]
            )
        return Forecast(edges, periods, self.demand.rates(kind, bucket), values)

    def typical_value(self, origin: int, destination: int, time: int) -> float:
        """Return what `forecast` says that a ride between these regions is worth at this second."""
        day, clock = local_day_and_clock(time, self.timezone)
        bucket = clock // BUCKET
        if self.provenance.values_from == "fares":
            return float(self.values[bucket * BUCKET // 3600, origin, destination])
        usual = self.driving.usual_seconds[origin, destination]
        return float(usual / 60 * self.driving.slowness[kind_of(np.array(day)), bucket])

    def value_of_a_minute(self) -> float:
        """Return what a minute with a rider earns, on average."""
        if self.provenance.values_from != "fares":
            return 1.0
        bucket = np.arange(0, BUCKETS, BUCKETS // 24)
        rates = self.demand.rates(0 * bucket, bucket) + 1e-12
        return float((rates * self.values).sum() / (rates * self.ride_seconds / 60).sum())

    def _kinds_and_buckets(self, times: Ints) -> tuple[Ints, Ints]:
        day, clock = local_days_and_clocks(times, self.timezone)
        return kind_of(day), clock // BUCKET
