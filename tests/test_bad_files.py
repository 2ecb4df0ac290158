"""Whatever is in a file, reading it ends in a result or a clear error, and soon."""

import copy
import gzip
import io
import json
import tracemalloc
import zipfile
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import forehail
from forehail import InputError
from tests.helpers import hail, instance, random_instance, write_json
from tests.trips.test_cleaning import SOME, box
from tests.trips.test_forms import TRIPS, csv, workbook, zipped

SAMPLES = Path(__file__).parent / "samples"
ODD_CELLS = [
    *(
        "",
        " ",
        "NULL",
        "nan",
        "inf",
        "-1",
        "0",
        "1e400",
        "9" * 30,
        "1,5",
        "1.234,5",
        "$",
        "(3)",
        "٣",
        '"',
        "'",
    ),
    *(
        "0000-00-00 00:00:00",
        "9999-12-31 23:59:59",
        "1969-12-31 23:59:59",
        "2024-02-30 25:61",
        "13/13/13 1:00",
    ),
    *(
        "2024-06-11T10:00+99:99",
        "12:30",
        "45441.5",
        "1718000000",
        "^.*$",
        "*",
        "__line__",
        "\0",
        "a\nb",
        "é" * 300,
    ),
]
HEADERS = [
    *TRIPS.columns,
    *SOME.columns,
    "date",
    "duration",
    "minutes",
    "vehicle",
    "party",
    "booked",
    "booked_at",
    "needs",
    "wheelchair",
]
JSON_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.integers(-2, 5)
    | st.floats()
    | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bad") / "file"


def try_to_fit(path, **options):
    with suppress(InputError):
        city = forehail.fit(path, timezone="America/New_York", regions=2, **options)
        forehail.save_city(city, path.with_name("city"))
        assert forehail.load_city(path.with_name("city")).summary == city.summary


@st.composite
def damaged(draw, content):
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.sampled_from([0, 1, 1, 8, 10**6]))] = draw(
            st.binary(max_size=4)
        )
    return bytes(content)


@st.composite
def altered(draw, document):
    """With one value, anywhere in it, replaced or taken out."""
    parent = document = copy.deepcopy(document)
    while True:
        key = draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not (isinstance(parent[key], dict | list) and parent[key] and draw(st.integers(0, 4))):
            break
        parent = parent[key]
    if draw(st.integers(0, 4)):
        parent[key] = draw(JSON_VALUES)
    else:
        del parent[key]
    return document


@settings(max_examples=120)
@given(st.data())
def test_any_cells_under_any_header(path, data):
    frame = data.draw(st.sampled_from([TRIPS, SOME]))[: data.draw(st.sampled_from([1, 2, 25]))]
    rows = [line.split(",") for line in csv(frame).splitlines()]
    for _ in range(data.draw(st.integers(1, 4))):
        column, cell = (
            data.draw(st.integers(0, frame.width - 1)),
            data.draw(st.sampled_from(ODD_CELLS)),
        )
        rows[0].append(data.draw(st.sampled_from(HEADERS + ODD_CELLS)))
        for row in data.draw(st.sampled_from([rows[:1], rows[1:], rows[-1:]])):
            at = data.draw(st.sampled_from([column, len(row)]))
            row[at : at + 1] = [cell]
    path.write_text("\n".join(map(data.draw(st.sampled_from(",;\t")).join, rows)), encoding="utf-8")
    try_to_fit(path, dropped=path.with_name("dropped.csv"))


@settings(max_examples=40)
@given(st.sampled_from(TRIPS.columns), st.data())
def test_any_type_in_a_parquet_column(path, column, data):
    cells = [
        None,
        True,
        -1,
        2**62,
        1.5,
        float("nan"),
        b"\xff",
        "x",
        [1],
        {"a": 1},
        TRIPS["pickup_time"][0],
    ]
    cells += [cells[-1].date(), cells[-1].time(), cells[-1] - cells[-1]]
    TRIPS[:25].with_columns(
        pl.Series(column, [data.draw(st.sampled_from(cells))] * 25)
    ).write_parquet(path)
    try_to_fit(path, dropped=path.with_name("dropped.csv"))


