"""A live fleet: loading it, recording what its engine does, and committing that."""

from collections.abc import Iterable
from datetime import date, datetime
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter
from sqlalchemy import select

from forehail.city.city import City
from forehail.city.storage import unpack_city
from forehail.city.travel import Place
from forehail.engine.arrays import PICKUP
from forehail.engine.events import (
    BookingAccepted,
    Event,
    PromiseBroken,
    RequestRejected,
    RiderStranded,
)
from forehail.engine.lifecycle import Ride, Update
from forehail.engine.model import Request, Rules
from forehail.engine.snapshot import Snapshot
from forehail.service.fleet.alerts import Kind
from forehail.service.fleet.engines import EngineFactory, live_world
from forehail.service.fleet.event_codec import PolicyFailed, ServiceEvent, decode
from forehail.service.fleet.places import Gazetteer, Spot
from forehail.service.fleet.records import BEFORE_PICKUP, RideRecord
from forehail.service.fleet.unit_of_work import UnitOfWork
from forehail.service.fleet.wording import describe
from forehail.service.keys import digest
from forehail.service.settings import Settings
from forehail.service.store import tables
from forehail.service.store.writing import Changes, Store
from forehail.support.errors import InputError

UNSET = 0
"""The time on a manual clock that has not been set."""

SNAPSHOT_EVERY = 10_000

_SNAPSHOT, _RULES = TypeAdapter(Snapshot), TypeAdapter(Rules)
_RIDES_WITH_AN_ESTIMATE = 3
_SEATS_OF_A_CAR = 4


