"""Projected shapes of zones come out at their true latitude and longitude."""

import io
import json
import zipfile

import pytest
import shapefile

from forehail import InputError
from forehail.trips.side_tables import read_zones

# New York State Plane, Long Island, in US survey feet. By its definition, the point 984,250 feet
# east and 0 north lies at 40 degrees 10 minutes north, 74 degrees west.
LONG_ISLAND = (
    'PROJCS["NAD_1983_StatePlane_New_York_Long_Island_FIPS_3104_Feet",'
    'GEOGCS["GCS_North_American_1983",DATUM["D_North_American_1983",'
    'SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],'
    'UNIT["Degree",0.0174532925199433]],PROJECTION["Lambert_Conformal_Conic"],'
    'PARAMETER["False_Easting",984250.0],PARAMETER["False_Northing",0.0],'
    'PARAMETER["Central_Meridian",-74.0],PARAMETER["Standard_Parallel_1",40.66666666666666],'
    'PARAMETER["Standard_Parallel_2",41.03333333333333],'
    'PARAMETER["Latitude_Of_Origin",40.16666666666666],UNIT["Foot_US",0.3048006096012192]]'
)
# A degree of latitude is 111.04 km here, or 364,300 feet.
NORTHINGS = {"7": 0, "8": 182_150}
CENTRES = {"7": (40 + 1 / 6, -74), "8": (40 + 1 / 6 + 0.5, -74)}


def square(north):
    corners = [(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)]
    return [[(984_250 + 500 * x, north + 500 * y) for x, y in corners]]


def parts(encoding="utf-8"):
    files = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        writer.field("OBJECTID", "N")
        writer.field("zone", "C")
        writer.field("LocationID", "N")
        for row, (zone, north) in enumerate(NORTHINGS.items()):
            writer.poly(square(north))
            writer.record(row, f"Quai {zone} été", int(zone))
    return {end: file.getvalue() for end, file in files.items()} | {"prj": LONG_ISLAND.encode()}


def zipped(folder, files, inside=""):
    with zipfile.ZipFile(folder / "zones.zip", "w") as archive:
        for end, content in files.items():
            archive.writestr(f"{inside}zones.{end}", content)
            archive.writestr(f"__MACOSX/{inside}._zones.{end}", b"\0")
    return folder / "zones.zip"


def unpacked(folder):
    for end, content in parts().items():
        (folder / f"zones.{end.upper()}").write_bytes(content)
    return folder / "zones.SHP"


def geojson(folder):
    features = [
        {"id": zone, "geometry": {"type": "Polygon", "coordinates": square(north)}}
        for zone, north in NORTHINGS.items()
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2263"}}
    (folder / "zones").write_text(json.dumps({"crs": crs, "features": features}))
    return folder / "zones"


FORMS = {
    "a zip": lambda folder: zipped(folder, parts()),
    "a folder in a zip": lambda folder: zipped(folder, parts(), "zones/"),
    "the .shp file": unpacked,
    "a folder": lambda folder: unpacked(folder).parent,
    "GeoJSON that names its projection": geojson,
}


@pytest.mark.parametrize("form", FORMS)
def test_shapes_in_feet_are_read_in_degrees(form, tmp_path):
    zones = read_zones(FORMS[form](tmp_path), ["7", "8"])
    assert zones.centroids == {zone: pytest.approx(at, abs=2e-4) for zone, at in CENTRES.items()}
    assert set(zones.shapes) == {"7", "8"}


@pytest.mark.parametrize(
    ("encoding", "stated"), [("utf-8", {}), ("cp1252", {}), ("cp850", {"cpg": b"850"})]
)
def test_names_are_read_in_the_shapefiles_encoding(encoding, stated, tmp_path):
    zones = read_zones(zipped(tmp_path, parts(encoding) | stated), ["Quai 7 été"])
    assert list(zones.centroids) == ["Quai 7 été", "Quai 8 été"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"prj": None}, r"keep a shapefile's \.prj"),
        ({"dbf": None}, r"\.dbf file, which names the zones, is missing"),
        ({"prj": b"PROJCS[nonsense"}, "projection is not understood"),
        ({"shp": b"cut short"}, "damaged"),
    ],
)
def test_an_incomplete_shapefile_is_refused_with_the_cause(change, cause, tmp_path):
    files = {end: content for end, content in (parts() | change).items() if content}
    with pytest.raises(InputError, match=cause):
        read_zones(zipped(tmp_path, files), ["7"])
