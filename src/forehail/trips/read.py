"""Trip files to one pile of trips."""

import logging
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from forehail.support.errors import InputError, unknown
from forehail.support.files import PathLike
from forehail.support.logs import silenced
from forehail.trips.batches import TripBatches
from forehail.trips.columns import read_times
from forehail.trips.files.opening import damage_named, tables_in
from forehail.trips.layout import NoTripsError, trip_columns
from forehail.trips.parse import Parser
from forehail.trips.plausibility import ClockCheck
from forehail.trips.repeats import mark_repeats
from forehail.trips.roles import IGNORE, has_column, ignored_columns, trip_role
from forehail.trips.statuses import check_statuses
from forehail.trips.table import Table
from forehail.trips.times import DATE_ORDERS, Moments, UnclearDatesError, check_timezone

log = logging.getLogger(__name__)

TripFiles = PathLike | Iterable[PathLike]


@dataclass(frozen=True)
class Reading:
    """What the user has said about the files.

    `columns` must be in some file; `remembered` ones are used where they are. A file that has both
    zones and coordinates is read by the one that `prefer_zones` says. `statuses` gives the outcome
    of statuses whose words are not known. The role `ignore` lists columns to be left unused.
    """

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    prefer_zones: bool = False
    remembered: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)


def read_trips(files: TripFiles, reading: Reading) -> TripBatches:
    """Every row of the files that is not empty."""
    paths = trip_paths(files)
    if reading.date_order not in (None, *DATE_ORDERS):
        raise InputError("--date-order: " + unknown("order", str(reading.date_order), DATE_ORDERS))
    check_statuses(reading.statuses)
    reader = _Reader(reading, paths)
    if unclear := reader.read():
        reader.read(only=unclear)
    pile = reader.pile
    if not len(pile):
        empty = InputError(f"{paths[0]}: there are no trips under the header. Export it again.")
        raise next(iter(reader.passed_over), empty)
    if reader.unreadable_time and not any(part.table["time"].count() for part in pile):
        raise InputError(
            f"{reader.unreadable_time}, nor can any other time. Write times as 2024-05-29 "
            "14:30:00, with an offset such as +02:00 if they are not local."
        )
    if len(pile.sources) > 1:
        # Files of one day each may be too small to show it alone.
        reader.clock.check(pile.name, pile.columns["pickup_time"])
    for error in reader.passed_over:
        log.warning("%s, so it was passed over.", str(error).partition(". The columns")[0])
    if unmet := [role for role in _roles_named(reading) if role not in reader.met]:
        raise InputError(f"--column {unmet[0]}: no file has that column. Check its name.")
    pile.batches.sort(key=lambda batch: batch.source)
    mark_repeats(pile, lambda: sources_in(paths))
    return pile


def sources_in(paths: list[Path]) -> Iterator[tuple[int, Table]]:
    """Each table again, with the number that its rows have as their `source`, and no warnings."""
    with silenced():
        yield from enumerate(table for path in paths for table in tables_in(path))


def trip_paths(files: TripFiles) -> list[Path]:
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("no trip file was given. Name at least one.")
    return paths


def _roles_named(reading: Reading) -> dict[str, str]:
    return {trip_role(role): name for role, name in reading.columns.items() if role != IGNORE}


class _Reader:
    def __init__(self, reading: Reading, paths: list[Path]) -> None:
        self._reading, self._paths = reading, paths
        self._timezone = check_timezone(reading.timezone) if reading.timezone else None
        self._orders: dict[tuple[str, ...], set[str]] = defaultdict(set)
        self.pile = TripBatches()
        self.passed_over: list[InputError] = []
        self.met: set[str] = set()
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
                self.pile.sources.append(table.name)
            elif number not in only:
                continue
            is_alone = self._paths == [Path(table.name)]
            try:
                with damage_named(table.name):
                    self._add(number, table, is_alone=is_alone, borrows=bool(only))
            except NoTripsError as error:
                if table.name == str(path):
                    raise
                self.passed_over.append(error)
            except UnclearDatesError:
                if only or is_alone:
                    raise
                unclear.append(number)
        return unclear

    def _add(self, source: int, table: Table, *, is_alone: bool, borrows: bool) -> None:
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
        roles = trip_columns(table, given | named, ignored, reading.prefer_zones)
        proven = self._orders[tuple(table.columns)]
        borrowed = next(iter(proven)) if borrows and len(proven) == 1 else None
        times = read_times(table, roles, reading.date_order or borrowed)
        proven |= {moments.order for moments in times.values() if moments.order}
        self._timezone = self._timezone or _assume_timezone(table, times["pickup_time"])
        self.pile.timezone, self.met = self._timezone, self.met | set(named)
        if self.pile.columns and not roles.items() <= self.pile.columns.items():
            taken = ", ".join(f"{role}={name}" for role, name in roles.items())
            log.info("%s has other columns: %s.", table.name, taken)
        self.pile.columns = roles | self.pile.columns
        unused = (name for name in table.columns if name not in roles.values())
        self.pile.unused_columns = list(dict.fromkeys([*self.pile.unused_columns, *unused]))
        parser, clock = Parser(table, roles, times, self._timezone, reading.statuses), ClockCheck()
        for batch in parser.batches():
            self.pile.add(source, batch)
            clock.add(batch, times["pickup_time"])
            self.clock.add(batch, times["pickup_time"])
        clock.check(table.name, roles["pickup_time"])
        self.unreadable_time = self.unreadable_time or parser.unreadable_time


def _assume_timezone(table: Table, pickups: Moments) -> str:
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
