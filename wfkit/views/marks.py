"""Draws plotly's traces with matplotlib, so that a figure is defined once, for the screen and for paper."""

import re
import textwrap
from collections import defaultdict
from html import unescape
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LightSource, LinearSegmentedColormap, to_hex, to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import EngFormatter
from plotly.colors import unlabel_rgb

from wfkit.inert import xml_safe
from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.nested import Fields
from wfkit.views.layout import IDS
from wfkit.views.theme import COLOURS, INK

IDS_FROM_MM = 130  # A narrower plan has no room for the ids that a screen offers.
LETTER_MM = 1.45  # the mean width of a letter in a legend
MOST_LEVEL_LABELS = 6  # More, over the bars of one plot, have room only when upright.
MOST_FACETS = 80  # along a side of a surface
LABEL = {"size": 6.5, "ha": "center", "va": "center", "color": INK, "zorder": 5}
BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.6}  # keeps text clear of lines

# Marks that differ by less than both of these look the same when printed in grey.
_ALIKE_GREY = 0.15
_ALIKE_SIZE_RATIO = 1.4
# What then tells them apart, in the order of use.
_LINE_VARIANTS = ("solid", (0, (2.2, 0.5)), (0, (0.9, 0.5)), (0, (3, 0.5, 0.7, 0.5)))
_MARKER_VARIANTS = ("o", "D", "h", "p")
_BAR_VARIANTS = ("", "////", "\\\\\\\\", "||||", "xxx")

_DASHES = {"dot": (0, (1, 2)), "dash": (0, (4, 2)), "dashdot": "dashdot"}
_SYMBOLS = {"square": "s", "diamond": "D", "x": "x", "cross": "+", "line": "|", "triangle": "^", "star": "*"}
# Where a label may go, in order of preference, as steps east and north.
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)])
_DIRECTIONS = _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
_ALL_OVER_A_LABEL = np.mgrid[-1:1:9j, -1:1:4j].reshape(2, -1).T  # in halves of its size, from its middle


def plain(html: object) -> str:
    """plotly's text as matplotlib's: without tags, and with no formula. None becomes empty."""
    lines = re.sub("<(?!br>)[^>]*>", "", "" if html is None else str(html)).split("<br>")
    return "\n".join(xml_safe(unescape(line)).strip() for line in lines).replace("$", r"\$")


def colour_of(colour: str) -> str:
    """plotly's colour as matplotlib's."""
    return to_hex(np.divide(unlabel_rgb(colour), 255)) if colour.startswith("rgb") else colour


