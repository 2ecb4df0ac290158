"""Foresight's dispatch step: move promises, match riders, then send spare vehicles ahead."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from forehail._arrays import Bools, Ints
from forehail.engine.board import Matches
from forehail.engine.protocols import Move, Proposal, Relocate
from forehail.engine.view import Promises, View
from forehail.policies.foresight.settings import Tuning
from forehail.policies.foresight.valuer import Valuer
from forehail.policies.matching import best_pairs, serve

_Dial = Annotated[float, Field(ge=0, le=100)]


@dataclass
class Foresight:
    """`serve` adds that share of a mean ride's value to every ride, so more riders are served.

    `even` favours drivers who have earned less than the others.
    """

    serve: _Dial = 0.0
    even: _Dial = 0.0
    _tuning: Tuning = field(default=Tuning(), init=False, repr=False)
    _valuer: Valuer | None = field(default=None, init=False, repr=False)

    def dispatch(self, view: View) -> list[Proposal]:
        if self._valuer is None:
            self._valuer = Valuer(view.world, self._tuning, self.serve)
        valuer = self._valuer
        promises = view.promises(view.now + valuer.until)
        valuer.update(view, promises.riders, promises.held.dropoff)
        moves, movers = self._move_promises(view, valuer, promises)
        free = np.ones(len(view.fleet), bool)
        free[movers] = False
        matched, notes = self._match(view, valuer, free)
        free[matched.vehicle] = False
        can_wait = matched.pickup - matched.empty_seconds >= view.now + view.world.rules.step
        later = matched.only(can_wait)
        valuer.pencil_in(later.vehicle, later.dropoff, view.riders.destination[later.rider])
        return [
            *moves,
            *notes,
            *serve(matched.only(~can_wait)),
            *self._relocate(view, valuer, free),
        ]

    def _move_promises(
        self, view: View, valuer: Valuer, promises: Promises
    ) -> tuple[list[Proposal], Ints]:
        """Give each booking that is near to the vehicle that the fleet misses least."""
        held = promises.held
        leaves = held.pickup - held.empty_seconds * (1 + view.world.rules.margin)
        near = np.flatnonzero((leaves <= view.now + 60 * self._tuning.window) & (held.vehicle >= 0))
        urgent = leaves[near] < view.now + 2 * view.world.rules.step
        near = near[
            urgent
            | ((held.pickup[near] - view.now) // view.world.rules.step % self._tuning.every == 0)
        ]
        if not len(near):
            return [], near
        takers, gaps = view.takers(promises, near)
        cost = valuer.of_leaving(gaps.free_at, gaps.region) + valuer.charge * takers.empty_seconds
        own = promises.gaps
        present = valuer.of_leaving(own.free_at, own.region) + valuer.charge * held.empty_seconds
        saving = present[takers.rider] - cost - self._tuning.move_gain * valuer.unit
        chosen = takers.only(best_pairs(takers.vehicle, takers.rider, saving))
        names = [promises.ids[nth] for nth in chosen.rider.tolist()]
        return [*map(Move, names, chosen.vehicle.tolist())], chosen.vehicle

    def _match(self, view: View, valuer: Valuer, free: Bools) -> tuple[Matches, list[Proposal]]:
        """One assignment of all waiting riders, to vehicles that are free or soon will be."""
        matches, fleet, riders = view.matches(np.flatnonzero(free)), view.fleet, view.riders
        if not len(matches):
            return matches, []
        worth = (
            riders.value[matches.rider]
            + valuer.bonus
            - valuer.charge * matches.empty_seconds
            - self._tuning.wait_cost * valuer.unit / 60 * (matches.pickup - view.now)
        )
        after = valuer.of_arriving(matches.dropoff, riders.destination[matches.rider])
        given_up = valuer.of_leaving(fleet.free_at, fleet.region)[matches.vehicle] - after
        chosen = best_pairs(matches.vehicle, matches.rider, worth - given_up)
        return matches.only(chosen), []

    def _relocate(self, view: View, valuer: Valuer, free: Bools) -> list[Proposal]:
        idle, fleet, regions = view.idle(), view.fleet, view.world.travel.regions
        spare = idle[free[idle]]
        if not len(spare):
            return []
        counts = (np.bincount(fleet.region[some], minlength=regions) for some in (idle, spare))
        origin, target = valuer.relocations(*counts).T
        if not len(origin):
            return []
        # Those with the most time before a deadline go first.
        spare = spare[np.lexsort((-fleet.deadline[spare], fleet.region[spare]))]
        order = np.argsort(origin, kind="stable")
        origin, target = origin[order], target[order]
        nth = np.arange(len(origin)) - np.searchsorted(origin, origin)
        vehicle = spare[np.searchsorted(fleet.region[spare], origin) + nth]
        allowed = view.can_reach(vehicle, target)
        return [*map(Relocate, vehicle[allowed].tolist(), target[allowed].tolist())]
