"""All that a policy knows of the future."""

from dataclasses import dataclass, replace

import numpy as np

from forehail.support.arrays import Floats, Ints, frozen


@dataclass(frozen=True, eq=False)
class Forecast:
    """Expected hails, and what they are worth.

    The time from second `edges[i]` up to `edges[i + 1]` belongs to period `periods[i]`, so a
    period can come back day after day. `rates[p, o, d]` is the mean number of hails a minute from
    region `o` to region `d` in period `p`, and `values[p, o, d]` is the worth of one. No hails
    are expected outside the edges.
    """

    edges: Ints
    periods: Ints
    rates: Floats
    values: Floats

    def __post_init__(self) -> None:
        for name in ("edges", "periods", "rates", "values"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @property
    def start(self) -> int:
        return int(self.edges[0])

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    def period(self, times: Ints | int) -> Ints:
        """The period of each time, or the nearest one for a time outside the edges."""
        return np.asarray(self.periods[np.searchsorted(self.edges[1:-1], times, side="right")])

    def pickups(self) -> Floats:
        """The mean number of hails between each edge and the next, as [interval, origin]."""
        return np.asarray(self.rates.sum(axis=2)[self.periods] * np.diff(self.edges)[:, None] / 60)

    def scaled(self, share: float) -> "Forecast":
        """The forecast for a share of this market."""
        return replace(self, rates=self.rates * share)
