"""Nodes for a study that lists none of a kind, because `siting` is to place them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from wfkit.io import account
from wfkit.io.gis.crs import WGS84, transform
from wfkit.io.site.nodes import Node
from wfkit.model import InputError, Site
from wfkit.model.errors import blaming
from wfkit.model.site import numbered
from wfkit.nested import Fields
from wfkit.routing.zones import Zones, merged
from wfkit.siting.substations.export import heights
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.free import check_room

CLEAR_M = 0.01
FIRST_GUESS = "a first guess, spread over the area until the study is solved"
KINDS = {"turbine", "substation"}
# The keys that a first guess depends on, beside those of the site.
GUESSED_FROM = (
    "boundary",
    "obstacles",
    "buffer_m",
    "terrain",
    "limits.min_substations",
    "limits.max_substations",
    "siting.area",
    "siting.setback_m",
    "siting.spacing_m",
    "siting.substations",
)


def open_ground(keys: Any, area: Zones, boundary: Zones, obstacles: Zones) -> BaseGeometry:
    """Where a free turbine may stand."""
    ground = merged(boundary, "boundary") if area is None else merged(area, "siting.area")
    if area is not None and boundary is not None:
        ground &= merged(boundary, "boundary")
    ground -= merged(obstacles, "obstacles", keys.buffer_m and keys.buffer_m + CLEAR_M)
    if setback_m := keys.siting.setback_m:
        ground = ground.buffer(-setback_m)
    return shapely.MultiPolygon([part for part in shapely.get_parts(ground) if part.area])


def stand_ins(first: Node, kinds: set[str]) -> list[Node]:
    """A node near `first` for any kind that is not among `kinds`, since a site needs both."""
    step = 0.003 if first.crs and first.crs.is_geographic else 300.0  # about 300 m, in degrees or in metres
    position = first.position + step * np.array([0.37, 0.93])  # off the rows and diagonals of a grid
    height = {name: value for name, value in first.values.items() if name == "z"}
    return [
        replace(first, id=first.id and "stand-in", kind=kind, position=position, values=height)
        for kind in KINDS - kinds
    ]


def completed(site: Site, kinds: Collection[str], ground: BaseGeometry, keys: Any) -> Site:
    """The site with positions spread over the ground for the nodes that it lacks.

    Args:
        site: the listed nodes, and stand-ins for the rest.
        kinds: those of which nodes are listed.
        ground: where they may stand.
        keys: the study's settings.
    """
    siting = keys.siting
    listed = site.n_turbines if "turbine" in kinds else 0
    count = siting.count or listed
    has_substations = "substation" in kinds
    if not count:
        raise InputError("siting.count is missing. Say how many turbines to place.")
    if not has_substations and siting.substations != "free":
        raise InputError("The study has no substation. List one under site, or give siting.substations: free.")
    with blaming("siting"):
        check_room(ground, count, siting.spacing_m)
    if listed not in (0, count):
        reason = f"siting.count asks for {count}, which are placed anew."
        account.skipped("the site", f"its {listed} turbines", reason, warn=True)
    if count == listed and has_substations:
        return site

    new: Fields = {}
    if count != listed:
        new["turbines"] = numbered("T", count)
    if not has_substations:
        new["substations"] = numbered("S", keys.limits.max_substations or keys.limits.min_substations or 1)
    account.used("siting", f"the {' and '.join(new)}", FIRST_GUESS)
    xy = np.array(spread_over(ground, count + len(new.get("substations", site.substations))))
    if count == listed:
        xy[:count] = site.turbines_xy
    if has_substations:
        xy[count:] = site.substations_xy
    return replace(
        site,
        **new,
        xy=xy,
        lonlat=transform(xy, site.crs, WGS84) if site.crs and site.lonlat is not None else None,
        z=None if site.z is None else heights(site.xy, site.z, xy),
        rated_mw=site.rated_mw if count == listed else {},
    )
