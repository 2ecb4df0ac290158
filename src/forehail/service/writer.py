"""The one thread that changes the fleet. It runs calls in turn, commits them, and then answers."""

import asyncio
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError

from forehail.city.city import City
from forehail.service.fleet.access import first_key
from forehail.service.fleet.alerts import Kind
from forehail.service.fleet.cities import take_up_settings
from forehail.service.fleet.clock import catch_up
from forehail.service.fleet.engines import EngineFactory
from forehail.service.fleet.event_codec import KINDS
from forehail.service.fleet.fleet import UNSET, Fleet
from forehail.service.fleet.places import Gazetteer
from forehail.service.fleet.saved_places import SavedPlaces
from forehail.service.fleet.unit_of_work import stored_keys
from forehail.service.keys import Caller
from forehail.service.metrics import Metrics
from forehail.service.problems import Problem, invalid, unavailable
from forehail.service.settings import Settings
from forehail.service.store import tables
from forehail.service.store.database import Database, cause
from forehail.service.store.writing import NotTheWriterError, Store
from forehail.support.errors import InputError

log = logging.getLogger(__name__)

_Answer = TypeVar("_Answer")
_Call = tuple[Callable[[Fleet], Any], Future[Any]]

_TICK = 0.5  # seconds between looks at the clock when idle, and between attempts to recover
_LONGEST_BATCH = 0.025  # seconds of calls that share one commit
STANDING_BY = "another process is the writer of this fleet, and this one stands by."


@dataclass(frozen=True)
class Committed:
    """The fleet as of its last commit, which any thread may read."""

    now: int
    cursor: int
    keys: Mapping[str, Caller]
    city: City
    places: Gazetteer
    zone: ZoneInfo
    saved_places: SavedPlaces


