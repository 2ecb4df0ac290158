"""`fit` on a month of 20 million made-up trips, against Polars reading the same columns."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import print_table, process

ROWS, ZONES, TIMEZONE = 20_000_000, 260, "America/New_York"
_AT_ONCE = 1_000_000


def month(first: int, rows: int, of: int, by_zone: bool) -> pl.DataFrame:
    """Rows of March 2024, when the clocks changed, with faults and repeats among them.

    By zone, the columns are those of New York's high-volume for-hire files.
    """
    rng, layout = np.random.default_rng(first), np.random.default_rng(0)
    km, weights = layout.normal(0, 7, (ZONES, 2)), layout.lognormal(0, 1.3, ZONES)
    origin, destination = rng.choice(ZONES, (2, rows), p=weights / weights.sum())
    start, end = (km[zone] + rng.normal(0, 0.4, (rows, 2)) for zone in (origin, destination))
    length = np.hypot(*(end - start).T)
    seconds = (
        (120 + 110 * length) * rng.lognormal(0, 0.25, rows) * (rng.random(rows) > 0.003)
    ).astype(int)
    pickup = (first + np.arange(rows) + rng.uniform(0, 2e4, rows)) * (31 * 86_400 / (of + 2e4))

    def clock(after: np.ndarray) -> np.ndarray:
        return np.datetime64("2024-03-01", "us") + (pickup + after).astype("timedelta64[s]")

    places = {
        "PULocationID": (origin + 1).astype(np.int32),
        "DOLocationID": (destination + 1).astype(np.int32),
    }
    if not by_zone:
        ends = {"pickup": start, "dropoff": end}
        places = {f"{name}_latitude": (40.7 + at[:, 1] / 111).round(6) for name, at in ends.items()}
        places |= {f"{name}_longitude": (-74 + at[:, 0] / 84).round(6) for name, at in ends.items()}
    extras = (
        "tolls",
        "bcf",
        "sales_tax",
        "congestion_surcharge",
        "airport_fee",
        "tips",
        "driver_pay",
    )
    flags = (
        "shared_request_flag",
        "shared_match_flag",
        "access_a_ride_flag",
        "wav_request_flag",
        "wav_match_flag",
    )
    table = {
        "hvfhs_license_num": pl.Series(["HV0003", "HV0005"]).gather(rng.integers(2, size=rows)),
        "request_datetime": clock(-rng.integers(600, size=rows)),
        "pickup_datetime": clock(0 * seconds),
        "dropoff_datetime": clock(seconds),
        **places,
        "trip_miles": (0.8 * length).round(2),
        "trip_time": seconds,
        "base_passenger_fare": ((4 + 2 * length) * rng.lognormal(0, 0.2, rows)).round(2),
        **{name: rng.exponential(1, rows).round(2) for name in extras},
        **{
            name: pl.Series(["N", "Y"]).gather((rng.random(rows) < 0.003).astype(int))
            for name in flags
        },
    }
    return pl.DataFrame(table)[np.arange(rows) - (np.arange(rows) % 10_000 == 1)]


def write(path: Path, rows: int, by_zone: bool) -> Path:
    with tempfile.TemporaryDirectory() as parts:
        for first in range(0, rows, _AT_ONCE):
            month(first, _AT_ONCE, rows, by_zone).write_parquet(
                f"{parts}/{first:09}.parquet", compression="lz4"
            )
        frame = pl.scan_parquet(f"{parts}/*.parquet")
        if path.suffix == ".csv":
            frame.sink_csv(path, datetime_format="%F %T")
        else:
            frame.sink_parquet(path, row_group_size=1 << 20)
    return path


def timed_fit(path: str) -> dict:
    import logging

    from forehail import fit

    logging.disable()
    start = time.perf_counter()
    summary = fit(path, timezone=TIMEZONE).summary
    return {"seconds": time.perf_counter() - start, **summary}


def timed_read(path: str, *columns: str) -> dict:
    """Times in a CSV file stay text, which is the quickest way."""
    start = time.perf_counter()
    scan = pl.scan_csv(path) if path.endswith(".csv") else pl.scan_parquet(path)
    scan.select(columns).collect()
    return {"seconds": time.perf_counter() - start}


def measure(path: Path) -> tuple[float, float, float]:
    """The best of three for `fit` and for Polars, imports left out of both; and fit's peak MB."""
    ours, theirs, peak = [], [], 0.0
    for _ in range(3):
        _, megabytes, summary = process("-m", "benchmarks.fit", "fit", path)
        ours.append(summary["seconds"])
        theirs.append(
            process("-m", "benchmarks.fit", "read", path, *summary["columns"].values())[2][
                "seconds"
            ]
        )
        peak = max(peak, megabytes)
    return min(ours), min(theirs), peak


def main() -> None:
    def row(suffix: str, by_zone: bool) -> tuple[str, ...]:
        with tempfile.TemporaryDirectory() as scratch:
            (tenth, _, _), (ours, theirs, peak) = (
                measure(write(Path(scratch, f"trips.{suffix}"), rows, by_zone))
                for rows in (ROWS // 10, ROWS)
            )
        name = f"{suffix}, {f'{ZONES} zones' if by_zone else 'coordinates'}"
        return (
            name,
            f"{ours:.1f}",
            f"{theirs:.1f}",
            f"{ours / theirs:.1f}",
            f"{peak:,.0f}",
            f"{ours / tenth:.1f}",
        )

    print_table(
        (
            f"{ROWS:,} rows",
            "`fit`, s",
            "Polars, s",
            "ratio",
            "peak MB",
            "times a tenth of the rows",
        ),
        (row(suffix, by_zone) for suffix in ("parquet", "csv") for by_zone in (True, False)),
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps({"fit": timed_fit, "read": timed_read}[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
