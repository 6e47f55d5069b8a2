"""The moves for strings and rings, which are those of vehicle routing.

`draft_exchange` makes a small move: it moves, swaps or reverses pieces, so that two nearby nodes become adjacent.
`draft_rebuild` makes a large one, by ruin and recreate (Christiaens and Vanden Berghe 2020).

Invariant: a move never changes the layout. It writes *drafts*, each a new version of one row, in spare rows, and the
drafts together hold exactly the turbines of the rows that they replace. So a rejected move leaves nothing to undo.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.data import InstanceData, Region, has_room
from wfkit.solvers.search.draws import Rng, draw, draw_order
from wfkit.solvers.search.rules import RuleTracker

NOT_A_RING = -1
MOST_DRAFTS = 14
MOST_EXCESS_NODES = 4  # An exchange may make a row this much longer than a full feeder has turbines.
RESHAPE_ONE_IN = 32  # exchanges among mixed feeders only offer a feeder another shape

# Ruin and recreate. Larger values let one move change more, and make it slower.
MOST_RUINED_ROWS = 6
MOST_OTHER_ROWS = 4  # that are not ruined, but may take turbines
MOST_OFFERED_ROWS = 11  # both kinds together; the remaining drafts are for new feeders
MEAN_REMOVED_TURBINES = 10
LONGEST_PIECE = 10  # turbines
OVERLOOK_ONE_IN = 64  # places for a turbine, so that the same ruin can end in different layouts
WORK_PER_LOOSE_TURBINE = 40  # in scanned boxes


class Strings(NamedTuple):
    """A layout with a row for each string or ring. The first `MOST_DRAFTS` rows are drafts.

    Attributes:
        parent: the layout as a parent array.
        nodes: by [row, place], the substation and then the turbines in order.
        size: by row, its nodes with the substation: 1 if it has been emptied, and 0 if it was never used.
        load: by row, packed.
        first_side: by row, the units before a ring's open link; or `NOT_A_RING`.
        cost: by row.
        row, place: by turbine, where it is in `nodes`.
        replaces: by draft, the row of which it is a new version.
        loose: the turbines that a ruin has taken out.
    """

    parent: Ints
    nodes: Ints
    size: Ints
    load: Ints
    first_side: Ints
    cost: Floats
    row: Ints
    place: Ints
    replaces: Ints
    loose: Ints


@inlined
def _empty_row(strings: Strings, n_drafts: int, substation: int) -> int:
    """A row for a new feeder at a substation, which none of the drafts so far replaces."""
    row = MOST_DRAFTS
    while strings.size[row] > 1 or row in strings.replaces[:n_drafts]:
        row += 1
    strings.nodes[row, 0] = substation
    strings.size[row] = 1
    strings.load[row] = 0
    strings.cost[row] = 0.0
    strings.first_side[row] = NOT_A_RING
    return row


@inlined
def _append(strings: Strings, new: int, row: int, start: int, stop: int, backwards: bool) -> None:
    """Append the nodes of `row` from `start` up to `stop` to the row `new`."""
    size = strings.size[new]
    for offset in range(stop - start):
        place = stop - 1 - offset if backwards else start + offset
        strings.nodes[new, size + offset] = strings.nodes[row, place]
    strings.size[new] = size + stop - start


@inlined
def _draw_piece_size(rng: Rng, least: int, most: int) -> int:
    """How many turbines a moved piece has: all up to the end of the string, the fewest, or one or two more."""
    eighth = draw(rng, 8)
    if eighth < 3:
        return most
    return min(most, least + max(0, eighth - 5))


@inlined
def draft_exchange(data: InstanceData, strings: Strings, rng: Rng, turbine: int, target: int) -> int:
    """Draft a move that makes `turbine` and `target` adjacent. Returns the number of drafts; 0 if there is no move.

    A piece that ends at `turbine` goes beside `target`. On another row it takes the place of a second piece, which may
    be empty, and that one goes where the first was. This covers relocation, swaps and the exchange of tails.
    Draft 0 replaces the row of `turbine`, and draft 1 the other.
    """
    own = strings.row[turbine]
    here = strings.place[turbine]
    size = strings.size[own]
    strings.size[0] = strings.size[1] = 0
    strings.replaces[0] = own
    if data.mixed and not draw(rng, RESHAPE_ONE_IN):
        _append(strings, 0, own, 0, size, False)
        return 1

    # The piece reaches from `turbine` either towards the substation or away from it.
    inwards = draw(rng, 2)
    count = _draw_piece_size(rng, 1, here if inwards else size - here)
    start = here + 1 - count if inwards else here
    stop = start + count

    there = 0
    if target < data.n_turbines:
        other = strings.row[target]
        there = strings.place[target]
    elif target == strings.nodes[own, 0] and draw(rng, 2):
        other = own
    else:
        other = _empty_row(strings, 0, target)
    strings.replaces[1] = other
    after = draw(rng, 2) if there else 1  # 1 if the piece goes after `target`, and 0 if before
    turned = inwards == after  # so that `turbine` is the end that meets `target`

    if other == own:
        gap = there + after
        if start <= gap <= stop or draw(rng, 2):  # Reverse the stretch between the two instead (2-opt).
            start = min(here, there) + after
            stop = max(here, there) + after
            gap = start
            turned = True
        # Of the second and the fourth stretch, one is what the piece jumps over, and the other is empty.
        _append(strings, 0, own, 0, min(start, gap), False)
        _append(strings, 0, own, stop, max(stop, gap), False)
        _append(strings, 0, own, start, stop, turned)
        _append(strings, 0, own, min(start, gap), start, False)
        _append(strings, 0, own, max(stop, gap), size, False)
        return 1

    traded = _draw_piece_size(rng, 0, strings.size[other] - there - 1 if after else there - 1)
    other_start = there + 1 if after else there - traded
    other_stop = other_start + traded
    _append(strings, 0, own, 0, start, False)
    _append(strings, 0, other, other_start, other_stop, draw(rng, 2) == 1)
    _append(strings, 0, own, stop, size, False)
    _append(strings, 1, other, 0, other_start, False)
    _append(strings, 1, own, start, stop, turned)
    _append(strings, 1, other, other_stop, strings.size[other], False)
    longest = max(strings.size[0], strings.size[1])
    return 2 if longest <= data.most_per_feeder + MOST_EXCESS_NODES else 0


@inlined
def _write_draft(strings: Strings, draft: int, source: int, replaced: int) -> None:
    """Make a copy of the row `source` the draft for the row `replaced`."""
    strings.replaces[draft] = replaced
    strings.size[draft] = 0
    strings.load[draft] = strings.load[source]
    _append(strings, draft, source, 0, strings.size[source], False)


@inlined
def _ruin(data: InstanceData, strings: Strings, rng: Rng, row: int, turbine: int, n_loose: int) -> int:
    """Take a piece that spans `turbine` out of a draft's row, perhaps sparing its middle. Returns the new `n_loose`."""
    size = strings.size[row]
    here = strings.place[turbine]
    n_taken = 1 + draw(rng, min(size - 1, LONGEST_PIECE))
    n_spared = 0
    if n_taken > 1 and draw(rng, 2):
        n_spared = size - 1 - n_taken if draw(rng, 2) else draw(rng, size - n_taken)
    span = n_taken + n_spared
    earliest = max(1, here + 1 - span)
    start = earliest + draw(rng, min(here, size - span) - earliest + 1)
    first_spared = start + 1 + draw(rng, n_taken - 1)

    filled = start
    for place in range(start, size):
        node = strings.nodes[row, place]
        if first_spared <= place < first_spared + n_spared or place >= start + span:
            strings.nodes[row, filled] = node
            filled += 1
        else:
            strings.loose[n_loose] = node
            n_loose += 1
            strings.load[row] -= data.demand[node]
    strings.size[row] = filled
    return n_loose


