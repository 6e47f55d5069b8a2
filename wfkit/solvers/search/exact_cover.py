"""Depth-first search for the cheapest set of columns that covers each item exactly once.

Like Knuth's Algorithm X ("Dancing Links", 2000), it branches on the item that the fewest columns can still cover, and
each choice strikes out the columns that clash with it. Costs prune the search: a linear relaxation has given a `floor`,
and each column a reduced cost that is not negative.

Invariant: a cover costs at least the floor plus the reduced costs of its columns. Only branches whose sum reaches the
ceiling are cut off. So if the search ends within its effort, there is no cheaper cover than the one that it returns.
"""

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints

Bits = NDArray[np.uint64]

LEAST_SAVING = 1e-6  # by which a cover must beat the last
NOT_BRANCHED = -1


def bit_rows(matrix: Bools) -> Bits:
    """Each row of a matrix, packed into words of 64 bits."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)


@kernel
def exact_cover(
    items: Ints,
    has: Bits,
    excludes: Bits,
    takes: Floats,
    room: Floats,
    prices: Floats,
    reduced: Floats,
    floor: float,
    ceiling: float,
    effort: int,
    reach: float,
) -> tuple[Ints, int]:
    """Find the cheapest cover that costs less than `ceiling`. The columns must come in order of `reduced`.

    Args:
        items: by column, the items that it covers, filled up with -1.
        has, excludes: by column, from `bit_rows`. A chosen column rules out each that has a bit which it excludes.
            The bits must include the items.
        takes: by [column, limit], what it uses of the limit.
        room: by limit, what all chosen columns may use.
        prices, reduced: by column, its cost and its reduced cost.
        floor: the value of the relaxation that gave the reduced costs.
        ceiling: the cost to beat.
        effort: the work after which to give up, in steps of about a nanosecond.
        reach: branches whose floor and reduced costs come to this are cut off too, which makes the search exhaustive
            only below it. A dearer cover that it meets on the way is still taken.

    Returns:
        The columns of the best cover found, or none; and the work done.
    """
    n_items = items.max() + 1
    n_columns = len(items)
    sizes = np.array([np.count_nonzero(row >= 0) for row in items])

    # The stack of the search, by depth.
    n_depths = n_items + 1
    possible = np.empty((n_depths, n_columns), np.int32)  # the columns that clash with none chosen so far
    n_possible = np.zeros(n_depths, np.int64)
    n_uncovered = np.zeros_like(n_possible)
    branch_item = np.zeros_like(n_possible)
    next_place = np.zeros_like(n_possible)  # in `possible`, of the next column to try for that item
    chosen = np.zeros_like(n_possible)
    bound = np.zeros(n_depths)  # the floor and the reduced costs so far
    cost = np.zeros(n_depths)
    spare = np.empty((n_depths, len(room)))

    # By item, at the depth in hand.
    n_options = np.zeros(n_items, np.int64)
    least_share = np.zeros(n_items)

    for column in range(n_columns):
        possible[0, column] = column
    for limit in range(len(room)):
        spare[0, limit] = room[limit]
    n_possible[0] = n_columns
    n_uncovered[0] = n_items
    next_place[0] = NOT_BRANCHED
    bound[0] = floor
    best = chosen[:0].copy()
    reach = min(reach, ceiling)
    depth = 0
    work = 0

    while depth >= 0 and work < effort:
        columns = possible[depth, : n_possible[depth]]
        if next_place[depth] == NOT_BRANCHED:
            # Spread each column's reduced cost over its items. Each item will then add at least its least share.
            n_options[:] = 0
            for column in columns:
                share = reduced[column] / sizes[column]
                for item in items[column, : sizes[column]]:
                    least_share[item] = min(least_share[item], share) if n_options[item] else share
                    n_options[item] += 1
                work += sizes[column]
            n_coverable = 0
            still_to_add = 0.0
            fewest_options = n_columns + 1
            for item in range(n_items):
                if n_options[item]:
                    n_coverable += 1
                    still_to_add += least_share[item]
                    if n_options[item] < fewest_options:
                        fewest_options = n_options[item]
                        branch_item[depth] = item
            work += n_items
            is_promising = n_coverable == n_uncovered[depth] and bound[depth] + still_to_add < reach
            next_place[depth] = 0 if is_promising else len(columns)

        # Take the next column that covers the item. If it is too dear, so are all after it.
        column = -1
        while column < 0 and next_place[depth] < len(columns):
            candidate = columns[next_place[depth]]
            next_place[depth] += 1
            for item in items[candidate, : sizes[candidate]]:
                if item == branch_item[depth]:
                    column = candidate
        if column < 0 or bound[depth] + reduced[column] >= reach:
            depth -= 1
            continue

        deeper = depth + 1
        chosen[depth] = column
        bound[deeper] = bound[depth] + reduced[column]
        cost[deeper] = cost[depth] + prices[column]
        n_uncovered[deeper] = n_uncovered[depth] - sizes[column]
        if not n_uncovered[deeper]:
            if cost[deeper] < ceiling:
                best = chosen[:deeper].copy()
                ceiling = cost[deeper] - LEAST_SAVING
                reach = min(reach, ceiling)
            continue

        # Descend, with the columns that still fit.
        for limit in range(len(room)):
            spare[deeper, limit] = spare[depth, limit] - takes[column, limit]
        n_possible[deeper] = 0
        next_place[deeper] = NOT_BRANCHED
        for other in columns:
            if bound[deeper] + reduced[other] >= reach:
                break
            if _fits(has, excludes, takes, spare, other, column, deeper):
                possible[deeper, n_possible[deeper]] = other
                n_possible[deeper] += 1
        work += 4 * len(columns)
        depth = deeper
    return best, work


@inlined
def _fits(has: Bits, excludes: Bits, takes: Floats, spare: Floats, other: int, chosen: int, depth: int) -> bool:
    """Whether the column `other` goes with the `chosen` one, and into the room that is spare at this depth."""
    for word in range(has.shape[1]):
        if has[other, word] & excludes[chosen, word]:
            return False
    for limit in range(takes.shape[1]):  # noqa: SIM110
        if takes[other, limit] > spare[depth, limit]:
            return False
    return True
