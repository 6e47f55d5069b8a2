"""What a raster's numbers mean: which band holds heights, in which unit, and which values mark gaps."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import rasterio
from rasterio.enums import ColorInterp

from wfkit.io import account
from wfkit.io.gis.crs import height_unit
from wfkit.io.tables.cells import squeeze
from wfkit.io.tables.vocabulary import says, vocabulary
from wfkit.model import InputError
from wfkit.model.base import Bools, Floats

MAX_HEIGHT_M = 9000.0
# The least step up or down to a value that shows it is no ground: in metres, and in the DEM's usual steps.
MARK_STEP_M = 20.0  # for a value that is a usual mark, such as -999
ODD_STEP_M = 100.0  # for any other
USUAL_STEPS = 5
MARKS = np.array([99, 99.9, 99.99, 888, 999, 999.9, 999.99, 7777, 8888, 9998, 9999, 9999.9, 32767, 32768, 65535, 99999])
_DECLARE = "Declare it as the file's nodata value, as with gdal_edit -a_nodata."


@dataclass(frozen=True)
class HeightBand:
    """A band whose values, times `scale` plus `offset_m`, are metres upwards."""

    where: str
    index: int
    scale: float
    offset_m: float

    @classmethod
    def of(cls, source: rasterio.DatasetReader, where: str, wanted: str = "") -> Self:
        """The band of heights in an open raster, whose file is called `where`.

        `wanted` is a band's number or description. Without it, the descriptions decide.
        """
        index = _band(source, where, wanted)
        of_crs = height_unit(source.crs)
        unit = source.units[index - 1] or source.tags(index).get("units", "")
        metres = _metres(unit, where)
        doubt = ""
        if metres is None:
            if of_crs.is_guess:
                doubt = "It states no unit, so that of its CRS is taken."
            elif squeeze(unit) not in ("", "unknown", "unspecified"):
                doubt = f'Its unit "{unit}" is not known.'
            unit = of_crs.name
            metres = abs(of_crs.metres)
        down = of_crs.metres < 0 or source.tags(index).get("positive") == "down"
        scale = source.scales[index - 1]
        offset = source.offsets[index - 1]
        if not (np.isfinite([scale, offset]).all() and scale):
            raise InputError(f"{where}: band {index} has the scale {scale:g} and the offset {offset:g}. Correct them.")
        taken_as = f"{'depths' if down else 'heights'}, in {unit}"
        if (scale, offset) != (1, 0):
            taken_as += f", times {scale:g} plus {offset:g}"
        if doubt:
            taken_as += f". {doubt} If that is wrong, state the unit, as with gdal_edit -units m."
        account.used(where, f"band {index}", taken_as, warn=bool(doubt))
        if source.dtypes[index - 1] == "uint8" and scale == 1 and not source.units[index - 1]:
            account.doubt(where, "it holds whole numbers from 0 to 255, as a grey picture does. Are they heights?")
        if down:
            metres = -metres
        return cls(where, index, scale * metres, offset * metres)

    def metres(self, values: Floats) -> Floats:
        """The band's values as heights in metres, with NaN for a gap.

        A value such as -999 is a gap only if the ground does not lead up to it.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            z = np.where(np.isfinite(values), values * self.scale + self.offset_m, np.nan)
        if declared := int(np.isnan(z).sum()):
            account.skipped(self.where, f"{declared:,} of {z.size:,} pixels", "no data, so closed to cables.")
        self._close_gap(z, values, abs(z) > MAX_HEIGHT_M)
        if account.current().stored:
            return z
        for mark in _marks(np.unique(values[~np.isnan(z)])):
            there = values == mark
            step_m, usual_m = _steps_m(z, there)
            if step_m > max(MARK_STEP_M, USUAL_STEPS * usual_m) or (np.isnan(step_m) and mark <= -999):
                self._close_gap(z, values, there)
        ground = np.unique(values[~np.isnan(z)])
        for odd in ground[[0, -1]] if len(ground) > 2 else ():
            there = values == odd
            step_m, usual_m = _steps_m(z, there)
            if step_m > max(ODD_STEP_M, USUAL_STEPS * usual_m):
                held = f"{there.sum():,} pixels hold {odd:.7g}, a sheer {step_m:,.0f} m from the ground beside them"
                account.doubt(self.where, f"{held}. They are read as heights. Does it mark missing data? {_DECLARE}")
        return z

    def _close_gap(self, z: Floats, values: Floats, there: Bools) -> None:
        """Set the heights `z` to NaN `there`, with a warning that quotes the band's `values`."""
        if there.any():
            z[there] = np.nan
            marks = ", ".join(f"{mark:.7g}" for mark in np.unique(values[there])[:3])
            reason = f"taken for an undeclared mark for missing data, and closed to cables. {_DECLARE}"
            account.skipped(self.where, f"{there.sum():,} pixels that hold {marks}", reason, warn=True)


