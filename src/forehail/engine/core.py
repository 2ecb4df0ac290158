"""What the parts of the engine share: the state, the clock, and the events on their way out."""

import heapq
import reprlib
from collections.abc import Iterable, Sequence

import numpy as np

from forehail.engine.checks import Rule, check_booking
from forehail.engine.events import BookingMoved, Event, ProposalRefused
from forehail.engine.model import NEVER, Request, World
from forehail.engine.protocols import Move
from forehail.engine.state import State
from forehail.engine.view import View

# The order of things within one second, after the commands given in that second.
AGREED, DISPATCH_STEP, PUT_OFF = range(3)


class Core:
    """Applies each event, and keeps an agenda of what each vehicle does next."""

    def __init__(self, world: World, now: int) -> None:
        self.world, self.now = world, now
        self.state = State(world)
        self._events: list[Event] = []
        self._agenda: list[tuple[int, int, int]] = []
        self._due: dict[int, tuple[tuple[int, int, int], Event]] = {}

    def emit(self, event: Event) -> None:
        self._events.append(event)
        self.look_ahead(self.state.apply(event))

    def look_ahead(self, vehicles: Iterable[int]) -> None:
        """Put what each of these vehicles does next on the agenda."""
        for number in vehicles:
            self._due.pop(number, None)
            if due := self.state.schedules[number].next_event(self.now, self.state.closed):
                entry = (due.event.time, PUT_OFF if due.put_off else AGREED, number)
                self._due[number] = (entry, due.event)
                heapq.heappush(self._agenda, entry)

    def flush(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def peek(self) -> tuple[int, int]:
        """The time and the phase of the next thing on the agenda."""
        # A change of plan leaves its old entry behind in the heap.
        while self._agenda and self._due.get(self._agenda[0][2], (None,))[0] != self._agenda[0]:
            heapq.heappop(self._agenda)
        return self._agenda[0][:2] if self._agenda else (NEVER, AGREED)

    def pop(self) -> Event:
        """Move the clock to what `peek` saw, and hand it over."""
        self.now, _, number = heapq.heappop(self._agenda)
        return self._due.pop(number)[1]

    def view(self, riders: Sequence[Request], rng: np.random.Generator) -> View:
        return View(self.state, self.world, self.now, riders, rng)

    def name(self, number: int) -> str:
        return self.state.schedules[number].vehicle.id

    def move(self, proposal: object) -> Rule | None:
        """Carry out a Move, if the other vehicle can make the same promise."""
        state = self.state
        if not isinstance(proposal, Move):
            return Rule.NOT_A_PROPOSAL
        if not is_index(proposal.vehicle, len(state.schedules)):
            return Rule.UNKNOWN_VEHICLE
        if not isinstance(proposal.booking, str) or not state.is_planned(proposal.booking):
            return Rule.UNKNOWN_BOOKING
        if proposal.vehicle == state.holders[proposal.booking]:
            return None
        if rule := check_booking(
            state.schedules[proposal.vehicle], state.open[proposal.booking], self.now
        ):
            return rule
        self.emit(BookingMoved(self.now, proposal.booking, self.name(proposal.vehicle)))
        return None

    def refuse(self, rule: Rule, proposal: object) -> None:
        self.emit(ProposalRefused(self.now, rule, reprlib.repr(proposal)))


def is_index(number: object, size: int) -> bool:
    if isinstance(number, bool) or not isinstance(number, int | np.integer):
        return False
    return 0 <= int(number) < size
