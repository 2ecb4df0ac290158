"""One vehicle's plan: the work that it has been given, and the gaps in between."""

from dataclasses import dataclass, field
from typing import NamedTuple

from forehail.city.travel import Place, Travel
from forehail.engine.events import LegStarted
from forehail.engine.model import NEVER, Request, Vehicle


class Gap(NamedTuple):
    """Free time: from `start` at `place` until `deadline`, to be met at `goal` if there is one."""

    start: int
    place: Place
    deadline: int
    goal: Place | None


class DueLeg(NamedTuple):
    """A leg still to begin. One that is `put_off` starts as late as its deadline allows."""

    leg: LegStarted
    put_off: bool


@dataclass(slots=True)
class Schedule:
    """The vehicle is at `place` from `ready_at`. It fetches `riders`, then keeps `bookings`."""

    vehicle: Vehicle
    place: Place
    ready_at: int
    riders: list[Request] = field(default_factory=list)
    bookings: list[Request] = field(default_factory=list)

    def gaps(self, travel: Travel) -> list[Gap]:
        """The gap before each booking, and the one before the end of the shift."""
        start, place = self.ready_at, self.place
        for rider in self.riders:
            pickup = max(start + travel.empty(place, rider.origin, start), rider.time)
            start, place = dropoff(travel, rider, pickup), rider.destination
        gaps = []
        for booking in self.bookings:
            gaps.append(Gap(start, place, booking.time, booking.origin))
            start, place = dropoff(travel, booking, booking.time), booking.destination
        end = NEVER if self.vehicle.end is None else self.vehicle.end
        return [*gaps, Gap(start, place, end, self.vehicle.end_place)]

    def next_leg(self, travel: Travel) -> DueLeg | None:
        """What the vehicle does next unless it is given more work."""
        if self.riders or self.bookings:
            request = (self.riders or self.bookings)[0]
            if self.place.region == request.origin.region:
                return DueLeg(self._ride(travel, request), put_off=False)
            if self.riders:
                return DueLeg(self.drive(travel, request.origin, self.ready_at), put_off=False)
            return self._drive_in_time(travel, request.origin, request.time)
        end, home = self.vehicle.end, self.vehicle.end_place
        if end is None or home is None or home.region == self.place.region:
            return None
        return self._drive_in_time(travel, home, end)

    def drive(self, travel: Travel, destination: Place, depart: int) -> LegStarted:
        """An empty leg from where the vehicle is."""
        end = depart + travel.empty(self.place, destination, depart)
        return LegStarted(depart, self.vehicle.id, None, self.place, destination, end)

    def _drive_in_time(self, travel: Travel, destination: Place, deadline: int) -> DueLeg:
        depart = travel.latest_departure(self.place, destination, deadline)
        return DueLeg(self.drive(travel, destination, depart), put_off=True)

    def _ride(self, travel: Travel, request: Request) -> LegStarted:
        pickup = max(self.ready_at, request.time)
        end = dropoff(travel, request, pickup)
        return LegStarted(
            pickup, self.vehicle.id, request.id, request.origin, request.destination, end
        )


def dropoff(travel: Travel, request: Request, pickup: int) -> int:
    """When the ride ends if it starts at `pickup`."""
    return pickup + travel.ride(request.origin, request.destination, pickup)
