"""Made-up rides whose true values are known, to be written under any header."""

import csv
from datetime import datetime, timedelta

import numpy as np

from forehail.trips.read import ReadOptions, read_trips

SECONDS, WAIT, FARE = 720, 480, 14.5


def rides(count=60, hours=(6, 22), middle=(47.6, -122.33), days=3):
    """Rides of twelve minutes over a few km, each asked for eight minutes before it starts."""
    rng, made = np.random.default_rng(count), []
    for second in np.linspace(hours[0] * 3600, hours[1] * 3600 - 1, count).astype(int).tolist():
        start = datetime(2024, 5, 13 + len(made) % days) + timedelta(seconds=second)
        ends = (middle + rng.uniform(-0.03, 0.03, (2, 2))).round(5).ravel().tolist()
        made.append(
            dict(zip(("lat", "lon", "lat2", "lon2"), ends, strict=True))
            | {"asked": start - timedelta(seconds=WAIT), "start": start, "fare": FARE}
            | {"end": start + timedelta(seconds=SECONDS)}
        )
    return made


PLACES = {
    "pickup_lat": "{lat}",
    "pickup_lon": "{lon}",
    "dropoff_lat": "{lat2}",
    "dropoff_lon": "{lon2}",
}
PLAIN = {"pickup_time": "{start}", "dropoff_time": "{end}", **PLACES}


def write(path, columns, made):
    """`columns` has each name with the format of its cells."""
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = ([cell.format(**ride) for cell in columns.values()] for ride in made)
        csv.writer(file).writerows([columns, *rows])
    return path


def read(path, **options):
    all_trips = read_trips(path, ReadOptions("UTC", **options))
    return all_trips.concatenate(all_trips).table


def true_values(made):
    """Each ride's second since 1970, and its two positions."""
    return [
        (
            (r["start"] - datetime(1970, 1, 1)).total_seconds(),
            r["lat"],
            r["lon"],
            r["lat2"],
            r["lon2"],
        )
        for r in made
    ]


def values_read(table):
    return table.select("time", *PLACES).rows()
