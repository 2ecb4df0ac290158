# ruff: noqa: RUF001
"""Reading addresses and finding them. Each expected place is where the made-up file put it."""

import math
import pickle
import random
import subprocess
import sys
import zlib

import numpy as np
import pytest

from forehail.streets.addresses.book import AddressBook
from forehail.streets.addresses.reading import read_addresses
from forehail.streets.extract import Extract
from forehail.streets.reading import read_network
from forehail.streets.router import Router
from forehail.support.errors import InputError
from tests.streets.osm import Osm, point
from tests.streets.towns import address, two_towns


def book_of(osm, folder):
    extract = Extract(osm.write(folder / "town.osm"))
    return read_addresses(extract, read_network(extract))


def is_at(match, place, metres=5):
    lat, lon = point(*place)
    east = (match.lon - lon) * math.cos(math.radians(lat))
    return 111_195 * math.hypot(match.lat - lat, east) <= metres


def block(name="High Street"):
    osm = Osm()
    street = osm.way((0, 0), (6, 0), name=name)
    osm.way((6, 0), (6, 6), (0, 6), (0, 0))
    return osm, street


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return book_of(two_towns(), tmp_path_factory.mktemp("towns"))


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("12 Market Street", (6, 0.1)),
        ("market st. 12", (6, 0.1)),
        ("12 MARKET", (6, 0.1)),
        ("12 Makret Stret", (6, 0.1)),
        ("12 marketstreet", (6, 0.1)),
        ("12 Corn Row", (6, 0.1)),
        ("Flat 4, 12 Market Street", (6, 0.1)),
        ("3/12 Market Street", (6, 0.1)),
        ("12 Market St Apt 14B, Ashby 01234, Freedonia", (6, 0.1)),
        ("Acme Ltd, 12 Market Street, Ashby", (6, 0.1)),
        ("1 Mill Ln, Brill", (51, 0.1)),
        ("brill mill lane 1", (51, 0.1)),
        ("1 mill lane 01234", (1, 4.1)),
        ("1 mill lane, 1234", (1, 4.1)),
        ("3 Mill Lane", (3, 4.1)),
        ("7 w 23 st", (0.1, 2)),
        ("7 East Twenty-Third Street", (9.9, 2)),
        ("5 5th ave", (4.1, 2)),
        ("25 fifth av", (4.1, -2)),
        ("12 b st etienne rd", (8, -4.1)),
        ("Market & 5th", (4, 0)),
        ("corner of fifth avenue and mill lane", (4, 4)),
        ("grand royal hotel", (8, -0.2)),
        ("le palais", (8, -0.2)),
        ("Bean There, Mill Lane", (7, 3.9)),
        ("QQX", (40, 0.3)),
    ],
)
def test_a_text_is_found_as_people_type_it(book, text, place):
    assert is_at(book.resolve(text).place, place)
    assert is_at(book.search(text)[0], place)


@pytest.mark.parametrize(
    ("text", "doubt", "places"),
    [
        ("1 Mill Lane", "ambiguous", [(1, 4.1), (51, 0.1)]),
        ("7 23rd Street", "ambiguous", [(0.1, 2), (9.9, 2)]),
        ("12 Saint Etienne Road", "ambiguous", [(6, -4.1), (8, -4.1)]),
        ("Bean There", "ambiguous", [(2, -0.1), (7, 3.9)]),
        ("20 Market Street", "no_such_number", [(9, 0.1)]),
        ("3 Mill Lane, Brill", "no_such_number", [(51, 0.1)]),
        ("24 5th Avenue", "no_such_number", [(4.1, -2)]),
        ("Long Road", "too_wide", [(30, 0)]),
        ("Old Quarter", "too_wide", []),
        ("12 Market Street, Brill", "unknown", [(6, 0.1)]),
        ("12 Market Street, Springfield", "unknown", [(6, 0.1)]),
        ("12 Market Street 56789", "unknown", [(6, 0.1)]),
        ("12 Market Avenue", "unknown", [(6, 0.1)]),
        ("Nowhere", "unknown", []),
        (" ,. ", "unknown", []),
    ],
)
def test_a_doubtful_text_is_asked_about(book, text, doubt, places):
    found = book.resolve(text)
    assert (found.place, found.doubt) == (None, doubt)
    assert all(any(is_at(each, place) for each in found.candidates) for place in places)


def test_each_candidate_can_be_chosen_by_its_label(book):
    for text in ("1 Mill Lane", "Bean There", "7 23rd St", "Mill Lane"):
        for candidate in book.resolve(text).candidates[:2]:
            assert book.resolve(candidate.label).place.point == candidate.point


