"""SQLite files on read-only storage, and the settings that make a commit durable."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from forehail.service.store.backup import back_up
from forehail.service.store.database import Database
from tests.unprivileged import python, read_only

SAMPLE = Path(__file__).parents[1] / "samples" / "fleet-1.db"


@pytest.fixture
def storage(tmp_path):
    """A folder whose name has characters that mean something in a URI."""
    (folder := tmp_path / "backups #1 100%25?").mkdir()
    return folder


def sql(file, statement):
    with closing(sqlite3.connect(file)) as database:
        return database.execute(statement).fetchall()


def restore(file, db):
    return python("-m", "forehail", "restore", file, "--db", db, "--json")


def test_a_backup_can_be_read_from_read_only_storage_by_any_program(storage, tmp_path):
    back_up(Database(shutil.copy(SAMPLE, str(tmp_path / "fleet.db"))), file := storage / "backup")
    count = "SELECT count(*) FROM events"
    program = f"import sqlite3; print(sqlite3.connect({str(file)!r}).execute({count!r}).fetchall())"
    with read_only(storage):
        assert python("-c", program).stdout == f"{sql(tmp_path / 'fleet.db', count)}\n"
        assert restore(file, tmp_path / "new.db").returncode == 0


def test_a_backup_in_wal_mode_restores_and_is_audited_from_read_only_storage(storage, tmp_path):
    """Version 0.1 left its backups in WAL mode."""
    file = shutil.copy(SAMPLE, storage / "backup")
    assert sql(file, "PRAGMA journal_mode=WAL") == [("wal",)]
    with read_only(storage):
        restored = restore(file, tmp_path / "new.db")
        audit = python("-m", "forehail", "audit", file, "--json")
    assert restored.returncode == 0, restored.stderr
    assert json.loads(audit.stdout)["passed"]
    for table in ("events", "rides"):
        everything = f"SELECT * FROM {table} ORDER BY 1"
        assert sql(tmp_path / "new.db", everything) == sql(file, everything) != []


def test_commits_that_are_still_in_the_log_are_never_left_out(api, storage, tmp_path):
    api.ask("b", 60)
    for suffix in ("", "-wal"):
        shutil.copy(tmp_path / f"fleet.db{suffix}", storage / f"copy{suffix}")
    with read_only(storage):
        refused = restore(storage / "copy", tmp_path / "new.db")
    assert (refused.returncode, "copy-wal" in refused.stderr) == (2, True)
    # With the log's index, as in a snapshot of the whole disk, SQLite can read the log.
    shutil.copy(tmp_path / "fleet.db-shm", storage / "copy-shm")
    with read_only(storage):
        assert restore(storage / "copy", tmp_path / "new.db").returncode == 0
    assert sql(tmp_path / "new.db", "SELECT id FROM rides") == [("b",)]


def test_the_writer_asks_for_the_fullest_sync(tmp_path):
    with Database(str(tmp_path / "fleet.db")).connect_to_write() as connection:
        settings = [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar()
            for name in ("synchronous", "fullfsync")
        ]
    assert settings == [2, 1]  # SQLite's numbers for FULL and ON
