"""What can be done on the plan, as edits of the study. Positions are in the site's plane.

The user's site file stays as it is: the study then names an edited copy. An edit that leaves the study unreadable or
without routes is refused. Each returns what the user should know about it, if anything.

Those that place something take the `site` as the plan shows it, on which free nodes stand where the solve put them.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import shapely

from wfkit.io.results.export import geojson_text
from wfkit.model import InputError, Site
from wfkit.model.errors import counted
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.layers import entries
from wfkit.study.record import is_free

Point = Sequence[float]
Nodes = dict[str, dict[str, Any]]

_LINKS = ("limits.fixed_links", "limits.forbidden_links")
_DRAWN = "obstacle.geojson"


def move(draft: Draft, site: Site, node: str, xy: Point) -> str:
    """Move the node with that id to `xy`."""
    nodes = _nodes(site)
    place = site.index(node)
    nodes[node]["xy"] = np.round(xy, 2).tolist()
    _require_room(draft, nodes, node)
    note = _write_site(draft, nodes, {}, f"Move {node} by {math.dist(site.xy[place], xy):,.0f} m")
    if is_free(draft.require(), place):
        note += f" {node} is free to move, so that is only a first guess. See Design > Siting."
    if _heights_count(draft):
        note += f" {node} keeps its height."
    return note


def add(draft: Draft, site: Site, kind: str, xy: Point) -> str:
    """Add a `turbine` or a `substation`. It is like the nearest of its kind: in rating, or in price and limits."""
    nodes = _nodes(site)
    alike = [node for node in nodes if nodes[node]["kind"] == kind]
    nearest = min(alike, key=lambda node: math.dist(nodes[node]["xy"], xy))
    new = next(name for number in count(len(alike) + 1) if (name := f"{kind[0].upper()}{number}") not in nodes)
    nodes[new] = nodes[nearest] | {"xy": np.round(xy, 2).tolist()}
    _require_room(draft, nodes, new)
    taken = [name for name in nodes[new] if name not in ("xy", "kind") and (name != "z" or _heights_count(draft))]
    note = _write_site(draft, nodes, {}, f"Add {kind} {new}")
    if taken:
        note += f" {new} has the {' and '.join(taken)} of {nearest}."
    return note


def remove(draft: Draft, node: str) -> str:
    """Remove a node, with its fixed and forbidden links, and its place in a walkway or among other hubs."""
    site = draft.require().site
    nodes = _nodes(site)
    name = site.describe(site.index(node))
    kind = nodes.pop(node)["kind"]
    if not any(other["kind"] == kind for other in nodes.values()):
        raise InputError(f"The {name} is the last one. Add another first, or move it.")
    changes = {key: [pair for pair in draft.value(key) if node not in pair] for key in _LINKS if draft.value(key)}
    for key in ("limits.walkways", "wind.other_hubs"):
        if groups := draft.value(key):
            left = [each | {"turbines": [other for other in each["turbines"] if other != node]} for each in groups]
            changes[key] = [each for each in left if each["turbines"]]
    return _write_site(draft, nodes, {key: value or None for key, value in changes.items()}, f"Remove {node}")


def mark(draft: Draft, rule: str, ends: Sequence[str]) -> str:
    """Make a link `fixed` or `forbidden`. If it is so already, or with `free`, it is neither."""
    others = {key: [pair for pair in draft.value(key) or [] if set(pair) != set(ends)] for key in _LINKS}
    key = f"limits.{rule}_links"
    marking = key in others and others[key] == (draft.value(key) or [])
    if marking:
        others[key].append(list(ends))
    verb = {"fixed": "Fix", "forbidden": "Forbid"}[rule] if marking else "Free"
    changes = {key: pairs or None for key, pairs in others.items() if pairs != (draft.value(key) or [])}
    draft.edit(changes, f"{verb} {ends[0]} – {ends[1]}", routed=True)
    return ""


def obstacle(draft: Draft, site: Site, corners: Sequence[Point]) -> str:
    """Add a polygon to the obstacles. It may cover a place that a free node has left."""
    shape = shapely.Polygon(np.round(corners, 2)) if len(corners) > 2 else shapely.Polygon()
    if not shape.is_valid or not shape.area:
        raise InputError("An obstacle needs three corners or more, and an outline that does not cross itself.")
    study = draft.require()
    name = draft.keep(_DRAWN, geojson_text([shape], [{}], site.crs or "local"))
    changes = {"obstacles": [*entries(draft, "obstacles"), name]}
    if shapely.dwithin(shape, shapely.points(study.site.xy), study.settings.buffer_m).any():
        return _write_site(draft, _nodes(site), changes, "Draw an obstacle")
    draft.edit(changes, "Draw an obstacle", routed=True)
    return ""


def clear_obstacle(draft: Draft, xy: Point) -> str:
    """Remove the drawn obstacle at a point."""
    given = entries(draft, "obstacles")
    for place, name in reversed(list(enumerate(given))):
        if not draft.made(name, _DRAWN):
            continue
        shape = shapely.from_geojson(draft.source(name).read_bytes())
        if shape.dwithin(shapely.Point(xy), draft.require().settings.buffer_m):
            draft.edit({"obstacles": given[:place] + given[place + 1 :] or None}, "Remove an obstacle", routed=True)
            return ""
    raise InputError("That obstacle was not drawn here. Remove its layer under Files.")


def walkway(draft: Draft, turbines: Sequence[str], max_cables: int) -> str:
    """Let at most `max_cables` join those turbines to the rest."""
    walkways = [*(draft.value("limits.walkways") or []), {"turbines": list(turbines), "max_cables": max_cables}]
    draft.edit({"limits.walkways": walkways}, f"Make a walkway for {counted(len(turbines), 'turbine')}", routed=True)
    return "Its limit L has a slider under Design."


def clear_walkway(draft: Draft, number: int) -> str:
    """Remove the walkway at that place in the list, counted from 0."""
    left = [each for place, each in enumerate(draft.value("limits.walkways")) if place != number]
    draft.edit({"limits.walkways": left or None}, f"Remove walkway {number + 1}", routed=True)
    return ""


def joined_site(draft: Draft, *sites: Site) -> str:
    """Write the nodes of all these sites to one file, and return its name. Of two with one id, the later counts."""
    return _site_file(draft, {node: own for site in sites for node, own in _nodes(site).items()})


def _require_room(draft: Draft, nodes: Nodes, node: str) -> None:
    """No cable could reach a node within the clearance of another, and the solver would blame some other link."""
    least_m = draft.require().settings.limits.clearance_m
    for other, own in nodes.items():
        if other != node and math.dist(own["xy"], nodes[node]["xy"]) < least_m:
            raise InputError(f'{node} would stand within {least_m:g} m of the {own["kind"]} "{other}".')


def _heights_count(draft: Draft) -> bool:
    study = draft.require()
    return study.site.z is not None and study.terrain is None


def _nodes(site: Site) -> Nodes:
    """By id, with the columns of a site file."""
    heights = {} if site.z is None else dict(zip(site.ids, site.z.tolist(), strict=True))
    columns = {"z": heights, "rated_mw": site.rated_mw, "cost": site.opening_cost}
    columns |= {"max_turbines": site.max_turbines, "max_feeders": site.max_feeders}
    return {
        node: {"kind": "turbine" if index < site.n_turbines else "substation", "xy": xy}
        | {name: values[node] for name, values in columns.items() if node in values}
        for index, (node, xy) in enumerate(zip(site.ids, site.xy.tolist(), strict=True))
    }


def _site_file(draft: Draft, nodes: Nodes) -> str:
    shapes = [shapely.Point(node["xy"]) for node in nodes.values()]
    properties = [{"id": id} | {name: node[name] for name in node if name != "xy"} for id, node in nodes.items()]
    return draft.keep("site.geojson", geojson_text(shapes, properties, draft.require().site.crs or "local"))


def _write_site(draft: Draft, nodes: Nodes, changes: dict[str, Any], label: str) -> str:
    note = ""
    if not draft.made(draft.value("site.turbines"), "site.geojson"):
        note = "The study now names an edited copy of the site. Your own file is as it was."
    if draft.value("start"):
        note += " The layout to start from was of the earlier site, so it is left out."
    draft.edit(changes | {"site": _site_file(draft, nodes), "start": None}, label, routed=True)
    return note
