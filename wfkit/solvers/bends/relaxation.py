"""The problem whose bound holds for every layout with bends."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.kernel import kernel
from wfkit.model import Problem
from wfkit.model.base import Floats, Ints
from wfkit.solvers.geometry import TOLERANCE_M

ALL_PAIRS_UP_TO = 400  # nodes; beyond, only the links to substations are measured
LEAST_MAP_SCALE = 0.99  # True lengths are at least this share of those in the site's plane.


def may_bend(problem: Problem) -> bool:
    """Whether a bend could help to keep a rule, or to save on a price."""
    routes = problem.routes
    limits = problem.limits
    may_leave_area = routes.area is not None and routes.trace is None
    is_ruled = bool(limits.clearance_m) or not limits.allow_crossings or may_leave_area
    return routes.has_geometry and (is_ruled or _prefers_short_courses(problem))


def _prefers_short_courses(problem: Problem) -> bool:
    """Whether length itself counts, on ground where a route is the cheapest way and need not be the shortest."""
    counts_length = problem.limits.max_link_m or problem.ties_cables or problem.tariff.failures.priced
    return problem.routes.surface is not None and problem.routes.weighted_m is not None and bool(counts_length)


def unbent(problem: Problem) -> Problem:
    return replace(problem, limits=problem.limits.replace(allow_bends=False))


def relaxed(problem: Problem) -> Problem:
    """Cables may cross and graze. No course costs less than its route, or than the way round a node that it grazes."""
    routes, limits, site = problem.routes, problem.limits, problem.site
    if routes.trace is None and routes.surface is None and limits.clearance_m > TOLERANCE_M:
        first = 0 if len(site.ids) <= ALL_PAIRS_UP_TO else site.n_turbines
        pairs = np.argwhere(np.arange(site.n_turbines)[:, None] < np.arange(first, len(site.ids)))
        pairs[:, 1] += first
        a, b = pairs.T
        apart_m, rise_m = np.hypot(*(routes.xy[a] - routes.xy[b]).T), 0 if site.z is None else site.z[a] - site.z[b]
        clear_m = _round_one_node(np.array(routes.xy), np.ascontiguousarray(pairs), limits.clearance_m - TOLERANCE_M)
        grazing = clear_m > 0
        a, b, stretch = a[grazing], b[grazing], (np.hypot(clear_m, rise_m) / np.hypot(apart_m, rise_m))[grazing]
        weighted_m = routes.priced_m.copy()
        for ends in ((a, b), (b, a)):
            weighted_m[ends] = np.where(np.isinf(stretch), np.inf, weighted_m[ends] * np.nan_to_num(stretch, posinf=1))
        routes = replace(routes, weighted_m=weighted_m)
    if _prefers_short_courses(problem):
        straight_m = np.minimum(routes.length_m, LEAST_MAP_SCALE * cdist(routes.xy, routes.xy))
        routes = replace(routes, length_m=np.where(np.isinf(routes.length_m), np.inf, straight_m))
    free = limits.replace(allow_bends=False, allow_crossings=True, clearance_m=0)
    # Straight routes may leave their area, which a bend can mend.
    return replace(problem, routes=replace(routes, area=None), limits=free)


@kernel
def _round_one_node(xy: Floats, pairs: Ints, radius_m: float) -> Floats:
    """Per pair, 0 or the longest of the shortest ways round each circle that its line cuts: tangents and an arc."""
    longest = np.zeros(len(pairs))
    for row in range(len(pairs)):
        a, b = pairs[row, 0], pairs[row, 1]
        dx, dy = xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]
        apart_m = math.hypot(dx, dy)
        for node in range(len(xy)):
            x, y = xy[node, 0] - xy[a, 0], xy[node, 1] - xy[a, 1]
            if abs(dx * y - dy * x) >= radius_m * apart_m or node in (a, b):
                continue
            aside_m, along_m = abs(dx * y - dy * x) / apart_m, (dx * x + dy * y) / apart_m
            one_m, other_m = math.hypot(along_m, aside_m), math.hypot(apart_m - along_m, aside_m)
            if min(one_m, other_m) < radius_m:
                longest[row] = np.inf
            elif 0 < along_m < apart_m:
                arc = math.atan2(along_m, aside_m) + math.atan2(apart_m - along_m, aside_m)
                arc -= math.acos(radius_m / one_m) + math.acos(radius_m / other_m)
                tangents_m = math.sqrt(one_m**2 - radius_m**2) + math.sqrt(other_m**2 - radius_m**2)
                longest[row] = max(longest[row], tangents_m + radius_m * max(arc, 0.0))
    return longest
