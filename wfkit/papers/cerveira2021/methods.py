"""The paper's integer program as a method for `compare_methods`."""

from wfkit.model import Layout, Problem
from wfkit.solvers.formulation import solve_model


def integer_program(problem: Problem, time_limit_s: float = 60) -> Layout:
    """Eqs. 15-23, with a variable for each link and load, on HiGHS. It takes any number of substations.

    Rules that the paper does not have are added as in `solve_model`.

    Args:
        problem: the site, routes, prices and rules.
        time_limit_s: the wall time after which the best so far is returned. Building the model is not cut short.
    """
    return solve_model(problem, time_limit_s=time_limit_s)
