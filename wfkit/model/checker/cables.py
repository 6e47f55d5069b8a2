"""What the checker makes of a cable, from the catalogue's own figures."""

import cmath
import math

from wfkit.model.cable import Cable
from wfkit.model.tariff import Tariff

RELATIVE_TOLERANCE = 1e-9

# Per conductor: the temperature coefficient at 20 °C, and K and β of IEC 60949.
_CONSTANTS = {"copper": (3.93e-3, 226.0, 234.5), "aluminium": (4.03e-3, 148.0, 228.0)}
# Where one voltage class ends and the next begins (Um of IEC 60038).
_CLASS_LIMITS_KV = (3.6, 7.2, 12, 17.5, 24, 36, 52, 72.5, 123, 145, 170, 245, 300, 362, 420, 550)


def unfit(tariff: Tariff, cable: Cable) -> tuple[str, str] | None:
    """The rule that the cable breaks wherever it lies, and how."""
    voltage_kv = tariff._voltage_kv or 0
    rated_kv = cable.voltage_kv or math.inf
    keys = tariff.electrical
    if voltage_kv > 1.2 * rated_kv or any(rated_kv <= limit_kv < voltage_kv for limit_kv in _CLASS_LIMITS_KV):
        return "voltage_kv", f"is rated for {cable.voltage_kv:g} kV, but runs at {voltage_kv:g} kV"
    if keys.fault_current_ka and cable.conductor and cable.section_mm2:
        _, k, beta = _CONSTANTS[cable.conductor]
        most_ka = k * cable.section_mm2 * math.sqrt(math.log((beta + 250) / (beta + 90)) / keys.fault_clearing_s) / 1e3
        if keys.fault_current_ka > most_ka * (1 + 1e-12):
            return (
                "fault_current_ka",
                f"withstands {most_ka:.4g} kA for {keys.fault_clearing_s:g} s; "
                f"fault_current_ka is {keys.fault_current_ka:g}",
            )
    return None


def turbines_carried(tariff: Tariff, cable: Cable) -> float:
    """The most that it may carry. One that is unfit for the voltage or the fault current carries nothing."""
    if unfit(tariff, cable):
        return 0.0
    derated_a = (cable.ampacity_a or 0) * tariff.electrical.derating_factor
    return min(cable.capacity_turbines or derated_a / abs(rated_a(tariff)), 1e300) * (1 + RELATIVE_TOLERANCE)


def rated_a(tariff: Tariff, voltage_kv: float | None = None) -> complex:
    """The current of the tariff's turbine at full power, as a phasor: at that voltage, or else at the array's."""
    turbine = tariff.turbine
    voltage_kv = voltage_kv or tariff._voltage_kv
    assert turbine and voltage_kv  # `Problem` refuses electrical cables without them.
    apparent_mva = turbine.rated_mw / turbine.power_factor
    return cmath.rect(1e3 * apparent_mva / (math.sqrt(3) * voltage_kv), math.acos(turbine.power_factor))


def charging_a(tariff: Tariff, cable: Cable, voltage_kv: float | None = None) -> float:
    """Of a metre: at that voltage, or else at the array's. A cable of a price list has none."""
    if not cable.ampacity_a:
        return 0.0
    phase_v = 1e3 * (voltage_kv or tariff._voltage_kv or 0) / math.sqrt(3)
    return math.tau * tariff.economics.frequency_hz * cable.capacitance_nf_per_km * 1e-12 * phase_v


def warm_ohm_per_km(tariff: Tariff, cable: Cable) -> float:
    """The resistance that its losses are priced with."""
    keys = tariff.electrical
    given_c = 20 if cable.resistance_at_c is None else cable.resistance_at_c
    is_stated = cable.resistance_is_dc or cable.resistance_at_c is not None
    warm_c = keys.conductor_temperature_c
    if warm_c is None:
        warm_c = 90 if keys.warm_resistances and is_stated and given_c <= 30 else given_c
    vanishes_c = 20 - 1 / _CONSTANTS[cable.conductor or "copper"][0]
    warm = cable.resistance_ohm_per_km * ((warm_c - vanishes_c) / (given_c - vanishes_c))
    if not (keys.warm_resistances and cable.resistance_is_dc and cable.section_mm2 and warm):
        return warm
    # The skin effect of IEC 60287-1-1, whose argument is that of the Bessel functions which it approximates.
    squared = 8 * math.pi * tariff.economics.frequency_hz * 1e-7 / (warm / 1e3)
    if squared > 3.8**2:
        return warm * (0.267 + 0.354 * squared**0.5)
    if squared > 2.8**2:
        return warm * (0.864 - 0.0177 * squared**0.5 + 0.0563 * squared)
    return warm * (1 + 1 / (192 / squared**2 + 0.8))
