"""The costs that the relaxation cannot see, and the branches by which a branching node comes to pay them.

There are two. The export cables cost more as a substation's load rises (`solvers/exports.py`). And a whole feeder may
need dearer cables than its loads alone call for, because of charging or the voltage limit (`solvers/feeders.py`).

Invariant: neither surcharge is ever negative. So a branching node's bound is that of its relaxation, plus as much of
the surcharges as its branches make certain:

- Branches on loads confine each substation to a range, over which the export cables have a least surcharge.
- A branch that demands a whole feeder carries that feeder's surcharge. Two different feeders of one layout share no
  turbine, so the surcharges along a path add up.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.exports import LoadRange
from wfkit.solvers.feeders import Prices, Shapes
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.branching import Branch, Branches, Quantity, split
from wfkit.solvers.proof.rows import MAX_ARCS, RowMaker, Rows

NEGLIGIBLE = 1e-6  # a surcharge that is not worth a branch, at the instance's scale


def load_ranges(instance: Instance, opened: tuple[int, ...], path: Branches) -> list[LoadRange]:
    """For each open substation, the loads that the branches of a path leave it.

    Each is taken to be in use. A layout that leaves one out belongs to a smaller choice of substations.
    """
    ranges = {node: instance.load_range((node,)) for node in opened}
    for quantity, lower, upper, _ in path:
        if quantity.kind == "load":
            wider = ranges[quantity.node]
            least = int(max(wider.least, lower))
            most = int(min(wider.most, upper))
            ranges[quantity.node] = wider._replace(least=least, most=most)
    return list(ranges.values())


def load_branches(
    instance: Instance, opened: tuple[int, ...], path: Branches, loads: Floats | Ints, tolerance: float
) -> Branches:
    """Two branches on a substation's load, if a solution's export cables cost more than its branching node pays.

    Args:
        opened: the open substations.
        path: to the branching node.
        loads: by node, in the solution.
        tolerance: the shortfall that is let pass, without any branches.
    """
    if instance.exports is None:
        return ()
    ranges = load_ranges(instance, opened, path)
    whole_loads = [min(max(round(loads[node]), least), most) for (node,), least, most in ranges]
    found = instance.exports.split(ranges, whole_loads, max(tolerance, NEGLIGIBLE))
    if found is None:
        return ()
    place, load = found
    return split(Quantity("load", opened[place]), load)


def feeder_branches(shapes: Shapes, prices: Prices, path: Branches) -> Branches:
    """Two branches on the feeder whose unpaid surcharge is highest: to do without it, or to have it and pay.

    Args:
        shapes: the feeders of a solution.
        prices: of those feeders.
        path: to the branching node. Returns no branches if it has decided every feeder with a surcharge.
    """
    surcharges = prices.proven_surcharge
    for feeder, quantity in _link_counts(shapes, np.argsort(-surcharges, kind="stable")):
        surcharge = float(surcharges[feeder])
        if NEGLIGIBLE < surcharge < np.inf and all(branch.quantity != quantity for branch in path):
            without, having = split(quantity, len(quantity.links) - 1)
            return without, having._replace(surcharge=surcharge)
    return ()


def feeder_cuts(maker: RowMaker, rows: Rows, shapes: Shapes, prices: Prices) -> list[Rows]:
    """A cut against each of a solution's feeders that breaks the rules with any cables, unless `rows` have it.

    A solution of whole links can keep such a cut by mixing its loads, on which it is then for the branches to decide.
    """
    cuts = []
    for _, quantity in _link_counts(shapes, np.flatnonzero(np.isinf(prices.bound))):
        if quantity not in rows.tag.tolist():
            cut = Branch(quantity, -np.inf, len(quantity.links) - 1).row(maker)
            cut.tag[0] = quantity  # It is never dropped, since only a whole solution could find it again.
            cuts.append(cut)
    return cuts


def _link_counts(shapes: Shapes, feeders: Ints) -> Iterator[tuple[int, Quantity]]:
    """Each of these feeders, with a quantity that reaches its number of links only in layouts that have that feeder.

    A feeder is left out if it has too many links for one row, or if it is a ring of one turbine.
    """
    for feeder in feeders.tolist():
        nodes = [node for node in shapes.nodes[feeder].tolist() if node >= 0]
        if not shapes.closed[feeder]:
            if len(nodes) <= MAX_ARCS:
                arcs = [(nodes[place], nodes[shapes.above[feeder, place]]) for place in range(1, len(nodes))]
                yield feeder, Quantity("feeder", links=tuple(sorted(arcs)))
        elif 2 < len(nodes) <= MAX_ARCS // 2:  # A closed loop of links can only be that ring.
            links = [(min(link), max(link)) for link in pairwise([*nodes, nodes[0]])]
            yield feeder, Quantity("links", links=tuple(sorted(links)))
