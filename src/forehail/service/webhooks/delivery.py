"""The thread that follows the feed for one webhook, and stores how far it has got."""

import logging
import secrets
import threading
from contextlib import closing

from sqlalchemy.exc import SQLAlchemyError

from forehail.service.feed import read_feed
from forehail.service.fleet.fleet import Fleet
from forehail.service.keys import FROM_ENVIRONMENT, digest
from forehail.service.problems import Problem
from forehail.service.store import tables
from forehail.service.webhooks.receiver import Receiver
from forehail.service.writer import STANDING_BY, Writer

log = logging.getLogger(__name__)

_EVENTS_AT_ONCE = 100
_FIRST_WAIT, _LONGEST_WAIT = 0.5, 300.0


class Webhook:
    """Delivers every event to one receiver in order, at least once, and never gives up."""

    def __init__(self, writer: Writer, receiver: Receiver) -> None:
        self._writer, self._receiver = writer, receiver
        self._id = digest(receiver.address)
        self._delivered: int | None = None
        self._new_events, self._stopping = threading.Event(), threading.Event()
        writer.metrics.webhook_lag.labels(self._id[:8]).set_function(self._lag)

    def start(self) -> None:
        self._writer.on_events.append(self._new_events.set)
        # Ahead of any call, so that a new address misses nothing that the service answers.
        self._writer.submit(self._save_progress)
        threading.Thread(target=self._work, name="webhook", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self._new_events.set()

    def _work(self) -> None:
        with closing(self._receiver):
            while not self._stopping.is_set():
                self._new_events.clear()
                try:
                    fleet_id, after = self._writer.submit(self._save_progress).result()
                    self._delivered = after
                    feed = read_feed(self._writer, FROM_ENVIRONMENT, after, _EVENTS_AT_ONCE)
                except (Problem, SQLAlchemyError):
                    self._stopping.wait(_FIRST_WAIT)
                    continue
                if not feed.events:
                    self._new_events.wait(_LONGEST_WAIT)
                    continue
                body = feed.model_dump_json(include={"events"})
                # Receivers drop an id that they have seen. Cursors alone would repeat in another
                # fleet, and in this one after an older backup is restored.
                message_id = f"events_{after + 1}_{feed.cursor}_{fleet_id:016x}_{digest(body)[:16]}"
                if self._deliver(message_id, body):
                    self._delivered = feed.cursor

    def _save_progress(self, fleet: Fleet) -> tuple[int, int]:
        """Store how far delivery has got, and return the fleet's id and that cursor.

        A new address starts at the present.
        """
        stored = fleet.records.webhooks
        if tables.FLEET_ID_ROW not in stored:
            _store(fleet, tables.FLEET_ID_ROW, secrets.randbits(63))
        cursor = max(stored.get(self._id, fleet.records.cursor), self._delivered or 0)
        if cursor != stored.get(self._id):
            _store(fleet, self._id, cursor)
        return stored[tables.FLEET_ID_ROW], cursor

    def _deliver(self, message_id: str, body: str) -> bool:
        """Try until it is delivered, or this process is no longer the one to deliver it."""
        backoff = _FIRST_WAIT
        while failure := self._receiver.post(message_id, body):
            wait = max(backoff, failure.retry_after)
            fields = {"webhook": self._id[:8], "cause": failure.cause, "retry_in": wait}
            log.warning("A webhook was not delivered.", extra={"fields": fields})
            if self._stopping.wait(wait) or self._writer.committed is None:
                return False
            backoff = min(2 * backoff, _LONGEST_WAIT)
        return True

    def _lag(self) -> int:
        """Count the events still to deliver at each scrape, so that it grows during a long wait."""
        if self._delivered is None or self._writer.trouble == STANDING_BY:
            return 0
        return max(0, self._writer.last_cursor - self._delivered)


def _store(fleet: Fleet, row: str, number: int) -> None:
    fleet.records.webhooks[row] = number
    fleet.records.changes.rows[tables.webhooks].append({"id": row, "cursor": number})
