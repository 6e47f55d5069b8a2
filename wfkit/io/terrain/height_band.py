"""What a raster's numbers mean: which band holds heights, in which unit, and which values mark gaps."""

import math

import numpy as np
import pandas as pd
import rasterio

from wfkit.io import account
from wfkit.io.files import File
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
MARKS = np.array(
    [99, 99.9, 99.99, 888, 999, 999.9, 999.99, 7777, 8888, 9998, 9999, 9999.9, 32767, 32768, 65535, 99999], "float32"
)
_WORDS = vocabulary("terrain")["bands"]
_LENGTHS = vocabulary("terrain")["lengths"]
_DECLARE = "Declare it as the file's nodata value, as with gdal_edit -a_nodata."


class HeightBand:
    """The band of heights in an open raster. The file's `#` may give its number or description.

    Attributes:
        index: its number, from 1.
    """

    def __init__(self, source: rasterio.DatasetReader, file: File) -> None:
        self._where = where = file.name
        self.index = index = _band(source, where, file.part)
        own_unit = source.units[index - 1]
        scale = source.scales[index - 1]
        offset = source.offsets[index - 1]
        if not (scale and math.isfinite(scale + offset)):
            raise InputError(f"{where}: band {index} has the scale {scale:g} and the offset {offset:g}. Correct them.")
        tags = source.tags(index)
        of_crs = height_unit(source.crs)
        unit = own_unit or tags.get("units", "")
        if says(_WORDS["other_units"], unit):
            raise InputError(f'{where} holds values in "{unit}", which are no heights. Give a DEM.')
        metres = next((metres for pattern, metres in _LENGTHS.items() if says(pattern, unit)), None)
        doubt = ""
        if not metres:
            if of_crs.is_guess:
                doubt = "It states no unit, so that of its CRS is taken."
            elif squeeze(unit) not in ("", "unknown", "unspecified"):
                doubt = f'Its unit "{unit}" is not known.'
            unit = of_crs.name
            metres = abs(of_crs.metres)

        taken_as = f"heights, in {unit}"
        if of_crs.metres < 0 or tags.get("positive") == "down":
            taken_as = f"depths, in {unit}"
            metres = -metres
        if (scale, offset) != (1, 0):
            taken_as += f", times {scale:g} plus {offset:g}"
        if doubt:
            taken_as += f". {doubt} If that is wrong, state the unit, as with gdal_edit -units m."
        account.used(where, f"band {index}", taken_as, warn=bool(doubt))
        if source.dtypes[index - 1] == "uint8" and scale == 1 and not own_unit:
            account.doubt(where, "it holds whole numbers from 0 to 255, as a grey picture does. Are they heights?")
        self._scale_m = scale * metres
        self._offset_m = offset * metres

    def metres(self, values: Floats) -> Floats:
        """The band's values as heights in metres, with NaN for a gap.

        A value such as -999 is a gap only if the ground does not lead up to it.
        """
        z = np.where(np.isfinite(values), values * self._scale_m + self._offset_m, np.nan)
        if declared := np.isnan(z).sum():
            account.skipped(self._where, f"{declared:,} of {z.size:,} pixels", "no data, so closed to cables.")

        def close_gap(there: Bools) -> None:
            if there.any():
                z[there] = np.nan
                marks = ", ".join(map("{:.7g}".format, np.unique(values[there])[:3]))
                reason = f"taken for an undeclared mark for missing data, and closed to cables. {_DECLARE}"
                account.skipped(self._where, f"{there.sum():,} pixels that hold {marks}", reason, warn=True)

        close_gap(abs(z) > MAX_HEIGHT_M)
        if account.current().stored:
            return z
        ground = np.unique(values[np.isfinite(z)])
        # Single precision holds a mark such as -999.9 only roughly.
        for mark in ground[np.isin(abs(ground).astype(MARKS.dtype), MARKS)]:
            step_m = _sheer_step_m(z, values == mark)
            if step_m > MARK_STEP_M or (np.isnan(step_m) and mark <= -999):
                close_gap(values == mark)
                ground = ground[ground != mark]
        for odd in ground[[0, -1]] if len(ground) > 2 else ():
            there = values == odd
            if (step_m := _sheer_step_m(z, there)) > ODD_STEP_M:
                account.doubt(
                    self._where,
                    f"{there.sum():,} pixels hold {odd:.7g}, a sheer {step_m:,.0f} m from the ground beside them. "
                    f"They are read as heights. Does it mark missing data? {_DECLARE}",
                )
        return z


def _sheer_step_m(z: Floats, there: Bools) -> float:
    """A low one of the steps from those pixels to the ground beside them.

    It is 0 unless it stands out from the steps elsewhere, and NaN if no ground lies beside them.
    """
    step_m = _steps(z)[_steps(there)].quantile(0.25)
    usual_m = _steps(np.where(there, np.nan, z)).quantile(0.9)
    return 0 if step_m <= USUAL_STEPS * usual_m else step_m


def _steps(grid: np.ndarray) -> pd.Series:
    """By how much each two neighbouring pixels differ, or for a mask whether they do."""
    return pd.Series(np.append(np.diff(grid, axis=0), np.diff(grid, axis=1))).abs()


def _band(source: rasterio.DatasetReader, where: str, wanted: str) -> int:
    """The number of the band that is `wanted`, or else of the first that may hold heights."""
    names = {index: name or "" for index, name in enumerate(source.descriptions, start=1)}
    labels = {index: f'{index} "{name}"'.removesuffix(' ""') for index, name in names.items()}
    listed = ", ".join(labels.values())
    colours = [colour.name for colour in source.colorinterp]
    if wanted:
        fitting = [index for index, name in names.items() if wanted.casefold() in (str(index), name.casefold())]
        if not fitting:
            raise InputError(f'{where} has no band "{wanted}". It has {listed}.')
    elif {"red", "palette", "cyan", "Y"} & set(colours) or (source.count >= 3 and source.dtypes[0] == "uint8"):
        raise InputError(f"{where} is a colour picture (RGB or a palette), not a DEM. Give a raster of heights.")
    else:
        fitting = [
            index for index in names if colours[index - 1] != "alpha" and not says(_WORDS["other"], names[index])
        ]
        fitting = [index for index in fitting if says(_WORDS["height"], names[index])] or fitting
    if not fitting or "complex" in source.dtypes[fitting[0] - 1]:
        raise InputError(f"{where} holds no heights: its bands are {listed}. Give a DEM.")
    chosen = fitting[0]
    del labels[chosen]
    for index, label in labels.items():
        ask = f" Is it this one? Then name it after the file, as in {where}#{index}." if index in fitting else ""
        account.skipped(where, f"band {label}", f"band {chosen} is taken as the heights.{ask}", warn=bool(ask))
    return chosen
