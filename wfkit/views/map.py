"""A layout on a web map, which asks no other host for anything until its reader agrees."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import folium
import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.io.gis.tiles import HIDDEN, host_of, tile_provider, without_key
from wfkit.model import InputError, Layout
from wfkit.model.base import Floats
from wfkit.templates import render
from wfkit.views.ground import Underlay, side_by_side, underlays
from wfkit.views.layout import cable_styles, link_labels
from wfkit.views.theme import INK, escape

# Of the fixed plan, in pixels.
_SIZE = np.array([1000, 520])
_MARGIN = 40
# The addresses that folium's page loads from: scripts, style sheets and tiles.
_LOADED_URL = re.compile(r'(?:<script src=|<link rel="stylesheet" href=|L\.tileLayer(?:\.wms)?\(\s*)"(https?://[^"]+)')


class _Layer(NamedTuple):
    """Shapes in the site's plane, each with the HTML that hovering shows and a style of Leaflet's."""

    name: str
    shapes: list[BaseGeometry]
    labels: list[str]
    styles: list[dict[str, Any]]


class _ConsentPage(folium.Figure):
    """The page round a map. Showing, saving and rendering the map all go through it.

    It shows a fixed plan, and a button that names the hosts which folium's own page would contact. The button loads
    that page. If the key of the tiles was left out, the reader may paste their URL first.
    """

    def __init__(self, plan: dict[str, Any], locked_tiles: bool) -> None:
        super().__init__()
        self._values = plan | {"locked_tiles": locked_tiles}

    def render(self, **options: Any) -> str:
        leaflet_page = super().render(**options)
        hosts = dict.fromkeys(map(host_of, _LOADED_URL.findall(leaflet_page)))
        return str(render("map.html", leaflet_page=leaflet_page, hosts=hosts, ink=INK, **self._values))


def layout_map(layout: Layout, tiles: str | None = None) -> folium.Map:
    """The cables, turbines and substations on a web map.

    It shows as a fixed plan, and contacts no server, until its reader presses the button that names the servers.

    Args:
        layout: of a site with a CRS. Without links, the bare site is drawn.
        tiles: the background: a provider's name, a URL with `{z}`, `{x}` and `{y}`, or `none`. By default, NASA's
            shaded relief. The map holds the URL as it is given, with any key.

    Returns:
        A folium map, to show in a notebook, to add to, or to `save`.
    """
    site = layout.problem.site
    if site.crs is None:
        raise InputError("A map needs to know where the site is. Give the study a crs, or the site lat and lon.")
    try:
        provider = tile_provider(tiles)
    except InputError as error:
        raise InputError(f"tiles is {without_key(tiles)}; {error}.") from None

    chart = folium.Map(tiles=None, control_scale=True)
    if provider:
        folium.TileLayer(
            provider,
            name="Background",
            overlay=True,
            max_zoom=20,
            max_native_zoom=provider.get("max_zoom"),
            opacity=0.7,
        ).add_to(chart)
    under = list(underlays(layout))
    layers = list(_layers(layout, under))
    for layer in layers:
        table = gpd.GeoDataFrame({"label": layer.labels, "style": layer.styles}, geometry=layer.shapes, crs=site.crs)
        tooltip = folium.GeoJsonTooltip(["label"], labels=False)
        drawn = folium.GeoJson(table.to_crs(4326), name=layer.name, tooltip=tooltip, marker=folium.CircleMarker())
        drawn.add_to(chart)
    # The last layer holds the nodes.
    chart.fit_bounds(drawn.get_bounds(), padding=(20, 20))  # type: ignore[arg-type]
    folium.LayerControl().add_to(chart)
    plan = _fixed_plan(layers, site.xy) | {"legend": under}
    _ConsentPage(plan, locked_tiles=HIDDEN in (tiles or "")).add_child(chart)
    return chart


def _layers(layout: Layout, under: list[Underlay]) -> Iterator[_Layer]:
    """What the map shows, from the bottom up."""
    problem = layout.problem
    site = problem.site
    for shape, name, colour, width in under:
        yield _Layer(escape(name), [shape], [escape(name)], [{"color": colour, "weight": width}])
    if layout.exists:
        looks = cable_styles(layout)
        styles = [
            {"color": looks[cable][0], "weight": looks[cable][1], "dashArray": None if load else "2 7"}
            for cable, load in zip(layout.cable_indices, layout.loads, strict=True)
        ]
        yield _Layer("Cables", list(map(shapely.LineString, side_by_side(layout))), link_labels(layout), styles)
    if layout.exists and problem.exports:
        links = [problem.exports[node - site.n_turbines] for node in np.unique(layout.substation_of)]
        labels = [f"To the grid, {link.length_m:,.0f} m" for link in links]
        dashed = {"color": INK, "weight": 3, "dashArray": "8 6"}
        yield _Layer("Export", [shapely.LineString(link.path) for link in links], labels, [dashed] * len(links))
    used = set(layout.substations["id"]) if layout.exists else set()
    dot = {"color": INK, "weight": 1, "fill": True, "fillOpacity": 1}
    marks = [dot | {"radius": 3, "fillColor": "white"}] * site.n_turbines
    marks += [dot | {"radius": 7, "fillColor": INK if node in used else "white"} for node in site.substations]
    labels = [escape(site.describe(index)) for index in range(len(site.ids))]
    yield _Layer("Turbines and substations", list(shapely.points(site.xy)), labels, marks)


def _fixed_plan(layers: list[_Layer], xy: Floats) -> dict[str, Any]:
    """What `map.html` needs to draw the layers itself, framed on the points `xy`."""
    middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
    m_per_px = max(np.ptp(xy, axis=0) / (_SIZE - 2 * _MARGIN))
    shapes = []
    for layer in layers:
        placed = shapely.transform(layer.shapes, lambda points: (points - middle) * (1, -1) / m_per_px + _SIZE / 2)
        for pixels, label, style in zip(placed, layer.labels, layer.styles, strict=True):
            lines = shapely.get_rings(shapely.get_parts(pixels)) if pixels.area else shapely.get_parts(pixels)
            shapes.append({"pixels": pixels, "lines": lines, "label": label, "style": style})
    width, height = _SIZE
    bar_m = 10 ** np.floor(np.log10(m_per_px * width / 3))
    return {"shapes": shapes, "width": width, "height": height, "bar_px": bar_m / m_per_px, "bar_km": bar_m / 1e3}
