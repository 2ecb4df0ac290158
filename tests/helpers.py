"""Small random cases, and ways to run them."""

import csv
import json
import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import forehail
from forehail.cli.app import main
from forehail.study.instance import parse_instance


def shortest(travel):
    size = len(travel)
    best = [[0 if a == b else int(travel[a][b]) for b in range(size)] for a in range(size)]
    for stop in range(size):
        for a in range(size):
            for b in range(size):
                best[a][b] = min(best[a][b], best[a][stop] + best[stop][b])
    return best


def instance(**fields):
    """Two regions five steps apart and one vehicle, unless `fields` say otherwise."""
    return {
        "format": "forehail-instance/1",
        "steps": 60,
        "travel": [[2, 5], [5, 2]],
        "vehicles": [{"id": "v0", "region": 0, "start": 0}],
        "requests": [],
    } | fields


def hail(name, origin, destination, time, **more):
    return {"id": name, "origin": origin, "destination": destination, "time": time, **more}


def booking(name, origin, destination, time, booked_at=-1, **more):
    return hail(name, origin, destination, time, booked_at=booked_at, **more)


def random_instance(seed, *, steps=30, regions=4, vehicles=4, requests=30, **fields):
    """Up to this many of everything, with every optional field in play."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, regions + 1))
    travel = rng.integers(1, 7, (size, size)).tolist()

    def shift(number):
        region, start = int(rng.integers(size)), int(rng.integers(steps // 2))
        made = {"id": f"v{number}", "region": region, "start": start}
        if rng.random() < 0.5:
            made["end_region"] = int(rng.integers(size))
        if rng.random() < 0.6:
            drive = shortest(travel)[region][made.get("end_region", region)]
            made["end"] = start + drive + int(rng.integers(steps))
        return made

    def request(number):
        time = int(rng.integers(steps))
        made = hail(f"r{number}", int(rng.integers(size)), int(rng.integers(size)), time)
        if rng.random() < 0.35:
            made["booked_at"] = int(rng.integers(-5, time + 1))
        if rng.random() < 0.3:
            made["value"] = float(rng.integers(20))
        return made

    return (
        instance(
            steps=steps,
            travel=travel,
            values=rng.uniform(1, 10, (size, size)).tolist(),
            patience=int(rng.choice([0, 0, 2, 6])),
            empty_cost=float(rng.choice([0, 0.3, 2])),
            demand={
                "bucket": 10,
                "rates": rng.uniform(0, 0.3, (-(-steps // 10), size, size)).tolist(),
            },
            vehicles=[shift(number) for number in range(rng.integers(1, vehicles + 1))],
            requests=[request(number) for number in range(rng.integers(requests + 1))],
        )
        | fields
    )


def run(document, **options):
    """A run of an instance, by the paper's policies unless others are named."""
    options = {"policy": "dpda-su", "bookings": "best-score"} | options
    return forehail.run(parse_instance(document), **options)


def by_id(result):
    return {row["id"]: row for row in result.requests}


def legs(result, vehicle=None):
    keys = ("kind", "origin", "destination", "start", "end")
    return [tuple(leg[k] for k in keys) for leg in result.legs if vehicle in (None, leg["vehicle"])]


def write_json(path, document):
    path.write_text(json.dumps(document))
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(capsys, *arguments):
    """The command, in this process."""
    capsys.readouterr()
    with pytest.raises(SystemExit) as exit_:
        main([str(argument) for argument in arguments])
    return Finished(exit_.value.code, *capsys.readouterr())


def command(*arguments, cwd=None, **environment):
    """The command, in a process of its own."""
    done = subprocess.run(
        [sys.executable, "-m", "forehail", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
    )
    return Finished(done.returncode, done.stdout, done.stderr)
