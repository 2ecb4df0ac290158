"""The best set of matches, each vehicle and each rider used at most once."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from forehail.engine.columns import Matches, Riders
from forehail.engine.protocols import Proposal, Serve
from forehail.engine.view import View
from forehail.support.arrays import Bools, Floats, Ints
from forehail.support.compiled import kernel


def best_pairs(left: Ints, right: Ints, weights: Floats) -> Ints:
    """Return the positions of the pairs that together weigh most. Only positive ones are taken."""
    if not len(weights):
        return np.zeros(0, np.int64)
    costs, position = _as_table(np.array(left), np.array(right), np.array(weights, np.float64))
    chosen = position[linear_sum_assignment(costs)]
    return np.asarray(chosen[chosen >= 0])


@kernel
def _as_table(left: Ints, right: Ints, weights: Floats) -> tuple[Floats, Ints]:
    """The negated weights and their positions, with a row for each left and a column for each right
    that is in some pair of positive weight."""
    row, column = _ranks(left, weights), _ranks(right, weights)
    costs = np.zeros((row[-1], column[-1]))
    position = np.full(costs.shape, -1)
    for nth in range(len(weights)):
        if weights[nth] > 0:
            costs[row[left[nth]], column[right[nth]]] = -weights[nth]
            position[row[left[nth]], column[right[nth]]] = nth
    return costs, position


@kernel
def _ranks(numbers: Ints, weights: Floats) -> Ints:
    """For each number up to one past the largest, how many smaller ones have a positive weight."""
    ranks = np.zeros(numbers.max() + 2, np.int64)
    for nth in range(len(numbers)):
        if weights[nth] > 0:
            ranks[numbers[nth] + 1] = 1
    for number in range(1, len(ranks)):
        ranks[number] += ranks[number - 1]
    return ranks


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
