"""kill -9 at random moments under load. No call that was answered may be lost."""

import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import httpx

import forehail
from benchmarks.crash_callers import CALLERS, REGIONS, Caller, lost_answers, set_up
from benchmarks.forked_server import served_until_killed
from benchmarks.measure import print_table
from benchmarks.postgres import temporary_cluster
from benchmarks.servers import KEY, client, wait_for
from forehail.service.settings import Settings
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database
from forehail.study.made_up import made_up_trips

# Everything is checked after each kill, which takes longer as a fleet grows.
_KILLS_OF_A_FLEET = 20


def crash_rounds(
    city: Path, db: str, name: str | None, kills: int, seed: int = 0
) -> tuple[Counter[str], list[object]]:
    """Return how many calls of each kind were answered, and all that was lost or audited wrong."""
    settings = Settings(db=db, name=name, clock="manual", port=0, api_key=KEY)
    callers, rng, faults = [Caller(n, seed) for n in range(CALLERS)], random.Random(seed), []

    def answered() -> int:
        return sum(sum(caller.answered.copy().values()) for caller in callers)

    for nth in range(kills + 1):
        with ThreadPoolExecutor(CALLERS) as pool, served_until_killed(city, settings) as url:
            with client(url) as api:
                if nth == 0:
                    set_up(api)
                faults += lost_answers(api, callers)
            if nth == kills:
                break
            enough, loads = answered() + 20, [pool.submit(_load, url, each) for each in callers]
            wait_for(lambda enough=enough: answered() > enough)
            time.sleep(rng.uniform(0, 0.5))
        faults += [repr(load.exception()) for load in loads if load.exception()]
        faults += audit_store(Database(db, name))
    return sum((caller.answered for caller in callers), Counter()), faults


def made_up_city(folder: Path, regions: int) -> Path:
    made_up_trips().write_parquet(folder / "trips.parquet")
    forehail.save_city(
        forehail.fit(folder / "trips.parquet", regions=regions, timezone="UTC"), folder / "city"
    )
    return folder / "city"


def _load(url: str, caller: Caller) -> None:
    with client(url) as api, suppress(httpx.TransportError):
        while True:
            caller.act(api)


def _crash_fleets(
    city: Path, postgres: str | None, kills: int
) -> tuple[Counter[str], list[object]]:
    answered, faults = Counter[str](), []
    for done in range(0, kills, _KILLS_OF_A_FLEET):
        store = (postgres, f"fleet_{done}") if postgres else (f"{city}-{done}.db", None)
        calls, found = crash_rounds(city, *store, min(_KILLS_OF_A_FLEET, kills - done), done)
        answered, faults = answered + calls, faults + found
        kind = "PostgreSQL" if postgres else "SQLite"
        print(f"{kind}, from kill {done}: {found[:3] or 'nothing lost'}", file=sys.stderr)
    return answered, faults


def main(kills: int) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        temporary_cluster() as cluster,
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
    ):
        city = made_up_city(Path(scratch), REGIONS)
        databases = {"SQLite": None, "PostgreSQL": cluster.url}
        runs = {
            kind: pool.submit(_crash_fleets, city, url, kills) for kind, url in databases.items()
        }
        results = {kind: run.result() for kind, run in runs.items()}
    print_table(
        ("database", "kills", "calls answered", "answers lost, and audit faults"),
        (
            (kind, kills, f"{calls.total():,}", faults[:5] or 0)
            for kind, (calls, faults) in results.items()
        ),
    )
    everything = sum((calls for calls, _ in results.values()), Counter[str]())
    print(", ".join(f"{kind} {count:,}" for kind, count in everything.most_common()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
