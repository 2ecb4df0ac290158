"""A throw-away PostgreSQL, run with the system's own programs, for the tests and benchmarks."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# PostgreSQL and PgBouncer refuse to run as root.
USER = "nobody" if os.geteuid() == 0 else None

# Its input ends when we close it or die, so not even a killed run leaves a server behind.
_CLEAN_UP = 'read _; "$1" stop --silent --mode immediate -D "$2/data" 2>/dev/null; rm -rf "$2"'


class NotInstalledError(Exception):
    """The system has no PostgreSQL server."""


def find_programs() -> Path:
    """Return the folder of the server's programs: by PATH, by `pg_config`, or Debian's newest."""
    folders = os.get_exec_path()
    if shutil.which("pg_config"):
        folders.append(subprocess.getoutput("pg_config --bindir"))
    debian = Path("/usr/lib/postgresql").glob("[0-9]*/bin")
    folders += map(str, sorted(debian, key=lambda folder: -float(folder.parent.name)))
    if server := shutil.which("postgres", path=os.pathsep.join(folders)):
        return Path(server).resolve().parent
    raise NotInstalledError("install PostgreSQL's server, such as Debian's package postgresql")


class Cluster:
    """A server whose data and socket are in `folder`. It has no TCP port. `url` is for --db."""

    def __init__(self, programs: Path, folder: Path) -> None:
        self._programs, self.folder = programs, folder
        self.url = f"postgresql://postgres@/postgres?host={folder}&port=5432"

    def create(self) -> None:
        if USER:
            shutil.chown(self.folder, USER)
        self._run("initdb", "-U", "postgres", "--auth=trust", "--no-locale", "-EUTF8", "--no-sync")

    def start(self) -> None:
        options = f"-h '' -k {self.folder} -p 5432"
        self._run("pg_ctl", "start", "--log", "log", "--options", options)

    def stop(self) -> None:
        self._run("pg_ctl", "stop")

    def _run(self, program: str, *arguments: str) -> None:
        command = [self._programs / program, *arguments, "-D", self.folder / "data"]
        done = subprocess.run(command, cwd=self.folder, user=USER, capture_output=True, text=True)
        if done.returncode:
            log = self.folder / "log"
            raise RuntimeError(f"{done.stderr}{log.read_text() if log.exists() else ''}")


@contextmanager
def temporary_cluster() -> Iterator[Cluster]:
    """Start an empty cluster, and afterwards stop and delete it.

    Raises:
        NotInstalledError: The system has no PostgreSQL server.
    """
    programs = find_programs()
    # Not in TMPDIR, which may be closed to USER, or too long for the path of a socket.
    folder = Path(tempfile.mkdtemp(prefix="forehail-postgres-", dir="/tmp"))
    clean_up = ["sh", "-c", _CLEAN_UP, "sh", programs / "pg_ctl", folder]
    with subprocess.Popen(
        clean_up, stdin=subprocess.PIPE, cwd="/", user=USER, start_new_session=True
    ):
        cluster = Cluster(programs, folder)
        cluster.create()
        cluster.start()
        yield cluster
