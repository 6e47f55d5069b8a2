"""How a network with loops of any shape is run: as trees, with one link of each loop open.

With all substations taken as one node, the closed links must form a spanning tree. The first tree is built as in
Kruskal's algorithm: links are closed in order of preference, and one that would make a loop stays open.

That tree is then improved by branch exchange, the usual heuristic for reconfiguring a distribution network. Closing an
open link makes exactly one loop, and opening any other link of that loop gives a spanning tree again. An exchange is
kept only if it strictly improves the score, so the search ends. Where loops share links, it may end short of the best.
"""

from collections.abc import Sequence, Set
from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.model.base import Floats
from wfkit.model.network import Pair, orient, way_home


class DisconnectedError(InputError):
    """No links lead from some turbines to a substation. The message names them."""


def openings(problem: Problem, pairs: Sequence[Pair], lengths: Floats, wanted: Set[int]) -> set[int]:
    """Choose which links to leave open, so that no loop is left.

    An opening moves along its loop while that lessens the overload, or else the cost, or else shares the load more
    evenly.

    Args:
        problem: gives the site and the prices.
        pairs: per link, its two nodes.
        lengths: per link its length, and per link its priced length, in metres.
        wanted: the rows of `pairs` that the user has marked as open. They stay so unless that cuts a turbine off.

    Returns:
        The rows of `pairs` to leave open.

    Raises:
        DisconnectedError: if no links lead from some turbine to a substation.
    """
    matrices = np.zeros((2, problem.site.n_nodes, problem.site.n_nodes))
    one, other = np.transpose(pairs)
    matrices[:, one, other] = matrices[:, other, one] = lengths
    # The trenches cost the same wherever a loop is open.
    as_measured = replace(problem, routes=Routes(matrices[0], weighted_m=matrices[1]), ground=None, trenches=None)

    def score(opened: set[int]) -> tuple[float, ...]:
        layout = Layout(as_measured, *orient(as_measured, pairs, opened))
        overload = (layout.loads - problem.tariff.capacity).clip(0).sum()
        cost = float(f"{layout.total_cost:.12g}")  # Costs that differ only by rounding must tie.
        return overload, cost, (layout.loads**2).sum()

    best = _first_openings(problem.site, pairs, wanted)
    settled = best & wanted
    while unsettled := best - settled:
        # The loop of an open link has the links that serve one of its ends, but not both.
        row = min(unsettled)
        parent, _ = orient(problem, pairs, best)
        near, far = ({*way_home(parent, node)} for node in pairs[row])
        loop = [{turbine, parent[turbine]} for turbine in near ^ far]
        exchanges = [best ^ {row, new} for new, pair in enumerate(pairs) if new not in best and {*pair} in loop]
        exchange = min(best, *exchanges, key=score)
        if exchange == best:
            settled.add(row)
        else:  # The loads have changed, so every opening but the new one is worth another try.
            settled = (best & wanted) | (exchange - best)
            best = exchange
    return best


def _first_openings(site: Site, pairs: Sequence[Pair], wanted: Set[int]) -> set[int]:
    """The links that are left over when those at substations are closed first, and the wanted openings last."""
    root = site.n_turbines  # It stands for all substations.
    trees = DisjointSet(range(root + 1))
    opened = set()
    for row in sorted(range(len(pairs)), key=lambda row: (row in wanted, max(pairs[row]) < root)):
        if not trees.merge(*np.minimum(pairs[row], root)):
            opened.add(row)

    if trees.n_subsets > 1:
        first, *others = (f'"{site.ids[node]}"' for node in range(root) if not trees.connected(node, root))
        more = f", nor from {', '.join(others)}" if others else ""
        raise DisconnectedError(f"No links lead from turbine {first} to a substation{more}.")
    return opened
