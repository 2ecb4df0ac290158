"""The whole fleet at a glance, for the console. Positions are km east and north on its map."""

from itertools import pairwise
from typing import Any

from forehail.engine.arrays import PICKUP
from forehail.engine.lifecycle import Stage
from forehail.engine.plans import Plan
from forehail.service.fleet.alerts import AlertRecord
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.places import Km
from forehail.service.fleet.records import BEFORE_PICKUP, RideRecord, VehicleRecord
from forehail.service.fleet.vehicles import activity

_DEMAND_AHEAD = 1800
_MOST_ALERTS = 50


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
        "origin": None if regions.centres is None else regions.centres[0].tolist(),
        "promises": len(state.promises),
        "regions": [
            {"name": name, "at": _rounded(at), "hails_an_hour": round(float(rate), 1)}
            for name, at, rate in zip(regions.names, places.centres_km, hails, strict=True)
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
    leg, on_map = plan.leg, fleet.places.on_map
    at = goal = on_map(plan.place)
    if record.position:
        at = on_map(fleet.places.place(record.position))
    elif leg:
        driven = 0 if fleet.engine.state.is_boarding(plan) else fleet.now - leg.time
        done = min(1, driven / max(1, plan.ready_at - leg.time))
        east, north = on_map(leg.origin)
        at = east + (goal[0] - east) * done, north + (goal[1] - north) * done
    work = [_block(fleet, leg.request, leg.time, plan.ready_at)] if leg else []
    for stop, following in pairwise(plan.stops(fleet.now)):
        if stop.kind == PICKUP and stop.start <= until and following.done > since:
            work.append(_block(fleet, stop.request, stop.start, following.done))
    return {
        "id": record.id,
        "status": activity(fleet, record),
        "reports": record.reports,
        "at": _rounded(at),
        "heading": _rounded(goal) if leg else None,
        "shifts": [shift for shift in record.shifts if shift[0] < until and shift[1] > since],
        "work": work,
    }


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
    at = _rounded(fleet.places.on_map(fleet.places.place(ride.waits_at)))
    in_trouble = bool(ride.at_risk or ride.stranded_at)
    return {"id": ride.id, "at": at, "vehicle": ride.vehicle, "in_trouble": in_trouble}


def _rounded(at: Km) -> Km:
    return round(at[0], 3), round(at[1], 3)
