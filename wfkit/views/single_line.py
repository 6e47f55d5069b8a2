"""A layout as a single-line diagram: each substation a busbar, with its feeders running to the right."""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from wfkit.inert import xml_safe
from wfkit.model import Layout
from wfkit.model.errors import counted
from wfkit.templates import macros
from wfkit.views.layout import cable_styles
from wfkit.views.theme import GREY, INK, text_width

# All in pixels.
WIDTH = 700  # An A4 page within its margins, so that a drawing prints at its own size.
BUSBAR = 8  # from the left
HEADING = 24  # its height
ROW = 47
NARROWEST = 58  # of a column
WIDEST = 110

MOST_ROWS = 16  # of one drawing, which then fits a page

symbols = macros("single_line.svg", WIDTH=WIDTH, BUSBAR=BUSBAR, HEADING=HEADING, INK=INK)


def single_line_svgs(layout: Layout) -> list[str]:
    """The diagram in strips, to be set one under the other. A page may break between any two, but not within a ring."""
    layout.require("draw")
    strips = [_legend(layout)]
    for substation, blocks in groupby(_blocks(layout), lambda heads: layout.parent[heads[0]]):
        heading = _heading(layout, int(substation))
        if layout.problem.exports:
            link = layout.exports.set_index("substation").loc[layout.problem.site.ids[substation]]
            cable = f"{link.circuits} × {link.cable}, " if layout.problem.exports[0].export.cables else ""
            strips.append(symbols.export(heading, f"To the grid: {cable}{link.length_m:,.0f} m"))
            heading = ""
        for heads in blocks:
            block = _Block(layout, heads)
            for first in range(0, block.rows, MOST_ROWS):
                height = ROW * min(MOST_ROWS, block.rows - first)
                strips.append(symbols.strip(heading, block.wires + block.marks, ROW * first, height))
                heading = ""
    return list(map(xml_safe, strips))


def _heading(layout: Layout, substation: int) -> str:
    problem = layout.problem
    fed = layout.substation_of == substation
    facts = [f"Substation {problem.site.ids[substation]}", counted(fed.sum(), "turbine")]
    if turbine := problem.tariff.turbine:
        facts.append(f"{problem.rated_mw[fed].sum():,.6g} MW")
        if turbine.voltage_kv:
            facts.append(f"{turbine.voltage_kv:g} kV")
    return " · ".join(facts)


def _blocks(layout: Layout) -> list[list[int]]:
    """The first turbines of the feeders, by substation. Those that open links join stand together."""
    heads = np.unique(layout.feeder_of).tolist()
    rings = DisjointSet(heads)
    for link in layout.open_links:
        if max(link) < layout.problem.site.n_turbines:
            rings.merge(*layout.feeder_of[list(link)].tolist())
    blocks = defaultdict(list)
    for head in heads:
        blocks[layout.parent[head], min(rings.subset(head))].append(head)
    return [blocks[key] for key in sorted(blocks)]


def _legend(layout: Layout) -> str:
    cables = layout.problem.tariff.cables
    samples = {
        f"Cable {cables[index].name}": symbols.cable(-12, 0, 12, 0, *look)
        for index, look in cable_styles(layout).items()
    }
    if layout.open_links:
        samples["Normally open"] = symbols.cable(-12, 0, 12, 0, INK, 1.5, is_open=True)
    samples["Turbine"] = symbols.turbine(0, 0)
    samples["Bay"] = symbols.bay(0, 0)

    entries = []
    x = 0.0
    y = 10
    for name, sample in samples.items():
        width = 44 + text_width(name)
        if x > 0 and x + width > WIDTH:
            x = 0.0
            y += 19
        entries.append((x + 12, y, name, sample))
        x += width
    return symbols.legend(entries, y + 12)


def _y(row: int) -> int:
    return ROW * row + 19


class _Step(NamedTuple):
    """A link on the grid. It leaves `from_row`, and runs along `row` to the node `far` in `column`."""

    link: int
    far: int
    column: int
    from_row: int
    row: int


