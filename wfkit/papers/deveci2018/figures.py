"""Clusters, trenches and parallel cables, as Deveci 2018 draws them."""

from collections.abc import Mapping
from itertools import compress, cycle

import numpy as np
import pandas as pd
import shapely
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots
from shapely.geometry.base import BaseGeometry

from wfkit.analysis.trenches import shared_trenches
from wfkit.model import Layout, Routes, Site, Tariff
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import counted
from wfkit.papers.deveci2018.clustering import Sectors
from wfkit.papers.deveci2018.hubs import HubLayout
from wfkit.papers.deveci2018.parallel_cables import ParallelCables
from wfkit.views.layout import add_area, add_lines, add_nodes, add_points
from wfkit.views.theme import COLOURS, GREY, INK, TEMPLATE, escape, new_figure, plan_figure


def present_value_figure(values: pd.DataFrame, break_even_a: float, currency: str) -> Figure:
    """The net present value of a metre against the mean current, with a curve for each cable.

    Args:
        values: a table from `present_value_at`.
        break_even_a: the current to mark, or NaN for none.
        currency: its code, for the axes.
    """
    figure = new_figure("", "iCF (A)", f"f ({currency}/m)")
    for name in values:
        figure.add_scatter(x=values.index, y=values[name], mode="lines", name=escape(name))
    if np.isfinite(break_even_a):
        figure.add_vline(break_even_a, line_color=GREY, line_dash="dot", annotation_text=f"{break_even_a:.2f} A")
    return figure


def string_figure(tariff: Tariff, turbines: int) -> Figure:
    """A single-line diagram of turbines in series, with each line's mean current and best cable.

    Args:
        tariff: the cables and their prices.
        turbines: the number in the string.
    """
    figure = new_figure(height=170, showlegend=False, xaxis_visible=False, yaxis_visible=False, yaxis_range=[-1, 1.5])
    names = []
    for load in range(1, turbines + 1):
        names.append(f"Turbine {load}")
        mean_a = load * tariff.unit_a * tariff.economics.load_factor
        text = f"C{load}: iCF = {mean_a:.2f} A<br>{escape(tariff.cables[tariff.best_cable(load)].name)}"
        figure.add_annotation(x=load - 0.5, y=0.6, text=text, showarrow=False)
    return figure.add_scatter(
        x=np.arange(turbines + 1),
        y=np.zeros(turbines + 1),
        mode="lines+markers+text",
        text=[*names, "Substation"],
        textposition="bottom center",
        marker={"size": 16, "color": INK, "symbol": ["circle"] * turbines + ["square"]},
        hoverinfo="skip",
    )


def sectors_figure(site: Site, sectors: Sectors) -> Figure:
    """The turbines by sector, and the lines between the sectors.

    Args:
        site: the turbines and one substation.
        sectors: as from `radial_clusters`.
    """
    figure = plan_figure()
    hub = site.xy[-1]
    reach_m = max(np.linalg.norm(site.xy - hub, axis=1))
    angles = np.radians(sectors.bearings_deg)
    tips = hub + reach_m * np.column_stack([np.sin(angles), np.cos(angles)])
    add_lines(figure, [np.array([hub, tip]) for tip in tips], "Dividing line", GREY, 1.5, "dash")
    return _with_groups(figure, site, sectors.groups)


def trench_figure(layout: Layout) -> Figure:
    """The trenches, by the number of cables in them.

    Args:
        layout: its cables share a trench wherever they run together.
    """
    figure = plan_figure()
    for cables, lines in shared_trenches(layout).stretches.groupby("cables")["geometry"]:
        name = counted(cables, "cable")
        add_lines(figure, map(shapely.get_coordinates, lines), name, COLOURS[(cables - 1) % len(COLOURS)], 1 + cables)
    add_nodes(figure, layout.site, labels=True)
    return figure


def changes_figure(layout: Layout, other: Layout) -> Figure:
    """A layout's links, with those marked that the other lacks.

    Args:
        layout: the one that is drawn.
        other: a layout of the same site to compare it with.
    """
    figure = plan_figure()
    theirs = set(map(frozenset, other.ends))
    in_both = [frozenset(ends) in theirs for ends in layout.ends]
    add_lines(figure, compress(layout.paths, in_both), "In both", COLOURS[0])
    add_lines(figure, compress(layout.paths, np.logical_not(in_both)), "Only here", COLOURS[3], 4)
    add_nodes(figure, layout.site, labels=True)
    return figure


