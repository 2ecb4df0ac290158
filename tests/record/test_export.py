"""Runs as Parquet and GeoJSON."""

import json
from datetime import datetime

import polars as pl
import pytest

import forehail
from tests.helpers import cli, hail, instance, run


@pytest.mark.parametrize("rules", ["realistic", "paper"])
def test_exports_hold_the_runs_rows_with_their_places(city, tmp_path, rules):
    day = forehail.simulated_day(
        city, fleet=3, requests=40, conditions=forehail.Conditions(rules=rules)
    )
    result = forehail.run(day, policy="nearest", bookings="first-fit")
    result.save(tmp_path)
    legs, requests = map(pl.read_parquet, forehail.export(tmp_path, to="parquet"))
    assert legs["start"].to_list() == [datetime.fromisoformat(leg["start"]) for leg in result.legs]
    assert requests.filter(status="served")["value"].sum() == pytest.approx(result.summary["value"])

    lines = json.loads(forehail.export(tmp_path, to="geojson")[1].read_text())["features"]
    places = {
        r.id: r.origin if r.origin.lat else (0, *city.regions.centres[r.origin.region])
        for r in day.requests
    }
    assert {f["properties"]["id"]: f["geometry"]["coordinates"][0] for f in lines} == {
        name: [lon, lat] for name, (_, lat, lon) in places.items()
    }
    result.save(tmp_path)
    assert not [*tmp_path.glob("*.parquet"), *tmp_path.glob("*.geojson")]


def test_an_export_keeps_users_text_and_users_files(tmp_path, capsys):
    run(instance(requests=[hail("=1+1", 0, 1, 5), hail("007", 1, 0, 20)])).save(tmp_path)
    assert cli(capsys, "export", tmp_path, "--to", "parquet").status == 0
    assert pl.read_parquet(tmp_path / "requests.parquet").select("id", "time").rows() == [
        ("=1+1", 5),
        ("007", 20),
    ]
    assert "no coordinates" in cli(capsys, "export", tmp_path, "--to", "geojson").err
    (tmp_path / "legs.parquet").write_text("mine")
    assert cli(capsys, "export", tmp_path, "--to", "parquet").status == 2
    assert (tmp_path / "legs.parquet").read_text() == "mine"
