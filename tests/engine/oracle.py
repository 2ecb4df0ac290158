"""Feasibility in plain Python, second by second where that is simplest, to judge the kernels by.

A plan here is a vehicle, where and when it is free, and its rides in order. A ride is a request
with whether it is `timed`: a promise for its exact time, and not a hail to fetch when possible.
"""

from typing import NamedTuple

import numpy as np

from forehail.city import roads
from forehail.city.travel import Place
from forehail.engine.model import NEVER


class Ride(NamedTuple):
    request: object
    timed: bool


def suits(vehicle, request):
    return (
        (vehicle.seats is None or request.party <= vehicle.seats)
        and set(request.needs) <= set(vehicle.equipment)
        and request.pinned in (None, vehicle.id)
        and vehicle.id not in request.declined_by
    )


def cuts_a_break(vehicle, start, end):
    return any(start < pause.end and end > pause.start for pause in vehicle.breaks)


def first_uncut(vehicle, ready, end_of):
    """The start and the end of something that begins at `ready` or else right after a break."""
    starts = [ready, *(pause.end for pause in vehicle.breaks if pause.end > ready)]
    return next((t, end_of(t)) for t in starts if not cuts_a_break(vehicle, t, end_of(t)))


def slow_arrival(world, origin, target, depart):
    """When the slow drive of the rules ends, less its grace."""
    travel, slow = world.travel, world.rules.slow_drive
    work = roads.work_between(travel.roads, False, origin, target)
    if slow is None:
        return roads.finish(travel.roads, depart, work * (1 + world.rules.margin))
    ratios = [*slow.by_length, *slow.by_length[-1:] * 300]
    stretched = np.maximum.accumulate([60 * n * ratio for n, ratio in enumerate(ratios)])
    work = np.interp(work / 60, range(len(ratios)), stretched).round(6)
    slowed = travel.roads
    if travel.traffic:
        factors = [slow.by_hour[hour] for hour in travel.traffic.hours]
        slowed = slowed._replace(speeds=np.rint(slowed.speeds / factors).astype(int))
    return roads.finish(slowed, depart, work) - slow.grace


def arrival(world, vehicle, origin, target, ready, margin=0.0):
    def end_of(depart):
        planned = depart + world.travel.empty(origin, target, depart)
        return max(planned, slow_arrival(world, origin, target, depart)) if margin else planned

    return first_uncut(vehicle, ready, end_of)[1]


def whereabouts(world, origin, target, depart, now):
    """Where a vehicle is that set off empty, going straight and evenly, and its nearest region."""
    share = min(1, (now - depart) / world.travel.empty(origin, target, depart))
    point = np.round(np.add(origin[1:], share * np.subtract(target[1:], origin[1:])), 6).tolist()
    centres = [world.travel.locate(Place(region)) for region in range(world.travel.regions)]
    nearest = min(centres, key=lambda centre: world.travel.km(centre, Place(0, *point)))
    return Place(nearest.region, *point)


def fetch(world, vehicle, place, ready, request):
    """The pickup and the drop-off of a rider who is fetched as soon as can be."""
    there = max(arrival(world, vehicle, place, request.origin, ready), request.time)
    return first_uncut(vehicle, there, lambda pickup: world.dropoff(request, pickup))


def times(world, vehicle, place, ready, rides, *, on_time=False):
    """Each ride's pickup and drop-off. If `on_time`, promises are taken to be made on time."""
    found = []
    for request, timed in rides:
        exact = (request.time, world.dropoff(request, request.time))
        found.append(exact if timed and on_time else fetch(world, vehicle, place, ready, request))
        place, ready = request.destination, found[-1][1]
    return found


def insertion(world, vehicle, place, ready, rides, nth, request, now, latest, margin):
    """The pickup and drop-off of a request put ahead of ride `nth`, or None if a rule breaks."""
    if nth:
        ready = times(world, vehicle, place, ready, rides[:nth], on_time=True)[-1][1]
        place = rides[nth - 1].request.destination
    there = arrival(world, vehicle, place, request.origin, max(ready, now), margin)
    pickup = max(there, request.time)
    dropoff = world.dropoff(request, pickup)
    if not suits(vehicle, request) or pickup > latest or cuts_a_break(vehicle, pickup, dropoff):
        return None

    place, ready = request.destination, dropoff
    goal, deadline = vehicle.end_place, NEVER if vehicle.end is None else vehicle.end
    for later, timed in rides[nth:]:
        if timed:
            goal, deadline = later.origin, later.time
            break
        fetched, ready = fetch(world, vehicle, place, ready, later)
        place = later.destination
        if fetched > world.rules.waits_until(later):
            return None
    if goal is not None:
        ready = arrival(world, vehicle, place, goal, ready, world.rules.margin)
    return (pickup, dropoff) if ready <= deadline else None
