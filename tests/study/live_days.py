"""Small, crowded days under live rules, on which much goes wrong."""

from dataclasses import replace

import numpy as np

import forehail
from forehail.city.travel import Place, Travel
from forehail.policies.registry import booking_policy, dispatch_policy
from forehail.record.figures import figures
from forehail.record.folder import write_run
from forehail.record.ledger import Ledger
from forehail.record.notation import Notation
from forehail.study.run_input import input_document
from forehail.study.simulator import simulate
from tests.released.stored import SAMPLES


def live_day(city, seed):
    """A day with some mixture of all that can go wrong, its two policies, and what was mixed."""
    rng = np.random.default_rng(seed)

    def some(*choices):
        return choices[rng.integers(len(choices))]

    mixture = {
        "travel_noise": some(False, True),
        "on_time": some(0, 0, 0.999),
        "breakdowns": some(0, 0.5, 1),
        "mishaps": some(0, 0.3, 0.9),
        "no_shows": some(0, 0.2),
        "cancelled": some(0, 0.2),
        "changed": some(0, 0.2),
        "give_up": some(8, 60),
        "decline_for_profit": some(False, False, True),
    }
    day = forehail.simulated_day(
        city,
        fleet=some(3, 6, SAMPLES / "shifts.csv"),
        requests=some(60, 200),
        booked=some(0.2, 0.7),
        conditions=forehail.Conditions(rules="live", **mixture),
        seed=seed,
    )
    equipment = sorted({name for vehicle in day.vehicles for name in vehicle.equipment})
    needs = [(), (), (), *((name,) for name in equipment)]
    day = replace(day, requests=tuple(replace(r, needs=some(*needs)) for r in day.requests))
    day = some(day, day, between_regions(day))
    policy = some("nearest", "greedy-km", "nearest-rebalance", "dpda-su")
    return day, policy, some("first-fit", "first-fit", "best-score", "when-due"), mixture


def between_regions(day):
    """The same day in a city with no coordinates, where a vehicle is often at its next pickup."""

    def coarse(thing, *fields):
        places = {name: getattr(thing, name) for name in fields}
        return {name: place and Place(place.region) for name, place in places.items()}

    travel, mishaps = day.world.travel, day.disruptions.mishaps
    mishaps = [m._replace(**coarse(m, "place")) if hasattr(m, "place") else m for m in mishaps]
    vehicles = [
        replace(
            vehicle,
            **coarse(vehicle, "place", "end_place"),
            breaks=tuple(pause._replace(**coarse(pause, "place")) for pause in vehicle.breaks),
        )
        for vehicle in day.vehicles
    ]
    return replace(
        day,
        world=replace(day.world, travel=Travel(travel.ride_matrix(), travel.traffic)),
        vehicles=tuple(vehicles),
        requests=tuple(replace(r, **coarse(r, "origin", "destination")) for r in day.requests),
        disruptions=replace(day.disruptions, mishaps=tuple(mishaps)),
    )


def save_tables(day, policy, bookings, folder):
    """Save a run but for its report, which takes longer than the day, and return its ledger."""
    updates = simulate(day, dispatch_policy(policy), booking_policy(bookings), day.seed)
    ledger = Ledger(updates, day.world.rules)
    given = input_document(day, unchecked_bookings=bookings == "when-due")
    notation = Notation(day.regions.names, day.timezone, bool(day.world.travel.straight_lines))
    write_run(folder, given, ledger, notation, figures(ledger), b"")
    return ledger
