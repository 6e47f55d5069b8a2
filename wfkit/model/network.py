"""Directions and loads in a network of links.

In normal running every layout is a forest: `parent[turbine]` is the next node on the way to a substation. A ring is two
strings of that forest whose tips are joined by an *open link*, which carries nothing until a fault.

Turbines come first among the nodes, so a node is a substation if its index is `len(parent)` or more. Arrays that run
"per link" have the link that leaves each turbine first, and then the open links.
"""

from collections.abc import Sequence, Set
from itertools import permutations

import numpy as np

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.errors import InputError
from wfkit.model.problem import Problem

Pair = tuple[int, int]
Lengths = tuple[Floats, Floats]  # Per link, its metres along the route, and as priced.


def heads_and_loads(problem: Problem, parent: Ints, units: Ints) -> tuple[Ints, Ints]:
    """Follow every turbine's power to its substation. All turbines climb together, one link a step.

    Args:
        problem: names a turbine in the error.
        parent: per turbine, the next node.
        units: per turbine, the load that it makes.

    Returns:
        Per turbine, the head of its feeder, which is the last turbine on its way; and the load of the link that
        leaves it.

    Raises:
        InputError: if some links run in a loop.
    """
    count = len(parent)
    heads = np.arange(count)
    loads = units[:count].copy()
    for _ in range(count + 1):
        climbing = np.flatnonzero(parent[heads] < count)
        if not len(climbing):
            return heads, loads
        heads[climbing] = parent[heads[climbing]]
        np.add.at(loads, heads[climbing], units[climbing])
    raise InputError(f"The links from {problem.site.describe(climbing[0])} run in a loop and reach no substation.")


def peak_loads(parent: Ints, loads: Ints, open_links: Sequence[Pair]) -> Ints:
    """The loads that a ring's cables must be sized for: those when it is fed from either end alone.

    Args:
        parent: per turbine, the next node.
        loads: per turbine, the units on the link that leaves it in normal running.
        open_links: the two nodes of each open link.

    Returns:
        Per link, the most units that it carries in normal running or after one fault.
    """
    peak = np.pad(loads, (0, len(open_links)))
    for row, (one, other) in enumerate(open_links, start=len(parent)):
        for side, far_side in permutations(_ring_sides(parent, one, other)):
            # The last link of a side carries all of that side. A side that is only the substation has none.
            own_load = loads[side[-1:]].sum()
            far_load = loads[far_side[-1:]].sum()
            takes_far_side = loads[side] + far_load
            runs_backwards = own_load - loads[side]
            peak[side] = np.max([peak[side], takes_far_side, runs_backwards], axis=0)
            peak[row] = max(peak[row], own_load)
    return peak


def _ring_sides(parent: Ints, one: int, other: int) -> list[list[int]]:
    """For each end of an open link, the turbines on its way to the substation, or to where the two ways meet."""
    ways = []
    for node in (one, other):
        way = []
        while node < len(parent):
            way.append(node)
            node = parent[node]
        ways.append(way)
    return [[node for node in way if node not in far_way] for way, far_way in permutations(ways)]


def ring_links(parent: Ints, open_links: Sequence[Pair]) -> Bools:
    """Per link, whether it is part of a ring, so that the turbines behind it can be fed the other way.

    Args:
        parent: per turbine, the next node.
        open_links: the two nodes of each open link.
    """
    in_ring = np.arange(len(parent) + len(open_links)) >= len(parent)
    for ends in open_links:
        for side in _ring_sides(parent, *ends):
            in_ring[side] = True
    return in_ring


