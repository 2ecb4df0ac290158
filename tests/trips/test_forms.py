"""The same trips, saved in every way that people save them, give the very same city."""

import bz2
import gzip
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import forehail
from forehail import InputError

ZONE = "Europe/Berlin"
START, END = pl.col("pickup_time"), pl.col("dropoff_time")


def make_trips():
    """300 trips from 11 to 14 June, so that some dates could be read either way."""
    rng, rows = np.random.default_rng(1), []
    for second in np.sort(rng.choice(4 * 86_400, 300, replace=False)).tolist():
        start = datetime(2024, 6, 11) + timedelta(seconds=second)
        origin, destination = rng.integers(1, 6, 2).tolist()
        seconds = int(200 * (1 + abs(origin - destination)) * rng.uniform(0.8, 1.3))
        rows.append(
            (start, start + timedelta(seconds=seconds), origin, destination, seconds * 2.25)
        )
    return pl.DataFrame(
        rows, ["pickup_time", "dropoff_time", "origin", "destination", "fare"], orient="row"
    )


TRIPS = make_trips()


def csv(frame=TRIPS, **options):
    return frame.write_csv(**{"datetime_format": "%F %T"} | options)


def aware(column):
    return column.dt.replace_time_zone(ZONE)


def text(content, encoding="utf-8"):
    return lambda path: path.write_bytes(content.encode(encoding))


def times(convert):
    return text(csv(TRIPS.with_columns(convert(START), convert(END))))


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../export/a.csv", csv(TRIPS[:100]))
        archive.writestr("../export/b.csv.gz", gzip.compress(csv(TRIPS[100:]).encode()))
        archive.writestr("__MACOSX/._a.csv", b"\0\5\26\7")
        archive.writestr("readme.txt", "Trips for June.\nAsk the office for more.\n")


