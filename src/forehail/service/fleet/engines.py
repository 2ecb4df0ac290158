"""Making the engine for a day: its world, and its policies under guard."""

from datetime import date, timedelta
from functools import partial

import numpy as np

from forehail._errors import InputError
from forehail.city.calendar import moment
from forehail.city.city import City
from forehail.city.forecast import Forecast
from forehail.city.travel import Place, Travel
from forehail.engine.engine import Engine
from forehail.engine.live import LiveEngine
from forehail.engine.model import Request, Rules, Vehicle, World
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.policies.first_fit import FirstFit
from forehail.policies.foresight.dispatch import Foresight
from forehail.policies.lpa import Learner
from forehail.policies.nearest import Nearest
from forehail.policies.registry import booking_policy, dispatch_policy, is_own
from forehail.service.fleet.guard import Guard, GuardedBookings, GuardedDispatch
from forehail.service.settings import MOST_HORIZON_DAYS, Settings

FORECAST_DAYS = 3


def live_world(city: City, day: date, rules: Rules, demand: float) -> World:
    """Demand for a few days from this one, and traffic for as long as any booking can be ahead."""
    start, end, last = (
        moment(day + timedelta(days=days), 0, city.timezone)
        for days in (0, FORECAST_DAYS, MOST_HORIZON_DAYS + FORECAST_DAYS)
    )
    hails = city.forecast(start, end).scaled(demand * (1 - city.provenance.booked_share))
    return World(city.travel(start, last), hails, rules)


class Engines:
    """Makes each new engine. The guards outlast them, so that a hung policy costs one thread."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # A manual clock waits for our own policies, so that a slow machine decides the same.
        self.guards = [
            Guard(stage, None if settings.manual and not is_own(name) else settings.time_limit)
            for stage, name in (("dispatch", settings.policy), ("booking", settings.booking_policy))
        ]

    def make(self, city: City, world: World, now: int) -> LiveEngine:
        policy, bookings = self._policies(city)
        for each in (policy, bookings):
            if isinstance(each, Learner) and city.history is not None:
                each.learn(city.history, world)
        if isinstance(policy, Foresight) and not self._settings.manual:
            self.guards[0].meanwhile(partial(policy.prepare, world))
        if not isinstance(bookings, WhenDue):
            bookings = GuardedBookings(bookings, self.guards[1])
        guarded, seed = GuardedDispatch(policy, self.guards[0]), self._settings.seed
        return LiveEngine(world, guarded, bookings, now=now, first_step=now, seed=seed)

    def warm_up(self, city: City) -> None:
        """Compile and load the kernels in a tiny world, so that no real call waits for that.

        A user's own policy is left out, since it might hang.
        """
        policy, bookings = self._policies(city)
        if is_own(self._settings.policy) or isinstance(policy, Learner):
            policy = Nearest()
        if is_own(self._settings.booking_policy) or isinstance(bookings, Learner):
            bookings = FirstFit()
        ones, here, there = np.ones((1, 2, 2)), Place(0), Place(1)
        forecast = Forecast(np.array([0, 7200]), np.arange(1), ones, ones)
        world = World(Travel(np.full((2, 2), 300)), forecast, self._settings.rules(city))
        engine = Engine(world, policy, bookings, now=0, first_step=0)
        for name in "abc":
            engine.add_vehicle(Vehicle(name, here, 0, 7200))
        engine.request(Request("booking", there, here, 1200, 1.0, 0))
        engine.request(Request("hail", here, there, 0, 1.0))
        engine.advance(180)
        if city.regions.shapes and city.regions.centres is not None:
            city.regions.nearest(city.regions.centres[:1])

    def close(self) -> None:
        for guard in self.guards:
            guard.close()

    def _policies(self, city: City) -> tuple[DispatchPolicy, BookingPolicy | WhenDue]:
        policy, bookings = (
            dispatch_policy(self._settings.policy),
            booking_policy(self._settings.booking_policy),
        )
        if city.history is None and (isinstance(policy, Learner) or isinstance(bookings, Learner)):
            raise InputError(
                "this policy learns from vehicles' histories, and the city has none. "
                "Fit it on trips that name their vehicles, or choose another policy."
            )
        return policy, bookings
