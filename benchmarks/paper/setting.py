"""The paper's set-up, for Chengdu or any fitted city."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

import forehail
from benchmarks.measure import folder
from forehail.city.forecast import Forecast
from forehail.city.travel import Place, Travel
from forehail.engine.model import Rules, Vehicle, World
from forehail.study.drawing import draw_bookings, draw_requests
from forehail.support.seeds import stream

DAY = 86_400
HAILS, BOOKINGS, FLEET = 1804, 87, 50


@dataclass(frozen=True)
class Setting:
    """A city's working day in whole minutes, and when and where its drivers first appear."""

    city: forehail.City
    drivers: np.ndarray | None = None

    def world(self, hails: float) -> World:
        """The paper's rules, with a forecast of this many hails."""
        city = self.city
        minutes = np.maximum(city.ride_seconds // 60, 1)
        buckets = np.arange(len(city.demand.pickups[0]))
        rates = city.demand.rates(0 * buckets, buckets)
        edges = np.linspace(0, DAY, len(buckets) + 1).astype(np.int64)
        market = Forecast(edges, buckets, rates, np.tile(minutes * 1.0, (len(buckets), 1, 1)))
        return World(Travel(minutes * 60), market.scaled(hails / market.pickups().sum()), Rules())

    def day(
        self, seed: int, hails: int = HAILS, bookings: int = BOOKINGS, fleet: int = FLEET
    ) -> forehail.Scenario:
        """Drivers join through the day and are back where they began when it ends."""
        world, rng = self.world(hails), stream(seed, "demand")
        total = rng.poisson(hails) + bookings
        requests = draw_bookings(
            draw_requests(world, total, rng, 60), bookings / total, 0, seed, 60
        )
        rng = stream(seed, "fleet")
        if self.drivers is None:
            joins = [(r.time, r.origin.region) for r in draw_requests(world, fleet, rng, 60)]
            joins = rng.permutation(joins).tolist()
        else:
            joins = rng.choice(self.drivers, fleet, replace=False).tolist()
        vehicles = tuple(
            Vehicle(f"v{i}", Place(region), second // 60 * 60, DAY, Place(region))
            for i, (second, region) in enumerate(joins)
        )
        share = bookings / (hails + bookings)
        regions = self.city.regions
        return forehail.Scenario(
            "the paper's day",
            world,
            regions,
            vehicles,
            tuple(requests),
            booked_share=share,
            seed=seed,
        )

    def bookings_only(self, seed: int, fleet: int) -> forehail.Scenario:
        """No hail comes, though the CST still expects them, as it must to tell vehicles apart."""
        day = self.day(seed, fleet=fleet)
        return replace(day, requests=tuple(request for request in day.requests if request.booked))


def chengdu() -> Setting:
    """The paper's data, without the trips of three minutes or less that it drops."""
    data = folder("FOREHAIL_DATA") / "chengdu"
    with tempfile.TemporaryDirectory() as scratch:
        trips = Path(scratch) / "trips.parquet"
        pl.read_parquet(data / "trips.parquet").filter(pl.col("trip_seconds") > 180).write_parquet(
            trips
        )
        city = forehail.fit(trips, timezone="Asia/Shanghai", travel=data / "travel_seconds.csv")
    return Setting(
        city, pl.read_csv(data / "drivers.csv").filter(pl.col("first_second") < DAY).to_numpy()
    )
