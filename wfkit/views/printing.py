"""Figures for paper, which matplotlib draws without a browser: at a given width, with legible type, and repeatably."""

import io
import re
import textwrap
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
from wfkit.views.layout import layout_figure
from wfkit.views.marks import BACKING, LABEL_PT, Marks, colour_of, plain
from wfkit.views.theme import GREY, INK, PLOTLY_HEIGHT_PX

FORMATS = ("svg", "png", "pdf")
COLUMN_MM = 88.0  # of a journal with two columns
PAGE_MM = 160.0
WIDTHS_MM = (40, 1000)  # the least and the most
IDS_FROM_MM = 130  # A narrower plan has no room for the ids that a screen offers.
MM_PER_INCH = 25.4
LETTER_MM = 1.45  # the mean width of a letter in a legend

_STYLE = {
    "font.size": 8,
    "font.family": ["DejaVu Sans", "sans-serif"],  # comes with matplotlib, so it is the same everywhere
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 6),
    "grid.color": "#E3E7EB",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.5,
}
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
    plan = layout_figure(layout, labels=labels)
    width_mm = MM_PER_INCH * ax.bbox.width / ax.figure.dpi
    marks = Marks(plan, _scale(width_mm))
    for trace in plan.select_traces(lambda trace: trace.visible in (None, True) and trace.name != "Ids"):
        marks.draw(ax, trace)
    _set_axes(ax, plan.layout.xaxis, plan.layout.yaxis)
    for name, sample in marks.legend.items():
        sample.set_label(name)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=5, **_legend(marks, width_mm))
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
    marks = Marks(figure, _scale(width_mm))
    traces = [trace for trace in figure.data if trace.visible in (None, True)]
    if width_mm < IDS_FROM_MM:
        traces = [trace for trace in traces if trace.name != "Ids"]
    with _own_style():
        sheet = Figure((width_mm / MM_PER_INCH, 3), layout="constrained", label=__name__)
        FigureCanvasAgg(sheet)  # It keeps one renderer. Without it, each text that is measured gets a new one.
        axes = _make_axes(sheet, figure)
        for trace in traces:
            marks.draw(axes[_axis_names(trace)], trace)
        for (x_name, y_name), ax in axes.items():
            _finish_axes(ax, layout, x_name, y_name)
        _add_notes(list(axes.values()), layout)
        if layout.title.text:
            sheet.suptitle(plain(layout.title.text), size=8, wrap=True)
        height_mm = height_mm or _height_mm(list(axes.values()), layout, width_mm)
        if marks.legend and layout.showlegend is not False:
            title = plain(layout.legend.title.text)
            legend = sheet.legend(title=title, loc="outside lower center", **_legend(marks, width_mm))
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
    """wfkit's look, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE, _FILE_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # In an SVG, the reader's fonts supply it.
        yield


def _scale(width_mm: float) -> float:
    """The points on paper for one of plotly's pixels. Marks shrink less than the figure, and type not at all."""
    return float(np.interp(width_mm, (COLUMN_MM, PAGE_MM), (0.5, 0.7)))


def _legend(marks: Marks, width_mm: float) -> dict[str, Any]:
    """The arguments of a legend in as many columns as fit. Among many entries, long names wrap to make room."""
    columns = 1 if len(marks.legend) < 7 else 3
    names = [textwrap.fill(name, max(10, int((width_mm / columns - 10) / LETTER_MM))) for name in marks.legend]
    longest = max(map(len, "\n".join(names).splitlines()))
    look = {"fontsize": 7, "title_fontsize": 7, "frameon": False, "handlelength": 2.4, "columnspacing": 1.0}
    columns = max(1, int(width_mm / (10 + LETTER_MM * longest)))
    return {"handles": list(marks.legend.values()), "labels": names, "ncols": columns, **look}


def _axis_names(trace: Any) -> tuple[str, str]:
    """The keys of a trace's two axes in plotly's layout."""
    x = getattr(trace, "xaxis", None) or "x"
    y = getattr(trace, "yaxis", None) or "y"
    return f"xaxis{x[1:]}", f"yaxis{y[1:]}"


def _make_axes(sheet: Figure, figure: go.Figure) -> dict[tuple[str, str], Any]:
    """Axes in a row, by the names of plotly's. A second scale shares the place of the first."""
    pairs = sorted({_axis_names(trace) for trace in figure.data}) or [("xaxis", "yaxis")]
    columns = sorted({x_name for x_name, _ in pairs})
    kinds = {trace.type for trace in figure.data}
    projection = "polar" if "barpolar" in kinds else None
    if kinds & {"surface", "scatter3d"}:
        projection = "3d"
    axes: dict[tuple[str, str], Any] = {}
    for x_name, y_name in pairs:
        y_axis = figure.layout[y_name]
        if y_axis.domain not in (None, (0, 1)):
            raise InputError("A picture shows plots side by side only. Draw this figure with matplotlib.")
        first = next(iter(axes.values()), None)
        if first and y_axis.overlaying:
            ax = first.twinx()
            ax.spines.right.set_visible(True)
        else:
            shared = {"sharex": first, "sharey": first} if y_axis.matches else {}
            ax = sheet.add_subplot(1, len(columns), 1 + columns.index(x_name), projection=projection, **shared)
            ax.grid(True)
            ax.computed_zorder = False  # type: ignore[attr-defined]  # In 3D, cables then lie over the ground.
        axes[x_name, y_name] = ax
    return axes


