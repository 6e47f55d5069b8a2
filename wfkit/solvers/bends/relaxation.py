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

import cmath
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.kernel import kernel
from wfkit.model import Feeder, FeederRule, Problem
from wfkit.model.base import Floats
from wfkit.routing.vectors import Points, as_points, cross, dot, length
from wfkit.solvers.geometry import TOLERANCE_M

ALL_PAIRS_UP_TO = 400  # nodes; beyond, only the links to substations are measured
LEAST_MAP_SCALE = 0.99  # True lengths are at least this share of those in the site's plane.


def may_bend(problem: Problem) -> bool:
    """Whether a bend could help to keep a rule, or to save on a price."""
    routes = problem.routes
    limits = problem.limits
    may_leave_area = routes.area is not None and routes.trace is None
    is_ruled = limits.clearance_m or not limits.allow_crossings or may_leave_area or problem._extras(FeederRule)
    return routes.has_geometry and bool(is_ruled or _prefers_short_courses(problem))


def limits_length(problem: Problem) -> bool:
    """Whether some rule is easier to keep with a shorter link."""
    return bool(problem.limits.max_link_m or problem.limits.max_feeder_length_m or problem.ties_cables)


def shortened_m(length_m: Floats, xy: Floats) -> Floats:
    """By pair of nodes, the least that a course can measure, given its route's length: that of the straight line."""
    return np.where(np.isinf(length_m), np.inf, np.minimum(length_m, LEAST_MAP_SCALE * cdist(xy, xy)))


def _prefers_short_courses(problem: Problem) -> bool:
    """Whether length itself counts, on ground where a route is the cheapest way and need not be the shortest."""
    is_weighted = problem.routes.surface is not None and problem.routes.weighted_m is not None
    return is_weighted and (limits_length(problem) or problem.tariff.failures.priced)


def unbent(problem: Problem) -> Problem:
    """The same problem with each link along its route. It is a restriction, so its bound does not hold with bends."""
    return problem._with_limits(allow_bends=False)


def relaxed(problem: Problem) -> Problem:
    """The problem without bends in which cables may cross and graze. Its bound holds for `problem`."""
    routes = problem.routes
    limits = problem.limits
    if routes.trace is None and routes.surface is None and limits.clearance_m > TOLERANCE_M:
        site = problem.site
        priced_m = routes.priced_m.copy()
        z = np.zeros(site.n_nodes) if site.z is None else np.array(site.z, dtype=float)
        first = 0 if site.n_nodes <= ALL_PAIRS_UP_TO else site.n_turbines
        _stretch_round_nodes(priced_m, as_points(routes.xy), z, first, limits.clearance_m - TOLERANCE_M)
        routes = replace(routes, weighted_m=priced_m)
    if _prefers_short_courses(problem):
        limits = limits.replace(max_voltage_pu=None)
        routes = replace(routes, length_m=shortened_m(routes.length_m, routes.xy))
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


@kernel
def _stretch_round_nodes(priced_m: Floats, nodes: Points, z: Floats, first: int, radius_m: float) -> None:
    """Stretch the priced metres of straight routes, each by the least that it takes to clear any one node.

    The shortest way round a node's circle is a tangent, an arc and a tangent. A link with an end in such a circle is
    barred, even if it is free. Only pairs whose higher node is `first` or later are measured.
    """
    for high in range(first, len(nodes)):
        for low in range(high):
            line = nodes[high] - nodes[low]
            longest_m = straight_m = length(line)
            for node, at in enumerate(nodes):
                to_low = nodes[low] - at
                to_high = nodes[high] - at
                if abs(cross(line, to_low)) >= radius_m * straight_m or node in (low, high):
                    continue
                if min(length(to_low), length(to_high)) < radius_m:
                    longest_m = np.inf
                elif dot(line, to_low) < 0 < dot(line, to_high):
                    # The arc is the angle between the two ends, seen from the node, less what the tangents cover.
                    arc = abs(cmath.phase(to_high / to_low))
                    tangents_m = 0.0
                    for to_end_m in (length(to_low), length(to_high)):
                        arc -= math.acos(radius_m / to_end_m)
                        tangents_m += math.sqrt(to_end_m**2 - radius_m**2)
                    longest_m = max(longest_m, tangents_m + radius_m * max(arc, 0.0))

            rise_m = z[high] - z[low]
            stretch = math.hypot(longest_m, rise_m) / math.hypot(straight_m, rise_m)
            for link in ((low, high), (high, low)):
                priced_m[link] = priced_m[link] * stretch if stretch < np.inf else np.inf
