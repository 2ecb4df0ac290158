"""Trip files to one table of trips."""

import logging
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from forehail._errors import InputError, listing, unknown
from forehail._files import PathLike
from forehail._logs import silenced
from forehail.trips.columns import COORDINATES, ZONES, is_clock_only, read_times
from forehail.trips.files.opening import damage_named, tables_in
from forehail.trips.parse import Parser
from forehail.trips.pile import Pile
from forehail.trips.repeats import mark_repeats
from forehail.trips.roles import TRIP_ROLES, find_roles, has_column, times_by_content, trip_role
from forehail.trips.table import Table
from forehail.trips.times import DATE_ORDERS, Moments, UnclearDatesError, check_timezone

log = logging.getLogger(__name__)

TripFiles = PathLike | Iterable[PathLike]


@dataclass(frozen=True)
class Reading:
    """What the user has said about the files.

    `columns` must be there; `remembered` ones are used where they are. A file that has both
    zones and coordinates is read by the one that `prefer_zones` says.
    """

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    prefer_zones: bool = False
    remembered: Mapping[str, str] = field(default_factory=dict)


class _NoTripsError(InputError):
    """A table has no time of pickup. In a folder, a zip or a workbook, it is passed over."""


def read_trips(files: TripFiles, reading: Reading) -> Pile:
    """Every row of the files that is not empty."""
    paths = trip_paths(files)
    if reading.date_order not in (None, *DATE_ORDERS):
        raise InputError("--date-order: " + unknown("order", str(reading.date_order), DATE_ORDERS))
    reader = _Reader(reading, paths)
    if unclear := reader.read():
        reader.read(only=unclear)
    pile = reader.pile
    if not len(pile):
        empty = InputError(f"{paths[0]}: there are no trips under the header. Export it again.")
        raise next(iter(reader.passed_over), empty)
    for error in reader.passed_over:
        log.warning("%s, so it was passed over.", str(error).partition(". The columns")[0])
    if unmet := [role for role in map(trip_role, reading.columns) if role not in reader.met]:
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


class _Reader:
    def __init__(self, reading: Reading, paths: list[Path]) -> None:
        self._reading, self._paths = reading, paths
        self._timezone = check_timezone(reading.timezone) if reading.timezone else None
        self._orders: dict[tuple[str, ...], set[str]] = defaultdict(set)
        self.pile = Pile()
        self.passed_over: list[InputError] = []
        self.met: set[str] = set()

    def read(self, only: Collection[int] = ()) -> list[int]:
        """Read all tables, or `only` some, and return those whose dates are as yet unclear.

        A file of one day cannot show its order of day and month, but others with its columns can.
        """
        unclear, number = [], -1
        for path in self._paths:
            for table in tables_in(path):
                number += 1
                if only and number not in only:
                    continue
                if not only:
                    self.pile.sources.append(table.name)
                try:
                    with damage_named(table.name):
                        self._add(
                            number,
                            table,
                            is_alone=self._paths == [Path(table.name)],
                            borrows=bool(only),
                        )
                except _NoTripsError as error:
                    if table.name == str(path):
                        raise
                    self.passed_over.append(error)
                except UnclearDatesError:
                    if only or self._paths == [Path(table.name)]:
                        raise
                    unclear.append(number)
        return unclear

    def _add(self, source: int, table: Table, *, is_alone: bool, borrows: bool) -> None:
        reading = self._reading
        given = {role: name for role, name in reading.remembered.items() if name in table.columns}
        named = {
            trip_role(r): name
            for r, name in reading.columns.items()
            if is_alone or has_column(table, name)
        }
        roles = _roles(table, given | named, reading.prefer_zones)
        proven = self._orders[tuple(table.columns)]
        borrowed = next(iter(proven)) if borrows and len(proven) == 1 else None
        times = read_times(table, roles, reading.date_order or borrowed)
        proven |= {moments.order for moments in times.values() if moments.order}
        self._timezone = self._timezone or _assume_timezone(table, times["pickup_time"])
        self.pile.timezone, self.met = self._timezone, self.met | set(named)
        if self.pile.columns and any(
            self.pile.columns.get(role) != name for role, name in roles.items()
        ):
            log.info(
                "%s has other columns: %s.",
                table.name,
                ", ".join(f"{r}={n}" for r, n in roles.items()),
            )
        self.pile.columns = roles | self.pile.columns
        for batch in Parser(table, roles, times, self._timezone).batches():
            self.pile.add(source, batch)


def _roles(table: Table, given: Mapping[str, str], prefer_zones: bool) -> dict[str, str]:
    """The columns that will be used, by role."""
    timed = {
        role: name for role, name in times_by_content(table).items() if name not in given.values()
    }
    roles = find_roles(
        table, TRIP_ROLES, timed | dict(given), cure="Choose with --column {role}=NAME."
    )
    roles = {
        role: name
        for role, name in roles.items()
        if role in given or len(table.examples(name)) or table.sample.is_empty()
    }
    for end in ("pickup", "dropoff"):
        if f"{end}_time" not in roles and f"{end}_date" in roles:
            roles[f"{end}_time"] = roles.pop(f"{end}_date")
        elif f"{end}_time" in roles and not is_clock_only(table, roles[f"{end}_time"]):
            roles.pop(f"{end}_date", None)

    zones = prefer_zones or any(role in given for role in ZONES)
    kinds = (ZONES, COORDINATES) if zones else (COORDINATES, ZONES)
    places = max(kinds, key=lambda kind: sum(role in roles for role in kind) / len(kind))
    if missing := [role for role in ("pickup_time", *places) if role not in roles]:
        options = " ".join(f"--column {role}=NAME" for role in missing)
        other = (
            ""
            if any(role in roles for role in places)
            else " (or origin and destination, for zones)"
        )
        raise (_NoTripsError if "pickup_time" in missing else InputError)(
            f"{table.name}: no column with values was found for {listing(missing)}. The columns "
            f"are: {listing(_described(table), most=60)}. Add {options}{other}."
        )
    unused = set(ZONES if places is COORDINATES else COORDINATES)
    lengths = [role for role in ("seconds", "minutes", "dropoff_time", "duration") if role in roles]
    unused.update(sorted(lengths, key=lambda role: role not in given)[1:])
    if "dropoff_time" in unused:
        unused.add("dropoff_date")
    return {role: roles[role] for role in TRIP_ROLES if role in roles and role not in unused}


def _described(table: Table) -> Iterator[str]:
    """A column with no name of its own is shown with its first value."""
    for position, name in enumerate(table.columns, start=1):
        values = table.examples(name) if name == f"column {position}" else pl.Series()
        yield f"{position} (as in {values[0][:30]!r})" if len(values) else name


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
