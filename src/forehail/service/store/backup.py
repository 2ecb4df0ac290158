"""Copying a whole fleet from one database to another, which is both backup and restore."""

import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path

from sqlalchemy import Connection, MetaData, Table, inspect

from forehail.service.store import schema
from forehail.service.store.database import Database, all_rows, transaction
from forehail.service.store.tables import VERSION_TABLE
from forehail.service.store.writing import NotTheWriterError, Store
from forehail.support.errors import InputError

_ROWS_AT_ONCE = 5000


def back_up(source: Database, file: Path) -> int:
    """Write the fleet as it is at this moment to a new SQLite file, and count its events."""
    if file.exists():
        raise InputError(f"{file} exists, and a backup never replaces a file. Choose another.")
    try:
        with tempfile.TemporaryDirectory(prefix=".forehail-", dir=file.parent) as stage:
            draft = Path(stage, "draft").absolute()
            count = copy_fleet(source, copy := Database(str(draft)))
            # Out of WAL mode, any SQLite program can read the file from read-only storage.
            with copy.explain_errors(), copy.connect_to_write() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=DELETE")
            draft.replace(file)
    except OSError as error:
        raise InputError(
            f"{file}: cannot be written ({error.strerror}). Choose another."
        ) from error
    return count


def copy_fleet(source: Database, target: Database) -> int:
    """Copy into a database that has no fleet, whole or not at all, and count the events.

    The copy has the source's schema version, and `serve` upgrades it like any other.
    """
    with source.explain_errors(), source.consistent_read() as old, closing(Store(target)) as store:
        if not (version := schema.version(old, source.label)):
            raise InputError(f"{source.label} holds no fleet. Check the address, and --name.")
        with target.explain_errors():
            try:
                store.claim(version)
            except NotTheWriterError:
                raise InputError(f"{target.label} is being served. Restore to another.") from None
            new = store.connection
            if new.exec_driver_sql("SELECT count(*) FROM fleet").scalar():
                raise InputError(f"{target.label} already holds a fleet. Restore to an empty one.")
            with transaction(new):
                for name in inspect(old).get_table_names():
                    if name != VERSION_TABLE:
                        _copy_table(name, old, new)
            return int(new.exec_driver_sql("SELECT count(*) FROM events").scalar_one())


def _copy_table(name: str, old: Connection, new: Connection) -> None:
    source, target = (Table(name, MetaData(), autoload_with=side) for side in (old, new))
    rows = (row._asdict() for row in all_rows(old, source))
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        new.execute(target.insert(), some)
