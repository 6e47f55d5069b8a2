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
from itertools import product

import numpy as np
import shapely

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.problem import Problem
from wfkit.model.routes import Routes
from wfkit.model.site import SAME_POSITION_M
from wfkit.model.surface import Surface

TOLERANCE_M = 1e-6
TOLERANCE_DEG = 1e-9


def lengths_m(problem: Problem, ends: Ints, own: Sequence[Floats | None]) -> tuple[Floats, Floats]:
    """Measure some links. One with a course has its route's lengths, scaled by the ratio of course to route.

    Args:
        problem: gives the routes and the heights.
        ends: per link, its two nodes.
        own: per link, its course, or None where it takes its route.

    Returns:
        Per link, its length and its priced length, in metres.
    """
    routes = problem.routes
    pairs = tuple(ends.T)
    both_m = np.column_stack([routes.length_m[pairs], routes.priced_m[pairs]])
    for row, course in enumerate(own):
        if course is None or not np.isfinite(both_m[row]).all():
            continue
        link = ends[row]
        route_priced_m = both_m[row, 1]
        both_m[row] *= _measure(problem, link, course)
        both_m[row] *= _measure(problem, link, routes.path(*link)) ** -1
        # Routes over terrain are only near the cheapest. A course that undercut its route would break the bound.
        if routes.surface is not None and problem.limits.allow_bends and not problem._digs:
            both_m[row, 1] = max(both_m[row, 1], route_priced_m)
    return both_m[:, 0], both_m[:, 1]


def _measure(problem: Problem, link: Ints, points: Floats) -> Floats | float:
    """The length and the priced length of a polyline at the map's scale, or one number where they are the same."""
    routes = problem.routes
    if routes.surface is None:
        rise_m = 0 if problem.site.z is None else np.ptp(problem.site.z[link])
        return math.hypot(shapely.LineString(points).length, rise_m)
    length_m, weighted_m = routes.surface.measure(points)
    return np.array([length_m, length_m if routes.weighted_m is None else weighted_m])


