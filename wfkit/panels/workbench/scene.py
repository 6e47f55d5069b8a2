"""What the plan draws, as plain values in the site's plane.

A further kind of area needs its shapes in `ground`, and a style under its `kind` in `workbench.css`.
"""

import base64
import math
import re
from functools import lru_cache
from itertools import cycle

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from wfkit.io.results.schedule import full_power_flow
from wfkit.model import Layout, Site
from wfkit.model.terrain import Terrain
from wfkit.nested import Fields
from wfkit.study import Study
from wfkit.study.record import Record
from wfkit.study.review import Review
from wfkit.views import plan_layers
from wfkit.views.costs import part_name
from wfkit.views.substations import KNOWN_GAP, cell_m, is_proven
from wfkit.views.theme import COLOURS

MOST_RELIEF_CELLS = 400  # along a side

# From blue to red, without the ends that vanish on a light or a dark ground.
_RAMP = LinearSegmentedColormap.from_list("", ["#2C7BD1", "#1AA68C", "#DEA814", "#DD3C28"])
_LIGHTER = {"#332288": "#7B68D9", "#3D4852": "#78858F", "#882255": "#B8477F"}  # so that they show in the dark theme
_PALETTE = [_LIGHTER.get(colour, colour) for colour in COLOURS]

Scene = Fields


def ground(study: Study) -> Scene:
    """The zones and the rules that have a place."""
    settings = study.settings
    areas = [("boundary", "Boundary", study.boundary), ("area", "Turbine area", study.area)]
    areas += [("dear", f"Ground priced × {factor:g}", shape) for shape, factor in study.dear_ground]
    for shape in shapely.get_parts(study.obstacles):
        areas.append(("obstacle", "Obstacle", shape.buffer(settings.buffer_m) if settings.buffer_m else shape))
    priced = plan_layers.ground_layers(study.ground, settings.economics.currency) if study.ground else ()
    return {
        "underlays": _drawn(plan_layers.near(priced, study.site.xy)),
        "crs": study.site.crs,
        "name": study.name,
        "areas": [{"kind": kind, "name": name, "rings": _rings(shape)} for kind, name, shape in areas if shape],
        "fixed": settings.limits.fixed_links,
        "forbidden": settings.limits.forbidden_links,
        "walkways": [walkway.turbines for walkway in settings.limits.walkways],
    }


