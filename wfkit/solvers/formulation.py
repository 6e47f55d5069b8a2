"""Solve the Pyomo model with any solver that Pyomo knows."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition
from pyomo.repn import generate_standard_repn

from wfkit.model import InputError, Layout, Problem
from wfkit.model.checker.rules import check
from wfkit.model.errors import suggestion
from wfkit.model.network import Pair
from wfkit.solvers.driver import check_options, with_bound
from wfkit.solvers.formulation_model import build_model, forbid_crossings
from wfkit.solvers.instance import Instance
from wfkit.solvers.scaling import MOST_COST

__all__ = ["build_model", "solve_model"]

GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "xpress": "miprelstop",
    "scip": "limits/gap",
    "cbc": "ratioGap",
    "glpk": "mipgap",
}
# No cost is negative, so the model is never unbounded.
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def solve_model(
    problem: Problem,
    *,
    solver: str = "highs",
    time_limit_s: float = 60.0,
    gap: float = 1e-4,
    options: Mapping[str, Any] | None = None,
) -> Layout:
    """The best layout that a Pyomo solver finds in the model of `build_model`, checked.

    Rows against crossings are added as crossings appear, and the model is solved again. The layout is `optimal` only
    if the bound that the solver reports proves `gap`. Building the model counts towards the time limit, but is not
    cut short by it. `options` go to the solver as they are.
    """
    started = time.perf_counter()
    check_options(time_limit_s, gap)
    engine = _engine(solver)
    if problem.limits.allow_bends:
        logging.getLogger("wfkit").warning("The Pyomo model has no bends, so it solves without limits.allow_bends.")
        problem = replace(problem, limits=problem.limits.replace(allow_bends=False))
    settings = {option: gap for name, option in GAP_OPTIONS.items() if name in solver} | dict(options or {})
    model = build_model(replace(problem, limits=problem.limits.replace(allow_crossings=True)))
    scale = _rescale(model, problem)

    def finish(layout: Layout) -> Layout:
        return replace(layout, elapsed_s=time.perf_counter() - started)

    bound, reason = 0.0, "the time limit was reached"
    laid: set[Pair] = set()
    while (left_s := time_limit_s - (time.perf_counter() - started)) > 0:
        # Some solvers take only whole seconds.
        results = engine.solve(model, load_solutions=False, timelimit=_seconds(left_s), options=settings)
        if results.solver.termination_condition in INFEASIBLE:
            return finish(Layout(problem, status="infeasible", message=f"No layout exists, as proven by {solver}."))
        bound = max(bound, _reported_bound(results) / scale)
        stopped = f"{solver} stopped with {results.solver.termination_condition}"
        layout = _read_layout(model, problem, results)
        if layout is None:
            reason = stopped
            break
        violations = check(layout)
        if not violations:
            layout = with_bound(layout, bound, gap + 1e-9)
            message = f"{stopped}, and its bound leaves a gap of {layout.gap:.2%}."
            return finish(layout if layout.status == "optimal" else replace(layout, message=message))
        links = {(min(ends), max(ends)) for ends in layout.ends.tolist()}
        if links <= laid or any(violation.rule != "crossings" for violation in violations):
            raise RuntimeError(f"{solver} returned a layout that breaks a rule. {violations[0]}")
        forbid_crossings(model, problem, links, laid)
        laid |= links
    return finish(Layout(problem, status="no_solution", lower_bound=bound, message=f"No layout was found: {reason}."))


def _rescale(model: pyo.ConcreteModel, problem: Problem) -> float:
    """Bring the objective within solvers' tolerances if it is not, and return the factor.

    A cost that is still too large is cut down, which keeps the bound true.
    """
    scale = Instance(problem).scale
    scale = 1.0 if 1e-5 < scale < 1 else scale
    terms = generate_standard_repn(model.cost.expr)
    if scale != 1 or max(terms.linear_coefs, default=0) > MOST_COST:
        costs = (min(cost * scale, MOST_COST) for cost in terms.linear_coefs)
        model.cost.set_value(sum(cost * x for cost, x in zip(costs, terms.linear_vars, strict=True)))
    return scale


def _engine(name: str) -> Any:
    known = list(pyo.SolverFactory)
    if name not in known:
        raise InputError(f'solver: Pyomo knows no solver "{name}".{suggestion(name, known)}')
    engine = pyo.SolverFactory(name)
    if not engine.available(exception_flag=False):
        raise InputError(f'solver: "{name}" is not installed or has no licence. Install it, or use "highs".')
    return engine


def _seconds(left_s: float) -> int | None:
    return math.ceil(left_s) if math.isfinite(left_s) else None


def _reported_bound(results: Any) -> float:
    bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else 0.0


def _read_layout(model: pyo.ConcreteModel, problem: Problem, results: Any) -> Layout | None:
    """The solver's layout; None if it has none, or only a fractional one."""
    if not len(results.solution):
        return None
    results.solver.status = pyo.SolverStatus.ok  # Pyomo otherwise logs a warning when a time limit stopped the solver.
    model.solutions.load_from(results, default_variable_value=0)
    if any(1e-4 < (x.value or 0) < 1 - 1e-4 for x in model.x.values()):
        return None
    parent = np.full(problem.site.n_turbines, -1)
    open_links = []
    for i, j, t, *_ in (key for key, x in model.x.items() if (x.value or 0) > 0.5):
        if t > 0:
            parent[j] = i
        elif t < 0:
            parent[i] = j
        else:
            open_links.append((i, j))
    return Layout(problem, parent, tuple(open_links)) if parent.min() >= 0 else None
