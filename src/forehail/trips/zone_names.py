"""The names of time zones that follow a time, such as PDT or Europe/Paris."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import polars as pl

from forehail.trips.clocks import to_absolute

_LOCAL = ("local", "lt", "uhr", "h", "hrs")
_ALIASES = {
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
}
# Only those with one common meaning. CST, IST and the like are known by the city's own zone.
_HOURS_AHEAD = {
    "hst": -10,
    "akst": -9,
    "akdt": -8,
    "pst": -8,
    "pdt": -7,
    "mst": -7,
    "mdt": -6,
    "cdt": -5,
    "est": -5,
    "edt": -4,
    "brt": -3,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "sast": 2,
    "eest": 3,
    "msk": 3,
    "sgt": 8,
    "hkt": 8,
    "awst": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "zulu": 0,
}


@cache
def iana_names() -> dict[str, str]:
    """Return each IANA name of a time zone by its lower case."""
    return {zone.lower(): zone for zone in sorted(available_timezones())}


def zone_named(name: str) -> str | None:
    """Return the IANA zone that a name in lower case stands for, if it is a whole zone."""
    return _ALIASES.get(name) or (iana_names().get(name) if "/" in name else None)


def suggested_zone(name: str) -> str | None:
    """Return the zone that times with this name are in: empty if it must be asked for."""
    return None if name in _LOCAL else zone_named(name) or ""


def named_offsets(written: pl.Series, name: str, timezone: str) -> pl.Series | None:
    """Return the seconds that these times, which bear `name`, are ahead of UTC. None if unknown.

    The offsets are null for a name of the city's own `timezone`, which is its local clock: people
    write EST all summer too.
    """
    city = ZoneInfo(timezone)
    own = (datetime(2024, month, 15, tzinfo=city).tzname() or "" for month in (1, 7))
    if name in (*_LOCAL, *map(str.lower, own)):
        return written.clear(len(written))
    if zone := zone_named(name):
        return written - to_absolute(written, zone)
    return written * 0 + _HOURS_AHEAD[name] * 3600 if name in _HOURS_AHEAD else None
