"""Time passing: dispatch steps, vehicles that fall silent, and a fresh forecast each night."""

from datetime import date, datetime

from forehail.service.fleet.alerts import Kind
from forehail.service.fleet.fleet import UNSET, Fleet
from forehail.service.problems import Problem, invalid

_DAY = 86_400
_NEW_DAY_AT = 4 * 3600  # when most fleets are quietest
_LONGEST_JUMP_DAYS = 31
_MISSED_STEPS = 3


def set_clock(fleet: Fleet, now: int) -> None:
    """Move a manual clock."""
    if not fleet.settings.manual:
        raise Problem(
            409, "real_clock", "this fleet runs on the real clock. Serve with --clock manual."
        )
    if fleet.now == UNSET:
        return _leap(fleet, now)
    if now < fleet.now:
        present = datetime.fromtimestamp(fleet.now, fleet.zone).isoformat()
        raise Problem(409, "clock_goes_back", f"the clock is at {present}, and cannot go back.")
    if now - fleet.now > _LONGEST_JUMP_DAYS * _DAY:
        raise invalid(f"the clock moves at most {_LONGEST_JUMP_DAYS} days in one call.")
    return _advance(fleet, now)


def catch_up(fleet: Fleet, now: int) -> None:
    """Follow the real clock, and wait for it if it is set back."""
    if now - fleet.now > _MISSED_STEPS * fleet.world.rules.step:
        _leap(fleet, now)
    else:
        _advance(fleet, now)


def need_clock(fleet: Fleet) -> None:
    if fleet.now == UNSET:
        raise Problem(
            409, "clock_not_set", "the manual clock has no time yet. POST /v1/clock first."
        )


def _advance(fleet: Fleet, now: int) -> None:
    while fleet.now < now:
        after_step = fleet.world.rules.next_step(fleet.now) + 1
        if after_step < now and _is_deserted(fleet):
            return _leap(fleet, now)
        fleet.engine.advance(min(now, after_step))
        fleet.record()
        if fleet.now == after_step:
            _listen(fleet)
            _renew(fleet)
    return None


def _leap(fleet: Fleet, now: int) -> None:
    """Cross a time in which nobody was listening. Decisions made for it now would be fiction."""
    fleet.engine.skip_to(now)
    fleet.record()
    fleet.listening_since = now
    _renew(fleet)


def _is_deserted(fleet: Fleet) -> bool:
    ends = (plan.vehicle.end for plan in fleet.engine.state.plans)
    return not fleet.records.rides and all(end is not None and end < fleet.now for end in ends)


def _listen(fleet: Fleet) -> None:
    """Only a vehicle that has sent positions is expected to go on, and only while on shift."""
    engine, now = fleet.engine, fleet.now
    for vehicle in list(fleet.records.vehicles.values()):
        if vehicle.position is None or vehicle.out_of_service or not vehicle.active:
            continue
        since = vehicle.on_shift_since(now)
        if since is None:
            if vehicle.silent:
                vehicle.silent = False
                fleet.records.keep(vehicle)
                engine.reinstate(vehicle.id)
                fleet.record()
            continue
        quiet = now - max(vehicle.heard_at, since, fleet.listening_since)
        if not vehicle.silent and quiet > 60 * fleet.settings.silence:
            vehicle.silent = True
            fleet.records.keep(vehicle)
            engine.lose_contact(vehicle.id)
            fleet.record()


def _renew(fleet: Fleet) -> None:
    """Once a day: a forecast for the days ahead, and a fleet without yesterday's vehicles."""
    if _working_day(fleet) <= fleet.day:
        return
    snapshot = fleet.engine.snapshot().afresh(fleet.now - _DAY)
    kept = {plan.vehicle.id for plan in snapshot.plans}
    for plan in fleet.engine.state.plans:
        if plan.vehicle.id not in kept:
            vehicle = fleet.records.vehicles[plan.vehicle.id]
            vehicle.active, vehicle.silent = False, False
            fleet.records.keep(vehicle)
            fleet.records.alerts.clear(Kind.SILENT, vehicle.id)
    today = datetime.fromtimestamp(fleet.now, fleet.zone).date()
    fleet.rebuild(fleet.city, today, fleet.world.rules, fleet.now, snapshot)


def _working_day(fleet: Fleet) -> date:
    return datetime.fromtimestamp(fleet.now - _NEW_DAY_AT, fleet.zone).date()
