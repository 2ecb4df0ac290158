"""The check on every proposal. Each function returns the rule that would be broken, if any.

Comparisons are written so that only a proven fit passes.
"""

from enum import StrEnum

from forehail.city.travel import Place, Travel
from forehail.engine.model import Request, World
from forehail.engine.schedule import Gap, dropoff


class Rule(StrEnum):
    """Why the engine refused a proposal."""

    NOT_A_PROPOSAL = "not_a_proposal"
    UNKNOWN_VEHICLE = "unknown_vehicle"
    UNKNOWN_RIDER = "unknown_rider"
    UNKNOWN_REGION = "unknown_region"
    RIDER_TAKEN = "rider_taken"
    VEHICLE_BUSY = "vehicle_busy"
    LATE_PICKUP = "late_pickup"
    MISSES_DEADLINE = "misses_deadline"


def check_ride(world: World, gap: Gap, request: Request, now: int) -> Rule | None:
    """Can the request be picked up in time and dropped off, all inside the gap?"""
    depart = max(now, gap.start)
    pickup = max(depart + world.travel.empty(gap.place, request.origin, depart), request.time)
    if not pickup <= world.rules.last_pickup(request):
        return Rule.LATE_PICKUP
    free_at = dropoff(world.travel, request, pickup)
    return check_deadline(world.travel, gap, request.destination, free_at)


def check_relocation(travel: Travel, gap: Gap, destination: Place, now: int) -> Rule | None:
    """Can the vehicle leave now, and go on from `destination` to its deadline?"""
    if not gap.start <= now:
        return Rule.VEHICLE_BUSY
    return check_deadline(travel, gap, destination, now + travel.empty(gap.place, destination, now))


def check_deadline(travel: Travel, gap: Gap, place: Place, time: int) -> Rule | None:
    """Can a vehicle that is free at `place` from `time` still end the gap as it must?"""
    arrival = time if gap.goal is None else time + travel.empty(place, gap.goal, time)
    return None if arrival <= gap.deadline else Rule.MISSES_DEADLINE
