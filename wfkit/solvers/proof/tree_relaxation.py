"""The relaxation with a column for each whole tree or string, and the exact cover of the feeders near its solution.

Single arcs can mix parts that no feeder has together. Where the price hardly rises with the load, cuts mend that only
slowly. Whole feeders leave about half the gap, with a tenth of the cuts. And few of them have a reduced cost within
that gap, so those can be listed and combined, which mostly ends the proof without a branch.

The duals of a set partitioning problem swing widely at first. So this relaxation takes over from a solved one by
links, and keeps each turbine's dual under a *cap* near what the turbine was worth there (after the boxstep method of
Marsten, Hogan and Blankenship 1975). A cap is an artificial column that serves one turbine. It is raised while in use.

Invariant: a layout costs at least the duals' value plus the reduced costs of its feeders, whatever the duals are. Those
come to no less than the farm's load times the least reduced cost per unit of load of any feeder.
"""

from collections.abc import Callable, Iterator

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.highs import PRIMAL_SIMPLEX, add_columns
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.cover import Cover, cheapest_cover
from wfkit.solvers.proof.enumeration import Enumeration, TooManyFeeders
from wfkit.solvers.proof.link_pricing import reduced_cost_table
from wfkit.solvers.proof.link_relaxation import LinkRelaxation
from wfkit.solvers.proof.parameters import MasterParameters, TreeParameters, Work
from wfkit.solvers.proof.relaxation import TOLERANCE, Relaxation
from wfkit.solvers.proof.tree_listing import TreeLister, Trees


def suits_trees(instance: Instance) -> bool:
    """Whether whole trees are likely to do better than links. Their cover would not see what export cables cost."""
    is_small = instance.n_turbines <= TreeParameters.max_turbines and instance.capacity <= TreeParameters.max_load
    return is_small and not instance.has_rings and instance.exports is None


