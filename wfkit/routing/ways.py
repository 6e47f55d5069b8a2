"""The cheapest ways along corridors.

An *arc* is a corridor in one direction: arcs 2c and 2c + 1 follow corridor c, as in `Corridors.line_along`. A *way* is
a list of arcs from node to node.
"""

import heapq
from typing import NamedTuple

import numpy as np

from wfkit.kernel import kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.model.ground import Corridors
from wfkit.model.stretches import Survey, legs_of_lines
from wfkit.routing.vectors import grouped

PRICED_M, LENGTH_M, TRENCH = range(3)  # the columns of `Graph.measures`
NO_ARC = -1

Way = tuple[int, ...]


class Graph(NamedTuple):
    """Corridors with their prices, in arrays.

    Attributes:
        n_nodes, n_vertices: the site's nodes are the first of the vertices.
        tails, heads: per arc, the vertex that it leaves and the one that it leads to.
        measures: per arc, its priced metres, its metres, and the cost of one trench with its crossings.
        first, leaving: the arcs that leave vertex v are `leaving[first[v] : first[v + 1]]`.
    """

    n_nodes: int
    n_vertices: int
    tails: Ints
    heads: Ints
    measures: Floats
    first: Ints
    leaving: Ints


def graph_of(problem: Problem, corridors: Corridors, scale: float = 1.0) -> Graph:
    """The corridors at the problem's prices, with `scale` true metres to a metre of the map."""
    legs, corridor_of = legs_of_lines(corridors.lines)
    survey = Survey(problem, legs)
    length_m, priced_m = scale * survey.metres().T
    measures = np.zeros((len(corridors.ends), 3))
    np.add.at(measures, corridor_of[survey.leg], np.column_stack([priced_m, length_m, priced_m * survey.price]))
    np.add.at(measures[:, TRENCH], corridor_of, survey.tolls)

    n_nodes = problem.site.n_nodes
    tails = corridors.ends.flatten()
    heads = corridors.ends[:, ::-1].flatten()
    first, leaving = grouped(tails, n_nodes)
    return Graph(n_nodes, len(first) - 1, tails, heads, measures.repeat(2, axis=0), first, leaving)


class Ways(NamedTuple):
    """The cheapest ways from each node, by [node, vertex].

    Attributes:
        weight: of the way to the vertex; infinite if there is none.
        last: the arc by which the way arrives.
    """

    weight: Floats
    last: Ints


def ways_at(graph: Graph, priced_m: float = 0, length_m: float = 0, trench: float = 0) -> Ways:
    """The cheapest ways at these prices for each of the measures."""
    return cheapest_ways(graph, np.tile(graph.measures @ [priced_m, length_m, trench], (graph.n_nodes, 1)))


def between_nodes(graph: Graph, ways: Ways) -> Floats:
    """By pair of nodes, the weight of the way from the lower to the higher."""
    upwards = np.triu(ways.weight[:, : graph.n_nodes])
    return upwards + upwards.T


@kernel
def cheapest_ways(graph: Graph, weights: Floats) -> Ways:
    """Dijkstra's algorithm from each node in turn. `weights` is by [node, arc]."""
    shape = (graph.n_nodes, graph.n_vertices)
    ways = Ways(np.full(shape, np.inf), np.full(shape, NO_ARC))
    for source in range(graph.n_nodes):
        weight = ways.weight[source]
        weight[source] = 0.0
        queue = [(0.0, source + 0)]
        while queue:
            so_far, vertex = heapq.heappop(queue)
            if so_far > weight[vertex]:
                continue
            for entry in range(graph.first[vertex], graph.first[vertex + 1]):
                arc = graph.leaving[entry]
                head = graph.heads[arc]
                via = so_far + weights[source, arc]
                if via < weight[head]:
                    weight[head] = via
                    ways.last[source, head] = arc
                    heapq.heappush(queue, (via, head))
    return ways


def way_to(tails: Ints, last: Ints, vertex: int) -> Way:
    """The way from a search's source to a vertex, given `Graph.tails` and that source's row of `Ways.last`."""
    way: Way = ()
    while (arc := int(last[vertex])) != NO_ARC:
        way = (arc, *way)
        vertex = tails[arc]
    return way
