"""The trenches of a layout, as the checker works them out.

All legs of all links are laid end to end along one axis, the *chainage*. It is marked where other legs and roads run
along them, and where they pass an outline. Between two marks lies a *span*, with one number of circuits and one ground.
"""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model.base import Floats, Ints
from wfkit.model.checker.geometry import TOLERANCE_M, legs_of
from wfkit.model.ground import Ground
from wfkit.model.problem import Problem


class _Chainage:
    """Line strings, laid end to end.

    Attributes:
        legs, line: per leg, its line string and the place of the line that it is part of.
        marks_m: the chainage at which each leg begins, and last the whole length.
    """

    def __init__(self, lines: ArrayLike) -> None:
        ends, line = legs_of(lines)
        has_length = np.diff(ends, axis=1).any(axis=(1, 2))
        self._ends = ends[has_length]
        self.line = line[has_length]
        self.legs = shapely.linestrings(self._ends)
        length_m = shapely.length(self.legs)
        self._directions = np.diff(self._ends, axis=1)[:, 0] / length_m[:, None]
        self.marks_m = np.append(0.0, length_m.cumsum())

    def _nearest_m(self, leg: Ints, points: Floats) -> Floats:
        """The chainage of each leg's place that is nearest to a point."""
        along_m = ((points - self._ends[leg, 0]) * self._directions[leg]).sum(axis=-1)
        return np.clip(self.marks_m[leg] + along_m, self.marks_m[leg], self.marks_m[leg + 1])

    def points_at(self, leg: Ints, chainage_m: Floats) -> Floats:
        """The x and y at some chainages, each on its leg."""
        return self._ends[leg, 0] + self._directions[leg] * (chainage_m - self.marks_m[leg])[..., None]

    def beside(self, other: "_Chainage") -> Floats:
        """Wherever a leg of `other` runs along one of these, a column of the chainages from and to which it does."""
        leg, near = shapely.STRtree(other.legs).query(self.legs, "dwithin", TOLERANCE_M)
        ranges_m = np.sort(self._nearest_m(leg, other._ends[near].swapaxes(0, 1)), axis=0)
        touches = shapely.dwithin(other.legs[near], shapely.points(self.points_at(leg, ranges_m)), 2 * TOLERANCE_M)
        return ranges_m[:, touches.all(axis=0) & (np.ptp(ranges_m, axis=0) > TOLERANCE_M)]

    def meetings(self, lines: np.ndarray) -> tuple[Floats, Ints]:
        """The chainages at which some lines are met, and the place of the line at each."""
        place, leg = shapely.STRtree(self.legs).query(lines, "intersects")
        points, pair = shapely.get_coordinates(lines[place] & self.legs[leg], return_index=True)
        return self._nearest_m(leg[pair], points), place[pair]

    def spans(self, *marks_m: Floats) -> tuple[Floats, Ints]:
        """Per span between the legs' ends and those marks, but for rounding's: a column of two chainages; its leg."""
        all_m = np.unique(np.concatenate([self.marks_m, *marks_m], axis=None))
        spans_m = np.array([all_m[:-1], all_m[1:]])[:, np.diff(all_m) > TOLERANCE_M / 10]
        return spans_m, self.marks_m[1:-1].searchsorted(spans_m.mean(axis=0))


def _covering(ranges_m: Floats, spans_m: Floats) -> Ints:
    """How many of the ranges hold the middle of each span."""
    begun, ended = (own.searchsorted(spans_m.mean(axis=0)) for own in np.sort(ranges_m))
    return begun - ended


class Trenching:
    """The spans of some links, and the rules and prices that follow from them.

    Args:
        problem: gives the ground and the rules for sharing.
        lines: per link, its line string.

    Attributes:
        circuits: per link, the most in any trench that it passes.
    """

    def __init__(self, problem: Problem, lines: np.ndarray) -> None:
        self.lines = lines
        self._problem = problem
        self._ground = ground = problem.ground or Ground()
        self._chainage = chainage = _Chainage(lines)
        _, near = ground._road_legs.query(chainage.legs, "dwithin", TOLERANCE_M)
        self._near_roads = ground._road_legs.geometries[np.unique(near)]
        cables_m = chainage.beside(chainage)
        roads_m = chainage.beside(_Chainage(self._near_roads))
        outlines_m, _ = chainage.meetings(shapely.boundary(ground._zone_shapes))

        # The rest is per span.
        spans_m, leg = chainage.spans(cables_m, roads_m, outlines_m)
        self._spans_m = spans_m
        self._link = chainage.line[leg]
        self._ends = chainage.points_at(leg, spans_m).swapaxes(0, 1)
        self._is_road = _covering(roads_m, spans_m) > 0
        self._circuits = _covering(cables_m, spans_m).clip(1, None if problem.trenches else 1)
        self.circuits = np.ones(len(lines), dtype=int)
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
        sheltered = shapely.linestrings(self._ends[(self._link == link) & (self._is_road | (self._circuits > 1))])
        return self._ground.keep_to_roads or any(place.dwithin(sheltered, within_m))

    def may_cross(self, one: int, other: int) -> bool:
        """Whether two links are both sheltered wherever they meet, their own ends aside."""
        first, second = self.lines[[one, other]]
        # Lines that are the same but for rounding need not intersect, so the points of each that touch the other count.
        points = shapely.points(shapely.get_coordinates([first, second, first & second]))
        meets = first.dwithin(points, TOLERANCE_M) & second.dwithin(points, TOLERANCE_M)
        is_end = (first.boundary | second.boundary).dwithin(points, TOLERANCE_M)
        return all(self.is_sheltered(link, point) for point in points[meets & ~is_end] for link in (one, other))

    def astray_m(self, allowed: Iterable[shapely.LineString]) -> Floats:
        """Per link, the metres that run along neither a road nor one of those lines."""
        chainage = self._chainage
        allowed_m = chainage.beside(_Chainage([*self._near_roads, *allowed]))
        spans_m, leg = chainage.spans(allowed_m)
        length_m = np.ptp(spans_m, axis=0)
        is_astray = (_covering(allowed_m, spans_m) == 0) & (length_m > 2 * TOLERANCE_M)
        return np.bincount(chainage.line[leg], np.where(is_astray, length_m, 0)).astype(float)
