"""Finds one link a course round the cables that are already laid.

This module turns a site into the pegs and walls that `detour` searches among, and keeps each search small in two ways:

- A search may add only a little to the route's length, so it looks at little ground. If it finds no course, it is
  repeated with a larger allowance.
- It knows only those rings of the area that the link has run into before. If its course meets another, that ring is
  added and the search is repeated. Leaving out a wall can only make a course cheaper, so a course that meets none of
  the other rings is the cheapest with them too.

Pegs outside the area are dropped, so a zone beside a node can bar the way round it without ever being run into. The
rings that could hide the pegs of a node on the link's route are therefore known from the start. At a node
farther off, such a zone can still hide a cheaper course. No bound rests on these courses.
"""

import math
from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from wfkit.model import Routes
from wfkit.model.base import Floats
from wfkit.model.routes import planar_length_m
from wfkit.model.surface import Surface
from wfkit.model.terrain import Terrain, legs_along
from wfkit.routing.detour import LANE_M, NO_NODE, TOUCH_M, detour
from wfkit.routing.terrain.ground import survey
from wfkit.routing.vectors import Points, Records, as_points, as_xy, records, rings_of

# What a search may add to the route's priced length.
FIRST_ALLOWANCE = 1e-3  # as a share of that length
ALLOWANCE_GROWTH = 6.0  # from each search to the next
MAX_ALLOWANCE = 2.0  # as a multiple of that length plus the site's diagonal

# The polygon on which a cable rounds a node. More sides give shorter courses and slower searches.
NODE_SIDES = 16  # They stay within 2 % of the clearance.
SMALL_NODE_SIDES = 6
SMALL_CLEARANCE_M = 0.5  # A smaller one costs next to nothing, and takes `SMALL_NODE_SIDES`.
NODE_ROTATION = 0.1234  # in radians, so that no ray lies along the rows of a regular farm
PEG_REACH = 2.2  # in clearances: how far from a route the pegs lie of a node that the route passes too near

# Lanes lie a little off their peg, so a leg there may deviate from a taut one.
TAUT_MARGIN = 1.2  # the factor on the angle
ZONE_SLACK = 0.01  # is added to its sine at the corner of a zone
CABLE_SLACK = 0.5  # and at the bend of a laid cable

LEAST_BEND = 1e-7  # in radians; a point with less lies on a straight line
FLAT = Surface(Terrain(np.zeros((2, 2)), (0, 0), 1.0))  # The compiled search needs a terrain even where it uses none.
NO_WALLS = np.empty((0, 2), dtype=complex)


class Course(NamedTuple):
    """A link's polyline, the same as `legs`, and the priced metres that it adds to the route."""

    xy: Floats
    walls: Points
    added_m: float = 0.0


class Bender:
    """Finds courses on one site, and remembers what it has learnt of the site from one link to the next.

    Args:
        routes: the site's routes, with the area and the terrain that they keep to.
        clearance_m: the distance that a course keeps from the nodes that it does not end at.

    Attributes:
        route: gives the `Course` along the route from one node to another, and remembers it.
    """

    def __init__(self, routes: Routes, clearance_m: float) -> None:
        self._routes = routes
        self._clearance_m = max(clearance_m, LANE_M)
        self._nodes = as_points(routes.xy)
        self._diagonal_m = math.hypot(*np.ptp(routes.xy, axis=0))
        self._ground = ground = survey(routes.surface or FLAT)[0]

        pegs = _pegs_round_nodes(self._nodes, self._clearance_m)
        first_lanes = as_xy(pegs["at"] + LANE_M * pegs["ray"])
        area = routes.area_round(first_lanes)
        if area is not None:
            pegs = pegs[shapely.contains_xy(area, first_lanes)]
        self._pegs = np.append(pegs, _pegs(ground.origin + ground.cell_m * ground.corners))
        self._use_area(area)
        self.route = cache(partial(_along_route, routes))

        # Routes round zones bend only at the zones' corners, which are pegs already. Other routes may bend anywhere.
        self._bends_in_the_open = routes.trace and (routes.surface or area is None)

    def find_course(self, start: int, end: int, laid: Iterable[Points], most_m: float) -> Course | None:
        """Find the cheapest course of a link that crosses none of the laid cables.

        Args:
            start: the node at which the link starts.
            end: the node at which it ends.
            laid: the `legs` of each of those cables.
            most_m: the most priced metres that the course may add to the route.

        Returns:
            The course, or None if none is found.
        """
        ends = (start, end)
        route = self.route(start, end).xy
        walls = np.concatenate([NO_WALLS, *laid])
        surface = self._routes.surface
        on_terrain = surface is not None
        route_m = surface.measure(route)[1] if surface else planar_length_m(route)
        most_m = min(most_m, MAX_ALLOWANCE * (route_m + self._diagonal_m))
        allowance_m = FIRST_ALLOWANCE * route_m
        pegs = self._pegs
        if self._bends_in_the_open:
            pegs = np.hstack([pegs, _pegs_at_bends(walls, of_zone=False), _pegs(as_points(route[1:-1]))])

        if ends not in self._rings_met:
            self._rings_met[ends] = self._rings_at(route, PEG_REACH * self._clearance_m) - self._window_rings
        met = self._rings_met[ends]
        while True:
            ring_walls = [self._ring(ring)[0] for ring in sorted(met)]
            ring_pegs = [self._ring(ring)[1] for ring in sorted(met)]
            points, priced_m = detour(
                self._nodes,
                ends,
                self._clearance_m,
                (np.hstack([pegs, *ring_pegs]) if met else pegs).view(np.recarray),
                np.vstack([walls, *ring_walls]),
                route_m + min(allowance_m, most_m),
                len(route) == 2 or on_terrain,
                self._ground,
                on_terrain,
            )
            if not len(points):
                if allowance_m >= most_m:
                    return None
                allowance_m *= ALLOWANCE_GROWTH
                continue

            course = as_xy(points)
            new = self._rings_at(course) - met
            if not new:
                course = _without_loops(course)
                return Course(course, legs(course), max(0.0, priced_m - route_m))
            if self._routes.wider_area and new & self._window_rings:
                # The course has met the window's edge, which is no boundary. Start again in a larger window.
                self._use_area(self._routes.wider_area(np.vstack([self._window, course])))
                return self.find_course(start, end, [walls], most_m)
            met |= new

    def _use_area(self, area: BaseGeometry | None) -> None:
        """Take the rings of this area, and forget those of the one before."""
        self._rings = shapely.STRtree(rings_of(area))
        self._window = shapely.get_coordinates(shapely.envelope(area))
        self._window_rings = self._rings_at(self._window) if self._routes.wider_area else set()
        self._rings_met: dict[tuple[int, int], set[int]] = {}  # by link
        self._ring = cache(self._walls_and_pegs)

    def _rings_at(self, polyline: Floats, reach_m: float = TOUCH_M) -> set[int]:
        """The rings within reach of a polyline. By default, those that it touches or crosses."""
        if not len(self._rings):
            return set()
        return set(self._rings.query(shapely.LineString(polyline), "dwithin", reach_m).tolist())

    def _walls_and_pegs(self, ring: int) -> tuple[Points, Records]:
        """The edges and the corners of one ring."""
        walls = legs(shapely.get_coordinates(shapely.remove_repeated_points(self._rings.geometries[ring])))
        return walls, _pegs_at_bends(np.vstack([walls[-1:], walls]), of_zone=True)


