"""Learning each street's time from the durations of trips, whose routes are not known.

Each trip is taken to have followed the quickest route, and each arc on that is nudged by the trip's
error. An arc's time is its road's times a factor for each group that it is in: all streets, its
class, its neighbourhood, its class there, and itself. Each factor is held toward 1, so a street
that few trips use follows those around it. Then the trips are routed again.
"""

from dataclasses import dataclass

import numpy as np

from forehail.streets.geometry import to_metres
from forehail.streets.network import CLOSED, TENTHS, Network
from forehail.streets.router import Router, Routes
from forehail.streets.tags import CLASSES
from forehail.support.arrays import Floats, Ints


@dataclass(frozen=True)
class LearningParams:
    """How the times are fitted.

    Attributes:
        routings: How often the trips are routed.
        nudges: How often the factors are adjusted to one set of routes.
        cell_metres: The side of a neighbourhood.
        prior_trips: How many whole trips it takes to move a factor half of the way.
        arc_prior_trips: The same for one arc's own factor.
        most_error: A trip's error counts as at most this, in the logarithm of its time.
    """

    routings: int = 5
    nudges: int = 3
    cell_metres: float = 300.0
    prior_trips: float = 3.0
    arc_prior_trips: float = 1.0
    most_error: float = 0.4


PARAMS = LearningParams()


def learn_times(
    router: Router,
    origins: Floats,
    targets: Floats,
    seconds: Floats,
    params: LearningParams = PARAMS,
) -> tuple[Router, float]:
    """Return the streets with learned times, and the seconds that any drive takes besides.

    Args:
        router: The streets, with the times of their roads.
        origins: The door at which each trip began.
        targets: The door at which it ended.
        seconds: How long it would have taken in usual traffic.
        params: How the times are fitted.
    """
    roads = router.network
    groups, priors = _groups(roads, params), [params.prior_trips] * 4 + [params.arc_prior_trips]
    factors = [np.zeros(group.max() + 1) for group in groups]
    logs, base = np.zeros(len(roads.costs)), 0.0
    for _ in range(params.routings):
        routes = router.routes(origins, targets)
        on_road = routes.shares * roads.costs[routes.arcs] / TENTHS
        for _ in range(params.nudges):
            for group, factor, prior in zip(groups, factors, priors, strict=True):
                spent = on_road * np.exp(logs)[routes.arcs]
                pull, weight = _errors_by_arc(routes, spent, base, seconds, len(logs), params)
                step = (np.bincount(group, pull) - prior * params.most_error * factor) / (
                    np.bincount(group, weight) + prior
                )
                factor += step
                logs += step[group]
            driven = np.bincount(routes.route, on_road * np.exp(logs)[routes.arcs], len(seconds))
            base = _base(driven.astype(np.float64), seconds)
        costs = np.maximum(np.rint(roads.costs * np.exp(logs)), 1).astype(np.int64)
        router = router.retimed(np.where(roads.costs == CLOSED, CLOSED, costs))
    return router, _base(router.seconds(origins, targets), seconds)


def _groups(network: Network, params: LearningParams) -> list[Ints]:
    """Each arc's group at each level of detail."""
    middles = network.junction_points[network.junctions].mean(axis=1)
    cells = to_metres(middles, middles[0]) // params.cell_metres
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    local_class = np.unique(cell * len(CLASSES) + network.road_class, return_inverse=True)[1]
    by_segment = (0 * cell, network.road_class, cell, local_class)
    return [*(group.repeat(2) for group in by_segment), np.arange(len(network.costs))]


def _errors_by_arc(
    routes: Routes, spent: Floats, base: float, seconds: Floats, arcs: int, params: LearningParams
) -> tuple[Floats, Floats]:
    """Share each trip's error, and its weight of 1, among its arcs by the time spent on them."""
    planned = np.bincount(routes.route, spent, len(seconds)) + max(base, 1.0)
    error = np.clip(np.log(seconds / planned), -params.most_error, params.most_error)
    share = spent / planned[routes.route]
    pull, weight = (np.bincount(routes.arcs, w, arcs) for w in (share * error[routes.route], share))
    return pull.astype(np.float64), weight.astype(np.float64)


def _base(driven: Floats, seconds: Floats) -> float:
    """The seconds to add to every drive that leave the least relative error."""
    bases = np.arange(10.0, 181.0, 5.0)
    scales = [np.median(seconds / (driven + base)) for base in bases]
    misfit = [
        abs(np.log(seconds / (driven + b) / s)).sum() for b, s in zip(bases, scales, strict=True)
    ]
    return float(bases[np.argmin(misfit)])
