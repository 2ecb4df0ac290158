"""What policies are shown: the present, as read-only arrays. Times are in seconds."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forehail.engine import kernels
from forehail.engine.arrays import Records
from forehail.engine.columns import Gaps, Insertions, Matches, Riders
from forehail.engine.fleet_arrays import due_by
from forehail.engine.kernels import AT_ITS_TIME, EVERYWHERE, FIRST_GAP
from forehail.engine.lifecycle import Stage
from forehail.engine.model import NEVER, Request, World
from forehail.engine.state import State
from forehail.support.arrays import Bools, Floats, Ints, frozen

_NOT_IN_LINE = (Stage.PLANNED, Stage.UNPLACED, Stage.UNCHECKED)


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
    """The fleet at one moment. It is valid only during the call that it is given to.

    Vehicles and riders are positions in its arrays, places are region numbers, and times are
    seconds.

    Attributes:
        now: The present second.
        rng: The policy's own random generator, seeded by the run.
        world: The `rules`, the `travel` times and the `forecast`.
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
        self._state, self._fleet, self._riders = state, state.fleet, riders
        self._matched = np.zeros(len(riders), bool)

    @cached_property
    def fleet(self) -> Gaps:
        """Each vehicle's next gap, by vehicle number."""
        return Gaps(*self._first_gaps[:5])

    @cached_property
    def earned(self) -> Floats:
        """The value of each vehicle's rides so far."""
        return frozen(np.array([plan.earned for plan in self._state.plans]))

    @cached_property
    def riders(self) -> Riders:
        """Those who wait for a vehicle: `origin`, `destination`, `time`, `last_pickup`, `value`."""
        return self._as_riders(self._riders, self._fleet.stored(self.rider_ids))

    @property
    def rider_ids(self) -> list[str]:
        """The id of each of `riders`, by which to know them from one step to the next."""
        return [rider.id for rider in self._riders]

    def idle(self) -> Ints:
        """Return the vehicles that are on shift with nothing to do at this moment."""
        return np.flatnonzero((self.fleet.free_at == self.now) & (self.fleet.deadline > self.now))

    def matches(self, vehicles: Ints | None = None) -> Matches:
        """List every `Serve` that the engine would allow, each taken by itself.

        Args:
            vehicles: The vehicles to try. By default, all.

        Returns:
            The columns `vehicle`, `rider`, `pickup`, `dropoff` and `empty_seconds`, grouped by
            vehicle in the order given.
        """
        found = self._insertions(vehicles, self.riders._records, FIRST_GAP, self.now)
        self._matched[found[1]] = True
        return Matches(*found[:5])

    def insertions(self, vehicles: Ints | None = None) -> Insertions:
        """List every `Insert` that the engine would allow, each taken by itself.

        Besides `matches`, these fetch a rider ahead of one who can wait, or after a booking.

        Args:
            vehicles: The vehicles to try. By default, all.

        Returns:
            The columns of `matches`, and the `position` in the vehicle's list of stops.
        """
        return Insertions(*self._insertions(vehicles, self.riders._records, EVERYWHERE, self.now))

    def can_reach(self, vehicles: Ints, regions: Ints) -> Bools:
        """Say whether each vehicle can drive empty to its region and still meet its deadline.

        Args:
            vehicles: Vehicle numbers.
            regions: A region for each.
        """
        regions = np.arange(self.world.travel.regions)[regions]
        vehicles, regions = np.broadcast_arrays(self.fleet.vehicle[vehicles], regions)
        drives, able = self._fleet.relocations.take(regions), np.zeros(len(regions), bool)
        able[self._fleet.insertions(vehicles, drives, FIRST_GAP, self.now, paired=True)[1]] = True
        return able

    def promises(self, until: int, since: int | None = None) -> Promises:
        """List the accepted bookings that are not among the waiting riders, by time.

        Args:
            until: The last second to include.
            since: The first. By default, now.

        Returns:
            Their `ids`, and who has each as `held.vehicle`, which is -1 where none has.
        """
        due = self._state.promises_until(until, max(self.now, since or self.now))
        rides = [ride for ride in due if ride.stage in _NOT_IN_LINE]
        if not rides:
            return _NO_PROMISES
        fleet, travel, ids = self._fleet, self.world.travel, [ride.request.id for ride in rides]
        records = fleet.stored(ids)
        records["latest"] = records["earliest"]
        riders = self._as_riders([ride.request for ride in rides], records)
        holders = np.array([-1 if r.vehicle is None else fleet.numbers[r.vehicle] for r in rides])
        gaps = self._gaps(np.maximum(holders, 0), AT_ITS_TIME, riders.time - 1)
        start, origin, target = (
            fleet.places.rows[each] for each in (gaps[8], records["origin"], records["destination"])
        )
        approach = travel.arrivals(start, origin, gaps[9]) - gaps[9]
        boarded = riders.time + self.world.rules.boarding
        dropoff = travel.arrivals(origin, target, boarded, loaded=True)
        held = Matches(holders, np.arange(len(rides)), riders.time, dropoff, approach)
        return Promises(ids, riders, held, Gaps(*gaps[:5]))

    # What follows is for Forehail's own policies, and is not public.

    def expire(self) -> None:
        """Cut the view off from the engine, for a policy that is still running after its call."""
        del self._state, self._fleet

    def absences(self) -> tuple[Ints, Ints, Ints]:
        """When each vehicle next stops work, when it is back, and where it must then be."""
        leaves, returns, region = self._first_gaps[5:8]
        return leaves, returns, region

    def alike(self) -> Ints:
        """For each vehicle, the first that is like it in every way that a match depends on."""
        gaps, arrays, everyone = self._first_gaps, self._fleet.arrays, self.fleet.vehicle
        own = arrays.vehicles[everyone]
        closing = arrays.stops[everyone, own["first_timed"]]
        # Breaks, pins and declines set a vehicle apart from all others.
        apart = np.where((gaps[6] < NEVER) | (gaps[1] != gaps[9]), everyone, -1)
        apart[list(self._fleet.named)] = list(self._fleet.named)
        keys = [*gaps[[1, 3, 5, 7, 8]], closing["place"], own["seats"], own["equipment"], apart]
        _, first, group = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        return np.asarray(first[group])

    def takers(self, promises: Promises, which: Ints) -> tuple[Matches, Gaps]:
        """The other vehicles that could make these of the promises, each with its gap."""
        records, margin = promises.riders._records[which], self.world.rules.margin
        found = self._insertions(None, records, AT_ITS_TIME, self.now, margin)
        found[1] = which[found[1]]
        found = found[:, found[0] != promises.held.vehicle[found[1]]]
        return Matches(*found[:5]), Gaps(*self._gaps(found[0], AT_ITS_TIME, found[2])[:5])

    def gaps_for(self, booking: Request, vehicles: Ints) -> Gaps:
        """The gap of each of these vehicles that is open at the booking's time."""
        times = np.full(len(vehicles), booking.time)
        return Gaps(*self._gaps(vehicles, AT_ITS_TIME, times, around=booking.time)[:5])

    def fits_instead(self, booking: Request, promise: str) -> bool:
        """Whether the vehicle that holds the promise could take the booking in its place."""
        fleet, holder = self._fleet, self._state.rides[promise].vehicle
        record = due_by(fleet.as_records([booking]), booking.time)
        return fleet.fits_instead(fleet.numbers[holder or ""], record, promise, self.now)

    def imagine(self, hails: Sequence[Request], vehicles: Ints) -> tuple[Riders, Matches]:
        """Hails that might come at one later step, and their matches if the vehicles wait."""
        records, then = self._fleet.as_records(hails), hails[0].time if hails else self.now
        found = self._insertions(vehicles, records, FIRST_GAP, then)
        return self._as_riders(hails, records), Matches(*found[:5])

    def in_reach(self, riders: Ints) -> Bools:
        """Whether any vehicle could serve each of these riders."""
        if len(unknown := riders[~self._matched[riders]]):
            records = self._fleet.stored([self._riders[nth].id for nth in unknown.tolist()])
            self._matched[unknown[self._insertions(None, records, FIRST_GAP, self.now)[1]]] = True
        return self._matched[riders]

    @cached_property
    def _first_gaps(self) -> Ints:
        everyone = self._fleet.everyone
        return self._gaps(everyone, FIRST_GAP, everyone)

    def _gaps(self, vehicles: Ints, where: int, times: Ints, around: int | None = None) -> Ints:
        around = self.now if around is None else around
        arrays = self._fleet.arrays
        gaps = kernels.gaps(arrays, np.array(vehicles), where, np.array(times), self.now, around)
        return frozen(gaps)

    def _insertions(
        self, vehicles: Ints | None, records: Records, where: int, now: int, margin: float = 0.0
    ) -> Ints:
        # The kernels trust their indices, so a policy's own go through NumPy's check first.
        chosen = self._fleet.everyone
        chosen = chosen if vehicles is None else chosen[np.asarray(vehicles, np.int64)]
        return self._fleet.insertions(chosen, records.copy(), where, now, margin)

    def _as_riders(self, requests: Sequence[Request], records: Records) -> Riders:
        regions = self._fleet.places.rows[:, 0]
        origin, target = (
            regions[records[end]].astype(np.int64) for end in ("origin", "destination")
        )
        value = np.array([request.value for request in requests], np.float64)
        columns = (origin, target, records["earliest"], records["latest"], value, records)
        return Riders(*[frozen(column) for column in columns])  # type: ignore[arg-type]
