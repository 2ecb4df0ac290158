"""Choosing the tightest method that a day's size allows."""

from dataclasses import dataclass

import numpy as np

from forehail.study.bound.chains import MOST_ARCS, arcs_needed, chain_optimum
from forehail.study.bound.flow import flow_ceiling
from forehail.study.bound.hindsight import hindsight
from forehail.study.bound.prices import price_ceiling
from forehail.study.scenario import Scenario


@dataclass(frozen=True)
class Bound:
    """A ceiling on the net value of a day.

    Attributes:
        upper: No policy's net value exceeds this.
        exact: Whether a dispatcher that knew the whole day could reach it.
        method: How it was found, in words.
    """

    upper: float
    exact: bool
    method: str


def bound(scenario: Scenario, *, bookings_only: bool = False) -> Bound:
    """Find the most net value that any dispatcher could earn, had it known the whole day.

    Args:
        scenario: A day from `recorded_day`, `simulated_day` or `load_instance`.
        bookings_only: Leave out the hails, for the offline optimum of the bookings alone.

    Returns:
        The tightest ceiling that the day's size and rules allow.

    Example:
        >>> share = run.summary["net_value"] / forehail.bound(day).upper
    """
    requests = [request for request in scenario.requests if request.booked or not bookings_only]
    day = hindsight(scenario, requests)
    patient = bool((day.last > day.first).any())
    if not patient and len(day.endings()[0]) == 1:
        upper, solved, method = flow_ceiling(day), True, "min-cost flow"
    else:
        upper, solved, method = np.inf, False, "MILP"
        # Choices of pickup time make the MILP much harder than its size suggests.
        if day.faithful and arcs_needed(day) <= MOST_ARCS / (10 if patient else 1):
            upper, solved = chain_optimum(day)
        if not solved and (relaxed := price_ceiling(day) if patient else flow_ceiling(day)) < upper:
            upper = relaxed
            method = "Lagrangian relaxation" if patient else "min-cost flow, with shift ends shared"
    if not day.faithful:
        method += ", on a coarser copy of the day"
    return Bound(round(upper, 6) + 0.0, solved and day.faithful, method)
