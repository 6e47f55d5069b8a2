"""A layout as a single-line diagram: each substation a busbar, with its feeders running to the right.

This puts the links on a grid, and `templates/single_line.html` draws their symbols there.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from scipy.cluster.hierarchy import DisjointSet

from wfkit.inert import xml_safe
from wfkit.model import Layout
from wfkit.model.errors import counted
from wfkit.templates import render
from wfkit.views.plan_layers import cable_styles
from wfkit.views.theme import GREY, INK, text_width

# In pixels:
WIDTH = 700  # an A4 page within its margins, so that the diagram prints at its own size
MARGINS = 24  # for the busbar and the bays
NARROWEST = 58  # of a column
WIDEST = 110

CONTINUED = -1  # stands for the link of a turbine that is drawn again, to go on from it

# Per node, the links that lead on from it, as the row of each in the layout's links, and its far node.
Onward = dict[int, list[tuple[int, int]]]


class Step(NamedTuple):
    """A link on the grid. It leaves `from_row`, and runs along `row` to the node `far` in `column`."""

    link: int
    far: int
    column: int
    from_row: int
    row: int


class Block:
    """Feeders on a grid: a column per step from the busbar, and a row per far end.

    Args:
        layout: the design.
        heads: the first turbine of each feeder. All are at one substation.
        onward: the links that lead on from each node.
        columns: how many there is room for. What runs past the last is continued further down.

    Attributes:
        fed: per turbine, whether it is at the block's substation.
        rows: how many are taken.
        steps: those of the closed links. `unfinished` has the ones that are continued.
        open_ends: by open link, a step from each of its ends.
    """

    def __init__(self, layout: Layout, heads: list[int], onward: Onward, columns: int) -> None:
        self.substation = layout.parent[heads[0]]
        self.fed = layout.substation_of == self.substation
        self.rows = 0
        self.steps: list[Step] = []
        self.unfinished: list[Step] = []
        self.open_ends: dict[int, list[Step]] = defaultdict(list)

        def follow(link: int, far: int, column: int, from_row: int) -> None:
            step = Step(link, far, column, from_row, self.rows)
            if link >= len(layout.parent):
                self.open_ends[link].append(step)
            else:
                self.steps.append(step)
                if column < columns:
                    for beyond in onward[far]:
                        follow(*beyond, column + 1, step.row)
                elif onward[far]:
                    self.unfinished.append(step)
            self.rows = max(self.rows, step.row + 1)

        for head in heads:
            follow(head, head, 1, self.rows)
        for step in self.unfinished:  # The list grows meanwhile.
            follow(CONTINUED, step.far, 1, self.rows)


def single_line_html(layout: Layout) -> Markup:
    """The diagram of a layout, as a legend over strips of SVG. A page may break between two, but not within a ring."""
    layout.require("draw")
    site = layout.site
    onward: Onward = defaultdict(list)
    for link in np.argsort(-layout.loads, kind="stable"):  # The heaviest runs straight on.
        far, near = layout.ends[link]
        onward[near].append((link, far))
        if link >= site.n_turbines:
            onward[far].append((link, near))

    widest_id = max(text_width(node, 11) for node in site.turbines)
    room = WIDTH - MARGINS - min(widest_id / 2, WIDEST)
    columns = max(3, int(room // max(NARROWEST, widest_id + 8)))
    blocks = [Block(layout, heads, onward, columns) for heads in _heads_by_block(layout)]
    needed = max(step.column for block in blocks for step in block.steps)
    if layout.open_links and needed < columns:
        needed += 1
    html = render(
        "single_line.html",
        layout=layout,
        blocks=blocks,
        pitch=min(room / needed, max(WIDEST, widest_id + 8)),
        styles=cable_styles(layout),
        text_width=text_width,
        counted=counted,
        WIDTH=WIDTH,
        CONTINUED=CONTINUED,
        INK=INK,
        GREY=GREY,
    )
    return Markup(xml_safe(html))


def _heads_by_block(layout: Layout) -> list[list[int]]:
    """The first turbines of the feeders, by substation. Those that open links join stand together."""
    heads = np.unique(layout.feeder_of)
    rings = DisjointSet(heads)
    for link in layout.open_links:
        if max(link) < len(layout.parent):
            rings.merge(*layout.feeder_of[list(link)])
    blocks = defaultdict(list)
    for head in heads:
        blocks[layout.parent[head], min(rings.subset(head))].append(head)
    return [blocks[key] for key in sorted(blocks)]
