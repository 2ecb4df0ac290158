"""Correcting the forecast by the hails that have come so far."""

import numpy as np

from forehail.planning.foresight_params import ForesightParams
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel


@kernel
def observe_hails(
    tally: Floats, seen: Ints, expected: Floats, seconds: int, params: ForesightParams
) -> None:
    """Fade the `tally` by a step of so many seconds, and add that step's hails, both [N].

    `tally` is [N + 1, (seen, expected)], with the whole city last. A region is expected to have
    as many more hails than forecast as the city has.
    """
    kept, city = np.exp(-seconds / params.memory), tally[-1]
    city[0], city[1] = kept * city[0], kept * city[1]
    for region in range(len(seen)):
        city[0], city[1] = city[0] + seen[region], city[1] + expected[region]
    ratio = (city[0] + params.city_prior) / (city[1] + params.city_prior)
    for region in range(len(seen)):
        tally[region, 0] = kept * tally[region, 0] + seen[region]
        tally[region, 1] = kept * tally[region, 1] + expected[region] * ratio


@kernel
def forecast_correction(tally: Floats, steps: int, seconds: int, params: ForesightParams) -> Floats:
    """How many times the forecast to expect, as [step, region], for steps of so many seconds.

    ratio = (seen + prior) / (expected + prior)
    correction(t, l) = ratio(city) * (1 + (ratio(l) - 1) * exp(-t / regional_fade))
    """
    city = (tally[-1, 0] + params.city_prior) / (tally[-1, 1] + params.city_prior)
    correction, lasting = np.empty((steps, len(tally) - 1)), np.exp(-seconds / params.regional_fade)
    for region in range(len(tally) - 1):
        excess = (tally[region, 0] - tally[region, 1]) / (tally[region, 1] + params.region_prior)
        for step in range(steps):
            correction[step, region], excess = city * (1 + excess), excess * lasting
    return correction
