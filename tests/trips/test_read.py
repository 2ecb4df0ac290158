"""Every spelling of the same two trips must give the same table."""

import gzip
from datetime import UTC, datetime

import polars as pl
import pytest

from forehail import InputError
from forehail.trips.read import Reading, read_trips

HEADER = "pickup_time,dropoff_time,origin,destination,fare"
FIRST, SECOND = "2024-05-29 14:30:00", "2024-05-29 14:45:00"
CLEAN = (
    f"{HEADER}\n{FIRST},{SECOND},Gare,Église,1234.5\n"
    "2024-05-30 00:05:00,2024-05-30 00:15:00,Église,Gare,7.25\n"
)
PICKUP = int(datetime(2024, 5, 29, 12, 30, tzinfo=UTC).timestamp())
EXPECTED = [(PICKUP, 900, "Gare", "Église", 1234.5), (PICKUP + 34_500, 600, "Église", "Gare", 7.25)]


@pytest.fixture
def read(tmp_path):
    def read(content, timezone="Europe/Paris", **options):
        path = tmp_path / "trips[1].csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trips(path, Reading(timezone, **options))

    return read


def rows(trips):
    return trips.table.select("time", "seconds", "origin", "destination", "fare").rows()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped thousands": CLEAN.replace("1234.5", '"$1,234.50"'),
    "grouped with points": CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,5 €"),
    "header in other styles": CLEAN.replace(HEADER, " Pickup Time,DropOffTime,FROM,To, Fare ($)"),
    "title": "Trips, May\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "surplus fields": CLEAN.replace("5\n", "5,,\n"),
    "spaces": CLEAN.replace(",", " , "),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_file_does_not_change_its_trips(read, form):
    assert rows(read(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    "written",
    [
        "2024-05-29T14:30",
        "2024-05-29T14:30:00.000",
        "2024-05-29T14:30:00+02:00",
        "2024-05-29 08:30:00 -0400",
        "2024-05-29T12:30:00Z",
        "2024/5/29 14:30",
        "29/05/2024 14:30",
        "29.05.24 14:30:00",
        "05/29/2024 02:30:00 PM",
        "5/29/24 2:30 p.m.",
        "29-May-2024 14:30",
        "Wed, 29 May 2024 12:30:00 GMT",
        "May 29th, 2024 at 2:30 PM",
        "20240529143000",
        "20240529T1430",
        str(PICKUP),
        f"{PICKUP}000",
        "45441.6041666667",
    ],
)
def test_the_spelling_of_a_time_does_not_change_it(read, written):
    assert rows(read(f'time,from,to\n"{written}",a,b\n'))[0][0] == PICKUP


def test_dates_and_times_may_be_in_two_columns(read):
    trips = read("date,pickup_time,dropoff_time,from,to\n2024-05-29,14:30,0:10,a,b\n")
    assert rows(trips)[0][:2] == (PICKUP, (9 * 60 + 40) * 60)


def test_day_and_month_are_never_guessed(read):
    unclear = "time,from,to\n05/06/2024 14:30,a,b\n"
    with pytest.raises(InputError, match="--date-order"):
        read(unclear)
    assert rows(read(unclear, date_order="dmy"))[0][0] == PICKUP + 7 * 86_400
    assert rows(read(unclear, date_order="mdy"))[0][0] == PICKUP - 23 * 86_400
    settled_late = unclear + "05/06/2024 14:30,a,b\n" * 11_000 + "13/06/2024 14:30,a,b\n"
    assert rows(read(settled_late))[0][0] == PICKUP + 7 * 86_400


def test_rides_across_clock_changes_keep_their_length(read):
    trips = read(
        "pickup_time,dropoff_time,from,to\n"
        "2024-03-31 01:55:00,2024-03-31 03:05:00,a,b\n"
        "2024-10-27 02:55:00,2024-10-27 02:05:00,a,b\n"
        "2024-03-31 02:30:00,2024-03-31 02:40:00,a,b\n"
    )
    assert trips.table["seconds"].to_list() == [600, 600, None]


def test_parquet_gives_the_same_trips_and_its_own_time_zone(read, tmp_path):
    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    aware = frame.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("Europe/Paris"))
    aware.write_parquet(tmp_path / "aware")
    trips = read((tmp_path / "aware").read_bytes(), timezone=None)
    assert (rows(trips), trips.timezone) == (EXPECTED, "Europe/Paris")


def test_columns_can_be_named_by_the_user(read):
    text = CLEAN.replace(HEADER, "Abfahrt,Ankunft,Von,Nach,Preis")
    with pytest.raises(InputError, match=r"Abfahrt, Ankunft.*--column pickup_time=NAME"):
        read(text)
    roles = ("pickup_time", "dropoff_time", "pickup_zone", "destination", "fare")
    names = ("abfahrt", "Ankunft", "Von", "Nach", "Preis")
    assert rows(read(text, columns=dict(zip(roles, names, strict=True)))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "\n", "no trips under the header"),
        (f"time,from,to,duration\n{FIRST},a,b,12\n", "--column seconds="),
        (f"pickup_time,start_time,from,to\n{FIRST},{FIRST},a,b\n", "could each be the pickup_time"),
        ("time,from,to\n2024-05-29,a,b\n", "no time of day"),
        ("time,from,to\n14:30,a,b\n", "no date"),
        ("time,from,to\n12,a,b\n", "neither epoch times nor"),
        ("time,from,to\n13/05/2024 1:00,a,b\n05/13/2024 1:00,a,b\n", "mixes"),
        (f"time;from;to;fare\n{FIRST};a;b;1,234\n", "decimals or thousands"),
        (b"PAR1 cut short", "damaged"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (bytes(range(256)) * 4, "not a text file"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
