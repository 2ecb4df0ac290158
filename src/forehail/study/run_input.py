"""input.json: what a run was given, for the audit. Times are in seconds."""

import json
from dataclasses import asdict

from forehail.engine.model import Request, Vehicle
from forehail.study.scenario import Scenario
from forehail.support.formats import RUN_FORMAT


def input_document(scenario: Scenario, *, unchecked_bookings: bool) -> str:
    """A place is [region number, latitude, longitude]."""
    travel, disruptions = scenario.world.travel, scenario.disruptions
    traffic, streets, noise = travel.traffic, travel.straight_lines, disruptions.noise
    centres = scenario.regions.centres
    document = {
        "format": RUN_FORMAT,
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
        },
        "noise": None if noise is None else [noise[:, 1].min(), noise[:, 1].max()],
        "vehicles": [_fields(vehicle) for vehicle in scenario.vehicles],
        "requests": [_fields(request) for request in scenario.requests],
        "cancellations": {request: time for time, request in disruptions.cancellations},
        "changes": {request: pickup for _, request, pickup in disruptions.changes},
        "no_shows": disruptions.no_shows,
        "breakdowns": {vehicle: time for time, vehicle in disruptions.breakdowns},
    }
    return json.dumps(document, separators=(",", ":")) + "\n"


def _fields(record: Vehicle | Request) -> dict[str, object]:
    """Those that are set."""
    found = ((name, getattr(record, name)) for name in record.__slots__ if name != "tracking")
    return {name: value for name, value in found if value is not None and value != ()}
