"""The bridge from the engine's seconds to the planner's steps, and a lone vehicle's CST."""

from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from forehail.city.forecast import Forecast
from forehail.city.travel import Travel
from forehail.engine.model import ANYWHERE, World
from forehail.engine.view import View
from forehail.planning.cst import backward_pass, new_plan
from forehail.planning.destination_clustering import cluster_destinations
from forehail.planning.network import Network, Tail, build_network, means_as_tail, poisson_tail
from forehail.support.arrays import Floats, Ints

_TABLE_BYTES = 128 << 20
_MOST_PAIRS = 3000
_DAY = 86_400

_outlooks: "WeakKeyDictionary[World, PlanningModel]" = WeakKeyDictionary()


def traffic_kinds(forecast: Forecast, travel: Travel) -> tuple[Floats, Ints]:
    """A few levels of slowness, 4% apart, and the level of each of the forecast's periods."""
    slowness = np.ones(len(forecast.rates))
    slowness[forecast.periods] = [travel.slowness(edge) for edge in forecast.edges[:-1].tolist()]
    levels, level = np.unique(np.rint(np.log(slowness) / 0.04), return_inverse=True)
    return np.exp(levels * 0.04), level


def usual_approach(travel: Travel) -> Floats:
    """Seconds to fetch a rider in the vehicle's own region: none, unless from point to point."""
    inside = travel.ride_matrix().diagonal().astype(np.float64)
    return (inside + travel.straight_lines.base) / 2 if travel.straight_lines else 0 * inside


def value_of_a_minute(world: World) -> float:
    """What a minute with a rider earns on average, by the forecast. It is 1 if nothing does."""
    weights = world.forecast.rates + 1e-12
    minutes = float(np.average(world.travel.ride_matrix(), weights=weights.sum(axis=0))) / 60
    return float(np.average(world.forecast.values, weights=weights)) / minutes or 1.0


