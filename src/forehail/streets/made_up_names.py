"""Invented names for a made-up town's streets, neighbourhoods and places. None is a person's."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from forehail.streets.extract import Tags

_WORDS = """
    Acorn Alder Almond Amber Anchor Anvil Apple Aspen Badger Barley Beacon Beech Birch Bramble
    Candle Canvas Cedar Cherry Chestnut Cinder Clover Cobalt Comet Copper Coral Cricket Cypress
    Elm Falcon Fennel Fern Flint Granite Harvest Heron Honey Juniper Kestrel Lantern Larch Lemon
    Linden Maple Marble Millet Mulberry Nettle Oak Orchard Otter Pebble Pewter Pine Plover Plum
    Poplar Quartz Quince Saffron Salt Slate Sparrow Spruce Tallow Thistle Timber Tulip Walnut
""".split()  # noqa: SIM905
_ENDINGS = """
    bank bourne bridge brook combe croft dale fell field fold ford gate glen grove haven hill
    holme hurst lea marsh mead mere moor ridge side stead vale view water well wick wood
""".split()  # noqa: SIM905

STREET_TYPES = {
    "primary": ("Boulevard", "Road", "Avenue"),
    "secondary": ("Avenue", "Road"),
    "tertiary": ("Street", "Road", "Drive"),
    "residential": ("Street", "Street", "Lane", "Way", "Place", "Terrace", "Row"),
}

PLACE_TYPES: tuple[tuple[str, Tags], ...] = (
    ("Station", {"railway": "station"}),
    ("Hospital", {"amenity": "hospital"}),
    ("Hotel", {"tourism": "hotel"}),
    ("School", {"amenity": "school"}),
    ("Café", {"amenity": "cafe"}),
    ("Library", {"amenity": "library"}),
    ("Market", {"shop": "supermarket"}),
    ("Theatre", {"amenity": "theatre"}),
    ("Kitchen", {"amenity": "restaurant"}),
    ("Museum", {"tourism": "museum"}),
    ("Clinic", {"amenity": "clinic"}),
    ("Pharmacy", {"amenity": "pharmacy"}),
)


def words(rng: np.random.Generator, *, plain_first: bool = False) -> Iterator[str]:
    """Yield words such as "Fernbrook" without end. Like real names, they repeat in a metropolis."""
    joined = [word + ending for word in _WORDS for ending in _ENDINGS if word[-1] != ending[0]]
    plain = rng.permutation(_WORDS).tolist() if plain_first else []
    return cycle([*plain, *rng.permutation(joined).tolist()])
