"""Addresses drawn from each extract and typed carelessly, and the speed with a million of them.

`python -m benchmarks.addresses SEED` makes other draws, and also prints each miss. The search was
tuned on seeds from 100 up.
"""

import itertools
import math
import random
import re
import sys
import tempfile
import time
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import folder, print_table
from forehail.streets.addresses.book import AddressBook, Match
from forehail.streets.addresses.reading import read_addresses
from forehail.streets.extract import Extract, Point
from forehail.streets.reading import read_network

EXTRACTS = ("helsinki", "monaco", "manhattan_midtown")
DRAWS = {"house": 500, "crossing": 150, "place": 250, "absent": 300}
RIGHT_METRES = 100

SHORT = {
    "street": ["st", "st.", "str"],
    "avenue": ["ave", "av", "ave.", "av."],
    "boulevard": ["bd", "blvd", "boul."],
    "west": ["w", "w."],
    "east": ["e", "e."],
    "place": ["pl", "pl."],
    "square": ["sq"],
    "saint": ["st"],
    "rue": ["r.", "r"],
}
ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
KEYBOARD = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
ROADS = ("primary", "secondary", "tertiary", "residential", "unclassified")


class Draw(NamedTuple):
    """What was typed, and the points that are right. A house's label must have its `number`."""

    text: str
    points: list[Point]
    number: str = ""

    def is_met_by(self, match: Match | None) -> bool:
        if match is None or (self.number and self.number not in re.findall(r"\d+", match.label)):
            return False
        return any(metres(match.point, point) <= RIGHT_METRES for point in self.points)


def metres(one: Point, other: Point) -> float:
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return 111_195 * math.hypot(one[0] - other[0], east)


class Truth:
    """What an extract's own tags say, read with none of the address book's code."""

    def __init__(self, extract: Extract) -> None:
        self.houses, self.places, self.crossings = (defaultdict(list) for _ in range(3))
        self.towns, self.names, streets_at = {}, set(), defaultdict(dict)
        things = [(node.tags, node.point) for node in extract.nodes("name", "addr:housenumber")]
        for way in extract.ways("name", "addr:housenumber"):
            if None in way.points:
                continue
            things.append(
                (way.tags, tuple(np.mean([np.min(way.points, 0), np.max(way.points, 0)], 0)))
            )
            if way.tags.get("highway") in ROADS and "name" in way.tags and "tunnel" not in way.tags:
                for point in way.points:
                    streets_at[point][way.tags["name"]] = None
        for point, names in streets_at.items():
            for pair in itertools.combinations(sorted(names), 2):
                self.crossings[pair].append(point)
        named = defaultdict(list)
        for tags, point in things:
            address = tags.get("addr:street", ""), tags.get("addr:housenumber", "")
            if address[0] and re.fullmatch(r"\d+ ?[A-Za-z]?|\d+-\d+", address[1]):
                self.houses[address].append(point)
                self.towns[address] = tags.get("addr:city", ""), tags.get("addr:postcode", "")
            named[name := tags.get("name", "")].append(point)
            if name and not tags.keys().isdisjoint(("amenity", "shop", "tourism", "office")):
                self.places[name].append(point)
        self.names = {name.lower() for name in named}
        self.places = {
            name: points for name, points in self.places.items() if named[name] == points[:1]
        }


def careless(name: str, rng: random.Random) -> str:
    """Shorten half of what can be, drop most accents, and hit a wrong key in four names of ten."""
    words = []
    for word in name.split():
        ordinal = re.fullmatch(r"(\d+)(st|nd|rd|th)", word)
        if word.lower() in SHORT and rng.random() < 0.5:
            word = rng.choice(SHORT[word.lower()])
        elif ordinal and rng.random() < 0.4:
            spelled = ORDINALS.split()[int(ordinal[1]) - 1 :][:1]
            word = rng.choice([ordinal[1], *spelled])
        elif rng.random() < 0.25:
            word = re.sub("(?<=...)(k)atu$|(?<=...)(t)ie$", r"\1\2.", word)
        words.append(word)
    long = [n for n, word in enumerate(words) if word.isalpha() and len(word) >= 4]
    if long and rng.random() < 0.4:
        nth = rng.choice(long)
        words[nth] = with_a_slip(words[nth], rng)
    text = " ".join(words)
    if rng.random() < 0.7:
        text = "".join(
            c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)
        )
    return rng.choice([str.lower, str.lower, str.upper, str])(text)


