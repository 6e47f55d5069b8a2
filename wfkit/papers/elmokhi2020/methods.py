"""The genetic salesmen (El Mokhi 2020, Section 5) as a method for `compare_methods`."""

from collections.abc import Callable
from math import ceil

from wfkit.model import Layout, Problem
from wfkit.papers.elmokhi2020.salesmen import genetic_salesmen

# The paper prints neither. These are the values of its notebook.
GENERATIONS = 600
POPULATION = 200


def genetic(
    problem: Problem, seed: int = 0, time_limit_s: float = 60, progress: Callable[[Layout], None] | None = None
) -> Layout:
    """The fewest rings, or else strings, that the cables allow, made short by the genetic algorithm.

    Args:
        problem: a farm with one substation, since Eqs. 24 and 25 have one depot. Strings are trees too, so they answer
            every topology but `ring`.
        seed: of the random numbers.
        time_limit_s: the wall time after which no further generation is bred.
        progress: called with the shortest layout so far.
    """
    routed = problem
    if problem.limits.topology == "branched":
        routed = problem._with_limits(topology="radial")
    per_route = problem.tariff.capacity // int(problem.units.max())
    run = genetic_salesmen(
        routed,
        ceil(problem.site.n_turbines / per_route),
        generations=GENERATIONS,
        population=POPULATION,
        seed=seed,
        time_limit_s=time_limit_s,
        progress=progress,
    )
    return run.best._in(problem) if run.best.exists else run.best
