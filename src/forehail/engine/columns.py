"""The tables that policies are shown, as one array for each column. Times are in seconds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forehail.engine.arrays import Records
from forehail.support.arrays import Bools, Floats, Ints


class _Columns:
    """A dataclass of arrays with one entry for each row."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    def none(cls) -> Self:
        """Return a table with no rows."""
        return cls(*np.zeros((len(cls.__dataclass_fields__), 0), np.int64))  # type: ignore[attr-defined]

    def only(self, which: Ints | Bools) -> Self:
        """Return some of the rows, by position or by mask."""
        return type(self)(*[column[which] for column in vars(self).values()])


@dataclass(frozen=True, eq=False)
class Gaps(_Columns):
    """Free time of some vehicles, one entry each.

    Attributes:
        vehicle: The vehicle's number.
        free_at: The second from which it is free.
        region: Where it is then.
        deadline: The second of the booking, break or end of shift that closes the gap, or `NEVER`.
        deadline_region: Where it must be then, or `ANYWHERE`.
    """

    vehicle: Ints
    free_at: Ints
    region: Ints
    deadline: Ints
    deadline_region: Ints


@dataclass(frozen=True, eq=False)
class Riders(_Columns):
    """Riders to be picked up from `time` until `last_pickup`, in the regions named."""

    origin: Ints
    destination: Ints
    time: Ints
    last_pickup: Ints
    value: Floats
    _records: Records


@dataclass(frozen=True, eq=False)
class Matches(_Columns):
    """Pairs of a vehicle and a rider that the engine would allow, each taken by itself.

    `empty_seconds` is the drive to the pickup.
    """

    vehicle: Ints
    rider: Ints
    pickup: Ints
    dropoff: Ints
    empty_seconds: Ints


@dataclass(frozen=True, eq=False)
class Insertions(Matches):
    """Matches, each at one `position` in its vehicle's list of stops."""

    position: Ints
