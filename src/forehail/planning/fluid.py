"""The fleet as a fluid: a linear program over regions and periods, and its prices."""

from typing import NamedTuple

import numpy as np
import scipy

from forehail.support.arrays import Floats, Ints

_TIERS = np.array([-1.0, 0.0, 1.0, 2.0])
"""Where the slope of the service curve changes, in standard deviations from the mean demand."""

_NEIGHBOURS = 6  # that a vehicle may drive to in one go, after the first period
_FIRST_NEIGHBOURS = 30


class FluidProblem(NamedTuple):
    """T periods and N regions. Drives are in periods, and need not be whole.

    `supply[T, N]` is the vehicles that are known to come free, less those known to be taken.
    `demand[T, o, d]` is the mean number of riders, each of whom takes `ride[o, d]` and is worth
    `value[T, o, d]`. An empty drive takes `empty[o, d]`, at `empty_cost` a period.
    """

    supply: Floats
    demand: Floats
    value: Floats
    ride: Floats
    empty: Floats
    empty_cost: float


class FluidPlan(NamedTuple):
    """`prices[T + 1, N]` is the worth of one more vehicle, which is 0 at the horizon.

    `flows[o, d]` is how many vehicles to send empty in the first period.
    """

    prices: Floats
    flows: Floats


def solve_fluid(problem: FluidProblem) -> FluidPlan:
    """Maximise the value of rides less the cost of empty driving.

    In each period, a region's vehicles stand by for riders or drive elsewhere. With k standing
    by, at most E[min(k, X)] get a rider, for Poisson demand X, and the rest are still there in the
    next period. That curve is concave, so it enters as a few tiers of falling slope. Without it, a
    hundredth of a vehicle would serve a hundredth of a rider, and a quiet city would not relocate.
    """
    periods, regions = problem.supply.shape
    nodes = periods * regions
    here = scipy.sparse.eye_array(nodes, format="csc")
    standing = here - scipy.sparse.eye_array(nodes, k=-regions)
    widths, slopes = service_tiers(problem.demand.sum(axis=2).ravel())

    period, origin, target = pairs = np.nonzero(problem.demand)
    start, length = period * regions + origin, problem.ride[origin, target]
    # A vehicle with a rider is missing from the next period's, and turns up where the ride ends.
    riding = _arrivals(problem, period + np.ones(len(period)), origin) - _arrivals(
        problem, period + length, target
    )
    # Only the part of a ride that lies within the horizon is paid.
    fares = problem.value[pairs] * np.minimum(1, (periods - period) / length)

    period, origin, target = _drives(problem.empty, periods)
    length = problem.empty[origin, target]
    driving = here[:, period * regions + origin] - _arrivals(problem, period + length, target)

    # Bookings may outnumber the supply, so a vehicle can be borrowed at a prohibitive price.
    borrowing = problem.value.max() + problem.empty_cost * problem.empty.max()
    # Each kind of variable: its columns in the balance of vehicles and in the limit on service,
    # its reward, and its upper bound.
    balance, service, reward, most = zip(
        (driving, None, -problem.empty_cost * length, np.inf),
        (riding, here[:, start], fares, problem.demand[pairs]),
        *(
            (standing, -scipy.sparse.diags_array(p), 0.0, width)
            for p, width in zip(slopes, widths, strict=True)
        ),
        (standing, None, 0.0, np.inf),
        (-here, None, -borrowing, np.inf),
        strict=True,
    )
    rows = scipy.sparse.block_array([balance, service], format="csr")
    rewards, bounds = (
        np.concatenate([np.broadcast_to(x, b.shape[1]) for x, b in zip(xs, balance, strict=True)])
        for xs in (reward, most)
    )
    # The stubs lack sparse matrices.
    result = scipy.optimize.linprog(  # type: ignore[call-overload]
        -rewards,
        A_eq=rows[:nodes],
        b_eq=problem.supply.ravel(),
        A_ub=rows[nodes:],
        b_ub=np.zeros(nodes),
        bounds=np.column_stack([np.zeros(len(bounds)), bounds]),
        method="highs-ds",
        options={"presolve": False},
    )
    assert result.success, "waiting and borrowing make every problem feasible"
    flows, first = np.zeros((regions, regions)), np.flatnonzero(period == 0)
    flows[origin[first], target[first]] = result.x[first]
    prices = np.append(-result.eqlin.marginals, np.zeros(regions))
    return FluidPlan(prices.reshape(-1, regions), flows)


def service_tiers(demand: Floats) -> tuple[Floats, Floats]:
    """Return the widths and slopes, as [tier, node], of E[min(k, X)] for X Poisson(`demand`)."""
    edges = np.ceil(np.maximum(demand + _TIERS[:, None] * np.sqrt(demand), 0))
    edges = np.vstack([0 * demand, edges])
    below = np.where(edges > 0, scipy.special.pdtr(np.maximum(edges - 1, 0), demand), 0)
    served = edges * (1 - scipy.special.pdtr(edges, demand)) + demand * below
    widths = np.diff(edges, axis=0)
    return widths, np.diff(served, axis=0) / np.maximum(widths, 1)


def _drives(empty: Floats, periods: int) -> tuple[Ints, ...]:
    """The period, origin and target of each empty drive: far at first, and later only nearby."""
    rank = empty.argsort(axis=1, kind="stable").argsort(axis=1)
    # An outlying region is nobody's neighbour, so it can also be reached from its own nearest.
    allowed = np.tile((rank <= _NEIGHBOURS) | (rank.T <= 1), (periods, 1, 1))
    allowed[0] = rank <= _FIRST_NEIGHBOURS
    in_horizon = np.arange(periods)[:, None, None] + empty < periods
    return np.nonzero(allowed & in_horizon & (empty > 0))


def _arrivals(problem: FluidProblem, time: Floats, region: Ints) -> "scipy.sparse.csc_array":
    """A column of nodes for each arrival. One between two periods is shared between them."""
    periods, regions = problem.supply.shape
    early, late_share = np.divmod(time, 1)
    period = np.concatenate([early, early + 1]).astype(np.int64)
    shares, inside = np.concatenate([1 - late_share, late_share]), period < periods
    node, column = period * regions + np.tile(region, 2), np.tile(np.arange(len(time)), 2)
    return scipy.sparse.csc_array(
        (shares[inside], (node[inside], column[inside])), (periods * regions, len(time))
    )