def drifting_folder(path):
    (path / "later").mkdir(parents=True)
    older = TRIPS[:100].rename(
        {"pickup_time": "Start Time", "origin": "PULocationID", "destination": "DOLocationID"}
    )
    (path / "1.csv").write_text(csv(older.select(reversed(older.columns)), separator=";"))
    TRIPS[100:200].cast({"origin": pl.Float64}).write_parquet(path / "2.parquet")
    # It overlaps the one before, as exports do.
    TRIPS[190:].with_columns(tip=1).write_ndjson(path / "later" / "3.jsonl")
    (path / "zones.csv").write_text("zone,lat,lon\n1,52.5,13.4\n")
    (path / "empty.csv").touch()
    (path / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")


def file_for_each_day(path):
    path.mkdir()
    for (day,), trips in TRIPS.group_by(START.dt.day()):
        (path / f"{day}.csv").write_text(csv(trips, datetime_format="%d/%m/%Y %T"))


def workbook(*, from_1904=False, formatted=True, apart=False):
    def write(path):
        with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as book:
            moment, day, clock = (
                book.add_format({"num_format": f}) for f in ("m/d/yy h:mm", "d.m.yy", "h:mm")
            )
            book.add_worksheet("About").write_row(0, 0, ["Exported by", "the office"])
            for name, part in (("First", TRIPS[:150]), ("Second", TRIPS[150:])):
                sheet = book.add_worksheet(name)
                sheet.write(0, 1, "Trips in June")
                sheet.write_row(2, 1, [*TRIPS.columns, *["Date"] * apart])
                for row, (start, end, *rest) in enumerate(part.rows(), start=3):
                    for column, time in ((1, start), (2, end)):
                        style = clock if apart else moment if formatted else book.formats[0]
                        sheet.write_datetime(row, column, time.time() if apart else time, style)
                    sheet.write_row(row, 3, rest)
                    if apart:
                        sheet.write_datetime(row, 6, start.date(), day)

    return write


def nested(row):
    start, end, origin, destination, fare = row
    ends = {
        "pickup": {"time": str(start), "zone": origin},
        "dropoff": {"time": str(end), "zone": str(destination)},
    }
    return ends | {"fare": fare} | ({"tags": [{"a": 1}]} if origin == 5 else {})


GERMAN = csv(
    TRIPS.with_columns(
        pl.col("fare").map_elements(lambda x: f"{x:,.2f} €".translate({44: 46, 46: 44}), pl.String)
    ),
    separator=";",
    datetime_format="%d.%m.%Y %T",
)

FORMS = {
    "Parquet": TRIPS.write_parquet,
    "Parquet in UTC": TRIPS.with_columns(
        aware(pl.col(pl.Datetime)).dt.convert_time_zone("UTC")
    ).write_parquet,
    "TSV in UTF-16": text(csv(separator="\t", line_terminator="\r\n"), "utf-16"),
    "old Mac line ends": text(csv(line_terminator="\r")),
    "a German spreadsheet": text("sep=;\n" + GERMAN, "cp1252"),
    "dollars and thousands": text(
        csv(TRIPS.with_columns(pl.col("fare").map_elements("${:,.2f}".format, pl.String)))
    ),
    "every cell quoted": text(csv(quote_style="always"), "utf-8-sig"),
    "a quote inside a cell": text(
        csv(TRIPS.with_columns(note=pl.lit('bag 30" long')), quote_style="never")
    ),
    "notes of many lines": text(csv(TRIPS.with_columns(note=pl.lit('ring,\nthen "wait"')))),
    "a title nearly as wide as the header": text("Report,Trips,Made,today\n\n" + csv()),
    "NULL rows": text(csv().replace("\n", "\nNULL,NULL,NULL,NULL,NULL\n")),
    "leading zeros": text(csv(TRIPS.with_columns(pl.col("origin").cast(pl.String).str.zfill(3)))),
    "AM and PM": times(lambda t: t.dt.strftime("%-m/%-d/%y %-I:%M:%S %p")),
    "offsets": times(lambda t: aware(t).dt.strftime("%FT%T%:z")),
    "epoch milliseconds": times(lambda t: aware(t).dt.epoch("ms")),
    "serials": times(lambda t: t.dt.epoch("s") / 86_400 + 25_569),
    "date and time apart": text(
        csv(
            TRIPS.with_columns(START.dt.time(), END.dt.time(), date=START.dt.strftime("%Y%m%d")),
            time_format="%T",
        )
    ),
    "JSON Lines": TRIPS.write_ndjson,
    "a JSON array": TRIPS.write_json,
    "nested JSON Lines": text("\r\n".join(json.dumps(nested(row)) for row in TRIPS.rows())),
    "gzip": lambda path: path.write_bytes(gzip.compress(csv().encode())),
    "bzip2": lambda path: path.write_bytes(bz2.compress(csv().encode())),
    "zip": zipped,
    "a folder of drifting layouts": drifting_folder,
    "a file for each day": file_for_each_day,
    "every row twice": text(csv(pl.concat([TRIPS, TRIPS]))),
    "Excel": workbook(),
    "Excel from 1904": workbook(from_1904=True),
    "Excel from 1904 with bare serials": workbook(from_1904=True, formatted=False),
    "Excel with date and time apart": workbook(apart=True),
}


def learned(path, **options):
    city = forehail.fit(path, timezone=ZONE, **options)
    arrays = (city.ride_seconds, city.values, city.demand.pickups, city.demand.destinations)
    return (
        city.provenance.rows_used,
        city.provenance.days,
        city.regions.zones,
        *(a.tolist() for a in arrays),
    )


@pytest.fixture(scope="module")
def clean_city(tmp_path_factory):
    (path := tmp_path_factory.mktemp("clean") / "trips.csv").write_text(csv())
    return learned(path)


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_files_does_not_change_the_city(form, clean_city, tmp_path):
    FORMS[form](tmp_path / "trips")
    assert learned(tmp_path / "trips") == clean_city
    assert clean_city[0] == len(TRIPS)


def test_files_that_all_leave_day_and_month_open_are_asked_about(tmp_path):
    file_for_each_day(tmp_path / "days")
    with pytest.raises(InputError, match="--date-order"):
        learned([tmp_path / "days" / "11.csv"] * 2)
