"""What the plan draws, as plain values in the site's plane."""

import base64
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import shapely
from plotly.colors import sample_colorscale
from shapely.geometry.base import BaseGeometry

from wfkit.io.results.schedule import full_power_flow
from wfkit.model import Layout
from wfkit.model.terrain import Terrain
from wfkit.study import Study
from wfkit.study.record import Record
from wfkit.study.review import Review
from wfkit.views.costs import part_name
from wfkit.views.ground import Underlay, ground_underlays, side_by_side, trench_underlays
from wfkit.views.layout import cable_styles, link_labels
from wfkit.views.substations import KNOWN_GAP, is_proven
from wfkit.views.theme import COLOURS

# From blue to red, without the ends that vanish on a light or a dark ground.
_RAMP = ["rgb(44,123,209)", "rgb(26,166,140)", "rgb(222,168,20)", "rgb(221,60,40)"]
_DARK = {"#332288": "#7B68D9", "#3D4852": "#78858F", "#882255": "#B8477F"}
PALETTE = [_DARK.get(colour, colour) for colour in COLOURS]

MOST_RELIEF_CELLS = 400  # along a side


def ground(study: Study) -> dict[str, Any]:
    """The zones and the rules that have a place."""
    limits = study.settings.limits
    buffer_m = study.settings.buffer_m
    obstacles = [] if study.obstacles is None else shapely.get_parts(study.obstacles)
    areas = [
        *(("boundary", "Boundary", shape) for shape in [study.boundary] if shape is not None),
        *(("area", "Turbine area", shape) for shape in [study.area] if shape is not None),
        *(("dear", f"Ground priced × {factor:g}", shape) for shape, factor in study.dear_ground),
        *(("obstacle", "Obstacle", shape.buffer(buffer_m) if buffer_m else shape) for shape in obstacles),
    ]
    priced = ground_underlays(study.ground, study.site.xy, study.settings.economics.currency) if study.ground else []
    return {
        "underlays": _drawn(priced),
        "crs": study.site.crs,
        "name": study.name,
        "areas": [{"kind": kind, "name": name, "rings": rings(shape)} for kind, name, shape in areas],
        "fixed": limits.fixed_links,
        "forbidden": limits.forbidden_links,
        "walkways": [walkway.turbines for walkway in limits.walkways],
    }


