"""Reading any number of trip files into batches of trips."""

import logging
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from forehail.support.errors import InputError, unknown
from forehail.support.files import PathLike
from forehail.support.logs import silenced
from forehail.trips.addresses import Resolve
from forehail.trips.batches import TripBatches
from forehail.trips.columns import read_times
from forehail.trips.files.opening import explain_read_errors, tables_in
from forehail.trips.layout import NoTripsError, trip_columns
from forehail.trips.parse import TripParser
from forehail.trips.plausibility import ClockCheck
from forehail.trips.repeats import mark_repeats
from forehail.trips.roles import IGNORE, has_column, ignored_columns, trip_role
from forehail.trips.statuses import check_statuses
from forehail.trips.table import Table
from forehail.trips.times import DATE_ORDERS, TimeColumn, UnclearDatesError, check_timezone

log = logging.getLogger(__name__)

TripFiles = PathLike | Iterable[PathLike]

_DEFAULT_TIME = "(default time)"


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading trip files.

    `columns` must be in some file; `remembered` ones are used where they are. A file that has both
    zones and coordinates is read by the one that `prefer_zones` says. `statuses` gives the outcome
    of statuses whose words are not known. The role `ignore` lists columns to be left unused.
    `resolve` finds addresses, where there are streets. A table with no times is given the
    `default_time`, if there is one.
    """

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    prefer_zones: bool = False
    remembered: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)
    resolve: Resolve | None = None
    default_time: str | None = None


def read_trips(files: TripFiles, reading: ReadOptions) -> TripBatches:
    """Read every row of the files that is not empty, and mark the repeats. None is dropped."""
    paths = trip_paths(files)
    if reading.date_order not in (None, *DATE_ORDERS):
        raise InputError("--date-order: " + unknown("order", str(reading.date_order), DATE_ORDERS))
    check_statuses(reading.statuses)
    reader = _Reader(reading, paths)
    if unclear := reader.read():
        reader.read(only=unclear)
    all_trips = reader.all_trips
    if not len(all_trips):
        empty = InputError(f"{paths[0]}: there are no trips under the header. Export it again.")
        raise next(iter(reader.skipped_tables), empty)
    if reader.unreadable_time and not any(part.table["time"].count() for part in all_trips):
        raise InputError(
            f"{reader.unreadable_time}, nor can any other time. Write times as 2024-05-29 "
            "14:30:00, with an offset such as +02:00 if they are not local."
        )
    if len(all_trips.sources) > 1:
        # Files of one day each may be too small to show it alone.
        reader.clock.check(all_trips.name, all_trips.columns["pickup_time"])
    for error in reader.skipped_tables:
        log.warning("%s, so it was passed over.", str(error).partition(". The columns")[0])
    if not_found := [role for role in _roles_named(reading) if role not in reader.roles_found]:
        raise InputError(f"--column {not_found[0]}: no file has that column. Check its name.")
    all_trips.batches.sort(key=lambda batch: batch.source)
    mark_repeats(all_trips, lambda: sources_in(paths))
    return all_trips


def sources_in(paths: list[Path]) -> Iterator[tuple[int, Table]]:
    """Open each table again, with no warnings, and yield it with its rows' `source` number."""
    with silenced():
        yield from enumerate(table for path in paths for table in tables_in(path))


def trip_paths(files: TripFiles) -> list[Path]:
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("no trip file was given. Name at least one.")
    return paths


def _roles_named(reading: ReadOptions) -> dict[str, str]:
    return {trip_role(role): name for role, name in reading.columns.items() if role != IGNORE}


