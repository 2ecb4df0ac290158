"""Every row is used, mended or dropped under its true reason."""

import json

import numpy as np
import polars as pl
import pytest

import forehail
from forehail import InputError
from forehail.city import filtering
from forehail.study.made_up import made_up_trips
from forehail.trips import batches, parse, repeats
from tests.helpers import cli, read_csv

SOUND = made_up_trips().filter(
    pl.col("pickup_lat") != 0, pl.col("dropoff_time") > pl.col("pickup_time")
)
SOME = SOUND.gather_every(20).drop("source")


def fit(tmp_path, frame, timezone="UTC", **options):
    frame.write_parquet(tmp_path / "trips.parquet")
    return forehail.fit(tmp_path / "trips.parquet", timezone=timezone, **options)


def test_dropped_rows_are_listed_with_their_true_lines_and_reasons(tmp_path, capsys):
    row = "{},{},{},-30.01,45.02,-30,{},{}".format
    on, off = "2025-03-09 10:00:00", "2025-03-09 10:10:00"
    faulty = {
        "no readable pickup time": row("=cmd()", off, 45, 9, ""),
        "a time that the clocks skipped": row(
            "2025-03-09 02:30:00", "2025-03-09 02:40:00", 45, 9, ""
        ),
        "no position": row(on, off, 0, 9, '"two\nlines"'),
        "position off the globe": row(on, off, 450, 9, ""),
        "shorter than 30 seconds": row(off, on, 45, 9, ""),
        "longer than 4 hours": row(on, "2025-03-10 09:00:00", 45, 9, ""),
        "negative fare": row(on, off, 45, -9, ""),
        "stray date": row("2088-01-01 10:00:00", "2088-01-01 10:10:00", 45, 9, ""),
        "far from the city": row(on, off, 52, 9, ""),
    }
    daytime = SOME.filter(pl.col("pickup_time").dt.hour() > 3).with_columns(note=None)
    sound = daytime.write_csv(datetime_format="%F %T")
    faulty["repeated row"] = sound.splitlines()[1]
    text = "Trips in March\n\n" + sound + "\n".join(faulty.values()) + "\n"
    (tmp_path / "trips.csv").write_text(text)
    flags = ("--timezone", "America/New_York", "--out", tmp_path / "city", "--json")
    summary = cli(
        capsys, "fit", tmp_path / "trips.csv", "--dropped", tmp_path / "dropped.csv", *flags
    ).json
    assert (summary["dropped"], summary["rows_used"]) == (dict.fromkeys(faulty, 1), len(daytime))
    listed = read_csv(tmp_path / "dropped.csv")
    assert {each["reason"]: int(each["line"]) for each in listed} == {
        reason: text[: text.rindex(line)].count("\n") + 1 for reason, line in faulty.items()
    }
    assert listed[0]["pickup_time"] == "'=cmd()"
    over_trips = cli(
        capsys, "fit", tmp_path / "trips.csv", "--dropped", tmp_path / "trips.csv", *flags
    )
    assert over_trips.status == 2  # the exit status for bad input
    assert (tmp_path / "trips.csv").read_text() == text


