"""One seed, split into independent named streams."""

import zlib

import numpy as np

from forehail.support.errors import InputError


def stream(seed: int, name: str) -> np.random.Generator:
    """The stream `name` of `seed`. Drawing from one stream never shifts another."""
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    key = zlib.crc32(name.encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))
