"""What a plan of a layout shows, as layers of shapes. The figures, the map and the workbench all draw these."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import MultiLineString, MultiPoint, get_parts, union_all
from shapely.geometry.base import BaseGeometry

from wfkit.model import Ground, Layout, Site
from wfkit.model.base import Floats
from wfkit.model.stretches import cut_alike
from wfkit.views.theme import COLOURS, GREY, INK, escape

OBSTACLE_COLOUR = "#B2182B"  # a red that no cable has
ZONE_COLOURS = ("#B59A30", "#8C510A", "#C51B7D", "#1B7837", "#4D4D4D")  # from the cheapest on
# As shares of the farm's extent:
MARGIN = 0.12  # So much is drawn beyond the nodes, so that a large map or a far grid point does not shrink the plan.
CIRCUIT_GAP = 0.014  # between circuits that share a trench


class PlanLayer(NamedTuple):
    """Shapes with one look, and one entry in the legend.

    Attributes:
        name: as plain text.
        shape: polygons, lines or points, in metres in the site's plane.
        colour: as in CSS.
        width: of a line or a point, in pixels.
        style: `solid`, `dash` or `dot` for lines, and `circle` or `square` for points.
        tips: per part of the shape, the HTML that hovering shows. For a node, that is its id.
    """

    name: str
    shape: BaseGeometry
    colour: str
    width: float = 1
    style: str = "solid"
    tips: Sequence[str] = ()


Layers = Iterator[PlanLayer]


def underlays(layout: Layout) -> Layers:
    """All that lies under the cables of a layout, which may have no links, from the bottom up.

    Without a boundary, the routes' `area` is only a window round the farm. So then what it leaves out is shown.
    """
    problem = layout.problem
    area = problem.routes.area
    if area and problem.routes.wider_area is None:
        yield PlanLayer("Allowed area", area, GREY)
    elif area and (obstacles := area.envelope - area):
        yield PlanLayer("Obstacles", obstacles, OBSTACLE_COLOUR)
    if problem.ground:
        yield from near(ground_layers(problem.ground, problem.tariff.economics.currency), points_of(layout))
    if layout.exists:
        yield from trench_layers(layout)


def ground_layers(ground: Ground, currency: str) -> Layers:
    """The zones, the lines that cost to cross, and the roads. Zones of many prices are drawn in a few classes."""
    classes = np.array_split(np.unique([zone.price for zone in ground.zones]), len(ZONE_COLOURS))
    for prices, colour in zip(filter(len, classes), ZONE_COLOURS, strict=False):
        shapes, _, names = zip(*(zone for zone in ground.zones if zone.price in prices), strict=True)
        name = names[0] if len(set(names)) == 1 else "Ground"
        span = " to ".join(f"{price:,g}" for price in np.unique(prices[[0, -1]]))
        yield PlanLayer(f"{name}, {span} {currency}/m", union_all(shapes), colour)
    yield PlanLayer("Costs to cross", union_all([line.shape for line in ground.crossings]), "#9CD3E6", 5)
    yield PlanLayer("Road", ground.roads, "#D3CEC4", 8)


def trench_layers(layout: Layout) -> Layers:
    """A band under the circuits that share a trench, and a ring round each crossing."""
    if not layout.problem._digs:
        return
    gap_m = _gap_m(layout)
    shared = layout.stretches.query("circuits > 1")
    if bands := union_all(shapely.buffer(shared.geometry, gap_m * (shared.circuits + 0.6) / 2)):
        yield PlanLayer("Shared trench", bands, "#5E3C99")
    if crossings := MultiPoint(layout.crossings[["x", "y"]].to_numpy()):
        yield PlanLayer("Crossing", crossings.buffer(1.4 * gap_m).boundary, OBSTACLE_COLOUR)


def cable_layers(layout: Layout, paths: Sequence[Floats]) -> Layers:
    """The links along their `paths`, by cable. The open links of rings are dotted."""
    tips = link_labels(layout)
    is_open = layout.loads == 0
    for index, (colour, width) in cable_styles(layout).items():
        name = f"Cable {layout.tariff.cables[index].name}"
        for label, style, is_so in ((name, "solid", ~is_open), (f"{name}, open", "dot", is_open)):
            chosen = is_so & (layout.cable_indices == index)
            if lines := MultiLineString(list(compress(paths, chosen))):
                yield PlanLayer(label, lines, colour, width, style, list(compress(tips, chosen)))


def export_layers(layout: Layout) -> Layers:
    """The export cables of the substations in use, if there is a grid point."""
    if links := list(compress(layout.problem.exports, layout.substation_loads)):
        tips = [f"To the grid, {link.length_m:,.0f} m" for link in links]
        yield PlanLayer("To the grid", MultiLineString([link.path for link in links]), INK, 3, "dash", tips)


def node_layers(site: Site, unused: Collection[str] = ()) -> Layers:
    """The turbines, the substations with the `unused` ids, which are hollow, and the other substations."""
    site.require_geometry("it cannot be drawn")
    for name, nodes, colour, size, symbol in (
        ("Turbine", site.turbines, "white", np.clip(70 / site.n_turbines**0.5, 3, 8), "circle"),
        ("Unused substation", unused, "white", 9, "square"),
        ("Substation", [node for node in site.substations if node not in unused], INK, 11, "square"),
    ):
        if nodes:
            yield PlanLayer(name, MultiPoint(places(site, nodes)), colour, size, symbol, list(map(escape, nodes)))


def unused_substations(layout: Layout) -> list[str]:
    """The ids of those that take no load. Without links, none counts as unused."""
    return list(compress(layout.site.substations, layout.substation_loads == 0)) if layout.exists else []


def cable_styles(layout: Layout) -> dict[int, tuple[str, float]]:
    """The colour and width of each cable in use, by its index. A cable looks the same in every layout."""
    by_size = layout.tariff.capacities.argsort(kind="stable").tolist()
    return {
        index: (COLOURS[rank % len(COLOURS)], 1.5 + 3 * rank / max(len(by_size) - 1, 2))
        for rank, index in enumerate(by_size)
        if index in layout.cable_indices
    }


def link_labels(layout: Layout) -> list[str]:
    """Per link, the HTML that hovering shows."""
    tariff = layout.tariff
    return [
        f"{escape(start)} → {escape(end)}<br>"
        f"{f'load {load / tariff.units_per_turbine:.4g}' if load else 'normally open'}, cable {escape(cable)}<br>"
        f"{length_m:,.0f} m, {cost:,.0f} {escape(tariff.economics.currency)}"
        for start, end, load, cable, length_m, cost, *_ in layout.links.to_numpy()
    ]


def side_by_side(layout: Layout) -> list[Floats]:
    """The layout's `paths` as they are drawn: circuits that share a trench are moved apart, so that each shows."""
    if not layout.problem.trenches:
        return layout.paths
    xy, cut = cut_alike(layout.paths)
    lanes = defaultdict(list)  # by a piece's two points, the links in it and the way that each runs
    for link, points in enumerate(cut):
        for piece in pairwise(points):
            lanes[frozenset(piece)].append((link, piece))
    gap_m = _gap_m(layout)
    paths = []
    for link, points in enumerate(cut):
        path = [xy[points[0]]]
        for piece in pairwise(points):
            beside = lanes[frozenset(piece)]
            # All count their sides as the first link sees them, whichever way they run.
            _, (tail, head) = beside[0]
            east, north = xy[head] - xy[tail]
            aside_m = gap_m * (beside.index((link, piece)) - (len(beside) - 1) / 2)
            path.extend(xy[list(piece)] + aside_m / np.hypot(east, north) * np.array([-north, east]))
        paths.append(np.array([*path, xy[points[-1]]]))
    return paths


