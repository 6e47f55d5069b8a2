"""Wind climate, turbine curves, wakes and energy."""

from wfkit.wind.climate import WindRose, Winds
from wfkit.wind.curves import TurbineCurves
from wfkit.wind.energy import FarmEnergy, farm_energy, wake_field_ms
from wfkit.wind.wakes import Jensen

__all__ = ["FarmEnergy", "Jensen", "TurbineCurves", "WindRose", "Winds", "farm_energy", "wake_field_ms"]
