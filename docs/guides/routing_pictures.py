"""Draws the pictures of routing.md and terrain.md from their examples. Run it in a folder made by `wfkit init`."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import shapely
from shapely.plotting import plot_polygon

GUIDES = Path(__file__).parent
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREY = "#777777"


def example(page, containing):
    """The variables of the page's first example that has this text."""
    blocks = re.findall(r"^```python\n(.*?)^```", (GUIDES / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)
    names = {}
    exec(next(block for block in blocks if containing in block), names)
    return names


def draw_lines(ax, lines, label, **style):
    with_gaps = np.vstack([np.vstack([line, [np.nan, np.nan]]) for line in lines])
    ax.plot(*with_gaps.T, label=label, **style)


def finish(ax, site, name, with_ids=True):
    """Add the nodes, axes in km and the legend, and save the picture."""
    ax.plot(*site.xy[: site.n_turbines].T, "o", color="black", markersize=5, label="Turbine")
    ax.plot(*site.xy[site.n_turbines :].T, "s", color="black", markersize=8, label="Substation")
    if with_ids:
        for node, xy in zip(site.ids, site.xy, strict=True):
            ax.annotate(node, xy, xytext=(0, 17), textcoords="offset points", ha="center")
    ax.set(aspect="equal", xlabel="East (km)", ylabel="North (km)")
    ax.xaxis.set_major_formatter(lambda x, _: f"{x / 1e3:g}")
    ax.yaxis.set_major_formatter(lambda y, _: f"{y / 1e3:g}")
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    ax.figure.savefig(GUIDES / name, dpi=90, bbox_inches="tight")


def obstacles():
    made = example("routing.md", "wreck")
    _, ax = plt.subplots(figsize=(7, 4))
    plot_polygon(made["lease"], ax, add_points=False, facecolor="#F2F2F2", edgecolor=GREY, label="Boundary")
    zones = shapely.buffer([made["reef"], made["wreck"]], 100)
    plot_polygon(shapely.union_all(zones), ax, add_points=False, facecolor="#F6D9C4", linewidth=0, label="Buffer")
    plot_polygon(made["reef"], ax, add_points=False, facecolor=ORANGE, linewidth=0, label="Reef")
    ax.plot(*made["wreck"].xy, "X", color=ORANGE, label="Wreck")
    draw_lines(ax, made["layout"].paths, "Cable", color=BLUE)
    finish(ax, made["site"], "routing-obstacles.png")


def route_and_course():
    made = example("routing.md", "layout.courses")
    layout = made["layout"]
    site = made["site"]
    _, ax = plt.subplots(figsize=(7, 3))
    discs = shapely.buffer(shapely.points(site.xy[:2]), made["limits"].clearance_m)
    plot_polygon(shapely.union_all(discs), ax, add_points=False, facecolor="#E4E4E4", linewidth=0, label="Clearance")
    draw_lines(ax, [layout.problem.routes.path(2, 3)], "Route of T3–S1", color=ORANGE, linestyle="--", zorder=3)
    draw_lines(ax, [layout.paths[2]], "Course of T3–S1", color=ORANGE, linewidth=2)
    draw_lines(ax, layout.paths[:2], "Other cables", color=BLUE)
    ax.set_ylim(-250, 250)
    finish(ax, site, "routing-course.png")


def terrain():
    made = example("terrain.md", "read_terrain")
    ground = made["terrain"]
    site = made["site"]
    _, ax = plt.subplots(figsize=(7, 5))
    heights = ax.contourf(ground.x_m, ground.y_m, ground.z, levels=8, cmap="Greys", alpha=0.5)
    ax.figure.colorbar(heights, ax=ax, label="Height (m)", cax=ax.inset_axes((1.06, 0, 0.03, 0.55)))
    plot_polygon(made["rock"], ax, add_points=False, color=ORANGE, label="Rock")
    draw_lines(ax, made["layout"].paths, "Cable", color=BLUE, linewidth=2)
    west, south, east, north = shapely.multipoints(site.xy).buffer(500).bounds
    ax.set(xlim=(west, east), ylim=(south, north))
    finish(ax, site, "terrain.png", with_ids=False)


if __name__ == "__main__":
    obstacles()
    route_and_course()
    terrain()
