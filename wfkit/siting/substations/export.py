"""Sites whose nodes have moved, and the routes of their export cables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.io.gis.crs import WGS84, transform
from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.export import Export, ExportLink
from wfkit.model.gradient import runs

Router = Callable[[Site], Routes]

GRID_POINT = "grid point"


def moved_site(site: Site, xy: Floats) -> Site:
    """The same nodes elsewhere. Their heights are interpolated from the old ones."""
    z, lonlat = site.z, site.lonlat
    moved = (xy != site.xy).any(axis=1)
    if z is not None:
        z = np.where(moved, heights(site.xy, z, xy), z)
    if lonlat is not None and site.crs is not None:
        lonlat = np.where(moved[:, None], transform(xy, site.crs, WGS84), lonlat)
    return replace(site, xy=xy, z=z, lonlat=lonlat)


def with_points(site: Site, turbines: Ints, xy: Floats, names: tuple[str, ...]) -> Site:
    """A site to route on: some of the turbines, and those points as its substations."""
    z = None if site.z is None else np.r_[site.z[turbines], heights(site.xy, site.z, xy)]
    lonlat = None
    if site.lonlat is not None and site.crs is not None:
        lonlat = np.vstack([site.lonlat[turbines], transform(xy, site.crs, WGS84)])
    ids = tuple(site.turbines[turbine] for turbine in turbines)
    return Site(ids, names, np.vstack([site.xy[turbines], xy]), site.crs, lonlat, z)


def with_exports(problem: Problem, export: Export, router: Router) -> Problem:
    """The problem with a route from each substation to the grid point."""
    site = problem.site
    points = np.vstack([site.xy[site.n_turbines :], export.grid_xy])
    routes = router(with_points(site, np.arange(1), points, (*site.substations, GRID_POINT)))  # A site needs a turbine.
    grid = len(points)
    links = []
    for node in range(1, grid):
        length_m = float(routes.length_m[node, grid])
        if not np.isfinite(length_m):
            raise InputError(
                f"export: no route leads from {site.describe(site.n_turbines + node - 1)} to the grid point. Open a "
                "way for the cable, or move either."
            )
        links.append(ExportLink(export, routes.path(node, grid), length_m, float(routes.priced_m[node, grid])))
    return replace(problem, exports=tuple(links))


def relaid(layout: Layout, problem: Problem) -> Layout:
    """The same links in another problem of the same nodes. A bend round a node moves with it."""
    courses = layout.courses if problem.limits.allow_bends else ()
    if courses:
        shift = np.vstack([problem.site.xy - layout.problem.site.xy, (0, 0)])  # The last row is for `HELD`.
        pairs = zip(courses, runs(layout), strict=False)
        courses = tuple(None if course is None else run.points + shift[run.nodes] for course, run in pairs)
    return Layout(problem, layout.parent, layout.open_links, courses=courses)


def heights(known_xy: Floats, known_z: Floats, xy: Floats) -> Floats:
    """The plane that best fits the known heights, plus their departures from it by inverse squared distance."""
    centre, mean_z = known_xy.mean(axis=0), known_z.mean()
    grade = np.linalg.lstsq(known_xy - centre, known_z - mean_z, rcond=1e-3)[0]
    weights = 1 / np.maximum(cdist(xy, known_xy, "sqeuclidean"), 1e-12)
    departures = known_z - mean_z - (known_xy - centre) @ grade
    return mean_z + (xy - centre) @ grade + weights @ departures / weights.sum(axis=1)
