"""The margin on the drive to a booking: how it is learned, and what it does to a booking."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forehail
from forehail.city.driving import Driving
from forehail.city.margin import LENGTH_STEP, SlowDrive, lay_out, padded_begin, padded_finish
from forehail.city.spread import detours, learn_margin, slow_drive
from forehail.city.travel import Traffic, Travel
from tests.released.stored import CITY
from tests.service.helpers import serving

Z_95 = 1.645  # the normal distribution's 95% point


def recorded(spread, detour_share=0.0, count=20_000):
    """Drives of 2 to 40 minutes, lognormal with `spread(minutes, hour)`, and which are detours."""
    rng = np.random.default_rng(0)
    minutes, hours = np.sort(rng.uniform(2, 40, count)), rng.integers(24, size=count)
    ratios = np.exp(spread(minutes, hours) * rng.standard_normal(count))
    is_detour = rng.random(count) < detour_share
    ratios[is_detour] = rng.uniform(2.5, 4, is_detour.sum())
    residuals = np.column_stack([60 * minutes, ratios])
    return Driving(None, None, residuals, residual_hours=hours), is_detour


def ratio(slow, minutes, hour):
    return slow.by_length[60 * minutes // LENGTH_STEP] * slow.by_hour[hour]


def test_the_slow_drive_follows_the_spread_by_length():
    slow = slow_drive(recorded(lambda minutes, _: 0.6 / np.sqrt(minutes))[0], 0.95, 0)
    for minutes in (6, 15, 30):
        expected = np.exp(Z_95 * 0.6 / np.sqrt(minutes))
        assert ratio(slow, minutes, 12) == pytest.approx(expected, rel=0.04)


def test_the_slow_drive_follows_the_spread_by_hour():
    slow = slow_drive(recorded(lambda _, hour: np.where(hour < 12, 0.1, 0.3))[0], 0.95, 0)
    for hour, spread in ((6, 0.1), (18, 0.3)):
        assert ratio(slow, 15, hour) == pytest.approx(np.exp(Z_95 * spread), rel=0.04)


def test_detours_are_left_out_and_nothing_else_is():
    driving, is_detour = recorded(lambda *_: 0.15, detour_share=0.03)
    assert (detours(driving) == is_detour).all()
    # The normal's 99.5% point is 2.576. With the detours, the ratio would be over 3.5.
    slow = slow_drive(driving, 0.995, 0)
    assert ratio(slow, 21, 12) == pytest.approx(np.exp(2.576 * 0.15), rel=0.06)


@pytest.mark.parametrize("ratios", [[1.2], [4.0, 4.0], [1.0] * 5])
@pytest.mark.parametrize("level", [0.001, 0.995, 1])
def test_a_handful_of_like_drives_give_their_own_ratio(ratios, level):
    residuals = np.column_stack([np.full(len(ratios), 600.0), ratios])
    driving = Driving(None, None, residuals, residual_hours=np.zeros(len(ratios), int))
    assert ratio(slow_drive(driving, level, 0), 30, 12) == ratios[0]


@given(st.integers(0, 10**6))
def test_neither_a_later_start_nor_a_longer_drive_ends_sooner(seed):
    rng = np.random.default_rng(seed)
    traffic = Traffic(0, rng.integers(400, 1600, 8), rng.integers(24, size=8))
    roads = Travel(np.ones((1, 1)), traffic).roads
    slow = SlowDrive(tuple(rng.uniform(0.5, 4, 16)), tuple(rng.uniform(0.5, 2, 24)), 300)
    padding, departs = lay_out(slow, traffic), np.arange(700, 1100)
    work = rng.uniform(0, 1500)
    ends = np.array([padded_finish(roads, padding, depart, work) for depart in departs])
    assert (np.diff(ends) >= 0).all()
    deadline = rng.integers(ends[0], ends[-1])
    assert padded_begin(roads, padding, deadline, work) == departs[ends <= deadline].max()
    longer = [padded_finish(roads, padding, 700, work) for work in np.arange(0, 1500, 7.5)]
    assert (np.diff(longer) >= 0).all()


def test_a_saved_city_gives_the_same_margin(city, city_file):
    saved = forehail.load_city(city_file)
    assert learn_margin(saved.driving, 0.995, 300) == learn_margin(city.driving, 0.995, 300)


def test_a_released_city_keeps_the_share_that_the_release_gave_it():
    assert learn_margin(forehail.load_city(CITY).driving, 0.995, 300) == (0.211, None)


def test_a_city_with_an_hour_that_no_day_has_is_damaged(city, city_file, tmp_path):
    hours = io.BytesIO()
    np.save(hours, np.full(len(city.driving.residuals), 24, "i1"))
    with zipfile.ZipFile(city_file) as good, zipfile.ZipFile(tmp_path / "bad.city", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, hours.getvalue() if "hours" in name else good.read(name))
    with pytest.raises(forehail.InputError, match="residual_hours"):
        forehail.load_city(tmp_path / "bad.city")


def test_a_day_with_the_margin_and_noise_passes_the_audit(city, tmp_path):
    rough = forehail.Conditions(travel_noise=True, cancelled=0.2)
    day = forehail.simulated_day(city, fleet=5, requests=150, booked=0.6, conditions=rough)
    assert day.world.rules.slow_drive
    forehail.run(day, policy="nearest").save(tmp_path)
    assert forehail.audit(tmp_path) == []


@pytest.mark.parametrize(("on_time", "ratio"), [(0, 1), (0.95, np.exp(Z_95 * 0.3))])
def test_a_booking_needs_the_notice_of_the_slow_drive_and_no_more(city, tmp_path, on_time, ratio):
    """Every drive between regions is planned at 30 minutes. One in 50 is a detour."""
    driving, _ = recorded(lambda *_: 0.3)
    driving.residuals[::50, 1] = 4
    even = np.ones_like(city.driving.slowness)
    driving = replace(driving, usual_seconds=np.full((6, 6), 1800), slowness=even)
    forehail.save_city(replace(city, driving=driving), tmp_path / "even.city")
    needed = max(30, 30 * ratio - 5)
    with serving(tmp_path / "even.city", db=str(tmp_path / "fleet.db"), on_time=on_time) as api:
        api.vehicle("cab", "0")
        assert api.ask("too soon", needed - 3, "1", "2")["status"] == "rejected"
        assert api.ask("in time", needed + 3, "1", "2")["status"] == "accepted"
