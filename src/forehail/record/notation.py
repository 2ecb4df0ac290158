"""How times and places are written for people: steps and numbers, or local times and names."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from forehail.city.travel import Place


@dataclass(frozen=True)
class Notation:
    """Without a `timezone`, times are whole minutes from 0."""

    regions: tuple[str, ...]
    timezone: str | None
    by_points: bool = False

    def time(self, second: int | None) -> int | str | None:
        if second is None:
            return None
        if self.timezone is None:
            return second // 60
        return datetime.fromtimestamp(second, ZoneInfo(self.timezone)).isoformat()

    def place(self, place: Place) -> int | str:
        return place.region if self.timezone is None else self.regions[place.region]

    def on_axis(self, second: int) -> float:
        """Where a time lies on a chart: the step, or the local clock in milliseconds."""
        if self.timezone is None:
            return second / 60
        local = datetime.fromtimestamp(second, ZoneInfo(self.timezone))
        return int(local.replace(tzinfo=UTC).timestamp()) * 1000

    def short(self, second: int) -> str:
        """A time as a label."""
        if self.timezone is None:
            return str(second // 60)
        return f"{datetime.fromtimestamp(second, ZoneInfo(self.timezone)):%H:%M}"
