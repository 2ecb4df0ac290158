"""Made-up riders and drivers for the demo. They use the public API, on a clock that they move."""

import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import httpx
import numpy as np

from forehail.city.city import City
from forehail.city.travel import Place, Travel
from forehail.engine.model import Request, Vehicle
from forehail.service.fleet.places import Gazetteer
from forehail.support.seeds import stream

SPEED = 30  # simulated seconds in a real one

_TICK_SECONDS = 10
_DAY = 86_400
_NOISE = 0.12  # the standard deviation of the log of a drive's time
_NO_SHOW_SHARE = 0.02
_NO_SHOW_SECONDS = 330
_BREAKDOWNS_AN_HOUR, _REPAIR_SECONDS = 0.01, 1800

_Json = dict[str, Any]


@dataclass
class _Driver:
    """A made-up driver, who left `start` for `goal` at `left_at` on a drive of `seconds`."""

    id: str
    headers: dict[str, str]
    start: tuple[float, float]
    goal: tuple[float, float]
    left_at: int = 0
    seconds: float = 1.0
    repaired_at: int = 0

    def position(self, now: int) -> tuple[float, float]:
        done = min(1.0, (now - self.left_at) / self.seconds)
        lat, lon = (a + (b - a) * done for a, b in zip(self.start, self.goal, strict=True))
        return self.goal if done == 1 else (lat, lon)


class DemoClients:
    """Plays all the demo's riders and drivers, and moves the service's clock."""

    def __init__(self, client: httpx.Client, city: City, now: int) -> None:
        self._client, self._places, self.now = client, Gazetteer(city), now
        self._travel: Travel = city.travel(now, now + 7 * _DAY)
        self._rng: np.random.Generator = stream(0, "street")
        self._drivers: list[_Driver] = []
        self._absent: dict[str, bool] = {}
        self._post("/v1/clock", {"now": _iso(now)})

    def add_vehicles(self, vehicles: Iterable[Vehicle], days: int) -> None:
        shift = {"shift_start": _iso(self.now), "shift_end": _iso(self.now + days * _DAY)}
        for number, vehicle in enumerate(vehicles, start=1):
            name, place = f"cab {number}", _body(vehicle.place)
            self._post(
                "/v1/vehicles",
                {"id": name, "location": place, "seats": 4, "reports": True, **shift},
            )
            key = self._post("/v1/keys", {"id": name, "role": "driver", "vehicle": name})["key"]
            point = (place["lat"], place["lon"])
            self._drivers.append(_Driver(name, {"authorization": f"Bearer {key}"}, point, point))

    def play(
        self, requests: Iterator[Request], stop: threading.Event, speed: float = SPEED
    ) -> None:
        """Make each request when its time comes, and drive, until the last or `stop`."""
        upcoming, count = next(requests, None), 0
        while upcoming is not None and not stop.is_set():
            started = time.monotonic()
            while upcoming is not None and upcoming.made_at <= self.now:
                if upcoming.time > self.now - _TICK_SECONDS:
                    count += 1
                    self._ask(upcoming, f"{'B' if upcoming.booked else 'H'}-{count:04}")
                upcoming = next(requests, None)
            for driver in self._drivers:
                self._drive(driver)
            self.now += _TICK_SECONDS
            self._post("/v1/clock", {"now": _iso(self.now)})
            stop.wait(_TICK_SECONDS / speed - (time.monotonic() - started))

    def _ask(self, request: Request, name: str) -> None:
        body = {"id": name, "pickup": _body(request.origin), "dropoff": _body(request.destination)}
        self._post(
            "/v1/rides", body | ({"pickup_at": _iso(request.time)} if request.booked else {})
        )

    def _drive(self, driver: _Driver) -> None:
        lat, lon = here = driver.position(self.now)
        path = f"/v1/vehicles/{driver.id}"
        receipt = self._post(f"{path}/position", {"location": {"lat": lat, "lon": lon}}, driver)
        task = next(iter(receipt.get("instructions", ())), None)
        if report := self._breakdown_report(driver, task):
            self._post(f"{path}/reports", {"type": report}, driver)
            return
        waits = task is None or (task["leave_at"] and _seconds(task["leave_at"]) > self.now)
        goal = here if task is None or waits else self._point(task["location"])
        if goal != driver.goal:
            driver.start, driver.goal, driver.left_at = here, goal, self.now
            ends = (self._places.place(self._places.find(None, *end)) for end in (here, goal))
            planned = self._travel.empty(next(ends), next(ends), self.now)
            driver.seconds = max(1.0, planned * self._rng.lognormal(0, _NOISE))
        if task and not waits and here == goal and (report := self._arrival_report(task)):
            self._post(f"{path}/reports", {"type": report, "ride": task["ride"]["id"]}, driver)

    def _breakdown_report(self, driver: _Driver, task: _Json | None) -> str | None:
        if 0 < driver.repaired_at <= self.now:
            driver.repaired_at = 0
            return "in_service"
        carrying = task is not None and task["action"] == "drop_off"
        if (
            not (carrying or driver.repaired_at)
            and self._rng.random() < _BREAKDOWNS_AN_HOUR * _TICK_SECONDS / 3600
        ):
            driver.repaired_at = self.now + _REPAIR_SECONDS
            return "out_of_service"
        return None

    def _arrival_report(self, task: _Json) -> str | None:
        """Return what a driver who has reached the place of a task reports, if anything."""
        if task["action"] != "pick_up":
            return "dropped_off" if task["action"] == "drop_off" else None
        if task["ride"]["status"] != "arrived":
            return "arrived"
        waited = self.now - _seconds(task["at"])
        if self._absent.setdefault(task["ride"]["id"], self._rng.random() < _NO_SHOW_SHARE):
            return "no_show" if waited > _NO_SHOW_SECONDS else None
        return "picked_up" if waited >= 2 * _TICK_SECONDS else None

    def _point(self, location: _Json) -> tuple[float, float]:
        spot = self._places.pinpointed(
            self._places.find(location["region"], location["lat"], location["lon"])
        )
        return spot.lat or 0.0, spot.lon or 0.0

    def _post(self, path: str, body: _Json, driver: _Driver | None = None) -> _Json:
        """Post and return the answer, even a refusal: the console may have changed things."""
        answer: _Json = self._client.post(
            path, json=body, headers=driver.headers if driver else None
        ).json()
        return answer


def _body(place: Place) -> _Json:
    return {"lat": place.lat, "lon": place.lon}


def _iso(second: int) -> str:
    return datetime.fromtimestamp(second, UTC).isoformat()


def _seconds(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())
