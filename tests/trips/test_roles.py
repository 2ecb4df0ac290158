"""Under any names, and in any form, the same rides are read with their true values."""

import json
import struct

import polars as pl
import pytest

import forehail
from forehail import InputError
from tests.helpers import cli
from tests.trips.rides import (
    FARE,
    PLACES,
    PLAIN,
    SECONDS,
    read,
    rides,
    true_values,
    values_read,
    write,
)

RIDES = rides()
CELLS = ("{start}", "{end}", *PLACES.values(), "{fare}")


@pytest.mark.parametrize(
    "header",
    [
        "ORIGINDATETIME_TR,DESTINATIONDATETIME_TR,ORIGIN_BLOCK_LAT,ORIGIN_BLOCK_LONG,"
        "DESTINATION_BLOCK_LAT,DESTINATION_BLOCK_LONG,FAREAMOUNT",
        "Begin Trip Time,End Trip Time,Begin Trip Lat,Begin Trip Lng,Dropoff Lat,Dropoff Lng,Fare",
        "START_DATE*,STOP_DATE*,START_LAT*,START_LON*,STOP_LAT*,STOP_LON*,FARE*",
        "departure_time,arrival_time,o_lat,o_lon,d_lat,d_lon,price",
        "meterOn,meterOff,plat,plon,dlat,dlon,meterFare",
        "boarded_at,completed_at,start_y,start_x,end_y,end_x,trip_cost",
        "t_o,t_d,on_lat,on_lon,off_lat,off_lon,charge",
        "time1,time2,lat1,lon1,lat2,lon2,amount",
        "Abfahrtszeit,Ankunftszeit,Start Breite,Start Länge,Ziel Breite,Ziel Länge,Fahrpreis",
        "Heure de départ,Heure d'arrivée,Latitude départ,Longitude départ,Latitude arrivée,"
        "Longitude arrivée,Prix (EUR)",
        "fecha_inicio,fecha_fin,latitud_origen,longitud_origen,latitud_destino,longitud_destino,"
        "importe",
        "上车时间,下车时间,上车纬度,上车经度,下车纬度,下车经度,车费",
    ],
)
def test_names_are_understood_by_their_words(header, tmp_path, caplog):
    # Written backwards, so that the order of the columns cannot be what tells.
    columns = dict(reversed([*zip(header.split(","), CELLS, strict=True)]))
    table = read(write(tmp_path / "trips", columns, RIDES))
    assert values_read(table) == true_values(RIDES)
    assert table.select("seconds", "fare").unique().rows() == [(SECONDS, FARE)]
    assert not caplog.text


def test_columns_with_no_telling_names_are_taken_by_value_with_a_warning(tmp_path, caplog):
    columns = {
        "k": "{end}",
        "l": "{start}",
        "m": "{lon}",
        "n": "{lat}",
        "q": "{lon2}",
        "r": "{lat2}",
    }
    table = read(write(tmp_path / "trips", columns, RIDES))
    assert (values_read(table), set(table["seconds"])) == (true_values(RIDES), {SECONDS})
    assert "taken by their values and order: pickup_time=l, pickup_lat=n" in caplog.text


def test_starred_names_give_zones(tmp_path):
    columns = {"START_DATE*": "{start}", "END_DATE*": "{end}", "START*": "Quay", "STOP*": "Mill"}
    table = read(write(tmp_path / "trips", columns, RIDES))
    assert table.select("origin", "destination", "seconds").unique().rows() == [
        ("Quay", "Mill", SECONDS)
    ]


@pytest.mark.parametrize("start", ["begin_trip_time", "POB", "Hora de recogida", "kyydissä"])
@pytest.mark.parametrize("request_", ["request_time", "timestamp"])
def test_a_ride_is_timed_from_its_start_and_not_its_request(start, request_, tmp_path):
    columns = {request_: "{asked}", start: "{start}", "dropoff_time": "{end}", **PLACES}
    assert set(read(write(tmp_path / "trips", columns, RIDES))["seconds"]) == {SECONDS}


def test_the_actual_pickup_beats_the_one_asked_for(tmp_path):
    columns = PLAIN | {"pickup_time": "{asked}", "Actual Pickup": "{start}"}
    assert set(read(write(tmp_path / "trips", columns, RIDES))["seconds"]) == {SECONDS}


def test_a_length_that_includes_the_wait_is_avoided_or_warned_of(tmp_path, caplog):
    columns = {"request_time": "{asked}", "dropoff_time": "{end}", **PLACES}
    timed = read(write(tmp_path / "trips", columns | {"duration": "12"}, RIDES))
    assert (set(timed["seconds"]), caplog.text) == ({SECONDS}, "")
    read(write(tmp_path / "trips", columns, RIDES))
    assert "their lengths include the wait" in caplog.text


BY_THE_HOUR = {"pickup_time": "{start:%F %H}:00", "dropoff_time": "{end:%F %H}:00"}
TWELVE_MINUTES = [
    ("DURATION", "12"),
    ("DURATION", "720"),
    ("trip_time", "720000"),
    ("Fahrtdauer", "0.2"),
    ("time_taken", "12"),
    ("duration_ms", "720000"),
    ("Duration (h)", "0.2"),
    ("elapsed", "12:00"),
    ("elapsed", "0:12"),
    ("Durée", "0:12:00"),
    ("duration", "12 min"),
    ("duration", "11m 60s"),
    ("duration", "PT12M"),
]