def with_a_slip(word: str, rng: random.Random) -> str:
    at = rng.randrange(len(word) - 1)
    head, key, tail = word[:at], word[at], word[at + 1 :]
    row = next((row for row in KEYBOARD if key.lower() in row), "ae")
    beside = rng.choice([k for n, k in enumerate(row) if abs(n - row.find(key.lower())) == 1])
    return head + rng.choice([tail, key + key + tail, beside + tail, tail[0] + key + tail[1:]])


def typed_house(street: str, number: str, town: tuple[str, str], rng: random.Random) -> str:
    parts = [careless(street, rng), rng.choice([number, number.replace(" ", "").lower()])]
    rng.shuffle(parts)
    extras = [each for each in town if each and rng.random() < 0.25]
    return rng.choice([", ", " "]).join([" ".join(parts), *extras])


def draw(kind: str, truth: Truth, elsewhere: Truth, rng: random.Random) -> Draw:
    if kind == "house":
        address = rng.choice([*truth.houses])
        text = typed_house(*address, truth.towns[address], rng)
        return Draw(text, truth.houses[address], re.findall(r"\d+", address[1])[0])
    if kind == "crossing":
        pair = rng.choice([*truth.crossings])
        names = [careless(name, rng) for name in rng.sample(pair, 2)]
        return Draw(rng.choice([" & ", " and ", " / ", " at "]).join(names), truth.crossings[pair])
    if kind == "place":
        name = rng.choice([*truth.places])
        return Draw(careless(name, rng), truth.places[name])
    return Draw(absent(truth, elsewhere, rng), [])


def absent(truth: Truth, elsewhere: Truth, rng: random.Random) -> str:
    """A number past a street's last, a house in another town, or another city's house or place."""
    street, number = rng.choice([*truth.houses])
    way = rng.randrange(4)
    if way == 0:
        digits = (re.findall(r"\d+", n)[-1] for s, n in truth.houses if s.lower() == street.lower())
        return typed_house(street, str(max(map(int, digits)) + rng.randint(50, 99)), ("", ""), rng)
    if way == 1:
        return typed_house(street, number, ("", ""), rng) + rng.choice([", Espoo", " Menton"])
    if way == 2:
        return typed_house(*rng.choice([*elsewhere.houses]), ("", ""), rng)
    return careless(rng.choice([n for n in elsewhere.places if n.lower() not in truth.names]), rng)


def key_milliseconds(book: AddressBook, texts: list[str]) -> list[str]:
    """The CPU time of a search after each key: the median, and the 99th percentile."""
    times = []
    for text in texts:
        for end in range(1, len(text) + 1):
            start = time.process_time()
            book.search(text[:end])
            times.append(1000 * (time.process_time() - start))
    return [f"{each:.1f}" for each in np.percentile(times, [50, 99])]


def accuracy(seed: int, *, verbose: bool) -> Iterator[list[object]]:
    extracts = [Extract(folder("FOREHAIL_DATA") / "streets" / f"{n}.osm.pbf") for n in EXTRACTS]
    truths = [Truth(extract) for extract in extracts]
    for nth, (name, extract) in enumerate(zip(EXTRACTS, extracts, strict=True)):
        book, rng = read_addresses(extract, read_network(extract)), random.Random(seed)
        for kind, count in DRAWS.items():
            draws = [draw(kind, truths[nth], truths[nth - 1], rng) for _ in range(count)]
            first = right = wrong = 0
            for each in draws:
                best, found = next(iter(book.search(each.text, 1)), None), book.resolve(each.text)
                first += each.is_met_by(best)
                right += each.is_met_by(found.place)
                wrong += (is_wrong := bool(found.place) and not each.is_met_by(found.place))
                if verbose and (is_wrong or (each.points and not each.is_met_by(best))):
                    print(f"{each.text!r}: {best and best.label}; {found.doubt or 'WRONG'}")
            shares = [f"{n / count:.1%}" if draws[0].points else "" for n in (first, right)]
            speeds = key_milliseconds(book, [each.text for each in draws[:15]])
            yield [name, kind, count, *shares, wrong, *speeds]


