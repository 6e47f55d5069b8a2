"""The holistic model of Ulku 2019 (Eqs. 1-34) in Pyomo, with its typos mended, to verify a design against.

Each constraint is named for its equation. Cells are numbered by one index in place of the paper's two, and the
transmitter comes last. The wakes are worked out here afresh, so that the model also checks `wfkit.wind`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import shapely
from pyomo.core.expr import ExpressionBase

from wfkit.experiments.refusals import require_one_substation
from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff
from wfkit.model.base import Floats

TOLERANCE = 1e-6
CIRCLE_SEGMENTS = 512


@dataclass(frozen=True)
class Parameters:
    """What the model needs beside a `Problem` whose turbines are the cells.

    Attributes:
        direction_deg: where the wind comes from, clockwise from north.
        speed_ms: of the free wind.
        kw_per_ms3: ½ η ρ A of Eq. 7.
        thrust: the thrust coefficient.
        rotor_radius_m, hub_height_m: of every turbine.
        roughness_m: the ground's roughness length, which with the hub's height sets how fast a wake widens.
        turbine_cost: TCost, a year.
        min_turbines: MTN.
        max_link_m: tng, the longest link between two turbines.
    """

    direction_deg: float
    speed_ms: float
    kw_per_ms3: float
    thrust: float
    rotor_radius_m: float
    hub_height_m: float
    roughness_m: float
    turbine_cost: float
    min_turbines: int
    max_link_m: float


def cell_number(cell: Sequence[int], cells_per_side: int, name: str) -> int:
    """The place of a cell, counted row by row from 0.

    Args:
        cell: its row and its column, which both count from 1.
        cells_per_side: of the square grid.
        name: what an error calls the cell.
    """
    if len(cell) != 2 or not all(place in range(1, cells_per_side + 1) for place in cell):
        raise InputError(f"{name} is {list(cell)}; it must be a row and a column, each from 1 to {cells_per_side}.")
    return int((cell[0] - 1) * cells_per_side + cell[1] - 1)


def grid_problem(cells_xy: Floats, transmitter: int, tariff: Tariff, limits: Limits, max_link_m: float) -> Problem:
    """A problem whose turbines are all cells but the transmitter's. As in Eq. 20, feeders may have any length.

    Args:
        cells_xy: a row of x and y per cell, in metres.
        transmitter: the place of the cell that holds the substation.
        tariff: the cables and their prices.
        limits: the rules.
        max_link_m: the longest link between two turbines.
    """
    site = Site.from_xy(np.delete(cells_xy, transmitter, axis=0), cells_xy[transmitter])
    length_m = Routes.straight(site).length_m.copy()
    between_turbines_m = length_m[:-1, :-1]
    between_turbines_m[between_turbines_m > max_link_m + TOLERANCE] = np.inf
    return Problem(site, Routes(length_m, site.xy), tariff, limits)


def build_model(problem: Problem, given: Parameters) -> pyo.ConcreteModel:
    """The mixed-integer nonlinear program. Eqs. 29, 30, 31, 33 and 34 lie in the index sets and domains.

    Args:
        problem: as from `grid_problem`.
        given: the wind, the turbine and the limits that the problem does not hold.
    """
    m = cable_model(problem, given.min_turbines, given.max_link_m)
    m.ATC = pyo.Expression(expr=given.turbine_cost * m.TN * (2 / 3 + pyo.exp(-0.00174 * m.TN**2) / 3))
    m.power = pyo.Expression(expr=0)
    for i, deficits in enumerate(_single_deficits(problem.site.turbines_xy, given)):
        combined = pyo.sqrt(sum(deficit**2 * m.x[k] for k, deficit in enumerate(deficits) if deficit))
        m.power += given.kw_per_ms3 * (given.speed_ms * (1 - combined)) ** 3 * m.x[i]
    m.eq11 = pyo.Objective(expr=(m.ACC + m.ATC) / m.power)
    return m


def cable_model(problem: Problem, min_turbines: int, max_link_m: float) -> pyo.ConcreteModel:
    """The linear part of `build_model`: the variables, the constraints, and the yearly cost of the cables `ACC`."""
    site = problem.site
    tariff = problem.tariff
    require_one_substation(site)
    hub = site.n_turbines  # the transmitter's index
    cells = range(hub)
    types = range(len(tariff.cables))
    between_cells = list(permutations(cells, 2))
    arcs = [*between_cells, *product(cells, [hub])]
    distance_m = np.hypot(*(site.xy[:, None] - site.xy).T)

    m = pyo.ConcreteModel("holistic")
    m.x = x = pyo.Var(cells, domain=pyo.Binary, initialize=0)
    m.y = y = pyo.Var(arcs, types, domain=pyo.Binary, initialize=0)
    m.flow = pyo.Var(arcs, domain=pyo.NonNegativeReals, initialize=0)
    m.outflow = pyo.Var(cells, initialize=0)
    m.inflow = pyo.Var(cells, initialize=0)

    m.TN = pyo.Expression(expr=sum(x.values()))
    capital = sum(tariff.cables[r].cost_per_m * distance_m[i, k] * cable for (i, k, r), cable in y.items())
    m.ACC = pyo.Expression(expr=capital / tariff.economics.annuity)

    for equation in (*range(12, 29), 32):
        m.add_component(f"eq{equation}", pyo.ConstraintList())

    def require(equation: int, row: ExpressionBase) -> None:
        m.component(f"eq{equation}").add(row)

    # By [from, to], whether a cable of any type is laid, and its flow. They are 0 where there is no arc.
    laid, flow = np.zeros((2, hub + 1, hub + 1), dtype=object)
    for arc in arcs:
        cables = [y[arc, r] for r in types]
        laid[arc] = sum(cables)
        flow[arc] = m.flow[arc]
        require(24, flow[arc] <= pyo.sum_product(tariff.capacities, cables, index=types))
        require(25, laid[arc] <= x[arc[0]])

    require(12, sum(y.values()) >= m.TN)
    require(13, sum(flow[:, hub]) == m.TN)
    require(14, min_turbines <= m.TN)
    require(32, sum(laid[:, hub]) <= min(problem.max_feeders[0], hub))
    east, north = site.xy.round(6).T
    for i in cells:
        require(15, sum(laid[i]) == x[i])
        require(21, sum(flow[i]) == m.outflow[i])
        require(22, sum(flow[:, i]) == m.inflow[i])
        require(23, m.outflow[i] - m.inflow[i] == x[i])
        # In the cell's row, and then in its column, it has one cable at most, which passes no turbine s.
        for one_cable, no_passing, line, along in ((18, 16, north, east), (19, 17, east, north)):
            in_line = [k for k in np.flatnonzero(line == line[i]).tolist() if k != i]
            if in_line:
                require(one_cable, sum(laid[i, in_line]) <= x[i])
            for k, s in permutations(in_line, 2):
                if s != hub and (along[i] - along[s]) * (along[s] - along[k]) > 0:
                    require(no_passing, laid[i, k] <= 1 - x[s])
    big_m = distance_m.max()
    for i, k in between_cells:
        link = laid[i, k]
        require(20, big_m * (1 - link) >= distance_m[i, k] - max_link_m)
        require(26, link <= x[k])
        # Eq. 27 holds for the first cell of a pair, and Eq. 28 for the second.
        require(27 if i < k else 28, link + laid[k, i] <= x[i])
    return m


def verify(model: pyo.ConcreteModel, problem: Problem, layout: Layout) -> pd.DataFrame:
    """Set the model's variables to a layout, and count the constraints that it breaks.

    `model.eq11()` is then the layout's cost per power.

    Args:
        model: as from `build_model`.
        problem: the one that the model was built from.
        layout: a tree on some of that problem's cells.

    Returns:
        A row per equation, with its numbers of `constraints` and of those `violated`.
    """
    if not layout.exists or layout.open_links:
        raise InputError("The holistic model takes a tree of cables, but this layout is missing or has rings.")
    for variable in model.component_data_objects(pyo.Var):
        variable.value = 0
    cell = np.array([problem.site.index(node, "layout") for node in layout.site.ids])
    for (i, k), load, cable in zip(cell[layout.ends], layout.loads, layout.cable_indices, strict=True):
        model.x[i] = model.y[i, k, cable] = 1
        model.flow[i, k] = model.outflow[i] = load
        if k in model.inflow:
            model.inflow[k].value += load
    rows = [
        (int(equation.name[2:]), len(equation), sum(row.slack() < -TOLERANCE for row in equation.values()))
        for equation in model.component_objects(pyo.Constraint)
    ]
    return pd.DataFrame(rows, columns=["equation", "constraints", "violated"]).set_index("equation")


def _single_deficits(xy: Floats, given: Parameters) -> Floats:
    """Eqs. 1, 3 and 4: entry [i, k] is the deficit at cell i that a turbine in cell k causes."""

    @cache  # On a grid, few offsets differ.
    def deficit(offset_m: complex) -> float:
        """The real part of the offset is down the wind, and the imaginary part across it."""
        rotor_m = given.rotor_radius_m
        wake_m = rotor_m + offset_m.real * 0.5 / math.log(given.hub_height_m / given.roughness_m)
        if offset_m.real <= 0 or abs(offset_m.imag) >= rotor_m + wake_m:
            return 0.0
        rotor, wake = shapely.buffer(
            shapely.points([0, offset_m.imag], 0), [rotor_m, wake_m], quad_segs=CIRCLE_SEGMENTS
        )
        covered = (wake & rotor).area / rotor.area
        return (1 - math.sqrt(1 - given.thrust)) * (rotor_m / wake_m) ** 2 * covered

    turned = xy @ [1, 1j] * np.exp(1j * math.radians(given.direction_deg + 90))
    return np.vectorize(deficit)((turned[:, None] - turned).round(6))
