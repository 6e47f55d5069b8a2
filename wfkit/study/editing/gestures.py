"""What can be done on the plan, as edits of the study. Positions are in the site's plane.

The user's site file stays as it is: the study then names an edited copy. An edit that leaves the study unreadable or
without routes is refused. Each returns what the user should know about it, if anything.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
import shapely

from wfkit.io.results.export import geojson_text
from wfkit.model import InputError, Site
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.layers import entries, own_design, own_layouts
from wfkit.study.record import is_free

Point = Sequence[float]
Nodes = dict[str, dict[str, Any]]

_LINKS = ("limits.fixed_links", "limits.forbidden_links")
_DRAWN = "obstacle.geojson"


def move(draft: Draft, node: str, xy: Point) -> str:
    site = draft.require().site
    nodes, place = _nodes(site), site.index(node)
    nodes[node]["xy"] = np.round(xy, 2).tolist()
    note = _write_site(draft, nodes, {}, f"Move {node} by {np.hypot(*(site.xy[place] - xy)):,.0f} m")
    if is_free(draft.require(), place):
        note += f" {node} is free to move, so that is only a first guess. See Design > Siting."
    return note + f" {node} keeps its height." * _heights_count(draft)


def add(draft: Draft, kind: str, xy: Point) -> str:
    """A new node is like the nearest of its kind: in rating, or in price and limits."""
    site = draft.require().site
    nodes = _nodes(site)
    alike = [node for node in nodes if nodes[node]["kind"] == kind]
    nearest = min(alike, key=lambda node: np.hypot(*np.subtract(nodes[node]["xy"], xy)))
    new = next(name for number in count(len(alike) + 1) if (name := f"{kind[0].upper()}{number}") not in nodes)
    nodes[new] = nodes[nearest] | {"xy": np.round(xy, 2).tolist()}
    taken = [name for name in nodes[new] if name not in ("xy", "kind") and (name != "z" or _heights_count(draft))]
    note = _write_site(draft, nodes, {}, f"Add {kind} {new}")
    return note + f" {new} has the {' and '.join(taken)} of {nearest}." * bool(taken)


def remove(draft: Draft, node: str) -> str:
    """With its fixed and forbidden links, and its place in a walkway or among other hubs."""
    site = draft.require().site
    nodes, name = _nodes(site), site.describe(site.index(node))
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


def obstacle(draft: Draft, corners: Sequence[Point]) -> str:
    shape = shapely.Polygon(np.round(corners, 2)) if len(corners) > 2 else shapely.Polygon()
    if not shape.is_valid or not shape.area:
        raise InputError("An obstacle needs three corners or more, and an outline that does not cross itself.")
    name = draft.keep(_DRAWN, geojson_text([shape], [{}], draft.require().site.crs or "local"))
    draft.edit({"obstacles": [*entries(draft, "obstacles"), name]}, "Draw an obstacle", routed=True)
    return ""


def clear_obstacle(draft: Draft, xy: Point) -> str:
    """Remove the drawn obstacle at a point."""
    given = entries(draft, "obstacles")
    for place, name in reversed(list(enumerate(given))):
        if draft.made(name, _DRAWN) and shapely.from_geojson(draft.source(name).read_bytes()).buffer(
            draft.require().settings.buffer_m
        ).intersects(shapely.Point(xy)):
            draft.edit({"obstacles": given[:place] + given[place + 1 :] or None}, "Remove an obstacle", routed=True)
            return ""
    raise InputError("That obstacle was not drawn here. Remove its layer under Files.")


def walkway(draft: Draft, turbines: Sequence[str], max_cables: int) -> str:
    walkways = [*(draft.value("limits.walkways") or []), {"turbines": list(turbines), "max_cables": max_cables}]
    draft.edit({"limits.walkways": walkways}, f"Make a walkway for {len(turbines)} turbines", routed=True)
    return f"The walkway has room for the {max_cables} that cross it now. Lower L to tighten it."


def clear_walkway(draft: Draft, number: int) -> str:
    left = [each for place, each in enumerate(draft.value("limits.walkways")) if place != number]
    draft.edit({"limits.walkways": left or None}, f"Remove walkway {number + 1}", routed=True)
    return ""


def _heights_count(draft: Draft) -> bool:
    return draft.require().site.z is not None and draft.require().terrain is None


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


def _write_site(draft: Draft, nodes: Nodes, changes: dict[str, Any], label: str) -> str:
    study = draft.require()
    shapes = [shapely.Point(node["xy"]) for node in nodes.values()]
    properties = [{"id": id} | {name: node[name] for name in node if name != "xy"} for id, node in nodes.items()]
    changes |= {"site": draft.keep("site.geojson", geojson_text(shapes, properties, study.site.crs or "local"))}
    first = not draft.made(draft.value("site.turbines"), "site.geojson")
    note = "The study now names an edited copy of the site. Your own file is as it was." * first
    # A layout of the user's own belongs to the site as it was.
    step, own = draft.step, {}
    for way in own_layouts(draft):
        with suppress(InputError):
            own[way] = own_design(draft, way)[0]
    draft.edit(changes | {"start": None}, label, routed=True)
    if own:
        for way, design in own.items():
            draft.history.pin(way, step, design)
        draft.save()
        note += " Your layout is of the earlier site, so it is now a pin."
    return note
