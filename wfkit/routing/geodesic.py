"""True lengths on the Earth, whichever map a site is drawn on.

Every map stretches lengths: UTM by up to 0.1 %, and others by far more. So routes are found in the site's plane, and
their lengths are taken from the Earth. Solving the geodesic problem for every pair of nodes would be slow. The nodes
are instead placed in space, and the chord between each pair is bent to the Earth's mean curvature at the site. That is
exact on a sphere, and on the ellipsoid it is within a relative 1e-7 up to 100 km.
"""

from dataclasses import replace

import numpy as np
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist

from wfkit.model import InputError, Routes, Site
from wfkit.model.base import Floats


def straight_routes(site: Site, earth_radius_m: float | None = None) -> Routes:
    """Straight routes, measured on the Earth if the site has a place on it, and else in the site's plane.

    Args:
        site: the nodes. Where they have heights, a route is lengthened by the difference.
        earth_radius_m: measure great circles on a sphere of this radius, as some papers do. By default, lengths are
            geodesics on the WGS84 ellipsoid.

    Returns:
        The routes between all nodes.
    """
    if not _is_on_earth(site, earth_radius_m):
        return Routes.straight(site)
    return Routes(with_climb(_distances_m(site, earth_radius_m), site), site.xy)


def with_climb(length_m: Floats, site: Site) -> Floats:
    """Lengthen the level routes between all nodes by their differences in height, if the site has heights.

    The matrix is changed in place and becomes read-only, so that `Routes` shares it and needs no copy.
    """
    if site.z is not None:
        np.hypot(length_m, site.z[:, None] - site.z, out=length_m)
    length_m.flags.writeable = False
    return length_m


def at_true_scale(routes: Routes, site: Site, earth_radius_m: float | None = None) -> Routes:
    """Correct routes that were measured in the site's plane for the map's scale between the ends of each.

    Args:
        routes: the site's routes, with planar lengths.
        site: the nodes. Without a place on the Earth, there is nothing to correct.
        earth_radius_m: as in `straight_routes`.

    Returns:
        The same polylines with true lengths.
    """
    if not _is_on_earth(site, earth_radius_m):
        return routes
    scale = map_scales(site, earth_radius_m)
    weighted_m = None if routes.weighted_m is None else routes.weighted_m * scale
    return replace(routes, length_m=routes.length_m * scale, weighted_m=weighted_m)


def map_scales(site: Site, earth_radius_m: float | None) -> Floats:
    """By pair of nodes, the true metres to a metre of the site's plane."""
    planar_m = cdist(site.xy, site.xy)
    true_m = _distances_m(site, earth_radius_m) if _is_on_earth(site, earth_radius_m) else planar_m
    return np.divide(true_m, planar_m, out=np.ones_like(planar_m), where=planar_m > 0)


def _is_on_earth(site: Site, earth_radius_m: float | None) -> bool:
    placed = site.crs is not None or site.lonlat is not None
    if earth_radius_m is not None and not placed:
        raise InputError("earth_radius_m needs a site in lat and lon, or with a crs. Remove it or give the crs.")
    return placed


def _distances_m(site: Site, earth_radius_m: float | None) -> Floats:
    """The distance over the Earth's surface between every two nodes."""
    if site.lonlat is None:
        to_degrees = Transformer.from_crs(site.crs, "EPSG:4326", always_xy=True)
        lon, lat = np.radians(to_degrees.transform(*site.xy.T))
    else:
        lon, lat = np.radians(site.lonlat.T)
    earth = Geod(ellps="WGS84") if earth_radius_m is None else Geod(a=earth_radius_m, f=0)

    # Earth-centred coordinates. `a` is the equator's radius, and `es` the squared eccentricity.
    prime_vertical_m = earth.a / np.sqrt(1 - earth.es * np.sin(lat) ** 2)
    x = np.cos(lat) * np.cos(lon)
    y = np.cos(lat) * np.sin(lon)
    z = (1 - earth.es) * np.sin(lat)
    points = prime_vertical_m[:, None] * np.column_stack([x, y, z])

    # On a sphere of the Gaussian mean radius, arc = diameter × asin(chord / diameter). The matrix is changed in place,
    # since it takes 200 MB for the largest sites.
    diameter_m = 2 * np.mean(prime_vertical_m**2) * np.sqrt(1 - earth.es) / earth.a
    arcs = cdist(points, points) / diameter_m
    np.minimum(arcs, 1, out=arcs)
    np.arcsin(arcs, out=arcs)
    arcs *= diameter_m
    return arcs
