"""The relaxation with a column for each arc and state: for trees, strings, and long rings at a flat price.

The turbines' equations tie the arcs together. `link_pricing` says why the bound is true.
"""

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.duals import Duals, potentials
from wfkit.solvers.proof.link_pricing import ArcPricing, fix_arcs, price_arcs
from wfkit.solvers.proof.parameters import MasterParameters, Work
from wfkit.solvers.proof.relaxation import TOLERANCE, Relaxation
from wfkit.solvers.proof.rows import Entries, Rows, coefficients


class LinkRelaxation(Relaxation):
    """A column is one arc, as (child, parent, state). `Relaxation` explains the methods."""

    _max_touched = Work.max_link_coefficients

    def _first_columns(self) -> Ints:
        """A spread of states on the arcs to each turbine's nearest neighbours and nearest substation."""
        instance = self.instance
        states = self.states
        n_turbines = instance.n_turbines
        nearest_substation = np.take(self.opened, instance.length[:n_turbines, self.opened].argmin(axis=1))
        parents = np.column_stack([instance.nearest[:, : MasterParameters.first_neighbours], nearest_substation])
        count = (
            MasterParameters.first_states
            if n_turbines < MasterParameters.large_farm
            else MasterParameters.large_first_states
        )
        spread = np.unique(np.linspace(0, len(states.load) - 1, count).round().astype(int))

        # By [node, state of the spread], and then by [child, place among its parents, state of the spread].
        fits_parent = np.tile(states.may_feed[spread], (instance.n_nodes, 1))
        fits_parent[:n_turbines] = states.fits_parent[:, spread][states.rating]
        child, place, state = np.nonzero(states.fits_child[:, spread][states.rating, None] & fits_parent[parents])
        return np.column_stack([child, parents[child, place], spread[state]])

    def _arcs(self, columns: Ints) -> tuple[Ints, Ints]:
        return columns, np.arange(len(columns))

    def _in_equations(self, columns: Ints) -> Entries:
        states = self.states
        child, parent, state = columns.T
        in_parent = states.in_parent[state]
        in_parent[parent >= self.instance.n_turbines] = 0  # A substation has no equations.
        values = np.hstack([states.in_child[states.rating[child], state], in_parent])
        column, place = np.nonzero(values)
        per_turbine = in_parent.shape[1]
        end, equation = np.divmod(place, per_turbine)
        return columns[column, end] * per_turbine + equation, column, values[column, place]

    def _in_rows(self, rows: Rows, columns: Ints) -> Entries:
        return coefficients(self.states, rows, columns)

    def arcs_in_use(self) -> tuple[Ints, Floats]:
        used = self.values > TOLERANCE
        return self.columns[used], self.values[used]

    def price(self) -> tuple[float, Ints]:
        duals = self.duals
        total, arcs, work = price_arcs(
            self.states, duals, self._pricing(duals), MasterParameters.new_per_turbine, -TOLERANCE
        )
        self.spend(Work.short_call_s + Work.kernel_step_s * work)
        if len(arcs):  # The simplex method's own tolerance can leave a column of the master slightly negative.
            present = self.columns[self.reduced_costs < 0]
            arcs = arcs[~np.isin(self._keys(arcs), self._keys(present))]
        return duals.value + total, arcs

    def fix(self, duals: Duals, slack: float) -> None:
        work = fix_arcs(self.states, duals, self._pricing(duals), slack)
        self.spend(Work.short_call_s + Work.fixing_step_s * work)

    def _pricing(self, duals: Duals) -> ArcPricing:
        instance = self.instance
        at_child, at_parent = potentials(self.states, duals)
        return ArcPricing(
            length=instance.length,
            route_m=instance.route_m,
            pair_cost=instance.pair_cost,
            live=self.live,
            at_child=at_child,
            at_parent=at_parent,
            best_parent=at_parent[: instance.n_turbines].max(axis=0),
            has_route_price=bool(self.states.route_price_per_m.any()),
            skips_long_links=instance.n_turbines >= MasterParameters.skip_long_links_from,
            parents=np.empty(instance.n_nodes, np.int64),
            reduced=np.empty_like(at_child),
        )