def test_a_search_follows_each_key(book):
    for text, label in (
        ("12 Market Street", "12 Market Street, Ashby"),
        ("Grand Royal", "Grand Royal, Market Street, Ashby"),
    ):
        for end in range(5, len(text) + 1):
            assert book.search(text[:end], 1)[0].label == label
    labels = [each.label for each in book.search("Market Street 1")]
    assert {"10 Market Street, Ashby", "18 Market Street, Ashby"} <= set(labels)


def test_a_street_is_not_taken_for_its_like_that_has_the_number(tmp_path):
    osm, _ = block("Parker Street")
    osm.way((0, 0), (-3, 0), name="Barker Street")
    osm.node((-2, 0.1), **address("Barker Street", 9))
    osm.node((2, 0.1), **address("Parker Street", 1))
    assert book_of(osm, tmp_path).resolve("9 Parker Street").place is None


def test_an_exact_address_is_not_held_up_by_its_likes(tmp_path):
    osm, _ = block("Markt")
    osm.way((0, 0), (-3, 0), name="Am Markt")
    osm.way((6, 6), (6, 12), name="Markt")  # a far piece of it, with no numbers
    osm.node((2, 0.1), **address("Markt", 5, "Au"))
    osm.node((-2, 0.1), **address("Am Markt", 5, "Au"))
    osm.node((3, 3), name="Au", place="town")
    book = book_of(osm, tmp_path)
    assert is_at(book.resolve("Markt 5").place, (2, 0.1))
    assert is_at(book.resolve("Am Markt 5, Au").place, (-2, 0.1))


@pytest.mark.parametrize(
    ("street", "number", "texts"),
    [
        ("Müllerstraße", "12a", ["Muellerstr. 12 A", "müller strasse 12a", "Mulelrstr 12a"]),
        ("Berliner Straße", "3", ["berlinerstr 3", "Berliner Str.3"]),
        ("улица Ленина", "7Б", ["ул. Ленина, д. 7б, кв. 12", "Ленина 7б", "lenina 7b"]),
        ("Οδός Ερμού", "10", ["ΕΡΜΟΥ 10", "ermoy 10"]),
        ("İstiklal Caddesi", "5", ["istiklal cd. no:5", "ISTIKLAL CAD 5"]),
        (
            "Avenida de la Constitución",
            "4",
            ["avda constitucion, 4, 3º B", "Av. Constitución nº 4"],
        ),
        ("Rue de l'Église", "4 bis", ["4bis r de l eglise", "4 bis rue de leglise"]),
        ("Vodičkova", "699/30", ["vodickova 30", "Vodičkova 699/30"]),
        ("ulica Józefa Piłsudskiego", "8", ["ul. Pilsudskiego 8", "J. Piłsudskiego 8/14"]),
        ("شارع الأمير", "15", ["١٥ شارع الامير", "الأمير 15"]),
        ("महात्मा गांधी मार्ग", "21", ["२१ महात्मा गांधी मार्ग"]),
        ("南京东路", "100", ["南京东路100号"]),
        ("테헤란로", "152", ["테헤란로152"]),
        ("ถนนสุขุมวิท", "99", ["99 สุขุมวิท"]),
        ("Đường Lê Lợi", "65", ["65 le loi"]),
    ],
)
def test_other_countries(tmp_path, street, number, texts):
    osm, _ = block(street)
    osm.node((1, 0.1), **address(street, number))
    osm.node((5, 0.1), **address(street, 77))
    book = book_of(osm, tmp_path)
    for text in texts:
        found = book.resolve(text)
        assert found.place and is_at(found.place, (1, 0.1)), found  # noqa: PT018


def test_houses_are_read_however_they_are_mapped(tmp_path):
    osm, street = block()
    square = [(1, 0.1), (1.2, 0.1), (1.2, 0.3), (1, 0.3), (1, 0.1)]
    osm.way(*square, highway=None, building="yes", **address("High Street", 1))
    outer = osm.way(*((x + 1, y) for x, y in square), highway=None)
    osm.relation(("way", outer, "outer"), type="multipolygon", **address("High Street", 3))
    house = osm.node((3, 0.1), **address(None, 5))
    osm.relation(("way", street, "street"), ("node", house, "house"), type="associatedStreet")
    osm.node((1, -0.1), **address("High Street", 10))
    osm.node((5, -0.1), **address("High Street", 18))
    osm.way((1, -0.1), (5, -0.1), highway=None, **{"addr:interpolation": "even"})
    osm.node((3, 5.9), **address(None, 44, place="Lhota"))
    osm.node(
        (5.9, 3), **address(None, 1, quarter="丸の内", neighbourhood="二丁目", block_number="9")
    )
    book = book_of(osm, tmp_path)
    for text, place in {
        "1 High Street": (1.1, 0.2),
        "3 High Street": (2.1, 0.2),
        "5 High Street": (3, 0.1),
        "12 High Street": (2, -0.1),
        "Lhota 44": (3, 5.9),
        "丸の内2-9-1": (5.9, 3),
        "丸の内二丁目9番1号": (5.9, 3),
    }.items():
        assert is_at(book.resolve(text).place, place), text
    assert book.resolve("13 High Street").place is book.resolve("丸の内2-9-2").place is None


