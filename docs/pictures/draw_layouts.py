"""Draws the pictures of getting-started.md and guides/electrics.md from their examples."""

import matplotlib.pyplot as plt
from drawing import BLUE, GREY, ORANGE, draw_cables, draw_nodes, example, save

import wfkit


def first_design():
    layout = example("getting-started.md", "study.solve")["layout"]
    figure, ax = plt.subplots(figsize=(7, 5.5))
    draw_cables(ax, layout)
    draw_nodes(ax, layout.problem.site, with_ids=False)
    ax.set_title(f"Westermost Rough: {layout.total_cost / 1e6:.1f} million EUR, {layout.status}")
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    save(figure, "getting-started.png")


def voltage_profile():
    made = example("guides/electrics.md", "max_voltage_pu")
    distance_km = made["site"].xy[:, 0] / 1e3
    outwards = distance_km.argsort()
    figure, ax = plt.subplots(figsize=(8, 4.2))
    for name, label, colour, lift in (("free", "No limit", ORANGE, 9), ("limited", "Under the limit", BLUE, -15)):
        layout = made[name]
        voltage_pu = wfkit.power_flow(layout).nodes["voltage_pu"].to_numpy()
        label += f": {layout.total_cost / 1e6:.2f} million EUR"
        ax.plot(distance_km[outwards], voltage_pu[outwards], "o-", color=colour, label=label)
        for ends, cable in zip(layout.ends, layout.links["cable"], strict=True):
            middle = (distance_km[ends].mean(), voltage_pu[ends].mean())
            section = cable.removesuffix(" mm2")
            ax.annotate(section, middle, xytext=(0, lift), textcoords="offset points", ha="center", color=colour)
    ax.axhline(made["limited"].problem.limits.max_voltage_pu, color=GREY, linestyle="--", label="max_voltage_pu")
    ax.set(xlabel="Distance from the substation (km)", ylabel="Voltage (pu)", title="Each link's section, in mm²")
    ax.margins(y=0.1)
    ax.legend(loc="lower right", frameon=False)
    save(figure, "guides/electrics.png")


if __name__ == "__main__":
    first_design()
    voltage_profile()
