"""The cheapest way to put remembered feeders together: each turbine in one, within the limits, and no two crossing.

Different anneals get different parts of a farm right. Choosing among all their feeders is set partitioning, as
Rochat and Taillard (1995) did with vehicle routes. Its linear relaxation, without the rule on crossings, ranks the
feeders by reduced cost. `exact_cover` then searches the best of them, with all rules.

Invariant: the pool's feeders each keep the rules on their own, and all rules between feeders are limits or clashes
here. The present feeders are among the columns, so the relaxation is feasible, and only a cheaper cover is returned.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, hstack

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.highs import PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.exact_cover import LEAST_SAVING, bit_rows, exact_cover
from wfkit.solvers.search.parameters import RECOMBINING
from wfkit.solvers.search.pool import Pool

PRICING_TOLERANCE = 1e-4  # A feeder enters the linear program if its reduced cost is below minus this.


class Recombiner:
    """Improves layouts with the feeders of a pool, and tells `spend` the estimated seconds of its work.

    Its methods share these arrays, with a row for each feeder:

    - `feeders`: the (turbine, parent) pairs, as the `Pool` has them.
    - `covers`: by place in the region, whether it has that turbine.
    - `uses`: by link number, how often it has that link.

    `outside` has the ends of the layout's links outside the region.
    """

    def __init__(self, instance: Instance, table: LinkTable, pool: Pool, spend: Callable[[float], None]) -> None:
        self._instance = instance
        self._table = table
        self._pool = pool
        self._spend = spend

    def improve(self, parent: Ints, costs: Floats, turbines: Ints) -> Ints | None:
        """Look for cheaper feeders for a region.

        Args:
            parent: a valid layout.
            costs: by turbine, its share of that layout's cost.
            turbines: those of the region, which must be whole feeders.

        Returns:
            The parent array of a cheaper valid layout that differs only in the region, or None.
        """
        feeders, prices, n_present = self._pool.feeders(parent, costs, turbines)
        place_of = np.full(len(parent) + 1, -1)  # The last entry maps the filling -1 to itself.
        place_of[turbines] = np.arange(len(turbines))
        items = place_of[feeders[:, :, 0]]
        covers = _incidence(items, len(turbines))
        uses = _incidence(self._link_numbers(feeders), len(self._table.ends))
        links = self._instance.links(parent)
        outside = links[place_of[links[:, 0]] < 0]
        takes, room = self._limits(parent, outside, uses, feeders)
        allowed = (takes <= room).all(axis=1) & self._keeps_fixed_links(covers, uses, place_of)
        self._spend(2e-3 + 8e-8 * items.size)

        matrix = hstack([covers, csr_array(takes)], format="csr")
        floor, reduced = self._relax(matrix, prices, room, n_present, allowed)
        ceiling = prices[:n_present].sum() - LEAST_SAVING
        order = np.argsort(reduced, kind="stable")
        result = None
        for n_listed in RECOMBINING.shortlists:
            useful = order[allowed[order] & (floor + reduced[order] < ceiling)]
            columns = useful[np.isin(useful, np.r_[:n_present, useful[:n_listed]])]
            if not len(columns):
                break
            has, excludes, is_clear = self._clashes(covers[columns], uses[columns], outside)
            columns = columns[is_clear]
            if not covers[columns].sum(axis=0).all():
                continue
            chosen, work = exact_cover(
                items[columns],
                bit_rows(has[is_clear]),
                bit_rows(excludes[is_clear]),
                takes[columns],
                room,
                prices[columns],
                reduced[columns],
                floor,
                ceiling,
                RECOMBINING.effort,
                np.inf,
            )
            self._spend(1e-3 + 4e-9 * has.size + 1e-9 * work)
            if len(chosen):
                cover = columns[chosen]
                ceiling = prices[cover].sum() - LEAST_SAVING
                pairs = feeders[cover][items[cover] >= 0]
                result = parent.copy()
                result[pairs[:, 0]] = pairs[:, 1]
            if work >= RECOMBINING.effort or len(useful) <= n_listed:
                break
        return result

    def _link_numbers(self, feeders: np.ndarray) -> Ints:
        """Per feeder, its links, with a ring's return last; filled up with -1."""
        number = self._table.number
        turbine = feeders[:, :, 0]
        marked_parent = feeders[:, :, 1]
        parent = np.where(turbine >= 0, marked_parent & NODE_MASK, -1)
        numbers = np.where(turbine >= 0, number[turbine, parent], -1)
        if not self._instance.has_rings:
            return numbers
        substation = parent.max(axis=1)
        is_ring = self._instance.ring | (marked_parent.max(axis=1) >= CLOSED)
        # Each turbine but the last is also a parent, so all others cancel in this sum.
        last = (turbine - parent).sum(axis=1, dtype=np.int64) + substation
        return np.column_stack([numbers, np.where(is_ring, number[last, substation], -1)])

    def _limits(self, parent: Ints, outside: Ints, uses: csr_array, feeders: np.ndarray) -> tuple[Floats, Floats]:
        """By [feeder, limit], what it takes; and by limit, what the feeders outside leave.

        Limits that no layout could reach are left out.
        """
        instance = self._instance
        n_turbines = instance.n_turbines
        substation_of = parent[heads(parent)] & NODE_MASK
        opened = np.unique(substation_of)

        # The limits on cables, at each substation and on each walkway.
        low, high = self._table.ends.T
        counts_link = np.vstack([high == opened[:, None], instance.walkways[:, low] != instance.walkways[:, high]])
        most_cables = np.r_[instance.max_feeders[opened], instance.max_cables]
        can_bind = most_cables < 2 * n_turbines
        counts_link = counts_link[can_bind]
        cables = uses @ counts_link.T.astype(float)
        cables_left = most_cables[can_bind] - counts_link[:, self._table.number[tuple(outside.T)]].sum(axis=1)

        # The limits on turbines. The prices leave out export cables, so with those each substation keeps its number.
        most_turbines = np.bincount(substation_of) if instance.exports else instance.max_turbines
        limited = opened[most_turbines[opened] < n_turbines]
        substation = feeders[:, :, 1].max(axis=1, keepdims=True) & NODE_MASK
        size = (feeders[:, :, 0] >= 0).sum(axis=1, keepdims=True)
        turbines = np.where(substation == limited, size, 0)
        served_outside = np.bincount(substation_of[np.unique(outside[:, 0])], minlength=instance.n_nodes)
        turbines_left = most_turbines[limited] - served_outside[limited]

        return np.ascontiguousarray(np.hstack([cables, turbines])), np.r_[cables_left, turbines_left].astype(float)

    def _keeps_fixed_links(self, covers: csr_array, uses: csr_array, place_of: Ints) -> Bools:
        """Per feeder, whether it has each fixed link whose first turbine it has."""
        keeps = np.ones(covers.shape[0], dtype=np.bool_)
        for turbine, other in self._instance.fixed_links:
            if place_of[turbine] >= 0:
                link = self._table.number[turbine, other]
                keeps &= (uses[:, [link]].toarray() >= covers[:, [place_of[turbine]]].toarray()).ravel()
        return keeps

    def _relax(
        self, matrix: csr_array, prices: Floats, room: Floats, n_present: int, allowed: Bools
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
            reduced = prices - matrix @ np.array(highs.getSolution().row_dual)
            self._spend(1e-3 + 3e-9 * matrix.nnz + 3e-9 * highs.getNumNz() * highs.getInfo().simplex_iteration_count)
            entering = np.flatnonzero((reduced < -PRICING_TOLERANCE) & waiting)
            entering = entering[np.argsort(reduced[entering], kind="stable")[: RECOMBINING.columns_per_round]]
        return highs.getObjectiveValue(), np.maximum(reduced, 0)

    def _clashes(self, covers: csr_array, uses: csr_array, outside: Ints) -> tuple[Bools, Bools, Bools]:
        """Per feeder: the turbines and links that it has, those that it rules out, and if it crosses none outside."""
        turbines = covers.astype(np.bool_).toarray()
        if not self._instance.no_crossings:
            return turbines, turbines, np.ones(len(turbines), dtype=np.bool_)

        # Which links cross, among those that any feeder uses and then those outside.
        links = np.unique(uses.indices)
        n_used = len(links)
        ends = np.vstack([self._table.ends[links], outside])
        pairs = self._table.crossings(ends)
        crossing = csr_array((np.ones(len(pairs)), tuple(pairs.T)), (len(ends), len(ends)))

        uses = uses[:, links]
        crossed = uses @ (crossing + crossing.T)[:n_used]
        has = np.hstack([turbines, uses.astype(np.bool_).toarray()])
        excludes = np.hstack([turbines, crossed[:, :n_used].astype(np.bool_).toarray()])
        return has, excludes, crossed[:, n_used:].sum(axis=1) == 0


def _incidence(lists: Ints, width: int) -> csr_array:
    """How often each row of `lists` names each index; -1 names none."""
    row, place = np.nonzero(lists >= 0)
    return csr_array((np.ones(len(row)), (row, lists[row, place])), (len(lists), width))
