"""A live fleet: loading it, recording what its engine does, and committing that."""

from collections.abc import Iterable
from datetime import date, datetime
from itertools import islice
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter
from sqlalchemy import select

from forehail.city.city import City
from forehail.city.storage import unpack_city
from forehail.engine.events import BookingAccepted, Event
from forehail.engine.model import Request, Rules
from forehail.engine.snapshot import Snapshot
from forehail.service.fleet.engines import Engines, live_world
from forehail.service.fleet.event_codec import decode
from forehail.service.fleet.places import Gazetteer
from forehail.service.fleet.records import RideRecord
from forehail.service.fleet.unit_of_work import UnitOfWork
from forehail.service.keys import digest
from forehail.service.settings import Settings
from forehail.service.store import tables
from forehail.service.store.writing import Changes, Store
from forehail.support.errors import InputError

UNSET = 0
"""The time on a manual clock that has not been set."""

SNAPSHOT_EVERY = 10_000

_SNAPSHOT, _RULES = TypeAdapter(Snapshot), TypeAdapter(Rules)
_STOPS_WITH_AN_ESTIMATE = 3


class Fleet:
    """Only the writer's thread touches it. If a commit fails, it is thrown away and loaded anew."""

    def __init__(self, store: Store, settings: Settings, engines: Engines) -> None:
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
        since = [decode(*row) for row in store.read(later.order_by(tables.events.c.cursor))]
        self.books = UnitOfWork(store, head.cursor)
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

    def request_of(self, ride: RideRecord, asked_at: int) -> Request:
        """The ride as the engine sees it."""
        origin, destination = (
            self.world.travel.locate(self.places.place(end)) for end in (ride.pickup, ride.dropoff)
        )
        booked_at = asked_at if ride.booked else None
        return Request(
            ride.id,
            origin,
            destination,
            ride.time,
            ride.value,
            booked_at,
            ride.party,
            ride.needs,
            ride.pinned,
        )

    def record(self, events: Iterable[Event]) -> None:
        """Enter what the engine did in the books."""
        happened: list[Event] = []
        for timeout in self._engines.timeouts:
            happened += timeout.faults
            timeout.faults.clear()
        regions = self.city.regions.names
        touched: dict[str, None] = {}
        for event in (*happened, *events):
            vehicle = self.books.enter(event, self.zone, regions)
            # A new booking is on time, and delays no other.
            if vehicle is not None and not isinstance(event, BookingAccepted):
                touched[vehicle] = None
        for vehicle in touched:
            self._estimate_pickups(vehicle)

    def commit(self, *, probe: bool = False, snapshot: bool = False) -> Changes:
        """Make durable all that has happened. With `probe`, write even if nothing has."""
        changes, cursor = self.books.close_page(), self.books.cursor
        if self._snapshot_at is None or cursor - self._snapshot_at >= (
            1 if snapshot else SNAPSHOT_EVERY
        ):
            state = Snapshot.of(self.engine.state)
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

    def _estimate_pickups(self, vehicle: str) -> None:
        visits = self.engine.schedule(vehicle).visits(self.now)
        for stop, start, _ in islice(visits, _STOPS_WITH_AN_ESTIMATE):
            if stop.request and (ride := self.books.rides[stop.request.id]).expected_at != start:
                ride.expected_at = start
                self.books.keep(ride)


def _snapshot_row(cursor: int, day: date, rules: Rules, state: Snapshot) -> dict[str, object]:
    return {
        "id": 1,
        "cursor": cursor,
        "day": day.isoformat(),
        "rules": _RULES.dump_json(rules).decode(),
        "state": _SNAPSHOT.dump_json(state, exclude_defaults=True),
    }
