"""What a driver is to do next."""

from collections.abc import Iterator
from itertools import islice

from forehail.city.travel import Place
from forehail.engine.arrays import DROPOFF, PICKUP
from forehail.engine.events import LegStarted
from forehail.engine.plans import Plan
from forehail.service.answers import Instruction, Ride, iso
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.records import VehicleRecord


def instructions(fleet: Fleet, vehicle: VehicleRecord, limit: int) -> list[Instruction]:
    if not vehicle.active:
        return []
    plan = fleet.engine.state.plan(vehicle.id)
    found = list(islice(_all(fleet, plan, limit), limit))
    event, _ = plan.next_event(fleet.now, closed=False) or (None, None)
    if found and isinstance(event, LegStarted) and event.request is None:
        found[0].leave_at = iso(event.time, fleet.zone)
    return found


def _all(fleet: Fleet, plan: Plan, limit: int) -> Iterator[Instruction]:
    def serve(kind: int, name: str, time: int) -> Instruction:
        ride, at = Ride.of(fleet.records.rides[name], fleet.zone), iso(time, fleet.zone)
        if kind == PICKUP:
            where = ride.stranded_at or ride.pickup
            return Instruction(action="pick_up", location=where, at=at, ride=ride)
        return Instruction(action="drop_off", location=ride.dropoff, at=at, ride=ride)

    def drive(to: Place, arrival: int) -> Instruction:
        spot = fleet.places.pinpointed(fleet.places.spot(to))
        return Instruction(action="drive", location=spot, at=iso(arrival, fleet.zone))

    leg, vehicle = plan.leg, plan.vehicle
    if leg and leg.request:
        if fleet.engine.state.is_boarding(plan):
            yield serve(PICKUP, leg.request, leg.time)
        yield serve(DROPOFF, leg.request, plan.ready_at)
    if plan.withdrawn:
        return
    if leg and not leg.request and not plan.next_rider:
        yield drive(leg.destination, plan.ready_at)
    last: Place | None = plan.place
    for stop in plan.stops(fleet.now, limit):
        last = stop.place
        if stop.request:
            yield serve(stop.kind, stop.request, stop.start)
        elif stop.place:
            yield drive(stop.place, stop.latest if stop.timed else stop.start)
    if vehicle.end_place and vehicle.end_place != last and vehicle.end:
        yield drive(vehicle.end_place, max(vehicle.end, fleet.now))
