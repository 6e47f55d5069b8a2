"""Siting and cabling as one integer program, which bounds the cost per power by Dinkelbach's method.

A design beats the ratio λ exactly if its cost - λ × power is negative. That is linear in binary columns for the sites,
for each link at each load (Cerveira 2021, Eqs. 15-23, with the sites made optional), for the number of turbines, and
for the patterns of `bound.py`.

The program is a relaxation. It takes the bare prices of the cable estimate, and leaves out crossings, clearance,
walkways and the wakes between groups. So its least value holds for every design, over all links.
"""

from typing import NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus as Status
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import cKDTree

from wfkit.model import Termination
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.annealing import SiteChoice
from wfkit.siting.turbines.bound import WakeGroup, most_power_kw
from wfkit.solvers.deadline import Deadline

MAX_COLUMNS = 400_000  # A larger program is not built, and the counting bound stands alone.
PAIRED_NEIGHBOURS = 8  # Each candidate gets the strengthening rows for its links to this many nearest others.
TIME_SHARE = 0.85  # Of the time left, for one run of HiGHS. The rest is for the cables of what it finds.
SCALE = 1e4  # Keeps the cost of a link well above HiGHS's tolerances.


class RatioBound(NamedTuple):
    """What one step of Dinkelbach's method shows.

    Attributes:
        bound: no design has a lower cost per kW.
        chosen, parent: the program's best sites and their tree, if they promise to beat the ratio.
    """

    bound: float
    chosen: Ints | None = None
    parent: Ints | None = None


class _Program:
    """A program in columns from 0 to 1, built in HiGHS from blocks of columns and of rows.

    Args:
        unit: the cost that counts as `SCALE`.
    """

    def __init__(self, unit: float) -> None:
        self.highs = highspy.Highs()
        self.highs.silent()
        self._unit = unit

    def add_columns(self, cost: Floats) -> Ints:
        """Add a column for each cost, and return their indices."""
        size = len(cost)
        first = self.highs.getNumCol()
        self.highs.addCols(size, cost * SCALE / self._unit, np.zeros(size), np.ones(size), 0, [], [], [])
        return first + np.arange(size)

    def add_rows(self, lower: float, upper: float, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        """Add rows whose sums lie between two limits.

        Each term is (row within the block, column, coefficient), in whole numbers that are broadcast together.
        """
        rows, columns, values = np.hstack([np.reshape(np.broadcast_arrays(*term), (3, -1)) for term in terms])
        size = rows.max(initial=-1) + 1
        block = sparse.csr_array((values, (rows, columns)), (size, self.highs.getNumCol()))
        limits = np.full(size, lower), np.full(size, upper)
        self.highs.addRows(size, *limits, block.nnz, block.indptr, block.indices, block.data)

    def solve(self, deadline: Deadline, **options: float) -> Status:
        """Run HiGHS with those options."""
        highs = self.highs
        for name, value in dict(options, time_limit=TIME_SHARE * deadline.left_s).items():
            highs.setOptionValue(name, value)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.is_spent()))  # For `stop` and Ctrl-C.
        highs.run()
        status = highs.getModelStatus()
        if status == Status.kTimeLimit:
            deadline.note(Termination.TIME_LIMIT)
        return status


def bound_ratio(
    choice: SiteChoice, groups: list[WakeGroup], ratio: float, gap: float, max_nodes: int, deadline: Deadline
) -> RatioBound:
    """One step of Dinkelbach's method: how far below a known design's cost per power can any design be?

    Args:
        choice: the candidates and their cables.
        groups: the bound on their power. Without any, each turbine makes 1 kW.
        ratio: the known design's cost per kW.
        gap: the share of the ratio within which the bound is good enough.
        max_nodes: of the branch and bound. With 0 only the linear relaxation is solved.
        deadline: when it passes, the bound so far is returned.
    """
    # A bound by counting: n turbines need n links, which cost no less than the n cheapest that leave any candidates.
    candidates = len(choice.xy)
    counts = choice.counts
    priced_m = choice.cables.priced_m[:candidates]
    price_per_m = choice.cables.price_per_m[: counts[-1] + 1]
    cheapest_links = np.sort(priced_m.min(axis=1)) * price_per_m[1:].min()
    least_cost = choice.turbine_cost[counts] + cheapest_links.cumsum()[counts - 1]
    most_kw = most_power_kw(groups)[counts] if groups else counts
    may_beat = least_cost < ratio * most_kw  # No other number of turbines can beat the ratio.
    counts = counts[may_beat]
    least_cost = least_cost[may_beat]
    by_counting = RatioBound((least_cost / most_kw[may_beat]).min(initial=ratio))
    # A design that beats the ratio has λ × power above this unit. So in such units, the program's least value bounds
    # the share that any design can save.
    unit = least_cost.min(initial=np.inf) if groups else ratio * choice.counts[0]
    is_too_large = np.isfinite(priced_m).sum() * len(price_per_m) > MAX_COLUMNS
    if by_counting.bound >= ratio * (1 - gap) or is_too_large or not unit or deadline.is_spent():
        return by_counting

    program = _Program(unit)
    highs = program.highs
    sites = program.add_columns(np.zeros(candidates))
    numbers = program.add_columns(choice.turbine_cost[counts] - (0 if groups else ratio * counts))
    program.add_rows(1, 1, (0, numbers, 1))  # One number of turbines is chosen,
    program.add_rows(0, 0, (0, sites, 1), (0, numbers, -counts))  # and that many sites.
    too_close = cKDTree(choice.xy).query_pairs(choice.least_apart_m, output_type="ndarray")
    program.add_rows(0, 1, (np.arange(len(too_close)), too_close.T, 1))
    links, tails, heads = _add_cables(program, choice, price_per_m)
    for group in groups:
        patterns = _promising(group, groups, counts, least_cost / ratio)
        if not len(patterns):
            return RatioBound(ratio)
        if highs.getNumCol() + len(patterns) > MAX_COLUMNS or deadline.is_spent():
            return by_counting
        # One pattern is chosen, and its members are the group's chosen sites.
        columns = program.add_columns(-ratio * group.power_kw[patterns])
        members = np.arange(len(group.members))
        pattern, member = np.nonzero(patterns[:, None] >> members & 1)
        program.add_rows(1, 1, (0, columns, 1))
        program.add_rows(0, 0, (member, columns[pattern], 1), (members, group.members, -1))

    status = program.solve(deadline)
    if status != Status.kOptimal:
        return RatioBound(ratio) if status == Status.kInfeasible else by_counting
    least = highs.getObjectiveValue()

    chosen = parent = None
    if least < -gap * SCALE and max_nodes:
        # Only negative values matter, so a column whose reduced cost would lift the value to 0 is held at 0.
        may_be_used = np.less(highs.getSolution().col_dual, 1e-6 - least)
        size = len(may_be_used)
        highs.changeColsBounds(size, np.arange(size), np.zeros(size), may_be_used)
        highs.changeColsIntegrality(size, np.arange(size), may_be_used)
        highs.clearSolver()
        status = program.solve(
            deadline, mip_max_nodes=max_nodes, mip_abs_gap=gap * SCALE / 2, mip_rel_gap=0.0, objective_bound=0.0
        )
        if status == Status.kInfeasible:
            return RatioBound(ratio)
        least = max(least, highs.getInfo().mip_dual_bound)
        solution = highs.getSolution()
        if solution.value_valid and highs.getObjectiveValue() < -1e-6:
            is_laid = np.take(solution.col_value, links) > 0.5
            chosen = tails[is_laid]
            parent = np.zeros(candidates, np.int64)
            parent[chosen] = heads[is_laid]
    return RatioBound(max(by_counting.bound, ratio * (1 + min(0.0, least) / SCALE)), chosen, parent)


