"""The files of a run's folder."""

import json
from pathlib import Path

from forehail.record.ledger import Ledger
from forehail.record.notation import Notation
from forehail.record.tables import Row, leg_table, request_table, stop_table
from forehail.support.files import check_folder, read_bytes, write_folder
from forehail.support.spreadsheets import columns_to_csv

_ROUTES = "routes.npz"
_EXPORTS = tuple(
    f"{table}.{form}" for form in ("parquet", "geojson") for table in ("legs", "requests")
)


def check_run_folder(folder: Path) -> None:
    """Refuse a folder where a run would replace anything but an earlier run."""
    names = ("input.json", "legs.csv", "requests.csv", "summary.json", "report.html")
    check_folder(folder, names, marker="input.json", signature='"forehail-run/')
    # Release 0.1 wrote no stops.csv, so beside one of its runs that file is the user's own.
    check_folder(folder, ("stops.csv",), marker="input.json", signature='"has_stops"')


def write_run(
    folder: Path,
    given: str,
    ledger: Ledger,
    notation: Notation,
    summary: Row,
    report: bytes,
    routes: bytes | None = None,
) -> None:
    """Write the whole folder or none of it, and remove the exports of an earlier run.

    Args:
        folder: Where to write.
        given: The text of input.json.
        ledger: What happened, for the tables.
        notation: How the tables write times and places.
        summary: What summary.json holds.
        report: The content of report.html.
        routes: The content of routes.npz, for a run on streets.
    """
    check_run_folder(folder)
    had_routes = (folder / _ROUTES).is_file() and b'"has_routes"' in _start_of_input(folder)
    if routes:
        check_folder(folder, (_ROUTES,), marker="input.json", signature='"has_routes"')
    files: dict[str, str | bytes] = {
        "input.json": given,
        "legs.csv": columns_to_csv(leg_table(ledger, notation)),
        "stops.csv": columns_to_csv(stop_table(ledger, notation)),
        "requests.csv": columns_to_csv(request_table(ledger, notation)),
        "summary.json": json.dumps(summary, indent=2) + "\n",
        "report.html": report,
    }
    write_folder(folder, files | ({_ROUTES: routes} if routes else {}))
    if had_routes and not routes:
        (folder / _ROUTES).unlink()
    for stale in filter(is_export, (folder / name for name in _EXPORTS)):
        stale.unlink()


def _start_of_input(folder: Path) -> bytes:
    return read_bytes(path, 200) if (path := folder / "input.json").is_file() else b""


def is_export(path: Path) -> bool:
    """Whether `export` wrote it. The mark is at the start of GeoJSON, and the end of Parquet."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(200)
        file.seek(max(0, path.stat().st_size - (1 << 16)))
        return b"forehail-run/" in head + file.read()
