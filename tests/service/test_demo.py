"""The live demo's riders and drivers, on a third of its fleet and at full speed."""

import math
import threading
from itertools import islice

import forehail
from forehail.service.demo_clients import SPEED, DemoClients
from forehail.study.demo import live_days

ALERTS = {"stranded", "late", "doubtful_report", "silent", "overdue"}
SENTENCES = {
    "The report `dropped_off` was taken back",
    "Changed. The drop-off is due",  # with the rider aboard
    "B: Changed. The pickup is promised",  # of a booking
    "It has: 4 seats.",  # and no ramp
}


def test_every_mishap_shows_within_minutes_and_few_alerts_stand_at_once(serve, city_file):
    api, city = serve(city_file, now=None, rate_limit=1e6), forehail.load_city(city_file)
    start, vehicles, requests = live_days(city, 1)
    clients, stop = DemoClients(api.http, city, start), threading.Event()
    clients.add_vehicles(vehicles[::3], 1)
    unseen, counts, cursor = ALERTS | SENTENCES, [], 0

    def watch(response):
        nonlocal cursor
        assert response.is_success, response.read()
        if response.url.path == "/v1/clock" and clients.now % 60 == 0:
            alerts, events = api.ok("GET", "/v1/alerts")["alerts"], api.events(after=cursor)
            counts.append(len(alerts))
            cursor = events[-1]["cursor"] if events else cursor
            told = " ".join(f"{(event['ride'] or '')[:1]}: {event['detail']}" for event in events)
            unseen.difference_update(
                [alert["kind"] for alert in alerts], [text for text in SENTENCES if text in told]
            )
            if not unseen or clients.now > start + 10 * 60 * SPEED:
                stop.set()

    api.http.event_hooks["response"] = [watch]
    clients.play(islice(requests, 0, None, 3), stop, speed=math.inf)
    assert unseen == set()
    assert max(counts) <= 6
    assert 0 in counts[20:]
