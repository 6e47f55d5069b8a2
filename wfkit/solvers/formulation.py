"""Solve the Pyomo model with any solver that Pyomo knows.

The model leaves out crossings, charging and each `FeederRule`, so it is a relaxation. Each layout that it returns is
checked, and one that breaks a rule, or costs more than the model says, is cut off before the model is solved again.
A user's edits make it a restriction, which narrows the scope of its bound.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ended
from pyomo.repn import generate_standard_repn

from wfkit.model import InputError, Layout, Problem, Scope, Termination
from wfkit.model.errors import suggestion
from wfkit.model.network import Pair
from wfkit.nested import Fields
from wfkit.routing.priced_ground import routed
from wfkit.solvers.attempt import Attempt, SolveOptions, is_within
from wfkit.solvers.bends.relaxation import may_bend, relaxed
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage
from wfkit.solvers.feeders import price_feeders, shapes_of
from wfkit.solvers.finish import ROUNDING, no_layout
from wfkit.solvers.formulation_indices import Index
from wfkit.solvers.formulation_model import Model, build_model, expressions, forbid_crossings
from wfkit.solvers.instance import Instance
from wfkit.solvers.scaling import MOST_COST
from wfkit.solvers.trenches.plain import over_any_course

__all__ = ["build_model", "solve_model"]


# What a solver calls its gap and its time limit. Not all of Pyomo's plug-ins pass on Pyomo's own `timelimit`.
OPTION_NAMES = {
    "highs": ("mip_rel_gap", "time_limit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "timelimit"),
    "scip": ("limits/gap", "limits/time"),
    "cbc": ("ratioGap", "sec"),
    "glpk": ("mipgap", "tmlim"),
}
TOLERANCE = 1e-9  # on the gap that a solver reports


def solve_model(
    problem: Problem | Model,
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
    own = replace(own, gap=min(gap + TOLERANCE, 1 - TOLERANCE))
    return run_stage(_Solver(_engine(solver), solver, dict(options or {}), model).stage, routed(problem), own, None)


class _Solver(NamedTuple):
    """One of Pyomo's solvers, with the user's `settings` for it, and their own `model` if they gave one."""

    engine: Any
    name: str
    settings: Fields
    model: Model | None

    def stage(self, problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
        """The model's attempt. Its proof covers bends too if cables that may cross and graze do no better."""
        unbent = self._solve(self.model, problem, options.gap, deadline)
        if unbent.scope != (Scope.ROUTES,) or unbent.termination != Termination.PROVEN:
            return unbent
        relaxation = over_any_course(problem) if problem._digs else relaxed(problem)
        bound = self._solve(None, relaxation, options.gap, deadline).bound
        if bound == math.inf or is_within(unbent.cost, bound, options.gap):
            return unbent._replace(bound=bound, scope=())
        remark = "The Pyomo model has no bends; wfkit.solve has."
        return unbent._replace(termination=deadline.termination(Termination.EXHAUSTED), remark=remark)

    def _solve(self, model: Model | None, problem: Problem, gap: float, deadline: Deadline) -> Attempt:
        """Solve, check and cut off, until the gap is proven or nothing more can be done."""
        is_edited = model is not None and _is_edited(model)
        if model is None:
            model = build_model(problem._with_limits(allow_crossings=True))
        scope: tuple[Scope, ...] = (Scope.MODEL,) if is_edited else ()
        if problem.limits.allow_bends and (problem._digs or may_bend(problem)):
            scope = (Scope.ROUTES, *scope)
        instance = Instance(problem)

        best = no_layout(problem)
        bound = 0.0
        laid: set[Pair] = set()
        termination = Termination.TIME_LIMIT
        remark = ""
        with _borrowed(model, instance.scale) as scale:
            while not deadline.must_end():
                results = self._run(model, gap - TOLERANCE, deadline.left_s)
                ended = results.solver.termination_condition
                # No cost is negative, so with its own objective the model is never unbounded. What was cut off costs
                # at least as much as the best layout.
                if ended == Ended.infeasible or (scale and ended == Ended.infeasibleOrUnbounded):
                    remark = "Look at the rows that were added." if is_edited and not best.exists else ""
                    return Attempt(best, best.total_cost, scope, Termination.PROVEN, remark=remark)
                layout = _read_layout(model, problem, results)
                if scale:
                    bound = max(bound, min(best.total_cost, _reported_bound(results) / scale))
                if layout and not layout._violations:
                    best = min(best, layout, key=lambda each: each.total_cost)
                    if is_edited and (not scale or bound > best.total_cost * (1 + ROUNDING)):
                        bound = 0.0
                        remark = (
                            "The model's objective is not the layout's cost, so no bound on that is known. "
                            f"{self.name} ended as {ended}, with the objective from {results.problem.lower_bound} to "
                            f"{results.problem.upper_bound}."
                        )
                if not remark and is_within(best.total_cost, bound, gap):
                    return Attempt(best, bound, scope, Termination.PROVEN)
                if ended == Ended.maxTimeLimit:
                    break
                if remark or not (layout and _cut_off(model, instance, layout, laid)):
                    termination = Termination.EXHAUSTED
                    remark = remark or f"{self.name} stopped with {ended}."
                    break
        deadline.note(termination)
        return Attempt(best, bound, scope, deadline.termination(termination), remark=remark)

    def _run(self, model: Model, gap: float, left_s: float) -> Any:
        """Call the solver once, with that gap and time limit unless the user's `settings` have others."""
        seconds = math.ceil(left_s) if left_s < math.inf else None  # Some solvers take only whole seconds.
        options: Fields = {}
        for name, (gap_option, time_option) in OPTION_NAMES.items():
            if name in self.name:
                options[gap_option] = gap
                if seconds is not None:
                    options[time_option] = left_s if name in ("highs", "gurobi") else seconds
        limit = {} if options else {"timelimit": seconds}
        return self.engine.solve(model, load_solutions=False, options=options | self.settings, **limit)


