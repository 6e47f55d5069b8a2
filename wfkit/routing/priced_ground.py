"""Routes that weigh the price of the trench against the cable in it.

A detour round rock saves trench and adds cable, so the best route depends on what a metre of cable costs. At a given
price, zones are dear ground with a factor, and crossings are tolls. So the router over terrain finds these routes too,
on a level grid if there is no DEM. Where there are roads, a route is the cheaper of that and a way along the corridors.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from wfkit.model import Ground, InputError, Problem, Routes, Tariff
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.ground import Corridors
from wfkit.model.routes import Origin
from wfkit.model.stretches import lone_trench_costs
from wfkit.model.surface import Surface
from wfkit.model.tariff import PER_PRICED_M
from wfkit.model.terrain import Terrain
from wfkit.routing.corridors import find_corridors
from wfkit.routing.geodesic import map_scales, with_climb
from wfkit.routing.terrain.ground import Priced
from wfkit.routing.terrain.routes import MAX_FACTOR, method_of, route_on
from wfkit.routing.ways import between_nodes, cheapest_ways, graph_of, way_to, ways_at
from wfkit.routing.zones import check_reached

MOST_NODES = 1000  # the manual states it
LEAST_PER_M = 1e-9  # is added to every price, so that of two ways at one price the shorter is taken
LEVEL_CELLS = 160  # along the longer side of the level grid. Zones are not rounded to them.
LEVEL_MARGIN = 0.5  # the share of the farm's size by which a route on that grid may leave it


def over_ground(problem: Problem, earth_radius_m: float | None = None) -> Problem:
    """Route a problem for its `ground` and its `trenches`.

    Args:
        problem: its routes give the area and the terrain that the new ones keep to.
        earth_radius_m: as in `straight_routes`.

    Returns:
        The problem with the new routes. One that has neither, or that was routed for them, is unchanged.

    Raises:
        InputError: if the roads that cables must keep to lead from some turbine to no substation.
    """
    problem = routed(problem, earth_radius_m)
    if problem.routes.corridors:
        cause = "gaps in the roads, or by zones or steep ground on them. Mend ground.roads."
        check_reached(problem.site, problem.routes.length_m, cause)
    return problem


def routed(problem: Problem, earth_radius_m: float | None = None) -> Problem:
    """`over_ground` without its error. Routes that it made for other ground, or for other prices, are made anew."""
    if not problem._digs:
        return problem
    if problem.site.n_nodes > MOST_NODES:
        raise InputError(
            f"The site has {problem.site.n_nodes:,} nodes; with ground or trenches the limit is {MOST_NODES:,}. "
            "Solve it substation by substation."
        )
    origin = problem.routes.origin or Origin(problem.routes, earth_radius_m, ())
    light, heavy = cable_price_range(problem)
    # The solver prices the corridors itself, so those serve at any price.
    prices = () if has_corridors(problem) else (light, heavy, problem.tariff.economics.trench_per_m)
    inputs = (problem.ground, *prices)
    if inputs == origin.inputs:
        return problem

    plain = replace(problem, routes=origin.plain)
    scales = map_scales(problem.site, origin.earth_radius_m)
    if has_corridors(problem):
        routes = _along_corridors(plain, (light + heavy) / 2, scales)
    else:
        routes = _across(plain, light, scales)
        routes = replace(routes, heavy=_across(plain, heavy, scales) if heavy > light else routes)
    return replace(problem, routes=replace(routes, origin=origin._replace(inputs=inputs)))


def has_corridors(problem: Problem) -> bool:
    """Whether cables can gain by running along something: a road, or one another."""
    return bool(problem.trenches or (problem.ground and problem.ground.roads))


def cable_price_range(problem: Problem) -> tuple[float, float]:
    """The least and the most that a priced metre costs without its trench, in any layout that may be the best."""
    tariff = problem.tariff
    limits = problem.limits
    least_load = 0 if limits.has_rings else problem.units.min()
    loads = np.arange(least_load, min(tariff.capacity, problem.units.sum()) + 1)
    cables = tariff.best_cable(loads)
    if problem.ties_cables or problem.trenches or limits.max_cable_types or not least_load:
        cables, places = np.nonzero(tariff.capacities[:, None] >= loads.clip(min=1))
        loads = loads[places]
    prices = cable_rates(tariff, cables, loads)[:, PER_PRICED_M]
    return float(prices.min()), float(prices.max())


def cable_rates(tariff: Tariff, cable: Ints, load: Ints, in_ring: ArrayLike = False) -> Floats:
    """`Tariff.link_rates` without the trench."""
    rates = tariff.link_rates(cable, load, in_ring)
    rates[..., PER_PRICED_M] -= tariff.economics.trench_per_m
    return rates.clip(min=0)


def trench_costs(problem: Problem, routes: Routes) -> Floats:
    """By pair of nodes, what a trench of its own costs along their route, with its crossings. 0 where there is none."""
    pairs = np.argwhere(np.triu(np.isfinite(routes.priced_m), 1))
    costs = np.zeros(routes.length_m.shape)
    lines = [routes.path(*pair) for pair in pairs.tolist()]
    costs[*pairs.T] = lone_trench_costs(problem, lines, routes.priced_m[*pairs.T])
    return costs + costs.T


def _across(problem: Problem, cable_per_m: float, scales: Floats) -> Routes:
    """The routes over open ground for a cable of that price, without regard to roads."""
    base = problem.routes
    ground = problem.ground
    if ground is None or ground.keep_to_roads or not (ground.zones or ground.crossings):
        return base
    cable_per_m += LEAST_PER_M
    open_per_m = cable_per_m + problem.tariff.economics.trench_per_m
    zones = [
        (shape, np.clip((cable_per_m + zone.price) / open_per_m, 1 / MAX_FACTOR, MAX_FACTOR))
        for shape, zone in zip(ground._zone_shapes, ground.zones, strict=True)
    ]
    tolls_m = [(line.shape, line.price / open_per_m) for line in ground.crossings]
    surface = base.surface or Surface(_level_terrain(base))
    steering = replace(surface, dear_ground=_multiplied(surface.dear_ground, zones))
    area = base.area_round(shapely.get_coordinates(surface.terrain._extent))
    routes = route_on(problem.site, surface, area, method_of(base), steering, tolls_m)
    return replace(_like(problem, routes.length_m, routes.priced_m, scales), trace=routes.trace)


def _like(problem: Problem, length_m: Floats, priced_m: Floats, scales: Floats) -> Routes:
    """The problem's own routes with lengths that were measured on the map, corrected for heights and `map_scales`."""
    base = problem.routes
    if base.surface is None:
        return replace(base, length_m=scales * with_climb(length_m.copy(), problem.site), weighted_m=None)
    return replace(base, length_m=scales * length_m, weighted_m=None if base.weighted_m is None else scales * priced_m)


