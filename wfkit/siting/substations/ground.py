"""Where a substation may stand, and the problem that results from standing there."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from wfkit.model import InputError, Problem
from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.errors import require_at_least
from wfkit.model.export import Export
from wfkit.model.site import numbered
from wfkit.routing.obstacles import around_obstacles, hull_of_routes
from wfkit.routing.zones import Zones, merged
from wfkit.siting.substations.export import Router, moved_site, with_exports, with_points

APART_M = 1.0  # Positions that are nearer than this count as the same.


class Survey(NamedTuple):
    """Positions that a substation could take.

    Attributes:
        xy: in metres.
        priced_m: the priced lengths among some turbines and, after them, these positions.
        export_cost: per position, the lifetime cost of its export cable. It is 0 if there is none.
    """

    xy: Floats
    priced_m: Floats
    export_cost: Floats


class SubstationGround:
    """The positions open to a problem's substations, and their routes. The arguments are those of `place_substations`.

    Attributes:
        problem: without its export cables, which are routed again for each position.
        export: the one given, or else the problem's own.
    """

    def __init__(
        self,
        problem: Problem,
        boundary: Zones,
        obstacles: Zones,
        router: Router | None,
        export: Export | None,
        clearance_m: float,
        setback_m: float,
    ) -> None:
        site = problem.site
        site.require_geometry("no substation can be placed")
        require_at_least(APART_M, clearance_m=clearance_m)
        require_at_least(0, setback_m=setback_m)
        plain = problem.routes.origin.plain if problem.routes.origin else problem.routes
        if plain.trace is not None and router is None and boundary is None and obstacles is None:
            raise InputError(
                "The problem's routes bend, and a moved substation needs new ones. Give its boundary and obstacles, "
                "or a router."
            )
        self.problem = replace(problem, exports=())
        self.clearance_m = clearance_m
        self.export = export = export or next((link.export for link in problem.exports), None)
        self.router = router or partial(around_obstacles, boundary=boundary, obstacles=obstacles)
        self._turbines = cKDTree(site.turbines_xy)
        if boundary is None:
            points = site.xy if export is None else np.vstack([site.xy, export.grid_xy])
            boundary = hull_of_routes(points, obstacles, setback_m).buffer(2 * clearance_m + setback_m)
        self._area = (merged(boundary, "boundary") - merged(obstacles, "obstacles", setback_m)).buffer(0)
        if self._area.is_empty:
            raise InputError("The obstacles leave no room for a substation. Shrink them or lower setback_m.")
        shapely.prepare(self._area)

    def allows(self, xy: Floats) -> Bools:
        """Whether each position is in the area, and clear of the turbines and the grid point."""
        allowed = shapely.intersects_xy(self._area, xy) & (self._turbines.query(xy)[0] >= self.clearance_m - 1e-9)
        if self.export:
            allowed &= np.hypot(*(xy - self.export.grid_xy).T) >= APART_M
        return allowed

    def pushed_clear(self, xy: Floats) -> Floats:
        """The positions, with each that is too near a turbine moved straight out to the clearance."""
        apart_m, nearest = self._turbines.query(xy)
        centre = self._turbines.data[nearest]
        stretch = np.maximum(1, (self.clearance_m + 1e-6) / np.maximum(apart_m, 1e-6))
        return centre + (xy - centre) * stretch[:, None]

    def lattice(self, points: int) -> tuple[Floats, float]:
        """About that many allowed positions on a square grid, row by row, and the grid's step in metres."""
        west, south, east, north = self._area.bounds
        for refinement in (1, 2, 4, 8):  # A coarse grid can miss a thin area altogether.
            step_m = math.sqrt(self._area.area / points) / refinement
            xy = np.mgrid[west + step_m / 2 : east : step_m, south + step_m / 2 : north : step_m].T.reshape(-1, 2)
            xy = xy[self.allows(xy)]
            if len(xy):
                return xy, step_m
        raise InputError(
            f"No position in the area is {self.clearance_m:g} m from every turbine. Lower clearance_m or widen the "
            "boundary."
        )

    def survey(self, xy: Floats, turbines: Ints | None = None, units: int = 1) -> Survey:
        """Route those positions to `turbines`, by default all, and price their export cables for a load of `units`.

        A position is left out if the router refuses it by name, as on steep ground, or if no cable can serve it.
        """
        site = self.problem.site
        tariff = self.problem.tariff
        export = self.export
        turbines = np.arange(site.n_turbines) if turbines is None else turbines
        count = len(turbines)
        while len(xy):
            places = count + np.arange(len(xy))
            probe = with_points(site, turbines, xy, numbered("candidate ", len(xy)), export)
            try:
                routes = self.router(probe)
            except InputError as error:
                is_kept = [probe.describe(place) not in str(error) for place in places.tolist()]
                if all(is_kept):
                    raise
                xy = xy[is_kept]
                continue
            priced_m = routes.priced_m
            cost = np.zeros(len(xy))
            if export:
                load = units / tariff.units_per_turbine
                with np.errstate(invalid="ignore"):  # No route, at no price, is no number.
                    cost = export.least_cost(tariff, load, routes.length_m[places, -1], priced_m[places, -1])
            is_served = np.isfinite(priced_m[:count, places].min(axis=0) + cost)
            nodes = np.r_[:count, places[is_served]]
            return Survey(xy[is_served], priced_m[np.ix_(nodes, nodes)], cost[is_served])
        return Survey(xy, np.zeros((count, count)), np.empty(0))

    def serves(self, xy: Floats) -> bool:
        """Whether cables can serve all of those positions."""
        return len(self.survey(xy).xy) == len(xy)

    def problem_at(self, xy: Floats) -> Problem:
        """The problem with its substations at those positions, and their export cables routed."""
        given = self.problem
        site = moved_site(given.site, np.vstack([given.site.turbines_xy, xy]))
        problem = replace(given, site=site, routes=self.router(site))
        if problem._digs:
            from wfkit.routing.priced_ground import routed

            origin = given.routes.origin
            problem = routed(problem, origin.earth_radius_m if origin else None)
        return with_exports(problem, self.export, self.router)


def spread(xy: Floats) -> Floats:
    """The positions, less those that all but coincide with an earlier one."""
    return np.delete(xy, cKDTree(xy).query_pairs(APART_M / 2, output_type="ndarray")[:, 1], axis=0)
