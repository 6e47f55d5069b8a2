"""Figures for paper, which matplotlib draws without a browser: at a given width, with legible type, and repeatably."""

import io
import re
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import Any

import matplotlib.style
import numpy as np
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from wfkit.model import InputError, Layout
from wfkit.views.layout import IDS, layout_figure
from wfkit.views.marks import BACKING, LABEL, Marks, colour_of, plain
from wfkit.views.theme import INK, PLOTLY_HEIGHT_PX

FORMATS = ("svg", "png", "pdf")
COLUMN_MM = 88.0  # of a journal with two columns
PAGE_MM = 160.0
WIDTHS_MM = (40, 1000)  # the least and the most
MM_PER_INCH = 25.4

_FILE_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # Text stays text, which keeps the file small.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}
# No date and no version, so that a file repeats byte for byte.
_NO_METADATA = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "png": {"Software": None},
    "pdf": dict.fromkeys(("Creator", "Producer", "CreationDate")),
}
_PROJECTIONS = {"barpolar": "polar", "surface": "3d", "scatter3d": "3d"}  # by the kind of trace
_ROUND_STEPS = (1, 2, 5, 10)
_STYLE_LOCK = threading.RLock()  # matplotlib has one style for all threads.

AxisNames = tuple[str, ...]


def plot_layout(layout: Layout, ax: Axes | None = None, *, labels: bool = False) -> Axes:
    """Draw a layout's plan with matplotlib, as `layout_figure` shows it on the screen.

    Args:
        layout: the design. Without links, the bare site is drawn.
        ax: your axes, whose units become km. By default, those of a new pyplot figure.
        labels: whether to write each turbine's id.

    Returns:
        The axes, with a legend below them. Call their `legend()` to move it.
    """
    if ax is None:
        from matplotlib import pyplot  # It chooses a backend, which no other picture needs.

        ax = pyplot.figure(layout="constrained").add_subplot()
    plan = layout_figure(layout, labels=labels).update_traces(visible=False, selector={"name": IDS})
    marks = Marks(MM_PER_INCH * ax.bbox.width / ax.figure.dpi)
    for trace in plan.data:
        marks.draw(ax, trace)
    _set_flat_axes(ax, plan.layout.xaxis, plan.layout.yaxis)
    marks.add_legend(ax, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=5)
    marks.write_labels()
    return ax


def to_matplotlib(figure: go.Figure, width_mm: float = COLUMN_MM, *, height_mm: float | None = None) -> Figure:
    """Any of wfkit's plotly figures as a matplotlib figure, with type of 6.5 to 8 pt. It also reads in grey.

    Args:
        figure: of lines, markers, areas, stacked bars, heat maps, wind roses or 3D surfaces, in one row of plots.
        width_mm: the width at which it is to be printed.
        height_mm: without the legend. By default it follows from the figure.

    Returns:
        A figure to save with its `savefig`. pyplot does not know of it.

    Raises:
        InputError: if `figure` holds anything else.
    """
    check_pictures((), width_mm)
    layout = figure.layout
    if sum(trace.type == "bar" for trace in figure.data) > 1 and layout.barmode not in ("stack", "relative"):
        raise InputError("A picture shows several bar traces only when stacked. Draw this figure with matplotlib.")
    marks = Marks(width_mm)
    with _own_style():
        sheet = Figure((width_mm / MM_PER_INCH, 3), layout="constrained", label=__name__)
        FigureCanvasAgg(sheet)  # It keeps one renderer. Without it, each text that is measured gets a new one.
        axes = _make_axes(sheet, figure)
        for trace in figure.data:
            marks.draw(axes[_axis_names(trace)], trace)
        for (x_name, y_name), ax in axes.items():
            if ax.name == "polar":
                _set_polar_axes(ax, layout.polar)
            elif ax.name == "3d":
                _set_spatial_axes(ax, layout.scene)
            else:
                _set_flat_axes(ax, layout[x_name], layout[y_name])
        _add_notes(sheet.axes, layout)
        if layout.title.text:
            sheet.suptitle(plain(layout.title.text), wrap=True)
        height_mm = height_mm or _height_mm(sheet.axes, layout, width_mm) + (6 if layout.title.text else 0)
        if marks.samples and layout.showlegend is not False:
            legend = marks.add_legend(sheet, title=plain(layout.legend.title.text), loc="outside lower center")
            height_mm += MM_PER_INCH * legend.get_window_extent().height / sheet.dpi
        sheet.set_figheight(round(height_mm) / MM_PER_INCH)
        # The labels go by the final places, so the layout is done once and then frozen.
        sheet.get_layout_engine().execute(sheet)  # type: ignore[union-attr]
        sheet.set_layout_engine(None)
        marks.write_labels()
    return sheet


