"""How a layout's cost changes as its nodes move, with the links and their cables held.

A cable's cost is then proportional to its length, whose change is found by central differences. Only the points that
move with a node count. The other bends of a shortest route either sit on the corner of a zone or are placed at their
best, so to first order they need not move.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.model.base import Floats, Ints
from wfkit.model.priced import PricedNetwork
from wfkit.model.tariff import PER_PRICED_M, PER_ROUTE_M

STEP_M = 0.01  # of the central differences
HELD = -1  # in place of a node, for a point that stays where it is

# A bend of a course counts as rounding the nearest node if it is within this many clearances and this margin of it.
BEND_CLEARANCES = 4
BEND_MARGIN_M = 1


class CableRun(NamedTuple):
    """One laid cable, as a polyline with a price.

    Attributes:
        points: a row of x and y in metres for each.
        nodes: per point, the node that it moves with, or `HELD`.
        metres: its length and its priced length.
        rates: what a metre of each costs.
        rise_m: the difference in height of its ends.
    """

    points: Floats
    nodes: Ints
    metres: Floats
    rates: Floats
    rise_m: float = 0.0


def runs(layout: PricedNetwork) -> Iterator[CableRun]:
    """The cables of a layout: its links in order, and then the export cables that are in use."""
    layout.require("move")
    site = layout.site
    rates = layout.tariff.link_rates(layout.cable_indices, layout.loads, layout._in_ring)
    # On priced ground, a further metre is taken to cost what the link's metres do on average.
    rates[:, PER_PRICED_M] += layout._ground_costs.get("trench", 0) / np.maximum(layout.priced_m, 1e-300)
    reach_m = BEND_CLEARANCES * layout.problem.limits.clearance_m + BEND_MARGIN_M
    for row, points in enumerate(layout.paths):
        nodes = np.full(len(points), HELD)
        if layout.courses and layout.courses[row] is not None:
            apart_m = cdist(points, site.xy)
            nodes = np.where(apart_m.min(axis=1) <= reach_m, apart_m.argmin(axis=1), HELD)
        nodes[[0, -1]] = start, end = layout.ends[row]
        rise_m = 0.0 if site.z is None else site.z[end] - site.z[start]
        yield CableRun(points, nodes, layout._measured[:, row], rates[row, [PER_ROUTE_M, PER_PRICED_M]], rise_m)

    for substation, (way, _, own) in layout._built_exports.items():
        nodes = np.full(len(way.path), HELD)
        nodes[0] = substation
        metres = np.array([way.length_m, way.priced_m])
        yield CableRun(way.path, nodes, metres, np.array([own.losses_per_m, own.cost_per_m]))


def cost_gradient(layout: PricedNetwork) -> Floats:
    """Per node, what the layout's cost gains for each metre that the node moves along x and along y."""
    measure = layout.problem.routes._measure
    gradient = np.zeros_like(layout.site.xy)
    for run in runs(layout):
        rates = run.rates * run.metres / measure(run.points, run.rise_m)  # per metre at the map's scale
        for node, axis in product(set(run.nodes) - {HELD}, range(2)):
            step = np.zeros_like(run.points)
            step[run.nodes == node, axis] = STEP_M
            change_m = measure(run.points + step, run.rise_m) - measure(run.points - step, run.rise_m)
            gradient[node, axis] += rates @ change_m / (2 * STEP_M)
    return gradient
