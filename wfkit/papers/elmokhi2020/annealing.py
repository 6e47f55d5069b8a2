"""Turbine placement by simulated annealing (El Mokhi 2020, Section 3.4)."""

from collections.abc import Callable

import numpy as np

from wfkit.model import InputError
from wfkit.model.base import Ints
from wfkit.model.errors import require_at_least
from wfkit.papers.elmokhi2020.run import Run


def anneal_turbines(
    objective: Callable[[Ints], float],
    cells: int,
    turbines: int,
    *,
    steps: int,
    start_temperature: float,
    cooling: float,
    seed: int = 0,
) -> Run[Ints]:
    """Choose cells for the turbines by simulated annealing, from a random start.

    At each temperature every turbine tries one random free cell. A worse layout is accepted with the probability of
    Eq. 18.

    Args:
        objective: takes the indices of the chosen cells, and gives the value to minimise.
        cells: the number to choose among.
        turbines: the number to place.
        steps: the number of temperatures.
        start_temperature: kB T as a share of the first layout's objective, so it has no unit.
        cooling: the factor by which the temperature falls at each step.
        seed: of the random numbers. The same seed gives the same result.

    Returns:
        The run, whose `best` holds the indices of the chosen cells.
    """
    require_at_least(1, turbines=turbines, steps=steps)
    require_at_least(0, start_temperature=start_temperature)
    if turbines >= cells:
        raise InputError(f"{turbines} turbines leave none of the {cells} cells free to move to. Ask for fewer.")
    if not 0 < cooling < 1:
        raise InputError(f"cooling is {cooling}. Give a factor between 0 and 1, such as 0.98.")
    random = np.random.default_rng(seed)
    taken, free = np.split(random.permutation(cells), [turbines])
    current = least = objective(taken)
    best = taken
    history = [least]
    for temperature in start_temperature * abs(current) * cooling ** np.arange(steps):
        # A rise passes with probability exp(-rise / T) exactly if it is below T times an exponential draw.
        allowed_rises = temperature * random.exponential(size=turbines)
        for turbine, target in enumerate(random.integers(len(free), size=turbines)):
            moved = taken.copy()
            moved[turbine] = free[target]
            value = objective(moved)
            if value - current <= allowed_rises[turbine]:
                free[target] = taken[turbine]
                taken = moved
                current = value
                if current < least:
                    best = taken
                    least = current
        history.append(least)
    return Run(np.sort(best), np.array(history))
