"""The compiled kernels against the plain-Python transcription, and the paper's day as a process."""

import os
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import poisson

import forehail
from benchmarks import transcription
from benchmarks.measure import best_seconds, print_table, process
from forehail.planning.cst import Turns, cst_table, sequential_update
from forehail.policies.planning_model import PlanningModel
from forehail.study.made_up import made_up_trips

NOON, HORIZON, VEHICLES, NO_DEADLINE = 720, 90, 25, 10**6


def scenario() -> forehail.Scenario:
    """The paper's day, or one of its size in the made-up city."""
    if instances := os.environ.get("FOREHAIL_INSTANCES"):
        return forehail.load_instance(Path(instances) / "chengdu-paper.json")
    with tempfile.TemporaryDirectory() as scratch:
        made_up_trips().write_parquet(Path(scratch) / "trips.parquet")
        city = forehail.fit(Path(scratch) / "trips.parquet", regions=21, timezone="UTC")
    return forehail.simulated_day(
        city, fleet=50, requests=1800, conditions=forehail.Conditions(rules="paper")
    )


def market_of(day: forehail.Scenario, first: int, steps: int) -> transcription.Market:
    """The transcription gets tails of only four levels, about as deep as the kernels keep."""
    world = day.world
    periods = world.forecast.period(np.arange(first, first + steps) * 60)
    tails = poisson.sf(np.arange(4), world.forecast.rates[periods][..., None])
    ride, empty = world.travel.ride_matrix(first * 60), world.travel.empty_matrix(first * 60)
    return transcription.Market(
        (-(-ride // 60)).tolist(),
        (-(-empty // 60)).tolist(),
        world.forecast.values[periods].tolist(),
        tails.tolist(),
    )


def one_table(day: forehail.Scenario) -> tuple[float, float]:
    model = PlanningModel.of(day.world)
    first = day.world.forecast.start // 60
    periods = model.periods(first, model.end)
    market = market_of(day, first, len(periods))

    def compiled() -> float:
        return cst_table(*model.alone, periods, NO_DEADLINE, -1)[0, 0]

    def plain() -> float:
        return transcription.Cst(market, NO_DEADLINE, -1)(0, 0)

    np.testing.assert_allclose(compiled(), plain())
    return best_seconds(plain, 3), best_seconds(compiled, 100)


def one_step(day: forehail.Scenario) -> tuple[float, float]:
    model, first = PlanningModel.of(day.world), day.world.forecast.start // 60 + NOON
    market, periods = market_of(day, first, HORIZON), model.periods(first, first + HORIZON)
    regions = np.array([vehicle.place.region for vehicle in day.vehicles[:VEHICLES]])
    now, none = np.zeros(VEHICLES, np.int64), np.zeros(0, np.int64)
    no_offers = (np.zeros(VEHICLES + 1, np.int64), none, np.zeros(0), none, none)
    turns = Turns(now, regions, now + NO_DEADLINE, now - 1, *no_offers)

    def compiled() -> np.ndarray:
        return sequential_update(*model.exact, periods, turns, 0).worth

    def plain() -> list[float]:
        vehicles = [(0, region, NO_DEADLINE, -1) for region in regions.tolist()]
        return [decision[3] for decision in transcription.dpda_su(market, vehicles, [])]

    # Equal rides near the horizon can be ranked either way, which shifts later vehicles a little.
    np.testing.assert_allclose(compiled(), plain(), rtol=0.05)
    return best_seconds(plain, 3), best_seconds(compiled, 100)


def main() -> None:
    day = scenario()
    print(f"Kernels on {day.title}\n")
    jobs = {
        "One CST table, a whole day": one_table,
        f"One step, {VEHICLES} idle vehicles": one_step,
    }
    times = {name: job(day) for name, job in jobs.items()}
    print_table(
        ("work", "transcription", "compiled", "ratio"),
        (
            (name, f"{plain * 1e3:,.0f} ms", f"{fast * 1e3:.2f} ms", f"{plain / fast:.0f}")
            for name, (plain, fast) in times.items()
        ),
    )
    if instances := os.environ.get("FOREHAIL_INSTANCES"):
        with tempfile.TemporaryDirectory() as out:
            command = ("-m", "forehail", "run", Path(instances) / "chengdu-paper.json", "--json")
            options = ("--policy", "dpda-su", "--bookings", "best-score", "--out", out)
            seconds, megabytes, _ = min(
                (process(*command, *options) for _ in range(3)), key=lambda result: result[0]
            )
        print(f"chengdu-paper.json, whole process: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