def _level_terrain(routes: Routes) -> Terrain:
    """It holds the nodes with a margin, and any area that their routes may need."""
    margin_m = LEVEL_MARGIN * np.ptp(routes.xy, axis=0).max()
    corners = np.vstack([routes.xy - margin_m, routes.xy + margin_m, shapely.get_coordinates(routes.area)])
    size_m = np.ptp(corners, axis=0)
    cell_m = size_m.max() / LEVEL_CELLS
    columns, rows = np.ceil(size_m / cell_m).astype(int) + 1
    return Terrain(np.zeros((rows, columns)), tuple(corners.min(axis=0)), cell_m)


def _multiplied(dear_ground: Priced, zones: Priced) -> tuple[tuple[BaseGeometry, float], ...]:
    """One layer of factors that is the product of two. In each, the largest factor holds where shapes overlap."""
    all_dear = shapely.union_all([shape for shape, _ in dear_ground])
    all_zones = shapely.union_all([shape for shape, _ in zones])
    layer = [(shape - all_zones, factor) for shape, factor in dear_ground]
    layer += [(shape - all_dear, factor) for shape, factor in zones]
    layer += [(dear & zone, factor * other) for dear, factor in dear_ground for zone, other in zones]
    return tuple((shape, factor) for shape, factor in layer if shape.area)


def _along_corridors(problem: Problem, cable_per_m: float, scales: Floats) -> Routes:
    """Each pair of nodes takes the cheapest way along the corridors, unless its route across is no dearer."""
    across = _across(problem, cable_per_m, scales)
    corridors = find_corridors(problem, across, float(scales[np.triu_indices_from(scales, 1)].min()))
    graph = graph_of(problem, corridors)
    last = ways_at(graph, cable_per_m, LEAST_PER_M, trench=1).last

    # To measure a node's ways, search again with all other arcs closed.
    is_taken = last[:, graph.heads] == np.arange(len(graph.heads))
    priced_m, length_m, trench = (
        between_nodes(graph, cheapest_ways(graph, np.where(is_taken, measure, np.inf))) for measure in graph.measures.T
    )
    along = _like(problem, length_m, priced_m, scales)

    ground = problem.ground or Ground()
    is_across = np.isfinite(across.length_m) & (not ground.keep_to_roads)
    if ground.roads and not ground.keep_to_roads:
        with np.errstate(invalid="ignore"):  # No route, at no price, is no number.
            cost_across = cable_per_m * across.priced_m + trench_costs(problem, across)
            cost_along = cable_per_m * along.priced_m + scales * trench
        is_across &= ~(cost_along < cost_across * (1 - 1e-4))
    length_m = np.where(is_across, across.length_m, along.length_m)
    weighted_m = None if along.weighted_m is None else np.where(is_across, across.priced_m, along.priced_m)
    trace = partial(_trace, corridors, last, across, is_across)
    return replace(along, length_m=length_m, weighted_m=weighted_m, trace=trace, corridors=corridors)


def _trace(corridors: Corridors, last: Ints, across: Routes, is_across: Bools, start: int, end: int) -> Floats:
    """The polyline of a route: along the ways with these `last` arcs, unless the pair of nodes `is_across`."""
    way = way_to(corridors.ends.ravel(), last[start], end)
    if is_across[start, end] or not way:
        return across.path(start, end)
    return corridors.line_along(way)
