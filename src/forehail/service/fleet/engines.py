"""Making the engine for a day: its world, and its policies under a time limit."""

from datetime import date, timedelta
from functools import partial

from forehail.city.calendar import moment
from forehail.city.city import City
from forehail.engine.live import LiveEngine
from forehail.engine.model import Rules, World
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.policies.first_fit import FirstFit
from forehail.policies.foresight.dispatch import Foresight
from forehail.policies.lpa import Learner
from forehail.policies.nearest import Nearest
from forehail.policies.registry import booking_policy, dispatch_policy, is_own
from forehail.policies.warm_up import warm_up
from forehail.service.fleet.policy_timeout import PolicyTimeout, TimedBookings, TimedDispatch
from forehail.service.settings import MOST_HORIZON_DAYS, Settings
from forehail.support.errors import InputError

FORECAST_DAYS = 3


def live_world(city: City, day: date, rules: Rules, demand: float) -> World:
    """Build a live fleet's world: a few days of demand, and traffic for the booking horizon."""
    start, end, last = (
        moment(day + timedelta(days=days), 0, city.timezone)
        for days in (0, FORECAST_DAYS, MOST_HORIZON_DAYS + FORECAST_DAYS)
    )
    hails = city.forecast(start, end).scaled(demand * (1 - city.provenance.booked_share))
    return World(city.travel(start, last), hails, rules)


class EngineFactory:
    """Makes each new engine. The timeouts outlast them, so that a hung policy costs one thread."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # A manual clock waits for our own policies, so that a slow machine decides the same.
        self.timeouts = [
            PolicyTimeout(
                stage, None if settings.manual and not is_own(name) else settings.time_limit
            )
            for stage, name in (("dispatch", settings.policy), ("booking", settings.booking_policy))
        ]

    def make(self, city: City, world: World, now: int) -> LiveEngine:
        policy, bookings = self._policies(city)
        for each in (policy, bookings):
            if isinstance(each, Learner) and city.history is not None:
                each.learn(city.history, world)
        if isinstance(policy, Foresight) and not self._settings.manual:
            self.timeouts[0].meanwhile(partial(policy.prepare, world))
        if not isinstance(bookings, WhenDue):
            bookings = TimedBookings(bookings, self.timeouts[1])
        guarded, seed = TimedDispatch(policy, self.timeouts[0]), self._settings.seed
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
        warm_up(policy, bookings, self._settings.rules(city), city.driving.streets)
        if city.regions.shapes and city.regions.centres is not None:
            city.regions.nearest(city.regions.centres[:1])

    def close(self) -> None:
        for timeout in self.timeouts:
            timeout.close()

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
