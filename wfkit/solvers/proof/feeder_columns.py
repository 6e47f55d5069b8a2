"""A master whose columns are whole feeders, which makes it a set partitioning problem.

Cuts and branches stay on arcs, and a column's coefficient is the sum of those of its arcs.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from wfkit.model.base import Floats, Ints
from wfkit.solvers.proof.parameters import Work
from wfkit.solvers.proof.relaxation import TOLERANCE, Relaxation
from wfkit.solvers.proof.rows import Entries, Rows, coefficients

DENSE_BELOW = 250_000  # entries; a smaller matrix is summed before a sparse one is set up
CANCELLED = 1e-12  # a sum of coefficients that counts as 0


class FeederColumns(Relaxation):
    """A column lists the arcs of a feeder, filled up with -1. `Relaxation` explains the methods."""

    def _arcs(self, columns: Ints) -> tuple[Ints, Ints]:
        column, step = np.nonzero(columns[:, :, 0] >= 0)
        return columns[column, step], column

    def _visits(self, columns: Ints) -> tuple[Ints, Ints]:
        """The turbines of all these walks, as often as they are visited, and the column of each."""
        arcs, column = self._arcs(columns)
        is_visit = ~self.states.is_return[arcs[:, 2]]
        return arcs[is_visit, 0], column[is_visit]

    def _in_equations(self, columns: Ints) -> Entries:
        turbines, column = self._visits(columns)
        return _summed(turbines, column, np.ones(len(column)), (self.instance.n_turbines, len(columns)))

    def _in_rows(self, rows: Rows, columns: Ints) -> Entries:
        arcs, column = self._arcs(columns)
        row, arc, value = coefficients(self.states, rows, arcs)
        self.spend(Work.long_call_s + Work.coefficient_s * len(value))
        return _summed(row, column[arc], value, (rows.size, len(columns)))

    def arcs_in_use(self) -> tuple[Ints, Floats]:
        used = self.values > TOLERANCE
        arcs, column = self._arcs(self.columns[used])
        _, first, inverse = np.unique(self._keys(arcs), return_index=True, return_inverse=True)
        return arcs[first], np.bincount(inverse, self.values[used][column]).astype(float)


def distinct(columns: Ints, known: Iterable[Ints] = ()) -> Ints:
    """Each of the columns once, but for the known ones."""
    places = {column.tobytes(): place for place, column in enumerate(columns)}
    for column in known:
        places.pop(column.tobytes(), None)
    return columns[list(places.values())]


def _summed(row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> Entries:
    """The coefficients with those in one place added up, and without those that cancel."""
    if shape[0] * shape[1] < DENSE_BELOW:
        sums = np.bincount(row * shape[1] + column, value).astype(float)
        places = np.flatnonzero(abs(sums) > CANCELLED)
        return *np.divmod(places, shape[1]), sums[places]
    matrix = sparse.csr_array((value, (row, column)), shape).tocoo()
    kept = abs(matrix.data) > CANCELLED
    return matrix.row[kept], matrix.col[kept], matrix.data[kept]
