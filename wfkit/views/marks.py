"""Draws plotly's traces with matplotlib, so that a figure is defined once, for the screen and for paper."""

import re
from collections import defaultdict
from html import unescape
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from matplotlib import colormaps
from matplotlib.colors import LightSource, LinearSegmentedColormap, to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import EngFormatter
from plotly.colors import unlabel_rgb
from scipy.spatial import KDTree

from wfkit.inert import xml_safe
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.views.theme import COLOURS, INK

LABEL_PT = 6.5
BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.6}  # keeps text clear of lines
MOST_LEVEL_LABELS = 6  # More, over the bars of one plot, have room only when upright.
MOST_FACETS_PER_SIDE = 80  # of a surface

# Marks that differ by less than both of these look the same when printed in grey.
_ALIKE_GREY = 0.15
_ALIKE_SIZE_RATIO = 1.4
# What then tells them apart, in the order of use.
_VARIANTS: dict[str, tuple[Any, ...]] = {
    "line": ("solid", (0, (2.2, 0.5)), (0, (0.9, 0.5)), (0, (3, 0.5, 0.7, 0.5))),
    "marker": ("o", "D", "h", "p"),
    "bar": ("", "////", "\\\\\\\\", "||||", "xxx"),
}
_DASHES = {"dot": (0, (1, 2)), "dash": (0, (4, 2)), "dashdot": "dashdot"}
_SYMBOLS = {"square": "s", "diamond": "D", "x": "x", "cross": "+", "line": "|", "triangle": "^", "star": "*"}
# Where a label may go, in order of preference, as steps east and north.
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)])


def plain(html: object) -> str:
    """plotly's text as matplotlib's: without tags, and with no formula. None becomes empty."""
    lines = re.sub("<(?!br>)[^>]*>", "", "" if html is None else str(html)).split("<br>")
    return "\n".join(xml_safe(unescape(line)).strip() for line in lines).replace("$", r"\$")


def colour_of(colour: str) -> Any:
    """plotly's colour as matplotlib's."""
    return np.divide(unlabel_rgb(colour), 255) if colour.startswith("rgb") else colour


