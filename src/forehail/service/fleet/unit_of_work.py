"""The records that follow the engine's events, and the changes that wait to be committed."""

from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import select

from forehail.engine.lifecycle import Update
from forehail.engine.model import Request, Vehicle
from forehail.service.fleet.alerts import AlertRecord, Alerts
from forehail.service.fleet.event_codec import NAMES, encode
from forehail.service.fleet.records import UNDER_WAY, RideRecord, VehicleRecord
from forehail.service.fleet.saved_places import SavedPlace, SavedPlaces
from forehail.service.fleet.wording import describe
from forehail.service.keys import Caller, Role
from forehail.service.problems import not_found
from forehail.service.store import tables
from forehail.service.store.writing import Changes, Store


def stored_keys(store: Store) -> dict[str, Caller]:
    """Read the holder of each key, by the key's digest."""
    rows = store.read(select(tables.keys))
    return {row.digest: Caller(row.id, Role(row.role), row.vehicle) for row in rows}


class UnitOfWork:
    """Turns events into rows, and gathers the rows for the next commit.

    It holds the rides that are under way and the active vehicles. The rest stay in the store.
    """

    def __init__(self, store: Store, cursor: int) -> None:
        self._store, self.cursor = store, cursor
        self.changes = Changes()
        self._rides: dict[str, RideRecord] = {}
        self._vehicles: dict[str, VehicleRecord] = {}
        open_ = select(tables.rides.c.record).where(tables.rides.c.status.in_(UNDER_WAY))
        active = select(tables.vehicles.c.record).where(tables.vehicles.c.active.is_(True))
        rides = (RideRecord.model_validate_json(row.record) for row in store.read(open_))
        vehicles = (VehicleRecord.model_validate_json(row.record) for row in store.read(active))
        self.rides = {ride.id: ride for ride in rides}
        self.vehicles = {vehicle.id: vehicle for vehicle in vehicles}
        raised = store.read(select(tables.alerts.c.record).where(tables.alerts.c.open.is_(True)))
        self.alerts = Alerts(AlertRecord.model_validate_json(row.record) for row in raised)
        self.keys = stored_keys(store)
        saved = store.read(select(tables.places.c.record))
        self.saved_places = SavedPlaces(SavedPlace.model_validate_json(row.record) for row in saved)
        self.webhooks: dict[str, int] = {
            row.id: row.cursor for row in store.read(select(tables.webhooks))
        }

    def ride(self, name: str) -> RideRecord | None:
        if name in self.rides:
            return self.rides[name]
        record = self._store.record(tables.rides, name)
        return RideRecord.model_validate_json(record) if record else None

    def vehicle(self, name: str) -> VehicleRecord | None:
        if name in self.vehicles:
            return self.vehicles[name]
        record = self._store.record(tables.vehicles, name)
        return VehicleRecord.model_validate_json(record) if record else None

    def alert(self, name: str) -> AlertRecord:
        if alert := self.alerts.find(name):
            return alert
        if not (record := self._store.record(tables.alerts, name)):
            raise not_found("alert", name)
        return AlertRecord.model_validate_json(record)

    def keep(self, record: RideRecord | VehicleRecord) -> None:
        """Write the record at the next commit, as it then is."""
        if isinstance(record, RideRecord):
            self.rides[record.id] = self._rides[record.id] = record
        else:
            self.vehicles[record.id] = self._vehicles[record.id] = record

    def enter(self, update: Update, zone: ZoneInfo, regions: Sequence[str]) -> list[str]:
        """Add the event to the feed and to its ride, and return the vehicles that it concerns."""
        event, in_engine = update
        about, by = (getattr(event, field, None) for field in ("request", "vehicle"))
        name = about.id if isinstance(about, Request) else about
        vehicle = by.id if isinstance(by, Vehicle) else by
        self.cursor += 1
        row: dict[str, Any] = {
            "cursor": self.cursor,
            "time": event.time,
            "type": NAMES[type(event)],
            "ride": name,
            "status": None,
            "vehicle": vehicle,
            "former": None,
            "client": None,
            "detail": describe(event, zone, regions),
            "data": encode(event),
        }
        if name is not None:
            ride = self.rides[name]
            before = ride.vehicle
            if in_engine is not None:
                ride.update(event, in_engine)
            self.keep(ride)
            row |= {"status": ride.status, "vehicle": ride.vehicle, "client": ride.client}
            row["former"] = None if before == ride.vehicle else before
        self.changes.events.append(row)
        return [each for each in (vehicle, row["former"]) if each is not None]

    def take_changes(self) -> Changes:
        """Hand over all that has changed since the last call, and forget what is finished."""
        changes, self.changes = self.changes, Changes()
        for ride in self._rides.values():
            changes.rows[tables.rides].append(ride.columns())
            if ride.status not in UNDER_WAY:
                del self.rides[ride.id]
        for vehicle in self._vehicles.values():
            changes.rows[tables.vehicles].append(vehicle.columns())
            if not vehicle.active:
                del self.vehicles[vehicle.id]
        if alerts := self.alerts.take_changes():
            changes.rows[tables.alerts] = alerts
        self._rides, self._vehicles = {}, {}
        return changes
