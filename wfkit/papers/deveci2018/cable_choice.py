"""Cables chosen before the layout, by net present value (Deveci 2018, Sections 2.2, 3.1 and 3.2)."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.model import InputError, Tariff
from wfkit.model.base import Floats, Ints

Choice = Literal["optimum", "cheapest", "dearest"]


def choose_cable(tariff: Tariff, load: ArrayLike, choice: Choice = "optimum") -> Ints:
    """Per load, the cable that a rule chooses among those that carry it.

    Args:
        tariff: the cables and their prices.
        load: in turbines; one number or an array.
        choice: `optimum` for the best net present value, or the `cheapest` or `dearest` to buy.

    Returns:
        Places in `tariff.cables`, in the shape of `load`.
    """
    if choice == "optimum":
        return tariff.best_cable(load)
    price = np.array([cable.cost_per_m for cable in tariff.cables]) * {"cheapest": 1, "dearest": -1}[choice]
    fits = tariff.capacities >= np.minimum(load, tariff.capacity)[..., None]
    return np.where(fits, price, np.inf).argmin(axis=-1)


def yearly_loss_cost(tariff: Tariff) -> pd.DataFrame:
    """What a metre loses in a year, in money, by cable and load (Eq. 2.9 times the energy price).

    Args:
        tariff: the cables and their prices.

    Returns:
        A table in the tariff's currency per metre and year.
    """
    return _by_cable_and_load(tariff, np.array([0, 0, 1, 1]) / tariff.economics.annuity)


def present_value(tariff: Tariff, trench_share: float = 0.0) -> pd.DataFrame:
    """The thesis's f: the net present value of a metre of cable, which is minus its lifetime cost (Eq. 2.8).

    Args:
        tariff: the cables and their prices.
        trench_share: the share of the trench's price that is counted as a cost.

    Returns:
        A table by cable and load, in the tariff's currency per metre.
    """
    return _by_cable_and_load(tariff, -np.array([trench_share, 1, 1, 1]))


def present_value_at(tariff: Tariff, mean_a: ArrayLike) -> pd.DataFrame:
    """The net present value f of a metre of each cable, at given currents (Eq. 3.1).

    Args:
        tariff: the cables and their prices.
        mean_a: mean currents in amperes, which the thesis calls iCF.

    Returns:
        A table with a row per current and a column per cable, in the tariff's currency per metre.
    """
    mean_a = np.asarray(mean_a, dtype=float)
    price, loss = _price_and_loss(tariff)
    return pd.DataFrame(-price - loss * mean_a[:, None] ** 2, pd.Index(mean_a, name="iCF"), _names(tariff))


def break_evens(tariff: Tariff) -> pd.Series:
    """The mean current iCF, in amperes, above which each cable gives way to the next; NaN if it never does.

    Args:
        tariff: its cables are compared in their order.
    """
    price, loss = _price_and_loss(tariff)
    with np.errstate(divide="ignore", invalid="ignore"):
        return pd.Series(np.sqrt(np.diff(price) / -np.diff(loss)), _names(tariff)[:-1], name="iCF")


def _price_and_loss(tariff: Tariff) -> tuple[Floats, Floats]:
    """Per cable, the price of a metre and its lifetime loss at a mean current of 1 A."""
    if not tariff.economics.load_factor:
        raise InputError("economics.load_factor is 0, so no current flows. Give a value above 0.")
    parts = tariff.parts_per_m(range(len(tariff.cables)), 1)
    return parts[:, 1], parts[:, 2:].sum(axis=1) / (tariff.unit_a * tariff.economics.load_factor) ** 2


def _by_cable_and_load(tariff: Tariff, part_weights: Floats) -> pd.DataFrame:
    """The weighted sum of the trench, the cable and both losses. It is NaN where the cable is too thin."""
    loads = np.arange(1, tariff.capacity + 1)
    values = tariff.parts_per_m(np.arange(len(tariff.cables))[:, None], loads) @ part_weights
    return pd.DataFrame(values, _names(tariff), loads).where(loads <= tariff.capacities[:, None])


def _names(tariff: Tariff) -> list[str]:
    return [cable.name for cable in tariff.cables]
