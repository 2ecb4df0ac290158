"""Means and paired differences of runs, with 95% confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtr, stdtrit

Row = dict[str, Any]
Groups = dict[tuple[int, float, str], list[Row]]

MEANS = (
    *("net_value", "served_share", "requests", "bookings", "bookings_accepted"),
    *("bookings_rejected", "hails", "hails_rejected", "promises_broken", "mean_wait_minutes"),
    *("empty_minutes", "earnings_spread", "decision_ms", "bound_share"),
    *("bookings_served", "on_time_share", "mean_lateness_minutes"),
)


class Estimate(NamedTuple):
    """A mean, give or take `margin`, and the two-sided `p` that the true mean is 0.

    Both are None where the runs show no variation to judge by.
    """

    mean: float
    margin: float | None
    p: float | None


def estimate(samples: Sequence[tuple[str, float]]) -> Estimate:
    """Estimate a mean from pairs of a day and a figure, by Student's t.

    Runs of one day are not independent, so where there are several days, each counts once.
    """
    by_day = defaultdict(list)
    for day, figure in samples:
        by_day[day].append(figure)
    figures = (
        [fmean(own) for own in by_day.values()] if len(by_day) > 1 else [f for _, f in samples]
    )
    mean = fmean(figures)
    if len(set(figures)) < 2:
        return Estimate(mean, None, None)
    error, freedom = stdev(figures) / math.sqrt(len(figures)), len(figures) - 1
    return Estimate(
        mean, float(stdtrit(freedom, 0.975)) * error, float(2 * stdtr(freedom, -abs(mean) / error))
    )


def mean_of(runs: Iterable[Row], figure: str) -> Estimate | None:
    """Estimate the mean of a figure over the runs that have it, if any do."""
    samples = [(run["day"], run[figure]) for run in runs if run.get(figure) is not None]
    return estimate(samples) if samples else None


def paired(
    runs: Iterable[Row], others: Iterable[Row], figure: str = "net_value"
) -> Estimate | None:
    """How much more of the figure `runs` have than `others`, on the days and seeds in both."""
    theirs = {(run["day"], run["seed"]): run[figure] for run in others}
    gains = [
        (run["day"], run[figure] - theirs[run["day"], run["seed"]])
        for run in runs
        if (run["day"], run["seed"]) in theirs
    ]
    return estimate(gains) if gains else None


def grouped(runs: Iterable[Row]) -> Groups:
    """The runs that finished, by fleet, booked share and policy."""
    groups = defaultdict(list)
    for run in runs:
        if not run["error"]:
            groups[run["fleet"], run["booked"], run["policy"]].append(run)
    return dict(groups)


def ranked(groups: Groups, fleet: int, booked: float) -> list[str]:
    """Return the policies that ran with this fleet and booked share, by falling mean net value."""
    net = {
        policy: estimate([(run["day"], run["net_value"]) for run in own]).mean
        for (*case, policy), own in groups.items()
        if case == [fleet, booked]
    }
    return sorted(net, key=lambda policy: -net[policy])


def summarise(runs: Sequence[Row], against: str) -> list[Row]:
    """Return a row of means for each group, with its gain in net value over a yardstick.

    That is the "first" policy, or the "strongest" of the others with that fleet and booked share.
    """
    groups, rows = grouped(runs), []
    for (fleet, booked, policy), own in groups.items():
        means = {figure: mean_of(own, figure) for figure in MEANS}
        yardstick = first = runs[0]["policy"]
        if against == "strongest":
            yardstick = next((p for p in ranked(groups, fleet, booked) if p != first), first)
        rivals = [] if policy == yardstick else groups.get((fleet, booked, yardstick), [])
        gain, base, net = paired(own, rivals), mean_of(rivals, "net_value"), means["net_value"]
        rows.append(
            {"policy": policy, "fleet": fleet, "booked": booked, "runs": len(own)}
            | {figure: found and found.mean for figure, found in means.items()}
            | {
                "net_value_margin": net and net.margin,
                "gain": gain and gain.mean,
                "gain_margin": gain and gain.margin,
                "gain_share": gain.mean / base.mean if gain and base and base.mean > 0 else None,
                "p_value": gain and gain.p,
                "against": yardstick,
            }
        )
    return rows
