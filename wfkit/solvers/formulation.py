"""Solve the Pyomo model with any solver that Pyomo knows.

The model leaves out crossings and charging, so it is a relaxation. Each layout that it returns is checked, and one that
breaks a rule, or costs more than the model says, is cut off before the model is solved again.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition
from pyomo.repn import generate_standard_repn

from wfkit.model import InputError, Layout, Problem, Scope, Termination
from wfkit.model.errors import suggestion
from wfkit.model.network import Pair
from wfkit.solvers.attempt import Attempt, SolveOptions, is_within
from wfkit.solvers.bends.relaxation import may_bend
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage
from wfkit.solvers.finish import no_layout
from wfkit.solvers.formulation_model import build_model, forbid_crossings
from wfkit.solvers.instance import Instance
from wfkit.solvers.scaling import MOST_COST

__all__ = ["build_model", "solve_model"]


class OptionNames(NamedTuple):
    """What a solver calls its options. Not all of Pyomo's plug-ins pass on Pyomo's own `timelimit`."""

    gap: str
    time_limit: str


OPTION_NAMES = {
    "highs": OptionNames("mip_rel_gap", "time_limit"),
    "gurobi": OptionNames("MIPGap", "TimeLimit"),
    "cplex": OptionNames("mip_tolerances_mipgap", "timelimit"),
    "xpress": OptionNames("miprelstop", "timelimit"),
    "scip": OptionNames("limits/gap", "limits/time"),
    "cbc": OptionNames("ratioGap", "sec"),
    "glpk": OptionNames("mipgap", "tmlim"),
}
# No cost is negative, so the model is never unbounded.
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
TOLERANCE = 1e-9  # on the gap that a solver reports


def solve_model(
    problem: Problem,
    *,
    solver: str = "highs",
    time_limit_s: float = 60.0,
    gap: float = 1e-4,
    options: Mapping[str, Any] | None = None,
) -> Layout:
    """The best layout that a Pyomo solver finds in the model of `build_model`, checked.

    Rows against crossings are added as crossings appear, and the model is solved again.

    Args:
        problem: the site, routes, prices and rules. It must have no voltage limit, which is not linear.
        solver: its name in Pyomo, such as `highs`, `gurobi`, `cplex` or `cbc`.
        time_limit_s: it is the solver's to keep. Building the model counts towards it, but is not cut short.
        gap: stop once no layout can be cheaper by more than this share.
        options: they go to the solver as they are.

    Returns:
        A layout as from `solve`. It is `optimal` only if the bound that the solver reports proves `gap`. The model has
        no bends, so where they are allowed and could help, the layout's `scope` says that its bound leaves them out.
    """
    own = SolveOptions(time_limit_s, gap)
    stage = partial(_solve_with, _engine(solver), solver, dict(options or {}))
    return run_stage(stage, problem, replace(own, gap=min(gap + TOLERANCE, 1 - TOLERANCE)), None)


def _solve_with(
    engine: Any,
    solver: str,
    settings: dict[str, Any],
    problem: Problem,
    options: SolveOptions,
    deadline: Deadline,
    start: Layout | None,
) -> Attempt:
    scope = (Scope.ROUTES,) if problem.limits.allow_bends and may_bend(problem) else ()
    if scope:
        logging.getLogger("wfkit").warning("The Pyomo model has no bends, so it solves without limits.allow_bends.")
    model = build_model(replace(problem, limits=problem.limits.replace(allow_crossings=True)))
    model.cut_off = pyo.ConstraintList()
    scale = _rescale(model, problem)

    best = no_layout(problem)
    bound = 0.0
    laid: set[Pair] = set()
    while not deadline.must_end():
        limits = _limits(solver, options.gap - TOLERANCE, deadline.left_s, settings)
        results = engine.solve(model, load_solutions=False, **limits)
        ended = results.solver.termination_condition
        # What was cut off costs at least as much as the best layout.
        bound = max(bound, min(best.total_cost, math.inf if ended in INFEASIBLE else _reported_bound(results) / scale))
        layout = None if ended in INFEASIBLE else _read_layout(model, problem, results)
        if layout is not None and not layout._violations and layout.total_cost < best.total_cost:
            best = layout
        if ended in INFEASIBLE or is_within(best.total_cost, bound, options.gap):
            return Attempt(best, bound, scope, Termination.PROVEN)
        if ended == TerminationCondition.maxTimeLimit:
            break
        if layout is None or not _cut_off(model, layout, laid, solver):
            return Attempt(best, bound, scope, Termination.EXHAUSTED, remark=f"{solver} stopped with {ended}.")
    deadline.timed_out = True
    return Attempt(best, bound, scope, deadline.termination(Termination.TIME_LIMIT))


def _cut_off(model: pyo.ConcreteModel, layout: Layout, laid: set[Pair], solver: str) -> bool:
    """Add rows against a layout that the model misjudges, and say whether it does. `laid` has the links seen so far."""
    problem = layout.problem
    links = {(min(ends), max(ends)) for ends in layout.ends.tolist()}
    rules = {violation.rule for violation in layout._violations}
    if "crossings" in rules and not links <= laid:
        forbid_crossings(model, problem, links, laid)
        laid |= links
        return True
    if rules - ({"capacity"} if problem.ties_cables else set()):
        raise RuntimeError(f"{solver} returned a layout that breaks a rule. {layout._violations[0]}")
    by_load = problem.tariff.best_cable(layout.loads, layout._peak_loads)
    if not problem.ties_cables or not (rules or (layout.cable_indices != by_load).any()):
        return False
    chosen = [x for x in model.x.values() if (x.value or 0) > 0.5]
    model.cut_off.add(sum(chosen) <= len(chosen) - 1)
    return True


def _limits(solver: str, gap: float, left_s: float, settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of Pyomo's `solve` that set the gap and the time limit. The user's `settings` come first."""
    seconds = math.ceil(left_s) if math.isfinite(left_s) else None  # Some solvers take only whole seconds.
    for name, names in OPTION_NAMES.items():
        if name in solver:
            timed = {} if seconds is None else {names.time_limit: left_s if name in ("highs", "gurobi") else seconds}
            return {"options": {names.gap: gap} | timed | settings}
    return {"options": settings, "timelimit": seconds}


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
