"""Whole processes against RidePy and against release 0.1.0, and foresight's largest steps.

    python -m benchmarks.speed [--repeats N] [--only WORDS]

Each command runs once to fill the caches, and then all take turns, so that a slow spell of the
machine falls on both sides of a ratio. Times are medians, and include writing the run's folder.

A row is left out if it needs a variable that is not set: FOREHAIL_INSTANCES and FOREHAIL_DATA for
the data, RIDEPY_PYTHON for a Python that has RidePy, and FOREHAIL_RELEASE for a checkout of the
release.
"""

import argparse
import json
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import scale
from benchmarks.measure import folder, print_table, process
from forehail.study.made_up import made_up_trips

HAILS_A_STEP = 1128
"""The paper's largest case, with 200 regions and 5,000 vehicles."""


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    net_value: float | None


Job = Callable[[], Timing]


class Row(NamedTuple):
    """`job` should take at most `target` times as long as `yardstick`, which `against` names."""

    work: str
    job: Job
    against: str
    yardstick: Job
    target: float


def dispatch(*arguments: object, checkout: Path | None = None) -> Timing:
    """Time a command of Forehail's that dispatches a day into a new folder."""
    with tempfile.TemporaryDirectory() as scratch:
        command = ("-m", "forehail", *arguments, "--out", Path(scratch) / "run", "--json")
        seconds, megabytes, summary = process(*command, checkout=checkout)
    return Timing(seconds, megabytes, summary["net_value"])


def ridepy(instance: Path) -> Timing:
    script = Path(__file__).with_name("ridepy_day.py")
    seconds, megabytes, found = process(script, instance, python=os.environ["RIDEPY_PYTHON"])
    return Timing(seconds, megabytes, found["net_value"])


class Inputs:
    """Makes the files that jobs read, in `scratch`, when they ask. That time is not counted.

    With a `release`, it fits the cities, so that both versions can open them.
    """

    def __init__(self, scratch: Path, release: Path | None) -> None:
        self._scratch, self._release = scratch, release

    def large_city(self) -> Path:
        """The made-up city in 200 regions."""
        made_up_trips().write_parquet(trips := self._scratch / "made-up.parquet")
        return self._fit(trips, "--regions", 200, "--timezone", "UTC")

    def new_york(self, trips: Path) -> Path:
        """The green cabs' zones, unmerged."""
        zones = trips.parent / "nyc_zones" / "zone_centroids.csv"
        options = ("--zones", zones, "--timezone", "America/New_York", "--until", "2020-08-27")
        return self._fit(trips, *options)

    def tenfold(self, instance: Path) -> Path:
        """The instance with ten of each rider and vehicle, and ten times the forecast."""
        day = json.loads(instance.read_text())
        for key in ("vehicles", "requests"):
            day[key] = [each | {"id": f"{each['id']}-{n}"} for each in day[key] for n in range(10)]
        demand = day["demand"]
        demand["rates"] = (10 * np.array(demand["rates"])).tolist()
        (path := self._scratch / "tenfold.json").write_text(json.dumps(day))
        return path

    def _fit(self, trips: Path, *options: object) -> Path:
        if not (city := self._scratch / f"{trips.stem}.city").exists():
            command = ("-m", "forehail", "fit", trips, *options, "--out", city, "--json")
            process(*command, checkout=self._release)
        return city


def instance_rows(inputs: Inputs, release: Path | None) -> Iterator[Row]:
    instances = folder("FOREHAIL_INSTANCES")
    day = instances / "sf-250-symmetric.json"
    nearest = partial(dispatch, "run", day, "--policy", "nearest")
    if os.environ.get("RIDEPY_PYTHON"):
        peer = ("RidePy", partial(ridepy, day))
        yield Row(f"`foresight` on {day.name}", partial(dispatch, "run", day), *peer, 0.6)
        yield Row(f"`nearest` on {day.name}", nearest, *peer, 0.35)
        paper = ("--policy", "dpda-su", "--bookings", "best-score")
        chengdu = partial(dispatch, "run", instances / "chengdu-paper.json", *paper)
        yield Row("`dpda-su` with `best-score` on chengdu-paper.json", chengdu, *peer, 0.6)
    if release:
        all_plan = partial(dispatch, "run", instances / "sf-250.json", "--policy", "dpda-su-all")
        yield against_release("`dpda-su-all` on sf-250.json", all_plan, release)

    def tenfold() -> Timing:
        return dispatch("run", inputs.tenfold(day), "--policy", "nearest")

    yield Row(
        "`nearest`, ten times the riders and vehicles", tenfold, "the day itself", nearest, 12
    )


