"""Where cables cross, pass too near a node, or leave their area.

This is the checker's own geometry. It shares no logic with the solvers or the routers, so that a fault in theirs cannot
hide itself: they use orientation tests in compiled loops, and this module uses shapely's distances and angles.

Two cables cross if one passes from one side of the other to the opposite side. That can happen in three ways:

1. A leg of one cuts a leg of the other.
2. They meet at a bend, perhaps run together for a while, and part on swapped sides.
3. A course runs through a node, and that node's cables leave on both sides of it.

Touching is no crossing. A point within `TOLERANCE_M` of a line counts as on it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product, starmap

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model.base import Bools, Floats, Ints, Pair
from wfkit.model.routes import Routes

TOLERANCE_M = 1e-6
TOLERANCE_DEG = 1e-9


def legs_of(lines: ArrayLike) -> tuple[Floats, Ints]:
    """The straight legs of some line strings, by [leg, end, x or y]; and per leg, the place of its line."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    is_leg = np.diff(line) == 0
    return np.stack([points[:-1], points[1:]], axis=1)[is_leg], line[1:][is_leg]


class Courses:
    """The polylines of some links, and the rules of geometry that they break. Results name a link by its row in `ends`.

    Args:
        routes: the routes of all links, with the positions of the nodes and the area.
        ends: per link, its two nodes. There must be at least one.
        own: per link, its course, or None where it takes its route. By default all take their routes.

    Attributes:
        own: by link, for those that have a course.
        lines: per link, its line string.
    """

    def __init__(self, routes: Routes, ends: Ints, own: Sequence[Floats | None] = ()) -> None:
        self._routes = routes
        self._ends = ends
        self._nodes = shapely.STRtree(shapely.points(routes.xy))
        self.own = {link: course for link, course in enumerate(own) if course is not None}
        by_route = starmap(routes.path, ends.tolist()) if routes.trace else routes.xy[ends]  # The latter is quicker.
        self._paths = [self.own.get(link, path) for link, path in enumerate(by_route)]
        self._points = np.concatenate(self._paths)
        self.lines = shapely.linestrings(self._points, indices=np.arange(len(ends)).repeat([*map(len, self._paths)]))

    def crossings(self) -> list[Pair]:
        """The pairs of links that cross, in order. A course that crosses itself is paired with itself."""
        legs, link_of = legs_of(self.lines)
        tree = shapely.STRtree(shapely.linestrings(legs))

        # Legs that cut each other. Only those whose boxes meet are tested, and each pair of links once.
        pairs = tree.query(tree.geometries)
        one, other = link_of[pairs]
        within_a_course = (one == other) & np.isin(one, list(self.own))
        pairs = pairs[:, (one < other) | within_a_course]
        pairs = pairs[:, _straddles(*legs[pairs]) & _straddles(*legs[pairs[::-1]])]
        found = {*map(tuple, link_of[pairs].T.tolist()), *self._crossings_at_nodes()}

        # Links of which one has a bend on the other.
        follows_a_bend = np.diff(link_of, prepend=-1) == 0
        bend, leg = tree.query(shapely.points(legs[follows_a_bend, 0]), "dwithin", TOLERANCE_M)
        touching = np.sort([link_of[follows_a_bend][bend], link_of[leg]], axis=0)
        for one, other in set(map(tuple, touching.T.tolist())) - found:
            if one != other and _changes_side(self.lines[one], self.lines[other]):
                found.add((one, other))
        return sorted(found)

    def on_closed_ground(self) -> Iterator[tuple[int, float]]:
        """Yield the link and the metres, wherever a course runs through cells that are too steep or have no height."""
        surface = self._routes.surface
        if not (surface and self.own):
            return
        terrain = surface.terrain
        # A border of closed cells stands for all that is off the grid.
        is_open = np.pad(terrain.slope_deg <= (surface.max_slope_deg or 90) + TOLERANCE_DEG, 1)
        # A cable may run along the edge of a closed cell, so each point is looked up a hair to every side.
        nudges = np.reshape([*product((-1, 1), repeat=2)], (4, 1, 2)) * TOLERANCE_M / terrain.cell_m
        for link, course in self.own.items():
            points = terrain.drape(course)[:, :2]  # It is cut so that each piece lies in one cell.
            cells = np.floor(terrain.in_cells((points[:-1] + points[1:]) / 2) + nudges) + 1
            column, row = cells.clip(0, terrain.z.shape[::-1]).astype(int).T
            length_m = np.diff(_chainage_m(points)) @ ~is_open[row, column].any(axis=1)
            if length_m > TOLERANCE_M:
                yield link, length_m

    def too_near(self, clearance_m: float) -> list[tuple[int, int, float]]:
        """Find the links that pass too near a node at which they do not end.

        Args:
            clearance_m: the least distance allowed.

        Returns:
            The link, the node and the metres between them, for each such pair.
        """
        link, node = self._nodes.query(self.lines, "dwithin", clearance_m)
        distance_m = shapely.distance(self.lines[link], self._nodes.geometries[node])
        is_no_end = (node != self._ends[link].T).all(axis=0)
        near = is_no_end & (distance_m < clearance_m - TOLERANCE_M)
        return sorted(zip(link[near], node[near], distance_m[near], strict=True))

    def outside(self) -> Iterator[tuple[int, float]]:
        """Yield the link and the metres, wherever part of a link lies outside the boundary or in an obstacle."""
        area = self._routes.area_round(self._points)
        if area is not None:
            widened = area.buffer(TOLERANCE_M, join_style="mitre")
            shapely.prepare(widened)
            for link in np.flatnonzero(~widened.covers(self.lines)).tolist():
                yield link, (self.lines[link] - widened).length

    def _crossings_at_nodes(self) -> Iterator[Pair]:
        """A course that touches a node crosses the cables there, unless they all leave on one side of it."""
        for link, course in self.own.items():
            line = self.lines[link]
            for node in set(self._nodes.query(line, "dwithin", TOLERANCE_M)) - set(self._ends[link]):
                neighbours = _neighbours(course, line.project(self._nodes.geometries[node]))
                link_by_side = {}
                for other, is_last in np.argwhere(self._ends == node).tolist():
                    near, onward = self._paths[other][[-1, -2] if is_last else [0, 1]]
                    # A link that runs along the course has no side, and neither has any at the course's own end.
                    if len(neighbours) == 2 and not _lie_on(line, (near + onward) / 2):
                        link_by_side[_is_left(self._routes.xy[node], neighbours, onward)] = other
                if len(link_by_side) == 2:
                    left = link_by_side[True]
                    yield min(link, left), max(link, left)


