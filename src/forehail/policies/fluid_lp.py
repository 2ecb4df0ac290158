"""Match, relocate and move promises by the prices of a fluid linear program."""

from dataclasses import dataclass, field

import numpy as np

from forehail.engine.columns import Gaps, Matches
from forehail.engine.model import World
from forehail.engine.protocols import Move, Proposal
from forehail.engine.view import Promises, View
from forehail.planning.destination_clustering import cluster_destinations
from forehail.planning.fluid import FluidProblem, solve_fluid
from forehail.policies.matching import best_matches, due, serve
from forehail.policies.planning_model import usual_approach, value_of_a_minute
from forehail.policies.promise_moves import cheaper_holders
from forehail.policies.relocating import rank_among_equals, relocate
from forehail.policies.supply import certain_supply
from forehail.support.arrays import Floats, Ints

_EVERY = 300  # seconds between solutions
_PERIOD = 600  # seconds
_PERIODS = 6
_MOST_PAIRS = 360  # of regions with demand between them, which bounds the size of the program
_FEWEST_DESTINATIONS, _MOST_DESTINATIONS = 3, 12  # kept for each origin

# The first period is centred on the present, so half of it has passed. Of the riders in the
# other half, most will wait for the next period's vehicles if they have the patience.
_PATIENCE = (0, 480)  # seconds
_FIRST_PERIOD_SHARE = (0.5, 0.2)
_TRUST = 0.8  # in the prices, which jump from one solution to the next
_FETCH_MARKUP = 1.3  # on the cost of a pickup drive, since a nearer vehicle may yet turn up

# Amounts are in minutes of riding, so that they suit any currency.
_LEAST_EMPTY_COST = 0.1  # that an empty minute is planned at, even where it is free
_RIDE_BONUS = 2.0
_WAIT_COST = 0.05  # of a rider's minute
_LEAST_SAVING = 0.3  # for which a promise is moved


@dataclass
class FluidLp:
    """Prices a vehicle at each place and time by the duals of `solve_fluid`.

    A match gains its value and the price where it ends, less the price where its vehicle is free.
    Spare vehicles follow the program's first empty flows. With `moves`, promises that are nearly
    due go to the cheapest vehicles.
    """

    moves: bool = True
    _planner: "_Planner | None" = field(default=None, init=False, repr=False, compare=False)

    def dispatch(self, view: View) -> list[Proposal]:
        promises = view.promises(view.now + _PERIODS * _PERIOD)
        if self._planner is None or self._planner.world is not view.world:
            self._planner = _Planner(view, promises)
        planner = self._planner
        moves = _move_promises(view, promises, planner) if self.moves else []
        free = np.setdiff1d(view.fleet.vehicle, [move.vehicle for move in moves])
        matched = _match(view, free, planner)
        if view.now >= planner.solved_at + _EVERY:
            planner.solve(view, promises, matched)
        spare = np.setdiff1d(np.intersect1d(view.idle(), free), matched.vehicle)
        trips = planner.take_flows(view.fleet.region[spare])
        return [*moves, *serve(due(view, matched)), *relocate(view, spare, *trips)]


class _Planner:
    """Keeps the latest solution. `unit` is what a minute of riding earns."""

    def __init__(self, view: View, promises: Promises) -> None:
        self.world: World = view.world
        forecast, ride = view.world.forecast, view.world.travel.ride_matrix()
        self.unit = value_of_a_minute(view.world)
        self.empty_minute = max(view.world.rules.empty_cost, _LEAST_EMPTY_COST * self.unit)
        keep = min(max(_MOST_PAIRS // len(ride), _FEWEST_DESTINATIONS), _MOST_DESTINATIONS)
        self._pooled = cluster_destinations(forecast.rates, forecast.values, ride, keep)
        self.solve(view, promises, Matches.none())

    def solve(self, view: View, promises: Promises, matched: Matches) -> None:
        """Plan from the present, taking the `matched` rides as certain."""
        forecast, travel, rules = self.world.forecast, self.world.travel, self.world.rules
        times = view.now + _PERIOD * np.arange(_PERIODS)
        rates, values = (each[forecast.period(times)] for each in self._pooled)
        demand = rates * (_PERIOD / 60) * (times < forecast.end)[:, None, None]
        demand[0] *= np.interp(rules.patience, _PATIENCE, _FIRST_PERIOD_SHARE)
        waiting = view.riders.only(np.setdiff1d(np.arange(len(view.riders)), matched.rider))
        np.add.at(demand[0], (waiting.origin, waiting.destination), 1)
        approach = usual_approach(travel)[:, None] * travel.slowness(view.now)
        problem = FluidProblem(
            supply=_supply(view, promises, matched),
            demand=demand,
            value=values - rules.empty_cost / 60 * approach,
            ride=(travel.ride_matrix(view.now) + approach + rules.boarding) / _PERIOD,
            empty=travel.empty_matrix(view.now) / _PERIOD,
            empty_cost=self.empty_minute * _PERIOD / 60,
        )
        plan = solve_fluid(problem)
        self.solved_at, self._prices = view.now, plan.prices
        self._unsent = np.rint(plan.flows).astype(np.int64)

    def price(self, time: Ints, region: Ints) -> Floats:
        """Return the worth of a vehicle that is free there and then."""
        periods = np.minimum((time - self.solved_at) / _PERIOD, _PERIODS)
        row = np.minimum(periods.astype(np.int64), _PERIODS - 1)
        early, late = self._prices[row, region], self._prices[row + 1, region]
        return np.asarray(early + (periods - row) * (late - early))

    def take_flows(self, spare_regions: Ints) -> tuple[Ints, Ints]:
        """Return the origins and targets of the planned drives that spare vehicles can make now."""
        pairs = np.nonzero(self._unsent)
        origin, target = (side.repeat(self._unsent[pairs]) for side in pairs)
        spare = np.bincount(spare_regions, minlength=len(self._unsent))
        now = rank_among_equals(origin) < spare[origin]
        np.subtract.at(self._unsent, (origin[now], target[now]), 1)
        return origin[now], target[now]


def _supply(view: View, promises: Promises, matched: Matches) -> Floats:
    """Certain arrivals as [period, region], each shared between the periods on either side."""
    step = view.world.rules.step
    pencilled = (matched, view.riders.destination[matched.rider])
    by_step = certain_supply(view, promises, pencilled, max(1, _PERIODS * _PERIOD // step))
    apart = np.arange(len(by_step)) * step / _PERIOD - np.arange(_PERIODS)[:, None]
    return np.asarray(np.maximum(1 - abs(apart), 0) @ by_step)


def _move_promises(view: View, promises: Promises, planner: _Planner) -> list[Move]:
    def cost(plan: Matches, gaps: Gaps) -> Floats:
        driving = planner.empty_minute / 60 * plan.empty_seconds
        return planner.price(gaps.free_at, gaps.region) + driving

    return cheaper_holders(view, promises, cost, _LEAST_SAVING * planner.unit)


def _match(view: View, vehicles: Ints, planner: _Planner) -> Matches:
    matches, fleet, riders = view.matches(vehicles), view.fleet, view.riders
    before = planner.price(fleet.free_at, fleet.region)[matches.vehicle]
    after = planner.price(matches.dropoff, riders.destination[matches.rider])
    gain = (
        riders.value[matches.rider]
        + planner.unit * (_RIDE_BONUS - _WAIT_COST / 60 * (matches.pickup - view.now))
        - _FETCH_MARKUP * view.world.rules.empty_cost / 60 * matches.empty_seconds
        + _TRUST * (after - before)
    )
    return best_matches(matches, gain)
