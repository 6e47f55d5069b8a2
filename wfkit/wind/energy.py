"""What a farm makes of its wind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.model import Economics, Site
from wfkit.model.base import Floats
from wfkit.model.site import numbered
from wfkit.wind.climate import WindRose, Winds
from wfkit.wind.curves import TurbineCurves
from wfkit.wind.inputs import positions
from wfkit.wind.wakes import Jensen, waked_speeds_ms, wind_frame

HOURS_PER_YEAR = 8760


@dataclass(frozen=True, eq=False, repr=False)
class FarmEnergy:
    """A farm's output, averaged over its wind climate.

    Attributes:
        ids, xy: the turbines.
        power_kw: per turbine, the mean power.
        free_power_kw: the mean power of a turbine that stands alone.
        load_factor: the turbines' mean power over their rated power.
        loss_factor: their mean squared power over the squared rated power, which is what heats a cable.
    """

    ids: tuple[str, ...]
    xy: Floats
    power_kw: Floats
    free_power_kw: float
    load_factor: float
    loss_factor: float

    @property
    def total_power_kw(self) -> float:
        return float(self.power_kw.sum())

    @property
    def annual_mwh(self) -> float:
        """El Mokhi 2020, Eq. 3."""
        return self.total_power_kw * HOURS_PER_YEAR / 1e3

    @property
    def efficiency(self) -> float:
        """The farm's power over that of as many lone turbines (El Mokhi 2020, Eq. 11)."""
        return float(self._efficiencies.mean())

    @property
    def _efficiencies(self) -> Floats:
        return self.power_kw / self.free_power_kw if self.free_power_kw else np.ones(len(self.ids))

    @property
    def turbines(self) -> pd.DataFrame:
        """`id, x, y, power_kw, annual_mwh, efficiency` per turbine."""
        table = pd.DataFrame({"id": self.ids, "x": self.xy[:, 0], "y": self.xy[:, 1], "power_kw": self.power_kw})
        return table.assign(annual_mwh=self.power_kw * HOURS_PER_YEAR / 1e3, efficiency=self._efficiencies)

    def economics(self, prices: Economics) -> Economics:
        """`prices` with this farm's load factor and loss factor."""
        return prices.replace(load_factor=self.load_factor, loss_factor=self.loss_factor)

    def __repr__(self) -> str:
        output = f"{self.annual_mwh / 1e3:,.2f} GWh a year, efficiency {self.efficiency:.2%}"
        return f"FarmEnergy({len(self.ids)} turbines, {output}, load factor {self.load_factor:.3f})"


def farm_energy(
    farm: Site | ArrayLike, turbine: TurbineCurves, wind: WindRose | Winds, wake: Jensen | None = None
) -> FarmEnergy:
    """The output of the turbines of a site, or of turbines at the given (x, y). `wake` defaults to `Jensen()`."""
    xy = positions(farm)
    winds = wind.winds() if isinstance(wind, WindRose) else wind
    cone = (wake or Jensen()).cone(turbine)
    running = (winds.speed_ms >= turbine.speed_ms[0]) & (winds.speed_ms <= turbine.speed_ms[-1])
    free_ms, frequency = winds.speed_ms[running], winds.frequency[:, running]
    mean_kw, mean_square = np.zeros(len(xy)), 0.0
    for direction_deg, shares in zip(winds.direction_deg, frequency, strict=True):
        if shares.any():
            frame = wind_frame(xy - xy[0], direction_deg)
            speeds_ms = waked_speeds_ms(*frame, len(xy), free_ms, turbine.speed_ms, turbine.thrust, cone)
            power_kw = turbine.power_at(speeds_ms)
            mean_kw += power_kw @ shares
            mean_square += float((power_kw**2 @ shares).mean())
    return FarmEnergy(
        ids=farm.turbines if isinstance(farm, Site) else numbered("T", len(xy)),
        xy=xy,
        power_kw=mean_kw,
        free_power_kw=float(frequency.sum(axis=0) @ turbine.power_at(free_ms)),
        load_factor=min(1.0, float(mean_kw.mean()) / turbine.rated_kw),
        loss_factor=min(1.0, mean_square / turbine.rated_kw**2),
    )


def wake_field_ms(
    farm: Site | ArrayLike,
    points_xy: ArrayLike,
    turbine: TurbineCurves,
    direction_deg: float,
    speed_ms: float,
    wake: Jensen | None = None,
) -> Floats:
    """The speed of one wind at hub height, at points whose x and y lie along the last axis."""
    xy, points = positions(farm), np.asarray(points_xy, dtype=float)
    free_ms = Winds.steady(direction_deg, speed_ms).speed_ms.copy()
    cone = (wake or Jensen()).cone(turbine)
    frame = wind_frame(np.vstack([xy, points.reshape(-1, 2)]) - xy[0], direction_deg)
    speeds_ms = waked_speeds_ms(*frame, len(xy), free_ms, turbine.speed_ms, turbine.thrust, cone)
    return speeds_ms[len(xy) :, 0].reshape(points.shape[:-1])
