"""Telling when what a caller says makes no sense. It is flagged for a person, and never refused."""

from forehail.engine.model import Request
from forehail.service.bodies import Report
from forehail.service.fleet.fleet import Fleet
from forehail.service.fleet.records import RideRecord, VehicleRecord
from forehail.service.keys import Caller

_FRESH_POSITION = 180
_FAR_KM = 1.5
_EARLY_PICKUP = 1200
_EARLY_DROPOFF = 300
# A value may be this many times the city's estimate, or for an operator, who is trusted more, that.
_CLIENT_TIMES, _OPERATOR_TIMES = 20, 1000


def doubt_report(
    fleet: Fleet, vehicle: VehicleRecord, ride: RideRecord, rider: Request, stage: Report, at: int
) -> str | None:
    """Return why a stage that is about to be applied can hardly have happened at this time."""
    travel, what = fleet.world.travel, "drop-off" if stage == Report.DROPPED_OFF else "pickup"
    if stage == Report.DECLINED:
        return None
    fresh = abs(at - vehicle.located_at) <= _FRESH_POSITION
    if vehicle.position and fresh and travel.straight_lines:
        here = fleet.locate(vehicle.position)
        km = travel.km(here, rider.destination if stage == Report.DROPPED_OFF else rider.origin)
        if km > _FAR_KM:
            return f"The vehicle was {km:.1f} km from the {what} when it reported from there."
        if stage == Report.DROPPED_OFF:
            return None
    early = 0
    if stage == Report.PICKED_UP and rider.time - at > _EARLY_PICKUP:
        early = rider.time - at
    elif stage == Report.DROPPED_OFF:
        start = ride.picked_up_at or rider.time
        seconds = travel.ride(rider.origin, rider.destination, start)
        if start + seconds - at > max(_EARLY_DROPOFF, seconds // 2):
            early = start + seconds - at
    return f"The {what} was reported {early // 60} minutes before it was due." if early else None


def is_doubtful_value(fleet: Fleet, caller: Caller, value: float, estimate: float) -> bool:
    """Whether a ride's value is far beyond both its estimate and ten minutes of any ride."""
    times = _OPERATOR_TIMES if caller.is_operator else _CLIENT_TIMES
    if value <= estimate * times:  # The usual case need not go through the city's whole demand.
        return False
    return value > max(estimate, 10 * fleet.city.value_of_a_minute()) * times > 0
