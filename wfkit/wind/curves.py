"""The turbine, as the wind sees it: the power that it makes and the thrust that slows the wind behind it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import blaming, require_positive
from wfkit.wind.inputs import column, columns, require

TABLE_COLUMNS = ("wind_speed_ms", "power_kw", "ct")
CUBE_STEP_MS = 0.01  # So fine that straight lines between the points follow a cube law.
MAX_CT = 2  # No rotor has a higher thrust coefficient, so more is a force or a percentage.


@dataclass(frozen=True, eq=False, repr=False)
class TurbineCurves:
    """A turbine's power and thrust by wind speed.

    Both are linear between the listed speeds. Outside them the turbine stands still, and makes no power and no wake.

    Attributes:
        speed_ms: rising wind speeds at the hub, in m/s.
        power_kw: the electrical power at each speed, in kW.
        thrust: the thrust coefficient C_T at each speed: the force on the rotor over ½ ρ A u².
        rotor_diameter_m: in metres.
        hub_height_m: the height that its file states, if any. A study checks the climate's height against it.
    """

    speed_ms: Floats
    power_kw: Floats
    thrust: Floats
    rotor_diameter_m: float
    hub_height_m: float | None = None

    def __post_init__(self) -> None:
        rows = np.size(self.speed_ms)
        for name in ("speed_ms", "power_kw", "thrust"):
            vars(self)[name] = column(getattr(self, name), name, rows, least=0)
        require(np.diff(self.speed_ms, prepend=-1) > 0, self.speed_ms, "speed_ms", "above the speed before it")
        require(self.thrust <= MAX_CT, self.thrust, "thrust", "a coefficient of at most 2, not a force or a percentage")
        require_positive(rotor_diameter_m=self.rotor_diameter_m)
        if rows < 2 or not self.rated_kw:
            raise InputError("A power curve needs at least two speeds, and power above 0 at one of them.")

    @classmethod
    def from_table(cls, table: pd.DataFrame, rotor_diameter_m: float, where: str = "turbine curves") -> Self:
        """The curves of a table with a row for each speed.

        Args:
            table: with the columns `wind_speed_ms, power_kw, ct`.
            rotor_diameter_m: in metres.
            where: what errors call the table.
        """
        with blaming(where):
            speed_ms, power_kw, thrust = columns(table, TABLE_COLUMNS)
            return cls(speed_ms, power_kw, thrust, rotor_diameter_m)

    @classmethod
    def cube_law(
        cls, kw_per_ms3: float, thrust: float, rotor_diameter_m: float, cut_in_ms: float = 0.0, cut_out_ms: float = 25.0
    ) -> Self:
        """An ideal turbine whose power grows with the cube of the speed, up to cut-out (Ulku 2019, Eq. 7).

        Args:
            kw_per_ms3: the power in kW over the cube of the speed in m/s.
            thrust: the thrust coefficient, the same at every speed.
            rotor_diameter_m: in metres.
            cut_in_ms, cut_out_ms: the least and the highest speed at which it runs, in m/s.
        """
        span_ms = cut_out_ms - cut_in_ms
        require_positive(kw_per_ms3=kw_per_ms3, **{"cut_out_ms - cut_in_ms": span_ms})
        speed_ms = np.linspace(cut_in_ms, cut_out_ms, max(2, round(span_ms / CUBE_STEP_MS) + 1))
        return cls(speed_ms, kw_per_ms3 * speed_ms**3, np.full_like(speed_ms, thrust), rotor_diameter_m)

    @classmethod
    def from_coefficients(
        cls,
        power_coefficient: float,
        thrust: float,
        rotor_diameter_m: float,
        cut_in_ms: float = 0.0,
        cut_out_ms: float = 25.0,
        air_density_kg_m3: float = 1.225,
    ) -> Self:
        """An ideal turbine whose power is ½ ρ A Cp u³, where A is the rotor's area (El Mokhi 2020, Eq. 2).

        Args:
            power_coefficient: Cp, the share of the wind's power that the turbine takes.
            thrust: the thrust coefficient, the same at every speed.
            rotor_diameter_m: in metres.
            cut_in_ms, cut_out_ms: the least and the highest speed at which it runs, in m/s.
            air_density_kg_m3: ρ, in kg/m³.
        """
        require_positive(power_coefficient=power_coefficient, air_density_kg_m3=air_density_kg_m3)
        kw_per_ms3 = 0.5 * air_density_kg_m3 * np.pi * rotor_diameter_m**2 / 4 * power_coefficient / 1e3
        return cls.cube_law(kw_per_ms3, thrust, rotor_diameter_m, cut_in_ms, cut_out_ms)

    @property
    def rated_kw(self) -> float:
        """The highest power on the curve, in kW."""
        return float(self.power_kw.max())

    def power_at(self, speed_ms: ArrayLike) -> Floats:
        """The power in kW at each speed.

        Args:
            speed_ms: one wind speed at the hub, or an array of them. Outside the curve the result is 0.
        """
        return np.interp(np.asarray(speed_ms, float), self.speed_ms, self.power_kw, left=0, right=0)

    def thrust_at(self, speed_ms: ArrayLike) -> Floats:
        """The thrust coefficient at each speed.

        Args:
            speed_ms: one wind speed at the hub, or an array of them. Outside the curve the result is 0.
        """
        return np.interp(np.asarray(speed_ms, float), self.speed_ms, self.thrust, left=0, right=0)

    def __repr__(self) -> str:
        speeds = f"{self.speed_ms[0]:g} to {self.speed_ms[-1]:g} m/s"
        return f"TurbineCurves({self.rated_kw:,.0f} kW, rotor {self.rotor_diameter_m:g} m, {speeds})"