@pytest.mark.parametrize(
    "write",
    [TRIPS[:20].write_csv, TRIPS[:20].write_parquet, TRIPS[:20].write_ndjson, zipped, workbook()],
)
def test_any_damage_to_a_trip_file(path, write):
    write(path)

    @settings(max_examples=25)
    @given(damaged(path.read_bytes()))
    def check(content):
        path.write_bytes(content)
        try_to_fit(path)

    check()


@settings(max_examples=40)
@given(
    altered(
        {
            "type": "FeatureCollection",
            "features": [
                {"properties": {"id": n}, "geometry": box(-32 + n, -31 + n)} for n in (1, 2)
            ],
        }
    )
)
def test_any_change_to_shapes(path, document):
    SOME[:30].write_parquet(path)
    try_to_fit(path, zones=write_json(path.with_name("zones"), document))


@settings(max_examples=200)
@given(altered(random_instance(3, requests=6)))
def test_any_change_to_an_instance(path, document):
    with suppress(InputError):
        day = forehail.load_instance(write_json(path, document))
        if day.world.forecast.end < 10_000 > day.world.rules.patience:
            assert (
                forehail.run(day, policy="nearest", bookings="first-fit").summary["promises_broken"]
                == 0
            )


with zipfile.ZipFile(SAMPLES / "city-1.city") as sample:
    CITY = {name: sample.read(name) for name in sample.namelist()}


@settings(max_examples=150)
@given(st.data())
def test_any_change_to_a_city(path, data):
    name = data.draw(st.sampled_from(["city.json"] * 8 + [*CITY]))
    change = (
        altered(json.loads(CITY[name])).map(json.dumps)
        if name == "city.json"
        else damaged(CITY[name])
    )
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in (CITY | {name: data.draw(change)}).items():
            archive.writestr(member, content)
    if not data.draw(st.integers(0, 5)):
        path.write_bytes(data.draw(damaged(path.read_bytes())))
    with suppress(InputError):
        forehail.simulated_day(forehail.load_city(path), fleet=2, requests=3)


def far_cell():
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "time")
        sheet.write(1_000_000, 16_000, "x")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"time,from,to\n1,2,3\n" + b"x" * (3 << 20), "line 3: it is over 1 MB long"),
        (lambda: gzip.compress(b"a,b\n" * (1 << 18)) * 2000, "unpacks to over"),
        (
            lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a,b")))),
            "packed over 3 times",
        ),
        (lambda: b'{"a":' * 100_000 + b"\n", "nested over 32 deep"),
        (lambda: b"a," * 6000 + b"\n" + b"1," * 6000, "6,001 columns"),
        (far_cell, "spans over 50,000,000 cells"),
    ],
)
def test_a_trip_file_past_a_limit_is_refused_before_memory_is_spent(path, content, cause):
    path.write_bytes(content())
    fit = forehail.fit
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            fit(path)
        # A ceiling, and no measured figure: refusing takes only a few buffers.
        assert tracemalloc.get_traced_memory()[1] < 50 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"travel": [[]] * 501}, "travel has 501 entries, and the limit is 500"),
        ({"vehicles": [0] * 100_001}, "limit is 100,000"),
        ({"requests": [{}] * 5_200_000}, "over 5,000,000 requests"),
        ({"steps": 1_000_001}, "steps is 1000001"),
        ({"steps": 1_000_000, "travel": [[1] * 60] * 60}, "steps times regions"),
        (
            {"requests": [hail("[" * 99, 0, 0, 0, note=json.loads("[" * 40 + "]" * 40))]},
            "nested over 32",
        ),
    ],
)
def test_an_instance_past_a_limit_is_refused(path, fields, cause):
    with pytest.raises(InputError, match=cause):
        forehail.load_instance(write_json(path, instance(**fields)))


def test_brackets_in_text_are_no_nesting(path):
    requests = [hail('\\"' + "[" * 99 + "\\", 0, 0, 0), hail("{" * 99, 0, 0, 0)]
    assert len(forehail.load_instance(write_json(path, instance(requests=requests))).requests) == 2
