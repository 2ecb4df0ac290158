"""Routes against Dijkstra's method on the last arcs driven, which knows no turn graph."""

import heapq
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from forehail.streets.geometry import metres_between
from forehail.streets.network import CLOSED, TENTHS
from forehail.streets.router import Router
from forehail.streets.turns import without_dead_ends
from tests.streets.osm import Osm, doors, point
from tests.streets.test_reading import metres, router_of


def is_legal(network, arcs):
    parts = {tuple(arcs[a:b]) for a in range(len(arcs)) for b in range(a + 2, len(arcs) + 1)}
    return parts.isdisjoint(network.forbidden)


def dijkstra(network, origin, target):
    """The seconds between two doors, unrounded."""
    count, exits = len(network), defaultdict(list)
    for arc in np.flatnonzero(network.costs != CLOSED).tolist():
        exits[network.tails[arc]].append(arc)
    memory = max(map(len, network.forbidden), default=2) - 1

    def passed(door, arc):
        return 1 - door % 1 if arc & 1 else door % 1

    best, queue, seen = np.inf, [], set()
    if origin >= count:
        queue.append((0.0, int(origin) - count, ()))
    for arc in (2 * int(origin), 2 * int(origin) + 1) if origin < count else ():
        if (cost := network.costs[arc]) != CLOSED:
            heapq.heappush(queue, (cost * (1 - passed(origin, arc)), network.heads[arc], (arc,)))
            if int(origin) == int(target) and passed(target, arc) >= passed(origin, arc):
                best = min(best, cost * (passed(target, arc) - passed(origin, arc)))
    while queue and queue[0][0] < best:
        cost, junction, last = heapq.heappop(queue)
        if junction == target - count:
            best = cost
        for arc in exits[junction] if (junction, last) not in seen else ():
            if is_legal(network, (*last, arc)):
                if arc >> 1 == int(target):
                    best = min(best, cost + network.costs[arc] * passed(target, arc))
                onward = (cost + network.costs[arc], network.heads[arc], (*last, arc)[-memory:])
                heapq.heappush(queue, onward)
        seen.add((junction, last))
    return best / TENTHS


def tangled_town(rng, tmp_path, size=7):
    """A grid with gaps, one-ways and many overlapping rules of two to four arcs."""
    osm = Osm()
    for x, y, (dx, dy) in product(range(size), range(size), ((0, 1), (1, 0))):
        if rng.random() < 0.9:
            oneway = rng.choice(["no", "no", "no", "yes", "-1"])
            osm.way((x, y), (x + dx, y + dy), oneway=oneway, maxspeed=rng.choice(["30", "50"]))
    network, forbidden = router_of(osm, tmp_path).network, set()
    usable = np.flatnonzero(network.costs != CLOSED)
    for length in rng.integers(2, 5, 70):
        arcs = [rng.choice(usable)]
        while len(arcs) < length:
            arcs.append(rng.choice(usable[network.tails[usable] == network.heads[arcs[-1]]]))
        forbidden.add(tuple(map(int, arcs)))
    return Router(without_dead_ends(replace(network, forbidden=tuple(sorted(forbidden)))))


@pytest.mark.parametrize("seed", range(6))
def test_times_and_routes_are_those_of_dijkstras_method(seed, tmp_path):
    rng = np.random.default_rng(seed)
    router = tangled_town(rng, tmp_path)
    places = rng.uniform(0, 7, (120, 2))
    places[::4] = places[::4].round()  # at junctions
    places[60:70] = places[:10] + 0.1  # often on one segment
    origins, targets = doors(router, *places).reshape(2, -1)
    network, routes = router.network, router.routes(origins, targets)
    expected = [dijkstra(network, *pair) for pair in zip(origins, targets, strict=True)]
    driven = np.bincount(routes.route, routes.shares * network.costs[routes.arcs], len(origins))
    # Each door's part of its arc is rounded to a tenth of a second.
    for found in (
        router.seconds(origins, targets),
        router.table(origins, targets).diagonal(),
        driven / TENTHS,
    ):
        assert found == pytest.approx(expected, abs=0.21)
    for nth, length in enumerate(router.metres(origins, targets)):
        arcs = routes.arcs[routes.route == nth].tolist()
        assert is_legal(network, arcs)
        assert all(network.heads[a] == network.tails[b] for a, b in pairwise(arcs))
        line = router.line(origins[nth], targets[nth])
        assert line[-1] == pytest.approx(router.point(targets[nth]), abs=1e-7)
        assert metres_between(line[:-1], line[1:]).sum() == pytest.approx(length, abs=0.01)


