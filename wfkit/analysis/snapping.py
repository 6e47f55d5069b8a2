"""Lay lines exactly onto the roads, and onto one another, wherever they run beside them.

Cables share a trench, or lie on a road, only where they coincide. Lines that were surveyed or rounded never do. So each
line's corners move onto the *guides* near them, and between its corners it follows a guide wherever one leads the same
way. A line that only crosses a guide, or fans out from it, stays as it is.
"""

from itertools import compress, pairwise

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from wfkit.model.base import Floats
from wfkit.model.stretches import cut_alike
from wfkit.model.terrain import legs_along, vectors_of

OWN_LEG_WEIGHT = 3  # A guide is followed in place of a line's own leg unless it is this many times as long.


def snapped(lines: list[Floats], guides: Floats, within_m: float, to_one_another: bool) -> list[Floats]:
    """The lines, each moved by no more than about `within_m`. Their ends may move too.

    Args:
        lines: polylines in metres.
        guides: straight legs, by [leg, end, x or y].
        within_m: how far from a guide a line may run.
        to_one_another: whether each line, from the shortest on, becomes a guide for the others.
    """
    laid = list(lines)
    shapes = list(map(shapely.LineString, lines))
    for row in shapely.length(shapes).argsort(kind="stable"):
        if not shapes[row].length:
            continue
        near = guides[shapely.dwithin(shapes[row], shapely.linestrings(guides), within_m)]
        if len(near):
            laid[row] = _along(shapes[row], near, within_m)
        if to_one_another:
            guides = np.vstack([guides, legs_along(laid[row])])
    return laid


def _along(line: shapely.LineString, guides: Floats, within_m: float) -> Floats:
    network = shapely.multilinestrings(guides)
    corners = shapely.get_coordinates(shapely.snap(line, network, within_m))
    steps = shapely.shortest_line(shapely.points(corners), network)
    is_near = shapely.length(steps) <= within_m
    corners[is_near] = shapely.get_coordinates(steps[is_near])[1::2]

    xy, (own, *others) = cut_alike([corners, *guides])
    beside = line.buffer(2 * within_m)
    shapely.prepare(beside)
    weights = dict.fromkeys(pairwise(own), OWN_LEG_WEIGHT)
    pieces = [piece for guide in others for piece in pairwise(guide)]
    weights |= dict.fromkeys(compress(pieces, beside.covers(shapely.linestrings(xy[pieces]))), 1)
    ends = np.array(list(weights), dtype=int).reshape(-1, 2)
    costs = np.hypot(*vectors_of(xy[ends]).T) * list(weights.values())
    graph = sparse.csr_array((costs, ends.T), (len(xy), len(xy)))
    _, towards_end = dijkstra(graph, directed=False, indices=own[-1], return_predecessors=True)
    way = own[:1]
    while way[-1] != own[-1]:
        way.append(towards_end[way[-1]])
    # The cheapest way cuts off any loop that the line makes, but that cable has to be bought.
    is_whole = len(way) > 1 and line.hausdorff_distance(shapely.LineString(xy[way])) <= 3 * within_m
    return xy[way] if is_whole else shapely.get_coordinates(line)
