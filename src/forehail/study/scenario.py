"""A day to dispatch, whatever it came from."""

from dataclasses import dataclass

from forehail.city.history import History
from forehail.city.regions import Regions
from forehail.engine.model import Request, Vehicle, World


@dataclass(frozen=True, eq=False)
class Scenario:
    """A world, a fleet and all the requests that will come. Policies never see this.

    Requests made in the same second arrive in the order given. Without a `timezone`, times are
    written as steps. `notes` say what was drawn or assumed rather than recorded. `day`,
    `booked_share` and `seed` say how it was made, and pair its runs in a comparison.
    """

    title: str
    world: World
    regions: Regions
    vehicles: tuple[Vehicle, ...]
    requests: tuple[Request, ...]
    day: str = ""
    booked_share: float = 0.0
    seed: int = 0
    timezone: str | None = None
    value_unit: str = "value"
    notes: tuple[str, ...] = ()
    history: History | None = None

    @property
    def tick(self) -> int:
        """The seconds that all its times are multiples of."""
        return self.world.rules.step if self.timezone is None else 1
