"""Where a fleet is stored: a SQLite file, or one schema of a PostgreSQL database."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    NullPool,
    Row,
    Table,
    create_engine,
    event,
    make_url,
    select,
)
from sqlalchemy.exc import ArgumentError, DBAPIError

from forehail._errors import InputError, first_line

AnyRow = Row[*tuple[Any, ...]]

_PAGE = 10_000


class Database:
    """Its connections commit each statement by itself, unless inside a `transaction`."""

    def __init__(self, address: str, name: str | None = None) -> None:
        self._url = url = _parse(address)
        self.file = Path(url.database or "") if url.drivername == "sqlite" else None
        self.schema = f"forehail_{name or 'fleet'}"
        self.label = str(self.file or url.set(drivername="postgresql", query={}))
        if self.file and name:
            raise InputError(
                "--name is for fleets that share a PostgreSQL. Give each a file instead."
            )
        self.readers = self._engine(writes=False, pool_pre_ping=not self.file, pool_size=4)

    def connect_to_write(self) -> Connection:
        return self._engine(writes=True, poolclass=NullPool).connect()

    @contextmanager
    def at_one_moment(self) -> Iterator[Connection]:
        """A connection that sees the database as it was at its first read."""
        if self.file and not self.file.is_file():
            raise InputError(f"{self.label}: there is no such database. Check the path.")
        begin = "BEGIN" if self.file else "BEGIN ISOLATION LEVEL REPEATABLE READ"
        try:
            with self.readers.connect() as connection, transaction(connection, begin):
                yield connection
        finally:
            self.readers.dispose()

    @contextmanager
    def failing_clearly(self) -> Iterator[None]:
        """For commands, which give up where the service would try again."""
        try:
            yield
        except DBAPIError as error:
            raise InputError(f"{self.label}: {cause(error)}. Check the database.") from error

    def _engine(self, *, writes: bool, **options: Any) -> Engine:
        waits = {"timeout": 10} if self.file else {"connect_timeout": 5, "tcp_user_timeout": 10_000}
        try:
            engine = create_engine(
                self._url,
                isolation_level="AUTOCOMMIT",
                hide_parameters=True,
                connect_args=waits | ({"check_same_thread": False} if self.file else {}),
                **options,
            )
        except ImportError as error:
            raise InputError(
                'PostgreSQL needs the extra "postgres". In the checkout: pip install ".[postgres]"'
            ) from error

        @event.listens_for(engine, "connect", insert=True)
        def prepare(connection: Any, _: object) -> None:
            if isinstance(connection, sqlite3.Connection):
                # FULL, since in WAL mode anything less can lose a commit when the power fails.
                connection.execute("PRAGMA synchronous=FULL" if writes else "PRAGMA query_only=ON")
            else:
                connection.execute(f"SET search_path TO {self.schema}")
                connection.commit()

        return engine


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
    """In the order of their keys, with only a page of them in memory."""
    [key] = table.primary_key
    page = select(table).order_by(key).limit(_PAGE)
    rows = connection.execute(page).all()
    while rows:
        yield from rows
        rows = connection.execute(page.where(key > rows[-1]._mapping[key])).all()


def cause(error: Exception) -> str:
    """The database's own words, on one line."""
    own = error.orig if isinstance(error, DBAPIError) else None
    return first_line(own or error).rstrip(".")


def _parse(address: str) -> URL:
    wanted = "Give a file, sqlite:///FILE, or postgresql://USER@HOST/DATABASE."
    try:
        is_url = re.match(r"[\w+]+://", address)
        url = make_url(address) if is_url else URL.create("sqlite", database=address)
    except (ArgumentError, ValueError):
        raise InputError(f"the database's address cannot be read. {wanted}") from None
    kind = url.get_backend_name()
    if kind in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if kind != "sqlite":
        raise InputError(f"Forehail cannot be stored in {kind}. {wanted}")
    if url.database in (None, "", ":memory:"):
        raise InputError(f"a database in memory would forget its promises. {wanted}")
    return URL.create("sqlite", database=str(Path(url.database or "").expanduser()))
