"""Drives the engine through a scenario, telling it of each thing only when it happens."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from forehail.engine.engine import Engine
from forehail.engine.events import LegStarted
from forehail.engine.lifecycle import Update
from forehail.engine.model import NEVER, Request
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.study.scenario import Breakdown, Cancellation, Change, Scenario
from forehail.support.seeds import stream

Progress = Callable[[int, int], None]
"""Told how much is done, and how much there is in all."""

_Happening = Request | Change | Cancellation | Breakdown | None
_SIMILAR_DRIVES = 150
_NOBODY_CAME = -1


def simulate(
    scenario: Scenario,
    policy: DispatchPolicy,
    bookings: BookingPolicy | WhenDue,
    seed: int = 0,
    progress: Progress | None = None,
) -> Iterator[Update]:
    """Run the scenario, and yield all that happens, in order.

    Within a second, vehicles report first; then come requests, changes, cancellations and
    breakdowns, each in the order given.
    """
    world, disruptions, end = scenario.world, scenario.disruptions, scenario.world.forecast.end
    expected = scenario.expected_values
    script: list[tuple[int, _Happening]] = [
        (each.made_at, replace(each, value=expected[each.id]) if each.id in expected else each)
        for each in scenario.requests
    ]
    script += [(each.time, each) for each in disruptions.changes]
    script += [(each.time, each) for each in disruptions.cancellations]
    script += [(each.time, each) for each in disruptions.breakdowns]
    script = sorted([*script, (end, None)], key=lambda entry: entry[0])
    now = min(script[0][0], *(vehicle.start for vehicle in scenario.vehicles))
    engine = Engine(world, policy, bookings, now=now, first_step=world.forecast.start, seed=seed)
    for vehicle in scenario.vehicles:
        engine.add_vehicle(vehicle)

    drivers = _Drivers(scenario, engine, seed)
    for done, (time, happening) in enumerate(script, start=1):
        yield from drivers.advance(time)
        _tell(engine, happening)
        if progress:
            progress(done, len(script))
    yield from drivers.advance(NEVER)


def _tell(engine: Engine, happening: _Happening) -> None:
    if isinstance(happening, Request):
        engine.request(happening)
    elif happening is None:
        engine.close()
    elif isinstance(happening, Breakdown):
        engine.withdraw(happening.vehicle)
    elif request := engine.open_request(happening.request):
        if isinstance(happening, Cancellation):
            engine.cancel(request.id)
        else:
            engine.change(replace(request, time=happening.pickup, booked_at=happening.time))


class _Drivers:
    """Plays the vehicles: it decides how each leg really goes, and reports when it is over."""

    def __init__(self, scenario: Scenario, engine: Engine, seed: int) -> None:
        self._engine = engine
        self._rules = scenario.world.rules
        self._rng = stream(seed, "travel noise")
        self._absent, self._noise = set(scenario.disruptions.no_shows), scenario.disruptions.noise
        self._reports: list[tuple[int, str, int]] = []

    def advance(self, time: int) -> Iterator[Update]:
        """Up to `time`, never running past a report that the engine's own actions bring about."""
        engine, reports = self._engine, self._reports
        stride = 1 if self._rules.reported else self._rules.step
        while True:
            while reports and reports[0][0] <= engine.now:
                _, vehicle, left = heapq.heappop(reports)
                if left == _NOBODY_CAME:
                    engine.no_show(vehicle)
                elif left:
                    engine.report(vehicle, left)
                else:
                    engine.arrive(vehicle)
            until = min(time, engine.due_at + stride, reports[0][0] if reports else NEVER)
            if until in (engine.now, NEVER):
                yield from engine.drain()
                return
            engine.advance(until)
            updates = engine.drain()
            for event, _ in updates if self._rules.reported else ():
                if isinstance(event, LegStarted):
                    for moment, left in self._drive(event):
                        heapq.heappush(reports, (moment, event.vehicle, left))
            yield from updates

    def _drive(self, leg: LegStarted) -> Iterator[tuple[int, int]]:
        """When the vehicle reports, and how many seconds of its plan are still ahead of it then.

        That tells where it is, and nothing of how the rest will go.
        """
        if leg.request in self._absent:
            yield leg.time + self._rules.grace, _NOBODY_CAME
            return
        end, expected, step = self._real_end(leg), leg.end, self._rules.step
        for moment in range(self._rules.next_step(leg.time + 1), end, step):
            left = math.ceil((leg.end - leg.time) * (end - moment) / (end - leg.time))
            if abs(moment + left - expected) >= step:
                expected = moment + left
                yield moment, left
        yield end, 0

    def _real_end(self, leg: LegStarted) -> int:
        """Stretched as a recorded drive of about this length was."""
        if self._noise is None:
            return leg.end
        depart = leg.time + (0 if leg.request is None else self._rules.boarding)
        middle = int(np.searchsorted(self._noise[:, 0], leg.end - depart))
        low = max(0, middle - _SIMILAR_DRIVES)
        high = min(len(self._noise), middle + _SIMILAR_DRIVES)
        ratio = float(self._noise[self._rng.integers(low, high), 1])
        return depart + max(1, math.ceil((leg.end - depart) * ratio))
