"""Every spelling of the same two trips must give the same table."""

import gzip
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from forehail import InputError
from forehail.trips.clocks import to_absolute, to_local
from forehail.trips.read import ReadOptions, read_trips

HEADER = "pickup_time,dropoff_time,origin,destination,fare"
FIRST, SECOND = "2024-05-29 14:30:00", "2024-05-29 14:45:00"
CLEAN = (
    f"{HEADER}\n{FIRST},{SECOND},Gare,Église,1234.5\n"
    "2024-05-30 00:05:00,2024-05-30 00:15:00,Église,Gare,7.25\n"
)
PICKUP = int(datetime(2024, 5, 29, 12, 30, tzinfo=UTC).timestamp())
# Rides of 15 and 10 minutes. The second starts 9 hours and 35 minutes after the first.
EXPECTED = [(PICKUP, 900, "Gare", "Église", 1234.5), (PICKUP + 34_500, 600, "Église", "Gare", 7.25)]


@pytest.fixture
def read(tmp_path):
    def read(content, timezone="Europe/Paris", **options):
        path = tmp_path / "trips[1].csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        all_trips = read_trips(path, ReadOptions(timezone, **options))
        return all_trips.concatenate(all_trips)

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
        "2024-05-29 12:30:00 +0000 UTC",
        "2024-05-29 15:30:00 +0300 +03",
        "2024-05-29 05:30:00.000 -0700 PDT",
        "2024-05-29T14:30:00+02:00[Europe/Paris]",
        "2024-05-29 08:30:00 America/New_York",
        "2024-05-29 14:30 CEST",
        "2024-05-29 8:30 AM EDT",
        "2024-05-29 12:30:00 (UTC)",
        "2024-05-29 18:00:00 UTC +05:30",
        "Wed May 29 2024 05:30:00 GMT-0700 (Pacific Daylight Time)",
        "Wed May 29 05:30:00 PDT 2024",
        "29/05/2024 2:30 p. m.",
        "2024/5/29 下午2:30",
        "29.05.2024 14:30 Uhr",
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
    # 5 June is 7 days after 29 May, and 6 May is 23 days before it.
    assert rows(read(unclear, date_order="dmy"))[0][0] == PICKUP + 7 * 86_400
    assert rows(read(unclear, date_order="mdy"))[0][0] == PICKUP - 23 * 86_400
    settled_late = unclear + "05/06/2024 14:30,a,b\n" * 11_000 + "13/06/2024 14:30,a,b\n"
    assert rows(read(settled_late))[0][0] == PICKUP + 7 * 86_400


def test_rides_across_clock_changes_keep_their_length(read):
    trips = read(
        "pickup_time,dropoff_time,from,to\n"
        "2024-03-31 01:55:00,2024-03-31 03:05:00,a,b\n"
        "2024-10-27 02:55:00,2024-10-27 02:05:00,a,b\n"
        "2024-10-27 02:55:00,2024-10-27 03:05:00,a,b\n"
        "2024-10-27 02:10:00,2024-10-27 02:20:00,a,b\n"
        "2024-03-31 01:55:00,2024-03-31 02:05:00,a,b\n"
        "2024-03-31 02:30:00,2024-03-31 02:40:00,a,b\n"
    )
    # Paris skips 02:00 to 03:00 on 31 March, and repeats it on 27 October. Each took 10 minutes.
    assert trips.table["seconds"].to_list() == [600] * 6
    assert trips.table["skipped"].to_list() == [False] * 5 + [True]


def test_parquet_gives_the_same_trips_and_its_own_time_zone(read, tmp_path):
    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    aware = frame.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("Europe/Paris"))
    aware.write_parquet(tmp_path / "aware")
    trips = read((tmp_path / "aware").read_bytes(), timezone=None)
    assert (rows(trips), trips.timezone) == (EXPECTED, "Europe/Paris")


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "Africa/Casablanca"])
def test_local_times_agree_with_the_standard_library(zone):
    seconds = pl.Series(range(1_700_000_000, 1_735_000_000, 1799))
    clocks = [datetime.fromtimestamp(second, ZoneInfo(zone)) for second in seconds]
    written = to_local(seconds, zone)
    assert written.to_list() == [clock.replace(tzinfo=UTC).timestamp() for clock in clocks]
    for fold in (0, 1):
        expected = [clock.replace(fold=fold).timestamp() for clock in clocks]
        assert to_absolute(written, zone, latest=bool(fold)).to_list() == expected