def _marks(present: Floats) -> Floats:
    """Those of the values that are usual marks for a gap. Single precision holds -999.9 only roughly."""
    with np.errstate(over="ignore"):
        return present[np.isin(abs(present).astype("float32"), MARKS.astype("float32"))]


def _steps_m(z: Floats, there: Bools) -> tuple[float, float]:
    """A low one of the steps from those pixels to their neighbours, and a high one of the steps among the others."""
    steps = np.concatenate([abs(np.diff(z, axis=axis)).ravel() for axis in (0, 1)])
    flags = there.astype("int8")
    # For each step, how many of its two ends are among those pixels.
    ends = np.concatenate([(flags[1:] + flags[:-1]).ravel(), (flags[:, 1:] + flags[:, :-1]).ravel()])
    across, among = (steps[(ends == count) & ~np.isnan(steps)] for count in (1, 0))
    low_m = float(np.quantile(across, 0.25)) if len(across) else np.nan
    return low_m, float(np.quantile(among, 0.9)) if len(among) else 0.0


def _band(source: rasterio.DatasetReader, where: str, wanted: str) -> int:
    """The number of the band that is `wanted`, or else of the first that may hold heights."""
    words = vocabulary("terrain")["bands"]
    names = {index: name or "" for index, name in enumerate(source.descriptions, start=1)}
    listed = ", ".join(f'{index} "{name}"' if name else str(index) for index, name in names.items())
    colours = {ColorInterp.red, ColorInterp.palette, ColorInterp.cyan, ColorInterp.Y} & set(source.colorinterp)
    if wanted:
        fitting = [index for index, name in names.items() if wanted.casefold() in (str(index), name.casefold())]
        if not fitting:
            raise InputError(f'{where} has no band "{wanted}". It has {listed}.')
    elif colours or (source.count >= 3 and source.dtypes[0] == "uint8"):
        raise InputError(f"{where} is a colour picture (RGB or a palette), not a DEM. Give a raster of heights.")
    else:
        fitting = [index for index, name in names.items() if not says(words["other"], name)]
        fitting = [index for index in fitting if source.colorinterp[index - 1] != ColorInterp.alpha]
        fitting = [index for index in fitting if says(words["height"], names[index])] or fitting
    if not fitting or "complex" in source.dtypes[fitting[0] - 1]:
        raise InputError(f"{where} holds no heights: its bands are {listed}. Give a DEM.")
    for index in sorted(names.keys() - {fitting[0]}):
        ask = f" Is it this one? Then name it after the file, as in {where}#{index}." if index in fitting else ""
        what = f'band {index} "{names[index]}"' if names[index] else f"band {index}"
        account.skipped(where, what, f"band {fitting[0]} is taken as the heights.{ask}", warn=bool(ask))
    return fitting[0]


def _metres(unit: str, where: str) -> float | None:
    """The length of that unit in metres, if it is known."""
    known = vocabulary("terrain")
    if says(known["bands"]["other_units"], unit):
        raise InputError(f'{where} holds values in "{unit}", which are no heights. Give a DEM.')
    return next((metres for pattern, metres in known["lengths"].items() if says(pattern, unit)), None)
