"""Where a fleet is stored: a SQLite file, or one schema of a PostgreSQL database."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Dialect,
    Engine,
    NullPool,
    Row,
    Table,
    create_engine,
    event,
    select,
)
from sqlalchemy.exc import ArgumentError, DBAPIError

from forehail.service.store.addresses import parse_address
from forehail.support.errors import InputError, first_line

AnyRow = Row[*tuple[Any, ...]]

_PAGE = 10_000
_SQLITE_OPTIONS = {"timeout": 10, "check_same_thread": False}
_POSTGRESQL_DEFAULTS = {"connect_timeout": 5, "tcp_user_timeout": 10_000}


class Database:
    """Opens connections to one fleet's tables.

    They commit each statement by itself, unless inside a `transaction`.

    Args:
        address: A SQLite file or a PostgreSQL URL.
        name: Which fleet, of those that share a PostgreSQL.
    """

    def __init__(self, address: str, name: str | None = None) -> None:
        self._url, self.label = parse_address(address)
        self.file = Path(self.label) if self._url.drivername == "sqlite" else None
        self.schema = f"forehail_{name or 'fleet'}"
        if self.file and name:
            raise InputError(
                "--name is for fleets that share a PostgreSQL. Give each a file instead."
            )
        self.readers = self._engine(self._url, pool_pre_ping=not self.file, pool_size=4)

    def connect_to_write(self) -> Connection:
        return self._engine(self._url, writes=True, poolclass=NullPool).connect()

    @contextmanager
    def consistent_read(self) -> Iterator[Connection]:
        """Open a connection that sees the database as it was at its first read.

        A SQLite file may be on read-only storage.
        """
        if self.file:
            url, begin = _url_for_reading(self.file), "BEGIN"
        else:
            url, begin = self._url, "BEGIN ISOLATION LEVEL REPEATABLE READ"
        engine = self._engine(url, poolclass=NullPool)
        with engine.connect() as connection, transaction(connection, begin):
            yield connection

    @contextmanager
    def explain_errors(self) -> Iterator[None]:
        """Turn the database's errors into an `InputError`, for commands that do not retry."""
        try:
            yield
        except DBAPIError as error:
            raise InputError(f"{self.label}: {cause(error)}. Check the database.") from error

    def _engine(self, url: URL, *, writes: bool = False, **options: Any) -> Engine:
        try:
            engine = create_engine(
                url, isolation_level="AUTOCOMMIT", hide_parameters=True, **options
            )
        except ImportError as error:
            raise InputError(
                'PostgreSQL needs the extra "postgres". In the checkout: pip install ".[postgres]"'
            ) from error
        except ArgumentError as error:
            raise InputError(f"{self.label}: {cause(error)}. Check the address.") from error

        @event.listens_for(engine, "do_connect")
        def connect(dialect: Dialect, _: object, args: list[Any], keywords: dict[str, Any]) -> Any:
            driver = partial(dialect.connect, *args)
            if self.file:
                return _prepare_sqlite(driver(**keywords | _SQLITE_OPTIONS), writes)
            connect = partial(driver, **_POSTGRESQL_DEFAULTS | keywords | {"autocommit": True})
            return self._connect_to_schema(connect)

        return engine

    def _connect_to_schema(self, connect: Callable[[], Any]) -> Any:
        from forehail.service.store.pooler import shares_sessions  # It needs the extra "postgres".

        with ExitStack() as on_failure:
            connection = on_failure.enter_context(closing(connect()))
            if shares_sessions(connection, connect):
                # The driver's own error, so that a running service treats it as an outage.
                raise connection.OperationalError(
                    "it is behind a pooler in transaction or statement mode, where fleets would "
                    "mix and two writers could run. Connect directly, or pool in session mode"
                )
            connection.execute(f"SET search_path TO {self.schema}")
            on_failure.pop_all()
        return connection


@contextmanager
def transaction(connection: Connection, begin: str = "BEGIN") -> Iterator[None]:
    connection.exec_driver_sql(begin)
    try:
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        connection.rollback()
        if not connection.invalidated:
            connection.connection.rollback()
        raise


def all_rows(connection: Connection, table: Table) -> Iterator[AnyRow]:
    """Yield a table's rows in the order of their keys, with only a page of them in memory."""
    [key] = table.primary_key
    page = select(table).order_by(key).limit(_PAGE)
    rows = connection.execute(page).all()
    while rows:
        yield from rows
        rows = connection.execute(page.where(key > rows[-1]._mapping[key])).all()


def cause(error: Exception) -> str:
    """Return the database's own message for an error, on one line."""
    own = error.orig if isinstance(error, DBAPIError) else None
    return first_line(own or error).rstrip(".")


def _prepare_sqlite(connection: Any, writes: bool) -> Any:
    if writes:
        # In WAL mode anything less than FULL can lose a commit when the power fails. On macOS a
        # sync reaches the disk itself only with fullfsync, which other systems ignore.
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA fullfsync=ON")
    else:
        connection.execute("PRAGMA query_only=ON")
    return connection


def _url_for_reading(file: Path) -> URL:
    """Choose how to open a SQLite file, which may be where nothing can be written.

    To read a file in WAL mode, SQLite creates a log and its index beside it, unless it is told
    that the file is immutable. It then ignores any log, so that is safe only where there is none.
    """
    if not file.is_file():
        raise InputError(f"{file}: there is no such database. Check the path.")
    real = file.resolve()
    log, index = Path(f"{real}-wal"), Path(f"{real}-shm")
    can_create = os.access(real.parent, os.W_OK)
    if (can_create and os.access(real, os.W_OK)) or (log.exists() and index.exists()):
        return URL.create("sqlite", database=str(real))
    if not (log.exists() and log.stat().st_size):
        return URL.create("sqlite", database=real.as_uri(), query={"uri": "1", "immutable": "1"})
    if not can_create:
        raise InputError(
            f"{file}: its latest commits are in {log.name}, which cannot be read from read-only "
            "storage. Copy both files to a folder that can be written."
        )
    return URL.create("sqlite", database=str(real))
