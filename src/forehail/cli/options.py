"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from forehail.support.errors import InputError

CityFile = Annotated[Path, Argument(metavar="CITY", help="A city, from `forehail fit`.")]
InstanceFile = Annotated[Path, Argument(metavar="INSTANCE", help="An instance, as JSON.")]
TripFiles = Annotated[
    list[Path], Argument(metavar="TRIPS...", help="Files, zips or folders of trip records.")
]

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="ROLE=NAME",
        help="Say which column holds what, or ignore=NAME. Repeatable.",
    ),
]
DateOrder = Annotated[
    str | None, Option(metavar="dmy|mdy|ymd|1904", help="For dates that could be read two ways.")
]

Policy = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Who serves hails: foresight (the default), fluid-lp, forecast-rebalance, nearest, "
        "nearest-rebalance, dpda-su, dpda-su-all, greedy-km, enhanced-km, lpa, s-milp, or "
        "module:Class. Options follow commas, as in foresight,serve=0.5,even=1.",
    ),
]
Bookings = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Who answers bookings: foresight, first-fit, best-score, random-best-score (both also "
        "with -a or -r at the end), lpa, when-due, or module:Class. By default the one that goes "
        "with --policy.",
    ),
]
Seed = Annotated[int, Option(help="Seeds everything that is drawn.")]
RunFolder = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Write the run's files and report here.")
]

Fleet = Annotated[str, Option(metavar="N|FILE", help="A number of vehicles, or a file of shifts.")]
Booked = Annotated[
    float | None, Option(metavar="SHARE", help="Draw this share of the requests as bookings.")
]
Sample = Annotated[float | None, Option(metavar="SHARE", help="The share of the trips to use.")]
Requests = Annotated[
    int | None, Option(metavar="N", help="How many in all. By default, the whole market.")
]


def parse_columns(pairs: list[str] | None) -> dict[str, str]:
    """Read each --column ROLE=NAME. Several of `ignore` are joined with commas."""
    columns: dict[str, str] = {}
    for pair in pairs or ():
        role, _, name = pair.partition("=")
        if not name:
            raise InputError(f"--column {pair}: write it as ROLE=NAME, such as pickup_time=Start.")
        role = role.strip()
        columns[role] = f"{columns[role]},{name}" if role == "ignore" and role in columns else name
    return columns


def parse_statuses(pairs: list[str] | None) -> dict[str, str]:
    """Read each --status WORD=OUTCOME."""
    statuses = {}
    for pair in pairs or ():
        status, _, outcome = pair.rpartition("=")
        if not status:
            raise InputError(f"--status {pair}: write it as WORD=OUTCOME, such as 7=cancelled.")
        statuses[status] = outcome.strip().lower()
    return statuses


def parse_fleet(fleet: str) -> int | Path:
    """Read --fleet as a number of vehicles, or else as a file of shifts."""
    try:
        return int(fleet)
    except ValueError:
        return Path(fleet)
