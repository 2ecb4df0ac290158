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

SPEED = 30

_TICK = 10
_DAY = 86_400
_NOISE = 0.12
_NO_SHOWS = 0.02
_WAIT_FOR_RIDER = 330
_BREAKDOWNS_AN_HOUR, _REPAIR = 0.01, 1800

_Json = dict[str, Any]


@dataclass
class _Driver:
    """Has been on the way from `start` to `goal` since `left_at`, for a drive of `seconds`."""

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
    def __init__(self, client: httpx.Client, city: City, now: int) -> None:
        self._client, self._places, self.now = client, Gazetteer(city), now
        self._travel: Travel = city.travel(now, now + 7 * _DAY)
        self._rng: np.random.Generator = stream(0, "street")
        self._drivers: list[_Driver] = []
        self._absent: dict[str, bool] = {}
        self._post("/v1/clock", {"now": _iso(now)})

    def hire(self, vehicles: Iterable[Vehicle], days: int) -> None:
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
        """Requests come in the order that they are made, and those already past are left out."""
        upcoming, count = next(requests, None), 0
        while upcoming is not None and not stop.is_set():
            started = time.monotonic()
            while upcoming is not None and upcoming.made_at <= self.now:
                if upcoming.time > self.now - _TICK:
                    count += 1
                    self._ask(upcoming, f"{'B' if upcoming.booked else 'H'}-{count:04}")
                upcoming = next(requests, None)
            for driver in self._drivers:
                self._drive(driver)
            self.now += _TICK
            self._post("/v1/clock", {"now": _iso(self.now)})
            stop.wait(_TICK / speed - (time.monotonic() - started))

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
        if report := self._mishap(driver, task):
            self._post(f"{path}/reports", {"type": report}, driver)
            return
        waits = task is None or (task["leave_at"] and _seconds(task["leave_at"]) > self.now)
        goal = here if task is None or waits else self._point(task["location"])
        if goal != driver.goal:
            driver.start, driver.goal, driver.left_at = here, goal, self.now
            ends = (self._places.place(self._places.find(None, *end)) for end in (here, goal))
            planned = self._travel.empty(next(ends), next(ends), self.now)
            driver.seconds = max(1.0, planned * self._rng.lognormal(0, _NOISE))
        if task and not waits and here == goal and (report := self._stage(task)):
            self._post(f"{path}/reports", {"type": report, "ride": task["ride"]["id"]}, driver)

    def _mishap(self, driver: _Driver, task: _Json | None) -> str | None:
        if 0 < driver.repaired_at <= self.now:
            driver.repaired_at = 0
            return "in_service"
        carrying = task is not None and task["action"] == "drop_off"
        if (
            not (carrying or driver.repaired_at)
            and self._rng.random() < _BREAKDOWNS_AN_HOUR * _TICK / 3600
        ):
            driver.repaired_at = self.now + _REPAIR
            return "out_of_service"
        return None

    def _stage(self, task: _Json) -> str | None:
        """What a driver who has reached the place of a task reports."""
        if task["action"] != "pick_up":
            return "dropped_off" if task["action"] == "drop_off" else None
        if task["ride"]["status"] != "arrived":
            return "arrived"
        waited = self.now - _seconds(task["at"])
        if self._absent.setdefault(task["ride"]["id"], self._rng.random() < _NO_SHOWS):
            return "no_show" if waited > _WAIT_FOR_RIDER else None
        return "picked_up" if waited >= 2 * _TICK else None

    def _point(self, location: _Json) -> tuple[float, float]:
        spot = self._places.pinpointed(
            self._places.find(location["region"], location["lat"], location["lon"])
        )
        return spot.lat or 0.0, spot.lon or 0.0

    def _post(self, path: str, body: _Json, driver: _Driver | None = None) -> _Json:
        """A refusal is an answer too: whoever is at the console may have changed things."""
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
