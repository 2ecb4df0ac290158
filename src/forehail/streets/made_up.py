"""A made-up town, which answers like an extract of OpenStreetMap.

Its junctions are those of an uneven lattice that is bent by smooth waves. Each row and column of
the lattice is a road of one class. The river and the motorways run in wide gaps between them.
Outside the districts only the primary roads remain.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, count, cycle, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from forehail.streets.extract import Area, Member, Node, Point, Relation, Tags, Way
from forehail.streets.geometry import from_metres
from forehail.streets.made_up_names import PLACE_TYPES, STREET_TYPES, words
from forehail.support.arrays import Bools, Floats, Ints
from forehail.support.seeds import stream

_BLOCK_METRES, _RIVER_METRES, _MOTORWAY_METRES = 135.0, 260.0, 210.0
_JUNCTIONS_PER_KM2 = 52.0  # as measured, after parks and missing streets
_PRIMARY, _SECONDARY, _TERTIARY, _RESIDENTIAL = range(4)
_HIGHWAYS = ("primary", "secondary", "tertiary", "residential")
_LIMITS = ("60", "50", "40", "30")
_MOTORWAY_EVERY, _NEIGHBOURHOOD_EVERY = 72, 11  # lines of the lattice
_MISSING_SHARE, _RESTRICTED_SHARE = 0.17, 0.3
_BLOCKS_PER_PARK, _BLOCKS_PER_PLACE, _HOUSES_PER_BLOCK = 130, 25, 3
_ONE_WAY_WITHIN = 0.3  # of a district's radius


class District(NamedTuple):
    """A built-up disc, in km from the town's centre."""

    east: float
    north: float
    radius: float
    airport: bool = False


class _Lines(NamedTuple):
    """The lattice's columns, or its rows. A gap has the number of the line before it."""

    metres: Floats
    rank: Ints
    motorways: list[int]
    river: int | None

    @property
    def gaps(self) -> list[int]:
        return [*self.motorways, *([] if self.river is None else [self.river])]


class _Street(NamedTuple):
    """A way with houses, whose numbers follow on from those of the `blocks_before` it."""

    name: str
    nodes: Ints
    blocks_before: int


