"""Randomly generated farms (El Mokhi 2020, Section 5.3)."""

import numpy as np

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least

DRAWS_PER_TURBINE = 200


def scatter_turbines(turbines: int, side_m: float, spacing_m: float, seed: int = 0) -> Floats:
    """Positions drawn uniformly in a square, and kept apart.

    Args:
        turbines: the number of positions.
        side_m: the side of the square, which has a corner at the origin.
        spacing_m: the least distance between two positions.
        seed: of the random numbers. The same seed gives the same result.

    Returns:
        A row of x and y per turbine, in metres.
    """
    require_at_least(1, turbines=turbines, side_m=side_m)
    require_at_least(0, spacing_m=spacing_m)
    xy = np.empty((0, 2))
    for point in np.random.default_rng(seed).uniform(0, side_m, (DRAWS_PER_TURBINE * turbines, 2)):
        if (np.hypot(*(xy - point).T) >= spacing_m).all():
            xy = np.vstack([xy, point])
            if len(xy) == turbines:
                return xy
    raise InputError(
        f"Only {len(xy)} of {turbines} turbines found room {spacing_m:g} m apart in a square of {side_m:g} m. "
        "Enlarge the square or lower the spacing."
    )
