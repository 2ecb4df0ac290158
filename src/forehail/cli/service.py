"""The commands that run a live fleet and look after its database."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from forehail.cli import options as opt
from forehail.cli import terminal
from forehail.cli.conditions import Boarding, EmptyCost, Patience
from forehail.support.errors import InputError
from forehail.support.files import is_sqlite

if TYPE_CHECKING:
    from forehail.record.audit.evidence import Violation

_DB_HELP = "A SQLite file, or postgresql://USER@HOST/DATABASE."
_DB = Annotated[str, Option(metavar="URL", envvar="FOREHAIL_DB", help=_DB_HELP)]
_DEFAULT_DB = "forehail.db"

Name = Annotated[
    str | None, Option("--name", metavar="NAME", help="Which fleet, of many in one PostgreSQL.")
]
Port = Annotated[int, Option(metavar="P", help="With 0, any that is free.")]


def serve(
    city: opt.CityFile,
    db: _DB = _DEFAULT_DB,
    name: Name = None,
    host: Annotated[str, Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
    port: Port = 8000,
    clock: Annotated[
        str, Option(metavar="real|manual", help="A manual clock moves by POST /v1/clock.")
    ] = "real",
    policy: opt.Policy = None,
    bookings: opt.Bookings = None,
    seed: opt.Seed = 0,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="After this, a simple policy decides instead.")
    ] = 5.0,
    patience: Patience = None,
    empty_cost: EmptyCost = None,
    boarding: Boarding = None,
    on_time: Annotated[
        float | None,
        Option(
            metavar="LEVEL",
            help="Leave a margin for this share of drives. On the real clock, by default 0.995.",
        ),
    ] = None,
    demand: Annotated[
        float,
        Option(metavar="SHARE", help="The share of the city's demand that comes to this fleet."),
    ] = 1.0,
    horizon: Annotated[int, Option(metavar="DAYS", help="How far ahead a booking may be.")] = 90,
    silence: Annotated[
        float, Option(metavar="MINUTES", help="With no word for this long, a vehicle is silent.")
    ] = 5.0,
    give_up: Annotated[
        float, Option(metavar="MINUTES", help="A late rider is still fetched for this long.")
    ] = 60.0,
    decline_for_profit: Annotated[
        bool, Option("--decline-for-profit", help="Let the policy refuse riders who are in reach.")
    ] = False,
    rate_limit: Annotated[
        float, Option(metavar="N", help="Calls a second for each key but an operator's.")
    ] = 20.0,
    lease: Annotated[
        float, Option(metavar="SECONDS", help="On PostgreSQL, a writer this quiet is replaced.")
    ] = 10.0,
    webhook: Annotated[
        list[str] | None,
        Option(
            metavar="URL", help="Post events here, signed with FOREHAIL_WEBHOOK_SECRET. Repeatable."
        ),
    ] = None,
    cors_origin: Annotated[
        list[str] | None,
        Option(metavar="ORIGIN", help="Let pages from this site call the API. Repeatable."),
    ] = None,
    tiles: Annotated[
        str | None,
        Option(metavar="URL", help="A tile server for the console's map: .../{z}/{x}/{y}.png"),
    ] = None,
) -> None:
    """Run a live fleet, with an HTTP API and a console. FOREHAIL_API_KEY is the operator's key."""
    with _service_extra():
        from forehail.policies.registry import DEFAULT_POLICY
        from forehail.service.logs import structured_logs
        from forehail.service.server import open_service
        from forehail.service.settings import Settings

    settings = Settings(
        db=db,
        name=name,
        host=host,
        port=port,
        clock=clock,
        policy=policy or DEFAULT_POLICY,
        bookings=bookings,
        seed=seed,
        time_limit=time_limit,
        patience=patience,
        empty_cost=empty_cost,
        boarding=boarding,
        on_time=on_time,
        demand=demand,
        horizon=horizon,
        silence=silence,
        give_up=give_up,
        decline_for_profit=decline_for_profit,
        rate_limit=rate_limit,
        lease=lease,
        webhooks=tuple(webhook or ()),
        cors_origins=tuple(cors_origin or ()),
        tiles=tiles,
        api_key=os.environ.get("FOREHAIL_API_KEY", "").strip() or None,
        webhook_secret=os.environ.get("FOREHAIL_WEBHOOK_SECRET", "").strip() or None,
    )

    def show_key(key: str) -> None:
        terminal.say(f"The operator's key, shown only this once: {key}", "bold")

    with structured_logs(), open_service(city, settings, show_key) as service:
        terminal.say(f"Serving {service.writer.database.label} at {service.url}", "bold")
        service.run()


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="The SQLite file to write.")],
    db: _DB = _DEFAULT_DB,
    name: Name = None,
    json: opt.Json = False,
) -> None:
    """Copy a fleet, which may be running, to a new file."""
    with _service_extra():
        from forehail.service.store.backup import back_up
        from forehail.service.store.database import Database

    _show_copy(back_up(Database(db, name), file), str(file), json)


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="A file from `forehail backup`.")],
    db: _DB = _DEFAULT_DB,
    name: Name = None,
    json: opt.Json = False,
) -> None:
    """Copy a backup into a database that holds no fleet."""
    with _service_extra():
        from forehail.service.store.backup import copy_fleet
        from forehail.service.store.database import Database

    target = Database(db, name)
    _show_copy(copy_fleet(Database(str(file.absolute())), target), target.label, json)


def _show_copy(events: int, target: str, json: bool) -> None:
    if json:
        terminal.print_json({"events": events, "to": target})
    else:
        terminal.say(f"Copied the fleet, with its {events:,} events, to {target}.")


def is_database(address: str) -> bool:
    return "://" in address or (Path(address).is_file() and is_sqlite(Path(address)))


def audit_database(address: str, name: str | None) -> tuple[list["Violation"], str]:
    """What is wrong with it, and how to name it with no password."""
    with _service_extra():
        from forehail.service.store.audit import audit_store
        from forehail.service.store.database import Database

    database = Database(address, name)
    return audit_store(database), database.label


def live_demo(out: Path, port: int) -> None:
    with _service_extra():
        from forehail.service.demo import play
        from forehail.service.demo_clients import SPEED
        from forehail.service.logs import structured_logs
        from forehail.service.settings import Settings
    from forehail.study import demo

    def show_console(address: str) -> None:
        terminal.say(f"The console, on a clock {SPEED} times as fast as yours: {address}", "bold")
        terminal.say("Stop it with Ctrl+C.")
        if terminal.has_a_screen():
            import webbrowser

            webbrowser.open(address)

    settings = Settings(port=port, demand=demo.LIVE_HAILS, on_time=0.995, boarding=0.5)
    terminal.say(f"Wrote the trips of a made-up city: {demo.write_trips(out)}")
    start, vehicles, requests = demo.live_days(demo.fit_city(out), settings.horizon - 2)
    with structured_logs(logging.WARNING):
        play(out / demo.CITY_FILE, settings, start, vehicles, requests, show_console)


@contextmanager
def _service_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f'this needs the extra "service" ({error.name} is missing). '
            'In the checkout: pip install ".[service]"'
        ) from error
