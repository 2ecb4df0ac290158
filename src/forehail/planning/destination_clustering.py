"""Fewer pairs of regions to plan over, in cities with hundreds of regions."""

import numpy as np

from forehail.support.arrays import Floats, Ints


def cluster_destinations(
    rates: Floats, values: Floats, ride: Ints, keep: int
) -> tuple[Floats, Floats]:
    """Send each origin's demand to at most `keep` destinations that stand for the rest.

    `rates` and `values` are [P, N, N] and `ride` is [N, N]. Each origin keeps its number of
    rides, and each ride its value a minute. Origins with few destinations are left as they are.
    """
    total = rates.sum(axis=0)
    crowded = np.flatnonzero((total > 0).sum(axis=1) > keep)
    if not len(crowded):
        return rates, values
    rates, values = rates.copy(), values.copy()
    apart = (ride + ride.T) / 2
    np.fill_diagonal(apart, 0)
    for origin in crowded:
        unlike = apart + abs(ride[origin][:, None] - ride[origin])
        stand_in = _stand_ins(total[origin], unlike, keep)
        pooling = np.eye(len(ride))[stand_in]
        worth = rates[:, origin] * values[:, origin] * ride[origin, stand_in] / ride[origin]
        rates[:, origin] = rates[:, origin] @ pooling
        np.divide(
            worth @ pooling, rates[:, origin], out=values[:, origin], where=rates[:, origin] > 0
        )
    return rates, values


def _stand_ins(weights: Floats, unlike: Floats, keep: int) -> Ints:
    """Greedy k-medians: for each destination, the kept one that is most like it."""
    kept: list[int] = []
    error = np.full(len(weights), unlike.max())
    for _ in range(keep):
        kept.append(int(np.argmin(weights @ np.minimum(error[:, None], unlike))))
        error = np.minimum(error, unlike[:, kept[-1]])
    return np.asarray(np.array(kept)[np.argmin(unlike[:, kept], axis=1)])