class Marks:
    """Draws the traces of one figure, and gathers its legend and its labels.

    Args:
        width_mm: of the figure on paper.

    Attributes:
        samples: what stands for each trace in the legend, by its name.
    """

    def __init__(self, width_mm: float) -> None:
        self.samples: Fields = {}
        self._width_mm = width_mm
        # The points on paper for one of plotly's pixels. Marks shrink less than the figure, and type not at all.
        self._scale = np.interp(width_mm, (88, 160), (0.5, 0.7))
        self._colours = cycle(COLOURS)
        self._looks: dict[tuple, dict] = defaultdict(dict)  # for each set of variants, by grey and size, the one taken
        self._labelled: dict[Any, list] = defaultdict(list)  # by axes, the traces that have texts
        self._on_bars: dict[Any, Any] = {}  # by label, the bar that it lies on
        self._stacks: dict[tuple, float] = defaultdict(float)  # by place and sign, how far the bars reach

    def draw(self, ax: Any, trace: Any) -> None:
        """Draw one trace into matplotlib's axes. Raises `InputError` for a kind that wfkit's figures do not use."""
        if trace.visible not in (None, True) or (trace.name == IDS and self._width_mm < IDS_FROM_MM):
            return
        draw = getattr(self, f"_{trace.type}", None)
        if draw is None:
            raise InputError(f"A picture cannot show plotly's {trace.type} traces. Draw this figure with matplotlib.")
        colour = next(self._colours)
        if "marker" in trace and isinstance(trace.marker.color, str):
            colour = colour_of(trace.marker.color)
        sample = draw(ax, trace, colour)
        if sample and trace.name and trace.showlegend is not False:
            sample.set_label(plain(trace.name))
            self.samples.setdefault(sample.get_label(), sample)

    def add_legend(self, owner: Any, **place: Any) -> Any:
        """Give axes or a figure a legend in as many columns as fit. Among many entries, long names wrap to make room.

        Args:
            owner: matplotlib's axes or figure.
            place: further arguments of its `legend`.

        Returns:
            The legend.
        """
        column_mm = self._width_mm if len(self.samples) < 7 else self._width_mm / 3
        names = [textwrap.fill(name, max(10, int((column_mm - 10) / LETTER_MM))) for name in self.samples]
        longest = max(map(len, "\n".join(names).splitlines()))
        columns = max(1, int(self._width_mm / (10 + LETTER_MM * longest)))
        look = {"fontsize": 7, "title_fontsize": 7, "frameon": False, "handlelength": 2.4, "columnspacing": 1.0}
        return owner.legend(self.samples.values(), names, ncols=columns, **look, **place)

    def write_labels(self) -> None:
        """Write the markers' texts, and hide those that their bars cannot hold. The axes must have their final size."""
        for label, bar in self._on_bars.items():
            label.set_visible(label.get_window_extent().width < bar.get_window_extent().width)
        for ax, traces in self._labelled.items():
            ax.apply_aspect()
            taken = np.vstack([_ink(ax, line) for line in ax.lines])
            # The few go before the many, so that substations get the best places.
            for trace in sorted(traces, key=lambda trace: len(trace.text)):
                reach_pt = 1 + self._scale * np.max(trace.marker.size or 7) / 2
                # Bold is a substation's, where many cables meet.
                look = LABEL | {"weight": "bold", "bbox": BACKING} if trace.textfont.weight == "bold" else LABEL
                for *xy, words in zip(*_points(trace), trace.text, strict=True):
                    if ax.bbox.contains(*ax.transData.transform(xy)):
                        label = ax.annotate(
                            plain(words), xy, (0, 0), textcoords="offset points", in_layout=False, **look
                        )
                        taken = np.vstack([taken, _move_aside(label, reach_pt, taken)])

    def _variant(self, variants: tuple, colour: str, size: float = 1) -> Any:
        """The first dashes, shape or hatching that sets a mark apart from the earlier ones when printed in grey."""
        grey = np.dot(to_rgb(colour), (0.299, 0.587, 0.114))  # by the weights of ITU-R BT.601
        looks = self._looks[variants]
        alike = [
            variant
            for (other_grey, other_size), variant in looks.items()
            if abs(grey - other_grey) < _ALIKE_GREY and 1 / _ALIKE_SIZE_RATIO < size / other_size < _ALIKE_SIZE_RATIO
        ]
        # Of equals, `min` takes the first.
        return looks.setdefault((grey, size), min(variants, key=alike.__contains__))

    def _scatter(self, ax: Any, trace: Any, colour: str) -> Any:
        points = _points(trace)
        mode = trace.mode or ("lines+markers" if len(points[0]) < 20 else "lines")
        marker = trace.marker
        colour = colour_of(trace.line.color or colour)
        if marker.opacity == 0:  # It is there to be hovered over.
            return None
        if getattr(trace, "fill", None) == "toself":
            return ax.add_patch(PathPatch(_rings(np.transpose(points)), color=colour, alpha=0.25, linewidth=0.5))
        if "text" in mode:
            self._labelled[ax].append(trace)
        zorder = 3 + (getattr(trace, "zorder", None) or 0)
        (line,) = ax.plot(*points, linestyle="none", color=colour, alpha=trace.opacity or marker.opacity, zorder=zorder)
        size = self._scale * np.mean(marker.size or 6)
        if np.ndim(marker.color):  # a value for each point
            dots = ax.scatter(*points, size**2, marker.color, cmap=_colour_map(marker), edgecolors=INK, linewidths=0.3)
            _add_colour_bar(ax, dots, marker)
            return None
        if "lines" in mode:
            width = trace.line.width or 2
            line.set_linewidth(self._scale * width * (0.4 if ax.name == "3d" else 1))
            line.set_linestyle(_DASHES.get(trace.line.dash) or self._variant(_LINE_VARIANTS, colour, width))
        if "markers" in mode:
            symbol = str(marker.symbol)
            face = colour_of(marker.color or colour)
            line.set(
                marker=_SYMBOLS.get(symbol.partition("-")[0], "o"),
                markersize=size,
                markerfacecolor="none" if "open" in symbol else face,
                markeredgecolor=colour_of(marker.line.color or face),
                markeredgewidth=self._scale * (marker.line.width or 1),
            )
        if mode == "markers" and marker.symbol is None:
            line.set_marker(self._variant(_MARKER_VARIANTS, colour, size))
        return None if mode == "text" else line

    _scatter3d = _scatter
    _scattergl = _scatter

    def _bar(self, ax: Any, trace: Any, colour: str) -> Any:
        is_lying = trace.orientation == "h"
        places, lengths = reversed(_points(trace)) if is_lying else _points(trace)
        draw = ax.barh if is_lying else ax.bar
        look = {"color": colour, "hatch": self._variant(_BAR_VARIANTS, colour), "edgecolor": "white", "linewidth": 0}
        bars = draw(places, lengths, 0.8, self._stacked(places, lengths), alpha=trace.opacity, **look)
        if trace.text is not None:
            texts = list(map(plain, trace.text))
            look = {"size": LABEL["size"], "color": INK, "bbox": BACKING}
            if trace.textposition == "outside":
                ax.bar_label(bars, texts, padding=2, rotation=90 if len(texts) > MOST_LEVEL_LABELS else 0, **look)
            else:
                labels = ax.bar_label(bars, texts, label_type="center", in_layout=False, **look)
                self._on_bars.update(zip(labels, bars, strict=True))
        return bars

    def _barpolar(self, ax: Any, trace: Any, colour: str) -> Any:
        bases = self._stacked(trace.theta, trace.r)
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
        for given, count in zip((trace.x, trace.y), z.T.shape, strict=True):
            middles = range(count) if given is None else given
            half_step = np.ptp(middles) / (count - 1) / 2 if count > 1 else 0.5
            extent += [middles[0] - half_step, middles[-1] + half_step]
        shades = {"cmap": _colour_map(trace), "vmin": trace.zmin, "vmax": trace.zmax, "alpha": trace.opacity}
        image = ax.imshow(z, extent=extent, origin="lower", aspect="auto", interpolation="none", **shades)
        ax.grid(False)
        if trace.showscale is not False:
            _add_colour_bar(ax, image, trace)
        if trace.texttemplate:
            for (row, column), words in np.ndenumerate(trace.text):
                ax.text(column, row, plain(words), LABEL, bbox=BACKING)

    def _surface(self, ax: Any, trace: Any, _colour: str) -> None:
        z = np.asarray(trace.z, dtype=float)
        relief = np.nan_to_num(z - np.nanmin(z))
        light = LightSource().hillshade(relief / (relief.max() or 1), vert_exag=len(z) / 8)
        ax.plot_surface(
            *np.meshgrid(trace.x, trace.y),
            z,
            facecolors=colormaps["gray"](0.62 + 0.36 * light),  # pale, so that lines stand out on it
            shade=False,
            rasterized=True,  # Thousands of facets would make a large file.
            rcount=MOST_FACETS,
            ccount=MOST_FACETS,
            antialiased=False,
            linewidth=0,
        )


