"""FirstFit: a booking goes to the first vehicle that can take it."""

from dataclasses import dataclass

from forehail.engine.columns import Gaps
from forehail.engine.model import Request
from forehail.engine.view import View


@dataclass(frozen=True)
class FirstFit:
    """Accepts every booking that fits, and gives it to the first vehicle that it fits."""

    def place(self, booking: Request, gaps: Gaps, view: View) -> int:
        return int(gaps.vehicle[0])
