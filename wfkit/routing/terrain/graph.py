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
from wfkit.routing.plane import vector
from wfkit.routing.terrain.ground import Ground, group_starts, leg_price, measure_leg

Weights = NDArray[np.float32]  # Single precision halves the largest table.

BUCKETS = 4096  # a power of two, so that a mask takes the remainder
SPARE_BUCKETS = 4  # The dearest arc spans this many fewer, which leaves room for rounding.
NEAREST_LOOSE = 12  # A loose vertex is joined to this many others, besides its neighbours in a chain of stones.


class Graph(NamedTuple):
    """The vertices are the grid's points in row order, then the stepping stones, then the site's nodes.

    Attributes:
        xy: every vertex's position, in cells.
        offsets: per direction k, the grid point v leads to `v + offsets[k]`.
        weights: the price of that arc is `weights[v, k]`; infinite where it is barred.
        first_arc: per vertex, where its other arcs begin in `heads` and `arc_weights`.
        heads: per other arc, the vertex that it leads to.
        arc_weights: per other arc, its price.
        first_node: the vertex of the site's first node.
        bucket_width: the range of distances that share a bucket of the queue.
    """

    xy: Floats
    offsets: Ints
    weights: Weights
    first_arc: Ints
    heads: Ints
    arc_weights: Weights
    first_node: int
    bucket_width: float


def build_graph(ground: Ground, nodes: Floats, stones: list[Floats], reach: int) -> Graph:
    """Join the vertices, and price every arc.

    Args:
        ground: what the arcs are priced on.
        nodes: the positions of the site's nodes, in cells.
        stones: the chains of stepping stones that `survey` gives.
        reach: how many cells an arc may span along x and y. 1 gives 8 directions, and 3 gives 32.
    """
    rows, columns = ground.z.shape
    span = range(-reach, reach + 1)
    steps = np.array([(x, y) for y in span for x in span if math.gcd(x, y) == 1])  # the shortest in each direction
    weights = _grid_weights(ground, steps)

    grid = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2)
    loose = np.vstack([*stones, nodes])
    xy = np.vstack([grid, loose])
    pairs = np.vstack([_loose_to_grid(loose, rows, columns, reach), len(grid) + _among_loose(loose, stones, reach)])
    prices = _pair_weights(ground, xy, pairs)
    is_open = prices < np.inf
    pairs = pairs[is_open]
    prices = prices[is_open]
    tails, heads = np.vstack([pairs, pairs[:, ::-1]]).T
    by_tail = tails.argsort(kind="stable")

    dearest = float(max(weights.max(where=weights < np.inf, initial=0), prices.max(initial=0)))
    return Graph(
        xy,
        offsets=steps @ [1, columns],
        weights=weights,
        first_arc=group_starts(tails, len(xy)),
        heads=heads[by_tail],
        arc_weights=np.tile(prices, 2)[by_tail],
        first_node=len(xy) - len(nodes),
        bucket_width=max(ground.least_factor, dearest / (BUCKETS - SPARE_BUCKETS)),
    )


def _loose_to_grid(loose: Floats, rows: int, columns: int, reach: int) -> Ints:
    """Pairs of a loose vertex and a grid point in the square round it."""
    south_west = np.floor(loose).astype(np.int64) - reach + 1
    near = south_west[:, None] + list(np.ndindex(2 * reach, 2 * reach))
    on_grid = ((near >= 0) & (near < [columns, rows])).all(axis=-1)
    vertex, _ = np.nonzero(on_grid)
    return np.column_stack([rows * columns + vertex, near[on_grid] @ [1, columns]])


def _among_loose(loose: Floats, stones: list[Floats], reach: int) -> Ints:
    """Pairs of rows of `loose` that are near each other, or that follow each other in a chain of stones."""
    distance, nearest = cKDTree(loose).query(loose, NEAREST_LOOSE + 1, distance_upper_bound=reach)
    found = distance < np.inf
    vertex, _ = np.nonzero(found)
    pairs = [np.column_stack([vertex, nearest[found]])]
    first = 0
    for chain in stones:
        members = first + np.arange(len(chain))
        pairs.append(np.column_stack([members, np.roll(members, 1)]))
        first += len(chain)
    return np.unique(np.sort(np.vstack(pairs), axis=1), axis=0)


@kernel
def _grid_weights(ground: Ground, steps: Ints) -> Weights:
    """`Graph.weights`. The second half of `steps` mirrors the first, so each leg is priced once for both directions."""
    rows, columns = ground.z.shape
    weights = np.full((rows * columns, len(steps)), np.inf, dtype=np.float32)
    for row in range(rows):
        for column in range(columns):
            for direction in range(len(steps) // 2):
                x = column + steps[direction, 0]
                y = row + steps[direction, 1]
                price = measure_leg(ground, float(column), float(row), float(x), float(y))[0]
                if price < np.inf:
                    opposite = len(steps) - 1 - direction
                    weights[row * columns + column, direction] = price
                    weights[y * columns + x, opposite] = price
    return weights


@kernel
def _pair_weights(ground: Ground, xy: Floats, pairs: Ints) -> Weights:
    weights = np.empty(len(pairs), dtype=np.float32)
    for row in range(len(pairs)):
        weights[row] = leg_price(ground, xy, pairs[row, 0], pairs[row, 1])
    return weights


@kernel
def search(graph: Graph, source: int, targets: Ints) -> NDArray[np.int32]:
    """Find the cheapest routes from one node of the site. None leads through another node.

    Args:
        graph: the vertices and arcs.
        source: the node to start from.
        targets: the nodes to reach. The search stops once it has settled them all.

    Returns:
        Per vertex, the one before it on its route; -1 for the source and where none was found.
    """
    xy, offsets, weights, first_arc, heads, arc_weights, first_node, bucket_width = graph
    count = len(xy)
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
def route_back(graph: Graph, previous: NDArray[np.int32], target: int) -> Floats:
    """The route from the node `target` back to the source of the search that gave `previous`.

    Returns:
        Its points in cells, without those at which it goes straight on.
    """
    vertices = [graph.first_node + target]
    while previous[vertices[-1]] >= 0:
        vertex = previous[vertices[-1]] + 0  # The sum has 64 bits, like the list's items.
        if len(vertices) > 1:
            in_x, in_y = vector(graph.xy, vertices[-2], vertices[-1])
            out_x, out_y = vector(graph.xy, vertices[-1], vertex)
            if in_x * out_y == in_y * out_x:
                vertices.pop()
        vertices.append(vertex)
    return graph.xy[np.array(vertices)]
