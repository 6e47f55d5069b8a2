"""A layout on a web map."""

import folium
import geopandas as gpd
import shapely

from wfkit.model import InputError, Layout
from wfkit.views.layout import cable_styles, link_labels
from wfkit.views.theme import GREY, INK, escape

# It lies under the map, so it shows only where Leaflet or its tiles did not load.
_OFFLINE_NOTE = (
    "<style>body{background:#ebeef1}.folium-map{background:none !important}</style>"
    '<p style="position:absolute;margin:1em 4em;font:14px sans-serif">'
    "This map needs a network connection for its tiles and scripts.</p>"
)


def layout_map(layout: Layout) -> folium.Map:
    """The cables, turbines and substations over OpenStreetMap. The site needs a CRS."""
    site, routes = layout.problem.site, layout.problem.routes
    if site.crs is None:
        raise InputError("A map needs to know where the site is. Give the study a crs, or the site lat and lon.")
    chart = folium.Map(control_scale=True)
    page = chart.get_root()
    assert isinstance(page, folium.Figure)
    page.html.add_child(folium.Element(_OFFLINE_NOTE))

    def add(name: str, shapes: list, labels: list[str], styles: list[dict]) -> folium.GeoJson:
        frame = gpd.GeoDataFrame({"label": labels, "style": styles}, geometry=shapes, crs=site.crs).to_crs(4326)
        tooltip = folium.GeoJsonTooltip(["label"], labels=False)
        layer = folium.GeoJson(frame, name=name, tooltip=tooltip, marker=folium.CircleMarker())
        layer.add_to(chart)
        return layer

    if routes.area is not None:
        add("Allowed area", [routes.area], ["Allowed area"], [{"color": GREY, "weight": 1}])
    if layout.exists:
        looks = cable_styles(layout)
        styles = [
            {"color": looks[cable][0], "weight": looks[cable][1], "dashArray": None if load else "2 7"}
            for cable, load in zip(layout.cable_indices, layout.loads, strict=True)
        ]
        add("Cables", list(map(shapely.LineString, layout.paths)), link_labels(layout), styles)
    used = set(layout.substations["id"]) if layout.exists else set()
    dot = {"color": INK, "weight": 1, "fill": True, "fillOpacity": 1}
    marks = [dot | {"radius": 3, "fillColor": "white"}] * site.n_turbines
    marks += [dot | {"radius": 7, "fillColor": INK if node in used else "white"} for node in site.substations]
    labels = [escape(site.describe(index)) for index in range(len(site.ids))]
    nodes = add("Turbines and substations", list(shapely.points(site.xy)), labels, marks)
    chart.fit_bounds(nodes.get_bounds())  # type: ignore[arg-type]
    folium.LayerControl().add_to(chart)
    return chart
