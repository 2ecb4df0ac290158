"""Feasibility, written once: evaluate a plan, list a request's insertions, and remove a request.

Policies search with these kernels, and the engine checks and commits with the same ones.
A *position* p is the place between stops p - 1 and p. Comparisons are written so that only a
proven fit passes.
"""

from typing import Any

import numpy as np

from forehail.city.margin import padded_begin, padded_finish
from forehail.city.roads import Local, finish, row_of, work_between
from forehail.engine.arrays import DROPOFF, END, NONE, PICKUP, VIA, PlanArrays, Records
from forehail.engine.model import ANYWHERE, NEVER
from forehail.support.arrays import Ints
from forehail.support.compiled import inlined, inner_kernel, kernel

# Verdicts on an insertion.
FITS, UNSUITABLE, LATE_PICKUP, DURING_BREAK, MISSES_DEADLINE = range(5)

# Which positions to try, in place of one that is given: just before the first timed stop, in the
# gap that is open at the request's time, or every one.
FIRST_GAP, AT_ITS_TIME, EVERYWHERE = -1, -2, -3

NextLeg = tuple[int, int, int, int, int, int, int, int]
"""Where the vehicle is free and from when; the kind, place, request and `timed` of its next stop;
and the start and the end of its next leg, which is the drive there or else the ride from there."""


@inlined
def _work(plans: PlanArrays, origin: int, target: int, loaded: bool) -> float:
    """The one question that kernels ask of the roads: a drive's seconds in usual traffic."""
    places = plans.places
    return work_between(plans.roads, loaded, row_of(places, origin), row_of(places, target))


@inlined
def _traffic(plans: PlanArrays, origin: int, target: int) -> Local:
    places = plans.places
    return plans.roads.streets, int(places[origin, 0]), int(places[target, 0])


@inlined
def _next_break(plans: PlanArrays, vehicle: int, time: int) -> tuple[int, int]:
    """The start and the end of the first break that ends after `time`, or NEVER for both."""
    low, last = plans.vehicles[vehicle].first_break, plans.vehicles[vehicle].last_break
    high = last
    while low < high:
        middle = (low + high) // 2
        if plans.breaks[middle, 1] <= time:
            low = middle + 1
        else:
            high = middle
    return (plans.breaks[low, 0], plans.breaks[low, 1]) if low < last else (NEVER, NEVER)


@inlined
def _drive(
    plans: PlanArrays, vehicle: int, origin: int, target: int, ready: int, padded: bool
) -> tuple[int, int]:
    """The start and the end of the first empty drive from `ready` on that no break cuts into."""
    if target == NONE:
        return ready, ready
    work, local = _work(plans, origin, target, False), _traffic(plans, origin, target)
    while True:
        if padded:
            arrival = padded_finish(plans.roads, plans.padding, ready, work, local)
        else:
            arrival = finish(plans.roads, ready, work, local)
        start, end = _next_break(plans, vehicle, ready)
        if arrival <= start:
            return ready, arrival
        ready = end


@inlined
def _dropoff(plans: PlanArrays, origin: int, target: int, pickup: int) -> int:
    work, local = _work(plans, origin, target, True), _traffic(plans, origin, target)
    return finish(plans.roads, pickup + plans.boarding, work, local)


@inlined
def _visit(plans: PlanArrays, vehicle: int, nth: int, place: int, ready: int) -> tuple[int, int]:
    """The start and the end of stop `nth`, for a vehicle that is free at `place` from `ready`."""
    stop = plans.stops[vehicle, nth]
    if stop.kind == DROPOFF:
        arrival = _dropoff(plans, place, stop.place, ready - plans.boarding)
        return arrival, arrival
    arrival = _drive(plans, vehicle, place, stop.place, ready, False)[1]
    if stop.kind != PICKUP:
        return arrival, max(arrival, stop.earliest) if stop.timed else arrival
    pickup, destination = max(arrival, stop.earliest), plans.stops[vehicle, nth + 1].place
    while True:
        start, end = _next_break(plans, vehicle, pickup)
        if start == NEVER or _dropoff(plans, stop.place, destination, pickup) <= start:
            return pickup, pickup + plans.boarding
        pickup = end


