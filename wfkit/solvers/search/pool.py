"""Remembers the feeders that annealing visits, and finds the best way to combine them."""

from collections.abc import Callable

import highspy
import numpy as np
from scipy import sparse

from wfkit.model.base import Floats, Ints
from wfkit.solvers.exchange import Port
from wfkit.solvers.instance import Instance, heads
from wfkit.solvers.kernel import kernel
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.relaxation import new_highs
from wfkit.solvers.search.annealer import Visit

SLOTS = 1 << 17


@kernel
def _harvest(
    turbines: Ints, parents: Ints, costs: Floats, codes: Ints, count: int, keys: Ints, prices: Floats, links: np.ndarray
) -> None:
    """Store each sound feeder, unless a cheaper one on the same turbines and substation is known.

    The table is open-addressed; a feeder that finds no free slot nearby replaces the last one it tried.
    """
    parent, head = np.empty(count, np.int64), np.empty(count, np.int64)
    key, cost = np.empty(count, np.int64), np.empty(count)
    slot_of, filled = np.empty(count, np.int64), np.empty(count, np.int64)
    written = np.full(len(keys), -1, np.int16)
    for state in range(len(parents)):
        for place, turbine in enumerate(turbines):
            parent[turbine], key[turbine], cost[turbine] = parents[state, place], codes[parents[state, place]], 0.0
        for place, turbine in enumerate(turbines):
            top = turbine
            while parent[top] < count:
                top = parent[top]
            head[turbine] = top
            key[top] ^= codes[turbine]
            cost[top] += costs[state, place]
        for top in turbines:
            slot_of[top] = -1
            if parent[top] < count or cost[top] == np.inf:
                continue
            slot = key[top] % (len(keys) - 8)
            for _ in range(7):
                slot += keys[slot] != 0 and keys[slot] != key[top]
            if keys[slot] != key[top] or cost[top] < prices[slot] - 1e-7:
                if written[slot] == state:  # by another feeder of this state
                    continue
                written[slot] = state
                keys[slot], prices[slot], slot_of[top], filled[top] = key[top], cost[top], slot, 0
                links[slot] = -1
        for turbine in turbines:
            top = head[turbine]
            if slot_of[top] >= 0:
                links[slot_of[top], filled[top], 0], links[slot_of[top], filled[top], 1] = turbine, parent[turbine]
                filled[top] += 1


