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
from wfkit.siting.substations.export import GRID_POINT, Router, with_exports, with_points

APART_M = 1.0  # Positions that are nearer than this count as the same.


class Survey(NamedTuple):
    """Positions that a substation could take.

    Attributes:
        xy: in metres.
        priced_m: the priced lengths among some turbines and, after them, these positions.
        export_length_m, export_priced_m: of each one's route to the grid point, if there is an export cable.
    """

    xy: Floats
    priced_m: Floats
    export_length_m: Floats
    export_priced_m: Floats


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
        self._router = router or partial(around_obstacles, boundary=boundary, obstacles=obstacles)
        self._turbines = cKDTree(site.xy[: site.n_turbines])
        if boundary is None:
            points = site.xy if export is None else np.vstack([site.xy, export.grid_xy])
            boundary = hull_of_routes(points, obstacles, setback_m).buffer(2 * clearance_m + setback_m)
        self._area = (merged(boundary, "boundary") - merged(obstacles, "obstacles", setback_m)).buffer(0)
        if self._area.is_empty:
            raise InputError("The obstacles leave no room for a substation. Shrink them or lower setback_m.")
        shapely.prepare(self._area)

    def allows(self, xy: Floats) -> Bools:
        """Whether each position is in the area, and clear of the turbines and the grid point."""
        allowed = shapely.intersects_xy(self._area, *xy.T) & (self._turbines.query(xy)[0] >= self.clearance_m - 1e-9)
        if self.export is not None:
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
            x = np.arange(west + step_m / 2, east, step_m)
            y = np.arange(south + step_m / 2, north, step_m)
            xy = np.dstack(np.meshgrid(x, y)).reshape(-1, 2)
            xy = xy[self.allows(xy)]
            if len(xy):
                return xy, step_m
        raise InputError(
            f"No position in the area is {self.clearance_m:g} m from every turbine. Lower clearance_m or widen the "
            "boundary."
        )

    def survey(self, xy: Floats, turbines: Ints | None = None) -> Survey:
        """Route those positions to `turbines`, by default all, and to the grid point.

        A position is left out if the router refuses it by name, as on steep ground, or if no cable can serve it.
        """
        turbines = np.arange(self.problem.site.n_turbines) if turbines is None else turbines
        while len(xy):
            points = xy
            names = numbered("candidate ", len(xy))
            if self.export is not None:
                points = np.vstack([xy, self.export.grid_xy])
                names += (GRID_POINT,)
            site = with_points(self.problem.site, turbines, points, names)
            try:
                routes = self._router(site)
            except InputError as error:
                refused = [site.describe(len(turbines) + row) in str(error) for row in range(len(xy))]
                if not any(refused):
                    raise
                xy = xy[~np.array(refused)]
                continue
            places = len(turbines) + np.arange(len(xy))
            whole = Survey(xy, routes.priced_m, routes.length_m[places, -1], routes.priced_m[places, -1])
            served = np.isfinite(routes.priced_m[: len(turbines), places]).any(axis=0)
            served &= np.isfinite(self.export_cost(whole, units=1))
            nodes = np.r_[: len(turbines), places[served]]
            priced_m = routes.priced_m[np.ix_(nodes, nodes)]
            return Survey(xy[served], priced_m, whole.export_length_m[served], whole.export_priced_m[served])
        return Survey(xy, np.empty((0, 0)), np.empty(0), np.empty(0))

    def export_cost(self, survey: Survey, units: int) -> Floats:
        """Per surveyed position, the lifetime cost of its export cable at that load, in the tariff's units."""
        if self.export is None:
            return np.zeros(len(survey.xy))
        tariff = self.problem.tariff
        turbines = units / tariff.units_per_turbine
        with np.errstate(invalid="ignore"):  # No route, at no price, is no number.
            return self.export.least_cost(tariff, turbines, survey.export_length_m, survey.export_priced_m)

    def problem_at(self, xy: Floats) -> Problem:
        """The problem with its substations at those positions, and their export cables routed."""
        site = self.problem.site
        moved = with_points(site, np.arange(site.n_turbines), xy, site.substations)
        site = replace(site, xy=moved.xy, z=moved.z, lonlat=moved.lonlat)
        problem = replace(self.problem, site=site, routes=self._router(site))
        if problem._digs:
            from wfkit.routing.priced_ground import routed

            origin = self.problem.routes.origin
            problem = routed(problem, origin.earth_radius_m if origin else None)
        return problem if self.export is None else with_exports(problem, self.export, self._router)


def spread(xy: Floats) -> Floats:
    """The positions, less those that all but coincide with an earlier one."""
    return np.delete(xy, cKDTree(xy).query_pairs(APART_M / 2, output_type="ndarray")[:, 1], axis=0)
