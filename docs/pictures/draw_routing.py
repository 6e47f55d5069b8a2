"""Draws the pictures of guides/routing.md and guides/terrain.md from their examples."""

import matplotlib.pyplot as plt
import shapely
from drawing import BLUE, GREY, ORANGE, draw_lines, draw_nodes, example, save
from shapely.plotting import plot_polygon


def finish(ax, site, name, with_ids=True):
    draw_nodes(ax, site, with_ids)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(ax.figure, f"guides/{name}")


def obstacles():
    made = example("guides/routing.md", "wreck")
    _, ax = plt.subplots(figsize=(7, 4))
    plot_polygon(made["lease"], ax, add_points=False, facecolor="#F2F2F2", edgecolor=GREY, label="Boundary")
    zones = shapely.buffer([made["reef"], made["wreck"]], 100)
    plot_polygon(shapely.union_all(zones), ax, add_points=False, facecolor="#F6D9C4", linewidth=0, label="Buffer")
    plot_polygon(made["reef"], ax, add_points=False, facecolor=ORANGE, linewidth=0, label="Reef")
    ax.plot(*made["wreck"].xy, "X", color=ORANGE, label="Wreck")
    draw_lines(ax, made["layout"].paths, "Cable", color=BLUE)
    finish(ax, made["site"], "routing-obstacles.png")


def route_and_course():
    made = example("guides/routing.md", "layout.courses")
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
    made = example("guides/terrain.md", "read_terrain")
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
