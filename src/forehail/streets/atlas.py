"""A city's map, cut into sheets for streetmap.js, which fetches those that its view needs.

A sheet holds one level of detail of one part of town, and is shown from some zoom inward on top of
the coarser ones. So a view costs about the same in a village and in a metropolis.
"""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple

import numpy as np

from forehail.streets.basemap import Basemap, decode, encode
from forehail.streets.geometry import from_metres, to_metres
from forehail.streets.network import CLOSED, Network
from forehail.streets.tags import CLASSES
from forehail.support.arrays import Floats, Ints

# How streetmap.js draws each class of road, and from which of Leaflet's zooms.
_ROADS = {
    "motorway": ("motorway", 0),
    "trunk": ("motorway", 0),
    "motorway_link": ("ramp", 11),
    "trunk_link": ("ramp", 11),
    "primary": ("primary", 0),
    "secondary": ("secondary", 10),
    "tertiary": ("tertiary", 11),
    "service": ("service", 15),
}
_OTHER_ROADS = ("street", 12)
_FINEST_ZOOM = 15
_METRES_PER_PIXEL = 110_000  # at zoom 0, in the middle latitudes
_LEAST_PIXELS = 4  # across an area, for it to be shown
_SHEET_POINTS = 10_000
_TOLERANCE_METRES = 0.7


def page_files() -> dict[str, Traversable]:
    """Return the scripts and styles that draw a map, by name, in the order that a page needs."""
    leaflet, own = files("xstatic.pkg.leaflet") / "data", files(__package__)
    return {
        **{name: leaflet / name for name in ("leaflet.css", "leaflet.js")},
        **{name: own / name for name in ("streetmap.css", "streetmap.js")},
    }


class _Sheet(NamedTuple):
    """`items` number the segments, then the patches, then the labels."""

    zoom: int
    items: Ints


class Atlas:
    """The sheets of one city, coarsest first."""

    def __init__(self, network: Network, basemap: Basemap) -> None:
        self._network, self._basemap, self._origin = network, basemap, network.points[0]
        self._metres = to_metres(network.points, self._origin)
        others = [decode(patch.rings[0]) for patch in basemap.patches]
        others += [np.array([[label.lat, label.lon]]) for label in basemap.labels]
        metres = np.concatenate([self._metres, *(to_metres(each, self._origin) for each in others)])
        sizes = np.r_[np.diff(network.first_point), [len(each) for each in others]].astype(int)
        self._low = np.minimum.reduceat(metres, np.cumsum(sizes) - sizes)
        self._high = np.maximum.reduceat(metres, np.cumsum(sizes) - sizes)

        across = (self._high - self._low)[len(network) :].max(axis=1)
        across[len(basemap.patches) :] = [label.metres / 10 for label in basemap.labels]
        seen_from = np.log2(_METRES_PER_PIXEL * _LEAST_PIXELS / np.maximum(across, 1))
        roads = np.array([_ROADS.get(each.name, _OTHER_ROADS)[1] for each in CLASSES])
        levels = np.unique(roads)
        zooms = levels[np.searchsorted(levels, seen_from.clip(0, _FINEST_ZOOM), "right") - 1]
        zooms = np.r_[roads[network.road_class], zooms]
        self._sheets = [
            _Sheet(zoom, items)
            for zoom in np.unique(zooms).tolist()
            for items in _split(np.flatnonzero(zooms == zoom), (self._low + self._high) / 2, sizes)
        ]

    def __len__(self) -> int:
        return len(self._sheets)

    def index(self) -> dict[str, Any]:
        """Return what a page needs first: the map's edge, and each sheet's zoom and two corners."""
        sheets = []
        for zoom, items in self._sheets:
            corners = np.array([self._low[items].min(axis=0), self._high[items].max(axis=0)])
            sheets.append({"zoom": zoom, "corners": encode(from_metres(corners, self._origin))})
        basemap = self._basemap
        return {"edge": basemap.edge, "credit": basemap.from_openstreetmap, "sheets": sheets}

    def sheet(self, number: int) -> dict[str, Any]:
        """Return a sheet's streets, and its `Patch`es and `Label`s."""
        items, basemap = self._sheets[number].items, self._basemap
        firsts = len(self._network), len(self._network) + len(basemap.patches)
        segments, patches, labels = np.split(items, np.searchsorted(items, firsts))
        return {
            "streets": list(self._streets(segments)) if len(segments) else [],
            "patches": [basemap.patches[nth] for nth in patches - firsts[0]],
            "labels": [basemap.labels[nth] for nth in labels - firsts[1]],
        }

    def _streets(self, segments: Ints) -> Iterator[tuple[str, str, bool, list[int]]]:
        """Yield the style, the name, whether it is one-way, and the line of each whole stretch."""
        import shapely

        network = self._network
        first, sizes = network.first_point[segments], np.diff(network.first_point)[segments]
        points = np.arange(sizes.sum()) + np.repeat(first - np.cumsum(sizes) + sizes, sizes)
        owners = np.repeat(np.arange(len(segments)), sizes)
        lines = shapely.linestrings(self._metres[points], indices=owners)
        along, against = (network.costs.reshape(-1, 2)[segments] != CLOSED).T
        lines = np.where(against & ~along, shapely.reverse(lines), lines)
        columns = (network.road_class, network.has_doors, network.name)
        keys = np.column_stack([*(column[segments] for column in columns), along != against])
        kinds, kind = np.unique(keys, axis=0, return_inverse=True)
        order = np.argsort(kind, kind="stable")
        groups = shapely.multilinestrings(lines[order], indices=kind[order])
        for (road_class, has_doors, name, one_way), group in zip(
            kinds.tolist(), groups, strict=True
        ):
            style = _ROADS.get(CLASSES[road_class].name, _OTHER_ROADS)[0]
            if not has_doors and style not in ("motorway", "ramp"):
                style = "tunnel"
            merged = shapely.line_merge(group, directed=bool(one_way))
            for line in shapely.get_parts(shapely.simplify(merged, _TOLERANCE_METRES)):
                degrees = from_metres(shapely.get_coordinates(line), self._origin)
                yield style, network.names[name], bool(one_way), encode(degrees)


def _split(items: Ints, middles: Floats, sizes: Ints) -> Iterator[Ints]:
    """Halve the items along their longer side until each part is small enough."""
    if len(items) == 1 or sizes[items].sum() <= _SHEET_POINTS:
        yield np.sort(items)
        return
    places = middles[items]
    order = np.argpartition(places[:, np.ptp(places, axis=0).argmax()], len(items) // 2)
    for half in np.split(items[order], [len(items) // 2]):
        yield from _split(half, middles, sizes)
