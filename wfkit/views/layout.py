"""A farm and its cables, seen from above. The `add_` functions take metres and draw on a `plan_figure`."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from wfkit.model import Layout, Site
from wfkit.model.base import Floats
from wfkit.views.plan_layers import (
    Layers,
    cable_layers,
    export_layers,
    link_labels,
    near,
    node_layers,
    outlines,
    places,
    side_by_side,
    underlays,
    unused_substations,
)
from wfkit.views.theme import GREY, INK, escape, plan_figure, text_width

IDS = "Ids"  # the name of the trace that holds the turbines' ids
ID_SIZE = 10
PLOT_PX = (650, 430)  # about the room that a plan has on the screen
MOST_NAMED_SUBSTATIONS = 20
NEAR_SUBSTATION = 0.08  # of the farm's extent, which is about the length of an id on the screen


def layout_figure(layout: Layout, title: str = "", *, labels: bool = False) -> Figure:
    """The cables along their routes, in a colour and width per type. Without a layout, the bare site.

    The turbines' ids show if they have room, and a click in the legend switches them. With `labels` they always show.

    Args:
        layout: the design, on a site with positions.
        title: plain text.
        labels: whether every node has its id, with room or without.

    Returns:
        A plotly figure, with equal axes in km.
    """
    site = layout.site
    figure = plan_figure(title)
    _add_layers(figure, underlays(layout))
    for number, walkway in enumerate(layout.problem.limits.walkways, start=1):
        halo = {"size": 15, "color": GREY, "opacity": 0.35}
        add_points(figure, places(site, walkway.turbines), f"Beyond walkway {number}", marker=halo)
    if layout.exists:
        add_links(figure, layout)
        _add_layers(figure, near(export_layers(layout), site.xy))
    add_nodes(figure, site, unused_substations(layout), labels)
    if not labels:
        _add_ids(figure, site)
    return figure


def site_figure(site: Site, title: str = "", *, area: BaseGeometry | None = None, labels: bool = False) -> Figure:
    """The turbines and substations, without cables.

    Args:
        site: one with positions.
        title: plain text.
        area: polygons in metres, to shade as the allowed area.
        labels: whether every node has its id.

    Returns:
        A plotly figure, with equal axes in km.
    """
    figure = plan_figure(title)
    if area is not None:
        add_area(figure, area, "Allowed area")
    add_nodes(figure, site, labels=labels)
    return figure


def add_area(figure: Figure, area: BaseGeometry, name: str, colour: str = GREY) -> None:
    """Shade polygons, leaving their holes clear.

    Args:
        figure: a plan in km, such as a `layout_figure`. It is changed in place.
        area: shapely polygons, in metres.
        name: for the legend, as plain text.
        colour: as in CSS.
    """
    rings = [line for line in outlines(area) if (line[0] == line[-1]).all()]
    add_lines(figure, rings, name, colour, 1.5)
    figure.data[-1].update(fill="toself", opacity=0.35)


def add_lines(
    figure: Figure, polylines: Iterable[Floats], name: str, colour: str, width: float = 2, dash: str = "solid"
) -> None:
    """Draw polylines under one legend entry.

    Args:
        figure: a plan in km, such as a `layout_figure`. It is changed in place.
        polylines: each a row of x and y per point, in metres.
        name: for the legend, as plain text.
        colour: as in CSS.
        width: in pixels.
        dash: `solid`, `dash` or `dot`.
    """
    add_points(figure, with_gaps(polylines), name, "lines", line={"color": colour, "width": width, "dash": dash})


def add_points(figure: Figure, xy: ArrayLike, name: str = "", mode: str = "markers", **style: Any) -> None:
    """Draw one trace on a plan.

    Args:
        figure: a plan in km. It is changed in place.
        xy: a row of x and y per point, in metres.
        name: for the legend, as plain text. Without one, the trace is not listed there.
        mode, style: as in plotly's `add_scatter`. Hovering shows only a `hovertext` or a `hovertemplate`.
    """
    x, y = np.transpose(xy) / 1e3
    hover = "text" if "hovertext" in style or "hovertemplate" in style else "skip"
    figure.add_scatter(x=x, y=y, name=escape(name), showlegend=bool(name), mode=mode, hoverinfo=hover, **style)


def add_links(figure: Figure, layout: Layout) -> None:
    """Draw a layout's links on a plan, with a point in the middle of each to hover over."""
    paths = side_by_side(layout)
    _add_layers(figure, cable_layers(layout, paths))
    middles = shapely.line_interpolate_point(list(map(shapely.LineString, paths)), 0.5, normalized=True)
    unseen = {"opacity": 0, "color": INK}
    add_points(figure, shapely.get_coordinates(middles), marker=unseen, hovertext=link_labels(layout))