def _is_edited(model: Model) -> bool:
    """Whether it may differ from what `build_model` made."""
    if [*map(id, expressions(model))] != [*map(id, model._as_built)] or not model.cost.is_minimizing():
        return True
    if any(model.component_data_objects(pyo.SOSConstraint)):
        return True
    return any(x.fixed or x.bounds != x.domain.bounds() for x in model.component_data_objects(pyo.Var))


@contextmanager
def _borrowed(model: Model, own_scale: float) -> Iterator[float | None]:
    """Prepare a model for solving. Afterwards it is as it was, but for the values of its variables.

    The rows that were written against crossings are set aside, since few of them are ever needed. The objective is
    brought within solvers' tolerances. A cost that is still too large is cut down, which keeps the bound true.

    Args:
        model: from `build_model`.
        own_scale: the factor on the cost with which wfkit's own solver would work.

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
        scale = 1.0 if 1e-5 < own_scale < 1 else own_scale
        terms = generate_standard_repn(model.cost.expr)
        if scale != 1 or max(terms.linear_coefs, default=0) > MOST_COST:
            costs = (min(cost * scale, MOST_COST) for cost in terms.linear_coefs)
            linear = sum(map(mul, costs, terms.linear_vars))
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


def _cut_off(model: Model, instance: Instance, layout: Layout, laid: set[Pair]) -> bool:
    """Add rows against a layout that the model misjudges, and say whether it does. `laid` has the links seen so far."""
    problem = layout.problem
    rows = model._added.rows
    links = {(min(ends), max(ends)) for ends in layout.ends.tolist()}
    if "crossings" in {violation.rule for violation in layout._violations} and not links <= laid:
        forbid_crossings(rows, links, laid)
        laid |= links
        return True

    # The model lacks some rules, and a solver may pass the longest feeder within its tolerance.
    lacking = {"max_feeder_length_m", *(rule.name for rule in instance.feeder_rules)}
    if problem.ties_cables:
        lacking.add("capacity")
    for violation in layout._violations:
        if violation.rule not in lacking:
            raise InputError(f"The model allows a layout that breaks a rule. {violation} Restore the rows against it.")

    parts = []  # sets of turbines, whose links are not to be laid like that again
    if instance.rules_feeders:
        shapes = shapes_of(instance, instance.parents_of(layout))
        parts = shapes.nodes[np.isinf(price_feeders(instance, shapes).bound), 1:].tolist()
    by_load = problem.tariff.best_cable(layout.loads, layout._peak_loads)
    if not parts and (layout._violations or (problem.ties_cables and (layout.cable_indices != by_load).any())):
        parts = [model.N]
    for turbines in parts:
        own = [model.x[index] for index in _chosen(model) if min(index[:2]) in turbines]
        rows.add(sum(own) <= len(own) - 1)
    return bool(parts)


def _engine(name: str) -> Any:
    if name not in pyo.SolverFactory:
        raise InputError(f'solver: Pyomo knows no solver "{name}".{suggestion(name, pyo.SolverFactory)}')
    engine = pyo.SolverFactory(name)
    if not engine.available(exception_flag=False):
        raise InputError(f'solver: "{name}" is not installed or has no licence. Install it, or use "highs".')
    return engine


def _reported_bound(results: Any) -> float:
    bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else 0.0


def _chosen(model: Model, least: float = 0.5) -> list[Index]:
    """The indices of the x that are above `least` in the solution."""
    return [index for index, x in model.x.items() if (x.value or 0) > least]


def _read_layout(model: Model, problem: Problem, results: Any) -> Layout | None:
    """The solver's layout; None if it has none, or only a fractional one."""
    if not len(results.solution):
        return None
    results.solver.status = pyo.SolverStatus.ok  # Pyomo otherwise logs a warning when a time limit stopped the solver.
    model.solutions.load_from(results, default_variable_value=0)
    if _chosen(model, 1e-4) != _chosen(model, 1 - 1e-4):
        return None
    parent = np.full(problem.site.n_turbines, -1)
    open_links = []
    for i, j, t, *_ in _chosen(model):
        if t > 0:
            parent[j] = i
        elif t < 0:
            parent[i] = j
        else:
            open_links.append((i, j))
    return Layout(problem, parent, tuple(open_links)) if parent.min() >= 0 else None
