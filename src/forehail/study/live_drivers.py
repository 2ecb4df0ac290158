"""Simulated drivers of a live fleet, who report each stage of a ride and sometimes get it wrong."""

from contextlib import suppress
from dataclasses import replace

from forehail.city.travel import Place
from forehail.engine import events as e
from forehail.engine.driver_reports import NotDueError
from forehail.engine.lifecycle import Ride, Stage, Update
from forehail.engine.live import LiveEngine
from forehail.record.ledger import DropoffUnreported, RideTurned
from forehail.study.drivers import Drive, Drivers
from forehail.study.scenario import (
    ForgottenDropoff,
    MistakenDropoff,
    NewDestination,
    Postponement,
    Scenario,
)

_SECONDS_TO_UNDO = 120


class LiveDrivers(Drivers):
    """Drivers who report arriving, the pickup and the drop-off, and play each ride's mishap.

    When the engine ends a leg or cuts it short, the reports that were still to come are called off.
    """

    def __init__(self, scenario: Scenario, engine: LiveEngine, seed: int) -> None:
        super().__init__(scenario, engine, seed)
        self._mishaps = {mishap.request: mishap for mishap in scenario.disruptions.mishaps}
        self._closes = scenario.world.forecast.end
        self._rides: dict[str, Drive] = {}
        self._forgetful: set[str] = set()
        self._mistaken: dict[str, Ride] = {}

    def break_down(self, vehicle: str) -> None:
        """Put any wrong report right first, so that the rider is stranded only if aboard."""
        self._undo(vehicle)
        if vehicle in self._forgetful:
            self._drop_off(vehicle)
            self._listen()
        self._engine.withdraw(vehicle, self._position(vehicle) if vehicle in self._rides else None)

    def _hear(self, event: e.Event, ride: Ride | None) -> None:
        vehicle = getattr(event, "vehicle", None)
        if not isinstance(vehicle, str) or vehicle in self._mistaken:
            return
        match event:
            case e.LegStarted(request=None):
                self._at(self._set_off(event, event.time).end, vehicle, self._end_empty_drive)
            case e.LegStarted():
                self._at(event.time, vehicle, self._be_at_door, event)
            case e.LegEnded() | e.VehicleLocated() | e.RequestReopened() | e.RiderStranded():
                self._call_off(vehicle)
            case e.DriverArrived() if isinstance(self._mishaps.get(event.request), Postponement):
                self._at(event.time, vehicle, self._postpone, event.request)

    def _call_off(self, vehicle: str) -> None:
        self._called_off[vehicle] = next(self._numbers)
        self._rides.pop(vehicle, None)
        self._forgetful.discard(vehicle)

    def _report_progress(self, vehicle: str, seconds_left: int) -> None:
        if not (vehicle in self._mistaken or self._engine.state.plan(vehicle).silent):
            self._engine.report(vehicle, seconds_left)

    def _end_empty_drive(self, vehicle: str) -> None:
        engine = self._engine
        engine.arrive(vehicle)
        self._listen()
        if name := engine.state.plan(vehicle).next_rider:
            with suppress(NotDueError):
                engine.drivers.arrived(vehicle, engine.state.rides[name])
        self.break_silence(vehicle)

    def _be_at_door(self, vehicle: str, leg: e.LegStarted) -> None:
        self._engine.drivers.arrived(vehicle, self._ride_of(vehicle))
        if leg.request in self._absent:
            self._at(leg.time + self._rules.grace, vehicle, self._engine.no_show)
        else:
            self._at(leg.time + self._rules.boarding, vehicle, self._pick_up, leg)
        self.break_silence(vehicle)

    def _pick_up(self, vehicle: str, leg: e.LegStarted) -> None:
        self._engine.drivers.picked_up(vehicle, self._ride_of(vehicle))
        drive = self._rides[vehicle] = self._set_off(leg, leg.time + self._rules.boarding)
        mishap = self._mishaps.pop(leg.request or "", None)
        if isinstance(mishap, ForgottenDropoff):
            self._at(drive.end, vehicle, self._forget, mishap.seconds)
            return
        if isinstance(mishap, MistakenDropoff | NewDestination) and drive.end < self._closes:
            here, share = self._world.travel.between(leg.origin, leg.destination, mishap.share)
            time = drive.depart + int(share * (drive.end - drive.depart))
            if isinstance(mishap, NewDestination):
                self._at(time, vehicle, self._turn, here, mishap.place)
            else:
                self._at(time, vehicle, self._mistake)
                self._at(min(time + _SECONDS_TO_UNDO, drive.end), vehicle, self._undo)
        self._at(drive.end, vehicle, self._drop_off)

    def _drop_off(self, vehicle: str) -> None:
        self._engine.drivers.dropped_off(vehicle, self._ride_of(vehicle))
        self.break_silence(vehicle)

    def _forget(self, vehicle: str, seconds: int) -> None:
        now = self._engine.now
        self._forgetful.add(vehicle)
        self._seen.append(Update(DropoffUnreported(now, vehicle), None))
        self._at(now + seconds, vehicle, self._drop_off)

    def _mistake(self, vehicle: str) -> None:
        """Until the undo, the driver goes on with the ride and heeds no instruction."""
        self._mistaken[vehicle] = self._ride_of(vehicle)._replace(stage=Stage.SERVED)
        self._drop_off(vehicle)

    def _undo(self, vehicle: str) -> None:
        if ride := self._mistaken.get(vehicle):
            here = self._position(vehicle)
            self._engine.drivers.undo(vehicle, ride, "dropped_off", here, aboard=True)
            self._listen()
            del self._mistaken[vehicle]

    def _turn(self, vehicle: str, here: Place, destination: Place) -> None:
        now, rider = self._engine.now, self._ride_of(vehicle).request
        self._engine.change(replace(rider, destination=destination))
        self._seen.append(Update(RideTurned(now, vehicle, here, destination), None))
        self._call_off(vehicle)
        end = now + self._world.travel.ride(here, destination, now)
        rest = e.LegStarted(now, vehicle, rider.id, here, destination, end)
        drive = self._rides[vehicle] = self._set_off(rest, now)
        self._at(drive.end, vehicle, self._drop_off)

    def _postpone(self, _vehicle: str, name: str) -> None:
        """A rider who has been kept waiting, or calls after hours, asks for no other time."""
        now, ride = self._engine.now, self._engine.state.rides.get(name)
        mishap = self._mishaps.pop(name, None)
        if ride and isinstance(mishap, Postponement) and now <= ride.request.time < self._closes:
            self._engine.change(replace(ride.request, time=mishap.pickup, booked_at=now))

    def _ride_of(self, vehicle: str) -> Ride:
        state = self._engine.state
        return state.rides[state.plan(vehicle).rider or ""]

    def _position(self, vehicle: str) -> Place:
        origin, destination, depart, end = self._rides[vehicle]
        share = (self._engine.now - depart) / max(1, end - depart)
        return self._world.travel.between(origin, destination, share)[0]
