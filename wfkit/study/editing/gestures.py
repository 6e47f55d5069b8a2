"""What can be done on the plan, as edits of the study. Positions are in the site's plane.

The user's site file stays as it is: the study then names an edited copy. An edit that leaves the study unreadable or
without routes is refused. Each returns what the user should know about it, if anything.

Those that place something take the `site` as the plan shows it, on which free nodes stand where the solve put them.
"""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
import shapely

from wfkit.io.results.export import geojson_text
from wfkit.model import InputError, Site
from wfkit.model.errors import counted
from wfkit.nested import Fields
from wfkit.study.editing.draft import Draft
from wfkit.study.record import is_free

Point = Sequence[float]
Nodes = dict[str, Fields]  # by id, each one's `xy` and its columns in a site file

_WALKWAYS = "limits.walkways"
_VERBS = {"fixed": "Fix", "forbidden": "Forbid"}  # by the rule on a link


def move(draft: Draft, site: Site, node: str, xy: Point) -> str:
    """Move the node with that id to `xy`."""
    nodes = _nodes(site)
    place = site.index(node)
    _put(draft, nodes, node, xy)
    note = _write_site(draft, nodes, {}, f"Move {node} by {math.dist(site.xy[place], xy):,.0f} m")
    if is_free(draft.require(), place):
        note += f" {node} is free to move, so that is only a first guess. See Design > Siting."
    if _heights_count(draft):
        note += f" {node} keeps its height."
    return note


def add(draft: Draft, site: Site, kind: str, xy: Point) -> str:
    """Add a `turbine` or a `substation`. It is like the nearest of its kind: in rating, or in price and limits."""
    nodes = _nodes(site)
    alike = getattr(site, f"{kind}s")
    nearest = min(alike, key=lambda node: math.dist(nodes[node]["xy"], xy))
    new = next(name for number in count(len(alike) + 1) if (name := f"{kind[0].upper()}{number}") not in nodes)
    nodes[new] = dict(nodes[nearest])
    _put(draft, nodes, new, xy)
    note = _write_site(draft, nodes, {}, f"Add {kind} {new}")
    if taken := [name for name in nodes[new] if name not in ("xy", "kind") and (name != "z" or _heights_count(draft))]:
        note += f" {new} has the {' and '.join(taken)} of {nearest}."
    return note


def remove(draft: Draft, node: str) -> str:
    """Remove a node, with its fixed and forbidden links, and from every other list of turbines."""
    site = draft.require().site
    name = site.describe(site.index(node))
    if (node,) in (site.turbines, site.substations):
        raise InputError(f"The {name} is the last one. Add another first, or move it.")
    nodes = _nodes(site)
    del nodes[node]
    changes = {}
    for key in ("limits.fixed_links", "limits.forbidden_links", "limits.apart"):
        left = [[other for other in ids if other != node] for ids in draft.entries(key)]
        changes[key] = [ids for ids in left if len(ids) > 1]
    for key in (_WALKWAYS, "wind.other_hubs"):
        groups = draft.entries(key)
        for group in groups:
            group["turbines"] = [other for other in group["turbines"] if other != node]
        changes[key] = [group for group in groups if group["turbines"]]
    return _write_site(draft, nodes, changes, f"Remove {node}")


def mark(draft: Draft, rule: str, ends: Sequence[str]) -> None:
    """Make a link `fixed` or `forbidden`. If it is so already, or with `free`, it is neither."""
    changes = {}
    verb = "Free"
    for own_rule in _VERBS:
        key = f"limits.{own_rule}_links"
        changes[key] = [pair for pair in draft.entries(key) if set(pair) != set(ends)]
        if own_rule == rule and changes[key] == draft.entries(key):
            changes[key].append(ends)
            verb = _VERBS[rule]
    _edit(draft, changes, f"{verb} {' – '.join(ends)}")


