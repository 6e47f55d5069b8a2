"""Strings, and the two kinds of move that are drafted for them."""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.cooling import below, order
from wfkit.solvers.search.judge import Judge
from wfkit.solvers.search.rules import SCANNED, SHIFT, Farm, Ledger, Region

DRAFTS = 14
MOST_RUINED, MOST_OFFERED = 6, 11  # rows
REMOVED, LONGEST_PIECE = 10, 10  # turbines; the first is a mean


class Strings(NamedTuple):
    """One row per string: its substation, then its turbines. A move is drafted in the last `DRAFTS` rows."""

    parent: Ints
    nodes: Ints
    size: Ints  # nodes in the row, the substation included
    load: Ints  # packed
    opened: Ints  # in a ring, the units before its open link; -1 for a string
    cost: Floats
    row: Ints  # by turbine
    place: Ints
    origin: Ints  # by draft, the row that it replaces
    loose: Ints  # turbines that a move has taken out
    judge: Judge


@inlined
def _empty_row(strings: Strings, drafts: int, substation: int) -> int:
    """A row for a new feeder, which none of the first `drafts` replaces."""
    row = 0
    while strings.size[row] > 1 or _is_drafted(strings, drafts, row):
        row += 1
    strings.nodes[row, 0], strings.size[row], strings.load[row], strings.cost[row] = substation, 1, 0, 0.0
    strings.opened[row] = -1
    return row


@inlined
def _is_drafted(strings: Strings, drafts: int, row: int) -> bool:
    found = False
    for draft in range(drafts):
        found |= strings.origin[draft] == row
    return found


@inlined
def _append(strings: Strings, draft: int, row: int, start: int, stop: int, backwards: int) -> None:
    size = strings.size[draft]
    for offset in range(stop - start):
        strings.nodes[draft, size + offset] = strings.nodes[row, stop - 1 - offset if backwards else start + offset]
    strings.size[draft] = size + stop - start


@inlined
def _extent(ledger: Ledger, least: int, most: int) -> int:
    """How many turbines a moved piece has: a few, or all up to the end."""
    kind = below(ledger, 8)
    return most if kind < 3 else min(most, least + (0 if kind < 6 else kind - 5))


@inlined
def exchange(farm: Farm, strings: Strings, ledger: Ledger, turbine: int, target: int) -> int:
    """Draft a move that makes `turbine` and `target` adjacent. Returns how many rows it changes."""
    first, second = farm.n + 1, farm.n + 2
    own, here = strings.row[turbine], strings.place[turbine]
    size = strings.size[own]
    strings.size[first] = strings.size[second] = 0
    strings.origin[0] = own
    if farm.mixed and not below(ledger, 32):  # only its shape may change
        _append(strings, first, own, 0, size, 0)
        return 1
    backwards = below(ledger, 2)
    count = _extent(ledger, 1, here if backwards else size - here)
    start = here + 1 - count if backwards else here
    stop = start + count

    if target >= farm.n and target == strings.nodes[own, 0] and below(ledger, 2):
        other, there = own, 0
    elif target >= farm.n:
        other, there = _empty_row(strings, 0, target), 0
    else:
        other, there = strings.row[target], strings.place[target]
    after, strings.origin[1] = 1 if there == 0 else below(ledger, 2), other

    if other == own:
        gap = there + after
        if start <= gap <= stop or below(ledger, 2):  # reverse the stretch between the two
            start, stop = min(here, there) + after, max(here, there) + after
            gap, backwards, after = start, 1, 1
        _append(strings, first, own, 0, min(start, gap), 0)
        _append(strings, first, own, stop, max(stop, gap), 0)
        _append(strings, first, own, start, stop, int(backwards == after))
        _append(strings, first, own, min(start, gap), start, 0)
        _append(strings, first, own, max(stop, gap), size, 0)
        return 1

    traded = _extent(ledger, 0, strings.size[other] - there - 1 if after else there - 1)
    low = there + 1 if after else there - traded
    _append(strings, first, own, 0, start, 0)
    _append(strings, first, other, low, low + traded, below(ledger, 2))
    _append(strings, first, own, stop, size, 0)
    _append(strings, second, other, 0, low, 0)
    _append(strings, second, own, start, stop, int(backwards == after))
    _append(strings, second, other, low + traded, strings.size[other], 0)
    return 2 if max(strings.size[first], strings.size[second]) <= farm.most_per_feeder + 4 else 0


@inlined
def _copy(farm: Farm, strings: Strings, drafts: int, row: int) -> int:
    new = farm.n + 1 + drafts
    strings.origin[drafts], strings.size[new], strings.load[new] = row, 0, strings.load[row]
    _append(strings, new, row, 0, strings.size[row], 0)
    return drafts + 1


