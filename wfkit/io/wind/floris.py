"""FLORIS's turbine, alone or written out in its input file. Version 4 lists power in kW, and version 3 Cp."""

from dataclasses import replace

from wfkit.io.document import Key
from wfkit.io.plants.floris import type_name
from wfkit.io.wind import curve
from wfkit.io.wind.arrays import one_of, optional, points
from wfkit.wind import TurbineCurves


def is_one(root: Key) -> bool:
    """Whether a YAML document is FLORIS's."""
    return "power_thrust_table" in root or ("farm" in root and "turbine_type" in root["farm"])


def turbine(root: Key, part: str, rotor_diameter_m: float | None) -> TurbineCurves:
    """The curves in a document. `part` may name a type, and `rotor_diameter_m` overrules the file's."""
    own = root
    if "power_thrust_table" not in root:
        types = root["farm"]["turbine_type"]
        found = {type_name(item): item for item in types.items()}
        own = one_of(found, part, root.file, "turbine types") if found else types
        if "power_thrust_table" not in own:
            raise types.error("only names a turbine. Give that turbine's own file, from FLORIS's turbine_library.")
    table = own["power_thrust_table"]
    if "power_thrust_data_file" in table and "power" not in table:
        raise table.error(
            f"has its curves in {table['power_thrust_data_file'].value}. Give that file, and choose one with keep."
        )
    own_m = optional(own["rotor_diameter"], "the rotor's diameter, in m")
    diameter_m = curve.rotor(rotor_diameter_m, own_m, root.file)
    old = "thrust" in table and "thrust_coefficient" not in table
    speed_ms, power = points(table["wind_speed"], table["power"], "power coefficients" if old else "power, in kW")
    if old:
        air_kg_m3 = optional(own["ref_density_cp_ct"], "the air's density, in kg/m³") or curve.AIR_KG_M3
        efficiency = optional(own["generator_efficiency"], "a factor on the power") or 1.0
        power = efficiency * curve.power_of(power, speed_ms, own_m or diameter_m, root.file, air_kg_m3)
    ct = table["thrust" if old else "thrust_coefficient"]
    thrust = points(table["wind_speed"], ct, "thrust coefficients")[1] if ct else None
    curves = curve.curves(speed_ms, power, thrust, diameter_m, root.file)
    return replace(curves, hub_height_m=optional(own["hub_height"], "the hub's height, in m"))
