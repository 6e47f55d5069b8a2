"""windIO's wind resource, alone or in a site or a wind energy system: Weibull sectors, probabilities or a record."""

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.document import Key, open_document
from wfkit.io.files import File
from wfkit.io.plants.windio import one_of
from wfkit.io.wind import bins, record, sector_table
from wfkit.io.wind.heights import note_height
from wfkit.io.yaml_file import Include
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import TOP_SPEED_MS

BIN_MS = 0.5

# What each array is taken as, for the account and for errors.
_MEANINGS = {
    "height": "heights, in m",
    "wind_direction": "where the wind comes from, in degrees",
    "wind_speed": "wind speeds, in m/s",
    "probability": "frequencies",
    "sector_probability": "the sectors' frequencies",
    "weibull_a": "Weibull A, in m/s",
    "weibull_k": "Weibull k",
}


class Resource:
    """The key `wind_resource` of a file, whose arrays name their own axes. The file's `#` may choose a height.

    Attributes:
        height_m: the height that it holds at, if the file states one.
    """

    def __init__(self, file: File) -> None:
        key = open_document(file)
        for name in ("site", "energy_resource", "wind_resource"):
            if name in key:
                included = key.value[name]
                if isinstance(included, Include) and included.path.suffix == ".nc":
                    raise key.error(
                        f"includes {included.path.name}, and wfkit reads no NetCDF. Save the wind as YAML or CSV."
                    )
                key = key[name]
        if not any(name in key for name in ("probability", "weibull_a", "time")):
            raise key.error("holds no wind resource of windIO: probability, weibull_a or time, under wind_resource.")
        self._key = key
        self._lengths: dict[str, int] = {}  # of the axes that are known so far
        self._level = 0  # the place of the chosen height on its axis

        height_m = None
        if "height" in key and not isinstance(key["height"].value, dict):
            levels = list(map("{:g}".format, self._axis("height")))
            chosen = one_of(levels, file.part, key.file, "heights")
            self._level = levels.index(chosen)
            height_m = float(chosen)
        elif file.part:
            raise key.error(f'lists no heights to choose "{file.part}" from. Remove the # after the file.')
        self.height_m = note_height(key.file, height_m or key["reference_height"].optional("the height, in m"))
        key["shear"].skip("only the study's wind.shear takes the speeds to the hubs.", warn=True)
        key["operating"].skip("wfkit lets every turbine run.", warn=True)

    def rose(self, sectors: int) -> WindRose:
        """Its climate, averaged over any turbines that have their own. A record is fitted in that many `sectors`."""
        key = self._key
        if "probability" not in key and "weibull_a" not in key:
            return record.climate(self.series(), sectors, key.file)
        directions = self._axis("wind_direction")
        if "probability" in key:
            low_ms = high_ms = self._axis("wind_speed")
            weights = self._data("probability", "wind_direction", "wind_speed")
            if "sector_probability" in key:
                weights = bins.weighed(weights, self._data("sector_probability", "wind_direction", "wind_speed"))
            weights = weights.mean(axis=0)
            bins.check_total(weights.sum(), key.file)
        else:
            arrays = (self._data(name, "wind_direction") for name in ("sector_probability", "weibull_a", "weibull_k"))
            by_turbine = np.stack(np.broadcast_arrays(*arrays), axis=1)
            roses = [sector_table.rose(directions, shares, a, k, key.file) for shares, a, k in by_turbine]
            if len(roses) == 1:
                return roses[0]
            # The mean of several Weibull distributions is none, so it is kept in bins.
            low_ms = np.arange(0, TOP_SPEED_MS, BIN_MS)
            high_ms = low_ms + BIN_MS
            weights = -np.diff(sum(rose.exceeded(low_ms) * rose.frequency[:, None] for rose in roses), append=0)
        return bins.rose(directions[:, None], low_ms, high_ms, weights, key.file)

    def series(self) -> pd.DataFrame:
        """Its record, as `read_wind_series` gives it."""
        time = self._key["time"].take("the number of steps")
        steps = _listed(time).value
        if not steps:
            raise self._key.error("is no time series. Read it with read_climate.")
        self._lengths["time"] = len(steps) if isinstance(steps, list) else 1
        [speed_ms] = self._data("wind_speed", "time")
        [direction_deg] = self._data("wind_direction", "time")
        return record.checked(speed_ms, direction_deg, time.file)

    def _axis(self, name: str) -> Floats:
        """The values along one axis, such as the directions."""
        values = np.atleast_1d(self._numbers(name))
        if values.ndim != 1:
            raise self._key[name].error("must be one list of numbers.")
        self._lengths[name] = len(values)
        return values

    def _data(self, name: str, *axes: str) -> Floats:
        """An array at the chosen height, with an axis for the turbines and then those `axes`."""
        key = self._key[name]
        values = self._numbers(name)
        dims = list(map(str, key["dims"].take("its axes").items())) if "dims" in key else []
        if all(map(str.isdecimal, dims)):  # Some files give the lengths of the axes, or nothing.
            dims = [*axes, "height"][: values.ndim]
        if not len(set(dims)) == len(dims) == values.ndim:
            raise key.error(f"has {values.ndim} axes, but its dims are {', '.join(dims) or 'missing'}. Correct them.")

        for dim, length in zip(dims, values.shape, strict=True):
            if dim == "wind_turbine" and "time" not in axes:
                if length == 1:
                    continue
                self._lengths.setdefault(dim, length)
                account.doubt(
                    key.file, f"each of {length} turbines has its own climate. All are given the mean of these."
                )
            if dim not in self._lengths and length > 1:
                raise key.error(f"varies with {dim}, but wfkit takes one climate for the farm. Give that of one place.")
            if length != self._lengths.get(dim, 1):
                raise key.error(f"has {length} values along {dim}, which lists {self._lengths[dim]}. Correct it.")

        if "height" in dims:
            values = values.take([self._level], dims.index("height"))
        # Add the wanted axes that it lacks, and put them in order. Any other has the length 1 by now, and vanishes.
        wanted = ["wind_turbine", *axes]
        dims = [dim for dim in wanted if dim not in dims] + dims
        values = np.einsum(np.array(values, ndmin=len(dims)), range(len(dims)), list(map(dims.index, wanted)))
        return values * np.ones([self._lengths[axis] for axis in axes])

    def _numbers(self, name: str) -> Floats:
        """A key's numbers as an array of any shape. In a record, null and `.nan` are gaps, and become NaN."""
        key = _listed(self._key[name])
        if not key:
            raise key.error(f"is missing. It gives {_MEANINGS[name]}.")
        try:
            cells = np.array(key.take(_MEANINGS[name]).value, object)
            values = np.where(np.isin(cells.astype(str), [".nan", ".NaN", ".NAN"]), np.nan, cells).astype(float)
        except (TypeError, ValueError):
            raise key.error("must be numbers, in lists of equal length.") from None
        has_gaps = np.isnan(values).any() and "time" not in self._lengths
        if has_gaps or not values.size or np.any(abs(values) >= 1e15):
            raise key.error("must hold finite numbers, and no gaps.")
        return values


def _listed(key: Key) -> Key:
    """Numbers stand under `data`, or bare."""
    return key["data"] if isinstance(key.value, dict) else key
