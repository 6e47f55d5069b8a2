"""HiGHS as the solver uses it: quiet, on one thread, and re-solved after small changes."""

import highspy
import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.scaling import MOST_COST

# Values of its option "simplex_strategy". The last basis stays feasible for the primal method when columns are added,
# and for the dual method when rows are.
PRIMAL_SIMPLEX = 4
DUAL_SIMPLEX = 1

# Values of its option for the dual method's weights.
DEVEX = 1
STEEPEST_EDGE = 2


def new_highs(lower: Floats, upper: Floats) -> highspy.Highs:
    """A linear program with rows of these bounds, and no columns yet."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("presolve", "off")  # Each solve goes on from the last basis.
    highs.addRows(len(lower), lower, upper, 0, [0] * len(lower), [], [])
    return highs


def add_columns(highs: highspy.Highs, costs: Floats, starts: Ints, rows: Ints, values: Floats) -> None:
    """Add columns that may take any value from 0 up.

    Args:
        highs: the linear program.
        costs: by column, at the instance's scale.
        starts: by column, where its coefficients begin in the next two.
        rows, values: by coefficient.
    """
    lower = np.zeros(len(costs))
    upper = np.full(len(costs), np.inf)
    costs = np.minimum(costs, 100 * MOST_COST)  # HiGHS fails on far more, and no bound is read from it
    highs.addCols(len(costs), costs, lower, upper, len(values), starts.astype(np.int32), rows.astype(np.int32), values)
