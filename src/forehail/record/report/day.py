"""The charts of one run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from forehail.engine.events import LegStarted, Reason
from forehail.record.ledger import CutLeg, Ledger, Outcome, Status
from forehail.record.notation import Notation
from forehail.record.report import maps
from forehail.record.report.page import BLUE, GREY, ORANGE, RED, Section, Spec, figure, label
from forehail.support.arrays import Floats, Ints

_MOST_TIMELINES = 300
_MOST_NEGLECTED = 8
_MOST_LEGS = 60_000
_BAR_SECONDS = (60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 86_400)
_NOT_WANTED = (Status.CANCELLED, Status.NO_SHOW)
# The bar that a hail and a booking of each status count in.
_FATES = {
    Status.SERVED: ("Hails served", "Bookings served"),
    Status.REJECTED: ("Hails lost", "Bookings refused"),
    Status.OPEN: ("Hails lost", "Bookings refused"),
    Status.BROKEN: ("Promises broken",) * 2,
    Status.CANCELLED: ("Cancelled or absent",) * 2,
    Status.NO_SHOW: ("Cancelled or absent",) * 2,
}


@dataclass(frozen=True)
class Backdrop:
    """What the charts need beyond the events: the span of the run, the map, and CST values.

    `cst[i, region]` holds at second `cst_times[i]`.
    """

    start: int
    end: int
    geography: maps.Geography
    cst_times: Ints
    cst: Floats
    value_unit: str


def ground(ledger: Ledger, notation: Notation, backdrop: Backdrop) -> Spec:
    """Return what lies under the maps of `sections`."""
    return maps.ground(_by_origin(ledger.outcomes.values(), notation), notation, backdrop.geography)


def sections(ledger: Ledger, notation: Notation, backdrop: Backdrop) -> list[Section]:
    """Return the charts, maps and tables of a run's report.html, in order."""
    asked = _by_origin(ledger.outcomes.values(), notation)
    return [
        _demand(ledger, notation, backdrop),
        maps.service(asked, _by_origin(ledger.served(), notation), notation, backdrop.geography),
        maps.cst_values(backdrop.cst_times, backdrop.cst, notation),
        _neglected(ledger, notation),
        *maps.routes(ledger, notation, backdrop.geography),
        _timelines(ledger, notation),
        _earnings(ledger, backdrop.value_unit),
    ]


def _time_axis(notation: Notation) -> Spec:
    if notation.timezone is None:
        return {"title": {"text": "step"}}
    return {"type": "date", "hoverformat": "%a %H:%M"}


