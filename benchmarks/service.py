"""The service on SQLite and the real clock, with 1,000 vehicles and 10,000 open bookings."""

import asyncio
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import count, islice
from pathlib import Path

import numpy as np

import forehail
from benchmarks.crashes import made_up_city
from benchmarks.measure import print_table
from benchmarks.servers import KEY, Process, client, free_port, wait_for

VEHICLES, BOOKINGS, DAYS = 1000, 10_000, 3
REPORT_EVERY, BOOKINGS_A_SECOND, HAILS_A_SECOND, SECONDS = 5, 10, 1, 185
HISTORY = 100_000

Call = tuple[str, dict]


class Connection:
    """Just enough HTTP, since a full client would take the second core from the server."""

    async def open(self, url: str) -> "Connection":
        self._reader, self._writer = await asyncio.open_connection(
            "127.0.0.1", url.rpartition(":")[2]
        )
        return self

    async def post(self, path: str, body: dict) -> dict:
        content = json.dumps(body)
        start = f"POST {path} HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n"
        rest = f"authorization: Bearer {KEY}\r\ncontent-length: {len(content)}\r\n\r\n{content}"
        self._writer.write((start + rest).encode())
        head = await self._reader.readuntil(b"\r\n\r\n")
        answer = await self._reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
        if not head.startswith(b"HTTP/1.1 2"):
            raise RuntimeError(answer)
        return json.loads(answer)


class Market:
    def __init__(self, city: forehail.City) -> None:
        self._rng, self._numbers = random.Random(0), count()
        self._spots = city.driving.spots.reshape(-1, 2).tolist()
        self.positions = {f"v{number}": self._place() for number in range(VEHICLES)}

    def vehicles(self) -> Iterator[Call]:
        shift = {"shift_start": _in(0), "shift_end": _in((DAYS + 1) * 86_400)}
        for name, place in self.positions.items():
            yield "/v1/vehicles", {"id": name, "location": place, **shift}

    def hail(self) -> Call:
        return "/v1/rides", {
            "id": f"r{next(self._numbers)}",
            "pickup": self._place(),
            "dropoff": self._place(),
        }

    def bookings(self) -> Iterator[Call]:
        while True:
            path, body = self.hail()
            yield path, body | {"pickup_at": _in(self._rng.uniform(1800, DAYS * 86_400))}

    def _place(self) -> dict:
        return dict(zip(("lat", "lon"), self._rng.choice(self._spots), strict=True))


def _in(seconds: float) -> str:
    return datetime.fromtimestamp(int(time.time() + seconds), UTC).isoformat()


def send(url: str, calls: Iterable[Call], callers: int = 16) -> tuple[float, list[dict]]:
    """Calls a second, each caller waiting for an answer before its next call; and the answers."""
    waiting, answers = iter(list(calls)), []

    async def caller() -> None:
        connection = await Connection().open(url)
        for call in waiting:
            answers.append(await connection.post(*call))

    async def all_callers() -> None:
        await asyncio.gather(*(caller() for _ in range(callers)))

    start = time.perf_counter()
    asyncio.run(all_callers())
    return len(answers) / (time.perf_counter() - start), answers


def book_and_cancel(url: str, market: Market, bookings: int, callers: int = 16) -> float:
    rate, answers = send(url, islice(market.bookings(), bookings), callers)
    if {answer["status"] for answer in answers} != {"accepted"}:
        raise RuntimeError("the fleet is full, so this no longer measures bookings")
    send(url, ((f"/v1/rides/{answer['id']}/cancel", {}) for answer in answers))
    return rate


def throughput(url: str, market: Market, scratch: Path) -> None:
    port, script = free_port(), Path(__file__).with_name("bare_route.py")
    bare, rows = f"http://127.0.0.1:{port}", []

    def rate(route: str, callers: int) -> float:
        return send(bare, ((route, body) for _, body in islice(market.bookings(), 1000)), callers)[
            0
        ]

    with subprocess.Popen([sys.executable, script, scratch / "bare.db", str(port)]) as process:
        try:
            wait_for(lambda: client(bare).get("/"))
            for callers in (1, 16):
                # Taking turns spreads the machine's moods over all three.
                rounds = [
                    (
                        book_and_cancel(url, market, 1000, callers),
                        *(rate(route, callers) for route in ("/usual", "/leanest")),
                    )
                    for _ in range(15)
                ]
                ours, *theirs = map(statistics.median, zip(*rounds, strict=True))
                rows.append(
                    (
                        callers,
                        f"{ours:,.0f}",
                        *(f"{each:,.0f}: {ours / each:.2f}" for each in theirs),
                    )
                )
        finally:
            process.terminate()
    print_table(
        ("callers", "bookings a second", "a bare route: ratio", "the leanest route: ratio"), rows
    )


