"""Keeps the fleet's prices up to date, one pass a step, and reads them off for the policy."""

import numpy as np

from forehail.engine.columns import Matches
from forehail.engine.model import NEVER, World
from forehail.engine.view import Promises, View
from forehail.planning import fleet_flows, fleet_prices, fleet_values
from forehail.planning.forecast_correction import forecast_correction, observe_hails
from forehail.planning.foresight_params import PARAMS
from forehail.planning.relocation import relocations
from forehail.policies.planning_model import PlanningModel, value_of_a_minute
from forehail.policies.supply import certain_supply
from forehail.support.arrays import Floats, Ints


class Valuer:
    """Knows what one more vehicle is worth. Amounts are in money, and times in seconds.

    `ride_minute` is what a minute with a rider earns. `bonus` is added to the value of each ride,
    and is `bonus_share` of the mean. `empty_second` and `waiting_second` are the planned costs.
    """

    def __init__(self, world: World, bonus_share: float) -> None:
        self._model, self._step = PlanningModel.of(world), world.rules.step
        forecast, minute = world.forecast, value_of_a_minute(world)
        mean_value = float(np.average(forecast.values, weights=forecast.rates + 1e-12))
        self.ride_minute, self.bonus = minute, bonus_share * mean_value
        empty_cost = max(world.rules.empty_cost, PARAMS.least_empty_cost * minute)
        empty_cost += PARAMS.empty_charge * minute
        self.empty_second, self.waiting_second = empty_cost / 60, PARAMS.wait_cost * minute / 60
        self._horizon = max(PARAMS.fewest_steps, PARAMS.horizon // self._step)
        self.seconds_ahead = self._horizon * self._step
        self._network = self._model.network(PARAMS.destinations, empty_cost)
        self._rides = fleet_prices.rides_of(self._network)
        self._patience = world.rules.patience // self._step
        self._neighbours = fleet_prices.neighbours_within(self._network, self._patience)
        self._hails = forecast.rates.sum(axis=2) * (self._step / 60)
        self._tally = np.zeros((world.travel.regions + 1, 2))
        self._prices, self._flows = fleet_prices.new_prices(self._network, self._horizon)
        self._planned_at = -NEVER
        self._pencilled = (Matches.none(), np.zeros(0, np.int64))

    def update(self, view: View, promises: Promises) -> None:
        """Take in the present. `promises` are those within `seconds_ahead`."""
        moved_on = min(abs(view.now - self._planned_at) // self._step, self._horizon)
        self._planned_at, self._now = view.now, self._situation(view, promises)
        self._prices = fleet_prices.with_room(self._prices, self._now.queues.levels.max())
        steps_left = max(0, self._model.end - view.now // self._step - self._horizon)
        state = (self._network, self._rides, self._now, self._prices, self._flows)
        fleet_flows.shift(self._flows, moved_on)
        for _ in range(PARAMS.first_passes if moved_on == self._horizon else 1):
            fleet_values.backward(*state, self._neighbours, moved_on, steps_left, PARAMS)
            fleet_flows.forward(*state, PARAMS)
            moved_on = 0

    def pencil_in(self, matches: Matches, destinations: Ints) -> None:
        """Count on these rides at the next step, though they have not been handed out yet."""
        self._pencilled = (matches, destinations)

    def price(self, time: Ints, region: Ints, *, leaving: bool = False) -> Floats:
        """What the fleet gains by a vehicle free there and then, or loses by one `leaving` it."""
        steps, levels = (time - self._planned_at) / self._step, self._now.queues.parting_level
        return fleet_prices.price_vehicles(self._prices, levels, steps, np.array(region), leaving)

    def relocations(self, idle: Ints, spare: Ints) -> Ints:
        """Hops as [move, (origin, destination)], given each region's idle and movable vehicles."""
        now, least = self._now, PARAMS.least_relocation_gain * self.ride_minute
        return relocations(
            self._network, now.periods[0], now.queues, self._prices, idle, spare, least
        )

    def _correct(self, view: View, expected: Floats) -> Floats:
        """Count this step's hails against those `expected`, and return the correction."""
        riders, forecast = view.riders, view.world.forecast
        if forecast.start <= view.now < forecast.end:
            new = (riders.time <= view.now) & (riders.time > view.now - self._step)
            seen = np.bincount(riders.origin[new], minlength=len(expected))
            observe_hails(self._tally, seen, expected, self._step, PARAMS)
        return forecast_correction(self._tally, self._horizon, self._step, PARAMS)

    def _situation(self, view: View, promises: Promises) -> fleet_prices.Situation:
        first, expected = view.now // self._step, self._hails[view.world.forecast.period(view.now)]
        correction = self._correct(view, expected)
        certain = certain_supply(view, promises, self._pencilled, self._horizon)
        origins = view.riders.origin[view.riders.time > view.now - self._step]
        hails, new = expected * correction[0], np.bincount(origins, minlength=len(expected))
        queues = fleet_prices.size_queues(
            certain, self._flows.arrivals, hails, new, self._patience, PARAMS
        )
        return fleet_prices.Situation(
            periods=self._model.periods_of(np.arange(first, first + self._horizon)),
            correction=correction,
            certain=certain,
            queues=queues,
            bonus=self.bonus,
            wait_cost=self.waiting_second * self._step,
            shortage_cost=PARAMS.shortage_cost * self.ride_minute,
            pace=PARAMS.flow_pace / self.ride_minute,
        )
