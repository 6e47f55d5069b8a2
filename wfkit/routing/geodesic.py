"""True lengths on the Earth, whichever map a site is drawn on."""

from dataclasses import replace

import numpy as np
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist

from wfkit.model import InputError, Routes, Site
from wfkit.model.base import Floats


def straight_routes(site: Site, earth_radius_m: float | None = None) -> Routes:
    """Geodesics on the WGS84 ellipsoid, or great circles on a sphere; for a site without a CRS, lines in its plane.

    Height differences lengthen them.
    """
    if not _on_earth(site, earth_radius_m):
        return Routes.straight(site)
    length_m = _distances_m(site, earth_radius_m)
    if site.z is not None:
        np.hypot(length_m, site.z[:, None] - site.z, out=length_m)
    length_m.flags.writeable = False
    return Routes(length_m, site.xy)


def at_true_scale(routes: Routes, site: Site, earth_radius_m: float | None = None) -> Routes:
    """Routes that were measured in the site's plane, corrected for the map's scale between the ends of each."""
    if not _on_earth(site, earth_radius_m):
        return routes
    planar_m = cdist(site.xy, site.xy)
    scale = np.divide(_distances_m(site, earth_radius_m), planar_m, out=np.ones_like(planar_m), where=planar_m > 0)
    weighted_m = None if routes.weighted_m is None else routes.weighted_m * scale
    return replace(routes, length_m=routes.length_m * scale, weighted_m=weighted_m)


def _on_earth(site: Site, earth_radius_m: float | None) -> bool:
    placed = site.crs is not None or site.lonlat is not None
    if earth_radius_m is not None and not placed:
        raise InputError("earth_radius_m needs a site in lat and lon, or with a crs. Remove it or give the crs.")
    return placed


def _distances_m(site: Site, earth_radius_m: float | None) -> Floats:
    """Chords through the Earth, bent to its mean curvature: exact on a sphere, and within 1e-7 up to 100 km."""
    if site.lonlat is None:
        lon, lat = np.radians(Transformer.from_crs(site.crs, "EPSG:4326", always_xy=True).transform(*site.xy.T))
    else:
        lon, lat = np.radians(site.lonlat.T)
    earth = Geod(ellps="WGS84") if earth_radius_m is None else Geod(a=earth_radius_m, f=0)
    normal_m = earth.a / np.sqrt(1 - earth.es * np.sin(lat) ** 2)
    directions = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - earth.es) * np.sin(lat)])
    points = normal_m[:, None] * directions
    diameter_m = 2 * np.mean(normal_m**2) * np.sqrt(1 - earth.es) / earth.a
    arcs = cdist(points, points) / diameter_m
    np.arcsin(np.minimum(arcs, 1, out=arcs), out=arcs)
    return np.multiply(arcs, diameter_m, out=arcs)
