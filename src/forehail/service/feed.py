"""The feed of events, as each caller may see it."""

from forehail.service.answers import Feed, FeedEvent, iso
from forehail.service.keys import Caller, Role
from forehail.service.store.reading import Reader
from forehail.service.writer import Writer


def read_feed(
    writer: Writer, caller: Caller, after: int, limit: int, ride: str | None = None
) -> Feed:
    """Read a page of the caller's events after a cursor, or only those of one `ride`.

    A driver learns that a ride was taken from them, and not who has it now.
    """
    present = writer.current()
    rows, cursor = Reader(writer.database).events(caller, after, present.cursor, limit, ride)
    events = [
        FeedEvent(
            cursor=row.cursor,
            time=iso(row.time, present.zone),
            type=row.type,
            ride=row.ride,
            status=row.status,
            vehicle=None
            if caller.role == Role.DRIVER and row.vehicle != caller.vehicle
            else row.vehicle,
            detail=row.detail if caller.is_operator else None,
        )
        for row in rows
    ]
    return Feed(events=events, cursor=cursor, more=cursor < present.cursor)
