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
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model import Routes
from wfkit.model.base import Floats
from wfkit.model.routes import planar_length_m
from wfkit.model.surface import Surface
from wfkit.model.terrain import Terrain
from wfkit.routing.detour import LANE_M, NO_NODE, TOUCH_M, detour
from wfkit.routing.plane import cross_products, lengths, rings_of, unit_vectors
from wfkit.routing.terrain.ground import survey


@dataclass(frozen=True)
class BendParameters:
    """How courses are sought.

    Attributes:
        first_allowance: what the first search may add to the route's priced length, as a share of it.
        allowance_growth: the factor on the allowance from each search to the next.
        max_allowance: the largest allowance, as a multiple of the route's priced length plus the site's diagonal.
        node_sides: the sides of the polygon on which a cable rounds a node. More give shorter courses and slower
            searches; 16 stay within 2 % of the clearance.
        small_node_sides: the same, where the clearance is below `small_clearance_m` and so costs next to nothing.
        small_clearance_m: see `small_node_sides`.
        node_rotation: turns those polygons, in radians, so that no ray lies along the rows of a regular farm.
        taut_margin: a leg at a peg may deviate from a taut one by this factor, since lanes lie a little off the peg.
        zone_slack: what is added to the sine of that deviation at the corner of a zone.
        cable_slack: the same at the bend of a laid cable.
    """

    first_allowance: float = 1e-3
    allowance_growth: float = 6.0
    max_allowance: float = 2.0
    node_sides: int = 16
    small_node_sides: int = 6
    small_clearance_m: float = 0.5
    node_rotation: float = 0.1234
    taut_margin: float = 1.2
    zone_slack: float = 0.01
    cable_slack: float = 0.5


PARAMETERS = BendParameters()
LEAST_BEND = 1e-7  # in radians; a point with less lies on a straight line
PEG_REACH = 2.2  # in clearances: how far from a route the pegs lie of a node that the route passes too near
FLAT = Surface(Terrain(np.zeros((2, 2)), (0, 0), 1.0))  # The compiled search needs a terrain even where it uses none.


class Bender:
    """Finds courses on one site, and remembers what it has learnt of the site from one link to the next.

    Args:
        routes: the site's routes, with the area and the terrain that they keep to.
        clearance_m: the distance that a course keeps from the nodes that it does not end at.
    """

    def __init__(self, routes: Routes, clearance_m: float) -> None:
        self._routes = routes
        self._clearance_m = max(clearance_m, LANE_M)
        self._xy = np.array(routes.xy)
        self._diagonal_m = float(np.hypot(*np.ptp(self._xy, axis=0)))

        self._pegs = _pegs_round_nodes(self._xy, self._clearance_m)
        first_lanes = self._pegs[:, :2] + LANE_M * self._pegs[:, 2:4]
        area = routes.area_round(first_lanes)
        if area is not None:
            self._pegs = self._pegs[shapely.contains_xy(area, *first_lanes.T)]
        self._use_area(area)

        surface = routes.surface
        self._ground, _ = survey(surface or FLAT)
        self._grid = np.zeros(3)
        if surface is not None:
            terrain = surface.terrain
            self._grid[:] = *terrain.origin_xy, terrain.cell_m
            corners = self._ground.corners * terrain.cell_m + terrain.origin_xy
            self._pegs = np.vstack([self._pegs, _free_pegs(corners)])

        # Routes round zones bend only at the zones' corners, which are pegs already. Other routes may bend anywhere.
        self._bends_in_the_open = routes.trace is not None and (surface is not None or area is None)

    def find_course(
        self, start: int, end: int, route: Floats, walls: Floats, most_m: float
    ) -> tuple[Floats | None, float]:
        """Find the cheapest course of a link that crosses none of the laid cables.

        Args:
            start: the node at which the link starts.
            end: the node at which it ends.
            route: the link's route, from `start` to `end`.
            walls: the legs of the laid cables as `legs` gives them, each cable's in order.
            most_m: the most priced metres that the course may add to the route.

        Returns:
            The course's points, and the priced metres that it adds. If none is found, None and infinity.
        """
        surface = self._routes.surface
        route_m = surface.measure(route)[1] if surface else planar_length_m(route)
        most_m = min(most_m, PARAMETERS.max_allowance * (route_m + self._diagonal_m))
        allowance_m = min(PARAMETERS.first_allowance * route_m, most_m)
        may_be_straight = len(route) == 2 or surface is not None
        pegs = self._pegs
        if self._bends_in_the_open:
            pegs = np.vstack([pegs, _pegs_at_cable_bends(walls), _free_pegs(route[1:-1])])

        if (start, end) not in self._rings_met:
            self._rings_met[start, end] = self._rings_at(route, PEG_REACH * self._clearance_m) - self._window_rings
        met = self._rings_met[start, end]
        while True:
            all_walls, all_pegs = self._with_rings(walls, pegs, met)
            course, priced_m = detour(
                self._xy,
                start,
                end,
                self._clearance_m,
                all_pegs,
                all_walls,
                route_m + allowance_m,
                may_be_straight,
                self._ground,
                self._grid,
            )
            if not len(course):
                if allowance_m >= most_m:
                    return None, math.inf
                allowance_m = min(PARAMETERS.allowance_growth * allowance_m, most_m)
                continue

            new = self._rings_at(course) - met
            if not new:
                return _without_loops(course), max(0.0, priced_m - route_m)
            if self._routes.wider_area and new & self._window_rings:
                # The course has met the window's edge, which is no boundary. Start again in a larger window.
                self._use_area(self._routes.wider_area(np.vstack([self._window, course])))
                return self.find_course(start, end, route, walls, most_m)
            met |= new

    def _use_area(self, area: BaseGeometry | None) -> None:
        """Take the rings of this area, and forget those of the one before."""
        self._rings = shapely.STRtree(rings_of(area))
        self._window = shapely.get_coordinates(shapely.envelope(area))
        self._window_rings = self._rings_at(self._window) if self._routes.wider_area else set()
        self._walls_and_pegs: dict[int, tuple[Floats, Floats]] = {}  # by ring
        self._rings_met: dict[tuple[int, int], set[int]] = {}  # by link

    def _rings_at(self, polyline: Floats, reach_m: float = TOUCH_M) -> set[int]:
        """The rings within reach of a polyline. By default, those that it touches or crosses."""
        if not len(self._rings):
            return set()
        return set(self._rings.query(shapely.LineString(polyline), "dwithin", reach_m).tolist())

    def _with_rings(self, walls: Floats, pegs: Floats, rings: set[int]) -> tuple[Floats, Floats]:
        """The walls and the pegs, followed by the edges and the corners of some rings."""
        if not rings:
            return walls, pegs
        ring_walls, ring_pegs = zip(*map(self._ring, sorted(rings)), strict=True)
        return np.vstack([walls, *ring_walls]), np.vstack([pegs, *ring_pegs])

    def _ring(self, ring: int) -> tuple[Floats, Floats]:
        """The walls and the pegs of one ring."""
        if ring not in self._walls_and_pegs:
            points = shapely.get_coordinates(shapely.remove_repeated_points(self._rings.geometries[ring]))
            behind = np.roll(points[:-1], 1, axis=0)
            pegs = _pegs_at_bends(behind, points[:-1], points[1:], of_zone=True)
            self._walls_and_pegs[ring] = legs([points]), pegs
        return self._walls_and_pegs[ring]


