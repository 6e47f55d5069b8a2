"""Draws the picture of guides/teaching.md from its example."""

import matplotlib.pyplot as plt
from drawing import BLUE, draw_lines, draw_nodes, example, save


def handed_in():
    made = example("guides/teaching.md", "answers")
    site = made["study"].site
    figure, axes = plt.subplots(1, 4, figsize=(10, 3.6), sharey=True)
    for ax, (name, links) in zip(axes, sorted(made["answers"].items()), strict=True):
        ends = [[site.index(node) for node in link.split(",")] for link in links.split()]
        draw_lines(ax, site.xy[ends], "Cable", color=BLUE)
        draw_nodes(ax, site, with_ids=False)
        for node, xy in zip(site.ids, site.xy, strict=True):
            ax.annotate(node, xy, xytext=(-10 if xy[0] < 0 else 10, -6), textcoords="offset points", ha="center")
        ax.set(title=f"{name}.csv", xlim=(-1600, 1600), ylim=(-300, 3200))
        ax.label_outer()
    save(figure, "guides/teaching.png")


if __name__ == "__main__":
    handed_in()
