"""Compiles the kernels of bends before a solve's clock starts."""

from functools import cache

import numpy as np

from wfkit.model import Layout, Problem, Routes, Site, Tariff
from wfkit.solvers.bends.laying import CableLayer
from wfkit.solvers.bends.relaxation import relaxed


@cache
def prepare_bends() -> None:
    """Call them on two turbines in line with their substation, so that one link must bend round the other turbine."""
    site = Site.from_xy([(100, 0), (200, 0)], [(0, 0)])
    problem = Problem(site, Routes.straight(site), Tariff.price_list([1], [1.0]))
    relaxed(problem)
    CableLayer(problem).lay(Layout(problem, np.array([2, 2])))
