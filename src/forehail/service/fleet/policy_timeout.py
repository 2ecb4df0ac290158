"""Time limits on policies, so that a fleet is dispatched even if one fails or hangs."""

import copy
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from forehail.engine.columns import Gaps
from forehail.engine.model import Request
from forehail.engine.protocols import BookingPolicy, DispatchPolicy, Move, Proposal, RoomMaker
from forehail.engine.view import View
from forehail.policies.first_fit import FirstFit
from forehail.policies.foresight.bookings import ForesightBookings
from forehail.policies.nearest import Nearest
from forehail.service.fleet.event_codec import PolicyFailed

log = logging.getLogger(__name__)

_Answer = TypeVar("_Answer")
_Question = tuple[Callable[[], Any], Future[Any]]


class PolicyTimeout:
    """Asks a policy on a thread of its own, and waits only so long.

    A thread cannot be stopped, so until a late policy has returned, it is not asked again.
    """

    def __init__(self, stage: str, seconds: float | None) -> None:
        self.faults: list[PolicyFailed] = []
        self._stage, self._seconds = stage, seconds
        self._questions: SimpleQueue[_Question | None] = SimpleQueue()
        self._last: Future[Any] | None = None
        threading.Thread(target=self._answer, name=f"{stage} policy", daemon=True).start()

    def ask(
        self,
        policy: Callable[[View], _Answer],
        simple: Callable[[View], _Answer],
        view: View,
        *,
        quick: bool = False,
    ) -> _Answer:
        """Return the policy's answer, or the `simple` one's if it fails or is late.

        One that is sure to be `quick` is asked on this thread, which saves waking the other.
        """
        error = None
        if self._last is not None and not self._last.done():
            cause = "has still not returned"
        else:
            answer: Future[_Answer] = Future()
            self._last, lent = answer, view if quick else copy.copy(view)
            (_settle if quick else self._questions.put)((partial(policy, lent), answer))
            try:
                if (error := answer.exception(self._seconds)) is None:
                    return answer.result()
                cause = f"raised {error!r}"[:300]
            except TimeoutError:
                lent.expire()
                cause = f"took over {self._seconds or 0:g} s"
        log.error("The %s policy %s.", self._stage, cause, exc_info=error)
        self.faults.append(PolicyFailed(view.now, self._stage, cause))
        return simple(view)

    def meanwhile(self, work: Callable[[], object]) -> None:
        """Have the policy's thread do this before its next question."""
        self._questions.put((work, Future()))

    def close(self) -> None:
        self._questions.put(None)

    def _answer(self) -> None:
        for question in iter(self._questions.get, None):
            _settle(question)


def _settle(question: _Question) -> None:
    policy, answer = question
    try:
        answer.set_result(policy())
    except BaseException as error:
        answer.set_exception(error)


class TimedDispatch:
    """A dispatch policy under a time limit, with `nearest` to fall back on."""

    def __init__(self, policy: DispatchPolicy, timeout: PolicyTimeout) -> None:
        self._policy, self._timeout = policy, timeout

    def dispatch(self, view: View) -> list[Proposal]:
        return self._timeout.ask(
            lambda lent: list(self._policy.dispatch(lent) or ()), Nearest().dispatch, view
        )


class TimedBookings:
    """A booking policy under a time limit, with `first-fit` to fall back on."""

    def __init__(self, policy: BookingPolicy, timeout: PolicyTimeout) -> None:
        self._policy, self._timeout = policy, timeout

    def place(self, booking: Request, gaps: Gaps, view: View) -> int | None:
        return self._timeout.ask(
            partial(self._policy.place, booking, gaps),
            partial(FirstFit().place, booking, gaps),
            view,
            quick=type(self._policy) in (FirstFit, ForesightBookings),
        )

    def make_room(self, booking: Request, view: View) -> list[Move]:
        if not isinstance(policy := self._policy, RoomMaker):
            return []
        return self._timeout.ask(
            lambda lent: list(policy.make_room(booking, lent) or ()), lambda _: [], view
        )