def test_a_point_snaps_to_the_nearest_street_however_far(tmp_path):
    rng = np.random.default_rng(0)
    router = tangled_town(rng, tmp_path)
    usable = np.unique(np.flatnonzero(router.network.costs != CLOSED) >> 1)
    kerbs = np.array([router.point(s + share) for s in usable for share in np.arange(0, 1, 0.02)])
    points = np.array([point(*place) for place in rng.normal(3, 8, (100, 2))])
    nearest = metres_between(points[:, None], kerbs).min(axis=1)
    assert router.snap(points)[1] == pytest.approx(nearest, abs=2.1, rel=0.001)


@pytest.fixture
def crossing():
    """Four one-way arms, south and west leading in, and a two-way ring 200 m out."""
    osm = Osm()
    osm.way((0, -2), (2, -2), (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2))
    ends = {"south": ((0, -2), (0, 0)), "west": ((-2, 0), (0, 0))}
    ends |= {"north": ((0, 0), (0, 2)), "east": ((0, 0), (2, 0))}
    return osm, {name: osm.way(*places, oneway="yes") for name, places in ends.items()}


@pytest.mark.parametrize(
    ("rule", "tags", "to_the_east", "to_the_north"),
    [
        ("no_right_turn", {}, 1000, 200),
        ("only_right_turn", {}, 200, 1400),
        ("no_right_turn", {"except": "bicycle;taxi"}, 200, 200),
        ("no_right_turn", {"type": "restriction:hgv"}, 200, 200),
        ("no_right_turn_on_red", {}, 200, 200),
    ],
)
def test_a_restriction_at_a_node_binds_only_its_own_way(
    crossing, tmp_path, rule, tags, to_the_east, to_the_north
):
    osm, arms = crossing
    osm.restrict(rule, arms["south"], (0, 0), arms["east"], **tags)
    pairs = (((0, -1), (1, 0)), ((0, -1), (0, 1)), ((-1, 0), (1, 0)))
    # The way round is 300 m to the ring, 400 or 800 m along it, and 300 m in from the west.
    assert metres(router_of(osm, tmp_path), *pairs) == [to_the_east, to_the_north, 200]


def test_a_forbidden_turn_is_not_dodged_by_a_u_turn_just_beyond_it(tmp_path):
    osm = Osm()
    osm.way((0, -2), (-2, -2), (-2, 2), (0, 2), (2, 2), (2, 0))
    south, east = osm.way((0, -2), (0, 0)), osm.way((0, 0), (2, 0))
    osm.way((0, 0), (0, 0.2))
    osm.way((0, 0.2), (0, 2))
    osm.restrict("no_right_turn", south, (0, 0), east)
    # Turning round 20 m past the crossing would make it 240 m.
    assert metres(router_of(osm, tmp_path), ((0, -1), (1, 0))) >= [600]


def test_a_restriction_through_a_way_binds_only_those_who_came_by_its_first(crossing, tmp_path):
    osm, arms = crossing
    beyond = osm.way((0, 2), (0, 4))
    osm.restrict("no_straight_on", arms["south"], [arms["north"]], beyond)
    south, west = metres(router_of(osm, tmp_path), ((0, -1), (0, 3)), ((-1, 0), (0, 3)))
    assert (south, west) == (800, 400)
