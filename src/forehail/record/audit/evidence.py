"""A run's folder, read back as plain records in seconds and region numbers."""

import csv
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, FiniteFloat, PositiveInt, ValidationError

from forehail.record.audit.routes import RouteBook
from forehail.support.errors import InputError
from forehail.support.files import open_text, read_text
from forehail.support.formats import LIVE_RUN_FORMAT, read_document
from forehail.support.spreadsheets import unguard

_Record = TypeVar("_Record")

RuleName = Literal[
    "unreadable",
    "leg_kind",
    "unknown_vehicle",
    "unknown_request",
    "travel_time",
    "jump",
    "overlap",
    "outside_shift",
    "during_break",
    "end_place",
    "missing_stop",
    "extra_stop",
    "stop_order",
    "served_twice",
    "wrong_route",
    "unsuitable_vehicle",
    "rider_absent",
    "booking_time",
    "patience",
    "broken_promise",
    "silent_break",
    "stuck",
    "dropped",
    "two_vehicles",
    "one_answer",
    "status",
    "summary",
    "feed",
    "snapshot",
    "double_booked",
]
"""Every rule of a run's audit and of a database's."""


@dataclass(frozen=True)
class Violation:
    """One breach that an audit found.

    Attributes:
        rule: The name of the rule, such as "travel_time".
        detail: Where it was broken and how, in words.
    """

    rule: RuleName
    detail: str


Spot = tuple[int, FiniteFloat | None, FiniteFloat | None]
"""A region's number, with the latitude and longitude if the run went from point to point."""


class Shift(BaseModel):
    """A vehicle of input.json."""

    id: str
    place: Spot
    start: int
    end: int | None = None
    end_place: Spot | None = None
    breaks: list[tuple[int, int, Spot | None]] = []
    seats: int | None = None
    equipment: list[str] = []


class Asked(BaseModel):
    """A request of input.json."""

    id: str
    origin: Spot
    destination: Spot
    time: int
    value: FiniteFloat
    booked_at: int | None = None
    party: int
    needs: list[str] = []
    pinned: str | None = None


class Traffic(BaseModel):
    first: int
    speeds: list[PositiveInt]


class StraightLineModel(BaseModel):
    latitude: FiniteFloat
    base: FiniteFloat
    pace: list[list[FiniteFloat]]
    reach: list[list[FiniteFloat]] | None = None


class Given(BaseModel):
    """What the run was given, from input.json. Times and durations are in seconds."""

    format: str
    has_stops: bool = False
    has_routes: bool = False
    timezone: str | None
    regions: list[str]
    centres: list[tuple[FiniteFloat, FiniteFloat]] | None = None
    step: PositiveInt
    patience: int
    empty_cost: FiniteFloat
    boarding: int
    grace: int
    unchecked_bookings: bool
    ride_seconds: list[list[int]]
    traffic: Traffic | None
    streets: StraightLineModel | None
    noise: tuple[FiniteFloat, FiniteFloat] | None
    vehicles: list[Shift]
    requests: list[Asked]
    cancellations: dict[str, int]
    changes: dict[str, int]
    no_shows: set[str]
    breakdowns: dict[str, int]
    give_up: int = 0
    offers: bool = False
    divert: bool = False
    mishaps: set[str] = set()
    forgotten_dropoffs: dict[str, int] = {}
    postponements: dict[str, int] = {}
    new_destinations: dict[str, Spot] = {}
    silences: list[tuple[int, str, int]] = []
    equipment_faults: dict[str, int] = {}
    _routes: RouteBook | None = None

    @property
    def routes(self) -> RouteBook | None:
        """Those of routes.npz, if the run followed streets."""
        return self._routes if self.has_routes else None

    @property
    def has_mishaps(self) -> bool:
        """Whether anything was drawn that upsets a plan at a time that the files do not show."""
        return bool(self.mishaps or self.silences or self.equipment_faults)


class Leg(NamedTuple):
    """A row of legs.csv. `where` names its file and line.

    One that was `cut` short was heading `towards` another place. It `boards` its rider, unless it
    is empty or goes on from a turn.
    """

    where: str
    vehicle: str
    kind: str
    request: str
    origin: Spot
    destination: Spot
    start: int
    end: int
    cut: str = ""
    towards: Spot | None = None
    boards: bool = False


class Stop(NamedTuple):
    """A row of stops.csv."""

    vehicle: str
    request: str
    kind: str
    place: Spot
    time: int


class Answer(NamedTuple):
    """A row of requests.csv. `where` names its file and line."""

    where: str
    id: str
    booked: bool
    status: str
    vehicle: str
    pickup: int | None
    reason: str
    time: int
    settled: int
    at_risk: int | None
    dropoff: int | None
    regions: tuple[int, int]
    value: float
    assigned: int | None = None
    late: bool = False
    stranded: int | None = None


