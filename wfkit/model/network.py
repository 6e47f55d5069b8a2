"""Directions and loads in a network of links.

In normal running every layout is a forest: `parent[turbine]` is the next node on the way to a substation. A ring is two
strings of that forest whose tips are joined by an *open link*, which carries nothing until a fault.

Turbines come first among the nodes, so a node is a substation if its index is `len(parent)` or more. Arrays that run
"per link" have the link that leaves each turbine first, and then the open links.
"""

from collections.abc import Iterator, Sequence, Set
from itertools import pairwise, permutations

import numpy as np

from wfkit.model.base import Indices, Ints, Pair
from wfkit.model.courses import Courses, measured
from wfkit.model.errors import InputError
from wfkit.model.problem import Problem

LinksAt = list[dict[int, int]]  # per node, the other end of each link by its row


def heads_and_loads(problem: Problem, parent: Ints, units: Ints, open_links: int = 0) -> tuple[Ints, Ints]:
    """Follow every turbine's power to its substation. All turbines climb together, one link a step.

    Args:
        problem: names a turbine in the error.
        parent: per turbine, the next node.
        units: per turbine, the load that it makes.
        open_links: how many there are. They carry nothing.

    Returns:
        Per turbine, the head of its feeder, which is the last turbine on its way; and per link, its load.

    Raises:
        InputError: if some links run in a loop.
    """
    count = len(parent)
    heads = np.arange(count)
    loads = np.append(units[:count], np.zeros(open_links, dtype=int))
    for _ in range(count + 1):
        climbing = np.flatnonzero(parent[heads] < count)
        if not len(climbing):
            return heads, loads
        heads[climbing] = parent[heads[climbing]]
        np.add.at(loads, heads[climbing], units[climbing])
    raise InputError(f"The links from {problem.site.describe(climbing[0])} run in a loop and reach no substation.")


def way_home(parent: Ints, node: int) -> Indices:
    """The turbines that a node's power passes on its way to the substation, which are also the rows of its links."""
    way = []
    while node < len(parent):
        way.append(node)
        node = parent[node]
    return way


def ring_sides(parent: Ints, open_links: Sequence[Pair]) -> Iterator[tuple[Indices, ...]]:
    """Each ring twice, as one of its sides and the other.

    A side has the rows of the open link, and then of the links from there to the substation or to where both meet.
    """
    for row, ends in enumerate(open_links, start=len(parent)):
        ways = [way_home(parent, node) for node in ends]
        yield from permutations([row, *(node for node in way if node not in far)] for way, far in permutations(ways))


def orient(
    problem: Problem, pairs: Sequence[Pair], open_rows: Set[int] = frozenset(), courses: Courses = ()
) -> tuple[Ints, tuple[Pair, ...]]:
    """Give links their directions: open each ring where that is cheapest, and search outwards from the substations.

    Args:
        problem: gives the nodes, and the prices by which a ring is opened.
        pairs: the two node indices of each link, in any order.
        open_rows: the places in `pairs` of links that are open in any case.
        courses: per link, if any takes one of its own.

    Returns:
        Per turbine, its parent; and the open links.

    Raises:
        InputError: if a turbine has no way to a substation, or a loop is no plain ring.
    """
    ids = problem.site.ids
    count = problem.site.n_turbines
    links_at: LinksAt = [{} for _ in ids]
    for row, (a, b) in enumerate(pairs):
        if a == b or min(a, b) >= count:
            raise InputError(f'link {row + 1}: "{ids[a]}" to "{ids[b]}" must join a turbine to another node.')
        if row not in open_rows:
            links_at[a][row] = b
            links_at[b][row] = a
    opened = set(open_rows)
    for rows, nodes in _plain_rings(links_at, count):
        own_courses = tuple(courses[row] for row in rows if courses)
        opened.add(rows[ring_openings(problem, nodes, own_courses)[0]])

    parent = np.full(count, -1)
    reached = list(range(count, len(ids)))  # The queue of a breadth-first search.
    for node in reached:
        for row, other in links_at[node].items():
            if row in opened:
                continue
            if parent[other] >= 0:
                raise InputError(
                    f'link {row + 1}: "{ids[node]}" to "{ids[other]}" closes a loop that is no plain ring. '
                    "Remove a link of that loop."
                )
            del links_at[other][row]
            parent[other] = node
            reached.append(other)
    if parent.min() < 0:
        raise InputError(f'No links lead from turbine "{ids[parent.argmin()]}" to a substation. Add one.')
    return parent, tuple(pairs[row] for row in sorted(opened))


def _plain_rings(links_at: LinksAt, count: int) -> Iterator[tuple[Indices, Indices]]:
    """The rows and the nodes of each unbranched chain that runs from a substation to a substation."""
    for substation in range(count, len(links_at)):
        for row, node in links_at[substation].items():
            rows = [row]
            nodes = [substation, node]
            while node < count and len(links_at[node]) == 2:
                (row,) = links_at[node].keys() - {row}
                node = links_at[node][row]
                rows.append(row)
                nodes.append(node)
            if (node, row) > (substation, rows[0]):  # It is met from both its ends, and counts from the first.
                yield rows, nodes


def ring_openings(problem: Problem, nodes: Sequence[int], courses: Courses = (), among: Sequence[int] = ()) -> Ints:
    """Rank the links of a ring by what the ring costs if that link is left open.

    The peak loads are the same wherever it is open. The loads of normal running, and so the losses, are not.

    Args:
        problem: gives the prices and the routes.
        nodes: the ring's nodes in order, with a substation at either end.
        courses: per link, if any takes one of its own.
        among: the indices of the cables that may be used; by default all.

    Returns:
        The places of the links along the ring, the cheapest to leave open first. Of those that cost the same, the one
        that shares the load most evenly comes first.
    """
    tariff = problem.tariff
    before = np.append(0, problem.units.take(nodes[1:-1]).cumsum())  # Per link, the load between it and the first end.
    after = before[-1] - before
    loads = abs(before[:, None] - before)  # A row for each link that may be open.
    cables = tariff.best_cable(loads, np.maximum(before, after), among)
    lengths_m = measured(problem, np.array([*pairwise(nodes)]), courses)
    cost = tariff.link_costs(cables, loads, True, *lengths_m).sum(axis=1)
    cost = cost.clip(min=cost.min() * (1 + 1e-12))  # Costs that differ from the least by rounding alone are a tie.
    return np.lexsort((abs(before - after), cost))
