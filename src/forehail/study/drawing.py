"""Drawing requests from a forecast, and bookings from among requests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forehail.city.travel import Place
from forehail.engine.model import Request, World
from forehail.support.arrays import Floats, Ints
from forehail.support.errors import InputError
from forehail.support.seeds import stream

_EVENING_BEFORE = 6 * 3600
_SCATTER = 0.002

# Fitted to YourCabs' bookings in Bangalore: 94% come an hour ahead or more, and 19% a day.
_MEDIAN_LEAD, _LEAD_SPREAD, _LONGEST_LEAD = 8.8 * 3600, 1.27, 28 * 86_400


def draw_requests(
    world: World, count: int, rng: np.random.Generator, tick: int = 1
) -> list[Request]:
    """Draw this many hails, each by itself, from the forecast, in order of time.

    Times are multiples of `tick` seconds.
    """
    forecast = world.forecast
    if not count:
        return []
    pickups = forecast.pickups()
    interval, origin = np.divmod(_draw(pickups.ravel(), count, rng), pickups.shape[1])
    period, destination = forecast.periods[interval], np.empty(count, np.int64)
    cells = period * pickups.shape[1] + origin
    order = np.argsort(cells, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        destination[alike] = _draw(
            forecast.rates[period[alike[0]], origin[alike[0]]], len(alike), rng
        )
    time = rng.integers(forecast.edges[interval], forecast.edges[interval + 1]) // tick * tick
    value = forecast.values[period, origin, destination].round(2)
    order = np.argsort(time, kind="stable")
    rows = zip(
        *(column[order].tolist() for column in (origin, destination, time, value)), strict=True
    )
    return [Request(f"r{i}", Place(o), Place(d), t, v) for i, (o, d, t, v) in enumerate(rows)]


def _draw(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    return rng.choice(len(weights), count, p=weights / weights.sum())


def check_share(share: float | None, flag: str) -> None:
    """Refuse a share outside 0 to 1, naming the option that gave it."""
    if share is not None and not 0 <= share <= 1:
        raise InputError(f"{flag} is a share from 0 to 1, not {share}. For 20%, write 0.2.")


def draw_bookings(
    requests: Sequence[Request], share: float, start: int | None, seed: int, tick: int = 1
) -> list[Request]:
    """Make a share of the requests bookings. Those of a larger share include those of a smaller.

    They are made the evening before `start` or, with none, at realistic times before their own.
    """
    rng = stream(seed, "bookings")
    chosen = rng.permutation(len(requests)) < round(share * len(requests))
    if start is None:
        lead = rng.lognormal(np.log(_MEDIAN_LEAD), _LEAD_SPREAD, len(requests)).clip(
            max=_LONGEST_LEAD
        )
        made = np.array([request.time for request in requests], np.int64) - lead.astype(np.int64)
    else:
        made = start - rng.integers(1, _EVENING_BEFORE, len(requests))
    return [
        replace(request, booked_at=when if is_booking else None)
        if is_booking or request.booked
        else request
        for request, is_booking, when in zip(
            requests, chosen, (made // tick * tick).tolist(), strict=True
        )
    ]


def draw_points(
    requests: Sequence[Request], spots: Floats, rng: np.random.Generator
) -> list[Request]:
    """Put both ends of each request near one of the [region, spot, 2] spots of its region."""
    regions = np.array(
        [(r.origin.region, r.destination.region) for r in requests], np.int64
    ).reshape(-1, 2)
    points = spots[regions, rng.integers(spots.shape[1], size=regions.shape)]
    points = (points + rng.uniform(-_SCATTER, _SCATTER, points.shape)).round(5).tolist()
    return [
        replace(
            r, origin=Place(r.origin.region, *start), destination=Place(r.destination.region, *end)
        )
        for r, (start, end) in zip(requests, points, strict=True)
    ]
