"""Best and nearly best paths of vehicles that know every ride, through (step, region)."""

from typing import NamedTuple

import numpy as np

from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel

_NEGLIGIBLE = 12.0
"""A move that falls short of the best by this many temperatures is never made."""


class Moves(NamedTuple):
    """States are numbered step * N + region. Hops are as in `Network`.

    The rides that leave state s are `first_ride[s]` up to `first_ride[s + 1]`. Each carries a
    `request` and ends in state `ride_end`.
    """

    first_hop: Ints  # [N + 1]
    hop_jump: Ints  # [hops]
    hop_cost: Floats  # [hops]
    first_ride: Ints  # [states + 1]
    request: Ints  # [rides]
    ride_end: Ints  # [rides]


@kernel
def path_values(moves: Moves, gain: Floats, temperature: float, end: int, values: Floats) -> None:
    """Fill `values` for the steps before `end`, given those from `end` on.

        value(s) = T * log(sum over moves of exp((move's gain + value(next state)) / T))

    At temperature T = 0 this is the plain maximum. `gain` is by request.
    """
    regions = len(moves.first_hop) - 1
    worth = np.empty(np.diff(moves.first_hop).max() + np.diff(moves.first_ride).max())
    for state in range(end * regions - 1, -1, -1):
        region, count = state % regions, 0
        for hop in range(moves.first_hop[region], moves.first_hop[region + 1]):
            worth[count] = values[state - region + moves.hop_jump[hop]] - moves.hop_cost[hop]
            count += 1
        for ride in range(moves.first_ride[state], moves.first_ride[state + 1]):
            worth[count] = values[moves.ride_end[ride]] + gain[moves.request[ride]]
            count += 1
        best, total = -np.inf, 0.0
        for move in range(count):
            best = max(best, worth[move])
        for move in range(count):
            if worth[move] > best - _NEGLIGIBLE * temperature:
                total += np.exp((worth[move] - best) / temperature)
        values[state] = best + temperature * np.log(total) if total else best


@kernel
def expected_takers(
    moves: Moves, gain: Floats, temperature: float, end: int, values: Floats, mass: Floats
) -> Floats:
    """How many vehicles take each request, which is the slope of their value in its gain.

    `mass` starts as the vehicles in each state, and a move takes the share
    exp((move's gain + value(next state) - value(s)) / T) of it.
    """
    regions, takers = len(moves.first_hop) - 1, np.zeros(len(gain))
    for state in range(end * regions):
        if mass[state] < 1e-12:
            continue
        region = state % regions
        for hop in range(moves.first_hop[region], moves.first_hop[region + 1]):
            target = state - region + moves.hop_jump[hop]
            lag = (values[target] - moves.hop_cost[hop] - values[state]) / temperature
            if lag > -_NEGLIGIBLE:
                mass[target] += mass[state] * np.exp(lag)
        for ride in range(moves.first_ride[state], moves.first_ride[state + 1]):
            request, target = moves.request[ride], moves.ride_end[ride]
            lag = (values[target] + gain[request] - values[state]) / temperature
            if lag > -_NEGLIGIBLE:
                share = mass[state] * np.exp(lag)
                mass[target] += share
                takers[request] += share
    return takers