def branches(ends: Ints, loads: Ints, count: int) -> Ints:
    """Which links pay for a branch. At a turbine, each cable beyond the two most heavily loaded is one.

    Args:
        ends: per link, its two nodes.
        loads: per link, its load in normal running.
        count: the number of turbines.

    Returns:
        Per link, at how many of its two ends it is a branch.
    """
    nodes = ends.ravel()
    order = np.lexsort((-loads.repeat(2), nodes))  # The ends of all links: by node, and there the heaviest first.
    nodes = nodes[order]
    rank_at_node = np.arange(len(nodes)) - np.searchsorted(nodes, nodes)
    is_branch = (rank_at_node >= 2) & (nodes < count)
    return np.bincount(order[is_branch] // 2, minlength=len(ends))


def orient(
    problem: Problem, pairs: Sequence[Pair], open_rows: Set[int] = frozenset(), lengths: Lengths | None = None
) -> tuple[Ints, tuple[Pair, ...]]:
    """Give links their directions: open each ring where that is cheapest, and search outwards from the substations.

    Args:
        problem: gives the nodes, and the prices by which a ring is opened.
        pairs: the two node indices of each link, in any order.
        open_rows: the places in `pairs` of links that are open in any case.
        lengths: per link, where they differ from the routes'.

    Returns:
        Per turbine, its parent; and the open links.

    Raises:
        InputError: if a turbine has no way to a substation, or a loop is no plain ring.
    """
    site = problem.site
    count = site.n_turbines
    links_at: list[list[tuple[int, int]]] = [[] for _ in site.ids]
    for row, (a, b) in enumerate(pairs):
        if a == b or min(a, b) >= count:
            raise InputError(f'link {row + 1}: "{site.ids[a]}" to "{site.ids[b]}" must join a turbine to another node.')
        if row not in open_rows:
            links_at[a].append((row, b))
            links_at[b].append((row, a))
    opened = set(open_rows) | _cheapest_openings(problem, links_at, lengths)

    parent = np.full(count, -1)
    followed = set(opened)
    reached = list(range(count, len(site.ids)))  # The queue of a breadth-first search.
    for node in reached:
        for row, other in links_at[node]:
            if row in followed:
                continue
            if other >= count or parent[other] >= 0:
                raise InputError(
                    f'link {row + 1}: "{site.ids[node]}" to "{site.ids[other]}" closes a loop that is no plain ring. '
                    "Remove a link of that loop."
                )
            followed.add(row)
            parent[other] = node
            reached.append(other)
    if parent.min() < 0:
        raise InputError(f"No links lead from {site.describe(int(parent.argmin()))} to a substation. Add one.")
    return parent, tuple(pairs[row] for row in sorted(opened))


def _cheapest_openings(problem: Problem, links_at: list[list[tuple[int, int]]], lengths: Lengths | None) -> set[int]:
    """For each unbranched chain that runs from a substation to a substation, the row of the link to leave open."""
    count = problem.site.n_turbines
    opened = set()
    last_rows = set()  # A ring is met from both its ends, and must be opened only once.
    for substation in range(count, len(links_at)):
        for first_row, first in links_at[substation]:
            rows = [first_row]
            nodes = [substation, first]
            while nodes[-1] < count and len(links_at[nodes[-1]]) == 2:
                row, node = next(link for link in links_at[nodes[-1]] if link[0] != rows[-1])
                rows.append(row)
                nodes.append(node)
            if nodes[-1] >= count and first_row not in last_rows:
                last_rows.add(rows[-1])
                own_lengths = lengths and (lengths[0][rows], lengths[1][rows])
                opened.add(rows[ring_openings(problem, nodes, own_lengths)[0]])
    return opened


def ring_openings(
    problem: Problem, nodes: Sequence[int], lengths: Lengths | None = None, among: Sequence[int] = ()
) -> Ints:
    """Rank the links of a ring by what the ring costs if that link is left open.

    The peak loads are the same wherever it is open. The loads of normal running, and so the losses, are not.

    Args:
        problem: gives the prices and the routes.
        nodes: the ring's nodes in order, with a substation at either end.
        lengths: per link, where they differ from the routes'.
        among: the indices of the cables that may be used; by default all.

    Returns:
        The places of the links along the ring, the cheapest to leave open first. Of those that cost the same, the one
        that shares the load most evenly comes first.
    """
    routes = problem.routes
    tariff = problem.tariff
    stops = np.array(nodes)
    links = (stops[:-1], stops[1:])
    before = np.append(0, problem.units[stops[1:-1]].cumsum())  # Per link, the load between it and the first end.
    after = before[-1] - before
    loads = abs(before[:, None] - before)  # A row for each link that may be open.
    cables = tariff.best_cable(loads, np.maximum(before, after), among)
    lengths = lengths or (routes.length_m[links], routes.priced_m[links])
    cost = tariff.link_costs(cables, loads, True, *lengths).sum(axis=1)
    cost = cost.clip(min=cost.min() * (1 + 1e-12))  # Costs that differ from the least by rounding alone are a tie.
    return np.lexsort((abs(before - after), cost))
