"""Where the samples of release 0.1.0 are, and how they are packed."""

import json
import lzma
from pathlib import Path

SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.1"
CITY = SAMPLES / "made-up.city"


def load(name):
    return json.loads(lzma.decompress((SAMPLES / f"{name}.json.xz").read_bytes()))


def store(name, document):
    (SAMPLES / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(document).encode()))


def as_far_as(released, found):
    """`found` without the keys that `released` lacks: a later release may add fields."""
    if isinstance(released, dict) and isinstance(found, dict):
        return {key: as_far_as(released[key], found[key]) for key in released if key in found}
    if isinstance(released, list) and isinstance(found, list):
        return [*map(as_far_as, released, found), *found[len(released) :]]
    return found
