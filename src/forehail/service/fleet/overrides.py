"""What only an operator may do: assign and force rides, give riders up, and acknowledge alerts."""

from forehail.engine.fleet_arrays import Rule
from forehail.engine.forcing import Forcing
from forehail.engine.model import Request
from forehail.service import answers
from forehail.service.bodies import ReassignBody
from forehail.service.fleet.event_codec import AlertAcknowledged
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.lookups import in_this_city, need_before_pickup, need_in_fleet, own_ride
from forehail.service.fleet.records import RideRecord, Status
from forehail.service.keys import Caller
from forehail.service.problems import Problem, invalid

_MISFITS = {
    Rule.UNSUITABLE_VEHICLE: "it is out of service, lacks the seats or equipment, or has declined",
    Rule.LATE_PICKUP: "it cannot be at the pickup in time",
    Rule.DURING_BREAK: "the ride would run into its break",
    Rule.MISSES_DEADLINE: "it would miss its next promise or the end of its shift",
    Rule.OFF_SHIFT: "it has no shift then",
}


def reassign(fleet: Fleet, caller: Caller, name: str, body: ReassignBody) -> answers.Ride:
    ride, vehicle = own_ride(fleet, caller, name), body.vehicle
    if ride.pinned == vehicle and vehicle in (None, ride.vehicle):
        return answers.Ride.of(ride, fleet.zone)
    if body.force and vehicle is None:
        raise invalid("`force` needs a `vehicle`.")
    need_in_fleet(fleet, vehicle)
    if body.force and ride.status == Status.REJECTED:
        return _force_refused(fleet, caller, in_this_city(fleet, ride), vehicle)
    need_before_pickup(ride, "reassigned")
    request = fleet.engine.state.rides[name].request
    if ride.status == Status.ARRIVED and not (body.force or fleet.engine.open_request(name)):
        way = if_forced(fleet, request, vehicle) if vehicle else None
        detail = "its vehicle is at the pickup. It must decline, or force it."
        raise Problem(409, "too_late", detail, if_forced=way and way.model_dump())
    if body.force:
        force(fleet, caller, ride, request, vehicle)
    elif rule := fleet.engine.pin(name, vehicle):
        way = if_forced(fleet, request, vehicle)
        raise _misfit(vehicle, rule, if_forced=way and way.model_dump())
    fleet.record()
    return answers.Ride.of(ride, fleet.zone)


def force(
    fleet: Fleet, caller: Caller, ride: RideRecord, request: Request, vehicle: str | None
) -> None:
    """Give the ride to this vehicle, or the one that endangers fewest, whatever the plan says."""
    if isinstance(way := fleet.engine.forcing(request, vehicle), Rule):
        raise _misfit(vehicle, way)
    new = fleet.records.ride(ride.id) is None
    fleet.engine.force(request, way, caller.name, new=new)
    fleet.records.keep(ride)


def if_forced(fleet: Fleet, request: Request, vehicle: str | None) -> answers.IfForced | None:
    """Return what forcing would do, unless it cannot be done."""
    if not isinstance(way := fleet.engine.forcing(request, vehicle), Forcing):
        return None
    pickup = answers.iso(way.pickup, fleet.zone)
    return answers.IfForced(vehicle=way.vehicle, expected_at=pickup, endangers=way.endangered)


def give_up(fleet: Fleet, caller: Caller, name: str) -> answers.Ride:
    ride = own_ride(fleet, caller, name)
    if ride.status not in (Status.BROKEN, Status.REJECTED):
        need_before_pickup(ride, "given up")
        if not (ride.late or ride.at_risk or ride.stranded_at):
            raise Problem(409, "not_late", "the ride is neither late nor at risk. Cancel it.")
        fleet.engine.give_up(name, caller.name)
        fleet.record()
    return answers.Ride.of(ride, fleet.zone)


def list_alerts(fleet: Fleet, limit: int, *, acknowledged: bool) -> answers.Alerts:
    found = fleet.records.alerts.listed(acknowledged=acknowledged)
    listed = [answers.Alert.of(alert, fleet.zone) for alert in found[:limit]]
    return answers.Alerts(alerts=listed, total=len(found))


def acknowledge(fleet: Fleet, caller: Caller, name: str) -> answers.Alert:
    """Take an alert off the list. One that has been put right meanwhile is left as it is."""
    alert = fleet.records.alert(name)
    if alert.open and alert.acknowledged_by is None:
        fleet.records.alerts.acknowledge(alert, caller.name)
        fleet.record(AlertAcknowledged(fleet.now, alert.kind, alert.subject, caller.name))
    return answers.Alert.of(alert, fleet.zone)


def _force_refused(
    fleet: Fleet, caller: Caller, ride: RideRecord, vehicle: str | None
) -> answers.Ride:
    request = fleet.request_of(ride, fleet.now)
    if fleet.now > fleet.world.rules.late_after(request):
        raise Problem(409, "too_late", "the ride was refused, and its time has passed. Ask anew.")
    force(fleet, caller, ride, request, vehicle)
    fleet.record()
    return answers.Ride.of(ride, fleet.zone)


def _misfit(vehicle: str | None, rule: Rule, **more: object) -> Problem:
    if vehicle is None:
        return Problem(409, "does_not_fit", "no vehicle with the seats and equipment is on shift.")
    detail = f"vehicle {vehicle!r} cannot take it: {_MISFITS[rule]}."
    return Problem(409, "does_not_fit", detail, **more)
