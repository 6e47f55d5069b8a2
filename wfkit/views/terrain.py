"""The ground, and the cables on it."""

import math

import numpy as np
import plotly.graph_objects as go

from wfkit.model import Layout, Site
from wfkit.model.base import Floats
from wfkit.model.errors import require_positive
from wfkit.model.terrain import Terrain
from wfkit.views.layout import cable_styles, link_labels
from wfkit.views.theme import INK, escape, new_figure

MOST_POINTS_PER_SIDE = 200
GROUND_COLOURS = ((0.0, "#9AA394"), (0.5, "#D3D0C2"), (1.0, "#FAF8F2"))
KM = np.array([1e-3, 1e-3, 1.0])


def terrain_figure(terrain: Terrain, farm: Layout | Site, title: str = "", *, exaggeration: float = 1.5) -> go.Figure:
    """A 3D view of a farm on the ground.

    Args:
        terrain: the ground's heights.
        farm: a layout, whose cables are drawn, or a bare site.
        title: the figure's heading.
        exaggeration: the factor by which heights are stretched.
    """
    require_positive(exaggeration=exaggeration)
    site = farm if isinstance(farm, Site) else farm.problem.site
    heights = terrain.node_heights(site)
    paths = farm.paths if isinstance(farm, Layout) else []
    shown = _around(terrain, np.vstack([site.xy, *paths]))
    size_m = np.array([np.ptp(shown.x_m), np.ptp(shown.y_m)])
    lift_m = size_m.max() / 400  # Lines that lie exactly on the surface would be half hidden.

    figure = new_figure(title, height=600, margin={"l": 0, "r": 0, "b": 0}, legend={"itemsizing": "constant"})
    figure.add_surface(
        x=shown.x_m / 1e3,
        y=shown.y_m / 1e3,
        z=shown.z.astype(np.float32),
        colorscale=GROUND_COLOURS,
        showscale=False,
        lighting={"ambient": 0.6, "diffuse": 0.6, "specular": 0.0},
        hovertemplate="%{z:.0f} m<extra></extra>",
    )
    if isinstance(farm, Layout) and farm.exists:
        _add_cables(figure, farm, [shown.drape(path) + (0, 0, lift_m) for path in paths])
    nodes = np.column_stack([site.xy, heights + 2 * lift_m]) * KM
    for name, rows, marker in (
        ("Turbine", slice(site.n_turbines), {"size": 4, "color": "white", "line": {"color": INK, "width": 2}}),
        ("Substation", slice(site.n_turbines, None), {"size": 6, "color": INK, "symbol": "square"}),
    ):
        x, y, z = nodes[rows].T
        labels = [f"{name} {escape(node)}<br>{m:.0f} m" for node, m in zip(site.ids[rows], heights[rows], strict=True)]
        figure.add_scatter3d(x=x, y=y, z=z, mode="markers", name=name, marker=marker, text=labels, hoverinfo="text")

    low_m = np.nanmin(shown.z)
    high_m = np.nanmax(shown.z) + 6 * lift_m
    shape = 2 * np.append(size_m, exaggeration * (high_m - low_m)) / size_m.max()
    eye = (1.9, -0.7) if size_m[1] > size_m[0] else (-0.7, -1.9)
    return figure.update_scenes(
        xaxis={"title": {"text": "x (km)"}, "nticks": 5},
        yaxis={"title": {"text": "y (km)"}, "nticks": 5},
        zaxis={"title": {"text": f"m (× {exaggeration:g})"}, "range": [low_m, high_m], "nticks": 3},
        aspectmode="manual",
        aspectratio=dict(zip("xyz", shape.tolist(), strict=True)),
        camera={"eye": {"x": eye[0], "y": eye[1], "z": 1.5}, "center": {"z": -0.2}},
    )


def _add_cables(figure: go.Figure, layout: Layout, lines: list[Floats]) -> None:
    labels = link_labels(layout)
    for index, (colour, width) in cable_styles(layout).items():
        name = f"Cable {escape(layout.problem.tariff.cables[index].name)}"
        for is_open, label, dash in ((False, name, "solid"), (True, f"{name}, open", "dash")):
            rows = np.flatnonzero((layout.cable_indices == index) & ((layout.loads == 0) == is_open))
            if len(rows):
                x, y, z = (np.vstack([np.vstack([lines[row], np.full(3, np.nan)]) for row in rows]) * KM).T
                text = [labels[row] for row in rows for _ in range(len(lines[row]) + 1)]
                line = {"color": colour, "width": 3 + 1.5 * width, "dash": dash}
                figure.add_scatter3d(x=x, y=y, z=z, mode="lines", name=label, line=line, text=text, hoverinfo="text")


def _around(terrain: Terrain, xy: Floats) -> Terrain:
    """The part of the terrain round the points, thinned to what a browser turns smoothly."""
    cells = terrain.in_cells(xy)
    margin = 2 + np.ptp(cells, axis=0).max() / 10
    first = np.maximum(cells.min(axis=0) - margin, 0).astype(int)
    last = np.minimum(cells.max(axis=0) + margin + 1, terrain.z.shape[::-1]).astype(int)
    step = min(math.ceil((last - first).max() / MOST_POINTS_PER_SIDE), int((last - first).min()) - 1)
    z = terrain.z[first[1] : last[1] : step, first[0] : last[0] : step]
    return Terrain(z, (terrain.x_m[first[0]], terrain.y_m[first[1]]), terrain.cell_m * step)
