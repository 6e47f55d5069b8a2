"""The power of any choice among fixed candidates in one steady wind, for searches that ask very often."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model import InputError
from wfkit.model.base import Ints
from wfkit.model.errors import require_positive
from wfkit.wind.curves import TurbineCurves
from wfkit.wind.energy import wake_field_ms
from wfkit.wind.inputs import positions
from wfkit.wind.wakes import Jensen


def steady_power(
    candidates_xy: ArrayLike, turbine: TurbineCurves, direction_deg: float, speed_ms: float, wake: Jensen
) -> Callable[[Ints], float]:
    """A function from rows of the candidates to their total power in kW (El Mokhi 2020, Eqs. 10 and 12).

    The deficit of every pair is tabulated once. It agrees with `farm_energy` while no turbine falls below cut-in.

    Args:
        candidates_xy: a row of x and y per candidate, in metres.
        turbine: its power curve, and a thrust that is the same at all speeds.
        direction_deg: where the wind comes from, clockwise from north.
        speed_ms: of the free wind.
        wake: Jensen's wake, with `coverage="hub"`.
    """
    if wake.coverage != "hub" or np.ptp(turbine.thrust) > 0:
        raise InputError('A table of pairs needs coverage="hub" and a constant thrust. Use farm_energy otherwise.')
    require_positive(speed_ms=speed_ms)
    xy = positions(candidates_xy, "candidate")
    speeds_ms = np.array([wake_field_ms(source[None], xy, turbine, direction_deg, speed_ms, wake) for source in xy])
    squares = (1 - speeds_ms / speed_ms) ** 2
    # np.interp copies a read-only array on every call.
    curve_ms = turbine.speed_ms.copy()
    curve_kw = turbine.power_kw.copy()

    def power_kw(rows: Ints) -> float:
        deficit = np.sqrt(squares[rows].sum(axis=0)[rows])
        return float(np.interp(speed_ms * (1 - deficit), curve_ms, curve_kw, left=0, right=0).sum())

    return power_kw