@inlined
def _ruin(farm: Farm, strings: Strings, ledger: Ledger, draft: int, turbine: int, loose: int) -> int:
    """Take out a piece that spans `turbine`, perhaps but for its middle. Returns how many are loose then."""
    size, here = strings.size[draft], strings.place[turbine]
    count, kept = 1 + below(ledger, min(size - 1, LONGEST_PIECE)), 0
    if count > 1 and below(ledger, 2):
        kept = size - 1 - count if below(ledger, 2) else below(ledger, size - count)
    earliest = max(1, here + 1 - count - kept)
    start = earliest + below(ledger, min(here, size - count - kept) - earliest + 1)
    gap, filled = start + 1 + below(ledger, count - 1), start
    for place in range(start, size):
        node = strings.nodes[draft, place]
        if gap <= place < gap + kept or place >= start + count + kept:
            strings.nodes[draft, filled] = node
            filled += 1
        else:
            strings.loose[loose], loose = node, loose + 1
            strings.load[draft] -= farm.demand[node]
    strings.size[draft] = filled
    return loose


@inlined
def _insert(farm: Farm, region: Region, strings: Strings, ledger: Ledger, drafts: int, turbine: int) -> int:
    """Put a turbine where it adds the least length, overlooking a few places. Returns the drafts; 0 on failure."""
    nodes, least, row, place, home = strings.nodes, np.inf, -1, 1, region.substations[turbine, 0]
    may_open = drafts < DRAFTS and strings.size[farm.n - 1] == 0 and region.n_substations[turbine] > 0
    if may_open and ledger.degree[home] + farm.ring < farm.max_degree[home] and not farm.bay_cost:
        least = (1.001 + farm.ring) * farm.length[turbine, home]
    for draft in range(drafts):
        new = farm.n + 1 + draft
        if (strings.load[new] + farm.demand[turbine]) >> SHIFT > farm.capacity:
            continue
        size, closed = strings.size[new], farm.ring or strings.opened[strings.origin[draft]] >= 0
        before = nodes[new, 0]
        to_before = farm.length[turbine, before]
        for there in range(1, size + 1):
            after = nodes[new, there if there < size else 0]
            to_after = farm.length[turbine, after]
            goes_on = there < size or closed
            added = to_before + (to_after - farm.length[before, after] if goes_on else 0.0)
            is_better = added < least and below(ledger, 64) > 0
            if is_better and not (farm.barred[turbine, before] | (farm.barred[turbine, after] & goes_on)):
                least, row, place = added, new, there
            before, to_before = after, to_after
        ledger.sizes[SCANNED] += size
    if row < 0:
        if not may_open:
            return 0
        row = farm.n + 1 + drafts
        drafts = _copy(farm, strings, drafts, _empty_row(strings, drafts, home))
    for there in range(strings.size[row], place, -1):
        nodes[row, there] = nodes[row, there - 1]
    nodes[row, place] = turbine
    strings.size[row] += 1
    strings.load[row] += farm.demand[turbine]
    return drafts


@called
def rebuild(farm: Farm, region: Region, strings: Strings, ledger: Ledger, turbine: int) -> int:
    """Draft a ruin and recreation round `turbine` (Christiaens and Vanden Berghe 2020).

    Returns how many rows it changes.
    """
    wanted = 1 + below(ledger, min(MOST_RUINED, 4 * REMOVED // (1 + min(LONGEST_PIECE, farm.most_per_feeder))))
    drafts = loose = 0
    for rank in range(-1, region.neighbours.shape[1]):
        node = turbine if rank < 0 else region.neighbours[turbine, rank]
        if region.active[node] and not _is_drafted(strings, drafts, strings.row[node]):
            drafts = _copy(farm, strings, drafts, strings.row[node])
            loose = _ruin(farm, strings, ledger, farm.n + drafts, node, loose)
            if drafts == wanted:
                break
    rows = 0
    while strings.size[rows] and rows < farm.n:
        rows += 1
    first, most = below(ledger, rows), min(drafts + 4, MOST_OFFERED)
    for offset in range(rows):  # Others that have room may take turbines too.
        row = first + offset - rows * (first + offset >= rows)
        has_room = strings.size[row] > 1 and (strings.load[row] + farm.demand[turbine]) >> SHIFT <= farm.capacity
        if has_room and drafts < most and not _is_drafted(strings, drafts, row):
            drafts = _copy(farm, strings, drafts, row)
    order(farm, region, ledger, strings.loose, loose)
    for place in range(loose):
        drafts = _insert(farm, region, strings, ledger, drafts, strings.loose[place])
        if not drafts:
            return 0
    ledger.sizes[SCANNED] += rows + 40 * loose
    return _changed(farm, strings, drafts)


@inlined
def _changed(farm: Farm, strings: Strings, drafts: int) -> int:
    """Keep only the drafts that differ from their rows."""
    kept = 0
    for draft in range(drafts):
        old, new = strings.origin[draft], farm.n + 1 + draft
        differs = strings.size[old] != strings.size[new]
        for place in range(0 if differs else strings.size[new]):
            differs |= strings.nodes[old, place] != strings.nodes[new, place]
        if differs and kept < draft:
            strings.origin[kept], strings.size[farm.n + 1 + kept] = old, 0
            _append(strings, farm.n + 1 + kept, new, 0, strings.size[new], 0)
        kept += differs
    return kept
