"""What policies are shown: the present, as read-only arrays. Times are in seconds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forehail._arrays import Bools, Floats, Ints, frozen
from forehail.engine.board import Gaps, Matches, Riders
from forehail.engine.model import Request, World
from forehail.engine.state import State

_PAIRS_AT_ONCE = 1 << 22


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

    def idle(self) -> Ints:
        """The vehicles that are on shift with nothing to do at this moment."""
        return np.flatnonzero((self.fleet.free_at == self.now) & (self.fleet.deadline > self.now))

    def alike(self) -> Ints:
        """For each vehicle, the first that is like it in every way that a match depends on."""
        return self._board.alike(self.now)

    def matches(self, vehicles: Ints | None = None) -> Matches:
        """Every allowed match of these vehicles, or of all, grouped by vehicle in that order."""
        return self._matches(self.riders, vehicles, self.now)

    def can_reach(self, vehicles: Ints, regions: Ints) -> Bools:
        """Whether each vehicle can drive empty to its region and still meet its deadline."""
        return self._board.can_reach(vehicles, self.world.travel.centres[regions], self.now)

    def _matches(self, riders: Riders, vehicles: Ints | None, now: int) -> Matches:
        """`matches`, for any riders and from any later moment."""
        chosen = self.fleet.vehicle if vehicles is None else np.asarray(vehicles, np.int64)
        if not len(riders):
            return Matches(*np.zeros((5, 0), np.int64))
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
