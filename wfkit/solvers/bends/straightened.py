"""A first layout where cheap ground, such as a strip along a road, draws the routes together.

Nearly every long route then runs through the nodes on that strip, and laying such links with bends is slow and seldom
succeeds. With a straight line in place of each of those routes, the core solver finds a valid layout at once.
"""

from dataclasses import replace

import numpy as np

from wfkit.model import Problem
from wfkit.model.base import Floats
from wfkit.routing.terrain.ground import measured_m
from wfkit.solvers.bends.laying import as_courses, grazing
from wfkit.solvers.bends.relaxation import unbent


def straightened(problem: Problem) -> Problem:
    """The problem without bends in which each route that grazes a node is a straight line. It bounds nothing."""
    routes = problem.routes
    assert routes.surface is not None
    pairs = np.argwhere(np.triu(np.isfinite(routes.length_m), 1))
    pairs = pairs[grazing(as_courses([routes.path(*pair) for pair in pairs.tolist()]), pairs, problem)]
    low, high = pairs.T
    metres = np.array([routes.priced_m, routes.length_m])
    metres[:, low, high] = metres[:, high, low] = measured_m(routes.surface, routes.area, routes.xy[pairs]).T
    straight = set(zip(low, high, strict=True))

    def trace(start: int, end: int) -> Floats:
        return routes.xy[[start, end]] if (start, end) in straight else routes.path(start, end)

    return replace(unbent(problem), routes=replace(routes, weighted_m=metres[0], length_m=metres[1], trace=trace))
