"""Ways to reach PostgreSQL: through a real PgBouncer, and by an address with several hosts."""

import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from benchmarks.postgres import USER, temporary_cluster
from benchmarks.servers import free_port, wait_for
from forehail.service.store.addresses import parse_address
from forehail.service.store.database import Database
from forehail.support.errors import InputError
from tests.helpers import cli
from tests.service.helpers import refusal, serving

PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


@pytest.fixture
def pooler(postgres, tmp_path):
    """Starts a PgBouncer in front of PostgreSQL with the given settings, and returns its URL."""
    if not PGBOUNCER:
        pytest.skip("the pooler's tests need pgbouncer: install it")

    @contextmanager
    def running(**settings):
        user = ["--user", USER] if USER else []  # The owner of the server's socket.
        port = free_port()
        settings |= {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": ""}
        lines = ["[databases]", f"postgres = host={postgres.folder} user=postgres"]
        lines += ["[pgbouncer]", "auth_type = any", *(f"{k} = {v}" for k, v in settings.items())]
        (file := tmp_path / f"{port}.ini").write_text("\n".join(lines))
        with subprocess.Popen([PGBOUNCER, "--quiet", *user, file]) as process:
            try:
                wait_for(lambda: is_listening(port), 30)
                yield f"postgresql://postgres@127.0.0.1:{port}/postgres"
            finally:
                process.kill()

    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(running(**settings))


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


def fill_pool(url, sessions):
    """Make the pooler open this many server sessions, and leave them idle."""
    with ExitStack() as stack:
        for _ in range(sessions):
            stack.enter_context(psycopg.connect(url)).execute("SELECT 1")


@pytest.mark.parametrize(
    ("settings", "idle_sessions"),
    [
        ({"default_pool_size": 1}, 0),
        ({"default_pool_size": 1}, 1),
        ({}, 0),
        ({}, 3),
        # With two sessions in rotation, two clients that take turns would each seem to keep one.
        ({"server_round_robin": 1}, 2),
        ({"server_round_robin": 1}, 3),
        ({"server_reset_query_always": 1}, 1),
        ({"pool_mode": "statement"}, 0),
    ],
    ids=str,
)
def test_a_pooler_that_shares_sessions_is_refused_and_left_clean(
    serve, pooler, settings, idle_sessions
):
    url = pooler(**{"pool_mode": "transaction"} | settings)
    fill_pool(url, idle_sessions)
    with pytest.raises(InputError, match="pooler in transaction or statement mode"):
        serve(db=url, name="refused")
    with psycopg.connect(url, autocommit=True) as next_client:
        left = next_client.execute(
            "SELECT current_setting('search_path'), to_regnamespace('forehail_refused'),"
            " (SELECT count(*) FROM pg_prepared_statements)"
        )
        assert left.fetchone() == ('"$user", public', None, 0)  # PostgreSQL's defaults


def test_backup_restore_and_audit_refuse_it_too(api, pooler, tmp_path, capsys):
    url = pooler(pool_mode="transaction", default_pool_size=1)
    for command in (
        ("backup", tmp_path / "backup", "--db", url),
        ("restore", tmp_path / "fleet.db", "--db", url),
        ("audit", url),
    ):
        result = cli(capsys, *command)
        assert (result.status, "session mode" in " ".join(result.err.split())) == (2, True)


def test_through_a_session_pool_fleets_stay_apart_and_have_one_writer(town_file, pooler):
    url = pooler(pool_mode="session")
    with ExitStack() as first, serving(town_file, db=url, name="pooled_south") as south:
        north = first.enter_context(serving(town_file, db=url, name="pooled_north"))
        north.vehicle("cab")
        assert [api.ask("b", 60)["status"] for api in (north, south)] == ["accepted", "rejected"]
        with serving(town_file, now=None, db=url, name="pooled_north") as standby:
            assert refusal(standby.get("/healthz")) == (503, "standby")
            first.close()
            wait_for(lambda: standby.get("/healthz").status_code == 200)
            assert [api.ride("b")["status"] for api in (standby, south)] == ["accepted", "rejected"]


def test_a_session_pool_with_one_connection_is_not_taken_for_a_shared_one(pooler):
    url = pooler(pool_mode="session", default_pool_size=1)
    with Database(url, "alone").consistent_read() as connection:
        assert connection.exec_driver_sql("SHOW search_path").scalar() == "forehail_alone"


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://ann:p%2Cw%40d@one:5433,two:5434/taxi?target_session_attrs=primary",
        "postgres://ann:p,w@one,two/taxi",
        "postgresql://one,two:5434/taxi",
        "postgresql://[::1]:5433,[2001:db8::2],10.0.0.3:5435/taxi?sslmode=require",
        "postgresql://%2Frun%2Fpostgresql:5433,two/taxi",
        "postgresql://%2Frun%2Fpostgresql/taxi",
        "postgresql://one:5433,two:5434",
        "postgresql:///taxi?host=one,two&port=5433,5434",
    ],
)
def test_an_address_means_what_it_means_to_libpq(address):
    url, label = parse_address(address)
    _, ours = url.get_dialect()().create_connect_args(url)
    ours.pop("context", None)
    theirs = conninfo_to_dict(address)
    if "," in theirs["host"]:
        theirs.setdefault("target_session_attrs", "read-write")  # Our one addition.
    for options in (ours, theirs):
        if not options.get("port", "").strip(","):  # A list of blanks says no more than no list.
            options.pop("port", None)
    assert ours == theirs
    assert "p,w" not in label
    assert "p%2Cw" not in label


@pytest.mark.parametrize("hosts", ["one:x,two", "[::1,two", "/?host=one,two,three&port=1,2"])
def test_a_list_of_hosts_that_makes_no_sense_is_refused(hosts):
    with pytest.raises(InputError, match="address"):
        Database(f"postgresql://{hosts}")


def test_of_several_hosts_the_one_that_accepts_writes_is_served(town_file, postgres, tmp_path):
    with temporary_cluster() as other:
        with psycopg.connect(other.url, autocommit=True) as connection:
            connection.execute("ALTER DATABASE postgres SET default_transaction_read_only = on")
        down, read_only, primary = tmp_path, other.folder, postgres.folder
        hosts = ",".join(f"{quote(os.fspath(h), safe='')}:5432" for h in (down, read_only, primary))
        address = f"postgresql://postgres@{hosts}/postgres"
        with serving(town_file, db=address, name="several") as api:
            api.vehicle("cab")
            api.ask("b", 60)
            assert api.ride("b")["status"] == "accepted"
    with psycopg.connect(postgres.url) as connection:
        assert connection.execute("SELECT id FROM forehail_several.rides").fetchall() == [("b",)]
