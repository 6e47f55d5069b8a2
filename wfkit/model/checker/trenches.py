"""The trenches of a layout, as the checker works them out.

It goes along one link at a time. Each leg is marked where other legs and roads run along it, and where it passes an
outline. Between two marks lies a *span*, which has one number of circuits and one ground.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from wfkit.model.base import Floats, Ints
from wfkit.model.checker.geometry import TOLERANCE_M
from wfkit.model.ground import Ground
from wfkit.model.problem import Problem


class Span(NamedTuple):
    """A straight part of a link. `circuits` counts those in its trench, with its own. `tolls` are for crossings."""

    line: shapely.LineString
    circuits: int
    is_road: bool
    tolls: float


class Lines:
    """Straight legs, which can tell where they run along another."""

    def __init__(self, shapes: Sequence[shapely.Geometry | None]) -> None:
        legs = [leg for line in shapely.get_parts(shapes) for leg in pairwise(shapely.get_coordinates(line))]
        self._legs = np.reshape(legs, (-1, 2, 2))
        self._tree = shapely.STRtree(shapely.linestrings(self._legs))

    def along(self, leg: shapely.LineString) -> Floats:
        """A row for each of them that runs along `leg`: from where to where it does, in metres from the leg's start."""
        start, end = shapely.get_coordinates(leg)
        near = self._legs[self._tree.query(leg, "dwithin", TOLERANCE_M)]
        ranges_m = np.sort((near - start) @ (end - start) / leg.length).clip(0, leg.length)
        points = shapely.line_interpolate_point(leg, ranges_m)
        touches = shapely.dwithin(shapely.linestrings(near)[:, None], points, 2 * TOLERANCE_M).all(axis=1)
        return ranges_m[touches & (np.ptp(ranges_m, axis=1) > TOLERANCE_M)]

    def uncovered_m(self, points: Floats) -> float:
        """The length of a polyline that runs along none of them."""
        missed_m = 0.0
        for leg in map(shapely.LineString, pairwise(points)):
            reached_m = 0.0
            for start_m, end_m in sorted([*self.along(leg).tolist(), [leg.length, leg.length]]):
                if start_m > reached_m + TOLERANCE_M:
                    missed_m += start_m - reached_m
                reached_m = max(reached_m, end_m)
        return missed_m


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
        self._ground = problem.ground or Ground()
        self._lines = [shapely.LineString(path) for path in paths]
        self._cables = Lines(self._lines if problem.trenches else [])
        self._roads = Lines([self._ground.roads])
        self._zones = shapely.STRtree(self._ground._zone_shapes)
        self._spans = [[span for leg in pairwise(path) for span in self._spans_of(leg)] for path in paths]
        self.circuits: Ints = np.array([max((span.circuits for span in own), default=1) for own in self._spans])

    def _spans_of(self, ends: tuple[Floats, Floats]) -> Iterator[Span]:
        leg = shapely.LineString(ends)
        if not leg.length:
            return
        cables_m = self._cables.along(leg)
        roads_m = self._roads.along(leg)
        outlines = shapely.boundary(self._zones.geometries[self._zones.query(leg)])
        passed = shapely.points(shapely.get_coordinates(shapely.intersection(outlines, leg)))
        marks_m = np.unique([0, leg.length, *cables_m.ravel(), *roads_m.ravel(), *leg.project(passed)])
        marks_m = marks_m[np.diff(marks_m, prepend=-1) > TOLERANCE_M / 10]

        crossed, place = shapely.get_coordinates(
            shapely.intersection(self._ground._crossing_shapes, leg), return_index=True
        )
        span_of = marks_m[1:-1].searchsorted(leg.project(shapely.points(crossed)))
        for span, ends_m in enumerate(pairwise(marks_m)):
            middle_m = sum(ends_m) / 2
            circuits, roads = (((own[:, 0] < middle_m) & (middle_m < own[:, 1])).sum() for own in (cables_m, roads_m))
            tolls = sum(self._ground.crossings[line].price for line in place[span_of == span])
            line = shapely.LineString(shapely.line_interpolate_point(leg, ends_m))
            yield Span(line, max(1, int(circuits)), bool(roads), tolls)

    def cost(self, link: int, priced_m: float) -> float:
        """A link's share of the trenches that it lies in and of their crossings, given its priced length."""
        ground = self._ground
        surface = self._problem.routes.surface
        extra_share = self._problem.trenches.extra_circuit_share if self._problem.trenches else 1.0
        on_map_m = digging = crossings = 0.0
        for line, circuits, is_road, tolls in self._spans[link]:
            share = (1 + extra_share * (circuits - 1)) / circuits
            zones = [ground.zones[place].price for place in self._zones.query(line.centroid, "within")]
            price = max(zones, default=self._problem.tariff.economics.trench_per_m)
            if is_road and ground.road_trench_per_m is not None:
                price = ground.road_trench_per_m
            metres = surface.measure(shapely.get_coordinates(line))[1] if surface else line.length
            on_map_m += metres
            digging += share * price * metres
            crossings += share * tolls
        return digging * priced_m / on_map_m + crossings if on_map_m else 0.0

    def is_sheltered(self, link: int, place: shapely.Geometry, within_m: float = 2 * TOLERANCE_M) -> bool:
        """Whether a link is on a road or in a shared trench anywhere within that distance of a place."""
        sheltered = [span.line for span in self._spans[link] if span.is_road or span.circuits > 1]
        return self._ground.keep_to_roads or bool(shapely.dwithin(sheltered, place, within_m).any())

    def may_cross(self, one: int, other: int) -> bool:
        """Whether two links are both sheltered wherever they meet, their own ends aside."""
        first = self._lines[one]
        second = self._lines[other]
        # Lines that are the same but for rounding need not intersect, so the points of each that touch the other count.
        points = shapely.points(shapely.get_coordinates([first, second, first & second]))
        meets = first.dwithin(points, TOLERANCE_M) & second.dwithin(points, TOLERANCE_M)
        is_end = shapely.dwithin(first.boundary | second.boundary, points, TOLERANCE_M)
        return all(self.is_sheltered(link, point) for point in points[meets & ~is_end] for link in (one, other))


def allowed_lines(problem: Problem) -> Lines | None:
    """What cables must follow: the roads and their spurs, or without bends the corridors. None if they are free."""
    ground = problem.ground
    corridors = problem.routes.corridors
    if ground and ground.keep_to_roads:
        return Lines([ground.roads, *shapely.shortest_line(shapely.points(problem.routes.xy), ground.roads)])
    if corridors and not problem.limits.allow_bends:
        return Lines([shapely.LineString(line) for line in corridors.lines])
    return None
