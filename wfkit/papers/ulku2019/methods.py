"""The cable part of the holistic model (Ulku 2019, Eqs. 12-34) as a method for `compare_methods`."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from wfkit.experiments.refusals import require_branches
from wfkit.model import InputError, Layout, Problem
from wfkit.papers.ulku2019.holistic import cable_model
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.finish import no_layout


def flow_program(problem: Problem, time_limit_s: float = 60) -> Layout:
    """With a turbine in every cell, the power is fixed, and Eq. 11 minimises the price of the cables.

    HiGHS solves that. Like the paper, it prices neither trenches nor losses, and lets cables cross.

    Args:
        problem: a farm with one substation and turbines of one rating, whose cables may branch.
        time_limit_s: the wall time after which the best so far is returned. Building the model is not cut short.
    """
    deadline = Deadline(time_limit_s)
    require_branches(problem)
    if not problem.site.has_geometry or any(problem.units != 1):
        raise InputError("The holistic model needs positions, and turbines that all have the tariff's rating.")
    model = cable_model(problem, min_turbines=0, max_link_m=1e9)
    model.x.fix(1)
    model.cable_cost = pyo.Objective(expr=model.ACC)

    highs = Highs()
    highs.set_instance(model)
    highs.config.load_solution = False
    highs.config.time_limit = deadline.left_s
    results = highs.solve(model)
    if results.best_feasible_objective is None:
        return no_layout(problem, f"HiGHS stopped with {results.termination_condition.name}.")
    results.solution_loader.load_vars()
    links = sorted(arc for arc, laid in model.y.items() if laid.value > 0.5)  # from, to and the cable's type
    return Layout(problem, np.array(links)[:, 1])
