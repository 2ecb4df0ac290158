"""Simulated drivers, who decide how each leg really goes and report it to the engine."""

import heapq
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from forehail.city.travel import Place
from forehail.engine import events as e
from forehail.engine.lifecycle import Ride, Update
from forehail.engine.live import LiveEngine
from forehail.engine.model import NEVER
from forehail.study.scenario import Scenario
from forehail.support.seeds import stream

_SIMILAR_DRIVES = 150


class Drive(NamedTuple):
    """A leg as it is really driven, with no boarding."""

    origin: Place
    destination: Place
    depart: int
    end: int


class Drivers:
    """Drivers who report how far they have come, and the end of each leg."""

    def __init__(self, scenario: Scenario, engine: LiveEngine, seed: int) -> None:
        self._engine, self._world, self._rules = engine, scenario.world, scenario.world.rules
        self._rng = stream(seed, "travel noise")
        self._absent, self._noise = set(scenario.disruptions.no_shows), scenario.disruptions.noise
        self._reports: list[tuple[int, str, int, Callable[[], object]]] = []
        self._numbers = count()
        self._called_off: dict[str, int] = {}
        self._seen: list[Update] = []

    def advance(self, time: int) -> Iterator[Update]:
        """Up to `time`, never running past a report that the engine's own actions bring about."""
        engine, reports = self._engine, self._reports
        stride = 1 if self._rules.reported else self._rules.step
        while True:
            self._listen()
            while reports and reports[0][0] <= engine.now:
                _, vehicle, number, report = heapq.heappop(reports)
                if number > self._called_off.get(vehicle, -1):
                    report()
                    self._listen()
            yield from self._seen
            self._seen.clear()
            until = min(time, engine.due_at + stride, reports[0][0] if reports else NEVER)
            if until in (engine.now, NEVER):
                return
            engine.advance(until)

    def _listen(self) -> None:
        """Take in what the engine has done since the last call."""
        updates = self._engine.drain()
        self._seen += updates
        for update in updates if self._rules.reported else ():
            self._hear(*update)

    def break_down(self, vehicle: str) -> None:
        """Report that the vehicle is out of service."""
        self._engine.withdraw(vehicle)

    def break_silence(self, vehicle: str) -> None:
        """Be heard again. As in the service, that puts no broken vehicle back in service."""
        plan = self._engine.state.plan(vehicle)
        if plan.silent and not plan.withdrawn:
            self._engine.reinstate(vehicle)

    def _hear(self, event: e.Event, ride: Ride | None) -> None:
        if not isinstance(event, e.LegStarted):
            return
        vehicle = event.vehicle
        if event.request in self._absent:
            self._at(event.time + self._rules.grace, vehicle, self._engine.no_show)
        else:
            depart = event.time + (0 if event.request is None else self._rules.boarding)
            self._at(self._set_off(event, depart).end, vehicle, self._engine.arrive)

    def _at(self, time: int, vehicle: str, report: Callable[..., object], *more: object) -> None:
        """Have the driver call `report(vehicle, *more)` at this second."""
        call: Callable[[], object] = partial(report, vehicle, *more)
        heapq.heappush(self._reports, (time, vehicle, next(self._numbers), call))

    def _set_off(self, leg: e.LegStarted, depart: int) -> Drive:
        """Draw how the leg goes, and plan the reports of its progress.

        Each gives the seconds of the plan that are still ahead. That tells where the vehicle is,
        and nothing of how the rest will go.
        """
        end, expected, step = self._real_end(depart, leg.end), leg.end, self._rules.step
        for moment in range(self._rules.next_step(leg.time + 1), end, step):
            left = math.ceil((leg.end - leg.time) * (end - moment) / (end - leg.time))
            if abs(moment + left - expected) >= step:
                expected = moment + left
                self._at(moment, leg.vehicle, self._report_progress, left)
        return Drive(leg.origin, leg.destination, depart, end)

    def _report_progress(self, vehicle: str, seconds_left: int) -> None:
        self._engine.report(vehicle, seconds_left)

    def _real_end(self, depart: int, planned_end: int) -> int:
        """Stretched as a recorded drive of about this length was."""
        if self._noise is None:
            return planned_end
        middle = int(np.searchsorted(self._noise[:, 0], planned_end - depart))
        low = max(0, middle - _SIMILAR_DRIVES)
        high = min(len(self._noise), middle + _SIMILAR_DRIVES)
        ratio = float(self._noise[self._rng.integers(low, high), 1])
        return depart + max(1, math.ceil((planned_end - depart) * ratio))
