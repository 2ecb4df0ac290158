"""Drawing requests from a forecast, and bookings from among requests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forehail._arrays import Floats, Ints
from forehail._errors import InputError
from forehail._seeds import stream
from forehail.city.travel import Place
from forehail.engine.model import Request, World

_EVENING_BEFORE = 6 * 3600


def draw_requests(
    world: World, count: int, rng: np.random.Generator, tick: int = 1
) -> list[Request]:
    """This many hails, each drawn by itself from the forecast, in order of time.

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
    if share is not None and not 0 <= share <= 1:
        raise InputError(f"{flag} is a share from 0 to 1, not {share}. For 20%, write 0.2.")


def draw_bookings(
    requests: Sequence[Request], share: float, start: int, seed: int, tick: int = 1
) -> list[Request]:
    """Make a share of the requests bookings. Those of a larger share include those of a smaller."""
    rng = stream(seed, "bookings")
    chosen = rng.permutation(len(requests)) < round(share * len(requests))
    made = (start - rng.integers(1, _EVENING_BEFORE, len(requests))) // tick * tick
    return [
        replace(request, booked_at=when if is_booking else None)
        for request, is_booking, when in zip(requests, chosen, made.tolist(), strict=True)
    ]
