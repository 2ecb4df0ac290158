"""What the tags mean. Each case is a street of 200 m, with a way round that takes 600 m."""

import gzip

import pytest

from forehail.streets.extract import Area, Extract
from forehail.streets.reading import read_network
from forehail.streets.router import Router
from forehail.streets.tags import speed_limit
from forehail.support.errors import InputError
from tests.streets.osm import Osm, doors, point

WEST, MIDDLE, EAST = (0, 0), (1, 0), (2, 0)


def block(osm=None, **tags):
    osm = osm or Osm()
    osm.way(WEST, MIDDLE, EAST, **tags)
    osm.way(WEST, (0, 2), (2, 2), EAST)
    return osm


def router_of(osm, tmp_path, taxi=True, **writing):
    return Router(read_network(Extract(osm.write(tmp_path / "a.osm", **writing)), taxi=taxi))


def metres(router, *pairs):
    origins, targets = (doors(router, *places) for places in zip(*pairs, strict=True))
    return [round(length, -1) for length in router.metres(origins, targets)]


def there_and_back(router):
    return metres(router, (WEST, EAST), (EAST, WEST))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, [200, 200]),
        ({"oneway": "yes"}, [200, 600]),
        ({"oneway": "-1"}, [600, 200]),
        ({"oneway": "reversible"}, [600, 600]),
        ({"junction": "roundabout"}, [200, 600]),
        ({"highway": "motorway"}, [200, 600]),
        ({"highway": "motorway", "oneway": "no"}, [200, 200]),
        ({"oneway": "yes", "oneway:taxi": "no"}, [200, 200]),
        ({"motor_vehicle:backward": "no"}, [200, 600]),
        ({"highway": "footway"}, [600, 600]),
        ({"highway": "construction"}, [600, 600]),
        ({"highway": "pedestrian"}, [600, 600]),
        ({"highway": "pedestrian", "taxi": "yes"}, [200, 200]),
        ({"access": "no"}, [600, 600]),
        ({"access": "no", "motor_vehicle": "yes"}, [200, 200]),
        ({"motor_vehicle": "no", "taxi": "yes"}, [200, 200]),
        ({"taxi": "no"}, [600, 600]),
        ({"motor_vehicle": "agricultural"}, [600, 600]),
        ({"access": "private"}, [600, 600]),
        ({"access": "destination"}, [600, 600]),
    ],
)
def test_tags_decide_which_way_a_street_is_driven(tmp_path, tags, expected):
    assert there_and_back(router_of(block(**tags), tmp_path)) == expected


def test_a_door_on_a_private_street_is_still_reached(tmp_path):
    assert metres(router_of(block(access="private"), tmp_path), (WEST, MIDDLE)) == [100]


def test_a_private_hire_car_keeps_out_of_taxi_lanes(tmp_path):
    osm = block(motor_vehicle="no", taxi="yes")
    assert there_and_back(router_of(osm, tmp_path, taxi=False)) == [600, 600]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"barrier": "bollard"}, 600),
        ({"barrier": "bollard", "taxi": "yes"}, 200),
        ({"barrier": "lift_gate"}, 200),
        ({"barrier": "gate", "access": "no"}, 600),
    ],
)
def test_a_barrier_cuts_a_street_and_leaves_both_halves(tmp_path, tags, expected):
    osm = block()
    osm.node(MIDDLE, **tags)
    found = metres(router_of(osm, tmp_path), (WEST, EAST), (WEST, (0.5, 0)), ((1.5, 0), EAST))
    assert found == [expected, 50, 50]


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50", 50),
        ("25 mph", 40.2),
        ("DE:zone30", 30),
        ("RU:urban", 50),
        ("none", None),
        ("0", None),
    ],
)
def test_speed_limits_are_read_in_their_units(text, kmh):
    assert speed_limit(text) == (kmh and pytest.approx(kmh, abs=0.1))


@pytest.mark.parametrize(("sign", "nodes_last"), [(-1, False), (1, True)])
def test_an_editors_file_and_an_unsorted_one_are_read(tmp_path, sign, nodes_last):
    osm = block(Osm(sign), oneway="yes")
    assert there_and_back(router_of(osm, tmp_path, nodes_last=nodes_last)) == [200, 600]


def test_a_packed_file_is_read_whatever_its_name(tmp_path):
    (tmp_path / "map").write_bytes(gzip.compress(block().write(tmp_path / "a.osm").read_bytes()))
    assert len(read_network(Extract(tmp_path / "map"))) == 2


def test_a_way_that_the_extract_cuts_does_not_jump_the_gap(tmp_path):
    osm = block()
    osm.missing.add(MIDDLE)
    assert there_and_back(router_of(osm, tmp_path)) == [600, 600]


@pytest.mark.parametrize("tags", [{"highway": "motorway"}, {"tunnel": "yes"}])
def test_no_door_is_on_a_motorway_or_in_a_tunnel(tmp_path, tags):
    router = router_of(block(**tags), tmp_path)
    assert router.point(doors(router, (0.8, 0))[0]) == pytest.approx(point(*WEST))


def test_no_door_is_on_an_island_or_where_a_car_cannot_leave(tmp_path):
    osm = block()
    osm.way((5, 0), (6, 0))
    osm.way(EAST, (4, 0), oneway="yes")
    router = router_of(osm, tmp_path)
    for door in doors(router, (5.5, 0), (3.9, 0)):
        assert router.point(door) == pytest.approx(point(*EAST))


def test_only_the_area_served_is_kept(tmp_path):
    osm = block()
    osm.way(EAST, (30, 0))
    osm.way((30, 0), (60, 0))
    path = osm.write(tmp_path / "a.osm")
    assert [
        len(read_network(Extract(path, area))) for area in (None, Area.around(point(0, 0), 1))
    ] == [4, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<html>Not found</html>", "not an OpenStreetMap extract"),
        (b'<osm version="0.6"><node id="1" lat=', "damaged or cut short"),
        (b"\0\0\0\x0d\n\tOSMHeader\x18\x7f", "damaged or cut short"),
        (b'<osm version="0.6"></osm>', "no streets that a car can drive"),
    ],
)
def test_a_bad_extract_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "a.osm.pbf").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_network(Extract(tmp_path / "a.osm.pbf"))


def test_an_extract_of_another_area_says_where_it_is(tmp_path):
    extract = Extract(block().write(tmp_path / "a.osm"), Area.around((60.17, 24.94), 20))
    with pytest.raises(InputError, match=r"near 60.17,24.94. It is of the area at 45.00,-30.00"):
        read_network(extract)
