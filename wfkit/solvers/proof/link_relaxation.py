"""The relaxation with a column for each arc and state: for trees, strings, and long rings at a flat price.

The turbines' equations tie the arcs together. `link_pricing` says why the bound is true.
"""

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.duals import Duals
from wfkit.solvers.proof.link_pricing import fix_arcs, price_arcs
from wfkit.solvers.proof.parameters import MasterParameters, Work
from wfkit.solvers.proof.relaxation import TOLERANCE, Relaxation


class LinkRelaxation(Relaxation):
    """A column has one arc. `Relaxation` explains the methods."""

    _balances_loads = True
    _max_touched = Work.max_link_coefficients

    def _first_columns(self) -> Ints:
        """A spread of states on the arcs to each turbine's nearest neighbours and nearest substation."""
        child, parent = self._near_arcs(MasterParameters.first_neighbours, 1)
        spread = np.unique(np.linspace(0, len(self.states.load) - 1, MasterParameters.first_states).round().astype(int))
        return np.dstack(np.broadcast_arrays(child[:, None], parent[:, None], spread)).reshape(-1, 1, 3)

    def _price_arcs(self, duals: Duals) -> tuple[Floats, Ints, float]:
        least, columns, steps = price_arcs(self.states, duals, self.live, MasterParameters.new_per_turbine, -TOLERANCE)
        work_s = Work.short_call_s + Work.kernel_step_s * steps
        self.spend(work_s)
        return least, columns, work_s

    def price(self) -> tuple[float, Ints]:
        least, columns, _ = self._price_arcs(self.duals)
        return self.duals.value + least.sum(), self._new(columns)

    def fix(self, duals: Duals, slack: float) -> None:
        least, _, work_s = self._price_arcs(duals)
        fix_arcs(self.states, duals, self.live, least + slack)
        self.spend(work_s)
