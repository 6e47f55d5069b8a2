"""The sparse graph along which trenches are sought.

With `keep_to_roads` it is the roads and their spurs, and so holds every way that a cable may take. Otherwise it is a
choice: the roads near the farm, the routes between near nodes and to the substations, and straight ways between nodes
and the roads beside them. All lines are cut alike, so two corridors meet only at their ends, or cross in open ground.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely

from wfkit.model import InputError, Problem, Routes
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.ground import Corridors, Ground, legs_of
from wfkit.model.stretches import ON_LINE_M, cut_alike, on_roads
from wfkit.routing.terrain.ground import measured_m
from wfkit.routing.vectors import Shapes

NEAREST_NODES = 7  # to which each node has a corridor
NEAREST_ROADS = 3  # to which each node has a straight way
NEAREST_SUBSTATIONS = 2
SLANT = 1.3  # A node also joins its nearest road this many times its distance to either side, as a heavy cable would.
ROAD_MARGIN_M = 1500.0  # Roads count up to this far beyond the farm's outline.
MOST_ROAD_POINTS = 200_000  # that the solver may have to follow; the manual states it


def find_corridors(problem: Problem, across: Routes, scale: float) -> Corridors:
    """The corridors of a problem that has roads or shared trenches.

    Args:
        problem: gives the nodes, the roads and the clearance.
        across: the routes over open ground, with the area and the terrain that all corridors keep to.
        scale: as in `Corridors`.
    """
    ground = problem.ground or Ground()
    nodes = shapely.points(across.xy)
    roads = ground.roads or shapely.LineString()
    if not ground.keep_to_roads:
        outline = shapely.multipoints(nodes).convex_hull
        roads &= outline.buffer(ROAD_MARGIN_M)
    if (points := shapely.get_num_coordinates(roads)) > MOST_ROAD_POINTS:
        raise InputError(f"ground.roads has {points:,} points; the limit is {MOST_ROAD_POINTS:,}. Clip it to the farm.")
    roads = shapely.get_parts(shapely.line_merge(shapely.union_all(roads)))  # They now end wherever they meet.

    if ground.keep_to_roads:
        ways = shapely.shortest_line(nodes, ground.roads)  # the spurs
    else:
        ways = np.array([*_routes_to_near_nodes(problem, across, nodes), *_ways_to_roads(nodes, roads)], dtype=object)
        # A way must keep the clearance from each node that it does not run through or end at.
        way, node = shapely.STRtree(nodes).query(ways, "dwithin", problem.limits.clearance_m)
        ways = np.delete(ways, way[shapely.distance(ways[way], nodes[node]) > ON_LINE_M])
    ways = ways[shapely.length(ways) > ON_LINE_M]

    xy, cut = cut_alike([*across.xy[:, None], *legs_of(roads)[0], *map(shapely.get_coordinates, ways)])
    legs = np.array([leg for line in cut for leg in pairwise(line)], dtype=np.int64).reshape(-1, 2)
    pieces = np.unique(np.sort(legs), axis=0)
    pieces = pieces[_are_open(across, xy[pieces])]
    chains = dict(_chains(pieces.tolist(), on_roads(ground, xy[pieces]).tolist(), len(nodes)))

    tips = np.array([[chain[0], chain[-1]] for chain in chains], dtype=np.int64).reshape(-1, 2)
    vertices = np.union1d(range(len(nodes)), tips)
    lines = tuple(xy[list(chain)] for chain in chains)
    return Corridors(vertices.searchsorted(tips), lines, np.fromiter(chains.values(), bool), scale)


def near_nodes(length_m: Floats, n_turbines: int, most_turbines: int, most_substations: int) -> Ints:
    """Per turbine, so many of the nearest other turbines and then of the substations, by these lengths of all pairs."""
    to_turbines_m, to_substations_m = np.hsplit(length_m[:n_turbines], [n_turbines])
    turbines = to_turbines_m.argsort(kind="stable")[:, 1 : most_turbines + 1]
    substations = n_turbines + to_substations_m.argsort(kind="stable")[:, :most_substations]
    return np.ascontiguousarray(np.hstack([turbines, substations]))


def _routes_to_near_nodes(problem: Problem, across: Routes, nodes: Shapes) -> Iterator[shapely.LineString]:
    near = near_nodes(across.length_m, problem.site.n_turbines, NEAREST_NODES, NEAREST_SUBSTATIONS)
    pairs = [(turbine, other) for (turbine, _), other in np.ndenumerate(near)]
    # Neighbours in a triangulation bridge the gaps between clusters.
    sides = shapely.delaunay_triangles(shapely.multipoints(nodes), only_edges=True)
    corners = shapely.STRtree(nodes).nearest(shapely.points(shapely.get_coordinates(sides)))
    for start, end in np.unique(np.sort([*pairs, *problem.fixed_links, *corners.reshape(-1, 2)]), axis=0).tolist():
        if across.length_m[start, end] < np.inf:
            yield shapely.LineString(across.path(start, end))


def _ways_to_roads(nodes: Shapes, roads: Shapes) -> Iterator[shapely.LineString]:
    """From each node to the roads near it, and from each node and dead end to the forks and nodes next to it."""
    if not len(roads):
        return
    for node in nodes:
        apart_m = shapely.distance(node, roads)
        nearest = apart_m.argsort(kind="stable")[:NEAREST_ROADS]
        yield from shapely.shortest_line(node, roads[nearest])
        road = roads[nearest[0]]
        for side in (-SLANT, SLANT):
            along_m = max(0.0, road.project(node) + side * apart_m.min())
            yield shapely.LineString([node, road.interpolate(along_m)])
    ends, roads_at = np.unique(shapely.get_coordinates(shapely.boundary(roads)), axis=0, return_counts=True)
    points = shapely.multipoints(np.vstack([shapely.get_coordinates(nodes), ends]))
    sides = shapely.get_parts(shapely.delaunay_triangles(points, only_edges=True))
    joins_nodes = shapely.covers(shapely.multipoints(nodes), shapely.boundary(sides))
    leads_on = shapely.intersects(shapely.multipoints([*nodes, *shapely.points(ends[roads_at == 1])]), sides)
    yield from sides[leads_on & ~joins_nodes]


def _are_open(across: Routes, legs: Floats) -> Bools:
    """Per leg, whether it stays in the area, and out of cells that are too steep or have no height."""
    is_open = np.ones(len(legs), dtype=bool)
    if (area := across.area_round(legs.reshape(-1, 2))) is not None:
        widened = area.buffer(ON_LINE_M / 2, join_style="mitre")
        shapely.prepare(widened)
        is_open = shapely.covers(widened, shapely.linestrings(legs))
    if across.surface is not None:
        is_open &= measured_m(across.surface, None, legs)[:, 0] < np.inf
    return is_open


def _chains(pieces: list[list[int]], on_road: list[bool], n_nodes: int) -> Iterator[tuple[tuple[int, ...], bool]]:
    """The points of each run of pieces from one node or fork to the next, and whether it is a road.

    A dead end without a node is of no use to a cable, and is left out. So is a loop that returns to its own fork.
    """
    beside: dict[int, dict[int, bool]] = defaultdict(dict)  # by two points, whether the piece between them is a road
    for (one, other), is_road in zip(pieces, on_road, strict=True):
        beside[one][other] = beside[other][one] = is_road
    for point in list(beside):
        while point >= n_nodes and len(beside[point]) == 1:
            next_point, _ = beside[point].popitem()
            del beside[next_point][point]
            point = next_point

    def is_passed(point: int) -> bool:
        return point >= n_nodes and len(beside[point]) == 2 and len(set(beside[point].values())) == 1

    for start in sorted(beside):
        if is_passed(start):
            continue
        for second, is_road in beside[start].items():
            chain = [start, second]
            while is_passed(chain[-1]):
                (onward,) = beside[chain[-1]].keys() - {chain[-2]}
                chain.append(onward)
            if start < chain[-1]:  # It is met from its other end too.
                yield tuple(chain), is_road