def near(layers: Iterable[PlanLayer], xy: Floats) -> Layers:
    """What the layers have within a margin round the points `xy`."""
    window = MultiPoint(xy).envelope.buffer(MARGIN * np.ptp(xy, axis=0).max())
    for layer in layers:
        if shape := shapely.clip_by_rect(layer.shape, *window.bounds):
            yield layer._replace(shape=shape)


def points_of(layout: Layout) -> Floats:
    """The x and y of every node, and of every bend of a link."""
    return np.vstack([layout.site.xy, *layout.paths])


def places(site: Site, nodes: Iterable[str]) -> Floats:
    """The x and y of the nodes with these ids."""
    return site.xy[list(map(site.index, nodes))]


def outlines(shape: BaseGeometry) -> list[Floats]:
    """The points of each ring, line or lone point of a shape. A hole runs the other way round than its polygon."""
    parts = get_parts(get_parts(shapely.orient_polygons(shape)))
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    return list(map(shapely.get_coordinates, lines))


class Window:
    """A view for an SVG drawing, with its origin in the middle.

    Args:
        shapes: what must be in view.
        size_px: the width and the height that they may fill.

    Attributes:
        m_per_px: the scale.
    """

    def __init__(self, shapes: ArrayLike, size_px: ArrayLike) -> None:
        corners = shapely.total_bounds(shapes).reshape(2, 2)
        self._middle = corners.mean(axis=0)
        self.m_per_px = max(np.ptp(corners, axis=0) / size_px) or 1

    def outlines(self, shape: BaseGeometry) -> list[Floats]:
        """Those of a shape, in pixels."""
        lines = outlines(shape.simplify(self.m_per_px / 2))
        return [(line - self._middle) * (1, -1) / self.m_per_px for line in lines]

    def round_length_m(self, most_px: float) -> float:
        """For a scale bar: the largest power of ten that takes no more pixels."""
        return 10 ** np.floor(np.log10(most_px * self.m_per_px))


def _gap_m(layout: Layout) -> float:
    return CIRCUIT_GAP * np.ptp(layout.site.xy, axis=0).max()
