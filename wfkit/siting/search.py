"""What the searches for the positions of substations and of turbines share.

Each set of positions is a restriction of the whole question. So every bound that such a search gives holds only for the
positions of its own layout, and its scope says so.
"""

from typing import Any

from wfkit.model import Layout, Problem, Scope, Termination
from wfkit.solvers.attempt import Attempt, Stage
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.steps import StepRunner

BRIEF_GAP = 5e-3  # Of a solve that only tries new positions,
BRIEF_ROUNDS = 2  # and its rounds.


class PositionSearch(StepRunner):
    """A local search round the cable solver, with the options and the deadline of a stage."""

    def solve(
        self, problem: Problem, start: Layout | None, step: Deadline, stage: Stage = solve_cables, **changes: Any
    ) -> Attempt:
        """Lay the cables at one set of positions, within `step`, and with those `changes` to the options."""
        attempt = self.run_step(stage, problem, step, start, **changes)
        return attempt._replace(scope=tuple(dict.fromkeys([Scope.POSITIONS, *attempt.scope])))

    def solve_briefly(self, start: Layout, share: float) -> Attempt:
        """Try new positions from some links, in a few rounds and that share of the whole time."""
        options = self.options
        deadline = self.deadline
        limit_s = share * deadline.time_limit_s
        rounds = BRIEF_ROUNDS
        if options.max_iterations is not None:  # That caller wants the same result on any machine, however slow.
            limit_s = max(limit_s, deadline.left_s / 4)
            rounds = min(rounds, options.max_iterations)
        gap = max(options.gap, BRIEF_GAP)
        return self.solve(start.problem, start, deadline.within(limit_s), gap=gap, max_iterations=rounds)

    def shown(self, attempt: Attempt) -> Attempt:
        """Report the attempt, and return it. The history has no bound, since each one holds for other positions."""
        self.reporter.update(attempt.cost, 0.0, lambda: attempt)
        return attempt

    def ended(self, best: Attempt, termination: Termination) -> Attempt:
        """The result of the whole search, which ended for that reason unless the clock cut a step short."""
        if termination == Termination.PROVEN:  # A proof at the last positions is none for the search.
            termination = Termination.EXHAUSTED
        return best._replace(termination=self.deadline.termination(termination), history=self.reporter.history)
