"""What drivers' apps report. A report that comes twice, or too late to matter, changes nothing."""

from dataclasses import replace

from forehail.engine.events import Event, PromiseAtRisk, Reason
from forehail.engine.model import Request
from forehail.service import answers
from forehail.service.bodies import PositionBody, Report, ReportBody
from forehail.service.fleet.clock import need_clock
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.instructions import instructions
from forehail.service.fleet.records import (
    BEFORE_PICKUP,
    RideRecord,
    Status,
    VehicleRecord,
)
from forehail.service.fleet.rides import find
from forehail.service.fleet.vehicles import known
from forehail.service.problems import Problem, not_found
from forehail.support.errors import InputError

_INSTRUCTIONS_IN_A_RECEIPT = 2
_STALE_POSITION = 120
_EARLIEST_PICKUP = 3600
_LATEST_PICKUP = 3600


def position(fleet: Fleet, name: str, body: PositionBody) -> answers.Receipt:
    vehicle, spot = _reporting(fleet, name), find(fleet, body.location, "location")
    at = min(body.at or fleet.now, fleet.now)
    fresh = at >= max(vehicle.position_at, fleet.now - _STALE_POSITION)
    if fresh:
        vehicle.position, vehicle.position_at = spot, at
        fleet.record(fleet.engine.locate(name, fleet.places.place(spot)))
        _hear(fleet, vehicle)
    return _receipt(fleet, vehicle, fresh, [])


def report(fleet: Fleet, name: str, body: ReportBody) -> answers.Receipt:
    vehicle, at = _reporting(fleet, name), min(body.at or fleet.now, fleet.now)
    if body.ride is None:
        events = _set_service(fleet, vehicle, body.type == Report.OUT_OF_SERVICE, at)
    else:
        ride = fleet.books.ride(body.ride)
        if ride is None or name not in ride.held_by:
            raise not_found(f"ride of vehicle {name!r} called", body.ride)
        try:
            events = _STAGES[body.type](fleet, vehicle, ride)
        except InputError as error:
            raise Problem(409, "out_of_order", str(error)) from error
        if events:
            _take_stage(fleet, vehicle, ride, body.type, at, events)
    _hear(fleet, vehicle)
    return _receipt(fleet, vehicle, events is not None, events or [])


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
    fleet.books.keep(vehicle)
    if vehicle.silent:
        vehicle.silent = False
        if not vehicle.out_of_service:
            fleet.record(fleet.engine.reinstate(vehicle.id))


def _set_service(fleet: Fleet, vehicle: VehicleRecord, out: bool, at: int) -> list[Event] | None:
    if at < vehicle.service_at:
        return None
    vehicle.service_at = at
    if vehicle.out_of_service == out:
        return None
    vehicle.out_of_service = out
    events = (fleet.engine.withdraw if out else fleet.engine.reinstate)(vehicle.id)
    fleet.record(events)
    return events


def _take_stage(
    fleet: Fleet,
    vehicle: VehicleRecord,
    ride: RideRecord,
    stage: Report,
    at: int,
    events: list[Event],
) -> None:
    """Record it at the time that the driver gives. Having reported once, they are relied on."""
    fleet.books.keep(ride)
    fleet.record(events)
    vehicle.position_at = max(vehicle.position_at, at)
    if stage == Report.PICKED_UP:
        ride.picked_up_at = max(at, ride.requested_at)
    elif stage == Report.DROPPED_OFF:
        ride.dropped_off_at = max(at, ride.picked_up_at or at)
    if stage != Report.DECLINED and not vehicle.reports:
        vehicle.reports = True
        fleet.record(fleet.engine.await_stages(vehicle.id))


def _arrived(fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord) -> list[Event] | None:
    if ride.vehicle != vehicle.id or ride.status not in (Status.ACCEPTED, Status.ASSIGNED):
        return None
    _check_not_early(fleet, ride)
    return fleet.engine.reach(vehicle.id, _request(fleet, ride))


def _picked_up(fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord) -> list[Event] | None:
    """Believed even if the ride has gone to another vehicle meanwhile, or was given up as late."""
    leg = fleet.engine.schedule(vehicle.id).on_leg
    assumed = ride.status == Status.ON_BOARD and not ride.confirmed and ride.vehicle == vehicle.id
    given_up = (
        ride.status in (Status.BROKEN, Status.REJECTED)
        and ride.reason in (Reason.VEHICLE_LATE, Reason.VEHICLE_WITHDRAWN)
        and fleet.now - (ride.settled_at or 0) <= _LATEST_PICKUP
    )
    if not (assumed or given_up or ride.status in BEFORE_PICKUP):
        return None
    if ride.vehicle != vehicle.id and leg and leg.request:
        return None  # The vehicle has gone on to another rider since.
    _check_not_early(fleet, ride)
    return fleet.engine.pick_up(vehicle.id, _request(fleet, ride))


def _dropped_off(fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord) -> list[Event] | None:
    """It implies the pickup, whose report may have been lost."""
    on_board = ride.status == Status.ON_BOARD and ride.vehicle == vehicle.id
    pickup = [] if on_board else _picked_up(fleet, vehicle, ride)
    return None if pickup is None else pickup + fleet.engine.arrive(vehicle.id)


def _no_show(fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord) -> list[Event] | None:
    if ride.vehicle != vehicle.id or ride.confirmed or ride.settled_at:
        return None
    leg, grace = fleet.engine.schedule(vehicle.id).on_leg, fleet.world.rules.grace
    if not (leg and leg.request == ride.id) or fleet.now < leg.time + grace:
        raise Problem(
            409,
            "too_early",
            f"a no-show takes {grace // 60} minutes of waiting at the pickup, from its time on.",
        )
    return fleet.engine.no_show(vehicle.id)


def _declined(fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord) -> list[Event] | None:
    if ride.vehicle != vehicle.id or ride.status not in BEFORE_PICKUP:
        return None
    return fleet.engine.decline(vehicle.id, ride.id)


_STAGES = {
    Report.ARRIVED: _arrived,
    Report.PICKED_UP: _picked_up,
    Report.DROPPED_OFF: _dropped_off,
    Report.NO_SHOW: _no_show,
    Report.DECLINED: _declined,
}


def _request(fleet: Fleet, ride: RideRecord) -> Request:
    return fleet.engine.open_request(ride.id) or replace(
        fleet.request_of(ride, ride.requested_at), pinned=None
    )


def _check_not_early(fleet: Fleet, ride: RideRecord) -> None:
    if ride.time > fleet.now + _EARLIEST_PICKUP:
        due = answers.iso(ride.time, fleet.zone)
        raise Problem(409, "too_early", f"ride {ride.id!r} is not due until {due}. Check its id.")


def _receipt(
    fleet: Fleet, vehicle: VehicleRecord, applied: bool, events: list[Event]
) -> answers.Receipt:
    return answers.Receipt(
        applied=applied,
        at_risk=[event.request for event in events if isinstance(event, PromiseAtRisk)],
        instructions=instructions(fleet, vehicle, _INSTRUCTIONS_IN_A_RECEIPT),
    )
