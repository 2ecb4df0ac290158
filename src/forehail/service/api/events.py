"""Routes for following the fleet: the feed, by page or as a stream."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool
from starlette.responses import StreamingResponse

from forehail.service import answers
from forehail.service.api.callers import Call, ClientOrDriver, Limit
from forehail.service.bodies import Id
from forehail.service.feed import read_feed
from forehail.service.keys import FROM_ENVIRONMENT
from forehail.service.problems import Problem

router = APIRouter(prefix="/v1", tags=["events"])

_MOST_CURSOR = 2**53
_EVENTS_AT_ONCE = 500
_KEEP_ALIVE_SECONDS = 15.0
_POLL_SECONDS = 0.1


@router.get("/events")
def list_events(
    call: ClientOrDriver,
    after: Annotated[int, Query(ge=0, le=_MOST_CURSOR)] = 0,
    ride: Id | None = None,
    limit: Limit = 100,
) -> answers.Feed:
    """The caller's events after a cursor, in order. With `ride`, the history of that ride."""
    return read_feed(call.writer, call.caller, after, limit, ride)


@router.get(
    "/events/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_events(
    call: ClientOrDriver,
    request: Request,
    after: Annotated[int | None, Query(ge=0, le=_MOST_CURSOR)] = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=_MOST_CURSOR)] = None,
) -> StreamingResponse:
    """The same as server-sent events: from `Last-Event-ID`, else from `after`, else from now."""
    start = next(c for c in (last_event_id, after, call.writer.current().cursor) if c is not None)
    return StreamingResponse(_stream(call, request, start), media_type="text/event-stream")


async def _stream(call: Call, request: Request, cursor: int) -> AsyncIterator[str]:
    """Yield events until the key is revoked, or the service stops or loses its database."""
    writer, quiet = call.writer, 0.0
    yield "retry: 1000\n\n"
    with suppress(Problem, SQLAlchemyError):
        while not request.app.state.is_stopping():
            present = writer.current()
            if call.caller is not FROM_ENVIRONMENT and request.scope["key"] not in present.keys:
                return
            if present.cursor > cursor:
                feed = await run_in_threadpool(
                    read_feed, writer, call.caller, cursor, _EVENTS_AT_ONCE
                )
                cursor = feed.cursor
                if feed.events:
                    quiet = 0.0
                    yield "".join(
                        f"id: {e.cursor}\ndata: {e.model_dump_json()}\n\n" for e in feed.events
                    )
                if feed.more:
                    continue
            if (quiet := quiet + _POLL_SECONDS) > _KEEP_ALIVE_SECONDS:
                quiet = 0.0
                yield ": still here\n\n"
            await asyncio.sleep(_POLL_SECONDS)
