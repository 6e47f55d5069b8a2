"""Any other wake model, by way of PyWake.

wfkit never imports PyWake. It calls the model that it is given, takes each turbine's power in each wind from the
result, and weighs those powers by its own climate. The turbine, the shear and the turbulence are the model's.
"""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.wind.curves import TurbineCurves

MOST_CELLS = 4_000_000  # Pairs of turbines × directions × speeds in one call, which bounds the memory that it takes.
SAME_POWER = 0.05  # Two turbines whose peaks differ by more than this share are not the same.


@runtime_checkable
class FarmModel(Protocol):
    """What wfkit needs of a PyWake wind farm model. The result's `Power` is in W, by turbine, direction and speed."""

    def __call__(self, x: Any, y: Any, *, h: Any, wd: Any, ws: Any) -> Any: ...


def powers_kw(
    model: FarmModel, xy: Floats, heights_m: Floats, direction_deg: Floats, speed_ms: Floats
) -> Iterator[Floats]:
    """Run a model in every pair of a direction and a speed, a batch of directions at a time.

    Args:
        model: a PyWake wind farm model.
        xy: the turbines' positions, in metres.
        heights_m: their hubs' heights, or zeros for those of the model's turbine.
        direction_deg: where the winds come from, clockwise from +y.
        speed_ms: their free speeds.

    Yields:
        For each direction, the power in kW by turbine (rows) and speed (columns).
    """
    if not isinstance(model, FarmModel) or isinstance(model, type):
        raise InputError(f"wake is {model!r:.60}; it must be Jensen(), Gaussian() or a PyWake wind farm model.")
    batch = max(1, MOST_CELLS // (len(xy) ** 2 * len(speed_ms)))
    for first in range(0, len(direction_deg), batch):
        directions = direction_deg[first : first + batch]
        own_m = heights_m if heights_m.any() else None
        # The model gets copies, which it may change.
        result = model(*xy.T.copy(), h=own_m, wd=directions.copy(), ws=speed_ms.copy())
        power_w = np.asarray(result.Power, float)
        shape = (len(xy), len(directions), len(speed_ms))
        if power_w.shape != shape or not np.isfinite(power_w).all():
            raise InputError(
                f"The wake model's Power has shape {power_w.shape}. It needs {shape} finite values: by turbine, "
                "direction and speed."
            )
        yield from power_w.swapaxes(0, 1) / 1e3


def check_turbine(peak_kw: float, turbine: TurbineCurves, speed_ms: Floats) -> None:
    """Refuse a model whose own turbine is another than `turbine`, whose rating the load factor is taken against.

    Args:
        peak_kw: the most that the model's turbine makes, standing alone, in any of the winds.
        turbine: the curves that wfkit was given.
        speed_ms: the speeds of those winds.
    """
    # A few steady winds need not reach the rated speed, so a low peak proves nothing then.
    reaches_rating = len(speed_ms) > 4 and turbine.rated_kw in turbine.power_at(speed_ms)
    excess = peak_kw / turbine.rated_kw - 1
    if excess > SAME_POWER or (reaches_rating and excess < -SAME_POWER):
        raise InputError(
            f"The wake model's turbine makes up to {peak_kw:,.0f} kW, but the curves at {turbine.rated_kw:,.0f} kW. "
            "Give both the same turbine."
        )
