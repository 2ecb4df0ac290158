"""Correcting the forecast from the day so far."""

import numpy as np

from forehail.engine.model import World
from forehail.engine.view import View
from forehail.support.arrays import Floats

_MEMORY_MINUTES = 60.0
_FADE_MINUTES = 120.0

# How many hails it takes for what is seen to count as much as the forecast.
_CITY_PRIOR, _REGION_PRIOR = 30.0, 60.0


class ForecastCorrection:
    """Hails seen against hails forecast, with older steps fading, for the city and each region."""

    def __init__(self, world: World) -> None:
        self._minutes = world.rules.step / 60
        self._forecast = world.forecast.rates.sum(axis=2) * self._minutes
        self._city, self._regions = np.zeros(2), np.zeros((2, world.travel.regions))

    def observe(self, view: View) -> None:
        forecast, riders = view.world.forecast, view.riders
        if not forecast.start <= view.now < forecast.end:
            return
        new = (riders.time <= view.now) & (riders.time > view.now - view.world.rules.step)
        seen = np.bincount(riders.origin[new], minlength=self._regions.shape[1])
        expected = self._forecast[forecast.period(view.now)]
        kept = np.exp(-self._minutes / _MEMORY_MINUTES)
        self._city = kept * self._city + (seen.sum(), expected.sum())
        self._regions = kept * self._regions + (seen, expected * self._city_ratio())

    def correction(self, steps: int) -> Floats:
        """How many times the forecast to expect, as [step, region].

        The city's surprise is taken to last, and a region's own to fade.
        """
        seen, expected = self._regions + _REGION_PRIOR
        lasting = np.exp(-np.arange(steps) * self._minutes / _FADE_MINUTES)[:, None]
        return np.asarray(self._city_ratio() * (1 + (seen / expected - 1) * lasting))

    def _city_ratio(self) -> float:
        seen, expected = self._city + _CITY_PRIOR
        return float(seen / expected)
