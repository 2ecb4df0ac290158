"""Converts a world in seconds to the planner's steps, and keeps a lone vehicle's CST tables."""

from collections import OrderedDict
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from forehail.city.forecast import Forecast
from forehail.city.travel import Travel
from forehail.engine.model import ANYWHERE, World
from forehail.engine.view import View
from forehail.planning.cst import cst_table
from forehail.planning.demand import Demand, pack_demand, poisson_tail
from forehail.planning.destination_clustering import cluster_destinations
from forehail.planning.network import Network, build_network
from forehail.support.arrays import Floats, Ints

_TABLE_BYTES = 128 << 20
_MOST_PAIRS = 3000
_DAY = 86_400

_models: "WeakKeyDictionary[World, PlanningModel]" = WeakKeyDictionary()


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
        self._edges = self.steps(forecast.edges)
        self._periods = np.pad(forecast.periods, 1, constant_values=len(forecast.rates))
        self.end = int(self.steps(forecast.end))
        self._travel, self._rules = world.travel, world.rules
        self._ride_steps = self.steps(world.travel.ride_matrix())
        self._tables: OrderedDict[tuple[int, int], tuple[int, Floats]] = OrderedDict()
        self._table_bytes = self._tidied = 0

    @staticmethod
    def of(world: World) -> "PlanningModel":
        """Return the model that all policies in this world share."""
        if world not in _models:
            _models[world] = PlanningModel(world)
        return _models[world]

    def network(self, destinations: int | None = None, empty_cost: float | None = None) -> Network:
        """Pack the world, with so many `destinations` for each origin and this cost a minute.

        By default it has all destinations, and the rules' cost of empty driving.
        """
        rates, values = self._forecast.rates, self._forecast.values
        if destinations is not None:
            rates, values = cluster_destinations(rates, values, self._ride_steps, destinations)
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
            rates * (self.step_seconds / 60),
        )

    @cached_property
    def exact(self) -> tuple[Network, Demand]:
        """The network and demand that a fleet plans on."""
        return (network := self.network()), pack_demand(network, poisson_tail(network))

    @cached_property
    def pooled(self) -> tuple[Network, Demand]:
        """The same with rare destinations pooled, so that there are about `_MOST_PAIRS` pairs."""
        network = self.network(max(8, _MOST_PAIRS // len(self._ride_steps)))
        return network, pack_demand(network, poisson_tail(network))

    @cached_property
    def alone(self) -> tuple[Network, Demand]:
        """The same as `exact` for a lone vehicle, to which a second hail makes no difference."""
        return (network := self.network()), pack_demand(network, poisson_tail(network), deep=False)

    @staticmethod
    def at(view: View) -> "PlanningModel":
        """Return the model of the view's world, without the tables whose deadlines have passed."""
        model = PlanningModel.of(view.world)
        if model._tidied != view.now // 3600:
            model._tidied = view.now // 3600
            for key in [key for key in model._tables if key[0] * model.step_seconds < view.now]:
                model._forget(key)
        return model

    def steps(self, seconds: Ints | int) -> Ints:
        """Seconds to steps, rounded up."""
        return np.asarray(-(-seconds // self.step_seconds))

    def periods(self, first: int, last: int) -> Ints:
        """The network's period for each step from `first`, up to `last` or the forecast's end."""
        return self.periods_of(np.arange(first, min(last, self.end)))

    def periods_of(self, steps: Ints) -> Ints:
        """The network's period for each step. Outside the forecast it is one without demand."""
        return self._periods[self._edges.searchsorted(steps, "right")]

    def table(self, first: int, deadline: int, goal: int) -> Floats:
        """A lone vehicle's exact CST as [step - first, region], for a deadline given in steps.

        The rows run past the deadline or the forecast's end by the longest move. One table
        serves every vehicle with this deadline.
        """
        key = (deadline, goal)
        kept = self._tables.get(key)
        if kept is None or not 0 <= first - kept[0] < len(kept[1]) - self.alone[0].longest:
            self._forget(key)
            table = cst_table(*self.alone, self.periods(first, deadline), deadline - first, goal)
            kept = self._tables[key] = (first, table)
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
        dues, places = last[open_], goal[open_]
        for due, place in sorted({*zip(dues.tolist(), places.tolist(), strict=True)}):
            which = open_[(dues == due) & (places == place)]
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

    def _forget(self, key: tuple[int, int]) -> None:
        if key in self._tables:
            self._table_bytes -= self._tables.pop(key)[1].nbytes
