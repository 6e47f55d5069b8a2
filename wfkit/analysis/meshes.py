"""How a network with loops of any shape is run: as trees, with one link of each loop open.

With all substations taken as one node, the closed links must form a spanning tree. The first tree is built as in
Kruskal's algorithm: links are closed in order of preference, and one that would make a loop stays open.

That tree is then improved by branch exchange, the usual heuristic for reconfiguring a distribution network. Closing an
open link makes exactly one loop, and opening any other link of that loop gives a spanning tree again. An exchange is
kept only if it strictly improves the score, so the search ends. Where loops share links, it may end short of the best.
"""

from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.analysis.failures import links_to_substation
from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.model.base import Floats
from wfkit.model.network import Pair, orient


class DisconnectedError(InputError):
    """No links lead from some turbines to a substation. The message names them."""


class _Choice(NamedTuple):
    """One way to run the network.

    Attributes:
        score: the overload, the cost and the sum of the squared loads. Less is better, and the first counts most.
        opened: the rows of the links that are open.
        layout: the trees that the other links form.
    """

    score: tuple[int, float, int]
    opened: set[int]
    layout: Layout


def openings(problem: Problem, pairs: Sequence[Pair], lengths: tuple[Floats, Floats], wanted: Set[int]) -> set[int]:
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
    opened = _first_openings(problem.site, pairs, wanted)
    nodes = len(problem.site.ids)
    matrices = np.zeros((2, nodes, nodes))
    one, other = np.transpose(pairs)
    matrices[:, one, other] = matrices[:, other, one] = lengths
    # The trenches cost the same wherever a loop is open.
    as_measured = replace(problem, routes=Routes(matrices[0], weighted_m=matrices[1]), ground=None, trenches=None)

    def assess(opened: set[int]) -> _Choice:
        layout = Layout(as_measured, *orient(as_measured, pairs, opened))
        overload = (layout.loads - problem.tariff.capacity).clip(0).sum()
        cost = float(f"{layout.total_cost:.12g}")  # Costs that differ only by rounding must tie.
        return _Choice((overload, cost, (layout.loads**2).sum()), opened, layout)

    best = assess(opened)
    settled = best.opened & wanted
    while unsettled := best.opened - settled:
        row = min(unsettled)
        loop = _loop(best.layout, pairs[row])
        exchanges = [
            assess(best.opened - {row} | {closed})
            for closed, pair in enumerate(pairs)
            if closed not in best.opened and frozenset(pair) in loop
        ]
        exchange = min(exchanges, key=lambda choice: choice.score)
        if exchange.score < best.score:
            # The loads have changed, so every opening but the new one is worth another try.
            settled = (best.opened & wanted) | (exchange.opened - best.opened)
            best = exchange
        else:
            settled.add(row)
    return best.opened


def _first_openings(site: Site, pairs: Sequence[Pair], wanted: Set[int]) -> set[int]:
    """The links that are left over when those at substations are closed first, and the wanted openings last."""
    root = site.n_turbines  # It stands for all substations.
    trees = DisjointSet(range(root + 1))
    opened = set()
    for row in sorted(range(len(pairs)), key=lambda row: (row in wanted, max(pairs[row]) < root)):
        one, other = pairs[row]
        if not trees.merge(min(one, root), min(other, root)):
            opened.add(row)

    cut_off = [turbine for turbine in range(root) if not trees.connected(turbine, root)]
    if cut_off:
        others = ", ".join(f'"{site.ids[turbine]}"' for turbine in cut_off[1:])
        more = f", nor from {others}" if others else ""
        raise DisconnectedError(f"No links lead from {site.describe(cut_off[0])} to a substation{more}.")
    return opened


def _loop(layout: Layout, pair: Pair) -> set[frozenset[int]]:
    """The closed links of the loop that an open link would close: those that serve one of its ends, but not both."""
    one, other = (set(links_to_substation(layout, node)) for node in pair)
    return {frozenset((turbine, int(layout.parent[turbine]))) for turbine in one ^ other}
