"""The events that only a service has, and how every event is stored."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from forehail.engine import events
from forehail.engine.events import Event


@dataclass(frozen=True, slots=True)
class DetailsChanged(Event):
    """The rider's name, phone or note, or the label of a place."""

    request: str


@dataclass(frozen=True, slots=True)
class VehicleSilent(Event):
    vehicle: str


@dataclass(frozen=True, slots=True)
class PolicyFailed(Event):
    """A simple policy decided in place of the one for this `stage`."""

    stage: str
    cause: str


@dataclass(frozen=True, slots=True)
class CityLoaded(Event):
    regions: int


# A class's name is stored and published, so renaming one needs a migration.
KINDS: dict[str, type[Event]] = {
    re.sub("(?<!^)(?=[A-Z])", "_", kind.__name__).lower(): kind
    for kind in [*vars(events).values(), DetailsChanged, VehicleSilent, PolicyFailed, CityLoaded]
    if isinstance(kind, type) and issubclass(kind, Event) and kind is not Event
}
NAMES = {kind: name for name, kind in KINDS.items()}


def encode(event: Event) -> str:
    return _adapter(NAMES[type(event)]).dump_json(event).decode()


def decode(name: str, data: str) -> Event:
    event: Event = _adapter(name).validate_json(data)
    return event


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(KINDS[name])
