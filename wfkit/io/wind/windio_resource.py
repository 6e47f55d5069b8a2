"""windIO's wind resource, alone or in a site or a wind energy system: Weibull sectors, probabilities or a record."""

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.document import Key, open_document
from wfkit.io.files import File
from wfkit.io.wind import bins, record, sector_table
from wfkit.io.wind.arrays import array, one_of
from wfkit.io.wind.heights import note_height
from wfkit.io.yaml_file import Include
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import TOP_SPEED_MS

BIN_MS = 0.5

_FREQUENCIES = "the sectors' frequencies"
_WEIBULL = {"sector_probability": _FREQUENCIES, "weibull_a": "Weibull A, in m/s", "weibull_k": "Weibull k"}
_DIRECTIONS = "where the wind comes from, in degrees"
_SPEEDS = "wind speeds, in m/s"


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
        self._level = 0  # the place of the chosen height on its axis
        self._turbines = 1

        height_m = None
        self._heights_m = np.empty(0)
        if "height" in key and not isinstance(key["height"].value, dict):
            self._heights_m = self._axis("height", "heights, in m")
            levels = {f"{height:g}": level for level, height in enumerate(self._heights_m)}
            self._level = one_of(levels, file.part, key.file, "heights")
            height_m = self._heights_m[self._level]
        elif file.part:
            raise key.error(f'lists no heights to choose "{file.part}" from. Remove the # after the file.')
        self.height_m = note_height(key.file, height_m or key["reference_height"].optional("the height, in m"))
        key["shear"].skip("only the study's wind.shear takes the speeds to the hubs.", warn=True)
        key["operating"].skip("wfkit lets every turbine run.", warn=True)

    def rose(self, sectors: int) -> WindRose:
        """Its climate, averaged over any turbines that have their own. A record is fitted in that many `sectors`."""
        where = self._key.file
        if "probability" not in self._key and "weibull_a" not in self._key:
            return record.climate(self.series(), sectors, where)
        directions = self._axis("wind_direction", _DIRECTIONS)
        sizes = {"wind_direction": len(directions)}
        if "probability" in self._key:
            speeds = self._axis("wind_speed", _SPEEDS)
            sizes["wind_speed"] = len(speeds)
            weights = self._data("probability", "frequencies", sizes)
            if "sector_probability" in self._key:
                weights = bins.weighed(weights, self._data("sector_probability", _FREQUENCIES, sizes))
            weights = weights.mean(axis=0)
            bins.check_total(weights.sum(), where)
            return bins.rose(directions[:, None], speeds, speeds, weights, where)

        by_turbine = np.broadcast_arrays(*(self._data(name, meaning, sizes) for name, meaning in _WEIBULL.items()))
        roses = [sector_table.rose(directions, shares, a, k, where) for shares, a, k in zip(*by_turbine, strict=True)]
        if len(roses) == 1:
            return roses[0]
        # The mean of several Weibull distributions is none, so it is kept in bins.
        edges_ms = np.arange(0, TOP_SPEED_MS, BIN_MS)
        faster = np.sum([rose.exceeded(edges_ms) * rose.frequency[:, None] for rose in roses], axis=0)
        return bins.rose(directions[:, None], edges_ms, edges_ms + BIN_MS, -np.diff(faster, append=0), where)

    def series(self) -> pd.DataFrame:
        """Its record, as `read_wind_series` gives it."""
        time = self._key["time"]
        steps = _numbers(time).value
        if not steps:
            raise self._key.error("is no time series. Read it with read_climate.")
        time.take("the number of steps")
        sizes = {"time": len(steps) if isinstance(steps, list) else 1}
        [speed_ms] = self._data("wind_speed", _SPEEDS, sizes)
        [direction_deg] = self._data("wind_direction", _DIRECTIONS, sizes)
        return record.checked(speed_ms, direction_deg, time.file)

    def _axis(self, name: str, meaning: str) -> Floats:
        """The values along one axis, such as the directions. `meaning` says what they are, for the account."""
        key = self._key[name]
        values = np.atleast_1d(array(_numbers(key), meaning))
        if values.ndim != 1:
            raise key.error("must be one list of numbers.")
        return values

    def _data(self, name: str, meaning: str, sizes: dict[str, int]) -> Floats:
        """An array at the chosen height, with an axis for the turbines and then the axes of `sizes`."""
        key = self._key[name]
        values = array(_numbers(key), meaning, gaps="time" in sizes)
        dims = list(map(str, key["dims"].take("its axes").items())) if "dims" in key else []
        if all(map(str.isdecimal, dims)):  # Some files give the lengths of the axes, or nothing.
            dims = [*sizes, "height"][: values.ndim]
        if not len(set(dims)) == len(dims) == values.ndim:
            raise key.error(f"has {values.ndim} axes, but its dims are {', '.join(dims) or 'missing'}. Correct them.")

        lengths = sizes | {"height": len(self._heights_m)}
        for dim, length in zip(dims, values.shape, strict=True):
            if length != lengths.get(dim, length):
                raise key.error(f"has {length} values along {dim}, which lists {lengths[dim]}. Correct it.")
            if dim in lengths or length == 1:
                continue
            if dim != "wind_turbine" or "time" in sizes:
                raise key.error(f"varies with {dim}, but wfkit takes one climate for the farm. Give that of one place.")
            if self._turbines not in (1, length):
                raise key.error(f"has {length} turbines, where others have {self._turbines}. Correct it.")
            self._turbines = length
            account.doubt(key.file, f"each of {length} turbines has its own climate. All are given the mean of these.")

        if "height" in dims:
            values = values.take([self._level], axis=dims.index("height"))
        # Any axis that is not wanted has the length 1 by now, and vanishes in the reshaping.
        wanted = ["wind_turbine", *sizes]
        shape = [values.shape[dims.index(dim)] if dim in dims else 1 for dim in wanted]
        order = [dims.index(dim) for dim in wanted if dim in dims]
        values = np.moveaxis(values, order, range(len(order))).reshape(shape)
        return np.broadcast_to(values, (len(values), *sizes.values()))


def _numbers(key: Key) -> Key:
    """Numbers stand under `data`, or bare."""
    return key["data"] if isinstance(key.value, dict) else key
