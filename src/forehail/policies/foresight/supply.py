"""The vehicles that are known to come free, or to be taken away, in each step and region."""

import numpy as np

from forehail._arrays import Ints
from forehail.engine.board import Matches
from forehail.engine.model import ANYWHERE
from forehail.engine.view import Promises, View


def certain_supply(
    view: View, promises: Promises, pencilled: tuple[Matches, Ints], steps: int
) -> Ints:
    """Net arrivals as [step, region]. Step 0 holds the vehicles that are idle now.

    Vehicles are taken to be alike: a promise needs one at its pickup, whoever holds it now.
    `pencilled` are the matches put off at the last step, with their destinations.
    """
    fleet, regions, step = view.fleet, view.world.travel.regions, view.world.rules.step

    def count(times: Ints, places: Ints) -> Ints:
        rows = np.clip(-((view.now - times) // step), 0, steps)
        counts = np.bincount(rows * regions + places, minlength=(steps + 1) * regions)
        return counts.reshape(-1, regions)[:-1]

    leaves, returns, homes = view.absences()
    homes = np.where(homes == ANYWHERE, fleet.region, homes)
    supply = count(fleet.free_at, fleet.region)
    supply += count(returns, homes) - count(np.maximum(leaves, fleet.free_at), homes)
    booked = promises.riders
    supply += count(promises.held.dropoff, booked.destination) - count(booked.time, booked.origin)
    matches, destination = pencilled
    still = fleet.free_at[matches.vehicle] < matches.dropoff
    vehicle = matches.vehicle[still]
    supply += count(matches.dropoff[still], destination[still])
    return supply - count(fleet.free_at[vehicle], fleet.region[vehicle])