def _demand(ledger: Ledger, notation: Notation, backdrop: Backdrop) -> Section:
    span = backdrop.end - backdrop.start
    width = next((size for size in _BAR_SECONDS if span / size <= 100), _BAR_SECONDS[-1])
    edges = np.arange(backdrop.start, backdrop.end + width, width)
    colours = {
        "Bookings served": ORANGE,
        "Hails served": BLUE,
        "Served late": "#8a4fb0",
        "Hails lost": GREY,
        "Bookings refused": "#6b7685",
        "Promises broken": RED,
        "Cancelled or absent": "#ead9bd",
    }
    times: dict[str, list[int]] = {fate: [] for fate in colours}
    for outcome in ledger.outcomes.values():
        late = outcome.status == Status.SERVED and ledger.is_late(outcome)
        fate = "Served late" if late else _FATES[outcome.status][outcome.request.booked]
        times[fate].append(outcome.request.time)
    middles = notation.on_axis((edges[:-1] + width // 2).tolist())
    traces = [
        {
            "type": "bar",
            "name": fate,
            "x": middles,
            "y": np.histogram(times[fate], edges)[0].tolist(),
            "marker": {"color": colour},
        }
        for fate, colour in colours.items()
        if times[fate]
    ]
    chart = figure(
        traces,
        barmode="stack",
        bargap=0.12,
        hovermode="x unified",
        showlegend=True,
        xaxis=_time_axis(notation),
        yaxis={"title": {"text": f"requests in {width // 60} minutes"}},
    )
    return Section("Served and lost demand", "Requests by the time they wanted a pickup.", chart)


def _by_origin(outcomes: Iterable[Outcome], notation: Notation) -> Ints:
    origins = np.array([outcome.request.origin.region for outcome in outcomes], np.int64)
    return np.bincount(origins, minlength=len(notation.regions))


def _neglected(ledger: Ledger, notation: Notation) -> Section:
    by_origin: dict[int, list[Outcome]] = defaultdict(list)
    for outcome in ledger.outcomes.values():
        if outcome.status not in _NOT_WANTED:
            by_origin[outcome.request.origin.region].append(outcome)
    rows = []
    for region, own in by_origin.items():
        waits = [
            o.pickup - o.request.time for o in own if o.pickup is not None and not o.request.booked
        ]
        lost = [outcome.reason for outcome in own if outcome.status != Status.SERVED]
        declined = lost.count(Reason.DECLINED)
        cells = [notation.regions[region], f"{len(own):,}", f"{1 - len(lost) / len(own):.0%}"]
        cells += [
            f"{np.mean(waits) / 60:.1f}" if waits else "",
            f"{declined:,}",
            f"{len(lost) - declined:,}",
        ]
        # One rider lost out of one says little, so each region is given a few imagined rides.
        rows.append((-len(lost) / (len(own) + 5), region, cells))
    header = ["Region", "Requests", "Served", "Mean wait, min", "Declined", "No vehicle could come"]
    table = [header, *(cells for *_, cells in sorted(rows)[:_MOST_NEGLECTED])]
    return Section(
        "Least served regions", "Where riders are lost most often, and why.", table=table
    )


def _timelines(ledger: Ledger, notation: Notation) -> Section:
    rows = {name: row for row, name in enumerate(list(ledger.vehicles)[:_MOST_TIMELINES])}
    kinds: dict[str, list[LegStarted]] = {"Empty": [], "Hail": [], "Booking": []}
    shown = list(islice((leg for leg in ledger.legs if leg.vehicle in rows), _MOST_LEGS))
    for leg in shown:
        booked = leg.request is not None and ledger.outcomes[leg.request].request.booked
        kinds["Empty" if leg.request is None else "Booking" if booked else "Hail"].append(leg)

    traces = []
    for (kind, legs), colour in zip(kinds.items(), (GREY, BLUE, ORANGE), strict=True):
        starts = notation.on_axis([leg.time for leg in legs])
        ends = notation.on_axis([leg.end for leg in legs])
        heights = [rows[leg.vehicle] for leg in legs]
        trace = {
            "type": "scatter",
            "mode": "lines",
            "name": kind,
            "x": _bars(starts, ends),
            "y": _bars(heights, heights),
            "line": {"color": colour, "width": 4 if kind == "Empty" else 10},
            "hoverinfo": "skip" if kind == "Empty" else "x+text",
        }
        if kind != "Empty":
            texts = _hover_texts(legs, notation)
            trace["hovertext"] = _bars(texts, texts)
        traces.append(trace)
    if broke := [leg for leg in shown if isinstance(leg, CutLeg) and leg.cut == "stranded"]:
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": "Rider stranded",
                "x": notation.on_axis([leg.end for leg in broke]),
                "y": [rows[leg.vehicle] for leg in broke],
                "marker": {"color": RED, "symbol": "x", "size": 11},
                "hoverinfo": "x+text",
                "hovertext": _hover_texts(broke, notation),
            }
        )
    chart = figure(
        traces,
        height=110 + 14 * len(rows),
        xaxis=_time_axis(notation) | {"side": "top", "title": {}},
        yaxis={
            "tickvals": list(rows.values()),
            "ticktext": [label(name[:24]) for name in rows],
            "tickfont": {"size": 10},
            "range": [len(rows) - 0.3, -0.7],
            "showgrid": False,
            "fixedrange": True,
        },
        legend={"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
    )
    caption = "Each vehicle's rides and empty drives. In the gaps it waits, or is off shift."
    if len(shown) < len(ledger.legs):
        caption += (
            f" These are the first {len(shown):,} legs of {len(rows)} vehicles; legs.csv has all."
        )
    return Section("Vehicles and their bookings", caption, chart)


def _bars(starts: Sequence[object], ends: Sequence[object]) -> list[object]:
    """Put a break after each pair of points, which makes one trace of many separate bars."""
    points: list[object] = [None] * (3 * len(starts))
    points[0::3], points[1::3] = starts, ends
    return points


def _hover_texts(rides: Sequence[LegStarted], notation: Notation) -> list[str]:
    origins = notation.places([ride.origin for ride in rides])
    destinations = notation.places([ride.destination for ride in rides])
    return [
        label(f"{ride.vehicle}: {ride.request}, {origin} → {destination}")
        for ride, origin, destination in zip(rides, origins, destinations, strict=True)
    ]


def _earnings(ledger: Ledger, unit: str) -> Section:
    bookings, hails = ledger.earnings(booked=True), ledger.earnings(booked=False)
    names = sorted(ledger.vehicles, key=lambda name: -bookings[name] - hails[name])
    traces = []
    for kind, earned, colour in (("Bookings", bookings, ORANGE), ("Hails", hails, BLUE)):
        traces.append(
            {
                "type": "bar",
                "name": kind,
                "x": [label(name) for name in names],
                "y": [round(earned[name], 2) for name in names],
                "marker": {"color": colour},
            }
        )
    chart = figure(
        traces,
        barmode="stack",
        hovermode="x unified",
        xaxis={"type": "category", "tickfont": {"size": 10}},
        yaxis={"title": {"text": unit}},
    )
    return Section("Earnings by driver", "The value of each vehicle's rides, highest first.", chart)