def picture(figure: Figure, ending: str, dpi: int = 300) -> bytes:
    """The content of a picture's file, the same on every run.

    Args:
        figure: a matplotlib figure, which keeps its size and its look.
        ending: one of `FORMATS`.
        dpi: the pixels to an inch. What an SVG holds as pixels gets half as many.
    """
    file = io.BytesIO()
    with _own_style() if figure.get_label() == __name__ else matplotlib.rc_context(_FILE_STYLE):
        figure.savefig(file, format=ending, dpi=dpi / 2 if ending == "svg" else dpi, metadata=_NO_METADATA[ending])
    return _tidy_svg(file.getvalue().decode()).encode() if ending == "svg" else file.getvalue()


def figure_svg(figure: go.Figure, width_mm: float, height_mm: float | None = None) -> str:
    """A plotly figure as SVG that can stand in an HTML page. The sizes are those of `to_matplotlib`."""
    return picture(to_matplotlib(figure, width_mm, height_mm=height_mm), "svg").decode()


def check_pictures(formats: Collection[str], width_mm: float = COLUMN_MM) -> None:
    """Raise an `InputError` unless pictures with these endings can be drawn at this width."""
    for name in sorted(set(formats) - set(FORMATS)):
        raise InputError(f'figures: "{name}" is not a format. Choose among {", ".join(FORMATS)}.')
    least, most = WIDTHS_MM
    if not least <= width_mm <= most:
        raise InputError(f"The figures' width is {width_mm:g} mm. Give {least} to {most} mm, such as 88 for a column.")


