"""The cheapest way to put remembered feeders together: each turbine in one, within the limits, no two crossing."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.highs import PRIMAL_SIMPLEX, add_columns, new_highs
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.exact_cover import bit_rows, exact_cover
from wfkit.solvers.search.pool import Pool

SHORTLISTS = (500, 2000, 8000)
EFFORT = 40_000_000


class Recombiner:
    """A linear program ranks the feeders by reduced cost; a depth-first search combines the best of them."""

    def __init__(self, instance: Instance, table: LinkTable, pool: Pool, spend: Callable[[float], None]) -> None:
        self.instance, self._table, self._pool, self._spend = instance, table, pool, spend

    def improve(self, parent: Ints, costs: Floats, turbines: Ints) -> Ints | None:
        """A valid layout cheaper than `parent`, differing only in the feeders that hold `turbines`; or None."""
        instance = self.instance
        feeders, prices, present = self._pool.feeders(parent, costs, turbines)
        place_of = np.full(instance.n_turbines + 1, -1)
        place_of[turbines] = np.arange(len(turbines))
        items = place_of[feeders[:, :, 0]]
        covers = _incidence(items, len(turbines))
        uses = _incidence(self._link_numbers(feeders), len(self._table.ends))
        others = instance.links(parent)
        others = others[place_of[others[:, 0]] < 0]
        takes, room = self._limits(parent, others, uses, feeders)
        allowed = (takes <= room).all(axis=1) & self._keeps_fixed_links(covers, uses, place_of)
        self._spend(2e-3 + 8e-8 * items.size)

        ceiling = prices[:present].sum() - 1e-6
        floor, reduced = self._relax(
            sparse.hstack([covers, sparse.csr_array(takes)], format="csr"), prices, room, present, allowed
        )
        order = np.argsort(reduced, kind="stable")
        result = None
        for most in SHORTLISTS:
            useful = order[allowed[order] & (floor + reduced[order] < ceiling)]
            columns = useful[np.isin(useful, np.r_[:present, useful[:most]])]
            if not len(columns):
                break
            has, excludes, clear = self._conflicts(covers[columns], uses[columns], others)
            columns = columns[clear]
            if not covers[columns].sum(axis=0).all():
                continue
            chosen, work = exact_cover(
                items[columns],
                bit_rows(has[clear]),
                bit_rows(excludes[clear]),
                takes[columns],
                room,
                prices[columns],
                reduced[columns],
                floor,
                ceiling,
                EFFORT,
            )
            self._spend(1e-3 + 4e-9 * has.size + 1e-9 * work)
            if len(chosen):
                ceiling = prices[columns[chosen]].sum() - 1e-6
                pairs = feeders[columns[chosen]][items[columns[chosen]] >= 0]
                result = parent.copy()
                result[pairs[:, 0]] = pairs[:, 1]
            if work >= EFFORT or len(useful) <= most:
                break
        return result

    def _link_numbers(self, feeders: np.ndarray) -> Ints:
        """Per feeder, its links, filled up with -1."""
        turbine, parent = feeders[:, :, 0], np.where(feeders[:, :, 0] >= 0, feeders[:, :, 1] & NODE_MASK, -1)
        numbers = np.where(turbine >= 0, self._table.number[turbine, parent], -1)
        if not self.instance.has_rings:
            return numbers
        home, closed = parent.max(axis=1), self.instance.ring | (feeders[:, :, 1].max(axis=1) >= CLOSED)
        tail = (turbine - parent).sum(axis=1, dtype=np.int64) + home  # every other turbine is also a parent
        return np.column_stack([numbers, np.where(closed, self._table.number[tail, home], -1)])

    def _limits(self, parent: Ints, others: Ints, uses: sparse.csr_array, feeders: np.ndarray) -> tuple[Floats, Floats]:
        """What each feeder takes of each limit on feeders, walkways and turbines, and what the `others` leave."""
        instance, ends = self.instance, self._table.ends
        parent = parent & NODE_MASK
        opened = np.unique(parent[parent >= instance.n_turbines])
        crosses = instance.walkways[:, ends[:, 0]] != instance.walkways[:, ends[:, 1]]
        counts = np.vstack([ends[:, 1] == opened[:, None], crosses])
        taken = counts[:, self._table.number[others[:, 0], others[:, 1]]].sum(axis=1)
        served = np.bincount(parent[heads(parent)[np.unique(others[:, 0])]], minlength=instance.n_nodes)
        # The feeders' prices leave out the export cables, so each substation must keep its number of turbines.
        most_turbines = np.bincount(parent[heads(parent)]) if instance.exports else instance.max_turbines
        most = np.r_[instance.max_feeders[opened], instance.max_cables, most_turbines[opened]]
        binding = most < instance.n_turbines * np.r_[np.full(len(counts), 2), np.ones(len(opened))]
        sizes = (feeders[:, :, 1].max(axis=1)[:, None] & NODE_MASK == opened) * (feeders[:, :, 0] >= 0).sum(axis=1)[
            :, None
        ]
        takes = np.hstack([uses @ counts[binding[: len(counts)]].T.astype(float), sizes[:, binding[len(counts) :]]])
        return np.ascontiguousarray(takes), (most - np.r_[taken, served[opened]])[binding].astype(float)

    def _keeps_fixed_links(self, covers: sparse.csr_array, uses: sparse.csr_array, place_of: Ints) -> Bools:
        keeps = np.ones(covers.shape[0], dtype=np.bool_)
        for turbine, other in self.instance.fixed_links:
            if place_of[turbine] >= 0:
                link = self._table.number[turbine, other]
                keeps &= (uses[:, [link]].toarray() >= covers[:, [place_of[turbine]]].toarray()).ravel()
        return keeps

    def _relax(
        self, columns: sparse.csr_array, prices: Floats, room: Floats, present: int, allowed: Bools
    ) -> tuple[float, Floats]:
        """The value and the reduced costs of the linear relaxation, without the crossing rule."""
        ones = np.ones(columns.shape[1] - len(room))
        lower, upper = np.r_[ones, np.full(len(room), -np.inf)], np.r_[ones, room]
        highs = new_highs(lower, upper)
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        waiting, new = allowed.copy(), np.arange(present)
        while len(new):
            waiting[new], block = False, columns[new]
            add_columns(highs, prices[new], block.indptr[:-1], block.indices, block.data)
            highs.run()
            reduced = prices - columns @ np.array(highs.getSolution().row_dual)
            self._spend(1e-3 + 3e-9 * columns.nnz + 3e-9 * highs.getNumNz() * highs.getInfo().simplex_iteration_count)
            new = np.flatnonzero((reduced < -1e-4) & waiting)
            new = new[np.argsort(reduced[new], kind="stable")[:150]]
        return highs.getObjectiveValue(), np.maximum(reduced, 0)

    def _conflicts(self, covers: sparse.csr_array, uses: sparse.csr_array, others: Ints) -> tuple[Bools, Bools, Bools]:
        """Per feeder: the turbines and links that it has, those that it rules out, and whether it clears `others`."""
        turbines = covers.astype(np.bool_).toarray()
        if not self.instance.no_crossings:
            return turbines, turbines, np.ones(len(turbines), dtype=np.bool_)
        links = np.unique(uses.indices)
        first, second = np.sort(self._table.crossings(np.vstack([self._table.ends[links], others]))).T
        size = len(links) + len(others)
        crossing = sparse.csr_array(
            (np.ones(2 * len(first)), (np.r_[first, second], np.r_[second, first])), (size, size)
        )
        crossed = uses[:, links] @ crossing[: len(links)]
        has = np.hstack([turbines, uses[:, links].astype(np.bool_).toarray()])
        excludes = np.hstack([turbines, crossed[:, : len(links)].astype(np.bool_).toarray()])
        return has, excludes, crossed[:, len(links) :].sum(axis=1) == 0


def _incidence(lists: Ints, width: int) -> sparse.csr_array:
    """How often each row of `lists` names each index; -1 names none."""
    row, place = np.nonzero(lists >= 0)
    return sparse.csr_array((np.ones(len(row)), (row, lists[row, place])), (len(lists), width))
