"""The `route` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import forehail
from forehail.cli import options as opt
from forehail.cli import terminal
from forehail.support.errors import InputError


def route(
    city: opt.CityFile,
    trips: Annotated[
        list[Path] | None, Argument(metavar="[TRIPS...]", help="Trip records, to route each row.")
    ] = None,
    origin: Annotated[
        str | None, Option("--from", metavar="PLACE", help="LAT,LON, an address or a region.")
    ] = None,
    destination: Annotated[str | None, Option("--to", metavar="PLACE", help="Likewise.")] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="Such as 2025-03-19T08:30. By default, any time.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="The CSV to write for TRIPS.")] = None,
    column: opt.Columns = None,
    date_order: opt.DateOrder = None,
    json: opt.Json = False,
) -> None:
    """Give the expected time and length of a ride, or of each row of a trip file."""
    if trips and out and not (origin or destination or at):
        from forehail.study.route import route_trips

        columns = opt.parse_columns(column)
        rows, blank = route_trips(
            forehail.load_city(city), trips, out, columns=columns, date_order=date_order
        )
        if json:
            terminal.print_json({"written": str(out), "rows": rows, "blank": blank})
        else:
            terminal.say(f"Wrote {rows:,} rows to {out}, of which {blank:,} have no answer.")
    elif origin and destination and not (trips or out):
        found = forehail.route(forehail.load_city(city), origin, destination, at=at)
        if json:
            terminal.print_json(asdict(found))
        else:
            length = "" if found.metres is None else f", {found.metres:,} metres"
            terminal.say(f"{found.seconds:,} seconds ({found.seconds / 60:.1f} minutes){length}.")
    else:
        raise InputError("give either --from and --to, or a trip file and --out.")
