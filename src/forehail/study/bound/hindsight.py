"""A scenario on a grid of steps, rounded so that every real schedule is still possible."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forehail._arrays import Floats, Ints
from forehail.engine.model import ANYWHERE, Request
from forehail.planning.network import hops_of
from forehail.study.scenario import Scenario

_MOST_ARCS = 6_000_000


@dataclass(frozen=True, eq=False)
class Hindsight:
    """Steps run from 0 to `horizon`, by which every vehicle can have finished.

    Request r can be picked up from step `first[r]` to `last[r]`. If `faithful`, nothing was lost
    in rounding, and a schedule on this grid is one that the engine would allow.
    """

    horizon: int
    faithful: bool
    empty_steps: Ints
    empty_cost: Floats
    hop_origin: Ints
    hop_destination: Ints
    origin: Ints
    destination: Ints
    first: Ints
    last: Ints
    ride_steps: Ints
    value: Floats
    start: Ints
    region: Ints
    end: Ints
    goal: Ints

    @property
    def regions(self) -> int:
        return len(self.empty_steps)

    def pickups(self) -> tuple[Ints, Ints]:
        """Every way to pick a rider up, as the request and the step."""
        count = self.last - self.first + 1
        request = np.repeat(np.arange(len(count)), count)
        nth = np.arange(len(request)) - np.repeat(np.cumsum(count) - count, count)
        return request, self.first[request] + nth

    def endings(self) -> tuple[Ints, Ints, Ints]:
        """The distinct ends and goals of shifts, and which of them each vehicle has."""
        (end, goal), which = np.unique([self.end, self.goal], axis=1, return_inverse=True)
        return end, goal, which


def hindsight(scenario: Scenario, requests: Sequence[Request]) -> Hindsight:
    """Times are rounded down to the grid. Where places are too many, they are left out."""
    world, vehicles = scenario.world, scenario.vehicles
    start = world.forecast.start
    empty = np.array(world.travel.empty_matrix(start))
    ride = _ints([world.travel.ride(r.origin, r.destination, r.time) for r in requests])
    grid = int(np.concatenate([[world.rules.step], ride, empty[empty > 0]]).min())
    zero = min(start, *(vehicle.start for vehicle in vehicles))
    first = _ints([request.time - zero for request in requests])
    last = _ints([world.rules.last_pickup(request) - zero for request in requests])
    begins = _ints([vehicle.start - zero for vehicle in vehicles])
    horizon = int(np.concatenate([last + ride, begins]).max() + empty.max()) // grid + 1
    ends = _ints([horizon * grid if v.end is None else v.end - zero for v in vehicles])
    on_grid = not any((times % grid).any() for times in (empty, ride, first, last, begins, ends))

    places = np.arange(len(empty))
    cost = empty.astype(np.float64) * (world.rules.empty_cost / 60)
    hops = hops_of(empty // grid, cost)
    if coarse := len(hops[0]) * horizon > _MOST_ARCS:
        places, empty, cost = places * 0, empty[:1, :1], cost[:1, :1]
        hops = hops_of(empty, cost)
    goals = _ints([ANYWHERE if v.end_place is None else v.end_place.region for v in vehicles])
    return Hindsight(
        horizon=horizon,
        faithful=on_grid and not coarse and grid == world.rules.step and zero == start,
        empty_steps=empty // grid,
        empty_cost=cost,
        hop_origin=hops[0],
        hop_destination=hops[1],
        origin=places[_ints([request.origin.region for request in requests])],
        destination=places[_ints([request.destination.region for request in requests])],
        first=first // grid,
        last=last // grid,
        ride_steps=ride // grid,
        value=np.array([request.value for request in requests], np.float64),
        start=begins // grid,
        region=places[_ints([vehicle.place.region for vehicle in vehicles])],
        end=np.minimum(ends // grid, horizon),
        goal=np.where(goals == ANYWHERE, ANYWHERE, places[goals]),
    )


def _ints(numbers: list[int]) -> Ints:
    return np.array(numbers, np.int64)
