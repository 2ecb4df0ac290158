"""The best set of matches, each vehicle and each rider used at most once."""

import numpy as np

from forehail.engine.columns import Matches, Riders
from forehail.engine.protocols import Proposal, Serve
from forehail.engine.view import View
from forehail.planning.assignment import best_pairs
from forehail.support.arrays import Bools, Floats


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
