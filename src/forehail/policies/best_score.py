"""BestScore and its variants: a booking goes to the vehicle whose expected day it improves most."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, FiniteFloat

from forehail.engine.columns import Gaps
from forehail.engine.model import Request
from forehail.engine.view import View
from forehail.planning.cst import TIE
from forehail.policies.planning_model import PlanningModel
from forehail.support.arrays import Floats


@dataclass
class BestScore:
    """Scores each vehicle by `increments`, plus a priority `beta * exp(alpha * k)`.

    `k` is uniform on [0, 1], drawn once for each vehicle. `losses` says what becomes of a
    booking whose best score is not positive: it is accepted, rejected (the -R variants), or
    accepted with probability exp(score) (the -A variants).
    """

    losses: Literal["accept", "reject", "chance"] = "accept"
    alpha: Annotated[FiniteFloat, Field(le=100)] = 1.0
    beta: FiniteFloat = 0.0
    _ranks: list[float] = field(default_factory=list, init=False, repr=False)

    def place(self, booking: Request, gaps: Gaps, view: View) -> int | None:
        self._ranks.extend(view.rng.random(len(view.fleet) - len(self._ranks)).tolist())
        priority = self.beta * np.exp(self.alpha * np.array(self._ranks)[gaps.vehicle])
        scores = increments(booking, gaps, view) + priority
        best = float(scores.max())
        if best <= TIE and self.losses == "reject":
            return None
        if best < 0 and self.losses == "chance" and view.rng.random() >= math.exp(best):
            return None
        return int(gaps.vehicle[np.argmax(scores >= best - TIE)])


def increments(booking: Request, gaps: Gaps, view: View) -> Floats:
    """What each gap is worth with the booking in it, less what it is worth without."""
    dropoff = view.world.dropoff(booking, booking.time)
    pickups, origins, dropoffs, destinations = (
        np.full(len(gaps), number)
        for number in (booking.time, booking.origin.region, dropoff, booking.destination.region)
    )
    cst = partial(PlanningModel.at(view).cst_within_a_day, of=booking.time)
    without = cst(gaps.free_at, gaps.region, gaps.deadline, gaps.deadline_region)
    before = cst(gaps.free_at, gaps.region, pickups, origins)
    after = cst(dropoffs, destinations, gaps.deadline, gaps.deadline_region)
    return before + booking.value + after - without
