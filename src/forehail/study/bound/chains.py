"""The exact optimum of a small day: a MILP in which each vehicle follows a chain of pickups.

This is the paper's offline network, with an arc for an unused vehicle, and with one copy for each
kind of shift end, so that vehicles cannot swap ends.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from forehail.engine.model import ANYWHERE
from forehail.study.bound.hindsight import Hindsight
from forehail.support.arrays import Floats, Ints

MOST_ARCS = 200_000

_MOST_NODES_SEARCHED = 200


def arcs_needed(day: Hindsight) -> int:
    """Estimate how many arcs the MILP would have."""
    pickups = int((day.last - day.first + 1).sum())
    return len(day.endings()[0]) * pickups**2 // 2 + len(day.start) * pickups


def chain_optimum(day: Hindsight) -> tuple[float, bool]:
    """Return a ceiling on net value, and whether a schedule was found that reaches it."""
    request, pickup = day.pickups()
    ends, goals, kind = day.endings()
    fleet, options = len(day.start), len(request)
    # Nodes are where a vehicle falls free: first the starts of shifts, then the drop-offs.
    free = np.concatenate([day.start, pickup + day.ride_steps[request]])
    place = np.concatenate([day.region, day.destination[request]])
    follows = free[:, None] + day.empty_steps[place[:, None], day.origin[request]] <= pickup

    gains: list[Floats] = []
    entries: list[Ints] = []
    arcs = 0

    def enter(row: Ints, column: Ints, sign: int) -> None:
        entries.append(np.stack([row, column, np.full(len(row), sign)]))

    for number, (end, goal) in enumerate(zip(ends, goals, strict=True)):
        home = place if goal == ANYWHERE else goal
        usable = free + day.empty_steps[place, home] <= end
        usable[:fleet] = kind == number
        tail, head = np.nonzero(follows & usable[:, None] & usable[fleet:])
        last = np.flatnonzero(usable)
        gains += [
            day.value[request[head]] - day.empty_cost[place[tail], day.origin[request[head]]],
            -day.empty_cost[place, home][last],
        ]
        balance = np.concatenate([np.arange(fleet), fleet + number * options + np.arange(options)])
        own = arcs + np.arange(len(tail) + len(last))
        enter(balance[np.concatenate([tail, last])], own, 1)
        enter(balance[fleet + head], own[: len(head)], -1)
        enter(fleet + len(ends) * options + request[head], own[: len(head)], 1)
        arcs += len(own)

    lower = np.concatenate([np.ones(fleet), np.zeros(len(ends) * options + len(day.value))])
    upper = np.concatenate([np.ones(fleet), np.zeros(len(ends) * options), np.ones(len(day.value))])
    rows, columns, signs = np.concatenate(entries, axis=1)
    matrix = coo_array((signs, (rows, columns)), (len(lower), arcs))
    result = milp(
        -np.concatenate(gains),
        constraints=LinearConstraint(matrix, lower, upper),
        integrality=np.ones(arcs, np.int64),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES_SEARCHED, "presolve": False},
    )
    if result.success:
        return -float(result.fun or 0), True
    return (np.inf if result.mip_dual_bound is None else -result.mip_dual_bound), False