async def steady_load(url: str, market: Market) -> dict[str, list[float]]:
    """Calls go out on time whatever the answers do, and a wait counts from when one was due."""
    names, bookings = list(market.positions), market.bookings()
    rates = {
        "position": VEHICLES / REPORT_EVERY,
        "booking": BOOKINGS_A_SECOND,
        "hail": HAILS_A_SECOND,
    }
    due = sorted(
        (n / rate, kind, n) for kind, rate in rates.items() for n in range(int(SECONDS * rate))
    )
    waits: dict[str, list[float]] = {kind: [] for kind in rates}
    idle, start = [await Connection().open(url) for _ in range(8)], time.perf_counter()

    async def one(at: float, kind: str, number: int) -> None:
        connection, name = (
            idle.pop(0) if idle else await Connection().open(url),
            names[number % VEHICLES],
        )
        position = market.positions[name]
        if kind == "position":
            receipt = await connection.post(f"/v1/vehicles/{name}/position", {"location": position})
            for task in receipt["instructions"][:1]:
                if not task["leave_at"]:
                    market.positions[name] = {
                        x: position[x] + (task["location"][x] - position[x]) / 50 for x in position
                    }
        else:
            await connection.post(*(market.hail() if kind == "hail" else next(bookings)))
        waits[kind].append(time.perf_counter() - start - at)
        idle.append(connection)

    async with asyncio.TaskGroup() as group:
        for at, kind, number in due:
            await asyncio.sleep(start + at - time.perf_counter())
            group.create_task(one(at, kind, number))
    return waits


def latency(server: Process, market: Market) -> None:
    def steps() -> np.ndarray:
        lines = server.api.get("/metrics").text.splitlines()
        found = dict(
            line.rsplit(" ", 1) for line in lines if line.startswith("forehail_step_seconds_")
        )
        return np.array(
            [float(found[f"forehail_step_seconds_{part}"]) for part in ("count", "sum")]
        )

    before = steps()
    waits = asyncio.run(steady_load(server.url, market))
    number, seconds = steps() - before
    print(f"{number:.0f} dispatch steps, of {1000 * seconds / number:.0f} ms each.\n")
    print_table(
        ("call", "calls", "median ms", "p99 ms", "most ms"),
        (
            (kind, f"{len(own):,}", *(f"{1000 * x:.0f}" for x in np.quantile(own, (0.5, 0.99, 1))))
            for kind, own in waits.items()
        ),
    )


def restart(arguments: tuple) -> tuple[int, float, float]:
    """The events so far, and the least time from start to ready after a kill and after a stop."""
    times = []
    for nth in range(10):
        start = time.perf_counter()
        with Process(*arguments) as server:
            wait_for(server.is_ready)
            times.append(time.perf_counter() - start)
            events = server.api.get("/overview").json()["cursor"]
            if nth >= 4:
                server.stop()
    return events, min(times[:5]), min(times[5:])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        city = made_up_city(scratch, regions=20)
        market = Market(forehail.load_city(city))
        arguments = ("serve", city, "--db", scratch / "fleet.db", "--demand", 50)
        with (scratch / "log").open("w") as log, Process(*arguments, log=log) as server:
            send(server.url, market.vehicles())
            _, answers = send(server.url, islice(market.bookings(), BOOKINGS))
            print(f"{sum(each['status'] == 'accepted' for each in answers):,} bookings are open.\n")
        young = restart(arguments)
        with (scratch / "log").open("a") as log, Process(*arguments, log=log) as server:
            throughput(server.url, market, scratch)
            latency(server, market)
        with Process(*arguments, "--silence", 1440) as server:
            for _ in range(HISTORY // 1000):
                book_and_cancel(server.url, market, 1000)
        old = restart(arguments)
        print_table(
            ("events in the store", "seconds to ready after a kill", "after a clean stop"),
            (
                (f"{events:,}", f"{killed:.2f}", f"{stopped:.2f}")
                for events, killed, stopped in (young, old)
            ),
        )


if __name__ == "__main__":
    main()
