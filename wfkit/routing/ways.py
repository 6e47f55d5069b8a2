"""The cheapest ways along corridors.

An *arc* is a corridor in one direction, as in `Corridors.line_along`. A *way* is a list of arcs from node to node.
"""

import heapq
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.model.ground import Corridors
from wfkit.model.stretches import Survey, legs_of_lines

PRICED_M, LENGTH_M, TRENCH = range(3)  # the columns of `Graph.measures`
NO_ARC = -1


class Graph(NamedTuple):
    """Corridors with their prices, in arrays.

    Attributes:
        ends: per corridor, its two vertices.
        first, arc: those that leave vertex v are `arc[first[v] : first[v + 1]]`.
        measures: per corridor, its priced metres, its metres, and the cost of one trench with its crossings.
    """

    ends: Ints
    first: Ints
    arc: Ints
    measures: Floats


def graph_of(problem: Problem, corridors: Corridors, scale: float = 1.0) -> Graph:
    """The corridors at the problem's prices, with `scale` true metres to a metre of the map."""
    count = len(corridors.ends)
    legs, corridor_of = legs_of_lines(corridors.lines)
    survey = Survey(problem, legs)
    length_m, priced_m = scale * survey.metres().T
    parts = (priced_m, length_m, priced_m * survey.price)
    measures = np.column_stack([np.bincount(corridor_of[survey.leg], part, count) for part in parts]).astype(float)
    measures[:, TRENCH] += np.bincount(corridor_of, survey.tolls, count)

    vertices = corridors.ends.ravel()
    first = np.append(0, np.bincount(vertices, minlength=len(problem.site.ids)).cumsum())
    return Graph(corridors.ends.copy(), first, vertices.argsort(kind="stable"), measures)


class Ways(NamedTuple):
    """The cheapest ways from some nodes, by [node, vertex].

    Attributes:
        weight: of the way to the vertex; infinite if there is none.
        last: the arc by which the way arrives.
        measures: the sums of `Graph.measures` along it.
    """

    weight: Floats
    last: Ints
    measures: Floats


def cheapest_ways(graph: Graph, weights: Floats, n_nodes: int) -> Ways:
    """From each of the first `n_nodes` vertices. `weights` is by corridor, or by [node, arc]."""
    weights = weights.repeat(2) if weights.ndim == 1 else weights
    shape = (n_nodes, len(graph.first) - 1)
    ways = Ways(np.full(shape, np.inf), np.full(shape, NO_ARC), np.full((*shape, 3), np.inf))
    _search(graph, np.full((n_nodes, len(graph.arc)), weights), ways)
    return ways


@inlined
def head_of(graph: Graph, arc: int) -> int:
    """The vertex that an arc leads to."""
    return graph.ends[arc // 2, 1 - arc % 2]


@kernel
def _search(graph: Graph, weights: Floats, ways: Ways) -> None:
    """Dijkstra's algorithm from each node in turn."""
    for source in range(len(weights)):
        weight = ways.weight[source]
        sums = ways.measures[source]
        weight[source] = 0.0
        for column in range(3):
            sums[source, column] = 0.0
        queue = [(0.0, source + 0)]
        while queue:
            so_far, vertex = heapq.heappop(queue)
            if so_far > weight[vertex]:
                continue
            for entry in range(graph.first[vertex], graph.first[vertex + 1]):
                arc = graph.arc[entry]
                other = head_of(graph, arc)
                if so_far + weights[source, arc] < weight[other]:
                    weight[other] = so_far + weights[source, arc]
                    ways.last[source, other] = arc
                    for column in range(3):
                        sums[other, column] = sums[vertex, column] + graph.measures[arc // 2, column]
                    heapq.heappush(queue, (weight[other], other))


def way_to(ends: Ints, last: Ints, vertex: int) -> list[int]:
    """The way from a search's source to a vertex, given that source's row of `Ways.last`."""
    way = []
    while last[vertex] != NO_ARC:
        way.append(int(last[vertex]))
        vertex = int(ends.flat[way[-1]])
    return way[::-1]
