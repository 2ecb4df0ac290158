"""Instance files: a day given in full, as JSON."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from forehail.city.forecast import Forecast
from forehail.city.regions import Regions
from forehail.city.travel import Place, Travel
from forehail.engine.engine import checked_vehicle
from forehail.engine.model import Break, Request, Rules, Vehicle, World, features
from forehail.study.scenario import Cancellation, Disruptions, Scenario
from forehail.support.arrays import Floats
from forehail.support.errors import InputError, closest, unknown
from forehail.support.files import PathLike, read_text
from forehail.support.formats import INSTANCE_FORMAT, check_format, parse_json
from forehail.support.limits import (
    MOST_REGIONS,
    MOST_REQUESTS,
    MOST_STEPS,
    MOST_STEPS_BY_REGIONS,
    MOST_VEHICLES,
)

log = logging.getLogger(__name__)

STEP = 60
LONGEST_RIDE = 100_000


def _whole(number: object) -> object:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _text(name: object) -> object:
    return str(name) if type(name) is int else name


_Whole = Annotated[int, BeforeValidator(_whole)]
_Step = Annotated[_Whole, Field(ge=-MOST_STEPS, le=MOST_STEPS)]
_Count = Annotated[_Whole, Field(ge=1, le=1000)]
_Amount = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False)]
_Rate = Annotated[float, Field(ge=0, le=10_000, allow_inf_nan=False)]
_Id = Annotated[str, Field(min_length=1), BeforeValidator(_text)]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, extra="allow")


class _Demand(_Part):
    bucket: Annotated[_Step, Field(ge=1)]
    rates: list[list[list[_Rate]]]


class _Vehicle(_Part):
    id: _Id
    region: _Whole
    start: _Step = 0
    end: _Step | None = None
    end_region: _Whole | None = None
    breaks: list[Annotated[list[_Step], Field(min_length=2, max_length=2)]] = []
    seats: _Count | None = None
    equipment: list[str] = []


class _Request(_Part):
    id: _Id
    origin: _Whole
    destination: _Whole
    time: _Step
    booked_at: _Step | None = None
    value: _Amount | None = None
    party: _Count = 1
    needs: list[str] | None = None
    vehicle: _Id | None = None
    cancelled_at: _Step | None = None


class _Instance(_Part):
    format: str
    steps: Annotated[_Step, Field(ge=1)]
    travel: Annotated[
        list[list[Annotated[_Whole, Field(ge=0, le=LONGEST_RIDE)]]], Field(min_length=1)
    ]
    values: list[list[_Amount]] | None = None
    patience: Annotated[_Step, Field(ge=0)] = 0
    empty_cost: _Amount = 0
    demand: _Demand | None = None
    vehicles: list[_Vehicle]
    requests: list[_Request]


def load_instance(path: PathLike) -> Scenario:
    """Read an instance: a day that is given in full, as `forehail run` takes it.

    Args:
        path: A JSON file in the format `forehail-instance/1`. Its times are steps of a minute.

    Returns:
        A scenario for `run`, `bound` or `compare`.

    Raises:
        InputError: If the file cannot be read or breaks the format. The message names the key.
    """
    path = Path(path)
    text = read_text(path)
    if text.count("{") > MOST_REQUESTS + MOST_VEHICLES + 2:
        raise InputError(f"{path}: it has over {MOST_REQUESTS:,} requests, the limit. Split it.")
    document = parse_json(text, str(path), f"Give a {INSTANCE_FORMAT} file.")
    check_format(document, INSTANCE_FORMAT, path)
    try:
        return parse_instance(document, title=path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def parse_instance(document: Mapping[str, Any], title: str = "instance") -> Scenario:
    """Check and build the scenario that an instance's JSON describes."""
    _check_sizes(document)
    try:
        instance = _Instance.model_validate(document)
    except ValidationError as error:
        raise InputError(_first_problem(error)) from error
    _check_keys(instance)
    size = len(instance.travel)
    if instance.steps * size > MOST_STEPS_BY_REGIONS:
        raise InputError(
            f"steps times regions is over {MOST_STEPS_BY_REGIONS:,}, the limit. Use fewer steps."
        )
    steps = _square(instance.travel, size, "travel")
    if len(instant := np.argwhere((steps == 0) & ~np.eye(size, dtype=bool))):
        raise InputError("travel[{}][{}] is 0. A drive takes at least 1 step.".format(*instant[0]))
    values = steps if instance.values is None else _square(instance.values, size, "values")
    travel = Travel(np.maximum(steps, 1).astype(np.int64) * STEP)
    rules = Rules(instance.patience * STEP, instance.empty_cost, STEP)
    if not instance.vehicles:
        raise InputError("vehicles: the fleet is empty. Add at least one vehicle.")
    _check_ids(instance.vehicles, "vehicles")
    _check_ids(instance.requests, "requests")
    world = World(travel, _forecast(instance, values), rules)
    fleet = {vehicle.id for vehicle in instance.vehicles}
    places, worth = [Place(region) for region in range(size)], values.tolist()
    booked = sum(request.booked_at is not None for request in instance.requests)
    return Scenario(
        title=title,
        world=world,
        disruptions=Disruptions(
            tuple(
                Cancellation(r.cancelled_at * STEP, r.id)
                for r in instance.requests
                if r.cancelled_at is not None
            )
        ),
        regions=Regions.numbered(size),
        booked_share=booked / max(1, len(instance.requests)),
        vehicles=tuple(
            _vehicle(vehicle, f"vehicles[{i}]", places, world)
            for i, vehicle in enumerate(instance.vehicles)
        ),
        requests=tuple(
            _request(request, f"requests[{i}]", instance.steps, places, worth, fleet)
            for i, request in enumerate(instance.requests)
        ),
    )


