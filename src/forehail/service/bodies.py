"""The bodies of requests. Unknown fields are refused: a misspelt `pickup_at` would make a hail."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from forehail.engine.model import features
from forehail.service.keys import Role, digest

_EXAMPLE_TIME = "2025-03-19T08:30:00-05:00"


def _seconds(text: object) -> int:
    try:
        if not (isinstance(text, str) and re.match(r"\d{4}", text)):
            raise ValueError
        # In a query, a plus that was not escaped arrives as a space.
        time = datetime.fromisoformat(
            re.sub(r"(:\d\d(\.\d+)?) (\d\d:\d\d)$", r"\1+\3", text.upper())
        )
    except ValueError:
        raise ValueError(f"write a time as {_EXAMPLE_TIME}") from None
    if time.tzinfo is None:
        raise ValueError(f"a time needs its offset from UTC, as in {_EXAMPLE_TIME}")
    if not 1970 < time.year < 2200:
        raise ValueError("the year must be from 1971 to 2199")
    return int(time.timestamp())


def _addressable(name: str) -> str:
    if {".", ".."} & set(name.split("/")):
        raise ValueError("an id cannot be . or .., since no address could name it")
    return name


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Time = Annotated[
    int,
    BeforeValidator(_seconds),
    WithJsonSchema({"type": "string", "format": "date-time", "examples": [_EXAMPLE_TIME]}),
]
Id = Annotated[
    str,
    Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]+$"),
    BeforeValidator(_as_text),
    AfterValidator(_addressable),
]
Line = Annotated[str, Field(max_length=200)]
Note = Annotated[str, Field(max_length=2000)]
Party = Annotated[int, Field(ge=1, le=1000)]
Value = Annotated[float, Field(ge=0, le=1e9)]
Features = Annotated[
    tuple[Annotated[str, Field(max_length=50)], ...],
    Field(max_length=20),
    AfterValidator(lambda names: features(";".join(names))),
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def digest(self) -> str:
        """Return a hash that is equal for equivalent calls, even after fields are added."""
        return digest(self.model_dump_json(exclude_defaults=True))


class PlaceBody(Body):
    """Coordinates, an address or the name of a region. Of several, the first of these decides."""

    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    address: Line | None = Field(None, description="As people type it, or a saved place's name.")
    region: Annotated[Line, BeforeValidator(_as_text)] | None = None
    label: Line | None = Field(None, description="For the driver, such as an address.")

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if (self.lat is None) != (self.lon is None) or {self.lat, self.address, self.region} == {
            None
        }:
            raise ValueError("a place needs both lat and lon, or a region, or an address")
        return self


class _Trip(Body):
    pickup: PlaceBody
    dropoff: PlaceBody
    pickup_at: Time | None = Field(None, description="Leave it out for a ride now.")
    party: Party = 1
    needs: Features = ()


class QuoteBody(_Trip):
    within_minutes: Annotated[int, Field(ge=0, le=360)] = 60


class RideBody(_Trip):
    id: Id | None = Field(None, description="By default, the server chooses one.")
    value: Value | None = Field(None, description="What it earns. By default, the city's estimate.")
    vehicle: Id | None = Field(None, description="Pins it to this vehicle. For operators only.")
    force: bool = Field(False, description="Takes it whatever it endangers. For operators only.")
    rider: Line | None = None
    phone: Line | None = None
    note: Note | None = None


class ChangeBody(Body):
    """A field that is left out stays as it is. Null clears `rider`, `phone` or `note`."""

    pickup: PlaceBody | None = None
    dropoff: PlaceBody | None = None
    pickup_at: Time | None = None
    party: Party | None = None
    needs: Features | None = None
    value: Value | None = None
    rider: Line | None = None
    phone: Line | None = None
    note: Note | None = None


class ReassignBody(Body):
    vehicle: Id | None = Field(description="Null lets any vehicle have the ride again.")
    force: bool = Field(False, description="Gives it to the vehicle whatever that endangers.")


class VehicleBody(Body):
    id: Id
    location: PlaceBody
    shift_start: Time
    shift_end: Time
    end_location: PlaceBody | None = Field(None, description="Where each shift must end.")
    seats: Party | None = None
    equipment: Features = ()
    reports: bool = Field(False, description="Its driver reports each pickup and drop-off.")


class VehicleChangeBody(Body):
    """A field that is left out stays as it is. Null `seats` takes any party."""

    seats: Party | None = None
    equipment: Features | None = None


class ShiftBody(Body):
    start: Time
    end: Time


class ShiftsBody(Body):
    """All of a vehicle's shifts from now on. A break is the time between two."""

    shifts: Annotated[list[ShiftBody], Field(max_length=1000)]


class PositionBody(Body):
    location: PlaceBody
    at: Time | None = Field(None, description="When it was there. By default, now.")


class Report(StrEnum):
    ARRIVED = "arrived"
    PICKED_UP = "picked_up"
    DROPPED_OFF = "dropped_off"
    NO_SHOW = "no_show"
    DECLINED = "declined"
    UNDO = "undo"
    OUT_OF_SERVICE = "out_of_service"
    IN_SERVICE = "in_service"


class ReportBody(Body):
    type: Report
    ride: Id | None = Field(None, description="For all but out_of_service and in_service.")
    at: Time | None = Field(None, description="When it happened. By default, now.")

    @model_validator(mode="after")
    def _names_its_ride(self) -> Self:
        if (self.ride is None) != (self.type in (Report.OUT_OF_SERVICE, Report.IN_SERVICE)):
            raise ValueError(
                f"a report of {self.type} {'takes no' if self.ride else 'needs its'} ride"
            )
        return self


class ClockBody(Body):
    now: Time


class KeyBody(Body):
    id: Id
    role: Role
    vehicle: Id | None = Field(None, description="The one vehicle of a driver's key.")

    @model_validator(mode="after")
    def _drivers_have_a_vehicle(self) -> Self:
        if (self.vehicle is None) == (self.role == Role.DRIVER):
            raise ValueError("a driver's key needs a vehicle, and no other key takes one")
        return self


def explain(errors: Sequence[Mapping[str, Any]]) -> str:
    """Word Pydantic's errors as one sentence for each field, with none of the caller's values."""
    sentences = []
    for error in errors[:10]:
        path = ".".join(str(part) for part in error["loc"] if part not in ("body", "query", "path"))
        words = error["msg"].removeprefix("Value error, ")
        if error["type"] == "json_invalid":
            path, words = "", "the body is not valid JSON"
        elif error["type"] == "extra_forbidden":
            words = "there is no such field"
        elif error["type"] == "missing" and not path:
            words = "the call needs a JSON body"
        sentences.append(f"`{path[:100]}`: {words[0].lower()}{words[1:]}." if path else f"{words}.")
    return " ".join(sentences)