@pytest.mark.parametrize(("name", "cell"), TWELVE_MINUTES)
@pytest.mark.parametrize(
    "others",
    [BY_THE_HOUR | {"from": "a", "to": "b"}, {"pickup_time": "{start}"} | PLACES],
    ids=["by rounded times", "by distances"],
)
def test_a_lengths_unit_is_found_from_the_other_columns(name, cell, others, tmp_path):
    table = read(write(tmp_path / "trips", others | {name: cell}, RIDES))
    assert set(table["seconds"]) == {SECONDS}


def test_a_wrongly_named_unit_is_corrected_unless_the_user_insists(tmp_path, caplog):
    path = write(tmp_path / "trips", {"time": "{start}", "minutes": "720", **PLACES}, RIDES)
    assert set(read(path)["seconds"]) == {SECONDS}
    assert "'minutes' is in seconds" in caplog.text
    assert set(read(path, columns={"minutes": "minutes"})["seconds"]) == {720 * 60}


def test_times_rounded_to_the_hour_give_no_lengths(tmp_path, caplog):
    table = read(write(tmp_path / "trips", BY_THE_HOUR | PLACES, RIDES))
    assert table["seconds"].count() == 0
    assert "rounded so coarsely" in caplog.text


GEOMETRIES = [
    {"POLYLINE": "[[{lon}, {lat}], [-122.3, 47.6], [{lon2}, {lat2}]]"},
    {"path": "[[{lon},{lat},5]," + "[-122.3,47.6,5]," * 99 + "[{lon2},{lat2},5]]"},
    {"geom": "SRID=4326;LINESTRING({lon} {lat},-122.3 47.6,{lon2} {lat2})"},
    {"shape": "MULTILINESTRING Z (({lon} {lat} 1, -122 47 1), (-122 47 1, {lon2} {lat2} 1))"},
    {"route": '{{"type":"LineString","coordinates":[[{lon},{lat}],[{lon2},{lat2}]]}}'},
    {"trace": '[{{"lat":{lat},"lng":{lon}}},{{"lat":{lat2},"lng":{lon2}}}]'},
    {"dropoff_location": "POINT ({lon2} {lat2})", "pickup_location": "POINT ({lon} {lat})"},
    {"from": "{lat}, {lon}", "to": "({lat2}, {lon2})"},
    {
        "origin": '{{"type": "Point", "coordinates": [{lon}, {lat}]}}',
        "destination": "{{'longitude': '{lon2}', 'latitude': '{lat2}'}}",
    },
]


@pytest.mark.parametrize("columns", GEOMETRIES, ids=lambda columns: next(iter(columns)))
def test_places_may_be_points_or_a_line(columns, tmp_path):
    table = read(write(tmp_path / "trips", {"time": "{start}"} | columns, RIDES))
    assert values_read(table) == true_values(RIDES)


def line(ride):
    return [[ride["lon"], ride["lat"]], [ride["lon2"], ride["lat2"]]]


def wkb(ride):
    return struct.pack("<BII4d", 1, 2, 2, *line(ride)[0], *line(ride)[1])


@pytest.mark.parametrize("cell", [line, wkb, lambda ride: wkb(ride).hex()])
def test_a_line_in_parquet_may_be_a_list_or_binary(cell, tmp_path):
    frame = pl.DataFrame([{"time": ride["start"], "geometry": cell(ride)} for ride in RIDES])
    frame.write_parquet(tmp_path / "trips")
    assert values_read(read(tmp_path / "trips")) == true_values(RIDES)


def test_trips_may_be_geojson_features(tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"start_time": str(ride["start"])},
            "geometry": {"type": "LineString", "coordinates": line(ride)},
        }
        for ride in RIDES
    ]
    document = {"type": "FeatureCollection", "features": features}
    (tmp_path / "trips").write_text(json.dumps(document, indent=1))
    assert values_read(read(tmp_path / "trips")) == true_values(RIDES)


def test_unused_columns_are_named_and_lookalikes_take_no_role(tmp_path, capsys):
    lookalikes = {
        "payment_status": "Declined",
        "State": "WA",
        "cancellation_fee": "5",
        "wait_time": "8",
        "trip_length": "3.2",
        "passenger_id": "7",
        "device": "phone",
        "service_level": "Premium",
        "updated_at": "{end}",
    }
    path = write(tmp_path / "trips", {"time": "{start}"} | PLACES | lookalikes, RIDES)
    flags = ("--timezone", "UTC", "--regions", 2, "--out", tmp_path / "city")
    summary = cli(capsys, "fit", path, *flags, "--json").json
    assert (summary["rows_used"], summary["unused_columns"]) == (len(RIDES), [*lookalikes])
    assert "Unused columns: payment_status, State," in cli(capsys, "fit", path, *flags).out


def test_a_file_of_fares_in_a_folder_is_passed_over(tmp_path, caplog):
    write(tmp_path / "trip_data.csv", PLAIN, RIDES)
    fares = write(tmp_path / "trip_fare.csv", {"pickup_time": "{start}", "fare": "9"}, RIDES)
    assert len(read(tmp_path)) == len(RIDES)
    assert "trip_fare.csv: no column with values was found for pickup_lat" in caplog.text
    with pytest.raises(InputError, match="pickup_lat"):
        forehail.fit(fares)
