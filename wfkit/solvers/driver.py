"""The public entry of a solve, and the frame that every entry puts round its stage."""

import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wfkit.model import InputError, Layout, Problem
from wfkit.solvers.attempt import Attempt, SolveOptions, Stage
from wfkit.solvers.bends.relaxation import may_bend
from wfkit.solvers.bends.stage import solve_bent
from wfkit.solvers.conflicts import conflict_of
from wfkit.solvers.core import solve_unbent
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.finish import finish


def solve(
    problem: Problem,
    *,
    time_limit_s: float = 60,
    gap: float = 1e-4,
    seed: int = 0,
    max_iterations: int | None = None,
    start: Layout | None = None,
    progress: Callable[[Layout], None] | None = None,
    stop: threading.Event | None = None,
    cores: int | None = None,
) -> Layout:
    """The cheapest layout that can be found, with a lower bound on all that `check` passes.

    Args:
        problem: the site, routes, prices and rules.
        time_limit_s: the wall time after which the best so far is returned. Compiling, on first use, comes on top.
        gap: stop once no layout can be cheaper by more than this share.
        seed: with the same `cores` it gives the same result, unless the time limit or an interrupt ends the solve.
        max_iterations: stop after this many rounds of the search.
        start: a layout of the same site to begin from. If it keeps the rules, the result is no worse.
        progress: called on the caller's thread with the best so far, when the layout or the bound has improved.
        stop: set it to end the solve and keep the best layout, as Ctrl-C does.
        cores: one proves and the others search; by default all that the process may use, up to 8. With 1, the search
            and the proof take turns, and reach the result of 2 in more time.

    Returns:
        A layout that passes `check`; or, with the reason in `message`, one whose status is `infeasible` or
        `no_solution`.
    """
    options = SolveOptions(time_limit_s, gap, seed, max_iterations, cores, progress, stop)
    return run_stage(solve_cables, problem, options, start)


def run_stage(stage: Stage, problem: Problem, options: SolveOptions, start: Layout | None) -> Layout:
    """Run a stage as a whole solve: check the start, set the deadline, and finish each attempt that the user sees."""
    _require_same_site(problem, start)
    for doubt in _doubts(problem):
        logging.getLogger("wfkit").warning(doubt)

    gap = options.gap
    with Deadline(options.time_limit_s, options.stop) as deadline:
        if (progress := options.progress) is not None:
            options = replace(options, report=lambda attempt: progress(finish(attempt, gap, deadline)))
        attempt = stage(problem, options, deadline, start)
        if attempt.rules_out_all and not attempt.best.exists and not attempt.remark:
            attempt = attempt._replace(remark=conflict_of(attempt.best.problem, deadline, solve_cables))
        return finish(attempt, gap, deadline)


def solve_cables(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
    """The stage for nodes that stay where they are: with bends if they are allowed and could help, or else without."""
    if problem._digs:
        from wfkit.solvers.trenches.stage import solve_on_ground

        return solve_on_ground(solve_cables, problem, options, deadline, start)
    has_bends = problem.limits.allow_bends and may_bend(problem)
    stage = solve_bent if has_bends else solve_unbent
    return stage(problem, options, deadline, start)


def _require_same_site(problem: Problem, start: Layout | None) -> None:
    if not isinstance(start, Layout | None):
        raise InputError(f"start is a {type(start).__name__}; it must be a Layout. Build one with Layout.from_links.")
    if start is not None and start.exists:
        theirs = start.site
        if (theirs.turbines, theirs.substations) != (problem.site.turbines, problem.site.substations):
            raise InputError("start is a layout of another site. Build it on this one with Layout.from_links.")


def _doubts(problem: Problem) -> Iterator[str]:
    """Where the proof covers less than the input suggests."""
    limits = problem.limits
    judges_courses = limits.clearance_m or not limits.allow_crossings
    if judges_courses and problem.site.has_geometry and not problem.routes.has_geometry:
        yield (
            "The routes have no positions, so crossings and clearance are not judged. "
            "To judge them along straight lines, give Routes(length_m, site.xy)."
        )
    if problem.tariff.turbine and not np.allclose(problem.units * problem.tariff.unit_mw, problem.rated_mw, 1e-9, 0):
        yield "The ratings share no coarse step, so the cables' loads count each in whole kW."