def _check_sizes(document: Mapping[str, Any]) -> None:
    for key, most in (
        ("travel", MOST_REGIONS),
        ("vehicles", MOST_VEHICLES),
        ("requests", MOST_REQUESTS),
    ):
        if isinstance(entries := document.get(key), list) and len(entries) > most:
            raise InputError(
                f"{key} has {len(entries):,} entries, and the limit is {most:,}. Use fewer."
            )


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in problem["loc"])
    if problem["type"] == "missing":
        return f"{place[1:]} is missing. Add it."
    wanted = "should be an object" if problem["type"] == "model_type" else problem["msg"]
    wanted = wanted.removeprefix("Input ").removeprefix("String ")
    return f"{place[1:]} is {json.dumps(problem['input'])[:40]}, but {wanted}."


def _check_keys(instance: _Instance) -> None:
    """A misspelt key would silently change the day, so refuse it. Others are only pointed out."""
    ignored: dict[str, None] = {}
    parts: list[_Part] = [instance, *instance.vehicles, *instance.requests]
    for part in [*parts, instance.demand] if instance.demand else parts:
        for key in part.model_extra or ():
            if key not in ignored and (meant := closest(key.lower(), type(part).model_fields, 0.8)):
                raise InputError(f"unknown key {key!r}. Did you mean {meant!r}?")
            ignored[key] = None
    if ignored:
        log.warning("These keys of the instance are not used: %s.", ", ".join(ignored))


def _square(rows: Sequence[Sequence[float]], size: int, name: str) -> Floats:
    cure = f"There are {size} regions, so it must be {size} by {size}."
    if len(rows) != size:
        raise InputError(f"{name} has {len(rows)} rows. {cure}")
    for number, row in enumerate(rows):
        if len(row) != size:
            raise InputError(
                f"{name}[{number}] has {len(row)} entries: the matrix is ragged. {cure}"
            )
    return np.array(rows, np.float64)


def _forecast(instance: _Instance, values: Floats) -> Forecast:
    if instance.demand is None:
        edges = np.array([0, instance.steps * STEP])
        return Forecast(edges, np.arange(1), 0 * values[None], values[None])
    bucket, given = instance.demand.bucket, instance.demand.rates
    edges = np.array([*range(0, instance.steps, bucket), instance.steps]) * STEP
    needed = len(edges) - 1
    if len(given) < needed:
        raise InputError(
            f"demand.rates has {len(given)} buckets of {bucket} steps, which do not cover "
            f"{instance.steps} steps. Give {needed}."
        )
    rates = [_square(rows, len(values), f"demand.rates[{i}]") for i, rows in enumerate(given)]
    return Forecast(
        edges, np.arange(needed), np.array(rates[:needed]), np.tile(values, (needed, 1, 1))
    )


def _check_ids(parts: Sequence[_Vehicle | _Request], name: str) -> None:
    seen = set()
    for number, part in enumerate(parts):
        if part.id in seen:
            raise InputError(f"{name}[{number}] repeats the id {part.id!r}. Give each its own.")
        seen.add(part.id)


def _place(region: int, where: str, key: str, places: list[Place]) -> Place:
    if not 0 <= region < len(places):
        raise InputError(f"{where}.{key}: unknown region {region}. Use 0 to {len(places) - 1}.")
    return places[region]


def _vehicle(given: _Vehicle, where: str, places: list[Place], world: World) -> Vehicle:
    place = _place(given.region, where, "region", places)
    home = None
    if given.end_region is not None:
        home = _place(given.end_region, where, "end_region", places)
    start, end = given.start * STEP, None if given.end is None else given.end * STEP
    soonest = start + world.travel.empty(place, home or place, start)
    if end is not None and end < soonest:
        raise InputError(
            f"{where}.end is {given.end}, but vehicle {given.id!r} cannot finish its shift "
            f"before step {soonest // STEP}. End it later."
        )
    breaks = tuple(sorted(Break(first * STEP, last * STEP) for first, last in given.breaks))
    equipment = features(";".join(given.equipment))
    return checked_vehicle(
        world, Vehicle(given.id, place, start, end, home, breaks, given.seats, equipment), start
    )


def _request(
    given: _Request,
    where: str,
    steps: int,
    places: list[Place],
    values: list[list[float]],
    fleet: set[str],
) -> Request:
    origin = _place(given.origin, where, "origin", places)
    destination = _place(given.destination, where, "destination", places)
    if not 0 <= given.time < steps:
        raise InputError(f"{where}.time is {given.time}, outside the day. Use 0 to {steps - 1}.")
    if given.booked_at is not None and given.booked_at > given.time:
        raise InputError(
            f"{where}.booked_at is {given.booked_at}, after its pickup at {given.time}. "
            "Book it earlier, or remove booked_at."
        )
    if given.vehicle is not None and given.vehicle not in fleet:
        raise InputError(f"{where}.vehicle: " + unknown("vehicle", given.vehicle, sorted(fleet)))
    made_at = given.time if given.booked_at is None else given.booked_at
    if given.cancelled_at is not None and given.cancelled_at < made_at:
        raise InputError(f"{where}.cancelled_at is before the request is made. Cancel it later.")
    value = values[given.origin][given.destination] if given.value is None else given.value
    booked_at = None if given.booked_at is None else given.booked_at * STEP
    wishes = (given.party, features(";".join(given.needs)) if given.needs else (), given.vehicle)
    return Request(given.id, origin, destination, given.time * STEP, value, booked_at, *wishes)