@pytest.mark.parametrize(
    ("timezone", "lat", "lon", "every"),
    [
        ("UTC", 45, -30, 7),
        ("America/New_York", 40.7, -74, 1),
        ("Asia/Shanghai", 30.6, 104, 1),
        ("Europe/Berlin", 48.1, 11.6, 1),
        ("Africa/Nairobi", -1.3, 36.8, 2),
    ],
)
def test_swapped_coordinates_are_turned_round(tmp_path, timezone, lat, lon, every):
    trips = SOME.with_columns(pl.col("^.*_lat$") - 45 + lat, pl.col("^.*_lon$") + 30 + lon)
    swap = pl.int_range(pl.len()) % every == 0
    swapped = trips.with_columns(
        pl.when(swap).then(f"{end}_{other}").otherwise(f"{end}_{own}").alias(f"{end}_{own}")
        for end in ("pickup", "dropoff")
        for own, other in (("lat", "lon"), ("lon", "lat"))
    )
    right, mended = (fit(tmp_path, frame, timezone, regions=4) for frame in (trips, swapped))
    assert right.summary["mended"] == {}
    assert mended.summary["mended"] == {"latitude and longitude swapped": -(-len(trips) // every)}
    assert np.array_equal(mended.regions.centres, right.regions.centres)


def coarse_trips(rows):
    rng = np.random.default_rng(0)
    minutes = np.datetime64("2025-03-03", "ms") + rng.integers(1440, size=rows).astype(
        "timedelta64[m]"
    )
    return pl.DataFrame(
        {
            "time": minutes,
            "from": rng.integers(2, size=rows),
            "to": rng.integers(2, size=rows),
            "minutes": 9,
        }
    )


def test_trips_that_are_alike_by_chance_are_kept(tmp_path):
    trips = coarse_trips(5000)
    assert trips.is_duplicated().sum() > 1000
    assert fit(tmp_path, trips).summary["dropped"] == {}
    numbered = trips.with_row_index("trip number")
    assert fit(tmp_path, pl.concat([numbered, numbered[:30]])).summary["dropped"] == {
        "repeated row": 30
    }


def test_a_small_file_gets_fewer_regions_and_a_warning(tmp_path, caplog):
    by_zone = coarse_trips(50).with_columns(pl.int_range(50).alias("from"))
    # One region for every ten of the 50 trips.
    assert [len(fit(tmp_path, frame).regions) for frame in (SOME[:50], by_zone)] == [5, 5]
    assert caplog.text.count("too few for") == 2


@pytest.mark.parametrize("by_zone", [False, True])
def test_a_file_too_large_for_memory_is_counted_exactly(tmp_path, monkeypatch, by_zone):
    trips = made_up_trips().with_row_index().with_columns(vehicle=pl.col("index") % 50)
    if by_zone:
        trips = trips.with_columns(
            origin=pl.when(pl.col("index") == 1001)
            .then(99)
            .otherwise((pl.col("pickup_lat") * 20).round() % 5),
            destination=(pl.col("dropoff_lon") * 20).round() % 5,
        ).drop("^.*_l(at|on)$")
    trips = pl.concat([trips, trips[5000:5040]])
    whole = fit(tmp_path, trips, until="2025-03-18", regions=6)
    for module in (batches, filtering, repeats):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 8000)
    monkeypatch.setattr(parse, "_BATCH_ROWS", 5000)
    monkeypatch.setattr(batches, "_BYTES_IN_MEMORY", 500_000)
    sampled = fit(tmp_path, trips, until="2025-03-18", regions=6, dropped=tmp_path / "dropped.csv")

    assert sampled.provenance.dropped == whole.provenance.dropped
    # Of the 40 rows that were added again, one may be dropped for a fault of its own first.
    assert sampled.provenance.dropped["repeated row"] >= 39
    assert (
        len(read_csv(tmp_path / "dropped.csv"))
        == sum(whole.provenance.dropped.values())
        - whole.provenance.dropped["outside the chosen dates"]
    )
    assert len(sampled.history.start) == len(whole.history.start)
    assert sampled.demand.pickups.sum() == pytest.approx(whole.demand.pickups.sum(), rel=1e-3)
    if by_zone:
        assert np.array_equal(sampled.demand.pickups, whole.demand.pickups)
        assert np.median(abs(sampled.ride_seconds / whole.ride_seconds - 1)) < 0.05


def box(west, east):
    return {
        "type": "Polygon",
        "coordinates": [[[west, 44], [east, 44], [east, 46], [west, 46], [west, 44]]],
    }


def write_shapes(path, shapes):
    features = [
        {
            "type": "Feature",
            "properties": {"OBJECTID": 3 - nth, "zone_id": nth + 1},
            "geometry": shape,
        }
        for nth, shape in enumerate(shapes)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_a_point_belongs_to_the_shape_that_it_lies_in(tmp_path):
    # The narrow zone's centre is the nearest for nearly every trip, and it holds few of them.
    zones = write_shapes(
        tmp_path / "zones.geojson", [box(-31, -30), box(-30, -29.99), box(-29.99, -29)]
    )
    forehail.save_city(fit(tmp_path, SOME, zones=zones), tmp_path / "city")
    city = forehail.load_city(tmp_path / "city")
    assert city.regions.names == ("1", "2", "3")
    # The middle of each box.
    assert city.regions.centres.tolist() == [[45, -30.5], [45, -29.995], [45, -29.495]]
    day = forehail.recorded_day(city, tmp_path / "trips.parquet", day="2025-03-05", fleet=1)
    expected = [int(np.digitize(request.origin.lon, [-30, -29.99])) for request in day.requests]
    assert [request.origin.region for request in day.requests] == expected
    assert set(expected) == {0, 1, 2}


def test_files_by_zone_and_by_coordinates_fit_together_given_the_zones(tmp_path):
    zones = write_shapes(tmp_path / "zones.geojson", [box(-31, -30), box(-30, -29)])
    sides = {
        name: 1 + (pl.col(f"{end}_lon") > -30)
        for name, end in (("origin", "pickup"), ("destination", "dropoff"))
    }
    by_zone, files = (
        SOME.with_columns(**sides).drop("^.*_l(at|on)$"),
        [tmp_path / "old", tmp_path / "new"],
    )
    SOME[:500].write_parquet(files[0])
    by_zone[500:].write_parquet(files[1])
    with pytest.raises(InputError, match="add --zones"):
        forehail.fit(files, timezone="UTC")
    concatenate = forehail.fit(files, timezone="UTC", zones=zones)
    assert np.array_equal(
        concatenate.demand.pickups, fit(tmp_path, by_zone, zones=zones).demand.pickups
    )


def test_shapes_in_feet_are_refused_with_the_cure(tmp_path):
    with pytest.raises(InputError, match="EPSG:4326"):
        fit(tmp_path, SOME, zones=write_shapes(tmp_path / "zones.json", [box(933_100, 933_900)]))


def test_rounded_times_are_spread_both_ways_within_their_day(tmp_path):
    quarters = coarse_trips(4000).with_columns(pl.col("time").dt.truncate("15m")).with_row_index()
    city = fit(tmp_path, quarters)
    day = forehail.recorded_day(city, tmp_path / "trips.parquet", day="2025-03-03", fleet=1)
    written = quarters["time"].dt.epoch("s")
    moved = np.array([ride.time - written[int(ride.id[1:]) - 1] for ride in day.requests])
    # A time rounded to the nearest quarter hour was up to 450 seconds off, either way.
    assert len(moved) == 4000
    assert -450 <= moved.min() < -400 < 400 < moved.max() <= 450
    assert abs(moved.mean()) < 20
    assert min(ride.time for ride in day.requests) >= written.min()
    assert city.summary["days"] == 1