@inlined
def _latest_departure(plans: PlanArrays, vehicle: int, origin: int, stop: Any) -> int:
    """The last second to leave for a timed stop, with the margin and before any break between."""
    work, deadline = _work(plans, origin, stop.place, False), stop.latest
    local, own = _traffic(plans, origin, stop.place), plans.vehicles[vehicle]
    latest = padded_begin(plans.roads, plans.padding, deadline, work, local)
    for nth in range(own.last_break - 1, own.first_break - 1, -1):
        if plans.breaks[nth, 0] < deadline and plans.breaks[nth, 1] > latest:
            deadline = plans.breaks[nth, 0]
            latest = padded_begin(plans.roads, plans.padding, deadline, work, local)
    return latest


@inlined
def _next_leg(plans: PlanArrays, vehicle: int) -> NextLeg:
    here, stop = plans.stops[vehicle, 0], plans.stops[vehicle, 1]
    start = max(here.done, stop.latest) if stop.timed else stop.start
    end = start
    if stop.place != here.place and stop.place != NONE:
        ready = here.done
        if stop.timed and stop.latest < NEVER:
            ready = max(ready, _latest_departure(plans, vehicle, here.place, stop))
        start, end = _drive(plans, vehicle, here.place, stop.place, ready, False)
    elif stop.kind == PICKUP:
        pause, resume = _next_break(plans, vehicle, start)
        start = resume if pause <= start else start  # Only a late pickup can meet a break.
        end = _dropoff(plans, stop.place, plans.stops[vehicle, 2].place, start)
    elif not stop.timed:
        start = here.done
    return here.place, here.free_at, stop.kind, stop.place, stop.request, stop.timed, start, end


@inner_kernel
def evaluate(plans: PlanArrays, vehicle: int, now: int) -> NextLeg:
    """Time every stop of a plan, and return what its vehicle does next.

    Two clocks run along the plan. One says what to expect, and carries lateness forward:

        start[n], done[n] = visit(n, from done[n - 1]),    done[0] = max(free_at[0], now)

    The other takes each timed stop to be made on time, since one that will not be is moved to
    another vehicle. New work is fitted against this one:

        free_at[n] = the promised end of n if it is timed, and else visit(n, from free_at[n - 1])
        slack[n] = latest[n] - arrival with the margin, from max(free_at[n - 1], now)
    """
    own, stops = plans.vehicles[vehicle], plans.stops[vehicle]
    stops[0].start = stops[0].done = max(stops[0].free_at, now)
    own.first_timed = NONE
    for nth in range(1, own.stops):
        before, stop = stops[nth - 1], stops[nth]
        stop.start, stop.done = _visit(plans, vehicle, nth, before.place, before.done)
        stop.load, stop.slack = before.load + stop.party, stop.latest - stop.start
        if stop.timed:
            stop.free_at = stop.earliest + (plans.boarding if stop.kind == PICKUP else 0)
            ready = max(before.free_at, now)
            padded = _drive(plans, vehicle, before.place, stop.place, ready, plans.has_margin)[1]
            stop.slack = stop.latest - padded
            own.first_timed = nth if own.first_timed == NONE else own.first_timed
        elif before.free_at == before.done:
            stop.free_at = stop.done
        else:
            stop.free_at = _visit(plans, vehicle, nth, before.place, before.free_at)[1]
    return _next_leg(plans, vehicle)


@inner_kernel
def evaluate_all(plans: PlanArrays, count: int, now: int) -> None:
    """`evaluate` the first `count` plans."""
    for vehicle in range(count):
        evaluate(plans, vehicle, now)


