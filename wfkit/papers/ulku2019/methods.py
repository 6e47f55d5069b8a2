"""The cable part of the holistic model (Ulku 2019, Eqs. 12-34) as a method for `compare_methods`."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from wfkit.experiments.refusals import require_branches
from wfkit.model import InputError, Layout, Problem
from wfkit.papers.ulku2019.holistic import Parameters, build_model
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.finish import no_layout

# With every turbine built, the wind plays no part. These values only keep the model's wakes quick to work out.
NO_WIND = Parameters(
    direction_deg=1,
    speed_ms=0,
    kw_per_ms3=0,
    thrust=0,
    rotor_radius_m=1e-3,
    hub_height_m=1,
    roughness_m=1e-300,
    turbine_cost=0,
    min_turbines=0,
    max_link_m=1e9,
)


def flow_program(problem: Problem, time_limit_s: float = 60) -> Layout:
    """With a turbine in every cell, the power is fixed, and Eq. 11 minimises the price of the cables.

    HiGHS solves that. Like the paper, it prices neither trenches nor losses, and lets cables cross.

    Args:
        problem: a farm with one substation and turbines of one rating, whose cables may branch.
        time_limit_s: the wall time after which the best so far is returned. Building the model is not cut short.
    """
    deadline = Deadline(time_limit_s)
    require_branches(problem)
    if not problem.site.has_geometry or (problem.units != 1).any():
        raise InputError("The holistic model needs positions, and turbines that all have the tariff's rating.")
    model = build_model(problem, NO_WIND)
    model.x.fix(1)
    model.del_component(model.eq11)
    model.cable_cost = pyo.Objective(expr=model.ACC)

    highs = Highs()
    highs.set_instance(model)
    highs.config.load_solution = False
    highs.config.time_limit = deadline.left_s
    results = highs.solve(model)
    if results.best_feasible_objective is None:
        return no_layout(problem, f"HiGHS stopped with {results.termination_condition.name}.")
    results.solution_loader.load_vars()
    parent = {start: end for (start, end, _), laid in model.y.items() if laid.value > 0.5}
    return Layout(problem, np.array([parent[turbine] for turbine in sorted(parent)]))
