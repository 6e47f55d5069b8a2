"""Draws the pictures of the two siting guides from their examples."""

import matplotlib.pyplot as plt
from drawing import BLUE, GREY, ORANGE, draw_lines, draw_nodes, example, save
from shapely.plotting import plot_polygon


def turbines():
    made = example("guides/turbine-siting.md", "wreck")
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True)
    designs = {"Turbines first": made["joint"].in_turn, "Together": made["joint"]}
    for ax, (title, design) in zip(axes, designs.items(), strict=True):
        plot_polygon(made["lease"], ax, add_points=False, facecolor="#F2F2F2", edgecolor=GREY, label="Lease")
        plot_polygon(made["wreck"], ax, add_points=False, facecolor="#F6D9C4", linewidth=0, label="Wreck")
        draw_lines(ax, design.layout.paths, "Cable", color=BLUE)
        facts = f"{design.energy.annual_mwh / 1e3:.1f} GWh a year, {design.layout.length_m / 1e3:.1f} km of cable"
        ax.set_title(f"{title}\n{facts}", fontsize=10)
        draw_nodes(ax, design.layout.problem.site, with_ids=False)
        ax.label_outer()
    axes[1].legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(figure, "guides/turbine-siting.png")


def substation():
    made = example("guides/substation-siting.md", "place_substations")
    layout = made["layout"]
    costs = made["costs"]
    figure, ax = plt.subplots(figsize=(7, 4))
    extra_percent = 100 * (costs["total_cost"] / layout.total_cost - 1)
    shading = ax.tricontourf(costs["x"], costs["y"], extra_percent, levels=8, cmap="Greys", alpha=0.5)
    figure.colorbar(shading, ax=ax, label="Extra cost (%)", cax=ax.inset_axes((1.06, -0.1, 0.03, 0.45)))
    draw_lines(ax, layout.paths, "Array cable", color=BLUE)
    draw_lines(ax, [layout.problem.exports[0].path], "Export cable", color=ORANGE, linewidth=2)
    ax.plot(*made["export"].grid_xy, "D", color=ORANGE, label="Grid point")
    ax.plot(*made["site"].xy[-1], "s", color="black", fillstyle="none", markersize=8, label="First guess")
    ax.use_sticky_edges = False
    draw_nodes(ax, layout.problem.site, with_ids=False)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(figure, "guides/substation-siting.png")


if __name__ == "__main__":
    turbines()
    substation()