def write_metropolis(path: Path, towns: int) -> list[str]:
    """Write towns of 100 streets, 10,000 houses and 1,000 shops. Return some of the addresses."""
    import osmium

    rng, ids, ways, typed = random.Random(0), itertools.count(1), [], []

    def word() -> str:
        syllables = (rng.choice("bdfghklmnprstvw") + rng.choice("aeiou") for _ in range(4))
        return "".join(syllables)[: rng.randint(5, 8)].title()

    words = [word() for _ in range(towns * 400)]

    def common() -> str:
        return words[int(len(words) ** rng.random()) - 1]

    def node(x: float, y: float, **tags: str) -> int:
        place = (10 + x / 78_600, 45 + y / 111_195)
        writer.add_node(osmium.osm.mutable.Node(id=(n := next(ids)), location=place, tags=tags))
        return n

    with osmium.SimpleWriter(str(path)) as writer:
        side, corners = math.ceil(math.sqrt(towns)), []
        for nth in range(towns):
            town, east, north = word(), 5000 * (nth % side), 5000 * (nth // side)
            grid = np.array(
                [[node(east + 100 * x, north + 100 * y) for x in range(50)] for y in range(50)]
            )
            corners.append(int(grid[0, 0]))
            for line, nodes in enumerate([*grid.tolist(), *grid.T.tolist()]):
                street = f"{common()} {rng.choice(['Street', 'Road', 'Avenue', 'Lane'])}"
                ways.append((nodes, {"highway": "residential", "name": street}))
                for number in range(1, 101):
                    at = [48 * number, 100 * (line % 50) + 12 * (-1) ** number]
                    tags = {
                        "addr:street": street,
                        "addr:housenumber": str(number),
                        "addr:city": town,
                    }
                    if number % 10 == 0:
                        tags |= {"shop": "yes", "name": f"{common()} {rng.choice(words)}"}
                    x, y = at if line < 50 else at[::-1]
                    node(east + x, north + y, **tags)
                typed.append(f"{rng.randint(1, 100)} {careless(street, rng)}, {town}")
        ways.append((corners, {"highway": "motorway", "oneway": "no"}))
        for number, (nodes, tags) in enumerate(ways, 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))
    return rng.sample(typed, 40)


def growth() -> Iterator[list[object]]:
    for towns in (10, 100):
        with tempfile.TemporaryDirectory() as scratch:
            texts = write_metropolis(path := Path(scratch, "towns.osm.pbf"), towns)
            network = read_network(extract := Extract(path))
            times = [time.process_time()]
            content = read_addresses(extract, network).to_bytes()
        times.append(time.process_time())
        book = AddressBook.from_bytes(content)
        times.append(time.process_time())
        book.search("a")
        times.append(time.process_time())
        seconds = [f"{each:.2f}" for each in np.diff(times)]
        yield [f"{towns * 10_000:,}", len(content) >> 20, *seconds, *key_milliseconds(book, texts)]


def main() -> None:
    keys = ["ms a key, median", "99th percentile"]
    header = ["extract", "kind", "draws", "right first", "resolved", "resolved wrongly", *keys]
    print_table(
        header, accuracy(int(sys.argv[1]) if sys.argv[1:] else 0, verbose=len(sys.argv) > 1)
    )
    if not sys.argv[1:]:
        print_table(["addresses", "MB", "read, s", "open, s", "first search, s", *keys], growth())


if __name__ == "__main__":
    main()
