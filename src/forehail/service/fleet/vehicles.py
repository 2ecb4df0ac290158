"""Vehicles and their shifts."""

from collections.abc import Iterable
from itertools import pairwise

from forehail.engine.model import Break, Tracking, Vehicle
from forehail.service import answers
from forehail.service.bodies import ShiftsBody, VehicleBody, VehicleChangeBody
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.lookups import as_the_fleet_spells, find, known_vehicle
from forehail.service.fleet.places import Spot
from forehail.service.fleet.records import VehicleRecord
from forehail.service.problems import Problem, invalid
from forehail.support.errors import InputError, listing
from forehail.support.limits import MOST_VEHICLES


def add(fleet: Fleet, body: VehicleBody) -> tuple[answers.Vehicle, bool]:
    """Add a vehicle. Return it, and whether this call added it."""
    if known := fleet.records.vehicle(body.id):
        if known.asked != body.digest():
            raise Problem(
                409,
                "id_in_use",
                f"vehicle {body.id!r} has other details. PATCH it, or PUT its shifts.",
            )
        return describe(fleet, known), False
    record = VehicleRecord(
        id=body.id,
        asked=body.digest(),
        location=find(fleet, body.location, "location"),
        end_location=find(fleet, body.end_location, "end_location") if body.end_location else None,
        shifts=_tidy([(body.shift_start, body.shift_end)], fleet.now),
        seats=body.seats,
        equipment=as_the_fleet_spells(fleet, body.equipment),
        reports=body.reports,
    )
    if not record.shifts:
        raise invalid(f"`shift_end` has passed. It is now {answers.iso(fleet.now, fleet.zone)}.")
    _enlist(fleet, record)
    return describe(fleet, record), True


def set_shifts(fleet: Fleet, name: str, body: ShiftsBody) -> answers.Vehicle:
    """Replace a vehicle's shifts, unless that would leave a promise with no vehicle."""
    record = known_vehicle(fleet, name)
    shifts = _tidy(((shift.start, shift.end) for shift in body.shifts), fleet.now)
    if shifts == _tidy(record.shifts, fleet.now):
        return describe(fleet, record)
    changed = record.model_copy(update={"shifts": shifts, "active": True})
    if not record.active:
        _enlist(fleet, _in_this_city(fleet, changed))
        return describe(fleet, changed)
    stuck = fleet.engine.set_hours(_for_engine(fleet, changed))
    fleet.record()
    if stuck:
        names = [request.id for request in stuck]
        raise Problem(
            409,
            "promises_in_the_way",
            f"no other vehicle can keep {listing(map(repr, names), 10)}, so the shifts stay.",
            rides=names,
        )
    fleet.records.keep(changed)
    return describe(fleet, changed)


def change(fleet: Fleet, name: str, body: VehicleChangeBody) -> answers.Vehicle:
    """Change a vehicle's seats or equipment, and move or flag the rides that need them."""
    record = known_vehicle(fleet, name)
    seats = body.seats if "seats" in body.model_fields_set else record.seats
    equipment = record.equipment if body.equipment is None else body.equipment
    equipment = as_the_fleet_spells(fleet, equipment)
    if (seats, equipment) != (record.seats, record.equipment):
        if record.active:
            fleet.engine.equip(name, seats, equipment)
        record.seats, record.equipment = seats, equipment
        fleet.records.keep(record)
        fleet.record()
        fleet.review_alerts()
    return describe(fleet, record)


def page(fleet: Fleet, after: str, limit: int) -> answers.Vehicles:
    names = sorted(name for name in fleet.records.vehicles if name > after)
    return answers.Vehicles(
        vehicles=[describe(fleet, fleet.records.vehicles[name]) for name in names[:limit]],
        next=names[limit - 1] if len(names) > limit else None,
    )


def describe(fleet: Fleet, record: VehicleRecord) -> answers.Vehicle:
    location = record.position or record.location
    if record.active and not record.position:
        plan = fleet.engine.state.plan(record.id)
        location = fleet.places.spot(plan.leg.origin if plan.leg else plan.place)
    return answers.Vehicle(
        id=record.id,
        status=activity(fleet, record),
        location=location,
        shifts=[
            answers.Shift(start=answers.iso(start, fleet.zone), end=answers.iso(end, fleet.zone))
            for start, end in record.shifts
        ],
        end_location=record.end_location,
        seats=record.seats,
        equipment=record.equipment,
        reports=record.reports,
        heard_at=answers.iso_if_any(record.heard_at, fleet.zone),
    )


def activity(fleet: Fleet, record: VehicleRecord) -> answers.Activity:
    if record.out_of_service or record.silent:
        return "out_of_service" if record.out_of_service else "silent"
    if not record.active:
        return "off_shift"
    plan = fleet.engine.state.plan(record.id)
    if plan.rider is not None:
        return "at_pickup" if fleet.engine.state.is_boarding(plan) else "carrying"
    if plan.leg:
        return "fetching" if plan.next_rider else "moving"
    if record.on_shift_since(fleet.now) is None:
        return "off_shift"
    return "at_pickup" if plan.next_rider and plan.at_door == plan.next_rider else "idle"


def last_known(fleet: Fleet, vehicle: VehicleRecord) -> Spot:
    """Return its last position, unless that is from before its present leg or last stage."""
    leg = fleet.engine.state.plan(vehicle.id).leg
    if vehicle.position and vehicle.located_at >= max(vehicle.position_at, leg.time if leg else 0):
        return vehicle.position
    return fleet.places.spot(fleet.engine.whereabouts(vehicle.id))


def _enlist(fleet: Fleet, record: VehicleRecord) -> None:
    if len(fleet.records.vehicles) >= MOST_VEHICLES:
        raise Problem(409, "fleet_full", f"a fleet has at most {MOST_VEHICLES:,} active vehicles.")
    fleet.engine.add_vehicle(_for_engine(fleet, record))
    record.out_of_service = False
    fleet.records.keep(record)
    fleet.record()


def _in_this_city(fleet: Fleet, record: VehicleRecord) -> VehicleRecord:
    """For a vehicle that comes back after a rest, in which another city may have been loaded."""
    start, home = record.position or record.location, record.end_location
    try:
        record.end_location = home and fleet.places.find(
            home.region, home.lat, home.lon, home.label
        )
        record.location = record.end_location or fleet.places.find(
            start.region, start.lat, start.lon
        )
    except InputError as error:
        raise invalid(f"its places are not in the present city: {error}") from error
    record.position = record.position and record.location
    return record


def _for_engine(fleet: Fleet, record: VehicleRecord) -> Vehicle:
    """The time between two shifts is a break, spent at the end location if there is one."""
    shifts = record.shifts or [(fleet.now, fleet.now)]
    home = fleet.places.place(record.end_location) if record.end_location else None
    return Vehicle(
        record.id,
        fleet.places.place(record.location),
        shifts[0][0],
        shifts[-1][1],
        home,
        tuple(Break(end, start, home) for (_, end), (start, _) in pairwise(shifts)),
        record.seats,
        record.equipment,
        Tracking.STAGES if record.reports else Tracking.CLOCK,
    )


def _tidy(shifts: Iterable[tuple[int, int]], now: int) -> list[tuple[int, int]]:
    """In order, joined where they touch, and without those that are over."""
    joined: list[tuple[int, int]] = []
    for start, end in sorted(shifts):
        if end <= start:
            raise invalid("a shift must end after it starts.")
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        elif end > now:
            joined.append((start, end))
    return joined
