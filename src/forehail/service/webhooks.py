"""The feed, pushed to the addresses in the configuration, signed as Standard Webhooks are."""

import base64
import binascii
import hmac
import logging
import threading
import time
from collections.abc import Callable
from functools import partial

import httpx
from sqlalchemy.exc import SQLAlchemyError

from forehail._errors import InputError
from forehail.service.feed import read_feed
from forehail.service.fleet.fleet import Fleet
from forehail.service.keys import FROM_ENVIRONMENT, digest
from forehail.service.problems import Problem
from forehail.service.store import tables
from forehail.service.writer import Writer

log = logging.getLogger(__name__)

_EVENTS_AT_ONCE = 100
_TIMEOUT = 10.0
_FIRST_WAIT, _LONGEST_WAIT = 0.5, 300.0


def signing_key(secret: str) -> bytes:
    if not secret.startswith("whsec_"):
        return secret.encode()
    try:
        return base64.b64decode(secret.removeprefix("whsec_") + "==")
    except (binascii.Error, ValueError):
        raise InputError("FOREHAIL_WEBHOOK_SECRET: what follows whsec_ must be base64.") from None


class Webhook:
    """Delivers every event in order, at least once, and never gives up."""

    def __init__(self, writer: Writer, address: str, key: bytes) -> None:
        self._writer, self._address, self._key = writer, address, key
        self._id = digest(address)
        self._lag = writer.metrics.webhook_lag.labels(self._id[:8])
        self._news, self._stopping = threading.Event(), threading.Event()

    def start(self) -> None:
        self._writer.on_events.append(self._news.set)
        # Ahead of any call, so that a new address misses nothing that the service answers.
        self._writer.submit(partial(self._cursor, delivered=None))
        threading.Thread(target=self._work, name="webhook", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def _work(self) -> None:
        delivered = None
        with httpx.Client(timeout=_TIMEOUT, trust_env=False) as client:
            while not self._stopping.is_set():
                self._news.clear()
                try:
                    after = self._writer.submit(partial(self._cursor, delivered=delivered)).result()
                    feed = read_feed(self._writer, FROM_ENVIRONMENT, after, _EVENTS_AT_ONCE)
                except (Problem, SQLAlchemyError):
                    self._stopping.wait(_FIRST_WAIT)
                    continue
                self._show_lag(after)
                if not feed.events:
                    self._news.wait(_LONGEST_WAIT)
                    continue
                name, body = (
                    f"events_{after + 1}_{feed.cursor}",
                    feed.model_dump_json(include={"events"}),
                )
                if self._persist(partial(self._post, client, name, body), after):
                    delivered = feed.cursor

    def _cursor(self, fleet: Fleet, delivered: int | None) -> int:
        """Store how far delivery has got, and return that. A new address starts at the present."""
        known = fleet.books.webhooks.get(self._id)
        cursor = max(fleet.books.cursor if known is None else known, delivered or 0)
        if cursor != known:
            fleet.books.webhooks[self._id] = cursor
            fleet.books.changes.rows[tables.webhooks].append({"id": self._id, "cursor": cursor})
        return cursor

    def _persist(self, post: Callable[[], str | None], after: int) -> bool:
        """Try until it is delivered, or this process is no longer the one to deliver it."""
        wait = _FIRST_WAIT
        while failure := post():
            fields = {"webhook": self._id[:8], "cause": failure, "retry_in": wait}
            log.warning("A webhook was not delivered.", extra={"fields": fields})
            self._show_lag(after)
            if self._stopping.wait(wait) or self._writer.committed is None:
                return False
            wait = min(2 * wait, _LONGEST_WAIT)
        return True

    def _post(self, client: httpx.Client, name: str, body: str) -> str | None:
        """What went wrong, if anything. The answer's body is never read."""
        stamp = str(int(time.time()))
        signature = hmac.digest(self._key, f"{name}.{stamp}.{body}".encode(), "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": name,
            "webhook-timestamp": stamp,
            "webhook-signature": "v1," + base64.b64encode(signature).decode(),
        }
        try:
            with client.stream("POST", self._address, content=body, headers=headers) as answer:
                return None if answer.is_success else f"HTTP {answer.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return type(error).__name__

    def _show_lag(self, delivered: int) -> None:
        if committed := self._writer.committed:
            self._lag.set(committed.cursor - delivered)
