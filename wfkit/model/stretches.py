"""The trenches that links lie in, and what they cost.

The links' polylines are cut wherever a point of one lies on another, so that any two *pieces* are the same or do not
overlap. A piece is cut again at the outlines of zones, into *parts* with one ground each. Every circuit in a part pays
an equal share of its trench, on its own metres: a link's length is measured once, and its parts only divide it.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import cKDTree

from wfkit.model.base import Bools, Floats, Indices, Ints
from wfkit.model.ground import Ground, legs_of
from wfkit.model.problem import Problem
from wfkit.model.terrain import cut_legs, vectors_of

ON_LINE_M = 1e-6  # A point this near a line lies on it.
ROAD = "road"
OPEN_GROUND = "open ground"


def legs_of_lines(lines: Sequence[Floats]) -> tuple[Floats, Ints]:
    """`legs_of` for polylines that are given by their points."""
    line_of = np.arange(len(lines)).repeat([*map(len, lines)])
    return legs_of(shapely.linestrings(np.vstack([np.empty((0, 2)), *lines]), indices=line_of))


def cut_alike(lines: Sequence[Floats]) -> tuple[Floats, list[Indices]]:
    """Cut each polyline at the points of all, wherever they lie on it.

    Returns:
        The distinct points in the order of their first use, and per polyline the places of its own among them.
    """
    points = np.vstack(lines)
    same = list(map(min, cKDTree(points).query_ball_point(points, ON_LINE_M)))
    firsts, place_of = np.unique(same, return_inverse=True)
    xy = points[firsts]
    places = iter(place_of.tolist())
    given = [list(islice(places, len(line))) for line in lines]
    legs = list({leg for line in given for leg in pairwise(line)})

    ends = xy[legs]
    leg, point = shapely.STRtree(shapely.points(xy)).query(shapely.linestrings(ends), "dwithin", ON_LINE_M)
    on_leg = defaultdict(list)  # its points, from its start on
    for row in np.lexsort([np.hypot(*(xy[point] - ends[leg, 0]).T), leg]):
        on_leg[legs[leg[row]]].append(point.item(row))
    return xy, [line[:1] + [point for leg in pairwise(line) for point in on_leg[leg][1:]] for line in given]


class Survey:
    """The ground under some straight legs, none of which lies only partly on a road.

    Args:
        problem: gives the ground, the terrain and the price of open ground.
        legs: by [leg, end, x or y].

    Attributes:
        leg, ends, ground, price: per part, its leg, its two points, the name of its ground and the price of a metre.
        crossing_leg, crossed, crossing_xy: per crossing, its leg, the line that it crosses, and where.
        tolls: per leg, the price of its crossings.
    """

    def __init__(self, problem: Problem, legs: Floats) -> None:
        ground = problem.ground or Ground()
        self._surface = problem.routes.surface
        leg, _, shares = _meetings(legs, shapely.boundary(ground._zone_shapes))
        self.leg, self.ends = cut_legs(legs, leg, shares)

        self.ground = np.full(len(self.leg), OPEN_GROUND, dtype=object)
        self._zone_price = np.full(len(self.leg), np.nan)
        middles = shapely.STRtree(shapely.points(self.ends.mean(axis=1)))
        zones = zip(ground._zone_shapes, ground.zones, strict=True)
        for shape, (_, price, name) in sorted(zones, key=lambda pair: pair[1].price):  # The dearest has the last word.
            inside = middles.query(shape, "contains")
            self._zone_price[inside] = price
            self.ground[inside] = name
        self._is_road = on_roads(ground, legs)[self.leg]
        self.ground[self._is_road] = ROAD
        self.price = self.price_in(problem)

        leg, place, shares = _meetings(legs, ground._crossing_shapes)
        self.crossing_leg = leg
        self.crossed = [ground.crossings[each] for each in place]
        self.crossing_xy = legs[leg, 0] + shares[:, None] * vectors_of(legs)[leg]
        self.tolls = np.bincount(leg, [line.price for line in self.crossed], len(legs))

    def price_in(self, problem: Problem) -> Floats:
        """Per part, the price of a metre in a problem that has the same zones and roads."""
        price = np.nan_to_num(self._zone_price, nan=problem.tariff.economics.trench_per_m)
        if problem.ground and problem.ground.road_trench_per_m is not None:
            price[self._is_road] = problem.ground.road_trench_per_m
        return price

    def metres(self) -> Floats:
        """Per part, a row of its length and its priced length, at the map's scale."""
        if self._surface:
            return self._surface.measure_legs(self.ends)
        return np.outer(np.hypot(*vectors_of(self.ends).T), [1, 1])