def test_a_door_is_on_its_own_street(tmp_path):
    osm, _ = block()
    osm.way((0, 0), (0, -0.5), (5, -0.5), name="Back Alley")
    osm.node((3, -0.4), **address("High Street", 2))  # 10 m from the alley, and 40 m from its own
    router = Router(read_network(Extract(osm.write(tmp_path / "town.osm"))))
    place = book_of(osm, tmp_path).resolve("2 High Street").place
    [door], _ = router.snap(np.array([place.point]))
    assert router.network.names[router.network.name[int(door)]] == "High Street"
    assert is_at(place, (3, -0.4), metres=25)


def test_a_boundary_decides_the_town(tmp_path):
    osm, _ = block()
    osm.node((1, 0.1), **address("High Street", 1))
    osm.node((2, 1), name="Nextdoor", place="town")
    ring = osm.way((-1, -1), (1.5, -1), (1.5, 1), (-1, 1), (-1, -1), highway=None)
    tags = {"boundary": "administrative", "admin_level": "8", "name": "Within"}
    osm.relation(("way", ring, "outer"), type="boundary", **tags)
    assert book_of(osm, tmp_path).resolve("1 High St").place.label == "1 High Street, Within"


def test_a_position_gives_its_house_its_street_or_nothing(book):
    assert book.nearest(point(6.1, 0)).label == "12 Market Street, Ashby"
    assert book.nearest(point(30.1, 1.5)).label.startswith("Park Street")
    assert book.nearest(point(30, 50)) is None
    assert book.area_name(point(2, 2)) == "Old Quarter"
    assert book.area_name(point(30, 1)) == "Long Road"


def test_a_hotel_is_guessed_busier_than_a_house(book):
    points, weights = book.activity()
    hotel, house = (
        np.abs(points - point(*at)).sum(axis=1).argmin() for at in ((8, -0.2), (6, 0.1))
    )
    assert weights[hotel] > weights[house] == 1


def test_streets_with_no_names_give_an_empty_book(tmp_path):
    osm = Osm()
    osm.way((0, 0), (1, 0), (1, 1), (0, 0))
    book = book_of(osm, tmp_path)
    assert book.search("1 Main Street") == []
    assert book.nearest(point(0, 0)) is book.area_name(point(0, 0)) is None


def test_any_text_gets_an_answer(book):
    rng = random.Random(0)
    pieces = [
        "12",
        "9" * 30,
        "0",
        "mill",
        "st",
        "&",
        ",",
        "#",
        "/",
        "-",
        "apt",
        "½",
        "²",
        "٣",
        "丁目",
    ]
    pieces += ["十", "\0", "\ud800", "ß", "🚕", "5th", "ashby", "a", " ", " ", " ", "'s", "\u0301"]
    for _ in range(400):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 12)))
        found = book.resolve(text)
        assert (found.place is None) != (found.doubt is None)
        assert len(book.search(text, 3)) <= 3


def test_it_is_stored_and_opens_without_osmium(book, tmp_path):
    (path := tmp_path / "book").write_bytes(book.to_bytes())
    script = (
        "import sys; sys.modules['osmium'] = None\n"
        "from forehail.streets.addresses.book import AddressBook\n"
        "book = AddressBook.from_bytes(open(sys.argv[1], 'rb').read())\n"
        "print(book.resolve('3 mill ln').place.label)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed.strip() == "3 Mill Lane, Ashby"
    assert pickle.loads(pickle.dumps(book)).search("mill") == book.search("mill")
    assert book_of(two_towns(), tmp_path).to_bytes() == book.to_bytes()


def test_damage_is_named(book):
    content = book.to_bytes()
    out_of_range = content[:-8] + b"\xff" * 4
    summed = (
        each + zlib.crc32(each).to_bytes(4, "little") for each in (out_of_range, content[:99])
    )
    for damaged in (b"", content[:-1], content[:200] + b"?" + content[201:], *summed):
        with pytest.raises(InputError, match="addresses are damaged"):
            AddressBook.from_bytes(damaged).search("mill")
