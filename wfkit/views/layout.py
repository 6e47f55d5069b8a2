"""A farm and its cables, seen from above. The `add_` functions take metres and draw on a `plan_figure`."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import plotly.graph_objects as go
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from wfkit.model import Layout, Site
from wfkit.model.base import Floats
from wfkit.views.ground import side_by_side, underlays
from wfkit.views.theme import COLOURS, GREY, INK, escape, plan_figure, text_width

ID_SIZE = 10
NEAR_SUBSTATION = 0.08  # of the farm's extent, which is about the length of an id on the screen


def layout_figure(layout: Layout, title: str = "", *, labels: bool = False) -> go.Figure:
    """The cables along their routes, in a colour and width per type. Without a layout, the bare site.

    The turbines' ids show if they have room, and a click in the legend switches them. With `labels` they always show.

    Args:
        layout: the design, on a site with positions.
        title: plain text.
        labels: whether every node has its id, with room or without.

    Returns:
        A plotly figure, with equal axes in km.
    """
    problem = layout.problem
    figure = plan_figure(title)
    for shape, name, colour, width in underlays(layout):
        if shape.area:
            add_area(figure, shape, name, colour)
        else:
            add_lines(figure, map(shapely.get_coordinates, shapely.get_parts(shape)), name, colour, width)
    for number, walkway in enumerate(problem.limits.walkways, start=1):
        x, y = problem.site.xy[[problem.site.index(node) for node in walkway.turbines]].T / 1e3
        marker = {"size": 15, "color": GREY, "opacity": 0.35}
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=f"Beyond walkway {number}", hoverinfo="skip")
    if layout.exists:
        add_links(figure, layout)
        _add_exports(figure, layout)
    add_nodes(figure, problem.site, set(layout.substations["id"]) if layout.exists else None, labels)
    if not labels:
        _add_ids(figure, problem.site)
    return figure


def site_figure(site: Site, title: str = "", *, area: BaseGeometry | None = None, labels: bool = False) -> go.Figure:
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


def add_area(figure: go.Figure, area: BaseGeometry, name: str, colour: str = GREY) -> None:
    """Shade polygons, leaving their holes clear.

    Args:
        figure: a plan in km, such as a `layout_figure`. It is changed in place.
        area: shapely polygons, in metres.
        name: for the legend, as plain text.
        colour: as in CSS.
    """
    polygons = [part for part in shapely.get_parts(shapely.get_parts(area)) if part.geom_type == "Polygon"]
    x, y = _joined_km(shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(polygons)))
    line = {"color": colour, "width": 1.5}
    figure.add_scatter(
        x=x, y=y, mode="lines", line=line, fill="toself", opacity=0.35, name=escape(name), hoverinfo="skip"
    )


def add_lines(
    figure: go.Figure, polylines: Iterable[Floats], name: str, colour: str, width: float = 2, dash: str = "solid"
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
    x, y = _joined_km(polylines)
    line = {"color": colour, "width": width, "dash": dash}
    figure.add_scatter(x=x, y=y, mode="lines", line=line, name=escape(name), hoverinfo="skip")


def add_links(figure: go.Figure, layout: Layout) -> None:
    """Draw a layout's links. The open link of a ring is dotted."""
    paths = side_by_side(layout)
    for index, (colour, width) in cable_styles(layout).items():
        name = f"Cable {layout.problem.tariff.cables[index].name}"
        for is_open, label, dash in ((False, name, "solid"), (True, f"{name}, open", "dot")):
            rows = np.flatnonzero((layout.cable_indices == index) & ((layout.loads == 0) == is_open))
            if len(rows):
                add_lines(figure, [paths[row] for row in rows], label, colour, width, dash)
    lines = [shapely.LineString(path) for path in paths]
    x, y = shapely.get_coordinates(shapely.line_interpolate_point(lines, 0.5, normalized=True)).T / 1e3
    marker = {"opacity": 0, "color": INK}
    figure.add_scatter(
        x=x, y=y, mode="markers", marker=marker, hovertext=link_labels(layout), hoverinfo="text", showlegend=False
    )


def _add_exports(figure: go.Figure, layout: Layout) -> None:
    """As far as the farm's edge and a little beyond, so that a distant grid point does not shrink the plan."""
    problem, xy = layout.problem, layout.problem.site.xy
    if problem.exports:
        margin_m = 0.15 * np.ptp(xy, axis=0).max()
        lines = [
            shapely.LineString(problem.exports[node - len(layout.parent)].path) for node in set(layout.substation_of)
        ]
        near = shapely.clip_by_rect(lines, *(xy.min(axis=0) - margin_m), *(xy.max(axis=0) + margin_m))
        add_lines(figure, map(shapely.get_coordinates, shapely.get_parts(near)), "To the grid", INK, 3, "dash")


