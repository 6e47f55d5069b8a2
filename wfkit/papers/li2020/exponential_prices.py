"""Cable and transformer prices from their ratings (Li 2020, Section II-A)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from wfkit.model import Cable, Economics, InputError, Tariff, Turbine


def cable_price(ampacity_a: float, voltage_kv: float, coefficients: Sequence[float], squared: bool = False) -> float:
    """A cable's price per length by Eqs. 1 and 2, in the unit of the coefficients.

    Args:
        ampacity_a: its rated current.
        voltage_kv: between phases.
        coefficients: A, B and C of Eq. 1.
        squared: square the exponent, as Eq. 1 is printed.
    """
    if len(coefficients) != 3:
        raise InputError(f"The price coefficients are {list(coefficients)}. Give the three of Eq. 1: A, B and C.")
    a, b, c = coefficients
    exponent = c * math.sqrt(3) * ampacity_a * voltage_kv * 1e3 / 1e8
    return a + b * math.exp(exponent**2 if squared else exponent)


def parallel_tariff(
    ampacity_a: Mapping[float, float],
    turbine: Turbine,
    n_turbines: int,
    coefficients: Sequence[float],
    *,
    squared: bool = False,
    currency: str = "EUR",
    economics: Economics | None = None,
    ohm_mm2_per_km: float = 0.0,
) -> Tariff:
    """Each section, alone or as equal cables in parallel (Eq. 3), wherever it is the cheapest for some load.

    Args:
        ampacity_a: by section in mm².
        turbine: its rating and the array's voltage.
        n_turbines: the most that one link must be able to carry.
        coefficients: A, B and C of Eq. 1, for a price in millions per km.
        squared: square the exponent, as Eq. 1 is printed.
        currency: that of the coefficients, unless `economics` names its own.
        economics: prices the losses.
        ohm_mm2_per_km: the conductor's resistivity, which with the section gives the resistance.
    """
    if not ampacity_a or min(ampacity_a.values()) <= 0:
        raise InputError("ampacity_a must give at least one section, each with a rating above 0.")
    needed_a = n_turbines * turbine.rated_a
    cables = [
        Cable(
            name=f"{count} × {section}" if count > 1 else str(section),
            ampacity_a=count * rated_a,
            cost_per_m=count * 1e3 * cable_price(rated_a, turbine.voltage_kv or 0, coefficients, squared),
            resistance_ohm_per_km=ohm_mm2_per_km / (count * section),
        )
        for section, rated_a in ampacity_a.items()
        for count in range(1, math.ceil(needed_a / rated_a) + 1)
    ]
    tariff = Tariff(tuple(cables), turbine, economics or Economics(currency=currency))
    best = dict.fromkeys(tariff.best_cable(range(1, n_turbines + 1)))
    return replace(tariff, cables=tuple(cables[index] for index in best))


def transformer_cost(apparent_mva: float, factor: float, exponent: float) -> float:
    """A transformer's price by Eq. 4, for which the paper states no unit.

    Args:
        apparent_mva: its rating.
        factor, exponent: the price is `factor * apparent_mva**exponent`.
    """
    return float(factor * apparent_mva**exponent)
