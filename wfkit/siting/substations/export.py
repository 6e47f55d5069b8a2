"""Sites whose nodes have moved, and the routes of their export cables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.io.gis.crs import WGS84, transform
from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.courses import Courses
from wfkit.model.export import Export, ExportLink
from wfkit.model.gradient import runs
from wfkit.solvers.bends.laying import links_in

Router = Callable[[Site], Routes]  # Such as `Routes.straight`, or `around_obstacles` with its zones.

GRID_POINT = "grid point"


def moved_site(site: Site, xy: Floats) -> Site:
    """The same nodes at `xy`, in metres. The heights of those that have moved are interpolated from the old ones."""
    z = site.z
    lonlat = site.lonlat
    moved = (xy != site.xy).any(axis=1)
    if z is not None:
        z = np.where(moved, heights(site.xy, z, xy), z)
    if lonlat is not None and site.crs:
        lonlat = np.where(moved[:, None], transform(xy, site.crs, WGS84), lonlat)
    return replace(site, xy=xy, z=z, lonlat=lonlat)


def with_points(site: Site, turbines: Ints, xy: Floats, names: tuple[str, ...], export: Export | None = None) -> Site:
    """A site to route on, which has some of the turbines, and other points as its substations.

    Args:
        site: gives the turbines, the plane and the heights.
        turbines: the indices of those to keep.
        xy, names: of the points.
        export: its grid point is added as the last node.
    """
    if export:
        xy = np.vstack([xy, export.grid_xy])
        names += (GRID_POINT,)
    z = None if site.z is None else np.append(site.z[turbines], heights(site.xy, site.z, xy))
    lonlat = None
    if site.lonlat is not None and site.crs:
        lonlat = np.vstack([site.lonlat[turbines], transform(xy, site.crs, WGS84)])
    ids = tuple(site.turbines[turbine] for turbine in turbines)
    return Site(ids, names, np.vstack([site.xy[turbines], xy]), site.crs, lonlat, z)


def with_exports(problem: Problem, export: Export | None, router: Router) -> Problem:
    """The problem with an export cable from each substation to the grid point.

    Args:
        problem: any export cables that it has are replaced.
        export: the grid point, and the cable's prices. With None, the problem stays as it is.
        router: finds the routes.

    Raises:
        InputError: if a substation has no route to the grid point.
    """
    if export is None:
        return problem
    site = problem.site
    # A site needs a turbine, so the substations begin at node 1.
    routes = router(with_points(site, np.arange(1), site.substations_xy, site.substations, export))
    grid = site.n_substations + 1
    links = []
    for node, name in enumerate(site.substations, 1):
        length_m = float(routes.length_m[node, grid])
        if length_m == np.inf:
            raise InputError(
                f'export: no route leads from substation "{name}" to the grid point. Open a way for the cable, or '
                "move either."
            )
        links.append(ExportLink(export, routes.path(node, grid), length_m, float(routes.priced_m[node, grid])))
    return replace(problem, exports=tuple(links))


def relaid(layout: Layout, problem: Problem) -> Layout:
    """The same links in another problem of the same nodes. A bend round a node moves with it."""
    courses: Courses = ()
    if layout.courses and problem.limits.allow_bends and not problem._digs:
        shift = np.vstack([problem.site.xy - layout.site.xy, (0, 0)])  # The last row is for `HELD`.
        pairs = zip(layout.courses, runs(layout), strict=False)  # The runs end with the export cables.
        courses = tuple(None if course is None else run.points + shift[run.nodes] for course, run in pairs)
    return links_in(problem, layout, courses)


def heights(known_xy: Floats, known_z: Floats, xy: Floats) -> Floats:
    """Interpolate heights: the plane that best fits the known ones, plus their departures from it.

    The departures are weighted by inverse squared distance, so at a known point the result is its own height.

    Args:
        known_xy, known_z: the points whose heights are known, in metres.
        xy: the points whose heights are wanted.
    """
    centre = known_xy.mean(axis=0)
    mean_z = known_z.mean()
    known_offsets = known_xy - centre
    grade = np.linalg.lstsq(known_offsets, known_z - mean_z, rcond=1e-3)[0]  # Points in a row give no grade across it.
    weights = 1 / np.maximum(cdist(xy, known_xy, "sqeuclidean"), 1e-12)
    departures = known_z - mean_z - known_offsets @ grade
    return mean_z + (xy - centre) @ grade + weights @ departures / weights.sum(axis=1)