def city_rows(inputs: Inputs, release: Path) -> Iterator[Row]:
    def step(checkout: Path | None = None) -> Timing:
        city = inputs.large_city()
        return Timing(*scale.measure(city, "dpda-su", 5000, HAILS_A_STEP, 2, checkout), None)

    def new_york(checkout: Path | None = None) -> Timing:
        trips = folder("FOREHAIL_DATA") / "green_tripdata_2020-08.parquet"
        options = ("--day", "2020-08-28", "--fleet", 100)
        return dispatch("replay", inputs.new_york(trips), trips, *options, checkout=checkout)

    yield against_release("`dpda-su`, one step of 200 regions and 5,000 vehicles", step, release)
    if os.environ.get("FOREHAIL_DATA"):
        yield against_release("`foresight` on NYC's zones, 100 vehicles", new_york, release)


def against_release(work: str, job: Callable[..., Timing], release: Path) -> Row:
    return Row(work, job, "the release", partial(job, checkout=release), 0.2)


def print_ratios(rows: list[Row], repeats: int) -> None:
    """Run every job `repeats` times in turn, after one round that does not count."""
    timings: dict[Job, list[Timing]] = {job: [] for row in rows for job in (row.job, row.yardstick)}
    for number in range(repeats + 1):
        print(f"Round {number} of {repeats}" if number else "Filling the caches", file=sys.stderr)
        for job, own in timings.items():
            own.append(job())

    def cells(row: Row) -> tuple[object, ...]:
        ours, theirs = timings[row.job][1:], timings[row.yardstick][1:]
        seconds, other = (statistics.median(t.seconds for t in side) for side in (ours, theirs))
        values = [f"{t.net_value:,.0f}" for t in (ours[0], theirs[0]) if t.net_value is not None]
        return (
            row.work,
            f"{seconds:.2f}",
            f"{row.against}, {other:.2f}",
            f"{seconds / other:.2f}",
            row.target,
            f"{max(t.megabytes for t in ours):.0f}",
            " and ".join(values),
        )

    header = ("work", "seconds", "against", "ratio", "target", "MB", "net values")
    print_table(header, map(cells, rows))


def print_largest_steps(city: Path) -> None:
    fleets = (1000, 3000, 5000)
    found = {fleet: scale.measure(city, "foresight", fleet, HAILS_A_STEP, 30) for fleet in fleets}
    print_table(
        (f"200 regions, {HAILS_A_STEP:,} hails a step", "seconds a step", "of the first", "MB"),
        (
            (
                f"{fleet:,} vehicles",
                f"{seconds:.3f}",
                f"{seconds / found[fleets[0]][0]:.2f}",
                f"{megabytes:.0f}",
            )
            for fleet, (seconds, megabytes) in found.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3, help="Timed runs of each command.")
    parser.add_argument("--only", default="", help="Only the ratios whose row has these words.")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more.")
    release = folder("FOREHAIL_RELEASE") if os.environ.get("FOREHAIL_RELEASE") else None
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(Path(scratch), release)
        rows = [*instance_rows(inputs, release)] if os.environ.get("FOREHAIL_INSTANCES") else []
        rows += city_rows(inputs, release) if release else []
        if chosen := [row for row in rows if options.only in f"{row.work} {row.against}"]:
            print_ratios(chosen, options.repeats)
        elif options.only:
            parser.error("no row has those words, or a variable that it needs is not set.")
        if not options.only:
            print_largest_steps(inputs.large_city())


if __name__ == "__main__":
    main()
