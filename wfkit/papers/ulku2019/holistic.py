"""The holistic model of Ulku 2019 (Eqs. 1-34) in Pyomo, with its typos mended, to verify a design against.

Each constraint is named for its equation. Cells are numbered by one index in place of the paper's two, and the
transmitter comes last. The wakes are worked out here afresh, so that the model also checks `wfkit.wind`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import shapely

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
    if problem.site.n_substations != 1:
        raise InputError(f"The holistic model has one transmitter, but the site has {problem.site.n_substations}.")
    hub = problem.site.n_turbines
    xy = problem.site.xy
    tariff = problem.tariff
    distance_m = np.hypot(*(xy[:, None] - xy).T)
    cells = range(hub)
    types = range(len(tariff.cables))
    inner = list(permutations(cells, 2))
    arcs = inner + [(i, hub) for i in cells]
    onward = {i: [k for k in range(hub + 1) if k != i] for i in cells}

    m = pyo.ConcreteModel("holistic")
    m.x = pyo.Var(cells, domain=pyo.Binary, initialize=0)
    m.y = pyo.Var(arcs, types, domain=pyo.Binary, initialize=0)
    m.flow = pyo.Var(arcs, domain=pyo.NonNegativeReals, initialize=0)
    m.outflow = pyo.Var(cells, initialize=0)
    m.inflow = pyo.Var(cells, initialize=0)
    m.TN = pyo.Expression(expr=sum(m.x.values()))
    laid = {(i, k): sum(m.y[i, k, r] for r in types) for i, k in arcs}

    deficits = _single_deficits(xy[:hub], given)
    combined = [pyo.sqrt(sum(deficits[i, k] ** 2 * m.x[k] for k in cells if deficits[i, k])) for i in cells]
    m.power = pyo.Expression(
        expr=sum(given.kw_per_ms3 * (given.speed_ms * (1 - combined[i])) ** 3 * m.x[i] for i in cells)
    )
    m.ATC = pyo.Expression(expr=given.turbine_cost * m.TN * (2 / 3 + pyo.exp(-0.00174 * m.TN**2) / 3))
    capital = sum(tariff.cables[r].cost_per_m * distance_m[i, k] * m.y[i, k, r] for i, k, r in m.y)
    m.ACC = pyo.Expression(expr=capital / tariff.economics.annuity)
    m.eq11 = pyo.Objective(expr=(m.ACC + m.ATC) / m.power)

    m.eq12 = pyo.Constraint(expr=sum(m.y.values()) >= m.TN)
    m.eq13 = pyo.Constraint(expr=sum(m.flow[i, hub] for i in cells) == m.TN)
    m.eq14 = pyo.Constraint(expr=given.min_turbines <= m.TN)
    m.eq15 = pyo.Constraint(cells, rule=lambda _, i: sum(laid[i, k] for k in onward[i]) == m.x[i])
    for axis, between, one_cable in ((1, "eq16", "eq18"), (0, "eq17", "eq19")):
        line = xy[:, axis].round(6)
        along = xy[:, 1 - axis]
        in_line = {i: [k for k in onward[i] if line[k] == line[i]] for i in cells}
        m.add_component(between, pyo.ConstraintList())
        m.add_component(one_cable, pyo.ConstraintList())
        for i, others in in_line.items():
            if others:
                m.component(one_cable).add(sum(laid[i, k] for k in others) <= m.x[i])
            for k, s in permutations(others, 2):
                if s != hub and (along[i] - along[s]) * (along[s] - along[k]) > 0:
                    m.component(between).add(laid[i, k] <= 1 - m.x[s])
    big_m = distance_m.max()
    m.eq20 = pyo.Constraint(inner, rule=lambda _, i, k: big_m * (1 - laid[i, k]) >= distance_m[i, k] - given.max_link_m)
    m.eq21 = pyo.Constraint(cells, rule=lambda _, i: sum(m.flow[i, k] for k in onward[i]) == m.outflow[i])
    m.eq22 = pyo.Constraint(cells, rule=lambda _, i: sum(m.flow[k, i] for k in cells if k != i) == m.inflow[i])
    m.eq23 = pyo.Constraint(cells, rule=lambda _, i: m.outflow[i] - m.inflow[i] == m.x[i])
    capacity = tariff.capacities.tolist()
    m.eq24 = pyo.Constraint(arcs, rule=lambda _, i, k: m.flow[i, k] <= sum(capacity[r] * m.y[i, k, r] for r in types))
    m.eq25 = pyo.Constraint(arcs, rule=lambda _, i, k: laid[i, k] <= m.x[i])
    m.eq26 = pyo.Constraint(inner, rule=lambda _, i, k: laid[i, k] <= m.x[k])
    pairs = [(i, k) for i, k in inner if i < k]
    m.eq27 = pyo.Constraint(pairs, rule=lambda _, i, k: laid[i, k] + laid[k, i] <= m.x[i])
    m.eq28 = pyo.Constraint(pairs, rule=lambda _, i, k: laid[i, k] + laid[k, i] <= m.x[k])
    m.eq32 = pyo.Constraint(expr=sum(laid[i, hub] for i in cells) <= min(problem.max_feeders[0], hub))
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
    cell = [problem.site.index(node, "layout") for node in layout.problem.site.ids]
    for (start, end), load, cable in zip(layout.ends, layout.loads.tolist(), layout.cable_indices, strict=True):
        i = cell[start]
        k = cell[end]
        model.x[i].value = model.y[i, k, cable].value = 1
        model.flow[i, k].value = model.outflow[i].value = load
        if k in model.inflow:
            model.inflow[k].value += load
    rows = [
        (int(equation.name[2:]), len(equation), sum(row.slack() < -TOLERANCE for row in equation.values()))
        for equation in model.component_objects(pyo.Constraint)
    ]
    return pd.DataFrame(sorted(rows), columns=["equation", "constraints", "violated"]).set_index("equation")


def _single_deficits(xy: Floats, given: Parameters) -> Floats:
    """Eqs. 1, 3 and 4: entry [i, k] is the deficit at cell i that a turbine in cell k causes."""
    alpha = 0.5 / math.log(given.hub_height_m / given.roughness_m)
    induction = 0.5 * (1 - math.sqrt(1 - given.thrust))
    radius_m = given.rotor_radius_m
    turned = (xy[:, 0] + 1j * xy[:, 1]) * np.exp(1j * math.radians(given.direction_deg + 90))  # Downwind is +x.
    offset_m = (turned[:, None] - turned).round(6)
    rotor = shapely.Point(0, 0).buffer(radius_m, CIRCLE_SEGMENTS)
    deficits = np.zeros(offset_m.shape)
    is_in_wake = (offset_m.real > 0) & (abs(offset_m.imag) < 2 * radius_m + alpha * offset_m.real)
    for offset in np.unique(offset_m[is_in_wake]):
        wake = shapely.Point(offset.imag, 0).buffer(radius_m + alpha * offset.real, CIRCLE_SEGMENTS)
        covered = wake.intersection(rotor).area / rotor.area
        deficits[offset_m == offset] = 2 * induction / (1 + alpha * offset.real / radius_m) ** 2 * covered
    return deficits
