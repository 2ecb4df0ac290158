"""kill -9 at random moments under load. No call that was answered may be lost."""

import random
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import httpx

import forehail
from benchmarks.measure import print_table
from benchmarks.postgres import temporary_cluster
from benchmarks.servers import Process, client, wait_for
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database
from forehail.study.made_up import made_up_trips

START = datetime(2025, 3, 19, 6, tzinfo=UTC)
_CALLERS, _VEHICLES, _REGIONS = 4, 40, 6


@dataclass
class Answered:
    """What the service has told its callers. `cancelling` were asked to be, answered or not."""

    rides: dict[str, dict] = field(default_factory=dict)
    cancelling: set[str] = field(default_factory=set)
    now: datetime = START
    calls: int = 0
    numbers: Iterator[int] = field(default_factory=count)

    def lost(self, api: httpx.Client) -> list[str]:
        """The answers that the service no longer stands by."""
        stored, query = {}, {"limit": 1000}
        while query.get("after", True):
            page = api.get("/v1/rides", params=query).raise_for_status().json()
            stored |= {ride["id"]: ride for ride in page["rides"]}
            query["after"] = page["next"]
        lost = [
            name for name, ride in self.rides.items() if not self._stands(ride, stored.get(name))
        ]
        clock = datetime.fromisoformat(api.get("/v1/clock").json()["now"])
        return lost + ["the clock"] * (clock < self.now)

    def _stands(self, told: dict, stored: dict | None) -> bool:
        if stored is None or told["pickup_at"] != stored["pickup_at"]:
            return False
        if told["status"] in ("rejected", "cancelled") or stored["status"] == "cancelled":
            return told["status"] == stored["status"] or told["id"] in self.cancelling
        return told["status"] != "accepted" or stored["status"] in (
            "accepted",
            "on_board",
            "served",
        )


def set_up(api: httpx.Client) -> None:
    api.post("/v1/clock", json={"now": START.isoformat()}).raise_for_status()
    shift = {
        "shift_start": START.isoformat(),
        "shift_end": (START + timedelta(days=90)).isoformat(),
    }
    for number in range(_VEHICLES):
        vehicle = {"id": f"v{number}", "location": {"region": str(number % _REGIONS)}, **shift}
        api.post("/v1/vehicles", json=vehicle).raise_for_status()


def one_call(api: httpx.Client, told: Answered, rng: random.Random, moves_clock: bool) -> None:
    """Raises unless it is answered with success."""
    if moves_clock and rng.random() < 0.3:
        now = datetime.fromisoformat(api.get("/v1/clock").raise_for_status().json()["now"])
        now += timedelta(minutes=2)
        api.post("/v1/clock", json={"now": now.isoformat()}).raise_for_status()
        told.now = now
    else:
        ends = {end: {"region": str(rng.randrange(_REGIONS))} for end in ("pickup", "dropoff")}
        ride = {"id": f"r{next(told.numbers)}", **ends}
        if rng.random() < 0.7:
            ride["pickup_at"] = (told.now + timedelta(minutes=rng.randrange(30, 600))).isoformat()
        answer = told.rides[ride["id"]] = api.post("/v1/rides", json=ride).raise_for_status().json()
        if answer["status"] == "accepted" and rng.random() < 0.2:
            told.cancelling.add(ride["id"])
            told.rides[ride["id"]] = (
                api.post(f"/v1/rides/{ride['id']}/cancel").raise_for_status().json()
            )
            told.cancelling.remove(ride["id"])
            told.calls += 1
    told.calls += 1


def crash_rounds(
    city: Path, db: str, name: str | None, rounds: int
) -> tuple[Answered, list[object]]:
    """What was answered, and all that was lost or that the audit found."""
    told, rng, faults = Answered(), random.Random(0), []
    arguments = (
        "serve",
        city,
        "--db",
        db,
        "--clock",
        "manual",
        *(("--name", name) if name else ()),
    )

    def load(url: str, number: int, seed: float) -> None:
        with client(url) as api, suppress(httpx.TransportError):
            own = random.Random(seed)
            while True:
                one_call(api, told, own, moves_clock=number == 0)

    for nth in range(rounds + 1):
        with Process(*arguments) as server:
            wait_for(server.is_ready)
            if nth == 0:
                set_up(server.api)
            faults += told.lost(server.api)
            if nth == rounds:
                break
            callers = [
                threading.Thread(target=load, args=(server.url, n, rng.random()))
                for n in range(_CALLERS)
            ]
            for caller in callers:
                caller.start()
            enough = told.calls + 20
            wait_for(lambda enough=enough: told.calls > enough)
            time.sleep(rng.uniform(0, 0.7))
            server.kill()
            for caller in callers:
                caller.join()
        faults += audit_store(Database(db, name))
    return told, faults


def made_up_city(folder: Path, regions: int) -> Path:
    made_up_trips().write_parquet(folder / "trips.parquet")
    forehail.save_city(
        forehail.fit(folder / "trips.parquet", regions=regions, timezone="UTC"), folder / "city"
    )
    return folder / "city"


def main(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as scratch, temporary_cluster() as cluster:
        city = made_up_city(Path(scratch), _REGIONS)
        databases = {"SQLite": f"{scratch}/fleet.db", "PostgreSQL": cluster.url}
        results = ((kind, *crash_rounds(city, db, None, rounds)) for kind, db in databases.items())
        print_table(
            ("database", "kills", "calls answered", "answers lost, and audit faults"),
            ((kind, rounds, f"{told.calls:,}", faults[:5] or 0) for kind, told, faults in results),
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
