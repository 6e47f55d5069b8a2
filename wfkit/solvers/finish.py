"""The end of every solve: the check, the status and the message. Nothing else writes them."""

import math
from copy import copy

from wfkit.model import InputError, Layout, Problem, Scope, Status, Termination
from wfkit.model.layout import History
from wfkit.solvers.attempt import Attempt, is_within
from wfkit.solvers.deadline import Deadline

ROUNDING = 1e-7  # the share by which a bound may pass a cost


def no_layout(problem: Problem, reason: str = "") -> Layout:
    """A layout without links, for a method that found none and proves nothing."""
    return Layout(problem, status="no_solution", message=reason)


def disconnected(problem: Problem, fault: str) -> Layout:
    """What stands for a brought network that leaves a turbine out. It breaks a rule, and has no loads to price."""
    return Layout(problem, status="invalid", message=fault)


def unproven(layout: Layout) -> Layout:
    """A layout that keeps the rules, to show while the solve that begins from it has yet to report."""
    return finish(Attempt(layout, 0.0, (), Termination.SOLVING), 0.0, Deadline(math.inf))


def finish(attempt: Attempt, gap: float, deadline: Deadline) -> Layout:
    """The attempt's layout, checked, with no more claimed for it than its cost and the bound show.

    Args:
        gap: the share within which a layout counts as optimal.
        deadline: that of the whole solve.
    """
    best = attempt.best
    elapsed_s = deadline.elapsed_s
    bound = max(attempt.bound, 0.0)
    if best.exists:
        _require_valid(best, bound)
        bound = min(bound, best.total_cost)
    status = status_of(best.total_cost, bound, gap, attempt.scope, attempt.termination)
    termination = Termination.PROVEN if status in ("optimal", "infeasible") else attempt.termination

    result = copy(best)  # A copy keeps what has been worked out, the check above all.
    vars(result).update(
        status=status,
        lower_bound=bound,
        termination=termination,
        scope=attempt.scope,
        message=_message(attempt._replace(termination=termination), status, deadline),
        elapsed_s=elapsed_s,
        cables=_own_cables(best),
        _history=_history(attempt, bound, elapsed_s),
        _proof_of=(best.problem, best.total_cost),
    )
    return result


def status_of(cost: float, bound: float, gap: float, scope: tuple[Scope, ...], termination: Termination) -> Status:
    """Of a design that keeps the rules, or with an infinite cost, of having none."""
    if cost == math.inf:
        return "infeasible" if bound == math.inf and not scope else "no_solution"
    is_proven = is_within(cost, bound, gap) and not scope and termination != Termination.SOLVING
    return "optimal" if is_proven else "feasible"


def ending(termination: Termination, deadline: Deadline) -> str:
    """Why a solve ended, in a sentence."""
    time_limit_s = deadline.time_limit_s
    if termination == Termination.TIME_LIMIT and deadline.left_s > 0:
        return f"The time limit of {time_limit_s:g} s cut some steps short."
    return {
        Termination.SOLVING: "Solving.",
        Termination.PROVEN: "The gap is proven.",
        Termination.TIME_LIMIT: f"Stopped at the time limit of {time_limit_s:g} s.",
        Termination.MAX_ITERATIONS: "Stopped at max_iterations.",
        Termination.INTERRUPTED: "Interrupted.",
        Termination.EXHAUSTED: "Stopped, as the search finds nothing cheaper.",
    }[termination]


def cut_short(deadline: Deadline) -> str:
    """The message of a search that has no layout to speak of. It is empty unless the clock changed the result."""
    return ending(deadline.termination(Termination.EXHAUSTED), deadline) if deadline.timed_out else ""


def _require_valid(layout: Layout, bound: float) -> None:
    for violation in layout._violations:
        if violation.rule == "area":
            raise InputError(
                f"The routes' trace leaves their area. {violation} Mend it, or give the link a length of inf."
            )
        raise RuntimeError(f"The solver's layout fails the checker, which is a fault in wfkit: {violation}")
    if not bound <= layout.total_cost * (1 + ROUNDING):
        raise RuntimeError(
            f"A bound of {bound:.10g} was derived, but a layout of {layout.total_cost:.10g} passes the checker, "
            "which is a fault in the solver."
        )


def _own_cables(layout: Layout) -> tuple[str | None, ...]:
    """A result holds its cables by name where they are not the cheapest for their loads."""
    if not (layout.exists and layout.problem.ties_cables):
        return layout.cables
    if (layout.cable_indices == layout.tariff.best_cable(layout.loads, layout._peak_loads)).all():
        return ()
    return tuple(layout._laid_cables["cables"])


def _history(attempt: Attempt, bound: float, elapsed_s: float) -> History:
    """It ends with the result. A layout that was passed over, so that the result repeats, counts at the final cost."""
    if not attempt.best.exists:
        return ()
    least_cost = 0.0 if attempt.scope else attempt.cost
    earlier = ((seconds, max(cost, least_cost), min(own, bound)) for seconds, cost, own in attempt.history)
    return (*earlier, (elapsed_s, attempt.cost, bound))


def _message(attempt: Attempt, status: Status, deadline: Deadline) -> str:
    problem = attempt.best.problem
    given = " and for ".join(attempt.scope)
    if attempt.rules_out_all:
        where = f" for {given.replace('returned', 'tried')}" if given else ""
        cause = attempt.cause or "the limits cannot all be kept together"
        return f"No layout exists{where}: {cause}. {attempt.remark}".strip()

    sentences = [ending(attempt.termination, deadline), attempt.remark]
    if status == "no_solution":
        sentences.append("No layout was found, but none is ruled out. Allow more time or loosen a limit.")
        if problem.routes.has_geometry and not problem.limits.allow_bends:
            sentences.append("Or set limits.allow_bends: true, so that cables may bend round nodes and one another.")
    elif attempt.termination != Termination.SOLVING:
        if given:
            sentences.append(f"The bound holds for {given}; that no others are better is not proven.")
        if problem.exports and attempt.best.exports["reactor_mvar"].any():
            sentences.append("The export cable is sized with its charging current, taking reactors at both ends.")
    return " ".join(filter(None, sentences))
