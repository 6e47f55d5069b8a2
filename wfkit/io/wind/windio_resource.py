"""windIO's wind resource, alone or in a site or a wind energy system: Weibull sectors, probabilities or a record."""

import numpy as np
import pandas as pd

from wfkit.io import account
from wfkit.io.document import Key
from wfkit.io.wind import bins, record, sector_table
from wfkit.io.wind.arrays import array, one_of, optional
from wfkit.io.wind.heights import note_height
from wfkit.io.yaml_file import Include
from wfkit.model.base import Floats
from wfkit.wind import WindRose
from wfkit.wind.climate import TOP_SPEED_MS, restated

_WEIBULL = {
    "sector_probability": "the sectors' frequencies",
    "weibull_a": "Weibull A, in m/s",
    "weibull_k": "Weibull k",
}
_DIRECTIONS = "where the wind comes from, in degrees"
_SPEEDS = "wind speeds, in m/s"


def climate(root: Key, part: str, sectors: int) -> WindRose:
    """The rose in a windIO document. `part` may name a height, and a record is fitted in that many `sectors`."""
    resource = _Resource(root, part)
    return restated(_rose(resource, sectors, root.file), height_m=resource.height_m)


def _rose(resource: "_Resource", sectors: int, where: str) -> WindRose:
    key = resource.key
    if "probability" not in key and "weibull_a" not in key:
        return record.climate(resource.series(), sectors, where)
    directions = resource.axis("wind_direction", _DIRECTIONS)
    sizes = {"wind_direction": len(directions)}
    if "probability" not in key:
        places = np.broadcast_arrays(*(resource.data(name, meaning, sizes) for name, meaning in _WEIBULL.items()))
        roses = [sector_table.rose(directions, shares, a, k, where) for shares, a, k in zip(*places, strict=True)]
        if len(roses) == 1:
            return roses[0]
        edges_ms = np.arange(0, TOP_SPEED_MS, 0.5)
        weights = np.sum(
            [-np.diff(rose.exceeded(edges_ms), append=0) * rose.frequency[:, None] for rose in roses], axis=0
        )
        return bins.rose(directions[:, None], edges_ms, edges_ms + 0.5, weights, where)
    speeds = resource.axis("wind_speed", _SPEEDS)
    sizes["wind_speed"] = len(speeds)
    weights = resource.data("probability", "frequencies", sizes)
    if "sector_probability" in key:
        totals = weights.sum(axis=2, keepdims=True)
        weights = (
            weights
            / np.where(totals > 0, totals, 1)
            * resource.data("sector_probability", _WEIBULL["sector_probability"], sizes)
        )
    bins.check_total(weights.mean(axis=0).sum(), where)
    return bins.rose(directions[:, None], speeds, speeds, weights.mean(axis=0), where)


def series(root: Key, part: str) -> pd.DataFrame:
    """The record in a windIO document, at the height that `part` names if it has several."""
    return _Resource(root, part).series()


def _data(key: Key) -> Key:
    """Numbers stand under `data`, or bare."""
    return key["data"] if isinstance(key.value, dict) else key


class _Resource:
    """The key `wind_resource`, whose arrays name their own axes, cut to one height."""

    def __init__(self, root: Key, part: str) -> None:
        key = root
        for name in ("site", "energy_resource", "wind_resource"):
            if name in key:
                if isinstance(named := key.value[name], Include) and named.path.suffix == ".nc":
                    raise key.error(
                        f"includes {named.path.name}, and wfkit reads no NetCDF. Save the wind as YAML or CSV."
                    )
                key = key[name]
        if not any(name in key for name in ("probability", "weibull_a", "time")):
            raise key.error("holds no wind resource of windIO: probability, weibull_a or time, under wind_resource.")
        self.key = key
        self.level = 0  # the place of the chosen height among `heights`
        self.turbines = 1
        self.height_m: float | None = None
        self.heights = np.empty(0)
        if "height" in key and not isinstance(key["height"].value, dict):
            self.heights = self.axis("height", "heights, in m")
            levels = {f"{height:g}": level for level, height in enumerate(self.heights)}
            self.level = one_of(levels, part, key.file, "heights")
            self.height_m = self.heights[self.level]
        elif part:
            raise key.error(f'lists no heights to choose "{part}" from. Remove the # after the file.')
        self.height_m = note_height(key.file, self.height_m or optional(key["reference_height"], "the height, in m"))
        key["shear"].skip("only the study's wind.shear takes the speeds to the hubs.", warn=True)
        key["operating"].skip("wfkit lets every turbine run.", warn=True)

    def axis(self, name: str, meaning: str) -> Floats:
        key = self.key[name]
        values = np.atleast_1d(array(_data(key), meaning))
        if values.ndim != 1:
            raise key.error("must be one list of numbers.")
        return values

    def data(self, name: str, meaning: str, sizes: dict[str, int]) -> Floats:
        """With an axis for the turbines, and then those of `sizes`."""
        key = self.key[name]
        values = array(_data(key), meaning, gaps="time" in sizes)
        dims = [str(dim.value) for dim in key["dims"].take("its axes").items()] if "dims" in key else []
        if all(map(str.isdecimal, dims)):  # Some files give the lengths of the axes, or nothing.
            dims = [*sizes, "height"][: values.ndim]
        if len(set(dims)) != values.ndim or len(dims) != values.ndim:
            raise key.error(f"has {values.ndim} axes, but its dims are {', '.join(dims) or 'missing'}. Correct them.")
        lengths = sizes | {"height": len(self.heights)}
        for dim, length in zip(dims, values.shape, strict=True):
            if dim in lengths and length != lengths[dim]:
                raise key.error(f"has {length} values along {dim}, which lists {lengths[dim]}. Correct it.")
            if dim not in lengths and length > 1 and (dim != "wind_turbine" or "time" in sizes):
                raise key.error(f"varies with {dim}, but wfkit takes one climate for the farm. Give that of one place.")
            if dim == "wind_turbine" and length > 1:
                if self.turbines not in (1, length):
                    raise key.error(f"has {length} turbines, where others have {self.turbines}. Correct it.")
                self.turbines = length
                account.doubt(
                    key.file, f"each of {length} turbines has its own climate. All are given the mean of these."
                )
        axes = ["wind_turbine", *sizes]
        values = values[tuple(slice(None) if dim in axes else self.level * (dim == "height") for dim in dims)]
        kept = [dim for dim in dims if dim in axes]
        values = np.transpose(values, [kept.index(dim) for dim in axes if dim in kept])
        values = np.expand_dims(values, [place for place, dim in enumerate(axes) if dim not in kept])
        return np.broadcast_to(values, (len(values), *sizes.values()))

    def series(self) -> pd.DataFrame:
        time = self.key["time"]
        steps = _data(time).value
        if not steps:
            raise self.key.error("is no time series. Read it with read_climate.")
        time.take("the number of steps")
        sizes = {"time": len(steps) if isinstance(steps, list) else 1}
        speed_ms, direction_deg = (
            self.data("wind_speed", _SPEEDS, sizes)[0],
            self.data("wind_direction", _DIRECTIONS, sizes)[0],
        )
        return record.checked(speed_ms, direction_deg, self.key.file)
