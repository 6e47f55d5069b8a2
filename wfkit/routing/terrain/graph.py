"""Cheapest routes over the grid's points, the stepping stones along zones, and the site's nodes.

Each point of the grid has an arc to its neighbours in 8 or 32 directions. Stepping stones and nodes stand off the grid.
These *loose* vertices have arcs to the grid points and the other loose vertices near them. An arc weighs the price of
its leg, so every chain of arcs is a route that a cable can take at that price.

The search is Dijkstra's algorithm with the bucket queue of Dial (1969): vertices are filed by distance in a ring of
buckets, which are emptied in turn. No arc weighs more than the ring spans, so a bucket never mixes two laps. A bucket
is not sorted, but a vertex that improves within it is queued again, so the distances are exact once it is empty.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from wfkit.kernel import kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.terrain.ground import Ground, measure_leg, measure_legs, places_in_boxes
from wfkit.routing.vectors import Points, as_xy, cross, grouped

# Single precision halves the largest tables.
Weights = NDArray[np.float32]
Vertices = NDArray[np.int32]

BUCKETS = 4096  # a power of two, so that a mask takes the remainder
SPARE_BUCKETS = 4  # The dearest arc spans this many fewer, which leaves room for rounding.
NEAREST_LOOSE = 12  # A loose vertex is joined to this many others, besides its neighbours in a chain of stones.


class Graph(NamedTuple):
    """The vertices are the grid's points in row order, then the stepping stones, then the site's nodes.

    Attributes:
        points: every vertex's position, in cells.
        offsets: per direction k, the grid point v leads to `v + offsets[k]`.
        weights: the price of that arc is `weights[v, k]`; infinite where it is barred.
        first_arc: per vertex, where its other arcs begin in `heads` and `arc_weights`.
        heads: per other arc, the vertex that it leads to.
        arc_weights: per other arc, its price.
        first_node: the vertex of the site's first node.
        bucket_width: the range of distances that share a bucket of the queue.
    """

    points: Points
    offsets: Ints
    weights: Weights
    first_arc: Ints
    heads: Ints
    arc_weights: Weights
    first_node: int
    bucket_width: float


def build_graph(ground: Ground, nodes: Points, stones: list[Points], reach: int) -> Graph:
    """Join the vertices, and price every arc.

    Args:
        ground: what the arcs are priced on.
        nodes: the positions of the site's nodes, in cells.
        stones: the chains of stepping stones that `survey` gives.
        reach: how many cells an arc may span along x and y. 1 gives 8 directions, and 3 gives 32.
    """
    shape = ground.z.shape
    grid = np.add.outer(1j * np.arange(shape[0]), range(shape[1])).ravel()
    span = range(-reach, reach + 1)
    steps = np.array([complex(x, y) for y in span for x in span if math.gcd(x, y) == 1])  # the shortest of each way
    offsets = as_xy(steps).astype(int) @ [1, shape[1]]
    weights = _grid_weights(ground, grid, steps, offsets)

    loose = np.hstack([*stones, nodes])
    points = np.append(grid, loose)
    xy = as_xy(loose)
    vertex, near = places_in_boxes(xy - reach + 1, xy + reach, 2 * reach, shape)
    pairs = np.hstack([[len(grid) + vertex, near], len(grid) + _among_loose(xy, stones, reach)])
    prices = measure_legs(ground, *points[pairs])[:, 0].astype(np.float32)
    pairs = pairs[:, prices < np.inf]
    prices = prices[prices < np.inf]
    tails, heads = np.hstack([pairs, pairs[::-1]])
    first_arc, by_tail = grouped(tails, len(points))

    dearest = float(max(weights.max(where=weights < np.inf, initial=0), prices.max(initial=0)))
    return Graph(
        points,
        offsets,
        weights,
        first_arc,
        heads=heads[by_tail],
        arc_weights=np.tile(prices, 2)[by_tail],
        first_node=len(points) - len(nodes),
        bucket_width=max(ground.least_factor, dearest / (BUCKETS - SPARE_BUCKETS)),
    )


def _among_loose(xy: Floats, stones: list[Points], reach: int) -> Ints:
    """By [end, pair], the rows of `xy` that are near each other, or that follow each other in a chain of stones."""
    distance, nearest = cKDTree(xy).query(xy, NEAREST_LOOSE + 1, distance_upper_bound=reach)
    is_near = distance < np.inf
    chains = np.split(np.arange(len(xy)), np.cumsum(list(map(len, stones)), dtype=int))[:-1]
    pairs = np.hstack([[is_near.nonzero()[0], nearest[is_near]], *([chain, np.roll(chain, 1)] for chain in chains)])
    return np.unique(np.sort(pairs, axis=0), axis=1)


@kernel
def _grid_weights(ground: Ground, grid: Points, steps: Points, offsets: Ints) -> Weights:
    """`Graph.weights`. The second half of `steps` mirrors the first, so each leg is priced once for both directions."""
    weights = np.full((len(grid), len(steps)), np.inf, dtype=np.float32)
    for vertex, at in enumerate(grid):
        for direction in range(len(steps) // 2):
            price = measure_leg(ground, at, at + steps[direction])[0]
            if price < np.inf:
                weights[vertex, direction] = weights[vertex + offsets[direction], -1 - direction] = price
    return weights


@kernel
def search(graph: Graph, source: int, targets: Ints) -> Vertices:
    """Find the cheapest routes from one node of the site. None leads through another node.

    Args:
        graph: the vertices and arcs.
        source: the node to start from.
        targets: the nodes to reach. The search stops once it has settled them all.

    Returns:
        Per vertex, the one before it on its route; -1 for the source and where none was found.
    """
    points, offsets, weights, first_arc, heads, arc_weights, first_node, bucket_width = graph
    count = len(points)
    buckets_per_price = 1 / bucket_width
    start = first_node + source
    distance = np.full(count, np.inf, dtype=np.float32)
    previous = np.full(count, -1, dtype=np.int32)

    # Each bucket is a circular, doubly linked list. The entries are the vertices, and then an anchor for each bucket.
    # An entry that is in no list, like the anchor of an empty bucket, is linked to itself.
    after = np.arange(count + BUCKETS).astype(np.uint32)
    before = after.copy()

    def anchor_of(bucket: int) -> np.uint32:
        return np.uint32(count + (bucket & (BUCKETS - 1)))

    def improve(head: int | np.uint32, tail: int, price: np.float32) -> None:
        """Note a cheaper route to `head`, and move it from its list to the end of the right bucket's."""
        distance[head] = price
        previous[head] = tail
        earlier = before[head]
        later = after[head]
        after[earlier] = later
        before[later] = earlier

        anchor = anchor_of(int(price * buckets_per_price))
        last = before[anchor]
        before[head] = last
        after[head] = anchor
        after[last] = before[anchor] = head

    improve(start, -1, np.float32(0))
    bucket = last_used = settled = 0
    while settled < len(targets) and bucket - last_used < BUCKETS:  # After a whole empty lap, nothing is left.
        anchor = anchor_of(bucket)
        while after[anchor] != anchor:
            last_used = bucket
            tail = after[anchor]
            after[anchor] = after[tail]
            before[after[tail]] = anchor
            after[tail] = before[tail] = tail
            if tail >= first_node and tail != start:
                continue

            so_far = distance[tail]
            if tail < len(weights):
                for direction in range(len(offsets)):
                    # A step off the grid weighs infinity, so any valid index will do for its head.
                    head = min(np.uint32(tail + offsets[direction]), np.uint32(count - 1))
                    price = so_far + weights[tail, direction]
                    if price < distance[head]:
                        improve(head, tail, price)
            for arc in range(first_arc[tail], first_arc[tail + 1]):
                price = so_far + arc_weights[arc]
                if price < distance[heads[arc]]:
                    improve(heads[arc], tail, price)

        bucket += 1
        while settled < len(targets) and distance[first_node + targets[settled]] * buckets_per_price < bucket:
            settled += 1
    return previous


@kernel
def route_back(graph: Graph, previous: Vertices, target: int) -> Points:
    """The route from the node `target` back to the source of the search that gave `previous`.

    Returns:
        Its points in cells, without those at which it goes straight on.
    """
    vertex = graph.first_node + target
    route = [graph.points[vertex]]
    while previous[vertex] >= 0:
        vertex = previous[vertex]
        at = graph.points[vertex]
        if len(route) > 1 and cross(route[-1] - route[-2], at - route[-1]) == 0:
            route.pop()
        route.append(at)
    return np.array(route)
