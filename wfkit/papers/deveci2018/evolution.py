"""pymoo's algorithms on plain functions of a whole population."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.optimize import minimize

from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least

Score = Callable[[Floats], Floats]


def evolve(
    algorithm: Algorithm,
    objectives: Score,
    bounds: tuple[ArrayLike, ArrayLike],
    *,
    generations: int,
    seed: int,
    excess: Score | None = None,
) -> Result:
    """Run one of pymoo's algorithms on functions that score a whole population at once.

    Args:
        algorithm: such as `GA`, `NSGA2` or `PSO`, with its population size set.
        objectives: takes a row of variables per individual, and gives a row of the objectives to minimise.
        bounds: the least and the greatest value of each variable.
        generations: the number that are bred.
        seed: of the random numbers. The same seed gives the same result.
        excess: gives, per individual, by how much it breaks the constraints. At 0 or below it keeps them.

    Returns:
        pymoo's result, with the best variables in `X` and their objectives in `F`.
    """
    require_at_least(4, population=algorithm.pop_size)
    require_at_least(1, generations=generations)
    require_at_least(0, seed=seed)
    low, high = np.asarray(bounds, dtype=float)

    class Scored(Problem):
        def _evaluate(self, population: Floats, out: dict[str, Floats], *args: Any, **kwargs: Any) -> None:
            out["F"] = objectives(population)
            if excess:
                out["G"] = excess(population)

    count = objectives(low[None]).size
    problem = Scored(n_var=len(low), n_obj=count, n_ieq_constr=int(excess is not None), xl=low, xu=high)
    return minimize(problem, algorithm, ("n_gen", generations), seed=seed)
