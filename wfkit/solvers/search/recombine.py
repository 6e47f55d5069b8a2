"""The cheapest way to put remembered feeders together: each turbine in one, within the limits, and no two crossing.

Different anneals get different parts of a farm right. Choosing among all their feeders is set partitioning, as
Rochat and Taillard (1995) did with vehicle routes. Its linear relaxation, without the rule on crossings, ranks the
feeders by reduced cost. `exact_cover` then searches the best of them, with all rules.

Invariant: the pool's feeders each keep the rules on their own, and all rules between feeders are limits or clashes
here. The present feeders are among the columns, so the relaxation is feasible, and only a cheaper cover is returned.

The functions share these arrays:

- `feeders`: by feeder, its (turbine, parent) pairs, as the `Pool` has them.
- `covers`: by [feeder, place in the region], whether it has that turbine.
- `uses`: by [feeder, link number], how often it has that link.
- `outside`: the ends of the layout's links outside the region.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.exchange import Spend
from wfkit.solvers.highs import PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.exact_cover import LEAST_SAVING, bit_rows, exact_cover
from wfkit.solvers.search.parameters import Recombining

PRICING_TOLERANCE = 1e-4  # A feeder enters the linear program if its reduced cost is below minus this.


def recombine(
    instance: Instance,
    table: LinkTable,
    parent: Ints,
    turbines: Ints,
    feeders: Ints,
    prices: Floats,
    n_present: int,
    spend: Spend,
) -> Ints | None:
    """Look for cheaper feeders for a region.

    Args:
        instance, table: the problem, and the thread's links.
        parent: a valid layout.
        turbines: those of the region, which must be whole feeders.
        feeders, prices, n_present: what `Pool.feeders` returns for the region.
        spend: is told the estimated seconds of each piece of work.

    Returns:
        The parent array of a cheaper valid layout that differs only in the region, or None.
    """
    place_of = np.full(len(parent) + 1, -1)  # The last entry maps the filling -1 to itself.
    place_of[turbines] = np.arange(len(turbines))
    items = place_of[feeders[:, :, 0]]
    covers = _incidence(items, len(turbines))
    uses = _incidence(_link_numbers(instance, table, feeders), len(table.ends))
    links = instance.links(parent)
    outside = links[place_of[links[:, 0]] < 0]
    takes, room = _limits(instance, table, parent, outside, covers, uses)
    allowed = np.all(takes <= room, axis=1)
    for link in instance.fixed_links:  # A feeder that has the first turbine of one must have the link too.
        if link[0] in turbines:
            allowed &= uses[:, table.number[link]].toarray() >= covers[:, place_of[link[0]]].toarray()
    spend(2e-3 + 8e-8 * items.size)

    floor, reduced = _relax(hstack([covers, csr_array(takes)], format="csr"), prices, room, n_present, allowed, spend)
    ceiling = prices[:n_present].sum() - LEAST_SAVING
    order = reduced.argsort(kind="stable")
    result = None
    for n_listed in Recombining.shortlists:
        useful = order[allowed[order] & (floor + reduced[order] < ceiling)]
        columns = useful[(useful < n_present) | (np.arange(len(useful)) < n_listed)]
        if not len(columns):
            break

        # A feeder has its turbines and links. It excludes those turbines, and the links that cross its own.
        has = excludes = _dense(covers[columns])
        if instance.no_crossings:
            used, crossed, is_clear = _clashes(table, uses[columns], outside)
            has = np.hstack([has, used])[is_clear]
            excludes = np.hstack([excludes, crossed])[is_clear]
            columns = columns[is_clear]
        if not covers[columns].sum(axis=0).all():
            continue
        chosen, work = exact_cover(
            items[columns],
            bit_rows(has),
            bit_rows(excludes),
            takes[columns],
            room,
            prices[columns],
            reduced[columns],
            floor,
            ceiling,
            Recombining.effort,
            np.inf,
        )
        spend(1e-3 + 4e-9 * has.size + 1e-9 * work)
        if len(chosen):
            cover = columns[chosen]
            ceiling = prices[cover].sum() - LEAST_SAVING
            members, parents = feeders[cover][items[cover] >= 0].T
            result = parent.copy()
            result[members] = parents
        if work >= Recombining.effort or len(useful) <= n_listed:
            break
    return result


def _link_numbers(instance: Instance, table: LinkTable, feeders: Ints) -> Ints:
    """Per feeder, its links, with a ring's return last; filled up with -1."""
    turbine, marked_parent = np.moveaxis(feeders, 2, 0)
    parent = np.where(turbine >= 0, marked_parent & NODE_MASK, -1)
    numbers = np.where(turbine >= 0, table.number[turbine, parent], -1)
    if not instance.has_rings:
        return numbers
    substation = parent.max(axis=1)
    is_ring = instance.ring | (marked_parent.max(axis=1) >= CLOSED)
    # Each turbine but the last is also a parent, so all others cancel in this sum.
    last = (turbine - parent).sum(axis=1) + substation
    return np.column_stack([numbers, np.where(is_ring, table.number[last, substation], -1)])


