"""How often the margin covers real drives, on days that did not set it.

Prints the table of docs/benchmarks.md. Each recorded trip stands for a drive to a booking that
left in the last second that the margin allowed.
"""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from benchmarks import days
from benchmarks.measure import print_table
from forehail.city.driving import informative
from forehail.city.margin import lay_out, padded_finish
from forehail.city.spread import detours, slow_drive
from forehail.engine.terms import GRACE, USUAL_ON_TIME
from forehail.study.days import _on_days

LENGTHS = (0, 5, 10, 20, 30, 1440)  # minutes
HOURS = (0, 7, 19, 24)


def held_out(name: str) -> tuple[np.ndarray, ...]:
    """Each drive's planned, actual and padded seconds, its hour, and whether it is a detour."""
    city, records = days._city(name)
    first, *_, last = map(date.fromisoformat, days._CITIES[name][2])
    trips = _on_days(records, first, (last - first).days + 1, city, 0)
    trips = trips.with_table(trips.table.filter(informative(trips, city.regions)))
    planned, actual = city.driving.predict(trips, city.regions), trips.floats("seconds")
    departs, hour = trips.ints("time"), trips.ints("clock") // 3600
    travel = city.travel(departs.min(), departs.max())
    padding = lay_out(slow_drive(city.driving, USUAL_ON_TIME, GRACE), travel.traffic)
    padded = [
        padded_finish(travel.roads, padding, depart, seconds / travel.slowness(depart)) - depart
        for depart, seconds in zip(departs.tolist(), planned.tolist(), strict=True)
    ]
    residuals = np.column_stack([planned, actual / planned])
    detour = detours(replace(city.driving, residuals=residuals, residual_hours=hour))
    return planned, actual, np.array(padded), hour, detour


def rows(name: str):
    planned, actual, padded, hour, detour = held_out(name)
    groups = {
        (f"{low} to {high} min" if high < LENGTHS[-1] else f"over {low} min"): (
            (planned >= 60 * low) & (planned < 60 * high)
        )
        for low, high in pairwise(LENGTHS)
    } | {f"{low}:00 to {high}:00": (hour >= low) & (hour < high) for low, high in pairwise(HOURS)}
    on_time = actual <= padded + GRACE
    for label, own in (groups | {"all": planned > 0}).items():
        yield (
            f"{name}, {label}",
            f"{own.sum():,}",
            f"{np.mean(planned[own]) / 60:.0f} + {np.mean((padded - planned)[own]) / 60:.0f}",
            f"{detour[own].mean():.1%}",
            f"{on_time[own & ~detour].mean():.1%}",
            f"{on_time[own].mean():.1%}",
        )


if __name__ == "__main__":
    print_table(
        ("drives", "count", "plan + margin, min", "detours", "on time", "with the detours"),
        (row for name in ("San Francisco", "NYC green") for row in rows(name)),
    )