@inlined
def _insert(
    data: InstanceData, region: Region, strings: Strings, tracker: RuleTracker, n_drafts: int, turbine: int
) -> int:
    """Put a turbine where it adds the least length, in a draft or alone. Returns the new `n_drafts`; 0 on failure."""
    length = data.length
    home = region.substations[turbine, 0]
    least_added = np.inf
    best_row = -1
    best_place = 1

    # A new feeder is the last resort, unless its bays are free. Then it competes, but loses a tie.
    has_spare_row = n_drafts < MOST_DRAFTS and not strings.size[-2]  # The last row is kept for an exchange.
    may_open = has_spare_row and region.n_substations[turbine] > 0
    returns = 1 if data.ring else 0
    if may_open and tracker.spare_cables[home] > returns and not data.bay_cost:
        least_added = (1.001 + returns) * length[turbine, home]

    for row in range(n_drafts):
        if not has_room(data, strings.load[row], turbine):
            continue
        size = strings.size[row]
        is_ring = data.ring or strings.first_side[strings.replaces[row]] != NOT_A_RING
        nodes = strings.nodes[row]
        before = nodes[0]
        to_before = length[turbine, before]
        for place in range(1, size + 1):
            after = nodes[place if place < size else 0]
            to_after = length[turbine, after]
            goes_on = place < size or is_ring
            added = to_before + (to_after - length[before, after] if goes_on else 0.0)
            is_better = added < least_added and draw(tracker.rng, OVERLOOK_ONE_IN) > 0
            if is_better and not (data.barred[turbine, before] or (goes_on and data.barred[turbine, after])):
                least_added = added
                best_row = row
                best_place = place
            before = after
            to_before = to_after
        tracker.work[0] += size

    if best_row < 0:
        if not may_open:
            return 0
        empty = _empty_row(strings, n_drafts, home)
        _write_draft(strings, n_drafts, empty, empty)
        best_row = n_drafts
        n_drafts += 1
    nodes = strings.nodes[best_row]
    for place in range(strings.size[best_row], best_place, -1):
        nodes[place] = nodes[place - 1]
    nodes[best_place] = turbine
    strings.size[best_row] += 1
    strings.load[best_row] += data.demand[turbine]
    return n_drafts


