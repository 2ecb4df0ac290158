"""The whole fleet at a glance, for the console. Positions are latitude and longitude."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from forehail.city.travel import Place
from forehail.engine.arrays import PICKUP
from forehail.engine.lifecycle import Stage
from forehail.engine.plans import Plan
from forehail.service.fleet.alerts import AlertRecord
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.records import BEFORE_PICKUP, RideRecord, VehicleRecord
from forehail.service.fleet.vehicles import activity
from forehail.streets.basemap import encode
from forehail.streets.extract import Point
from forehail.streets.geometry import ahead_of, rest_of

_DEMAND_AHEAD = 1800
_MOST_ALERTS = 50
_MOST_ROUTES = 300  # A larger fleet's would hide the map, and take long to find.


def overview(fleet: Fleet, since: int, until: int) -> dict[str, Any]:
    """Describe the whole fleet, with the rides of each plan that fall between the two times."""
    state, records, places = fleet.engine.state, fleet.records, fleet.places
    alerts = records.alerts.listed()
    acknowledged = [a for a in records.alerts.listed(acknowledged=True) if a.acknowledged_by]
    forecast, regions = fleet.world.forecast, fleet.city.regions
    hails = forecast.rates[forecast.period(fleet.now + _DEMAND_AHEAD // 2)].sum(axis=1) * 60
    fetched = [name for name, ride in state.rides.items() if ride.stage == Stage.DISPATCHED]
    waiting = [
        records.rides[name] for name in dict.fromkeys([*state.waiting, *fetched, *state.at_risk])
    ]
    return {
        "now": fleet.now,
        "cursor": records.cursor,
        "timezone": fleet.city.timezone,
        "manual": fleet.settings.manual,
        "city": fleet.city_digest,
        "to_scale": regions.centres is not None,
        "has_streets": fleet.city.streets is not None,
        "promises": len(state.promises),
        "regions": [
            {"name": name, "at": at, "hails_an_hour": round(float(rate), 1)}
            for name, at, rate in zip(regions.names, places.centres, hails, strict=True)
        ],
        "vehicles": [
            _vehicle(fleet, records.vehicles[plan.vehicle.id], plan, since, until)
            for plan in state.plans
        ],
        "waiting": [_rider(fleet, ride) for ride in waiting if ride.status in BEFORE_PICKUP],
        "alert_count": len(alerts),
        "acknowledged_count": len(acknowledged),
        "alerts": [_alert(fleet, a) for a in alerts[:_MOST_ALERTS] + acknowledged[:_MOST_ALERTS]],
    }


def _vehicle(
    fleet: Fleet, record: VehicleRecord, plan: Plan, since: int, until: int
) -> dict[str, Any]:
    leg, (at, route) = plan.leg, _whereabouts(fleet, record, plan)
    work = [_block(fleet, leg.request, leg.time, plan.ready_at)] if leg else []
    for stop, following in pairwise(plan.stops(fleet.now)):
        if stop.kind == PICKUP and stop.start <= until and following.done > since:
            work.append(_block(fleet, stop.request, stop.start, following.done))
    return {
        "id": record.id,
        "status": activity(fleet, record),
        "reports": record.reports,
        "at": at,
        "route": route,
        "shifts": [shift for shift in record.shifts if shift[0] < until and shift[1] > since],
        "work": work,
    }


def _whereabouts(fleet: Fleet, record: VehicleRecord, plan: Plan) -> tuple[Point, list[int] | None]:
    """Where a vehicle has said that it is, or else should be by now, and its route from there."""
    state, places, leg = fleet.engine.state, fleet.places, plan.leg
    said = places.on_map(places.place(record.position)) if record.position else None
    if not leg:
        return said or places.on_map(plan.place), None
    driven = 0 if state.is_boarding(plan) else fleet.now - leg.time
    done = min(1, driven / max(1, plan.ready_at - leg.time))
    start, end = places.on_map(leg.origin), places.on_map(plan.place)
    if len(state.plans) > _MOST_ROUTES:
        return said or _toward(start, end, done), None
    line = fleet.world.travel.line(Place(leg.origin.region, *start), Place(plan.place.region, *end))
    line = ahead_of(line, np.array(said)) if said else rest_of(line, done)
    lat, lon = line[0].round(5).tolist()
    return (lat, lon), encode(line)


def _toward(start: Point, end: Point, share: float) -> Point:
    east = math.remainder(end[1] - start[1], 360)
    return round(start[0] + share * (end[0] - start[0]), 5), round(start[1] + share * east, 5)


def _block(fleet: Fleet, name: str | None, start: int, end: int) -> dict[str, Any]:
    if name is None:
        return {"ride": None, "kind": "empty", "start": start, "end": end}
    ride = fleet.records.rides[name]
    kind = "at_risk" if ride.at_risk else "booking" if ride.booked else "hail"
    return {"ride": name, "rider": ride.rider, "kind": kind, "start": start, "end": end}


def _alert(fleet: Fleet, alert: AlertRecord) -> dict[str, Any]:
    """With it come the name of its rider, the status of its ride, and its times."""
    ride = fleet.records.ride(alert.ride) if alert.ride else None
    about = ride.model_dump(include={"rider", "status", "time", "expected_at"}) if ride else {}
    return alert.model_dump() | about


def _rider(fleet: Fleet, ride: RideRecord) -> dict[str, Any]:
    at = fleet.places.on_map(fleet.places.place(ride.waits_at))
    in_trouble = bool(ride.at_risk or ride.stranded_at)
    return {"id": ride.id, "at": at, "vehicle": ride.vehicle, "in_trouble": in_trouble}
