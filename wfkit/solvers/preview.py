"""A first layout while the solver compiles, from a process that runs the kernels as plain Python."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace

from wfkit.model import Layout, Problem, Termination
from wfkit.model.checker.rules import check
from wfkit.solvers.attempt import Attempt
from wfkit.solvers.counting import obvious_cause
from wfkit.solvers.exchange import Port, Solution
from wfkit.solvers.instance import Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.searcher import Searcher
from wfkit.solvers.warm_up import python

PATIENCE_S = 8


def preview(problem: Problem, report: Callable[[Attempt], None]) -> None:
    """Show one if it comes soon. The solve does not build on it, so its result is the same with or without."""
    try:
        sent = pickle.dumps(replace(problem, limits=problem.limits.replace(allow_bends=False)))
    except (pickle.PicklingError, AttributeError, TypeError):  # Routes may hold any function.
        return
    with python(__name__, NUMBA_DISABLE_JIT="1") as process:
        try:
            answer = process.communicate(sent, PATIENCE_S)[0]
        except subprocess.TimeoutExpired:
            return
    if answer:
        parent, open_links = pickle.loads(answer)
        layout = Layout(problem, parent, open_links)
        if not check(layout):
            report(Attempt(layout, 0.0, (), Termination.SOLVING, remark="The solver is compiling."))


def _send_first(solution: Solution) -> None:
    layout = solution.layout()
    sys.stdout.buffer.write(pickle.dumps((layout.parent, layout.open_links)))
    sys.exit()


if __name__ == "__main__":  # The search runs alone, since a proof would only slow it.
    instance, port = Instance(pickle.load(sys.stdin.buffer)), Port.lone()
    if not obvious_cause(instance, LinkTable(instance)):
        Searcher(instance, port, [0], _send_first).run(None, None)
