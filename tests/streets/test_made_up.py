import numpy as np
import pytest
import shapely

from forehail.streets.extract import Extract
from forehail.streets.made_up import District, MadeUpTown
from forehail.streets.network import CLOSED
from forehail.streets.reading import read_network
from forehail.streets.tags import CLASSES


@pytest.fixture(scope="module")
def town():
    return MadeUpTown.of_size(3000, (-33.9, 151.2), seed=1)


@pytest.mark.parametrize("junctions", [400, 4000])
@pytest.mark.parametrize("centre", [(45, -30), (-17, 179.999), (69, 19)])
def test_a_town_has_about_the_size_asked_for_and_nearly_all_of_it_can_be_driven(junctions, centre):
    network = read_network(MadeUpTown.of_size(junctions, centre))
    assert len(network.junction_points) == pytest.approx(junctions, rel=0.2)
    assert (network.costs.reshape(-1, 2) == CLOSED).all(axis=1).mean() < 0.02
    assert 100 < np.median(network.metres) < 170


def test_a_town_has_every_kind_of_road_and_rule(town):
    network = read_network(town)
    classes = {CLASSES[number].name for number in network.road_class}
    assert classes == {
        *("motorway", "motorway_link", "primary", "secondary", "tertiary", "residential")
    }
    closed = (network.costs.reshape(-1, 2) == CLOSED).sum(axis=1)
    assert (closed[~network.has_doors] == 1).all()
    assert (closed[network.has_doors] == 1).any()
    # The reader adds the U-turns that would dodge a rule.
    turns = [arcs for arcs in network.forbidden if arcs[1] != arcs[0] ^ 1]
    assert len(turns) == len(list(town.relations("type"))) > 0


def test_only_bridges_and_motorways_cross_the_river(town):
    (river,) = (shapely.Polygon(way.points) for way in town.ways("natural"))
    over = [
        way.tags for way in town.ways("highway") if shapely.LineString(way.points).crosses(river)
    ]
    assert len(over) > 3
    assert all("bridge" in tags or tags["highway"].startswith("motorway") for tags in over)


def test_each_address_is_given_once(town):
    addresses = [tuple(node.tags.values()) for node in town.nodes("addr:housenumber")]
    assert len(set(addresses)) == len(addresses) > 3000


def test_the_seed_decides_the_town():
    first, again, other = (list(MadeUpTown.of_size(200, seed=n).ways("name")) for n in (0, 0, 1))
    assert first == again != other


def test_distant_districts_are_joined_by_road():
    town = MadeUpTown((45, -30), [District(0, 0, 1), District(6, -4, 0.6, airport=True)])
    assert (read_network(town).costs.reshape(-1, 2) == CLOSED).all(axis=1).mean() < 0.02
    (airport,) = town.nodes("aeroway")
    assert airport.point == pytest.approx((45 - 4 / 111.2, -30 + 6 / 78.6), abs=1e-3)


def test_the_written_file_answers_as_the_town_does(tmp_path):
    town = MadeUpTown.of_size(500)
    extract = Extract(town.write(tmp_path / "town.osm.pbf"))
    keys = ("name", "highway", "addr:housenumber", "type")
    assert sorted(extract.nodes(*keys)) == sorted(town.nodes(*keys))
    assert list(extract.ways(*keys)) == list(town.ways(*keys))
    assert list(extract.ways_by_id({3, 9})) == list(town.ways_by_id({3, 9}))
    assert list(extract.relations(*keys)) == list(town.relations(*keys))
