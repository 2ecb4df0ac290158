"""The one list of all that needs a person."""

from collections.abc import Iterable
from enum import StrEnum

from pydantic import BaseModel

from forehail.engine.lifecycle import Ride, Stage
from forehail.engine.plans import Plan
from forehail.service.fleet.wording import REASONS
from forehail.service.keys import digest


class Kind(StrEnum):
    """What an alert is about, the most urgent first."""

    STRANDED = "stranded"
    LATE = "late"
    GIVEN_UP = "given_up"
    AT_RISK = "at_risk"
    OVERDUE = "overdue"
    SILENT = "silent"
    DOUBTFUL_REPORT = "doubtful_report"
    DOUBTFUL_VALUE = "doubtful_value"
    UNKNOWN_SEATS = "unknown_seats"
    POLICY_FAILED = "policy_failed"


# The others last as long as their cause, and so are remembered once they are acknowledged.
_ONE_OFF = (Kind.GIVEN_UP, Kind.DOUBTFUL_REPORT, Kind.DOUBTFUL_VALUE, Kind.POLICY_FAILED)
_OF_A_VEHICLE = (Kind.OVERDUE, Kind.SILENT)
_OF_A_WAITING_RIDER = (Kind.STRANDED, Kind.LATE, Kind.AT_RISK)


class AlertRecord(BaseModel):
    """An alert as it is stored. It is `open` until it is put right, even if it is acknowledged."""

    id: str
    kind: Kind
    since: int
    detail: str
    ride: str | None = None
    vehicle: str | None = None
    acknowledged_by: str | None = None
    open: bool = True

    @property
    def subject(self) -> str | None:
        return self.vehicle if self.kind in _OF_A_VEHICLE else self.ride

    def columns(self) -> dict[str, object]:
        """Its row in the table of alerts."""
        record = self.model_dump_json(exclude_defaults=True)
        return {"id": self.id, "open": self.open, "record": record}


class Alerts:
    """The open alerts, at most one of each kind for a ride or a vehicle."""

    def __init__(self, stored: Iterable[AlertRecord]) -> None:
        self._open = {(alert.kind, alert.subject): alert for alert in stored}
        self._changed: dict[str, AlertRecord] = {}

    def listed(self, *, acknowledged: bool = False) -> list[AlertRecord]:
        """Return those that wait for a person, or all, by urgency and then by age."""
        rank = list(Kind).index
        chosen = (a for a in self._open.values() if acknowledged or a.acknowledged_by is None)
        return sorted(chosen, key=lambda alert: (rank(alert.kind), alert.since, alert.id))

    def find(self, name: str) -> AlertRecord | None:
        """Return the alert with this id, if it is open or has changed since the last commit."""
        open_ = (alert for alert in self._open.values() if alert.id == name)
        return self._changed.get(name) or next(open_, None)

    def add(
        self, kind: Kind, now: int, detail: str, ride: str | None = None, vehicle: str | None = None
    ) -> None:
        """Raise an alert, or bring the one that is open up to date."""
        name = digest(repr((kind.value, ride, vehicle, now)))[:16]
        new = AlertRecord(id=name, kind=kind, since=now, detail=detail, ride=ride, vehicle=vehicle)
        alert = self._open.setdefault((kind, new.subject), new)
        if alert is new or (alert.detail, alert.ride, alert.vehicle) != (detail, ride, vehicle):
            alert.detail, alert.ride, alert.vehicle = detail, ride, vehicle
            self._changed[alert.id] = alert

    def clear(self, kind: Kind, subject: str | None) -> AlertRecord | None:
        """Close the alert of this kind for this ride or vehicle, and return it if there was one."""
        if alert := self._open.pop((kind, subject), None):
            alert.open, self._changed[alert.id] = False, alert
        return alert

    def acknowledge(self, alert: AlertRecord, operator: str) -> None:
        alert.acknowledged_by, self._changed[alert.id] = operator, alert
        if alert.kind in _ONE_OFF:
            self.clear(alert.kind, alert.subject)

    def follow_ride(self, ride: Ride, now: int) -> None:
        """Raise or clear the alert of a rider who may be left waiting."""
        name, trouble = ride.request.id, _trouble(ride)
        if trouble:
            self.add(trouble[0], now, trouble[1], name, ride.vehicle)
        for kind in (*_OF_A_WAITING_RIDER, Kind.GIVEN_UP) if self._open else ():
            if not (trouble and kind == trouble[0]) and (ride.is_open or kind != Kind.GIVEN_UP):
                self.clear(kind, name)

    def note_given_up(self, name: str, now: int) -> None:
        """Tell of a late ride whose time ran out, unless someone had seen that it was late."""
        late = self._open.get((Kind.LATE, name))
        if not (late and late.acknowledged_by):
            self.add(Kind.GIVEN_UP, now, "No vehicle came, and the ride was given up.", name)

    def follow_vehicle(self, plan: Plan, now: int, *, silent: bool, boarding: bool) -> None:
        """Raise or clear the alerts of a vehicle that nobody has heard from when they should."""
        name = plan.vehicle.id
        if silent:
            self.add(Kind.SILENT, now, "It has stopped sending positions.", plan.rider, name)
        else:
            self.clear(Kind.SILENT, name)
        if plan.overdue and (plan.rider or not plan.withdrawn):
            stage = "pickup" if boarding else "drop-off" if plan.rider else "arrival"
            detail = f"Its {stage} is overdue, and has not been reported."
            self.add(Kind.OVERDUE, now, detail, plan.rider or plan.next_rider, name)
        else:
            self.clear(Kind.OVERDUE, name)

    def take_changes(self) -> list[dict[str, object]]:
        """Hand over the rows of the alerts that have changed since the last call."""
        changed, self._changed = self._changed, {}
        return [alert.columns() for alert in changed.values()]


def _trouble(ride: Ride) -> tuple[Kind, str] | None:
    if ride.stage >= Stage.ON_BOARD or ride.arrived:
        return None
    coming = "A vehicle is on its way." if ride.vehicle else "No vehicle can come yet."
    if ride.stranded:
        return Kind.STRANDED, f"The vehicle broke down with the rider aboard. {coming}"
    if ride.late:
        return Kind.LATE, f"The pickup is late. {coming}"
    return (Kind.AT_RISK, f"{REASONS[ride.reason].capitalize()}.") if ride.reason else None
