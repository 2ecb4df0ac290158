"""Queries that go straight to the database, so that they never hold up the writer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Executable, func, or_, select, tuple_

from forehail.service.keys import Caller, Role
from forehail.service.store.database import AnyRow, Database
from forehail.service.store.tables import events, rides

_EVENTS_SEARCHED_AT_ONCE = 50_000
_RIDES_AT_ONCE = 2000


@dataclass(frozen=True)
class RideFilter:
    """Which rides to list. The pickup was wanted from `since` and before `until`."""

    statuses: Sequence[str] = ()
    vehicle: str | None = None
    booked: bool | None = None
    since: int | None = None
    until: int | None = None


class Reader:
    """Reads committed rides and events, as far as a caller may see them."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def ride(self, name: str, caller: Caller) -> str | None:
        """The ride's record, if the caller may see it."""
        rows = self._read(
            select(rides.c.record).where(rides.c.id == name, *_rides_visible_to(caller))
        )
        return rows[0].record if rows else None

    def rides(
        self, wanted: RideFilter, caller: Caller, after: tuple[int, int] | None, limit: int
    ) -> Sequence[AnyRow]:
        """Return a page of rides, by time and then in the order that they were asked for."""
        order = (rides.c.time, rides.c.number)
        query = select(*order, rides.c.record).where(*_rides_visible_to(caller), *_matching(wanted))
        if after:
            query = query.where(tuple_(*order) > after)
        return self._read(query.order_by(*order).limit(limit))

    def all_rides(self, wanted: RideFilter, caller: Caller) -> Iterator[list[str]]:
        """Yield the records of all the wanted rides, a page at a time."""
        after = None
        while rows := self.rides(wanted, caller, after, _RIDES_AT_ONCE):
            yield [row.record for row in rows]
            after = (rows[-1].time, rows[-1].number)

    def totals(self, since: int, until: int, grace: int) -> Sequence[AnyRow]:
        """For each status of bookings and of hails: how many, their value, waits and lateness."""
        groups = (rides.c.status, rides.c.booked)
        sums = (func.sum(rides.c.value).label("value"), func.sum(rides.c.wait).label("wait"))
        counts = (
            func.count().label("rides"),
            func.count().filter(rides.c.wait > grace).label("late"),
        )
        query = select(*groups, *counts, *sums).group_by(*groups)
        return self._read(query.where(*_matching(RideFilter(since=since, until=until))))

    def events(
        self, caller: Caller, after: int, last: int, limit: int, ride: str | None = None
    ) -> tuple[Sequence[AnyRow], int]:
        """The caller's events after one cursor and up to another, and how far the search got."""
        if ride is None:
            last = min(last, after + _EVENTS_SEARCHED_AT_ONCE)
        query = select(*(c for c in events.columns if c.name != "data"))
        query = query.where(events.c.cursor > after, events.c.cursor <= last)
        if ride is not None:
            query = query.where(events.c.ride == ride)
        if not caller.is_operator:
            query = query.where(events.c.type != "rider_weighed", _events_visible_to(caller))
        rows = self._read(query.order_by(events.c.cursor).limit(limit))
        return rows, rows[-1].cursor if len(rows) == limit else max(after, last)

    def _read(self, query: Executable) -> Sequence[AnyRow]:
        with self._database.readers.connect() as connection:
            return connection.execute(query).all()


def _rides_visible_to(caller: Caller) -> list[ColumnElement[bool]]:
    if caller.is_operator:
        return []
    if caller.role == Role.DRIVER:
        return [rides.c.vehicle == caller.vehicle]
    return [rides.c.client == caller.id]


def _events_visible_to(caller: Caller) -> ColumnElement[bool]:
    if caller.role == Role.DRIVER:
        return or_(events.c.vehicle == caller.vehicle, events.c.former == caller.vehicle)
    return events.c.client == caller.id


def _matching(wanted: RideFilter) -> Iterator[ColumnElement[bool]]:
    if wanted.statuses:
        yield rides.c.status.in_(wanted.statuses)
    if wanted.vehicle is not None:
        yield rides.c.vehicle == wanted.vehicle
    if wanted.booked is not None:
        yield rides.c.booked == wanted.booked
    if wanted.since is not None:
        yield rides.c.time >= wanted.since
    if wanted.until is not None:
        yield rides.c.time < wanted.until
