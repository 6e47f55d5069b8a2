"""Solve the Pyomo model with any solver that Pyomo knows.

The model leaves out crossings, charging and each `FeederRule`, so it is a relaxation. Each layout that it returns is
checked, and one that breaks a rule, or costs more than the model says, is cut off before the model is solved again.
A user's edits make it a restriction, which narrows the scope of its bound.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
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
from wfkit.routing.priced_ground import routed
from wfkit.solvers.attempt import Attempt, SolveOptions, is_within
from wfkit.solvers.bends.relaxation import may_bend, relaxed
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage
from wfkit.solvers.feeders import price_feeders, shapes_of
from wfkit.solvers.finish import ROUNDING, no_layout
from wfkit.solvers.formulation_model import build_model, expressions, forbid_crossings
from wfkit.solvers.instance import Instance
from wfkit.solvers.scaling import MOST_COST
from wfkit.solvers.trenches.plain import over_any_course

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
# No cost is negative, so with its own objective the model is never unbounded.
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
TOLERANCE = 1e-9  # on the gap that a solver reports


def solve_model(
    problem: Problem | pyo.ConcreteModel,
    *,
    solver: str = "highs",
    time_limit_s: float = 60.0,
    gap: float = 1e-4,
    options: Mapping[str, Any] | None = None,
) -> Layout:
    """The best layout that a Pyomo solver finds in the model of `build_model`, checked.

    Rows against crossings are added as crossings appear, and the model is solved again.

    Args:
        problem: the site, routes, prices and rules. It must have no voltage limit, which is not linear. Or a model
            from `build_model`, with any edits. Its variables get the last solution's values, and nothing else changes.
        solver: its name in Pyomo, such as `highs`, `gurobi`, `cplex` or `cbc`.
        time_limit_s: it is the solver's to keep. Building the model counts towards it, but is not cut short.
        gap: stop once no layout can be cheaper by more than this share.
        options: they go to the solver as they are.

    Returns:
        A layout as from `solve`. It is `optimal` only if the bound that the solver reports proves `gap`. The model has
        no bends. Where they are allowed and not proven useless, the layout's `scope` says that its bound omits them.
        The bound of an edited model has `Scope.MODEL`. With an objective of your own it is 0, and `message` has the
        solver's range for that objective.
    """
    own = SolveOptions(time_limit_s, gap)
    model = None
    if not isinstance(problem, Problem):
        model = problem
        if not hasattr(model, "_problem"):
            raise InputError(f"solve_model takes a Problem or a model from build_model, not a {type(model).__name__}.")
        problem = model._problem
    problem = routed(problem)
    stage = partial(
        _solve_allowing_for_bends, partial(_solve_with, _engine(solver), solver, dict(options or {})), model
    )
    return run_stage(stage, problem, replace(own, gap=min(gap + TOLERANCE, 1 - TOLERANCE)), None)


def _solve_allowing_for_bends(
    solve: Callable[..., Attempt],
    model: pyo.ConcreteModel | None,
    problem: Problem,
    options: SolveOptions,
    deadline: Deadline,
    start: Layout | None,
) -> Attempt:
    """The model's attempt. Its proof covers bends too if cables that may cross and graze do no better."""
    unbent = solve(model, problem, options, deadline, start)
    if unbent.scope != (Scope.ROUTES,) or unbent.termination != Termination.PROVEN:
        return unbent
    bound = solve(None, over_any_course(problem) if problem._digs else relaxed(problem), options, deadline, start).bound
    if bound == math.inf or is_within(unbent.cost, bound, options.gap):
        return unbent._replace(bound=bound, scope=())
    remark = "The Pyomo model has no bends; wfkit.solve has."
    return unbent._replace(termination=deadline.termination(Termination.EXHAUSTED), remark=remark)


def _solve_with(
    engine: Any,
    solver: str,
    settings: dict[str, Any],
    model: pyo.ConcreteModel | None,
    problem: Problem,
    options: SolveOptions,
    deadline: Deadline,
    start: Layout | None,
) -> Attempt:
    scope: tuple[Scope, ...] = (
        (Scope.ROUTES,) if problem.limits.allow_bends and (problem._digs or may_bend(problem)) else ()
    )
    if model is None:
        model = build_model(replace(problem, limits=problem.limits.replace(allow_crossings=True)))
    elif _is_edited(model):
        scope += (Scope.MODEL,)
    instance = Instance(problem)

    best = no_layout(problem)
    bound = 0.0
    laid: set[Pair] = set()
    termination = Termination.TIME_LIMIT
    remark = ""
    with _borrowed(model, instance) as scale:
        while not deadline.must_end():
            limits = _limits(solver, options.gap - TOLERANCE, deadline.left_s, settings)
            results = engine.solve(model, load_solutions=False, **limits)
            ended = results.solver.termination_condition
            # What was cut off costs at least as much as the best layout.
            if ended == TerminationCondition.infeasible or (scale and ended in INFEASIBLE):
                remark = "Look at the rows that were added." if Scope.MODEL in scope and not best.exists else ""
                return Attempt(best, best.total_cost, scope, Termination.PROVEN, remark=remark)
            layout = _read_layout(model, problem, results)
            is_valid = layout is not None and not layout._violations
            if scale:
                bound = max(bound, min(best.total_cost, _reported_bound(results) / scale))
            if layout is not None and is_valid and layout.total_cost < best.total_cost:
                best = layout

            if is_valid and Scope.MODEL in scope and (not scale or bound > best.total_cost * (1 + ROUNDING)):
                bound = 0.0
                remark = (
                    f"The model's objective is not the layout's cost, so no bound on that is known. {solver} ended as "
                    f"{ended}, with the objective from {results.problem.lower_bound} to {results.problem.upper_bound}."
                )
            elif is_within(best.total_cost, bound, options.gap):
                return Attempt(best, bound, scope, Termination.PROVEN)
            if ended == TerminationCondition.maxTimeLimit:
                break
            if remark or layout is None or not _cut_off(model, instance, layout, laid):
                termination = Termination.EXHAUSTED
                remark = remark or f"{solver} stopped with {ended}."
                break
    deadline.note(termination)
    return Attempt(best, bound, scope, deadline.termination(termination), remark=remark)


