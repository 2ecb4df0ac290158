"""Foresight against its rivals, its parts, its dials, and promises on real streets.

Prints the tables of docs/benchmarks.md. Runs are kept in out/policies, so it can be resumed.
"""

import argparse
from collections.abc import Iterable
from dataclasses import replace

import forehail
from benchmarks import days
from benchmarks.measure import print_table
from forehail.study.compare.statistics import Row, mean_of, paired

OURS, PRACTICE = "foresight", "nearest-rebalance"
RIVALS = [
    "dpda-su",
    "dpda-su-all",
    "greedy-km",
    "enhanced-km",
    "lpa",
    "s-milp",
    "nearest",
    PRACTICE,
]
SF = "San Francisco"


def sweep(scenarios: Iterable[forehail.Scenario], names: list[str], bounds: bool = False) -> dict:
    comparison = forehail.compare(scenarios, names, bounds=bounds, out="out/policies")
    if comparison.failures:
        raise SystemExit(comparison.failures)
    return {name: [run for run in comparison.runs if run["policy"] == name] for name in names}


def mean(runs: list[Row], figure: str = "net_value", layout: str = ",.0f") -> str:
    return format(mean_of(runs, figure).mean, layout)


def gain(runs: list[Row], others: list[Row]) -> str:
    found, base = paired(runs, others), mean_of(others, "net_value").mean
    if base <= 0:
        return f"{found.mean:+,.0f}"
    return f"{found.mean / base:+.1%}" + (f" ± {found.margin / base:.1%}" if found.margin else "")


def service(runs: list[Row]) -> list[str]:
    figures = (("served_share", ".1%"), ("mean_wait_minutes", ".1f"), ("empty_minutes", ",.0f"))
    return [mean(runs), *(mean(runs, *figure) for figure in figures)]


SERVICE = ("net value", "served", "wait, min", "empty min")


def against(cases: dict[str, dict], *more: str) -> None:
    """A row for each policy in each case, with how far foresight is ahead of it."""
    layouts = {"bound_share": ".1%", "bookings_served": ",.1f"}
    print_table(
        (
            "case",
            "policy",
            *SERVICE,
            *(figure.replace("_", " ") for figure in more),
            "foresight gains",
        ),
        (
            (
                *(
                    case,
                    name,
                    *service(own),
                    *(mean(own, figure, layouts[figure]) for figure in more),
                ),
                "" if name == OURS else gain(runs[OURS], own),
            )
            for case, runs in cases.items()
            for name, own in runs.items()
        ),
    )


def san_francisco() -> None:
    fleets = {fleet: days.recorded(SF, fleet, days.AS_IN_THE_INSTANCES) for fleet in (150, 250)}
    against({f"{fleet} vehicles": sweep(own, [OURS, PRACTICE]) for fleet, own in fleets.items()})


def instances() -> None:
    names = [OURS, PRACTICE, "dpda-su-all"]
    cases = {
        f"{name}.json": sweep([days.instance(name)], names, True) for name in ("sf-150", "sf-250")
    }
    against(cases, "bound_share")


def paper_rules() -> None:
    names = [OURS, "dpda-su", "dpda-su-all"]
    against(
        {
            name: sweep(days.redrawn(name), names, True)
            for name in ("chengdu-open", "chengdu-paper")
        },
        "bound_share",
    )
    against({SF: sweep(days.recorded(SF, 30, days.PAPER, booked=0.05, sample=0.1), names)})


def realistic_rules() -> None:
    """Every rival runs. The table keeps the best in net value and the best in bookings served."""
    cases = {}
    for name, sample in ((SF, 0.1), ("NYC green", 0.2), ("Manhattan", 0.005)):
        scenarios = days.recorded(name, 25, days.REALISTIC, booked=0.2, sample=sample)
        runs = sweep(scenarios, [OURS, *RIVALS, f"{PRACTICE}+when-due"])
        rivals = list(runs)[1:]
        best = [
            max(rivals, key=lambda r, f=figure, runs=runs: mean_of(runs[r], f).mean)
            for figure in ("net_value", "bookings_served")
        ]
        cases[name] = {policy: runs[policy] for policy in (OURS, *best, PRACTICE)}
    against(cases, "bookings_served")


def wrong_forecasts() -> None:
    def row(case: str, scenarios: list[forehail.Scenario], errors: list) -> list[str]:
        practice = sweep(scenarios, [PRACTICE])[PRACTICE]
        misled = (
            sweep((days.misled(day, how) for day in scenarios), [OURS])[OURS] for how in errors
        )
        return [case, *(gain(runs, practice) for runs in misled), *[""] * (3 - len(errors))]

    print_table(
        (f"gain over {PRACTICE}", "half", "double", "wrong kind of day"),
        [
            *(
                row(
                    f"{SF}, {fleet}",
                    list(days.recorded(SF, fleet, days.AS_IN_THE_INSTANCES)),
                    [0.5, 2, "kind"],
                )
                for fleet in (150, 250)
            ),
            row("chengdu-open", list(days.redrawn("chengdu-open")), [0.5, 2]),
        ],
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


def real_streets() -> None:
    planned = replace(days.REALISTIC, cancelled=0.1)
    noisy = replace(planned, travel_noise=True, breakdowns=0.01)
    when_due = f"{PRACTICE}+when-due"
    cases = [
        ("as planned", planned, [OURS, PRACTICE, when_due]),
        ("noise, level 0.995", noisy, [OURS, PRACTICE, when_due]),
        ("noise, no margin", replace(noisy, on_time=0), [OURS]),
    ]
    print_table(
        ("travel", "policy", "net value", "accepted", "broken", "on time", "worst day"),
        (
            (
                *(case, name, mean(own), mean(own, "bookings_accepted")),
                *(mean(own, "promises_broken", ".1f"), mean(own, "on_time_share", ".2%")),
                f"{min(run['on_time_share'] for run in own):.2%}",
            )
            for case, conditions, names in cases
            for name, own in sweep(
                days.recorded(SF, 250, conditions, booked=0.2, seeds=1), names
            ).items()
        ),
    )


TABLES = [
    san_francisco,
    instances,
    paper_rules,
    real_streets,
    realistic_rules,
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
