"""Whatever the policies do, the audit passes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import forehail
from forehail import Explain, Insert, Move, Relocate, Serve
from forehail.policies.registry import BOOKING_POLICIES, DISPATCH_POLICIES
from tests.helpers import random_instance, run

seeds = st.integers(0, 2**32 - 1)
JUNK = (-1, 10**9, 0.0, float("nan"), None, "0", True)


class Nonsense:
    def _number(self, size, rng):
        return JUNK[rng.integers(len(JUNK))] if rng.random() < 0.2 else rng.integers(max(size, 1))

    def dispatch(self, view):
        for _ in range(8):
            vehicle = self._number(len(view.fleet), view.rng)
            yield Serve(vehicle, self._number(len(view.riders), view.rng))
            rider = self._number(len(view.riders), view.rng)
            yield Insert(vehicle, rider, self._number(6, view.rng))
            if view.rng.random() < 0.3:
                yield Relocate(vehicle, self._number(view.world.travel.regions, view.rng))
        for booking in [*view.promises(view.now + 3600).ids, "nobody", None]:
            yield Move(booking, self._number(len(view.fleet), view.rng))
        yield Explain(self._number(len(view.riders), view.rng), self._number(9, view.rng), 0)
        yield "serve everyone"

    def make_room(self, booking, view):
        return self.dispatch(view)

    def place(self, booking, gaps, view):
        return self._number(len(view.fleet), view.rng)


class Vandal:
    """Forces its way into every array that it is shown."""

    def dispatch(self, view):
        proposals = [Serve(v, r) for v in range(len(view.fleet)) for r in range(len(view.riders))]
        for array in (*vars(view.fleet).values(), *vars(view.riders).values(), view.earned):
            with pytest.raises(ValueError, match="read-only"):
                array[:] = 0
            owner = array if array.base is None else array.base
            owner.flags.writeable = True
            owner[...] = 0
        return proposals


policies = st.sampled_from([*DISPATCH_POLICIES, Nonsense(), Nonsense(), Vandal()])
booking_policies = st.sampled_from([*BOOKING_POLICIES, Nonsense(), Nonsense()])


@settings(max_examples=150)
@given(seeds, policies, booking_policies)
def test_no_policy_can_break_a_rule(tmp_path_factory, seed, policy, bookings):
    folder = tmp_path_factory.getbasetemp() / "any-policy"
    result = run(random_instance(seed), policy=policy, bookings=bookings, seed=seed)
    result.save(folder)
    assert forehail.audit(folder) == []
    assert result.summary["promises_broken"] == 0 or bookings == "when-due"
    if isinstance(policy, str) and isinstance(bookings, str):
        assert result.summary["proposals_refused"] == 0


@settings(max_examples=60)
@given(seeds, st.integers(0, 29), policies, booking_policies)
def test_a_decision_never_changes_when_later_requests_are_removed(seed, cut, policy, bookings):
    whole = random_instance(seed)
    known = [r for r in whole["requests"] if r.get("booked_at", r["time"]) <= cut]
    days = [
        run(whole | {"requests": requests}, policy=policy, bookings=bookings)
        for requests in (whole["requests"], known)
    ]
    begun = [[leg for leg in day.legs if leg["start"] <= cut] for day in days]
    assert begun[0] == begun[1]
    early = {r["id"] for r in known if "booked_at" in r}
    refused = [{r["id"] for r in day.requests if r["status"] == "rejected"} & early for day in days]
    assert refused[0] == refused[1]


@settings(max_examples=60)
@given(seeds)
def test_the_view_offers_exactly_the_matches_that_the_engine_allows(seed):
    class OneAtRandom:
        offered = refused = 0

        def dispatch(self, view):
            if not len(view.riders):
                return []
            vehicle, rider = view.rng.integers([len(view.fleet), len(view.riders)])
            matches = view.matches()
            allowed = np.any((matches.vehicle == vehicle) & (matches.rider == rider))
            self.offered += allowed
            self.refused += not allowed
            return [Serve(vehicle, rider)]

    policy = OneAtRandom()
    summary = run(random_instance(seed), policy=policy).summary
    assert (summary["hails_served"], summary["proposals_refused"]) == (
        policy.offered,
        policy.refused,
    )