class Fleet:
    """A live fleet: its engine, its records, and the store that they are committed to.

    Only the writer's thread touches it. If a commit fails, it is thrown away and loaded anew.
    """

    def __init__(self, store: Store, settings: Settings, engines: EngineFactory) -> None:
        """Load the snapshot and replay the events since, in the world that they happened in."""
        self._store, self.settings, self._engines = store, settings, engines
        [head], [city], [snapshot] = (
            store.read(select(table)) for table in (tables.fleet, tables.city, tables.snapshot)
        )
        if head.clock != settings.clock:
            raise InputError(
                f"{store.database.label} holds a fleet on the {head.clock} clock. "
                f"Start it with --clock {head.clock}, or choose another --db."
            )
        later = select(tables.events.c.type, tables.events.c.data).where(
            tables.events.c.cursor > snapshot.cursor
        )
        stored = (decode(*row) for row in store.read(later.order_by(tables.events.c.cursor)))
        since = [event for event in stored if not isinstance(event, ServiceEvent)]
        self.records = UnitOfWork(store, head.cursor)
        self.given_city: str = city.given
        self.city_digest = digest(city.content)
        self.rebuild(
            unpack_city(city.content, store.database.label),
            date.fromisoformat(snapshot.day),
            _RULES.validate_json(snapshot.rules),
            head.now,
            _SNAPSHOT.validate_json(snapshot.state),
            since,
        )
        self._snapshot_at: int | None = snapshot.cursor
        self._committed_now: int = head.now
        self.listening_since: int = head.now
        self.review_alerts()

    @staticmethod
    def found(store: Store, settings: Settings, content: bytes, city: City, now: int) -> None:
        """Write a fleet with no vehicles into an empty store."""
        day = datetime.fromtimestamp(now, ZoneInfo(city.timezone)).date()
        first, empty = Changes(), Snapshot([], [], [], [], [], [], {})
        first.rows[tables.fleet] = [
            {"id": 1, "epoch": 0, "clock": settings.clock, "now": now, "cursor": 0}
        ]
        first.rows[tables.city] = [{"id": 1, "given": digest(content), "content": content}]
        first.rows[tables.snapshot] = [_snapshot_row(0, day, settings.rules(city), empty)]
        store.commit(first, now, 0)

    @property
    def now(self) -> int:
        return self.engine.now

    def rebuild(
        self,
        city: City,
        day: date,
        rules: Rules,
        now: int,
        snapshot: Snapshot,
        since: Iterable[Event] = (),
    ) -> None:
        """Go on in a new world. Events cannot be replayed across this, so a snapshot falls due."""
        world = live_world(city, day, rules, self.settings.demand)
        engine = self._engines.make(city, world, now)
        engine.resume(snapshot, since)
        self.city, self.day, self.world, self.engine = city, day, world, engine
        self.places, self.zone = Gazetteer(city), ZoneInfo(city.timezone)
        self._snapshot_at = None

    def locate(self, spot: Spot) -> Place:
        """The spot as the engine sees it."""
        return self.world.travel.locate(self.places.place(spot))

    def request_of(self, ride: RideRecord, asked_at: int) -> Request:
        """The ride as the engine sees it."""
        origin, destination = self.locate(ride.waits_at), self.locate(ride.dropoff)
        booked_at, present = asked_at if ride.booked else None, self.engine.state.fleet.numbers
        return Request(
            ride.id,
            origin,
            destination,
            ride.left_since or ride.time,
            ride.value,
            booked_at,
            ride.party,
            ride.needs,
            ride.pinned if ride.pinned in present else None,
            tuple(name for name in ride.declined_by if name in present),
        )

    def record(self, *own: ServiceEvent) -> list[Event]:
        """Turn what the engine has done, and then the service's `own` events, into rows.

        Returns all of those events.
        """
        updates: list[Update] = []
        for timeout in self._engines.timeouts:
            updates += (Update(fault, None) for fault in timeout.faults)
            timeout.faults.clear()
        updates += [*self.engine.drain(), *(Update(event, None) for event in own)]
        regions = self.city.regions.names
        vehicles: dict[str, int] = {}
        rides: dict[str, tuple[Ride, int]] = {}
        for event, ride in updates:
            self._note(event, ride)
            concerned = self.records.enter(Update(event, ride), self.zone, regions)
            if not isinstance(event, BookingAccepted):  # That is on time, and delays no other.
                vehicles |= dict.fromkeys(concerned, event.time)
            if ride is not None:
                rides[ride.request.id] = ride, event.time
        for ride, time in rides.values():
            self._follow_ride(ride, time)
        for vehicle, time in vehicles.items():
            self._estimate_pickups(vehicle)
            self.follow_vehicle(vehicle, time)
        return [update.event for update in updates]

    def commit(self, *, probe: bool = False, snapshot: bool = False) -> Changes:
        """Make durable all that has happened. With `probe`, write even if nothing has."""
        changes, cursor = self.records.take_changes(), self.records.cursor
        if self._snapshot_at is None or cursor - self._snapshot_at >= (
            1 if snapshot else SNAPSHOT_EVERY
        ):
            state = self.engine.snapshot()
            changes.rows[tables.snapshot] = [
                _snapshot_row(cursor, self.day, self.world.rules, state)
            ]
            self._snapshot_at = cursor
        if changes or probe or (self.settings.manual and self.now != self._committed_now):
            self._store.commit(changes, self.now, cursor)
            self._committed_now = self.now
        else:
            self._store.confirm()
        return changes

    def review_alerts(self) -> None:
        """Bring the alerts of every open ride and every vehicle up to date."""
        for ride in self.engine.state.rides.values():
            self._follow_ride(ride, self.now)
        for plan in self.engine.state.plans:
            self.follow_vehicle(plan.vehicle.id, self.now)

    def follow_vehicle(self, name: str, now: int) -> None:
        """Bring one vehicle's alerts up to date."""
        state, silent = self.engine.state, self.records.vehicles[name].silent
        plan = state.plan(name)
        self.records.alerts.follow_vehicle(
            plan, now, silent=silent, boarding=state.is_boarding(plan)
        )

    def _note(self, event: Event, ride: Ride | None) -> None:
        """Keep what only the event tells, and the state that it leaves does not."""
        match event:
            case RiderStranded(request=rest):
                record = self.records.rides[rest.id]
                record.left_at, record.left_since = self.places.spot(rest.origin), rest.time
            case PromiseBroken(by=None) | RequestRejected(by=None) if ride and ride.late:
                self.records.alerts.note_given_up(event.request, event.time)
            case PolicyFailed():
                detail = describe(event, self.zone, self.city.regions.names)
                self.records.alerts.add(Kind.POLICY_FAILED, event.time, detail)

    def _follow_ride(self, ride: Ride, now: int) -> None:
        name, alerts = ride.request.id, self.records.alerts
        alerts.follow_ride(ride, now)
        record = self.records.rides[name]
        crowd = ride.request.party > _SEATS_OF_A_CAR and record.status in BEFORE_PICKUP
        plan = self.engine.state.plan(ride.vehicle) if crowd and ride.vehicle else None
        if (unknown := plan is not None and plan.vehicle.seats is None) != record.seats_unknown:
            record.seats_unknown = unknown
            self.records.keep(record)
        if unknown:
            alerts.add(Kind.UNKNOWN_SEATS, now, record.warnings[-1], name, ride.vehicle)
        else:
            alerts.clear(Kind.UNKNOWN_SEATS, name)

    def _estimate_pickups(self, vehicle: str) -> None:
        stops = self.engine.state.plan(vehicle).stops(self.now, 2 * _RIDES_WITH_AN_ESTIMATE)
        for stop in stops:
            ride = (
                self.records.rides[stop.request] if stop.request and stop.kind == PICKUP else None
            )
            if ride and ride.expected_at != stop.start:
                ride.expected_at = stop.start
                self.records.keep(ride)


def _snapshot_row(cursor: int, day: date, rules: Rules, state: Snapshot) -> dict[str, object]:
    return {
        "id": 1,
        "cursor": cursor,
        "day": day.isoformat(),
        "rules": _RULES.dump_json(rules).decode(),
        "state": _SNAPSHOT.dump_json(state, exclude_defaults=True),
    }
