"""Figures and a panel for a farm on a slope, with obstacles and an export cable."""

from collections.abc import Mapping
from dataclasses import replace

import ipywidgets as widgets
import numpy as np
from plotly.graph_objects import Figure

from wfkit.model import Layout, Site
from wfkit.model.base import Floats
from wfkit.nested import Fields
from wfkit.panels.cases import Cases, case_panel
from wfkit.panels.knob import slider
from wfkit.panels.live import Frame, Job, LivePanel
from wfkit.panels.study import solved_frame
from wfkit.papers.li2020.substation_scan import SlopedFarm
from wfkit.views.layout import add_area, add_lines, add_links, add_nodes
from wfkit.views.theme import COLOURS, GREY, INK, new_figure, plan_figure


def design_figure(farm: SlopedFarm, layout: Layout, title: str = "") -> Figure:
    """The layout among the farm's obstacles, and the export cable as it leaves the picture.

    Args:
        farm: gives the obstacles and the grid point.
        layout: a layout of one of that farm's problems.
        title: the figure's heading.
    """
    figure = plan_figure(title)
    site = layout.site
    if farm.obstacles is not None:
        add_area(figure, farm.obstacles, "Restricted area (stand-in)")
    export = farm.routes(Site.from_xy(site.xy[-1], farm.site.xy[-1]))
    add_lines(figure, [export.path(0, 1)], "Export cable", INK, 1.5, "dash")
    add_links(figure, layout)
    add_nodes(figure, site)
    x_km, y_km = ([min(axis) - 0.4, max(axis) + 0.4] for axis in site.xy.T / 1e3)
    return figure.update_layout(xaxis_range=x_km, yaxis_range=y_km)


def burial_figure(along_m: Floats, ground_m: Floats, depth_m: float) -> Figure:
    """A section of ground, with a cable laid in one plane and another laid at one depth.

    Args:
        along_m: distances along the section.
        ground_m: the ground's height at each.
        depth_m: the least depth of a cable.
    """
    figure = new_figure("", "Distance (m)", "Height (m)")
    figure.add_scatter(x=along_m, y=ground_m, name="Ground", line={"color": GREY, "width": 3})
    courses = {"(a) In one plane": np.full_like(ground_m, ground_m.min()), "(b) At one depth": ground_m}
    for (name, height_m), colour in zip(courses.items(), COLOURS, strict=False):
        length_m = np.hypot(np.diff(along_m), np.diff(height_m)).sum()
        label = f"{name}: {length_m:,.1f} m long, up to {(ground_m - height_m).max() + depth_m:.0f} m deep"
        figure.add_scatter(x=along_m, y=height_m - depth_m, name=label, line={"color": colour})
    return figure.update_layout(legend={"orientation": "h", "y": 1, "yanchor": "bottom"})


def sloped_farm_panel(
    farms: Mapping[str, SlopedFarm],
    *,
    step_m: float = 200,
    time_limit_s: float = 15,
    clearance_m: float = 180,
    seed: int = 0,
    cases: Cases | None = None,
) -> LivePanel:
    """The dynamic MST at its best substation site, and the solver's layout at the same site.

    Args:
        farms: by the name to offer.
        step_m: between the substation positions that are scanned.
        time_limit_s: the wall time of each solve.
        clearance_m: the distance from the substation to the nearest turbine that the slider starts at.
        seed: of the solver.
        cases: as in `case_panel`, for `farm`, `obstacles`, `slope_deg`, `export_percent` and `clearance_m`.
    """

    def compute(values: Fields, job: Job) -> Frame:
        farm = farms[values["farm"]]
        obstacles = farm.obstacles if values["obstacles"] else None
        export_per_m = farm.export_per_m * values["export_percent"] / 100
        currency = farm.tariff.economics.currency
        farm = replace(farm, obstacles=obstacles, slope_deg=values["slope_deg"], export_per_m=export_per_m)
        theirs = farm.adjusted(farm.design(farm.scan(step_m)), values["clearance_m"])
        their_figure = design_figure(farm, theirs, "Dynamic MST")

        def frame(ours: Layout) -> Frame:
            return Frame(
                f"Dynamic MST {theirs.total_cost / 1e6:.2f}, solver {ours.total_cost / 1e6:.2f} million "
                f"{currency}\nThe solver saves {1 - ours.total_cost / theirs.total_cost:z.2%}, with a proven gap of "
                f"{ours.gap:.2%} at this substation site. The export cable costs {export_per_m:,.0f} {currency}/m.",
                their_figure,
                design_figure(farm, ours, "Solver"),
            )

        return solved_frame(theirs.problem, frame, job, time_limit_s=time_limit_s, gap=1e-3, seed=seed, start=theirs)

    first = next(iter(farms.values()))
    controls = {
        "farm": widgets.Dropdown(options=list(farms), description="Farm"),
        "obstacles": widgets.Checkbox(True, description="Restricted areas"),
        "slope_deg": slider("Slope (°)", float(first.slope_deg), 0, 45, 1),
        "export_percent": slider("Export price (%)", 100, 0, 500, 10),
        "clearance_m": slider("Clearance (m)", clearance_m, 0, 400, 10),
    }
    return case_panel(controls, compute, cases)
