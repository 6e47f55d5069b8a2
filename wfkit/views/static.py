"""A plotly figure as SVG, drawn without a browser or a script, and the same on every run.

It covers what wfkit's flat figures use: lines, areas, markers, labels, bars and heat maps on one pair of axes.
"""

import base64
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import unescape
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
import shapely
from folium.utilities import image_to_url
from numpy.typing import ArrayLike
from plotly.colors import convert_colors_to_same_type, get_colorscale

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.views import svg
from wfkit.views.theme import COLOURS, GREY, INK

LEFT, RIGHT = 62, 14
MARGIN = 0.05  # of the data's extent, on each side
# Where a label may go, in order of preference, as steps east and south. A long one prefers the last two.
_SIDES = np.array([(1, -1), (-1, -1), (1, 1), (-1, 1), (1, 0), (-1, 0), (0, -1), (0, 1)])

Trace = dict[str, Any]


@dataclass(frozen=True)
class _Axis:
    """Values from `low` to `high`, after `scaled`, lie between the pixels `first` and `last`."""

    settings: Mapping[str, Any]
    categories: tuple[str, ...]
    low: float = 0
    high: float = 1
    first: float = 0
    last: float = 1

    def scaled(self, values: ArrayLike) -> Floats:
        if self.categories:
            return np.array([self.categories.index(str(value)) for value in np.ravel(values)], dtype=float)
        numbers = np.asarray(values, dtype=float)
        return np.log10(np.where(numbers > 0, numbers, np.nan)) if self.settings.get("type") == "log" else numbers

    def pixels(self, scaled: ArrayLike) -> Floats:
        return self.first + (np.asarray(scaled) - self.low) * (self.last - self.first) / (self.high - self.low)

    def ticks(self, apart: float = 80) -> list[tuple[float, str]]:
        """Their pixels and texts, all with the same decimals."""
        if self.categories:
            places, texts = self.scaled(self.categories), list(map(_plain, self.categories))
        elif "tickvals" in self.settings or self.settings.get("type") == "log":
            values = _array(self.settings.get("tickvals", 10.0 ** np.arange(-12, 13)))
            places, texts = self.scaled(values), list(map(_plain, self.settings.get("ticktext", map(_short, values))))
        else:
            rough = (self.high - self.low) * min(apart / abs(self.last - self.first), 0.5)
            power = 10.0 ** math.floor(math.log10(rough))
            step = min((power * factor for factor in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / rough)))
            places = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1, dtype=np.float64)
            unit, suffix = (1e6, "M") if step >= 1e5 else (1, "")
            decimals = max(0, -math.floor(math.log10(step / unit) + 1e-9))
            comma = "" if "tickformatstops" in self.settings else ","  # Coordinates have none.
            texts = [
                f"{place / unit + 0:{comma}.{decimals}f}{suffix}" if place or unit == 1 else "0" for place in places
            ]
        inside = (self.low <= places) & (places <= self.high)
        return [(float(self.pixels(at)), words) for at, words, kept in zip(places, texts, inside, strict=True) if kept]


