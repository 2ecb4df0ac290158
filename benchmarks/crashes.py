"""kill -9 at random moments under load. No call that was answered may be lost."""

import random
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import httpx

import forehail
from benchmarks.crash_callers import CALLERS, REGIONS, Caller, lost_answers, set_up
from benchmarks.forked_server import served_until_killed
from benchmarks.measure import print_table
from benchmarks.postgres import temporary_cluster
from benchmarks.servers import KEY, client, wait_for
from forehail.record.audit.evidence import Violation
from forehail.service.settings import Settings
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database
from forehail.study.made_up import made_up_trips

# Everything is checked after each kill, which takes longer as a fleet grows.
_KILLS_OF_A_FLEET = 20
_DATABASES = ("SQLite", "PostgreSQL")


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


def _crash_fleets(city: Path, postgres: str | None, kills: int) -> tuple[int, list[object]]:
    answered, faults = Counter[str](), []
    for done in range(0, kills, _KILLS_OF_A_FLEET):
        store = (postgres, f"fleet_{done}") if postgres else (f"{city}-{done}.db", None)
        calls, found = crash_rounds(city, *store, min(_KILLS_OF_A_FLEET, kills - done), done)
        found = list(dict.fromkeys(found))  # Each is found again after every kill.
        answered, faults = answered + calls, faults + found
        print(f"From kill {done}: {calls.total()} calls", *found, sep="\n", file=sys.stderr)
    print(", ".join(f"{kind} {n:,}" for kind, n in answered.most_common()), file=sys.stderr)
    return answered.total(), faults


def main(kills: int, databases: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        city, rows = made_up_city(Path(scratch), REGIONS), []
        for kind in databases:
            with temporary_cluster() if kind == "PostgreSQL" else nullcontext() as cluster:
                calls, faults = _crash_fleets(city, cluster and cluster.url, kills)
            audited = sum(isinstance(fault, Violation) for fault in faults)
            rows.append((kind, kills, f"{calls:,}", len(faults) - audited, audited))
    print_table(("database", "kills", "calls answered", "answers lost", "audit faults"), rows)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("kills", type=int, nargs="?", default=300)
    parser.add_argument("--only", choices=_DATABASES)
    options = parser.parse_args()
    main(options.kills, [options.only] if options.only else _DATABASES)
