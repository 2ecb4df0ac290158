"""The `forehail` command. Heavy imports wait inside the commands, so that `--help` is instant."""

import atexit
import gc
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import forehail
from forehail.cli import options as opt
from forehail.cli import route, service, show, studies, terminal
from forehail.cli.conditions import Given, with_conditions
from forehail.support.errors import InputError

if TYPE_CHECKING:
    from forehail.study.scenario import Scenario

_DEMO_FOLDER = Path("forehail-demo")

app = typer.Typer(
    help="A dispatcher for fleets that take both advance bookings and on-demand rides.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends in one message and the exit status 2."""
    # A run makes millions of small objects and next to no cycles, so look for those rarely.
    gc.set_threshold(200_000, 20, 20)
    # Python's last collection would walk all of Numba, to free memory that is about to go anyway.
    atexit.register(gc.freeze)
    with terminal.messages():
        try:
            app(arguments, prog_name="forehail")
        except InputError as error:
            terminal.complain("error", str(error))
            sys.exit(terminal.BAD_INPUT)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"forehail {forehail.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Write everything here.")] = _DEMO_FOLDER,
    live: Annotated[
        bool, Option("--live", help="Serve the city instead, with made-up riders and drivers.")
    ] = False,
    port: service.Port = 8000,
    json: opt.Json = False,
) -> None:
    """Make up a city's trips, learn the city, dispatch an unseen day, and compare policies."""
    if live:
        if json:
            raise InputError(
                "--live runs until it is stopped, and prints no JSON. Leave out --json."
            )
        service.live_demo(out, port)
        return
    from forehail.study import demo

    aside = terminal.results_only if json else nullcontext
    with aside(), demo.compiling_meanwhile():
        terminal.say(f"Wrote the trips of a made-up city: {demo.write_trips(out)}\n", "bold")
        city = demo.fit_city(out)
        show.city(city.summary, out / demo.CITY_FILE)
        terminal.say("")
    _dispatch(lambda: demo.last_day(out, city), None, None, 0, out / demo.RUN_FOLDER, json)
    with aside():
        audit(str(out / demo.RUN_FOLDER))
        terminal.say("")
        with terminal.progress("Comparing") as progress:
            comparison = demo.compare_policies(out, city, progress)
        show.comparison(comparison, out / demo.COMPARISON_FOLDER)
        show.failures(comparison)


@app.command()
def fit(
    out: Annotated[Path, Option(metavar="CITY", help="The file to write.")],
    trips: Annotated[
        list[Path] | None,
        Argument(metavar="[TRIPS...]", help="Files, zips or folders of trip records."),
    ] = None,
    streets: Annotated[
        Path | None,
        Option(metavar="FILE", help="An OpenStreetMap extract. With it, trips are optional."),
    ] = None,
    regions: Annotated[
        int | None, Option(metavar="N", help="By default 20, or else the trips' own zones.")
    ] = None,
    timezone: Annotated[str | None, Option(metavar="TZ", help="Such as America/Chicago.")] = None,
    since: Annotated[str | None, Option(metavar="DATE", help="The first day to use.")] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="The last day to use.")] = None,
    column: opt.Columns = None,
    date_order: opt.DateOrder = None,
    zones: Annotated[
        Path | None, Option(metavar="FILE", help="The zones' centroids, GeoJSON or a shapefile.")
    ] = None,
    travel: Annotated[
        str | None,
        Option(metavar="FILE|URL", help="A matrix of seconds by region, or an OSRM server."),
    ] = None,
    dropped: Annotated[
        Path | None, Option(metavar="FILE", help="List the dropped rows here, with their reasons.")
    ] = None,
    near: Annotated[
        str | None,
        Option(metavar="LAT,LON", help="Of several areas far apart, use the one at this point."),
    ] = None,
    radius: Annotated[
        float | None,
        Option(metavar="KM", help="Keep the streets this near to --near or the trips."),
    ] = None,
    taxi_lanes: Annotated[bool, Option(help="Whether the fleet may use lanes for taxis.")] = True,
    status: Annotated[
        list[str] | None,
        Option(
            metavar="WORD=OUTCOME",
            help="Say that a status means served, unserved or cancelled. Repeatable.",
        ),
    ] = None,
    json: opt.Json = False,
) -> None:
    """Learn a city from trip records or streets: its regions, travel times, values and demand."""
    from forehail.city.storage import check_city_path

    check_city_path(out)
    if dropped and dropped.resolve() == out.resolve():
        raise InputError("--dropped and --out name the same file. Choose another for one.")
    with terminal.progress("Learning the city"):
        city = forehail.fit(
            trips or (),
            regions=regions,
            timezone=timezone,
            since=since,
            until=until,
            columns=opt.parse_columns(column),
            date_order=date_order,
            zones=zones,
            travel=travel,
            dropped=dropped,
            near=near,
            statuses=opt.parse_statuses(status),
            streets=streets,
            radius=radius,
            taxi_lanes=taxi_lanes,
        )
        forehail.save_city(city, out)
    if json:
        terminal.print_json(city.summary)
    else:
        show.city(city.summary, out)


