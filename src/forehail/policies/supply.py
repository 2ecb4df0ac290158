"""The vehicles that are known to come free, or to be taken away, in each step and region."""

import numpy as np

from forehail.engine.columns import Matches
from forehail.engine.model import ANYWHERE
from forehail.engine.view import Promises, View
from forehail.support.arrays import Ints


def certain_supply(
    view: View, promises: Promises, pencilled: tuple[Matches, Ints], steps: int
) -> Ints:
    """Net arrivals as [step, region]. Step 0 holds the vehicles that are idle now.

    Vehicles are taken to be alike: a promise needs one at its pickup, whoever holds it now.
    `pencilled` are the matches put off at the last step, with their destinations.
    """
    fleet, regions, step = view.fleet, view.world.travel.regions, view.world.rules.step

    leaves, returns, homes = view.absences()
    homes = np.where(homes == ANYWHERE, fleet.region, homes)
    booked, (matches, destination) = promises.riders, pencilled
    still = fleet.free_at[matches.vehicle] < matches.dropoff
    spoken_for = matches.vehicle[still]

    coming = [
        (fleet.free_at, fleet.region),
        (returns, homes),
        (promises.held.dropoff, booked.destination),
        (matches.dropoff[still], destination[still]),
    ]
    going = [
        (np.maximum(leaves, fleet.free_at), homes),
        (booked.time, booked.origin),
        (fleet.free_at[spoken_for], fleet.region[spoken_for]),
    ]
    times, places = map(np.concatenate, zip(*coming, *going, strict=True))
    # One more row takes all that comes later.
    rows = np.minimum(np.maximum((times + (step - 1 - view.now)) // step, 0), steps)
    cells, split = rows * regions + places, sum(len(group) for group, _ in coming)
    net = np.bincount(cells[:split], minlength=(steps + 1) * regions)
    net -= np.bincount(cells[split:], minlength=len(net))
    return net.reshape(-1, regions)[:steps]