def _finish_axes(ax: Any, layout: Any, x_name: str, y_name: str) -> None:
    if ax.name == "polar":
        ax.set(theta_zero_location="N", theta_direction=-1)
        ax.set_thetagrids(layout.polar.angularaxis.tickvals, layout.polar.angularaxis.ticktext)
        ax.yaxis.set_major_locator(MaxNLocator(4))
        ax.yaxis.set_major_formatter("{x:g}" + (layout.polar.radialaxis.ticksuffix or ""))
    elif ax.name == "3d":
        scene = layout.scene
        for name in "xyz":
            axis = getattr(ax, f"{name}axis")
            axis.set_label_text(plain(scene[f"{name}axis"].title.text))
            axis.set_major_locator(MaxNLocator(2 if name == "z" else 3, steps=[1, 2, 5, 10]))
            axis.set_pane_color("white")
            axis.set_tick_params(pad=-1)
            axis.labelpad = 5 * (scene.aspectratio[name] or 1) - 5  # A short axis has its title too far off.
        if scene.aspectratio.x:
            ax.set_box_aspect([scene.aspectratio[name] for name in "xyz"], zoom=0.9)
            ax.view_init(50, np.degrees(np.arctan2(scene.camera.eye.y, scene.camera.eye.x)))
    else:
        _set_axes(ax, layout[x_name], layout[y_name])


def _set_axes(ax: Any, x_axis: Any, y_axis: Any) -> None:
    """Give flat axes the titles, ranges and ticks of plotly's."""
    ax.autoscale_view()
    for name, own in (("x", x_axis), ("y", y_axis)):
        axis = getattr(ax, f"{name}axis")
        axis.set_label_text(plain(own.title.text), wrap=True)
        set_limits = getattr(ax, f"set_{name}lim")
        if own.type == "log":
            ax.set(**{f"{name}scale": "log"})
        elif own.range:
            set_limits(own.range)
        elif own.rangemode == "tozero":
            set_limits(min(0, axis.get_data_interval()[0]))
        if own.autorange == "reversed":
            axis.set_inverted(True)
        if own.showgrid is False or axis.units is not None:
            axis.grid(False)
        if own.tickvals is not None:
            axis.set_ticks(own.tickvals, [plain(text) for text in own.ticktext or own.tickvals])
            axis.set_ticks([], minor=True)
        elif axis.units is not None:  # categories
            places = axis.get_majorticklocs()
            axis.set_ticks(places[:: 1 + len(places) // 14] if name == "x" else places)
            if name == "x" and sum(len(text.get_text()) for text in axis.get_ticklabels()) > 40:
                axis.set_tick_params(rotation=90)
        elif own.type != "log":
            axis.set_major_locator(MaxNLocator("auto" if name == "y" else 6, steps=[1, 2, 5, 10]))
            if np.abs(axis.get_view_interval()).max() >= 1e5:
                axis.set_major_formatter(EngFormatter(sep=""))
        if own.showticklabels is False:
            axis.set_tick_params(label1On=False)
    if x_axis.visible is False:
        ax.set_axis_off()
    if y_axis.scaleanchor or x_axis.scaleanchor:
        keeps_range = x_axis.range or x_axis.constrain or x_axis.scaleanchor
        ax.set_aspect("equal", "box" if keeps_range else "datalim")


def _add_notes(axes: list[Any], layout: Any) -> None:
    """plotly's upright lines and its texts. Those that belong to no axes are the titles of the plots."""
    first = axes[0]
    for shape in layout.shapes:
        if shape.x0 == shape.x1:
            first.axvline(shape.x0, color=colour_of(shape.line.color or INK), linestyle=":", linewidth=1)
    titles = [note for note in layout.annotations if note.xref == "paper"]
    for ax, note in zip(axes, titles, strict=False):
        ax.set_title(plain(note.text))
    for note in layout.annotations:
        if note not in titles:
            system = first.get_xaxis_transform() if "domain" in (note.yref or "") else first.transData
            anchors = {"ha": note.xanchor or "center", "va": note.yanchor or "center"}
            look = {"size": LABEL_PT, "bbox": BACKING if note.bgcolor else None}
            first.text(note.x, note.y, plain(note.text), transform=system, zorder=5, **anchors, **look)


def _height_mm(axes: list[Any], layout: Any, width_mm: float) -> float:
    """A plan is as tall as its shape asks, within reason. Any other figure follows its height on the screen."""
    ax = axes[0]
    title_mm = 6 if layout.title.text else 0
    if ax.name != "rectilinear":
        return 0.74 * width_mm + title_mm
    if ax.get_aspect() == "auto":
        on_screen_px = layout.height or PLOTLY_HEIGHT_PX
        return 12 + on_screen_px * np.sqrt(width_mm / COLUMN_MM) / 9 + title_mm
    plot_mm = width_mm - (32 if ax.child_axes else 16)  # less the scale, and any colour bar
    shape = np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim()) / len(axes)
    return 12 + np.clip(shape * plot_mm, 30, 60 + 0.6 * width_mm) + title_mm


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
