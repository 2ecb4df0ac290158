"""Made-up riders and drivers for the demo. They use the public API, on a clock that they move."""

import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import httpx
import numpy as np

from forehail.city.city import City
from forehail.city.travel import Place, Travel
from forehail.engine.model import Request, Vehicle
from forehail.service.demo_mishaps import (
    RAMP,
    Call,
    Conduct,
    Json,
    Mishap,
    MishapSchedule,
    Situation,
)
from forehail.service.fleet.places import Gazetteer
from forehail.streets.geometry import rest_of
from forehail.support.arrays import Floats
from forehail.support.seeds import stream

SPEED = 30  # simulated seconds in a real one

_TICK_SECONDS, _POSITION_SECONDS = 10, 30
_DAY = 86_400
_NOISE = 0.12  # the standard deviation of the log of a drive's time
_NO_SHOW_SHARE = 0.02
_NO_SHOW_SECONDS = 330
_VEHICLES_TO_A_RAMP, _BOOKINGS_TO_A_WHEELCHAIR = 4, 12
_OFFER_TAKEN_WITHIN = 1800


@dataclass
class _Driver:
    """A made-up driver, who set off along the `line` to `goal` at `left_at`, for `seconds`."""

    id: str
    headers: dict[str, str]
    goal: tuple[float, float]
    line: Floats | None = None
    left_at: int = 0
    seconds: float = 1.0
    mishap: Mishap | None = None
    mishap_ends: int = 0
    next_at: float = 0  # when they next look at their app

    def position(self, now: int) -> tuple[float, float]:
        done = min(1.0, (now - self.left_at) / self.seconds)
        if self.line is None or done == 1:
            return self.goal
        lat, lon = rest_of(self.line, done)[0].tolist()
        return lat, lon


