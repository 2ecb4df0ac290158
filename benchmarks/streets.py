"""Routing on streets: against OSRM, on held-out trips, in a whole day, and in a metropolis.

Prints the tables of docs/benchmarks.md. Name some of the parts to run only those.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np

import forehail
from benchmarks.days import SF_DAYS
from benchmarks.measure import best_seconds, folder, print_table, process
from benchmarks.osrm import osrm_of
from forehail.streets.extract import Extract
from forehail.streets.made_up import MadeUpTown
from forehail.streets.reading import read_network
from forehail.streets.router import Router
from forehail.streets.tags import SERVICE
from forehail.study.days import _on_days, read_records

PUBLISHED = ("helsinki", "monaco", "manhattan_midtown")
PAIRS = 1000
SF = {"timezone": "America/Los_Angeles", "until": "2008-05-28", "regions": 30}


def extract(name: str) -> Path:
    return folder("FOREHAIL_DATA") / "streets" / f"{name}.osm.pbf"


def kerbs(router: Router, count: int, seed: int) -> np.ndarray:
    """Points drawn evenly along the public streets that have doors."""
    network, rng = router.network, np.random.default_rng(seed)
    weights = network.metres * (network.serves_doors & (network.road_class != SERVICE))
    doors = rng.choice(len(network), count, p=weights / weights.sum()) + rng.random(count)
    return np.array([router.point(door) for door in doors]).round(6)


def lengths(name: str, seed: int = 1) -> tuple[np.ndarray, ...]:
    """Random pairs, and the metres of their routes by OSRM, for a private hire car and a taxi."""
    routers = [Router(read_network(Extract(extract(name)), taxi=taxi)) for taxi in (False, True)]
    pairs = kerbs(routers[0], 2 * PAIRS, seed).reshape(-1, 2, 2)
    with osrm_of(extract(name)) as osrm:
        answers = [osrm.ask("route", pair, "overview=false") for pair in pairs]
    theirs = np.array(
        [each["routes"][0]["distance"] if "routes" in each else 0 for each in answers]
    )
    ours = [r.metres(r.snap(pairs[:, 0])[0], r.snap(pairs[:, 1])[0]) for r in routers]
    return pairs, theirs, *ours


def against_osrm() -> None:
    def row(name: str) -> list[str]:
        _, theirs, *ours = lengths(name)
        return [name, *(f"{np.mean(abs(each - theirs) <= 0.1 * theirs):.1%}" for each in ours)]

    print_table(
        ("lengths within 10% of OSRM's", "no taxi lanes", "taxi lanes"), map(row, PUBLISHED)
    )


def table() -> None:
    router = Router(read_network(Extract(extract("sf_streets"))))
    points = kerbs(router, 1000, 0)

    def ours() -> None:
        doors, _ = router.snap(points)
        router.table(doors, doors)

    with osrm_of(extract("sf_streets")) as osrm:
        theirs, own = min(osrm.table_seconds(points) for _ in range(3)), best_seconds(ours, 4)
    row = (f"{own:.3f}", f"{theirs:.2f}", f"{own / theirs:.3f}")
    print_table(("1,000 by 1,000, seconds", "OSRM with CH", "ratio"), [row])


def san_francisco() -> None:
    trips = folder("FOREHAIL_DATA") / "sf_cabs.parquet"
    cities = [forehail.fit(trips, **SF, streets=each) for each in (None, extract("sf_streets"))]
    records, first = read_records(cities[0], trips, None, None), date.fromisoformat(SF_DAYS[0])
    test = _on_days(records, first, len(SF_DAYS), cities[0], 0)
    actual, router = test.floats("seconds"), cities[1].streets.router
    errors = [abs(city.driving.predict(test, city.regions) - actual) / 60 for city in cities]
    far = np.maximum(*(router.snap(test.points(end))[1] for end in ("pickup", "dropoff")))
    usual = (far <= 200) & (actual >= 60) & (actual <= 7200)
    groups = {
        f"{SF_DAYS[0]}, 1 to 120 minutes, near a street": usual
        & (test.ints("time") < test.ints("time").min() + 86_400)
    }
    groups |= {"four days, likewise": usual, "four days, all": ~np.isnan(actual)}
    means = {label: [each[own].mean() for each in errors] for label, own in groups.items()}
    print_table(
        ("mean error, minutes", "straight lines", "streets", "ratio"),
        ((label, f"{a:.2f}", f"{b:.2f}", f"{b / a:.3f}") for label, (a, b) in means.items()),
    )

    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, name) for name in ("lines.city", "streets.city")]
        for city, path in zip(cities, paths, strict=True):
            forehail.save_city(city, path)

        def row(policy: str) -> tuple[str, ...]:
            day = (trips, "--day", SF_DAYS[0], "--fleet", 250, "--booked", 0.2, "--policy", policy)
            runs = [
                [process("-m", "forehail", "replay", path, *day, "--json")[0] for path in paths]
                for _ in range(3)
            ]
            lines, streets = np.min(runs, axis=0)
            return policy, f"{lines:.1f}", f"{streets:.1f}", f"{streets / lines:.2f}"

        header = ("a day of 250 vehicles, seconds", "straight lines", "streets", "ratio")
        print_table(header, map(row, ("foresight", "nearest")))


def metropolis() -> None:
    def row(junctions: int) -> tuple[str, ...]:
        with tempfile.TemporaryDirectory() as scratch:
            source = MadeUpTown.of_size(junctions).write(Path(scratch, "town.osm.pbf"))
            city, command = Path(scratch, "town.city"), ("-m", "forehail")
            fit = ("fit", "--streets", source, "--timezone", "UTC", "--out", city, "--json")
            seconds, megabytes, summary = process(*command, *fit)
            ride = ("route", city, "--from", "45.01,-30.01", "--to", "44.99,-29.98", "--json")
            opening, opened, _ = min(
                (process(*command, *ride) for _ in range(2)), key=lambda r: r[0]
            )
            figures = (seconds, megabytes, city.stat().st_size / 2**20, opening, opened)
            return f"{summary['streets']['junctions']:,}", *(f"{each:,.1f}" for each in figures)

    header = ("junctions", "fit, s", "fit, MB", "file, MB", "open and route, s", "then, MB")
    print_table(header, map(row, (50_000, 500_000)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (against_osrm, table, san_francisco, metropolis)}
    for name in sys.argv[1:] or parts:
        parts[name]()
