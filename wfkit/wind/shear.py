"""How the wind grows with height.

The ground brakes the wind, so a climate measured at one height must be scaled to another. Both usual laws scale every
speed by one factor, which is 1 at the climate's own height. The frequencies therefore stay as they are.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from wfkit.model import InputError
from wfkit.model.base import Floats, Settings, key
from wfkit.wind.curves import TurbineCurves
from wfkit.wind.inputs import column, require


class Shear(Settings):
    """The wind's profile over the height z, by one of two laws.

    Attributes:
        height_m: z_ref, the height at which the climate holds, in metres.
        exponent: α of the power law, by which the speed grows as (z / z_ref)^α.
        roughness_m: the roughness length z₀ of the log law, by which it grows as ln(z / z₀) / ln(z_ref / z₀).
    """

    height_m: float = key(..., "The height that the climate holds at", "m", gt=0)
    exponent: float | None = key(None, "Of the power law: about 0.1 at sea, 0.2 on land", ge=0, le=1)
    roughness_m: float | None = key(None, "z₀ of the log law, in place of `exponent`", "m", gt=0, le=5)

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        if (self.exponent is None) == (self.roughness_m is None):
            raise ValueError("shear needs either exponent or roughness_m")
        if self.height_m <= 2 * (self.roughness_m or 0):
            raise ValueError("roughness_m must be far below height_m")
        return self

    def speedup(self, height_m: Floats) -> Floats:
        """The factor by which the wind at each height is faster than the climate's.

        Args:
            height_m: heights above the ground.
        """
        if self.roughness_m is None:
            return (height_m / self.height_m) ** (self.exponent or 0.0)
        return np.log(np.maximum(1, height_m / self.roughness_m)) / np.log(self.height_m / self.roughness_m)


def hubs(
    count: int, turbine: TurbineCurves, hub_height_m: ArrayLike | None, shear: Shear | None
) -> tuple[Floats, Floats]:
    """Check the heights of a farm's hubs, and find how much faster the free wind is at each.

    Args:
        count: the number of turbines.
        turbine: whose rotor must clear the ground.
        hub_height_m: one height in metres for all, or one for each. None puts every hub where the climate holds.
        shear: takes the climate to those heights. It is needed where they differ.

    Returns:
        Per turbine, the hub's height in metres, which is 0 where none is given; and the factor on the climate's speeds.
    """
    if hub_height_m is None:
        if shear:
            raise InputError("shear needs hub_height_m. Give one height, or one for each turbine.")
        return np.zeros(count), np.ones(count)
    given = hub_height_m if np.ndim(hub_height_m) else np.full(count, hub_height_m)
    heights_m = column(given, "hub_height_m", count).copy()  # The kernels are compiled for arrays that can be written.
    radius_m = turbine.rotor_diameter_m / 2
    require(heights_m >= radius_m, heights_m, "hub_height_m", f"at least the rotor's radius of {radius_m:g} m")
    if shear:
        return heights_m, shear.speedup(heights_m)
    if np.ptp(heights_m):
        raise InputError("The hubs differ in height, so the wind needs a shear. For none, give it exponent 0.")
    return heights_m, np.ones(count)
