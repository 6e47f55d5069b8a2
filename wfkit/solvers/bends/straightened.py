"""A first layout where cheap ground, such as a strip along a road, draws the routes together.

Nearly every long route then runs through the nodes on that strip, and laying such links with bends is slow and seldom
succeeds. With a straight line in place of each of those routes, the core solver finds a valid layout at once.
"""

from dataclasses import replace

import numpy as np

from wfkit.model import Problem
from wfkit.model.base import Floats
from wfkit.routing.terrain.ground import survey
from wfkit.routing.terrain.tighten import measure
from wfkit.solvers.bends.laying import conflicts


def has_cheap_ground(problem: Problem) -> bool:
    """Whether some of the terrain's `dear_ground` has a factor below 1."""
    surface = problem.routes.surface
    return surface is not None and any(factor < 1 for _, factor in surface.dear_ground)


def straightened(problem: Problem) -> Problem:
    """The problem without bends in which each route that grazes a node is a straight line. It bounds nothing."""
    routes = problem.routes
    assert routes.surface is not None
    problem = replace(problem, limits=problem.limits.replace(allow_bends=False))
    pairs = np.argwhere(np.triu(np.isfinite(routes.length_m), 1))
    may_cross = replace(problem, limits=problem.limits.replace(allow_crossings=True))
    _, grazes = conflicts([routes.path(*pair) for pair in pairs.tolist()], pairs, may_cross)

    terrain = routes.surface.terrain
    ground, _ = survey(routes.surface, routes.area)
    metres = np.array([routes.priced_m, routes.length_m])
    for start, end in pairs[grazes].tolist():
        in_cells = measure(ground, terrain.in_cells(routes.xy[[start, end]]))
        metres[:, start, end] = metres[:, end, start] = terrain.cell_m * np.array(in_cells)
    straight = set(map(tuple, pairs[grazes].tolist()))

    def trace(start: int, end: int) -> Floats:
        return routes.xy[[start, end]] if (start, end) in straight else routes.path(start, end)

    return replace(problem, routes=replace(routes, weighted_m=metres[0], length_m=metres[1], trace=trace))
