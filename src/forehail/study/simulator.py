"""Drives the engine through a scenario, telling it of each thing only when it happens."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from forehail.engine.forcing import Forcing
from forehail.engine.lifecycle import Update
from forehail.engine.live import LiveEngine
from forehail.engine.model import NEVER, Request, Tracking
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.study.drivers import Drivers
from forehail.study.live_drivers import LiveDrivers
from forehail.study.scenario import (
    Breakdown,
    Cancellation,
    Change,
    EquipmentFault,
    Override,
    Scenario,
    Silence,
)

Progress = Callable[[int, int], None]
"""Told how much is done, and how much there is in all."""

_Happening = Request | Change | Cancellation | Breakdown | Silence | EquipmentFault | None


def simulate(
    scenario: Scenario,
    policy: DispatchPolicy,
    bookings: BookingPolicy | WhenDue,
    seed: int = 0,
    progress: Progress | None = None,
) -> Iterator[Update]:
    """Run the scenario, and yield all that happens, in order.

    Within a second, vehicles report first; then come requests, changes, cancellations,
    breakdowns and vehicles' other faults, each in the order given.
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
    script += [(each.time, each) for each in disruptions.equipment_faults]
    script += [(each.time, each) for each in disruptions.silences]
    script += [(each.until, each._replace(time=each.until)) for each in disruptions.silences]
    script = sorted([*script, (end, None)], key=lambda entry: entry[0])
    now = min(script[0][0], *(vehicle.start for vehicle in scenario.vehicles))
    engine = LiveEngine(
        world, policy, bookings, now=now, first_step=world.forecast.start, seed=seed
    )
    in_stages = world.rules.reported and world.rules.give_up > 0
    for vehicle in scenario.vehicles:
        engine.add_vehicle(replace(vehicle, tracking=Tracking.STAGES) if in_stages else vehicle)

    drivers = (LiveDrivers if in_stages else Drivers)(scenario, engine, seed)
    forced = {each.request for each in disruptions.mishaps if isinstance(each, Override)}
    for done, (time, happening) in enumerate(script, start=1):
        yield from drivers.advance(time)
        _tell(engine, drivers, happening)
        if isinstance(happening, Request) and happening.id in forced:
            _force_if_refused(engine, happening)
        if progress:
            progress(done, len(script))
    yield from drivers.advance(NEVER)


def _tell(engine: LiveEngine, drivers: Drivers, happening: _Happening) -> None:
    match happening:
        case Request():
            engine.request(happening)
        case None:
            engine.close()
        case Breakdown():
            drivers.break_down(happening.vehicle)
        case Silence(time, vehicle, until) if time < until:
            if not engine.state.plan(vehicle).is_in_doubt:
                engine.lose_contact(vehicle)
        case Silence():
            drivers.break_silence(happening.vehicle)
        case EquipmentFault(_, vehicle):
            engine.equip(vehicle, engine.state.plan(vehicle).vehicle.seats, ())
        case Cancellation() if engine.open_request(happening.request):
            engine.cancel(happening.request)
        case Change(time, name, pickup) if request := engine.open_request(name):
            engine.change(replace(request, time=pickup, booked_at=time))


def _force_if_refused(engine: LiveEngine, request: Request) -> None:
    if request.id not in engine.state.rides:
        way = engine.forcing(request, None)
        if isinstance(way, Forcing):
            engine.force(request, way, "operator")