def obstacle(draft: Draft, site: Site, corners: Sequence[Point]) -> str:
    """Add a polygon to the obstacles. It may cover a place that a free node has left."""
    shape = shapely.Polygon(np.round(corners, 2) if len(corners) > 2 else None)
    if not shape.is_valid or not shape.area:
        raise InputError("An obstacle needs three corners or more, and an outline that does not cross itself.")
    study = draft.require()
    name = draft.keep("obstacle", "geojson", geojson_text([shape], [{}], site.crs or "local"))
    changes = {"obstacles": [*draft.entries("obstacles"), name]}
    if shape.dwithin(shapely.MultiPoint(study.site.xy), study.settings.buffer_m):
        return _write_site(draft, _nodes(site), changes, "Draw an obstacle")
    _edit(draft, changes, "Draw an obstacle")
    return ""


def clear_obstacle(draft: Draft, xy: Point) -> None:
    """Remove the drawn obstacle at a point."""
    given = draft.entries("obstacles")
    for name in reversed(given):
        if draft.made(name, "obstacle"):
            shape = shapely.from_geojson(draft.source(name).read_bytes())
            if shape.dwithin(shapely.Point(xy), draft.require().settings.buffer_m):
                given.remove(name)
                return _edit(draft, {"obstacles": given}, "Remove an obstacle")
    raise InputError("That obstacle was not drawn here. Remove its layer under Files.")


def walkway(draft: Draft, turbines: Sequence[str], max_cables: int) -> str:
    """Let at most `max_cables` join those turbines to the rest."""
    walkways = [*draft.entries(_WALKWAYS), {"turbines": turbines, "max_cables": max_cables}]
    _edit(draft, {_WALKWAYS: walkways}, f"Make a walkway for {counted(len(turbines), 'turbine')}")
    return "Its limit L has a slider under Design."


def clear_walkway(draft: Draft, number: int) -> None:
    """Remove the walkway at that place in the list, counted from 0."""
    walkways = draft.entries(_WALKWAYS)
    del walkways[number]
    _edit(draft, {_WALKWAYS: walkways}, f"Remove walkway {number + 1}")


def joined_site(draft: Draft, other: Site) -> str:
    """Write the study's nodes and another site's to one file, and return its name. An id of both is the other's."""
    return _site_file(draft, _nodes(draft.require().site) | _nodes(other))


def _put(draft: Draft, nodes: Nodes, node: str, xy: Point) -> None:
    """No cable could reach a node within the clearance of another, and the solver would blame some other link."""
    least_m = draft.require().settings.limits.clearance_m
    nodes[node]["xy"] = np.round(xy, 2)
    for other, own in nodes.items():
        if other != node and math.dist(own["xy"], nodes[node]["xy"]) < least_m:
            raise InputError(f'{node} would stand within {least_m:g} m of the {own["kind"]} "{other}".')


def _heights_count(draft: Draft) -> bool:
    study = draft.require()
    return study.site.z is not None and study.terrain is None


def _nodes(site: Site) -> Nodes:
    columns = {
        "kind": dict.fromkeys(site.turbines, "turbine") | dict.fromkeys(site.substations, "substation"),
        "xy": dict(zip(site.ids, site.xy, strict=True)),
        "z": {} if site.z is None else dict(zip(site.ids, site.z, strict=True)),
        "rated_mw": site.rated_mw,
        "cost": site.opening_cost,
        "max_turbines": site.max_turbines,
        "max_feeders": site.max_feeders,
    }
    return {node: {name: cells[node] for name, cells in columns.items() if node in cells} for node in site.ids}


def _site_file(draft: Draft, nodes: Nodes) -> str:
    properties = [{"id": node} | own for node, own in nodes.items()]
    points = [shapely.Point(own.pop("xy")) for own in properties]
    return draft.keep("site", "geojson", geojson_text(points, properties, draft.require().site.crs or "local"))


def _write_site(draft: Draft, nodes: Nodes, changes: Fields, label: str) -> str:
    note = ""
    if not draft.made(draft.value("site.turbines"), "site"):
        note = "The study now names an edited copy of the site. Your own file is as it was."
    if draft.value("start"):
        note += " The layout to start from was of the earlier site, so it is left out."
    _edit(draft, changes | {"site": _site_file(draft, nodes), "start": None}, label)
    return note


def _edit(draft: Draft, changes: Fields, label: str) -> None:
    """A list goes with its last entry."""
    draft.edit({key: value or None for key, value in changes.items() if value or draft.value(key)}, label, routed=True)
