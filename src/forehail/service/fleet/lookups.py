"""Finding what a call names, or refusing the call."""

from dataclasses import replace

from forehail.service.bodies import PlaceBody
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.places import Spot
from forehail.service.fleet.records import BEFORE_PICKUP, UNDER_WAY, RideRecord, VehicleRecord
from forehail.service.keys import Caller
from forehail.service.problems import Problem, invalid, not_found
from forehail.support.errors import InputError
from forehail.trips.needs import spell_alike


def find(fleet: Fleet, place: PlaceBody, field: str) -> Spot:
    label = place.address if place.label is None else place.label
    try:
        if place.address is None or place.lat is not None:
            return fleet.places.find(place.region, place.lat, place.lon, label)
        spot = fleet.records.saved_places.resolve(fleet.places, place.address, field)
        return replace(spot, label=place.label or spot.label)
    except InputError as error:
        raise invalid(f"`{field}`: {error}") from error


def own_ride(fleet: Fleet, caller: Caller, name: str) -> RideRecord:
    ride = fleet.records.ride(name)
    if ride is None or not caller.sees(ride.client, ride.vehicle):
        raise not_found("ride", name)
    return ride


def known_vehicle(fleet: Fleet, name: str) -> VehicleRecord:
    if (record := fleet.records.vehicle(name)) is None:
        raise not_found("vehicle", name)
    return record


def need_in_fleet(fleet: Fleet, name: str | None) -> None:
    """Refuse to pin a ride to a vehicle that is unknown, or has left the fleet."""
    if name is None or name in fleet.engine.state.fleet.numbers:
        return
    if fleet.records.vehicle(name) is None:
        raise invalid(f"vehicle {name!r} is not in the fleet. Add it first.")
    raise invalid(f"vehicle {name!r} has had no shift for over a day. PUT its shifts.")


def in_this_city(fleet: Fleet, ride: RideRecord) -> RideRecord:
    """Return the ride, or a copy of one that has ended, since when the city may have changed."""
    if ride.status in UNDER_WAY:
        return ride
    try:
        return ride.moved(lambda at: fleet.places.find(at.region, at.lat, at.lon, at.label))
    except InputError as error:
        raise Problem(409, "too_late", f"the ride ended in an earlier city: {error}") from error


def need_before_pickup(ride: RideRecord, what: str) -> None:
    if ride.status not in BEFORE_PICKUP:
        raise Problem(409, "too_late", f"the ride is {ride.status}, and cannot be {what}.")


def as_the_fleet_spells(fleet: Fleet, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return needs or equipment in the spelling that vehicles, or else open rides, already have."""
    if not names:
        return names
    fitted = (name for vehicle in fleet.records.vehicles.values() for name in vehicle.equipment)
    unmet = (fleet.engine.state.rides[name].request.needs for name in fleet.engine.state.at_risk)
    return spell_alike(names, [*fitted, *(name for needs in unmet for name in needs)])