@inlined
def _gap_at(plans: PlanArrays, vehicle: int, time: int) -> int:
    """The position that closes the last gap to open by `time`, or else the first gap."""
    stops, own = plans.stops[vehicle], plans.vehicles[vehicle]
    low, high = own.first_timed, own.stops - 1
    if stops[low - 1].free_at > time:
        return int(low)
    while low < high:
        middle = (low + high + 1) // 2
        if stops[middle - 1].free_at <= time:
            low = middle
        else:
            high = middle - 1
    while not stops[low].timed:
        low -= 1
    return int(low)


@inlined
def _position(plans: PlanArrays, vehicle: int, where: int, time: int) -> int:
    if where == FIRST_GAP:
        return int(plans.vehicles[vehicle].first_timed)
    return _gap_at(plans, vehicle, time) if where == AT_ITS_TIME else where


@inlined
def _suits(plans: PlanArrays, vehicle: int, request: Any) -> bool:
    own, nth = plans.vehicles[vehicle], request.declined
    while plans.declines[nth] != NONE and plans.declines[nth] != own.number:
        nth += 1
    equipped = request.party <= own.seats and request.needs & ~own.equipment == 0
    allowed = plans.declines[nth] == NONE and request.pinned in (NONE, own.number)
    return bool(equipped and allowed)


@inlined
def _opening(plans: PlanArrays, vehicle: int, position: int, now: int) -> tuple[int, int]:
    """Where and when the vehicle would set off for a stop that is put at this position."""
    before, own = plans.stops[vehicle, position - 1], plans.vehicles[vehicle]
    if position == 1 and own.passing_at == now:
        return own.passing, own.passed_at
    return before.place, max(before.free_at, now)


@inlined
def _try(
    plans: PlanArrays, vehicle: int, position: int, request: Any, now: int, padded: bool
) -> tuple[int, int, int, int]:
    """The verdict on one insertion, its pickup and drop-off, and the seconds driven to it."""
    stops = plans.stops[vehicle]
    withheld = max(request.earliest, now) - now < plans.vehicles[vehicle].withheld
    if withheld or stops[position - 1].load or not _suits(plans, vehicle, request):
        return UNSUITABLE, 0, 0, 0
    place, (setting_off, ready) = request.origin, _opening(plans, vehicle, position, now)
    if not ready <= request.latest:
        return LATE_PICKUP, 0, 0, 0
    depart, arrival = _drive(plans, vehicle, setting_off, place, ready, padded)
    pickup = dropoff = max(arrival, request.earliest)
    if not pickup <= request.latest:
        return LATE_PICKUP, 0, 0, 0
    if request.destination == NONE:
        uncut = depart == ready
    else:
        place, dropoff = request.destination, _dropoff(plans, place, request.destination, pickup)
        uncut = dropoff <= _next_break(plans, vehicle, pickup)[0]
    if not uncut:
        return DURING_BREAK, 0, 0, 0

    # The stops that follow are pushed back, as far as the next timed one, which does not move.
    nth, ready = position, dropoff
    while not stops[nth].timed:
        start, ready = _visit(plans, vehicle, nth, place, ready)
        if stops[nth].kind == PICKUP and not start <= stops[nth].latest:
            return MISSES_DEADLINE, 0, 0, 0
        place, nth = stops[nth].place, nth + 1
    onward = _drive(plans, vehicle, place, stops[nth].place, ready, plans.has_margin)[1]
    verdict = FITS if onward <= stops[nth].latest else MISSES_DEADLINE
    return verdict, pickup, dropoff, arrival - depart


@inlined
def _is_hopeless(plans: PlanArrays, place: int, ready: int, request: Any) -> bool:
    """Whether the pickup is too far even in the lightest traffic, as most are."""
    work = _work(plans, place, request.origin, False)
    return bool(work > (request.latest - ready) * plans.top_speed + 1)