def figure_svg(figure: go.Figure | Mapping[str, Any], description: str = "", *, height: float | None = None) -> str:
    """The figure, or its dictionary, at the width of a page. Labels of markers move aside for lines and each other.

    `height` replaces the figure's own. A plan with equal axes takes only as much of it as it needs.
    """
    whole = figure if isinstance(figure, Mapping) else figure.to_dict()
    layout, traces = whole["layout"], _traces(whole["data"])
    title = _plain(layout.get("title", {}).get("text", ""))
    scale = next((trace for trace in traces if trace["type"] == "heatmap"), None)
    right, top = svg.WIDTH - RIGHT - 85 * bool(scale), 30 if title else 10
    x, y = (_fitted(layout.get(f"{name}axis", {}), name, traces, layout.get("barmode")) for name in "xy")
    left = max([LEFT, *(14 + svg.text_width(_plain(name)) for name in y.categories)])
    x = replace(x, first=left, last=right)
    y = replace(y, first=(height or layout.get("height", 450)) - 70, last=top)
    if y.settings.get("scaleanchor") == "x":
        x, y = _equal(x, y)
    bottom = y.first
    if y.settings.get("autorange") == "reversed":
        y = replace(y, first=y.last, last=y.first)
    for trace in traces:
        trace["at"] = x.pixels(x.scaled(trace["x"])), y.pixels(y.scaled(trace["y"]))

    box = shapely.box(x.first, top, x.last, bottom)
    marks = [_DRAW[trace["type"]](trace, x, y, box) for trace in sorted(traces, key=lambda t: t.get("zorder", 0))]
    window = {"x": round(x.first), "y": top, "width": round(x.last - x.first), "height": round(bottom - top)}
    plot = "\n".join(filter(None, [*marks, _labels(traces, box), *_notes(layout, x, y)]))
    named = [trace for trace in traces if trace.get("showlegend", "name" in trace) and trace.get("mode") != "text"]
    entries = [(_plain(trace.get("name", "")), _sample(trace)) for trace in named if trace["type"] != "heatmap"]
    legend, end = svg.legend(entries if layout.get("showlegend", True) else [], LEFT, bottom + 42)
    parts = [
        svg.text(LEFT, 19, title, font_size=14),
        *_frame(x, y, top, bottom),
        svg.tag("svg", plot, **window, viewBox=" ".join(map(str, window.values()))),
        *(_colour_bar(scale, x.last + 14, top, bottom) if scale else ()),
        legend,
    ]
    return svg.drawing(end + 4, parts, description or title)


def _traces(given: list[Trace]) -> list[Trace]:
    """The visible ones, with arrays and a colour."""
    traces = []
    for trace, colour in zip(given, cycle(COLOURS)):
        kind = trace.get("type", "scatter")
        if kind not in _DRAW or (trace.get("xaxis", "x"), trace.get("yaxis", "y")) != ("x", "y"):
            raise InputError("A static picture shows lines, markers, bars and heat maps on one pair of flat axes.")
        marker = trace.get("marker", {})
        if not isinstance(marker.get("color", ""), str) or not np.isscalar(marker.get("size", 0)):
            raise InputError("A static picture needs one colour and one size for the markers of a trace.")
        if trace.get("visible", True) is True and marker.get("opacity") != 0:
            arrays = {name: _array(trace[name]) for name in "xyz" if name in trace}
            counts = arrays["z"].shape[::-1] if "z" in arrays else [len(next(iter(arrays.values()), ()))] * 2
            own = {name: np.arange(count) for name, count in zip("xy", counts, strict=True)} | arrays
            mode = trace.get("mode", "lines+markers" if counts[0] < 20 else "lines")
            colour = trace.get("line", {}).get("color", marker.get("color", colour))
            traces.append(trace | own | {"type": kind, "mode": mode, "colour": colour})
    return traces


def _array(values: Any) -> np.ndarray:
    if not isinstance(values, Mapping):
        return np.asarray(values)
    flat = np.frombuffer(base64.b64decode(values["bdata"]), values["dtype"])
    return flat.reshape([int(size) for size in str(values.get("shape", -1)).split(",")])


def _plain(html: object) -> str:
    return unescape(re.sub("<[^>]*>", "", str(html).replace("<br>", ", ")))


def _short(value: float) -> str:
    return f"{value:g}"


def _fitted(settings: Mapping[str, Any], name: str, traces: list[Trace], barmode: str | None) -> _Axis:
    """An axis that holds all the data. Bars along it learn their `base`."""
    values = [value for trace in traces for value in trace[name].tolist()]
    is_text = settings.get("type") == "category" or any(isinstance(value, str) for value in values)
    axis = _Axis(settings, tuple(dict.fromkeys(map(str, values))) if is_text else ())
    above: Floats | float = 0.0  # Positive bars stack upwards from 0, and negative ones downwards.
    below: Floats | float = 0.0
    ends, from_zero = [np.empty(0)], settings.get("rangemode") == "tozero"
    for trace in traces:
        at = axis.scaled(trace[name])
        if trace["type"] == "bar" and (trace.get("orientation") == "h") == (name == "x"):
            from_zero = True
            trace["base"] = np.where(at < 0, below, above)
            if barmode in ("stack", "relative"):
                above = above + at.clip(min=0)
                below = below + at.clip(max=0)
            at = trace["base"] + at
        elif trace["type"] == "bar":
            at = np.append(at - 0.45, at + 0.45)
        elif trace["type"] == "heatmap":
            at = _edges(at)
        ends.append(at[np.isfinite(at)])
    known = np.concatenate([*ends, [0.0] * from_zero])
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    is_filled = settings.get("constrain") == "domain"
    margin = MARGIN * (high - low) * (not is_filled) if high - low > 1e-9 * abs(high) else 0.5
    low, high = settings.get("range", (low if from_zero and not low else low - margin, high + margin))
    return replace(axis, low=low, high=high)


