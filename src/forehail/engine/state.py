"""The fleet's state, changed only by events, so that stored events can rebuild it."""

import bisect

import numpy as np

from forehail._arrays import Ints
from forehail.city.travel import Travel
from forehail.engine.events import (
    BookingAccepted,
    BookingReleased,
    Event,
    LegStarted,
    PromiseBroken,
    RequestReceived,
    RequestRejected,
    RiderAssigned,
    VehicleAdded,
)
from forehail.engine.model import ANYWHERE, NEVER, Request, Vehicle
from forehail.engine.schedule import Gap, Schedule

_NO_GAP = (NEVER, 0, NEVER, ANYWHERE)


class State:
    """Vehicles by number, in the order they were added, and the requests still open.

    `promises` is what riders were told. The schedules are only the present plan for keeping them.
    """

    def __init__(self, travel: Travel) -> None:
        self._travel = travel
        self.schedules: list[Schedule] = []
        self.numbers: dict[str, int] = {}
        self.waiting: dict[str, Request] = {}
        self.promises: dict[str, Request] = {}
        self.unplanned: list[Request] = []
        self.gaps: list[list[Gap]] = []
        self.earned: list[float] = []
        self._gap_table = np.empty((0, 1, len(_NO_GAP)), np.int64)

    @property
    def gap_table(self) -> Ints:
        """`gaps` as [vehicle, gap, (start, region, deadline, deadline region)].

        Rows are padded with gaps that never start.
        """
        return self._gap_table[: len(self.schedules)]

    def apply(self, event: Event) -> int | None:
        """Take in the event, and return the number of the vehicle whose plan it changed."""
        match event:
            case VehicleAdded():
                number = self._add(event.vehicle, event.time)
            case BookingAccepted():
                booking = self.promises[event.request] = self.waiting.pop(event.request)
                if event.vehicle is None:
                    bisect.insort(self.unplanned, booking, key=lambda b: b.time)
                    return None
                number = self.numbers[event.vehicle]
                bisect.insort(self.schedules[number].bookings, booking, key=lambda b: b.time)
            case RiderAssigned():
                number = self.numbers[event.vehicle]
                schedule = self.schedules[number]
                schedule.riders.append(self.waiting.pop(event.request))
                schedule.ready_at = max(schedule.ready_at, event.time)
            case LegStarted():
                number = self._start(event)
            case RequestReceived():
                self.waiting[event.request.id] = event.request
                return None
            case BookingReleased():
                self.unplanned.remove(self.promises[event.request])
                self.waiting[event.request] = self.promises[event.request]
                return None
            case RequestRejected() | PromiseBroken():
                del self.waiting[event.request]
                self.promises.pop(event.request, None)
                return None
            case _:
                return None
        self._refresh_gaps(number)
        return number

    def _add(self, vehicle: Vehicle, now: int) -> int:
        number = self.numbers[vehicle.id] = len(self.schedules)
        self.schedules.append(Schedule(vehicle, vehicle.place, max(vehicle.start, now)))
        self.gaps.append([])
        self.earned.append(0.0)
        return number

    def _start(self, leg: LegStarted) -> int:
        number = self.numbers[leg.vehicle]
        schedule = self.schedules[number]
        schedule.place, schedule.ready_at = leg.destination, leg.end
        if leg.request is not None:
            self.earned[number] += (schedule.riders or schedule.bookings).pop(0).value
            self.promises.pop(leg.request, None)
        return number

    def _refresh_gaps(self, number: int) -> None:
        gaps = self.gaps[number] = self.schedules[number].gaps(self._travel)
        rows, columns, _ = self._gap_table.shape
        if number >= rows or len(gaps) > columns:
            shape = (max(rows, 2 * number + 1), max(columns, len(gaps)), len(_NO_GAP))
            grown = np.full(shape, _NO_GAP)
            grown[:rows, :columns] = self._gap_table
            self._gap_table = grown
        self._gap_table[number, : len(gaps)] = [
            (start, place.region, deadline, ANYWHERE if goal is None else goal.region)
            for start, place, deadline, goal in gaps
        ]
        self._gap_table[number, len(gaps) :] = _NO_GAP
