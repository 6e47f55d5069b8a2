"""The cheapest route over the ground between every two nodes.

One search over the grid from each node gives its routes to the later nodes, and each of them is then tightened. A
route's length is measured on the polyline that is returned, so it is that of a cable that can be laid. It is close to
the cheapest, but not proven so.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model import InputError, Routes, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.surface import Surface
from wfkit.model.terrain import Terrain
from wfkit.routing.terrain.graph import build_graph, route_back, search
from wfkit.routing.terrain.ground import Priced, measure_legs, survey
from wfkit.routing.terrain.tighten import tighten
from wfkit.routing.vectors import as_points, as_xy
from wfkit.routing.zones import Zones, allowed_areas, check_reached

Method = Literal["any_angle", "grid"]

MAX_FACTOR = 1e6  # of dear ground. The search adds prices in single precision, which holds about seven digits.
ANY_ANGLE_REACH = 3  # Arcs of up to three cells give 32 directions, which are at most 1.3 % too long.


def over_terrain(
    site: Site,
    terrain: Terrain,
    boundary: Zones = None,
    obstacles: Zones = None,
    buffer_m: float = 0.0,
    *,
    max_slope_deg: float | None = None,
    dear_ground: Sequence[tuple[BaseGeometry, float]] = (),
    method: Method = "any_angle",
) -> Routes:
    """Find routes that follow the ground. They avoid zones and missing data, and hills and dear ground if that pays.

    Args:
        site: the nodes. Their heights are taken from the terrain.
        terrain: the heights of the ground, in the site's plane.
        boundary: polygons that cables stay inside, as in `around_obstacles`.
        obstacles: shapes that cables stay out of.
        buffer_m: the distance that cables keep from the obstacles.
        max_slope_deg: cables keep out of cells that are steeper, whichever way they would cross them.
        dear_ground: polygons, each with the factor on the price of a metre within it. Where they overlap, the
            largest factor holds.
        method: `any_angle`, or `grid` for steps between neighbouring points only (Deveci 2018, Section 2.7), which
            are up to 8.2 % too long on flat ground.

    Returns:
        The routes between all nodes, with their lengths along the ground.

    Raises:
        InputError: if a node is off the terrain, in a closed cell or an obstacle, or walled off.
    """
    if method not in get_args(Method):
        raise InputError(f'terrain: method is "{method}"; it must be "any_angle" or "grid".')
    surface = Surface(terrain, tuple(dear_ground), max_slope_deg)
    _check_dear_ground(surface)
    terrain.node_heights(site)  # It raises an error for a node that has no height.
    areas = allowed_areas(site, boundary, obstacles, buffer_m, terrain._extent)
    _check_slopes(site, surface)

    routes = route_on(site, surface, areas.whole, method)
    check_reached(
        site,
        routes.length_m,
        "zones, steep ground, missing data or the edge of the terrain. Open a way, or raise max_slope_deg or margin_m.",
    )
    return replace(routes, wider_area=areas.wider)


def _nodes_in_cells(site: Site, terrain: Terrain) -> Floats:
    """Rounding must not push a node off a grid line, or off the grid."""
    last_point = np.array(terrain.z.shape[::-1]) - 1
    return terrain.in_cells(site.xy).round(9).clip(0, last_point)


def route_on(
    site: Site,
    surface: Surface,
    area: BaseGeometry | None,
    method: Method,
    steering: Surface | None = None,
    tolls_m: Priced = (),
) -> Routes:
    """The routes between all nodes, from inputs that have been checked.

    Args:
        site, method: as in `over_terrain`.
        surface: what the routes are measured on.
        area: where they may lie.
        steering: the same terrain with the factors by which they are chosen, if those differ.
        tolls_m: lines, each with the priced metres that a route counts for crossing it while it is chosen.
    """
    ground, stones = survey(steering or surface, area, tolls_m)
    measuring = survey(surface, area)[0] if steering else ground
    nodes = as_points(_nodes_in_cells(site, surface.terrain))
    if method == "any_angle":
        graph = build_graph(ground, nodes, stones, ANY_ANGLE_REACH)
    else:
        graph = build_graph(ground, nodes, stones=[], reach=1)

    count = len(nodes)
    measures = np.full((count, count, 2), np.inf)  # the price and the length, in cells
    measures[np.diag_indices(count)] = 0
    spans = np.zeros((count, count, 2), dtype=np.int64)
    bends = [nodes[:0]]
    n_bends = 0

    # The outermost nodes go first, so that the later searches have only near targets left and stop early.
    order = np.argsort(-abs(nodes - nodes.mean()), kind="stable")
    for done, source in enumerate(order[:-1].tolist(), start=1):
        targets = order[done:]
        previous = search(graph, source, targets)
        for target in targets[previous[graph.first_node + targets] >= 0].tolist():
            route = route_back(graph, previous, target)
            if method == "any_angle":
                route = tighten(ground, route)
            measures[source, target] = measures[target, source] = measure_legs(measuring, route[:-1], route[1:]).sum(0)

            if source < target:  # It is stored from the lower node to the higher.
                route = route[::-1]
            bends.append(route[1:-1])
            spans[*sorted((source, target))] = n_bends, n_bends + len(bends[-1])
            n_bends += len(bends[-1])

    polylines = _Polylines if method == "any_angle" else _GridPolylines
    weighted_m, length_m = np.moveaxis(measures * ground.cell_m, -1, 0)
    return Routes(
        length_m,
        site.xy,
        trace=polylines(site.xy, as_xy(ground.origin + ground.cell_m * np.hstack(bends)), spans),
        weighted_m=weighted_m if surface.dear_ground else None,
        area=area,
        surface=surface,
    )


def method_of(routes: Routes) -> Method:
    """The method by which routes over terrain were found. For any others, it is the default."""
    return "grid" if isinstance(routes.trace, _GridPolylines) else "any_angle"


@dataclass(frozen=True, eq=False)
class _Polylines:
    """Gives the polyline of a route when it is asked for. Pickles hold this class, so its names must stay.

    Attributes:
        xy: the positions of the nodes.
        bends: the points at which the routes bend, one route after another.
        spans: for i < j, `spans[i, j]` gives where the bends from node i to node j begin and end.
    """

    xy: Floats
    bends: Floats
    spans: Ints

    def __call__(self, start: int, end: int) -> Floats:
        first, beyond = self.spans[start, end]
        return np.concatenate([self.xy[start, None], self.bends[first:beyond], self.xy[end, None]])


class _GridPolylines(_Polylines):
    """Those that the method `grid` found."""


def _check_dear_ground(surface: Surface) -> None:
    for number, (zone, factor) in enumerate(surface.dear_ground, start=1):
        where = f"terrain: dear ground {number}"
        if not 1 / MAX_FACTOR <= factor <= MAX_FACTOR:
            raise InputError(
                f"{where} has the factor {factor}. Give one above 0 and up to {MAX_FACTOR:,.0f}; ground that cables "
                "must never cross is an obstacle."
            )
        if not isinstance(zone, shapely.Polygon | shapely.MultiPolygon):
            raise InputError(f"{where} is a {type(zone).__name__}. Give a polygon; buffer a line to its width.")
        if not zone.is_valid:
            raise InputError(f"{where} is no valid polygon ({shapely.is_valid_reason(zone)}). Mend its outline.")


def _check_slopes(site: Site, surface: Surface) -> None:
    """No node may stand in a closed cell."""
    max_slope_deg = surface.max_slope_deg
    if max_slope_deg is not None and not 0 < max_slope_deg <= 90:
        raise InputError(f"terrain: max_slope_deg is {max_slope_deg}; it must be above 0 and up to 90.")
    last_cell = np.array(surface.closed_cells.shape[::-1]) - 1
    column, row = np.minimum(_nodes_in_cells(site, surface.terrain).astype(int), last_cell).T
    for node in np.flatnonzero(surface.closed_cells[row, column]).tolist():
        where = f"terrain: {site.describe(node)}"
        slope_deg = surface.terrain.slope_deg[row[node], column[node]]
        if math.isnan(slope_deg):
            raise InputError(f"{where} is beside missing data. Fill the gap in the DEM or move the node.")
        raise InputError(
            f"{where} stands on a slope of {slope_deg:.1f}°, but max_slope_deg is {max_slope_deg:g}. Raise the limit "
            "or move the node."
        )
