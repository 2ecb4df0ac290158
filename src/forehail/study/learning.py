"""Histories for a policy that learns: recorded ones if the city has them, else simulated days."""

from dataclasses import replace

import numpy as np

from forehail.city.history import History
from forehail.policies.first_fit import FirstFit
from forehail.policies.greedy_km import GreedyKm
from forehail.policies.lpa import Learner
from forehail.record.ledger import Ledger
from forehail.study.drawing import draw_requests
from forehail.study.scenario import Disruptions, Scenario
from forehail.study.simulator import simulate
from forehail.support.seeds import stream

SIMULATED_DAYS = 10
_ENOUGH_RIDES = 30_000


def teach(scenario: Scenario, seed: int, *policies: object) -> None:
    """Hand a history to those of the policies that learn. It holds none of the day's requests."""
    if learners := [policy for policy in policies if isinstance(policy, Learner)]:
        history = scenario.history or simulated_history(scenario, seed)
        for learner in learners:
            learner.learn(history, scenario.world)


def simulated_history(scenario: Scenario, seed: int) -> History:
    """The same fleet under Greedy-KM, on days drawn from the forecast."""
    forecast, rng = scenario.world.forecast, stream(seed, "histories")
    world = replace(scenario.world, rules=replace(scenario.world.rules, reported=False))
    rides: list[tuple[float, ...]] = []
    for day in range(SIMULATED_DAYS):
        requests = draw_requests(world, rng.poisson(forecast.pickups().sum()), rng, scenario.tick)
        ledger = Ledger(
            simulate(
                replace(scenario, world=world, requests=tuple(requests), disruptions=Disruptions()),
                GreedyKm(),
                FirstFit(),
            ),
            world.rules,
        )
        numbers = {name: day * len(ledger.vehicles) + i for i, name in enumerate(ledger.vehicles)}
        last_place = {name: vehicle.place.region for name, vehicle in ledger.vehicles.items()}
        for leg in ledger.legs:
            if leg.request is not None:
                last_place[leg.vehicle] = leg.destination.region
                route = (leg.origin.region, leg.destination.region)
                value = ledger.outcomes[leg.request].request.value
                rides.append((numbers[leg.vehicle], leg.time, leg.end, *route, value))
        for name, vehicle in ledger.vehicles.items():
            first = max(vehicle.start, forecast.start)
            last = min(vehicle.end or forecast.end, forecast.end)
            rides.append((numbers[name], first, first, *[vehicle.place.region] * 2, 0))
            rides.append((numbers[name], last, last, *[last_place[name]] * 2, 0))
        if len(rides) > _ENOUGH_RIDES:
            break
    table = np.array(rides)
    vehicle, start, end, origin, destination = table[:, :5].T.astype(np.int64)
    span = forecast.end - forecast.start
    times = (start - forecast.start, end - forecast.start)
    return History.of_rides(span, span, vehicle, *times, origin, destination, table[:, 5])
