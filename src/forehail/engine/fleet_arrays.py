"""Owns the arrays of a fleet's plans and open requests, and calls the kernels on them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum

import numpy as np

from forehail.city.margin import SlowDrive, lay_out
from forehail.engine import kernels
from forehail.engine.arrays import NONE, REQUEST, STOP, VEHICLE, PlanArrays, Records, with_room
from forehail.engine.model import NEVER, Request, Vehicle, World
from forehail.engine.places import PlaceTable
from forehail.support.arrays import Ints
from forehail.support.compiled import with_fixed_types
from forehail.support.errors import InputError

_MOST_EQUIPMENT = 62  # kinds; the next bit stands for a need that no vehicle meets
_FIELDS_FOUND = 6
_NO_ROOM = np.empty((_FIELDS_FOUND, 0), np.int64)


class Rule(StrEnum):
    """Why the engine refused a proposal."""

    NOT_A_PROPOSAL = "not_a_proposal"
    UNKNOWN_VEHICLE = "unknown_vehicle"
    UNKNOWN_RIDER = "unknown_rider"
    UNKNOWN_REGION = "unknown_region"
    UNKNOWN_BOOKING = "unknown_booking"
    UNKNOWN_POSITION = "unknown_position"
    RIDER_TAKEN = "rider_taken"
    VEHICLE_BUSY = "vehicle_busy"
    UNSUITABLE_VEHICLE = "unsuitable_vehicle"
    LATE_PICKUP = "late_pickup"
    DURING_BREAK = "during_break"
    MISSES_DEADLINE = "misses_deadline"
    OFF_SHIFT = "off_shift"


_RULES = {
    kernels.FITS: None,
    kernels.UNSUITABLE: Rule.UNSUITABLE_VEHICLE,
    kernels.LATE_PICKUP: Rule.LATE_PICKUP,
    kernels.DURING_BREAK: Rule.DURING_BREAK,
    kernels.MISSES_DEADLINE: Rule.MISSES_DEADLINE,
}


class FleetArrays:
    """Turns vehicles and requests into rows, and keeps the arrays large enough.

    `numbers` has each vehicle's number, `rows` each open request's row in `requests`, and `ids`
    the id in each row. `named` holds the vehicles that some request was pinned to or declined by.
    `relocations` has a record for an empty drive to each region. `evaluate`, `insert` and `advance`
    are the kernels of those names, for these arrays alone.
    """

    def __init__(self, world: World) -> None:
        self._rules = rules = world.rules
        self.places = PlaceTable(world.travel)
        self.numbers: dict[str, int] = {}
        self.named: dict[int, None] = {}
        self.requests: Records = np.zeros(1, REQUEST)
        self.relocations: Records = np.array(
            [
                (region, NONE, -NEVER, NEVER, 0, 0, NONE, 0)
                for region in range(world.travel.regions)
            ],
            REQUEST,
        )
        self.rows: dict[str, int] = {}
        self.ids: list[str] = []
        self._unused_rows: list[int] = []
        self._equipment: dict[str, int] = {}
        self._declines: dict[tuple[str, ...], int] = {(): 0}
        self._break_count = 0
        self._most_found = 64
        self.evaluate, self.insert = (
            with_fixed_types(kernels.evaluate),
            with_fixed_types(kernels.insert),
        )
        self.advance = with_fixed_types(kernels.advance)
        slow = (rules.margin and rules.slow_drive) or SlowDrive((1.0 + rules.margin,))
        self._arrays = PlanArrays(
            world.travel.roads,
            self.places.rows,
            np.zeros(1, VEHICLE),
            np.zeros((1, 4), STOP),
            np.zeros((1, 2), np.int64),
            np.array([NONE]),
            int(rules.boarding),
            rules.margin > 0,
            lay_out(slow, world.travel.traffic),
            world.travel.top_speed,
        )

    @property
    def arrays(self) -> PlanArrays:
        if self._arrays.places is not self.places.rows:
            self._arrays = self._arrays._replace(places=self.places.rows)
        return self._arrays

    @property
    def everyone(self) -> Ints:
        """The numbers of all vehicles."""
        return np.arange(len(self.numbers))

    def check_room(self, vehicle: Vehicle) -> None:
        if len({*self._equipment, *vehicle.equipment}) > _MOST_EQUIPMENT:
            raise InputError(
                f"a fleet has at most {_MOST_EQUIPMENT} kinds of equipment. Merge some."
            )

    def put_vehicle(self, vehicle: Vehicle) -> int:
        """Add the vehicle or replace the one with its id, and return its number."""
        number, arrays = self.numbers.get(vehicle.id, len(self.numbers)), self._arrays
        first, last = self._break_count, self._break_count + len(vehicle.breaks)
        self._arrays = arrays = arrays._replace(
            vehicles=with_room(arrays.vehicles, number + 1),
            stops=with_room(arrays.stops, number + 1),
            breaks=with_room(arrays.breaks, last),
        )
        for name in vehicle.equipment:
            self._equipment.setdefault(name, len(self._equipment))
        own, self._break_count = arrays.vehicles[number], last
        own["number"] = self.numbers[vehicle.id] = number
        own["seats"] = NEVER if vehicle.seats is None else vehicle.seats
        own["equipment"] = self._bits(vehicle.equipment)
        own["first_break"], own["last_break"] = first, last
        if vehicle.breaks:
            arrays.breaks[first:last] = [pause[:2] for pause in vehicle.breaks]
        return number

    def make_room(self, stops: int) -> None:
        """Let each plan hold this many stops."""
        if stops > self._arrays.stops.shape[1]:
            self._arrays = self._arrays._replace(stops=with_room(self._arrays.stops, stops, axis=1))

    def put_request(self, request: Request) -> None:
        """Add the request to the table, or replace the one with its id."""
        if request.id not in self.rows:
            if not self._unused_rows:
                self._unused_rows.append(len(self.ids))
                self.ids.append("")
                self.requests = with_room(self.requests, len(self.ids))
            self.rows[request.id] = self._unused_rows.pop()
        row = self.rows[request.id]
        self.requests[row], self.ids[row] = self._as_record(request), request.id

    def drop_request(self, name: str) -> None:
        self._unused_rows.append(self.rows.pop(name))

    @contextmanager
    def holding(self, request: Request) -> Iterator[None]:
        """Keep a request that is not open in the table while the block runs."""
        self.put_request(request)
        try:
            yield
        finally:
            self.drop_request(request.id)

    def stored(self, names: Sequence[str]) -> Records:
        """Return a copy of the records of these open requests."""
        return self.requests.take(np.array([self.rows[name] for name in names], np.int64))

    def as_records(self, requests: Sequence[Request]) -> Records:
        """Return records of requests that need not be open. They hold until the next `tidy`."""
        return np.array([*map(self._as_record, requests)], REQUEST)

    def insertions(
        self,
        vehicles: Ints,
        requests: Records,
        where: int,
        now: int,
        margin: float = 0.0,
        *,
        paired: bool = False,
    ) -> Ints:
        """Return what `kernels.insertions` finds, as [field, insertion].

        `margin` is that of the rules, to pad the drive to the pickup, or else 0.
        """
        question = (self.arrays, np.array(vehicles, np.int64), requests, paired, where, now)
        while True:
            found = np.empty((_FIELDS_FOUND, self._most_found), np.int64)
            count, _ = kernels.insertions(*question, margin > 0, found)
            if count <= found.shape[1]:
                return found[:, :count]
            self._most_found = 2 * count

    def check(
        self, vehicle: int, request: Records, where: int, now: int, margin: float = 0.0
    ) -> Rule | None:
        """Return the rule that inserting the one request would break, if any."""
        question = (self.arrays, np.array([vehicle], np.int64), request, True, where, now)
        return _RULES[kernels.insertions(*question, margin > 0, _NO_ROOM)[1]]

    def fits_instead(self, vehicle: int, request: Records, promise: str, now: int) -> bool:
        """Whether the vehicle could promise the one request, were this other promise taken away."""
        arrays, own = self.arrays, slice(vehicle, vehicle + 1)
        alone = arrays._replace(
            vehicles=arrays.vehicles[own].copy(), stops=arrays.stops[own].copy()
        )
        kernels.remove(alone, 0, self.rows[promise], now)
        question = (alone, np.zeros(1, np.int64), request, True, kernels.AT_ITS_TIME, now)
        return kernels.insertions(*question, arrays.has_margin, _NO_ROOM)[0] > 0

    def any_suits(self, request: Records, vehicle: int | None = None) -> bool:
        """Whether any vehicle, or this one, is equipped for the one request and may take it."""
        vehicles = self.everyone if vehicle is None else np.array([vehicle], np.int64)
        return kernels.any_suits(self.arrays, vehicles, request)

    def behind(self, now: int) -> Ints:
        """Return the vehicles in service that no longer have the margin for their next deadline."""
        arrays, everyone = self.arrays, self.everyone
        kernels.evaluate_all(arrays, len(everyone), now)
        own = arrays.vehicles[everyone]
        slack = arrays.stops["slack"][everyone, own["first_timed"]]
        return np.flatnonzero((slack < 0) & (own["withheld"] < NEVER))

    def past_due(self, now: int) -> list[str]:
        """Return the open requests whose last second for a pickup has passed, in no order."""
        rows = np.flatnonzero(self.requests["latest"][: len(self.ids)] < now).tolist()
        return [self.ids[row] for row in rows if self.rows.get(self.ids[row]) == row]

    def soonest(
        self, request: Records, now: int, but: str | None = None
    ) -> tuple[int, int, int] | None:
        """Return the vehicle, position and time of the one request's earliest possible pickup."""
        others = self.everyone[self.everyone != self.numbers.get(but or "", NONE)]
        vehicle, _, pickup, _, empty, position = self.insertions(
            others, request, kernels.EVERYWHERE, now
        )
        if not len(vehicle):
            return None
        best = np.lexsort((empty, pickup))[0]
        return int(vehicle[best]), int(position[best]), int(pickup[best])

    def tidy(self) -> None:
        """Forget the places that nothing refers to, so that a long run does not grow."""
        if self.places.is_cluttered:
            stops, open_ = self._arrays.stops, self.stored(list(self.rows))
            planned = np.arange(stops.shape[1]) < self._arrays.vehicles["stops"][:, None]
            used = (stops["place"][planned], open_["origin"], open_["destination"])
            self.places.keep_only(np.concatenate(used))

    def _as_record(self, request: Request) -> tuple[int, ...]:
        return (
            self.places.number(request.origin),
            self.places.number(request.destination),
            request.time,
            self._rules.waits_until(request),
            request.party,
            self._bits(request.needs) if request.needs else 0,
            NONE if request.pinned is None else self._name(request.pinned),
            self._list_of(request.declined_by) if request.declined_by else 0,
        )

    def _bits(self, names: Sequence[str]) -> int:
        return sum({1 << self._equipment.get(name, _MOST_EQUIPMENT) for name in names})

    def _name(self, vehicle: str) -> int:
        self.named[self.numbers[vehicle]] = None
        return self.numbers[vehicle]

    def _list_of(self, vehicles: tuple[str, ...]) -> int:
        if vehicles not in self._declines:
            lists = self._arrays.declines
            self._declines[vehicles] = len(lists)
            lists = np.array([*lists, *map(self._name, vehicles), NONE])
            self._arrays = self._arrays._replace(declines=lists)
        return self._declines[vehicles]


def due_by(requests: Records, latest: Ints | int) -> Records:
    """Return a copy of the records, with another last second for the pickup."""
    changed = requests.copy()
    changed["latest"] = latest
    return changed
