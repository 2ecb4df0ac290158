"""Reports on past rides: a day's figures, and a trips file for `fit`."""

from collections.abc import Iterator
from datetime import date, timedelta

from forehail.city.calendar import moment
from forehail.engine.terms import GRACE
from forehail.service.answers import Figures, iso
from forehail.service.fleet.places import Spot
from forehail.service.fleet.records import UNDER_WAY, RideRecord, Status
from forehail.service.keys import FROM_ENVIRONMENT
from forehail.service.store.reading import Reader, RideFilter
from forehail.service.writer import Committed
from forehail.support.spreadsheets import to_csv
from forehail.trips.columns import COORDINATES, ZONES

_DEMAND = (Status.SERVED, Status.REJECTED, Status.BROKEN, Status.NO_SHOW)
_CARRIED = (Status.ON_BOARD, Status.SERVED)


def figures(reader: Reader, day: date, timezone: str) -> Figures:
    since, until = (moment(day + timedelta(days=n), 0, timezone) for n in (0, 1))
    rows = reader.totals(since, until, GRACE)

    def total(what: str, *statuses: Status, booked: bool | None = None) -> float:
        chosen = (row for row in rows if not statuses or row.status in statuses)
        return sum(float(getattr(row, what) or 0) for row in chosen if booked in (None, row.booked))

    def count(*statuses: Status, booked: bool | None = None) -> int:
        return int(total("rides", *statuses, booked=booked))

    # A promise that has run out stays broken, whatever then becomes of its rider.
    kept = count(*_CARRIED, booked=True) - int(total("late", *_CARRIED, booked=True))
    others = [status for status in Status if status != Status.BROKEN]
    broken = count(Status.BROKEN) + int(total("late", *others, booked=True))
    hails, waited = count(*_CARRIED, booked=False), total("wait", *_CARRIED, booked=False) / 60
    return Figures(
        day=day.isoformat(),
        requests=count(),
        served=count(Status.SERVED),
        under_way=count(*UNDER_WAY),
        value=round(total("value", Status.SERVED), 2),
        bookings=count(booked=True),
        bookings_accepted=count(booked=True) - count(Status.REJECTED, booked=True),
        promises_broken=broken,
        on_time_share=kept / (kept + broken) if kept + broken else None,
        hails=count(booked=False),
        hails_rejected=count(Status.REJECTED, booked=False),
        mean_wait_minutes=round(waited / hails, 2) if hails else None,
        cancelled=count(Status.CANCELLED),
        no_shows=count(Status.NO_SHOW),
    )


def trips_csv(
    reader: Reader, present: Committed, since: int | None, until: int | None
) -> Iterator[str]:
    """Yield CSV of each finished ride that was wanted, served or not, at the time asked for."""
    city = present.city
    by_zone = "origin" in city.provenance.columns
    places = ZONES if by_zone else COORDINATES
    money = "fare" if city.provenance.values_from == "fares" else "worth"
    columns = ("id", "pickup_time", *places, "seconds", money, "vehicle", "party", "needs")
    columns += ("booked", "booked_at", "status", "reason")

    def where(spot: Spot) -> tuple[object, ...]:
        if by_zone:
            return (spot.region,)
        if spot.region in city.regions.names:
            spot = present.places.pinpointed(spot)
        return spot.lat, spot.lon

    def row(ride: RideRecord) -> dict[str, object]:
        cells = (
            ride.id,
            iso(ride.time, present.zone),
            *where(ride.pickup),
            *where(ride.dropoff),
            _seconds(ride),
            ride.value,
            ride.vehicle if ride.status == Status.SERVED else None,
            ride.party,
            "; ".join(ride.needs),
            ride.booked,
            iso(ride.requested_at, present.zone) if ride.booked else None,
            ride.status,
            ride.reason,
        )
        return dict(zip(columns, cells, strict=True))

    yield to_csv(columns, [])
    wanted = RideFilter(_DEMAND, since=since, until=until)
    for records in reader.all_rides(wanted, FROM_ENVIRONMENT):
        yield to_csv(columns, map(row, map(RideRecord.model_validate_json, records)), header=False)


def _seconds(ride: RideRecord) -> int | None:
    """Return the ride's length, or None if its drop-off was reported with its pickup."""
    if ride.picked_up_at is None or ride.dropped_off_at is None:
        return None
    return ride.dropped_off_at - ride.picked_up_at or None
