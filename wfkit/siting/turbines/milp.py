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
from highspy import HighsModelStatus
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
    """A program in binary columns, built from blocks of columns and of rows."""

    def __init__(self) -> None:
        self.cost = self._lower = self._upper = np.empty(0)
        self._entries: list[list[Floats]] = []

    def add_columns(self, cost: Floats) -> Ints:
        """Add a column for each cost, and return their indices."""
        first = len(self.cost)
        self.cost = np.append(self.cost, cost)
        return np.arange(first, len(self.cost))

    def add_rows(self, count: int, lower: float, upper: float, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        """Add rows whose sums lie between two limits.

        Each term is (row within the block, column, coefficient). Its three parts are broadcast together.
        """
        for term in terms:
            row, column, value = map(np.ravel, np.broadcast_arrays(*term))
            self._entries.append([value, row + len(self._lower), column])
        self._lower = np.append(self._lower, np.full(count, lower))
        self._upper = np.append(self._upper, np.full(count, upper))

    def solve(self, kept: Ints, is_integer: bool, deadline: Deadline, **options: float) -> highspy.Highs:
        """Run HiGHS, with its `options`, on the columns that are `kept`. The others are 0."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (len(self._lower), len(self.cost)), float)[:, kept]
        size = len(kept)
        highs = highspy.Highs()
        highs.silent()
        for name, value in (options | {"time_limit": TIME_SHARE * deadline.left_s}).items():
            highs.setOptionValue(name, value)
        highs.addRows(len(self._lower), self._lower, self._upper, 0, [], [], np.empty(0))
        highs.addCols(
            size, self.cost[kept], np.zeros(size), np.ones(size), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        if is_integer:
            highs.changeColsIntegrality(size, np.arange(size), np.ones(size, dtype=np.uint8))
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.is_spent()))  # For `stop` and Ctrl-C.
        highs.run()
        if highs.getModelStatus() == HighsModelStatus.kTimeLimit:
            deadline.note(Termination.TIME_LIMIT)
        return highs


def bound_ratio(
    choice: SiteChoice, groups: list[WakeGroup], ratio: float, gap: float, max_nodes: int, deadline: Deadline
) -> RatioBound:
    """One step of Dinkelbach's method: how far below a known design's cost per power can any design be?

    Args:
        choice: the candidates and their cables.
        groups: the bound on their power. Without any the power is 1, so the ratio is a cost.
        ratio: the known design's cost per kW.
        gap: the share of the ratio within which the bound is good enough.
        max_nodes: of the branch and bound. With 0 only the linear relaxation is solved.
        deadline: when it passes, the bound so far is returned.
    """
    # A bound by counting: n turbines need n links, which cost no less than the n cheapest that leave any candidates.
    candidates = len(choice.xy)
    priced_m = choice.cables.priced_m[:candidates]
    price_per_m = choice.cables.price_per_m[: choice.counts[-1] + 1]
    cheapest_links = np.sort(np.append(0.0, priced_m.min(axis=1) * price_per_m[1:].min()))
    least_cost = choice.turbine_cost + cheapest_links.cumsum()[: len(choice.turbine_cost)]
    most_kw = most_power_kw(groups) if groups else np.ones(candidates + 1)
    counts = choice.counts[most_kw[choice.counts] > 0]
    by_counting = RatioBound(min(ratio, float((least_cost[counts] / most_kw[counts]).min())))
    is_too_large = np.isfinite(priced_m).sum() * len(price_per_m) > MAX_COLUMNS
    if by_counting.bound >= ratio * (1 - gap) or is_too_large or deadline.is_spent():
        return by_counting
    counts = counts[least_cost[counts] < ratio * most_kw[counts]]  # No other number of turbines can beat the ratio.

    program = _Program()
    sites = program.add_columns(np.zeros(candidates))
    numbers = program.add_columns(choice.turbine_cost[counts])
    program.add_rows(1, 1, 1, (0, numbers, 1))  # One number of turbines is chosen,
    program.add_rows(1, 0, 0, (0, sites, 1), (0, numbers, -counts))  # and that many sites.
    too_close = cKDTree(choice.xy).query_pairs(choice.least_apart_m, output_type="ndarray")
    program.add_rows(len(too_close), 0, 1, (np.arange(len(too_close))[:, None], sites[too_close], 1))
    links, tails, heads = _add_cables(program, choice, sites, price_per_m)
    for group in groups:
        rest_kw = most_power_kw(other for other in groups if other is not group)
        _add_patterns(program, group, sites, rest_kw, counts, least_cost[counts] / ratio, ratio)
        if len(program.cost) > MAX_COLUMNS or deadline.is_spent():
            return by_counting

    # A design that beats the ratio has λ × power above this unit. So in such units, the program's least value bounds
    # the share that any design can save.
    unit = least_cost[counts].min()
    if not groups:
        unit = ratio
        program.cost[numbers] -= ratio
    if len(program.cost) > MAX_COLUMNS or not unit:
        return by_counting
    program.cost *= SCALE / unit

    highs = program.solve(np.arange(len(program.cost)), False, deadline)
    if highs.getModelStatus() == HighsModelStatus.kInfeasible:
        return RatioBound(ratio)
    if highs.getModelStatus() != HighsModelStatus.kOptimal:
        return by_counting
    least = highs.getObjectiveValue()

    chosen = parent = None
    if least < -gap * SCALE and max_nodes:
        # Only negative values matter, so a column whose reduced cost would lift the value to 0 is left out.
        kept = np.flatnonzero(np.array(highs.getSolution().col_dual) < 1e-6 - least)
        highs = program.solve(
            kept,
            True,
            deadline,
            mip_max_nodes=max_nodes,
            mip_abs_gap=gap * SCALE / 2,
            mip_rel_gap=0.0,
            objective_bound=0.0,
        )
        if highs.getModelStatus() == HighsModelStatus.kInfeasible:
            return RatioBound(ratio)
        least = max(least, highs.getInfo().mip_dual_bound)
        solution = highs.getSolution()
        if solution.value_valid and highs.getObjectiveValue() < -1e-6:
            laid = np.isin(links, kept[np.array(solution.col_value) > 0.5])
            chosen = np.sort(tails[laid])
            parent = np.zeros(candidates, dtype=np.int64)
            parent[tails[laid]] = heads[laid]
    return RatioBound(max(by_counting.bound, ratio * (1 + min(0.0, least) / SCALE)), chosen, parent)


def _add_cables(program: _Program, choice: SiteChoice, sites: Ints, price_per_m: Floats) -> tuple[Ints, Ints, Ints]:
    """Add a column for each link at each load, and the rows that make a tree of them over the chosen sites.

    Returns:
        The columns, and the node that each leaves and enters.
    """
    cables = choice.cables
    candidates = len(sites)
    capacity = len(price_per_m) - 1
    usable = np.isfinite(cables.priced_m[:candidates])[..., None] & (np.arange(capacity + 1) > 0)
    usable[:, :candidates, capacity] = False  # A full link cannot end at a turbine, which would add to it.
    tails, heads, loads = np.nonzero(usable)
    links = program.add_columns(cables.priced_m[tails, heads] * price_per_m[loads])
    opened = program.add_columns(cables.opening_cost)

    # One link leaves each chosen site, and it carries one turbine more than the links that enter there.
    less_own_site = (np.arange(candidates), sites, -1)
    inner = heads < candidates
    program.add_rows(candidates, 0, 0, (tails, links, 1), less_own_site)
    program.add_rows(
        candidates, 0, 0, (tails, links, loads), (heads[inner], links[inner], -loads[inner]), less_own_site
    )
    if cables.strings_only:
        program.add_rows(candidates, -np.inf, 0, (heads[inner], links[inner], 1), less_own_site)

    # Only an open substation takes feeders, and only up to its limits.
    feeders = links[~inner]
    substation = heads[~inner] - candidates
    substations = len(opened)
    program.add_rows(1, 0, cables.max_substations, (0, opened, 1))
    for most, weight in ((cables.max_feeders, 1), (cables.max_turbines, loads[~inner])):
        limit = np.minimum(most, choice.counts[-1])
        program.add_rows(substations, -np.inf, 0, (substation, feeders, weight), (range(substations), opened, -limit))
    pairs = candidates * substations
    pair = tails[~inner] * substations + substation
    program.add_rows(pairs, -np.inf, 0, (pair, feeders, 1), (range(pairs), np.tile(opened, candidates), -1))

    # A link in either direction needs a turbine at this end. The rows above imply it, but not for fractions.
    nearest = np.argsort(cables.priced_m[:candidates, :candidates], axis=1)[:, :PAIRED_NEIGHBOURS]
    rows = np.arange(nearest.size).reshape(nearest.shape)
    row_of = np.full(cables.priced_m.shape, -1)
    np.put_along_axis(row_of[:candidates], nearest, rows, axis=1)
    terms = [(row[row >= 0], links[row >= 0], 1) for row in (row_of[tails, heads], row_of[heads, tails])]
    program.add_rows(nearest.size, -np.inf, 0, *terms, (rows, sites[:, None], -1))
    return links, tails, heads


def _add_patterns(
    program: _Program, group: WakeGroup, sites: Ints, rest_kw: Floats, counts: Ints, needed_kw: Floats, ratio: float
) -> None:
    """Add a column for each pattern of the group that could be part of a better design, and rows that choose one.

    A farm of `counts[i]` turbines needs `needed_kw[i]` to beat the ratio. With n of them, the other groups make at
    most `rest_kw[n]`.
    """
    size = len(group.members)
    elsewhere = counts - np.arange(size + 1)[:, None]  # A row for each number of turbines in this group.
    is_possible = (elsewhere >= 0) & (elsewhere < len(rest_kw))
    least_kw = np.where(is_possible, needed_kw - rest_kw.take(elsewhere, mode="clip"), np.inf).min(axis=1)
    patterns = np.flatnonzero(group.power_kw >= least_kw[group.counts])
    columns = program.add_columns(-ratio * group.power_kw[patterns])
    pattern, member = np.nonzero(patterns[:, None] >> np.arange(size) & 1)
    program.add_rows(1, 1, 1, (0, columns, 1))
    program.add_rows(size, 0, 0, (member, columns[pattern], 1), (range(size), sites[group.members], -1))
