"""The trenches that links lie in, and what they cost.

The links' polylines are cut wherever a point of one lies on another, so that any two *pieces* are the same or do not
overlap. A piece is cut again at the outlines of zones, into *parts* with one ground each. Every circuit in a part pays
an equal share of its trench, on its own metres: a link's length is measured once, and its parts only divide it.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import cKDTree

from wfkit.model.base import Bools, Floats, Ints
from wfkit.model.ground import Ground, legs_of
from wfkit.model.problem import Problem
from wfkit.model.terrain import cut_legs

ON_LINE_M = 1e-6  # A point this near a line lies on it.
ROAD = "road"
OPEN_GROUND = "open ground"


def legs_of_lines(lines: Sequence[Floats]) -> tuple[Floats, Ints]:
    """`legs_of` for polylines that are given by their points."""
    line_of = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return legs_of(shapely.linestrings(np.vstack([np.empty((0, 2)), *lines]), indices=line_of))


def cut_alike(lines: Sequence[Floats]) -> tuple[Floats, list[list[int]]]:
    """Cut each polyline at the points of all, wherever they lie on it.

    Returns:
        The distinct points in the order of their first use, and per polyline the places of its own among them.
    """
    points = np.vstack(lines)
    same = [min(near) for near in cKDTree(points).query_ball_point(points, ON_LINE_M)]
    firsts, place_of = np.unique(same, return_inverse=True)
    xy = points[firsts]
    given = np.split(place_of, np.cumsum([len(line) for line in lines])[:-1])
    legs = list({leg for line in given for leg in pairwise(line.tolist())})

    shapes = shapely.linestrings(xy[legs])
    leg, point = shapely.STRtree(shapely.points(xy)).query(shapes, "dwithin", ON_LINE_M)
    order = np.lexsort([np.hypot(*(xy[point] - xy[np.array(legs)[leg, 0]]).T), leg])
    on_leg = dict(zip(legs, np.split(point[order], np.bincount(leg).cumsum()[:-1]), strict=True))
    return xy, [
        [int(line[0]), *(point for leg in pairwise(line.tolist()) for point in on_leg[leg][1:].tolist())]
        for line in given
    ]


class Survey:
    """The ground under some straight legs, none of which lies only partly on a road.

    Args:
        problem: gives the ground, the terrain and the price of open ground.
        legs: by [leg, end, x or y].

    Attributes:
        leg, ends, ground, price: per part, its leg, its two points, the name of its ground and the price of a metre.
        crossing_leg, crossed, crossing_xy: per crossing, its leg, the place of the line that it crosses, and where.
        tolls: per leg, the price of its crossings.
    """

    def __init__(self, problem: Problem, legs: Floats) -> None:
        ground = problem.ground or Ground()
        self._surface = problem.routes.surface
        leg, _, shares = _meetings(legs, shapely.boundary(ground._zone_shapes))
        self.leg, self.ends = cut_legs(legs, leg, shares)

        self.ground = np.full(len(self.leg), OPEN_GROUND, dtype=object)
        self._zone_price = np.full(len(self.leg), np.nan)
        zone, part = shapely.STRtree(shapely.points(self.ends.mean(axis=1))).query(ground._zone_shapes, "contains")
        for place in sorted(set(zone.tolist()), key=lambda place: ground.zones[place].price):  # The dearest is last.
            _, self._zone_price[part[zone == place]], self.ground[part[zone == place]] = ground.zones[place]
        self._is_road = on_roads(ground, legs)[self.leg]
        self.ground[self._is_road] = ROAD
        self.price = self.price_in(problem)

        self.crossing_leg, self.crossed, shares = _meetings(legs, ground._crossing_shapes)
        self.crossing_xy = legs[self.crossing_leg, 0] + shares[:, None] * np.diff(legs[self.crossing_leg], axis=1)[:, 0]
        prices = np.array([each.price for each in ground.crossings])
        self.tolls = np.bincount(self.crossing_leg, prices[self.crossed], len(legs))

    def price_in(self, problem: Problem) -> Floats:
        """Per part, the price of a metre in a problem that has the same zones and roads."""
        price = np.nan_to_num(self._zone_price, nan=problem.tariff.economics.trench_per_m)
        if problem.ground and problem.ground.road_trench_per_m is not None:
            price[self._is_road] = problem.ground.road_trench_per_m
        return price

    def metres(self) -> Floats:
        """Per part, a row of its length and its priced length, at the map's scale."""
        ends = self.ends
        if self._surface is None:
            return np.hypot(*(ends[:, 1] - ends[:, 0]).T)[:, None].repeat(2, axis=1)
        return self._surface.measure_legs(ends)