def parallel_figure(design: ParallelCables) -> Figure:
    """The paths by subtree, each line marked with the loads on its two cables.

    Args:
        design: as from `nsga2_parallel` or `exact_parallel`.
    """
    figure = plan_figure()
    lines = design.lines.assign(course=design.paths.paths)
    largest_first = sorted(lines.groupby("feeder"), key=lambda feeder: -len(feeder[1]))
    for (feeder, rows), colour, width in zip(largest_first, cycle(COLOURS), cycle((6, 2.5, 2.5))):
        add_lines(figure, rows["course"], f"Subtree of {feeder}", colour, width)
    add_nodes(figure, design.paths.site)
    for course, *loads in lines[["course", "first", "second"]].to_numpy():
        x, y = course[:2].mean(axis=0) / 1e3
        text = "+".join(str(load) for load in loads if load)
        figure.add_annotation(x=x, y=y, text=text, showarrow=False, bgcolor="white", borderpad=0, font_size=11)
    return figure.update_layout(height=820)


def front_figure(found: Floats, exact: Floats, currency: str) -> Figure:
    """The Pareto front that NSGA-II found, over the exact one.

    Args:
        found, exact: each front as rows of overnight cost and the present value of losses.
        currency: its code, for the axes.
    """
    figure = new_figure("", f"Overnight cost ({currency})", f"Present value of losses ({currency})")
    for name, (x, y), marker in (
        ("Exact front", exact.T, {"size": 12, "symbol": "circle-open"}),
        ("NSGA-II", found.T, {"size": 6}),
        ("Least sum", min(exact, key=sum)[:, None], {"size": 20, "symbol": "square-open", "color": INK}),
    ):
        figure.add_scatter(x=x, y=y, mode="markers", name=name, marker=marker)
    return figure


def hubs_figure(site: Site, groups: Ints, hubs: HubLayout) -> Figure:
    """Each turbine's line to its hub, and each hub's to the substation.

    Args:
        site: the turbines and one substation.
        groups: per turbine, the number of its group.
        hubs: as from `cluster_hubs` for those groups.
    """
    figure = plan_figure()
    lines = hubs.lines[["x0", "y0", "x1", "y1"]].to_numpy().reshape(-1, 2, 2)
    add_lines(figure, lines[: site.n_turbines], "Turbine to hub", GREY, 1.5)
    add_lines(figure, lines[site.n_turbines :], "Hub to substation", INK, 3)
    _with_groups(figure, site, groups)
    add_points(figure, hubs.hubs_xy, "Hub", marker={"size": 11, "symbol": "diamond", "color": INK})
    return figure


def route_figure(site: Site, routes: Mapping[str, Routes], zone: BaseGeometry) -> Figure:
    """The route between a site's first two nodes under each routing, and a zone.

    Args:
        site: its first two nodes are the ends of the route.
        routes: by their name in the legend.
        zone: ground that may not be trenched, in metres in the site's plane.
    """
    figure = plan_figure()
    add_area(figure, zone, "No trenching", COLOURS[5])
    for (name, own), colour in zip(routes.items(), cycle(COLOURS)):
        add_lines(figure, [own.path(0, 1)], f"{name}: {own.length_m[0, 1]:,.0f} m", colour)
    add_nodes(figure, site, labels=True)
    return figure


def side_by_side(figures: Mapping[str, Figure]) -> Figure:
    """Plan figures in a row under their titles, with one legend.

    Args:
        figures: by title, from left to right.
    """
    row = make_subplots(1, len(figures), subplot_titles=list(map(escape, figures)), shared_yaxes=True)
    named = set()
    for column, figure in enumerate(figures.values(), start=1):
        for trace in figure.data:
            row.add_trace(trace, 1, column)
            row.data[-1].update(legendgroup=trace.name, showlegend=trace.name not in named)
            named.add(trace.name)
        row.update_xaxes(title_text="x (km)", scaleanchor=f"y{column}".removesuffix("1"), col=column)
    return row.update_layout(template=TEMPLATE, height=680, yaxis_title_text="y (km)")


def _with_groups(figure: Figure, site: Site, groups: Ints) -> Figure:
    """Add the nodes to a plan, each turbine in the colour of its group."""
    for number, (group, colour) in enumerate(zip(np.unique(groups), cycle(COLOURS)), start=1):
        add_points(figure, site.turbines_xy[groups == group], f"Cluster {number}", marker_size=15, marker_color=colour)
    add_nodes(figure, site, labels=True)
    return figure
