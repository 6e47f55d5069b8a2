"""The turbine, as the wind sees it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.model import InputError
from wfkit.model.base import Floats
from wfkit.model.errors import require_positive
from wfkit.wind.inputs import column, columns, require

TABLE_COLUMNS = ("wind_speed_ms", "power_kw", "ct")
CUBE_STEP_MS = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class TurbineCurves:
    """Power and thrust coefficient, linear between the listed speeds. Outside them the turbine stands still."""

    speed_ms: Floats
    power_kw: Floats
    thrust: Floats
    rotor_diameter_m: float

    def __post_init__(self) -> None:
        rows = np.size(self.speed_ms)
        for name in ("speed_ms", "power_kw", "thrust"):
            values = column(getattr(self, name), name, rows)
            require(values >= 0, values, name, "0 or more")
            object.__setattr__(self, name, values)
        require(np.diff(self.speed_ms, prepend=-1) > 0, self.speed_ms, "speed_ms", "above the speed before it")
        require(self.thrust <= 2, self.thrust, "thrust", "a coefficient of at most 2, not a force or a percentage")
        require_positive(rotor_diameter_m=self.rotor_diameter_m)
        if rows < 2 or not self.rated_kw:
            raise InputError("A power curve needs at least two speeds, and power above 0 at one of them.")

    @classmethod
    def from_table(cls, table: pd.DataFrame, rotor_diameter_m: float, where: str = "turbine curves") -> Self:
        """From the columns `wind_speed_ms, power_kw, ct`. Errors start with `where`."""
        try:
            speed_ms, power_kw, thrust = columns(table, TABLE_COLUMNS)
            return cls(speed_ms, power_kw, thrust, rotor_diameter_m)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    @classmethod
    def cube_law(
        cls, kw_per_ms3: float, thrust: float, rotor_diameter_m: float, cut_in_ms: float = 0.0, cut_out_ms: float = 25.0
    ) -> Self:
        """Power `kw_per_ms3` × speed³ at a constant thrust (Ulku 2019, Eq. 7)."""
        require_positive(kw_per_ms3=kw_per_ms3, **{"cut_out_ms - cut_in_ms": cut_out_ms - cut_in_ms})
        speed_ms = np.linspace(cut_in_ms, cut_out_ms, max(2, round((cut_out_ms - cut_in_ms) / CUBE_STEP_MS) + 1))
        return cls(speed_ms, kw_per_ms3 * speed_ms**3, np.full(len(speed_ms), thrust), rotor_diameter_m)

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
        """The cube law ½ ρ A Cp u³ (El Mokhi 2020, Eq. 2)."""
        require_positive(power_coefficient=power_coefficient, air_density_kg_m3=air_density_kg_m3)
        kw_per_ms3 = 0.5 * air_density_kg_m3 * np.pi * rotor_diameter_m**2 / 4 * power_coefficient / 1e3
        return cls.cube_law(kw_per_ms3, thrust, rotor_diameter_m, cut_in_ms, cut_out_ms)

    @property
    def rated_kw(self) -> float:
        """The highest power on the curve."""
        return float(self.power_kw.max())

    def power_at(self, speed_ms: ArrayLike) -> Floats:
        """In kW."""
        return np.interp(np.asarray(speed_ms, dtype=float), self.speed_ms, self.power_kw, left=0, right=0)

    def thrust_at(self, speed_ms: ArrayLike) -> Floats:
        return np.interp(np.asarray(speed_ms, dtype=float), self.speed_ms, self.thrust, left=0, right=0)

    def __repr__(self) -> str:
        speeds = f"{self.speed_ms[0]:g} to {self.speed_ms[-1]:g} m/s"
        return f"TurbineCurves({self.rated_kw:,.0f} kW, rotor {self.rotor_diameter_m:g} m, {speeds})"
