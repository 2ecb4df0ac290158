"""The two ways to extend the engine. Policies propose; the engine decides."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Protocol, runtime_checkable

from pydantic import Field

from forehail.engine.columns import Gaps
from forehail.engine.model import Request
from forehail.engine.view import View


@dataclass(frozen=True, slots=True)
class Serve:
    """Proposes that a vehicle fetch a waiting rider as soon as it is free.

    Attributes:
        vehicle: Its position in `view.fleet`.
        rider: Their position in `view.riders`.
    """

    vehicle: int
    rider: int


@dataclass(frozen=True, slots=True)
class Insert:
    """Proposes a waiting rider's ride at a chosen place among a vehicle's stops.

    Attributes:
        vehicle: Its position in `view.fleet`.
        rider: Their position in `view.riders`.
        position: One that `view.insertions()` gave for the two. It holds until the vehicle's
            plan changes, so make one proposal for a vehicle in a step.
    """

    vehicle: int
    rider: int
    position: int


@dataclass(frozen=True, slots=True)
class Relocate:
    """Proposes that an idle vehicle drive empty to a region. It cannot be diverted on the way.

    Attributes:
        vehicle: Its position in `view.fleet`.
        region: The region's number.
    """

    vehicle: int
    region: int


@dataclass(frozen=True, slots=True)
class Move:
    """Proposes that another vehicle keep a booking. The promise stays as it is.

    Attributes:
        booking: Its id, as in `view.promises(...).ids`.
        vehicle: The other vehicle's position in `view.fleet`.
    """

    booking: str
    vehicle: int


@dataclass(frozen=True, slots=True)
class Explain:
    """Records a policy's reckoning about a rider, for `requests.csv`.

    Attributes:
        rider: Their position in `view.riders`.
        worth: What their best match is worth, in the rides' unit of value.
        given_up: What its vehicle would give up for it, in the same unit.
    """

    rider: int
    worth: float
    given_up: float


Proposal = Serve | Insert | Relocate | Move | Explain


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
        """Propose this step's work.

        Args:
            view: The fleet and the waiting riders at this step.

        Returns:
            Proposals, which the engine checks and carries out in order. It counts and ignores any
            that breaks a rule. A vehicle that gets none waits.
        """


@runtime_checkable
class BookingPolicy(Protocol):
    """Answers each booking at once."""

    def place(self, booking: Request, gaps: Gaps, view: View) -> int | None:
        """Choose the vehicle for a booking.

        Args:
            booking: The request.
            gaps: The gaps that it fits into. There is always at least one.
            view: The fleet at this moment.

        Returns:
            One of `gaps.vehicle`, or None to decline the booking.
        """


@runtime_checkable
class RoomMaker(Protocol):
    """A booking policy may also have this method."""

    def make_room(self, booking: Request, view: View) -> Iterable[Move]:
        """Moves after which a booking that fits nowhere might fit."""
