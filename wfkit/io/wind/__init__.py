"""Read wind climates and turbines. Each format has a module here."""

from pathlib import Path

import pandas as pd

from wfkit.io import account
from wfkit.io.document import is_yaml, open_document
from wfkit.io.files import File
from wfkit.io.tables.find import Source
from wfkit.io.wind import (
    curve_table,
    floris,
    frequencies,
    matrix,
    record,
    sector_table,
    wasp_tab,
    wasp_wtg,
    windio_resource,
    windio_turbine,
)
from wfkit.io.wind.channels import RECORD_NEEDS, climate_table
from wfkit.io.wind.heights import table_height_m
from wfkit.model import InputError
from wfkit.wind import TurbineCurves, WindRose
from wfkit.wind.climate import restated

__all__ = ["read_climate", "read_power_curve", "read_wind_series"]


@account.reading()
def read_wind_series(source: Source) -> pd.DataFrame:
    """A record of wind readings. Its steps count alike, and their times are not read.

    Args:
        source: the path of a table or of a windIO file, or a DataFrame.

    Returns:
        A row for each step: `wind_speed_ms`, and `wind_dir_deg`, where the wind comes from. A missing reading is NaN.
    """
    if isinstance(source, str | Path) and is_yaml(source):
        return windio_resource.series(open_document(source), File.at(source).part)
    table = climate_table(source, RECORD_NEEDS, "wind readings")
    if frequencies.is_one(table) or sector_table.is_one(table):
        raise InputError(f"{table.where} is a table of frequencies, not a record. Read it with read_climate.")
    readings = record.series(table)
    table_height_m(table)
    return readings


@account.reading()
def read_climate(source: Source, sectors: int = 12) -> WindRose:
    """A wind climate: a sector table or a frequency table as it stands, or the fit to a record of readings.

    Args:
        source: the path of a table, a WAsP `.tab`, a SAM `.srw` or a windIO file; or a DataFrame.
        sectors: how many sectors a record is fitted in.

    Returns:
        The rose, with the height in metres that the file states, if it does.
    """
    if isinstance(source, str | Path):
        file = File.at(source)
        if is_yaml(source):
            return windio_resource.climate(open_document(source), file.part, sectors)
        if wasp_tab.is_one(file):
            return wasp_tab.climate(file)
    if rose := matrix.climate(source):
        return rose
    table = climate_table(source, (*sector_table.NEEDS, *RECORD_NEEDS, *frequencies.NEEDS), "wind data")
    if sector_table.is_one(table):
        rose = sector_table.climate(table)
    elif frequencies.is_one(table):
        rose = frequencies.climate(table, sectors)
    else:
        rose = record.climate(record.series(table), sectors, table.where)
    return restated(rose, height_m=table_height_m(table))


@account.reading()
def read_power_curve(source: Source, rotor_diameter_m: float | None) -> TurbineCurves:
    """Power and thrust coefficient by wind speed. Without thrust there are no wakes, which a warning says.

    Args:
        source: the path of a table, a WAsP `.wtg`, or a file of windIO or FLORIS; or a DataFrame.
        rotor_diameter_m: in metres. It may be None if the file states it.

    Returns:
        The curves, with power in kW at speeds in m/s.
    """
    if isinstance(source, str | Path):
        file = File.at(source)
        if is_yaml(source):
            root = open_document(source)
            return (floris if floris.is_one(root) else windio_turbine).turbine(root, file.part, rotor_diameter_m)
        if file.suffix in (".wtg", ".xml"):
            return wasp_wtg.turbine(file, rotor_diameter_m)
    return curve_table.turbine(source, rotor_diameter_m)