class Marks:
    """Draws the traces of one figure, and gathers its legend and its labels.

    Args:
        figure: the one whose traces are to be drawn.
        scale: the points on paper for one of plotly's pixels, in line widths and markers.

    Attributes:
        legend: what stands for each named trace, by its name.
    """

    def __init__(self, figure: go.Figure, scale: float) -> None:
        self.legend: dict[str, Any] = {}
        self._figure = figure
        self._scale = scale
        self._colours = cycle(COLOURS)
        self._looks: dict[tuple[str, float, float], int] = {}
        self._labelled: list[tuple[Any, Any]] = []
        self._stacks: dict[tuple[Any, bool], float] = defaultdict(float)

    def draw(self, ax: Any, trace: Any) -> None:
        """Draw one trace into matplotlib's axes. Raises `InputError` for a kind that wfkit's figures do not use."""
        draw = getattr(self, f"_{trace.type}", None)
        if draw is None:
            raise InputError(f"A picture cannot show plotly's {trace.type} traces. Draw this figure with matplotlib.")
        sample = draw(ax, trace, next(self._colours))
        if sample and trace.name and trace.showlegend is not False:
            self.legend.setdefault(plain(trace.name), sample)

    def write_labels(self) -> None:
        """Put each marker's text on the side where it covers least. The axes must have their final size."""
        for ax in dict.fromkeys(ax for ax, _ in self._labelled):
            ax.apply_aspect()
            pixels_per_pt = ax.figure.dpi / 72
            taken = np.vstack([_ink(ax, line) for line in ax.lines] + [np.empty((0, 2))])
            traces = [trace for own, trace in self._labelled if own is ax]
            # The few go before the many, so that substations get the best places.
            for trace in sorted(traces, key=lambda trace: len(trace.text)):
                reach_pt = 1 + self._scale * np.max(trace.marker.size or 7) / 2
                for x, y, words in zip(*_points(trace), trace.text, strict=True):
                    point = ax.transData.transform((x, y))
                    if not ax.bbox.contains(*point):
                        continue
                    label = ax.annotate(plain(words), (x, y), (0, 0), textcoords="offset points", in_layout=False)
                    label.set(size=LABEL_PT, ha="center", va="center", color=INK, zorder=5)
                    if trace.textfont.weight == "bold":  # a substation's, where many cables meet
                        label.set(weight="bold", bbox=BACKING)
                    half = label.get_window_extent().size / 2
                    offsets = _SIDES * (half + pixels_per_pt * reach_pt / np.hypot(*_SIDES.T)[:, None])
                    # Distances are in halves of the label, so that it covers all within 1 of its middle.
                    near = taken[np.abs(taken - point).max(axis=1) < 4 * half.max()]
                    covered = KDTree(near / half).query_ball_point((point + offsets) / half, 1.05, np.inf)
                    outside = [not ax.bbox.contains(*corner) for corner in point + offsets + _SIDES * half]
                    offset = offsets[np.argmin(np.where(outside, np.inf, list(map(len, covered))))]
                    label.xyann = offset / pixels_per_pt
                    filled = np.mgrid[-1:1:9j, -1:1:4j].reshape(2, -1).T
                    taken = np.vstack([taken, point + offset + half * filled])

    def _variant(self, kind: str, colour: str, size: float = 1) -> Any:
        """The first dashes, shape or hatching that sets a mark apart from the earlier ones when printed in grey."""
        grey = _grey(colour)
        alike = {
            number
            for (other_kind, other_grey, other_size), number in self._looks.items()
            if other_kind == kind
            and abs(grey - other_grey) < _ALIKE_GREY
            and max(size / other_size, other_size / size) < _ALIKE_SIZE_RATIO
        }
        first_free = min(set(range(len(_VARIANTS[kind]))) - alike, default=0)
        return _VARIANTS[kind][self._looks.setdefault((kind, grey, size), first_free)]

    def _scatter(self, ax: Any, trace: Any, colour: str) -> Any:
        points = _points(trace)
        mode = trace.mode or ("lines+markers" if len(points[0]) < 20 else "lines")
        marker = trace.marker
        colour = trace.line.color or (marker.color if isinstance(marker.color, str) else colour)
        if marker.opacity == 0:  # It is there to be hovered over.
            return None
        if getattr(trace, "fill", None) == "toself":
            return ax.add_patch(PathPatch(_rings(*points), color=colour_of(colour), alpha=0.25, linewidth=0.5))
        if "text" in mode:
            self._labelled.append((ax, trace))
        size = self._scale * np.mean(marker.size or 6)
        if marker.color is not None and not isinstance(marker.color, str):
            dots = ax.scatter(*points, size**2, marker.color, cmap=_colour_map(marker), edgecolors=INK, linewidths=0.3)
            _add_colour_bar(ax, dots, marker)
            return None
        style = {"color": colour_of(colour), "alpha": trace.opacity or marker.opacity, "linestyle": "none"}
        if "lines" in mode:
            width = trace.line.width or 2
            style["linestyle"] = _DASHES.get(trace.line.dash) or self._variant("line", colour, width)
            style["linewidth"] = self._scale * width * (0.4 if ax.name == "3d" else 1)
        if "markers" in mode:
            symbol = marker.symbol if isinstance(marker.symbol, str) else "circle"
            style["marker"] = _SYMBOLS.get(symbol.partition("-")[0], "o")
            if mode == "markers" and marker.symbol is None:
                style["marker"] = self._variant("marker", colour, size)
            style["markersize"] = size
            style["markerfacecolor"] = "none" if "open" in symbol else colour_of(marker.color or colour)
            style["markeredgecolor"] = colour_of(marker.line.color or marker.color or colour)
            style["markeredgewidth"] = self._scale * (marker.line.width or 1)
        (line,) = ax.plot(*points, **style, zorder=3 + (getattr(trace, "zorder", None) or 0))
        return None if mode == "text" else line

    _scatter3d = _scatter
    _scattergl = _scatter

    def _bar(self, ax: Any, trace: Any, colour: str) -> Any:
        colour = trace.marker.color if isinstance(trace.marker.color, str) else colour
        is_lying = trace.orientation == "h"
        places, lengths = _points(trace)[:: -1 if is_lying else 1]
        bars = [other for other in self._figure.data if other.type == "bar"]
        if len(bars) > 1 and self._figure.layout.barmode not in ("stack", "relative"):
            raise InputError("A picture shows several bar traces only when stacked. Draw this figure with matplotlib.")
        style = {"color": colour_of(colour), "hatch": self._variant("bar", colour), "edgecolor": "white"}
        draw = ax.barh if is_lying else ax.bar
        drawn = draw(places, lengths, 0.8, self._stacked(places, lengths), alpha=trace.opacity, linewidth=0, **style)
        if trace.text is not None:
            texts = list(map(plain, trace.text))
            is_outside = trace.textposition == "outside"
            outside = {"padding": 2, "rotation": 90 if len(texts) > MOST_LEVEL_LABELS else 0}
            labels = ax.bar_label(drawn, texts, size=LABEL_PT, **outside if is_outside else {"label_type": "center"})
            longest = np.abs([other.x if is_lying else other.y for other in bars]).sum(axis=0).max()
            for label, length in zip(labels, lengths, strict=True):
                label.set(color=INK, bbox=BACKING)
                room = 0.75 * ax.bbox.width * abs(length) / (longest or 1)
                label.set_visible(is_outside or label.get_window_extent().width < room)
        return drawn

    def _barpolar(self, ax: Any, trace: Any, colour: str) -> Any:
        bases = self._stacked(trace.theta, trace.r)
        colour = colour_of(trace.marker.color or colour)
        return ax.bar(np.radians(trace.theta), trace.r, np.radians(trace.width), bases, color=colour, zorder=3)

    def _stacked(self, places: Any, lengths: Any) -> list[float]:
        """Where each bar begins. Positive ones stack upwards from 0, and negative ones downwards."""
        bases = []
        for place, length in zip(places, lengths, strict=True):
            bases.append(self._stacks[place, length < 0])
            self._stacks[place, length < 0] += length
        return bases

    def _heatmap(self, ax: Any, trace: Any, _colour: str) -> None:
        z = np.asarray(trace.z, dtype=float)
        extent = []
        for given, count in zip((trace.x, trace.y), z.shape[::-1], strict=True):
            middles = np.arange(count) if given is None else np.asarray(given, dtype=float)
            half_step = np.ptp(middles) / (count - 1) / 2 if count > 1 else 0.5
            extent += [middles[0] - half_step, middles[-1] + half_step]
        style = {"cmap": _colour_map(trace), "vmin": trace.zmin, "vmax": trace.zmax, "alpha": trace.opacity}
        image = ax.imshow(z, extent=extent, origin="lower", aspect="auto", interpolation="none", **style)
        ax.grid(False)
        if trace.showscale is not False:
            _add_colour_bar(ax, image, trace)
        if trace.texttemplate:
            for (row, column), words in np.ndenumerate(trace.text):
                ax.text(column, row, plain(words), size=LABEL_PT, ha="center", va="center", bbox=BACKING)

    def _surface(self, ax: Any, trace: Any, _colour: str) -> None:
        z = np.asarray(trace.z, dtype=float)
        relief = np.nan_to_num(z - np.nanmin(z))
        light = LightSource().hillshade(relief / (relief.max() or 1), vert_exag=len(z) / 8)
        # Pale, so that lines stand out on it; and as pixels, since thousands of facets would make a large file.
        look = {"facecolors": colormaps["gray"](0.62 + 0.36 * light), "shade": False, "rasterized": True}
        facets = {"rcount": MOST_FACETS_PER_SIDE, "ccount": MOST_FACETS_PER_SIDE, "antialiased": False}
        ax.plot_surface(*np.meshgrid(trace.x, trace.y), z, linewidth=0, **look, **facets)


