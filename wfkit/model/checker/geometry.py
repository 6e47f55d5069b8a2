"""Where cables cross, pass too near a node, or leave their area."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.problem import Problem
from wfkit.model.routes import Routes
from wfkit.model.site import SAME_POSITION_M
from wfkit.model.surface import Surface

TOLERANCE_M = 1e-6


def lengths_m(problem: Problem, ends: Ints, own: Sequence[Floats | None]) -> tuple[Floats, Floats]:
    """Per link, its length and its priced length. One with a course of its own is stretched as its route is."""
    routes, z = problem.routes, problem.site.z
    both = np.column_stack([routes.length_m[tuple(ends.T)], routes.priced_m[tuple(ends.T)]])
    for row, course in enumerate(own):
        if course is None or not np.isfinite(both[row]).all():
            continue
        for points, power in ((course, 1), (routes.path(*ends[row]), -1)):
            if routes.surface is None:
                both[row] *= (
                    math.hypot(shapely.LineString(points).length, 0 if z is None else np.ptp(z[ends[row]])) ** power
                )
            else:
                both[row] *= np.array(routes.surface.measure(points))[[0, int(routes.weighted_m is not None)]] ** power
        if routes.surface is not None and problem.limits.allow_bends:
            both[row, 1] = max(both[row, 1], routes.priced_m[tuple(ends[row])])
    return both[:, 0], both[:, 1]


class Courses:
    """The polylines of some links: their `own`, or else their routes. Results name a link by its row in `ends`."""

    def __init__(self, routes: Routes, ends: Ints, own: Sequence[Floats | None] = ()) -> None:
        self._ends, self._xy = ends, routes.xy
        self._own = {link: course for link, course in enumerate(own) if course is not None}
        if (routes.trace is None and not self._own) or not len(ends):
            points, sizes = routes.xy[ends.ravel()], np.full(len(ends), 2)
        else:
            paths = [self._own[k] if k in self._own else routes.path(*link) for k, link in enumerate(ends.tolist())]
            points, sizes = np.vstack(paths), np.array([len(path) for path in paths])
        self._points = points
        self._link_of = np.repeat(np.arange(len(ends)), sizes)
        self._lines = shapely.linestrings(points, indices=self._link_of)

    def crossings(self) -> list[tuple[int, int]]:
        """The pairs in which one cable passes from one side of the other to the opposite side."""
        goes_on = self._link_of[:-1] == self._link_of[1:]
        starts = np.flatnonzero(goes_on)
        segments = np.stack([self._points[starts], self._points[starts + 1]], axis=1)
        link_of = self._link_of[starts]
        tree = shapely.STRtree(shapely.linestrings(segments))

        one, other = tree.query(tree.geometries)
        distinct = (link_of[one] < link_of[other]) | (
            (link_of[one] == link_of[other]) & np.isin(link_of[one], [*self._own])
        )
        one, other = one[distinct], other[distinct]
        for _ in range(2):
            straddling = _straddles(segments[one], segments[other])
            one, other = other[straddling], one[straddling]
        found = set(zip(link_of[one].tolist(), link_of[other].tolist(), strict=True))

        bends = np.flatnonzero(goes_on[:-1] & goes_on[1:]) + 1
        bend, segment = tree.query(shapely.points(self._points[bends]), "dwithin", TOLERANCE_M)
        touching = np.sort(np.column_stack([self._link_of[bends[bend]], link_of[segment]]))
        for pair in map(tuple, np.unique(touching[touching[:, 0] != touching[:, 1]], axis=0).tolist()):
            if pair not in found and _changes_side(*self._lines[list(pair)]):
                found.add(pair)
        return sorted(found | set(self._through_nodes()))

    def _through_nodes(self) -> Iterator[tuple[int, int]]:
        """A course that touches a node crosses the cables there, unless they all leave on one side of it."""
        nodes = shapely.points(self._xy)
        own = np.array([*self._own], dtype=np.int64)
        rows, touched = shapely.STRtree(nodes).query(self._lines[own], "dwithin", TOLERANCE_M)
        for link, node in zip(own[rows].tolist(), touched.tolist(), strict=True):
            corners, at = self._own[link], self._xy[node]
            stations_m = _stations_m(corners) - shapely.line_locate_point(self._lines[link], nodes[node])
            behind, ahead = corners[stations_m < -TOLERANCE_M], corners[stations_m > TOLERANCE_M]
            if node in self._ends[link] or not len(behind) or not len(ahead):
                continue
            sides = {}
            for other, end in np.argwhere(self._ends == node).tolist():
                points = shapely.get_coordinates(self._lines[other])[:: -1 if end else 1]
                if not shapely.dwithin(self._lines[link], shapely.Point(points[:2].mean(axis=0)), TOLERANCE_M):
                    sides[_points_left(np.array([behind[-1], ahead[0], points[1]]) - at)] = other
            if len(sides) == 2:
                yield min(link, sides[True]), max(link, sides[True])

    def loose_ends(self) -> Iterator[tuple[int, int, float]]:
        """Link, node and distance, wherever a course of its own does not reach the node that it ends at."""
        for link, course in self._own.items():
            for node, point in zip(self._ends[link].tolist(), course[[0, -1]], strict=True):
                if (distance_m := math.dist(point, self._xy[node])) > SAME_POSITION_M:
                    yield link, node, distance_m

    def on_closed_ground(self, surface: Surface | None) -> Iterator[tuple[int, float]]:
        """Link and length, wherever a course of its own runs through cells that are too steep or lack a height."""
        if surface is None or not self._own:
            return
        terrain = surface.terrain
        is_open = np.pad(terrain.slope_deg <= (surface.max_slope_deg or 90) + 1e-9, 1)
        for link, course in self._own.items():
            points = terrain.drape(course)[:, :2]
            middles = terrain.in_cells((points[:-1] + points[1:]) / 2)
            beside_open = np.zeros(len(middles), dtype=bool)  # A cable may run along the edge of a closed cell.
            for nudge in np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * TOLERANCE_M / terrain.cell_m:
                column, row = np.clip(np.floor(middles + nudge) + 1, 0, terrain.z.shape[::-1]).astype(int).T
                beside_open |= is_open[row, column]
            if (length_m := float(np.diff(_stations_m(points))[~beside_open].sum())) > TOLERANCE_M:
                yield link, length_m

    def too_near(self, clearance_m: float) -> list[tuple[int, int, float]]:
        """Link, node and distance, wherever a cable is nearer than that to a node that it does not end at."""
        nodes = shapely.points(self._xy)
        link, node = shapely.STRtree(nodes).query(self._lines, "dwithin", clearance_m)
        distance_m = shapely.distance(self._lines[link], nodes[node])
        near = (distance_m < clearance_m - TOLERANCE_M) & (self._ends[link] != node[:, None]).all(axis=1)
        return sorted(zip(link[near].tolist(), node[near].tolist(), distance_m[near].tolist(), strict=True))

    def outside(self, area: BaseGeometry) -> list[tuple[int, float]]:
        """Link and length, wherever part of a cable lies outside `area`."""
        widened = area.buffer(TOLERANCE_M, join_style="mitre")
        shapely.prepare(widened)
        links = np.flatnonzero(~shapely.covers(widened, self._lines))
        lengths_m = shapely.length(shapely.difference(self._lines[links], widened))
        return list(zip(links.tolist(), lengths_m.tolist(), strict=True))


def _straddles(segments: Floats, others: Floats) -> Bools:
    """Whether the ends of each segment lie clear of the line through the other, one on each side."""
    along = others[:, 1] - others[:, 0]
    offset = segments - others[:, :1]
    left = along[:, :1] * offset[..., 1] - along[:, 1:] * offset[..., 0]
    margin = TOLERANCE_M * np.hypot(*along.T)
    return (np.maximum(*left.T) > margin) & (np.minimum(*left.T) < -margin)


def _changes_side(cable: shapely.LineString, other: shapely.LineString) -> bool:
    """Whether `cable` joins `other` on one side and leaves it on the opposite one, with no end in the contact."""
    own, corners = shapely.get_coordinates(cable), shapely.get_coordinates(other)
    shared = corners[shapely.dwithin(cable, shapely.points(corners), TOLERANCE_M)]
    stations_m = np.concatenate([_stations_m(own), shapely.line_locate_point(cable, shapely.points(shared))])
    order = stations_m.argsort()
    points = np.vstack([own, shared])[order][np.diff(stations_m[order], prepend=-1.0) > TOLERANCE_M]

    # Every contact now starts and stops at one of `points`.
    touches = shapely.dwithin(other, shapely.points(points), TOLERANCE_M)
    runs_along = touches[:-1] & touches[1:]
    runs_along &= shapely.dwithin(other, shapely.points((points[:-1] + points[1:]) / 2), TOLERANCE_M)
    firsts = np.flatnonzero(touches & ~np.append(False, runs_along))
    lasts = np.flatnonzero(touches & ~np.append(runs_along, False))
    corners_m = _stations_m(corners)
    for first, last in zip(firsts, lasts, strict=True):
        if first == 0 or last == len(points) - 1:
            continue
        contact_m = shapely.line_locate_point(other, shapely.points(points[first : last + 1]))
        if contact_m.min() <= TOLERANCE_M or contact_m.max() >= corners_m[-1] - TOLERANCE_M:
            continue
        sides = set()
        for at, towards, station_m in ((first, first - 1, contact_m[0]), (last, last + 1, contact_m[-1])):
            behind = corners[corners_m < station_m - TOLERANCE_M][-1]
            ahead = corners[corners_m > station_m + TOLERANCE_M][0]
            sides.add(_points_left(np.array([behind, ahead, points[towards]]) - points[at]))
        if len(sides) == 2:
            return True
    return False


def _stations_m(points: Floats) -> Floats:
    """The distance along a polyline to each of its points."""
    return np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())


def _points_left(directions: Floats) -> bool:
    """Given the directions back and ahead along a path, and a third: whether the third points to the path's left."""
    behind, ahead, third = (math.atan2(y, x) for x, y in directions)
    return (third - ahead) % math.tau < (behind - ahead) % math.tau