@inner_kernel
def insertions(
    plans: PlanArrays,
    vehicles: Ints,
    requests: Records,
    paired: bool,
    where: int,
    now: int,
    padded: bool,
    found: Ints,
) -> tuple[int, int]:
    """List the insertions that keep every rule, by vehicle, then request, then position.

    Each of `vehicles` is tried with every one of `requests`, or if they are `paired`, with the one
    beside it. `where` is a position or says which to try, and if `padded`, the drive to the pickup
    has its margin. `found[:, n]` gets the vehicle, the request's row, the pickup, the drop-off, the
    seconds of that drive, and the position.

    Returns how many fit, which may be more than `found` has room for, and the last verdict.
    """
    count, verdict = 0, LATE_PICKUP
    screened = where == FIRST_GAP and not paired
    for nth in range(len(vehicles)):
        vehicle = vehicles[nth]
        place, ready = _opening(plans, vehicle, plans.vehicles[vehicle].first_timed, now)
        for row in range(nth, nth + 1) if paired else range(len(requests)):
            request = requests[row]
            if screened and _is_hopeless(plans, place, ready, request):
                continue
            first, last = 1, plans.vehicles[vehicle].stops - 1
            if where != EVERYWHERE:
                first = last = _position(plans, vehicle, where, max(request.earliest, now))
            for position in range(first, last + 1):
                verdict, pickup, dropoff, empty = _try(
                    plans, vehicle, position, request, now, padded
                )
                if verdict == FITS and count < found.shape[1]:
                    found[0, count], found[1, count], found[2, count] = vehicle, row, pickup
                    found[3, count], found[4, count], found[5, count] = dropoff, empty, position
                count += verdict == FITS
    return count, verdict


@inlined
def _shift(plans: PlanArrays, vehicle: int, position: int, by: int) -> None:
    """Move the stops from `position` on, to make room for `by` more or to close over as many."""
    stops, count = plans.stops[vehicle], plans.vehicles[vehicle].stops
    for nth in range(count - 1, position - 1, -1) if by > 0 else range(position, count, 1):
        stops[nth + by] = stops[nth]
    plans.vehicles[vehicle].stops += by


@inlined
def _fill(stop: Any, kind: int, place: int, row: int, timed: int, earliest: int, by: int) -> None:
    stop.kind, stop.place, stop.request, stop.party = kind, place, row, 0
    stop.timed, stop.earliest, stop.latest = timed, earliest, by


@inner_kernel
def insert(
    plans: PlanArrays, vehicle: int, requests: Records, row: int, where: int, now: int
) -> NextLeg:
    """Add a request's two stops, whether they fit or not. Those `AT_ITS_TIME` are timed."""
    stops, request, timed = plans.stops[vehicle], requests[row], int(where == AT_ITS_TIME)
    nth = plans.vehicles[vehicle].first_timed if where < 0 else where
    while timed and stops[nth].kind != END:
        if stops[nth].timed and stops[nth].latest > request.earliest:
            break
        nth += 1
    _shift(plans, vehicle, nth, 2)
    by = request.earliest if timed else request.latest
    _fill(stops[nth], PICKUP, request.origin, row, timed, request.earliest, by)
    _fill(stops[nth + 1], DROPOFF, request.destination, row, 0, 0, NEVER)
    stops[nth].party, stops[nth + 1].party = request.party, -request.party
    stops[0].free_at = max(stops[0].free_at, now)
    return evaluate(plans, vehicle, now)


@inlined
def _lateness(plans: PlanArrays, vehicle: int, now: int) -> int:
    """The seconds by which the plan misses its stops and its end, all added up."""
    evaluate(plans, vehicle, now)
    stops, late = plans.stops[vehicle], 0
    for nth in range(1, plans.vehicles[vehicle].stops):
        before, stop = stops[nth - 1], stops[nth]
        arrival = _drive(plans, vehicle, before.place, stop.place, before.free_at, False)[1]
        late += max(0, arrival - stop.latest)
    return late


