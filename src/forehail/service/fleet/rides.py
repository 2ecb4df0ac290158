"""What booking systems ask for: rides, quotes, changes and cancellations."""

import secrets
from dataclasses import replace

from forehail.engine.bookings import Refusal
from forehail.service import answers
from forehail.service.bodies import ChangeBody, QuoteBody, RideBody
from forehail.service.fleet import overrides
from forehail.service.fleet.alerts import Kind
from forehail.service.fleet.clock import need_clock
from forehail.service.fleet.doubts import is_doubtful_value
from forehail.service.fleet.event_codec import DetailsChanged
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.lookups import (
    as_the_fleet_spells,
    find,
    in_this_city,
    need_before_pickup,
    need_in_fleet,
    own_ride,
)
from forehail.service.fleet.records import RideRecord, Status, is_same_place
from forehail.service.fleet.wording import REASONS
from forehail.service.keys import Caller, digest
from forehail.service.problems import Problem, invalid

_CLOCK_SKEW = 60
_QUOTE_EVERY = 300
_ID_DIGITS = 12


def ask(
    fleet: Fleet, caller: Caller, body: RideBody, key: str | None = None
) -> tuple[answers.Ride, bool]:
    """Book or hail a ride. Return it, and whether this call made it.

    With no id, the ride gets one that follows from the caller and the idempotency `key`, if any.
    """
    need_clock(fleet)
    if (body.vehicle is not None or body.force) and not caller.is_operator:
        raise Problem(403, "forbidden", "only an operator can pin or force a ride.")
    name, asked = body.id or _new_id(caller, key), body.digest()
    if ride := fleet.records.ride(name):
        if ride.asked != asked or not caller.sees(ride.client, None):
            whose = f"the id {name!r}" if body.id else "this Idempotency-Key"
            raise Problem(409, "id_in_use", f"{whose} belongs to a different ride.")
        return answers.Ride.of(ride, fleet.zone), False
    need_in_fleet(fleet, body.vehicle)
    ride = _draft(fleet, body, id=name, asked=asked, client=caller.id)
    ride.rider, ride.phone, ride.note, ride.pinned = body.rider, body.phone, body.note, body.vehicle
    _price(fleet, caller, ride, body.value)
    request = fleet.request_of(ride, fleet.now)
    if body.force:
        overrides.force(fleet, caller, ride, request, body.vehicle)
    else:
        fleet.engine.request(request)
    fleet.records.keep(ride)
    fleet.record()
    _flag_value(fleet, ride)
    return answers.Ride.of(ride, fleet.zone), True


def quote(fleet: Fleet, caller: Caller, body: QuoteBody) -> answers.Quote:
    need_clock(fleet)
    ride, rules = _draft(fleet, body, id="", asked="", client=""), fleet.world.rules
    _price(fleet, caller, ride, None)
    request, span = fleet.request_of(ride, fleet.now), 60 * body.within_minutes
    booking = replace(request, booked_at=fleet.now)
    first = -((span - ride.time) // _QUOTE_EVERY) * _QUOTE_EVERY
    nearby = range(first, min(ride.time + span, _last_time(fleet)) + 1, _QUOTE_EVERY)
    for_now, wanted = ride.time <= fleet.now + rules.step, [ride.time]
    if body.pickup_at is None:
        wanted = [*range(rules.next_step(ride.time), ride.time + rules.patience + 1, rules.step)]
    free = fleet.engine.free_times(booking, [*wanted, *nearby])
    earliest = fleet.engine.earliest_pickup(booking) if for_now else None
    available = any(time in free for time in wanted) or (
        earliest is not None and earliest <= ride.time + rules.patience
    )
    forced = caller.is_operator and not available
    return answers.Quote(
        available=available,
        earliest_pickup=answers.iso_if_any(earliest, fleet.zone),
        free_times=[answers.iso(time, fleet.zone) for time in free],
        ride_seconds=fleet.world.dropoff(booking, ride.time) - ride.time,
        value=ride.value,
        if_forced=overrides.if_forced(fleet, request, None) if forced else None,
    )


def change(fleet: Fleet, caller: Caller, name: str, body: ChangeBody) -> answers.Ride:
    """Change a ride, or leave it just as it is if the new one cannot be served."""
    ride = in_this_city(fleet, own_ride(fleet, caller, name))
    wanted = _as_changed(fleet, caller, ride, body)
    if wanted == ride:
        return answers.Ride.of(ride, fleet.zone)
    takes_an_offer = ride.status == Status.REJECTED and wanted.time != ride.time
    if ride.status == Status.ON_BOARD:
        same_time = (wanted.time, wanted.booked) == (ride.time, ride.booked)
        if not (same_time and is_same_place(wanted.pickup, ride.pickup)):
            raise Problem(409, "too_late", "the rider is aboard, so the pickup cannot change.")
    elif not (takes_an_offer and ride.alternatives):
        need_before_pickup(ride, "changed")
    if fleet.request_of(wanted, 0) == fleet.request_of(ride, 0):
        fleet.records.keep(wanted)
        fleet.record(DetailsChanged(fleet.now, name))
    elif refusal := _change_in_engine(fleet, ride, wanted):
        fleet.record()
        raise Problem(
            409,
            "change_refused",
            f"the ride stands as it was: {REASONS[refusal.reason]}.",
            reason=refusal.reason,
            alternatives=[answers.iso(time, fleet.zone) for time in refusal.alternatives],
        )
    else:
        fleet.records.keep(wanted)
        fleet.record()
    if wanted.doubted_value != ride.doubted_value:
        _flag_value(fleet, wanted)
    return answers.Ride.of(wanted, fleet.zone)


def cancel(fleet: Fleet, caller: Caller, name: str) -> answers.Ride:
    ride = own_ride(fleet, caller, name)
    if ride.status != Status.CANCELLED:
        need_before_pickup(ride, "cancelled")
        fleet.engine.cancel(name)
        fleet.record()
    return answers.Ride.of(ride, fleet.zone)


def _new_id(caller: Caller, key: str | None) -> str:
    return digest(secrets.token_hex() if key is None else repr((caller.id, key)))[:_ID_DIGITS]


def _change_in_engine(fleet: Fleet, ride: RideRecord, wanted: RideRecord) -> Refusal | None:
    request = fleet.request_of(wanted, fleet.now)
    if ride.status == Status.REJECTED:
        return fleet.engine.book_refused(request)
    was = fleet.engine.state.rides[ride.id].request
    request = replace(request, declined_by=was.declined_by)  # Older records do not have them.
    if (wanted.time, wanted.booked) == (ride.time, ride.booked):
        request = replace(request, booked_at=was.booked_at)
    if ride.status == Status.ON_BOARD:
        request = replace(request, origin=was.origin)
    return fleet.engine.change(request)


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
            "needs": as_the_fleet_spells(fleet, body.needs),
        }
    )