def test_serials_in_a_text_file_say_how_they_were_read(read, caplog):
    from_1904 = "time,from,to\n43979.6041666667,a,b\n"
    read(from_1904)
    assert "read as 2020-05-28. If it is 2024-05-29, add --date-order 1904" in caplog.text
    assert rows(read(from_1904, date_order="1904"))[0][0] == PICKUP


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Gare de l'Est", "Château-Rouge")),
        ("cp1252", ("Köln Süd", "Düsseldorf Straße")),
        ("cp1250", ("Łódź Widzew", "Wrocław Główny")),
        ("cp850", ("Köln Süd", "Düsseldorf Büderich")),
        ("mac_roman", ("Gare Montparnasse entrée", "Château d'Eau à côté")),
        ("cp1251", ("Киевский вокзал", "Аэропорт Шереметьево")),
        ("gb18030", ("成都双流国际机场", "天府广场地铁站")),
        ("cp932", ("東京駅の八重洲口", "羽田空港ターミナル")),
    ],
)
def test_names_survive_legacy_code_pages(read, encoding, names):
    content = f"time,from,to\n{FIRST},{names[0]},{names[1]}\n".encode(encoding)
    assert rows(read(content))[0][2:4] == names


def test_a_stray_byte_does_not_garble_the_rest_of_utf8(read):
    assert rows(read(CLEAN.encode().replace("Église,G".encode(), b"\xc9glise,G"))) == EXPECTED


def test_a_file_with_no_header_is_read_by_position(read):
    columns = {
        "pickup_time": "1",
        "dropoff_time": "2",
        "origin": "3",
        "destination": "4",
        "fare": "5",
    }
    assert rows(read(CLEAN.partition("\n")[2], columns=columns)) == EXPECTED


def test_columns_can_be_named_by_the_user(read):
    text = CLEAN.replace(HEADER, "Lähtö,Perillä,Mistä,Mihin,Hinta")
    with pytest.raises(InputError, match=r"Lähtö, Perillä.*--column pickup_time=NAME"):
        read(text)
    roles = ("pickup_time", "dropoff_time", "pickup_zone", "destination", "fare")
    names = ("lähtö", "Perillä", "Mistä", "Mihin", "Hinta")
    assert rows(read(text, columns=dict(zip(roles, names, strict=True)))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "\n", "no trips under the header"),
        ("Abfahrt,Von,Nach\n", "no trips under the header"),
        (f"time,from,to,duration\n{FIRST},a,b,12\n", "--column seconds="),
        (f"pickup_time,start_time,from,to\n{FIRST},{FIRST},a,b\n", "could each be the pickup_time"),
        ("time,from,to\n2024-05-29,a,b\n", "no time of day"),
        ("time,from,to\n14:30,a,b\n", "no date"),
        ("time,from,to\n12,a,b\n", "neither epoch times nor"),
        ("day,time,from,to\n0,14:30,a,b\n1,14:30,a,b\n", "'day' holds day numbers"),
        ("time,from,to\nDay 1 14:30,a,b\n", "day numbers in place of dates"),
        ("time,from,to\nsoon,a,b\n", "line 2: 'soon' in column 'time' cannot be read"),
        # India, Ireland and Israel all have an IST, and Paris is in none of them.
        (f"time,from,to\n{FIRST} IST,a,b\n", f"'{FIRST} IST' in column 'time' cannot be read"),
        ("time,from,to\n13/05/2024 1:00,a,b\n05/13/2024 1:00,a,b\n", "mixes"),
        (f"time;from;to;fare\n{FIRST};a;b;1,234\n", "decimals or thousands"),
        (f'time,from,to\n{FIRST},"a,b\n{FIRST},a,b\n{FIRST},a,b\n', "line 2: a quote is opened"),
        ('{"time": 1}\n{"time": \n', "line 2, column"),
        ('{"time": 1}\n[1]\n', "line 2: this is no JSON object"),
        (f"{FIRST},a,b\n{SECOND},a,b\n", rf"1 \(as in '{FIRST}'\).*--column pickup_time="),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (bytes(range(256)) * 4, "not a text file"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
