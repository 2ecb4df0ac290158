"""Making areas of outlines that an extract has cut. Everything is in metres east and north."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from forehail.support.arrays import Floats

Shape = Any
"""A geometry of Shapely's."""

_BESIDE_METRES = 0.5
_MOST_SHARE_AT_SEA = 0.3  # of the junctions


def enclosed(lines: Sequence[Floats]) -> Shape:
    """Return what the lines enclose, with holes. Loose ends are joined to the nearest other."""
    merged = _merged(lines, directed=False)
    rings = [line for line in merged if _is_ring(line)]
    loose = [line for line in merged if not _is_ring(line)]
    while loose:
        ring = loose.pop()
        while loose:
            ends = np.array([line[[0, -1]] for line in loose])
            gaps = np.linalg.norm(ends - ring[-1], axis=-1)
            if gaps.min() >= np.linalg.norm(ring[0] - ring[-1]):
                break
            nth, backward = divmod(int(gaps.argmin()), 2)
            ring = np.concatenate([ring, loose.pop(nth)[:: -1 if backward else 1]])
        rings.append(ring)
    area = shapely.Polygon()
    for ring in rings:
        if len(ring) > 2:
            inside = shapely.MultiPolygon(polygons_of(shapely.make_valid(shapely.Polygon(ring))))
            area = inside if area.is_empty else area.symmetric_difference(inside)
    return area


def is_closed(lines: Sequence[Floats]) -> bool:
    return all(map(_is_ring, _merged(lines, directed=False)))


def water_beside(shores: Sequence[Floats], box: Shape, junctions: Floats, *, coast: bool) -> Shape:
    """Return the water in a box whose shores may end anywhere. They are led on to its edge.

    The sea lies to the right of a `coast`. Other water lies on the side with fewer junctions.
    """
    lines = _merged(shores, directed=coast)
    whole = [shapely.LineString(line if _is_ring(line) else _led_out(line, box)) for line in lines]
    pieces = shapely.get_parts(shapely.union_all([box.exterior, *whole]))
    faces = shapely.get_parts(shapely.polygonize(pieces))
    faces = faces[box.contains(shapely.point_on_surface(faces))]
    tree = shapely.STRtree(faces)

    def faces_at(points: Floats) -> list[int]:
        return list(tree.query(shapely.points(points), "within")[1].tolist())

    counts = np.bincount(faces_at(junctions), minlength=len(faces))
    density = counts / shapely.area(faces)
    votes: Counter[int] = Counter()
    for line in lines:
        steps, middles = np.diff(line, axis=0), (line[:-1] + line[1:]) / 2
        lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9)
        beside = _BESIDE_METRES * steps[:, ::-1] * (1, -1) / lengths
        wet, dry = faces_at(middles + beside), faces_at(middles - beside)
        if not coast and wet and dry:
            # On a tie, as around an island with no streets, the larger side is the water.
            sides = [
                (density[side].mean(), -shapely.area(faces[side]).mean()) for side in (wet, dry)
            ]
            wet, dry = (wet, dry) if sides[0] < sides[1] else (dry, wet)
        votes.update(wet)
        votes.subtract(dry)
    # A shore that is broken or drawn backward must not flood the town.
    most = _MOST_SHARE_AT_SEA * len(junctions)
    return shapely.union_all([faces[n] for n in votes if votes[n] > 0 and counts[n] <= most])


def polygons_of(shape: Shape) -> list[Shape]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def _merged(lines: Sequence[Floats], *, directed: bool) -> list[Floats]:
    if len(lines) < 2:
        return list(lines)
    merged = shapely.line_merge(shapely.MultiLineString(list(lines)), directed=directed)
    return [shapely.get_coordinates(line) for line in shapely.get_parts(merged)]


def _is_ring(line: Floats) -> bool:
    return bool((line[0] == line[-1]).all())


def _led_out(line: Floats, box: Shape) -> Floats:
    """Continue both ends to just beyond the nearest edge of the box."""
    west, south, east, north = box.bounds

    def outside(x: float, y: float) -> tuple[float, float]:
        exits = (west - 1, y), (east + 1, y), (x, south - 1), (x, north + 1)
        gaps = x - west, east - x, y - south, north - y
        return exits[int(np.argmin(gaps))] if min(gaps) >= 0 else (x, y)

    return np.vstack([outside(*line[0]), line, outside(*line[-1])])