@inner_kernel
def remove(plans: PlanArrays, vehicle: int, row: int, now: int) -> NextLeg:
    """Take a request's two stops out of a plan.

    From point to point, or around a break, the straight way on can be slower than the way through
    them. Then the vehicle keeps to the old route, so that no other promise suffers.
    """
    own, stops, nth = plans.vehicles[vehicle], plans.stops[vehicle], 1
    while stops[nth].request != row:
        nth += 1
        if nth >= own.stops:
            raise ValueError("the request is not in this plan")
    origin, target = stops[nth].place, stops[nth + 1].place
    timed, by = stops[nth].timed, stops[nth].latest
    stops[0].free_at = max(stops[0].free_at, now)
    was_late = _lateness(plans, vehicle, now)
    _shift(plans, vehicle, nth + 2, -2)
    detours_help = plans.roads.by_points or own.first_break < own.last_break
    if detours_help and own.withheld < NEVER and _lateness(plans, vehicle, now) > was_late:
        arrival = _drive(plans, vehicle, origin, target, by, False)[1]
        _shift(plans, vehicle, nth, 2)
        _fill(stops[nth], VIA, origin, NONE, timed, by, by)
        _fill(stops[nth + 1], VIA, target, NONE, timed, arrival, arrival)
    return evaluate(plans, vehicle, now)


@inner_kernel
def advance(
    plans: PlanArrays, vehicle: int, passed: int, place: int, free_at: int, now: int
) -> NextLeg:
    """Drop the first `passed` stops, and let the plan go on from `place` at `free_at`."""
    _shift(plans, vehicle, 1 + passed, -passed)
    plans.stops[vehicle, 0].place, plans.stops[vehicle, 0].free_at = place, free_at
    return evaluate(plans, vehicle, now)


@kernel
def gaps(plans: PlanArrays, vehicles: Ints, where: int, times: Ints, now: int, around: int) -> Ints:
    """Describe a gap of each vehicle, cut at the breaks on either side of the time `around`.

    It is the first, or the one that is open at the vehicle's entry in `times`. The result is
    [field, vehicle]: the fields of `Gaps`; the start and the end of the next break or else the end
    of the shift, with the region to be in then; and the place and time where the uncut gap opens.
    """
    found = np.empty((10, len(vehicles)), np.int64)
    for nth in range(len(vehicles)):
        vehicle = vehicles[nth]
        own, stops = plans.vehicles[vehicle], plans.stops[vehicle]
        position = _position(plans, vehicle, where, times[nth])
        place, free_at = stops[position - 1].place, max(stops[position - 1].free_at, now)
        deadline, goal = stops[position].latest, stops[position].place
        free_at = max(free_at, now + own.withheld)
        if free_at >= NEVER or (own.withheld and free_at > deadline):
            place, free_at, deadline, goal = stops[0].place, NEVER, NEVER, NONE
        found[8, nth], found[9, nth] = place, free_at
        start, end = _next_break(plans, vehicle, free_at)
        while start <= max(free_at, around) and end < NEVER:
            free_at = end
            start, end = _next_break(plans, vehicle, free_at)
        last = stops[own.stops - 1]
        found[0, nth], found[1, nth], found[2, nth] = vehicle, free_at, plans.places[place, 0]
        found[3, nth] = min(deadline, start)
        found[4, nth] = _region(plans, NONE if start < deadline else goal)
        found[5, nth], found[6, nth] = min(start, last.latest), end
        found[7, nth] = _region(plans, NONE if start < last.latest else last.place)
    return found


@inlined
def _region(plans: PlanArrays, place: int) -> int:
    return ANYWHERE if place == NONE else int(plans.places[place, 0])


@inner_kernel
def any_suits(plans: PlanArrays, vehicles: Ints, requests: Records) -> bool:
    """Whether any of these vehicles could take the first request, given the time."""
    suited = False
    for vehicle in vehicles:
        suited |= _suits(plans, vehicle, requests[0])
    return suited
