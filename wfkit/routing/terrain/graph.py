"""Cheapest ways over the grid's points, joined by the site's nodes and by stepping stones along zones."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from wfkit.kernel import kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.terrain.ground import Ground, run

BUCKETS = 4096
NEAREST_STONES = 12


class Graph(NamedTuple):
    """The vertices are the grid's points in row order, then the stepping stones, then the site's nodes.

    Attributes:
        xy: every vertex's position, in cells.
        offsets, weights: a grid point `v` leads to `v + offsets[k]` at the price `weights[v, k]`.
        first_arc, heads, arc_weights: all other arcs, grouped by the vertex that they leave.
        first_node: the vertex of the site's first node.
        bucket_width: the range of distances that share a bucket of the queue.
    """

    xy: Floats
    offsets: Ints
    weights: NDArray[np.float32]
    first_arc: Ints
    heads: Ints
    arc_weights: NDArray[np.float32]
    first_node: int
    bucket_width: float


def build_graph(ground: Ground, nodes: Floats, stones: list[Floats], reach: int) -> Graph:
    """Join each point to those up to `reach` cells away: 1 gives 8 directions, and 3 gives 32."""
    rows, columns = ground.z.shape
    square = [(x, y) for y in range(-reach, reach + 1) for x in range(-reach, reach + 1)]
    steps = np.array([step for step in square if math.gcd(*step) == 1])
    weights = _grid_weights(ground, steps)

    loose = np.vstack([*stones, nodes])
    xy = np.vstack([np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2), loose])
    pairs = np.vstack([_to_grid(loose, rows, columns, reach), rows * columns + _among(loose, stones, reach)])
    prices = _pair_weights(ground, xy, pairs)
    pairs, prices = pairs[prices < np.inf], prices[prices < np.inf]
    tails, heads = np.vstack([pairs, pairs[:, ::-1]]).T
    order = tails.argsort(kind="stable")
    first_arc = np.concatenate([[0], np.bincount(tails, minlength=len(xy)).cumsum()])
    dearest = max(float(weights.max(where=weights < np.inf, initial=0)), float(prices.max(initial=0)))
    width = max(ground.least_factor, dearest / (BUCKETS - 4))
    offsets = steps[:, 1] * columns + steps[:, 0]
    return Graph(xy, offsets, weights, first_arc, heads[order], np.tile(prices, 2)[order], len(xy) - len(nodes), width)


def _to_grid(loose: Floats, rows: int, columns: int, reach: int) -> Ints:
    """Pairs of a loose vertex and a grid point near it."""
    near = np.floor(loose).astype(np.int64)[:, None] + np.array(list(np.ndindex(2 * reach, 2 * reach))) - reach + 1
    vertex, which = np.nonzero(((near >= 0) & (near < [columns, rows])).all(axis=-1))
    return np.column_stack([rows * columns + vertex, near[vertex, which, 1] * columns + near[vertex, which, 0]])


def _among(loose: Floats, stones: list[Floats], reach: int) -> Ints:
    """Pairs of loose vertices that are near each other, or that follow each other on an outline."""
    distance, nearest = cKDTree(loose).query(loose, NEAREST_STONES + 1, distance_upper_bound=reach)
    vertex, which = np.nonzero(distance < np.inf)
    pairs, first = [np.column_stack([vertex, nearest[vertex, which]])], 0
    for chain in stones:
        members = first + np.arange(len(chain))
        pairs.append(np.column_stack([members, np.roll(members, 1)]))
        first += len(chain)
    return np.unique(np.sort(np.vstack(pairs), axis=1), axis=0)


@kernel
def _grid_weights(ground: Ground, steps: Ints) -> NDArray[np.float32]:
    """`steps` lists each direction as far from its end as the opposite one is from its start."""
    rows, columns = ground.z.shape
    weights = np.full((rows * columns, len(steps)), np.inf, dtype=np.float32)
    for row in range(rows):
        for column in range(columns):
            for k in range(len(steps) // 2):
                x, y = column + steps[k, 0], row + steps[k, 1]
                price = run(ground, float(column), float(row), float(x), float(y))[0]
                if price < np.inf:
                    weights[row * columns + column, k] = weights[y * columns + x, len(steps) - 1 - k] = price
    return weights


@kernel
def _pair_weights(ground: Ground, xy: Floats, pairs: Ints) -> NDArray[np.float32]:
    weights = np.empty(len(pairs), dtype=np.float32)
    for k in range(len(pairs)):
        a, b = pairs[k, 0], pairs[k, 1]
        weights[k] = run(ground, xy[a, 0], xy[a, 1], xy[b, 0], xy[b, 1])[0]
    return weights


@kernel
def search(graph: Graph, source: int, targets: Ints) -> NDArray[np.int32]:
    """Each vertex's predecessor on its cheapest way from a node, or -1; complete as far as the dearest target.

    This is Dijkstra's algorithm on a ring of buckets (Dial's queue). A vertex that improves within the current
    bucket is queued again, so the result is exact. No way leads through another node of the site.
    """
    offsets, weights, first_arc = graph.offsets, graph.weights, graph.first_arc
    heads, arc_weights = graph.heads, graph.arc_weights
    count, per_bucket = len(graph.xy), 1 / graph.bucket_width
    distance = np.full(count, np.inf, dtype=np.float32)
    previous = np.full(count, -1, dtype=np.int32)
    # Each bucket is a circular list through its own entry, which follows the vertices' entries.
    after = np.arange(count + BUCKETS).astype(np.uint32)
    before = after.copy()

    def reach(head: int | np.uint32, tail: int, price: np.float32) -> None:
        distance[head], previous[head] = price, tail
        after[before[head]], before[after[head]] = after[head], before[head]
        entry = np.uint32(count + (int(price * per_bucket) & (BUCKETS - 1)))
        before[head], after[head] = before[entry], entry
        after[before[entry]] = head
        before[entry] = head

    reach(graph.first_node + source, -1, np.float32(0))
    bucket = last_used = settled = 0
    while settled < len(targets) and bucket - last_used < BUCKETS:
        entry = np.uint32(count + (bucket & (BUCKETS - 1)))
        while after[entry] != entry:
            last_used, tail = bucket, after[entry]
            after[entry], before[after[tail]] = after[tail], entry
            after[tail] = before[tail] = tail
            if tail >= graph.first_node and tail != graph.first_node + source:
                continue
            so_far = distance[tail]
            for k in range(len(offsets) if tail < len(weights) else 0):
                head = min(np.uint32(tail + offsets[k]), np.uint32(count - 1))  # Steps off the grid weigh infinity.
                if so_far + weights[tail, k] < distance[head]:
                    reach(head, tail, so_far + weights[tail, k])
            for arc in range(first_arc[tail], first_arc[tail + 1]):
                if so_far + arc_weights[arc] < distance[heads[arc]]:
                    reach(heads[arc], tail, so_far + arc_weights[arc])
        bucket += 1
        while settled < len(targets) and distance[graph.first_node + targets[settled]] * per_bucket < bucket:
            settled += 1
    return previous


@kernel
def way_back(graph: Graph, previous: NDArray[np.int32], target: int) -> Floats:
    """The points from a node back to the source of the search, without those in the middle of a straight run."""
    xy = graph.xy
    vertices = [graph.first_node + target]
    while previous[vertices[-1]] >= 0:
        c = previous[vertices[-1]] + 0  # Widened to the list's type.
        if len(vertices) > 1:
            a, b = vertices[-2], vertices[-1]
            if (xy[b, 0] - xy[a, 0]) * (xy[c, 1] - xy[b, 1]) == (xy[b, 1] - xy[a, 1]) * (xy[c, 0] - xy[b, 0]):
                vertices.pop()
        vertices.append(c)
    return xy[np.array(vertices)]
