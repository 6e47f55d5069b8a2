"""Draws the picture of the guide to a user's own rules from its example."""

import matplotlib.pyplot as plt
from drawing import ORANGE, draw_cables, draw_nodes, example, save

if __name__ == "__main__":
    made = example("guides/own-rules.md", "extras")
    site = made["site"]
    vital_xy = site.xy[[site.index(turbine) for turbine in sorted(made["vital"])]]
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True)
    layouts = {"Without extras": made["usual"], "With the rule and both prices": made["layout"]}
    for ax, (title, layout) in zip(axes, layouts.items(), strict=True):
        draw_cables(ax, layout)
        ax.plot(*vital_xy.T, "o", color=ORANGE, fillstyle="none", markersize=13, label="At most two on a feeder")
        ax.plot(*site.xy[site.index("T5")], "D", color="black", fillstyle="none", markersize=11, label="Wayleave")
        draw_nodes(ax, site, with_ids=False)
        ax.set_title(title, fontsize=10)
        ax.label_outer()
    axes[1].legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(figure, "guides/own-rules.png")
