"""A first layout while the solver compiles, from a process that runs the kernels as plain Python.

That is slow, but a sector start needs little work. The process gets the problem on its standard input, and answers with
the first valid layout on its standard output. The solve does not build on it, so its result is the same without.
"""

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
from wfkit.solvers.warm_up import python_process

PATIENCE_S = 8  # A layout that takes longer is not waited for.


def preview(problem: Problem, report: Callable[[Attempt], None]) -> None:
    """Call `report` with a first layout, if one comes soon and passes the checker."""
    try:
        sent = pickle.dumps(replace(problem, limits=problem.limits.replace(allow_bends=False)))
    except (pickle.PicklingError, AttributeError, TypeError):  # Routes may hold any function.
        return
    with python_process(__name__, NUMBA_DISABLE_JIT="1") as process:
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
    """Answer with this layout, and end the process."""
    layout = solution.layout()
    sys.stdout.buffer.write(pickle.dumps((layout.parent, layout.open_links)))
    sys.exit()


if __name__ == "__main__":  # The search runs alone, since a proof would only slow it.
    instance = Instance(pickle.load(sys.stdin.buffer))
    if not obvious_cause(instance, LinkTable(instance)):
        Searcher(instance, Port.lone(), seed=[0], publish=_send_first).run(start=None, rounds=None)
