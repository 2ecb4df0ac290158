"""Turning the calls of drivers' apps into the engine's reports."""

from dataclasses import replace

from forehail.engine.driver_reports import NotDueError, WaitLongerError
from forehail.engine.events import PromiseAtRisk
from forehail.engine.lifecycle import Ride, Stage
from forehail.service import answers
from forehail.service.bodies import PositionBody, Report, ReportBody
from forehail.service.fleet.clock import need_clock
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.instructions import instructions
from forehail.service.fleet.records import RideRecord, VehicleRecord
from forehail.service.fleet.rides import find
from forehail.service.fleet.vehicles import known
from forehail.service.problems import Problem, not_found
from forehail.support.errors import InputError

_INSTRUCTIONS_IN_A_RECEIPT = 2
_STALE_POSITION = 120


def position(fleet: Fleet, name: str, body: PositionBody) -> answers.Receipt:
    vehicle, spot = _reporting(fleet, name), find(fleet, body.location, "location")
    at = min(body.at or fleet.now, fleet.now)
    fresh = at >= max(vehicle.position_at, fleet.now - _STALE_POSITION)
    if fresh:
        vehicle.position, vehicle.position_at = spot, at
        fleet.engine.drivers.locate(name, fleet.places.place(spot))
        fleet.record()
        _hear(fleet, vehicle)
    return _receipt(fleet, vehicle, fresh, [])


def report(fleet: Fleet, name: str, body: ReportBody) -> answers.Receipt:
    vehicle, at = _reporting(fleet, name), min(body.at or fleet.now, fleet.now)
    if body.ride is None:
        applied = _set_service(fleet, vehicle, body.type == Report.OUT_OF_SERVICE, at)
        events = fleet.record()
    else:
        ride = fleet.records.ride(body.ride)
        if ride is None or name not in ride.held_by:
            raise not_found(f"ride of vehicle {name!r} called", body.ride)
        if applied := _report_stage(fleet, name, ride, body.type):
            fleet.records.keep(ride)
        events = fleet.record()
        if applied:
            _note_stage(fleet, vehicle, ride, body.type, at)
    _hear(fleet, vehicle)
    at_risk = [event.request for event in events if isinstance(event, PromiseAtRisk)]
    return _receipt(fleet, vehicle, applied, at_risk)


def _reporting(fleet: Fleet, name: str) -> VehicleRecord:
    need_clock(fleet)
    vehicle = known(fleet, name)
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


def _set_service(fleet: Fleet, vehicle: VehicleRecord, out: bool, at: int) -> bool:
    if at < vehicle.service_at:
        return False
    vehicle.service_at = at
    if vehicle.out_of_service == out:
        return False
    vehicle.out_of_service = out
    (fleet.engine.withdraw if out else fleet.engine.reinstate)(vehicle.id)
    return True


def _report_stage(fleet: Fleet, vehicle: str, record: RideRecord, stage: Report) -> bool:
    ride = fleet.engine.state.rides.get(record.id)
    if ride is None:  # The engine forgets a ride when it ends.
        request = replace(fleet.request_of(record, record.requested_at), pinned=None)
        ride = Ride(request, Stage[record.status.name], record.vehicle, reason=record.reason)
    drivers = fleet.engine.drivers
    try:
        match stage:
            case Report.PICKED_UP:
                return drivers.picked_up(vehicle, ride, record.settled_at or 0)
            case Report.DROPPED_OFF:
                return drivers.dropped_off(vehicle, ride, record.settled_at or 0)
            case Report.ARRIVED:
                return drivers.arrived(vehicle, ride)
            case Report.NO_SHOW:
                return drivers.no_show(vehicle, ride)
        return drivers.declined(vehicle, ride)
    except NotDueError as error:
        due = answers.iso(record.time, fleet.zone)
        detail = f"ride {record.id!r} is not due until {due}. Check its id."
        raise Problem(409, "too_early", detail) from error
    except InputError as error:
        code = "too_early" if isinstance(error, WaitLongerError) else "out_of_order"
        raise Problem(409, code, str(error)) from error


def _note_stage(
    fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord, stage: Report, at: int
) -> None:
    """Keep the time that the driver gives. Having reported once, they are relied on."""
    vehicle.position_at = max(vehicle.position_at, at)
    if stage == Report.PICKED_UP:
        ride.picked_up_at = max(at, ride.requested_at)
    elif stage == Report.DROPPED_OFF:
        ride.dropped_off_at = max(at, ride.picked_up_at or at)
    if stage != Report.DECLINED and not vehicle.reports:
        vehicle.reports = True
        fleet.engine.drivers.rely_on(vehicle.id)
        fleet.record()


def _receipt(
    fleet: Fleet, vehicle: VehicleRecord, applied: bool, at_risk: list[str]
) -> answers.Receipt:
    next_up = instructions(fleet, vehicle, _INSTRUCTIONS_IN_A_RECEIPT)
    return answers.Receipt(applied=applied, at_risk=at_risk, instructions=next_up)
