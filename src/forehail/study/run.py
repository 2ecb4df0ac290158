"""Dispatching one scenario, and keeping the result."""

import logging
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forehail.engine.model import ANYWHERE, NEVER
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, Proposal, WhenDue
from forehail.engine.view import View
from forehail.policies.planning_model import PlanningModel
from forehail.policies.registry import (
    DEFAULT_POLICY,
    booking_policy,
    dispatch_policy,
    usual_bookings,
)
from forehail.record.figures import figures, headlines, run_format
from forehail.record.folder import write_run
from forehail.record.ledger import Ledger
from forehail.record.notation import Notation
from forehail.record.report.day import Backdrop, ground, sections
from forehail.record.report.maps import Geography
from forehail.record.report.page import page
from forehail.record.routes import routes_file
from forehail.record.tables import Row, as_rows, leg_table, request_table, stop_table
from forehail.study.learning import teach
from forehail.study.run_input import input_document
from forehail.study.scenario import Scenario
from forehail.study.simulator import Progress, simulate
from forehail.support.files import PathLike

log = logging.getLogger(__name__)

_CST_FRAMES = 48
_LONGEST_DAY = 25 * 3600


@dataclass(frozen=True, eq=False)
class Run:
    """The result of dispatching a scenario: its figures and its tables.

    Each table is a list of dictionaries, one for each row of the file of the same name. Times are
    steps for an instance, and ISO 8601 text for a city.

    Attributes:
        decision_seconds: The mean time that the policy took to decide a step.
    """

    _scenario: Scenario
    _ledger: Ledger
    _settings: dict[str, object]
    _unchecked: bool
    decision_seconds: float

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures of summary.json, such as `net_value` and `served_share`."""
        found = figures(self._ledger)
        return {
            "format": run_format(
                self._ledger.rules, on_streets=bool(self._scenario.world.travel.streets)
            ),
            **found,
            **self._settings,
            "notes": [*self._scenario.notes],
        }

    @property
    def legs(self) -> list[Row]:
        """The rows of legs.csv."""
        return as_rows(leg_table(self._ledger, self._notation))

    @property
    def stops(self) -> list[Row]:
        """The rows of stops.csv."""
        return as_rows(stop_table(self._ledger, self._notation))

    @property
    def requests(self) -> list[Row]:
        """The rows of requests.csv."""
        return as_rows(request_table(self._ledger, self._notation))

    def save(self, folder: PathLike) -> None:
        """Write the run's tables, summary, input and report, all or none of them.

        Args:
            folder: It is made if need be. An earlier run in it is replaced, and other files stay.

        Raises:
            InputError: If it cannot be written, or a file that is no run's would be replaced.
        """
        scenario, notation, summary = self._scenario, self._notation, self.summary
        given = input_document(scenario, unchecked_bookings=self._unchecked)
        drawn = self._ledger, notation, _backdrop(scenario)
        body = sections(*drawn), ground(*drawn)
        report = page(scenario.title, describe(summary), scenario.notes, headlines(summary), *body)
        routes = routes_file(self._ledger, scenario.world.travel)
        write_run(Path(folder), given, self._ledger, notation, summary, report, routes)

    @property
    def _notation(self) -> Notation:
        by_points = self._scenario.world.travel.straight_lines is not None
        return Notation(self._scenario.regions.names, self._scenario.timezone, by_points)


def run(
    scenario: Scenario,
    *,
    policy: str | DispatchPolicy = DEFAULT_POLICY,
    bookings: str | BookingPolicy | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """Dispatch a scenario from its first request to its last drop-off.

    Args:
        scenario: A day from `recorded_day`, `simulated_day` or `load_instance`.
        policy: What vehicles do between bookings: a name with any options, such as
            "dpda-su,order=reverse", or an object of your own with a `dispatch` method.
        bookings: Who answers bookings: a name, or an object with a `place` method. By default,
            the booking policy that goes with `policy`.
        seed: Seeds the policies and the travel noise. By default, the scenario's.
        progress: Called with how much is done and how much there is in all.

    Returns:
        The figures and tables. Nothing is written until its `save` is called.

    Raises:
        InputError: If a policy's name or options are unknown, or an object lacks its method.

    Example:
        >>> run = forehail.run(forehail.load_instance("day.json"), policy="nearest")
        >>> run.save("run")
    """
    seed = scenario.seed if seed is None else seed
    bookings = usual_bookings(policy) if bookings is None else bookings
    dispatcher, booker = dispatch_policy(policy), booking_policy(bookings)
    teach(scenario, seed, dispatcher, booker)
    timed = _Timed(dispatcher)
    ledger = Ledger(simulate(scenario, timed, booker, seed, progress), scenario.world.rules)
    for request in scenario.requests:
        if request.id in scenario.expected_values:
            ledger.charge(request.id, request.value)
    if ledger.refusals:
        counts = ", ".join(f"{count:,} {rule}" for rule, count in ledger.refusals.most_common())
        log.warning("The engine refused some of the policies' proposals: %s.", counts)
    settings = {"policy": _name(policy), "booking_policy": _name(bookings), "seed": seed}
    return Run(
        scenario, ledger, settings, isinstance(booker, WhenDue), timed.seconds / max(1, timed.steps)
    )


def describe(summary: dict[str, Any]) -> str:
    """Put a run's fleet, policies and seed into one line."""
    fleet = f"{summary['vehicles']:,} vehicle{'' if summary['vehicles'] == 1 else 's'}"
    return f"{fleet}, {summary['policy']} with {summary['booking_policy']}, seed {summary['seed']}"


@dataclass
class _Timed:
    policy: DispatchPolicy
    seconds: float = 0.0
    steps: int = 0

    def dispatch(self, view: View) -> list[Proposal]:
        start = time.perf_counter()
        proposals = list(self.policy.dispatch(view) or ())
        self.seconds += time.perf_counter() - start
        self.steps += 1
        return proposals


def _name(policy: object) -> str:
    return policy if isinstance(policy, str) else type(policy).__name__


def _backdrop(scenario: Scenario) -> Backdrop:
    world = scenario.world
    start, end, model = world.forecast.start, world.forecast.end, PlanningModel.of(world)
    first = int(model.steps(start))
    span = min(model.end - first, _LONGEST_DAY // world.rules.step)
    steps = np.arange(0, span, max(1, round(span / _CST_FRAMES)))
    deadline = NEVER // world.rules.step if first + span == model.end else first + span
    return Backdrop(
        start=start,
        end=end,
        geography=Geography(
            scenario.regions.on_globe(world.travel.ride_matrix),
            to_scale=scenario.regions.centres is not None,
            travel=world.travel,
            streets=scenario.streets,
        ),
        cst_times=(first + steps) * world.rules.step,
        cst=model.table(first, deadline, ANYWHERE)[steps],
        value_unit=scenario.value_unit,
    )
