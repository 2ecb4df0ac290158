"""Working hours, as a file gives them, laid over the days of a run."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from forehail.city.calendar import moment
from forehail.engine.engine import checked_vehicle
from forehail.engine.model import NEVER, Break, Vehicle, World
from forehail.support.errors import InputError

_DAY = 86_400


class Hours(NamedTuple):
    """A vehicle's working hours.

    `start` and `end` are seconds since 1970 if `dated`. Otherwise they are seconds on the local
    clock and repeat every day, as `breaks` always do.
    """

    start: int | None
    end: int | None
    dated: bool
    breaks: tuple[tuple[int, int], ...]


def on_duty(
    vehicle: Vehicle, hours: Hours, world: World, day: date, days: int, timezone: str
) -> Vehicle:
    """Give the vehicle its times. The time between two shifts is a break at its end place."""
    opens, closes = world.forecast.start, world.forecast.end

    def daily(start: int, end: int) -> list[tuple[int, int]]:
        """From the day before the run, since a night shift reaches into the first morning."""
        end += _DAY * (end <= start)
        dates = (day + timedelta(days=nth) for nth in range(-1, days + 1))
        return [(moment(each, start, timezone), moment(each, end, timezone)) for each in dates]

    if hours.dated:
        shifts = [(opens if hours.start is None else hours.start, hours.end or NEVER)]
    elif hours.end is None:
        shifts = [(moment(day, hours.start or 0, timezone), NEVER)]
    else:
        every_day = daily(hours.start or 0, hours.end)
        shifts = [
            (max(start, opens), end) for start, end in every_day if opens < end and start < closes
        ]
    if not shifts:
        raise InputError(f"vehicle {vehicle.id!r} has no shift in these days. Start it earlier.")

    breaks = [
        Break(end, start, vehicle.end_place)
        for (_, end), (start, _) in pairwise(shifts)
        if end < start
    ]
    for clocks in hours.breaks:
        inside = [
            Break(max(start, begins), min(end, ends))
            for start, end in daily(*clocks)
            for begins, ends in shifts
            if max(start, begins) < min(end, ends)
        ]
        if not inside and not hours.dated:
            raise InputError(f"vehicle {vehicle.id!r} has a break outside its shift. Move it.")
        breaks += inside
    start, end = shifts[0][0], None if shifts[-1][1] == NEVER else shifts[-1][1]
    ordered = tuple(sorted(breaks, key=lambda pause: pause.start))
    return checked_vehicle(world, replace(vehicle, start=start, end=end, breaks=ordered), start)
