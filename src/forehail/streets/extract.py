"""Reading an OpenStreetMap extract, as far as it lies in the area served."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from forehail.streets.geometry import METRES_PER_DEGREE
from forehail.support.errors import InputError, first_line
from forehail.support.limits import MOST_EXTRACT_BYTES, in_bytes

Point = tuple[float, float]
"""Latitude and longitude, in degrees."""

Tags = dict[str, str]

# By how a file begins, since a download's name is often wrong.
_FORMATS = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2"}


class Area(NamedTuple):
    """A box around a centre, with half its height and half its width in degrees."""

    lat: float
    lon: float
    north: float
    east: float

    @classmethod
    def around(cls, centre: Point, km: float) -> "Area":
        degrees = 1000 * km / METRES_PER_DEGREE
        return cls(*centre, degrees, degrees / max(0.01, math.cos(math.radians(centre[0]))))

    def holds(self, point: Point) -> bool:
        east = abs(math.remainder(point[1] - self.lon, 360))
        return abs(point[0] - self.lat) <= self.north and east <= self.east


class Node(NamedTuple):
    id: int
    tags: Tags
    point: Point


class Way(NamedTuple):
    """`points` has None for each of its `nodes` that the extract has cut off."""

    id: int
    tags: Tags
    nodes: list[int]
    points: list[Point | None]


class Member(NamedTuple):
    kind: str  # "n", "w" or "r"
    id: int
    role: str


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[Member]


class Source(Protocol):
    """What gives OpenStreetMap's objects: an `Extract`, which explains each, or a made-up town."""

    @property
    def path(self) -> Path | str: ...
    @property
    def area(self) -> Area | None: ...
    def nodes(self, *keys: str) -> Iterator[Node]: ...
    def ways(self, *keys: str) -> Iterator[Way]: ...
    def ways_by_id(self, ids: Collection[int]) -> Iterator[Way]: ...
    def relations(self, *keys: str) -> Iterator[Relation]: ...
    def some_point(self) -> Point | None: ...


class Extract:
    """A .osm.pbf or .osm file, in any order. Each question reads through it once.

    Raises:
        InputError: If it is missing, too large or damaged, which may show only on reading.
    """

    def __init__(self, path: Path, area: Area | None = None) -> None:
        try:
            import osmium
        except ImportError as error:
            raise InputError("--streets needs `pip install 'forehail[streets]'`.") from error
        self.path, self.area, self._osmium = path, area, osmium
        self._format = _format_of(path)

    def nodes(self, *keys: str) -> Iterator[Node]:
        """Yield the nodes in the area that have any of these keys."""
        for node in self._read("NODE", self._osmium.filter.KeyFilter(*keys)):
            if node.location.valid() and self._holds(point := (node.lat, node.lon)):
                yield Node(node.id, dict(node.tags), point)

    def ways(self, *keys: str) -> Iterator[Way]:
        """Yield the ways that have any of these keys, and an end or their middle in the area."""
        for way in self._read("WAY", self._osmium.filter.KeyFilter(*keys), self._locations):
            nodes = way.nodes
            samples = (0, len(nodes) // 2, len(nodes) - 1) if len(nodes) else ()
            if self.area is None or any(self._holds(self._point(nodes[n])) for n in samples):
                yield self._way(way)

    def ways_by_id(self, ids: Collection[int]) -> Iterator[Way]:
        """Yield these ways, such as the members of relations, wherever they lie."""
        drafts = any(number < 0 for number in ids)
        chosen = [] if drafts else [self._osmium.filter.IdFilter(ids)]
        for way in self._read("WAY", *chosen, self._locations) if ids else ():
            if way.id in ids:
                yield self._way(way)

    def relations(self, *keys: str) -> Iterator[Relation]:
        """Yield the relations that have any of these keys, wherever they lie."""
        for relation in self._read("RELATION", self._osmium.filter.KeyFilter(*keys)):
            members = [Member(each.type, each.ref, each.role) for each in relation.members]
            yield Relation(relation.id, dict(relation.tags), members)

    def some_point(self) -> Point | None:
        """Return where the extract is, whatever the area, to tell a user who has the wrong one."""
        found = (node for node in self._read("NODE") if node.location.valid())
        return next(((node.lat, node.lon) for node in found), None)

    @cached_property
    def _locations(self) -> Any:
        handler = self._osmium.NodeLocationsForWays(self._osmium.index.create_map("flex_mem"))
        handler.ignore_errors()
        for _ in self._read("NODE", handler, self._osmium.filter.IdFilter([])):
            pass
        return handler

    @cached_property
    def _draft_nodes(self) -> dict[int, Point]:
        """An editor numbers new nodes below zero, which the index of locations cannot hold."""
        nodes = (node for node in self._read("NODE") if node.id < 0 and node.location.valid())
        return {node.id: (node.lat, node.lon) for node in nodes}

    def _read(self, kind: str, *filters: Any) -> Iterator[Any]:
        osmium = self._osmium
        try:
            file = osmium.io.File(str(self.path.absolute()), self._format)
            reader = osmium.FileProcessor(file, getattr(osmium.osm, kind))
            for each in filters:
                reader.with_filter(each)
            yield from reader
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self.path}: this extract is damaged or cut short ({first_line(error)}). "
                "Download it again."
            ) from error

    def _way(self, way: Any) -> Way:
        nodes = list(way.nodes)
        return Way(way.id, dict(way.tags), [n.ref for n in nodes], [*map(self._point, nodes)])

    def _point(self, node: Any) -> Point | None:
        if (location := node.location).valid():
            return location.lat, location.lon
        return self._draft_nodes.get(node.ref) if node.ref < 0 else None

    def _holds(self, point: Point | None) -> bool:
        return point is not None and (self.area is None or self.area.holds(point))


def _format_of(path: Path) -> str:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if not size:
        raise InputError(f"{path}: this file is empty. Download the extract again.")
    if size > MOST_EXTRACT_BYTES:
        raise InputError(
            f"{path}: an extract may have at most {in_bytes(MOST_EXTRACT_BYTES)}. "
            "Download a smaller region's, or cut it with `osmium extract`."
        )
    if b"OSMHeader" in start[:32]:
        return "pbf"
    if packed := next((name for magic, name in _FORMATS.items() if start.startswith(magic)), None):
        return packed
    if b"<osm" in start.replace(b"\0", b""):
        return "osm"
    raise InputError(f"{path}: this is not an OpenStreetMap extract. Give a .osm.pbf or .osm file.")
