"""The days that policies are judged on. No constant was tuned on any of them."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import forehail
from benchmarks.measure import folder
from forehail.city.calendar import local_days_and_clocks
from forehail.city.spread import detours
from forehail.study.compare.grid import instance_grid, recorded_grid
from forehail.study.days import read_records

SF_DAYS = ["2008-05-29", "2008-05-30", "2008-05-31", "2008-06-01"]
AS_IN_THE_INSTANCES = forehail.Conditions(rules="paper", patience=8, empty_cost=0.3)
PAPER, REALISTIC = forehail.Conditions(rules="paper"), forehail.Conditions()

_CITIES = {
    "San Francisco": (
        "sf_cabs.parquet",
        {"timezone": "America/Los_Angeles", "until": "2008-05-28", "regions": 30},
        SF_DAYS,
        3,
    ),
    "NYC green": (
        "green_tripdata_2020-08.parquet",
        {"timezone": "America/New_York", "until": "2020-08-21", "regions": 30},
        [f"2020-08-{day}" for day in range(22, 32)],
        1,
    ),
    "Manhattan": (
        "manhattan_mondays.parquet",
        {"timezone": "America/New_York", "until": "2016-02-14", "regions": 20},
        ["2016-02-22", "2016-02-29"],
        5,
    ),
}


@functools.cache
def _city(name: str) -> tuple:
    file, options, *_ = _CITIES[name]
    data = folder("FOREHAIL_DATA")
    zones = data / "nyc_zones" / "zone_centroids.csv" if name == "NYC green" else None
    city = forehail.fit(data / file, zones=zones, **options)
    return city, read_records(city, data / file, None, None)


def recorded(
    name: str,
    fleet: int,
    conditions: forehail.Conditions,
    booked: float = 0.0,
    sample: float = 1.0,
    seeds: int | None = None,
) -> Iterator[forehail.Scenario]:
    """The days after those that the city was fitted on; by default at least ten runs."""
    *_, days, usual_seeds = _CITIES[name]
    draws = range(seeds or usual_seeds)
    return recorded_grid(*_city(name), [fleet], [booked], days, draws, sample, conditions)


def instance(name: str) -> forehail.Scenario:
    return forehail.load_instance(folder("FOREHAIL_INSTANCES") / f"{name}.json")


def redrawn(name: str) -> Iterator[forehail.Scenario]:
    """Ten fresh days from an instance's forecast."""
    return instance_grid(instance(name), [], [], range(10), redraw=True)


def perturbed(name: str) -> Iterator[forehail.Scenario]:
    """Six copies of an instance that differ in nothing that should matter.

    The fleet is listed in another order, and the forecast is changed in its ninth digit. Ties then
    fall otherwise, and that alone moves a day's net value by a percent or so.
    """
    day = instance(name)
    for seed in range(6):
        rng, forecast = np.random.default_rng(seed), day.world.forecast
        rates = forecast.rates * (1 + 1e-9 * rng.standard_normal(forecast.rates.shape))
        world = replace(day.world, forecast=replace(forecast, rates=rates))
        vehicles = tuple(day.vehicles[nth] for nth in rng.permutation(len(day.vehicles)))
        yield replace(day, world=world, vehicles=vehicles, seed=seed)


def without_detours(day: forehail.Scenario) -> forehail.Scenario:
    """The day in San Francisco, with its noise drawn only from drives that are not detours."""
    noise, driving = day.disruptions.noise, _city("San Francisco")[0].driving
    drives = replace(driving, residuals=noise, residual_hours=np.zeros(len(noise), int))
    return replace(day, disruptions=replace(day.disruptions, noise=noise[~detours(drives)]))


def misled(day: forehail.Scenario, how: float | str) -> forehail.Scenario:
    """The day with its forecast scaled, or with that of the other kind of day in San Francisco."""
    forecast = day.world.forecast
    if isinstance(how, str):
        [number], _ = local_days_and_clocks(forecast.edges[:1], day.timezone)
        weekday = (number + 3) % 7
        shift = 86_400 * int((6 if weekday < 5 else 2) - weekday)
        other = _city("San Francisco")[0].forecast(forecast.start + shift, forecast.end + shift)
        forecast = replace(forecast, rates=other.rates)
    else:
        forecast = forecast.scaled(how)
    return replace(day, world=replace(day.world, forecast=forecast))
