"""A scenario on a grid of steps, rounded so that every real schedule is still possible."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forehail.city.travel import Travel
from forehail.engine.model import ANYWHERE, NEVER, Request
from forehail.planning.network import hops_of
from forehail.study.scenario import NewDestination, Postponement, Scenario
from forehail.support.arrays import Floats, Ints

_MOST_ARCS = 6_000_000


@dataclass(frozen=True, eq=False)
class Hindsight:
    """A whole day, known in advance, as arrays for the bound's solvers.

    Steps run from 0 to `horizon`, by which every vehicle can have finished.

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
    """Put the scenario's fleet and these requests on a grid of steps.

    Times are rounded down. Places are left out if they are points, or too many.
    """
    world, vehicles, disruptions = scenario.world, scenario.vehicles, scenario.disruptions
    travel, rules, start = world.travel, world.rules, world.forecast.start
    requests, first, last = _windows(scenario, requests)
    # Every drive is taken to meet the lightest traffic and the best luck that there is.
    haste = 1 / travel.top_speed
    haste *= 1.0 if disruptions.noise is None else min(1.0, disruptions.noise[:, 1].min())
    usual = Travel(travel.ride_matrix(), None, travel.straight_lines, travel.streets)
    empty = (usual.empty_matrix() * haste).astype(np.int64)
    turns = {m.request: m.place for m in disruptions.mishaps if isinstance(m, NewDestination)}
    ride = _ints(
        [
            min(
                usual.ride(r.origin, end, 0)
                for end in {r.destination, turns.get(r.id, r.destination)}
            )
            for r in requests
        ]
    )
    ride = np.maximum((ride * haste).astype(np.int64), 1) + rules.boarding
    # A ride that is cut short leaves its vehicle, or its rider, in a place that is not known here.
    cut = bool(turns or (rules.give_up and disruptions.breakdowns))
    by_points = travel.straight_lines is not None
    if coarse := cut or by_points or (empty + np.eye(len(empty)) == 0).any():
        empty = empty[:1, :1]
    grid = int(np.concatenate([[rules.step], ride, empty[empty > 0]]).min())
    zero = min(start, *(vehicle.start for vehicle in vehicles))
    first, last = first - zero, last - zero
    begins = _ints([vehicle.start - zero for vehicle in vehicles])
    horizon = int(np.concatenate([last + ride, begins]).max() + empty.max()) // grid + 1
    # A vehicle that runs late, or drops out, is not held to the end of its shift.
    loose = rules.reported or bool(disruptions.breakdowns)
    ends = _ints([horizon * grid if v.end is None or loose else v.end - zero for v in vehicles])
    on_grid = not any((times % grid).any() for times in (empty, ride, first, last, begins, ends))

    cost = empty.astype(np.float64) * (rules.empty_cost / 60)
    hops = hops_of(empty // grid, cost)
    if coarse := coarse or len(hops[0]) * horizon > _MOST_ARCS:
        empty, cost = empty[:1, :1], cost[:1, :1]
        hops = hops_of(empty, cost)
    places = np.arange(travel.regions) * (not coarse)
    goals = _ints(
        [ANYWHERE if v.end_place is None or loose else v.end_place.region for v in vehicles]
    )
    lossless = on_grid and not coarse and grid == rules.step and zero == start
    return Hindsight(
        horizon=horizon,
        faithful=lossless and _plain(scenario),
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


def _windows(scenario: Scenario, requests: Sequence[Request]) -> tuple[list[Request], Ints, Ints]:
    """The requests that anyone could serve, each with its first and last second."""
    rules, disruptions = scenario.world.rules, scenario.disruptions
    cancelled = {request: time for time, request in disruptions.cancellations}
    changed = {request: pickup for _, request, pickup in disruptions.changes}
    changed |= {m.request: m.pickup for m in disruptions.mishaps if isinstance(m, Postponement)}
    absent = set(disruptions.no_shows)
    kept, firsts, lasts = [], [], []
    for request in requests:
        shift = changed.get(request.id, request.time) - request.time
        first = request.time + min(shift, 0)
        last = (
            rules.gone(request) if request.booked or rules.reported else rules.last_pickup(request)
        )
        last = min(last + max(shift, 0), cancelled.get(request.id, NEVER) - scenario.tick)
        if first <= last and request.id not in absent:
            kept.append(request)
            firsts.append(first)
            lasts.append(last)
    return kept, _ints(firsts), _ints(lasts)


def _plain(scenario: Scenario) -> bool:
    """Whether the day has none of the limits that the bound leaves out."""
    world, disruptions = scenario.world, scenario.disruptions
    return not (
        world.travel.traffic
        or world.rules.margin
        or world.rules.grace
        or disruptions.changes
        or disruptions.breakdowns
        or any(vehicle.breaks or vehicle.seats for vehicle in scenario.vehicles)
        or any(request.needs or request.pinned for request in scenario.requests)
    )


def _ints(numbers: list[int]) -> Ints:
    return np.array(numbers, np.int64)
