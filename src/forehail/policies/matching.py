"""The best set of matches, each vehicle and each rider used at most once."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from forehail.engine.columns import Matches, Riders
from forehail.engine.protocols import Proposal, Serve
from forehail.engine.view import View
from forehail.support.arrays import Bools, Floats, Ints


def best_pairs(left: Ints, right: Ints, weights: Floats) -> Ints:
    """Positions of the pairs that together weigh most. Only positive weights are taken."""
    useful = np.flatnonzero(weights > 0)
    if not len(useful):
        return useful
    rows, columns = (_renumbered(side[useful]) for side in (left, right))
    table = np.zeros((rows.max() + 1, columns.max() + 1))
    position = np.full(table.shape, -1)
    table[rows, columns], position[rows, columns] = weights[useful], useful
    chosen = position[linear_sum_assignment(table, maximize=True)]
    return np.asarray(chosen[chosen >= 0])


def _renumbered(numbers: Ints) -> Ints:
    """From 0, in the same order and with no gaps."""
    return np.asarray((np.bincount(numbers) > 0).cumsum()[numbers] - 1)


def serve(chosen: Matches) -> list[Proposal]:
    return [*map(Serve, chosen.vehicle.tolist(), chosen.rider.tolist())]


def is_due(view: View, chosen: Matches) -> Bools:
    """Which matches cannot wait. The rest can be made afresh at the next step."""
    return chosen.pickup - chosen.empty_seconds < view.now + view.world.rules.step


def due(view: View, chosen: Matches) -> Matches:
    return chosen.only(is_due(view, chosen))


def best_matches(matches: Matches, weights: Floats) -> Matches:
    """The matches that together weigh most."""
    return matches.only(best_pairs(matches.vehicle, matches.rider, weights))


def rewards(view: View, matches: Matches, riders: Riders | None = None) -> Floats:
    """Each ride's value less the cost of fetching it. A hair less if later, to settle ties."""
    cost = matches.empty_seconds * (view.world.rules.empty_cost / 60)
    delay = matches.pickup - view.now + matches.empty_seconds
    return np.asarray(
        (view.riders if riders is None else riders).value[matches.rider] - cost - 1e-7 * delay
    )
