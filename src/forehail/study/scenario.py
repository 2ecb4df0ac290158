"""A day to dispatch, whatever it came from."""

from dataclasses import dataclass

from forehail.city.regions import Regions
from forehail.engine.model import Request, Vehicle, World


@dataclass(frozen=True, eq=False)
class Scenario:
    """A world, a fleet and all the requests that will come. Policies never see this.

    Requests made in the same second arrive in the order given. Without a `timezone`, times are
    written as steps. `notes` say what was drawn or assumed rather than recorded.
    """

    title: str
    world: World
    regions: Regions
    vehicles: tuple[Vehicle, ...]
    requests: tuple[Request, ...]
    timezone: str | None = None
    value_unit: str = "value"
    notes: tuple[str, ...] = ()
