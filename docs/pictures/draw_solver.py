"""Draws the pictures of how-the-solver-works.md from its examples."""

import matplotlib.pyplot as plt
from drawing import BLUE, GREEN, GREY, ORANGE, draw_cables, draw_nodes, example, save
from matplotlib.lines import Line2D


def diagram():
    figure, ax = plt.subplots(figsize=(10, 3.8))
    ax.set(xlim=(-3, 103), ylim=(-2, 42))
    ax.axis("off")

    def box(x, y, text, colour):
        frame = {"boxstyle": "round,pad=0.7", "facecolor": "white", "edgecolor": colour, "linewidth": 2}
        return ax.annotate(text, (x, y), ha="center", va="center", bbox=frame)

    def arrow(start, end, bend=0.0):
        style = {"arrowstyle": "-|>", "color": GREY, "connectionstyle": f"arc3,rad={bend}", "shrinkA": 3, "shrinkB": 3}
        style |= {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
        ax.annotate("", end.xy, start.xy, arrowprops=style)

    problem = box(6, 20, "$\\bf{Problem}$\nsite, routes,\nprices, rules", GREY)
    search = box(38, 34, "$\\bf{Search}$\nlowers the cost", BLUE)
    proof = box(38, 6, "$\\bf{Proof}$\nraises the bound", ORANGE)
    checker = box(70, 20, "$\\bf{Checker}$\njudges and prices\nthe layout afresh", GREEN)
    result = box(94, 20, "$\\bf{Layout}$\ncost, bound,\nstatus", GREY)
    for start, end in ((problem, search), (problem, proof), (search, checker), (proof, checker), (checker, result)):
        arrow(start, end)
    arrow(search, proof, bend=0.2)
    arrow(proof, search, bend=0.2)
    ax.text(35, 20, "a cost\nto beat", ha="right", va="center", color=BLUE)
    ax.text(41, 20, "promising\nlinks", ha="left", va="center", color=ORANGE)
    ax.text(56, 30, "best layout", color=BLUE)
    ax.text(56, 9, "lower bound", color=ORANGE)
    save(figure, "solver-diagram.png")


def search(made):
    figure, axes = plt.subplots(1, 2, figsize=(9.5, 4.2), sharey=True)
    for ax, name, title in zip(axes, ("first", "better"), ("The first layout", "After one round"), strict=True):
        draw_cables(ax, made[name])
        draw_nodes(ax, made["site"], with_ids=False)
        ax.set_title(f"{title}: {made[name].total_cost:,.0f}")
        ax.label_outer()
    axes[1].legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(figure, "solver-search.png")


def draw_shares(ax, site, shares):
    """Whole links, and the links that a relaxation lays in part, each with its share."""
    for link, share in shares.items():
        ends_xy = site.xy[list(link)]
        if share > 0.999:
            ax.plot(*ends_xy.T, color=BLUE, linewidth=2)
        elif share > 0.001:
            ax.plot(*ends_xy.T, color=ORANGE, linewidth=1.5, linestyle="--")
            backing = {"facecolor": "white", "linewidth": 0, "pad": 1}
            ax.text(*ends_xy.mean(axis=0), f"{share:.2f}", color=ORANGE, ha="center", va="center", bbox=backing)
    draw_nodes(ax, site, with_ids=False)
    for node, xy in zip(site.ids, site.xy, strict=True):
        ax.annotate(node, xy, xytext=(-5, -5), textcoords="offset points", ha="right", va="top", color=GREY)
    ax.margins(0.1)
    ax.label_outer()


def relaxations(made, titles, name):
    figure, axes = plt.subplots(1, len(titles), figsize=(5.5 * len(titles), 5.6), sharey=True, squeeze=False)
    for ax, (variable, title) in zip(axes[0], titles.items(), strict=True):
        bound, shares = made[variable]
        draw_shares(ax, made["site"], shares)
        ax.set_title(f"{title}: at least {bound:,.0f}")
    whole = Line2D([], [], color=BLUE, linewidth=2, label="Whole link")
    part = Line2D([], [], color=ORANGE, linestyle="--", label="Share of a link")
    axes[0, -1].legend(handles=[whole, part], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(figure, name)


if __name__ == "__main__":
    made = example("how-the-solver-works.md", "forbidden_links")
    link = "–".join(made["link"])
    diagram()
    search(made)
    relaxations(made, {"whole_farm": "Any layout"}, "solver-bound.png")
    relaxations(made, {"with_link": f"With {link}", "without_link": f"Without {link}"}, "solver-branch.png")
