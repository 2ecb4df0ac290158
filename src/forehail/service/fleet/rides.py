"""What booking systems and operators ask for."""

from forehail.engine.fleet_arrays import Rule
from forehail.service import answers
from forehail.service.bodies import ChangeBody, PlaceBody, QuoteBody, RideBody
from forehail.service.fleet.clock import need_clock
from forehail.service.fleet.event_codec import DetailsChanged
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.places import Spot
from forehail.service.fleet.records import BEFORE_PICKUP, RideRecord, Status
from forehail.service.fleet.wording import REASONS
from forehail.service.keys import Caller
from forehail.service.problems import Problem, invalid, not_found
from forehail.support.errors import InputError

_CLOCK_SKEW = 60
_QUOTE_EVERY = 300
_MISFITS = {
    Rule.UNSUITABLE_VEHICLE: "it is out of service, lacks the seats or equipment, or has declined",
    Rule.LATE_PICKUP: "it cannot be at the pickup in time",
    Rule.DURING_BREAK: "the ride would run into its break",
    Rule.MISSES_DEADLINE: "it would miss its next promise or the end of its shift",
}


def ask(fleet: Fleet, caller: Caller, body: RideBody) -> tuple[answers.Ride, bool]:
    """Book or hail a ride. Return it, and whether this call made it."""
    need_clock(fleet)
    asked = body.digest()
    if ride := fleet.records.ride(body.id):
        if ride.asked != asked or not caller.sees(ride.client, None):
            raise Problem(409, "id_in_use", f"the id {body.id!r} belongs to a different ride.")
        return answers.Ride.of(ride, fleet.zone), False
    if body.vehicle is not None and not caller.is_operator:
        raise Problem(403, "forbidden", "only an operator can pin a ride to a vehicle.")
    ride = _draft(fleet, body, id=body.id, asked=asked, client=caller.id)
    ride.rider, ride.phone, ride.note, ride.pinned = body.rider, body.phone, body.note, body.vehicle
    _price(fleet, ride, body.value)
    fleet.engine.request(fleet.request_of(ride, fleet.now))
    fleet.records.keep(ride)
    fleet.record()
    return answers.Ride.of(ride, fleet.zone), True


