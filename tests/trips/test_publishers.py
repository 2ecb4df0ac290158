"""The layouts that publishers use, filled with made-up rows, are read with no flag."""

# ruff: noqa: E501

import pytest

import forehail
from forehail import InputError
from forehail.trips.read import ReadOptions, read_trips
from tests.helpers import cli

ON, OFF = "2021-03-04 15:20:00", "2021-03-04 15:32:00"
A, B = "-73.98,40.75", "-73.95,40.78"
POINTS, ZONES = (40.75, -73.98, 40.78, -73.95), ("161", "236")
CHICAGO = "Trip Seconds,Trip Miles,Pickup Census Tract,Dropoff Census Tract,Pickup Community Area,Dropoff Community Area,Fare,Tips,Trip Total,"
CENTROIDS = ",".join(
    f"{end} Centroid {part}"
    for end in ("Pickup", "Dropoff")
    for part in ("Latitude", "Longitude", "Location")
)
CHICAGO_REST = (
    "720,2.1,,,8,32,$11.50,$2.00,$13.50,40.75,-73.98,POINT (0 0),40.78,-73.95,POINT (0 0)"
)
TAXI = f"Trip ID,Taxi ID,Trip Start Timestamp,Trip End Timestamp,{CHICAGO}{CENTROIDS}"

LAYOUTS = {
    "yellow 2009": (
        "vendor_name,Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Passenger_Count,Trip_Distance,"
        f"Start_Lon,Start_Lat,End_Lon,End_Lat,Fare_Amt,Total_Amt\n\nX,{ON},{OFF},1,2.1,{A},{B},11.5,13",
        POINTS,
    ),
    "yellow 2010 to 2014": (
        "vendor_id, pickup_datetime, dropoff_datetime, pickup_longitude, pickup_latitude, rate_code,"
        f" dropoff_longitude, dropoff_latitude, fare_amount, total_amount\n\nX,{ON},{OFF},{A},1,{B},11.5,13",
        POINTS,
    ),
    "yellow since 2016": (
        "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,RatecodeID,PULocationID,DOLocationID,"
        f"fare_amount,tolls_amount,total_amount,Airport_fee\n1,{ON},{OFF},1,161,236,11.5,0,13,0,,",
        ZONES,
    ),
    "green until 2016": (
        "VendorID,lpep_pickup_datetime,Lpep_dropoff_datetime,Pickup_longitude,Pickup_latitude,"
        f"Dropoff_longitude,Dropoff_latitude,Fare_amount,Trip_type \n\n2,{ON},{OFF},{A},{B},11.5,1,,",
        POINTS,
    ),
    "for-hire": (
        "dispatching_base_num,pickup_datetime,dropOff_datetime,PUlocationID,DOlocationID,SR_Flag,"
        f"Affiliated_base_number\nB1,{ON},{OFF},161.0,236.0,,B1",
        ZONES,
    ),
    "high-volume": (
        "hvfhs_license_num,originating_base_num,request_datetime,on_scene_datetime,pickup_datetime,"
        "dropoff_datetime,PULocationID,DOLocationID,trip_time,base_passenger_fare,driver_pay,"
        f"wav_request_flag\nHV1,B1,2021-03-04 15:11:00,,{ON},{OFF},161,236,720,11.5,8, ",
        ZONES,
    ),
    "Chicago's portal": (
        f"{TAXI}\nt,c,03/04/2021 03:20:00 PM,03/04/2021 03:30:00 PM,{CHICAGO_REST}",
        POINTS,
    ),
    "Chicago's portal, with month names": (
        f"{TAXI}\nt,c,2021 Mar 04 03:20:00 PM,2021 Mar 04 03:30:00 PM,{CHICAGO_REST}",
        POINTS,
    ),
    "Chicago's ride-hail": (
        f"Trip ID,Trip Start Timestamp,Trip End Timestamp,Shared Trip Authorized,Trips Pooled,{CHICAGO}{CENTROIDS}\n"
        f"t,03/04/2021 03:20:00 PM,03/04/2021 03:30:00 PM,false,1,{CHICAGO_REST}",
        POINTS,
    ),
    "Chicago's API as CSV": (
        f"{TAXI.lower().replace(' ', '_')}\nt,c,2021-03-04T15:20:00.000,2021-03-04T15:30:00.000,{CHICAGO_REST}",
        POINTS,
    ),
    "Chicago's API as JSON": (
        '[{"trip_id": "t", "trip_start_timestamp": "2021-03-04T15:20:00.000", "trip_seconds": "720",\n'
        '"fare": "11.5", "pickup_centroid_latitude": "40.75", "pickup_centroid_longitude": "-73.98",\n'
        '"pickup_centroid_location": {"type": "Point", "coordinates": [-73.98, 40.75]},\n'
        '"dropoff_centroid_latitude": "40.78", "dropoff_centroid_longitude": "-73.95"}]',
        POINTS,
    ),
    "DiDi": (f"0a1b2c,1614871200,1614871920,{A},{B}\n" * 2, POINTS),
    "DiDi with a reward": (f"0a1b2c,1614871200,1614871920,{A},{B},3.5\n", POINTS),
    "bare words": (
        f"pickup,dropoff,source,pickup_zone,dropoff_zone\n{ON},{OFF},app,161,236",
        ZONES,
    ),
    "places by name": (
        f"Picked up at,Dropped off at,From,To,Price\n{ON},{OFF},Station,Old Town,11.5",
        ("Station", "Old Town"),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_publishers_layout_is_recognised(layout, tmp_path):
    content, places = LAYOUTS[layout]
    (tmp_path / "trips").write_text(content)
    all_trips = read_trips(tmp_path / "trips", ReadOptions("UTC"))
    trip = all_trips.concatenate(all_trips).table.row(0, named=True)
    ends = (
        ("origin", "destination")
        if len(places) == 2
        else ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
    )
    assert (trip["time"], trip["seconds"], *(trip[end] for end in ends)) == (
        1_614_871_200,  # ON, in UTC
        720,  # from ON to OFF
        *places,
    )
    assert trip["fare"] == (11.5 if "11.5" in content else None)
    # Each layout has one trip. DiDi's second row repeats its first.
    assert forehail.fit(tmp_path / "trips", timezone="America/New_York").summary["rows_used"] == 1


def test_the_first_for_hire_files_are_refused_for_having_no_destination(tmp_path):
    (tmp_path / "trips").write_text(f"Dispatching_base_num,Pickup_date,locationID\nB1,{ON},161\n")
    with pytest.raises(
        InputError, match=r"no column with values was found for .*dropoff_lat.*locationID"
    ):
        forehail.fit(tmp_path / "trips", timezone="UTC")


NO_TRIPS = ("drivers.csv", "travel_seconds.csv", "taxi_zone_lookup.csv", "zone_centroids.csv")


def test_every_real_file_fits_or_is_refused_for_a_true_reason(data, tmp_path, capsys):
    files = [path for path in sorted(data.rglob("*")) if path.suffix in (".csv", ".parquet")]
    assert len(files) > 15
    for path in files:
        done = cli(capsys, "fit", path, "--timezone", "UTC", "--out", tmp_path / "city", "--json")
        if path.name in NO_TRIPS:
            assert (done.status, "no column with values was found for pickup_time" in done.err) == (
                2,
                True,
            )
        else:
            assert done.status == 0, done.err
            assert done.json["rows_read"] == done.json["rows_used"] + sum(
                done.json["dropped"].values()
            )
