"""Nodes for a study that lists none of a kind, because `siting` is to place them."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.site.nodes import Node, project
from wfkit.io.site.reader import site_of
from wfkit.model import InputError, Site
from wfkit.model.site import numbered
from wfkit.routing.zones import Zones, merged
from wfkit.siting.substations.export import heights
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.free import check_room

CLEAR_M = 0.01
FIRST_GUESS = "a first guess, spread over the area until the study is solved"


def open_ground(keys: Any, area: Zones, boundary: Zones, obstacles: Zones) -> BaseGeometry:
    """Where a free turbine may stand."""
    ground = merged(boundary if area is None else area, "boundary" if area is None else "siting.area")
    if area is not None and boundary is not None:
        ground &= merged(boundary, "boundary")
    ground -= merged(obstacles, "obstacles", keys.buffer_m + CLEAR_M if keys.buffer_m else 0.0)
    if keys.siting.setback_m:
        ground = ground.buffer(-keys.siting.setback_m)
    return shapely.MultiPolygon([part for part in shapely.get_parts(ground) if part.area])


def anchor(node: Node) -> Site:
    """A stand-in at one point, which gives the plane that zones are read into."""
    xy, plane, _ = project([node])
    return Site.from_xy(xy, xy + 1, plane)


def listed(nodes: list[Node], keys: Any) -> tuple[Site, bool, bool]:
    """The site of the listed nodes with a stand-in for a kind that is missing, and which kinds it truly has."""
    kinds = {node.kind for node in nodes}
    for missing in {"turbine", "substation"} - kinds:
        first = nodes[0]
        step = 0.003 if first.crs and first.crs.is_geographic else 300.0  # about 300 m, in degrees or in metres
        position = first.position + step * np.array([0.37, 0.93])  # off the rows and diagonals of a grid
        height = {name: value for name, value in first.values.items() if name == "z"}
        nodes = [*nodes, replace(first, id=first.id and "stand-in", kind=missing, position=position, values=height)]
    return site_of(nodes, keys.crs, keys.max_isolation_m), "turbine" in kinds, "substation" in kinds


def completed(site: Site, has_turbines: bool, has_substations: bool, ground: BaseGeometry, keys: Any) -> Site:
    """The site with positions spread over the ground for the nodes that it lacks."""
    siting = keys.siting
    given = site.n_turbines
    count = siting.count or (given if has_turbines else 0)
    if not count:
        raise InputError("siting.count is missing. Say how many turbines to place.")
    if not has_substations and siting.substations != "free":
        raise InputError("The study has no substation. List one under site, or give siting.substations: free.")
    try:
        check_room(ground, count, siting.spacing_m)
    except InputError as error:
        raise InputError(f"siting: {error}") from None
    if has_turbines and count != given:
        account.skipped(
            "the site", f"its {given} turbines", f"siting.count asks for {count}, which are placed anew.", warn=True
        )
    keeps_turbines = has_turbines and count == given
    if keeps_turbines and has_substations:
        return site
    n_substations = keys.limits.max_substations or keys.limits.min_substations or 1
    names = site.substations if has_substations else numbered("S", n_substations)
    ids = site.turbines if keeps_turbines else numbered("T", count)
    xy = np.array(spread_over(ground, count + len(names)))
    if keeps_turbines:
        xy[:count] = site.xy[:given]
    if has_substations:
        xy[count:] = site.xy[given:]
    lonlat = None if site.lonlat is None or site.crs is None else transform(xy, site.crs, WGS84)
    z = None if site.z is None else heights(site.xy, site.z, xy)
    rated_mw = site.rated_mw if keeps_turbines else {}
    made = [kind for kind, kept in (("turbines", keeps_turbines), ("substations", has_substations)) if not kept]
    account.used("siting", f"the {' and '.join(made)}", FIRST_GUESS)
    return replace(site, turbines=ids, substations=names, xy=xy, lonlat=lonlat, z=z, rated_mw=rated_mw)
