"""The method's constants. Amounts are in minutes of riding, so that they suit any currency."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    horizon: int = 60
    destinations: int = 12
    inertia: float = 0.8
    holding: float = 0.7
    empty_charge: float = 0.1
    threshold: float = 0.2
    wait_cost: float = 0.02
    shortage: float = 1.5
    buffer: float = 0.5
    carry: int = 15
    memory: float = 60.0
    city_prior: float = 30.0
    region_prior: float = 60.0
    region_memory: float = 60.0
    fade: float = 120.0
    window: int = 20
    move_gain: float = 0.3
    slack: float = 0.1
    pace: float = 0.02
    first_hops: int = 3
    lead: float = 1.0
    every: int = 1
    lose: float = 1.0
    patience_share: float = 1.0
