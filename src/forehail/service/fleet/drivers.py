"""The calls of drivers' apps: positions, reports, and going out of service."""

from forehail.service import answers
from forehail.service.bodies import PositionBody, Report, ReportBody
from forehail.service.fleet.clock import need_clock
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.instructions import instructions
from forehail.service.fleet.lookups import find, in_this_city, known_vehicle
from forehail.service.fleet.records import VehicleRecord
from forehail.service.fleet.stages import report_stage, undo_stage
from forehail.service.fleet.vehicles import last_known
from forehail.service.keys import Caller, digest
from forehail.service.problems import Problem, not_found

_INSTRUCTIONS_IN_A_RECEIPT = 2
_STALE_POSITION = 120


def position(fleet: Fleet, name: str, body: PositionBody) -> answers.Receipt:
    vehicle, spot = _reporting(fleet, name), find(fleet, body.location, "location")
    at = min(body.at or fleet.now, fleet.now)
    fresh = at >= max(vehicle.position_at, fleet.now - _STALE_POSITION)
    if fresh:
        vehicle.position, vehicle.located_at, vehicle.position_at = spot, at, at
        fleet.engine.drivers.locate(name, fleet.places.place(spot))
        fleet.record()
        _hear(fleet, vehicle)
    return _receipt(fleet, vehicle, applied=fresh)


def report(
    fleet: Fleet, caller: Caller, name: str, body: ReportBody, key: str | None
) -> answers.Receipt:
    """Apply a report. An undo is known again by its idempotency `key`, or else by its time."""
    vehicle, at = _reporting(fleet, name), min(body.at or fleet.now, fleet.now)
    ride = None if body.ride is None else fleet.records.ride(body.ride)
    if body.ride is not None and (ride is None or name not in ride.held_by):
        raise not_found(f"ride of vehicle {name!r} called", body.ride)
    ride = ride and in_this_city(fleet, ride)
    was_at_risk, doubt = set(fleet.engine.state.at_risk), None
    if ride is None:
        applied = _set_service(fleet, vehicle, body.type == Report.OUT_OF_SERVICE, at)
    elif body.type == Report.UNDO:
        call = digest(repr((caller.id, key or body.at))) if key or body.at else None
        applied = undo_stage(fleet, vehicle, ride, call)
    else:
        applied, doubt = report_stage(fleet, vehicle, ride, body.type, at)
    fleet.record()
    at_risk = [name for name in fleet.engine.state.at_risk if name not in was_at_risk]
    _hear(fleet, vehicle)
    return _receipt(
        fleet, vehicle, applied=applied, at_risk=at_risk, warnings=[doubt] if doubt else []
    )


def _reporting(fleet: Fleet, name: str) -> VehicleRecord:
    need_clock(fleet)
    vehicle = known_vehicle(fleet, name)
    if not vehicle.active:
        raise Problem(
            409, "no_shift", f"vehicle {name!r} has had no shift for over a day. PUT its shifts."
        )
    return vehicle


def _hear(fleet: Fleet, vehicle: VehicleRecord) -> None:
    vehicle.heard_at = fleet.now
    fleet.records.keep(vehicle)
    if vehicle.silent:
        vehicle.silent = False
        if not vehicle.out_of_service:
            fleet.engine.reinstate(vehicle.id)
            fleet.record()
        fleet.follow_vehicle(vehicle.id, fleet.now)


def _set_service(fleet: Fleet, vehicle: VehicleRecord, out: bool, at: int) -> bool:
    if at < vehicle.service_at:
        return False
    vehicle.service_at = at
    if not out:
        vehicle.out_of_service = False
        return fleet.engine.reinstate(vehicle.id)
    if vehicle.out_of_service and fleet.engine.state.plan(vehicle.id).rider is None:
        return False
    vehicle.out_of_service = True
    fleet.engine.withdraw(vehicle.id, fleet.places.place(last_known(fleet, vehicle)))
    return True


def _receipt(fleet: Fleet, vehicle: VehicleRecord, **outcome: object) -> answers.Receipt:
    next_up = instructions(fleet, vehicle, _INSTRUCTIONS_IN_A_RECEIPT)
    return answers.Receipt.model_validate(outcome | {"instructions": next_up})