def _add_cables(program: _Program, choice: SiteChoice, price_per_m: Floats) -> tuple[Ints, Ints, Ints]:
    """Add a column for each link at each load, and the rows that make a tree of them over the chosen sites.

    The program's first columns must be the sites.

    Returns:
        The columns, and the node that each leaves and enters. They are in the order of the nodes that they leave.
    """
    cables = choice.cables
    candidates = len(choice.xy)
    sites = np.arange(candidates)
    priced_m = cables.priced_m[:candidates]
    usable = np.isfinite(priced_m)[..., None] & (np.arange(len(price_per_m)) > 0)
    usable[:, :candidates, -1] = False  # A full link cannot end at a turbine, which would add to it.
    tails, heads, loads = np.nonzero(usable)
    links = program.add_columns(priced_m[tails, heads] * price_per_m[loads])
    opened = program.add_columns(cables.opening_cost)

    # One link leaves each chosen site, and it carries one turbine more than the links that enter there.
    less_own_site = (sites, sites, -1)
    inner = heads < candidates
    entering = (heads[inner], links[inner])
    program.add_rows(0, 0, (tails, links, 1), less_own_site)
    program.add_rows(0, 0, (tails, links, loads), (*entering, -loads[inner]), less_own_site)
    if cables.strings_only:
        program.add_rows(-np.inf, 0, (*entering, 1), less_own_site)

    # Only an open substation takes feeders, and only up to its limits.
    feeders = links[~inner]
    substation = heads[~inner] - candidates
    program.add_rows(0, cables.max_substations, (0, opened, 1))
    for most, weight in ((cables.max_feeders, 1), (cables.max_turbines, loads[~inner])):
        limit = np.minimum(most, choice.counts[-1]).astype(int)
        program.add_rows(-np.inf, 0, (substation, feeders, weight), (range(len(opened)), opened, -limit))
    pairs = np.arange(candidates * len(opened)).reshape(candidates, -1)  # A row for each site and substation.
    program.add_rows(-np.inf, 0, (pairs[tails[~inner], substation], feeders, 1), (pairs, opened, -1))

    # A link in either direction needs a turbine at this end. The rows above imply it, but not for fractions.
    nearest = np.argsort(priced_m[:, :candidates])[:, :PAIRED_NEIGHBOURS]
    rows = np.arange(nearest.size).reshape(nearest.shape)
    row_of = np.full(cables.priced_m.shape, -1)
    row_of[sites[:, None], nearest] = rows
    terms = [(row[row >= 0], links[row >= 0], 1) for row in (row_of[tails, heads], row_of[heads, tails])]
    program.add_rows(-np.inf, 0, *terms, (rows.T, sites, -1))
    return links, tails, heads


def _promising(group: WakeGroup, groups: list[WakeGroup], counts: Ints, needed_kw: Floats) -> Ints:
    """The patterns of one of the groups that could be part of a better design.

    A farm of `counts[i]` turbines needs `needed_kw[i]` to beat the ratio.
    """
    rest_kw = most_power_kw(other for other in groups if other is not group)
    elsewhere = counts - np.arange(len(group.best_kw))[:, None]  # A row for each number of turbines in this group.
    is_possible = (elsewhere >= 0) & (elsewhere < len(rest_kw))
    least_kw = np.where(is_possible, needed_kw - rest_kw.take(elsewhere, mode="clip"), np.inf).min(axis=1)
    return np.flatnonzero(group.power_kw >= least_kw[group.counts])
