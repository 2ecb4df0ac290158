"""Going on in a new city, or under new rules, with every promise carried over."""

from dataclasses import replace

from forehail.city.city import City
from forehail.city.travel import Place
from forehail.engine.model import Request
from forehail.engine.protocols import WhenDue
from forehail.policies.registry import booking_policy
from forehail.service.fleet.event_codec import CityLoaded
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.places import Gazetteer, Spot
from forehail.service.keys import digest
from forehail.service.store import tables
from forehail.support.errors import InputError


def take_up_settings(fleet: Fleet, content: bytes, city: City) -> None:
    """Apply the city and rules that `serve` was started with.

    The same file again does not undo a city loaded since.
    """
    if digest(content) != fleet.given_city:
        fleet.given_city = digest(content)
        load_city(fleet, content, city)
        _store_city(fleet, content)
    if (rules := fleet.settings.rules(fleet.city)) != fleet.world.rules:
        fleet.rebuild(fleet.city, fleet.day, rules, fleet.now, fleet.engine.snapshot())
        fleet.engine.review()
        fleet.record()
    if not isinstance(booking_policy(fleet.settings.booking_policy), WhenDue):
        fleet.engine.plan_unchecked()
        fleet.record()


def load_city(fleet: Fleet, content: bytes, city: City) -> None:
    """Move the fleet to a new city, unless some place in use cannot be found in it."""
    if digest(content) == fleet.city_digest:
        return
    old, new, travel = fleet.places, Gazetteer(city), city.travel(fleet.now, fleet.now)
    rides, vehicles = list(fleet.records.rides.values()), list(fleet.records.vehicles.values())

    def adopt(spot: Spot) -> Spot:
        try:
            return new.adopt(spot, old)
        except InputError as error:
            raise InputError(f"the new city cannot take over this fleet: {error}") from error

    def locate(spot: Spot) -> Place:
        return travel.locate(new.place(spot))

    moved = {ride.id: ride.moved(adopt) for ride in rides}
    spots = [
        (
            adopt(v.location),
            v.end_location and adopt(v.end_location),
            v.position and adopt(v.position),
        )
        for v in vehicles
    ]

    def request(was: Request) -> Request:
        ride = moved[was.id]
        return replace(was, origin=locate(ride.waits_at), destination=locate(ride.dropoff))

    snapshot = fleet.engine.snapshot().remapped(
        lambda place: locate(adopt(old.spot(place))), request
    )
    fleet.rebuild(city, fleet.day, fleet.settings.rules(city), fleet.now, snapshot)
    for ride in moved.values():
        fleet.records.keep(ride)
    for vehicle, own in zip(vehicles, spots, strict=True):
        vehicle.location, vehicle.end_location, vehicle.position = own
        fleet.records.keep(vehicle)
    fleet.city_digest = digest(content)
    _store_city(fleet, content)
    fleet.record(CityLoaded(fleet.now, len(city.regions)))
    fleet.engine.review()
    fleet.record()


def _store_city(fleet: Fleet, content: bytes) -> None:
    fleet.records.changes.rows[tables.city] = [
        {"id": 1, "given": fleet.given_city, "content": content}
    ]
