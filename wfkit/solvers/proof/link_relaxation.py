"""The relaxation with a column per link and load: for trees, strings, and long rings at a flat price."""

import numpy as np

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.proof.pricing import Duals, price
from wfkit.solvers.proof.relaxation import TOLERANCE, Entries, Relaxation
from wfkit.solvers.proof.rows import Rows, entries

COLUMNS_PER_TURBINE = 4
SKIPS_FROM = 400  # turbines


class LinkRelaxation(Relaxation):
    """A column is (j, i, state): turbine j's link to node i."""

    most_touched = 45_000

    def _no_columns(self) -> Ints:
        return np.empty((0, 3), dtype=np.int64)

    def _first_columns(self) -> Ints:
        """A spread of states on the links to each turbine's nearest neighbours and nearest substation."""
        instance, states = self.instance, self.states
        turbines, opened = np.arange(instance.n_turbines), np.array(self.opened)
        ends = np.column_stack(
            [instance.nearest[:, :4], opened[instance.length[: instance.n_turbines, opened].argmin(axis=1)]]
        )
        spread = np.unique(
            np.linspace(0, len(states.price) - 1, 12 if instance.n_turbines < 300 else 4).round().astype(int)
        )
        j, i, state = (part.ravel() for part in np.broadcast_arrays(turbines[:, None, None], ends[:, :, None], spread))
        fits_up = np.where(
            i < instance.n_turbines,
            states.fits_up[states.kind[np.minimum(i, instance.n_turbines - 1)], state],
            states.feeds[state],
        )
        return np.column_stack([j, i, state])[states.fits_own[states.kind[j], state] & fits_up]

    def _allowed(self, columns: Ints) -> Bools:
        return self._admit(columns)

    def _costs(self, columns: Ints) -> Floats:
        return self._link_costs(columns)

    def _in_equations(self, columns: Ints) -> Entries:
        states, width = self.states, self.states.up.shape[1]
        j, i, state = columns.T
        values = np.hstack(
            [states.own[states.kind[j], state], states.up[state] * (i < self.instance.n_turbines)[:, None]]
        )
        at_column, place = np.nonzero(values)
        at_row = np.where(place < width, j[at_column], i[at_column] - 1) * width + place
        return at_row, at_column, values[at_column, place]

    def _in_rows(self, rows: Rows, columns: Ints) -> Entries:
        return entries(self.states, rows, columns)

    def _dead(self) -> Bools:
        return self._struck_out(self.columns)

    def in_use(self) -> tuple[Ints, Floats]:
        used = self.x > TOLERANCE
        return self.columns[used], self.x[used]

    def price(self) -> tuple[float, Ints]:
        total, columns, work = self._price(self.duals, COLUMNS_PER_TURBINE, -TOLERANCE, np.inf)
        self.spend(1e-4 + 2e-9 * work)
        if len(columns):  # the simplex method's own tolerance can leave a present column slightly negative
            present = self.columns[self.reduced < 0]
            columns = columns[~np.isin(self._keys(columns), self._keys(present))]
        return self.duals.value + total, columns

    def fix(self, duals: Duals, slack: float) -> None:
        self.spend(1e-4 + 4e-9 * self._price(duals, 0, 0.0, slack)[2])

    def _price(self, duals: Duals, wanted: int, below: float, slack: float) -> tuple[float, Ints, int]:
        instance, skips = self.instance, self.instance.n_turbines >= SKIPS_FROM
        return price(self.states, duals, instance.length, instance.route_m, self.alive, skips, wanted, below, slack)
