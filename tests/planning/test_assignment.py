import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from forehail.planning.assignment import best_pairs


@pytest.mark.parametrize("seed", range(20))
def test_the_matching_weighs_as_much_as_any(seed):
    rng = np.random.default_rng(seed)
    left, right = np.divmod(rng.choice(16, 9, replace=False), 4)
    weights = rng.uniform(-2, 9, 9)
    best = max(
        weights[list(chosen)].sum()
        for size in range(5)
        for chosen in itertools.combinations(range(9), size)
        if len({*left[list(chosen)]}) == len({*right[list(chosen)]}) == size
    )
    assert weights[best_pairs(left, right, weights)].sum() == pytest.approx(best)


@pytest.mark.parametrize("unit", [1.0, 0.1])
def test_ties_fall_as_in_scipy(unit):
    """Released decisions came from SciPy. With few weights most answers tie, or nearly do."""
    rng = np.random.default_rng(0)
    for _ in range(500):
        shape = rng.integers(1, 25, 2)
        table = unit * rng.integers(-2, 5, shape) * (rng.random(shape) < rng.random())
        left, right = np.divmod(rng.permutation(table.size), shape[1])
        chosen = best_pairs(left, right, table[left, right])

        rows, columns = (np.flatnonzero((table > 0).any(axis=axis)) for axis in (1, 0))
        row, column = linear_sum_assignment(-table[np.ix_(rows, columns)].clip(0))
        expected = [
            pair for pair in zip(rows[row], columns[column], strict=True) if table[pair] > 0
        ]
        assert [*zip(left[chosen], right[chosen], strict=True)] == expected


def test_an_infinite_weight_is_refused():
    with pytest.raises(ValueError, match="infinite weight"):
        best_pairs(np.arange(2), np.arange(2), np.array([1.0, np.inf]))