def _edges(middles: Floats) -> Floats:
    half = np.ptp(middles) / (len(middles) - 1) / 2 if len(middles) > 1 else 0.5
    return np.array([middles[0] - half, middles[-1] + half])


def _equal(x: _Axis, y: _Axis) -> tuple[_Axis, _Axis]:
    """Both at the largest scale that fits."""
    scale = min(abs(axis.last - axis.first) / (axis.high - axis.low) for axis in (x, y))
    if x.settings.get("constrain") == "domain":
        x = replace(x, last=x.first + scale * (x.high - x.low))
    y = replace(y, first=y.last + max(scale * (y.high - y.low), 120))

    def widened(axis: _Axis) -> _Axis:
        middle, half = (axis.low + axis.high) / 2, abs(axis.last - axis.first) / scale / 2
        return replace(axis, low=middle - half, high=middle + half)

    return widened(x), widened(y)


def _frame(x: _Axis, y: _Axis, top: float, bottom: float) -> list[str]:
    across, up = x.ticks(), y.ticks(80 if y.settings.get("scaleanchor") else 55)
    grid = [[(at, top), (at, bottom)] for at, _ in across if not x.categories]
    grid += [[(x.first, at), (x.last, at)] for at, _ in up if not y.categories]
    x_title, y_title = (_plain(axis.settings.get("title", {}).get("text", "")) for axis in (x, y))
    return [
        svg.lines(grid, "#EBEEF1"),
        svg.lines([[(x.first, top), (x.first, bottom), (x.last, bottom)]], GREY),
        *(svg.text(at, bottom + 16, words, "middle", font_size=11) for at, words in across),
        *(svg.text(x.first - 5, at + 4, words, "end", font_size=11) for at, words in up),
        svg.text((x.first + x.last) / 2, bottom + 34, x_title, "middle"),
        svg.text(-(top + bottom) / 2, 12, y_title, "middle", transform="rotate(-90)"),
    ]


def _pieces(trace: Trace) -> list[Floats]:
    """A trace's line in pixels, between its gaps."""
    points = np.column_stack(trace["at"])
    runs = np.split(points, np.flatnonzero(~np.isfinite(points).all(axis=1)))
    pieces = [run[np.isfinite(run).all(axis=1)] for run in runs]
    return [piece for piece in pieces if len(piece) > 1] if "lines" in trace["mode"] else []


def _shown(trace: Trace, box: shapely.Polygon) -> np.ndarray:
    return np.flatnonzero(shapely.intersects_xy(box, *trace["at"]))


def _scatter(trace: Trace, _x: _Axis, _y: _Axis, box: shapely.Polygon) -> str:
    simplified = shapely.simplify([shapely.LineString(piece) for piece in _pieces(trace)], 0.2)
    courses = [shapely.get_coordinates(line) for line in simplified if line.envelope.intersects(box)]
    points = np.column_stack(trace["at"])[_shown(trace, box)]
    return _stroke(trace, courses) + (_markers(trace, points) if "markers" in trace["mode"] else "")


def _stroke(trace: Trace, courses: list[Any]) -> str:
    line = trace.get("line", {})
    fill = {"fill": trace["colour"], "fill_opacity": 0.5, "fill_rule": "evenodd"} if trace.get("fill") else {}
    look = trace["colour"], line.get("width", 2), line.get("dash", "solid")
    return svg.lines(courses, *look, opacity=trace.get("opacity"), **fill)


