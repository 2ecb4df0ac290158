"""Turning flows between regions into relocations of single vehicles."""

import numpy as np

from forehail.engine.protocols import Proposal, Relocate
from forehail.engine.view import View
from forehail.support.arrays import Ints


def relocate(view: View, spare: Ints, origin: Ints, target: Ints) -> list[Proposal]:
    """Send one of the `spare` vehicles from each `origin` to the `target` beside it.

    No region may be an origin more often than it has spare vehicles. Those with the most time
    before a deadline go first, and one that would miss its deadline stays.
    """
    if not len(origin):
        return []
    fleet, order = view.fleet, origin.argsort(kind="stable")
    origin, target = origin[order], target[order]
    spare = spare[np.lexsort((view.earned[spare], -fleet.deadline[spare], fleet.region[spare]))]
    vehicle = spare[fleet.region[spare].searchsorted(origin) + rank_among_equals(origin)]
    allowed = view.can_reach(vehicle, target)
    return [*map(Relocate, vehicle[allowed].tolist(), target[allowed].tolist())]


def rank_among_equals(ascending: Ints) -> Ints:
    """Return how many equal numbers come before each one."""
    return np.arange(len(ascending)) - ascending.searchsorted(ascending)
