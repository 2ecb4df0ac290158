"""What a comparison shows, in words, tables and charts."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from forehail.record.report.page import PALETTE, Section, Spec, figure, label, page
from forehail.study.compare.statistics import (
    Estimate,
    Groups,
    Row,
    grouped,
    mean_of,
    paired,
    ranked,
)

_SERVICE_LEVELS = (0.8, 0.9, 0.95)


def gain_table(summary: Sequence[Row]) -> list[list[str]]:
    """Net value, and how far each policy is from its yardstick and from the bound."""
    return _table(
        summary,
        {
            "Net value": lambda row: _give_or_take(row["net_value"], row["net_value_margin"]),
            "Gain": lambda row: _give_or_take(row["gain"], row["gain_margin"], "+"),
            "Gain %": lambda row: _number(row["gain_share"], "+.1%"),
            "p": lambda row: p_value(row["p_value"]),
            "Of bound": lambda row: _number(row["bound_share"], ".1%"),
        },
    )


def service_table(summary: Sequence[Row]) -> list[list[str]]:
    """What riders and drivers see, and what deciding costs."""
    return _table(
        summary,
        {
            "Served": lambda row: f"{row['served_share']:.1%}",
            "Bookings refused": lambda row: (
                f"{row['bookings_rejected'] / (row['bookings'] or 1):.1%}"
            ),
            "Hails lost": lambda row: f"{row['hails_rejected'] / (row['hails'] or 1):.1%}",
            "Broken": lambda row: f"{row['promises_broken']:,.1f}",
            "Wait min": lambda row: f"{row['mean_wait_minutes']:.1f}",
            "Empty min": lambda row: f"{row['empty_minutes']:,.0f}",
            "Earnings SD": lambda row: f"{row['earnings_spread']:,.0f}",
            "ms a step": lambda row: f"{row['decision_ms']:,.1f}",
        },
    )


def winners(runs: Sequence[Row]) -> list[str]:
    """Say, for each fleet and booked share, which policy earns most and how far ahead it is."""
    groups, lines = grouped(runs), []
    for fleet, booked in dict.fromkeys(key[:2] for key in groups):
        if len(order := ranked(groups, fleet, booked)) < 2:
            continue
        best, second = (groups[fleet, booked, policy] for policy in order[:2])
        if lead := paired(best, second):
            doubt = " That could be chance." if lead.p is not None and lead.p > 0.05 else ""
            lines.append(
                f"{fleet:,} vehicles, {_percent(booked)} booked: {order[0]} leads the next best, "
                f"{order[1]}, by {relative(lead, mean_of(second, 'net_value'))}.{doubt}"
            )
    return lines


def relative(gain: Estimate, base: Estimate | None, sign: str = "") -> str:
    """Write a gain with its interval: as a share of `base` if that is a profit, else as it is."""
    if base is None or base.mean <= 0:
        return _give_or_take(gain.mean, gain.margin, sign)
    margin = "" if gain.margin is None else f" ± {gain.margin / base.mean:.1%}"
    return f"{gain.mean / base.mean:{sign}.1%}{margin}"


def how_to_read(runs: Sequence[Row], summary: Sequence[Row]) -> str:
    """Explain the tables' gains and intervals."""
    text = (
        f"Gains are over {_yardstick(summary)}, paired on the same demand. ± is a 95% confidence "
        "interval, left out where runs do not vary."
    )
    if not (exact := [run["bound_exact"] for run in runs if "bound" in run]):
        return text
    return f"{text} The hindsight bound is {'exact' if all(exact) else 'a ceiling, not exact'}."


def p_value(p: float | None) -> str:
    """Write a p-value for a table."""
    return "" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def failure(run: Row) -> str:
    """Say which run failed, and why."""
    return (
        "{policy} failed with fleet {fleet}, booked {booked:g}, seed {seed} {day}: {error}".format(
            **run
        )
    )


def report(title: str, notes: Sequence[str], runs: Sequence[Row], summary: Sequence[Row]) -> bytes:
    """Return the content of a comparison's report.html."""
    groups, sections = grouped(runs), []
    policies = list(dict.fromkeys(run["policy"] for run in runs))
    if groups:
        sections = [
            Section(
                "Which policy earns most?",
                " ".join([*winners(runs), how_to_read(runs, summary)]),
                _gains(summary, policies),
                gain_table(summary),
            ),
            *_fleet_sections(groups, policies),
            _bookings_section(groups, policies),
            Section("Riders and drivers", "Means for one run.", table=service_table(summary)),
        ]
    failures = [failure(run) for run in runs if run["error"]]
    subtitle = f"{len(policies)} policies, {len(runs):,} runs"
    return page(f"Comparison: {title}", subtitle, [*notes, *failures], [], sections)


def _table(summary: Sequence[Row], columns: dict[str, Callable[[Row], str]]) -> list[list[str]]:
    leading: dict[str, Callable[[Row], str]] = {"Policy": lambda row: str(row["policy"])}
    if len({row["fleet"] for row in summary}) > 1:
        leading["Fleet"] = lambda row: f"{row['fleet']:,}"
    if len({row["booked"] for row in summary}) > 1:
        leading["Booked"] = lambda row: _percent(row["booked"])
    columns = leading | {name: cell for name, cell in columns.items() if any(map(cell, summary))}
    return [list(columns), *([cell(row) for cell in columns.values()] for row in summary)]