def _markers(trace: Trace, points: Any) -> str:
    marker = trace.get("marker", {})
    colour, half, edge = marker.get("color", trace["colour"]), marker.get("size", 6) / 2, marker.get("line", {})
    shape, _, hollow = marker.get("symbol", "circle").partition("-")
    look = {"fill": colour, "stroke": edge.get("color"), "stroke_width": edge.get("width")}
    look |= {"fill": "none", "stroke": colour} if hollow else {}
    marks = [
        svg.tag("rect", x=x - half, y=y - half, width=2 * half, height=2 * half)
        if shape == "square"
        else svg.tag("circle", cx=x, cy=y, r=half)
        for x, y in points
    ]
    return svg.tag("g", "".join(marks), opacity=marker.get("opacity"), **look) if marks else ""


def _bars(trace: Trace, x: _Axis, y: _Axis, _box: shapely.Polygon) -> str:
    lying, parts = trace.get("orientation") == "h", []
    for row, (across, up) in enumerate(zip(x.scaled(trace["x"]), y.scaled(trace["y"]), strict=True)):
        base = trace["base"][row]
        west, east = np.sort(x.pixels([base, base + across] if lying else [across - 0.4, across + 0.4]))
        north, south = np.sort(y.pixels([up - 0.4, up + 0.4] if lying else [base, base + up]))
        parts.append(svg.tag("rect", x=west, y=north, width=east - west, height=south - north, fill=trace["colour"]))
        texts = list(map(_plain, str(trace["text"][row]).split("<br>"))) if "text" in trace else []
        if all(svg.text_width(words, 11) < east - west - 4 for words in texts) and 13 * len(texts) < south - north:
            first = (north + south) / 2 + 10.5 - 6.5 * len(texts)
            look = {"font_size": 11, "fill": "white" if _rgb([trace["colour"]])[0] @ (0.3, 0.6, 0.1) < 140 else INK}
            parts += [svg.text((west + east) / 2, first + 13 * n, t, "middle", **look) for n, t in enumerate(texts)]
    return "".join(parts)


def _rgb(colours: list[str]) -> Floats:
    return 255 * np.array(convert_colors_to_same_type(colours, "tuple")[0])


def _z_range(trace: Trace) -> tuple[float, float]:
    z = trace["z"].astype(float)
    low, high = trace.get("zmin", np.nanmin(z)), trace.get("zmax", np.nanmax(z))
    return low, high if high > low else low + 1


def _image(trace: Trace, z: Floats, west: float, east: float, north: float, south: float) -> str:
    """`z`, whose first row is the lowest, in the trace's colours. Sixty-four of them keep the file small."""
    stops, colours = zip(*trace.get("colorscale") or get_colorscale("Viridis"), strict=True)
    shares = np.round(63 * np.interp(np.nan_to_num(z), _z_range(trace), (0, 1))) / 63
    bands = [np.interp(shares, stops, band) for band in _rgb(list(colours)).T]
    pixels = np.dstack([*bands, 255 * np.isfinite(z)]).round().astype(np.uint8)
    place = {"x": west, "y": north, "width": east - west, "height": south - north, "preserveAspectRatio": "none"}
    look = {"opacity": trace.get("opacity"), "style": None if trace.get("zsmooth") else "image-rendering:pixelated"}
    return svg.tag("image", **place, **look, href=image_to_url(pixels, origin="lower"))


def _heat_map(trace: Trace, _x: _Axis, _y: _Axis, _box: shapely.Polygon) -> str:
    (west, east), (south, north) = map(_edges, trace["at"])
    return _image(trace, trace["z"].astype(float), west, east, north, south)


def _colour_bar(trace: Trace, west: float, top: float, bottom: float) -> list[str]:
    axis = _Axis({}, (), *_z_range(trace), bottom, top + 22)
    return [
        svg.text(west, top + 10, _plain(trace.get("colorbar", {}).get("title", {}).get("text", ""))),
        _image(trace, np.linspace(axis.low, axis.high, 64)[:, None], west, west + 14, axis.last, axis.first),
        *(svg.text(west + 19, at + 4, words, font_size=11) for at, words in axis.ticks(55)),
    ]


