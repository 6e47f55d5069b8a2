"""What one run of a stochastic method returns, and the spread over several."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from wfkit.model.base import Floats

Solution = TypeVar("Solution")


@dataclass(frozen=True, eq=False)
class Run(Generic[Solution]):
    """One run of a metaheuristic.

    Attributes:
        best: the best solution that it found.
        history: the least objective at the start and after each iteration.
    """

    best: Solution
    history: Floats

    @property
    def objective(self) -> float:
        """That of the best solution."""
        return float(self.history[-1])

    @property
    def gain_percent(self) -> float:
        """How far the objective fell from the start."""
        return float(100 * (1 - self.history[-1] / self.history[0]))


def best_of(runs: Sequence[Run[Solution]]) -> Solution:
    """The solution of the run with the least objective.

    Args:
        runs: one per seed.
    """
    return min(runs, key=lambda run: run.objective).best


def spread(values: Iterable[float]) -> dict[str, float]:
    """Summarise a figure over the seeds.

    Args:
        values: one per seed.

    Returns:
        The `least`, the `median` and the `greatest`.
    """
    return dict(zip(("least", "median", "greatest"), np.quantile(list(values), [0, 0.5, 1]).tolist(), strict=True))
