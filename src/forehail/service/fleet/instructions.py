"""What a driver is to do next."""

from collections.abc import Iterator
from itertools import islice

from forehail.city.travel import Place
from forehail.engine.events import LegStarted
from forehail.engine.schedule import Schedule
from forehail.service.answers import Instruction, Ride, iso
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.records import VehicleRecord


def instructions(fleet: Fleet, vehicle: VehicleRecord, limit: int) -> list[Instruction]:
    if not vehicle.active:
        return []
    schedule = fleet.engine.schedule(vehicle.id)
    found = list(islice(_all(fleet, schedule), limit))
    due = None if schedule.on_leg else schedule.next_event(fleet.now, closed=False)
    if found and due and isinstance(due.event, LegStarted) and due.event.request is None:
        found[0].leave_at = iso(due.event.time, fleet.zone)
    return found


def _all(fleet: Fleet, schedule: Schedule) -> Iterator[Instruction]:
    def ride(name: str, pickup: int | None, dropoff: int) -> Iterator[Instruction]:
        shown = Ride.of(fleet.books.rides[name], fleet.zone)
        if pickup is not None:
            yield Instruction(
                action="pick_up", location=shown.pickup, at=iso(pickup, fleet.zone), ride=shown
            )
        yield Instruction(
            action="drop_off", location=shown.dropoff, at=iso(dropoff, fleet.zone), ride=shown
        )

    def drive(to: Place, arrival: int) -> Instruction:
        spot = fleet.places.pinpointed(fleet.places.spot(to))
        return Instruction(action="drive", location=spot, at=iso(arrival, fleet.zone))

    leg, vehicle = schedule.on_leg, schedule.vehicle
    if leg and leg.request:
        yield from ride(leg.request, leg.time if schedule.boarding else None, schedule.ready_at)
    if schedule.withdrawn:
        return
    if leg and not leg.request and not schedule.next_rider():
        yield drive(leg.destination, schedule.ready_at)
    for stop, start, done in schedule.visits(fleet.now):
        if stop.request:
            yield from ride(stop.request.id, start, done)
        else:
            yield drive(stop.place, start if stop.prompt else stop.by)
    last = schedule.stops[-1].exit if schedule.stops else schedule.place
    if vehicle.end_place not in (None, last) and vehicle.end_place and vehicle.end:
        yield drive(vehicle.end_place, max(vehicle.end, fleet.now))