@app.command()
@with_conditions
def replay(
    city: opt.CityFile,
    trips: opt.TripFiles,
    day: Annotated[str, Option(metavar="DATE", help="The day to replay.")],
    fleet: opt.Fleet,
    booked: opt.Booked = None,
    sample: opt.Sample = None,
    policy: opt.Policy = None,
    bookings: opt.Bookings = None,
    seed: opt.Seed = 0,
    column: opt.Columns = None,
    date_order: opt.DateOrder = None,
    out: opt.RunFolder = None,
    json: opt.Json = False,
    *,
    conditions: Given,
) -> None:
    """Dispatch a recorded day."""

    def scenario() -> "Scenario":
        return forehail.recorded_day(
            forehail.load_city(city),
            trips,
            day=day,
            fleet=opt.parse_fleet(fleet),
            sample=1.0 if sample is None else sample,
            booked=booked,
            conditions=forehail.Conditions(**conditions),
            seed=seed,
            columns=opt.parse_columns(column),
            date_order=date_order,
        )

    _dispatch(scenario, policy, bookings, seed, out, json)


@app.command()
@with_conditions
def simulate(
    city: opt.CityFile,
    fleet: opt.Fleet,
    requests: opt.Requests = None,
    booked: opt.Booked = None,
    day: Annotated[
        str | None, Option(metavar="DATE", help="By default, a working day after the records.")
    ] = None,
    policy: opt.Policy = None,
    bookings: opt.Bookings = None,
    seed: opt.Seed = 0,
    out: opt.RunFolder = None,
    json: opt.Json = False,
    *,
    conditions: Given,
) -> None:
    """Dispatch a day drawn from the city's demand."""

    def scenario() -> "Scenario":
        return forehail.simulated_day(
            forehail.load_city(city),
            fleet=opt.parse_fleet(fleet),
            requests=requests,
            booked=booked,
            day=day,
            conditions=forehail.Conditions(**conditions),
            seed=seed,
        )

    _dispatch(scenario, policy, bookings, seed, out, json)


@app.command()
def run(
    instance: opt.InstanceFile,
    policy: opt.Policy = None,
    bookings: opt.Bookings = None,
    seed: opt.Seed = 0,
    out: opt.RunFolder = None,
    json: opt.Json = False,
) -> None:
    """Dispatch a day that is given in full."""
    _dispatch(lambda: forehail.load_instance(instance), policy, bookings, seed, out, json)


@app.command()
def audit(
    what: Annotated[
        str, Argument(metavar="DIR|DB", help="The --out folder of a run, or a fleet's database.")
    ],
    name: service.Name = None,
    json: opt.Json = False,
) -> None:
    """Check a run's files, or a fleet's database, against every rule. Exits with 1 on a breach."""
    if service.is_database(what):
        violations, label = service.audit_database(what, name)
        label = f"the fleet in {label}"
    else:
        violations, label = forehail.audit(what), f"the run in {what}"
    if json:
        terminal.print_json({"passed": not violations, "violations": [*map(asdict, violations)]})
    else:
        show.audit(violations, label)
    if violations:
        raise typer.Exit(terminal.FAILED)


@app.command()
def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out folder of a run.")],
    to: Annotated[str, Option(metavar="parquet|geojson", help="The form to write.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write here, and not into the run's folder.")
    ] = None,
    json: opt.Json = False,
) -> None:
    """Write a run's legs and requests as Parquet or GeoJSON."""
    written = [*map(str, forehail.export(folder, to=to, out=out))]
    if json:
        terminal.print_json({"written": written})
    else:
        terminal.say(f"Wrote {' and '.join(written)}.")


app.command()(route.route)
app.command()(studies.bound)
app.command()(studies.compare)
app.command()(service.serve)
app.command()(service.backup)
app.command()(service.restore)


def _dispatch(
    make: Callable[[], "Scenario"],
    policy: str | None,
    bookings: str | None,
    seed: int,
    out: Path | None,
    json: bool,
) -> None:
    from forehail.policies import registry
    from forehail.record.folder import check_run_folder

    policy = policy or registry.DEFAULT_POLICY
    bookings = bookings or registry.usual_bookings(policy)
    with terminal.results_only(), terminal.progress("Dispatching") as progress:
        registry.dispatch_policy(policy), registry.booking_policy(bookings)
        if out:
            check_run_folder(out)
        scenario = make()
        try:
            result = forehail.run(
                scenario, policy=policy, bookings=bookings, seed=seed, progress=progress
            )
        except Exception as error:
            if fault := registry.fault_in_own_policy(error):
                raise InputError(f"{fault}. Call forehail.run in Python to debug it.") from error
            raise
        if out:
            result.save(out)
    if json:
        terminal.print_json(result.summary)
    else:
        show.run(scenario.title, result.summary, out)
