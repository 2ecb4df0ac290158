"""Foresight against its rivals, its parts, its dials, and promises on real streets.

Prints the tables of docs/benchmarks.md. Runs are kept in out/policies, so it can be resumed.
"""

import argparse
from collections.abc import Iterable
from dataclasses import replace

import forehail
from benchmarks import days
from benchmarks.measure import print_table
from forehail.study.compare.findings import relative
from forehail.study.compare.statistics import Row, mean_of, paired

Runs = dict[str, list[Row]]

OURS, FLUID, FORECAST = "foresight", "fluid-lp", "forecast-rebalance"
NO_FORECAST = "nearest-rebalance"
RIVALS = [FLUID, FORECAST, NO_FORECAST, "nearest,moves=true"]
# It takes minutes for a day of 250 vehicles, so it runs with small fleets only.
THE_PAPERS = "dpda-su-all,moves=true"
SF = "San Francisco"
SERVICE = {
    "net value": ("net_value", ",.0f"),
    "served": ("served_share", ".1%"),
    "wait, min": ("mean_wait_minutes", ".1f"),
    "empty min": ("empty_minutes", ",.0f"),
}


def sweep(scenarios: Iterable[forehail.Scenario], names: list[str], bounds: bool = False) -> Runs:
    comparison = forehail.compare(scenarios, names, bounds=bounds, out="out/policies")
    if comparison.failures:
        raise SystemExit(comparison.failures)
    return {name: [run for run in comparison.runs if run["policy"] == name] for name in names}


def mean(runs: list[Row], figure: str = "net_value", layout: str = ",.0f") -> str:
    return format(mean_of(runs, figure).mean, layout)


def service(runs: list[Row]) -> list[str]:
    return [mean(runs, *figure) for figure in SERVICE.values()]


def gain(runs: list[Row], others: list[Row]) -> str:
    return relative(paired(runs, others), mean_of(others, "net_value"), "+")


def strongest(runs: Runs) -> str:
    rivals = (name for name in runs if name != OURS)
    return max(rivals, key=lambda name: mean_of(runs[name], "net_value").mean)


def standings(cases: dict[str, Runs]) -> None:
    """A row for each case: foresight's net value, and its gain over each rival."""
    rivals = list(dict.fromkeys(name for runs in cases.values() for name in runs if name != OURS))

    def cell(runs: Runs, rival: str) -> str:
        text = gain(runs[OURS], runs[rival]) if rival in runs else ""
        return f"**{text}**" if rival == strongest(runs) else text

    print_table(
        ("case", "foresight's net value", *(f"over `{rival}`" for rival in rivals)),
        (
            (case, mean(runs[OURS]), *(cell(runs, rival) for rival in rivals))
            for case, runs in cases.items()
        ),
    )


def riders_and_drivers(cases: dict[str, Runs]) -> None:
    """A row for each case: foresight's figures, then the strongest rival's."""
    figures = {name: SERVICE[name] for name in list(SERVICE)[1:]}
    figures["bookings served"] = ("bookings_served", ",.0f")

    def both(runs: Runs, figure: tuple[str, str]) -> str:
        return " / ".join(mean(runs[name], *figure) for name in (OURS, strongest(runs)))

    print_table(
        ("foresight / the strongest rival", *figures),
        ((case, *(both(runs, each) for each in figures.values())) for case, runs in cases.items()),
    )


def realistic_rules() -> None:
    cases = {}
    for name, fleet, sample, seeds in (
        (SF, 250, 1, 1),
        (SF, 150, 1, 1),
        (SF, 25, 0.1, 2),
        ("NYC green", 100, 1, 1),
        ("NYC green", 25, 0.2, 1),
        ("Manhattan", 400, 0.1, 3),
        ("Manhattan", 25, 0.005, 3),
    ):
        scenarios = days.recorded(name, fleet, days.REALISTIC, 0.2, sample, seeds)
        names = [OURS, *RIVALS, *([THE_PAPERS] if fleet <= 25 else [])]
        cases[f"{name}, {sample * 100:g}%, {fleet} vehicles"] = sweep(scenarios, names)
    standings(cases)
    riders_and_drivers(cases)


def instances() -> None:
    names = [OURS, FLUID, FORECAST, NO_FORECAST]
    cases = {
        name: sweep(days.perturbed(name), names)
        for name in ("sf-150", "sf-250", "sf-250-symmetric")
    }

    def net(runs: list[Row]) -> str:
        found = mean_of(runs, "net_value")
        return f"{found.mean:,.0f} ± {found.margin or 0:,.0f}"

    print_table(
        ("instance", *(f"`{name}`" for name in names), "over the strongest"),
        (
            (case, *map(net, runs.values()), gain(runs[OURS], runs[strongest(runs)]))
            for case, runs in cases.items()
        ),
    )


