"""Water, parks and sheets. Places are on the grid of `osm`, where the streets span 0 to 10."""

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from forehail.streets.atlas import Atlas
from forehail.streets.basemap import Basemap, decode, encode, read_basemap
from forehail.streets.extract import Extract
from forehail.streets.geometry import ahead_of, metres_between, rest_of
from forehail.streets.made_up import MadeUpTown
from forehail.streets.reading import read_network
from tests.streets.osm import Osm, point


@pytest.fixture
def osm():
    """Streets in the west, and one long bridge that takes the map out to the east."""
    osm = Osm()
    for line in range(5):
        osm.way(*((line, y) for y in range(11)))
    for y in range(11):
        osm.way(*((x, y) for x in range(5)))
    osm.way((4, 5), (10, 5))
    return osm


def basemap_of(osm, tmp_path):
    extract = Extract(osm.write(tmp_path / "town.osm"))
    return read_basemap(extract, read_network(extract))


def covers(basemap, *places):
    def holds(patch, place):
        outline, *holes = map(decode, patch.rings)
        return shapely.contains_xy(shapely.Polygon(outline, holes), *point(*place))

    return [next((p.cover for p in basemap.patches if holds(p, place)), None) for place in places]


def multipolygon(osm, ways, tags='<tag k="natural" v="water"/>'):
    members = "".join(f'<member type="way" ref="{way}" role=""/>' for way in ways)
    body = f'{members}<tag k="type" v="multipolygon"/>{tags}'
    osm.relations.append(f'<relation id="{len(osm.relations) + 1}">{body}</relation>')


def test_a_park_is_drawn_and_named_from_inside(osm, tmp_path):
    osm.way((6, 1), (9, 1), (9, 3), (6, 3), (6, 1), highway=None, leisure="park", name="<b>Green")
    osm.node((2.5, 2.5), place="suburb", name="Old Town")
    osm.node((90, 90), place="suburb", name="Elsewhere")
    basemap = basemap_of(osm, tmp_path)
    assert covers(basemap, (7, 2), (7, 4)) == ["park", None]
    park, suburb = basemap.labels
    assert (park.text, suburb.text) == ("<b>Green", "Old Town")
    assert park.metres == pytest.approx((300 * 200) ** 0.5, abs=1)
    assert (park.lat, park.lon) == pytest.approx(point(7.5, 2), abs=1e-5)
    assert basemap.from_openstreetmap


def test_a_lake_of_several_ways_keeps_its_island(osm, tmp_path):
    halves = [[(6, 1), (9, 1), (9, 4)], [(6, 1), (6, 4), (9, 4)]]
    island = [(7, 2), (8, 2), (8, 3), (7, 3), (7, 2)]
    multipolygon(osm, [osm.way(*line, highway=None) for line in [*halves, island]])
    found = covers(basemap_of(osm, tmp_path), (6.5, 2), (7.5, 2.5), (9.5, 2))
    assert found == ["water", None, None]


def test_the_sea_is_right_of_a_coast_that_stops_short_of_the_edge(osm, tmp_path):
    osm.way((6, 0.5), (6, 4), highway=None, natural="coastline")
    osm.way((6, 4), (6, 9.5), (6, 30), highway=None, natural="coastline")
    osm.missing.add((6, 30))
    osm.way((8, 2), (9, 2), (9, 3), (8, 3), (8, 2), highway=None, natural="coastline")
    found = covers(basemap_of(osm, tmp_path), (7, -1), (11, 11), (8.5, 2.5), (5, 5), (12, 5))
    assert found == ["water", "water", None, None, None]


def test_a_coast_that_is_drawn_backward_floods_no_town(osm, tmp_path):
    osm.way((6, 20), (6, -20), highway=None, natural="coastline")
    assert basemap_of(osm, tmp_path).patches == []


@pytest.mark.parametrize("step", [1, -1])
def test_a_cut_lake_lies_on_the_side_without_streets(osm, tmp_path, step):
    multipolygon(osm, [osm.way(*[(6, -5), (7, 5), (6, 15)][::step], highway=None), 999])
    assert covers(basemap_of(osm, tmp_path), (11, 1), (2.5, 2.5)) == ["water", None]


def test_a_cut_pond_is_closed_where_it_is(osm, tmp_path):
    osm.way((6, 0), (6, 1), (7, 1), (7, 0), (7, -9), (6, 0), highway=None, natural="water")
    osm.missing.add((7, -9))
    assert covers(basemap_of(osm, tmp_path), (6.5, 0.5), (6.5, -1)) == ["water", None]


