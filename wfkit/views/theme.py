"""The look that all figures share."""

from typing import Any

from plotly.graph_objects import Figure
from plotly.graph_objs.layout import Template

# Okabe and Ito's colour-blind-safe palette without its yellow, then three of Paul Tol's muted colours and a slate.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255", "#3D4852")
INK = "#22303C"
GREY = "#8A949E"
PLOTLY_HEIGHT_PX = 450  # what plotly gives a figure that states none

# Positions are often confidential, so no button offers to upload a figure.
CONFIG = {"displaylogo": False, "responsive": True, "showSendToCloud": False, "plotlyServerURL": ""}

_AXIS = {"gridcolor": "#EBEEF1", "linecolor": GREY, "zeroline": False, "ticks": "outside", "automargin": True}
_AXIS |= {"separatethousands": True}  # Otherwise plotly writes 6152 beside 6,152.5.
# At every zoom, all the ticks of a coordinate have the same decimals.
_COORDINATE = {
    "tickformatstops": [
        {"dtickrange": [0.9 / 10**decimals, 9 / 10**decimals if decimals else None], "value": f".{decimals}f"}
        for decimals in range(5)
    ]
}
TEMPLATE = Template(
    layout={
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        "title": {"x": 0.01, "font": {"size": 15}},
        "colorway": COLOURS,
        "colorscale": {"sequential": "Viridis"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "modebar": {"remove": ["sendChartToCloud"]},  # Jupyter draws a figure without `CONFIG`.
        "margin": {"l": 60, "r": 20, "t": 50, "b": 50},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    },
    data={"heatmap": [{"colorbar_thickness": 14}], "scatter": [{"marker_colorbar_thickness": 14}]},
)
_ENTITIES = {ord(mark): f"&#{ord(mark)};" for mark in "&<>\"'${}`\\"}


def escape(text: object) -> str:
    """A user's text, made literal for plotly, folium and HTML: no tag, formula or template survives."""
    return str(text).translate(_ENTITIES)


def new_figure(title: str = "", x_title: str = "", y_title: str = "", **layout: Any) -> Figure:
    """An empty figure in the theme. Its titles are plain text.

    Args:
        title: the figure's heading.
        x_title, y_title: the headings of the axes.
        layout: further arguments of plotly's layout, such as `height`.
    """
    base = {
        "template": TEMPLATE,
        "height": 420,
        "title_text": escape(title),
        "xaxis": {"title_text": escape(x_title)},
        "yaxis": {"title_text": escape(y_title)},
        "margin": {"t": 50 if title else 25},
    }
    return Figure(layout=base).update_layout(layout)


def plan_figure(title: str = "") -> Figure:
    """An empty figure with equal axes in km."""
    equal = _COORDINATE | {"scaleanchor": "x", "scaleratio": 1}
    return new_figure(title, "x (km)", "y (km)", height=560, xaxis=_COORDINATE, yaxis=equal)


def text_width(words: str, size: float = 1) -> float:
    """In the unit of the letters' `size`. An estimate on the wide side, since the reader's machine chooses the font."""
    return size * sum(map(_ems, words))


def _ems(mark: str) -> float:
    if mark in " .,:;il()'":
        return 0.3
    if mark in "MWm%" or mark > "\u2e80":  # From there on, letters are East Asian and square.
        return 1.0
    return 0.72 if mark.isupper() else 0.58
