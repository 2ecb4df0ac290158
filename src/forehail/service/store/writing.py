"""The one connection that writes a fleet, and the locks that keep it the only one."""

import threading
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import Connection, Executable, Table, bindparam, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from forehail.service.store import schema, tables
from forehail.service.store.database import AnyRow, Database, transaction
from forehail.support.errors import InputError
from forehail.support.files import is_sqlite

Values = dict[str, Any]

_LOCK_CLASS = 0x46484C  # sets our advisory locks apart from other programs'
_FENCED_UPDATE = tables.fleet.update().where(tables.fleet.c.epoch == bindparam("mine"))
_EPOCH = select(tables.fleet.c.epoch)


class NotTheWriterError(Exception):
    """Another process has the fleet."""


@dataclass
class Changes:
    """What one transaction writes. Each of the `rows` replaces any that has its key."""

    events: list[Values] = field(default_factory=list)
    rows: dict[Table, list[Values]] = field(default_factory=lambda: defaultdict(list))
    deleted: list[tuple[Table, str]] = field(default_factory=list)

    def delete(self, table: Table, name: str) -> None:
        """Delete the row with this id, whether it is stored or still to be written."""
        self.deleted.append((table, name))
        if unwritten := [row for row in self.rows.pop(table, []) if row["id"] != name]:
            self.rows[table] = unwritten

    def __bool__(self) -> bool:
        return bool(self.events or self.rows or self.deleted)


class Store:
    """Commits a fleet's changes, once it has claimed the right to be the only writer.

    On SQLite the claim is a lock on a file beside the database. On PostgreSQL it is a lock that the
    session holds, and the server ends a session that has been quiet for `lease` seconds. Each
    writer also raises the fleet's epoch, and can commit only while the epoch is still its own.
    """

    def __init__(self, database: Database, lease: float = 10.0) -> None:
        self.database, self._lease = database, lease
        self._connection: Connection | None = None
        self._file_lock: FileLock | None = None
        self._connection_lock = threading.RLock()
        self._epoch = 0

    def claim(self, version: int = schema.VERSION) -> None:
        """Become the writer, and bring the tables up to date.

        Raises:
            NotTheWriterError: Another process is the writer. The store can still `read`.
        """
        with self._connection_lock:
            self.disconnect()
            self.lock_file()
            if self.database.file and not self.database.file.exists():
                self.database.file.touch(0o600)  # It will hold riders' names and movements.
            connection = self._connection = self.database.connect_to_write()
            if not self.database.file:
                self._lock_session(connection)
            found = schema.version(connection, self.database.label)
            if self.database.file:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            with transaction(connection):
                if found < version:
                    schema.upgrade(connection, version)
                # The lock on a file is never lost, and a full disk must not stop a recovery.
                if not self.database.file:
                    connection.execute(tables.fleet.update().values(epoch=tables.fleet.c.epoch + 1))
                self._epoch = connection.execute(_EPOCH).scalar() or 0

    @property
    def connection(self) -> Connection:
        assert self._connection is not None
        return self._connection

    def read(self, query: Executable) -> Sequence[AnyRow]:
        with self._connection_lock:
            return self.connection.execute(query).all()

    def record(self, table: Table, name: str) -> str | None:
        """Read one row's record. Each new ride does, so this goes straight to the driver."""
        query = f"SELECT record FROM {table.name} WHERE id = {'?' if self.database.file else '%s'}"
        driver = self.connection.connection.driver_connection
        errors = self.connection.dialect.loaded_dbapi.Error
        try:
            with self._connection_lock:
                rows = driver.execute(query, (name,)).fetchall()  # type: ignore[union-attr]
        except errors as error:
            raise DBAPIError(query, None, error) from error
        return rows[0][0] if rows else None

    def commit(self, changes: Changes, now: int, cursor: int) -> None:
        """Write all of the changes durably, or none."""
        with self._connection_lock, transaction(connection := self.connection):
            for table, name in changes.deleted:
                connection.execute(table.delete().where(table.c.id == name))
            fence = {"mine": self._epoch, "now": now, "cursor": cursor}
            if (
                connection.execute(_FENCED_UPDATE, fence).rowcount != 1
                and tables.fleet not in changes.rows
            ):
                raise NotTheWriterError
            if changes.events:
                connection.execute(tables.events.insert(), changes.events)
            for table, rows in changes.rows.items():
                connection.execute(_upsert(table, connection.dialect.name), rows)

    def confirm(self) -> None:
        """Make sure that this is still the writer, so that what it has in memory is current."""
        if not self.database.file and self.read(_EPOCH)[0].epoch != self._epoch:
            raise NotTheWriterError

    def keep_alive(self) -> None:
        """Renew the lease. Any thread may call this, and a failure is left for the next commit."""
        with self._connection_lock, suppress(SQLAlchemyError):
            if self._connection is not None and not self._connection.invalidated:
                self._connection.exec_driver_sql("SELECT 1")

    def disconnect(self) -> None:
        with self._connection_lock, suppress(SQLAlchemyError):
            connection, self._connection = self._connection, None
            if connection is not None:
                connection.close()

    def close(self) -> None:
        # The last connection to close tidies the log away, and that must be the one that writes.
        self.database.readers.dispose()
        self.disconnect()
        if self._file_lock is not None:
            self._file_lock.release()

    def lock_file(self) -> None:
        file = self.database.file
        if file is None or self._file_lock is not None:
            return
        if file.is_dir() or not file.parent.is_dir():
            raise InputError(
                f"{file}: a database cannot be kept here. Name a file in a folder that exists."
            )
        if file.exists() and file.stat().st_size and not is_sqlite(file):
            raise InputError(
                f"{file}: this is not a database, and was left as it is. Choose another."
            )
        lock = FileLock(f"{file.resolve()}.lock", blocking=False, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{file} is in use by another Forehail process, and a fleet has only one writer. "
                "Stop that process, or choose another --db."
            ) from None
        except OSError as error:
            raise InputError(
                f"{file}: cannot be written ({error.strerror}). Choose another."
            ) from error
        self._file_lock = lock

    def _lock_session(self, connection: Connection) -> None:
        key = zlib.crc32(self.database.schema.encode()) >> 1
        if not connection.execute(select(func.pg_try_advisory_lock(_LOCK_CLASS, key))).scalar():
            raise NotTheWriterError
        for timeout in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
            connection.exec_driver_sql(f"SET {timeout} = {round(1000 * self._lease)}")
        if connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "off":
            connection.exec_driver_sql("SET synchronous_commit = on")
        if connection.execute(select(func.current_schema())).scalar() is None:
            connection.exec_driver_sql(f"CREATE SCHEMA {self.database.schema}")


@cache
def _upsert(table: Table, dialect: str) -> Executable:
    insert = (sqlite if dialect == "sqlite" else postgresql).insert(table)
    rest = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    statement: Executable = insert.on_conflict_do_update(index_elements=["id"], set_=rest)
    return statement