class MadeUpTown:
    """Streets, a river, parks, addresses and places. The same arguments give the same town.

    Args:
        centre: Latitude and longitude.
        districts: Where it is built up.
        seed: Chooses among towns.
    """

    path = "the made-up town"
    area: Area | None = None

    def __init__(self, centre: Point, districts: Sequence[District], seed: int = 0) -> None:
        self._centre, self._rng = centre, stream(seed, "made-up town")
        self._ways: list[tuple[Tags, Ints]] = []
        self._streets: list[_Street] = []
        self._restrictions: list[list[Member]] = []
        self._node_tags: dict[int, Tags] = {}
        self._words = words(self._rng)

        discs = 1000 * np.array([district[:3] for district in districts], np.float64)
        low, high = ((discs[:, :2] + side * 1.15 * discs[:, 2:]) for side in (-1, 1))
        self._lines = [
            _lines(low[:, axis].min() - 400, high[:, axis].max() + 400, self._rng, river=axis == 1)
            for axis in (0, 1)
        ]
        self._lattice = _bent(self._lines, self._rng)  # [column, row, 2], in metres
        self._metres = [self._lattice.reshape(-1, 2)]  # of the nodes, by id less one
        self._count = len(self._metres[0])
        self._ids = 1 + np.arange(self._count).reshape(self._lattice.shape[:2])
        # How far out each junction is, where 1 is a district's ragged edge.
        self._out = np.min(
            [np.linalg.norm(self._lattice - disc[:2], axis=-1) / disc[2] for disc in discs], axis=0
        ) * (1 + 0.08 * _waves(self._lattice, 2500, self._rng))

        self._add_streets(self._add_parks())
        self._add_motorways()
        self._add_river()
        self._add_places([district for district in districts if district.airport])
        self._all_metres = np.concatenate(self._metres)

    @classmethod
    def of_size(cls, junctions: int, centre: Point = (45.0, -30.0), seed: int = 0) -> "MadeUpTown":
        """Return a round town with about so many junctions."""
        radius = math.sqrt(max(junctions, 50) / _JUNCTIONS_PER_KM2 / math.pi)
        return cls(centre, [District(0, 0, radius)], seed)

    def nodes(self, *keys: str) -> Iterator[Node]:
        ids = [number for number, tags in self._node_tags.items() if tags.keys() & keys]
        for number, point in zip(ids, self._points(np.array(ids, np.int64)), strict=True):
            yield Node(number, self._node_tags[number], point)
        if {"addr:housenumber", "addr:street"} & set(keys):
            yield from self._houses()

    def ways(self, *keys: str) -> Iterator[Way]:
        return self.ways_by_id([n for n, way in enumerate(self._ways, 1) if way[0].keys() & keys])

    def ways_by_id(self, ids: Collection[int]) -> Iterator[Way]:
        for number in sorted(each for each in ids if 0 < each <= len(self._ways)):
            tags, nodes = self._ways[number - 1]
            yield Way(number, tags, nodes.tolist(), [*self._points(nodes)])

    def relations(self, *keys: str) -> Iterator[Relation]:
        tags = {"type": "restriction", "restriction": "no_left_turn"}
        for number, members in enumerate(self._restrictions if tags.keys() & keys else (), 1):
            yield Relation(number, tags, members)

    def some_point(self) -> Point:
        return self._centre

    def write(self, path: Path) -> Path:
        """Write it as an extract, in the format of the path's ending. This needs osmium."""
        import osmium

        # By way of text, which is several times as quick as handing osmium each object.
        with TemporaryDirectory() as folder:
            with (text := Path(folder, "town.opl")).open("w", encoding="utf-8") as file:
                file.writelines(self._opl())
            with osmium.SimpleWriter(str(path), overwrite=True) as writer:
                osmium.apply(str(text), writer)
        return path

    def _opl(self) -> Iterator[str]:
        def text(tags: Tags) -> str:
            return ",".join(map("=".join, tags.items())).replace(" ", "%20%")

        used = np.unique(np.concatenate([[*self._node_tags], *(way[1] for way in self._ways)]))
        own = (self._node_tags.get(number, {}) for number in used.tolist())
        nodes = zip(used.tolist(), own, self._points(used), strict=True)
        for number, tags, (lat, lon) in chain(nodes, self._houses()):
            yield f"n{number} T{text(tags)} x{lon:.7f} y{lat:.7f}\n"
        for number, (tags, ids) in enumerate(self._ways, 1):
            yield f"w{number} T{text(tags)} Nn{',n'.join(map(str, ids.tolist()))}\n"
        for number, tags, members in self.relations("type"):
            roles = ",".join(f"{each.kind}{each.id}@{each.role}" for each in members)
            yield f"r{number} T{text(tags)} M{roles}\n"

    def _points(self, ids: Ints) -> Iterator[Point]:
        return self._degrees(self._all_metres[ids - 1])

    def _degrees(self, metres: Floats) -> Iterator[Point]:
        return map(tuple, from_metres(metres, np.array(self._centre)).round(7).tolist())

    def _houses(self) -> Iterator[Node]:
        """They are made when asked for, since a metropolis has millions. Odd is on the left."""
        ids = count(self._count + 1)
        shares = np.linspace(0, 1, _HOUSES_PER_BLOCK + 2)[1:-1, None]
        for name, nodes, blocks_before in self._streets:
            line = self._all_metres[nodes - 1]
            along = np.diff(line, axis=0)[:, None]
            left = along[..., ::-1] * (-1, 1) / np.linalg.norm(along, axis=-1, keepdims=True)
            numbers = 1 + _HOUSES_PER_BLOCK * blocks_before + np.arange(len(along) * len(shares))
            side = np.where(numbers % 2, 14.0, -14.0).reshape(len(along), -1, 1)
            doors = (line[:-1, None] + shares * along + side * left).reshape(-1, 2)
            for number, point in zip(numbers.tolist(), self._degrees(doors), strict=True):
                yield Node(next(ids), {"addr:housenumber": str(number), "addr:street": name}, point)

    def _new_nodes(self, metres: Floats) -> Ints:
        self._metres.append(metres)
        self._count += len(metres)
        return np.arange(self._count - len(metres), self._count) + 1

    def _new_way(self, tags: Tags, nodes: Ints | list[int]) -> int:
        self._ways.append((tags, np.asarray(nodes)))
        return len(self._ways)

    def _new_area(self, tags: Tags, outline: Floats) -> None:
        nodes = self._new_nodes(outline)
        self._new_way(tags, np.r_[nodes, nodes[0]])

    def _add_parks(self) -> Ints:
        """Return the number of the park on each block, or 0. No main road runs through one."""
        built = np.argwhere(self._out[:-1, :-1] < 0.95)
        parks = np.zeros(self._ids.shape, np.int64)
        chosen = self._rng.choice(built, 1 + len(built) // _BLOCKS_PER_PARK)
        for number, corner in enumerate(chosen.tolist(), 1):
            spans = []
            for lines, start in zip(self._lines, corner, strict=True):
                end, most = start + 1, min(start + self._rng.integers(1, 5), len(lines.rank) - 1)
                while end < most and lines.rank[end] == _RESIDENTIAL:
                    end += 1
                spans.append(slice(start, end))
            across, up = spans
            in_a_gap = across.start in self._lines[0].gaps or up.start in self._lines[1].gaps
            if in_a_gap or parks[across, up].any():
                continue
            parks[across, up] = number
            own = self._lattice[across.start : across.stop + 1, up.start : up.stop + 1]
            outline = np.concatenate([own[:-1, 0], own[-1, :-1], own[:0:-1, -1], own[0, :0:-1]])
            self._new_area({"leisure": "park", "name": f"{next(self._words)} Park"}, outline)
        return parks

    def _add_streets(self, parks: Ints) -> None:
        """Ways end at the larger roads, as they must where a turn is restricted."""
        names = words(self._rng, plain_first=True)
        ending: list[dict[int, int]] = [{}, {}]  # by axis, the main road that ends at a node
        exists = [self._blocks(0, parks), self._blocks(1, parks.T)]
        # The plainest names go to the middle of town.
        every_line = [
            (abs(metres), axis, line)
            for axis, lines in enumerate(self._lines)
            for line, metres in enumerate(lines.metres.tolist())
        ]
        for _, axis, line in sorted(every_line):
            rank, crossing = self._lines[axis].rank[line], self._lines[1 - axis]
            ids, out = (np.take(each, line, axis) for each in (self._ids, self._out))
            types, name, blocks = STREET_TYPES[_HIGHWAYS[rank]], "", 0
            cuts = crossing.rank <= _SECONDARY
            cuts[[gap + side for gap in crossing.gaps for side in (0, 1)]] = True
            for start, end in _runs(exists[axis][line], cuts):
                if not name or blocks >= (90, 60, 35, 14)[rank]:
                    name, blocks = f"{next(names)} {types[self._rng.integers(len(types))]}", 0
                tags = {"highway": _HIGHWAYS[rank], "name": name, "maxspeed": _LIMITS[rank]}
                nodes = ids[start : end + 1]
                if rank == _RESIDENTIAL and out[start : end + 1].max() < _ONE_WAY_WITHIN:
                    tags["oneway"] = "yes" if line % 2 else "-1"
                if start in crossing.gaps:
                    tags["bridge"] = "yes"
                way = self._new_way(tags, nodes)
                if rank <= _SECONDARY:
                    ending[axis][int(nodes[-1])] = way
                if start not in crossing.gaps and out[start : end + 1].min() < 1:
                    self._streets.append(_Street(name, nodes, blocks))
                blocks += end - start
        for node in sorted(ending[0].keys() & ending[1].keys()):
            self._node_tags[node] = {"highway": "traffic_signals"}
            if self._rng.random() < _RESTRICTED_SHARE:
                south = Member("w", ending[0][node], "from")
                west = Member("w", ending[1][node], "to")
                self._restrictions.append([south, Member("n", node, "via"), west])

    def _blocks(self, axis: int, parks: Ints) -> Bools:
        """Return whether a road joins each junction to the next, as [line, position along it]."""
        rank, gaps = self._lines[axis].rank[:, None], self._lines[1 - axis].gaps
        out = self._out.T if axis else self._out
        out = np.maximum(out[:, :-1], out[:, 1:])
        missing = (self._rng.random(out.shape) < _MISSING_SHARE) & (out > 1.2 * _ONE_WAY_WITHIN)
        in_a_park = (parks > 0) & (parks == np.roll(parks, 1, axis=0))
        exists = (out < 1) & ~((rank == _RESIDENTIAL) & (missing | in_a_park[:, :-1]))
        exists[:, gaps] &= rank <= _SECONDARY
        exists |= rank == _PRIMARY
        return np.asarray(exists)

    def _add_motorways(self) -> None:
        """Each has two carriageways, with a way off and a way on at every primary road."""
        numbers = count(1)
        for axis, lines in enumerate(self._lines):
            exits = np.flatnonzero(self._lines[1 - axis].rank == _PRIMARY)
            for gap in lines.motorways if len(exits) > 1 else ():
                name = {"name": f"{next(self._words)} Expressway", "ref": f"M{next(numbers)}"}
                for near, far in ((gap, gap + 1), (gap + 1, gap)):
                    beside, other = (np.take(self._lattice, line, axis) for line in (near, far))
                    junctions = np.take(self._ids, near, axis)
                    lane = self._new_nodes(beside + 0.44 * (other - beside))
                    step = 1 if (near > far) == (axis == 0) else -1  # Traffic keeps right.
                    for start, end in pairwise(exits[::step].tolist()):
                        on, off = start + step, end - step
                        self._new_way({"highway": "motorway"} | name, lane[on:end:step])
                        links = [[junctions[start], lane[on]], [lane[off], junctions[end]]]
                        for link in links:
                            self._new_way({"highway": "motorway_link", "oneway": "yes"}, link)
                        if end != exits[::step][-1]:
                            through = lane[[off, end, end + step]]
                            self._new_way({"highway": "motorway"} | name, through)

    def _add_river(self) -> None:
        gap = self._lines[1].gaps[-1]
        south, north = self._lattice[:, gap], self._lattice[:, gap + 1]
        banks = [
            south + (share + 0.04 * _waves(south, 700, self._rng))[:, None] * (north - south)
            for share in (0.2, 0.8)
        ]
        beyond = np.array([3000.0, 0.0])  # so that it runs off the map
        banks = [np.vstack([bank[0] - beyond, bank, bank[-1] + beyond]) for bank in banks]
        tags = {"natural": "water", "water": "river", "name": f"River {next(self._words)}"}
        self._new_area(tags, np.concatenate([banks[0], banks[1][::-1]]))

    def _add_places(self, airports: list[District]) -> None:
        every = _NEIGHBOURHOOD_EVERY
        middles = [
            slice(int(np.abs(each.metres).argmin()) % every, None, every) for each in self._lines
        ]
        suburbs = self._lattice[*middles][self._out[*middles] < 1]
        places = [(each, {"place": "suburb", "name": next(self._words)}) for each in suburbs]
        built = np.argwhere(self._out[:-1, :-1] < 0.9)
        built = built[~np.isin(built[:, 1], self._lines[1].gaps)]
        weights = np.exp(-3 * self._out[*built.T])  # Most are in the middle of a district.
        size = max(len(PLACE_TYPES), len(built) // _BLOCKS_PER_PLACE)
        blocks = self._rng.choice(built, size, p=weights / weights.sum())
        for (column, row), (word, tags) in zip(blocks.tolist(), cycle(PLACE_TYPES)):
            corner = self._lattice[column, row] + self._rng.uniform(15, 40, 2)
            places.append((corner, tags | {"name": f"{next(self._words)} {word}"}))
        for airport in airports:
            tags = {"aeroway": "aerodrome", "name": f"{next(self._words)} Airport"}
            places.append((1000 * np.array(airport[:2], np.float64), tags))
        ids = self._new_nodes(np.array([metres for metres, _ in places]))
        self._node_tags |= zip(ids.tolist(), (tags for _, tags in places), strict=True)


def _lines(low: float, high: float, rng: np.random.Generator, *, river: bool) -> _Lines:
    size = max(16, math.ceil((high - low) / _BLOCK_METRES))
    middle = min(max(round(-low / _BLOCK_METRES), 6), size - 7)
    # Out from the middle, every third to fifth line is a larger road.
    rank = np.full(size, _RESIDENTIAL)
    for side in (-1, 1):
        larger = middle + side * np.r_[0, np.cumsum(rng.integers(3, 6, size))]
        ranks = np.resize([_PRIMARY, _TERTIARY, _SECONDARY, _TERTIARY], len(larger))
        inside = (larger > 0) & (larger < size - 1)
        rank[larger[inside]] = ranks[inside]
    first = middle + (19 if river else -22)
    motorways = list(range(first % _MOTORWAY_EVERY, size - 2, _MOTORWAY_EVERY))
    lines = _Lines(np.zeros(size), rank, motorways, middle - 5 if river else None)
    widths = _BLOCK_METRES * rng.uniform(0.65, 1.35, size)
    for gap in lines.gaps:
        widths[gap] = _RIVER_METRES if gap == lines.river else _MOTORWAY_METRES
        rank[gap : gap + 2] = np.minimum(rank[gap : gap + 2], _TERTIARY)
    metres = np.cumsum(widths) - widths
    return lines._replace(metres=metres - metres[middle])


def _bent(lines: list[_Lines], rng: np.random.Generator) -> Floats:
    """Return where each junction is. The rows near the river follow its bends."""
    columns, rows = lines
    flat = np.stack(np.meshgrid(columns.metres, rows.metres, indexing="ij"), axis=-1)
    bent = flat.copy()
    for length, height in ((9000, 330), (2600, 75), (800, 14)):
        bent += height * np.stack([_waves(flat, length, rng) for _ in "xy"], axis=-1)
    near_river = np.exp(-(((rows.metres - rows.metres[rows.gaps[-1]]) / 1100) ** 2))
    bent[..., 1] += 230 * near_river * np.sin(columns.metres[:, None] / 520 + rng.uniform(0, 7))
    minor = (columns.rank[:, None] == _RESIDENTIAL) & (rows.rank == _RESIDENTIAL)
    bent += minor[..., None] * rng.normal(0, 7, bent.shape)
    return np.asarray(bent - bent[np.abs(columns.metres).argmin(), np.abs(rows.metres).argmin()])


def _waves(metres: Floats, length: float, rng: np.random.Generator) -> Floats:
    """Return smooth noise of about ±1 at each point, from waves of about that length."""
    angles = rng.uniform(0, np.pi) + np.arange(4) * np.pi / 4
    numbers = np.array([np.cos(angles), np.sin(angles)]) * 2 * np.pi / length
    phases = metres @ (numbers * rng.uniform(0.7, 1.3, 4)) + rng.uniform(0, 2 * np.pi, 4)
    return np.asarray(np.sin(phases).sum(axis=-1) / 2)


def _runs(exists: Bools, cuts: Bools) -> Iterator[tuple[int, int]]:
    """Yield the first and last junction of each unbroken run of blocks, also ending at `cuts`."""
    changes = np.diff(np.r_[False, exists, False])
    ends = np.flatnonzero(changes | cuts).tolist()
    return ((start, end) for start, end in pairwise(ends) if exists[start])
