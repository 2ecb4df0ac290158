"""Foresight's answer to a booking: yes if it can be made to fit, where it ties up the least."""

from dataclasses import dataclass

import numpy as np

from forehail.engine.columns import Gaps
from forehail.engine.model import ANYWHERE, Request
from forehail.engine.protocols import Move
from forehail.engine.view import View
from forehail.planning.foresight_params import PARAMS
from forehail.support.arrays import Floats, Ints


@dataclass(frozen=True)
class ForesightBookings:
    """Places bookings tightly on few vehicles, which leaves the rest free for anything.

    That plan is the proof that each promise can be kept. Near its time, the dispatch step hands
    a booking to whichever vehicle then suits best.
    """

    def place(self, booking: Request, gaps: Gaps, view: View) -> int:
        empty = view.world.travel.empty_matrix(booking.time)
        anywhere = gaps.deadline_region == ANYWHERE
        approach = empty[gaps.region, booking.origin.region]
        onward, direct = (
            np.where(anywhere, 0, empty[region, gaps.deadline_region])
            for region in (booking.destination.region, gaps.region)
        )
        before = booking.time - approach - gaps.free_at
        after = gaps.deadline - onward - view.world.dropoff(booking, booking.time)
        wasted = _wasted(before) + _wasted(after) - _wasted(gaps.deadline - direct - gaps.free_at)
        cost = approach + onward - direct + PARAMS.wasted_share * wasted
        return int(gaps.vehicle[np.argmin(cost)])

    def make_room(self, booking: Request, view: View) -> list[Move]:
        """Move one promise that is in the way to a vehicle that can keep it."""
        window = PARAMS.room_window
        promises = view.promises(booking.time + window, since=booking.time - window)
        held = np.flatnonzero(promises.held.vehicle >= 0)
        nearest = held[np.argsort(abs(promises.riders.time[held] - booking.time), kind="stable")]
        for nth in nearest[: PARAMS.room_tries].tolist():
            if view.fits_instead(booking, promises.ids[nth]):
                takers, _ = view.takers(promises, np.array([nth]))
                if len(takers):
                    return [
                        Move(promises.ids[nth], int(takers.vehicle[takers.empty_seconds.argmin()]))
                    ]
        return []


def _wasted(seconds: Ints) -> Floats:
    """A gap too short for a ride is lost whole, and a longer one loses about as much at its end."""
    return np.minimum(np.maximum(seconds, 0), PARAMS.shortest_useful_gap).astype(np.float64)
