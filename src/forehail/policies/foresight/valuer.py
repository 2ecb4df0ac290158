"""Keeps the fleet's values up to date, one pass a step, and reads them off for the policy."""

import numpy as np

from forehail.engine.columns import Matches
from forehail.engine.model import NEVER, World
from forehail.engine.view import Promises, View
from forehail.planning.fleet_prices import Prices, Situation, new_prices, roll
from forehail.planning.fleet_values import backward, forward
from forehail.planning.relocation import relocations
from forehail.policies.foresight.forecast_correction import ForecastCorrection
from forehail.policies.planning_model import PlanningModel, value_of_a_minute
from forehail.policies.supply import certain_supply
from forehail.support.arrays import Floats, Ints

_HORIZON = 3600
_DESTINATIONS = 12
_FIRST_PASSES = 12

# Amounts are in minutes of riding, so that they suit any currency.
_LEAST_EMPTY_COST = 0.3  # that an empty minute is planned at, even where it is free
_EMPTY_CHARGE = 0.1  # on top of that, since a drive on a forecast may be in vain
_LEAST_GAIN = 0.2  # that a relocation must promise
_WAIT_COST = 0.02  # of a rider's minute
_SHORTAGE_COST = 1.5  # of needing a vehicle where there is none
_FLOW_PACE = 0.02

_BUFFER_SHARE = 0.5
"""Of the vehicles that reach a region within a rider's patience, the share worth waiting for."""


class Valuer:
    """Knows what one more vehicle is worth. `unit` is what a minute of riding earns."""

    def __init__(self, world: World, ride_bonus: float) -> None:
        self._world, self._model, self._step = world, PlanningModel.of(world), world.rules.step
        forecast = world.forecast
        mean_value = float(np.average(forecast.values, weights=forecast.rates + 1e-12))
        self.unit, self.bonus = value_of_a_minute(world), ride_bonus * mean_value
        planned_cost = (
            max(world.rules.empty_cost, _LEAST_EMPTY_COST * self.unit) + _EMPTY_CHARGE * self.unit
        )
        self.empty_second = planned_cost / 60
        self.waiting_second = _WAIT_COST * self.unit / 60
        self._horizon = max(4, _HORIZON // self._step)
        self._network = self._model.flow_network(_DESTINATIONS, planned_cost)
        self._demand = forecast.rates.sum(axis=2) * (self._step / 60)
        self._correction = ForecastCorrection(world)
        self._prices = new_prices(self._network, self._horizon, 8)
        self._planned_at = -NEVER
        self._pencilled = (Matches.none(), np.zeros(0, np.int64))

    @property
    def seconds_ahead(self) -> int:
        return self._horizon * self._step

    def update(self, view: View, promises: Promises) -> None:
        """Take in the present. `promises` are those within `seconds_ahead`."""
        self._correction.observe(view)
        moved_on = min((view.now - self._planned_at) // self._step, self._horizon)
        self._planned_at, self._now = view.now, self._situation(view, promises)
        if (needed := int(self._now.levels.max())) > self._prices.staying.shape[1]:
            self._prices = _widened(self._prices, needed + needed // 4)
        steps_left = max(0, self._model.end - view.now // self._step - self._horizon)
        for _ in range(_FIRST_PASSES if moved_on == self._horizon else 1):
            roll(self._prices, moved_on, steps_left)
            backward(self._network, self._now, self._prices, moved_on)
            forward(self._network, self._now, self._prices)
            moved_on = 0

    def pencil_in(self, matches: Matches, destinations: Ints) -> None:
        """Count on these rides at the next step, though they have not been handed out yet."""
        self._pencilled = (matches, destinations)

    def of_arriving(self, time: Ints, region: Ints) -> Floats:
        """What the fleet gains from one more vehicle that is free there and then."""
        value = self._prices.value
        steps = np.maximum((time - self._planned_at) / self._step, 0)
        row = np.minimum(steps, len(value) - 2).astype(np.int64)
        early, late = value[row, region], value[row + 1, region]
        return np.asarray(early + (steps - row) * (late - early))

    def of_leaving(self, time: Ints, region: Ints) -> Floats:
        """What the fleet gives up with a vehicle that is free there and then."""
        now, prices = self._now, self._prices
        level = np.clip(now.level - (self._taken == 0), 0, now.levels - 1)
        idle = prices.marginal[0, np.arange(len(level)), level]
        row = np.clip((time - self._planned_at) // self._step, 0, self._horizon)
        dearer = np.maximum(prices.scarcity[row, region] - prices.value[row, region], 0)
        busy = self.of_arriving(time, region) + dearer
        return np.where(time <= self._planned_at, idle[region], busy)

    def relocations(self, idle: Ints, spare: Ints) -> Ints:
        """Hops as [move, (origin, destination)], given each region's idle and movable vehicles."""
        now = self._now
        level = np.clip(now.level, spare + now.buffer, idle + now.buffer)
        least = _LEAST_GAIN * self.unit
        return relocations(self._network, now, self._prices, level, spare, least)

    def _situation(self, view: View, promises: Promises) -> Situation:
        horizon, first, world = self._horizon, view.now // self._step, self._world
        certain = certain_supply(view, promises, self._pencilled, horizon)
        new = view.riders.origin[view.riders.time > view.now - self._step]
        self._taken = np.minimum(
            np.bincount(new, minlength=world.travel.regions), certain[0].clip(0)
        )

        patience, soon = world.rules.patience // self._step, slice(1, horizon // 2)
        inflow = (certain[soon].clip(0) + self._prices.arrivals[soon]).mean(axis=0)
        buffer = (_BUFFER_SHARE * min(patience, horizon) * inflow).astype(np.int64)
        level = (buffer + certain[0] - self._taken).clip(0)
        correction = self._correction.correction(horizon)
        turnover = self._demand[world.forecast.period(view.now)] * correction[0] + inflow
        room = certain[1:].cumsum(axis=0).max(axis=0).clip(0) + 6 + 10 * np.sqrt(turnover)
        periods = self._model.periods(first, first + horizon)
        return Situation(
            periods=np.append(periods, np.full(horizon - len(periods), self._model.quiet_period)),
            correction=correction,
            level=level,
            buffer=buffer,
            levels=np.maximum(level, buffer) + room.astype(np.int64),
            certain=certain,
            patience=patience,
            bonus=self.bonus,
            wait_cost=self.waiting_second * self._step,
            shortage_cost=_SHORTAGE_COST * self.unit,
            pace=_FLOW_PACE / self.unit,
        )


def _widened(prices: Prices, levels: int) -> Prices:
    """The same prices, with room for more levels."""

    def pad(array: Floats) -> Floats:
        return np.pad(array, [*[(0, 0)] * (array.ndim - 1), (0, levels - array.shape[-1])])

    return prices._replace(
        marginal=pad(prices.marginal), spread=pad(prices.spread), staying=pad(prices.staying)
    )
