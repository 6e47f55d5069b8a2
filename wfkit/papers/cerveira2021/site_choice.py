"""The cheapest turbine sites to cable, among more candidates (Cerveira 2021, Section 3.7)."""

import math
from collections import defaultdict
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from wfkit.model import InputError, Problem, Termination
from wfkit.model.base import Ids
from wfkit.solvers.attempt import SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.formulation_model import build_model


@dataclass(frozen=True)
class SiteChoice:
    """The turbine sites that `choose_sites` chose, and the cost of their cables.

    Attributes:
        turbines: the ids of the chosen sites; none if no choice was found.
        total_cost: of their cables, in the tariff's currency; infinite if no choice was found.
        lower_bound: no choice of as many sites has a layout that costs less.
        message: the outcome, in words for a person.
        elapsed_s: the time that the solve took.
        termination: why it ended.
    """

    turbines: Ids
    total_cost: float
    lower_bound: float
    message: str
    elapsed_s: float
    termination: Termination = Termination.PROVEN


def choose_sites(
    problem: Problem, count: int, *, as_printed: bool = False, time_limit_s: float = 60.0, gap: float = 1e-4
) -> SiteChoice:
    """Take the problem's turbines as candidates, and connect some of them at least cost, on HiGHS.

    Eq. 16 counts the chosen turbines. Eq. 18 becomes "at most one cable in", and in Eq. 19 a site adds a load only if
    a cable reaches it.

    Args:
        problem: it must have the paper's rules: like turbines, and no rings, clearance, `max_turbines` or export cable.
        count: the number of sites to choose.
        as_printed: change only Eq. 16, as the paper proposes.
        time_limit_s: the wall time after which the best choice so far is returned.
        gap: stop once no layout can be cheaper by more than this share.
    """
    SolveOptions(time_limit_s, gap)  # This checks both.
    site = problem.site
    limits = problem.limits
    deadline = Deadline(time_limit_s)
    if count not in range(1, site.n_turbines + 1):
        raise InputError(f"{count} of {site.n_turbines} sites cannot be chosen. Ask for 1 to {site.n_turbines}.")
    if limits.has_rings or limits.clearance_m or site.max_turbines or problem.exports or any(problem.units != 1):
        raise InputError(
            "Choosing sites needs the paper's rules: like turbines, no rings, clearance, max_turbines or export cable."
        )

    model = build_model(problem)
    # Per node, the cables that reach it from the substation's side, and the terms of the load that it adds.
    reached = defaultdict(list)
    gained = defaultdict(list)
    for (i, j, t), x in model.x.items():
        reached[j].append(x)
        gained[j].append(t * x)
        gained[i].append(-t * x)
    model.all_connected.deactivate()
    model.choice = pyo.ConstraintList()
    model.choice.add(-sum(term for i in model.S for term in gained[i]) == count)
    if not as_printed:
        model.one_way_in.deactivate()
        model.flow.deactivate()
        for j in filter(reached.get, model.N):
            model.choice.add(sum(reached[j]) <= 1)
            model.choice.add(sum(gained[j]) == sum(reached[j]))

    highs = Highs()
    highs.config.load_solution = False
    highs.config.time_limit = time_limit_s
    highs.config.mip_gap = gap
    results = highs.solve(model)
    ended = results.termination_condition
    cost = results.best_feasible_objective
    message = f"HiGHS stopped with {ended.name}."
    elapsed_s = deadline.elapsed_s
    if ended in (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded):
        return SiteChoice((), math.inf, math.inf, "No choice of sites keeps the limits, as proven by HiGHS.", elapsed_s)
    termination = Termination.TIME_LIMIT if ended == TerminationCondition.maxTimeLimit else Termination.PROVEN
    bound = max(0.0, results.best_objective_bound or 0.0)
    if cost is None:
        return SiteChoice((), math.inf, bound, message, elapsed_s, termination)
    results.solution_loader.load_vars()
    chosen = tuple(site.ids[j] for j in model.N if pyo.value(sum(reached[j])) > 0.5)
    return SiteChoice(chosen, cost, min(bound, cost), message, elapsed_s, termination)