class PlanningModel:
    """A world as the kernels see it. Steps count on the absolute clock: step 1 is one step past 0.

    Drives are rounded up and deadlines down, so whatever fits in steps fits in seconds.
    """

    def __init__(self, world: World) -> None:
        self._forecast = forecast = world.forecast
        self.step_seconds = world.rules.step
        self.quiet_period = len(forecast.rates)
        self.end = int(self.steps(forecast.end))
        self._travel, self._rules = world.travel, world.rules
        self._ride_steps = self.steps(world.travel.ride_matrix())
        self._tables: OrderedDict[tuple[int, int], tuple[int, Floats]] = OrderedDict()
        self._table_bytes = self._tidied = 0

    @staticmethod
    def of(world: World) -> "PlanningModel":
        """The outlook that all policies in this world share."""
        if world not in _outlooks:
            _outlooks[world] = PlanningModel(world)
        return _outlooks[world]

    @cached_property
    def network(self) -> Network:
        return self._network(self._forecast.rates, self._forecast.values)

    def flow_network(self, destinations: int, empty_cost: float) -> Network:
        """With so many destinations for each origin, and mean hails in place of chances."""
        rates, values = self._forecast.rates, self._forecast.values
        pooled = cluster_destinations(rates, values, self._ride_steps, destinations)
        return self._network(*pooled, means_as_tail, empty_cost)

    @cached_property
    def pooled_network(self) -> Network:
        """The network with rare destinations pooled, so that it has about `_MOST_PAIRS` pairs."""
        keep = max(8, _MOST_PAIRS // len(self._ride_steps))
        if keep >= len(self._ride_steps):
            return self.network
        rates, values = self._forecast.rates, self._forecast.values
        return self._network(*cluster_destinations(rates, values, self._ride_steps, keep))

    @staticmethod
    def at(view: View) -> "PlanningModel":
        """The outlook of the view's world, without the tables whose deadlines have passed."""
        outlook = PlanningModel.of(view.world)
        if outlook._tidied != view.now // 3600:
            outlook._tidied = view.now // 3600
            for key in [key for key in outlook._tables if key[0] * outlook.step_seconds < view.now]:
                outlook._forget(key)
        return outlook

    def steps(self, seconds: Ints | int) -> Ints:
        """Seconds to steps, rounded up."""
        return np.asarray(-(-seconds // self.step_seconds))

    def periods(self, first: int, last: int) -> Ints:
        """The network's period for each step from `first`, up to `last` or the forecast's end."""
        times = np.arange(first, min(last, self.end)) * self.step_seconds
        before = times < self._forecast.start
        return np.where(before, self.quiet_period, self._forecast.period(times))

    def table(self, first: int, deadline: int, goal: int) -> Floats:
        """A lone vehicle's exact CST as [step - first, region], for a deadline given in steps.

        The rows run past the deadline or the forecast's end by the longest move. One table
        serves every vehicle with this deadline.
        """
        key = (deadline, goal)
        kept = self._tables.get(key)
        if kept is None or not 0 <= first - kept[0] < len(kept[1]) - self.network.longest:
            self._forget(key)
            kept = self._tables[key] = (first, self._solve(first, deadline, goal))
            self._table_bytes += kept[1].nbytes
        self._tables.move_to_end(key)
        while self._table_bytes > _TABLE_BYTES and len(self._tables) > 1:
            self._forget(next(iter(self._tables)))
        return kept[1][first - kept[0] :]

    def cst(self, time: Ints, region: Ints, deadline: Ints, goal: Ints) -> Floats:
        """What lone vehicles expect to earn from (time, region) until their deadlines, in seconds.

        Each must be able to meet its deadline. A gap too tight to plan in whole steps is worth
        just the cost of the drive.
        """
        step = self.steps(time)
        drive = self._travel.empty_matrix()[region, goal]
        worth = np.where(goal < 0, 0.0, -drive * (self._rules.empty_cost / 60))
        last = deadline // self.step_seconds
        open_ = np.flatnonzero(step < np.minimum(last, self.end))
        keys, group = np.unique(np.stack([last[open_], goal[open_]]), axis=1, return_inverse=True)
        for number, (due, place) in enumerate(keys.T.tolist()):
            which = open_[group == number]
            first = int(step[which].min())
            planned = self.table(first, due, place)[step[which] - first, region[which]]
            worth[which] = np.where(planned > -np.inf, planned, worth[which])
        return worth

    def cst_within_a_day(
        self, time: Ints, region: Ints, deadline: Ints, goal: Ints, of: int
    ) -> Floats:
        """`cst`, leaving out what lies more than a day before or some days after the time `of`.

        A run of weeks then needs no longer tables than a run of a day.
        """
        edge = (of // _DAY + 2) * _DAY
        far = (deadline > edge) & (edge < self._forecast.end)
        start = np.maximum(time, of - _DAY)
        return self.cst(start, region, np.where(far, edge, deadline), np.where(far, ANYWHERE, goal))

    def _network(
        self,
        rates: Floats,
        values: Floats,
        tail: Callable[[Floats], Tail] = poisson_tail,
        empty_cost: float | None = None,
    ) -> Network:
        slowness, traffic = traffic_kinds(self._forecast, self._travel)
        empty = slowness[:, None, None] * self._travel.empty_matrix()
        approach = slowness[:, None, None] * usual_approach(self._travel)[:, None]
        ride = (
            slowness[:, None, None] * self._travel.ride_matrix() + approach + self._rules.boarding
        )
        cost = (self._rules.empty_cost if empty_cost is None else empty_cost) / 60
        values = values - cost * approach[traffic]
        # One more period, with no demand, stands for the time outside the forecast.
        rates = np.concatenate([rates, np.zeros_like(rates[:1])])
        return build_network(
            self.steps(np.ceil(ride).astype(np.int64)),
            self.steps(np.ceil(empty).astype(np.int64)),
            empty * cost,
            np.append(traffic, traffic[0]),
            np.concatenate([values, values[:1]]),
            tail(rates * (self.step_seconds / 60)),
        )

    def _solve(self, first: int, deadline: int, goal: int) -> Floats:
        network, periods = self.network, self.periods(first, deadline)
        plan = new_plan(network, len(periods), False)
        everywhere = np.zeros(len(network.fewest_steps), np.int64)
        backward_pass(
            network, periods, network.chance, periods, everywhere, deadline - first, goal, plan
        )
        return plan.table

    def _forget(self, key: tuple[int, int]) -> None:
        if key in self._tables:
            self._table_bytes -= self._tables.pop(key)[1].nbytes
