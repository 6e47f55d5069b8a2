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
    sizes = np.array([np.count_nonzero(row >= 0) for row in items])

    # By depth, on the way to the branch in hand: the chosen column, those that clash with none so far, and the room.
    chosen = np.zeros(n_items + 1, np.int64)
    possible = np.empty((len(chosen), len(items)), np.int32)
    spare = np.empty((len(chosen), len(room)))
    for column in range(len(items)):
        possible[0, column] = column
    for limit, amount in enumerate(room):
        spare[0, limit] = amount

    # By item, in the branch in hand.
    n_options = np.zeros(n_items, np.int64)
    least_share = np.zeros(n_items)

    best = chosen[:0].copy()
    reach = min(reach, ceiling)
    work = 0
    branches = [(0, -1, len(items), n_items, floor, 0.0)]  # The root chooses no column.
    while branches and work < effort:
        depth, column, n_possible, n_uncovered, bound, cost = branches.pop()
        if bound >= reach:
            continue
        chosen[depth] = column
        if not n_uncovered:
            if cost < ceiling:
                best = chosen[1 : depth + 1].copy()
                ceiling = cost - LEAST_SAVING
                reach = min(reach, ceiling)
            continue

        if depth:  # Keep those of the parent's columns that still fit. If one is too dear, so are all after it.
            for limit in range(len(room)):
                spare[depth, limit] = spare[depth - 1, limit] - takes[column, limit]
            columns = possible[depth - 1, :n_possible]
            work += 4 * n_possible
            n_possible = 0
            for other in columns:
                if bound + reduced[other] >= reach:
                    break
                if _fits(has, excludes, takes, spare, other, column, depth):
                    possible[depth, n_possible] = other
                    n_possible += 1
        columns = possible[depth, :n_possible]

        # Spread each column's reduced cost over its items. Each item will then add at least its least share.
        n_options[:] = 0
        for other in columns:
            share = reduced[other] / sizes[other]
            for item in items[other, : sizes[other]]:
                least_share[item] = min(least_share[item], share) if n_options[item] else share
                n_options[item] += 1
            work += sizes[other]
        n_coverable = 0
        still_to_add = 0.0
        scarcest = 0
        for item, count in enumerate(n_options):
            if count:
                if not n_coverable or count < n_options[scarcest]:
                    scarcest = item
                n_coverable += 1
                still_to_add += least_share[item]
        work += n_items
        if n_coverable != n_uncovered or bound + still_to_add >= reach:
            continue

        # Branch on the scarcest item. The cheapest column is added last, and so tried first.
        for other in columns[::-1]:
            if scarcest in items[other]:
                n_left = n_uncovered - sizes[other]
                branches.append((depth + 1, other, n_possible, n_left, bound + reduced[other], cost + prices[other]))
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