def _sample(trace: Trace) -> str:
    if trace["type"] == "bar":
        return svg.tag("rect", x=-7, y=-6, width=14, height=12, fill=trace["colour"])
    course = [(-11, -5), (11, -5), (11, 5), (-11, 5), (-11, -5)] if trace.get("fill") else [(-12, 0), (12, 0)]
    line = _stroke(trace, [course]) if "lines" in trace["mode"] else ""
    return line + (_markers(trace, [(0, 0)]) if "markers" in trace["mode"] else "")


def _labels(traces: list[Trace], box: shapely.Polygon) -> str:
    """Each label on the side of its point where it covers least, and stands by no other point."""
    flat = [trace for trace in traces if trace["type"] == "scatter"]
    courses = shapely.STRtree([shapely.LineString(piece) for trace in flat for piece in _pieces(trace)])
    marked = [np.column_stack(trace["at"])[_shown(trace, box)] for trace in flat if "markers" in trace["mode"]]
    points, taken, parts = np.vstack([np.empty((0, 2)), *marked]), np.empty((0, 4)), []
    labelled = [trace for trace in flat if "text" in trace["mode"]]
    for trace in sorted(labelled, key=lambda trace: len(trace["x"])):  # The few before the many.
        font, texts = trace.get("textfont", {}), []
        size, reach = font.get("size", 11), 2 + trace.get("marker", {}).get("size", 6) / 2
        for row in _shown(trace, box):
            words, point = _plain(trace["text"][row]).strip(), np.array(trace["at"])[:, row]
            half = np.array([svg.text_width(words, size), 0.85 * size]) / 2
            steps = np.roll(_SIDES, 2, axis=0) if half[0] > 2 * size else _SIDES
            middles = point + steps * (half + reach / np.hypot(*steps.T)[:, None] + 1)
            sides = np.hstack([middles - half, middles + half])
            shapes, others = shapely.box(*sides.T), points[(points != point).any(axis=1)]
            apart = np.linalg.norm((abs(others - middles[:, None]) - half).clip(0), axis=2)
            shared = np.minimum(sides[:, None, 2:], taken[:, 2:]) - np.maximum(sides[:, None, :2], taken[:, :2])
            harm = shared.clip(0).prod(axis=2).sum(axis=1) + 4 * (reach + 5 - apart).clip(0).sum(axis=1)
            harm += 8 * np.bincount(courses.query(shapes, "intersects")[0], minlength=len(sides))
            best = (harm + 1e3 * ~shapely.covers(box, shapes)).argmin()
            taken, east = np.vstack([taken, sides[best]]), steps[best, 0]
            across, down = middles[best] + (-east * half[0], 0.36 * size)
            texts.append(svg.text(across, down, words, ("end", "middle", None)[east + 1]))
        parts.append(svg.tag("g", "".join(texts), font_size=size, font_weight=font.get("weight"), **svg.HALO))
    return "\n".join(parts)


def _notes(layout: Mapping[str, Any], x: _Axis, y: _Axis) -> list[str]:
    """Straight lines and texts, placed by the data or by shares of the axes."""

    def at(note: Mapping[str, Any], end: str = "") -> list[float]:
        return [
            float(axis.pixels(axis.scaled([note[name + end]]))[0])
            if note.get(f"{name}ref", name) == name
            else axis.first + note[name + end] * (axis.last - axis.first)
            for name, axis in (("x", x), ("y", y))
        ]

    parts = []
    for shape in layout.get("shapes", ()):
        line = shape.get("line", {})
        parts.append(svg.lines([[at(shape, "0"), at(shape, "1")]], line.get("color", INK), 2, line.get("dash", "")))
    for note in layout.get("annotations", ()):
        (across, down), anchor = at(note), {"left": "start", "right": "end"}.get(note.get("xanchor"), "middle")
        place = across + 4 * (anchor == "start"), down + (13 if note.get("yanchor") == "top" else 4)
        if "bgcolor" in note:
            width = svg.text_width(_plain(note["text"]), 11) + 2
            parts.append(
                svg.tag("rect", x=across - width / 2, y=down - 6, width=width, height=12, fill=note["bgcolor"])
            )
        parts.append(svg.text(place[0], place[1], _plain(note["text"]), anchor, font_size=11, **svg.HALO))
    return parts


_DRAW = {"scatter": _scatter, "bar": _bars, "heatmap": _heat_map}
