"""Cable faults at random places, at fixed intervals (Deveci 2018, Sections 2.5 and 3.3.4)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.model import InputError, Tariff
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_at_least


def simulate_faults(lines: pd.DataFrame, faults: int, lifetimes: int = 1, seed: int = 0) -> Ints:
    """Draw faults at random places along the cables, every metre being as likely as any other.

    Args:
        lines: a row per line, with its `length_m` and its `load` in turbines.
        faults: the number in one lifetime.
        lifetimes: the number of lifetimes to draw.
        seed: of the random numbers. The same seed gives the same result.

    Returns:
        The load of the line that fails, with a row per lifetime and a column per fault.
    """
    require_at_least(1, faults=faults, lifetimes=lifetimes)
    ends_m = lines["length_m"].cumsum().to_numpy()
    places_m = np.random.default_rng(seed).uniform(0, ends_m[-1], (lifetimes, faults))
    return lines["load"].to_numpy()[np.searchsorted(ends_m, places_m)]


def mean_cut_off(lines: pd.DataFrame) -> float:
    """The mean number of turbines that one fault cuts off: the exact expectation of a draw of `simulate_faults`.

    Args:
        lines: a row per line, with its `length_m` and its `load` in turbines.
    """
    return float(np.average(lines["load"], weights=lines["length_m"]))


def outage_cost(tariff: Tariff, cut_off: ArrayLike, years: ArrayLike, repair_h: float, output: float) -> Floats:
    """The present value of the energy that faults lose.

    Args:
        tariff: gives the turbine's rating, the price of energy and the discount rate.
        cut_off: the load that each fault cuts off. Its last axis runs over the faults.
        years: per fault, the year in which it occurs.
        repair_h: the length of each outage.
        output: the turbines' share of their rated power during a repair.

    Returns:
        The sum over the faults, in the tariff's currency.
    """
    if tariff.turbine is None:
        raise InputError("The lost energy depends on the turbines' power. Give turbine.rated_mw.")
    money = tariff.economics
    unit_cost = tariff.unit_mw * output * repair_h * money.energy_price_per_mwh
    discount = (1 + money.discount_rate) ** -np.asarray(years, float)
    return unit_cost * np.sum(np.asarray(cut_off) * discount, axis=-1)
