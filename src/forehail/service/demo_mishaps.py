"""What goes wrong in the live demo. The mishaps take turns, and each ends by itself."""

from collections.abc import Callable
from datetime import datetime, timedelta
from enum import Enum, auto
from itertools import cycle
from typing import Any, NamedTuple

RAMP = "wheelchair"

_EVERY_SECONDS = 480
_HAIL_DUE_AFTER = timedelta(minutes=10)

Json = dict[str, Any]


class Call(NamedTuple):
    method: str
    path: str
    body: Json


class Conduct(Enum):
    """What a driver does while a mishap lasts. Only the first reads any instructions."""

    FOLLOWS = auto()
    DRIVES_ON = auto()
    STANDS = auto()
    IS_SILENT = auto()


class Mishap(NamedTuple):
    """It lasts some `minutes`, and may `start` and `end` with a call."""

    minutes: int
    conduct: Conduct
    start: Call | None = None
    end: Call | None = None


class Situation(NamedTuple):
    """A vehicle whose next `action` is for this `ride`, at a place `km` away."""

    now: datetime
    vehicle: str
    action: str
    ride: Json
    km: float

    def report(self, kind: str, *, of_ride: bool = True) -> Call:
        body = {"type": kind, "ride": self.ride["id"] if of_ride else None}
        return Call("POST", f"/v1/vehicles/{self.vehicle}/reports", body)

    def change(self, **fields: object) -> Call:
        return Call("PATCH", f"/v1/rides/{self.ride['id']}", fields)


_Kind = Callable[[Situation], Mishap | None]


class MishapSchedule:
    """Makes the next kind of mishap due at fixed intervals, for the first driver that it suits."""

    def __init__(self, now: int) -> None:
        self._kinds, self._next_at = cycle(_KINDS), now
        self._due: list[_Kind] = []

    def take(self, situation: Situation) -> Mishap | None:
        if situation.now.timestamp() >= self._next_at:
            self._next_at = int(situation.now.timestamp()) + _EVERY_SECONDS
            if (kind := next(self._kinds)) not in self._due:
                self._due.append(kind)
        for kind in self._due:
            if mishap := kind(situation):
                self._due.remove(kind)
                return mishap
        return None


def _breakdown(s: Situation) -> Mishap | None:
    if s.action != "drop_off" or not 1 < s.km < 3:
        return None
    out, back = (s.report(kind, of_ride=False) for kind in ("out_of_service", "in_service"))
    return Mishap(30, Conduct.STANDS, out, back)


def _late_driver(s: Situation) -> Mishap | None:
    """Held up within sight of the door, just before they are due there."""
    asked = datetime.fromisoformat(s.ride["pickup_at"] or s.ride["requested_at"])
    due = asked if s.ride["booked"] else asked + _HAIL_DUE_AFTER
    near = s.action == "pick_up" and 0.1 < s.km < 0.25 and not s.ride["stranded_at"]
    return Mishap(12, Conduct.STANDS) if near and due - s.now < timedelta(minutes=2) else None


def _mistaken_report(s: Situation) -> Mishap | None:
    if s.action != "drop_off" or s.km < 5:
        return None
    return Mishap(6, Conduct.DRIVES_ON, s.report("dropped_off"), s.report("undo"))


def _silence(s: Situation) -> Mishap | None:
    return Mishap(14, Conduct.IS_SILENT) if s.action == "pick_up" and s.km > 1 else None


def _forgotten_dropoff(s: Situation) -> Mishap | None:
    """The rider gets out a little early, where no position will show that the ride is over."""
    if s.action != "drop_off" or not 0.2 < s.km < 0.4:
        return None
    return Mishap(25, Conduct.STANDS, end=s.report("dropped_off"))


def _new_destination(s: Situation) -> Mishap | None:
    """The rider has left something behind."""
    if s.action != "drop_off" or not 1 < s.km < 2:
        return None
    return Mishap(0, Conduct.FOLLOWS, s.change(dropoff=s.ride["pickup"]))


def _broken_ramp(s: Situation) -> Mishap | None:
    if s.action != "pick_up" or RAMP not in s.ride["needs"]:
        return None
    path = f"/v1/vehicles/{s.vehicle}"
    broken, mended = (Call("PATCH", path, {"equipment": has}) for has in ([], [RAMP]))
    return Mishap(40, Conduct.FOLLOWS, broken, mended)


def _delayed_rider(s: Situation) -> Mishap | None:
    if not (s.ride["booked"] and s.ride["status"] == "arrived"):
        return None
    later = datetime.fromisoformat(s.ride["pickup_at"]) + timedelta(minutes=30)
    return Mishap(0, Conduct.FOLLOWS, s.change(pickup_at=later.isoformat()))


_KINDS: tuple[_Kind, ...] = (
    *(_breakdown, _late_driver, _mistaken_report, _silence),
    *(_forgotten_dropoff, _new_destination, _broken_ramp, _delayed_rider),
)
