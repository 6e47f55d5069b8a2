"""A layout's plan for paper, on as many sheets as its ids need."""

import numpy as np
import plotly.graph_objects as go

from wfkit.model import Layout
from wfkit.views.layout import ID_SIZE, layout_figure, room_for_ids_m
from wfkit.views.printing import figure_svg
from wfkit.views.theme import GREY

SHEET_WIDTH_MM = 185  # an A4 page within its margins
MM_PER_PIXEL = 25.4 / 96
SHEET = np.array([620, 820])  # pixels of the plot, across and down
SHORT = 490  # down, which leaves room on the page for a summary
MARGIN = 30  # pixels round the turbines of a sheet
FRAME = 60  # pixels above and below the plot
MOST_SHEETS = 36


def plan_svgs(layout: Layout, plan: go.Figure | None = None) -> list[str]:
    """The whole plan with its ids. If they have no room there, it shows numbered parts, which follow with theirs.

    Args:
        layout: the design.
        plan: its `layout_figure`, with any further layers. It is left as it is.

    Returns:
        The SVG of each sheet.
    """
    if plan is None:
        plan = layout_figure(layout)
    site = layout.problem.site
    inner = SHEET - 2 * MARGIN
    figure = go.Figure(plan).update_traces(visible=True, selector={"name": "Ids"})
    points = np.vstack([site.xy, *layout.paths]) if layout.exists else site.xy
    xy = site.xy[: site.n_turbines]

    def sheet(low: np.ndarray, high: np.ndarray, title: str = "", height: int = SHEET[1]) -> str:
        margin = MARGIN * max(((high - low) / (inner[0], height - 2 * MARGIN)).max(), 0.1)
        x_range, y_range = np.column_stack([low - margin, high + margin]) / 1e3
        figure.update_layout(title_text=title, xaxis_range=x_range, yaxis_range=y_range)
        needed = SHEET[0] * np.ptp(y_range) / np.ptp(x_range)
        return figure_svg(figure, SHEET_WIDTH_MM, MM_PER_PIXEL * (np.clip(needed, 120, height) + FRAME))

    scale_m = room_for_ids_m(site, ID_SIZE)
    for height in (SHORT, SHORT + 50, SHEET[1]):
        if (np.ptp(points, axis=0) / (inner[0], height - 2 * MARGIN)).max() <= scale_m:
            return [sheet(points.min(axis=0), points.max(axis=0), height=height)]

    while True:
        counts = np.maximum(np.ceil(np.ptp(xy, axis=0) / (scale_m * inner)), 1)
        size_m = np.maximum(np.ptp(xy, axis=0) / counts, scale_m)
        cells = np.unique(np.minimum((xy - xy.min(axis=0)) // size_m, counts - 1), axis=0)
        if len(cells) <= MOST_SHEETS:
            break
        scale_m *= 1.25
    figure.update_traces(marker={"size": 7, "line_width": 1.4}, selector={"name": "Turbine"})
    corners = [xy.min(axis=0) + size_m * cell for cell in sorted(cells, key=lambda cell: (-cell[1], cell[0]))]
    parts = [sheet(low, low + size_m, f"Part {number} of {len(corners)}") for number, low in enumerate(corners, 1)]

    figure = go.Figure(plan).update_traces(visible=False, selector={"name": "Ids"})
    for number, low in enumerate(corners, 1):
        x, y = (low + size_m * [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]).T / 1e3
        figure.add_scatter(x=x, y=y, mode="lines", line={"color": GREY, "width": 1}, showlegend=False, zorder=-1)
        figure.add_annotation(x=x[1], y=y[1], text=f"Part {number}", xanchor="left", yanchor="top")
    return [sheet(points.min(axis=0), points.max(axis=0), height=SHORT), *parts]
