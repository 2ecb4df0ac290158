"""Compiling the kernels before they are needed."""

import numpy as np

from forehail.city.forecast import Forecast
from forehail.city.travel import Place, StreetTimes, Travel
from forehail.engine.engine import Engine
from forehail.engine.model import Request, Rules, Vehicle, World
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue


def warm_up(
    policy: DispatchPolicy,
    bookings: BookingPolicy | WhenDue,
    rules: Rules,
    streets: StreetTimes | None = None,
) -> None:
    """Dispatch a few steps in a tiny world, which compiles or loads the policies' kernels.

    A city with `streets` has kernels of its own.
    """
    ones, here, there = np.ones((1, 2, 2)), Place(0), Place(1)
    forecast = Forecast(np.array([0, 7200]), np.arange(1), ones, ones)
    world = World(
        Travel(np.full((2, 2), 300), streets=streets and StreetTimes.even(streets.router, 1.0, 2)),
        forecast,
        rules,
    )
    engine = Engine(world, policy, bookings, now=0, first_step=0)
    for name in "abc":
        engine.add_vehicle(Vehicle(name, here, 0, 7200))
    engine.request(Request("booking", there, here, 1200, 1.0, 0))
    engine.request(Request("hail", here, there, 0, 1.0))
    engine.advance(180)
    if streets:
        [door], _ = streets.router.snap(streets.router.network.points[:1])
        streets.router.line(door, door)
