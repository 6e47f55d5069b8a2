"""A layout on a web map, which asks no other host for anything until its reader agrees."""

import re
from typing import Any

import folium
import geopandas as gpd
import shapely

from wfkit.io.gis.tiles import HIDDEN, host_of, tile_provider, without_key
from wfkit.model import InputError, Layout
from wfkit.templates import render
from wfkit.views.plan_layers import (
    PlanLayer,
    Window,
    cable_layers,
    export_layers,
    node_layers,
    side_by_side,
    underlays,
    unused_substations,
)
from wfkit.views.theme import INK, escape

_FARM_PX = (920, 440)  # on the fixed plan
_DASHES = {"dot": "2 7", "dash": "8 6"}
# The addresses that folium's page loads from: scripts, style sheets and tiles.
_LOADED_URL = re.compile(r'(?:<script src=|<link rel="stylesheet" href=|L\.tileLayer(?:\.wms)?\(\s*)"(https?://[^"]+)')


class _ConsentPage(folium.Figure):
    """The page round a map. Showing, saving and rendering the map all go through it.

    It shows a fixed plan, and a button that names the hosts which folium's own page would contact. The button loads
    that page.

    Args:
        values: the variables of `map.html` that do not depend on folium's page.
    """

    def __init__(self, **values: Any) -> None:
        super().__init__()
        self._values = values

    def render(self, **options: Any) -> str:
        leaflet_page = super().render(**options)
        hosts = map(host_of, _LOADED_URL.findall(leaflet_page))
        return str(render("map.html", leaflet_page=leaflet_page, hosts=hosts, **self._values))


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
    site = layout.site
    if site.crs is None:
        raise InputError("A map needs to know where the site is. Give the study a crs, or the site lat and lon.")
    try:
        provider = tile_provider(tiles)
    except InputError as error:
        raise InputError(f"tiles is {without_key(tiles)}; {error}.") from None

    layers = list(underlays(layout))
    if layout.exists:
        layers += [*cable_layers(layout, side_by_side(layout)), *export_layers(layout)]
    layers += node_layers(site, unused_substations(layout))
    chart = folium.Map(tiles=None, control_scale=True)
    if provider:
        deepest = provider.get("max_zoom")
        chart.add_child(
            folium.TileLayer(
                provider, name="Background", overlay=True, max_zoom=20, max_native_zoom=deepest, opacity=0.7
            )
        )
    for layer in layers:
        chart.add_child(_for_leaflet(layer, site.crs))
    nodes = shapely.points(site.xy)
    west, south, east, north = gpd.GeoSeries(nodes, crs=site.crs).to_crs(4326).total_bounds
    chart.fit_bounds([(south, west), (north, east)], padding=(20, 20))
    chart.add_child(folium.LayerControl())
    is_locked = HIDDEN in (tiles or "")
    page = _ConsentPage(layers=layers, window=Window(nodes, _FARM_PX), dashes=_DASHES, ink=INK, locked_tiles=is_locked)
    page.add_child(chart)
    return chart


def _for_leaflet(layer: PlanLayer, crs: str) -> folium.GeoJson:
    name = escape(layer.name)
    style = {"color": layer.colour, "weight": layer.width, "dashArray": _DASHES.get(layer.style)}
    if layer.style in ("circle", "square"):
        style = {"color": INK, "weight": 1, "fillColor": layer.colour, "fillOpacity": 1, "radius": layer.width / 2}
    table = gpd.GeoDataFrame(geometry=shapely.get_parts(layer.shape), crs=crs).assign(tip=layer.tips or name)
    tooltip = folium.GeoJsonTooltip(["tip"], labels=False)
    return folium.GeoJson(table, lambda _: style, name=name, tooltip=tooltip, marker=folium.CircleMarker(fill=True))