@lru_cache(maxsize=1)
def relief(terrain: Terrain, max_slope_deg: float | None) -> dict[str, Any]:
    """The terrain as a hillshade, lit from the north-west.

    Returns:
        Its `box`, its `columns`, its range of `heights`, and a byte per cell from the north-west on: from 1 for shade
        to 254 for light, 255 where it is too steep for cables, and 0 where data is missing.
    """
    step = -(-max(terrain.z.shape) // MOST_RELIEF_CELLS)
    facing = terrain.z[:-1, 1:] - terrain.z[1:, :-1]  # how far each cell falls towards the north-west
    # The steeper slopes set the contrast, so that gentle ground shows too.
    light = 127.5 + 126 * np.tanh(facing / (np.nanpercentile(abs(facing), 90) or 1))
    light[terrain.slope_deg > (max_slope_deg or 90)] = 255
    cells = np.nan_to_num(light[::-step, ::step]).astype(np.uint8)
    return {
        "box": [*map(float, (*terrain.origin_xy, terrain.x_m[-1], terrain.y_m[-1]))],
        "columns": cells.shape[1],
        "heights": f"{np.nanmin(terrain.z):,.0f} to {np.nanmax(terrain.z):,.0f} m",
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def reference(design: Record, review: Review | None) -> dict[str, Any]:
    """The design that is compared with. With its `review`, the links and nodes that its faults name are `broken`."""
    faults = " ".join(review.faults) if review else ""
    ids = {node for link in design.links for node in link}
    named = re.findall(r'(?i)(?:turbine|substation) "(.*?)"', faults)
    links = [
        {"ends": ends, "path": path, "broken": f'"{ends[0]}" to "{ends[1]}"' in faults}
        for ends, path in zip(design.links, design.paths, strict=False)
    ]
    return {"links": links, "broken": [node for node in named if node in ids]}


def network(study: Study, layout: Layout | None, design: Record | None) -> dict[str, Any]:
    """The nodes, and the links with a colour for each way of colouring them."""
    site = layout.problem.site if layout else study.site
    used = set(layout.ends.ravel().tolist()) if layout and design else set(range(len(site.ids)))
    nodes = [
        {"id": node, "xy": xy, "substation": index >= site.n_turbines, "used": index in used}
        for index, (node, xy) in enumerate(zip(site.ids, site.xy.round(2).tolist(), strict=True))
    ]
    if layout is None or design is None:
        return {"nodes": nodes}
    colourings = _colourings(layout)
    styles = cable_styles(layout)
    tips = link_labels(layout)
    paths = side_by_side(layout)
    exports = layout.problem.exports
    links = [
        {
            "ends": design.links[row],
            "path": np.round(paths[row], 2).tolist(),
            "width": styles[cable][1],
            "open": not load,
            "tip": tips[row] + "".join(own["tips"][row] for own in colourings.values() if "tips" in own),
        }
        for row, (cable, load) in enumerate(zip(layout.cable_indices.tolist(), layout.loads.tolist(), strict=True))
    ]
    parts = [(part_name(part), cost) for part, cost in design.split.items() if cost >= 0.5]
    split = [[*part, colour] for part, colour in zip(parts, cycle([*PALETTE, "#DDCC77", "#44AA99", "#BBBBBB"]))]
    return {
        "nodes": nodes,
        "links": links,
        "underlays": _drawn(trench_underlays(layout)),
        "colourings": {name: {"colours": c["colours"], "legend": c["legend"]} for name, c in colourings.items()},
        "split": split,
        "currency": design.currency,
        "exports": [np.asarray(link.path).tolist() for at, link in enumerate(exports, site.n_turbines) if at in used],
    }


def heat(costs: pd.DataFrame, currency: str) -> dict[str, Any]:
    """A substation's cost map, as squares. Only a cost that is proven near its optimum has a colour."""
    steps = np.concatenate([np.diff(np.unique(costs[axis].round(2))) for axis in "xy"])
    if not len(steps):
        return {}
    is_known = is_proven(costs)
    known = costs[is_known & np.isfinite(costs["total_cost"])]
    squares = {
        "cell": float(steps.min()),
        "xy": known[["x", "y"]].to_numpy().tolist(),
        "unknown": costs.loc[~is_known, ["x", "y"]].to_numpy().tolist(),
        "within": f"{KNOWN_GAP:.0%}",
    }
    if known.empty:
        return squares
    return squares | _scale(known["total_cost"].to_numpy(), lambda cost: f"{cost:,.0f} {currency}")


def _colourings(layout: Layout) -> dict[str, dict[str, Any]]:
    """By what they show, the links' colours and their legend."""
    tariff = layout.problem.tariff
    ids = layout.problem.site.ids
    starts = layout.ends[:, 0]
    by_cable = {index: _DARK.get(colour, colour) for index, (colour, _) in cable_styles(layout).items()}
    heads = np.unique(layout.feeder_of)
    xy = layout.problem.site.xy[heads] - layout.problem.site.xy[layout.parent[heads]]
    round_about = heads[np.lexsort([np.arctan2(xy[:, 1], xy[:, 0]), layout.parent[heads]])].tolist()
    by_feeder = {head: PALETTE[place % len(PALETTE)] for place, head in enumerate(round_about)}
    found: dict[str, dict[str, Any]] = {
        "cable": {
            "colours": [by_cable[index] for index in layout.cable_indices.tolist()],
            "legend": [[tariff.cables[index].name, colour] for index, colour in by_cable.items()],
        },
        "feeder": {
            "colours": [by_feeder[head] for head in layout.feeder_of[starts].tolist()],
            "legend": [[ids[head], colour] for head, colour in by_feeder.items()] if len(heads) <= len(PALETTE) else [],
        },
    }
    flow = full_power_flow(layout)
    loading = flow.links["loading"].to_numpy() if flow else layout.loads / tariff.capacities[layout.cable_indices]
    found["loading"] = _scale(loading, "{:.0%}".format, (0, 1)) | {"tips": [f"<br>loading {x:.0%}" for x in loading]}
    if flow:
        voltage_pu = flow.nodes["voltage_pu"].to_numpy()[starts]
        found["voltage"] = _scale(voltage_pu, "{:.4f} pu".format) | {"tips": [f", {x:.4f} pu" for x in voltage_pu]}
    return found


def _scale(values: np.ndarray, text: Any, span: tuple[float, float] | None = None) -> dict[str, Any]:
    low, high = span or (values.min(), values.max())
    shades = sample_colorscale(_RAMP, np.linspace(0, 1, 25).tolist())
    places = np.clip(np.rint(24 * (values - low) / ((high - low) or 1)), 0, 24).astype(int)
    legend = [[text(low + (high - low) * place / 24), shades[place]] for place in range(0, 25, 6)]
    return {"colours": [shades[place] for place in places], "legend": legend}


def _drawn(layers: Iterable[Underlay]) -> list[dict[str, Any]]:
    return [
        {"rings": rings(shape), "name": name, "colour": colour, "width": width, "filled": shape.area > 0}
        for shape, name, colour, width in layers
    ]


def rings(shape: BaseGeometry) -> list[list[list[float]]]:
    """The points of each outline, line or lone point of a shape."""
    parts = shapely.get_parts(shapely.get_parts(shapely.simplify(shape, 0.5)))
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    return [shapely.get_coordinates(line).round(1).tolist() for line in lines]