@lru_cache(maxsize=1)
def relief(terrain: Terrain, max_slope_deg: float | None) -> Scene:
    """The terrain as a hillshade, lit from the north-west.

    Returns:
        Its `box`, its `columns`, its range of `heights`, and a byte per cell from the north-west on: from 1 for shade
        to 254 for light, 255 where it is too steep for cables, and 0 where data is missing.
    """
    z = terrain.z
    step = math.ceil(max(z.shape) / MOST_RELIEF_CELLS)
    facing = z[:-1, 1:] - z[1:, :-1]  # how far each cell falls towards the north-west
    # The steeper slopes set the contrast, so that gentle ground shows too.
    light = 127.5 + 126 * np.tanh(facing / (np.nanpercentile(abs(facing), 90) or 1))
    light[terrain.slope_deg > (max_slope_deg or 90)] = 255
    cells = np.nan_to_num(light[::-step, ::step]).astype(np.uint8)
    return {
        "box": list(terrain._extent.bounds),
        "columns": cells.shape[1],
        "heights": f"{np.nanmin(z):,.0f} to {np.nanmax(z):,.0f} m",
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def reference(design: Record, review: Review | None) -> Scene:
    """The design that is compared with. With its `review`, the links and nodes that its faults name are `broken`."""
    faults = " ".join(review.faults) if review else ""
    links = [
        {"ends": ends, "path": path, "broken": '"{}" to "{}"'.format(*ends) in faults}
        for ends, path in zip(design.links, design.paths, strict=False)
    ]
    named = re.findall(r'(?i)(?:turbine|substation) "(.*?)"', faults)
    return {"links": links, "broken": [node for node in named if any(node in ends for ends in design.links)]}


def nodes(site: Site) -> Scene:
    """The turbines and substations."""
    table = pd.DataFrame({"id": site.ids, "xy": site.xy.round(2).tolist()})
    return {"nodes": table.assign(substation=table.index >= site.n_turbines).to_dict("records")}


def links(layout: Layout, design: Record) -> Scene:
    """The links with a colour for each way of colouring them, what lies under them, and the cost by part."""
    tariff = layout.tariff
    styles = plan_layers.cable_styles(layout)
    by_cable = {index: _LIGHTER.get(colour, colour) for index, (colour, _) in styles.items()}
    flow = full_power_flow(layout)
    loading = flow.links.loading if flow else layout.loads / tariff.capacities[layout.cable_indices]
    colourings = {
        "cable": {
            "colours": list(map(by_cable.get, layout.cable_indices)),
            "legend": [(tariff.cables[index].name, colour) for index, colour in by_cable.items()],
        },
        "feeder": _by_feeder(layout),
        "loading": _by_value(loading, ".0%", scale=Normalize(0, 1)),
    }
    table = pd.DataFrame({"ends": design.links, "open": layout.loads == 0, "tip": plan_layers.link_labels(layout)})
    table["path"] = [path.round(2).tolist() for path in plan_layers.side_by_side(layout)]
    table["width"] = [styles[index][1] for index in layout.cable_indices]
    table["tip"] += [f"<br>loading {share:.0%}" for share in loading]
    if flow:
        voltages_pu = flow.nodes.voltage_pu.iloc[layout.ends[:, 0]]
        colourings["voltage"] = _by_value(voltages_pu, ".4f", "pu")
        table["tip"] += [f", {voltage_pu:.4f} pu" for voltage_pu in voltages_pu]
    parts = [(part_name(part), cost) for part, cost in design.split.items() if cost >= 0.5]
    colours = cycle([*_PALETTE, "#DDCC77", "#44AA99", "#BBBBBB"])
    return {
        "links": table.to_dict("records"),
        "colourings": colourings,
        "unused": plan_layers.unused_substations(layout),
        "underlays": _drawn(plan_layers.trench_layers(layout)),
        "exports": [line for layer in plan_layers.export_layers(layout) for line in _rings(layer.shape)],
        "split": [(*part, next(colours)) for part in parts],
        "currency": design.currency,
    }


def heat(costs: pd.DataFrame, currency: str) -> Scene:
    """A substation's cost map, as squares. Only a cost that is proven near its optimum has a colour."""
    if len(costs) < 2:
        return {}
    xy = costs[["x", "y"]].to_numpy()
    is_known = is_proven(costs)
    has_colour = is_known & np.isfinite(costs.total_cost)
    squares = {
        "cell": cell_m(costs),
        "xy": xy[has_colour].tolist(),
        "unknown": xy[~is_known].tolist(),
        "within": f"{KNOWN_GAP:.0%}",
    }
    return squares | _by_value(costs.total_cost[has_colour], ",.0f", currency) if any(has_colour) else squares


def _by_feeder(layout: Layout) -> Scene:
    """The colours run round each substation, so that neighbours differ. If they repeat, there is no legend."""
    site = layout.site
    heads = np.unique(layout.feeder_of)
    substations = layout.parent[heads]
    east, north = (site.xy[heads] - site.xy[substations]).T
    colours = dict(zip(heads[np.lexsort([np.arctan2(north, east), substations])], cycle(_PALETTE)))
    legend = [(site.ids[head], colour) for head, colour in colours.items() if len(heads) <= len(_PALETTE)]
    return {"colours": list(map(colours.get, layout.feeder_of[layout.ends[:, 0]])), "legend": legend}


def _by_value(values: ArrayLike, form: str, unit: str = "", scale: Normalize | None = None) -> Scene:
    """A colour for each value, and a legend of five in that format. By default, the `scale` spans the values."""
    scale = scale or Normalize()
    colours = [to_hex(tuple(colour)) for colour in np.asarray(_RAMP(scale(values)))]
    legend = [(f"{scale.inverse(share):{form}} {unit}", to_hex(_RAMP(share))) for share in np.linspace(0, 1, 5)]
    return {"colours": colours, "legend": legend}


def _drawn(layers: plan_layers.Layers) -> list[Scene]:
    return [
        {"rings": _rings(shape), "name": name, "colour": colour, "width": width, "filled": shape.area > 0}
        for name, shape, colour, width, *_ in layers
    ]


def _rings(shape: BaseGeometry) -> list[list]:
    return [line.round(1).tolist() for line in plan_layers.outlines(shape.simplify(0.5))]