class TreeRelaxation(LinkRelaxation):
    """It begins with the live arcs, the cuts on large sets and the cheapest trees of a solved relaxation by links.

    It shares `live` with that one, whose duals go on to serve for fixing. `Relaxation` explains the other methods.
    """

    _balances_loads = False
    _kept_per_turbine = TreeParameters.columns_per_turbine
    _covering_s = 0.0  # the work of `covers` so far

    def __init__(self, by_links: Relaxation) -> None:
        self._by_links = by_links
        self._leeway = TreeParameters.first_leeway
        super().__init__(*by_links.maker, by_links.table, by_links.opened, by_links.spend)
        self.live = by_links.live

        # Whole feeders keep most cuts on small sets of their own accord. Such a cut's worth goes to its turbines.
        n_turbines = self.instance.n_turbines
        rows = by_links.rows
        duals = by_links.duals.of_rows
        turbines = rows.members[:, :n_turbines]
        size = turbines.sum(axis=1)
        is_binding = rows.is_cut & (abs(duals) > TOLERANCE)
        dropped = is_binding & (size < TreeParameters.min_set)
        self.add_rows(rows.take(is_binding & ~dropped))
        worth = duals[dropped] * np.where(duals > 0, rows.lower, rows.upper)[dropped]
        self._set_caps(duals[:n_turbines] + (worth / size[dropped]) @ turbines[dropped], by_links.objective)

    @property
    def _max_arcs(self) -> int:
        return self.instance.most_per_feeder

    def _first_columns(self) -> Ints:
        turbines = np.arange(self.instance.n_turbines)
        add_columns(self._highs, np.zeros(len(turbines)), turbines, turbines, np.ones(len(turbines)))  # the caps
        self._n_artificial += len(turbines)
        lister = _lister(self._by_links)
        limits = lister.least + TreeParameters.first_excess
        trees = self._list(lister, limits, TreeParameters.first_window, TreeParameters.quick_effort)
        return lister.cheapest(trees, TreeParameters.first_columns)

    def _set_caps(self, duals: Floats, value: float) -> None:
        """The first artificial column caps the value of all duals together."""
        caps = np.r_[value + TreeParameters.total_leeway * self._leeway, duals + self._leeway]
        self._highs.changeColsCost(len(caps), np.arange(len(caps)), caps)

    def raise_artificial_cost(self) -> bool:
        """Move the caps to above the last duals, with more leeway if they were in use."""
        is_capped = self.artificial >= TOLERANCE and self._leeway < MasterParameters.max_artificial_cost
        if is_capped:
            self._leeway *= TreeParameters.leeway_growth
        self._set_caps(self.duals.of_rows[: self.instance.n_turbines], self.duals.value)
        self._simplex = PRIMAL_SIMPLEX
        return is_capped

    def _list(self, lister: TreeLister, limit: float | Floats, window: float, effort: int) -> Trees:
        trees = lister.within(limit, effort, window)
        self.spend(Work.short_call_s + Work.step_s * trees.steps)
        return trees

    def _least_total(self, lister: TreeLister, trees: Trees) -> float:
        """The bound of the duals, if `trees` has the cheapest tree of each arc to a substation where that pays."""
        loads = self.states.load[lister.arcs[trees.arcs[:, 0], 2]]
        return self.duals.value + self.instance.demand.sum() * (trees.cost / loads).min(initial=0)

    def price(self) -> tuple[float, Ints]:
        """It first looks only for trees that come near their labels, which is quicker and proves nothing.

        Raises:
            TooManyFeeders: if the search gives up without a new column.
        """
        self._last_lister = lister = _lister(self)
        quick = TreeParameters.label_share, TreeParameters.quick_effort
        for share, effort in quick, (0, TreeParameters.effort):
            trees = self._list(lister, share * np.minimum(lister.least, 0), 0.0, effort)
            n_paying = int(np.count_nonzero(trees.cost < -TOLERANCE))
            columns = self._new(lister.cheapest(trees, min(TreeParameters.new_columns, n_paying)))
            if len(columns) >= TreeParameters.enough_columns:
                break
        if not (trees.is_complete or len(columns)):
            raise TooManyFeeders
        if share or not trees.is_complete:
            return -np.inf, columns
        return self._least_total(lister, trees), columns

    def covers(self, incumbent_cutoff: Callable[[], float]) -> Iterator[Cover]:
        """Seek the cheapest layout that keeps the rows, among ever more feeders, for as long as the work allows.

        A layout that costs up to some *slack* more than the bound has only feeders whose reduced cost is within that
        slack. So each cover either finds the cheapest layout, or raises the bound by its slack.

        Args:
            incumbent_cutoff: gives the cost from which a layout is of no interest, which may fall meanwhile.
        """
        instance = self.instance
        lister = self._last_lister
        bound = self._least_total(lister, self._list(lister, 0.0, 0.0, TreeParameters.quick_effort))
        arc_costs = np.append(self.arc_costs(*lister.arcs[:-1].T), 0)
        max_listed = TreeParameters.max_judged if instance.judges_feeders else TreeParameters.max_listed
        slack = TreeParameters.first_slack * abs(bound)
        took_s = 0.0
        while True:
            left_s = min(
                TreeParameters.cover_share * self._by_links.work_s - self._covering_s, TreeParameters.max_cover_s
            )
            if left_s <= took_s:  # Each cover takes longer than the last.
                return
            began_s = self.work_s
            cutoff = incumbent_cutoff()
            gap = cutoff - bound + TOLERANCE
            is_last = gap < TreeParameters.last_slack_growth * slack
            if is_last:
                slack = gap
            trees = self._list(lister, slack, np.inf, 2 * TreeParameters.effort)
            if not trees.is_complete or len(trees.cost) > max_listed:
                return
            ends = lister.arcs[np.flatnonzero(np.bincount(trees.arcs[trees.arcs >= 0])), :2]
            enumeration = Enumeration(instance, self.table, self.opened, ends, self.spend)
            price = arc_costs[trees.arcs].sum(axis=1)
            feeders = enumeration.feeders(lister.arcs[trees.arcs], price, price - trees.cost)
            reach = self._least_total(lister, trees) + slack
            effort = int(left_s / Work.step_s)
            value = self.duals.value
            cover = cheapest_cover(feeders, instance.n_turbines, enumeration.room, value, cutoff, effort, reach)
            self.spend(cover.work_s)
            took_s = self.work_s - began_s
            self._covering_s += took_s
            yield cover
            if is_last or cover.bound < reach:
                return
            slack *= TreeParameters.slack_growth


def _lister(relaxation: Relaxation) -> TreeLister:
    """Lists whole feeders by their reduced cost at the last duals."""
    instance, states = relaxation.maker
    table = reduced_cost_table(states, relaxation.duals, relaxation.live)
    lister = TreeLister(instance, table, states.load, instance.demand)
    relaxation.spend(Work.long_call_s + Work.step_s * (table.size + lister.steps))
    return lister
