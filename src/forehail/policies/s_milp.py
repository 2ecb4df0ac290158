"""S-MILP: this step's assignment together with the mean of sampled next steps, as one MILP."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import PositiveInt
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from forehail._arrays import Bools, Floats, Ints
from forehail.engine.protocols import Proposal
from forehail.engine.view import Matches, Riders, View
from forehail.policies.matching import rewards, serve

_QUICKEST = 6


@dataclass(frozen=True)
class SMilp:
    """A vehicle that takes no rider now may take one in each of the `samples` of the next step.

    Bookings constrain both stages, since only matches that keep every promise are variables.
    """

    samples: PositiveInt = 10

    def dispatch(self, view: View) -> list[Proposal]:
        if not len(view.riders):
            return []
        # Vehicles with the same gap are interchangeable, so one stands for each group.
        fleet = view.fleet
        gaps = np.stack([fleet.free_at, fleet.region, fleet.deadline, fleet.deadline_region])
        _, leaders, sizes = np.unique(gaps, axis=1, return_index=True, return_counts=True)
        now = _quickest(view.matches(leaders))
        if not len(now):
            return []
        future, sample = self._next_steps(view)
        later = _quickest(future.matches(leaders))

        size_of = np.zeros(len(fleet))
        size_of[leaders] = sizes
        taken = now.only(self._solve(view, now, future, later, sample, size_of))
        vehicle = taken.vehicle.copy()
        for leader in np.unique(vehicle):
            group, theirs = (
                np.flatnonzero((gaps == gaps[:, [leader]]).all(axis=0)),
                taken.vehicle == leader,
            )
            vehicle[theirs] = group[: theirs.sum()]
        return serve(view, replace(taken, vehicle=vehicle))

    def _next_steps(self, view: View) -> tuple[View, Ints]:
        """The next step with the hails of all samples together, and the sample of each hail."""
        forecast, rules = view.world.forecast, view.world.rules
        time = view.now + rules.step
        period = forecast.period(time)
        rates = forecast.rates[period].ravel() * (rules.step / 60) * (time < forecast.end)
        pairs = np.repeat(np.arange(len(rates)), view.rng.poisson(rates * self.samples))
        origin, destination = np.divmod(pairs, view.world.travel.regions)
        times, values = np.full(len(pairs), time), forecast.values[period, origin, destination]
        riders = Riders(origin, destination, times, times + rules.patience, values)
        fleet = replace(view.fleet, free_at=np.maximum(view.fleet.free_at, time))
        future = replace(view, now=time, fleet=fleet, riders=riders)
        return future, view.rng.integers(self.samples, size=len(pairs))

    def _solve(
        self, view: View, now: Matches, future: View, later: Matches, sample: Ints, size_of: Floats
    ) -> Bools:
        """Which of the present matches to take."""
        first, second = np.arange(len(now)), len(now) + np.arange(len(later))
        riders, vehicles = len(view.riders) + len(future.riders), len(size_of)
        cells = [
            (now.rider, first),
            (len(view.riders) + later.rider, second),
            (riders + sample[later.rider] * vehicles + later.vehicle, second),
            *((riders + each * vehicles + now.vehicle, first) for each in range(self.samples)),
        ]
        rows, columns = (np.concatenate(part) for part in zip(*cells, strict=True))
        used, rows = np.unique(rows, return_inverse=True)
        limits = np.concatenate([np.ones(riders), np.tile(size_of, self.samples)])[used]
        worth = np.concatenate([rewards(view, now), rewards(future, later) / self.samples])
        result = milp(
            -worth,
            constraints=LinearConstraint(
                coo_array((np.ones(len(rows)), (rows, columns))), ub=limits
            ),
            integrality=(np.arange(len(worth)) < len(now)).astype(np.int64),
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 1e-3},
        )
        assert result.x is not None, "taking no match is always feasible"
        return result.x[first] > 0.5


def _quickest(matches: Matches) -> Matches:
    """For each rider, the matches as quick as their few quickest. That keeps the MILP small."""
    delay = matches.pickup + matches.empty_seconds
    order = np.lexsort((delay, matches.rider))
    start = np.searchsorted(matches.rider[order], matches.rider)
    stop = np.searchsorted(matches.rider[order], matches.rider, side="right")
    return matches.only(delay <= delay[order[np.minimum(start + _QUICKEST, stop) - 1]])