def _points(trace: Any) -> list[Any]:
    """A trace's x, y and any z. What it leaves out counts its points, and texts name categories."""
    given = [trace[name] for name in "xyz" if name in trace]
    count = max((len(values) for values in given if values is not None), default=0)
    arrays = [np.arange(count) if values is None else np.asarray(values) for values in given]
    return [list(map(plain, array)) if count and isinstance(array[0], str) else array for array in arrays]


def _rings(x: Floats, y: Floats) -> Path:
    """The outlines between the gaps of a trace, as one path that leaves its holes clear."""
    pieces = np.split(np.column_stack([x, y]), np.flatnonzero(np.isnan(x)))
    return Path.make_compound_path(*(Path(piece[~np.isnan(piece[:, 0])]) for piece in pieces if len(piece) > 1))


def _ink(ax: Any, line: Any) -> Floats:
    """Points in pixels for a label to avoid: some along each stretch of a line, and many on each marker."""
    points = ax.transData.transform(line.get_xydata())
    if line.get_linestyle() != "None":
        points = np.linspace(points[:-1], points[1:], 16).reshape(-1, 2)
    elif line.get_marker() != "None":
        radius = line.get_markersize() * ax.figure.dpi / 72 / 3
        points = np.repeat((points + radius * _SIDES[:, None]).reshape(-1, 2), 3, axis=0)
    return points[np.isfinite(points).all(axis=1)]


def _grey(colour: str) -> float:
    """How light a colour prints, from 0 to 1, by the weights of ITU-R BT.601."""
    return float(np.dot(to_rgb(colour_of(colour)), (0.299, 0.587, 0.114)))


def _colour_map(owner: Any) -> Any:
    stops = [(share, colour_of(colour)) for share, colour in owner.colorscale or ()]
    return LinearSegmentedColormap.from_list("", stops, 64) if stops else "viridis"


def _add_colour_bar(ax: Any, coloured: Any, owner: Any) -> None:
    bar = ax.figure.colorbar(coloured, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=plain(owner.colorbar.title.text))
    if abs(bar.vmax) >= 1e5:
        bar.formatter = EngFormatter(sep="")
