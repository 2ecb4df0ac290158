"""input.json: what a run was given, for the audit. Times are in seconds."""

import json
from collections.abc import Iterable
from dataclasses import asdict, fields
from operator import attrgetter

from forehail.engine.model import Request, Vehicle
from forehail.record.figures import run_format
from forehail.study.scenario import ForgottenDropoff, NewDestination, Postponement, Scenario


def input_document(scenario: Scenario, *, unchecked_bookings: bool) -> str:
    """Return the text of input.json, in which a place is [region number, latitude, longitude]."""
    travel, disruptions = scenario.world.travel, scenario.disruptions
    traffic, streets, noise = travel.traffic, travel.straight_lines, disruptions.noise
    centres = scenario.regions.centres
    document = {
        "format": run_format(scenario.world.rules, on_streets=travel.streets is not None),
        "has_stops": True,
        **({"has_routes": True} if travel.streets else {}),
        "timezone": scenario.timezone,
        "regions": scenario.regions.names,
        "centres": None if centres is None else centres.tolist(),
        **asdict(scenario.world.rules),
        "unchecked_bookings": unchecked_bookings,
        "ride_seconds": travel.ride_matrix().tolist(),
        "traffic": traffic and {"first": traffic.first, "speeds": traffic.speeds.tolist()},
        "streets": streets
        and {
            "latitude": streets.centres[0, 0],
            "base": streets.base,
            "pace": streets.pace.tolist(),
            "reach": None if streets.reach is None else streets.reach.tolist(),
        },
        "noise": None if noise is None else [noise[:, 1].min(), noise[:, 1].max()],
        "vehicles": _records(Vehicle, scenario.vehicles),
        "requests": _records(Request, scenario.requests),
        "cancellations": {request: time for time, request in disruptions.cancellations},
        "changes": {request: pickup for _, request, pickup in disruptions.changes},
        "no_shows": disruptions.no_shows,
        "breakdowns": {vehicle: time for time, vehicle in disruptions.breakdowns},
    }
    if scenario.world.rules.give_up:
        mishaps = disruptions.mishaps
        document |= {
            "mishaps": [each.request for each in mishaps],
            "forgotten_dropoffs": {
                each.request: each.seconds for each in mishaps if isinstance(each, ForgottenDropoff)
            },
            "postponements": {m.request: m.pickup for m in mishaps if isinstance(m, Postponement)},
            "new_destinations": {
                each.request: each.place for each in mishaps if isinstance(each, NewDestination)
            },
            "silences": disruptions.silences,
            "equipment_faults": {vehicle: time for time, vehicle in disruptions.equipment_faults},
        }
    return json.dumps(document, separators=(",", ":"), check_circular=False) + "\n"


def _records(kind: type[Vehicle | Request], records: Iterable[object]) -> list[dict[str, object]]:
    """Return the fields of each record that are set."""
    names = [field.name for field in fields(kind) if field.name != "tracking"]
    return [
        {name: v for name, v in zip(names, values, strict=True) if v is not None and v != ()}
        for values in map(attrgetter(*names), records)
    ]
