"""Finding the door on a street that is nearest to a point."""

import math
from typing import NamedTuple

import numpy as np

from forehail.streets.geometry import METRES_PER_DEGREE, to_metres
from forehail.streets.network import Network
from forehail.streets.queries import as_door
from forehail.streets.tags import SERVICE
from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import inlined, kernel

_LEAST_CELL_METRES = 60.0
_AT_JUNCTION_METRES = 1.0
_SERVICE_ROAD_METRES = 10.0  # by how much a yard or a car park must be nearer than a street


class Grid(NamedTuple):
    """The straight pieces of the streets that have doors, by the square cells that they touch.

    Attributes:
        frame: The latitude and longitude of the plane's origin, a cell's metres, and the metres
            east and north of the grid's corner.
        first: [row, column], where a cell's pieces begin in `members`. Each row has one more.
        members: Rows of `pieces`.
        pieces: East and north of both ends; the segment; the metres along it of both ends; its
            length; what is added to distances from it; and the doors of its two junctions.
    """

    frame: Floats
    first: Ints
    members: Ints
    pieces: Floats


def grid_of(network: Network) -> Grid:
    segment = np.repeat(np.arange(len(network)), np.diff(network.first_point))
    starts = np.flatnonzero((segment[:-1] == segment[1:]) & network.serves_doors[segment[:-1]])
    segment, origin = segment[starts], network.points[starts[len(starts) // 2]]
    one, other = (to_metres(network.points[starts + end], origin) for end in (0, 1))
    along = (
        network.along[np.c_[starts, starts + 1]] - network.along[network.first_point[segment], None]
    )
    handicap = _SERVICE_ROAD_METRES * (network.road_class[segment] == SERVICE)
    junctions = len(network) + network.junctions[segment]
    pieces = np.column_stack(
        [one, other, segment, along, network.metres[segment], handicap, junctions]
    )

    low, high = np.minimum(one, other), np.maximum(one, other)
    corner, span = low.min(axis=0), high.max(axis=0) - low.min(axis=0)
    cell = max(_LEAST_CELL_METRES, math.sqrt(span.prod() / len(pieces)), span.max() / 4096)
    low, high = (((ends - corner) // cell).astype(np.int64) for ends in (low, high))
    (columns, rows), sides = high.max(axis=0) + 1, high - low + 1
    piece = np.repeat(np.arange(len(pieces)), counts := sides.prod(axis=1))
    up, across = np.divmod(
        np.arange(len(piece)) - (counts.cumsum() - counts)[piece], sides[piece, 0]
    )
    cells = (low[piece, 1] + up) * (columns + 1) + low[piece, 0] + across
    sizes = np.bincount(cells, minlength=rows * (columns + 1))
    first = (sizes.cumsum() - sizes).reshape(rows, columns + 1)
    return Grid(np.r_[origin, cell, corner], first, piece[np.argsort(cells, kind="stable")], pieces)


@inlined
def _project(piece: Floats, east: float, north: float) -> tuple[float, float]:
    """The metres from a point to a piece, and the share of the piece at which it is nearest."""
    dx, dy, x, y = piece[2] - piece[0], piece[3] - piece[1], east - piece[0], north - piece[1]
    share = min(1.0, max(0.0, (x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12)))
    return math.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2), share


@kernel
def snap(grid: Grid, lat: float, lon: float) -> tuple[float, float]:
    """The nearest door, and the metres to it. Ever larger squares are searched."""
    cell, (rows, columns) = grid.frame[2], grid.first.shape
    north = (lat - grid.frame[0]) * METRES_PER_DEGREE
    east = ((lon - grid.frame[1] + 180) % 360 - 180) * METRES_PER_DEGREE
    east *= math.cos(math.radians(grid.frame[0]))
    x, y = (east - grid.frame[3]) / cell, (north - grid.frame[4]) / cell
    least, best, reach = math.inf, 0, 0.25
    while least > reach * cell:
        reach *= 2
        left = min(max(math.floor(x - reach), 0), columns - 1)
        right = min(max(math.floor(x + reach) + 1, 0), columns - 1)
        for row in range(max(math.floor(y - reach), 0), min(math.floor(y + reach) + 1, rows)):
            for nth in grid.members[grid.first[row, left] : grid.first[row, right]]:
                metres = _project(grid.pieces[nth], east, north)[0] + grid.pieces[nth, 8]
                if metres < least or (metres == least and nth < best):
                    least, best = metres, nth
    piece = grid.pieces[best]
    metres, share = _project(piece, east, north)
    along = piece[5] + share * (piece[6] - piece[5])
    if min(along, piece[7] - along) <= _AT_JUNCTION_METRES:
        return piece[9] if 2 * along < piece[7] else piece[10], metres
    return as_door(int(piece[4]), along / piece[7]), metres


@kernel
def snap_all(grid: Grid, points: Floats) -> Floats:
    """`snap` each point, as rows of (door, metres)."""
    found = np.empty((len(points), 2))
    for nth in range(len(points)):
        found[nth, 0], found[nth, 1] = snap(grid, points[nth, 0], points[nth, 1])
    return found
