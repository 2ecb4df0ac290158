"""Foresight, with one part at a time taken out."""

import numpy as np

from forehail.policies.foresight.dispatch import Foresight
from forehail.policies.foresight.valuer import Valuer


class NoRelocation(Foresight):
    def _relocate(self, *arguments):
        return []


class NoMoves(Foresight):
    def _move_promises(self, *arguments):
        return []


class _Trusting(Valuer):
    """Takes the forecast as it is, whatever the day brings."""

    def _correct(self, view, expected):
        return np.ones((self._horizon, len(expected)))


class NoCorrection(Foresight):
    def _new_valuer(self, world):
        return _Trusting(world, self.serve)


class _Blind(Valuer):
    """Relocates by the values, and matches as if all places and times were worth the same."""

    def price(self, time, region, *, leaving=False):
        return np.zeros(len(time))


class NoValues(Foresight):
    def _new_valuer(self, world):
        return _Blind(world, self.serve)
