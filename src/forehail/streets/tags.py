"""What OpenStreetMap's tags mean for a car that carries passengers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from forehail.streets.extract import Tags


class RoadClass(NamedTuple):
    """A value of `highway`, with the km/h of an empty road where no limit is signed."""

    name: str
    speed: float


# Cities store the position in this list.
CLASSES = (
    RoadClass("motorway", 90),
    RoadClass("motorway_link", 45),
    RoadClass("trunk", 80),
    RoadClass("trunk_link", 40),
    RoadClass("primary", 60),
    RoadClass("primary_link", 30),
    RoadClass("secondary", 52),
    RoadClass("secondary_link", 25),
    RoadClass("tertiary", 40),
    RoadClass("tertiary_link", 20),
    RoadClass("unclassified", 25),
    RoadClass("residential", 25),
    RoadClass("living_street", 10),
    RoadClass("service", 15),
)
CLASS_OF = {each.name: number for number, each in enumerate(CLASSES)}
SERVICE = CLASS_OF["service"]

_SHARE_OF_LIMIT = 0.8  # what is driven, on average, of the signed speed
_LOCAL_SPEED = 8.0  # where only those with business may drive, so that no route cuts through
_ZONE_SPEEDS = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "living_street": 10}
_ZONE_SPEEDS |= {"nsl_single": 96, "nsl_dual": 112, "nsl_restricted": 48, "walk": 7}
_SURFACE_SPEEDS = dict.fromkeys(("unpaved", "gravel", "dirt", "ground", "earth", "sand"), 30.0)
_SURFACE_SPEEDS |= dict.fromkeys(("cobblestone", "unhewn_cobblestone", "grass", "mud"), 25.0)

_CAR = ("motorcar", "motor_vehicle", "vehicle")
# Whether a taxi counts as `psv`, a public service vehicle, differs by country, so that is not read.
_TAXI = ("taxi",)
_OPEN = {"yes", "designated", "permissive", "official", "discouraged", "unknown"}
_LOCAL = {"destination", "customers", "delivery", "private", "permit", "residents"}
_NOT_FOR_CARS = ("pedestrian", "busway", "track")  # unless a tag names cars or taxis
_PASSABLE = {
    *("cattle_grid", "border_control", "toll_booth", "sally_port", "entrance", "no", "kerb"),
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "height_restrictor", "arch", "bump_gate"),
}


class Road(NamedTuple):
    """`speeds` are km/h along the way and against it, or 0 where that is not allowed."""

    road_class: int
    speeds: tuple[float, float]
    has_doors: bool


class Profile:
    """Reads tags for a private hire car, or a `taxi`, which may use the lanes kept for those."""

    def __init__(self, *, taxi: bool) -> None:
        self._modes = (*_TAXI, *_CAR) if taxi else _CAR

    def road(self, tags: Tags) -> Road | None:
        """Return how a way can be driven, if at all."""
        highway = tags.get("highway", "")
        if highway in _NOT_FOR_CARS and self._first(tags, self._modes) in _OPEN:
            highway = "living_street" if highway == "pedestrian" else "service"
        road_class = CLASS_OF.get("unclassified" if highway == "road" else highway)
        closed = tags.get("area") == "yes" or tags.get("service") == "emergency_access"
        if road_class is None or closed or tags.get("impassable") == "yes":
            return None
        forward, backward = (
            self._speed(tags, road_class, direction) if allowed else 0.0
            for direction, allowed in zip(("forward", "backward"), self._ways(tags), strict=True)
        )
        if not (forward or backward):
            return None
        fast = highway.startswith("motorway") or tags.get("motorroad") == "yes"
        covered = tags.get("tunnel", "no") not in ("no", "building_passage")
        return Road(road_class, (forward, backward), has_doors=not (fast or covered))

    def blocks(self, tags: Tags) -> bool:
        """Whether a node's barrier stops the car."""
        if "barrier" not in tags:
            return False
        if (access := self._first(tags, (*self._modes, "access"))) is not None:
            return access not in _OPEN | _LOCAL
        return tags["barrier"] not in _PASSABLE and tags.get("bollard") != "rising"

    def restriction(self, tags: Tags) -> str | None:
        """Return "no" or "only" for a relation that restricts this car's turns at all hours."""
        exempt = {mode.strip() for mode in tags.get("except", "").split(";")}
        if not tags.get("type", "").startswith("restriction") or exempt & set(self._modes):
            return None
        keys = [*(f"restriction:{mode}" for mode in self._modes), "restriction"]
        if tags["type"] not in keys:
            return None
        rule = self._first(tags, keys) or ""
        kind = rule.partition("_")[0]
        return kind if kind in ("no", "only") and not rule.endswith("_on_red") else None

    def _ways(self, tags: Tags) -> tuple[bool, bool]:
        """Whether it may be driven in the order of its nodes, and against that."""
        circular = tags.get("junction") in ("roundabout", "circular")
        usual = "yes" if circular or tags["highway"] == "motorway" else "no"
        keys = [*(f"oneway:{mode}" for mode in self._modes), "oneway"]
        oneway = self._first(tags, keys) or usual
        if oneway == "reversible":  # Nothing says when it runs which way.
            return False, False
        return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")

    def _speed(self, tags: Tags, road_class: int, direction: str) -> float:
        keys = [key for mode in (*self._modes, "access") for key in (f"{mode}:{direction}", mode)]
        access = self._first(tags, keys) or "yes"
        if access not in _OPEN | _LOCAL:
            return 0.0
        limit = speed_limit(self._first(tags, (f"maxspeed:{direction}", "maxspeed")) or "")
        speed = _SHARE_OF_LIMIT * limit if limit else CLASSES[road_class].speed
        if access in _LOCAL or tags.get("service") in (
            "parking_aisle",
            "driveway",
            "drive-through",
        ):
            speed = min(speed, _LOCAL_SPEED)
        return min(speed, _SURFACE_SPEEDS.get(tags.get("surface", ""), speed))

    @staticmethod
    def _first(tags: Tags, keys: Sequence[str]) -> str | None:
        """The value of the first key that it has. Of a list of values, the first counts."""
        for key in keys:
            if key in tags:
                return tags[key].partition(";")[0].strip()
        return None


def speed_limit(text: str) -> float | None:
    """Return the km/h of a `maxspeed` such as "50", "25 mph", "DE:urban" or "DE:zone30"."""
    text = text.strip().lower()
    if number := re.fullmatch(r"(?:[a-z-]+:zone:?)?(\d{1,3}(?:\.\d+)?) ?(mph|km/?h|kph)?", text):
        miles = number[2] == "mph" or text.startswith(("gb:", "uk:"))
        limit = float(number[1]) * (1.609 if miles else 1)
        return limit if 3 <= limit <= 200 else None
    return _ZONE_SPEEDS.get(text.rpartition(":")[2])
