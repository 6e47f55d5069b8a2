"""The trenches of a layout, as the checker works them out.

All legs of all links are laid end to end along one axis, the *chainage*. It is marked where other legs and roads run
along them, and where they pass an outline. Between two marks lies a *span*, with one number of circuits and one ground.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from wfkit.model.base import Floats, Ints
from wfkit.model.checker.geometry import TOLERANCE_M
from wfkit.model.ground import Ground
from wfkit.model.problem import Problem


class _Chainage:
    """Polylines, laid end to end."""

    def __init__(self, shapes: Sequence[shapely.Geometry] | np.ndarray) -> None:
        points, line = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
        steps = np.diff(points, axis=0)
        is_leg = (np.diff(line) == 0) & steps.any(axis=1)
        self.line = line[1:][is_leg]  # per leg
        self._starts = points[:-1][is_leg]
        self._length_m = np.hypot(*steps[is_leg].T)
        self._directions = steps[is_leg] / self._length_m[:, None]
        self.marks_m = np.append(0.0, self._length_m.cumsum())
        self.legs = shapely.linestrings(np.stack([self._starts, points[1:][is_leg]], axis=1))

    def _along_m(self, leg: Ints, points: Floats) -> Floats:
        return ((points - self._starts[leg]) * self._directions[leg]).sum(axis=1).clip(0, self._length_m[leg])

    def leg_at(self, chainage_m: Floats) -> Ints:
        return self.marks_m[1:-1].searchsorted(chainage_m)

    def points_at(self, leg: Ints, chainage_m: Floats) -> Floats:
        return self._starts[leg] + self._directions[leg] * (chainage_m - self.marks_m[leg])[:, None]

    def beside(self, other: "_Chainage") -> Floats:
        """Wherever a leg of `other` runs along one of these, a column of the chainages from and to which it does."""
        leg, near = shapely.STRtree(other.legs).query(self.legs, "dwithin", TOLERANCE_M)
        ends = shapely.get_coordinates(other.legs[near]).reshape(-1, 2, 2).transpose(1, 0, 2)
        ranges_m = np.sort([self.marks_m[leg] + self._along_m(leg, points) for points in ends], axis=0)
        touches = [
            shapely.dwithin(other.legs[near], shapely.points(self.points_at(leg, at_m)), 2 * TOLERANCE_M)
            for at_m in ranges_m
        ]
        return ranges_m[:, np.all(touches, axis=0) & (np.ptp(ranges_m, axis=0) > TOLERANCE_M)]

    def meetings(self, lines: np.ndarray) -> tuple[Floats, Ints]:
        """The chainages at which some lines are met, and the place of the line at each."""
        place, leg = shapely.STRtree(self.legs).query(lines, "intersects")
        points, pair = shapely.get_coordinates(shapely.intersection(lines[place], self.legs[leg]), return_index=True)
        return self.marks_m[leg[pair]] + self._along_m(leg[pair], points), place[pair]

    def spans_m(self, *marks_m: Floats) -> Floats:
        """A column of two chainages for each span between the legs' ends and those marks, but for rounding's."""
        all_m = np.unique(np.concatenate([self.marks_m, *(own.ravel() for own in marks_m)]))
        return np.array([all_m[:-1], all_m[1:]])[:, np.diff(all_m) > TOLERANCE_M / 10]


def _covering(ranges_m: Floats, chainage_m: Floats) -> Ints:
    """How many of the ranges hold each chainage."""
    begun, ended = (np.sort(own).searchsorted(chainage_m) for own in ranges_m)
    return begun - ended


class Trenching:
    """The spans of some links, and the rules and prices that follow from them.

    Args:
        problem: gives the ground and the rules for sharing.
        paths: per link, its polyline.

    Attributes:
        circuits: per link, the most in any trench that it passes.
    """

    def __init__(self, problem: Problem, paths: list[Floats]) -> None:
        self._problem = problem
        self._ground = ground = problem.ground or Ground()
        self._lines = [shapely.LineString(path) for path in paths]
        self._chainage = chainage = _Chainage(self._lines)
        _, near = ground._road_legs.query(chainage.legs, "dwithin", TOLERANCE_M)
        self._near_roads = ground._road_legs.geometries[np.unique(near)]
        cables_m = chainage.beside(chainage)
        roads_m = chainage.beside(_Chainage(self._near_roads))
        outlines_m, _ = chainage.meetings(shapely.boundary(ground._zone_shapes))

        # The rest is per span.
        self._spans_m = chainage.spans_m(cables_m, roads_m, outlines_m)
        middles_m = self._spans_m.mean(axis=0)
        leg = chainage.leg_at(middles_m)
        self._link = chainage.line[leg]
        self._ends = np.stack([chainage.points_at(leg, at_m) for at_m in self._spans_m], axis=1)
        self._is_road = _covering(roads_m, middles_m) > 0
        self._circuits = _covering(cables_m, middles_m).clip(1, None if problem.trenches else 1)
        self.circuits: Ints = np.ones(len(paths), dtype=np.int64)
        np.maximum.at(self.circuits, self._link, self._circuits)

    def costs(self, priced_m: Floats) -> Floats:
        """Per link, its share of the trenches that it lies in and of their crossings, given its priced length."""
        problem = self._problem
        ground = self._ground
        price = np.full(len(self._link), -1.0)
        zone, span = shapely.STRtree(shapely.points(self._ends.mean(axis=1))).query(ground._zone_shapes, "intersects")
        np.maximum.at(price, span, [ground.zones[place].price for place in zone])
        price[price < 0] = problem.tariff.economics.trench_per_m
        if ground.road_trench_per_m is not None:
            price[self._is_road] = ground.road_trench_per_m

        surface = problem.routes.surface
        on_map_m = surface.measure_legs(self._ends)[:, 1] if surface else np.ptp(self._spans_m, axis=0)
        cost = price * on_map_m * (priced_m / np.bincount(self._link, on_map_m))[self._link]
        crossed_m, place = self._chainage.meetings(ground._crossing_shapes)
        np.add.at(cost, self._spans_m[1, :-1].searchsorted(crossed_m), [ground.crossings[line].price for line in place])
        extra_share = problem.trenches.extra_circuit_share if problem.trenches else 1.0
        return np.bincount(self._link, cost * (1 + extra_share * (self._circuits - 1)) / self._circuits).astype(float)

    def is_sheltered(self, link: int, place: shapely.Geometry, within_m: float = 2 * TOLERANCE_M) -> bool:
        """Whether a link is on a road or in a shared trench anywhere within that distance of a place."""
        sheltered = self._ends[(self._link == link) & (self._is_road | (self._circuits > 1))]
        return self._ground.keep_to_roads or bool(
            shapely.dwithin(shapely.linestrings(sheltered), place, within_m).any()
        )

    def may_cross(self, one: int, other: int) -> bool:
        """Whether two links are both sheltered wherever they meet, their own ends aside."""
        first = self._lines[one]
        second = self._lines[other]
        # Lines that are the same but for rounding need not intersect, so the points of each that touch the other count.
        points = shapely.points(shapely.get_coordinates([first, second, first & second]))
        meets = first.dwithin(points, TOLERANCE_M) & second.dwithin(points, TOLERANCE_M)
        is_end = shapely.dwithin(first.boundary | second.boundary, points, TOLERANCE_M)
        return all(self.is_sheltered(link, point) for point in points[meets & ~is_end] for link in (one, other))

    def astray_m(self, allowed: Sequence[shapely.Geometry]) -> Floats:
        """Per link, the metres that run along neither a road nor one of those lines."""
        chainage = self._chainage
        allowed_m = chainage.beside(_Chainage([*self._near_roads, *allowed]))
        spans_m = chainage.spans_m(allowed_m)
        middles_m = spans_m.mean(axis=0)
        length_m = np.ptp(spans_m, axis=0)
        is_astray = (_covering(allowed_m, middles_m) == 0) & (length_m > 2 * TOLERANCE_M)
        return np.bincount(chainage.line[chainage.leg_at(middles_m)], length_m * is_astray).astype(float)