class Pool:
    """Set partitioning over feeders: each turbine in exactly one, within the limits, no two crossing."""

    def __init__(
        self, instance: Instance, table: LinkTable, rng: np.random.Generator, port: Port, time_left: Callable[[], float]
    ) -> None:
        self.instance, self._table, self._port, self._time_left = instance, table, port, time_left
        self._codes = rng.integers(1, 2**62, instance.nodes)
        slots = min(SLOTS, 64 * instance.n**2, (1 << 23) // instance.most_per_feeder)
        self._keys, self._prices = np.zeros(slots, dtype=np.int64), np.zeros(slots)
        self._links = np.zeros((slots, instance.most_per_feeder, 2), dtype=np.int16)
        self._conflicts: set[tuple[int, int]] = set()

    def add(self, visit: Visit) -> None:
        _harvest(*visit, self._codes, self.instance.n, self._keys, self._prices, self._links)
        self._port.spend(2e-8 * visit.parents.size)

    def recombine(self, parent: Ints, costs: Floats, turbines: Ints, most_columns: int) -> Ints | None:
        """A cheaper way to cover `turbines`, which are whole feeders of the valid layout `parent`; or None."""
        instance = self.instance
        links, prices, kept = self._candidates(parent, costs, turbines)
        column, place = np.nonzero(links[:, :, 0] >= 0)
        ends = links[column, place].astype(np.int64)
        cover = sparse.csr_array((np.ones(len(column)), (ends[:, 0], column)), (instance.n, len(links)))[turbines]
        home = links[:, :, 1].max(axis=1)
        if instance.ring:
            is_parent = np.isin(column * instance.nodes + ends[:, 0], column * instance.nodes + ends[:, 1])
            ends = np.vstack([ends, np.column_stack([ends[~is_parent, 0], home[column[~is_parent]]])])
            column = np.concatenate([column, column[~is_parent]])
        numbers = self._table.number[ends[:, 0], ends[:, 1]]
        uses = sparse.csr_array((np.ones(len(column)), (numbers, column)), (len(self._table.ends), len(links)))
        rest = np.setdiff1d(np.arange(instance.n), turbines)
        limits, lower, upper = self._limits(parent, rest, uses, home, cover.sum(axis=0))
        matrix = sparse.vstack([cover, limits], format="csc")
        lower, upper = np.r_[np.ones(len(turbines)), lower], np.r_[np.ones(len(turbines)), upper]
        self._port.spend(1e-3 + 1.5e-7 * len(column))

        present = prices[:kept].sum()
        shortlist = self._shortlist(matrix, prices, lower, upper, kept, present, most_columns)
        if len(shortlist) == kept:
            return None
        uses = uses[:, shortlist].astype(bool).astype(float)
        laid = instance.links(parent)
        laid = laid[np.isin(laid[:, 0], rest)]
        for _ in range(5):
            rows, room = self._conflict_rows(uses, laid)
            chosen = self._solve(
                sparse.vstack([matrix[:, shortlist], rows], format="csc"),
                prices[shortlist],
                np.r_[lower, np.zeros(len(room))],
                np.r_[upper, room],
                kept,
            )
            if chosen is None or prices[shortlist[chosen]].sum() > present - 1e-6:
                return None
            pairs = links[shortlist[chosen]].reshape(-1, 2)
            result = parent.copy()
            result[pairs[pairs[:, 0] >= 0, 0]] = pairs[pairs[:, 0] >= 0, 1]
            if not self._note_crossings(instance.links(result)):
                return result
        return None

    def _candidates(self, parent: Ints, costs: Floats, turbines: Ints) -> tuple[np.ndarray, Floats, int]:
        """The links and prices of the present feeders, then of the stored ones that could replace them."""
        inside = np.zeros(self.instance.nodes + 1, dtype=np.bool_)
        inside[turbines] = inside[parent[parent >= self.instance.n]] = inside[-1] = True
        stored = np.flatnonzero(self._keys)
        stored = stored[inside[self._links[stored]].all(axis=(1, 2))]
        tops, feeder = np.unique(heads(parent)[turbines], return_inverse=True)
        own = np.full((len(tops), *self._links.shape[1:]), -1, dtype=np.int16)
        for row in range(len(tops)):
            members = turbines[feeder == row]
            own[row, : len(members)] = np.column_stack([members, parent[members]])
        return (
            np.concatenate([own, self._links[stored]]),
            np.r_[np.bincount(feeder, costs[turbines]), self._prices[stored]],
            len(tops),
        )

    def _limits(
        self, parent: Ints, rest: Ints, uses: sparse.csr_array, home: Ints, sizes: Floats
    ) -> tuple[sparse.csr_array, Floats, Floats]:
        """Rows for feeders, turbines, walkways and fixed links, less what the feeders of `rest` take."""
        instance, ends = self.instance, self._table.ends
        laid = instance.links(parent)
        laid = laid[np.isin(laid[:, 0], rest)]
        in_rest = np.bincount(self._table.number[laid[:, 0], laid[:, 1]], minlength=len(ends))
        opened = np.unique(parent[parent >= instance.n])
        fixed = np.array([self._table.number[link] for link in instance.fixed], dtype=np.int64)
        counts = np.vstack(
            [ends[:, 1] == opened[:, None], instance.walkways[:, ends[:, 0]] != instance.walkways[:, ends[:, 1]]]
        )
        served = np.bincount(parent[heads(parent)[rest]], minlength=instance.nodes)
        rows = sparse.vstack(
            [
                sparse.csr_array(counts.astype(float)) @ uses,
                sparse.csr_array((home == opened[:, None]) * sizes),
                uses[fixed],
            ]
        )
        room = np.r_[
            np.r_[instance.max_feeders[opened], instance.max_cables] - counts @ in_rest,
            (instance.max_turbines - served)[opened],
        ]
        return rows, np.r_[np.zeros(len(room)), 1 - in_rest[fixed]], np.r_[room, np.full(len(fixed), np.inf)]

    def _note_crossings(self, links: Ints) -> bool:
        pairs = self._table.crossings(links) if self.instance.no_crossings else np.empty((0, 2), dtype=np.int64)
        numbers = self._table.number[links[:, 0], links[:, 1]]
        self._conflicts.update((a, b) for a, b in np.sort(numbers[pairs]).tolist())
        return len(pairs) > 0

    def _conflict_rows(self, uses: sparse.csr_array, laid: Ints) -> tuple[sparse.csr_array, Floats]:
        """For each pair of links found to cross before, a row that allows one."""
        first, second = np.array(sorted(self._conflicts), dtype=np.int64).reshape(-1, 2).T
        taken = np.zeros(uses.shape[0])
        taken[self._table.number[laid[:, 0], laid[:, 1]]] = 1
        possible = taken + np.diff(uses.indptr) > 0
        first, second = (side[possible[first] & possible[second]] for side in (first, second))
        return uses[first] + uses[second], 1 - taken[first] - taken[second]

    def _shortlist(
        self,
        matrix: sparse.csc_array,
        prices: Floats,
        lower: Floats,
        upper: Floats,
        kept: int,
        present: float,
        most: int,
    ) -> Ints:
        """The present feeders, and those of least reduced cost that could be part of something cheaper."""
        highs = _model(matrix[:, :kept], prices[:kept], lower, upper)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 4)
        added = np.arange(len(prices)) < kept
        while True:
            highs.run()
            reduced = prices - np.array(highs.getSolution().row_dual) @ matrix
            self._port.spend(
                3e-4 + 2e-9 * matrix.nnz + 1.5e-9 * highs.getNumNz() * highs.getInfo().simplex_iteration_count
            )
            new = np.flatnonzero((reduced < -1e-4) & ~added)
            if not len(new):
                break
            new = new[np.argsort(reduced[new], kind="stable")[:200]]
            added[new] = True
            _add_columns(highs, matrix[:, new], prices[new])
        useful = kept + np.flatnonzero(reduced[kept:] < present - highs.getObjectiveValue() - 1e-6)
        return np.r_[np.arange(kept), useful[np.argsort(reduced[useful], kind="stable")[:most]]]

    def _solve(self, matrix: sparse.csc_array, prices: Floats, lower: Floats, upper: Floats, kept: int) -> Ints | None:
        highs = _model(matrix, prices, lower, upper)
        everything = np.arange(len(prices), dtype=np.int32)
        highs.changeColsIntegrality(len(prices), everything, np.ones(len(prices), dtype=np.uint8))
        highs.setSolution(len(prices), everything, (everything < kept).astype(float))
        options = {
            "mip_max_nodes": 100,
            "mip_rel_gap": 0.0,
            "time_limit": max(1e-3, self._time_left()),
            "mip_allow_restart": False,
            "mip_heuristic_run_feasibility_jump": False,
            "mip_pscost_minreliable": 0,
            "presolve": "off",
            "mip_detect_symmetry": False,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt() if self._port.halt.is_set() else None)
        highs.run()
        self._port.spend(5e-3 + matrix.nnz * (1e-5 + 5e-9 * highs.getInfo().simplex_iteration_count))
        solution = highs.getSolution()
        return np.flatnonzero(np.array(solution.col_value) > 0.5) if solution.value_valid else None


def _model(matrix: sparse.csc_array, prices: Floats, lower: Floats, upper: Floats) -> highspy.Highs:
    highs = new_highs()
    highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), np.empty(0, np.int32), np.empty(0))
    _add_columns(highs, matrix, prices)
    return highs


def _add_columns(highs: highspy.Highs, matrix: sparse.csc_array, prices: Floats) -> None:
    starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addCols(
        len(prices), prices, np.zeros(len(prices)), np.full(len(prices), np.inf), matrix.nnz, starts, rows, matrix.data
    )
