"""What a farm makes of its wind.

The year is split into steady winds, each with a direction, a speed and a share of the time. In each of them the wakes
give the speed at every hub, and the power curve gives the power. The mean power is the sum of those powers, weighted
by the shares (El Mokhi 2020, Eq. 3).

Cable losses grow with the square of the current, so the same weighted sum is also taken of the squared power. That mean
square is always above the square of the mean, since the wind varies.

Winds in which no turbine can run are left out of both sums. They would add 0, and the shares are not scaled again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.model import Economics, InputError, Site
from wfkit.model.base import Floats, Ids
from wfkit.model.site import numbered
from wfkit.wind.climate import WindRose, Winds
from wfkit.wind.curves import TurbineCurves
from wfkit.wind.inputs import positions
from wfkit.wind.pywake import FarmModel, check_turbine, powers_kw
from wfkit.wind.shear import Shear, hubs
from wfkit.wind.wakes import Jensen, Wake, own_wake, waked_speeds_ms, wind_frame

HOURS_PER_YEAR = 8760


@dataclass(frozen=True, eq=False, repr=False)
class FarmEnergy:
    """A farm's output, averaged over its wind climate.

    Attributes:
        ids: the turbines' names.
        xy: their positions in metres, a row for each.
        power_kw: per turbine, the mean power in kW.
        free_power_kw: the mean power in kW of a turbine that stands alone, in no wake.
        load_factor: the turbines' mean power over their rated power.
        loss_factor: their mean squared power over the squared rated power, which is what heats a cable.
        lone_kw: per turbine, its mean power if it stood alone. None where that is `free_power_kw` for all.
    """

    ids: Ids
    xy: Floats
    power_kw: Floats
    free_power_kw: float
    load_factor: float
    loss_factor: float
    lone_kw: Floats | None = None

    @property
    def total_power_kw(self) -> float:
        """The whole farm's mean power, in kW."""
        return float(self.power_kw.sum())

    @property
    def annual_mwh(self) -> float:
        """The whole farm's energy in a year, in MWh, before any electrical loss or downtime."""
        return self.total_power_kw * HOURS_PER_YEAR / 1e3

    @property
    def efficiency(self) -> float:
        """The farm's power over that of as many lone turbines (El Mokhi 2020, Eq. 11)."""
        return float(self.power_kw.mean() / self.free_power_kw) if self.free_power_kw else 1.0

    @property
    def turbines(self) -> pd.DataFrame:
        """A table with a row for each turbine: `id, x, y, power_kw, annual_mwh, efficiency`."""
        lone_kw = self.free_power_kw if self.lone_kw is None else self.lone_kw
        efficiency = np.divide(self.power_kw, lone_kw, out=np.ones(len(self.ids)), where=np.greater(lone_kw, 0))
        x, y = self.xy.T
        annual_mwh = self.power_kw * HOURS_PER_YEAR / 1e3
        return pd.DataFrame(
            {
                "id": self.ids,
                "x": x,
                "y": y,
                "power_kw": self.power_kw,
                "annual_mwh": annual_mwh,
                "efficiency": efficiency,
            }
        )

    def economics(self, prices: Economics) -> Economics:
        """A copy of `prices` with this farm's load factor and loss factor, for pricing its cables' losses.

        Args:
            prices: the economics to copy. Any factors of its own are replaced.
        """
        return prices.replace(load_factor=self.load_factor, loss_factor=self.loss_factor)

    def __repr__(self) -> str:
        output = f"{self.annual_mwh / 1e3:,.2f} GWh a year, efficiency {self.efficiency:.2%}"
        return f"FarmEnergy({len(self.ids)} turbines, {output}, load factor {self.load_factor:.3f})"


