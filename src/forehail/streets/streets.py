"""All that a city keeps of its extract, and how the city file holds it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forehail.streets.addresses.book import AddressBook
from forehail.streets.atlas import Atlas
from forehail.streets.basemap import Basemap
from forehail.streets.hierarchy import FAR, Labels
from forehail.streets.network import CLOSED, DEGREE, Network
from forehail.streets.router import Router
from forehail.streets.tags import CLASSES
from forehail.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Streets:
    """The `router` has each street's time in usual traffic."""

    router: Router
    addresses: AddressBook
    basemap: Basemap

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas(self.router.network, self.basemap)

    def pack(self) -> dict[str, bytes]:
        """Return the members of the city file, by name."""
        network, labels = self.router.network, self.router.labels
        arrays = {
            "points": np.rint(network.points * DEGREE),
            "point_counts": np.diff(network.first_point),
            "junctions": network.junctions,
            "costs": network.costs,
            "segments": np.column_stack([network.road_class, network.has_doors, network.name]),
            "labels": np.column_stack([labels.first, labels.last - labels.first]),
            "entries": labels.entries,
        }
        document = {"names": network.names, "forbidden": network.forbidden}
        members = {name: _by_byte(array) for name, array in arrays.items()}
        return members | {
            "streets.json": json.dumps(document).encode(),
            "addresses": self.addresses.to_bytes(),
            "basemap.json": self.basemap.model_dump_json().encode(),
        }

    @classmethod
    def unpack(cls, member: Callable[[str], bytes]) -> "Streets":
        """Read what `pack` gave. Kernels check no index, so every one is checked here.

        Raises:
            ValueError: If the members do not add up.
        """
        document = json.loads(member("streets.json"))
        network = _network(member, document)
        first, sizes = _numbers(member("labels"), 2).astype(np.int64).T
        entries = _numbers(member("entries"), 2)
        _check(np.r_[first, sizes, first + sizes], 0, len(entries) + 1)
        _check(entries[:, 0], 0, len(first) // 2)
        _check(entries[:, 1], 0, FAR)
        labels = Labels(first.copy(), first + sizes, entries)
        return cls(
            Router(network, labels),
            AddressBook.from_bytes(member("addresses")),
            Basemap.model_validate_json(member("basemap.json")),
        )


def _network(member: Callable[[str], bytes], document: dict[str, Any]) -> Network:
    def numbers(name: str, columns: int) -> Ints:
        return np.array(_numbers(member(name), columns), np.int64)

    points, counts = numbers("points", 2) / DEGREE, numbers("point_counts", 1).ravel()
    junctions, costs = numbers("junctions", 2), numbers("costs", 1).ravel()
    road_class, has_doors, name = numbers("segments", 3).T
    names = tuple(map(str, document["names"]))
    forbidden = tuple(tuple(map(int, arcs)) for arcs in document["forbidden"])
    sizes = {len(counts), len(junctions), len(costs) / 2, len(name)}
    has_a_door = len(sizes) == 1 and (has_doors.repeat(2) * (costs != CLOSED)).any()
    if not has_a_door or counts.sum() != len(points) or not costs.all():
        raise ValueError("its streets do not add up")
    _check(abs(points) - (90, 180), -180, 1)
    _check(counts, 2, len(points) + 1)
    _check(junctions, 0, 2 * len(junctions))
    _check(costs, CLOSED, FAR)
    _check(road_class, 0, len(CLASSES))
    _check(name, 0, len(names))
    _check(np.array([arc for arcs in forbidden for arc in arcs]), 0, len(costs))
    first_point = np.r_[0, counts.cumsum()]
    return Network(
        points, first_point, junctions, costs, road_class, has_doors > 0, name, names, forbidden
    )


def _by_byte(array: Any) -> bytes:
    """Write 32-bit rows as all their first bytes, then all second ones, which packs well."""
    rows = np.ascontiguousarray(array, "<i4").reshape(len(array), -1)
    return rows.view(np.uint8).T.tobytes()


def _numbers(content: bytes, columns: int) -> Any:
    planes = np.frombuffer(content, np.uint8).reshape(4 * columns, -1)
    return np.stack(list(planes), axis=1).view("<i4")


def _check(numbers: Any, least: int, beyond: int) -> None:
    if numbers.size and not least <= numbers.min() <= numbers.max() < beyond:
        raise ValueError("its streets hold a number out of range")
