"""What the scripts in this folder share. They draw from the manual's own examples, and `make pictures` runs them."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from wfkit.workspace import create_workspace

DOCS = Path(__file__).resolve().parents[1]
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#777777"
CABLE_COLOURS = ("#56B4E9", BLUE, GREEN, "#E69F00", ORANGE, "#CC79A7")


def example(page, containing):
    """The variables of the page's examples, run in a new workspace up to the first that has this text."""
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)
    names = {}
    with TemporaryDirectory() as folder, chdir(folder):
        create_workspace(Path(folder))
        for block in blocks:
            exec(block, names)
            if containing in block:
                return names
    raise LookupError(f'No example of {page} has the text "{containing}".')


def draw_lines(ax, lines, label, **style):
    with_gaps = np.vstack([np.vstack([line, [np.nan, np.nan]]) for line in lines])
    ax.plot(*with_gaps.T, label=label, **style)


def draw_cables(ax, layout):
    """Each type of cable in a colour and a width of its own."""
    for index, cable in enumerate(layout.problem.tariff.cables):
        paths = [path for path, name in zip(layout.paths, layout.links["cable"], strict=True) if name == cable.name]
        if paths:
            label = cable.name if cable.ampacity_a else f"Cable for {cable.capacity_turbines} turbines"
            draw_lines(ax, paths, label, color=CABLE_COLOURS[index], linewidth=1.8 + 0.7 * index)


def draw_nodes(ax, site, with_ids=True):
    """Add the turbines and substations, and equal axes in km."""
    ax.plot(*site.xy[: site.n_turbines].T, "o", color="black", markersize=5, label="Turbine")
    ax.plot(*site.xy[site.n_turbines :].T, "s", color="black", markersize=8, label="Substation")
    if with_ids:
        for node, xy in zip(site.ids, site.xy, strict=True):
            ax.annotate(node, xy, xytext=(0, 17), textcoords="offset points", ha="center")
    ax.set(aspect="equal", xlabel="East (km)", ylabel="North (km)")
    ax.xaxis.set_major_formatter(lambda x, _: f"{x / 1e3:g}")
    ax.yaxis.set_major_formatter(lambda y, _: f"{y / 1e3:g}")


def save(figure, name):
    figure.savefig(DOCS / name, dpi=90, bbox_inches="tight")