class Courses:
    """The polylines of some links, and the rules of geometry that they break. Results name a link by its row in `ends`.

    Args:
        routes: the routes of all links, with the positions of the nodes and the area.
        ends: per link, its two nodes.
        own: per link, its course, or None where it takes its route. By default all take their routes.
    """

    def __init__(self, routes: Routes, ends: Ints, own: Sequence[Floats | None] = ()) -> None:
        self._routes = routes
        self._ends = ends
        self._own = {link: course for link, course in enumerate(own) if course is not None}
        all_straight = routes.trace is None and not self._own
        if all_straight or not len(ends):
            self._points = routes.xy[ends.ravel()]
            sizes = [2] * len(ends)
        else:
            polylines = [
                self._own[link] if link in self._own else routes.path(*nodes)
                for link, nodes in enumerate(ends.tolist())
            ]
            self._points = np.vstack(polylines)
            sizes = list(map(len, polylines))
        self._link_of = np.repeat(np.arange(len(ends)), sizes)  # per point
        self._lines = shapely.linestrings(self._points, indices=self._link_of)

    def crossings(self) -> list[tuple[int, int]]:
        """The pairs of links that cross, in order. A course that crosses itself is paired with itself."""
        starts_leg = self._link_of[:-1] == self._link_of[1:]
        starts = np.flatnonzero(starts_leg)
        legs = np.stack([self._points[starts], self._points[starts + 1]], axis=1)
        link_of_leg = self._link_of[starts]
        tree = shapely.STRtree(shapely.linestrings(legs))

        # Legs that cut each other. Only those whose boxes meet are tested, and each pair of links once.
        pairs = tree.query(tree.geometries)
        one, other = link_of_leg[pairs]
        within_a_course = (one == other) & np.isin(one, list(self._own))
        pairs = pairs[:, (one < other) | within_a_course]
        pairs = pairs[:, _straddles(*legs[pairs])]
        pairs = pairs[:, _straddles(*legs[pairs[::-1]])]
        found = set(map(tuple, link_of_leg[pairs].T.tolist()))

        # Links of which one has a bend on the other.
        bends = np.flatnonzero(starts_leg[:-1] & starts_leg[1:]) + 1
        bend, leg = tree.query(shapely.points(self._points[bends]), "dwithin", TOLERANCE_M)
        touching = np.sort(np.column_stack([self._link_of[bends[bend]], link_of_leg[leg]]))
        touching = touching[touching[:, 0] != touching[:, 1]]
        for one, other in np.unique(touching, axis=0).tolist():
            if (one, other) not in found and _changes_side(self._lines[one], self._lines[other]):
                found.add((one, other))

        return sorted(found.union(self._crossings_at_nodes()))

    def loose_ends(self) -> Iterator[tuple[int, int, float]]:
        """Yield the link, the node and the metres between them, wherever a course misses the node that it ends at."""
        for link, course in self._own.items():
            for node, point in zip(self._ends[link].tolist(), course[[0, -1]], strict=True):
                distance_m = math.dist(point, self._routes.xy[node])
                if distance_m > SAME_POSITION_M:
                    yield link, node, distance_m

    def on_closed_ground(self, surface: Surface | None) -> Iterator[tuple[int, float]]:
        """Find the courses that run through cells that are too steep or have no height.

        Args:
            surface: the terrain and its steepest allowed slope, or None on flat ground.

        Yields:
            The link, and the metres of it that lie in such cells.
        """
        if surface is None or not self._own:
            return
        terrain = surface.terrain
        is_open = terrain.slope_deg <= (surface.max_slope_deg or 90) + TOLERANCE_DEG
        is_open = np.pad(is_open, 1)  # A border of closed cells stands for all that is off the grid.
        tolerance = TOLERANCE_M / terrain.cell_m
        for link, course in self._own.items():
            points = terrain.drape(course)[:, :2]  # It is cut so that each piece lies in one cell.
            middles = terrain.in_cells((points[:-1] + points[1:]) / 2)
            beside_open = np.zeros(len(middles), dtype=bool)  # A cable may run along the edge of a closed cell.
            for nudge in product((-tolerance, tolerance), repeat=2):
                cells = np.floor(middles + nudge) + 1
                column, row = cells.clip(0, terrain.z.shape[::-1]).astype(int).T
                beside_open |= is_open[row, column]
            pieces_m = np.diff(_chainage_m(points))
            length_m = float(pieces_m[~beside_open].sum())
            if length_m > TOLERANCE_M:
                yield link, length_m

    def too_near(self, clearance_m: float) -> list[tuple[int, int, float]]:
        """Find the links that pass too near a node at which they do not end.

        Args:
            clearance_m: the least distance allowed.

        Returns:
            The link, the node and the metres between them, for each such pair.
        """
        nodes = shapely.points(self._routes.xy)
        link, node = shapely.STRtree(nodes).query(self._lines, "dwithin", clearance_m)
        distance_m = shapely.distance(self._lines[link], nodes[node])
        is_no_end = (self._ends[link] != node[:, None]).all(axis=1)
        near = is_no_end & (distance_m < clearance_m - TOLERANCE_M)
        return sorted(zip(link[near].tolist(), node[near].tolist(), distance_m[near].tolist(), strict=True))

    def outside(self) -> list[tuple[int, float]]:
        """The link and the metres, wherever part of a link lies outside the boundary or in an obstacle."""
        area = self._routes.area_round(self._points)
        if area is None:
            return []
        widened = area.buffer(TOLERANCE_M, join_style="mitre")
        shapely.prepare(widened)
        links = np.flatnonzero(~shapely.covers(widened, self._lines))
        outside_m = shapely.length(shapely.difference(self._lines[links], widened))
        return list(zip(links.tolist(), outside_m.tolist(), strict=True))

    def _crossings_at_nodes(self) -> Iterator[tuple[int, int]]:
        """A course that touches a node crosses the cables there, unless they all leave on one side of it."""
        nodes = shapely.points(self._routes.xy)
        bent = np.array(list(self._own), dtype=np.int64)
        rows, touched = shapely.STRtree(nodes).query(self._lines[bent], "dwithin", TOLERANCE_M)
        for link, node in zip(bent[rows].tolist(), touched.tolist(), strict=True):
            line = self._lines[link]
            neighbours = _neighbours(self._own[link], line.project(nodes[node]))
            if node in self._ends[link] or len(neighbours) < 2:
                continue
            link_by_side = {}
            for other, is_last in np.argwhere(self._ends == node).tolist():
                points = shapely.get_coordinates(self._lines[other])
                if is_last:
                    points = points[::-1]
                middle_of_leg = shapely.Point(points[:2].mean(axis=0))
                if not line.dwithin(middle_of_leg, TOLERANCE_M):  # One that runs along the course has no side.
                    link_by_side[_is_left(self._routes.xy[node], neighbours, points[1])] = other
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
    firsts = np.flatnonzero(touches & ~np.append(False, runs_along))
    lasts = np.flatnonzero(touches & ~np.append(runs_along, False))
    for first, last in zip(firsts, lasts, strict=True):
        if first == 0 or last == len(points) - 1:
            continue
        contact_m = other.project(shapely.points(points[first : last + 1]))
        if contact_m.min() <= TOLERANCE_M or contact_m.max() >= _chainage_m(corners)[-1] - TOLERANCE_M:
            continue
        comes_from_left = _is_left(points[first], _neighbours(corners, contact_m[0]), points[first - 1])
        leaves_to_left = _is_left(points[last], _neighbours(corners, contact_m[-1]), points[last + 1])
        if comes_from_left != leaves_to_left:
            return True
    return False


def _lie_on(line: shapely.LineString, points: Floats) -> Bools:
    return shapely.dwithin(line, shapely.points(points), TOLERANCE_M)


def _chainage_m(points: Floats) -> Floats:
    """The distance along a polyline to each of its points."""
    legs = np.diff(points, axis=0)
    return np.append(0.0, np.hypot(*legs.T).cumsum())


def _neighbours(points: Floats, at_m: float) -> Floats:
    """The points of a polyline just before and just after a distance along it. At an end, there is only one."""
    beyond_m = _chainage_m(points) - at_m
    behind = points[beyond_m < -TOLERANCE_M]
    ahead = points[beyond_m > TOLERANCE_M]
    return np.vstack([behind[-1:], ahead[:1]])


def _is_left(at: Floats, neighbours: Floats, point: Floats) -> bool:
    """Whether `point` lies to the left of a polyline that passes `at` between these two neighbours."""
    behind, ahead, towards = (math.atan2(y, x) for x, y in np.vstack([neighbours, point]) - at)
    return (towards - ahead) % math.tau < (behind - ahead) % math.tau