def add_nodes(figure: go.Figure, site: Site, used: Collection[str] | None = None, labels: bool = False) -> None:
    """Mark turbines and substations. Substations that are not among the `used` ids are hollow."""
    site.require_geometry("it cannot be drawn")
    chosen = [node for node in site.substations if used is None or node in used]
    unused = [node for node in site.substations if node not in chosen]
    dot = float(np.clip(70 / np.sqrt(site.n_turbines), 3, 8))
    for name, nodes, marker, labelled in (
        ("Turbine", site.turbines, {"size": dot, "color": "white", "line": {"color": INK, "width": dot / 5}}, labels),
        ("Unused substation", unused, {"size": 9, "color": GREY, "symbol": "square-open"}, labels),
        ("Substation", chosen, {"size": 12, "color": INK, "symbol": "square"}, labels or len(chosen) <= 20),
    ):
        if nodes:
            x, y = site.xy[[site.index(node) for node in nodes]].T / 1e3
            figure.add_scatter(
                x=x,
                y=y,
                name=name,
                marker=marker,
                mode="markers+text" if labelled else "markers",
                text=[escape(node) for node in nodes],
                textposition=_label_sides(site, nodes),
                textfont={"size": 11, "shadow": "auto", "weight": "bold" if nodes is chosen else None},
                hovertemplate=f"{name} %{{text}}<extra></extra>",
            )


def _label_sides(site: Site, nodes: Sequence[str]) -> list[str]:
    """Where each node's id goes: up and right, but away from a substation that it would cover."""
    xy = site.xy[[site.index(node) for node in nodes]]
    substations = site.xy[site.n_turbines :]
    distances_m, nearest = KDTree(substations).query(xy)
    is_near = distances_m < NEAR_SUBSTATION * np.ptp(site.xy, axis=0).max()
    is_west, is_south = is_near & (xy < substations[nearest]).T
    return [
        f"{'bottom' if south else 'top'} {'left' if west else 'right'}"
        for west, south in zip(is_west, is_south, strict=True)
    ]


def room_for_ids_m(site: Site, size: float) -> float:
    """The most metres to a pixel at which nearly all turbines have room for their ids in letters of that size."""
    if site.n_turbines < 2:
        return np.inf
    xy = site.xy[: site.n_turbines]
    width = np.quantile([text_width(node, size) for node in site.turbines], 0.9)
    return float(np.quantile(KDTree(xy).query(xy, 2)[0][:, 1], 0.2) / (size + 0.7 * max(width, size)))


def _add_ids(figure: go.Figure, site: Site) -> None:
    fits = (np.ptp(site.xy, axis=0) / (650, 430)).max() <= room_for_ids_m(site, ID_SIZE)
    x, y = site.xy[: site.n_turbines].T / 1e3
    figure.add_scatter(
        x=x,
        y=y,
        name="Ids",
        mode="text",
        text=[f" {escape(node)}" for node in site.turbines],
        textposition=_label_sides(site, site.turbines),
        textfont={"size": ID_SIZE, "shadow": "auto"},
        hoverinfo="skip",
        visible=bool(fits) or "legendonly",
    )


def cable_styles(layout: Layout) -> dict[int, tuple[str, float]]:
    """The colour and width of each cable in use, by its index. A cable looks the same in every layout."""
    capacities = layout.problem.tariff.capacities
    by_size = capacities.argsort(kind="stable").tolist()
    return {
        index: (COLOURS[rank % len(COLOURS)], 1.5 + 3 * rank / max(len(by_size) - 1, 2))
        for rank, index in enumerate(by_size)
        if index in layout.cable_indices
    }


def link_labels(layout: Layout) -> list[str]:
    """Per link, the HTML that hovering shows."""
    tariff = layout.problem.tariff
    return [
        f"{escape(start)} → {escape(end)}<br>"
        f"{f'load {load / tariff.units_per_turbine:.4g}' if load else 'normally open'}, cable {escape(cable)}<br>"
        f"{length_m:,.0f} m, {cost:,.0f} {escape(tariff.economics.currency)}"
        for start, end, load, cable, length_m, cost in layout.links.iloc[:, :6].itertuples(index=False)
    ]


def _joined_km(polylines: Iterable[Floats]) -> Floats:
    """The x and y of all polylines, with the gaps at which plotly lifts the pen."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap[:0], *(part for line in polylines for part in (np.asarray(line)[:, :2], gap))]).T / 1e3
