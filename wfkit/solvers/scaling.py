"""Brings a problem's costs into the range in which floating point can prove something.

All costs are multiplied by one scale, so that their unit does not matter. But no scale suits values that differ vastly,
as when 1e20 stands for "never". So a value far above the least that every layout pays is first cut down, to one that
still deters.

Invariant: cutting only lowers costs, so every bound holds for the true costs too. If the best layout needs a cut value
all the same, `core` solves again, at a scale that is chosen for what is by then known of its cost.
"""

from typing import NamedTuple

import numpy as np

from wfkit.model import InputError
from wfkit.model.base import Floats, read_only

SHORT_LINK = 100.0  # the scaled cost of a short link
SPAN = 1e4  # how many times the least of its kind a length, a price or a lump sum may be before it is cut down
USUAL = 30.0  # how many times the least that every layout has a typical value may be, before the scale is in doubt
MOST_COST = 1e11  # scaled; the solver's tolerances mean nothing beyond it

# The range of true values whose products stay finite and above 0.
LEAST = 1e-100
MOST = 1e100


class Scaled(NamedTuple):
    """How a problem's costs are cut down and scaled. All but `scale` are in the problem's own units.

    Attributes:
        length: by pair of nodes, cut down to `most_m`.
        spacing: the length of a short link.
        most_m, most_price, most_lump: what a length, a price per metre and any other sum are cut down to.
        scale: the factor on all costs.
        floor: the cost of a layout for which the scale was chosen.
        is_wide: whether the best layout could cost far more than that.
    """

    length: Floats
    spacing: float
    most_m: float
    most_price: float
    most_lump: float
    scale: float
    floor: float
    is_wide: bool

    def lumps(self, true_lumps: Floats | float) -> Floats:
        """Sums that do not depend on a length, cut down and scaled."""
        return np.minimum(true_lumps, self.most_lump) * self.scale

    def rates(self, true_rates: Floats) -> Floats:
        """Rows of a link's two prices per metre and its lump sum, cut down and scaled."""
        return np.minimum(true_rates, [self.most_price, self.most_price, self.most_lump]) * self.scale


def scaled(length: Floats, short: Floats, prices: Floats, lumps: Floats, floor: float) -> Scaled:
    """Choose the cuts and the scale.

    Args:
        length: by pair of nodes, the priced metres; finite.
        short: by turbine, its few shortest links to others, the shortest first.
        prices: of a metre, at each load.
        lumps: what every layout pays whatever its length, and then the other sums that it may have to pay.
        floor: a cost that the best layout is thought to reach, or 0.

    Raises:
        InputError: if the values that every layout needs are too large or too small for floating point.
    """
    n_turbines = len(short)
    longest_m = float(length.max())

    # The least that a layout's mean link can be. Where some links are vast, one of them may be needed to join the farm.
    shortest_m = np.minimum(short[:, 0], length[:n_turbines, n_turbines:].min(axis=1))
    least_m = float(np.minimum(shortest_m, 10 * MOST).mean())
    if longest_m > SPAN * least_m:
        substations = list(range(n_turbines, len(length)))
        least_m = spanning_length(length, n_turbines, substations) / n_turbines or _least_positive(length)
    least_price = _least_positive(prices)
    least_lump = float(lumps[0])
    if not (LEAST < least_m < MOST and LEAST < least_price < MOST and max(floor, least_lump) < MOST):
        raise InputError(
            f"The lengths, prices or opening costs that a layout needs lie outside {LEAST:g} to {MOST:g}. "
            "Use other units, and inf for a link that has no route."
        )

    # The cuts. They rise with the floor, if that is above the least cost of the links.
    least_links_cost = n_turbines * least_m * least_price
    lift = max(1.0, floor / least_links_cost)
    floor = max(floor, least_links_cost + least_lump)
    most_m = SPAN * lift * least_m
    most_lump = SPAN * floor
    usual_m = float(np.median(short[:, 0])) or least_m  # far less if one long link makes most of the cost
    most_price = SPAN * lift * least_price * min(max(1.0, least_m / usual_m / USUAL), MOST)
    is_cut = longest_m > most_m or prices.max() > most_price or lumps.max() > most_lump
    if longest_m > most_m:
        length = read_only(np.minimum(length, most_m))

    # The scale, from a typical short link at a typical price, as far as those are near the least.
    spacing = float(np.median(np.minimum(short, most_m))) or float(length.mean()) or 1.0
    price = float(prices[prices <= most_price].mean()) or 1.0
    is_wide = is_cut or spacing > USUAL * least_m or price > USUAL * least_price
    spacing = min(max(spacing, least_m / USUAL), USUAL * least_m)
    short_link_cost = spacing * min(price, USUAL * least_price) if lift == 1 else floor / n_turbines
    scale = min(SHORT_LINK / short_link_cost, 1e-3 * MOST_COST / floor)
    return Scaled(length, spacing, most_m, most_price, most_lump, scale, floor, bool(is_wide))


def spanning_length(length: Floats, n_turbines: int, substations: list[int]) -> float:
    """The length of the shortest forest that joins every turbine to any of `substations` (Prim's algorithm).

    A link counts with the shorter of its two directions, so no layout is shorter.
    """
    distance = length[:n_turbines, substations].min(axis=1)
    waiting = np.ones(n_turbines, dtype=bool)
    total = 0.0
    for _ in range(n_turbines):
        joined = distance.argmin()
        total += float(distance[joined])
        waiting[joined] = False
        distance[joined] = np.inf
        to_joined = np.minimum(length[joined, :n_turbines], length[:n_turbines, joined])
        np.minimum(distance, to_joined, out=distance, where=waiting)
    return total


def _least_positive(values: Floats) -> float:
    return float(values.min(where=values > 0, initial=np.inf)) if values.any() else 1.0
