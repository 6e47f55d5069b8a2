"""The problem whose bound holds for every layout with bends.

In it, cables may cross and may graze nodes. Take any valid layout with bends, and put each link back on its route: that
is a layout of the relaxation, and costs no more, since a route is the cheapest way between its ends.

Where routes are straight lines, the bound is tightened. A link whose line passes too near a node must at least go round
that node's circle of clearance, whatever the other cables do, and is priced so.

A longer link can lower the voltage of another branch, so a shorter one need not keep a voltage limit. The checker
therefore demands it on the routes too. Where a course may be shorter than its route, the relaxation has no such limit.

A user's rule need not prefer short feeders, so it may pass a bent feeder and reject the same links on their routes. In
the relaxation it therefore rejects only what it rejects without a look at the length.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.kernel import kernel
from wfkit.model import Feeder, FeederRule, Problem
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
    is_ruled |= bool(problem._extras(FeederRule))
    return routes.has_geometry and (is_ruled or _prefers_short_courses(problem))


def _prefers_short_courses(problem: Problem) -> bool:
    """Whether length itself counts, on ground where a route is the cheapest way and need not be the shortest."""
    limits = problem.limits
    limits_length = limits.max_link_m or limits.max_feeder_length_m
    counts_length = limits_length or problem.ties_cables or problem.tariff.failures.priced
    return problem.routes.surface is not None and problem.routes.weighted_m is not None and bool(counts_length)


def unbent(problem: Problem) -> Problem:
    """The same problem with each link along its route. It is a restriction, so its bound does not hold with bends."""
    return replace(problem, limits=problem.limits.replace(allow_bends=False))


def relaxed(problem: Problem) -> Problem:
    """The problem without bends in which cables may cross and graze. Its bound holds for `problem`."""
    routes = problem.routes
    limits = problem.limits
    if routes.trace is None and routes.surface is None and limits.clearance_m > TOLERANCE_M:
        routes = replace(routes, weighted_m=_priced_round_nodes_m(problem))
    if _prefers_short_courses(problem):  # A course may be shorter than its route, but not than the straight line.
        limits = limits.replace(max_voltage_pu=None)
        straight_m = np.minimum(routes.length_m, LEAST_MAP_SCALE * cdist(routes.xy, routes.xy))
        routes = replace(routes, length_m=np.where(np.isinf(routes.length_m), np.inf, straight_m))
    loose_limits = limits.replace(allow_bends=False, allow_crossings=True, clearance_m=0)
    extras = tuple(
        FeederRule(extra.name, partial(_at_some_length, extra.function)) if isinstance(extra, FeederRule) else extra
        for extra in problem.extras
    )
    # Straight routes may leave their area, which a bend can mend.
    return replace(problem, routes=replace(routes, area=None), limits=loose_limits, extras=extras)


class _WatchedFeeder(Feeder):
    """Notes in `looks` whatever is read of it that a bend could change."""

    looks: list[str]

    def __getattribute__(self, name: str) -> Any:
        if name not in ("turbines", "substation", "links", "is_ring"):
            super().__getattribute__("looks").append(name)
        return super().__getattribute__(name)


def _at_some_length(function: Any, feeder: Feeder) -> Any:
    """The verdict of a rule's function, or True if that could depend on the feeder's length."""
    looks: list[str] = []
    watched = _WatchedFeeder(**vars(feeder))
    object.__setattr__(watched, "looks", looks)
    verdict = function(watched)
    return True if looks else verdict


def _priced_round_nodes_m(problem: Problem) -> Floats:
    """The priced metres of straight routes, each stretched by the least that it takes to clear any one node."""
    site = problem.site
    xy = problem.routes.xy
    first = 0 if len(xy) <= ALL_PAIRS_UP_TO else site.n_turbines
    pairs = np.argwhere(np.arange(site.n_turbines)[:, None] < np.arange(first, len(xy)))
    pairs[:, 1] += first
    radius_m = problem.limits.clearance_m - TOLERANCE_M
    round_m = _round_one_node_m(np.array(xy), np.ascontiguousarray(pairs), radius_m)

    grazes = round_m > 0
    low, high = pairs[grazes].T
    apart_m = np.hypot(*(xy[low] - xy[high]).T)
    rise_m = 0 if site.z is None else site.z[low] - site.z[high]
    stretch = np.hypot(round_m[grazes], rise_m) / np.hypot(apart_m, rise_m)
    priced_m = problem.routes.priced_m.copy()
    for ends in ((low, high), (high, low)):  # A link that cannot clear a node is barred, even if it is free.
        priced_m[ends] = np.where(np.isinf(stretch), np.inf, priced_m[ends] * np.nan_to_num(stretch, posinf=1))
    return priced_m


@kernel
def _round_one_node_m(xy: Floats, pairs: Ints, radius_m: float) -> Floats:
    """Per pair of nodes, the longest of the shortest ways round each other node's circle that its line cuts.

    Such a way is a tangent, an arc and a tangent. The result is 0 if the line cuts no circle, and infinite if an end
    lies within one.
    """
    longest_m = np.zeros(len(pairs))
    for row, (start, end) in enumerate(pairs):
        dx = xy[end, 0] - xy[start, 0]
        dy = xy[end, 1] - xy[start, 1]
        apart_m = math.hypot(dx, dy)
        for node in range(len(xy)):
            x = xy[node, 0] - xy[start, 0]
            y = xy[node, 1] - xy[start, 1]
            area = abs(dx * y - dy * x)
            if area >= radius_m * apart_m or node in (start, end):
                continue
            # The node's distance from the line, and how far along the line it lies from either end.
            aside_m = area / apart_m
            before_m = (dx * x + dy * y) / apart_m
            after_m = apart_m - before_m
            to_start_m = math.hypot(before_m, aside_m)
            to_end_m = math.hypot(after_m, aside_m)
            if min(to_start_m, to_end_m) < radius_m:
                longest_m[row] = np.inf
            elif 0 < before_m < apart_m:
                # The arc is the angle between the two ends, seen from the node, less what the tangents cover.
                arc = math.atan2(before_m, aside_m) + math.atan2(after_m, aside_m)
                arc -= math.acos(radius_m / to_start_m) + math.acos(radius_m / to_end_m)
                tangents_m = math.sqrt(to_start_m**2 - radius_m**2) + math.sqrt(to_end_m**2 - radius_m**2)
                longest_m[row] = max(longest_m[row], tangents_m + radius_m * max(arc, 0.0))
    return longest_m