def on_roads(ground: Ground, legs: Floats) -> Bools:
    """Per leg, whether both its ends and its middle lie on a road."""
    points = shapely.points(np.hstack([legs, legs.mean(axis=1, keepdims=True)]).reshape(-1, 2))
    near, _ = ground._road_legs.query(points, "dwithin", ON_LINE_M)
    return np.bincount(np.unique(near) // 3, minlength=len(legs)) == 3


def _meetings(legs: Floats, shapes: np.ndarray) -> tuple[Ints, Ints, Floats]:
    """Wherever a leg crosses one of some lines: the leg, the place of the line, and the share of the leg before it."""
    edges, shape_of = legs_of(shapes)
    leg, edge = shapely.STRtree(shapely.linestrings(edges)).query(shapely.linestrings(legs), "crosses")
    east, north = vectors_of(edges)[edge].T
    x, y = (legs[leg] - edges[edge, :1]).T
    before, after = east * y - north * x  # how far the leg's two ends lie to the left of the edge, times its length
    return leg, shape_of[edge], before / (before - after)


def lone_trench_costs(problem: Problem, lines: Sequence[Floats], priced_m: Floats) -> Floats:
    """What each polyline, of that priced length, would pay for a trench of its own with its crossings."""
    legs, line_of = legs_of_lines(lines)
    survey = Survey(problem, legs)
    line = line_of[survey.leg]
    weights = survey.metres()[:, 1]
    mean_price = np.bincount(line, weights * survey.price) / np.bincount(line, weights)
    return mean_price * priced_m + np.bincount(line_of, survey.tolls)


class Digging:
    """The trenches of a layout.

    Args:
        problem: gives the ground and the rules for sharing.
        paths: per link, its polyline.
        metres: two rows, of each link's length and of its priced length.

    Attributes:
        circuits: per link, the most in any trench that it passes.
    """

    def __init__(self, problem: Problem, paths: list[Floats], metres: Floats) -> None:
        self._problem = problem
        roads = (problem.ground or Ground())._road_legs
        legs, _ = legs_of_lines(paths)
        _, near = roads.query(shapely.linestrings(legs), "dwithin", ON_LINE_M)
        xy, points = cut_alike([*paths, *map(shapely.get_coordinates, roads.geometries[np.unique(near)])])

        # Without sharing, each link digs a piece of its own even where another runs.
        pieces: dict[tuple[int, ...], int] = {}
        uses = [
            (pieces.setdefault((*sorted(leg), 0 if problem.trenches else link), len(pieces)), link)
            for link in range(len(paths))
            for leg in pairwise(points[link])
        ]
        shape = len(pieces), len(paths)  # A link from a node to itself lies in no piece.
        self._in_piece = sparse.csr_array((np.ones(len(uses), dtype=int), np.transpose(uses)), shape)
        self._circuits = self._in_piece.sum(axis=1)
        self.circuits = (self._in_piece.sign() * self._circuits[:, None]).max(axis=0).toarray()
        self._survey = Survey(problem, xy[[piece[:2] for piece in pieces]])

        self._in_part = self._in_piece[self._survey.leg]
        self._part_m = self._survey.metres()
        map_m = (self._in_part.T @ self._part_m).clip(ON_LINE_M)
        self._scale = np.nan_to_num(metres.T / map_m, posinf=0)  # per link, true over map

    def _rates_in(self, problem: Problem) -> tuple[Floats, Floats]:
        """Per piece, the share of it that one circuit pays; and per part, what that comes to."""
        extra_share = problem.trenches.extra_circuit_share if problem.trenches else 1.0
        share = (1 + extra_share * (self._circuits - 1)) / self._circuits
        return share, self._part_m[:, 1] * self._survey.price_in(problem) * share[self._survey.leg]

    def costs_in(self, problem: Problem) -> tuple[Floats, Floats]:
        """Per link, its `trench` and its `crossings` in a problem that differs only in prices."""
        share, part_cost = self._rates_in(problem)
        return self._scale[:, 1] * (self._in_part.T @ part_cost), self._in_piece.T @ (self._survey.tolls * share)

    @cached_property
    def _links(self) -> np.ndarray:
        """Per piece, the rows of the links in it."""
        return pd.Series(map(tuple, self._in_piece.tolil().rows)).to_numpy()

    def stretches(self) -> pd.DataFrame:
        """`PricedNetwork.stretches`, which explains the columns."""
        survey = self._survey
        _, part_cost = self._rates_in(self._problem)
        circuits = self._circuits[survey.leg]
        length_scale, price_scale = (self._in_part @ self._scale).T  # summed over the circuits
        alike = {
            "circuits": circuits,
            "ground": survey.ground,
            "trench_per_m": survey.price,
            "links": self._links[survey.leg],
        }
        summed = {"length_m": self._part_m[:, 0] * length_scale / circuits, "cost": part_cost * price_scale}
        parts = pd.DataFrame(alike | summed)[vectors_of(survey.ends).any(axis=1)]
        rows = []
        for shared, group in parts.groupby(list(alike), sort=False):
            legs = survey.ends[group.index]
            lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(legs)))
            line_of = shapely.STRtree(lines).nearest(shapely.points(legs.mean(axis=1)))
            for line, *sums in group[list(summed)].groupby(line_of).sum().itertuples():
                rows.append((*shared, *sums, lines[line]))
        return pd.DataFrame(rows, columns=[*parts, "geometry"])

    def crossings(self) -> pd.DataFrame:
        """`PricedNetwork.crossings`, which explains the columns."""
        survey = self._survey
        share, _ = self._rates_in(self._problem)
        piece = survey.crossing_leg
        x, y = survey.crossing_xy.T
        return pd.DataFrame(
            {
                "name": [line.name for line in survey.crossed],
                "circuits": self._circuits[piece],
                "links": self._links[piece],
                "cost": [line.price for line in survey.crossed] * (share * self._circuits)[piece],
                "x": x,
                "y": y,
            }
        )
