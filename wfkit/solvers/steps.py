"""What the stages for bends, ground and siting share: each solves other problems, as the steps of its own solve."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from wfkit.model import Layout, Problem
from wfkit.solvers.attempt import Attempt, Reporter, SolveOptions, Stage
from wfkit.solvers.deadline import Deadline


@dataclass
class StepRunner:
    """The base of such a stage's state.

    Attributes:
        options, deadline: those that the stage was given.
    """

    options: SolveOptions
    deadline: Deadline

    @cached_property
    def reporter(self) -> Reporter:
        """It keeps the stage's history, and passes on its improvements."""
        return Reporter(self.options, self.deadline)

    def run_step(self, stage: Stage, problem: Problem, step: Deadline, start: Layout | None, **changes: Any) -> Attempt:
        """Run another stage, and note it in `deadline` if the clock cuts that short.

        Args:
            stage, problem, start: what to run, on what, and from where.
            step: its share of `deadline`.
            changes: to the options. Unless they give a `report`, the step reports to nobody, since its layouts and
                bounds are those of another problem.
        """
        changes.setdefault("report", None)
        attempt = stage(problem, replace(self.options, **changes), step, start)
        self.deadline.note(attempt.termination)
        return attempt
