"""Finding when each vehicle was behind its plan, which is all that excuses lateness."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping

from forehail.record.audit.evidence import Answer, Given, Leg, Shift

_Span = tuple[int, int]


class _Spans:
    """Closed intervals of seconds, joined where they overlap."""

    def __init__(self, spans: Iterable[_Span]) -> None:
        self._starts: list[int] = []
        self._ends: list[int] = []
        for start, end in sorted(spans):
            if self._ends and start <= self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end)
            else:
                self._starts.append(start)
                self._ends.append(end)

    def meet(self, start: int, end: int) -> bool:
        """Say whether any of them has a second from `start` to `end`."""
        before = bisect_right(self._starts, end)
        return before > 0 and self._ends[before - 1] >= start


class Delays:
    """The times at which each vehicle was behind its plan.

    A vehicle falls behind with a drive that takes longer than planned, a wait for a rider who
    never comes, a ride with a mishap, or a promise that it takes over too late. It has caught up
    as soon as it stands idle, so a no-show excuses neither another vehicle nor the rest of the day.

    Args:
        given: The run's input.
        timelines: Each vehicle's legs and waits, in order.
        answers: The rows of requests.csv.
        overran: The legs that took longer than the road's time.
    """

    def __init__(
        self,
        given: Given,
        timelines: Mapping[str, list[Leg]],
        answers: list[Answer],
        overran: set[Leg],
    ) -> None:
        self._given, self._overran = given, overran if given.noise else set()
        # A driver may wait for longer than the grace, from as early as the rider was due.
        self._awaited = {each.id: each.time for each in answers if each.status == "no_show"}
        disturbed = given.noise or given.no_shows or given.breakdowns or given.has_mishaps
        flagged = [(a, a.at_risk) for a in answers if disturbed and a.at_risk is not None]
        self._taken_late = {each.id for each, _ in flagged if each.pickup not in (None, each.time)}
        # The files do not say which vehicle was heading for a flagged promise that came to nothing.
        given_up = [(flag + 1, each.settled) for each, flag in flagged if each.pickup is None]
        self._given_up = _Spans(given_up)

        spans = {
            shift.id: list(self._spans(shift, timelines.get(shift.id, [])))
            for shift in given.vehicles
        }
        self._by_vehicle = {vehicle: _Spans(own) for vehicle, own in spans.items()}
        # A delay comes to light at a dispatch step, and for one promise of a vehicle at a time.
        lag = given.step + given.grace
        everyones = [*given_up, *(span for own in spans.values() for span in own)]
        self._in_fleet = _Spans((start, end + lag) for start, end in everyones)
        self._breakdowns = set(given.breakdowns.values())

    def is_behind(self, vehicle: str, time: int) -> bool:
        """Say whether the vehicle was behind its plan at this second."""
        return vehicle in self._by_vehicle and self._by_vehicle[vehicle].meet(time, time)

    def explains_pickup(self, ride: Leg, flag: int | None) -> bool:
        """Say whether a delay would explain a late start of this ride.

        Either its own vehicle was behind, or it was taken over from one that was. Then it has a
        `flag`, the second at which it was found to be at risk.
        """
        if self.is_behind(ride.vehicle, ride.start):
            return True
        return flag is not None and flag <= ride.start and self.explains_flag(flag)

    def explains_flag(self, time: int) -> bool:
        """Say whether anything could have put a promise at risk at this second."""
        # With noise, any drive can look late for a while, and then end on time.
        at_any_time = bool(self._given.noise) or self._given.has_mishaps
        return at_any_time or time in self._breakdowns or self._in_fleet.meet(time, time)

    def _spans(self, shift: Shift, legs: list[Leg]) -> Iterator[_Span]:
        """Yield spans that cover the vehicle's delays, each from just after its cause began."""
        # A drive that no longer fits before a break waits until the break is over.
        break_ends = {end for _, end, _ in shift.breaks}
        behind_until = -math.inf
        for leg in legs:
            free = leg.end + self._given.forgotten_dropoffs.get(leg.request, 0)
            waited = math.isfinite(behind_until) and leg.start in break_ends
            if leg.start <= behind_until or waited:
                yield min(int(behind_until), leg.start), free
            elif self._is_cause(leg):
                yield min(leg.start, self._awaited.get(leg.request, leg.start)) + 1, free
            else:
                behind_until = -math.inf
                continue
            behind_until = free

    def _is_cause(self, leg: Leg) -> bool:
        return (
            leg.kind == "wait"
            or leg in self._overran
            or leg.request in self._given.mishaps
            or leg.request in self._taken_late
            or (leg.kind == "empty" and self._given_up.meet(leg.start, leg.end))
        )
