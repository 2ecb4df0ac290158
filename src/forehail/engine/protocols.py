"""The two ways to extend the engine. Policies propose; the engine decides."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Protocol, runtime_checkable

from pydantic import Field

from forehail.engine.board import Gaps
from forehail.engine.model import Request
from forehail.engine.view import View


@dataclass(frozen=True, slots=True)
class Serve:
    """Send a vehicle, as soon as it is free, to a rider. Both are positions in the view."""

    vehicle: int
    rider: int


@dataclass(frozen=True, slots=True)
class Relocate:
    """Drive an idle vehicle to a region, empty. It cannot be diverted on the way."""

    vehicle: int
    region: int


@dataclass(frozen=True, slots=True)
class Move:
    """Plan the booking with this id on another vehicle. The promise stays as it is."""

    booking: str
    vehicle: int


@dataclass(frozen=True, slots=True)
class Explain:
    """Record what a rider's best match is `worth`, and what its vehicle would give up for it."""

    rider: int
    worth: float
    given_up: float


Proposal = Serve | Relocate | Move | Explain


@dataclass(frozen=True)
class WhenDue:
    """In place of a booking policy: accept every booking unchecked, as many operators do.

    `lead` minutes before its time, a booking joins the waiting riders. This is the only way to
    make the engine miss one.
    """

    lead: Annotated[int, Field(ge=1, le=1440)] = 15


@runtime_checkable
class DispatchPolicy(Protocol):
    """Decides, at each step, what vehicles do between their bookings."""

    def dispatch(self, view: View) -> Iterable[Proposal]:
        """Proposals, checked and carried out in order. A vehicle that gets none waits."""


@runtime_checkable
class BookingPolicy(Protocol):
    """Answers each booking at once."""

    def place(self, booking: Request, gaps: Gaps, view: View) -> int | None:
        """The number of the vehicle that takes the booking, or None to decline it.

        `gaps` are those that the booking fits into, and there is always at least one.
        """


@runtime_checkable
class RoomMaker(Protocol):
    """A booking policy may also have this method."""

    def make_room(self, booking: Request, view: View) -> Iterable[Move]:
        """Moves after which a booking that fits nowhere might fit."""
