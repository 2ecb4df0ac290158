"""Correcting the forecast from the day so far."""

import math

import numpy as np

from forehail.engine.model import World
from forehail.planning.foresight_params import PARAMS
from forehail.support.arrays import Floats, Ints


class ForecastCorrection:
    """Hails seen against hails forecast, with older steps fading, for the city and each region."""

    def __init__(self, world: World, horizon: int) -> None:
        self._forecast, step = world.forecast, world.rules.step
        self._hails = world.forecast.rates.sum(axis=2) * (step / 60)
        self._kept = math.exp(-step / PARAMS.memory)
        self._lasting = np.exp(-np.arange(horizon) * step / PARAMS.regional_fade)[:, None]
        self._city, self._regions = np.zeros(2), np.zeros((2, world.travel.regions))

    def update(self, now: int, seen: Ints) -> tuple[Floats, Floats]:
        """Take in each region's hails of this step, and return what to expect.

        That is the mean hails of a step now, by region, and how many times the forecast will come,
        as [step, region]. The city's departure from the forecast lasts, and a region's own fades.
        """
        expected = self._hails[self._forecast.period(now)]
        if self._forecast.start <= now < self._forecast.end:
            self._observe(seen, expected)
        hailed, foreseen = self._regions + PARAMS.region_prior
        correction = self._city_ratio() * (1 + (hailed / foreseen - 1) * self._lasting)
        return expected * correction[0], correction

    def _observe(self, seen: Ints, expected: Floats) -> None:
        self._city = self._kept * self._city + (seen.sum(), expected.sum())
        self._regions = self._kept * self._regions + (seen, expected * self._city_ratio())

    def _city_ratio(self) -> float:
        seen, expected = self._city.tolist()
        return float((seen + PARAMS.city_prior) / (expected + PARAMS.city_prior))
