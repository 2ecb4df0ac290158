"""The fleet's plans as arrays: what the kernels read and write.

Times are seconds, places are numbers in `PlanArrays.places`, and vehicles are numbered in the
order that they joined.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forehail.city.margin import Padding
from forehail.city.roads import Roads
from forehail.support.arrays import Floats, Ints

Records = NDArray[Any]

NONE = -1
"""No place, no request or no vehicle."""

# The kinds of stop. A plan opens with HERE, the next point at which the vehicle can be given other
# work, and closes with END. A VIA keeps a vehicle on the route of a ride that was taken out.
HERE, PICKUP, DROPOFF, VIA, BREAK, END = range(6)


def _record(*fields: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in fields])


STOP = _record(
    "kind",
    "place",  # NONE for a shift that may end anywhere
    "request",  # its row in the table of requests, or NONE
    "party",  # the riders who get in, or if negative, out
    "timed",  # whether the vehicle comes just in time for `latest`, and not as soon as it can
    "earliest",  # the vehicle waits here until then
    "latest",  # it must be here by then
    # The rest is kept up to date by `evaluate`.
    "start",  # when the stop is expected to begin, with any lateness carried along the plan
    "done",  # and to end
    "free_at",  # when it ends if every timed stop is made on time
    "slack",  # the seconds to spare before `latest`, once a timed stop has its margin
    "load",  # the riders aboard afterwards
)

VEHICLE = _record(
    "number",
    "seats",
    "equipment",  # a bit for each kind
    "withheld",  # it takes no pickup within so many seconds from now: NEVER if out of service
    "passing",  # the place where its empty drive can be broken off
    "passed_at",  # when it will be there
    "passing_at",  # the one second at which that is known, or NEVER
    "first_break",  # its rows in `breaks` run from here
    "last_break",  # up to here
    "stops",  # how many its plan has
    "first_timed",  # the position of its first timed stop
)

REQUEST = _record(
    "origin",
    "destination",  # NONE for a relocation, which is a drive with no ride after it
    "earliest",  # pickup
    "latest",
    "party",
    "needs",  # a bit for each kind of equipment
    "pinned",  # the only vehicle that may take it, or NONE
    "declined",  # where its list in `declines` starts
)


class PlanArrays(NamedTuple):
    """V vehicles, each with room for S stops. Every array may have unused rows at its end."""

    roads: Roads
    places: Floats  # [P, (region, latitude, longitude, door)]
    vehicles: Records  # VEHICLE[V]
    stops: Records  # STOP[V, S]
    breaks: Ints  # [B, (start, end)], in order for each vehicle
    declines: Ints  # lists of the vehicles that declined a request, each closed by NONE
    boarding: int
    has_margin: bool
    padding: Padding
    top_speed: float  # in the lightest traffic, as a multiple of the usual


def with_room(array: NDArray[Any], size: int, axis: int = 0) -> NDArray[Any]:
    """Return the array if it is at least this long on the axis, and else a copy twice as long."""
    if size <= array.shape[axis]:
        return array
    shape = list(array.shape)
    shape[axis] = max(size, 2 * shape[axis])
    grown = np.zeros(shape, array.dtype)
    grown[tuple(map(slice, array.shape))] = array
    return grown