def quote(fleet: Fleet, body: QuoteBody) -> answers.Quote:
    need_clock(fleet)
    ride, rules = _draft(fleet, body, id="quote", asked="", client=""), fleet.world.rules
    ride.booked = True
    _price(fleet, ride, None)
    booking, span = fleet.request_of(ride, fleet.now), 60 * body.within_minutes
    wanted = [ride.time]
    if body.pickup_at is None:
        wanted = [*range(rules.next_step(ride.time), ride.time + rules.patience + 1, rules.step)]
    first = -((span - ride.time) // _QUOTE_EVERY) * _QUOTE_EVERY
    nearby = range(first, min(ride.time + span, _last_time(fleet)) + 1, _QUOTE_EVERY)
    free = fleet.engine.free_times(booking, [*wanted, *nearby])
    return answers.Quote(
        available=any(time in free for time in wanted),
        free_times=[answers.iso(time, fleet.zone) for time in free],
        ride_seconds=fleet.world.dropoff(booking, ride.time) - ride.time,
        value=ride.value,
    )


def change(fleet: Fleet, caller: Caller, name: str, body: ChangeBody) -> answers.Ride:
    """Change a booking, or leave it just as it is if the new one cannot be promised."""
    ride = _own(fleet, caller, name)
    wanted = _as_changed(fleet, ride, body)
    if wanted == ride:
        return answers.Ride.of(ride, fleet.zone)
    _need_before_pickup(ride, "changed")
    booking = fleet.request_of(wanted, fleet.now)
    if booking == fleet.request_of(ride, fleet.now):
        fleet.records.keep(wanted)
        fleet.record(DetailsChanged(fleet.now, name))
        return answers.Ride.of(wanted, fleet.zone)
    if not ride.booked or ride.status == Status.ARRIVED or not fleet.engine.open_request(name):
        raise Problem(
            409,
            "too_late",
            "only a booking whose driver has not arrived can be changed. Cancel it and ask again.",
        )
    refusal = fleet.engine.change(booking)
    if refusal is None:
        fleet.records.keep(wanted)
    fleet.record()
    if refusal:
        raise Problem(
            409,
            "change_refused",
            f"the booking stands as it was: {REASONS[refusal.reason]}.",
            reason=refusal.reason,
            alternatives=[answers.iso(time, fleet.zone) for time in refusal.alternatives],
        )
    return answers.Ride.of(wanted, fleet.zone)


def cancel(fleet: Fleet, caller: Caller, name: str) -> answers.Ride:
    ride = _own(fleet, caller, name)
    if ride.status != Status.CANCELLED:
        _need_before_pickup(ride, "cancelled")
        fleet.engine.cancel(name)
        fleet.record()
    return answers.Ride.of(ride, fleet.zone)


def reassign(fleet: Fleet, caller: Caller, name: str, vehicle: str | None) -> answers.Ride:
    ride = _own(fleet, caller, name)
    if ride.pinned != vehicle or vehicle not in (None, ride.vehicle):
        _need_before_pickup(ride, "reassigned")
        if not fleet.engine.open_request(name):
            raise Problem(
                409, "too_late", "its vehicle is at the pickup, and must decline it first."
            )
        rule = fleet.engine.pin(name, vehicle)
        fleet.record()
        if rule:
            raise Problem(
                409, "does_not_fit", f"vehicle {vehicle!r} cannot take it: {_MISFITS[rule]}."
            )
    return answers.Ride.of(ride, fleet.zone)


def find(fleet: Fleet, place: PlaceBody, field: str) -> Spot:
    try:
        return fleet.places.find(place.region, place.lat, place.lon, place.label)
    except InputError as error:
        raise invalid(f"`{field}`: {error}") from error


def _draft(fleet: Fleet, body: RideBody | QuoteBody, **identity: str) -> RideRecord:
    return RideRecord.model_validate(
        {
            **identity,
            "number": fleet.records.cursor + 1,
            "booked": body.pickup_at is not None,
            "time": fleet.now if body.pickup_at is None else _bookable(fleet, body.pickup_at),
            "requested_at": fleet.now,
            "pickup": find(fleet, body.pickup, "pickup"),
            "dropoff": find(fleet, body.dropoff, "dropoff"),
            "value": 0.0,
            "party": body.party,
            "needs": body.needs,
        }
    )


def _as_changed(fleet: Fleet, ride: RideRecord, body: ChangeBody) -> RideRecord:
    texts = {
        name: getattr(body, name)
        for name in ("rider", "phone", "note")
        if name in body.model_fields_set
    }
    given = {
        "pickup": body.pickup and find(fleet, body.pickup, "pickup"),
        "dropoff": body.dropoff and find(fleet, body.dropoff, "dropoff"),
        "time": None
        if body.pickup_at in (None, ride.time)
        else _bookable(fleet, body.pickup_at or 0),
        "party": body.party,
        "needs": body.needs,
    }
    wanted = ride.model_copy(update=texts | {k: v for k, v in given.items() if v is not None})
    same_trip = ride.time == wanted.time and all(
        (a.region, a.lat, a.lon) == (b.region, b.lat, b.lon)
        for a, b in ((ride.pickup, wanted.pickup), (ride.dropoff, wanted.dropoff))
    )
    if body.value is not None or not (
        same_trip or ride.value_given or ride.status not in BEFORE_PICKUP
    ):
        _price(fleet, wanted, body.value)
    return wanted


def _price(fleet: Fleet, ride: RideRecord, value: float | None) -> None:
    ride.value_given = value is not None
    if value is None:
        trip = fleet.request_of(ride, fleet.now)
        typical = fleet.city.typical_value(trip.origin.region, trip.destination.region, ride.time)
        length = fleet.world.travel.relative_length(trip.origin, trip.destination, ride.time)
        value = round(typical * length, 2)
    ride.value = value


def _bookable(fleet: Fleet, time: int) -> int:
    if time < fleet.now - _CLOCK_SKEW:
        raise invalid(
            f"`pickup_at` is in the past. It is now {answers.iso(fleet.now, fleet.zone)}."
        )
    if time > _last_time(fleet):
        raise invalid(f"`pickup_at` is over {fleet.settings.horizon} days ahead. Book it later.")
    return max(time, fleet.now)


def _last_time(fleet: Fleet) -> int:
    return fleet.now + fleet.settings.horizon * 86_400


def _own(fleet: Fleet, caller: Caller, name: str) -> RideRecord:
    ride = fleet.records.ride(name)
    if ride is None or not caller.sees(ride.client, ride.vehicle):
        raise not_found("ride", name)
    return ride


def _need_before_pickup(ride: RideRecord, what: str) -> None:
    if ride.status not in BEFORE_PICKUP:
        raise Problem(409, "too_late", f"the ride is {ride.status}, and cannot be {what}.")