def _straddles(legs: Floats, others: Floats) -> Bools:
    """Whether the ends of each leg lie clear of the line through the other leg, one on each side."""
    along = others[:, 1] - others[:, 0]
    offset = legs - others[:, :1]
    left = along[:, :1] * offset[..., 1] - along[:, 1:] * offset[..., 0]  # the distance, times the other's length
    margin = TOLERANCE_M * np.hypot(*along.T)
    return (np.maximum(*left.T) > margin) & (np.minimum(*left.T) < -margin)


def _changes_side(cable: shapely.LineString, other: shapely.LineString) -> bool:
    """Whether `cable` joins `other` on one side and leaves it on the opposite one, with no end in the contact."""
    # Add to the cable's points those of the other that lie on it. Every contact then starts and stops at a point.
    own = shapely.get_coordinates(cable)
    corners = shapely.get_coordinates(other)
    shared = corners[_lie_on(cable, corners)]
    chainage_m = np.append(_chainage_m(own), cable.project(shapely.points(shared)))
    order = chainage_m.argsort()
    is_distinct = np.diff(chainage_m[order], prepend=-1.0) > TOLERANCE_M
    points = np.vstack([own, shared])[order[is_distinct]]

    touches = _lie_on(other, points)
    runs_along = touches[:-1] & touches[1:] & _lie_on(other, (points[:-1] + points[1:]) / 2)
    for run in np.split(np.arange(len(points)), np.flatnonzero(~runs_along) + 1)[1:-1]:  # but for the cable's ends
        first, last = run[[0, -1]]
        if not touches[first]:
            continue
        contact_m = other.project(shapely.points(points[run]))
        if contact_m.min() > TOLERANCE_M and contact_m.max() < other.length - TOLERANCE_M:
            comes_from_left = _is_left(points[first], _neighbours(corners, contact_m[0]), points[first - 1])
            if comes_from_left != _is_left(points[last], _neighbours(corners, contact_m[-1]), points[last + 1]):
                return True
    return False


def _lie_on(line: shapely.LineString, points: Floats) -> Bools:
    return shapely.dwithin(line, shapely.points(points), TOLERANCE_M)


def _chainage_m(points: Floats) -> Floats:
    """The distance along a polyline to each of its points."""
    return np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())


def _neighbours(points: Floats, at_m: float) -> Floats:
    """The points of a polyline just before and just after a distance along it. At an end, there is only one."""
    beyond_m = _chainage_m(points) - at_m
    return np.vstack([points[beyond_m < -TOLERANCE_M][-1:], points[beyond_m > TOLERANCE_M][:1]])


def _is_left(at: Floats, neighbours: Floats, point: Floats) -> bool:
    """Whether `point` lies to the left of a polyline that passes `at` between these two neighbours."""
    behind, ahead, towards = (math.atan2(y, x) for x, y in np.vstack([neighbours, point]) - at)
    return (towards - ahead) % math.tau < (behind - ahead) % math.tau
