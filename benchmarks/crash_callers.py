"""Callers who make every kind of call on a bad day, and remember what they were told."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx

START = datetime(2025, 3, 19, 6, tzinfo=UTC)
CALLERS, REGIONS = 4, 6
_VEHICLES = 24
_NEXT_STAGE = {"arrived": "picked_up", "on_board": "dropped_off"}
_EVENT_OF_REPORT = {
    "arrived": "driver_arrived",
    "picked_up": "rider_boarded",
    "dropped_off": "leg_ended",
    "declined": "request_declined",
    "undo": "request_reopened",
}

Json = dict[str, Any]


def set_up(api: httpx.Client) -> None:
    """Set the clock, and add vehicles. The drivers of half of them report each stage."""
    api.post("/v1/clock", json={"now": START.isoformat()}).raise_for_status()
    shift = {
        "shift_start": START.isoformat(),
        "shift_end": (START + timedelta(days=90)).isoformat(),
    }
    for number in range(_VEHICLES):
        vehicle = {"id": f"v{number}", "location": {"region": str(number % REGIONS)}, **shift}
        vehicle["reports"] = number < _VEHICLES // 2
        api.post("/v1/vehicles", json=vehicle).raise_for_status()


class Caller:
    """One of several, each with rides and vehicles that only it changes. The first has the clock.

    Attributes:
        answered: How many calls of each kind had an answer, other than a refusal.
        fields: By the path of a ride, a vehicle or the clock, what must still be as it was told.
        events: How many of each type and ride the feed must have at least.
        keyed: For a ride and an undo, the path, body and idempotency key of the last one.
    """

    def __init__(self, number: int, seed: int = 0) -> None:
        self.answered: Counter[str] = Counter()
        self.fields: dict[str, Json] = {}
        self.events: Counter[tuple[str, str | None]] = Counter()
        self.keyed: dict[str, tuple[str, Json, str]] = {}
        self._number, self._rng, self._keys = number, random.Random(f"{seed} {number}"), 0
        self._vehicles = [f"v{nth}" for nth in range(number, _VEHICLES, CALLERS)]
        self._rides: list[str] = []

    def act(self, api: httpx.Client) -> None:
        """Make a call or a few. Raises if one gets no answer, or fails for no fault of its own."""
        self._api = api
        actions = [self._ask, self._ask, self._drive, self._drive, self._mend, self._break_down]
        actions += [self._change] * bool(self._rides) + [self._wait] * 3 * (self._number == 0)
        self._rng.choice(actions)()

    def _call(
        self, kind: str, path: str, body: Json | None = None, method: str = "POST"
    ) -> Json | None:
        """Return the answer, or None for a refusal."""
        self._keys += 1
        key = f"{self._number}-{self._keys}"
        self.keyed.pop(kind, None)
        answer = self._api.request(method, path, json=body, headers={"Idempotency-Key": key})
        if answer.status_code in (409, 422):
            return None
        found: Json = answer.raise_for_status().json()
        self.answered[kind] += 1
        if body and (kind == "ride" or (kind == "undo" and found["applied"])):
            self.keyed[kind] = path, body, key
        return found

    def _set(
        self, kind: str, path: str, body: Json, field: str, method: str = "PATCH", to: str = ""
    ) -> None:
        """Change a field. Until the answer comes, it may have either value."""
        told = self.fields.setdefault(path, {})
        before = {field: told.pop(field)} if field in told else {}
        answer = self._call(kind, path + to, body, method)
        told |= {field: answer[field]} if answer else before

    def _get(self, path: str) -> Json:
        return self._api.get(path).raise_for_status().json()

    def _place(self) -> Json:
        return {"region": str(self._rng.randrange(REGIONS))}

    def _clock(self) -> datetime:
        return datetime.fromisoformat(self._get("/v1/clock")["now"])

    def _wait(self) -> None:
        now = self._clock() + timedelta(minutes=3)
        self._set("clock", "/v1/clock", {"now": now.isoformat()}, "now", "POST")

    def _ask(self) -> None:
        rng, rider = self._rng, f"rider {self._number}-{self._keys}"
        body = {"pickup": self._place(), "dropoff": self._place(), "rider": rider}
        if rng.random() < 0.6:
            later = timedelta(minutes=rng.randrange(5, 90))
            body["pickup_at"] = (self._clock() + later).isoformat()
        body |= rng.choice([{"id": rider}, {}, {}, {}, {}, {}, {}, {"force": True}])
        if ride := self._call("ride", "/v1/rides", body):
            self._rides.append(path := f"/v1/rides/{ride['id']}")
            self.fields[path] = {name: ride[name] for name in ("pickup_at", "dropoff", "pickup")}
            self.events["request_pinned", ride["id"]] += ride["forced_by"] is not None
            answer = {"accepted": "booking_accepted", "rejected": "request_rejected"}
            self.events[answer.get(ride["status"], "request_received"), ride["id"]] += 1
            if ride["alternatives"]:
                self._set(
                    "taking an offer", path, {"pickup_at": ride["alternatives"][-1]}, "pickup_at"
                )

    def _change(self) -> None:
        rng = self._rng
        path, what = rng.choice(self._rides[-8:]), rng.choice(["change", "force", "cancel"])
        if what == "change":
            self._set(what, path, {"dropoff": self._place()}, "dropoff")
        elif what == "force":
            body = {"vehicle": rng.choice(self._vehicles), "force": True}
            self._set(what, path, body, "forced_by", "POST", "/reassign")
        else:
            self._set(what, path, {}, "status", "POST", "/cancel")

    def _drive(self) -> None:
        """Report the next stage of a ride, and now and then take that back."""
        vehicle = self._rng.choice(self._vehicles[: len(self._vehicles) // 2])
        for task in self._get(f"/v1/vehicles/{vehicle}/instructions?limit=1")["instructions"]:
            if ride := task["ride"]:
                stage = _NEXT_STAGE.get(ride["status"], "arrived")
                usual = [[stage]] * 6
                for kind in self._rng.choice([*usual, [stage, "undo"], ["declined"]]):
                    body = {"type": kind, "ride": ride["id"]}
                    receipt = self._call(kind, f"/v1/vehicles/{vehicle}/reports", body)
                    applied = bool(receipt and receipt["applied"])
                    self.events[_EVENT_OF_REPORT[kind], ride["id"]] += applied

    def _break_down(self) -> None:
        """A vehicle goes out of service or comes back, is refitted, or says where it is."""
        rng, path = self._rng, f"/v1/vehicles/{self._rng.choice(self._vehicles)}"
        status = self._get(path)["status"]
        if status == "out_of_service" or rng.random() < 0.3:
            back = status == "out_of_service"
            kind = "in_service" if back else "out_of_service"
            receipt = self._call(kind, f"{path}/reports", {"type": kind})
            event = "vehicle_returned" if back else "vehicle_withdrawn"
            self.events[event, None] += bool(receipt and receipt["applied"])
        elif path.endswith(("/v0", "/v1")):
            told, here = self.fields.setdefault(path, {}), self._place()
            told.pop("location", None)
            if self._call("position", f"{path}/position", {"location": here}):
                told["location"] = here | dict.fromkeys(("lat", "lon", "label"))
        else:
            self._set("seats", path, {"seats": rng.randint(1, 8)}, "seats")

    def _mend(self) -> None:
        """Acknowledge an alert of one of its own rides, or give that ride up."""
        alerts = self._get("/v1/alerts?limit=1000")["alerts"]
        if not (own := [each for each in alerts if f"/v1/rides/{each['ride']}" in self.fields]):
            return
        alert = self._rng.choice(own)
        if self._rng.random() < 0.6:
            seen = self._call("acknowledge", f"/v1/alerts/{alert['id']}/acknowledge")
            self.events["alert_acknowledged", None] += bool(seen and seen["acknowledged_by"])
        elif ride := self._call("give-up", f"/v1/rides/{alert['ride']}/give-up"):
            ending = "promise_broken" if ride["status"] == "broken" else "request_rejected"
            self.events[ending, ride["id"]] = max(1, self.events[ending, ride["id"]])


def lost_answers(api: httpx.Client, callers: Sequence[Caller]) -> Iterator[str]:
    """Yield each answer that the service no longer stands by."""
    stored = {
        f"/v1/{kind}/{each['id']}": each
        for kind in ("rides", "vehicles")
        for each in _pages(api, kind)
    }
    stored["/v1/clock"] = api.get("/v1/clock").json()
    feed = Counter((event["type"], event["ride"]) for event in _pages(api, "events"))
    for event in sum((caller.events for caller in callers), Counter()) - feed:
        yield f"the event {event}"
    for caller in callers:
        for path, told in caller.fields.items():
            if path not in stored or any(stored[path][field] != told[field] for field in told):
                yield f"{path} was {told}"
        for kind, (path, body, key) in caller.keyed.items():
            again = api.post(path, json=body, headers={"Idempotency-Key": key})
            if again.status_code != 200 or again.json().get("applied"):
                yield f"the key of the last {kind}, which now gets {again.text[:200]}"


def _pages(api: httpx.Client, kind: str) -> Iterator[Json]:
    query: Json = {"limit": 1000}
    while query.get("after", True):
        page = api.get(f"/v1/{kind}", params=query).raise_for_status().json()
        yield from page[kind]
        query["after"] = page["more"] and page["cursor"] if kind == "events" else page["next"]
