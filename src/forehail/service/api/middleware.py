"""What runs around every route: checks of the key, rate and size, the log of calls, and HEAD."""

import json
import logging
import math
import time
from collections.abc import Mapping
from typing import Any

from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forehail.service.keys import FROM_ENVIRONMENT, Caller, digest
from forehail.service.problems import Problem, unavailable
from forehail.service.settings import Settings
from forehail.service.store.database import cause
from forehail.service.writer import Writer

log = logging.getLogger(__name__)

MOST_BODY_BYTES = 64 << 10
UPLOADS = {"/v1/imports": 10 << 20, "/v1/city": 256 << 20}

_BURST_SECONDS = 5  # A key may make this many seconds' calls at once.
_HEADERS_BY_STATUS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}
_SECURITY_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
_CONTENT_POLICY = "default-src 'self'; frame-ancestors 'none'; form-action 'none'"


def problem_response(problem: Problem, headers: dict[str, str] | None = None) -> Response:
    headers = _HEADERS_BY_STATUS.get(problem.status, {}) | (headers or {})
    content = json.dumps(problem.document)
    return Response(content, problem.status, headers, "application/problem+json")


class AccessControl:
    """Middleware that identifies the caller, limits their rate and size, and logs the call."""

    def __init__(self, app: ASGIApp, writer: Writer, settings: Settings) -> None:
        self._app, self._writer, self._metrics = app, writer, writer.metrics
        # Leaflet stops a tile from loading by giving it an empty picture, as data.
        pictures = f"; img-src 'self' data: {settings.tile_server}" if settings.tiles else ""
        policy = b"content-security-policy", (_CONTENT_POLICY + pictures).encode()
        self._headers = [*_SECURITY_HEADERS, policy]
        self._rate = settings.rate_limit
        self._operator = settings.api_key and digest(settings.api_key)
        self._buckets: dict[str, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = (
                    message["status"],
                    [*message["headers"], *self._headers],
                )
            await send(message)

        try:
            await self._app(scope, await self._admit(scope, receive), send_with_headers)
        except Exception as error:
            if status:
                raise
            await _error_response(error)(scope, receive, send_with_headers)
        return self._record_call(scope, status, time.perf_counter() - started)

    async def _admit(self, scope: Scope, receive: Receive) -> Receive:
        path, headers = scope["path"], dict(scope["headers"])
        if not (path.startswith(("/v1", "/map/")) or path in ("/metrics", "/overview")):
            return receive
        scope["key"], scope["caller"] = self._identify(headers.get(b"authorization", b""), path)
        if not scope["caller"].is_operator:
            self._throttle(scope["caller"].id)
        if path not in UPLOADS:
            # Every other body is JSON, whatever `curl -d` calls it.
            scope["headers"] = [*(headers | {b"content-type": b"application/json"}).items()]
        may_upload = path in UPLOADS and (scope["caller"].is_operator or path == "/v1/imports")
        return _limit_size(receive, headers, UPLOADS[path] if may_upload else MOST_BODY_BYTES)

    def _identify(self, authorization: bytes, path: str) -> tuple[str, Caller]:
        """Return the key's hash and its holder. A look-up by hash leaks nothing through timing."""
        scheme, _, key = authorization.strip().partition(b" ")
        if scheme.lower() == b"bearer" and key:
            hashed = digest(key.strip())
            if hashed == self._operator:
                return hashed, FROM_ENVIRONMENT
            if caller := self._keys(path).get(hashed):
                return hashed, caller
        raise Problem(401, "unauthorized", "send a valid key as `Authorization: Bearer KEY`.")

    def _keys(self, path: str) -> Mapping[str, Caller]:
        """Return the valid keys. /metrics uses those last seen, so that it works in an outage."""
        if path == "/metrics" and self._writer.last_keys is not None:
            return self._writer.last_keys
        return self._writer.current().keys

    def _throttle(self, key: str) -> None:
        """Take one call from the key's token bucket, or refuse with 429."""
        now, burst = time.monotonic(), max(1.0, _BURST_SECONDS * self._rate)
        calls, then = self._buckets.get(key, (burst, now))
        calls = min(burst, calls + (now - then) * self._rate)
        if calls < 1:
            wait = math.ceil((1 - calls) / self._rate)
            detail = f"this key may make {self._rate:g} calls a second."
            raise Problem(429, "rate_limited", detail, retry_after=wait)
        self._buckets[key] = (calls - 1, now)

    def _record_call(self, scope: Scope, status: int, seconds: float) -> None:
        route: Any = scope.get("route")
        name = getattr(route, "name", "other")
        self._metrics.calls.labels(name, status).inc()
        self._metrics.call_seconds.labels(name).observe(seconds)
        routine = scope["method"] in ("GET", "HEAD") or name == "report_position"
        if status >= 400 or not routine:
            fields = {"method": scope["method"], "path": scope["path"][:200], "status": status}
            key = getattr(scope.get("caller"), "id", None)
            fields |= {"ms": round(1000 * seconds, 1), "key": key}
            log.info("Call.", extra={"fields": fields})


def _limit_size(receive: Receive, headers: dict[bytes, bytes], most: int) -> Receive:
    """Refuse a body by its stated length, or else as soon as it has run over."""
    too_large = Problem(413, "too_large", f"the body of this call has at most {most:,} bytes.")
    if int(headers.get(b"content-length", 0)) > most:
        raise too_large
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > most:
            raise HTTPException(413, too_large.detail)
        return message

    return counted


def _error_response(error: Exception) -> Response:
    if isinstance(error, Problem):
        wait = error.document.get("retry_after")
        return problem_response(error, {"retry-after": str(wait)} if wait else None)
    if isinstance(error, SQLAlchemyError):
        log.warning("The database cannot be read: %s.", cause(error))
        return problem_response(unavailable("the database cannot be read."))
    if isinstance(error, ClientDisconnect):
        return problem_response(Problem(400, "cut_short", "the body was cut short."))
    log.error("A call failed.", exc_info=error)
    return problem_response(Problem(500, "fault", "the call failed. The log has the cause."))


class _BodyNotWantedError(Exception):
    """Stops a streamed answer, which might otherwise never end."""


class HeadAsGet:
    """Middleware that runs a HEAD request as a GET, and sends only the status and the headers."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return

        async def send_without_body(message: Message) -> None:
            if message["type"] != "http.response.body":
                await send(message)
                return
            await send({"type": "http.response.body"})
            if message.get("more_body"):
                raise _BodyNotWantedError

        # A copy, since the server reads the method from its own scope to frame the answer.
        as_get = {**scope, "method": "GET"}
        try:
            await self._app(as_get, receive, send_without_body)
        except* _BodyNotWantedError:
            pass
        finally:
            scope["route"] = as_get.get("route")  # The metrics are labelled by it.
