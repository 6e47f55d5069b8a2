"""A layout's plan for paper, on as many sheets as its ids need."""

import numpy as np
import plotly.graph_objects as go

from wfkit.model import Layout
from wfkit.views.layout import ID_SIZE, layout_figure, room_for_ids_m
from wfkit.views.static import figure_svg
from wfkit.views.theme import GREY

SHEET = np.array([620, 820])  # pixels of the plot, across and down
SHORT = 490  # down, which leaves room on the page for a summary
MARGIN = 30  # pixels round the turbines of a sheet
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
    site, inner = layout.problem.site, SHEET - 2 * MARGIN
    figure = go.Figure(plan).update_traces(visible=True, selector={"name": "Ids"}).to_dict()
    points = np.vstack([site.xy, *layout.paths]) if layout.exists else site.xy
    xy = site.xy[: site.n_turbines]

    def sheet(low: np.ndarray, high: np.ndarray, title: str = "", height: int = SHEET[1]) -> str:
        margin = MARGIN * max(((high - low) / (inner[0], height - 2 * MARGIN)).max(), 0.1)
        for axis, name in enumerate(("xaxis", "yaxis")):
            figure["layout"][name]["range"] = [(low[axis] - margin) / 1e3, (high[axis] + margin) / 1e3]
        figure["layout"]["title"]["text"] = title
        return figure_svg(figure, title or "The plan", height=height + 80)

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
    for trace in figure["data"]:
        if trace.get("name") == "Turbine":
            trace["marker"] |= {"size": 7, "line": trace["marker"]["line"] | {"width": 1.4}}
    corners = [xy.min(axis=0) + size_m * cell for cell in sorted(cells, key=lambda cell: (-cell[1], cell[0]))]
    parts = [sheet(low, low + size_m, f"Part {number} of {len(corners)}") for number, low in enumerate(corners, 1)]

    overview = go.Figure(plan).update_traces(visible=False, selector={"name": "Ids"})
    for number, low in enumerate(corners, 1):
        x, y = (low + size_m * [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]).T / 1e3
        overview.add_scatter(x=x, y=y, mode="lines", line={"color": GREY, "width": 1}, showlegend=False, zorder=-1)
        overview.add_annotation(x=x[1], y=y[1], text=f"Part {number}", xanchor="left", yanchor="top")
    figure = overview.to_dict()
    return [sheet(points.min(axis=0), points.max(axis=0), height=SHORT), *parts]
