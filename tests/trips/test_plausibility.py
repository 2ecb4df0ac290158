"""Trips that cannot be one fleet's are refused or warned of, and ordinary ones are not."""

from datetime import datetime

import pytest

import forehail
from forehail import InputError
from tests.helpers import write_csv
from tests.trips.rides import PLACES, PLAIN, read, rides, write

SEATTLE, PORTLAND = (47.6, -122.33), (45.52, -122.68)


def fit(path, **options):
    return forehail.fit(path, **({"timezone": "UTC", "regions": 2} | options))


@pytest.mark.parametrize(
    ("columns", "made"),
    [
        ({"time": "{start:%F %I:%M:%S}"}, rides()),
        ({"time": "{start:%m/%d/%Y %I:%M}"}, rides(hours=(8, 17))),
        ({"date": "{start:%F}", "time": "{start:%I:%M}"}, rides(hours=(0, 24))),
        ({"start": "{start:%F %I:%M}", "end": "{end:%F %I:%M}"}, rides(5, hours=(11, 13))),
    ],
)
def test_a_twelve_hour_clock_with_no_am_or_pm_is_refused(columns, made, tmp_path):
    with pytest.raises(InputError, match="12-hour clock with no AM/PM"):
        read(write(tmp_path / "trips", columns | PLACES, made))


def test_in_utc_those_hours_may_be_true_and_are_only_warned_of(tmp_path, caplog):
    path = write(tmp_path / "trips", {"time": "{start:%FT%I:%M}Z"} | PLACES, rides())
    assert len(read(path)) == len(rides())
    assert "12-hour clock" in caplog.text


@pytest.mark.parametrize("hours", [(6, 12), (8, 13), (4, 13), (0, 13), (1, 12)])
def test_a_file_of_mornings_is_not_taken_for_one(hours, tmp_path):
    table = read(write(tmp_path / "trips", PLAIN, rides(hours=hours)))
    assert (table["clock"].min(), table["clock"].max() + 1) == (3600 * hours[0], 3600 * hours[1])


def test_a_day_that_is_busiest_at_night_is_warned_of(tmp_path, caplog):
    path = write(
        tmp_path / "trips",
        {**PLAIN, "pickup_time": "{start}Z", "dropoff_time": "{end}Z"},
        rides(200),
    )
    fit(path)
    assert not caplog.text
    # Seven hours behind UTC, the rides run from 23:00 to 15:00.
    fit(path, timezone="America/Los_Angeles")
    assert "start between 2 and 5 at night" in caplog.text


def test_lengths_that_do_not_fit_the_distances_are_warned_of(tmp_path, caplog):
    path = write(tmp_path / "trips", {"time": "{start}", "length": "200", **PLACES}, rides())
    fit(path, columns={"minutes": "length"})
    assert "km/h, which is not believable" in caplog.text


def test_two_areas_are_refused_until_one_is_chosen(tmp_path):
    path = write(tmp_path / "trips", PLAIN, rides(60) + rides(40, middle=PORTLAND))
    with pytest.raises(InputError, match=r"two areas far apart \(23\d km\).*--near=47\.\d+,-122"):
        fit(path)
    city = fit(path, near="45.5,-122.7")
    assert (city.summary["rows_used"], city.summary["dropped"]) == (40, {"in another area": 60})
    # Every end of a ride is within 0.03 degrees of its middle.
    assert abs(city.regions.centres - PORTLAND).max() < 0.03
    with pytest.raises(InputError, match="no trip starts near 10,10"):
        fit(path, near=(10, 10))
    with pytest.raises(InputError, match="give latitude and longitude"):
        fit(path, near="Portland")


def test_zones_in_two_areas_are_told_by_their_positions(tmp_path):
    centres = {"a": SEATTLE, "b": (47.62, -122.3), "c": PORTLAND, "d": (45.5, -122.66)}
    rows = [{"zone": zone, "lat": lat, "lon": lon} for zone, (lat, lon) in centres.items()]
    zones = write_csv(tmp_path / "zones.csv", rows)
    made = [ride | {"pair": ("ab", "cd")[n % 2]} for n, ride in enumerate(rides())]
    columns = {"time": "{start}", "minutes": "9", "from": "{pair[0]}", "to": "{pair[1]}"}
    path = write(tmp_path / "trips", columns, made)
    with pytest.raises(InputError, match="two areas"):
        fit(path, zones=zones)
    assert fit(path, zones=zones, near=PORTLAND).regions.names == ("c", "d")


def test_a_distant_airport_is_part_of_its_city(tmp_path, caplog):
    airport = {"lat": 48.5, "lon": -122.33}
    made = [ride | airport if n % 4 == 0 else ride for n, ride in enumerate(rides())]
    assert fit(write(tmp_path / "trips", PLAIN, made)).summary["rows_used"] == len(made)
    assert "areas" not in caplog.text


def test_dates_that_cannot_be_replayed_are_not_fitted(tmp_path):
    unset = {"start": datetime(1970, 1, 1), "end": datetime(1970, 1, 1, 0, 12)}
    made = [ride | unset if n % 2 else ride for n, ride in enumerate(rides())]
    summary = fit(write(tmp_path / "trips", PLAIN, made)).summary
    # Every second one of the 60 rides.
    assert summary["dropped"] == {"placeholder date, before 1971 or after 2199": 30}
    assert summary["first_day"] == "2024-05-13"
