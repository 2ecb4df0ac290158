"""Writes tests/samples/release-0.1. Only release 0.1.0 may run it: see `test_release`."""

import json
import lzma
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import polars as pl

import forehail
from forehail.study.made_up import made_up_trips
from tests.helpers import hail, instance
from tests.released import fleet
from tests.released.days import DAYS, log_of
from tests.released.stored import CITY, SAMPLES, store
from tests.released.test_release import run_script, sweep
from tests.service.helpers import serving


def make_city(scratch):
    trips = made_up_trips().drop("source")
    day = pl.col("pickup_time").dt.day()
    trips.filter(day.is_in([17, 18])).gather_every(3).write_parquet(scratch / "trips.parquet")
    forehail.save_city(forehail.fit(scratch / "trips.parquet", regions=5, timezone="UTC"), CITY)
    # With no fares, a replay of these is worth the same whether or not fares are metered.
    replayed = trips.filter(day == 19).gather_every(12).drop("fare").rename({"pickup_time": "t0"})
    replayed.write_csv(SAMPLES / "trips.csv", datetime_format="%d/%m/%Y %H:%M:%S")


def make_instance():
    rng, steps, regions = np.random.default_rng(1), 200, 4
    extras = [{}] * 5 + [{"party": 5}, {"needs": ["ramp"]}, {"vehicle": "home"}, {"value": 25}]
    requests = []
    for number in range(100):
        time, (origin, destination) = int(rng.integers(steps)), rng.integers(regions, size=2)
        request = hail(f"r{number}", int(origin), int(destination), time, **rng.choice(extras))
        if rng.random() < 0.45:
            request["booked_at"] = int(rng.integers(-30, time + 1))
        if rng.random() < 0.12:
            request["cancelled_at"] = int(rng.integers(request.get("booked_at", time), time + 2))
        requests.append(request)
    document = instance(
        steps=steps,
        travel=[[2, 5, 14, 7], [6, 3, 4, 9], [12, 4, 2, 5], [7, 13, 6, 3]],
        patience=6,
        empty_cost=0.3,
        demand={"bucket": 100, "rates": rng.uniform(0, 0.04, (2, 4, 4)).round(3).tolist()},
        vehicles=[
            {"id": "home", "region": 0, "start": 0, "end": 170, "end_region": 0, "seats": 4},
            {"id": "van", "region": 1, "breaks": [[80, 100]], "seats": 7, "equipment": ["ramp"]},
            {"id": "late", "region": 2, "start": 60, "end_region": 3, "seats": 4},
            {"id": "short", "region": 3, "end": 120, "breaks": [[30, 35], [70, 80]]},
        ],
        requests=requests,
    )
    (SAMPLES / "mixed-fleet.json").write_text(json.dumps(document) + "\n")


def make_fleet(scratch):
    """A service leaves a snapshot as it stops, so the copy is taken while the second one runs."""
    keys, live, copy = {}, scratch / "live.db", scratch / "copy.db"
    with serving(CITY, now=None, db=str(live), **fleet.SETTINGS) as api:
        answers = fleet.play(api, fleet.BEFORE_THE_SNAPSHOT, keys)
    with serving(CITY, now=None, db=str(live), **fleet.SETTINGS) as api:
        answers += fleet.play(api, fleet.AFTER_THE_SNAPSHOT, keys)
        with closing(sqlite3.connect(live)) as database:
            database.execute("VACUUM INTO ?", (str(copy),))
    assert all(answer["status"] < 300 for answer in answers), answers
    (SAMPLES / "fleet.db.xz").write_bytes(lzma.compress(copy.read_bytes()))
    with serving(CITY, now=None, db=str(copy), **fleet.SETTINGS) as api:
        store("fleet", {"keys": keys, "answers": fleet.play(api, fleet.AFTER_THE_UPGRADE, keys)})


def make_neglected_fleet(scratch):
    with serving(CITY, now=None, db=str(db := scratch / "neglected.db"), **fleet.SETTINGS) as api:
        assert all(answer["status"] < 300 for answer in fleet.play(api, fleet.NEGLECT, {}))
    (SAMPLES / "neglected.db.xz").write_bytes(lzma.compress(db.read_bytes()))


def make_run():
    make, policy, bookings = DAYS["all at once"]
    forehail.run(make(), policy=policy, bookings=bookings).save(SAMPLES / "run")
    (SAMPLES / "run" / "report.html").unlink()


def make_sweep():
    def interrupt(done, total):
        if done == total // 2:
            raise KeyboardInterrupt

    shutil.rmtree(SAMPLES / "sweep", ignore_errors=True)
    with suppress(KeyboardInterrupt):
        sweep(SAMPLES / "sweep", interrupt)
    whole = sweep(None)
    store("sweep", {"runs": whole.runs, "summary": whole.summary})


if __name__ == "__main__":
    assert forehail.__version__ == "0.1.0", "Put the release's src on PYTHONPATH."
    with tempfile.TemporaryDirectory() as folder:
        make_city(Path(folder))
        make_instance()
        store("days", {day: log_of(day) for day in DAYS})
        make_fleet(Path(folder))
        make_neglected_fleet(Path(folder))
        make_run()
        make_sweep()
        (SAMPLES / "script.out").write_text(run_script(folder))
