"""Siting and cabling as one integer program, which bounds the cost per power by Dinkelbach's method.

A design beats the ratio λ exactly if its cost - λ × power is negative. That is linear in binary columns for the sites,
for each link at each load (Cerveira 2021, Eqs. 15-23, with the sites made optional), for the number of turbines, and
for the patterns of `bound.py`. It leaves out crossings, clearance, walkways and the wakes between groups, so its
least value holds for every design over all links.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.bound import Group, most_power_kw
from wfkit.siting.turbines.search import Search
from wfkit.solvers.deadline import Deadline

MAX_COLUMNS = 400_000
PAIRED_NEIGHBOURS = 8
TIME_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A bound on cost per power, and the program's best choice of sites and parents if it promises a gain."""

    bound: float
    chosen: Ints | None = None
    parent: Ints | None = None


class _Program:
    """Binary columns and rows, added in blocks."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.entries: list[tuple[Floats, ...]] = []

    def columns(self, cost: Floats) -> Ints:
        self.cost = np.concatenate([self.cost, cost])
        return np.arange(len(self.cost) - len(cost), len(self.cost))

    def rows(self, count: int, lower: float, upper: ArrayLike, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        """Each term is (row within the block, column, coefficient), broadcast together."""
        for term in terms:
            row, column, value = (np.ravel(part) for part in np.broadcast_arrays(*term))
            self.entries.append((value.astype(float), row + len(self.lower), column))
        self.lower = np.concatenate([self.lower, np.full(count, lower)])
        self.upper = np.concatenate([self.upper, np.broadcast_to(upper, count)])

    def solve(self, kept: Ints, whole: bool, deadline: Deadline, **options: float) -> highspy.Highs:
        values, rows, columns = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), shape=(len(self.lower), len(self.cost)))[:, kept]
        highs, zeros = highspy.Highs(), np.zeros(len(kept))
        highs.silent()
        highs.setOptionValue("time_limit", TIME_SHARE * deadline.left_s)
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.addRows(len(self.lower), self.lower, self.upper, 0, [], [], np.empty(0))
        highs.addCols(
            len(kept), self.cost[kept], zeros, zeros + 1, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        if whole:
            highs.changeColsIntegrality(len(kept), np.arange(len(kept)), np.ones(len(kept), dtype=np.uint8))
        highs.run()
        deadline.timed_out |= highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
        return highs


def relax(
    problem: Problem, search: Search, groups: list[Group], ratio: float, gap: float, max_nodes: int, deadline: Deadline
) -> Relaxed:
    """One step of Dinkelbach's method from a known `ratio`. Without groups the power is 1, so the ratio is a cost."""
    candidates, priced_m = len(search.xy), search.net.priced_m[: len(search.xy)]
    price_per_m = problem.tariff.price_per_m(np.arange(min(problem.tariff.capacity, search.counts[-1]) + 1))
    least_links = np.cumsum(np.sort(np.append(0.0, priced_m.min(axis=1) * price_per_m[1:].min())))
    least_cost = search.turbine_cost + least_links[: len(search.turbine_cost)]
    most_kw = most_power_kw(groups) if groups else np.ones(candidates + 1)
    counts = search.counts[most_kw[search.counts] > 0]
    plain = Relaxed(min(ratio, float((least_cost[counts] / most_kw[counts]).min())))
    counts = counts[least_cost[counts] < ratio * most_kw[counts]]
    if plain.bound >= ratio * (1 - gap) or np.isfinite(priced_m).sum() * len(price_per_m) > MAX_COLUMNS:
        return plain

    # A design that beats the ratio has at least this power, so in these units the program's value bounds the gap.
    unit = least_cost[counts].min() if groups else ratio
    program = _Program()
    sites, number = program.columns(np.zeros(candidates)), program.columns(search.turbine_cost[counts])
    program.rows(1, 1, 1, (0, number, 1))
    program.rows(1, 0, 0, (0, sites, 1), (0, number, -counts))
    program.rows(len(search.conflicts), 0, 1, (np.arange(len(search.conflicts))[:, None], sites[search.conflicts], 1))
    links, tails, heads = _add_cables(program, search, sites, price_per_m)
    for group in groups:
        rest_kw = most_power_kw(other for other in groups if other is not group)
        _add_patterns(program, group, sites, rest_kw, counts, least_cost[counts] / ratio, ratio)
    if not groups:
        program.cost[number] -= ratio
    if len(program.cost) > MAX_COLUMNS or not unit:
        return plain
    scale = 1e4  # Keeps the cost of a link well above the solver's tolerances.
    program.cost *= scale / unit

    highs = program.solve(np.arange(len(program.cost)), False, deadline)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return Relaxed(ratio) if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else plain
    least, found = highs.getInfo().objective_function_value, np.empty(0, dtype=np.int64)
    if least < -gap * scale and max_nodes:
        kept = np.flatnonzero(np.array(highs.getSolution().col_dual) < 1e-6 - least)
        options = {"mip_abs_gap": gap * scale / 2, "mip_rel_gap": 0.0, "objective_bound": 0.0}
        highs = program.solve(kept, True, deadline, mip_max_nodes=max_nodes, **options)
        info = highs.getInfo()
        least = (
            0.0 if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else max(least, info.mip_dual_bound)
        )
        if highs.getSolution().value_valid and info.objective_function_value < -1e-6:
            found = kept[np.array(highs.getSolution().col_value) > 0.5]
    bound = max(plain.bound, ratio * (1 + min(0.0, least) / scale))
    if not len(found):
        return Relaxed(bound)
    laid, parent = np.isin(links, found), np.zeros(candidates, dtype=np.int64)
    parent[tails[laid]] = heads[laid]
    return Relaxed(bound, np.sort(tails[laid]), parent)


