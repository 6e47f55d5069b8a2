"""From a wind climate and a turbine's curves to a farm's energy, and to the factors that price its cable losses.

The modules, in the order in which a calculation uses them:

- `statistics` fits a climate to a record of readings.
- `climate` says how often each wind blows, and `north` turns its directions into a site's plane.
- `shear` takes its speeds to the height of the hubs.
- `curves` gives a turbine's power and thrust at each speed.
- `wakes` slows the wind behind each turbine, and `pywake` lets a model of PyWake's do so instead.
- `energy` averages the turbines' power over all winds.
"""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.wind.climate import WindRose, Winds
    from wfkit.wind.curves import TurbineCurves
    from wfkit.wind.energy import FarmEnergy, farm_energy, wake_field_ms
    from wfkit.wind.shear import Shear
    from wfkit.wind.statistics import fit_rose, fit_weibull
    from wfkit.wind.wakes import Gaussian, Jensen, wake_start

flat(__name__)
