"""Detecting a connection pooler that lets clients share PostgreSQL sessions.

The writer's lock and the choice of a fleet's schema both belong to a session. A pooler in
transaction or statement mode lends a session to one client after another, so two writers could
hold the lock, and one fleet could write into another's tables.
"""

import selectors
from collections.abc import Callable
from contextlib import closing
from typing import Any

from psycopg import Connection

# Each query is a chance to catch a busy pool, whose choice of session is close to random.
_ROUNDS = 12
_PATIENCE_SECONDS = 1.0
_WHICH_SESSION = b"SELECT pg_backend_pid()"


def shares_sessions(connection: Connection[Any], connect: Callable[[], Connection[Any]]) -> bool:
    """Return whether the connection lacks a server session of its own.

    Two clients take turns to ask which session serves them. A pool that reuses its last session,
    or has only one, gives both the same answer. A pool that rotates its sessions gives one client
    two answers. Nothing is set or locked, so nothing is left behind for the pool's other clients.

    Args:
        connection: A new connection, in autocommit mode.
        connect: Opens another connection to the same address.
    """
    own = _session(connection)
    if own == connection.info.backend_pid:
        return False  # A pooler makes up the process id that it greets a client with.
    with closing(connect()) as other:
        for _ in range(_ROUNDS):
            other.pgconn.send_query(_WHICH_SESSION)
            theirs = _answer(other)
            if _session(connection) != own or _session(connection) != own:
                return True
            # A shared pool serves its clients in order. If ours was served while the other still
            # waits, ours has kept its session, and the pool merely has no more.
            if (theirs := theirs or _answer(other)) is None:
                return False
            if theirs == own:
                return True
    return False


def _session(connection: Connection[Any]) -> int:
    # A prepared statement would itself stay behind in a shared session.
    [(process,)] = connection.execute(_WHICH_SESSION, prepare=False)
    return int(process)


def _answer(connection: Connection[Any]) -> int | None:
    """Wait briefly for the answer to a query that has been sent. None if there is none yet."""
    client = connection.pgconn
    with selectors.DefaultSelector() as selector:
        selector.register(client.socket, selectors.EVENT_READ)
        while client.is_busy():
            if not selector.select(_PATIENCE_SECONDS):
                return None
            client.consume_input()
    [result, *_] = iter(client.get_result, None)
    if not (process := result.get_value(0, 0) if result.ntuples else None):
        raise connection.OperationalError(result.error_message.decode(errors="replace"))
    return int(process)