@pytest.mark.parametrize("seed", range(15))
def test_tangled_and_cut_outlines_give_a_map_within_its_edge(osm, tmp_path, seed):
    rng = np.random.default_rng(seed)
    ways = []
    for tags in [{"natural": "coastline"}, {"natural": "water"}, {"leisure": "park"}, {}] * 4:
        places = [tuple(each) for each in rng.integers(-4, 15, (rng.integers(1, 8), 2)) + 0.5]
        ways.append(osm.way(*places, *places[: rng.integers(2)], highway=None, **tags))
        osm.missing.update(place for place in places if rng.random() < 0.1)
    multipolygon(osm, ways[::3])
    multipolygon(osm, ways[1::3], '<tag k="leisure" v="park"/><tag k="name" v="x"/>')
    basemap = basemap_of(osm, tmp_path)
    edge = shapely.Polygon(decode(basemap.edge)).buffer(1e-5)
    assert basemap.patches
    assert all(edge.contains(shapely.MultiPoint(decode(p.rings[0]))) for p in basemap.patches)


def test_a_line_over_the_date_line_stays_short():
    line = decode(encode(np.array([[-17.0, 179.9995], [-17.001, -179.9995]])))
    assert line.tolist() == [[-17.0, 179.9995], [-17.001, 180.0005]]


@pytest.mark.parametrize("rings", ["[]", "[[1,2,3,4]]", "[[1,2,3,4,5,6,7]]", "[[1e30,2,3,4,5,6]]"])
def test_a_damaged_outline_is_refused(rings):
    text = '{"edge":[0,0,1,0,0,1],"labels":[],"from_openstreetmap":true,"patches":[["park",%s]]}'
    Basemap.model_validate_json(text % "[[1,2,3,4,5,6]]")
    with pytest.raises(ValidationError):
        Basemap.model_validate_json(text % rings)


@pytest.mark.parametrize("centre", [(45, -30), (-17, 180)])
def test_the_sheets_hold_every_street_once_and_within_their_corners(centre):
    town = MadeUpTown.of_size(6000, centre)
    network = read_network(town)
    atlas = Atlas(network, basemap := read_basemap(town, network))
    index, sheets = atlas.index(), [atlas.sheet(number) for number in range(len(atlas))]
    assert not index["credit"]
    assert sum(len(sheet["patches"]) for sheet in sheets) == len(basemap.patches) > 1
    assert sum(len(sheet["labels"]) for sheet in sheets) == len(basemap.labels) > 1
    assert [entry["zoom"] for entry in index["sheets"]].count(12) > 1
    metres = 0
    for entry, sheet in zip(index["sheets"], sheets, strict=True):
        low, high = decode(entry["corners"])
        for *_, line in sheet["streets"]:
            points = decode(line)
            metres += metres_between(points[:-1], points[1:]).sum()
            assert ((points - low + 1e-5) % 360 <= high - low + 2e-5).all()
    assert metres == pytest.approx(network.metres.sum(), rel=1e-3)


def test_a_street_is_one_line_in_the_direction_that_it_is_driven(osm, tmp_path):
    osm.way((0, 10), (0, 11), (1, 11), name="Back Lane", oneway="-1")
    osm.way((2, 10), (2, 11), (1, 11), name="Back Lane", oneway="yes")
    extract = Extract(osm.write(tmp_path / "town.osm"))
    atlas = Atlas(network := read_network(extract), read_basemap(extract, network))
    ((style, _, one_way, line),) = (s for s in atlas.sheet(0)["streets"] if s[1] == "Back Lane")
    assert (style, one_way) == ("street", True)
    corners = [point(*place) for place in [(2, 10), (2, 11), (0, 11), (0, 10)]]
    assert decode(line) == pytest.approx(np.array(corners), abs=1e-5)


def test_a_line_is_cut_at_a_share_of_its_length_or_beside_a_point():
    line = np.array([point(0, 0), point(3, 0), point(3, 0), point(3, 1)])
    assert rest_of(line, 0.5) == pytest.approx(np.array([point(2, 0), *line[1:]]), abs=1e-7)
    assert rest_of(line, 1) == pytest.approx(line[[-1, -1]], abs=1e-7)
    beside = np.array(point(3.2, 0.6))
    assert ahead_of(line, beside).tolist() == [beside.tolist(), line[-1].tolist()]
