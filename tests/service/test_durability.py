"""A promise that a restart forgets is no promise."""

import os
import resource
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import forehail
from benchmarks import crash_callers, crashes
from benchmarks.servers import Process, wait_for
from forehail.service.store import schema, tables
from forehail.service.store.audit import audit_store
from forehail.service.store.backup import back_up
from forehail.service.store.database import Database
from forehail.service.store.writing import Changes, NotTheWriterError, Store
from forehail.support.errors import InputError
from tests.helpers import cli
from tests.service import own_policies
from tests.service.helpers import Api, at, refusal, ride_body, serving

QUICK = ("--clock", "manual", "--policy", "nearest", "--bookings", "first-fit")
OWN = "tests.service.own_policies"


def flags(store):
    return ("--db", store["db"], *(("--name", store["name"]) if store["name"] else ()))


def test_kill_9_under_load_loses_no_answered_call(city_file, store):
    answered, faults = crashes.crash_rounds(city_file, store["db"], store["name"], kills=3)
    assert (faults, answered.total() > 60) == ([], True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_on_a_full_disk_calls_are_refused_and_nothing_is_lost(city_file, tmp_path):
    db = tmp_path / "fleet.db"
    with Process("serve", city_file, "--db", db, *QUICK) as server:
        crash_callers.set_up(server.api)
        size, unlimited = Path(f"{db}-wal").stat().st_size, resource.RLIM_INFINITY
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size + 300_000, unlimited))
        rides = (ride_body(f"r{number}", None, "0", "1") for number in range(1000))
        answers = ((ride, server.api.post("/v1/rides", json=ride)) for ride in rides)
        again, refused = next((ride, answer) for ride, answer in answers if not answer.is_success)
        assert refusal(refused) == (503, "unavailable")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        wait_for(server.is_ready)
        kept = server.api.get("/v1/rides", params={"limit": 1000}).json()["rides"]
        assert len(kept) == int(again["id"][1:]) > 0
        # 201 and not 200: memory has forgotten what the database never had.
        assert server.api.post("/v1/rides", json=again).status_code == 201
    assert audit_store(Database(str(db))) == []


def test_a_failed_write_leaves_its_slot_free(api, tmp_path):
    with closing(sqlite3.connect(tmp_path / "fleet.db")) as database:
        database.execute(
            "CREATE TRIGGER full BEFORE INSERT ON rides BEGIN SELECT RAISE(ABORT, 'full'); END"
        )
        assert refusal(api.post("/v1/rides", json=ride_body("lost", 60))) == (503, "unavailable")
        database.execute("DROP TRIGGER full")
    assert api.ask("next", 60)["status"] == "accepted"
    assert [ride["id"] for ride in api.rides()] == ["next"]


def test_the_service_outlasts_a_restart_of_postgres(serve, postgres):
    api = serve(db=postgres.url, name="restarted")
    api.vehicle("cab")
    api.ask("before", 60)
    postgres.stop()
    try:
        assert refusal(api.post("/v1/rides", json=ride_body("during", 120))) == (503, "unavailable")
        assert [api.get(path).status_code for path in ("/healthz", "/v1/rides/before")] == [
            503,
            503,
        ]
    finally:
        postgres.start()
    wait_for(lambda: api.get("/healthz").status_code == 200)
    assert [
        api.ask(name, minutes)["status"] for name, minutes in (("clash", 60), ("during", 120))
    ] == ["rejected", "accepted"]


def test_a_standby_takes_over_from_a_frozen_writer_which_then_cannot_commit(town_file, postgres):
    store = {"db": postgres.url, "name": "shared"}
    with Process("serve", town_file, *flags(store), *QUICK, "--lease", 3) as first:
        old = Api(first.url)
        old.clock(0)
        old.vehicle("cab")
        old.ask("before", 200)
        with serving(town_file, now=None, **store) as new:
            assert refusal(new.get("/healthz")) == (503, "standby")
            assert new.post("/v1/rides", json=ride_body("early", 60)).status_code == 503
            os.kill(first.process.pid, signal.SIGSTOP)
            wait_for(lambda: new.get("/healthz").status_code == 200)
            assert new.ask("winner", 60)["status"] == "accepted"
            os.kill(first.process.pid, signal.SIGCONT)
            assert old.post("/v1/rides", json=ride_body("loser", 60)).status_code == 503
            wait_for(lambda: old.get("/healthz").json().get("code") == "standby")
        wait_for(first.is_ready)
        assert [ride["id"] for ride in old.rides(status="accepted")] == ["winner", "before"]


def test_a_writer_whose_lock_was_lost_on_a_live_connection_is_fenced_off(town_file, postgres):
    database = Database(postgres.url, "fenced")
    with serving(town_file, db=postgres.url, name="fenced"):
        pass
    with closing(Store(database)) as old, closing(Store(database)) as new:
        old.claim()
        with pytest.raises(NotTheWriterError):
            new.claim()
        old.connection.exec_driver_sql("SELECT pg_advisory_unlock_all()")
        new.claim()
        with pytest.raises(NotTheWriterError):
            old.commit(Changes(), now=1, cursor=99)
        assert new.read(tables.fleet.select())[0].cursor == 0


