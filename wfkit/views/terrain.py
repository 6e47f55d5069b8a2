"""The ground, and the cables on it."""

import math

import numpy as np
from plotly.graph_objects import Figure

from wfkit.model import Layout, Site
from wfkit.model.base import Floats
from wfkit.model.errors import require_positive
from wfkit.model.terrain import Terrain
from wfkit.views.layout import with_gaps
from wfkit.views.plan_layers import cable_layers, outlines
from wfkit.views.theme import INK, escape, new_figure

MOST_POINTS_PER_SIDE = 200
GROUND_COLOURS = ("#9AA394", "#D3D0C2", "#FAF8F2")  # from low to high


def terrain_figure(terrain: Terrain, farm: Layout | Site, title: str = "", *, exaggeration: float = 1.5) -> Figure:
    """A 3D view of a farm on the ground.

    Args:
        terrain: the ground's heights.
        farm: a layout, whose cables are drawn, or a bare site.
        title: the figure's heading.
        exaggeration: the factor by which heights are stretched.
    """
    require_positive(exaggeration=exaggeration)
    site = farm if isinstance(farm, Site) else farm.site
    nodes = np.column_stack([site.xy, terrain.node_heights(site)])
    paths = farm.paths if isinstance(farm, Layout) else []
    shown = _around(terrain, np.vstack([site.xy, *paths]))
    width_m = np.ptp(shown.x_m)
    depth_m = np.ptp(shown.y_m)
    longest_m = max(width_m, depth_m)
    lift_m = longest_m / 400  # Lines that lie exactly on the surface would be half hidden.

    figure = new_figure(title, height=600, margin={"l": 0, "r": 0, "b": 0}, legend_itemsizing="constant")
    figure.add_surface(
        x=shown.x_m / 1e3,
        y=shown.y_m / 1e3,
        z=shown.z.astype(np.float32),
        colorscale=GROUND_COLOURS,
        showscale=False,
        lighting={"ambient": 0.6, "diffuse": 0.6, "specular": 0.0},
        hovertemplate="%{z:.0f} m<extra></extra>",
    )

    def add_trace(points: Floats, above_m: float, name: str, **style: object) -> None:
        x, y, z = points.T
        figure.add_scatter3d(x=x / 1e3, y=y / 1e3, z=z + above_m, name=escape(name), hoverinfo="text", **style)

    if isinstance(farm, Layout) and farm.exists:
        for name, shape, colour, width, dash, tips in cable_layers(farm, paths):
            lines = list(map(shown.drape, outlines(shape)))
            at_each_point = np.repeat(tips, [len(line) + 1 for line in lines])
            look = {"color": colour, "width": 3 + 1.5 * width, "dash": dash}
            add_trace(with_gaps(lines, axes=3), lift_m, name, mode="lines", line=look, text=at_each_point)
    for name, rows, marker in (
        ("Turbine", slice(site.n_turbines), {"size": 4, "color": "white", "line": {"color": INK, "width": 2}}),
        ("Substation", slice(site.n_turbines, None), {"size": 6, "color": INK, "symbol": "square"}),
    ):
        tips = [f"{name} {escape(node)}<br>{z:.0f} m" for node, z in zip(site.ids[rows], nodes[rows, 2], strict=True)]
        add_trace(nodes[rows], 2 * lift_m, name, mode="markers", marker=marker, text=tips)

    z_range = [np.nanmin(shown.z), np.nanmax(shown.z) + 6 * lift_m]
    sides_m = {"x": width_m, "y": depth_m, "z": exaggeration * np.ptp(z_range)}
    # The camera faces the longer side.
    eye = {"x": 1.9, "y": -0.7} if depth_m > width_m else {"x": -0.7, "y": -1.9}
    return figure.update_scenes(
        xaxis={"title_text": "x (km)", "nticks": 5},
        yaxis={"title_text": "y (km)", "nticks": 5},
        zaxis={"title_text": f"m (× {exaggeration:g})", "range": z_range, "nticks": 3},
        aspectmode="manual",
        aspectratio={axis: 2 * side_m / longest_m for axis, side_m in sides_m.items()},
        camera={"eye": eye | {"z": 1.5}, "center_z": -0.2},
    )


def _around(terrain: Terrain, xy: Floats) -> Terrain:
    """The part of the terrain round the points, thinned to what a browser turns smoothly."""
    cells = terrain.in_cells(xy)
    margin = 2 + np.ptp(cells, axis=0).max() / 10
    west, south = np.maximum(cells.min(axis=0) - margin, 0).astype(int)
    east, north = (cells.max(axis=0) + margin + 1).astype(int)
    z = terrain.z[south:north, west:east]
    step = min(math.ceil(max(z.shape) / MOST_POINTS_PER_SIDE), min(z.shape) - 1)
    return Terrain(z[::step, ::step], (terrain.x_m[west], terrain.y_m[south]), terrain.cell_m * step)
