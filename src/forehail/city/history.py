"""What vehicles did, ride by ride and wait by wait, for a policy that learns from it."""

from dataclasses import dataclass

import numpy as np

from forehail.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class History:
    """Spells of many vehicles on many days, laid over one day of `span` seconds.

    A spell starts `start` seconds into its day and lasts `seconds`. It is a `ride` worth `value`,
    or else the vehicle stays at `origin` and turns up at `destination` for its next ride.
    """

    span: int
    start: Ints
    seconds: Ints
    origin: Ints
    destination: Ints
    value: Floats
    ride: Bools

    @classmethod
    def of_rides(
        cls,
        span: int,
        longest_wait: int,
        vehicle: Ints,
        start: Ints,
        end: Ints,
        origin: Ints,
        destination: Ints,
        value: Floats,
    ) -> "History":
        """Fill in the waits between each vehicle's rides. In a longer gap it was off shift.

        Times count from the start of some day. A ride that takes no time only marks a place.
        """
        order = np.lexsort((end, start, vehicle))
        before, after = order[:-1], order[1:]
        gap = start[after] - end[before]
        waited = (vehicle[before] == vehicle[after]) & (gap > 0) & (gap <= longest_wait)
        before, after, rides = before[waited], after[waited], order[end[order] > start[order]]
        return cls(
            span,
            start=np.concatenate([start[rides], end[before]]) % span,
            seconds=np.concatenate([(end - start)[rides], gap[waited]]),
            origin=np.concatenate([origin[rides], destination[before]]),
            destination=np.concatenate([destination[rides], origin[after]]),
            value=np.concatenate([value[rides], np.zeros(len(before))]),
            ride=np.arange(len(rides) + len(before)) < len(rides),
        )