class DemoClients:
    """Plays all the demo's riders and drivers, and moves the service's clock."""

    def __init__(self, client: httpx.Client, city: City, now: int) -> None:
        self._client, self._places, self.now = client, Gazetteer(city), now
        self._travel: Travel = city.travel(now, now + 7 * _DAY)
        self._rng: np.random.Generator = stream(0, "street")
        self._drivers: list[_Driver] = []
        self._absent: dict[str, bool] = {}
        self._mishaps = MishapSchedule(now)
        self._post("/v1/clock", {"now": _iso(now)})

    def add_vehicles(self, vehicles: Iterable[Vehicle], days: int) -> None:
        shift = {"shift_start": _iso(self.now), "shift_end": _iso(self.now + days * _DAY)}
        for number, vehicle in enumerate(vehicles, start=1):
            name, place = f"cab {number}", _body(vehicle.place)
            fitted = {"seats": 4, "equipment": [] if number % _VEHICLES_TO_A_RAMP else [RAMP]}
            self._post(
                "/v1/vehicles", {"id": name, "location": place, "reports": True, **fitted, **shift}
            )
            key = self._post("/v1/keys", {"id": name, "role": "driver", "vehicle": name})["key"]
            point = (place["lat"], place["lon"])
            self._drivers.append(_Driver(name, {"authorization": f"Bearer {key}"}, point))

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
                    self._ask(upcoming, count)
                upcoming = next(requests, None)
            for driver in self._drivers:
                if driver.next_at <= self.now:
                    self._drive(driver)
            self.now += _TICK_SECONDS
            self._post("/v1/clock", {"now": _iso(self.now)})
            stop.wait(_TICK_SECONDS / speed - (time.monotonic() - started))

    def _ask(self, request: Request, number: int) -> None:
        """Book or hail. A rider who is refused takes the earliest pickup, if that is soon."""
        name = f"{'B' if request.booked else 'H'}-{number:04}"
        body: Json = {"pickup": _body(request.origin), "dropoff": _body(request.destination)}
        if request.booked:
            needs = [] if number % _BOOKINGS_TO_A_WHEELCHAIR else [RAMP]
            body |= {"pickup_at": _iso(request.time), "needs": needs}
        offer = self._post("/v1/rides", {"id": name, **body}).get("earliest_pickup")
        if offer and _seconds(offer) <= self.now + _OFFER_TAKEN_WITHIN:
            self._send(Call("PATCH", f"/v1/rides/{name}", {"pickup_at": offer}))

    def _drive(self, driver: _Driver) -> None:
        driver.next_at = self.now + _POSITION_SECONDS
        if driver.mishap and self.now >= driver.mishap_ends:
            self._send(driver.mishap.end, driver)
            driver.mishap = None
        conduct = driver.mishap.conduct if driver.mishap else Conduct.FOLLOWS
        if conduct == Conduct.IS_SILENT:
            return
        lat, lon = here = driver.position(self.now)
        path = f"/v1/vehicles/{driver.id}"
        receipt = self._post(f"{path}/position", {"location": {"lat": lat, "lon": lon}}, driver)
        task = next(iter(receipt.get("instructions", ())), None)
        if conduct != Conduct.FOLLOWS or (task and self._starts_mishap(driver, task)):
            return
        waits = task is None or (task["leave_at"] and _seconds(task["leave_at"]) > self.now)
        goal = here if task is None or waits else self._point(task["location"])
        if goal != driver.goal:
            ends = self._place(here), self._place(goal)
            driver.goal, driver.line, driver.left_at = goal, self._travel.line(*ends), self.now
            planned = self._travel.empty(*ends, self.now)
            driver.seconds = max(1.0, planned * self._rng.lognormal(0, _NOISE))
        if task:
            due = _seconds(task["leave_at"]) if waits else driver.left_at + driver.seconds
            driver.next_at = min(driver.next_at, due)
        if task and not waits and here == goal and (report := self._arrival_report(task)):
            self._post(f"{path}/reports", {"type": report, "ride": task["ride"]["id"]}, driver)

    def _starts_mishap(self, driver: _Driver, task: Json) -> bool:
        if driver.mishap or not task["ride"]:
            return False
        here, now = driver.position(self.now), datetime.fromtimestamp(self.now, UTC)
        km = self._travel.km(self._place(here), self._place(self._point(task["location"])))
        mishap = self._mishaps.take(Situation(now, driver.id, task["action"], task["ride"], km))
        if mishap:
            driver.mishap, driver.mishap_ends = mishap, self.now + 60 * mishap.minutes
            if mishap.conduct in (Conduct.STANDS, Conduct.IS_SILENT):
                driver.goal, driver.line = here, None
            self._send(mishap.start, driver)
        return mishap is not None

    def _arrival_report(self, task: Json) -> str | None:
        """Return what a driver who has reached the place of a task reports, if anything."""
        if task["action"] != "pick_up":
            return "dropped_off" if task["action"] == "drop_off" else None
        if task["ride"]["status"] != "arrived":
            return "arrived"
        waited = self.now - _seconds(task["at"])
        if self._absent.setdefault(task["ride"]["id"], self._rng.random() < _NO_SHOW_SHARE):
            return "no_show" if waited > _NO_SHOW_SECONDS else None
        return "picked_up" if waited >= 2 * _TICK_SECONDS else None

    def _point(self, location: Json) -> tuple[float, float]:
        spot = self._places.pinpointed(
            self._places.find(location["region"], location["lat"], location["lon"])
        )
        return spot.lat or 0.0, spot.lon or 0.0

    def _place(self, point: tuple[float, float]) -> Place:
        return self._places.place(self._places.find(None, *point))

    def _post(self, path: str, body: Json, driver: _Driver | None = None) -> Json:
        return self._send(Call("POST", path, body), driver)

    def _send(self, call: Call | None, driver: _Driver | None = None) -> Json:
        """Return the answer, even a refusal: the console may have changed things.

        A driver posts with their own key, and leaves changes to the office.
        """
        if call is None:
            return {}
        headers = driver.headers if driver and call.method == "POST" else None
        answer = self._client.request(call.method, call.path, json=call.body, headers=headers)
        return dict(answer.json())


def _body(place: Place) -> Json:
    return {"lat": place.lat, "lon": place.lon}


def _iso(second: int) -> str:
    return datetime.fromtimestamp(second, UTC).isoformat()


def _seconds(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())