@contextmanager
def _own_style() -> Iterator[None]:
    """The look in `print.mplstyle`, whatever the user's matplotlibrc says."""
    with (
        _STYLE_LOCK,
        matplotlib.style.context(["default", "wfkit.views.print", _FILE_STYLE]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # In an SVG, the reader's fonts supply it.
        yield


def _axis_names(trace: Any) -> AxisNames:
    """The keys of a trace's two axes in plotly's layout. The trace's `x2` is `xaxis2` there."""
    return tuple(name + (getattr(trace, name, None) or "")[1:] for name in ("xaxis", "yaxis"))


def _make_axes(sheet: Figure, figure: go.Figure) -> dict[AxisNames, Any]:
    """Axes in a row, by the names of plotly's. A second scale shares the place of the first."""
    pairs = sorted(set(map(_axis_names, figure.data))) or [("xaxis", "yaxis")]
    columns = sorted({x_name for x_name, _ in pairs})
    projection = next((_PROJECTIONS[trace.type] for trace in figure.data if trace.type in _PROJECTIONS), None)
    axes: dict[AxisNames, Any] = {}
    for x_name, y_name in pairs:
        y_axis = figure.layout[y_name]
        if y_axis.domain not in (None, (0, 1)):
            raise InputError("A picture shows plots side by side only. Draw this figure with matplotlib.")
        if axes and y_axis.overlaying:
            ax = sheet.axes[0].twinx()
            ax.spines.right.set_visible(True)
            ax.grid(False)
        else:
            leader = sheet.axes[0] if axes and y_axis.matches else None
            place = (1, len(columns), 1 + columns.index(x_name))
            ax = sheet.add_subplot(*place, projection=projection, sharex=leader, sharey=leader)
        axes[x_name, y_name] = ax
    return axes


def _set_polar_axes(ax: Any, polar: Any) -> None:
    """As a compass."""
    ax.set(theta_zero_location="N", theta_direction=-1)
    ax.set_thetagrids(polar.angularaxis.tickvals, polar.angularaxis.ticktext)
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_formatter("{x:g}" + (polar.radialaxis.ticksuffix or ""))


def _set_spatial_axes(ax: Any, scene: Any) -> None:
    """Give axes in three dimensions the titles, the shape and the view of plotly's."""
    ax.computed_zorder = False  # Cables then lie over the ground.
    ax.tick_params(pad=-1)
    sides = scene.aspectratio
    for name, axis in zip("xyz", (ax.xaxis, ax.yaxis, ax.zaxis), strict=True):
        axis.set_label_text(plain(scene[f"{name}axis"].title.text))
        axis.set_major_locator(MaxNLocator(2 if name == "z" else 3, steps=_ROUND_STEPS))
        axis.labelpad = 5 * (sides[name] or 1) - 5  # A short axis has its title too far off.
    if sides.x:
        eye = scene.camera.eye
        ax.set_box_aspect((sides.x, sides.y, sides.z), zoom=0.9)
        ax.view_init(50, np.degrees(np.arctan2(eye.y, eye.x)))


def _set_flat_axes(ax: Any, x_axis: Any, y_axis: Any) -> None:
    """Give flat axes the titles, ranges and ticks of plotly's."""
    ax.autoscale_view()
    for axis, own, set_limits, set_scale in (
        (ax.xaxis, x_axis, ax.set_xlim, ax.set_xscale),
        (ax.yaxis, y_axis, ax.set_ylim, ax.set_yscale),
    ):
        axis.set_label_text(plain(own.title.text), wrap=True)
        if own.type == "log":
            set_scale("log")
        elif own.range:
            set_limits(own.range)
        elif own.rangemode == "tozero":
            set_limits(min(0, *axis.get_data_interval()))
        if own.autorange == "reversed":
            axis.set_inverted(True)
        _set_ticks(axis, own)
    if x_axis.visible is False:
        ax.set_axis_off()
    if y_axis.scaleanchor or x_axis.scaleanchor:
        keeps_range = x_axis.range or x_axis.constrain or x_axis.scaleanchor
        ax.set_aspect("equal", "box" if keeps_range else "datalim")


def _set_ticks(axis: Any, own: Any) -> None:
    """Give one of matplotlib's axes the ticks and the grid of plotly's `own`."""
    is_level = axis.axis_name == "x"
    has_categories = axis.units is not None
    if own.showgrid is False or has_categories:
        axis.grid(False)
    if own.tickvals is not None:
        axis.set_ticks(own.tickvals, map(plain, own.ticktext or own.tickvals))
        axis.minorticks_off()
    elif has_categories and is_level:
        places = axis.get_majorticklocs()
        axis.set_ticks(places[:: 1 + len(places) // 14])
        if sum(len(text.get_text()) for text in axis.get_ticklabels()) > 40:
            axis.set_tick_params(rotation=90)
    elif not has_categories and own.type != "log":
        axis.set_major_locator(MaxNLocator(6 if is_level else "auto", steps=_ROUND_STEPS))
        if max(abs(axis.get_view_interval())) >= 1e5:
            axis.set_major_formatter(EngFormatter(sep=""))
    if own.showticklabels is False:
        axis.set_tick_params(label1On=False)


def _add_notes(axes: list[Axes], layout: Any) -> None:
    """plotly's upright lines and its texts. Those that belong to no axes are the titles of the plots."""
    first = axes[0]
    for shape in layout.shapes:
        if shape.x0 == shape.x1:
            first.axvline(shape.x0, color=colour_of(shape.line.color or INK), linestyle=":", linewidth=1)
    untitled = list(axes)
    for note in layout.annotations:
        if note.xref != "paper":
            first.text(
                note.x,
                note.y,
                plain(note.text),
                LABEL | {"ha": note.xanchor or "center", "va": note.yanchor or "center"},
                transform=first.get_xaxis_transform() if "domain" in str(note.yref) else first.transData,
                bbox=note.bgcolor and BACKING,
            )
        elif untitled:
            untitled.pop(0).set_title(plain(note.text))


def _height_mm(axes: list[Axes], layout: Any, width_mm: float) -> float:
    """A plan is as tall as its shape asks, within reason. Any other figure follows its height on the screen."""
    ax = axes[0]
    if ax.name != "rectilinear":
        return 0.74 * width_mm
    if ax.get_aspect() == "auto":
        return 12 + (layout.height or PLOTLY_HEIGHT_PX) * (width_mm / COLUMN_MM) ** 0.5 / 9
    plot_mm = width_mm - (32 if ax.child_axes else 16)  # less the scale, and any colour bar
    return 12 + np.clip(plot_mm * ax.get_data_ratio() / len(axes), 30, 60 + 0.6 * width_mm)


def _tidy_svg(svg: str) -> str:
    """Small, fit to stand in a page beside others, and free of the last bits, which differ between processors."""

    def rounded(number: re.Match[str]) -> str:
        return f"{float(number[0]):z.2f}"

    def tidy_tag(tag: re.Match[str]) -> str:
        text = re.sub(r"\s+", " ", re.sub(r'^<g id="[^"]*"', "<g", tag[0]))
        # A picture's matrix scales its pixels, so it needs its digits.
        return text if text.startswith("<image") else re.sub(r"-?\d+\.\d{3,}", rounded, text)

    svg = re.sub(r">\s+<", ">\n<", re.sub("<[^>]*>", tidy_tag, svg[svg.index("<svg") :]))
    # matplotlib's ids are random. Ours count up, after a code that sets them apart from those of other pictures.
    ids: dict[str, int] = {}
    pattern = re.compile(r'(?:(?<=id=")|(?<=href="#)|(?<=url\(#))\w+(?=[")])')
    code = sha256(pattern.sub("", svg).encode()).hexdigest()[:4]
    return pattern.sub(lambda found: f"i{code}{ids.setdefault(found[0], len(ids))}", svg)