def legs(polyline: Floats) -> Points:
    """The straight pieces of a polyline in order, by [leg, end]."""
    return as_points(legs_along(polyline))


def _along_route(routes: Routes, start: int, end: int) -> Course:
    xy = routes.path(start, end)
    xy = xy[abs(np.diff(as_points(xy), prepend=np.inf)) > TOUCH_M / 2]  # No point may repeat the last.
    return Course(xy, legs(xy))


def _without_loops(course: Floats) -> Floats:
    """The course, cut short wherever it crosses itself. Beside cheap ground, the search may double back at a node."""
    if len(course) < 4 or shapely.LineString(course).is_simple:
        return course
    pieces = shapely.linestrings(as_xy(legs(course)))
    for first, last in np.argwhere(np.triu(shapely.crosses(pieces[:, None], pieces), 2)):
        crossing = shapely.get_coordinates(pieces[first] & pieces[last])
        return _without_loops(np.vstack([course[: first + 1], crossing, course[last + 1 :]]))
    return course


def _pegs(at: Points, ray: ArrayLike = 0j, max_sine: ArrayLike = 1.0, node: ArrayLike = NO_NODE) -> Records:
    """Pegs as `detour` takes them. Without a ray they have one lane, and a cable may pass in any direction."""
    return records(at=at, ray=ray, max_sine=max_sine, node=node).ravel()


def _pegs_round_nodes(nodes: Points, clearance_m: float) -> Records:
    """Pegs at the corners of a polygon round each node, whose sides keep the clearance."""
    sides = SMALL_NODE_SIDES if clearance_m < SMALL_CLEARANCE_M else NODE_SIDES
    half_turn = math.pi / sides  # at each corner
    rays = np.exp(1j * (NODE_ROTATION + 2 * half_turn * np.arange(sides)))
    node = np.arange(len(nodes))[:, None]
    return _pegs(nodes[node] + rays * clearance_m / math.cos(half_turn), rays, math.sin(TAUT_MARGIN * half_turn), node)


def _pegs_at_bends(walls: Points, of_zone: bool) -> Records:
    """Pegs on the outer side, wherever one wall starts at the end of the wall before."""
    starts, ends = walls.T
    directions = np.sign(ends - starts)
    arriving = directions[:-1]
    leaving = directions[1:]
    outwards = arriving - leaving
    half_sine = abs(outwards) / 2  # the sine of half the turn
    is_bend = (ends[:-1] == starts[1:]) & (half_sine > LEAST_BEND / 2)
    slack = CABLE_SLACK
    if of_zone:  # The area lies to the left of its outline, which juts into it only at right turns.
        is_bend &= (leaving / arriving).imag < 0
        slack = ZONE_SLACK
    return _pegs(starts[1:], np.sign(outwards), TAUT_MARGIN * half_sine + slack)[is_bend]
