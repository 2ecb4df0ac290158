"""A user's script, written against the docs of release 0.1.0. It writes in the working folder."""

import csv
import json
import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import forehail
from forehail import ANYWHERE, NEVER, Explain, Move, Relocate, Serve

HERE = Path(__file__).parent


@dataclass
class Thrifty:
    """Serves by value less empty driving, parks where demand is, and evens out bookings."""

    thrift: float = 1.0

    def dispatch(self, view: forehail.View):
        rules, fleet, riders = view.world.rules, view.fleet, view.riders
        period = view.world.forecast.period(view.now)
        rates, values = view.world.forecast.rates[period], view.world.forecast.values[period]
        rides, empty = (
            view.world.travel.ride_matrix(view.now),
            view.world.travel.empty_matrix(view.now),
        )
        matches = view.matches()
        assert set(view.matches(view.idle()).vehicle) <= set(view.idle())
        assert (matches.pickup <= riders.last_pickup[matches.rider]).all()
        assert (matches.pickup >= riders.time[matches.rider]).all()
        assert (riders.last_pickup <= riders.time + max(rules.patience, rules.step)).all()
        assert (matches.dropoff > matches.pickup + rules.boarding).all()
        cost = self.thrift * rules.empty_cost * matches.empty_seconds / 60
        cost = cost + rides[riders.destination, riders.origin][matches.rider] / 6000
        gain = (riders.value[matches.rider] - cost - view.earned[matches.vehicle] / 100).round(6)
        busy, taken = set(), set()
        for nth in (-gain).argsort(kind="stable"):
            vehicle, rider = matches.vehicle[nth], matches.rider[nth]
            if vehicle not in busy and rider not in taken:
                busy.add(vehicle)
                taken.add(rider)
                yield Explain(rider, riders.value[rider], round(cost[nth], 3))
                yield Serve(vehicle, rider)
                if view.now % (5 * rules.step) == 0:
                    yield Serve(vehicle, rider)  # The engine counts this, and ignores it.

        if view.now % (20 * rules.step):
            return
        best = (rates * values).sum(axis=1).argmax()
        spare = np.array([v for v in view.idle() if v not in busy and fleet.region[v] != best], int)
        for vehicle in spare[view.can_reach(spare, np.full(len(spare), best))]:
            if empty[fleet.region[vehicle], best] < 1200 and view.rng.random() < 0.5:
                busy.add(vehicle)
                yield Relocate(vehicle, best)
        promises = view.promises(view.now + 60 * rules.step)
        free = fleet.vehicle[(fleet.deadline == NEVER) & (fleet.deadline_region == ANYWHERE)]
        for name, holder, taker in zip(promises.ids, promises.held.vehicle, free, strict=False):
            if holder != taker and fleet.free_at[taker] == view.now:
                yield Move(name, taker)


class Choosy:
    """Declines cheap bookings, and otherwise prefers a vehicle that is free nearby."""

    def place(self, booking: forehail.Request, gaps: forehail.Gaps, view: forehail.View):
        if booking.value < 5 and booking.party == 1 and not booking.needs and booking.id:
            return None
        empty = view.world.travel.empty_matrix(booking.time)
        onward = np.where(gaps.deadline_region == ANYWHERE, 0, gaps.deadline_region)
        seconds = empty[gaps.region, booking.origin.region] + np.where(
            gaps.deadline == NEVER, 0, empty[booking.destination.region, onward]
        )
        return gaps.vehicle[np.lexsort((-gaps.free_at, seconds))[0]]


def show(label, *things):
    print(label, json.dumps(things))


def show_run(label, run: forehail.Run):
    figures = ("served", "net_value", "bookings_accepted", "promises_moved", "proposals_refused")
    show(label, {name: run.summary[name] for name in figures}, run.decision_seconds > 0)
    for leg in run.legs[:: len(run.legs) // 4]:
        show("  leg", *(leg[name] for name in ("vehicle", "kind", "request", "start", "end")))
    for row in run.requests[:: len(run.requests) // 4]:
        show("  request", *(row[name] for name in ("id", "status", "pickup", "worth", "given_up")))


def main():
    logging.getLogger("forehail").setLevel(logging.ERROR)
    policy: forehail.DispatchPolicy = Thrifty(thrift=2)
    bookings: forehail.BookingPolicy = Choosy()
    trips, reading = HERE / "trips.csv", {"columns": {"pickup_time": "t0"}, "date_order": "dmy"}

    fitted = forehail.fit(
        [trips],
        regions=3,
        timezone="UTC",
        since="2025-03-18",
        until="2025-03-19",
        zones=None,
        travel=None,
        dropped="dropped.csv",
        **reading,
    )
    forehail.save_city(fitted, "fitted.city")
    show("fit", forehail.load_city("fitted.city").summary["rows_used"])

    city: forehail.City = forehail.load_city(HERE / "made-up.city")
    conditions = forehail.Conditions(
        rules="realistic",
        patience=12,
        empty_cost=0.2,
        boarding=1,
        days=1,
        cancelled=0.1,
        changed=0.1,
        no_shows=0.05,
        breakdowns=0.2,
        travel_noise=False,
        on_time=0.9,
    )
    day: forehail.Scenario = forehail.recorded_day(
        city,
        trips,
        day="2025-03-19",
        fleet=HERE / "shifts.csv",
        sample=0.8,
        booked=0.3,
        conditions=conditions,
        seed=1,
        **reading,
    )
    told = []
    run = forehail.run(
        day, policy=policy, bookings=bookings, seed=2, progress=lambda *both: told.append(both)
    )
    show_run("replay", run)
    run.save("run")
    show("progress ends", told[-1][0] == told[-1][1])
    show("audit", forehail.audit("run"))
    for form in ("parquet", "geojson"):
        written = {Path(path).name for path in forehail.export("run", to=form, out=form)}
        show("export", written >= {f"legs.{form}", f"requests.{form}"})
    with Path("run/legs.csv").open() as file:
        show("legs.csv", len(list(csv.DictReader(file))))
    Path("run/legs.csv").unlink()
    violation: forehail.Violation = forehail.audit("run")[0]
    show("damaged", violation.rule, "legs.csv" in violation.detail)

    instance = forehail.load_instance(HERE / "mixed-fleet.json")
    show_run("instance", forehail.run(instance, policy=policy, bookings=bookings))
    ceiling: forehail.Bound = forehail.bound(instance, bookings_only=True)
    show("bound", round(ceiling.upper, 2), ceiling.exact, bool(ceiling.method))

    days = [
        forehail.simulated_day(
            city, fleet=3, requests=40, booked=0.2, day="2025-03-20", conditions=None, seed=seed
        )
        for seed in (1, 2)
    ]
    comparison: forehail.Comparison = forehail.compare(
        days,
        ["nearest+first-fit", "script:Thrifty,thrift=3+script:Choosy"],
        bounds=False,
        out=None,
        workers=1,
        scheduler=None,
        progress=None,
    )
    comparison.save("comparison")
    show("runs", [(row["policy"], row["net_value"]) for row in comparison.runs])
    show("gains", [row["gain"] for row in comparison.summary], comparison.failures)

    try:
        forehail.load_instance("absent.json")
    except forehail.InputError as error:
        show("error", "absent.json" in str(error))


if __name__ == "__main__":
    main()
