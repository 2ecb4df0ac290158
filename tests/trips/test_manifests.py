"""An imported booking gets the vehicle and the seats that its row asks for, or is not booked."""

import pytest

from forehail import InputError
from forehail.service.imports import read_bookings


def imported(header, *rows, columns=None):
    lines = [f"Trip ID,Pickup Time,From,To,{header}"]
    lines += [f"{n},2031-06-04 08:00,Quay,Mill,{row}" for n, row in enumerate(rows, start=1)]
    return read_bookings("\n".join(lines).encode(), "UTC", columns or {}, None)


@pytest.mark.parametrize(
    ("header", "wanted", "withdrawn"),
    [
        ("Status", "Confirmed", "Cancelled"),
        ("Trip Status", "Scheduled", "CXL"),
        ("Buchungsstatus", "Bestätigt", "Storniert"),
        ("Tila", "Approved", "Voided"),
        ("Cancelled?", "N", "Y"),
        ("Cancellation Reason", "", "In hospital"),
    ],
)
def test_a_cancelled_row_is_not_booked(header, wanted, withdrawn):
    first, second = imported(header, wanted, withdrawn).rows
    assert (first.body.id, first.cancelled) == ("1", False)
    assert (second.id, second.body, second.cancelled) == ("2", None, True)


def test_a_row_with_an_unknown_status_is_neither_booked_nor_cancelled():
    row = imported("Status", "Confirmed", "Will call").rows[1]
    assert (row.body, row.cancelled, "'Will call'" in row.fault) == (None, False, True)


@pytest.mark.parametrize(
    ("header", "walks", "rolls"),
    [
        ("Wheelchair Flag", "N", "Y"),
        ("W/C", "0", "1"),
        ("WAV required", "false", "true"),
        ("Rollstuhl", "nein", "ja"),
        ("Silla de ruedas", "No", "Sí"),
        ("Wheelchair Type", "", "Power"),
        ("Special Needs", "None", "wheel chair"),
        ("needs", "no wheelchair", "Wheelchair (folding)"),
        ("Level of Service", "AMB", "WC"),
        ("Mobility Aid", "Ambulatory", "Manual wheelchair"),
        ("Vehicle Type", "Sedan", "WAV"),
    ],
)
def test_a_wheelchair_is_asked_for_in_any_words(header, walks, rolls):
    rows = imported(header, walks, rolls).rows
    assert [row.body.needs for row in rows] == [(), ("wheelchair",)]


def test_other_needs_are_kept_beside_a_wheelchair():
    [row] = imported("Needs", "Wheel chair and oxygen; child seat").rows
    assert row.body.needs == ("child seat", "oxygen", "wheelchair")


@pytest.mark.parametrize(
    ("header", "cells", "seats"),
    [
        ("Additional Passengers", "3", 4),
        ("No. of Escorts", "2", 3),
        ("Begleitpersonen", "0", 1),
        ("PCA,Companions", "Y,2", 4),
        ("Guests,PCA", "2,Y", 4),
        ("Adults,Children", "2,1", 3),
        ("Passengers,Attendant", "2,yes", 3),
        ("Total Passengers,Escorts", "3,2", 3),
    ],
)
def test_escorts_get_seats(header, cells, seats):
    # The riders, one by default, plus their escorts. A total has the escorts in it already.
    assert imported(header, cells).rows[0].body.party == seats


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Stretcher", "Y"),
        ("Child Seats", "1"),
        ("Escort Name", "a nurse"),
        ("Return Time", "15:00"),
        ("Status", "7"),
        ("Confirmed", "No"),
        ("Ambulatory", "N"),
        ("Action", "Delete"),
        ("Trip Type", "Round Trip"),
        ("Special Needs", "Y"),
        ("LOS", "S2"),
        ("Vehicle", "wheelchair van + trailer"),
    ],
)
def test_a_column_that_seems_to_matter_stops_the_import_until_it_is_ignored(header, cell):
    with pytest.raises(InputError, match=f"'{header}' \\(as in .*column=ignore={header}"):
        imported(header, cell)
    found = imported(header, cell, columns={"ignore": header})
    assert (found.unused_columns, found.rows[0].body.party) == ([header], 1)


def test_columns_that_cannot_matter_are_only_listed():
    header = "Stretcher,Payment Status,Pickup State,Member ID,Appointment Time"
    assert imported(header, "N,Declined,WA,12,09:00").unused_columns == header.split(",")


def test_a_wheelchair_in_a_note_is_warned_of():
    [warning] = imported("Notes", "Ring twice", "Bring the wheelchair ramp").warnings
    assert "note on line 3 speaks of a wheelchair" in warning


def test_places_may_be_points():
    content = b"pickup_time,pickup,dropoff\n2031-06-04 08:00,POINT(2.35 48.85),POINT(2.3 48.9)"
    body = read_bookings(content, "UTC", {}, None).rows[0].body
    assert (body.pickup.lat, body.pickup.lon, body.dropoff.lat) == (48.85, 2.35, 48.9)