def on_roads(ground: Ground, legs: Floats) -> Bools:
    """Per leg, whether both its ends and its middle lie on a road."""
    points = shapely.points(np.hstack([legs, legs.mean(axis=1, keepdims=True)]).reshape(-1, 2))
    near, _ = ground._road_legs.query(points, "dwithin", ON_LINE_M)
    return np.bincount(np.unique(near) // 3, minlength=len(legs)) == 3


def _meetings(legs: Floats, shapes: np.ndarray) -> tuple[Ints, Ints, Floats]:
    """Wherever a leg crosses one of some lines: the leg, the place of the line, and the share of the leg before it."""
    edges, shape_of = legs_of(shapes)
    leg, edge = shapely.STRtree(shapely.linestrings(edges)).query(shapely.linestrings(legs), "crosses")
    along = edges[edge, 1] - edges[edge, 0]
    offsets = legs[leg] - edges[edge, :1]
    aside = along[:, :1] * offsets[..., 1] - along[:, 1:] * offsets[..., 0]  # of the leg's two ends
    return leg, shape_of[edge], aside[:, 0] / (aside[:, 0] - aside[:, 1])


def lone_trench_costs(problem: Problem, lines: Sequence[Floats], priced_m: Floats) -> Floats:
    """What each polyline, of that priced length, would pay for a trench of its own with its crossings."""
    legs, line_of = legs_of_lines(lines)
    survey = Survey(problem, legs)
    line = line_of[survey.leg]
    weights = survey.metres()[:, 1]
    mean_price = np.bincount(line, weights * survey.price) / np.bincount(line, weights)
    return mean_price * priced_m + np.bincount(line_of, survey.tolls)


class LinkShares(NamedTuple):
    """Per link, its share of the trenches that it lies in and of their crossings, and the most circuits beside it."""

    trench: Floats
    crossings: Floats
    circuits: Ints


class Digging:
    """The trenches of a layout.

    Args:
        problem: gives the ground and the rules for sharing.
        paths: per link, its polyline.
        metres: per link, a row of its length and its priced length.
    """

    def __init__(self, problem: Problem, paths: list[Floats], metres: Floats) -> None:
        self._problem = problem
        roads = (problem.ground or Ground())._road_legs
        legs, _ = legs_of_lines(paths)
        _, near = roads.query(shapely.linestrings(legs), "dwithin", ON_LINE_M)
        xy, points = cut_alike([*paths, *legs_of(roads.geometries[np.unique(near)])[0]])

        # Without sharing, each link digs a piece of its own even where another runs.
        uses = pd.DataFrame(
            [(*sorted(leg), link) for link, own in enumerate(points[: len(paths)]) for leg in pairwise(own)],
            columns=["start", "end", "link"],
        )
        pieces = uses.groupby(["start", "end"] if problem.trenches else ["start", "end", "link"], sort=False)
        self._in_piece = sparse.csr_array((np.ones(len(uses)), (pieces.ngroup(), uses["link"])))  # by [piece, link]
        self._circuits = pieces.size().to_numpy()
        self._survey = Survey(problem, xy[pieces.head(1)[["start", "end"]].to_numpy()])

        self._in_part = self._in_piece[self._survey.leg]
        self._part_m = self._survey.metres()
        self._scale = np.nan_to_num(metres / (self._in_part.T @ self._part_m), posinf=0)  # per link, true over map
        self._share, self._part_cost = self._rates_in(problem)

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
    def shares(self) -> LinkShares:
        """What falls to each link."""
        circuits = (self._in_piece.sign() * self._circuits[:, None]).max(axis=0).toarray().astype(np.int64)
        return LinkShares(*self.costs_in(self._problem), circuits)

    @cached_property
    def _links(self) -> np.ndarray:
        """Per piece, the rows of the links in it."""
        rows = np.split(self._in_piece.indices, self._in_piece.indptr[1:-1])
        return pd.Series([tuple(own.tolist()) for own in rows]).to_numpy()

    def stretches(self) -> pd.DataFrame:
        """`PricedNetwork.stretches`, which explains the columns."""
        survey = self._survey
        circuits = self._circuits[survey.leg]
        scales = self._in_part @ self._scale  # summed over the circuits
        parts = pd.DataFrame(
            {
                "circuits": circuits,
                "ground": survey.ground,
                "trench_per_m": survey.price,
                "links": self._links[survey.leg],
                "length_m": self._part_m[:, 0] * scales[:, 0] / circuits,
                "cost": self._part_cost * scales[:, 1],
                "geometry": shapely.linestrings(survey.ends),
            }
        )
        alike = ["circuits", "ground", "trench_per_m", "links"]
        rows = []
        for shared, group in parts[shapely.length(parts["geometry"]) > 0].groupby(alike, sort=False):
            lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(group["geometry"].to_numpy())))
            middles = shapely.centroid(group["geometry"].to_numpy())
            line_of = shapely.STRtree(lines).nearest(middles)
            sums = group[["length_m", "cost"]].groupby(line_of).sum()
            rows += [(*shared, length_m, cost, lines[line]) for line, length_m, cost in sums.itertuples()]
        return pd.DataFrame(rows, columns=parts.columns)

    def crossings(self) -> pd.DataFrame:
        """`PricedNetwork.crossings`, which explains the columns."""
        survey = self._survey
        piece = survey.crossing_leg
        lines = [(self._problem.ground or Ground()).crossings[place] for place in survey.crossed]
        return pd.DataFrame(
            {
                "name": [line.name for line in lines],
                "circuits": self._circuits[piece],
                "links": self._links[piece],
                "cost": [line.price for line in lines] * self._share[piece] * self._circuits[piece],
                "x": survey.crossing_xy[:, 0],
                "y": survey.crossing_xy[:, 1],
            }
        )