class Writer:
    """Runs every call that changes the fleet, or stands by while another process does.

    Attributes:
        committed: The fleet as of the last commit, or None while this process has no fleet.
        trouble: Why it cannot commit, or None if it can.
        last_keys: The keys as last seen in the database, or None before any were. Unlike
            `committed`, they outlast an outage and are kept up on a standby, for monitoring.
        last_cursor: The last event that this process knows to be committed.
    """

    def __init__(
        self, settings: Settings, content: bytes, city: City, show_key: Callable[[str], None]
    ) -> None:
        self.settings, self.metrics = settings, Metrics(KINDS, Kind)
        self.database = Database(settings.db, settings.name)
        self.committed: Committed | None = None
        self.trouble: str | None = "the service is starting."
        self.last_keys: Mapping[str, Caller] | None = None
        self.last_cursor = 0
        self.on_events: list[Callable[[], object]] = []
        self._startup_city: tuple[bytes, City] | None = (content, city)
        self._show_key = show_key
        self._store, self._engines = Store(self.database, settings.lease), EngineFactory(settings)
        self._fleet: Fleet | None = None
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="writer", daemon=True)

    def start(self) -> None:
        """Load the fleet, or stand by for it. What is wrong at this point is the user's to mend."""
        assert self._startup_city is not None
        if not self.database.file:
            threading.Thread(target=self._renew_lease, name="lease", daemon=True).start()
        with self.database.explain_errors():
            self._store.lock_file()  # A file that is in use is refused before any compiling.
            self._engines.warm_up(self._startup_city[1])
            try:
                self._open()
            except NotTheWriterError as error:
                self._drop_fleet(error)
        self._thread.start()

    def warm_up(self, city: City) -> None:
        """Compile what another city needs, from any thread, so that no call waits for that."""
        self._engines.warm_up(city)

    def stop(self) -> None:
        """Finish the calls in hand, and leave a snapshot so that the next start replays nothing."""
        self._calls.put(None)
        if self._thread.is_alive():
            self._thread.join()
        self._stopping.set()
        if self._fleet is not None:
            with suppress(SQLAlchemyError, NotTheWriterError):
                self._fleet.commit(snapshot=True)
        self._engines.close()
        self._store.close()

    def submit(self, job: Callable[[Fleet], _Answer]) -> Future[_Answer]:
        """Queue a job. Its answer comes once all that it did, and all that it saw, is committed."""
        answer: Future[_Answer] = Future()
        self._calls.put((job, answer))
        return answer

    async def call(self, job: Callable[[Fleet], _Answer]) -> _Answer:
        return await asyncio.wrap_future(self.submit(job))

    def current(self) -> Committed:
        """Return the fleet as last committed, or refuse with 503 while there is none."""
        if (committed := self.committed) is None:
            raise unavailable(self.trouble or "the service is starting.")
        return committed

    def _work(self) -> None:
        retry_at = 0.0
        while True:
            try:
                if (first := self._calls.get(timeout=_TICK)) is None:
                    return
            except Empty:
                first = None
            if self._fleet is None and time.monotonic() >= retry_at:
                retry_at = 0.0 if self._recover() else time.monotonic() + _TICK
            if self._fleet is not None:
                self._run_batch(self._fleet, first)
            elif first and first[1].set_running_or_notify_cancel():
                first[1].set_exception(unavailable(self.trouble or ""))

    def _run_batch(self, fleet: Fleet, call: _Call | None) -> None:
        """Run the waiting calls, and answer them after one commit, which keeps up with a crowd."""
        answers: list[Future[Any]] = []
        outcomes: list[Any] = []
        deadline = time.monotonic() + _LONGEST_BATCH
        try:
            while call is not None:
                job, answer = call
                if answer.set_running_or_notify_cancel():
                    answers.append(answer)
                    self._follow_clock(fleet)
                    outcomes.append(_attempt(job, fleet))
                call = self._next_call() if time.monotonic() < deadline else None
            self._follow_clock(fleet)
            self._commit(fleet)
        except Exception as error:
            trouble = self._drop_fleet(error)
            failed_job = (
                len(outcomes) if not isinstance(error, SQLAlchemyError | NotTheWriterError) else -1
            )
            outcomes = [
                Problem(500, "fault", "the call failed and changed nothing. The log has the cause.")
                if nth == failed_job
                else unavailable(trouble)
                for nth in range(len(answers))
            ]
        for answer, outcome in zip(answers, outcomes, strict=True):
            (answer.set_exception if isinstance(outcome, Problem) else answer.set_result)(outcome)

    def _next_call(self) -> _Call | None:
        if self._calls.empty():
            return None
        if (call := self._calls.get()) is None:
            self._calls.put(None)
        return call

    def _follow_clock(self, fleet: Fleet) -> None:
        now = int(time.time())
        if not self.settings.manual and now > fleet.now:
            steps = fleet.world.rules.next_step(fleet.now) < now
            started = time.perf_counter()
            catch_up(fleet, now)
            if steps:
                self.metrics.step_seconds.observe(time.perf_counter() - started)

    def _commit(self, fleet: Fleet) -> None:
        started = time.perf_counter()
        changes = fleet.commit(probe=self.trouble is not None)
        if self.trouble is not None:
            log.info("Ready.", extra={"fields": {"cursor": fleet.records.cursor}})
            self.trouble = None
            self.metrics.ready.set(1)
        self._publish(fleet)
        if changes:
            self.metrics.commit_seconds.observe(time.perf_counter() - started)
        if changes.events:
            for kind, count in Counter(row["type"] for row in changes.events).items():
                self.metrics.events.labels(kind).inc(count)
            self._update_gauges(fleet)
            for listener in list(self.on_events):
                listener()

    def _publish(self, fleet: Fleet) -> None:
        records = fleet.records
        self.last_keys, self.last_cursor = records.keys, records.cursor
        self.committed = Committed(
            fleet.now,
            records.cursor,
            records.keys,
            fleet.city,
            fleet.places,
            fleet.zone,
            records.saved_places,
        )

    def _update_gauges(self, fleet: Fleet) -> None:
        state, metrics = fleet.engine.state, self.metrics
        metrics.vehicles.set(len(state.plans))
        metrics.promises.set(len(state.promises))
        metrics.at_risk.set(len(state.at_risk))
        metrics.waiting.set(len(state.waiting))
        metrics.count_alerts([alert.kind for alert in fleet.records.alerts.listed()])

    def _open(self) -> None:
        try:
            self._store.claim()
        except NotTheWriterError:
            with suppress(SQLAlchemyError):  # The writer may not have made its tables yet.
                self.last_keys = stored_keys(self._store)
            raise
        now = UNSET if self.settings.manual else int(time.time())
        if self._startup_city and not self._store.read(select(tables.fleet)):
            Fleet.found(self._store, self.settings, *self._startup_city, now)
        fleet = Fleet(self._store, self.settings, self._engines)
        fleet.listening_since = max(fleet.now, now)
        if self._startup_city:
            take_up_settings(fleet, *self._startup_city)
            key = first_key(fleet)
            self._commit(fleet)
            self._startup_city = None
            if key:
                self._show_key(key)
        self._fleet = fleet
        self._publish(fleet)
        self._update_gauges(fleet)

    def _recover(self) -> bool:
        try:
            self._open()
        except Exception as error:
            self._drop_fleet(error)
            self.committed = None
            return False
        return True

    def _drop_fleet(self, error: Exception) -> str:
        """Drop the fleet from memory after an error, since it may be ahead of the database."""
        if self._fleet is not None:
            self.metrics.recoveries.inc()
        self._fleet = None
        self._store.disconnect()
        if isinstance(error, NotTheWriterError):
            self.committed = None
            self.metrics.clear_fleet()
            return self._set_not_ready(STANDING_BY)
        if isinstance(error, SQLAlchemyError | InputError):
            return self._set_not_ready("the fleet cannot be stored.", cause(error))
        log.error("A call failed, so the fleet is loaded again.", exc_info=error)
        return self._set_not_ready("the service is recovering from a fault.")

    def _set_not_ready(self, trouble: str, why: str | None = None) -> str:
        """Report not ready. Only the log says `why`, which may name hosts and files."""
        if trouble != self.trouble:
            log.warning("Not ready: %s", trouble, extra={"fields": {"cause": why} if why else {}})
        self.trouble = trouble
        self.metrics.ready.set(0)
        return trouble

    def _renew_lease(self) -> None:
        while not self._stopping.wait(self.settings.lease / 5):
            self._store.keep_alive()


def _attempt(job: Callable[[Fleet], object], fleet: Fleet) -> object:
    """Run a job, and return its answer or its refusal. Neither leaves the fleet half changed."""
    try:
        return job(fleet)
    except Problem as problem:
        return problem
    except InputError as error:
        return invalid(str(error))
