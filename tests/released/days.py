"""Deterministic days, and the log of what is decided on each."""

import json

import forehail
from forehail.policies.registry import booking_policy, dispatch_policy
from forehail.study.simulator import simulate
from tests.released.stored import CITY, SAMPLES

# The fields of each event that records a decision. Legs are compared as rows instead.
DECISIONS = {
    "BookingAccepted": ("request", "vehicle"),
    "BookingChanged": ("request", "vehicle"),
    "BookingMoved": ("request", "vehicle"),
    "BookingReleased": ("request",),
    "ChangeRefused": ("request", "reason", "alternatives"),
    "PromiseAtRisk": ("request", "reason"),
    "PromiseBroken": ("request", "reason"),
    "PromiseSecured": ("request",),
    "ProposalRefused": ("rule",),
    "RequestCancelled": ("request",),
    "RequestRejected": ("request", "reason", "alternatives"),
    "RiderAbsent": ("request", "vehicle"),
    "RiderAssigned": ("request", "vehicle"),
    "RiderUnassigned": ("request",),
    "VehicleDelayed": ("vehicle", "until"),
    "VehicleWithdrawn": ("vehicle",),
}


def instance(name):
    return lambda: forehail.load_instance(SAMPLES / f"{name}.json")


def city_day(seed, fleet=4, booked=0.4, requests=110, **conditions):
    return lambda: forehail.simulated_day(
        forehail.load_city(CITY),
        fleet=fleet,
        requests=requests,
        booked=booked,
        conditions=forehail.Conditions(**conditions),
        seed=seed,
    )


SHIFTS = SAMPLES / "shifts.csv"
SECOND_THOUGHTS = {"cancelled": 0.15, "changed": 0.3}
NOISE = {"travel_noise": True, "booked": 0.7}

# Each has its scenario, its dispatch policy and its booking policy.
DAYS = {
    "instance, nearest": (instance("mixed-fleet"), "nearest", "first-fit"),
    "instance, dpda-su": (instance("mixed-fleet"), "dpda-su", "best-score"),
    "instance, when-due": (instance("mixed-fleet"), "greedy-km", "when-due"),
    "paper's rules": (city_day(1, rules="paper"), "dpda-su", "best-score"),
    "points in traffic": (city_day(2), "nearest", "best-score"),
    "shifts and breaks": (city_day(3, SHIFTS, days=2, requests=200), "dpda-su", "best-score"),
    "cancellations and changes": (city_day(4, **SECOND_THOUGHTS), "greedy-km", "first-fit"),
    "no-shows": (city_day(5, no_shows=0.3), "nearest", "first-fit"),
    "breakdowns": (city_day(6, 5, booked=0.8, breakdowns=0.6), "nearest", "best-score"),
    "noise, no margin": (city_day(7, on_time=0, **NOISE), "nearest", "first-fit"),
    "noise, usual margin": (city_day(8, **NOISE), "dpda-su", "best-score"),
    "hails that lose their vehicle": (
        city_day(12, 5, 0.25, 220, patience=25, breakdowns=0.6, travel_noise=True, on_time=0),
        "nearest",
        "first-fit",
    ),
    "margin, no noise": (city_day(9, on_time=0.999), "greedy-km", "first-fit"),
    "when-due in a city": (city_day(10, 3, **SECOND_THOUGHTS), "nearest", "when-due"),
    "all at once": (
        city_day(11, SHIFTS, no_shows=0.1, breakdowns=0.4, on_time=0, **NOISE, **SECOND_THOUGHTS),
        "greedy-km",
        "first-fit",
    ),
}


def events_of(scenario, policy, bookings):
    """The engine's events, in order. Nothing else here depends on how they are handed over."""
    updates = simulate(scenario, dispatch_policy(policy), booking_policy(bookings), scenario.seed)
    # The release, which wrote the samples through this function, yields the events bare.
    return (update[0] if isinstance(update, tuple) else update for update in updates)


def log_of(day):
    """The day's decisions, legs, requests and figures, as they would come back from JSON."""
    make, policy, bookings = DAYS[day]
    scenario = make()
    decisions = [
        [event.time, kind, *(getattr(event, field) for field in DECISIONS[kind])]
        for event in events_of(scenario, policy, bookings)
        if (kind := type(event).__name__) in DECISIONS
    ]
    run = forehail.run(scenario, policy=policy, bookings=bookings)
    figures = {name: figure for name, figure in run.summary.items() if name != "notes"}
    del figures["format"]
    log = {"decisions": decisions, "legs": run.legs, "requests": run.requests, "figures": figures}
    # A changed booking is carried whole by its event.
    return json.loads(json.dumps(log, default=lambda request: [request.id, request.time]))