class Evidence:
    """The input and the outputs. What cannot be read in an output is listed as `damage`."""

    def __init__(self, folder: Path) -> None:
        self.given = read_given(folder)
        self.damage: list[Violation] = []
        self._regions = {name: number for number, name in enumerate(self.given.regions)}
        self._turned: set[tuple[str, str]] = set()
        self.legs = self._read_rows(folder / "legs.csv", self._leg)
        self.stops = (
            self._read_rows(folder / "stops.csv", self._stop) if self.given.has_stops else []
        )
        self.answers = self._read_rows(folder / "requests.csv", self._answer)
        self.summary: dict[str, Any] = {}
        try:
            self.summary = dict(json.loads(read_text(folder / "summary.json")))
        except (TypeError, ValueError, RecursionError) as error:
            self.damage.append(Violation("unreadable", f"summary.json: {error}"))

    def _read_rows(
        self, path: Path, parse: Callable[[str, dict[str, str]], _Record]
    ) -> list[_Record]:
        records = []
        where = path.name
        try:
            with open_text(path, path.name, newline="") as file:
                reader = csv.DictReader(file, restval="")
                if not reader.fieldnames:
                    raise ValueError("the file is empty")
                for row in reader:
                    where = f"{path.name} line {reader.line_num}"
                    records.append(parse(where, row))
        except KeyError as error:
            self.damage.append(Violation("unreadable", f"{where}: no column {error}"))
        except (OSError, ValueError, csv.Error) as error:
            self.damage.append(Violation("unreadable", f"{where}: {error}"))
        return records

    def _leg(self, where: str, row: dict[str, str]) -> Leg:
        vehicle, request = unguard(row["vehicle"]), unguard(row["request"])
        cut = row["cut"] if self.given.give_up else ""
        boards = row["kind"] == "ride" and (vehicle, request) not in self._turned
        if cut == "diverted":
            self._turned.add((vehicle, request))
        return Leg(
            where,
            vehicle,
            row["kind"],
            request,
            self._spot(row, "origin", "origin_"),
            self._spot(row, "destination", "destination_"),
            self._second(row["start"]),
            self._second(row["end"]),
            cut,
            self._spot(row, "towards", "towards_") if cut else None,
            boards,
        )

    def _stop(self, where: str, row: dict[str, str]) -> tuple[str, Stop]:
        vehicle, request = unguard(row["vehicle"]), unguard(row["request"])
        place, time = self._spot(row, "place", ""), self._second(row["time"])
        return where, Stop(vehicle, request, row["kind"], place, time)

    def _answer(self, where: str, row: dict[str, str]) -> Answer:
        answer = Answer(
            where,
            unguard(row["id"]),
            _truth(row, "booked"),
            row["status"],
            unguard(row["vehicle"]),
            self._any_second(row["pickup"]),
            row["reason"],
            self._second(row["time"]),
            self._second(row["settled"] or row["time"]),
            self._any_second(row["at_risk"]),
            self._any_second(row["dropoff"]),
            (self._region(row["origin"]), self._region(row["destination"])),
            float(row["value"]),
        )
        if not self.given.give_up:
            return answer
        assigned, stranded = self._any_second(row["assigned"]), self._any_second(row["stranded"])
        return answer._replace(assigned=assigned, late=_truth(row, "late"), stranded=stranded)

    def _region(self, cell: str) -> int:
        if (region := self._regions.get(unguard(cell))) is None:
            raise ValueError(f"unknown region {cell!r}")
        return region

    def _spot(self, row: dict[str, str], column: str, prefix: str) -> Spot:
        region = self._region(row[column])
        if self.given.streets is None:
            return region, None, None
        lat, lon = float(row[f"{prefix}lat"]), float(row[f"{prefix}lon"])
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise ValueError(f"{lat}, {lon} is not a position")
        return region, lat, lon

    def _any_second(self, cell: str) -> int | None:
        return self._second(cell) if cell else None

    def _second(self, cell: str) -> int:
        if self.given.timezone is None:
            return int(cell) * 60
        moment = datetime.fromisoformat(cell)
        if moment.tzinfo is None or moment.microsecond:
            raise ValueError(f"{cell} is not a whole second with an offset")
        return int(moment.timestamp())


def _truth(row: dict[str, str], column: str) -> bool:
    if row[column].lower() not in ("true", "false"):
        raise ValueError(f"{column} is {row[column]!r}, not true or false")
    return row[column].lower() == "true"


def read_given(folder: Path) -> Given:
    """Read the folder's input.json, or raise InputError if it is missing or damaged."""
    path = folder / "input.json"
    if not path.is_file():
        raise InputError(f"{folder}: there is no input.json here. Give the --out folder of a run.")
    try:
        given = Given.model_validate(read_document(path, LIVE_RUN_FORMAT))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: {place}: {problem['msg']}. Run the day again.") from error
    size = len(given.regions)
    matrices: list[list[Any]] = [
        given.ride_seconds,
        *(filter(None, [given.streets.pace, given.streets.reach]) if given.streets else []),
    ]
    lengths = {len(part) for matrix in matrices for part in (matrix, *matrix)}
    if lengths | {len(given.centres or given.regions)} != {size}:
        raise InputError(f"{path}: its regions do not add up. Run the day again.")
    if given.has_routes:
        given._routes = RouteBook(folder / "routes.npz", size)
    return given
