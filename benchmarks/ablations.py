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
        valuer._correction.observe = lambda view: None
        return valuer


class _Blind(Valuer):
    """Relocates by the values, and matches as if all places and times were worth the same."""

    def of_arriving(self, time, region):
        return np.zeros(len(time))

    of_leaving = of_arriving


class NoValues(Foresight):
    def _new_valuer(self, world):
        return _Blind(world, self.serve)
