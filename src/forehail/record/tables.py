"""A run's legs, stops and requests as tables, with times and places as people read them."""

from forehail.city.travel import Place
from forehail.record.ledger import CutLeg, Ledger
from forehail.record.notation import Notation
from forehail.record.stops import stops_made
from forehail.support.spreadsheets import Columns

Row = dict[str, object]


def as_rows(table: Columns) -> list[Row]:
    """Return a dictionary for each row of the table."""
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def leg_table(ledger: Ledger, notation: Notation) -> Columns:
    """Return legs.csv: a row for each drive, in the order that they began."""
    legs = ledger.legs
    origins, destinations = [leg.origin for leg in legs], [leg.destination for leg in legs]
    return {
        "vehicle": [leg.vehicle for leg in legs],
        "kind": ["empty" if leg.request is None else "ride" for leg in legs],
        "request": [leg.request for leg in legs],
        "origin": notation.places(origins),
        "destination": notation.places(destinations),
        "start": notation.times([leg.time for leg in legs]),
        "end": notation.times([leg.end for leg in legs]),
        **_coordinates("origin_", origins, notation),
        **_coordinates("destination_", destinations, notation),
        **(_cuts(ledger, notation) if ledger.rules.give_up else {}),
    }


def stop_table(ledger: Ledger, notation: Notation) -> Columns:
    """Return stops.csv: a row for each stop, vehicle by vehicle."""
    stops = list(stops_made(ledger))
    places = [stop.place for stop in stops]
    return {
        "vehicle": [stop.vehicle for stop in stops],
        "request": [stop.request for stop in stops],
        "kind": [stop.kind for stop in stops],
        "place": notation.places(places),
        "time": notation.times([stop.time for stop in stops]),
        **_coordinates("", places, notation),
    }


def request_table(ledger: Ledger, notation: Notation) -> Columns:
    """Return requests.csv: a row for each request, in the order that they were made."""
    outcomes = ledger.outcomes.values()
    requests = [outcome.request for outcome in outcomes]
    return {
        "id": [request.id for request in requests],
        "booked": [request.booked for request in requests],
        "status": [str(outcome.status) for outcome in outcomes],
        "vehicle": [outcome.vehicle for outcome in outcomes],
        "pickup": notation.times([outcome.pickup for outcome in outcomes]),
        "reason": [str(outcome.reason) for outcome in outcomes],
        "origin": notation.places([request.origin for request in requests]),
        "destination": notation.places([request.destination for request in requests]),
        "time": notation.times([request.time for request in requests]),
        "dropoff": notation.times([outcome.dropoff for outcome in outcomes]),
        "value": [request.value for request in requests],
        "settled": notation.times([outcome.settled for outcome in outcomes]),
        "at_risk": notation.times([outcome.at_risk for outcome in outcomes]),
        "alternatives": [
            " ".join(map(str, notation.times(outcome.alternatives))) if outcome.alternatives else ""
            for outcome in outcomes
        ],
        "worth": [outcome.worth for outcome in outcomes],
        "given_up": [outcome.given_up for outcome in outcomes],
        **(_mishaps(ledger, notation) if ledger.rules.give_up else {}),
    }


def _cuts(ledger: Ledger, notation: Notation) -> Columns:
    legs = ledger.legs
    aims = [leg.towards if isinstance(leg, CutLeg) else leg.destination for leg in legs]
    return {
        "cut": [leg.cut if isinstance(leg, CutLeg) else None for leg in legs],
        "towards": notation.places(aims),
        **_coordinates("towards_", aims, notation),
    }


def _mishaps(ledger: Ledger, notation: Notation) -> Columns:
    outcomes = ledger.outcomes.values()
    return {
        "assigned": notation.times([outcome.assigned for outcome in outcomes]),
        "late": [ledger.is_late(outcome) for outcome in outcomes],
        "stranded": notation.times([outcome.stranded for outcome in outcomes]),
    }


def _coordinates(prefix: str, places: list[Place], notation: Notation) -> Columns:
    if not notation.by_points:
        return {}
    return {
        f"{prefix}lat": [place.lat for place in places],
        f"{prefix}lon": [place.lon for place in places],
    }
