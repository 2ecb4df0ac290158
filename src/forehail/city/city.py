"""A city, as learned from its trips."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from forehail._arrays import Floats, Ints
from forehail.city.calendar import local_days_and_clocks
from forehail.city.demand import BUCKET, BUCKETS, Demand, kind_of
from forehail.city.forecast import Forecast
from forehail.city.history import History
from forehail.city.regions import Regions


@dataclass(frozen=True)
class Provenance:
    """What a city was learned from, and how its files were read."""

    rows_used: int
    dropped: Mapping[str, int]
    days: tuple[date, ...]
    columns: Mapping[str, str]
    date_order: str | None
    travel_from: str
    values_from: str
    booked_share: float


@dataclass(frozen=True, eq=False)
class City:
    """Regions, with the travel times, values and demand between them.

    `ride_seconds` is [origin, destination] and `values` is [local hour, origin, destination].
    There is a `history` if the trips named their vehicles.
    """

    timezone: str
    regions: Regions
    ride_seconds: Ints
    values: Floats
    demand: Demand
    provenance: Provenance
    history: History | None = None

    @property
    def summary(self) -> dict[str, object]:
        """What `forehail fit --json` prints."""
        source = self.provenance
        return {
            "rows_read": source.rows_used + sum(source.dropped.values()),
            "rows_used": source.rows_used,
            "dropped": dict(source.dropped),
            "regions": len(self.regions),
            "first_day": source.days[0].isoformat(),
            "last_day": source.days[-1].isoformat(),
            "days": len(source.days),
            "timezone": self.timezone,
            "travel_from": source.travel_from,
            "values_from": source.values_from,
            "columns": dict(source.columns),
        }

    def forecast(self, start: int, end: int) -> Forecast:
        """Demand for the whole market, from one second since 1970 to another."""
        edges = np.array([start, *range((start // BUCKET + 1) * BUCKET, end, BUCKET), end])
        day, clock = local_days_and_clocks(edges[:-1], self.timezone)
        used, periods = np.unique(kind_of(day) * BUCKETS + clock // BUCKET, return_inverse=True)
        kind, bucket = np.divmod(used, BUCKETS)
        values = self.values[bucket * BUCKET // 3600]
        return Forecast(edges, periods, self.demand.rates(kind, bucket), values)
