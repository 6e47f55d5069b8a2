"""A layout's plan for paper, on as many sheets as its ids need."""

import numpy as np
from plotly.graph_objects import Figure

from wfkit.model import Layout
from wfkit.model.base import Floats
from wfkit.views.layout import IDS, add_points, layout_figure, room_for_ids_m
from wfkit.views.plan_layers import points_of
from wfkit.views.printing import figure_svg
from wfkit.views.theme import GREY

SHEET_WIDTH_MM = 185  # an A4 page within its margins
MM_PER_PIXEL = 25.4 / 96
MOST_SHEETS = 36
# In pixels:
WIDTH = 560  # that the farm may fill
HEIGHTS = (430, 480, 760)  # The first leaves room on the page for a summary, and the last fills the page.
MARGIN = 30  # round the farm
FRAME = 60  # above and below the plot


def plan_svgs(layout: Layout, plan: Figure | None = None) -> list[str]:
    """The whole plan with its ids. If they have no room there, it shows numbered parts, which follow with theirs.

    Args:
        layout: the design.
        plan: its `layout_figure`, with any further layers. It is left as it is.

    Returns:
        The SVG of each sheet.
    """
    plan = plan or layout_figure(layout)
    site = layout.site
    points = points_of(layout)
    m_per_px = room_for_ids_m(site)
    detail = Figure(plan).update_traces(visible=True, selector={"name": IDS})
    for height in HEIGHTS:
        if all(np.ptp(points, axis=0) / (WIDTH, height) <= m_per_px):
            return [_sheet(detail, points, height)]

    detail.update_traces(marker={"size": 7, "line_width": 1.4}, selector={"name": "Turbine"})
    overview = Figure(plan).update_traces(visible=False, selector={"name": IDS})
    boxes = _parts(site.turbines_xy, m_per_px)
    sheets = []
    for number, box in enumerate(boxes, start=1):
        sheets.append(_sheet(detail.update_layout(title_text=f"Part {number} of {len(boxes)}"), box, HEIGHTS[-1]))
        add_points(overview, box, mode="lines", line={"color": GREY, "width": 1}, zorder=-1)
        west, north = box[1] / 1e3
        overview.add_annotation(x=west, y=north, text=f"Part {number}", xanchor="left", yanchor="top")
    return [_sheet(overview, points, HEIGHTS[0]), *sheets]


def _parts(xy: Floats, m_per_px: float) -> list[Floats]:
    """The outline of each cell of a grid that holds one of the points, in reading order. A cell fits a sheet."""
    extent_m = np.ptp(xy, axis=0)
    south_west = xy.min(axis=0)
    counts = np.ceil(extent_m / m_per_px / (WIDTH, HEIGHTS[-1])).clip(min=1)
    size_m = np.maximum(extent_m / counts, m_per_px)
    cells = np.unique(np.minimum((xy - south_west) // size_m, counts - 1), axis=0)
    if len(cells) > MOST_SHEETS:
        return _parts(xy, 1.25 * m_per_px)
    square = [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]
    return [south_west + size_m * (cell + square) for cell in sorted(cells, key=lambda cell: -cell[1])]


def _sheet(figure: Figure, points: Floats, most_height: int) -> str:
    """The part of a plan that holds the points, as tall as their shape asks."""
    margin_m = MARGIN * max(*np.ptp(points, axis=0) / (WIDTH, most_height), 0.1)
    x_km, y_km = np.column_stack([points.min(axis=0) - margin_m, points.max(axis=0) + margin_m]) / 1e3
    height = np.clip((WIDTH + 2 * MARGIN) * np.ptp(y_km) / np.ptp(x_km), 120, most_height + 2 * MARGIN)
    figure.update_layout(xaxis_range=x_km, yaxis_range=y_km)
    return figure_svg(figure, SHEET_WIDTH_MM, MM_PER_PIXEL * (height + FRAME))
