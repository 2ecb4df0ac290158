"""Making the engine for a day: its world, and its policies under guard."""

from datetime import date, timedelta

from forehail._errors import InputError
from forehail.city.calendar import moment
from forehail.city.city import City
from forehail.city.travel import Place
from forehail.engine.engine import Engine
from forehail.engine.live import LiveEngine
from forehail.engine.model import Request, Rules, Vehicle, World
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.policies.first_fit import FirstFit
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
        self.guards = [Guard(stage, settings.time_limit) for stage in ("dispatch", "booking")]

    def make(self, city: City, world: World, now: int) -> LiveEngine:
        policy, bookings = self._policies(city, world)
        if not isinstance(bookings, WhenDue):
            bookings = GuardedBookings(bookings, self.guards[1])
        guarded = GuardedDispatch(policy, self.guards[0])
        return LiveEngine(
            world, guarded, bookings, now=now, first_step=now, seed=self._settings.seed
        )

    def warm_up(self, city: City) -> None:
        """Compile and load the kernels in a rehearsal, so that no real step waits for that.

        A user's own policy is left out of it, since it might hang.
        """
        world = live_world(city, city.provenance.days[-1], self._settings.rules(city), 1.0)
        policy, bookings = self._policies(city, world)
        noon, here = world.forecast.start + 43_200, Place(0)
        engine = Engine(
            world,
            Nearest() if is_own(self._settings.policy) else policy,
            FirstFit() if is_own(self._settings.booking_policy) else bookings,
            now=noon,
            first_step=noon,
        )
        for name in "abc":
            engine.add_vehicle(Vehicle(name, here, noon, noon + 7200))
        engine.request(Request("booking", here, here, noon + 600, 1.0, noon))
        engine.request(Request("hail", here, here, noon, 1.0))
        engine.advance(noon + 3 * world.rules.step)

    def close(self) -> None:
        for guard in self.guards:
            guard.close()

    def _policies(self, city: City, world: World) -> tuple[DispatchPolicy, BookingPolicy | WhenDue]:
        policies = (
            dispatch_policy(self._settings.policy),
            booking_policy(self._settings.booking_policy),
        )
        for policy in policies:
            if isinstance(policy, Learner):
                if city.history is None:
                    raise InputError(
                        "this policy learns from vehicles' histories, and the city has none. "
                        "Fit it on trips that name their vehicles, or choose another policy."
                    )
                policy.learn(city.history, world)
        return policies
