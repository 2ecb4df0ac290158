"""A policy that outlives its time limit."""

import threading
from concurrent.futures import Future
from contextlib import closing

from forehail.engine.events import RiderAssigned
from forehail.policies.first_fit import FirstFit
from forehail.service.fleet.policy_timeout import PolicyTimeout, TimedDispatch
from forehail.study.instance import parse_instance
from forehail.study.simulator import simulate
from tests.helpers import hail, instance


def test_a_late_policy_is_cut_off_from_the_engine_and_nearest_decides():
    day_is_over, late_look = threading.Event(), Future()

    class Late:
        def dispatch(self, view):
            day_is_over.wait()
            try:
                late_look.set_result(view.matches())
            except AttributeError as error:
                late_look.set_exception(error)

    day = parse_instance(instance(steps=3, requests=[hail("h", 0, 1, 0)]))
    with closing(PolicyTimeout("dispatch", 0.01)) as timeout:
        events = [event for event, _ in simulate(day, TimedDispatch(Late(), timeout), FirstFit())]
        day_is_over.set()
        assert late_look.exception(60) is not None
    assert RiderAssigned(0, "h", "v0") in events
