import numba
import numpy as np
import pytest

from forehail.planning.lanes import full, load, maximum, positions, preceding, store, total


def every_operation(row):
    one, other = load(row, 1), load(row, 9)
    mixed = 2 * preceding(one, other) - maximum(one, 0.5) * (positions(3) < 7) + (one > other)
    mixed += maximum(full(0.25), other)
    store(row, 2, mixed)
    return total(mixed)


def test_compiled_blocks_do_what_numpy_arrays_do():
    """In plain Python a block is an array, so NumPy gives the right answer."""
    plain, compiled = np.tile(np.random.default_rng(0).random(17), (2, 1))
    assert numba.njit(every_operation)(compiled) == pytest.approx(every_operation(plain))
    assert compiled == pytest.approx(plain)
