"""Drives the engine through a scenario, showing it each request only when it is made."""

from collections.abc import Callable, Iterator

from forehail.engine.engine import Engine
from forehail.engine.events import Event
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.study.scenario import Scenario

Progress = Callable[[int, int], None]
"""Told how much is done, and how much there is in all."""


def simulate(
    scenario: Scenario,
    policy: DispatchPolicy,
    bookings: BookingPolicy | WhenDue,
    seed: int = 0,
    progress: Progress | None = None,
) -> Iterator[Event]:
    """All the events of the scenario, in order."""
    world = scenario.world
    start, end = world.forecast.start, world.forecast.end
    ticks = range(start, end + 1, world.rules.step)
    # A stable sort keeps the given order within a second.
    agenda = sorted(
        [*((tick, None) for tick in (*ticks, end)), *((r.made_at, r) for r in scenario.requests)],
        key=lambda entry: entry[0],
    )
    now = min(agenda[0][0], *(vehicle.start for vehicle in scenario.vehicles))
    engine = Engine(world, policy, bookings, now=now, first_step=start, seed=seed)
    for vehicle in scenario.vehicles:
        yield from engine.add_vehicle(vehicle)
    for done, (time, request) in enumerate(agenda, start=1):
        yield from engine.advance(time)
        if request is not None:
            yield from engine.request(request)
        if progress:
            progress(done, len(agenda))
    yield from engine.close()
