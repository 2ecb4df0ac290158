"""LPA, learning and planning: both stages steered by state values learned from histories."""

from dataclasses import dataclass, field
from typing import Annotated, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from forehail.city.history import History
from forehail.engine.columns import Gaps
from forehail.engine.model import Request, World
from forehail.engine.protocols import Proposal
from forehail.engine.view import View
from forehail.policies.matching import best_matches, rewards, serve
from forehail.policies.promise_moves import Baseline
from forehail.support.arrays import Floats, Ints


@runtime_checkable
class Learner(Protocol):
    """A policy that must be shown a history before it decides."""

    def learn(self, history: History, world: World) -> None: ...


@dataclass
class Lpa(Baseline):
    """Dispatches and answers bookings by the learned value of being free at a time and place.

    `gamma` discounts each step. Vehicles take a ride or stay where they are.
    """

    gamma: Annotated[float, Field(gt=0, lt=1)] = 0.9
    _values: Floats = field(init=False, repr=False)

    def learn(self, history: History, world: World) -> None:
        self._values = state_values(history, world.travel.regions, world.rules.step, self.gamma)

    def propose(self, view: View) -> list[Proposal]:
        """Match on the discounted reward plus the value where the ride ends, less staying put."""
        matches, world = view.matches(), view.world
        step, free_at = world.rules.step, view.fleet.free_at[matches.vehicle]
        steps = -((free_at - matches.dropoff) // step)
        after = self._value(world, matches.dropoff, view.riders.destination[matches.rider])
        staying = self._value(world, free_at + step, view.fleet.region[matches.vehicle])
        riding = spread(rewards(view, matches), steps, self.gamma) + self.gamma**steps * after
        delay = (free_at - view.now) / step
        return serve(best_matches(matches, self.gamma**delay * (riding - self.gamma * staying)))

    def place(self, booking: Request, gaps: Gaps, view: View) -> int | None:
        """Accept if the ride leads to more than being free at its origin; take the first fit."""
        world = view.world
        seconds = world.dropoff(booking, booking.time) - booking.time
        times = np.array([booking.time, booking.time + seconds])
        regions = np.array([booking.origin.region, booking.destination.region])
        before, after = self._value(world, times, regions)
        reward = spread(
            np.array(booking.value), np.array(-(-seconds // world.rules.step)), self.gamma
        )
        return int(gaps.vehicle[0]) if reward + after > before else None

    def _value(self, world: World, times: Ints, regions: Ints) -> Floats:
        step = -((world.forecast.start - times) // world.rules.step)
        return np.where(
            times < world.forecast.end, self._values[step % len(self._values), regions], 0
        )


def spread(reward: Floats, steps: Ints, gamma: float) -> Floats:
    """Return the present value of a reward that is paid evenly over its steps."""
    return np.asarray(reward / steps * (1 - gamma**steps) / (1 - gamma))


def state_values(history: History, regions: int, step: int, gamma: float) -> Floats:
    """Learn the value of a free vehicle as [step, region], by the paper's Algorithm 6.

    From the last step back, each is the mean over the state's samples of

        spread(reward) + gamma ** steps * V(next state).

    A ride is one sample, and a wait is one for each of its steps.
    """
    horizon = -(-history.span // step)
    first = history.start // step
    length = (history.start + history.seconds) // step - first
    samples = np.where(history.ride, 1, length)
    spell = np.repeat(np.arange(len(first)), samples)
    nth = np.arange(len(spell)) - np.repeat(np.cumsum(samples) - samples, samples)
    time, origin = (first[spell] + nth) % horizon, history.origin[spell]
    steps = np.where(history.ride[spell], np.maximum(length[spell], 1), 1)
    target = np.where(nth == samples[spell] - 1, history.destination[spell], origin)
    reward = spread(history.value[spell], steps, gamma)

    values = np.zeros((horizon + steps.max(initial=1), regions))
    order = np.argsort(time, kind="stable")
    batches = np.split(order, np.searchsorted(time[order], np.arange(1, horizon)))
    for now in reversed(range(horizon)):
        batch = batches[now]
        returns = reward[batch] + gamma ** steps[batch] * values[now + steps[batch], target[batch]]
        seen = np.bincount(origin[batch], minlength=regions)
        values[now] = np.bincount(origin[batch], returns, regions) / np.maximum(seen, 1)
    return values[:horizon]
