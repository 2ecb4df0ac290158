"""Checking that a run's summary adds up."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator

from forehail.record.audit.evidence import Evidence, Violation


def check_totals(evidence: Evidence) -> Iterator[Violation]:
    """Each figure of summary.json that the other files determine is what they say."""
    for name, total in _totals(evidence).items():
        stated = evidence.summary.get(name)
        if not (isinstance(stated, int | float) and math.isclose(stated, total, abs_tol=1e-4)):
            yield Violation(
                "summary", f"summary.json: {name} is {stated}, and should be {total:.10g}"
            )


def _totals(evidence: Evidence) -> dict[str, float]:
    given, legs, answers = evidence.given, evidence.legs, evidence.answers
    rides = {leg.request: leg for leg in legs if leg.kind == "ride" and not leg.cut}
    pickups = {leg.request: leg.start for leg in reversed(legs)}
    served = [request for request in given.requests if request.id in rides]
    value = math.fsum(request.value for request in served)
    earned = dict.fromkeys((shift.id for shift in given.vehicles), 0.0)
    for request in served:
        vehicle = rides[request.id].vehicle
        earned[vehicle] = earned.get(vehicle, 0.0) + request.value
    empty_minutes, ride_minutes = (
        sum(leg.end - leg.start for leg in legs if leg.kind == kind) / 60
        for kind in ("empty", "ride")
    )
    waits, lateness = (
        [(pickups[a.id] - a.time) / 60 for a in answers if a.id in rides and a.booked == booked]
        for booked in (False, True)
    )
    statuses = Counter(answer.status for answer in answers)
    bookings = sum(request.booked_at is not None for request in given.requests)
    refused = sum(answer.booked and answer.status == "rejected" for answer in answers)
    wanted = len(given.requests) - statuses["cancelled"] - statuses["no_show"]
    owed = len(lateness) + statuses["broken"]
    late = [answer.status for answer in answers if answer.late and answer.booked]
    totals = {
        "value": value,
        "empty_minutes": empty_minutes,
        "net_value": value - given.empty_cost * empty_minutes,
        "ride_minutes": ride_minutes,
        "requests": len(given.requests),
        "served": len(served),
        "served_share": len(served) / max(1, wanted),
        "cancelled": statuses["cancelled"],
        "no_shows": statuses["no_show"],
        "hails": len(given.requests) - bookings,
        "hails_served": len(waits),
        "hails_rejected": statuses["rejected"] - refused,
        "mean_wait_minutes": statistics.fmean(waits or [0]),
        "bookings": bookings,
        "bookings_accepted": bookings - refused,
        "bookings_rejected": refused,
        "bookings_served": len(lateness),
        "mean_lateness_minutes": statistics.fmean(lateness or [0]),
        "promises_broken": statuses["broken"] + len(late) - late.count("broken"),
        "promises_at_risk": sum(answer.at_risk is not None for answer in answers),
        "on_time_share": (len(lateness) - late.count("served")) / owed if owed else 1.0,
        "vehicles": len(given.vehicles),
        "earnings_spread": statistics.pstdev(earned.values() or [0]),
    }
    if given.give_up:
        lost = [answer for answer in answers if answer.status in ("rejected", "broken")]
        totals |= {
            "rides_late": sum(answer.late for answer in answers),
            "rides_stranded": len({leg.request for leg in legs if leg.cut == "stranded"}),
            "rides_given_up": sum(answer.assigned is not None for answer in lost),
            "drives_diverted": sum(leg.kind == "empty" and bool(leg.cut) for leg in legs),
        }
    return totals
