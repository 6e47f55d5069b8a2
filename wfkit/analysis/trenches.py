"""Where cables run side by side, and what one trench for them saves.

The price follows Deveci 2018, Eq. 2.10: the first cable in a trench pays for it, and each further cable adds a share.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wfkit import model
from wfkit.analysis.snapping import snapped
from wfkit.model import InputError, Layout
from wfkit.model.errors import require_at_least
from wfkit.model.stretches import ON_LINE_M, Digging, legs_of


@dataclass(frozen=True, eq=False)
class Trenches:
    """The digging that a layout needs.

    Attributes:
        stretches: a row for each stretch, with the number of `cables` and of `trenches` side by side, its
            `length_m`, its `cost` and its planar `geometry`.
        saving: what this takes off the layout's `total_cost`. Sharing that the study's `trenches` price is in that
            already, and is not counted again.
    """

    stretches: pd.DataFrame
    saving: float

    @property
    def length_m(self) -> float:
        """The length of ground that is opened. A stretch with several trenches counts once."""
        return float(self.stretches["length_m"].sum())

    @property
    def cost(self) -> float:
        """What all the digging costs, in the study's currency."""
        return float(self.stretches["cost"].sum())

    def __repr__(self) -> str:
        return f"Trenches({self.length_m / 1e3:.2f} km, cost {self.cost:,.0f}, saving {self.saving:,.0f})"


def shared_trenches(
    layout: Layout, *, extra_cable_share: float = 0.5, within_m: float = 1.0, max_cables: int | None = None
) -> Trenches:
    """Lay cables that run side by side in one trench. Cables that cross or fan out share none.

    Args:
        layout: the links, which stay where they are.
        extra_cable_share: what each further cable adds to a trench, as a share of the trench's price there.
        within_m: how far apart two straight legs may lie, all along their overlap, and still share.
        max_cables: the most cables in a trench; more open another beside it. None for no limit.

    Returns:
        The stretches, their cost, and the saving against a trench for each link.
    """
    if not 0 <= extra_cable_share <= 1:
        raise InputError(f"trenches: extra_cable_share is {extra_cable_share}; it must be from 0 to 1.")
    require_at_least(0, within_m=within_m)
    require_at_least(1, max_cables=max_cables)
    layout.require("find trenches in")
    problem = replace(layout.problem, trenches=model.Trenches(extra_circuit_share=1))  # Each cable pays in full.
    roads, _ = legs_of(np.array([problem.ground and problem.ground.roads]))
    paths = snapped(layout.paths, roads, max(within_m, ON_LINE_M), to_one_another=True)
    dug = Digging(problem, paths, layout._measured).stretches()

    cables = dug["circuits"]
    trenches = -(-cables // (max_cables or cables))
    cost = dug["cost"] / cables * (trenches + extra_cable_share * (cables - trenches))
    stretches = dug.assign(cables=cables, trenches=trenches, cost=cost)
    saving = float(layout.stretches["cost"].sum() - cost.sum())
    saving = max(0.0, round(saving, 6))  # Where nothing is shared, rounding must show no saving.
    return Trenches(stretches[["cables", "trenches", "length_m", "cost", "geometry"]], saving)
