"""The conditions that a day in a city is dispatched under."""

import math
from dataclasses import dataclass

from forehail._errors import InputError


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """Each field is the option of the same name in `forehail replay`."""

    patience: float = 0.0
    empty_cost: float = 0.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.patience) and 0 <= self.patience <= 1440):
            raise InputError(f"--patience must be from 0 to 1,440 minutes, not {self.patience}.")
