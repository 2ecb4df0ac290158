"""Real records, from a file to a passed audit."""

import pytest

import forehail

CITIES = {
    "San Francisco": (
        "sf_cabs.parquet",
        {"timezone": "America/Los_Angeles", "until": "2008-05-28", "regions": 21},
        {"day": "2008-05-29", "sample": 0.1, "fleet": 12},
    ),
    "New York": (
        "green_tripdata_2020-08.parquet",
        {"timezone": "America/New_York", "until": "2020-08-24", "regions": 60},
        {"day": "2020-08-26", "sample": 0.2, "fleet": 2},
    ),
    "Chengdu": (
        "chengdu/trips.parquet",
        {"timezone": "Asia/Shanghai"},
        {"day": "2016-11-01", "sample": 0.01, "fleet": 12},
    ),
}
SIDE_FILES = {
    "New York": {"zones": "nyc_zones/zone_centroids.csv"},
    "Chengdu": {"travel": "chengdu/travel_seconds.csv"},
}


@pytest.mark.parametrize("name", CITIES)
def test_a_real_day_is_learned_replayed_and_audited(name, data, tmp_path):
    trips, fitting, replaying = CITIES[name]
    side_files = {key: data / path for key, path in SIDE_FILES.get(name, {}).items()}
    city = forehail.fit(data / trips, **fitting, **side_files)
    result = forehail.run(forehail.recorded_day(city, data / trips, booked=0.05, **replaying))
    result.save(tmp_path)
    assert forehail.audit(tmp_path) == []
    assert result.summary["served"] > result.summary["bookings_accepted"] > 0


@pytest.mark.parametrize(
    ("name", "policy", "reference"),
    [
        ("chengdu-open", "dpda-su", 14_811),
        ("chengdu-open", "dpda-su-all", 16_492),
        ("chengdu-open", "greedy-km", 13_337),
        ("chengdu-open", "nearest-rebalance", 14_686),
        ("sf-150", "nearest", 85_652),
        ("sf-150", "nearest-rebalance", 134_640),
        ("sf-150", "forecast-rebalance", 138_925),
        ("sf-150", "fluid-lp", 139_099),
        ("sf-250", "forecast-rebalance", 161_305),
        ("sf-250", "fluid-lp", 164_843),
        ("sf-250", "nearest", 115_327),
        ("sf-250", "nearest-rebalance", 157_222),
        ("sf-250-symmetric", "nearest", 99_817),
        ("sf-250-symmetric", "nearest-rebalance", 152_062),
    ],
)
def test_policies_are_as_strong_as_independent_prototypes(instances, name, policy, reference):
    result = forehail.run(forehail.load_instance(instances / f"{name}.json"), policy=policy)
    assert result.summary["net_value"] > 0.98 * reference