@inlined
def _drop_unchanged(strings: Strings, n_drafts: int) -> int:
    """Keep only the drafts that differ from their rows, and return their number."""
    n_kept = 0
    for draft, old in enumerate(strings.replaces[:n_drafts]):
        differs = strings.size[old] != strings.size[draft]
        for place in range(strings.size[old]):
            differs |= strings.nodes[old, place] != strings.nodes[draft, place]
        if differs:
            if n_kept < draft:
                _write_draft(strings, n_kept, draft, old)
            n_kept += 1
    return n_kept


@called
def draft_rebuild(data: InstanceData, region: Region, strings: Strings, tracker: RuleTracker, turbine: int) -> int:
    """Draft a ruin and recreate round `turbine`. Returns the number of drafts; 0 if there is no move."""
    rng = tracker.rng

    # Ruin the rows of the turbine and of its nearest neighbours: the more of them, the shorter their pieces can be.
    longest_piece = min(LONGEST_PIECE, data.most_per_feeder)
    n_ruined = 1 + draw(rng, min(MOST_RUINED_ROWS, 4 * MEAN_REMOVED_TURBINES // (1 + longest_piece)))
    n_drafts = 0
    n_loose = 0
    for rank in range(-1, region.neighbours.shape[1]):
        node = turbine if rank < 0 else region.neighbours[turbine, rank]
        row = strings.row[node]
        if region.active[node] and row not in strings.replaces[:n_drafts]:
            _write_draft(strings, n_drafts, row, row)
            n_loose = _ruin(data, strings, rng, n_drafts, node, n_loose)
            n_drafts += 1
            if n_drafts == n_ruined:
                break

    # Offer a few other rows that have room, going round from a random one.
    n_rows = 0
    while strings.size[MOST_DRAFTS + n_rows] and n_rows < data.n_turbines:
        n_rows += 1
    first = draw(rng, n_rows)
    most_drafts = min(n_drafts + MOST_OTHER_ROWS, MOST_OFFERED_ROWS)
    for turn in range(first, first + n_rows):
        row = MOST_DRAFTS + (turn if turn < n_rows else turn - n_rows)
        can_take = strings.size[row] > 1 and has_room(data, strings.load[row], turbine)
        if can_take and n_drafts < most_drafts and row not in strings.replaces[:n_drafts]:
            _write_draft(strings, n_drafts, row, row)
            n_drafts += 1

    draw_order(data.length, region, rng, strings.loose, n_loose)
    for loose in strings.loose[:n_loose]:
        n_drafts = _insert(data, region, strings, tracker, n_drafts, loose)
        if not n_drafts:
            return 0
    tracker.work[0] += n_rows + WORK_PER_LOOSE_TURBINE * n_loose
    return _drop_unchanged(strings, n_drafts)
