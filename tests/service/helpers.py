"""A service in this process, and short ways to call it. Times are minutes after eight."""

import threading
from contextlib import contextmanager
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.servers import KEY, client
from forehail.service.server import open_service
from forehail.service.settings import Settings
from forehail.service.store.audit import audit_store
from forehail.service.store.database import Database

EIGHT = datetime(2025, 3, 19, 8, tzinfo=ZoneInfo("America/Chicago"))
SIMPLE = {"policy": "nearest", "bookings": "first-fit", "boarding": 0}


def at(minutes):
    return (EIGHT + timedelta(minutes=minutes)).isoformat()


def place(where):
    return {"region": where} if isinstance(where, str) else where


def ride_body(name, minutes=None, pickup="Old Town", dropoff="Airport", **more):
    booked = {} if minutes is None else {"pickup_at": at(minutes)}
    return {"id": name, "pickup": place(pickup), "dropoff": place(dropoff), **booked, **more}


def refusal(answer):
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == answer.status_code
    return answer.status_code, answer.json()["code"]


def metric_values(api, name, **labels):
    """The values of the series with this name and these labels, by Prometheus's own parser."""
    answer = api.get("/metrics")
    assert answer.status_code == 200, answer.text
    return [
        sample.value
        for family in text_string_to_metric_families(answer.text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]


class Api:
    def __init__(self, url, key=KEY):
        self.url, self.http = url, client(url, key)
        self.get, self.post, self.put = self.http.get, self.http.post, self.http.put

    def ok(self, method, path, body=None, **options):
        answer = self.http.request(method, path, json=body, **options)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def clock(self, minutes):
        return self.ok("POST", "/v1/clock", {"now": at(minutes)})

    def vehicle(self, name, where="Old Town", start=0, end=600, **more):
        shift = {"shift_start": at(start), "shift_end": at(end)}
        return self.ok(
            "POST", "/v1/vehicles", {"id": name, "location": place(where), **shift, **more}
        )

    def ask(self, *arguments, **more):
        return self.ok("POST", "/v1/rides", ride_body(*arguments, **more))

    def ride(self, name, *fields):
        ride = self.ok("GET", f"/v1/rides/{name}")
        return tuple(ride[field] for field in fields) if fields else ride

    def report(self, vehicle, kind, ride=None, **more):
        return self.ok(
            "POST", f"/v1/vehicles/{vehicle}/reports", {"type": kind, "ride": ride, **more}
        )

    def position(self, vehicle, where, **more):
        return self.ok(
            "POST", f"/v1/vehicles/{vehicle}/position", {"location": place(where), **more}
        )

    def events(self, **query):
        return self.ok("GET", "/v1/events", params={"limit": 1000, **query})["events"]

    def rides(self, **query):
        return self.ok("GET", "/v1/rides", params={"limit": 1000, **query})["rides"]

    def as_a(self, role, name=None, **more):
        made = self.ok("POST", "/v1/keys", {"id": name or role, "role": role, **more})
        return Api(self.url, made["key"])


@contextmanager
def serving(city, now=0, **settings):
    """When it has stopped, its store must pass the audit."""
    settings = Settings(**{"clock": "manual", "port": 0, "api_key": KEY, **SIMPLE} | settings)
    with open_service(city, settings, print) as service:
        thread = threading.Thread(target=service.run)
        thread.start()
        try:
            api = Api(service.url)
            api.service = service
            if now is not None:
                api.clock(now)
            yield api
        finally:
            service.stop()
            thread.join()
    assert audit_store(Database(settings.db, settings.name)) == []