class _Reader:
    """Reads tables one after another, and carries what each shows over to the next.

    `roles_found` has the roles named by the user that some table had. `skipped_tables` has the
    reason for each table that held no trips.
    """

    def __init__(self, reading: ReadOptions, paths: list[Path]) -> None:
        self._reading, self._paths = reading, paths
        self._timezone = check_timezone(reading.timezone) if reading.timezone else None
        self._orders: dict[tuple[str, ...], set[str]] = defaultdict(set)
        self.all_trips = TripBatches()
        self.skipped_tables: list[InputError] = []
        self.roles_found: set[str] = set()
        self.clock = ClockCheck()
        self.unreadable_time: str | None = None

    def read(self, only: Collection[int] = ()) -> list[int]:
        """Read all tables, or `only` some, and return those whose dates are as yet unclear.

        A file of one day cannot show its order of day and month, but others with its columns can.
        """
        unclear = []
        tables = ((path, table) for path in self._paths for table in tables_in(path))
        for number, (path, table) in enumerate(tables):
            if not only:
                self.all_trips.sources.append(table.name)
            elif number not in only:
                continue
            is_alone = self._paths == [Path(table.name)]
            try:
                with explain_read_errors(table.name):
                    self._add(number, table, is_alone=is_alone, borrow_date_order=bool(only))
            except NoTripsError as error:
                if table.name == str(path):
                    raise
                self.skipped_tables.append(error)
            except UnclearDatesError:
                if only or is_alone:
                    raise
                unclear.append(number)
        return unclear

    def _add(self, source: int, table: Table, *, is_alone: bool, borrow_date_order: bool) -> None:
        reading = self._reading
        named = {
            role: name
            for role, name in _roles_named(reading).items()
            if is_alone or has_column(table, name)
        }
        ignored = ignored_columns(table, reading.columns.get(IGNORE, ""), strict=is_alone)
        given = {
            role: name
            for role, name in reading.remembered.items()
            if role != IGNORE and name in table.columns and name not in (*ignored, *named.values())
        }
        ignored += ignored_columns(table, reading.remembered.get(IGNORE, ""), strict=False)
        choices = (ignored, reading.prefer_zones, reading.resolve)
        try:
            roles = trip_columns(table, given | named, *choices)
        except NoTripsError:
            if reading.default_time is None or "pickup_time" in named:
                raise
            column = pl.lit(reading.default_time).alias(_DEFAULT_TIME)
            table = replace(table, frame=table.frame.with_columns(column))
            roles = trip_columns(table, given | named | {"pickup_time": _DEFAULT_TIME}, *choices)
            log.warning(
                "%s has no times, so each row is taken at %s.", table.name, reading.default_time
            )
        proven = self._orders[tuple(table.columns)]
        borrowed = next(iter(proven)) if borrow_date_order and len(proven) == 1 else None
        times = read_times(table, roles, reading.date_order or borrowed)
        proven |= {moments.order for moments in times.values() if moments.order}
        self._timezone = self._timezone or _assume_timezone(table, times["pickup_time"])
        self.all_trips.timezone, self.roles_found = self._timezone, self.roles_found | set(named)
        if self.all_trips.columns and not roles.items() <= self.all_trips.columns.items():
            taken = ", ".join(f"{role}={name}" for role, name in roles.items())
            log.info("%s has other columns: %s.", table.name, taken)
        self.all_trips.columns = roles | self.all_trips.columns
        parser = TripParser(table, roles, times, self._timezone, reading.statuses, reading.resolve)
        unused = (name for name in table.columns if name not in parser.columns)
        self.all_trips.unused_columns = list(
            dict.fromkeys([*self.all_trips.unused_columns, *unused])
        )
        clock = ClockCheck()
        for batch in parser.batches():
            self.all_trips.add(source, batch)
            clock.add(batch, times["pickup_time"])
            self.clock.add(batch, times["pickup_time"])
        clock.check(table.name, roles["pickup_time"])
        self.unreadable_time = self.unreadable_time or parser.unreadable_time


def _assume_timezone(table: Table, pickups: TimeColumn) -> str:
    if pickups.zone == "":
        raise InputError(
            f"{table.name}: name the zone of its times, as in --timezone Asia/Kolkata."
        )
    if pickups.zone is None:
        log.warning(
            "No --timezone was given, so times are read as they stand on the local clock, "
            "and clock changes are not known."
        )
    elif pickups.zone == "UTC" or pickups.zone.startswith("Etc/"):
        log.warning(
            "No --timezone was given, so days and hours follow the offset of the first times in "
            "%s (%s). Give --timezone if the city's clock differs or changes.",
            table.name,
            pickups.zone,
        )
    return pickups.zone or "UTC"
