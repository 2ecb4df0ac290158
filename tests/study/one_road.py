"""A live fleet on one straight road, where times can be worked out by hand.

A place is so many km north. Each km takes 100 seconds, and boarding takes none.
"""

import numpy as np

import forehail
from forehail.city.forecast import Forecast
from forehail.city.regions import Regions
from forehail.city.travel import Place, StraightLineModel, Travel
from forehail.engine.model import Request, Rules, Vehicle, World
from forehail.engine.terms import with_desk
from forehail.study.scenario import Disruptions, Scenario

_KM_A_DEGREE = 111.2
_CENTRES = np.array([[0.0, 0.0], [100 / _KM_A_DEGREE, 0.0]])


def at(km):
    return Place(int(km > 50), km / _KM_A_DEGREE, 0.0)


def km_of(latitude):
    return round(float(latitude) * _KM_A_DEGREE, 1)


def van(name, km, **more):
    return Vehicle(name, at(km), 0, **more)


def rider(name, origin, destination, time, booked_at=None, **more):
    return Request(name, at(origin), at(destination), time, 10.0, booked_at, **more)


def day_on_the_road(vehicles, requests, **disruptions):
    # A pace just under 100 keeps a whole km from being rounded up to 101 seconds.
    lines = StraightLineModel(_CENTRES, 0.0, np.full((2, 2), 99.995))
    travel = Travel(np.array([[600, 10_000], [10_000, 600]]), None, lines)
    forecast = Forecast(
        np.array([0, 4 * 3600]), np.arange(1), np.full((1, 2, 2), 0.01), np.ones((1, 2, 2))
    )
    rules = with_desk(Rules(patience=600, grace=300, reported=True))
    return Scenario(
        "One road",
        World(travel, forecast, rules),
        Regions.numbered(2),
        tuple(vehicles),
        tuple(requests),
        Disruptions(**disruptions),
        timezone="UTC",
    )


class SendsNorth:
    """Sends one vehicle towards km 100 at the start, and leaves all riders to the engine."""

    def __init__(self, vehicle=None):
        self.vehicle = vehicle

    def dispatch(self, view):
        if view.now == 0 and self.vehicle is not None:
            yield forehail.Relocate(self.vehicle, 1)
