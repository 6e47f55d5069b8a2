"""The one result of every way of siting turbines."""

import math
from dataclasses import dataclass

from wfkit.model import InputError, Layout, Status, Termination
from wfkit.model.base import Floats, Ints
from wfkit.wind.energy import HOURS_PER_YEAR, FarmEnergy


def mosetti_cost(count: int) -> float:
    """The cost of a farm by Mosetti's rule, in which a large one gets a third off.

    It is Eq. 9 of Ulku 2019 and Eq. 13 of El Mokhi 2020.

    Args:
        count: the number of turbines.

    Returns:
        The cost, in units of what a turbine costs without any discount.
    """
    return count * (2 + math.exp(-0.00174 * count**2)) / 3


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """Where the turbines stand, what they make and, if they were sited with cables, what they cost.

    Attributes:
        energy: by the full wake model, whatever the search used.
        layout: the cables, or None if none were asked for. Its own bound holds for these positions only.
        turbine_cost: the present value of all the turbines, in the tariff's currency.
        chosen: the rows of the turbines among the candidates, in order. It is None for free positions.
        status: as for a layout, but over every choice of positions. Only `design_jointly` can prove one `optimal`.
        lower_bound_per_mwh: no design has a lower cost of energy. It is 0 where nothing is proven.
        power_bound_kw: no choice of as many candidates makes more. Only `site_turbines` gives it, and only for one
            steady wind and a constant thrust.
        in_turn: the design that siting the turbines first and the cables second gives.
        message: why there is no layout, or that the time limit cut a step short.
        elapsed_s: the wall time of the search.
        termination: why it ended.
    """

    energy: FarmEnergy
    layout: Layout | None = None
    turbine_cost: float = 0.0
    chosen: Ints | None = None
    status: Status = "feasible"
    lower_bound_per_mwh: float = 0.0
    power_bound_kw: float | None = None
    in_turn: "Placement | None" = None
    message: str = ""
    elapsed_s: float = 0.0
    termination: Termination | None = None

    @property
    def xy(self) -> Floats:
        """A row of x and y in metres for each turbine."""
        return self.energy.xy

    @property
    def _cables(self) -> Layout:
        if self.layout is None:
            raise InputError("These turbines were placed without cables. Give a tariff and substations.")
        return self.layout

    @property
    def _ratio(self) -> float:
        """What the search among candidates minimises: the cost of the turbines and any cables, per kW of mean power."""
        return (self.turbine_cost + (self.layout.total_cost if self.layout else 0)) / self.energy.total_power_kw

    @property
    def cost_per_mwh(self) -> float:
        """The cost of energy: the lifetime cost of turbines and cables over the discounted lifetime energy."""
        return self._per_mwh(self._ratio)

    def _per_mwh(self, ratio: float) -> float:
        return ratio * 1e3 / HOURS_PER_YEAR / self._cables.tariff.economics.annuity

    @property
    def cost_per_kw(self) -> float:
        """`mosetti_cost` over the mean power in kW (El Mokhi 2020, Eq. 17). It leaves the cables out."""
        return mosetti_cost(len(self.xy)) / self.energy.total_power_kw

    @property
    def gap(self) -> float:
        """The share by which this may miss the best: of `cost_per_mwh` or, without cables, of the most power.

        It is 1 where nothing is proven.
        """
        if self.layout is None:
            return 1 - self.energy.total_power_kw / (self.power_bound_kw or math.inf)
        return max(0.0, 1 - self.lower_bound_per_mwh / self.cost_per_mwh) if self.cost_per_mwh else 0.0

    @property
    def gain(self) -> float:
        """The share of the cost of energy that designing turbines and cables together saves, against `in_turn`."""
        return 1 - self.cost_per_mwh / self.in_turn.cost_per_mwh if self.in_turn else 0.0

    def __repr__(self) -> str:
        text = f"{self.status}, {len(self.xy)} turbines, {self.energy.annual_mwh / 1e3:,.2f} GWh a year"
        if layout := self.layout:
            if not layout.exists:
                return f"Placement({self.status}: {layout.message})"
            text += f", {self.cost_per_mwh:,.2f} {layout.tariff.economics.currency}/MWh"
        if self.gap < 1:
            text += f", gap {self.gap:.3%}"
        return f"Placement({text})"
