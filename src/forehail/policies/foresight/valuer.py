"""Keeps the fleet's values up to date, one pass a step, and reads them off for the policy."""

import numpy as np

from forehail._arrays import Floats, Ints
from forehail.engine.board import Riders
from forehail.engine.model import ANYWHERE, World
from forehail.engine.view import View
from forehail.planning import fleet_values
from forehail.planning.fleet_values import Prices, Situation
from forehail.policies.foresight.settings import Tuning
from forehail.policies.foresight.surprise import Surprise
from forehail.policies.outlook import Outlook

_FIRST_PASSES = 12


class Valuer:
    """`unit` is what a minute of riding earns, and `charge` the planned cost of an empty second."""

    def __init__(self, world: World, tuning: Tuning, ride_bonus: float) -> None:
        self.world, self._tuning, self._outlook = world, tuning, Outlook.of(world)
        forecast, self._step = world.forecast, world.rules.step
        weights = forecast.rates + 1e-12
        value, minutes = (
            (weights * x).sum() / weights.sum()
            for x in (forecast.values, world.travel.ride_matrix() / 60)
        )
        self.unit, self.bonus = float(value / minutes) or 1.0, float(ride_bonus * value)
        self.charge = (world.rules.empty_cost + tuning.empty_charge * self.unit) / 60
        self._network = self._outlook.flow_network(tuning.destinations, self.charge * 60)
        self._horizon = max(2, tuning.horizon * 60 // self._step)
        self._surprise = Surprise(world, tuning)
        self._demand = forecast.rates.sum(axis=2) * (self._step / 60)
        self._prices = self._new_prices(8)
        self._planned_at: int | None = None
        self._pencilled = np.zeros((3, 0), np.int64)

    def update(self, view: View, promises: Riders, dropoffs: Ints) -> None:
        """Take in the present. `promises` are the bookings within the horizon."""
        self._surprise.observe(view)
        moved_on = (
            self._horizon
            if self._planned_at is None
            else (view.now - self._planned_at) // self._step
        )
        self._planned_at, self._now = view.now, self._situation(view, promises, dropoffs)
        if (needed := int(self._now.levels.max())) > self._prices.staying.shape[1]:
            self._prices, moved_on = self._new_prices(needed + needed // 2), self._horizon
        for _ in range(_FIRST_PASSES if moved_on >= self._horizon else 1):
            self._roll(min(moved_on, self._horizon), view.now)
            fleet_values.backward(self._network, self._now, self._prices, moved_on)
            fleet_values.forward(self._network, self._now, self._prices)
            moved_on = 0

    def pencil_in(self, vehicle: Ints, dropoff: Ints, destination: Ints) -> None:
        """Count on these rides at the next step, though they have not been handed out yet."""
        self._pencilled = np.array([vehicle, dropoff, destination])

    @property
    def until(self) -> int:
        """How many seconds ahead it plans."""
        return self._horizon * self._step

    def of_arriving(self, time: Ints, region: Ints) -> Floats:
        """What the fleet gains from one more vehicle that is free there and then."""
        value = self._prices.value
        steps = np.clip((time - self._planned_at) / self._step, 0, None)
        row = np.minimum(steps.astype(np.int64), len(value) - 2)
        return np.asarray(
            value[row, region] + (steps - row) * (value[row + 1, region] - value[row, region])
        )

    def of_leaving(self, time: Ints, region: Ints) -> Floats:
        """What the fleet gives up with a vehicle that is free there and then."""
        now, prices = self._now, self._prices
        level = np.clip(now.level - (self._waiting == 0), 0, now.levels - 1)
        idle = prices.marginal[0, np.arange(len(level)), level]
        row = np.clip((time - self._planned_at) // self._step, 0, self._horizon)
        extra = self._tuning.lose * np.maximum(
            prices.scarcity[row, region] - prices.value[row, region], 0
        )
        return np.where(
            time <= self._planned_at, idle[region], self.of_arriving(time, region) + extra
        )

    def relocations(self, idle: Ints, spare: Ints) -> Ints:
        """Hops as [move, (origin, destination)], given each region's idle and movable vehicles."""
        threshold = self._tuning.threshold * self.unit
        level = np.minimum(
            idle + self._now.buffer, np.maximum(self._now.level, spare + self._now.buffer)
        )
        return fleet_values.relocations(
            self._network, self._now, self._prices, level, spare, threshold
        )

    def _situation(self, view: View, promises: Riders, dropoffs: Ints) -> Situation:
        fleet, horizon, regions, tuning = (
            view.fleet,
            self._horizon,
            self.world.travel.regions,
            self._tuning,
        )
        first = view.now // self._step

        def count(times: Ints, places: Ints) -> Ints:
            steps = np.clip(self._outlook.steps(times) - first, 0, horizon)
            return np.bincount(steps * regions + places, minlength=(horizon + 1) * regions).reshape(
                -1, regions
            )[:-1]

        ends, homes = view.shift_ends()
        working = fleet.free_at < ends
        homes = np.where(homes == ANYWHERE, fleet.region, homes)[working]
        certain = count(fleet.free_at[working], fleet.region[working]) - count(ends[working], homes)
        certain += count(dropoffs, promises.destination) - count(promises.time, promises.origin)
        vehicle, dropoff, destination = self._pencilled
        still = fleet.free_at[vehicle] < dropoff
        certain -= count(fleet.free_at[vehicle[still]], fleet.region[vehicle[still]])
        certain += count(dropoff[still], destination[still])
        new = view.riders.origin[view.riders.time > view.now - self._step]
        self._waiting = np.clip(np.bincount(new, minlength=regions), 0, np.maximum(certain[0], 0))

        patience = self.world.rules.patience // self._step
        soon = min(horizon, 30 * 60 // self._step)
        inflow = (np.maximum(certain[1:soon], 0) + self._prices.dropoffs[1:soon]).mean(axis=0)
        buffer = (tuning.buffer * patience * inflow).astype(np.int64)
        level = np.maximum(buffer + certain[0] - self._waiting, 0)
        periods = self._outlook.periods(first, first + horizon)
        periods = np.append(periods, np.full(horizon - len(periods), len(self._demand)))
        correction = self._surprise.correction(horizon)
        demand = (
            self._demand[self.world.forecast.period(view.now)] * correction[0] * (60 / self._step)
        )
        room = (
            np.maximum(certain[1:].cumsum(axis=0).max(axis=0), 0)
            + 6
            + 10 * np.sqrt(demand + inflow)
        )
        return Situation(
            periods=periods,
            correction=correction,
            level=level,
            buffer=buffer,
            levels=np.maximum(level, buffer) + room.astype(np.int64),
            certain=certain,
            patience=int(patience * tuning.patience_share),
            bonus=self.bonus,
            wait_cost=tuning.wait_cost * self.unit * self._step / 60,
            shortage_cost=tuning.shortage * self.unit,
            holding=tuning.holding,
            pace=tuning.pace / self.unit,
            first_hops=tuning.first_hops,
            inertia=tuning.inertia,
        )

    def _roll(self, steps: int, now: int) -> None:
        """Shift the flows to the present, and close the horizon with the values just inside it."""
        prices, horizon = self._prices, self._horizon
        for flows in (prices.dropoffs, prices.empties) if steps else ():
            flows[:-steps], flows[-steps:] = flows[steps:], 0
        if 0 < steps < horizon:
            prices.flow[:-steps] = prices.flow[steps:]
        inside = max(1, horizon - self._tuning.carry)
        left = max(0, self._outlook.end - now // self._step - horizon)
        lasting = min(1.0, left / horizon)
        lead, minute = (
            prices.value[inside] - prices.value[inside].max(),
            prices.minute[inside] * lasting,
        )
        beyond = np.minimum(np.arange(len(prices.value) - horizon), left)
        prices.value[horizon:] = lead * lasting * self._tuning.lead - minute * beyond[:, None]
        prices.marginal[horizon] = prices.value[horizon][:, None]
        prices.scarcity[horizon], prices.minute[horizon] = prices.value[horizon], minute

    def _new_prices(self, levels: int) -> Prices:
        horizon, regions, pairs = (
            self._horizon,
            self.world.travel.regions,
            self._network.value.shape[1],
        )
        rows = horizon + self._network.longest + 1
        return Prices(
            marginal=np.zeros((horizon + 1, regions, levels)),
            spread=np.zeros((horizon + 1, regions, levels)),
            staying=np.zeros((regions, levels)),
            value=np.zeros((rows, regions)),
            scarcity=np.zeros((horizon + 1, regions)),
            minute=np.zeros(horizon + 1),
            fetch=np.zeros((horizon, regions)),
            source=np.zeros((horizon, regions), np.int64),
            parting=np.zeros((horizon, regions)),
            flow=np.zeros((horizon, self._network.hop_jump.shape[1])),
            ranking=np.tile(np.arange(pairs, dtype=np.uint32), (horizon, 1)),
            gain=np.zeros((horizon, pairs)),
            dropoffs=np.zeros((rows, regions)),
            empties=np.zeros((rows, regions)),
        )
