"""The costs that the relaxation cannot see, and the branches by which a search tree comes to pay them.

There are two: the export cables, which depend on the substations' loads, and the dearer cables that a whole feeder may
need. Both are never negative. So a node's bound is that of its relaxation, plus what its branches make certain of them.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.exports import LoadRange
from wfkit.solvers.feeders import Prices, Shapes
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.branching import Branch, Quantity, split
from wfkit.solvers.proof.rows import MOST_ARCS, RowMaker, Rows

Path = tuple[Branch, ...]
NEGLIGIBLE = 1e-6  # at the instance's scale


def load_ranges(instance: Instance, opened: tuple[int, ...], path: Path) -> list[LoadRange]:
    """Per open substation, the loads that the branches leave it.

    Each is taken to be in use. A layout that leaves one out belongs to a smaller choice of substations.
    """
    ranges = {node: instance.load_range((node,)) for node in opened}
    for quantity, lower, upper, _ in path:
        if quantity.kind == "load":
            own = ranges[quantity.a]
            ranges[quantity.a] = own._replace(least=int(max(own.least, lower)), most=int(min(own.most, upper)))
    return list(ranges.values())


def load_branches(
    instance: Instance, opened: tuple[int, ...], path: Path, loads: Floats | Ints, tolerance: float
) -> Path:
    """Two branches on a substation's load, if the export cables cost more at these loads, by node, than is charged."""
    if instance.exports is None:
        return ()
    ranges = load_ranges(instance, opened, path)
    whole = [min(max(round(loads[node]), own.least), own.most) for node, own in zip(opened, ranges, strict=True)]
    found = instance.exports.split(ranges, whole, max(tolerance, NEGLIGIBLE))
    if found is None:
        return ()
    place, last_lower = found
    return split(Quantity("load", opened[place], 0), last_lower)


def feeder_branches(shapes: Shapes, prices: Prices, path: Path) -> Path:
    """Two branches on the feeder with the highest surcharge that is still unpaid: to pay it, or to do without it."""
    surcharges = prices.proven_surcharge
    for row, quantity in _quantities(shapes, np.argsort(-surcharges, kind="stable")):
        if NEGLIGIBLE < surcharges[row] < np.inf and all(branch.quantity != quantity for branch in path):
            without, having = split(quantity, len(quantity.links) - 1)
            return without, having._replace(surcharge=float(surcharges[row]))
    return ()


def feeder_cuts(maker: RowMaker, shapes: Shapes, prices: Prices) -> list[Rows]:
    """A cut against each feeder that no cables can make keep the rules."""
    cuts = []
    for _, quantity in _quantities(shapes, np.flatnonzero(np.isinf(prices.bound))):
        cuts.append(Branch(quantity, -np.inf, len(quantity.links) - 1).row(maker))
        cuts[-1].key[0] = "limit"  # so that it is never dropped
    return cuts


def _quantities(shapes: Shapes, rows: np.ndarray) -> Iterator[tuple[int, Quantity]]:
    """For those of the feeders that one row of the relaxation can tell from all others, the count of their links."""
    for row in rows.tolist():
        nodes = shapes.nodes[row, shapes.nodes[row] >= 0].tolist()
        if not shapes.closed[row] and len(nodes) <= MOST_ARCS:
            arcs = [(nodes[place], nodes[shapes.above[row, place]]) for place in range(1, len(nodes))]
            yield row, Quantity("tree", 0, 0, tuple(sorted(arcs)))
        elif shapes.closed[row] and 2 < len(nodes) <= MOST_ARCS // 2:
            links = [(min(link), max(link)) for link in pairwise([*nodes, nodes[0]])]
            yield row, Quantity("loop", 0, 0, tuple(sorted(links)))