def farm_energy(
    farm: Site | ArrayLike,
    turbine: TurbineCurves,
    wind: WindRose | Winds,
    wake: Wake | FarmModel | None = None,
    *,
    hub_height_m: ArrayLike | None = None,
    shear: Shear | None = None,
) -> FarmEnergy:
    """The mean output of a farm's turbines, with their wakes.

    Args:
        farm: a site, or a list of the turbines' (x, y) in metres. If a site has a CRS, north is geographic north there.
            Otherwise it is +y.
        turbine: the curves of every turbine.
        wind: the climate. A rose is split into winds 1° and 0.5 m/s apart; pass `rose.winds(...)` for other steps.
        wake: `Jensen()`, the default; `Gaussian()`; or a PyWake wind farm model, with its own turbine and shear.
        hub_height_m: in metres, one for all or one for each turbine. Without it, every hub is where the climate holds.
        shear: takes the climate's speeds to those heights.

    Returns:
        Each turbine's mean power, and the farm's load factor and loss factor.
    """
    xy = positions(farm)
    winds = (wind.winds() if isinstance(wind, WindRose) else wind).on_plane(farm)
    wake = wake or Jensen()
    if not isinstance(wake, Wake):
        if shear:
            raise InputError("A PyWake model takes its shear from its own site. Give it there, and leave out shear.")
        if hub_height_m is not None:
            shear = Shear(height_m=1, exponent=0)  # It lets the heights differ. The model has the true shear.
    heights_m, speedup = hubs(len(xy), turbine, hub_height_m, shear)

    # Leave out the speeds at which no turbine runs, and then the directions that have no wind.
    at_hubs_ms = np.outer(speedup, winds.speed_ms)
    runs = (at_hubs_ms >= turbine.speed_ms[0]) & (at_hubs_ms <= turbine.speed_ms[-1])
    is_useful = np.any(runs if isinstance(wake, Wake) else winds.frequency, axis=0)  # PyWake's may run at any speed.
    free_ms = winds.speed_ms[is_useful]
    frequency = winds.frequency[:, is_useful]
    is_blowing = frequency.any(axis=1)
    directions_deg = winds.direction_deg[is_blowing]
    frequency = frequency[is_blowing]

    # For each direction, the power by turbine and speed; and each turbine's mean power if it stood alone.
    if isinstance(wake, Wake):
        cone = wake.cone(turbine)

        def waked_kw(direction_deg: float) -> Floats:
            frame = wind_frame(xy - xy[0], direction_deg)  # Small coordinates lose fewer digits when they are turned.
            return turbine.power_at(
                waked_speeds_ms(*frame, heights_m, speedup, len(xy), free_ms, turbine.speed_ms, turbine.thrust, cone)
            )

        by_direction: Iterator[Floats] = map(waked_kw, directions_deg)
        lone_kw = turbine.power_at(at_hubs_ms[:, is_useful]) @ frequency.sum(axis=0)
    else:
        by_direction = powers_kw(wake, xy, heights_m, directions_deg, free_ms)
        lone_kw = np.empty(len(xy))
        for height_m in np.unique(heights_m):
            alone_kw = np.vstack([*powers_kw(wake, xy[:1], np.array([height_m]), directions_deg, free_ms)])
            check_turbine(alone_kw.max(), turbine, free_ms)
            lone_kw[heights_m == height_m] = np.sum(alone_kw * frequency)

    mean_kw = np.zeros(len(xy))
    mean_square = 0.0
    for power_kw, shares in zip(by_direction, frequency, strict=True):
        mean_kw += power_kw @ shares
        mean_square += float(np.mean(power_kw**2 @ shares))
    return FarmEnergy(
        ids=farm.turbines if isinstance(farm, Site) else numbered("T", len(xy)),
        xy=xy,
        power_kw=mean_kw,
        free_power_kw=float(lone_kw.mean()),
        load_factor=min(1.0, float(mean_kw.mean()) / turbine.rated_kw),  # Rounding may take either just over 1.
        loss_factor=min(1.0, mean_square / turbine.rated_kw**2),
        lone_kw=lone_kw,
    )


def wake_field_ms(
    farm: Site | ArrayLike,
    points_xy: ArrayLike,
    turbine: TurbineCurves,
    direction_deg: float,
    speed_ms: float,
    wake: Wake | None = None,
) -> Floats:
    """The speed of one steady wind at any points, at hub height.

    Args:
        farm: a site, or a list of the turbines' (x, y) in metres. North is as in `farm_energy`.
        points_xy: an array of any shape whose last axis holds x and y, in metres.
        turbine: the curves of every turbine.
        direction_deg: where the wind comes from, clockwise from north.
        speed_ms: its speed ahead of the farm, in m/s.
        wake: `Jensen()`, the default, or `Gaussian()`.

    Returns:
        The speed in m/s at each point, in the shape of `points_xy` without its last axis.
    """
    xy = positions(farm)
    wind = Winds.steady(direction_deg, speed_ms).on_plane(farm)
    cone = own_wake(wake, "the speed between the turbines").cone(turbine)
    down_m, across_m = wind_frame(np.append(xy, points_xy).reshape(-1, 2) - xy[0], wind.direction_deg[0])
    level = hubs(len(down_m), turbine, None, None)
    speeds_ms = waked_speeds_ms(
        down_m, across_m, *level, len(xy), wind.speed_ms.copy(), turbine.speed_ms, turbine.thrust, cone
    )
    return speeds_ms[len(xy) :, 0].reshape(np.shape(points_xy)[:-1])
