"""The stages of a ride that its driver reports, and taking them back."""

from dataclasses import replace

from forehail.engine.driver_reports import NotDueError, WaitLongerError
from forehail.engine.lifecycle import Ride, Stage
from forehail.service import answers
from forehail.service.bodies import Report
from forehail.service.fleet.alerts import Kind
from forehail.service.fleet.doubts import doubt_report
from forehail.service.fleet.event_codec import ReportDoubted
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.records import Reported, RideRecord, Status, VehicleRecord
from forehail.service.fleet.vehicles import last_known
from forehail.service.problems import Problem
from forehail.support.errors import InputError


def report_stage(
    fleet: Fleet, vehicle: VehicleRecord, record: RideRecord, stage: Report, at: int
) -> tuple[bool, str | None]:
    """Apply a stage. Return whether it was applied, and if so, any reason to doubt it."""
    ride, rescued = _in_engine(fleet, record), record.left_at is not None
    doubt = doubt_report(fleet, vehicle, record, ride.request, stage, at)
    before = record.status if record.vehicle == vehicle.id else Status.WAITING
    undoing = Reported(vehicle.id, stage, before, last_known(fleet, vehicle))
    if not _tell_engine(fleet, vehicle.id, record, ride, stage):
        return False, None
    fleet.records.keep(record)
    fleet.record(*[ReportDoubted(fleet.now, record.id, doubt)] if doubt else [])
    if doubt:
        fleet.records.alerts.add(Kind.DOUBTFUL_REPORT, fleet.now, doubt, record.id, vehicle.id)
    vehicle.position_at = max(vehicle.position_at, at)
    if stage != Report.DECLINED:
        record.reported += (undoing,)
        _keep_drivers_time(fleet, record, stage, at, rescued=rescued)
        if not vehicle.reports:  # Having reported once, they are relied on.
            vehicle.reports = True
            fleet.engine.drivers.rely_on(vehicle.id)
    return True, doubt


def undo_stage(fleet: Fleet, vehicle: VehicleRecord, record: RideRecord, call: str | None) -> bool:
    """Take back the ride's last stage, which may be a drop-off that was only inferred."""
    last = record.reported[-1] if record.reported else None
    if call in record.undone or record.vehicle != vehicle.id:
        return False
    here = last_known(fleet, vehicle)
    if record.status == Status.SERVED and (last is None or last.stage != Report.DROPPED_OFF):
        last, earlier = Reported(vehicle.id, "dropped_off", Status.ON_BOARD, here), record.reported
    elif last is None or last.vehicle != vehicle.id:
        return False
    else:
        earlier = record.reported[:-1]
    moved_on = vehicle.position is here
    place = fleet.locate(here if moved_on else last.vehicle_was_at)
    aboard = last.before == Status.ON_BOARD and last.stage == Report.DROPPED_OFF
    at_door = last.before in (Status.ARRIVED, Status.ON_BOARD) and not aboard
    times = record.arrived_at, record.picked_up_at
    try:
        ride = _in_engine(fleet, record)._replace(stranded=record.left_at is not None)
        fleet.engine.drivers.undo(
            vehicle.id, ride, last.stage, None if at_door else place, aboard=aboard
        )
    except InputError as error:
        raise Problem(409, "out_of_order", str(error)) from error
    fleet.records.keep(record)
    fleet.record()
    if (aboard or at_door) and not record.left_at:
        record.arrived_at, record.picked_up_at = times[0], times[1] if aboard else None
    record.reported = earlier
    record.undone += (call,) if call else ()
    fleet.records.alerts.clear(Kind.DOUBTFUL_REPORT, record.id)
    return True


def _in_engine(fleet: Fleet, record: RideRecord) -> Ride:
    if ride := fleet.engine.state.rides.get(record.id):
        return ride
    # The engine forgets a ride when it ends.
    request = fleet.request_of(record, record.requested_at)
    if record.pinned != record.vehicle:
        request = replace(request, pinned=None)
    return Ride(request, Stage[record.status.name], record.vehicle, reason=record.reason)


def _tell_engine(fleet: Fleet, vehicle: str, record: RideRecord, ride: Ride, stage: Report) -> bool:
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


def _keep_drivers_time(
    fleet: Fleet, ride: RideRecord, stage: Report, at: int, *, rescued: bool
) -> None:
    if stage == Report.DROPPED_OFF:
        ride.dropped_off_at = max(at, ride.picked_up_at or at)
    elif stage in (Report.ARRIVED, Report.PICKED_UP) and not rescued:
        at = max(at, ride.requested_at)
        ride.arrived_at = min(at, ride.arrived_at or at)
        ride.picked_up_at = at if stage == Report.PICKED_UP else None
        # A driver who was offline may have been on time after all.
        late = ride.arrived_at > fleet.world.rules.late_after(fleet.request_of(ride, 0))
        ride.missed, ride.late = late or (ride.missed and not ride.late), late
