"""Foresight's dispatch step: move promises, match riders, then send spare vehicles ahead."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from forehail.engine.columns import Gaps, Matches
from forehail.engine.model import World
from forehail.engine.protocols import Explain, Move, Proposal
from forehail.engine.view import Promises, View
from forehail.planning.assignment import best_pairs
from forehail.planning.foresight_params import PARAMS
from forehail.policies.foresight.valuer import Valuer
from forehail.policies.matching import is_due, serve
from forehail.policies.promise_moves import cheaper_holders
from forehail.policies.relocating import rank_among_equals, relocate
from forehail.support.arrays import Bools, Floats, Ints

_Dial = Annotated[float, Field(ge=0, le=100)]


@dataclass
class Foresight:
    """Matches, relocates and moves promises by what one more vehicle is worth to the whole fleet.

    Args:
        serve: The share of a mean ride's value to add to every ride, so more riders are served.
        even: How far to favour drivers who have earned less. At 1, a ride counts 1% more for each
            ten minutes of riding that its driver is behind the mean.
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
        moves = self._move_promises(view, promises) if promises.ids else []
        free = np.ones(len(view.fleet), bool)
        free[[move.vehicle for move in moves]] = False
        matched, notes = self._match(view, free)
        free[matched.vehicle] = False
        due = is_due(view, matched)
        later = matched.only(~due)
        self._valuer.pencil_in(later, view.riders.destination[later.rider])
        return [*moves, *notes, *serve(matched.only(due)), *self._relocate(view, free)]

    def _new_valuer(self, world: World) -> Valuer:
        return Valuer(world, self.serve)

    def _move_promises(self, view: View, promises: Promises) -> list[Move]:
        """Give each booking that is near to the vehicle that the fleet misses least."""
        valuer = self._valuer

        def cost(plan: Matches, gaps: Gaps) -> Floats:
            leaving = valuer.price(gaps.free_at, gaps.region, leaving=True)
            return leaving + valuer.empty_second * plan.empty_seconds

        return cheaper_holders(view, promises, cost, PARAMS.least_move_saving * valuer.ride_minute)

    def _match(self, view: View, free: Bools) -> tuple[Matches, list[Proposal]]:
        """One assignment of all waiting riders, to vehicles that are free or soon will be."""
        matches = view.matches(_enough_vehicles(view, free))
        fleet, riders, valuer = view.fleet, view.riders, self._valuer
        if not len(matches):
            return matches, []
        value = riders.value[matches.rider]
        if self.even:
            behind = (view.earned.mean() - view.earned[matches.vehicle]) / valuer.ride_minute
            favour = self.even * PARAMS.even_rate * behind
            value = value * (1 + favour.clip(-PARAMS.even_limit, PARAMS.even_limit))
        drive = PARAMS.pickup_markup * view.world.rules.empty_cost / 60 * matches.empty_seconds
        worth = value + valuer.bonus - drive - valuer.waiting_second * (matches.pickup - view.now)
        before = valuer.price(fleet.free_at, fleet.region, leaving=True)[matches.vehicle]
        given_up = before - valuer.price(matches.dropoff, riders.destination[matches.rider])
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
    theirs = passed_over[matches.rider].nonzero()[0]
    theirs = theirs[np.lexsort((-gain[theirs], matches.rider[theirs]))]
    best = theirs[rank_among_equals(matches.rider[theirs]) == 0]
    shown = np.concatenate([chosen[is_due(view, matches)[chosen]], best])
    figures = (matches.rider[shown], worth[shown].round(2), given_up[shown].round(2))
    return [*map(Explain, *(column.tolist() for column in figures))]


def _enough_vehicles(view: View, free: Bools) -> Ints:
    """The free vehicles, but of many that are alike only as many as have riders in reach."""
    vehicles = free.nonzero()[0]
    if len(vehicles) * len(view.riders) < PARAMS.many_pairs or view.world.travel.straight_lines:
        return vehicles
    group = view.alike()
    in_reach = np.bincount(view.matches(np.unique(group[vehicles])).vehicle, minlength=len(free))
    vehicles = vehicles[np.lexsort((view.earned[vehicles], group[vehicles]))]
    return vehicles[rank_among_equals(group[vehicles]) < in_reach[group[vehicles]]]


def _best_few(rider: Ints, gain: Floats, rng: np.random.Generator) -> Ints:
    """In a very large market, each rider's best matches. Lots spread equal ones among riders."""
    useful = (gain > 0).nonzero()[0]
    if len(useful) < PARAMS.many_pairs:
        return useful
    lots = PARAMS.lot_size * rng.random(len(useful))
    order = useful[np.lexsort((lots - gain[useful], rider[useful]))]
    return order[rank_among_equals(rider[order]) < PARAMS.choices_per_rider]
