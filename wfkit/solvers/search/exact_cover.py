"""Depth-first search for the cheapest set of columns that covers each item once."""

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints


def bit_rows(matrix: Bools) -> NDArray[np.uint64]:
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)


@kernel
def exact_cover(
    items: Ints,
    has: NDArray[np.uint64],
    excludes: NDArray[np.uint64],
    takes: Floats,
    room: Floats,
    prices: Floats,
    reduced: Floats,
    floor: float,
    ceiling: float,
    effort: int,
) -> tuple[Ints, int]:
    """The columns of the cheapest cover found below `ceiling`, if any; and the work done, about `effort` at most.

    Columns come in order of `reduced`, and a cover costs at least `floor` plus the reduced costs of its columns. Row c
    of `items` lists what column c covers, filled up with -1. A chosen column `excludes` each column that `has` one of
    those bits, and `takes` from `room`.
    """
    n_items, n_columns = items.max() + 1, len(items)
    sizes = np.array([np.count_nonzero(row >= 0) for row in items])
    # For each depth: the columns still possible, the item to cover, the next place to try, and the sums so far.
    possible = np.empty((n_items + 1, n_columns), np.int32)
    count, item = np.zeros(n_items + 1, np.int64), np.zeros(n_items + 1, np.int64)
    place, left = np.zeros(n_items + 1, np.int64), np.zeros(n_items + 1, np.int64)
    bound, cost = np.zeros(n_items + 1), np.zeros(n_items + 1)
    spare, chosen = np.empty((n_items + 1, len(room))), np.empty(n_items + 1, np.int64)
    options, share = np.zeros(n_items, np.int64), np.zeros(n_items)
    for column in range(n_columns):
        possible[0, column] = column
    for limit in range(len(room)):
        spare[0, limit] = room[limit]
    count[0], bound[0], left[0], place[0] = n_columns, floor, n_items, -1
    best, depth, work = chosen[:0].copy(), 0, 0

    while depth >= 0 and work < effort:
        if place[depth] < 0:  # just arrived: branch on the item with the fewest columns, or see that none is worth it
            options[:] = 0
            for column in possible[depth, : count[depth]]:
                each = reduced[column] / sizes[column]
                for member in items[column, : sizes[column]]:
                    share[member] = min(share[member], each) if options[member] else each
                    options[member] += 1
                work += sizes[column]
            coverable, ahead, fewest = 0, 0.0, n_columns + 1
            for member in range(n_items):
                if options[member]:
                    coverable, ahead = coverable + 1, ahead + share[member]
                    if options[member] < fewest:
                        fewest, item[depth] = options[member], member
            work += n_items
            place[depth] = 0 if coverable == left[depth] and bound[depth] + ahead < ceiling else count[depth]

        column = -1
        while column < 0 and place[depth] < count[depth]:
            candidate = possible[depth, place[depth]]
            place[depth] += 1
            for member in items[candidate, : sizes[candidate]]:
                if member == item[depth]:
                    column = candidate
        if column < 0 or bound[depth] + reduced[column] >= ceiling:
            depth -= 1
            continue

        chosen[depth], below = column, depth + 1
        bound[below], cost[below] = bound[depth] + reduced[column], cost[depth] + prices[column]
        left[below] = left[depth] - sizes[column]
        if not left[below]:
            if cost[below] < ceiling:
                best, ceiling = chosen[:below].copy(), cost[below] - 1e-6
            continue
        for limit in range(len(room)):
            spare[below, limit] = spare[depth, limit] - takes[column, limit]
        count[below], place[below] = 0, -1
        for other in possible[depth, : count[depth]]:
            if bound[below] + reduced[other] >= ceiling:
                break
            if _fits(has, excludes, takes, spare, other, column, below):
                possible[below, count[below]] = other
                count[below] += 1
        work += 4 * count[depth]
        depth = below
    return best, work


@inlined
def _fits(
    has: NDArray[np.uint64],
    excludes: NDArray[np.uint64],
    takes: Floats,
    spare: Floats,
    other: int,
    column: int,
    depth: int,
) -> bool:
    for word in range(has.shape[1]):
        if has[other, word] & excludes[column, word]:
            return False
    for limit in range(takes.shape[1]):  # noqa: SIM110
        if takes[other, limit] > spare[depth, limit]:
            return False
    return True