def _limits(
    instance: Instance, table: LinkTable, parent: Ints, outside: Ints, covers: csr_array, uses: csr_array
) -> tuple[Floats, Floats]:
    """By [feeder, limit], what it takes; and by limit, what the feeders outside leave.

    Limits that no layout could reach are left out.
    """
    substation_of = parent[heads(parent)] & NODE_MASK
    opened, n_served = np.unique(substation_of, return_counts=True)

    # The limits on cables, at each substation and on each walkway.
    low, high = table.ends.T
    ends_there = high == opened[:, None]
    counts_link = np.vstack([ends_there, instance.walkways[:, low] != instance.walkways[:, high]])
    most_cables = np.r_[instance.max_feeders[opened], instance.max_cables]
    can_bind = most_cables < 2 * len(parent)
    cables = uses @ counts_link[can_bind].T
    cables_left = most_cables - counts_link[:, table.number[*outside.T]].sum(axis=1)

    # The limits on turbines. The prices leave out export cables, so with those each substation keeps its number.
    most_turbines = n_served if instance.exports else instance.max_turbines[opened]
    is_limited = most_turbines < len(parent)
    turbines = np.sign(uses @ ends_there[is_limited].T) * covers.sum(axis=1)[:, None]
    turbines_left = most_turbines - (substation_of[np.unique(outside[:, 0])] == opened[:, None]).sum(axis=1)

    room = np.r_[cables_left[can_bind], turbines_left[is_limited]]
    return np.ascontiguousarray(np.hstack([cables, turbines])), room.astype(float)


def _relax(
    matrix: csr_array, prices: Floats, room: Floats, n_present: int, allowed: Bools, spend: Spend
) -> tuple[float, Floats]:
    """The value of the linear relaxation, and each feeder's reduced cost.

    `matrix` has a row for each feeder: its turbines, and then what it takes of each limit. The program begins with
    the present feeders, and takes in allowed ones of negative reduced cost until there are none.
    """
    once = np.ones(matrix.shape[1] - len(room))
    highs = new_highs(lower=np.r_[once, np.full(len(room), -np.inf)], upper=np.r_[once, room])
    highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # New columns leave the last basis feasible.
    waiting = allowed.copy()
    entering = np.arange(n_present)
    while len(entering):
        waiting[entering] = False
        block = matrix[entering]
        add_columns(highs, prices[entering], block.indptr[:-1], block.indices, block.data)
        highs.run()
        reduced = prices - matrix @ highs.getSolution().row_dual
        spend(1e-3 + 3e-9 * (matrix.nnz + highs.getNumNz() * highs.getInfo().simplex_iteration_count))
        entering = np.flatnonzero((reduced < -PRICING_TOLERANCE) & waiting)
        entering = entering[reduced[entering].argsort(kind="stable")[: Recombining.columns_per_round]]
    return highs.getObjectiveValue(), np.maximum(reduced, 0)


def _clashes(table: LinkTable, uses: csr_array, outside: Ints) -> tuple[Bools, Bools, Bools]:
    """Per feeder: which of all their links it has, which of them it crosses, and whether it crosses none outside."""
    links = np.unique(uses.indices)
    n_used = len(links)
    ends = np.vstack([table.ends[links], outside])
    pairs = table.crossings(ends)
    crossing = csr_array((np.ones(len(pairs)), pairs.T), (len(ends), len(ends)))
    uses = uses[:, links]
    crossed = uses @ (crossing + crossing.T)[:n_used]
    return _dense(uses), _dense(crossed[:, :n_used]), crossed[:, n_used:].sum(axis=1) == 0


def _dense(counts: csr_array) -> Bools:
    return counts.astype(bool).toarray()


def _incidence(lists: Ints, width: int) -> csr_array:
    """How often each row of `lists` names each index; -1 names none."""
    row, place = np.nonzero(lists >= 0)
    return csr_array((np.ones(len(row)), (row, lists[row, place])), (len(lists), width))
