"""How times and places are written for people: steps and numbers, or local times and names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from forehail.city.travel import Place


@dataclass(frozen=True)
class Notation:
    """Writes the engine's seconds and region numbers for a run's tables and charts.

    Attributes:
        regions: The name of each region.
        timezone: The city's. Without one, times are whole minutes from 0, and places are numbers.
        by_points: Whether places have coordinates of their own.
    """

    regions: tuple[str, ...]
    timezone: str | None
    by_points: bool = False

    def times(self, seconds: Iterable[int | None]) -> Sequence[int | str | None]:
        """Return each time as a step, or in ISO 8601 with its offset. None stays None."""
        if self.timezone is None:
            return [None if second is None else second // 60 for second in seconds]
        zone = ZoneInfo(self.timezone)
        return [
            None if second is None else datetime.fromtimestamp(second, zone).isoformat()
            for second in seconds
        ]

    def places(self, places: Iterable[Place]) -> Sequence[int | str]:
        """Return each place as its region's number, or its region's name."""
        if self.timezone is None:
            return [place.region for place in places]
        return [self.regions[place.region] for place in places]

    def on_axis(self, seconds: Iterable[int]) -> Sequence[float]:
        """Return where each time lies on a chart: the step, or the local clock in milliseconds."""
        if self.timezone is None:
            return [second / 60 for second in seconds]
        zone = ZoneInfo(self.timezone)
        clocks = (datetime.fromtimestamp(second, zone) for second in seconds)
        return [int(clock.replace(tzinfo=UTC).timestamp()) * 1000 for clock in clocks]

    def short(self, second: int) -> str:
        """Return a time as a label, such as 08:30."""
        if self.timezone is None:
            return str(second // 60)
        return f"{datetime.fromtimestamp(second, ZoneInfo(self.timezone)):%H:%M}"