def _is_edited(model: pyo.ConcreteModel) -> bool:
    """Whether it may differ from what `build_model` made."""
    if [*map(id, expressions(model))] != [*map(id, model._as_built)] or not model.cost.is_minimizing():
        return True
    if any(model.component_data_objects(pyo.SOSConstraint)):
        return True
    return any(x.fixed or x.bounds != x.domain.bounds() for x in model.component_data_objects(pyo.Var))


@contextmanager
def _borrowed(model: pyo.ConcreteModel, instance: Instance) -> Iterator[float | None]:
    """Prepare a model for solving. Afterwards it is as it was, but for the values of its variables.

    The rows that were written against crossings are set aside, since few of them are ever needed. The objective is
    brought within solvers' tolerances. A cost that is still too large is cut down, which keeps the bound true.

    Yields:
        The factor on the cost, or None if the model has an objective of the user's.
    """
    as_built = set(map(id, model._as_built))
    set_aside = [row for row in model.no_crossing.values() if row.active and id(row.expr) in as_built]
    model._added = added = pyo.Block()
    added.rows = pyo.ConstraintList()
    scale = None
    aims = model.component_data_objects(pyo.Objective, active=True)
    if all(id(aim.expr) in as_built and aim.is_minimizing() for aim in aims) and model.cost.active:
        scale = 1.0 if 1e-5 < instance.scale < 1 else instance.scale
        terms = generate_standard_repn(model.cost.expr)
        if scale != 1 or max(terms.linear_coefs, default=0) > MOST_COST:
            costs = (min(cost * scale, MOST_COST) for cost in terms.linear_coefs)
            linear = sum(cost * x for cost, x in zip(costs, terms.linear_vars, strict=True))
            added.cost = pyo.Objective(expr=linear + scale * terms.constant)  # Fixed variables make a constant.
            set_aside.append(model.cost)

    for part in set_aside:
        part.deactivate()
    try:
        yield scale
    finally:
        model.del_component(added)
        for part in set_aside:
            part.activate()


def _cut_off(model: pyo.ConcreteModel, instance: Instance, layout: Layout, laid: set[Pair]) -> bool:
    """Add rows against a layout that the model misjudges, and say whether it does. `laid` has the links seen so far."""
    problem = layout.problem
    rows = model._added.rows
    links = {(min(ends), max(ends)) for ends in layout.ends.tolist()}
    if "crossings" in {violation.rule for violation in layout._violations} and not links <= laid:
        forbid_crossings(rows, problem, links, laid)
        laid |= links
        return True

    # The model lacks some rules, and a solver may pass the longest feeder within its tolerance.
    lacking = {"max_feeder_length_m", *(rule.name for rule in instance.feeder_rules)}
    if problem.ties_cables:
        lacking.add("capacity")
    for violation in layout._violations:
        if violation.rule not in lacking:
            raise InputError(f"The model allows a layout that breaks a rule. {violation} Restore the rows against it.")

    chosen = {index: x for index, x in model.x.items() if (x.value or 0) > 0.5}
    parts = []  # sets of turbines, whose links are not to be laid like that again
    if instance.rules_feeders:
        shapes = shapes_of(instance, instance.parents_of(layout))
        parts = shapes.nodes[np.isinf(price_feeders(instance, shapes).bound), 1:].tolist()
    by_load = problem.tariff.best_cable(layout.loads, layout._peak_loads)
    if not parts and (layout._violations or (problem.ties_cables and (layout.cable_indices != by_load).any())):
        parts = [model.N]
    for turbines in parts:
        own = [x for index, x in chosen.items() if min(index[:2]) in turbines]
        rows.add(sum(own) <= len(own) - 1)
    return bool(parts)


def _limits(solver: str, gap: float, left_s: float, settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of Pyomo's `solve` that set the gap and the time limit. The user's `settings` come first."""
    seconds = math.ceil(left_s) if math.isfinite(left_s) else None  # Some solvers take only whole seconds.
    for name, names in OPTION_NAMES.items():
        if name in solver:
            timed = {} if seconds is None else {names.time_limit: left_s if name in ("highs", "gurobi") else seconds}
            return {"options": {names.gap: gap} | timed | settings}
    return {"options": settings, "timelimit": seconds}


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
