"""The figures that sum up a run."""

import math
import statistics
from collections import Counter

from forehail.engine.events import BookingChanged, BookingMoved, ChangeRefused
from forehail.engine.model import Rules
from forehail.record.ledger import CutLeg, Ledger, Status
from forehail.support.formats import LIVE_RUN_FORMAT, RUN_FORMAT


def run_format(rules: Rules, *, on_streets: bool) -> str:
    """Return the oldest format that can hold a run under these rules, on streets or not."""
    return LIVE_RUN_FORMAT if rules.give_up or on_streets else RUN_FORMAT


def figures(ledger: Ledger) -> dict[str, float]:
    """Work out the figures of summary.json.

    Counts cover bookings and hails together unless their names say otherwise.
    """
    outcomes, served = list(ledger.outcomes.values()), ledger.served()
    value = math.fsum(outcome.request.value for outcome in served)
    empty_minutes = sum(leg.end - leg.time for leg in ledger.legs if leg.request is None) / 60
    waits, lateness = (
        [
            (outcome.pickup - outcome.request.time) / 60
            for outcome in served
            if outcome.pickup is not None and outcome.request.booked == booked
        ]
        for booked in (False, True)
    )
    statuses = Counter(outcome.status for outcome in outcomes)
    wanted = len(outcomes) - statuses[Status.CANCELLED] - statuses[Status.NO_SHOW]
    owed = len(lateness) + statuses[Status.BROKEN]
    bookings = sum(outcome.request.booked for outcome in outcomes)
    rejected = [outcome for outcome in outcomes if outcome.status == Status.REJECTED]
    late = [outcome for outcome in outcomes if ledger.is_late(outcome)]
    late_bookings = Counter(outcome.status for outcome in late if outcome.request.booked)
    broken = statuses[Status.BROKEN] + late_bookings.total() - late_bookings[Status.BROKEN]
    found = {
        "value": value,
        "empty_minutes": empty_minutes,
        "net_value": value - ledger.rules.empty_cost * empty_minutes,
        "requests": len(outcomes),
        "served": len(served),
        "bookings": bookings,
        "bookings_accepted": sum(outcome.promised for outcome in outcomes),
        "promises_broken": broken,
        "hails": len(outcomes) - bookings,
        "hails_served": len(waits),
        "hails_rejected": sum(not outcome.request.booked for outcome in rejected),
        "bookings_rejected": sum(outcome.request.booked for outcome in rejected),
        "served_share": len(served) / max(1, wanted),
        "mean_wait_minutes": statistics.fmean(waits) if waits else 0.0,
        "bookings_served": len(lateness),
        "on_time_share": (len(lateness) - late_bookings[Status.SERVED]) / owed if owed else 1.0,
        "mean_lateness_minutes": statistics.fmean(lateness) if lateness else 0.0,
        "promises_at_risk": sum(outcome.at_risk is not None for outcome in outcomes),
        "promises_moved": ledger.tally[BookingMoved],
        "changes_accepted": ledger.tally[BookingChanged],
        "changes_refused": ledger.tally[ChangeRefused],
        "cancelled": statuses[Status.CANCELLED],
        "no_shows": statuses[Status.NO_SHOW],
        "ride_minutes": sum(leg.end - leg.time for leg in ledger.legs) / 60 - empty_minutes,
        "vehicles": len(ledger.vehicles),
        "earnings_spread": statistics.pstdev(ledger.earnings().values()),
        "proposals_refused": ledger.refusals.total(),
    }
    if ledger.rules.give_up:
        lost = (Status.REJECTED, Status.BROKEN)
        found |= {
            "rides_late": len(late),
            "rides_stranded": sum(outcome.stranded is not None for outcome in outcomes),
            "rides_given_up": sum(o.assigned is not None and o.status in lost for o in outcomes),
            "drives_diverted": sum(
                isinstance(leg, CutLeg) and leg.request is None for leg in ledger.legs
            ),
        }
    return {name: round(figure, 6) for name, figure in found.items()}


def headlines(summary: dict[str, float]) -> list[tuple[str, str, str]]:
    """Return the figures that people read first, each as a label, a number and a remark."""
    s = summary
    dropped = s["cancelled"] + s["no_shows"]
    besides = f", besides {dropped:,} cancelled or absent" if dropped else ""
    driven = s["empty_minutes"] + s["ride_minutes"]
    diverted = f", with {s['drives_diverted']:,} diversions" if s.get("drives_diverted") else ""
    lines = [
        (
            "Net value",
            f"{s['net_value']:,.0f}",
            f"{s['value']:,.0f} before the cost of empty driving",
        ),
        (
            "Served",
            f"{s['served_share']:.1%}",
            f"{s['served']:,} of {s['requests'] - dropped:,} requests{besides}",
        ),
        ("Bookings accepted", f"{s['bookings_accepted']:,}", f"of {s['bookings']:,}"),
        (
            "Promises broken",
            f"{s['promises_broken']:,}",
            f"{s['on_time_share']:.1%} kept, on average {s['mean_lateness_minutes']:.1f} min late",
        ),
        (
            "Mean wait",
            f"{s['mean_wait_minutes']:.1f} min",
            f"over {s['hails_served']:,} hails served",
        ),
        (
            "Empty minutes",
            f"{s['empty_minutes']:,.0f}",
            f"{s['empty_minutes'] / (driven or 1):.0%} of all driving{diverted}",
        ),
    ]
    if "rides_late" in s:
        worse = f"{s['rides_stranded']:,} stranded, {s['rides_given_up']:,} given up"
        lines.append(("Late rides", f"{s['rides_late']:,}", worse))
    return lines