def _points(trace: Any) -> list[Any]:
    """A trace's x, y and any z. What it leaves out counts its points, and texts name categories."""
    given = [trace[name] for name in "xyz" if name in trace]
    count = max((len(values) for values in given if values is not None), default=0)
    arrays = [np.asarray(range(count) if values is None else values) for values in given]
    return [list(map(plain, array)) if count and isinstance(array[0], str) else array for array in arrays]


def _rings(xy: Floats) -> Path:
    """The outlines between the gaps of a trace, as one path that leaves its holes clear."""
    is_gap = np.isnan(xy[:, 0])
    codes = np.where(np.append(True, is_gap)[:-1], Path.MOVETO, Path.LINETO)
    return Path(xy[~is_gap], codes[~is_gap])


def _ink(ax: Any, line: Any) -> Floats:
    """Points in pixels for a label to avoid: some along each stretch of a line, and many on each marker."""
    points = ax.transData.transform(line.get_xydata())
    if line.get_linestyle() != "None":
        return np.linspace(points[:-1], points[1:], 16).reshape(-1, 2)
    if line.get_marker() != "None":
        radius = line.get_markersize() * ax.figure.dpi / 72 / 3
        return np.vstack(points + radius * _SIDES[:, None]).repeat(3, axis=0)
    return points


def _move_aside(label: Any, reach_pt: float, taken: Floats) -> Floats:
    """Move a label off its point, to the side where it covers the fewest of the `taken` points.

    Returns:
        Points all over it. All points are in pixels.
    """
    ax = label.axes
    pixels_per_pt = ax.figure.dpi / 72
    point = ax.transData.transform(label.xy)
    half = label.get_window_extent().size / 2
    offsets = _SIDES * half + _DIRECTIONS * reach_pt * pixels_per_pt
    near = taken[abs(taken - point).max(axis=1) < 4 * max(half)] - point

    def badness(offset: Floats) -> tuple[bool, int]:
        is_outside = not ax.bbox.contains(*point + offset + np.sign(offset) * half)
        return is_outside, (abs(near - offset) <= 1.05 * half).all(axis=1).sum()

    offset = min(offsets, key=badness)
    label.xyann = offset / pixels_per_pt
    return point + offset + half * _ALL_OVER_A_LABEL


def _colour_map(owner: Any) -> Any:
    stops = [(share, colour_of(colour)) for share, colour in owner.colorscale or ()]
    return LinearSegmentedColormap.from_list("", stops, 64) if stops else "viridis"


def _add_colour_bar(ax: Any, coloured: Any, owner: Any) -> None:
    bar = ax.figure.colorbar(coloured, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=plain(owner.colorbar.title.text))
    if abs(bar.vmax) >= 1e5:
        bar.formatter = EngFormatter(sep="")
