"""Cuts on links: against crossings, and against rings that end at another substation than their own.

Both rules have too many rows to write out, so a row is added once a solution breaks it. If the solution's links are
whole, every crossing is found. Each cut says that no layout has all of some links, whatever their states.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.parameters import CutParameters
from wfkit.solvers.proof.rows import MAX_ARCS, RowMaker, Rows
from wfkit.solvers.proof.support import Support


def crossing_cuts(maker: RowMaker, table: LinkTable, support: Support, max_cuts: int) -> list[Rows]:
    """The most violated cuts on sets of arcs of which a layout has at most one.

    Such a set is two links that cross. Without rings it may also be a link and a *fan*: arcs of one child that all
    cross that link. They exclude each other too, since the child has one parent.
    """
    if not maker.instance.no_crossings:
        return []
    crossings = table.crossings(support.links).tolist()
    links = support.links.tolist()
    laid = support.laid.tolist()

    # Each candidate is the sum of its values, a link, and the arcs that cross the link.
    candidates = [(laid[one] + laid[other], one, [links[other], links[other][::-1]]) for one, other in crossings]
    if crossings and not maker.instance.has_rings:
        pairs, values, pair_of = support.directed_links()
        directions = defaultdict(set)  # by link
        for link, pair in zip(support.link_of.tolist(), pair_of.tolist(), strict=True):
            directions[link].add(pair)
        fans = defaultdict(list)  # by link and child
        for link, crossing in crossings + [each[::-1] for each in crossings]:
            for pair in directions[crossing]:
                fans[link, pairs[pair, 0]].append(pair)
        for (link, _), fan in fans.items():
            if len(fan) > 1:
                candidates.append((laid[link] + values[fan].sum(), link, pairs[fan[: MAX_ARCS - 2]].tolist()))

    candidates.sort(key=lambda candidate: -candidate[0])
    return [
        maker.over_arcs([links[link], links[link][::-1], *arcs], -np.inf, 1)
        for total, link, arcs in candidates[:max_cuts]
        if total > CutParameters.crossing_sum
    ]


def path_cuts(maker: RowMaker, support: Support) -> list[Rows]:
    """Cuts against paths that lead from one substation to another, found by depth-first search.

    No layout lays all links of such a path. A solution breaks that if its links together lack less than 1 of being
    whole, which is the path's *shortfall*.
    """
    if not maker.instance.has_rings:
        return []
    n_turbines = maker.instance.n_turbines
    neighbours = defaultdict(list)
    for (one, other), laid in zip(support.links.tolist(), support.laid.tolist(), strict=True):
        neighbours[one].append((other, 1 - laid))
        neighbours[other].append((one, 1 - laid))

    cuts = []
    stack = [([node], 0.0) for node in neighbours if node >= n_turbines]
    for _ in range(CutParameters.path_steps_per_turbine * n_turbines):
        if not stack:
            break
        path, shortfall = stack.pop()
        for node, lacking in neighbours[path[-1]]:
            if shortfall + lacking > CutParameters.path_shortfall or node in path:
                continue
            if node < n_turbines and len(path) < MAX_ARCS // 2:
                stack.append(([*path, node], shortfall + lacking))
            elif node > path[0]:  # another substation; the path is cut from one of its two ends only
                cuts.append(maker.over_links(pairwise([*path, node]), -np.inf, len(path) - 1))
    return cuts[: CutParameters.max_path_cuts]
