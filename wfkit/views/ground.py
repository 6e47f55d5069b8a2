"""What every plan draws under the cables: where they may lie, what the ground costs, and their trenches."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.model import Ground, Layout
from wfkit.model.base import Floats
from wfkit.model.stretches import cut_alike
from wfkit.views.theme import GREY

OBSTACLE_COLOUR = "#B2182B"  # a red that no cable has
ZONE_COLOURS = ("#B59A30", "#8C510A", "#C51B7D", "#1B7837", "#4D4D4D")  # from the cheapest on
# As shares of the farm's extent:
MARGIN = 0.12  # Ground is drawn this far beyond the nodes, so that a large map does not shrink the plan.
CIRCUIT_GAP = 0.014  # between circuits that share a trench


class Underlay(NamedTuple):
    """Polygons or lines in the site's plane, with their name in the legend. `width` is that of a line, in pixels."""

    shape: BaseGeometry
    name: str
    colour: str
    width: float = 1


def underlays(layout: Layout) -> Iterator[Underlay]:
    """All that lies under the cables of a layout, which may have no links, from the bottom up.

    Without a boundary, the routes' `area` is only a window round the farm. So then what it leaves out is shown.
    """
    problem = layout.problem
    area = problem.routes.area
    if area is not None and problem.routes.wider_area is None:
        yield Underlay(area, "Allowed area", GREY)
    elif area is not None and (obstacles := area.envelope - area):
        yield Underlay(obstacles, "Obstacles", OBSTACLE_COLOUR)
    if problem.ground:
        xy = np.vstack([problem.site.xy, *layout.paths])
        yield from ground_underlays(problem.ground, xy, problem.tariff.economics.currency)
    yield from trench_underlays(layout)


def ground_underlays(ground: Ground, xy: Floats, currency: str) -> list[Underlay]:
    """The zones, roads and lines to cross round the points `xy`. Zones of many prices are drawn in a few classes."""
    layers = []
    classes = np.array_split(np.unique([zone.price for zone in ground.zones]), len(ZONE_COLOURS))
    for prices, colour in zip(filter(len, classes), ZONE_COLOURS, strict=False):
        shapes, _, names = zip(*(zone for zone in ground.zones if zone.price in prices), strict=True)
        name = names[0] if len(set(names)) == 1 else "Ground"
        span = " to ".join(f"{price:,g}" for price in np.unique(prices[[0, -1]]))
        layers.append(Underlay(shapely.union_all(shapes), f"{name}, {span} {currency}/m", colour))
    to_cross = shapely.union_all([line.shape for line in ground.crossings])
    layers.append(Underlay(to_cross, "Costs to cross", "#9CD3E6", 5))
    layers.append(Underlay(ground.roads, "Road", "#D3CEC4", 8))
    window = shapely.multipoints(xy).envelope.buffer(MARGIN * np.ptp(xy, axis=0).max()).bounds
    clipped = [layer._replace(shape=shapely.clip_by_rect(layer.shape, *window)) for layer in layers]
    return [layer for layer in clipped if layer.shape]


def trench_underlays(layout: Layout) -> Iterator[Underlay]:
    """A band under the circuits that share a trench, and a ring round each crossing."""
    if not (layout.exists and layout.problem._digs):
        return
    gap_m = _gap_m(layout)
    shared = layout.stretches.query("circuits > 1")
    if len(shared):
        bands = shapely.buffer(shared["geometry"], gap_m * (shared["circuits"] + 0.6) / 2)
        yield Underlay(shapely.union_all(bands), "Shared trench", "#5E3C99")
    if len(crossed := layout.crossings):
        rings = shapely.multipoints(crossed[["x", "y"]]).buffer(1.4 * gap_m).boundary
        yield Underlay(rings, "Crossing", OBSTACLE_COLOUR)


def side_by_side(layout: Layout) -> list[Floats]:
    """The layout's `paths` as they are drawn: circuits that share a trench are moved apart, so that each shows."""
    if not layout.problem.trenches:
        return layout.paths
    xy, cut = cut_alike(layout.paths)
    lanes = defaultdict(list)  # by a piece's two points, the links in it
    for link, points in enumerate(cut):
        for piece in pairwise(points):
            lanes[frozenset(piece)].append((link, piece))
    gap_m = _gap_m(layout)
    paths = []
    for link, points in enumerate(cut):
        moved = []
        for piece in pairwise(points):
            beside = lanes[frozenset(piece)]
            # All count their sides as the first link sees them, whichever way they run.
            [(east, north)] = np.diff(xy[list(beside[0][1])], axis=0)
            aside_m = gap_m * (beside.index((link, piece)) - (len(beside) - 1) / 2)
            moved.append(xy[list(piece)] + aside_m * np.array([-north, east]) / np.hypot(east, north))
        paths.append(np.vstack([xy[points[0]], *moved, xy[points[-1]]]))
    return paths


def _gap_m(layout: Layout) -> float:
    return CIRCUIT_GAP * np.ptp(layout.problem.site.xy, axis=0).max()
