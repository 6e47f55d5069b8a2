"""Route the export cables, and size each for the load that a layout gives it.

A solver takes an export cable as part of its substation's opening cost, at an assumed load. With one substation that
is the true load. With several, a bound holds among the layouts that load them alike.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.io.gis.crs import WGS84, transform
from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.checker.rules import check
from wfkit.model.export import Export, ExportLink
from wfkit.model.gradient import runs
from wfkit.siting.budget import Budget
from wfkit.solvers.driver import check_options, solve

Router = Callable[[Site], Routes]

GRID_POINT = "grid point"
MOST_COUNTS = 4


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


def farm_load(problem: Problem) -> float:
    """In the tariff's turbines."""
    return float(problem.units.sum()) / problem.tariff.units_per_turbine


def with_exports(problem: Problem, export: Export, router: Router, loads: Floats | None = None) -> Problem:
    """The problem with an export cable at each substation. By default they share the farm's load evenly."""
    site = problem.site
    points = np.vstack([site.xy[site.n_turbines :], export.grid_xy])
    routes = router(with_points(site, np.arange(1), points, (*site.substations, GRID_POINT)))
    grid = len(points)
    if loads is None:
        loads = np.full(site.n_substations, farm_load(problem) / most_in_use(problem))
    links = []
    for node, load in enumerate(loads.tolist(), start=1):
        if not np.isfinite(routes.length_m[node, grid]):
            raise InputError(
                f"export: no route leads from {site.describe(site.n_turbines + node - 1)} to the grid point. Open a "
                "way for the cable, or move either."
            )
        lengths_m = float(routes.length_m[node, grid]), float(routes.priced_m[node, grid])
        links.append(ExportLink(export, routes.path(node, grid), *lengths_m, load))
    return replace(problem, exports=tuple(links))


def loaded(problem: Problem, turbines: float) -> Problem:
    """With every export cable sized for that load."""
    return replace(problem, exports=tuple(replace(link, turbines=turbines) for link in problem.exports))


def most_in_use(problem: Problem) -> int:
    return min(problem.limits.max_substations or problem.site.n_substations, problem.site.n_substations)


def counts_to_try(problem: Problem, export: Export | None) -> list[int]:
    """Numbers of substations in use. Fewer need larger export cables, which an opening cost cannot tell a solver."""
    most = most_in_use(problem)
    if export is None or not export.cables:
        return [most]
    return sorted({round(count) for count in np.geomspace(1, most, MOST_COUNTS)}, reverse=True)


def loads_decide(problem: Problem) -> bool:
    """Whether the export cables' cost depends on which turbines go to which substation."""
    return bool(problem.exports and problem.exports[0].export.cables) and most_in_use(problem) > 1


def resized(layout: Layout) -> Layout:
    """The layout with each export cable in use sized for its true load. The bound moves with the cost."""
    problem, count = layout.problem, layout.problem.site.n_turbines
    if not problem.exports or not layout.exists:
        return layout
    loads = np.bincount(layout.substation_of - count, problem.units, len(problem.exports))
    pairs = zip(problem.exports, (loads / problem.tariff.units_per_turbine).tolist(), strict=True)
    links = tuple(replace(link, turbines=load or link.turbines) for link, load in pairs)
    sized = replace(layout, problem=replace(problem, exports=links))
    if not layout.lower_bound or not np.isfinite(layout.total_cost):
        return sized
    return replace(sized, lower_bound=max(0.0, sized.total_cost - (layout.total_cost - layout.lower_bound)))


def relaid(layout: Layout, problem: Problem) -> Layout:
    """The same links in another problem of the same nodes. A bend round a node moves with it."""
    courses = layout.courses if problem.limits.allow_bends else ()
    if courses:
        shift = np.vstack([problem.site.xy - layout.problem.site.xy, (0, 0)])  # The last row is for `HELD`.
        pairs = zip(courses, runs(layout), strict=False)
        courses = tuple(None if course is None else run.points + shift[run.nodes] for course, run in pairs)
    return resized(Layout(problem, layout.parent, layout.open_links, courses=courses))


def solve_sized(problem: Problem, start: Layout | None = None, gap: float = 1e-4, **options: Any) -> Layout:
    """`solve`, at the export cables' true cost. If `start` keeps the rules, the result is no worse."""
    if not loads_decide(problem):
        return resized(solve(problem, start=start, gap=gap, **options))
    known = None
    if start is not None and start.exists and start.problem.site.ids == problem.site.ids:
        known = relaid(start, problem)
    found = solve(known.problem if known else problem, start=start, gap=gap, **options)
    best = resized(found)
    if known and known.total_cost < best.total_cost and not check(known):
        best = replace(known, lower_bound=min(found.lower_bound, known.total_cost), message=found.message)
    proven = best.lower_bound > 0 and best.gap <= max(gap, 1e-8)
    return replace(best, status="optimal" if proven else "feasible") if best.exists else best


def solve_in_place(
    problem: Problem,
    *,
    time_limit_s: float,
    start: Layout | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[Layout], None] | None = None,
    **options: Any,
) -> Layout:
    """`solve_sized`, begun from the best of several numbers of substations in use."""
    shown = progress and (lambda layout: progress(resized(layout)))
    if not loads_decide(problem):
        return solve_sized(problem, start, time_limit_s=time_limit_s, stop=stop, progress=shown, **options)
    check_options(time_limit_s, options.get("gap", 0))
    budget, counts = Budget(time_limit_s, stop), counts_to_try(problem, problem.exports[0].export)
    tried = [] if start is None else [start]
    for count in counts:
        case = loaded(problem, farm_load(problem) / count)
        case = replace(case, limits=problem.limits.replace(max_substations=count))
        tried.append(budget.noted(solve(case, time_limit_s=0.6 * time_limit_s / len(counts), stop=stop, **options)))
    priced = [relaid(each, problem) for each in tried if each.exists]
    start = min((each for each in priced if not check(each)), key=lambda each: each.total_cost, default=None)
    left_s = max(budget.share_s(1), 0.1 * time_limit_s)
    best = budget.noted(solve_sized(problem, start, time_limit_s=left_s, stop=stop, progress=shown, **options))
    return replace(best, message=budget.explained(best), elapsed_s=budget.elapsed_s)


def heights(known_xy: Floats, known_z: Floats, xy: Floats) -> Floats:
    """The plane that best fits the known heights, plus their departures from it by inverse squared distance."""
    centre, mean_z = known_xy.mean(axis=0), known_z.mean()
    grade = np.linalg.lstsq(known_xy - centre, known_z - mean_z, rcond=1e-3)[0]
    weights = 1 / np.maximum(cdist(xy, known_xy, "sqeuclidean"), 1e-12)
    departures = known_z - mean_z - (known_xy - centre) @ grade
    return mean_z + (xy - centre) @ grade + weights @ departures / weights.sum(axis=1)
