"""Time and memory of a few dispatch steps with thousands of idle vehicles at the busiest time.

Run as a process of its own: python -m benchmarks.scale CITY POLICY VEHICLES HAILS_A_STEP STEPS
"""

import json
import sys
import tempfile
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

import forehail
from benchmarks.measure import process
from benchmarks.paper.setting import Setting
from forehail.city.forecast import Forecast
from forehail.engine.model import Vehicle
from forehail.policies.registry import booking_policy, dispatch_policy
from forehail.study.drawing import draw_requests
from forehail.study.learning import teach
from forehail.study.made_up import made_up_trips
from forehail.study.simulator import simulate

LOOK_AHEAD = 2 * 3600


class Stopwatch:
    """Times each step of a policy, and stops the run once it has enough."""

    def __init__(self, policy: forehail.DispatchPolicy, steps: int) -> None:
        self.policy, self.steps, self.seconds = policy, steps, []

    def dispatch(self, view: forehail.View) -> list:
        if len(self.seconds) == self.steps:
            raise TimeoutError
        start = time.perf_counter()
        proposals = list(self.policy.dispatch(view))
        self.seconds.append(time.perf_counter() - start)
        return proposals


def rush(city: forehail.City, vehicles: int, hails: int, steps: int) -> forehail.Scenario:
    """The busiest quarter hour, amplified to this many hails a step and held for two hours."""
    world, rng = Setting(city).world(1), np.random.default_rng(0)
    busiest = [int(world.forecast.pickups().sum(axis=1).argmax())]
    rates, values = world.forecast.rates[busiest], world.forecast.values[busiest]
    forecast = Forecast(
        np.array([0, LOOK_AHEAD]), np.arange(1), rates * hails / rates.sum(), values
    )
    world = replace(world, forecast=forecast)
    first_steps = replace(world, forecast=replace(forecast, edges=np.array([0, steps * 60])))
    starts = [request.origin for request in draw_requests(world, vehicles, rng)]
    fleet = tuple(Vehicle(f"v{i}", place, 0) for i, place in enumerate(starts))
    requests = tuple(draw_requests(first_steps, hails * steps, rng, 60))
    return forehail.Scenario("rush", world, city.regions, fleet, requests)


def step_seconds(day: forehail.Scenario, name: str, steps: int) -> list[float]:
    policy = dispatch_policy(name)
    # Learning is not part of a step, so a small fleet's history will do.
    small = replace(day.world, forecast=day.world.forecast.scaled(0.01))
    teach(replace(day, world=small, vehicles=day.vehicles[:50]), 0, policy)
    watch = Stopwatch(policy, steps)
    with suppress(TimeoutError):
        deque(simulate(day, watch, booking_policy("first-fit")), maxlen=0)
    return watch.seconds


def measure(
    city: Path, policy: str, vehicles: int, hails: int, steps: int, checkout: Path | None = None
) -> tuple[float, float]:
    """Return the policy's mean seconds for a step, and the peak megabytes of its process.

    A first step, which loads the kernels, comes before the `steps` that count. With a `checkout`,
    that version of the project is measured, by its own copy of this module.
    """
    command = ("-m", "benchmarks.scale", city, policy, vehicles, hails, steps + 1)
    _, megabytes, found = process(*command, checkout=checkout)
    return float(np.mean(found["seconds"][1:])), megabytes


def large_city(path: Path) -> Path:
    """The made-up city cut into 200 regions, since the paper's data has no coordinates."""
    with tempfile.TemporaryDirectory() as scratch:
        made_up_trips().write_parquet(Path(scratch) / "trips")
        forehail.save_city(forehail.fit(Path(scratch) / "trips", regions=200, timezone="UTC"), path)
    return path


if __name__ == "__main__":
    city_file, policy_name, *sizes = sys.argv[1:]
    scenario = rush(forehail.load_city(city_file), *map(int, sizes))
    print(json.dumps({"seconds": step_seconds(scenario, policy_name, int(sizes[-1]))}))