def _add_cables(program: _Program, search: Search, sites: Ints, price_per_m: Floats) -> tuple[Ints, Ints, Ints]:
    """The columns of the links at each load, and the nodes that they leave and enter."""
    net, candidates, capacity = search.net, len(sites), len(price_per_m) - 1
    usable = np.isfinite(net.priced_m[:candidates])[..., None] & (np.arange(capacity + 1) > 0)
    usable[:, :candidates, capacity] = False
    tails, heads, loads = np.nonzero(usable)
    links = program.columns(net.priced_m[tails, heads] * price_per_m[loads])
    opened = program.columns(net.opening_cost)
    every, inner, feeds = np.arange(candidates), heads < candidates, heads >= candidates

    program.rows(candidates, 0, 0, (tails, links, 1), (every, sites, -1))
    program.rows(
        candidates, 0, 0, (tails, links, loads), (heads[inner], links[inner], -loads[inner]), (every, sites, -1)
    )
    if net.strings_only:
        program.rows(candidates, -np.inf, 0, (heads[inner], links[inner], 1), (every, sites, -1))

    stations, station = np.arange(len(opened)), heads[feeds] - candidates
    program.rows(1, 0, net.max_substations, (0, opened, 1))
    for most, weight in ((net.max_feeders, 1), (net.max_turbines, loads[feeds])):
        limit = np.minimum(most, search.counts[-1])
        program.rows(len(opened), -np.inf, 0, (station, links[feeds], weight), (stations, opened, -limit))
    feeder = np.arange(candidates * len(opened))
    own_feeder = tails[feeds] * len(opened) + station
    program.rows(len(feeder), -np.inf, 0, (own_feeder, links[feeds], 1), (feeder, opened[feeder % len(opened)], -1))

    # A link in either direction needs a turbine at this end. The rows above imply it, but not for fractions.
    nearest = np.argsort(net.priced_m[:candidates, :candidates], axis=1)[:, :PAIRED_NEIGHBOURS]
    row_of = np.full(usable.shape[1:2] * 2, -1)
    row_of[every[:, None], nearest] = np.arange(nearest.size).reshape(nearest.shape)
    terms = [(row[row >= 0], links[row >= 0], 1) for row in (row_of[tails, heads], row_of[heads, tails])]
    program.rows(nearest.size, -np.inf, 0, *terms, (np.arange(nearest.size), sites.repeat(nearest.shape[1]), -1))
    return links, tails, heads


def _add_patterns(
    program: _Program, group: Group, sites: Ints, rest_kw: Floats, counts: Ints, needed_kw: Floats, ratio: float
) -> None:
    """One pattern of the group, among those that could give a farm of some allowed count the power that it needs."""
    elsewhere = counts - np.arange(len(group.members) + 1)[:, None]
    possible = (elsewhere >= 0) & (elsewhere < len(rest_kw))
    least_kw = np.where(possible, needed_kw - rest_kw[elsewhere.clip(0, len(rest_kw) - 1)], np.inf).min(axis=1)
    patterns = np.flatnonzero(group.power_kw >= least_kw[group.counts])
    columns, bits = program.columns(-ratio * group.power_kw[patterns]), np.arange(len(group.members))
    pattern, member = np.nonzero(patterns[:, None] >> bits & 1)
    program.rows(1, 1, 1, (0, columns, 1))
    program.rows(len(bits), 0, 0, (member, columns[pattern], 1), (bits, sites[group.members], -1))
