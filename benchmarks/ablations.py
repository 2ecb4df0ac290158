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


class NoCorrection(Foresight):
    def _new_valuer(self, world):
        valuer = super()._new_valuer(world)
        valuer._correction._observe = lambda seen, expected: None
        return valuer


class _Blind(Valuer):
    """Relocates by the values, and matches as if all places and times were worth the same."""

    def price(self, time, region, *, leaving=False):
        return np.zeros(len(time))


class NoValues(Foresight):
    def _new_valuer(self, world):
        return _Blind(world, self.serve)