def no_bookings() -> None:
    standings(
        {
            f"{SF}, {fleet} vehicles": sweep(
                days.recorded(SF, fleet, days.AS_IN_THE_INSTANCES, seeds=1),
                [OURS, FLUID, FORECAST, NO_FORECAST],
            )
            for fleet in (150, 250)
        }
    )


def paper_rules() -> None:
    names = [OURS, FLUID, FORECAST, THE_PAPERS, "dpda-su"]
    cases = {name: days.redrawn(name) for name in ("chengdu-open", "chengdu-paper")}
    standings({case: sweep(scenarios, names) for case, scenarios in cases.items()})


def real_streets() -> None:
    planned = replace(days.REALISTIC, cancelled=0.1)
    noisy = replace(planned, travel_noise=True, breakdowns=0.01)
    when_due = [f"{NO_FORECAST}+when-due,lead={minutes}" for minutes in (15, 30, 60)]
    padded, unpadded = (
        list(days.recorded(SF, 250, conditions, booked=0.2, seeds=1))
        for conditions in (noisy, replace(noisy, on_time=0))
    )
    cases = [
        ("noise, level 0.995", padded, [OURS, FLUID, *when_due]),
        ("noise, no margin", unpadded, [OURS]),
        ("noise without detours, level 0.995", map(days.without_detours, padded), [OURS]),
    ]
    print_table(
        ("travel", "policy", "net value", "accepted", "broken", "on time", "worst day"),
        (
            (
                *(case, name, mean(own), mean(own, "bookings_accepted")),
                mean(own, "promises_broken", ".1f"),
                "{:.2%} ± {:.2%}".format(*mean_of(own, "on_time_share")[:2]),
                f"{min(run['on_time_share'] for run in own):.2%}",
            )
            for case, scenarios, names in cases
            for name, own in sweep(scenarios, names).items()
        ),
    )


def wrong_forecasts() -> None:
    scenarios = list(days.recorded(SF, 150, days.AS_IN_THE_INSTANCES, seeds=1))
    blind = sweep(scenarios, [NO_FORECAST])
    errors = {"Half the demand": 0.5, "Double the demand": 2, "The wrong kind of day": "kind"}
    standings(
        {
            error: sweep((days.misled(day, how) for day in scenarios), [OURS, FLUID]) | blind
            for error, how in errors.items()
        }
    )


def parts() -> None:
    without = {
        "nothing": OURS,
        "values of places": "benchmarks.ablations:NoValues+foresight",
        "relocation": "benchmarks.ablations:NoRelocation+foresight",
        "moving promises": "benchmarks.ablations:NoMoves+foresight",
        "its booking policy (best-score)": f"{OURS}+best-score",
        "correcting the forecast": "benchmarks.ablations:NoCorrection+foresight",
    }
    cases = {
        "chengdu-paper": days.redrawn("chengdu-paper"),
        f"{SF}, realistic": days.recorded(SF, 25, days.REALISTIC, booked=0.2, sample=0.1),
    }
    results = [sweep(scenarios, list(without.values())) for scenarios in cases.values()]
    print_table(
        ("without", *cases),
        (
            (part, *(gain(runs[name], runs[OURS]) for runs in results))
            for part, name in without.items()
            if name != OURS
        ),
    )


def dials() -> None:
    names = [OURS, *(f"{OURS},{dial}" for dial in ("serve=0.5", "serve=2", "even=1", "even=5"))]
    runs = sweep(days.recorded(SF, 150, days.AS_IN_THE_INSTANCES, seeds=1), names)
    print_table(
        ("policy", *SERVICE, "SD of earnings", "change in net value"),
        (
            (
                name,
                *service(own),
                mean(own, "earnings_spread"),
                gain(own, runs[OURS]) if name != OURS else "",
            )
            for name, own in runs.items()
        ),
    )


TABLES = [
    realistic_rules,
    instances,
    no_bookings,
    paper_rules,
    real_streets,
    wrong_forecasts,
    parts,
    dials,
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policies", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[table.__name__ for table in TABLES])
    only = parser.parse_args().only
    for table in TABLES:
        if only is None or table.__name__ in only:
            print(f"## {table.__name__.replace('_', ' ').capitalize()}\n", flush=True)
            table()