def test_fleets_share_one_postgres_and_nothing_else(serve, postgres):
    north, south = (serve(db=postgres.url, name=name) for name in ("north", "south"))
    north.vehicle("cab")
    assert [api.ask("b", 60)["status"] for api in (north, south)] == ["accepted", "rejected"]


def test_a_second_process_on_one_file_is_refused(api, town_file, tmp_path, capsys):
    (tmp_path / "alias.db").symlink_to(tmp_path / "fleet.db")
    for name in ("fleet.db", "alias.db"):
        second = cli(capsys, "serve", town_file, "--db", tmp_path / name, "--port", 0)
        assert (second.status, "in use by another" in second.err) == (2, True)
    assert api.ask("b", 60)["status"] == "accepted"


def test_recovery_replays_decisions_and_never_asks_the_policy(town_file, tmp_path):
    with serving(town_file, db=str(tmp_path / "fleet.db")) as api:
        api.vehicle("cab")
        api.vehicle("van")
        api.ask("b", 60, vehicle="van")
        api.ask("h")
        api.clock(5)
        before = api.rides(), api.events()
        back_up(Database(str(tmp_path / "fleet.db")), tmp_path / "as if killed.db")
    with serving(
        town_file,
        now=None,
        db=str(tmp_path / "as if killed.db"),
        policy=f"{OWN}:Throws",
        bookings=f"{OWN}:Throws",
    ) as api:
        assert (api.rides(), api.events()) == before
        assert [v["status"] for v in api.ok("GET", "/v1/vehicles")["vehicles"]] == [
            "carrying",
            "idle",
        ]


def test_a_policy_that_throws_is_stood_in_for_and_shown(serve):
    api = serve(policy=f"{OWN}:Throws", bookings=f"{OWN}:Throws")
    api.vehicle("cab")
    assert api.ask("b", 60)["status"] == "accepted"
    api.ask("h")
    api.clock(1)
    assert api.ride("h")["status"] == "on_board"
    faults = [event["detail"] for event in api.events() if event["type"] == "policy_failed"]
    assert ["ZeroDivisionError" in faults[0], "SystemExit" in faults[1]] == [True, True]


def test_a_policy_that_hangs_is_stood_in_for_until_it_returns(serve):
    api = serve(policy=f"{OWN}:Hangs", time_limit=0.5)
    api.vehicle("cab")
    api.ask("h")
    api.clock(3)
    assert api.ride("h")["status"] == "on_board"
    faults = [event for event in api.events() if event["type"] == "policy_failed"]
    assert ["took over 0.5 s" in fault["detail"] for fault in faults] == [True, False, False]
    own_policies.released.set()
    # Its thread returns when it is next given the processor, which may be several steps on.
    for minute in range(4, 600):
        api.clock(minute + 1)
        if at(minute) not in [e["time"] for e in api.events() if e["type"] == "policy_failed"]:
            break
    else:
        pytest.fail("the policy was never used again")


def test_bookings_taken_unchecked_get_vehicles_when_the_policy_changes(town_file, tmp_path):
    with serving(town_file, db=str(tmp_path / "fleet.db"), bookings="when-due") as api:
        api.vehicle("cab")
        assert [api.ask(name, 60)["vehicle"] for name in "ab"] == [None, None]
    with serving(town_file, db=str(tmp_path / "fleet.db")) as api:
        assert [(ride["vehicle"], ride["at_risk"]) for ride in api.rides()] == [
            ("cab", None),
            (None, "no_vehicle"),
        ]


def test_a_new_city_keeps_moves_or_flags_each_promise(town_file, city_file, tmp_path):
    trips = town_file.with_name("trips.csv").read_text().replace(",10\n", ",25\n")
    (tmp_path / "slow.csv").write_text(trips)
    forehail.save_city(
        forehail.fit(tmp_path / "slow.csv", timezone="America/Chicago"), tmp_path / "slow.city"
    )
    with serving(town_file, db=str(tmp_path / "fleet.db")) as api:
        api.vehicle("cab")
        api.vehicle("van", end=200)
        for name, minutes in (("a", 60), ("b", 90), ("c", 300), ("d", 330)):
            assert api.ask(name, minutes)["vehicle"] == "cab"
        assert (
            "no counterpart" in api.put("/v1/city", content=city_file.read_bytes()).json()["detail"]
        )
        assert refusal(api.put("/v1/city", content=b"no city")) == (422, "invalid")
        assert api.ok("PUT", "/v1/city", content=(tmp_path / "slow.city").read_bytes())[
            "at_risk"
        ] == ["d"]
    # Starting with the old file does not undo that.
    with serving(town_file, db=str(tmp_path / "fleet.db")) as api:
        api.clock(120)
        assert [(r["vehicle"], r["dropped_off_at"]) for r in api.rides()[:2]] == [
            ("cab", at(85)),
            ("van", at(115)),
        ]