def _number(number: float | None, layout: str) -> str:
    return "" if number is None else format(number, layout)


def _percent(share: float) -> str:
    return f"{share * 100:.3g}%"


def _give_or_take(mean: float | None, margin: float | None, sign: str = "") -> str:
    return _number(mean, f"{sign},.0f") + ("" if margin is None else f" ± {margin:,.0f}")


def _trace(
    policy: str, policies: list[str], points: dict[object, Estimate | None], **style: object
) -> Spec:
    found = {x: point for x, point in points.items() if point}
    colour = PALETTE[policies.index(policy) % len(PALETTE)]
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": label(policy),
        "x": list(found),
        "y": [point.mean for point in found.values()],
        "error_y": {"array": [point.margin or 0 for point in found.values()], "thickness": 1},
        "marker": {"color": colour},
    } | style


def _yardstick(summary: Sequence[Row]) -> str:
    names = list(dict.fromkeys(row["against"] for row in summary))
    return names[0] if len(names) == 1 else "the strongest rival in each case"


def _gains(summary: Sequence[Row], policies: list[str]) -> Spec | None:
    bars: dict[str, dict[object, Estimate | None]] = {}
    for row in summary:
        if row["gain"] is not None:
            case = f"{row['fleet']:,} vehicles<br>{_percent(row['booked'])} booked"
            gain = Estimate(row["gain"], row["gain_margin"], row["p_value"])
            bars.setdefault(row["policy"], {})[case] = gain
    traces = [_trace(policy, policies, own, type="bar") for policy, own in bars.items()]
    axis = {"title": {"text": f"net value over {label(_yardstick(summary))}"}, "zeroline": True}
    return figure(traces, height=320, showlegend=True, yaxis=axis) if traces else None


def _fleet_sections(groups: Groups, policies: list[str]) -> list[Section]:
    fleets, booked = sorted({key[0] for key in groups}), max(key[1] for key in groups)
    heading = "How many vehicles do I need?"
    if len(fleets) == 1:
        return [Section(heading, f"Only {fleets[0]:,} were tried. Give --fleet several sizes.")]

    def curve(policy: str, name: str) -> dict[object, Estimate | None]:
        return {fleet: mean_of(groups.get((fleet, booked, policy), []), name) for fleet in fleets}

    def chart(name: str, axis: Spec) -> Spec:
        traces = [_trace(policy, policies, curve(policy, name)) for policy in policies]
        return figure(traces, xaxis={"title": {"text": "vehicles"}, "tickvals": fleets}, yaxis=axis)

    steps = list(pairwise(fleets))
    needs = [["Policy", *(f"To serve {level:.0%}" for level in _SERVICE_LEVELS)]]
    margins = [["Policy", *(f"{low:,} to {high:,}" for low, high in steps)]]
    for policy in policies:
        served = [(f, point.mean) for f in fleets if (point := curve(policy, "served_share")[f])]
        needs.append([policy, *(_fleet_for(served, level) for level in _SERVICE_LEVELS)])
        margins.append([policy])
        for low, high in steps:
            gain = paired(
                groups.get((high, booked, policy), []), groups.get((low, booked, policy), [])
            )
            margins[-1].append(_number(gain and gain.mean / (high - low), "+,.0f"))
    return [
        Section(
            heading,
            f"The share served with {_percent(booked)} booked, and the fleet that reaches each "
            "level, read off the line between the sizes that were tried.",
            chart("served_share", {"tickformat": ".0%"}),
            needs,
            half=True,
        ),
        Section(
            "What does one more vehicle earn?",
            "Net value, and what each added vehicle brings. Add vehicles for as long as that is "
            "more than a vehicle and its driver cost.",
            chart("net_value", {}),
            margins,
            half=True,
        ),
    ]


def _fleet_for(served: list[tuple[int, float]], level: float) -> str:
    if not served:
        return ""
    if served[0][1] >= level:
        return f"{served[0][0]:,} or fewer"
    for (low, below), (high, above) in pairwise(served):
        if above >= level:
            return f"about {low + (high - low) * (level - below) / (above - below):,.0f}"
    return f"over {served[-1][0]:,}"


def _bookings_section(groups: Groups, policies: list[str]) -> Section:
    shares, heading = sorted({key[1] for key in groups}), "What do bookings cost or earn me?"
    if len(shares) == 1:
        return Section(
            heading, f"Only {_percent(shares[0])} booked was tried. Give --booked several shares."
        )
    table = [
        ["Policy", "Fleet", "Booked", "Change in net value", "p", "For each booking", "Broken"]
    ]
    for (fleet, booked, policy), own in sorted(
        groups.items(), key=lambda group: policies.index(group[0][2])
    ):
        fewest = groups.get((fleet, shares[0], policy), [])
        change = paired(own, fewest)
        more = paired(own, fewest, "bookings")
        broken = mean_of(own, "promises_broken")
        if change and more and broken and more.mean:
            table.append(
                [
                    *(policy, f"{fleet:,}", _percent(booked), _give_or_take(*change[:2], "+")),
                    *(p_value(change.p), f"{change.mean / more.mean:+,.2f}", f"{broken.mean:,.1f}"),
                ]
            )
    caption = (
        f"The same riders, with more of them booking ahead, against {_percent(shares[0])} booked. "
        "Above zero, bookings earn."
    )
    return Section(heading, caption, table=table)
