"""The check on every proposal. Each function returns the rule that would be broken, if any.

Comparisons are written so that only a proven fit passes.
"""

from enum import StrEnum

from forehail.city.travel import Place
from forehail.engine.model import Request, Vehicle
from forehail.engine.schedule import Gap, Schedule


class Rule(StrEnum):
    """Why the engine refused a proposal."""

    NOT_A_PROPOSAL = "not_a_proposal"
    UNKNOWN_VEHICLE = "unknown_vehicle"
    UNKNOWN_RIDER = "unknown_rider"
    UNKNOWN_REGION = "unknown_region"
    UNKNOWN_BOOKING = "unknown_booking"
    RIDER_TAKEN = "rider_taken"
    VEHICLE_BUSY = "vehicle_busy"
    UNSUITABLE_VEHICLE = "unsuitable_vehicle"
    LATE_PICKUP = "late_pickup"
    DURING_BREAK = "during_break"
    MISSES_DEADLINE = "misses_deadline"


def suits(vehicle: Vehicle, request: Request) -> bool:
    return (
        (vehicle.seats is None or request.party <= vehicle.seats)
        and all(need in vehicle.equipment for need in request.needs)
        and request.pinned in (None, vehicle.id)
        and vehicle.id not in request.declined_by
    )


def check_booking(schedule: Schedule, booking: Request, now: int) -> Rule | None:
    """Can the vehicle promise to be there, margin included?"""
    gap, margin = schedule.gap_at(booking.time), schedule.world.rules.margin
    return check_ride(schedule, gap, booking, now, booking.time, margin)


def check_ride(
    schedule: Schedule, gap: Gap, request: Request, now: int, latest: int, margin: float = 0.0
) -> Rule | None:
    """Can the request be picked up by `latest`, with this margin, and dropped off in the gap?"""
    if schedule.withdrawn or not suits(schedule.vehicle, request):
        return Rule.UNSUITABLE_VEHICLE
    arrival = schedule.drive(gap.place, request.origin, max(now, gap.start), margin)[1]
    pickup = max(arrival, request.time)
    if not pickup <= latest:
        return Rule.LATE_PICKUP
    dropoff = schedule.world.dropoff(request, pickup)
    if not dropoff <= schedule.next_break(pickup).start:
        return Rule.DURING_BREAK
    return check_deadline(schedule, gap, request.destination, dropoff, schedule.world.rules.margin)


def check_relocation(schedule: Schedule, destination: Place, now: int) -> Rule | None:
    """Can the vehicle leave now, and go on from `destination` to its deadline?"""
    gap = schedule.first_gap()
    if schedule.on_leg or not gap.start <= now or (schedule.stops and schedule.stops[0].prompt):
        return Rule.VEHICLE_BUSY
    depart, arrival = schedule.drive(gap.place, destination, now)
    if depart != now:
        return Rule.DURING_BREAK
    return check_deadline(schedule, gap, destination, arrival, schedule.world.rules.margin)


def check_deadline(
    schedule: Schedule, gap: Gap, place: Place, time: int, margin: float
) -> Rule | None:
    """Can a vehicle that is free at `place` from `time` still end the gap as it must?"""
    arrival = time if gap.goal is None else schedule.drive(place, gap.goal, time, margin)[1]
    return None if arrival <= gap.deadline else Rule.MISSES_DEADLINE
