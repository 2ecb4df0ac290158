"""Every constant of foresight. docs/foresight.md has the equations that they appear in."""

from typing import NamedTuple


class ForesightParams(NamedTuple):
    """Foresight's constants.

    Times are in seconds. Amounts are in *ride minutes*, the mean earnings of a minute with a rider,
    so that they suit any currency. This is a tuple so that kernels can take it as an argument.
    """

    # What is planned.
    horizon: int = 3600
    """How far ahead prices are worked out."""
    fewest_steps: int = 4
    """The horizon has at least this many steps, however long they are."""
    destinations: int = 12
    """Each origin's rides are pooled into this many, at most `fleet_prices.RIDES`."""
    first_passes: int = 12
    """Passes at a step that has no earlier prices to start from. Other steps make one."""
    closing_point: float = 0.75
    """Prices past the horizon continue those at this share of it, which its edge bends less."""

    # Costs, in ride minutes.
    least_empty_cost: float = 0.3
    """An empty minute is planned at this cost or more, even where the rules make it free."""
    empty_charge: float = 0.1
    """Added to the cost of an empty minute, since a drive on a forecast may be in vain."""
    wait_cost: float = 0.02
    """Of a minute that a rider waits."""
    shortage_cost: float = 1.5
    """Of needing a vehicle, as for a promise, in a region that has none."""

    # The queues.
    buffer_share: float = 0.5
    """Of the vehicles that reach a region within a rider's patience, the share to wait for."""
    inflow_window: float = 0.5
    """The share of the horizon over which that inflow is averaged."""
    spare_levels: int = 6
    """Levels above the highest that a region's certain arrivals can reach."""
    spare_deviations: float = 10.0
    """More levels: this many times the root of the hails and arrivals of one step."""
    rounds_per_event: float = 1.5
    """A step with m events expected is cut into this times m rounds, of one event at most."""
    holding_share: float = 0.7
    """The share of a vehicle's step that a waiting rider is charged. At 1, values can run away."""
    time_smoothing: float = 0.1
    """The weight of each step's own estimate in the value of a vehicle's time."""
    lowest_idle_weight: float = 1e-3
    """Added to the chance of one idle vehicle, so that a region with none has a parting cost."""
    level_weight: float = 1e-9
    """Added to the chance of every level, so that the first pass, which has none, has a mean."""
    negligible: float = 1e-5
    """A mean of fewer vehicles than this is taken as none."""

    # The flows.
    first_hop_step: int = 3
    """No hop is planned before this step. If one could leave next step, none would leave now."""
    flow_pace: float = 0.02
    """Vehicles a step that an empty flow gains in a pass, for each ride minute that it earns."""
    fetch_inertia: float = 0.8
    """The share of the last pass's fetching that is kept, which damps swings between regions."""

    # Correcting the forecast.
    memory: float = 3600.0
    """Hails this old count 1/e as much as new ones."""
    regional_fade: float = 7200.0
    """This far ahead, 1/e is left of a region's own departure from the forecast."""
    city_prior: float = 30.0
    """How many hails it takes for what is seen in the city to count as much as the forecast."""
    region_prior: float = 60.0
    """The same for a region."""

    # Decisions.
    least_relocation_gain: float = 0.2
    """Ride minutes that a relocation must gain."""
    least_move_saving: float = 0.3
    """Ride minutes that moving a promise must save."""
    pickup_markup: float = 1.4
    """A factor on the cost of the drive to a rider, since a nearer vehicle may yet turn up."""
    even_rate: float = 0.001
    """At `even=1`, the share that a ride counts more for each ride minute its driver is behind."""
    even_limit: float = 0.5
    """The largest such share, either way."""
    many_pairs: int = 200_000
    """From this many pairs of a vehicle and a rider, the assignment is cut down first."""
    choices_per_rider: int = 24
    """It then keeps this many matches for each rider."""
    lot_size: float = 1e-6
    """The random amount, in money, that spreads equal matches over those riders."""

    # Placing bookings.
    shortest_useful_gap: int = 1800
    """A shorter gap in a vehicle's plan is wasted, and a longer one wastes this much at its end."""
    wasted_share: float = 0.1
    """What a wasted second costs, beside one driven empty."""
    room_window: int = 3600
    """To make room for a booking, promises this near to it in time may be moved."""
    room_tries: int = 40
    """How many of them are tried, the nearest first."""


PARAMS = ForesightParams()