def _as_changed(fleet: Fleet, caller: Caller, ride: RideRecord, body: ChangeBody) -> RideRecord:
    texts = {
        name: getattr(body, name)
        for name in ("rider", "phone", "note")
        if name in body.model_fields_set
    }
    # A booking for now may have been promised for later than was asked, and calls are repeated.
    new_time = body.pickup_at not in (None, ride.time, ride.asked_for)
    pickup = "left_at" if ride.stranded else "pickup"
    given = {
        pickup: body.pickup and find(fleet, body.pickup, "pickup"),
        "dropoff": body.dropoff and find(fleet, body.dropoff, "dropoff"),
        "time": _bookable(fleet, body.pickup_at or 0) if new_time else None,
        "booked": new_time or None,
        "party": body.party,
        "needs": body.needs and as_the_fleet_spells(fleet, body.needs),
    }
    wanted = ride.model_copy(update=texts | {k: v for k, v in given.items() if v is not None})
    if new_time:
        wanted.asked_for = body.pickup_at if wanted.time <= fleet.now + _CLOCK_SKEW else None
    if new_time and ride.stranded:  # It becomes a booking from where the rider was left.
        wanted.time += wanted.time == ride.left_since  # or the engine would see no new time
        wanted.pickup, wanted.left_at, wanted.left_since = wanted.waits_at, None, None
    same_places = all(
        map(is_same_place, (ride.pickup, ride.dropoff), (wanted.pickup, wanted.dropoff))
    )
    priced_anew = not (ride.value_given or (same_places and not new_time))
    if body.value is not None or priced_anew:
        _price(fleet, caller, wanted, body.value)
    return wanted


def _price(fleet: Fleet, caller: Caller, ride: RideRecord, value: float | None) -> None:
    """Give the ride the caller's value, or the city's estimate if there is none to believe."""
    origin, destination = fleet.locate(ride.pickup), fleet.locate(ride.dropoff)
    typical = fleet.city.typical_value(origin.region, destination.region, ride.time)
    length = fleet.world.travel.relative_length(origin, destination, ride.time)
    ride.value, ride.value_given, ride.doubted_value = round(typical * length, 2), False, None
    if value is not None and is_doubtful_value(fleet, caller, value, ride.value):
        ride.doubted_value = value
    elif value is not None:
        ride.value, ride.value_given = value, True


def _flag_value(fleet: Fleet, ride: RideRecord) -> None:
    if ride.doubted_value is None or ride.status == Status.REJECTED:
        fleet.records.alerts.clear(Kind.DOUBTFUL_VALUE, ride.id)
    else:
        fleet.records.alerts.add(Kind.DOUBTFUL_VALUE, fleet.now, ride.value_warning, ride.id)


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
