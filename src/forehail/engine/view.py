"""What policies are shown: the present, as read-only arrays. Times are in seconds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forehail.engine.board import Gaps, Matches, Riders
from forehail.engine.checks import check_booking
from forehail.engine.model import Request, World
from forehail.engine.state import State
from forehail.support.arrays import Bools, Floats, Ints, frozen

_PAIRS_AT_ONCE = 1 << 22


class Promises(NamedTuple):
    """Bookings by time: as riders, as `held` by their vehicles, and the gap before each.

    The vehicle is -1 where a booking is in no vehicle's plan.
    """

    ids: list[str]
    riders: Riders
    held: Matches
    gaps: Gaps


_NO_PROMISES = Promises([], Riders.none(), Matches.none(), Gaps.none())


class View:
    """The fleet at `now`, valid during the call that it is given to.

    `rng` is the policy's own stream of the run's seed.
    """

    def __init__(
        self,
        state: State,
        world: World,
        now: int,
        riders: Sequence[Request],
        rng: np.random.Generator,
    ) -> None:
        self.now, self.world, self.rng = now, world, rng
        self._state, self._board, self._riders = state, state.board, riders
        self._matched = np.zeros(len(riders), bool)

    @cached_property
    def fleet(self) -> Gaps:
        """Each vehicle's next gap, by vehicle number."""
        vehicles = np.arange(len(self._state.schedules))
        return self._board.describe(vehicles, self._board.rows(vehicles), self.now)

    @cached_property
    def earned(self) -> Floats:
        """The value of each vehicle's rides so far."""
        return frozen(np.array(self._state.earned))

    @cached_property
    def riders(self) -> Riders:
        """Those who wait for a vehicle."""
        return self._board.riders(self._riders).frozen()

    @property
    def rider_ids(self) -> list[str]:
        """The id of each of `riders`, by which to know them from one step to the next."""
        return [rider.id for rider in self._riders]

    def idle(self) -> Ints:
        """The vehicles that are on shift with nothing to do at this moment."""
        return np.flatnonzero((self.fleet.free_at == self.now) & (self.fleet.deadline > self.now))

    def alike(self) -> Ints:
        """For each vehicle, the first that is like it in every way that a match depends on."""
        return self._board.alike(self.now)

    def matches(self, vehicles: Ints | None = None) -> Matches:
        """Every allowed match of these vehicles, or of all, grouped by vehicle in that order."""
        found = self._matches(self.riders, vehicles, self.now)
        self._matched[found.rider] = True
        return found

    def _in_reach(self, riders: Ints) -> Bools:
        """Whether any vehicle could serve each of these riders."""
        if len(unknown := riders[~self._matched[riders]]):
            found = self._matches(self.riders.only(unknown), None, self.now)
            self._matched[unknown[found.rider]] = True
        return self._matched[riders]

    def can_reach(self, vehicles: Ints, regions: Ints) -> Bools:
        """Whether each vehicle can drive empty to its region and still meet its deadline."""
        return self._board.can_reach(vehicles, self.world.travel.centres[regions], self.now)

    def absences(self) -> tuple[Ints, Ints, Ints]:
        """When each vehicle next stops work, when it is back, and where it must then be."""
        return self._board.absences(self.fleet.free_at)

    def promises(self, until: int, since: int | None = None) -> Promises:
        """The bookings due up to `until`, from now or from `since`, that wait for no dispatch."""
        state = self._state
        due = state.promises_until(until, max(self.now, since or self.now))
        bookings = [booking for booking in due if booking.id not in state.released]
        if not bookings:
            return _NO_PROMISES
        riders = self._board.riders(bookings)
        riders = riders.at(riders.time)
        holders = np.array([state.holders.get(booking.id, -1) for booking in bookings], np.int64)
        held, gaps = self._board.as_held(np.maximum(holders, 0), riders, self.now)
        return Promises(
            [booking.id for booking in bookings], riders, replace(held, vehicle=holders), gaps
        )

    def takers(self, promises: Promises, which: Ints) -> tuple[Matches, Gaps]:
        """The other vehicles that could make these of the promises, each with its gap."""
        vehicle, rows, rider = self._board.free_for(promises.riders, which, self.now)
        found, fits = self._board.try_out(
            vehicle, rows, promises.riders, rider, self.now, self.world.rules.margin
        )
        fits &= vehicle != promises.held.vehicle[rider]
        return found.only(fits), self._board.describe(vehicle[fits], rows[fits], self.now)

    def fits_instead(self, booking: Request, promise: str) -> bool:
        """Whether the vehicle that holds the promise could take the booking in its place."""
        schedule = self._state.schedules[self._state.holders[promise]].copy()
        schedule.remove(promise, self.now)
        return check_booking(schedule, booking, self.now) is None

    def _matches(self, riders: Riders, vehicles: Ints | None, now: int) -> Matches:
        """`matches`, for any riders and from any later moment."""
        chosen = self.fleet.vehicle if vehicles is None else np.asarray(vehicles, np.int64)
        if not len(riders):
            return Matches.none()
        block, parts = max(1, _PAIRS_AT_ONCE // len(riders)), []
        for first in range(0, len(chosen) + 1, block):
            vehicle, rider = self._board.near(chosen[first : first + block], riders, now)
            parts.append(self._board.fit(vehicle, self._board.rows(vehicle), riders, rider, now))
        return Matches(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )

    def imagine(self, hails: Sequence[Request], vehicles: Ints) -> tuple[Riders, Matches]:
        """Hails that might come at one later step, and their matches if the vehicles wait."""
        riders = self._board.riders(hails)
        return riders, self._matches(riders, vehicles, hails[0].time if hails else self.now)
