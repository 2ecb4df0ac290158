"""Trip files to one table of trips."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from forehail._errors import InputError, listing, unknown
from forehail._files import PathLike
from forehail.trips.columns import COORDINATES, ZONES, is_clock_only, read_times, yes_or_no
from forehail.trips.files.opening import open_table
from forehail.trips.numbers import decimal_mark, number
from forehail.trips.roles import TRIP_ROLES, find_roles, squash, trip_role
from forehail.trips.table import LINE, Table, cell
from forehail.trips.times import DATE_ORDERS, Moments, check_timezone
from forehail.trips.trips import Trips

log = logging.getLogger(__name__)

TripFiles = PathLike | Iterable[PathLike]

_TLC_UNKNOWN_ZONES = ["0", "264", "265"]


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


def read_trips(files: TripFiles, reading: Reading) -> Trips:
    """Every row of the files that is not empty. Cells that cannot be read are null."""
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("no trip file was given. Name at least one.")
    if reading.date_order not in (None, *DATE_ORDERS):
        raise InputError("--date-order: " + unknown("order", str(reading.date_order), DATE_ORDERS))
    timezone = check_timezone(reading.timezone) if reading.timezone else None
    parts: list[pl.DataFrame] = []
    columns: dict[str, str] = {}
    for source, path in enumerate(paths):
        with open_table(path) as table:
            roles = _roles(table, reading)
            times = read_times(table, roles, reading.date_order)
            timezone = timezone or _assume_timezone(table, times["pickup_time"])
            part = _select(table, roles, times, timezone).with_columns(
                source=pl.lit(source, pl.UInt32)
            )
            parts.append(part.collect(engine="streaming"))
        if parts[-1].columns != parts[0].columns:
            raise InputError(
                f"{path} and {paths[0]} differ: one gives zones and the other coordinates. "
                "Use files of one kind."
            )
        if len(garbled := parts[-1].filter("garbled")["line"]):
            log.warning(
                "%s: a duration, drop-off time or fare cannot be read, so it is taken as unknown "
                "(rows like this: %d).",
                table.where(garbled[0]),
                len(garbled),
            )
        columns = roles | columns
    trips = Trips(
        pl.concat(parts).drop("garbled"), timezone or "UTC", tuple(map(str, paths)), columns
    )
    if not len(trips):
        raise InputError(f"{trips.name}: there are no trips under the header. Export it again.")
    return trips


def _roles(table: Table, reading: Reading) -> dict[str, str]:
    """The columns that will be used, by role."""
    given = {role: name for role, name in reading.remembered.items() if name in table.columns}
    given |= {trip_role(role): name for role, name in reading.columns.items()}
    roles = find_roles(table, TRIP_ROLES, given, cure="Choose with --column {role}=NAME.")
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

    zones = reading.prefer_zones or any(role in given for role in ZONES)
    kinds = (ZONES, COORDINATES) if zones else (COORDINATES, ZONES)
    places = max(kinds, key=lambda kind: sum(role in roles for role in kind) / len(kind))
    if missing := [role for role in ("pickup_time", *places) if role not in roles]:
        options = " ".join(f"--column {role}=NAME" for role in missing)
        other = (
            ""
            if any(role in roles for role in places)
            else " (or origin and destination, for zones)"
        )
        raise InputError(
            f"{table.name}: no column with values was found for {listing(missing)}. The columns "
            f"are: {listing(table.columns, most=60)}. Add {options}{other}."
        )
    unused = set(ZONES if places is COORDINATES else COORDINATES)
    lengths = [role for role in ("seconds", "minutes", "dropoff_time", "duration") if role in roles]
    unused.update(sorted(lengths, key=lambda role: role not in given)[1:])
    if "dropoff_time" in unused:
        unused.add("dropoff_date")
    return {role: roles[role] for role in TRIP_ROLES if role in roles and role not in unused}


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


def _select(
    table: Table, roles: Mapping[str, str], times: Mapping[str, Moments], timezone: str
) -> pl.LazyFrame:
    numeric = [
        role for role in (*COORDINATES, "seconds", "minutes", "fare", "party") if role in roles
    ]
    mark = decimal_mark(table, [roles[role] for role in numeric])
    cells = {role: number(table, roles[role], mark) for role in numeric}
    cells |= {role: _zone(table, roles[role]) for role in ZONES if role in roles}
    cells |= {role: moments.seconds(timezone) for role, moments in times.items()}
    cells |= _other_cells(table, roles, times, timezone)
    filled = pl.any_horizontal(
        (table.text(name) if table.dtype(name) == pl.String else cell(name)).is_not_null()
        for name in dict.fromkeys([table.columns[0], *roles.values()])
    )
    written = {
        f"{role} written": table.text(roles[role]).is_not_null()
        for role in ("seconds", "minutes", "duration", "dropoff_time", "fare")
        if role in roles and table.dtype(roles[role]) == pl.String
    }
    garbled = (pl.col(name) & pl.col(name.split()[0]).is_null() for name in written)

    def known(role: str) -> pl.Expr:
        return (
            pl.col(role) if role in cells else pl.lit(None, pl.Int64 if role == "party" else None)
        )

    time = pl.col("pickup_time")
    local = (time * 1000).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(timezone)
    clock = local.dt.replace_time_zone(None).dt.epoch("s")
    booked = known("booked")
    if "booked_at" in cells and "booked" not in cells:
        booked = (pl.col("booked_at") < time).fill_null(False)
    return (
        table.frame.filter(filled)
        .select(cell(LINE).alias("line"), **cells, **written)
        .select(
            "line",
            *(role for role in (*COORDINATES, *ZONES) if role in cells),
            time=time,
            day=(clock // 86_400).cast(pl.Int32),
            clock=(clock % 86_400).cast(pl.Int32),
            seconds=_seconds(cells).cast(pl.Float32),
            fare=known("fare").cast(pl.Float64),
            vehicle=known("vehicle").cast(pl.Categorical),
            party=known("party").clip(1, 1000).fill_null(1).cast(pl.Int16),
            needs=known("needs").cast(pl.Categorical),
            booked=booked.cast(pl.Boolean),
            booked_at=known("booked_at").cast(pl.Int64),
            garbled=pl.any_horizontal(False, *garbled),
        )
    )


def _other_cells(
    table: Table, roles: Mapping[str, str], times: Mapping[str, Moments], timezone: str
) -> dict[str, pl.Expr]:
    cells = {}
    if "vehicle" in roles:
        cells["vehicle"] = table.label(roles["vehicle"])
    if "booked" in roles:
        cells["booked"] = yes_or_no(table, roles["booked"])
    needs = [table.text(roles["needs"])] if "needs" in roles else []
    if "wheelchair" in roles:
        needs.append(pl.when(yes_or_no(table, roles["wheelchair"])).then(pl.lit("wheelchair")))
    if needs:
        cells["needs"] = pl.concat_str(needs, separator=";", ignore_nulls=True)
    if "duration" in roles:
        cells["duration"] = _duration(table, roles["duration"])
    if "dropoff_time" in roles:
        # A ride can end before it began, by the clock: past midnight, or in the hour that repeats.
        if is_clock_only(table, roles["dropoff_time"]) and "dropoff_date" not in roles:
            cells["later dropoff"] = times["dropoff_time"].seconds(timezone) + 86_400
        else:
            cells["later dropoff"] = times["dropoff_time"].seconds(timezone, "latest")
    return cells


def _zone(table: Table, column: str) -> pl.Expr:
    zone = table.label(column)
    if squash(column) in ("pulocationid", "dolocationid"):
        zone = pl.when(~zone.is_in(_TLC_UNKNOWN_ZONES)).then(zone)
    return zone.cast(pl.Categorical)


def _seconds(cells: Mapping[str, pl.Expr]) -> pl.Expr:
    """How long each ride took."""
    if "dropoff_time" in cells:
        pickup, dropoff = pl.col("pickup_time"), pl.col("dropoff_time")
        return pl.when(dropoff < pickup).then("later dropoff").otherwise(dropoff) - pickup
    for role, unit in (("seconds", 1), ("minutes", 60), ("duration", 1)):
        if role in cells:
            return pl.col(role) * unit
    return pl.lit(None)


def _duration(table: Table, column: str) -> pl.Expr:
    if table.dtype(column) == pl.Duration:
        return cell(column).dt.total_seconds()
    pattern = r"^(?:0 days )?(\d+):(\d\d):(\d\d)"
    if not table.examples(column).str.contains(pattern).any():
        raise InputError(
            f"{table.name}: the unit of column {column!r} is not known. "
            f'Add --column seconds="{column}" or --column minutes="{column}".'
        )
    hours, minutes, whole = (
        table.text(column).str.extract(pattern, i).cast(pl.Float64) for i in (1, 2, 3)
    )
    return hours * 3600 + minutes * 60 + whole