def legs(polylines: Iterable[Floats]) -> Floats:
    """The straight pieces of some polylines, in order, as rows of x0, y0, x1, y1."""
    pieces = [np.hstack([points[:-1], points[1:]]) for points in polylines]
    return np.vstack([np.empty((0, 4)), *pieces])


def _without_loops(course: Floats) -> Floats:
    """The course, cut short wherever it crosses itself. Beside cheap ground, the search may double back at a node."""
    if len(course) < 4 or shapely.LineString(course).is_simple:
        return course
    pieces = shapely.linestrings(legs([course]).reshape(-1, 2, 2))
    first, last = next(iter(np.argwhere(np.triu(shapely.crosses(pieces[:, None], pieces), 2))), (0, 0))
    if first == last:
        return course
    crossing = shapely.get_coordinates(pieces[first] & pieces[last])
    return _without_loops(np.vstack([course[: first + 1], crossing, course[last + 1 :]]))


def _pegs_round_nodes(xy: Floats, clearance_m: float) -> Floats:
    """Pegs at the corners of a polygon round each node, whose sides keep the clearance."""
    sides = PARAMETERS.small_node_sides if clearance_m < PARAMETERS.small_clearance_m else PARAMETERS.node_sides
    angles = PARAMETERS.node_rotation + np.arange(sides) * math.tau / sides
    rays = np.tile(unit_vectors(angles), (len(xy), 1))
    node = np.repeat(np.arange(len(xy)), sides)
    points = xy[node] + rays * clearance_m / math.cos(math.pi / sides)
    max_sine = math.sin(PARAMETERS.taut_margin * math.pi / sides)
    return np.column_stack([points, rays, np.full(len(node), max_sine), node])


def _pegs_at_cable_bends(walls: Floats) -> Floats:
    """Pegs wherever one leg of the laid cables starts at the end of the leg before."""
    starts = walls[:, :2]
    ends = walls[:, 2:]
    joined = np.flatnonzero((ends[:-1] == starts[1:]).all(axis=1))
    return _pegs_at_bends(starts[joined], ends[joined], ends[joined + 1], of_zone=False)


def _pegs_at_bends(behind: Floats, at: Floats, ahead: Floats, of_zone: bool) -> Floats:
    """Pegs on the outer side of the bends `at`, given the point before and the point after each."""
    arriving = (at - behind) / lengths(at - behind)[:, None]
    leaving = (ahead - at) / lengths(ahead - at)[:, None]
    outwards = arriving - leaving
    size = lengths(outwards)  # twice the sine of half the turn
    kept = size > LEAST_BEND
    slack = PARAMETERS.cable_slack
    if of_zone:  # The area lies to the left of its outline, which juts into it only at right turns.
        kept &= cross_products(arriving, leaving) < 0
        slack = PARAMETERS.zone_slack
    rays = outwards[kept] / size[kept, None]
    max_sine = PARAMETERS.taut_margin * (size[kept] / 2) + slack
    return np.column_stack([at[kept], rays, max_sine, np.full(len(rays), NO_NODE)])


def _free_pegs(points: Floats) -> Floats:
    """Pegs that a cable may pass in any direction. They have no ray, and so one lane."""
    return np.column_stack([points, np.tile([0.0, 0.0, 1.0, NO_NODE], (len(points), 1))])
