"""Checking that each vehicle can keep all of its open promises."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from forehail.city.city import City
from forehail.city.travel import Place, Travel
from forehail.record.audit.evidence import Violation

_Record = dict[str, Any]


class _Waypoint(NamedTuple):
    """A place that a vehicle was to be at. `city` counts the cities loaded before it was given."""

    time: int
    place: Place
    city: int


class Waypoints:
    """The places, still ahead at `now`, that each vehicle's plan has ever led through.

    From point to point, the way through a third place can be quicker than the direct one. A
    vehicle keeps to such a way when the booking that lay on it is cancelled or moved.
    """

    def __init__(self, now: int) -> None:
        self._now, self._cities = now, 0
        self._of_ride: dict[str, list[_Waypoint]] = {}
        self._of_vehicle: dict[str, list[_Waypoint]] = defaultdict(list)

    def add(self, kind: str, event: dict[str, Any]) -> None:
        """Take in the next event."""
        request, vehicle = event.get("request"), event.get("vehicle")
        self._cities += kind == "city_loaded"
        if isinstance(request, dict):
            if request["time"] >= self._now:
                self._of_ride[request["id"]] = [
                    _Waypoint(request["time"], Place(*request[end]), self._cities)
                    for end in ("origin", "destination")
                ]
            request = request["id"]
        if kind in ("booking_accepted", "booking_changed", "booking_moved") and vehicle:
            self._of_vehicle[vehicle] += self._of_ride.get(str(request), [])
        elif isinstance(vehicle, dict):
            self._of_vehicle[vehicle["id"]] += [
                _Waypoint(start, Place(*place), self._cities)
                for start, _, place in vehicle["breaks"]
                if place and start >= self._now
            ]

    def between(self, vehicle: str, start: int, end: int, city: City) -> list[Place]:
        """Return the vehicle's waypoints from one second to another, as places of this city."""
        places = []
        for time, place, given_in in self._of_vehicle[vehicle]:
            if start <= time <= end and place.lat is not None:
                if given_in < self._cities:
                    [region], _ = city.regions.nearest(np.array([place[1:]]))
                    place = place._replace(region=int(region))
                places.append(place)
        return places


def double_bookings(
    promises: dict[str, list[_Record]], waypoints: Waypoints, city: City, boarding: int, now: int
) -> Iterator[Violation]:
    """Yield a violation wherever a vehicle cannot get from one promise to its next in time.

    Args:
        promises: For each vehicle, the stored records of its open promises that are not flagged.
        waypoints: Other places that the vehicles may drive through.
        city: The fleet's present city.
        boarding: The seconds that come before each ride.
        now: The fleet's clock, in seconds since 1970.
    """
    last = max((ride["time"] for own in promises.values() for ride in own), default=now)
    travel, numbers = city.travel(now, last), {name: n for n, name in enumerate(city.regions.names)}

    def place(spot: _Record) -> Place:
        return travel.locate(Place(numbers[spot["region"]], spot.get("lat"), spot.get("lon")))

    for vehicle, own in promises.items():
        for ride, following in pairwise(sorted(own, key=lambda ride: ride["time"])):
            dropoff, goal = place(ride["dropoff"]), place(following["pickup"])
            depart, due = ride["time"] + boarding, following["time"]
            free = depart + travel.ride(place(ride["pickup"]), dropoff, depart)
            arrival = free + travel.empty(dropoff, goal, free)
            if arrival > due and travel.straight_lines:
                through = waypoints.between(vehicle, ride["time"], due, city)
                arrival = _earliest_arrival(travel, dropoff, free, through, goal)
            if arrival > due:
                yield Violation(
                    "double_booked",
                    f"{vehicle!r} cannot keep both {ride['id']!r} and {following['id']!r}: it "
                    f"would be {arrival - due} s late for the second",
                )


def _earliest_arrival(
    travel: Travel, start: Place, time: int, through: list[Place], goal: Place
) -> int:
    """Find the quickest empty drive by way of any of these places, by Dijkstra's method."""
    arrivals = {place: time + travel.empty(start, place, time) for place in [*through, goal]}
    while (nearest := min(arrivals, key=arrivals.__getitem__)) != goal:
        there = arrivals.pop(nearest)
        for place, known in arrivals.items():
            arrivals[place] = min(known, there + travel.empty(nearest, place, there))
    return arrivals[goal]
