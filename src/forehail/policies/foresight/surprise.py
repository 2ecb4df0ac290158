"""Correcting the forecast from the day so far."""

import numpy as np

from forehail._arrays import Floats
from forehail.engine.model import World
from forehail.engine.view import View
from forehail.policies.foresight.settings import Tuning


class Surprise:
    """Hails seen against hails forecast, with older steps fading, for the city and each region."""

    def __init__(self, world: World, tuning: Tuning) -> None:
        self._tuning, self._minutes = tuning, world.rules.step / 60
        self._forecast = world.forecast.rates.sum(axis=2) * self._minutes
        self._city, self._regions = np.zeros(2), np.zeros((2, world.travel.regions))

    def observe(self, view: View) -> None:
        forecast, riders, tuning = view.world.forecast, view.riders, self._tuning
        if not forecast.start <= view.now < forecast.end:
            return
        new = (riders.time <= view.now) & (riders.time > view.now - view.world.rules.step)
        seen = np.bincount(riders.origin[new], minlength=self._regions.shape[1])
        expected = self._forecast[forecast.period(view.now)]
        self._city = self._city * np.exp(-self._minutes / tuning.memory) + (
            seen.sum(),
            expected.sum(),
        )
        self._regions *= np.exp(-self._minutes / tuning.region_memory)
        self._regions += (seen, expected * self._city_ratio())

    def correction(self, steps: int) -> Floats:
        """As [step, region]. A region's own surprise is not expected to last."""
        seen, expected = self._regions + self._tuning.region_prior
        lasting = np.exp(-np.arange(steps) * self._minutes / self._tuning.fade)[:, None]
        return np.asarray(self._city_ratio() * (1 + (seen / expected - 1) * lasting))

    def _city_ratio(self) -> float:
        seen, expected = self._city + self._tuning.city_prior
        return float(seen / expected)
