"""What the checker makes of a cable, from the catalogue's own figures."""

import math

from wfkit.model import Cable, Tariff

# Per conductor: the temperature coefficient at 20 °C, and K and β of IEC 60949.
_CONSTANTS = {"copper": (3.93e-3, 226.0, 234.5), "aluminium": (4.03e-3, 148.0, 228.0)}
# Where one voltage class ends and the next begins (Um of IEC 60038).
_CLASS_LIMITS_KV = (3.6, 7.2, 12, 17.5, 24, 36, 52, 72.5, 123, 145, 170, 245, 300, 362, 420, 550)


def unfit(tariff: Tariff, cable: Cable) -> tuple[str, str] | None:
    """The rule that the cable breaks wherever it lies, and how."""
    voltage_kv = (tariff.turbine and tariff.turbine.voltage_kv) or 0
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


def carried_a(tariff: Tariff, cable: Cable) -> float:
    return (cable.ampacity_a or 0) * tariff.electrical.derating_factor


def warm_ohm_per_km(tariff: Tariff, cable: Cable) -> float:
    if (warm_c := tariff.electrical.conductor_temperature_c) is None:
        return cable.resistance_ohm_per_km
    vanishes_c = 20 - 1 / _CONSTANTS[cable.conductor or "copper"][0]
    given_c = 20 if cable.resistance_at_c is None else cable.resistance_at_c
    return cable.resistance_ohm_per_km * (warm_c - vanishes_c) / (given_c - vanishes_c)
