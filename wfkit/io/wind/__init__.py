"""Read wind climates and turbines. Each format has a module here."""

import pandas as pd

from wfkit.io import account
from wfkit.io.document import is_yaml
from wfkit.io.files import File, has_ending
from wfkit.io.tables.find import Source
from wfkit.io.wind import (
    curve_table,
    frequencies,
    matrix,
    record,
    sector_table,
    wasp_tab,
    wasp_wtg,
    yaml_turbine,
)
from wfkit.io.wind.channels import RECORD_NEEDS, climate_table
from wfkit.io.wind.heights import table_height_m
from wfkit.io.wind.windio_resource import Resource
from wfkit.model import InputError
from wfkit.model.base import restated
from wfkit.wind import TurbineCurves, WindRose


@account.reading()
def read_wind_series(source: Source) -> pd.DataFrame:
    """A record of wind readings. Its steps count alike, and their times are not read.

    Args:
        source: the path of a table or of a windIO file, or a DataFrame.

    Returns:
        A row for each step: `wind_speed_ms`, and `wind_dir_deg`, where the wind comes from. A missing reading is NaN.
    """
    if is_yaml(source):
        return Resource(File.at(source)).series()
    table = climate_table(source, RECORD_NEEDS, "wind readings")
    if frequencies.is_one(table) or sector_table.is_one(table):
        raise InputError(f"{table.where} is a table of frequencies, not a record. Read it with read_climate.")
    readings = record.series(table)
    table_height_m(table)  # for the account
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
    if is_yaml(source):
        resource = Resource(File.at(source))
        return restated(resource.rose(sectors), height_m=resource.height_m)
    if has_ending(source, ".tab", ".txt", ".dat") and (rose := wasp_tab.climate(File.at(source))):
        return rose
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
    if is_yaml(source):
        return yaml_turbine.turbine(File.at(source), rotor_diameter_m)
    if has_ending(source, ".wtg", ".xml"):
        return wasp_wtg.turbine(File.at(source), rotor_diameter_m)
    return curve_table.turbine(source, rotor_diameter_m)
