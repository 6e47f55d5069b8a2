"""The cheapest ways along corridors. A *way* is a list of corridors that lead from one node to another."""

import heapq
from typing import NamedTuple

import numpy as np

from wfkit.kernel import kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.model.ground import Corridors
from wfkit.model.stretches import Survey, legs_of_lines

PRICED_M, LENGTH_M, TRENCH = range(3)  # the columns of `Graph.measures`
NO_CORRIDOR = -1


class Graph(NamedTuple):
    """Corridors with their prices, in arrays.

    Attributes:
        ends: per corridor, its two vertices.
        first, corridor: those at vertex v are `corridor[first[v] : first[v + 1]]`.
        measures: per corridor, its priced metres, its metres, and the cost of one trench with its crossings.
    """

    ends: Ints
    first: Ints
    corridor: Ints
    measures: Floats


def graph_of(problem: Problem, corridors: Corridors, scale: float = 1.0) -> Graph:
    """The corridors at the problem's prices, with `scale` true metres to a metre of the map."""
    count = len(corridors.ends)
    legs, corridor_of = legs_of_lines(corridors.lines)
    survey = Survey(problem, legs)
    length_m, priced_m = scale * survey.metres().T
    parts = (priced_m, length_m, priced_m * survey.price)
    measures = np.column_stack([np.bincount(corridor_of[survey.leg], part, count) for part in parts])
    measures[:, TRENCH] += np.bincount(corridor_of, survey.tolls, count)

    vertices = corridors.ends.ravel()
    first = np.append(0, np.bincount(vertices, minlength=len(problem.site.ids)).cumsum())
    return Graph(corridors.ends.copy(), first, vertices.argsort(kind="stable") // 2, measures)


class Ways(NamedTuple):
    """The cheapest ways from some nodes, by [node, vertex].

    Attributes:
        weight: of the way to the vertex; infinite if there is none.
        last: the corridor by which the way arrives.
        measures: the sums of `Graph.measures` along it.
    """

    weight: Floats
    last: Ints
    measures: Floats


def cheapest_ways(graph: Graph, weights: Floats, n_nodes: int) -> Ways:
    """From each of the first `n_nodes` vertices. `weights` has one per corridor, or a row of them for each node."""
    shape = (n_nodes, len(graph.first) - 1)
    ways = Ways(np.full(shape, np.inf), np.full(shape, NO_CORRIDOR), np.full((*shape, 3), np.inf))
    _search(graph, np.full((n_nodes, len(graph.ends)), weights), ways)
    return ways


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
                corridor = graph.corridor[entry]
                other = graph.ends[corridor, 0] + graph.ends[corridor, 1] - vertex
                if so_far + weights[source, corridor] < weight[other]:
                    weight[other] = so_far + weights[source, corridor]
                    ways.last[source, other] = corridor
                    for column in range(3):
                        sums[other, column] = sums[vertex, column] + graph.measures[corridor, column]
                    heapq.heappush(queue, (weight[other], other))


def way_to(ends: Ints, last: Ints, vertex: int) -> list[int]:
    """The way from a search's source to a vertex, given that source's row of `Ways.last`."""
    way = []
    while last[vertex] != NO_CORRIDOR:
        way.append(int(last[vertex]))
        vertex = ends[way[-1], 0] + ends[way[-1], 1] - vertex
    return way[::-1]
