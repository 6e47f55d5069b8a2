"""Continue the drawn lines that stop short of their nodes.

A map may leave out the last metres of a cable, but they have to be bought. So each loose end gets the shortest piece
that reaches its node and crosses no line. Shortest ways to one point may merge but never cross, so the pieces at a node
need not avoid one another. Only where there is no way at all is a piece straight regardless.
"""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.ops import substring

from wfkit.model import InputError, Problem, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.courses import Courses
from wfkit.model.site import SAME_POSITION_M
from wfkit.routing.obstacles import around_obstacles

APART_M = 1e-3  # between a piece and the lines that it passes
OPENING_M = 0.1  # A loose end is drawn back by this, since it may lie on a line. So near a node, no line blocks.
REACH = 3  # times the widest gap: how far from a node ways are sought


def continued(problem: Problem, ends: Ints, courses: Courses) -> Courses:
    """The courses, each running all the way between its nodes.

    Args:
        problem: gives the nodes, their clearance and the ground that cables may use.
        ends: per link, its two nodes.
        courses: per link, its line from the first of those to the second, or None.
    """
    lines = {row: course for row, course in enumerate(courses) if course is not None}
    for node, xy in enumerate(problem.site.xy):
        # By row, the step that runs through a line towards this node, where it stops short of it.
        steps = {row: 1 if side else -1 for row, side in np.argwhere(ends == node).tolist() if row in lines}
        gaps_m = {row: math.dist(lines[row][::step][-1], xy) for row, step in steps.items()}
        loose = {row: lines[row][:: steps[row]] for row in steps if gaps_m[row] > SAME_POSITION_M}
        if not loose:
            continue
        walls = lines | {row: _drawn_back(line, OPENING_M) for row, line in loose.items()}
        ground = _open_ground(problem, node, REACH * max(gaps_m.values()), list(walls.values()))
        for row, line in loose.items():
            lines[row] = _reaching(line, xy, ground)[:: steps[row]]
    return tuple(map(lines.get, range(len(courses))))


def _drawn_back(line: Floats, by_m: float) -> Floats:
    return shapely.get_coordinates(substring(shapely.LineString(line), 0, -by_m))


def _open_ground(problem: Problem, node: int, reach_m: float, lines: list[Floats]) -> BaseGeometry:
    """Where a piece may lie near that node: in the study's area, off the lines and clear of the other nodes."""
    target = shapely.Point(problem.site.xy[node])
    window = target.buffer(reach_m)
    allowed = problem.routes.area_round(shapely.get_coordinates(window))
    ground = window if allowed is None else window & allowed
    # Each wall ends in a point, `APART_M` beyond its line. A loose line's piece starts right there.
    walls = (shapely.MultiLineString(lines) & window).buffer(APART_M, quad_segs=1, join_style="mitre")
    others = shapely.multipoints(np.delete(problem.site.xy, node, axis=0))
    clearances = (others & window).buffer(1.01 * problem.limits.clearance_m)  # The polygon holds the whole circle.
    return ground - (walls - target.buffer(OPENING_M, quad_segs=2)) - clearances


def _reaching(line: Floats, xy: Floats, ground: BaseGeometry) -> Floats:
    """The line, continued from its last point to `xy`."""
    shortened = _drawn_back(line, OPENING_M - APART_M)
    try:
        way = around_obstacles(Site.from_xy(shortened[-1], xy), ground).path(0, 1)
    except InputError:
        return np.vstack([line, xy])
    return np.vstack([shortened, way[1:]])
