"""The commands that judge policies: `bound` and `compare`."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from typer import Argument, Option

import forehail
from forehail.cli import options as opt
from forehail.cli import show, terminal
from forehail.cli.conditions import Given, with_conditions
from forehail.support.errors import InputError
from forehail.support.files import read_bytes

if TYPE_CHECKING:
    from forehail.study.scenario import Scenario

_Item = TypeVar("_Item")


def bound(instance: opt.InstanceFile, json: opt.Json = False) -> None:
    """Find the most that any dispatcher could earn, had it known the whole day."""
    scenario = forehail.load_instance(instance)
    with terminal.progress("Solving"):
        day, bookings = forehail.bound(scenario), forehail.bound(scenario, bookings_only=True)
    if json:
        terminal.print_json(asdict(day) | {"bookings": asdict(bookings)})
    else:
        show.bounds(scenario.title, {"The whole day": day, "The bookings alone": bookings})


@with_conditions
def compare(
    source: Annotated[Path, Argument(metavar="INSTANCE|CITY")],
    trips: Annotated[
        list[Path] | None, Argument(metavar="[TRIPS...]", help="Replay these; else simulate.")
    ] = None,
    *,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[+BOOKINGS]", help="Repeat it. By default, foresight and its best rivals."
        ),
    ] = None,
    against: Annotated[
        str | None,
        Option(
            metavar="first|strongest",
            help="Measure gains from the first policy, or from the strongest of the others. "
            "By default the first that you name.",
        ),
    ] = None,
    bookings: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="For each policy that names none. Repeatable."),
    ] = None,
    fleet: Annotated[
        list[str] | None, Option(metavar="N|FILE", help="Several, as in 40,60,80.")
    ] = None,
    booked: Annotated[
        list[str] | None, Option(metavar="SHARE", help="Several, as in 0,0.2.")
    ] = None,
    day: Annotated[
        list[str] | None,
        Option(metavar="DATE", help="Several. By default, those that the city has not seen."),
    ] = None,
    seeds: Annotated[
        int | None,
        Option(metavar="N", min=1, max=10_000, help="By default 5 where days are drawn, else 1."),
    ] = None,
    seed: Annotated[int, Option(help="The first seed.")] = 0,
    sample: opt.Sample = None,
    requests: opt.Requests = None,
    redraw: Annotated[
        bool, Option("--redraw", help="Draw each seed's requests from the instance's forecast.")
    ] = False,
    bounds: Annotated[
        bool, Option("--bound/--no-bound", help="Find each day's hindsight bound.")
    ] = True,
    workers: Annotated[int | None, Option(metavar="N", help="By default, every core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    column: opt.Columns = None,
    date_order: opt.DateOrder = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write tables and a report here, and resume from it."),
    ] = None,
    json: opt.Json = False,
    conditions: Given,
) -> None:
    """Run policies on the same days, over fleet sizes and booked shares, with error bars."""
    from forehail.study.compare import grid
    from forehail.study.compare.sweep import USUAL_POLICIES
    from forehail.study.days import read_records

    fleets, shares = _each(fleet, opt.parse_fleet, "--fleet"), _each(booked, float, "--booked")
    days, is_city = _each(day, str, "--day"), read_bytes(source, limit=64).startswith(b"PK")
    drawn = redraw or (is_city and not trips)
    all_seeds = range(seed, seed + (seeds or (5 if drawn else 1)))

    def scenarios() -> Iterator["Scenario"]:
        if not is_city:
            misplaced = {f"--{name.replace('_', '-')}": value for name, value in conditions.items()}
            _refuse(
                "an instance",
                TRIPS=trips,
                **{"--day": day, "--sample": sample, "--requests": requests},
                **misplaced,
            )
            yield from grid.instance_grid(
                forehail.load_instance(source), fleets, shares, all_seeds, redraw
            )
            return
        city, rules = forehail.load_city(source), forehail.Conditions(**conditions)
        if not fleets:
            raise InputError("a city has no fleet of its own. Add --fleet N, or several sizes.")
        if trips:
            _refuse("recorded trips", **{"--requests": requests, "--redraw": redraw or None})
            records = read_records(city, trips, opt.parse_columns(column), date_order)
            share = 1.0 if sample is None else sample
            yield from grid.recorded_grid(
                city, records, fleets, shares, days, all_seeds, share, rules
            )
        else:
            _refuse("simulated days, which --requests sizes", **{"--sample": sample})
            yield from grid.simulated_grid(city, fleets, shares, days, all_seeds, requests, rules)

    names = [
        f"{name}+{second}" if second else name
        for name in policy or USUAL_POLICIES
        for second in (bookings if bookings and "+" not in name else [None])
    ]
    with terminal.results_only(), terminal.progress("Comparing") as progress:
        comparison = forehail.compare(
            scenarios(),
            names,
            against=against or ("first" if policy else "strongest"),
            bounds=bounds,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if json:
        terminal.print_json({"summary": comparison.summary, "runs": comparison.runs})
    else:
        show.comparison(comparison, out)
    show.failures(comparison)
    if comparison.failures:
        raise typer.Exit(terminal.FAILED)


def _each(given: list[str] | None, parse: Callable[[str], _Item], flag: str) -> list[_Item]:
    """The values of an option that may be repeated, or hold several with commas between."""
    words = [
        word
        for text in given or ()
        for word in ([text] if Path(text).is_file() else text.split(","))
    ]
    try:
        return [parse(word.strip()) for word in words]
    except ValueError as error:
        raise InputError(f"{flag}: {error}. Give numbers, such as 0,0.2.") from error


def _refuse(source: str, **given: object) -> None:
    for flag, value in given.items():
        if value is not None:
            raise InputError(f"{flag} has no meaning for {source}. Leave it out.")
