"""The assignment problem, by shortest augmenting paths.

Among equally good answers it gives the one that SciPy's `linear_sum_assignment` does, on which
released decisions rest. Importing that would take longer than a day's matching.
"""

import numpy as np

from forehail.support.arrays import Floats, Ints
from forehail.support.compiled import kernel

_FREE = -1


def best_pairs(left: Ints, right: Ints, weights: Floats) -> Ints:
    """Return the positions of the pairs that together weigh most, in the order of `left`.

    Each left and each right number is used at most once, and only positive weights are taken.
    """
    if not len(weights):
        return np.zeros(0, np.int64)
    by_left = _best_pairs(np.array(left), np.array(right), np.array(weights, np.float64))
    return np.asarray(by_left[by_left != _FREE])


@kernel
def _best_pairs(left: Ints, right: Ints, weights: Floats) -> Ints:
    """For each left number that has a positive weight, the position of its pair, or `_FREE`."""
    (row, rows), (column, columns) = _ranks(left, weights), _ranks(right, weights)
    place, chosen = row, np.full(rows, _FREE)
    if columns < rows:
        row, rows, column, columns = column, columns, row, rows
    costs = np.zeros((rows, columns))
    for nth in range(len(weights)):
        if weights[nth] == np.inf:
            raise ValueError("a pair has an infinite weight")
        if weights[nth] > 0:
            costs[row[nth], column[nth]] = -weights[nth]
    column_of = _assign(costs)
    for nth in range(len(weights)):
        if weights[nth] > 0 and column_of[row[nth]] == column[nth]:
            chosen[place[nth]] = nth
    return chosen


@kernel
def _ranks(numbers: Ints, weights: Floats) -> tuple[Ints, int]:
    """Renumber from 0 up, leaving out numbers with no positive weight. Also say how many remain."""
    largest = 0
    for number in numbers:
        largest = max(largest, number)
    smaller = np.zeros(largest + 2, np.int64)
    for nth in range(len(numbers)):
        if weights[nth] > 0:
            smaller[numbers[nth] + 1] = 1
    for number in range(1, len(smaller)):
        smaller[number] += smaller[number - 1]
    return smaller[numbers], smaller[-1]


@kernel
def _assign(costs: Floats) -> Ints:
    """Give each row of `costs` its own column, at the least total. It has no fewer columns.

    Rows join one at a time. Dijkstra's search finds the cheapest way to a free column, on costs
    that the prices keep from being negative:

        reduced(i, j) = costs[i, j] - row_price[i] - column_price[j]
    """
    rows, columns = costs.shape
    column_of, row_of = np.full(rows, _FREE), np.full(columns, _FREE)
    row_price, column_price = np.zeros(rows), np.zeros(columns)
    distance, reached_from = np.empty(columns), np.empty(columns, np.int64)
    queue = np.empty(columns, np.uint32)  # the `unseen` columns, and then those seen
    for new_row in range(rows):
        for nth in range(columns):
            queue[nth], distance[nth] = columns - 1 - nth, np.inf
        row, unseen, length = new_row, columns, 0.0
        while row != _FREE:
            nearest, least, cost, price = 0, np.inf, costs[row], row_price[row]
            for nth in range(unseen):
                column = queue[nth]
                through = length + cost[column] - price - column_price[column]
                if through < distance[column]:
                    distance[column], reached_from[column] = through, row
                # Of equals a free column is best, since it ends the search.
                if distance[column] < least or (
                    distance[column] == least and row_of[column] == _FREE
                ):
                    nearest, least = nth, distance[column]
            unseen, length = unseen - 1, least
            queue[nearest], queue[unseen] = queue[unseen], queue[nearest]
            row = int(row_of[queue[unseen]])

        row_price[new_row] += length
        for column in queue[unseen + 1 :]:
            row_price[row_of[column]] += length - distance[column]
            column_price[column] -= length - distance[column]
        freed = int(queue[unseen])
        while freed != _FREE:
            row = row_of[freed] = reached_from[freed]
            column_of[row], freed = freed, column_of[row]
    return column_of
