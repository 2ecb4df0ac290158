"""Writing small OpenStreetMap files. A node is named by its place on a grid of 100 m, as (x, y)."""

import math
from xml.sax.saxutils import quoteattr

import numpy as np

LAT, LON = 45.0, -30.0


def point(x, y):
    return LAT + y / 1111.95, LON + x / 1111.95 / math.cos(math.radians(LAT))


class Osm:
    def __init__(self, sign=1):
        self._sign, self._ids, self._node_tags = sign, {}, {}
        self.ways, self.relations, self.missing = [], [], set()

    def node(self, place, /, **tags):
        self._node_tags.setdefault(place, {}).update(tags)
        return self._ids.setdefault(place, self._sign * (len(self._ids) + 1))

    def way(self, *places, highway="residential", **tags):
        number = self._sign * (len(self.ways) + 1)
        nodes = "".join(f'<nd ref="{self.node(place)}"/>' for place in places)
        tags = ({"highway": highway} if highway else {}) | tags
        self.ways.append(f'<way id="{number}">{nodes}{_tags(tags)}</way>')
        return number

    def restrict(self, rule, start, via, end, **tags):
        """`via` is a place, or a list of ways."""
        vias = (
            [("way", way) for way in via] if isinstance(via, list) else [("node", self.node(via))]
        )
        members = [("way", start, "from"), *((*each, "via") for each in vias), ("way", end, "to")]
        self.relation(*members, **{"type": "restriction", "restriction": rule} | tags)

    def relation(self, *members, **tags):
        """Each member is a (kind, id, role)."""
        text = "".join(f'<member type="{t}" ref="{n}" role="{r}"/>' for t, n, r in members)
        self.relations.append(
            f'<relation id="{len(self.relations) + 1}">{text}{_tags(tags)}</relation>'
        )

    def write(self, path, *, nodes_last=False):
        nodes = [
            '<node id="{}" lat="{:.7f}" lon="{:.7f}">{}</node>'.format(
                number, *point(*place), _tags(self._node_tags[place])
            )
            for place, number in self._ids.items()
            if place not in self.missing
        ]
        parts = [*self.ways, *reversed(nodes)] if nodes_last else [*nodes, *self.ways]
        body = "\n".join([*parts, *self.relations])
        path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>', "utf-8")
        return path


def _tags(tags):
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())


def doors(router, *places):
    return router.snap(np.array([point(*place) for place in places]))[0]
