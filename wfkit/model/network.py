"""Directions and loads in a network of links."""

from collections.abc import Sequence, Set

import numpy as np

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.errors import InputError
from wfkit.model.problem import Problem

Pair = tuple[int, int]
Lengths = tuple[Floats, Floats]  # along the route, and as priced


def heads_and_loads(problem: Problem, parent: Ints, units: Ints) -> tuple[Ints, Ints]:
    """Per turbine, the last turbine on its way to a substation, and the sum of `units` on the link that leaves it."""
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
    """Per link, open ones last, the most that it carries when a ring is fed from either end alone."""
    peak = np.concatenate([loads, np.zeros(len(open_links), dtype=np.int64)])
    count = len(parent)
    for row, ends in enumerate(open_links, start=count):
        ways: tuple[list[int], list[int]] = [], []
        for node, way in zip(ends, ways, strict=True):
            while node < count:
                way.append(node)
                node = parent[node]
        # A loop that closes short of the substation is fed from where its two sides meet.
        one, other = ([node for node in way if node not in rest] for way, rest in (ways, ways[::-1]))
        sides = [loads[way[-1]] if way else 0 for way in (one, other)]
        peak[row] = max(sides)
        for way, own, across in zip((one, other), sides, sides[::-1], strict=True):
            peak[way] = np.maximum(peak[way], np.maximum(loads[way] + across, own - loads[way]))
    return peak


def ring_links(parent: Ints, heads: Ints, open_links: Sequence[Pair]) -> Bools:
    """Per link, open ones last, whether the turbines behind it can be fed the other way."""
    count = len(heads)
    in_ring = np.arange(count + len(open_links)) >= count
    for ends in open_links:
        ways: set[int] = set()
        for node in ends:
            while node < count:
                ways ^= {node}
                node = int(parent[node])
        in_ring[list(ways)] = True
    return in_ring


def branches(ends: Ints, loads: Ints, count: int) -> Ints:
    """Per link, at how many of the `count` turbines it is a cable beyond the two most heavily loaded."""
    nodes = ends.ravel()
    order = np.lexsort((-loads.repeat(2), nodes))
    rank = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
    return np.bincount(order[(rank >= 2) & (nodes[order] < count)] // 2, minlength=len(ends))


def orient(
    problem: Problem, pairs: Sequence[Pair], open_rows: Set[int] = frozenset(), lengths: Lengths | None = None
) -> tuple[Ints, tuple[Pair, ...]]:
    """Each turbine's parent, and the open links, of undirected links. `open_rows` are open in any case.

    `lengths` are per link, where they differ from the routes'.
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
    reached = list(range(count, len(site.ids)))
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
    opened, seen = set(), set()
    for substation in range(count, len(links_at)):
        for first_row, first in links_at[substation]:
            rows, nodes = [first_row], [substation, first]
            while nodes[-1] < count and len(links_at[nodes[-1]]) == 2:
                row, node = next(link for link in links_at[nodes[-1]] if link[0] != rows[-1])
                rows.append(row)
                nodes.append(node)
            if nodes[-1] < count or first_row in seen:
                continue
            seen.add(rows[-1])
            own = None if lengths is None else (lengths[0][rows], lengths[1][rows])
            opened.add(rows[ring_openings(problem, nodes, own)[0]])
    return opened


def ring_openings(
    problem: Problem, nodes: Sequence[int], lengths: Lengths | None = None, among: Sequence[int] = ()
) -> Ints:
    """The links of the ring through `nodes`, by place: first the one that is cheapest to leave open.

    Of those that cost the same, the one that shares the load most evenly comes first. `among` are the cables to use.
    """
    routes, tariff, links = problem.routes, problem.tariff, (list(nodes[:-1]), list(nodes[1:]))
    before = np.concatenate([[0], problem.units[list(nodes[1:-1])].cumsum()])
    loads = abs(before[:, None] - before)
    cables = tariff.best_cable(loads, np.maximum(before, before[-1] - before), among)
    cost = tariff.link_costs(cables, loads, True, *(lengths or (routes.length_m[links], routes.priced_m[links])))
    return np.lexsort(
        (abs(2 * before - before[-1]), np.maximum(cost.sum(axis=1), cost.sum(axis=1).min() * (1 + 1e-12)))
    )