class _Block:
    """Feeders on a grid: a column per step from the busbar, and a row per far end.

    What runs past the last column is continued further down.

    Attributes:
        rows: how many are taken.
        wires, marks: the symbols. The marks lie on top.
    """

    def __init__(self, layout: Layout, heads: list[int]) -> None:
        site = layout.problem.site
        self.layout = layout
        self.ids = site.ids
        self.styles = cable_styles(layout)
        self.links = layout.links
        # Per node, the links that lead on from it, as (row of the links, far node), the heaviest first.
        self.onward: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for link in np.argsort(-layout.loads, kind="stable").tolist():
            far, near = layout.ends[link].tolist()
            self.onward[near].append((link, far))
            if link >= site.n_turbines:
                self.onward[far].append((link, near))

        widest = max(text_width(node, 11) for node in site.turbines)
        room = WIDTH - BUSBAR - 16 - min(widest, 2 * WIDEST) / 2
        self.columns = max(3, int(room // max(NARROWEST, widest + 8)))
        depth = np.zeros(len(site.ids), dtype=int)
        for _ in range(self.columns):
            depth[: site.n_turbines] = depth[layout.parent] + 1
        needed = depth.max() + 1 if layout.open_links else depth.max()
        self.pitch = min(room / min(needed, self.columns), max(WIDEST, widest + 8))

        self.rows = 0
        self.wires: list[str] = []
        self.marks: list[str] = []
        self.open_ends: dict[int, list[_Step]] = defaultdict(list)
        self.unfinished: list[int] = []
        for head in heads:
            self.marks.append(symbols.bay(BUSBAR + 10, _y(self.rows)))
            self._follow(_Step(head, head, 1, self.rows, self.rows))
        for node in self.unfinished:
            self.marks.append(symbols.note(self._x(1) - 10, _y(self.rows) + 3, "continued", "end"))
            self._node(node, 1, GREY)
        for ends in self.open_ends.values():
            self._open_link(ends)

    def _x(self, column: float) -> float:
        return BUSBAR + 14 + self.pitch * column

    def _follow(self, step: _Step) -> None:
        """Draw a link and all beyond it. An open link only takes its row, until both its ends are known."""
        if step.link >= self.layout.problem.site.n_turbines:
            self.open_ends[step.link].append(step)
            self.rows += 1
            return
        self._wire(step, self._x(step.column))
        self._label(step)
        self._node(step.far, step.column, INK)

    def _node(self, node: int, column: int, colour: str) -> None:
        row = self.rows
        self.marks.append(symbols.turbine(self._x(column), _y(row), self.ids[node], colour))
        if column < self.columns:
            for link, far in self.onward[node]:
                self._follow(_Step(link, far, column + 1, row, self.rows))
        elif self.onward[node]:
            self.marks.append(symbols.text(self._x(column) + 8, _y(row) + 3, "…"))
            self.unfinished.append(node)
        self.rows = max(self.rows, row + 1)

    def _open_link(self, ends: list[_Step]) -> None:
        """Ends in neighbouring rows are joined. Any other says where it leads."""
        upper = ends[0]
        lower = ends[-1]
        if lower.row == upper.row + 1:
            east = self._x(max(upper.column, lower.column))
            self._wire(upper, east)
            self._wire(lower, east)
            self._cable(upper.link, east, _y(upper.row), east, _y(lower.row))
            self._label(upper)
            return
        for end in ends:
            east = self._x(end.column)
            self._wire(end, east)
            self.marks.append(symbols.text(east + 6, _y(end.row) - 6, f"to {self.ids[end.far]}", "end", 10))
            self._label(end)

    def _wire(self, step: _Step, east: float) -> None:
        west = self._x(step.column - 1) if step.column > 1 else BUSBAR
        y = _y(step.row)
        if step.row != step.from_row:  # Branches leave from one point, so the stretch that they share is no cable.
            self.wires.insert(0, symbols.line(west, _y(step.from_row), west, y, GREY))
        self._cable(step.link, west, y, east, y)

    def _cable(self, link: int, *ends_xy: float) -> None:
        look = self.styles[self.layout.cable_indices[link]]
        self.wires.append(symbols.cable(*ends_xy, *look, is_open=link in self.open_ends))

    def _label(self, step: _Step) -> None:
        """The cable's name, if it has room, and the length."""
        cable, length_m = self.links.loc[step.link, ["cable", "length_m"]]
        if cable.isdigit():
            cable = f"cable {cable}"
        x = self._x(step.column - 0.5)
        y = _y(step.row) + 12.0
        if text_width(cable, 9) < self.pitch - 4:
            self.marks.append(symbols.note(x, y, cable))
            y += 9.5
        self.marks.append(symbols.note(x, y, f"{length_m:,.0f} m"))