def add_nodes(figure: Figure, site: Site, unused: Collection[str] = (), labels: bool = False) -> None:
    """Mark the nodes on a plan. The substations with the `unused` ids are hollow. With `labels`, all have their ids."""
    for name, points, colour, size, symbol, ids in node_layers(site, unused):
        xy = shapely.get_coordinates(points)
        stands_out = name == "Substation"
        add_points(
            figure,
            xy,
            name,
            "markers+text" if labels or (stands_out and len(ids) <= MOST_NAMED_SUBSTATIONS) else "markers",
            marker={
                "size": size,
                "color": colour,
                "symbol": symbol,
                "line": {"color": INK, "width": min(size / 5, 1.6)},
            },
            text=ids,
            textposition=_label_sides(site, xy),
            textfont={"size": 11, "shadow": "auto", "weight": "bold" if stands_out else None},
            hovertext=[f"{name} {node}" for node in ids],
        )


def room_for_ids_m(site: Site) -> float:
    """The most metres to a pixel at which nearly all turbines have room for their ids."""
    if site.n_turbines < 2:
        return np.inf
    xy = site.turbines_xy
    width_px = np.quantile([text_width(node, ID_SIZE) for node in site.turbines], 0.9)
    nearest_m, _ = KDTree(xy).query(xy, [2])
    return np.quantile(nearest_m, 0.2) / (ID_SIZE + 0.7 * max(width_px, ID_SIZE))


def with_gaps(polylines: Iterable[ArrayLike], axes: int = 2) -> Floats:
    """The points of all polylines, on so many `axes`. After each comes a row of NaN, at which plotly lifts the pen."""
    gap = np.full((1, axes), np.nan)
    return np.vstack([gap[:0], *(part for line in polylines for part in (np.asarray(line)[:, :axes], gap))])


def _add_layers(figure: Figure, layers: Layers) -> None:
    for name, shape, colour, width, dash, _ in layers:
        if shape.area:
            add_area(figure, shape, name, colour)
        else:
            add_lines(figure, outlines(shape), name, colour, width, dash)


def _add_ids(figure: Figure, site: Site) -> None:
    """The turbines' ids, which a click in the legend switches. They begin switched on if they have room."""
    have_room = max(np.ptp(site.xy, axis=0) / PLOT_PX) <= room_for_ids_m(site)
    xy = site.turbines_xy
    add_points(
        figure,
        xy,
        IDS,
        "text",
        text=[f" {escape(node)}" for node in site.turbines],
        textposition=_label_sides(site, xy),
        textfont={"size": ID_SIZE, "shadow": "auto"},
        visible=True if have_room else "legendonly",
    )


def _label_sides(site: Site, xy: Floats) -> Sequence[str]:
    """Where the id at each point goes: up and right, but away from a substation that it would cover."""
    substations = site.substations_xy
    distances_m, nearest = KDTree(substations).query(xy)
    is_near = distances_m < NEAR_SUBSTATION * np.ptp(site.xy, axis=0).max()
    is_below = is_near[:, None] & (xy < substations[nearest])
    return [f"{'bottom' if is_south else 'top'} {'left' if is_west else 'right'}" for is_west, is_south in is_below]