def test_a_backup_of_a_running_fleet_restores_to_either_database(
    serve, store, postgres, tmp_path, capsys
):
    api = serve(**store)
    api.vehicle("cab")
    hotel = api.as_a("client")
    hotel.ask("b", 60, rider="Room\x004")
    assert cli(capsys, "backup", tmp_path / "backup", *flags(store)).status == 0
    assert cli(capsys, "backup", tmp_path / "backup", *flags(store)).status == 2
    assert cli(capsys, "restore", tmp_path / "backup", *flags(store)).status == 2
    other = (
        {"db": str(tmp_path / "new.db"), "name": None}
        if store["name"]
        else {"db": postgres.url, "name": "restored"}
    )
    assert [
        cli(capsys, "restore", tmp_path / "backup", *flags(other)).status for _ in range(2)
    ] == [0, 2]
    assert cli(capsys, "audit", *flags(other)[1:], "--json").json["passed"]
    restored = serve(**other)
    assert (restored.rides(), restored.events()) == (api.rides(), api.events())
    same_key = Api(restored.url, hotel.http.headers["authorization"].split()[1])
    assert same_key.ask("clash", 60)["status"] == "rejected"


def test_the_migrations_make_exactly_todays_tables(store):
    with closing(Store(Database(store["db"], store["name"]))) as opened:
        opened.claim()
        context = MigrationContext.configure(
            opened.connection, opts={"version_table": tables.VERSION_TABLE}
        )
        assert compare_metadata(context, tables.metadata) == []
    assert ScriptDirectory(str(schema.MIGRATIONS)).get_current_head() == str(schema.VERSION)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE forehail_version SET version_num = '99'", "Upgrade Forehail"),
        ("DROP TABLE forehail_version", "not Forehail's"),
        ("UPDATE fleet SET clock = 'real'", "--clock real"),
    ],
)
def test_a_database_that_cannot_be_served_is_refused_and_left_alone(
    town_file, tmp_path, statement, cause
):
    with serving(town_file, db=str(db := tmp_path / "fleet.db")):
        pass
    with closing(sqlite3.connect(db, isolation_level=None)) as database:
        database.execute(statement)
    before = db.read_bytes()
    with pytest.raises(InputError, match=cause), serving(town_file, db=str(db)):
        pass
    assert db.read_bytes() == before


SAMPLE = Path(__file__).parents[1] / "samples" / "fleet-1.db"


def test_a_stored_fleet_opens_and_keeps_its_promises(tmp_path):
    db = shutil.copy(SAMPLE, tmp_path / "fleet.db")
    with closing(sqlite3.connect(db)) as database:
        (tmp_path / "city").write_bytes(database.execute("SELECT content FROM city").fetchone()[0])
    with serving(tmp_path / "city", now=None, db=str(db)) as api:
        assert {ride["id"]: ride["status"] for ride in api.rides()} == {
            "served": "served",
            "absent": "no_show",
            "aboard": "on_board",
            "refused": "rejected",
            "cancelled": "cancelled",
            "in the snapshot": "accepted",
            "after the snapshot": "accepted",
        }
        assert api.ask("in the snapshot", 200, rider="Room 4")["status"] == "accepted"
        api.clock(400)
        assert [
            api.ride(name)["picked_up_at"] for name in ("in the snapshot", "after the snapshot")
        ] == [at(200), at(300)]


@pytest.mark.parametrize(
    ("damage", "rule"),
    [
        ("DELETE FROM events WHERE cursor = 5", "feed"),
        ("DELETE FROM rides WHERE id = 'after the snapshot'", "one_answer"),
        ("UPDATE rides SET status = 'cancelled' WHERE id = 'in the snapshot'", "status"),
        (
            "UPDATE rides SET record = json_set(record, '$.time', 1742401260) WHERE id LIKE 'aft%'",
            "double_booked",
        ),
        (
            """UPDATE snapshot SET state = CAST('{"requests": []}' AS BLOB)""",
            "snapshot",
        ),
        (
            "UPDATE events SET type = 'promise_broken' WHERE type = 'request_cancelled'",
            "silent_break",
        ),
        (
            "UPDATE events SET type = 'request_rejected' WHERE type = 'request_cancelled'",
            "broken_promise",
        ),
        ("UPDATE events SET data = '{' WHERE cursor = 5", "unreadable"),
    ],
)
def test_the_audit_finds_damage(tmp_path, capsys, damage, rule):
    with closing(
        sqlite3.connect(db := shutil.copy(SAMPLE, tmp_path / "fleet.db"), isolation_level=None)
    ) as database:
        database.execute(damage)
    audit = cli(capsys, "audit", db, "--json")
    assert (
        audit.status,
        rule in {violation["rule"] for violation in audit.json["violations"]},
    ) == (1, True)
