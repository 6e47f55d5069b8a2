"""How a layout's cost changes as its nodes move, with the links and their cables held.

A cable's cost is then proportional to its length. On a plane, it pulls on each of its points like a string under
tension: along the unit vectors of the two legs that meet there. Only the points that move with a node count. The other
bends of a shortest route either sit on the corner of a zone or are placed at their best, so to first order they need
not move. On terrain the slope changes from cell to cell, so the pull is found by central differences.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.model.base import Floats, Ints
from wfkit.model.priced import PricedNetwork
from wfkit.model.surface import Surface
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
    problem = layout.problem
    site = problem.site
    rates = problem.tariff.link_rates(layout.cable_indices, layout.loads, layout._in_ring)
    # On priced ground, a further metre is taken to cost what the link's metres do on average.
    rates[:, PER_PRICED_M] += layout._ground_costs.get("trench", 0) / np.maximum(layout.priced_m, 1e-300)
    metres = np.column_stack([layout._lengths_m, layout.priced_m])
    reach_m = BEND_CLEARANCES * problem.limits.clearance_m + BEND_MARGIN_M
    for row, points in enumerate(layout.paths):
        nodes = np.full(len(points), HELD)
        if layout.courses and layout.courses[row] is not None:
            apart_m = cdist(points, site.xy)
            nodes = np.where(apart_m.min(axis=1) <= reach_m, apart_m.argmin(axis=1), HELD)
        start, end = layout.ends[row]
        nodes[0] = start
        nodes[-1] = end
        rise_m = 0.0 if site.z is None else site.z[end] - site.z[start]
        yield CableRun(points, nodes, metres[row], rates[row, [PER_ROUTE_M, PER_PRICED_M]], rise_m)

    for substation, (export, _, size) in layout._built_exports.items():
        nodes = np.full(len(export.path), HELD)
        nodes[0] = substation
        yield CableRun(
            export.path,
            nodes,
            metres=np.array([export.length_m, export.priced_m]),
            rates=np.array([size.losses_per_m, size.cost_per_m]),
        )


def cost_gradient(layout: PricedNetwork) -> Floats:
    """Per node, what the layout's cost gains for each metre that the node moves along x and along y."""
    surface = layout.problem.routes.surface
    gradient = np.zeros_like(layout.problem.site.xy)
    for run in runs(layout):
        moving = np.flatnonzero(run.nodes != HELD)
        by_point = _on_a_plane(run)[moving] if surface is None else _on_terrain(run, moving, surface)
        np.add.at(gradient, run.nodes[moving], by_point)
    return gradient


def _on_a_plane(run: CableRun) -> Floats:
    """The gradient of a cable's cost at each of its points, where it climbs evenly from end to end."""
    legs = np.diff(run.points, axis=0)
    legs_m = np.hypot(*legs.T)
    directions = legs / np.maximum(legs_m, 1e-300)[:, None]
    directions = np.pad(directions, ((1, 1), (0, 0)))  # No leg arrives at the first point, or leaves the last.
    # The cost is proportional to hypot(planar_m, rise_m).
    planar_m = legs_m.sum()
    cost_per_planar_m = (run.rates @ run.metres) * planar_m / (planar_m**2 + run.rise_m**2)
    return cost_per_planar_m * (directions[:-1] - directions[1:])


def _on_terrain(run: CableRun, moving: Ints, surface: Surface) -> Floats:
    """The gradient of a cable's cost at its points `moving`, where it follows the ground."""
    rates = run.rates * run.metres / surface.measure(run.points)  # per metre at the map's scale

    def derivative(point: int, step: Floats) -> float:
        shift = np.zeros(run.points.shape)
        shift[point] = step
        two_legs = slice(max(0, point - 1), point + 2)
        ahead_m = surface.measure((run.points + shift)[two_legs])
        behind_m = surface.measure((run.points - shift)[two_legs])
        return float(rates @ np.subtract(ahead_m, behind_m)) / (2 * STEP_M)

    return np.array([[derivative(point, step) for step in STEP_M * np.eye(2)] for point in moving])
