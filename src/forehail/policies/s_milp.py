"""S-MILP: this step's assignment together with the mean of sampled next steps, as one MILP."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from pydantic import PositiveInt

from forehail.city.travel import Place
from forehail.engine.columns import Matches, Riders
from forehail.engine.model import Request
from forehail.engine.protocols import Proposal
from forehail.engine.view import View
from forehail.policies.matching import rewards, serve
from forehail.policies.promise_moves import Baseline
from forehail.support.arrays import Bools, Floats, Ints

_MATCHES_A_RIDER = 6
_RELATIVE_GAP = 1e-3  # The solver stops this close to the optimum.


@dataclass
class SMilp(Baseline):
    """Matches vehicles to riders for the most value now and, on average, in the next step.

    A vehicle that takes no rider now may take one in each of the `samples` of the next step.
    Bookings constrain both stages, since only matches that keep every promise are variables.
    """

    samples: PositiveInt = 10

    def propose(self, view: View) -> list[Proposal]:
        if not len(view.riders):
            return []
        group = view.alike()
        leaders, sizes = np.unique(group, return_counts=True)
        now = _quickest(view.matches(leaders))
        if not len(now):
            return []
        hails = self._next_hails(view)
        future, later = view.imagine(hails, leaders)
        sample = view.rng.integers(self.samples, size=len(hails))

        size_of = np.bincount(leaders, sizes, len(group)).astype(np.float64)
        taken = now.only(self._solve(view, now, future, _quickest(later), sample, size_of))
        vehicle = taken.vehicle.copy()
        for leader in np.unique(vehicle):
            theirs = taken.vehicle == leader
            vehicle[theirs] = np.flatnonzero(group == leader)[: theirs.sum()]
        return serve(replace(taken, vehicle=vehicle))

    def _next_hails(self, view: View) -> list[Request]:
        """Draw the hails of all samples of the next step, together."""
        forecast, travel, step = view.world.forecast, view.world.travel, view.world.rules.step
        time = view.now + step
        period = forecast.period(time)
        rates = forecast.rates[period].ravel() * (step / 60) * (time < forecast.end)
        pairs = np.repeat(np.arange(len(rates)), view.rng.poisson(rates * self.samples))
        values = forecast.values[period].ravel()[pairs].tolist()
        ends = (divmod(pair, travel.regions) for pair in pairs.tolist())
        return [
            Request("", travel.locate(Place(origin)), travel.locate(Place(target)), time, value)
            for (origin, target), value in zip(ends, values, strict=True)
        ]

    def _solve(
        self,
        view: View,
        now: Matches,
        future: Riders,
        later: Matches,
        sample: Ints,
        size_of: Floats,
    ) -> Bools:
        """Solve the MILP, and mark which of the present matches to take.

        Each rider is served once at most. Vehicles that are alike count as one, which takes at most
        `size_of` riders in the present step and any one `sample` of the next together.
        """
        first, second = np.arange(len(now)), len(now) + np.arange(len(later))
        riders, vehicles = len(view.riders) + len(future), len(size_of)
        cells = [
            (now.rider, first),
            (len(view.riders) + later.rider, second),
            (riders + sample[later.rider] * vehicles + later.vehicle, second),
            *((riders + each * vehicles + now.vehicle, first) for each in range(self.samples)),
        ]
        rows, columns = (np.concatenate(part) for part in zip(*cells, strict=True))
        used, rows = np.unique(rows, return_inverse=True)
        limits = np.concatenate([np.ones(riders), np.tile(size_of, self.samples)])[used]
        worth = np.concatenate([rewards(view, now), rewards(view, later, future) / self.samples])
        result = scipy.optimize.milp(
            -worth,
            constraints=scipy.optimize.LinearConstraint(
                scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns))), ub=limits
            ),
            integrality=(np.arange(len(worth)) < len(now)).astype(np.int64),
            bounds=scipy.optimize.Bounds(0, 1),
            options={"mip_rel_gap": _RELATIVE_GAP},
        )
        assert result.x is not None, "taking no match is always feasible"
        return result.x[first] > 0.5


def _quickest(matches: Matches) -> Matches:
    """Keep each rider's few quickest matches, and any ties, so that the MILP stays small."""
    delay = matches.pickup + matches.empty_seconds
    order = np.lexsort((delay, matches.rider))
    start = np.searchsorted(matches.rider[order], matches.rider)
    stop = np.searchsorted(matches.rider[order], matches.rider, side="right")
    return matches.only(delay <= delay[order[np.minimum(start + _MATCHES_A_RIDER, stop) - 1]])
