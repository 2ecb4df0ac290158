"""Foresight's dispatch step: move promises, match riders, then send spare vehicles ahead."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from forehail.engine.columns import Gaps, Matches
from forehail.engine.model import World
from forehail.engine.protocols import Explain, Move, Proposal
from forehail.engine.view import Promises, View
from forehail.policies.foresight.valuer import Valuer
from forehail.policies.matching import best_pairs, is_due, serve
from forehail.policies.promise_moves import cheaper_holders
from forehail.policies.relocating import rank_among_equals, relocate
from forehail.support.arrays import Bools, Floats, Ints

_Dial = Annotated[float, Field(ge=0, le=100)]

_LEAST_SAVING = 0.3
_FETCH_MARKUP = 1.4  # on the cost of a pickup drive, since a nearer vehicle may yet turn up
_MANY_PAIRS = 200_000
_CHOICES_A_RIDER = 24


@dataclass
class Foresight:
    """`serve` adds that share of a mean ride's value to every ride, so more riders are served.

    `even` favours drivers who have earned less: at 1, a ride counts 1% more for each ten minutes
    of riding that its driver is behind the mean.
    """

    serve: _Dial = 0.0
    even: _Dial = 0.0
    _valuer: Valuer = field(init=False, repr=False, compare=False)

    def prepare(self, world: World) -> None:
        """What the first step would otherwise have to do. It takes seconds in a large city."""
        if not hasattr(self, "_valuer"):
            self._valuer = self._new_valuer(world)

    def dispatch(self, view: View) -> list[Proposal]:
        self.prepare(view.world)
        promises = view.promises(view.now + self._valuer.seconds_ahead)
        self._valuer.update(view, promises)
        moves = self._move_promises(view, promises)
        free = np.ones(len(view.fleet), bool)
        free[[move.vehicle for move in moves]] = False
        matched, notes = self._match(view, free)
        free[matched.vehicle] = False
        due = is_due(view, matched)
        self._valuer.pencil_in(matched.only(~due), view.riders.destination[matched.rider[~due]])
        return [*moves, *notes, *serve(matched.only(due)), *self._relocate(view, free)]

    def _new_valuer(self, world: World) -> Valuer:
        return Valuer(world, self.serve)

    def _move_promises(self, view: View, promises: Promises) -> list[Move]:
        """Give each booking that is near to the vehicle that the fleet misses least."""
        valuer = self._valuer

        def cost(plan: Matches, gaps: Gaps) -> Floats:
            leaving = valuer.of_leaving(gaps.free_at, gaps.region)
            return leaving + valuer.empty_second * plan.empty_seconds

        return cheaper_holders(view, promises, cost, _LEAST_SAVING * valuer.unit)

    def _match(self, view: View, free: Bools) -> tuple[Matches, list[Proposal]]:
        """One assignment of all waiting riders, to vehicles that are free or soon will be."""
        matches = view.matches(_enough(view, free))
        fleet, riders, valuer = view.fleet, view.riders, self._valuer
        if not len(matches):
            return matches, []
        behind = (view.earned.mean() - view.earned[matches.vehicle]) / valuer.unit
        worth = (
            riders.value[matches.rider] * (1 + np.clip(self.even * behind / 1000, -0.5, 0.5))
            + valuer.bonus
            - _FETCH_MARKUP * view.world.rules.empty_cost / 60 * matches.empty_seconds
            - valuer.waiting_second * (matches.pickup - view.now)
        )
        after = valuer.of_arriving(matches.dropoff, riders.destination[matches.rider])
        given_up = valuer.of_leaving(fleet.free_at, fleet.region)[matches.vehicle] - after
        gain = worth - given_up
        kept = _best_few(matches.rider, gain, view.rng)
        chosen = kept[best_pairs(matches.vehicle[kept], matches.rider[kept], gain[kept])]
        return matches.only(chosen), _explain(view, matches, chosen, worth, given_up)

    def _relocate(self, view: View, free: Bools) -> list[Proposal]:
        idle, fleet, regions = view.idle(), view.fleet, view.world.travel.regions
        spare = idle[free[idle]]
        if not len(spare):
            return []
        counts = (np.bincount(fleet.region[some], minlength=regions) for some in (idle, spare))
        hops = self._valuer.relocations(*counts)
        return relocate(view, spare, hops[:, 0], hops[:, 1])


def _explain(
    view: View, matches: Matches, chosen: Ints, worth: Floats, given_up: Floats
) -> list[Proposal]:
    """The matches that go ahead now, and the best match of each new rider who gets none."""
    gain, riders = worth - given_up, view.riders
    passed_over = riders.time > view.now - view.world.rules.step
    passed_over[matches.rider[chosen]] = False
    theirs = np.flatnonzero(passed_over[matches.rider])
    theirs = theirs[np.lexsort((-gain[theirs], matches.rider[theirs]))]
    best = theirs[rank_among_equals(matches.rider[theirs]) == 0]
    shown = np.concatenate([chosen[is_due(view, matches)[chosen]], best])
    figures = (matches.rider[shown], worth[shown].round(2), given_up[shown].round(2))
    return [*map(Explain, *(column.tolist() for column in figures))]


def _enough(view: View, free: Bools) -> Ints:
    """The free vehicles, but of many that are alike only as many as have riders in reach."""
    vehicles = np.flatnonzero(free)
    if len(vehicles) * len(view.riders) < _MANY_PAIRS or view.world.travel.straight_lines:
        return vehicles
    group = view.alike()
    in_reach = np.bincount(view.matches(np.unique(group[vehicles])).vehicle, minlength=len(free))
    vehicles = vehicles[np.lexsort((view.earned[vehicles], group[vehicles]))]
    return vehicles[rank_among_equals(group[vehicles]) < in_reach[group[vehicles]]]


def _best_few(rider: Ints, gain: Floats, rng: np.random.Generator) -> Ints:
    """In a very large market, each rider's best matches. Lots spread equal ones among riders."""
    useful = np.flatnonzero(gain > 0)
    if len(useful) < _MANY_PAIRS:
        return useful
    order = useful[np.lexsort((1e-6 * rng.random(len(useful)) - gain[useful], rider[useful]))]
    return order[rank_among_equals(rider[order]) < _CHOICES_A_RIDER]
