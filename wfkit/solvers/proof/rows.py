"""The constraints of the relaxation other than each turbine's equations."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wfkit.kernel import kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.states import States

MOST_ARCS = 32


class Rows(NamedTuple):
    """Each row is over a set of nodes, or over a list of arcs.

    In a set's row, column (j, i, state) counts `enter[state]` if only j is a member and `leave[state]` if only i is.
    In an arc row it counts 1 if j × nodes + i is listed, and `enter[state]` if j is an end of any arc. `members`
    then holds those ends.
    """

    members: Bools  # [row, node]
    enter: Floats  # [row, state]
    leave: Floats
    arcs: Ints  # [row, MOST_ARCS], filled up with -1
    lower: Floats
    upper: Floats
    key: np.ndarray  # what the row stands for; None for a cut

    def take(self, which: Ints | Bools) -> "Rows":
        return Rows._make(field[which] for field in self)

    @property
    def size(self) -> int:
        return len(self.lower)


def join(parts: Iterable[Rows]) -> Rows:
    return Rows._make(np.concatenate(fields) for fields in zip(*parts, strict=True))


class Lists(NamedTuple):
    """List k is `items[first[k] : first[k + 1]]`."""

    first: Ints
    items: Ints


def marked(table: Bools, axis: int) -> Lists:
    """The true columns of each row, for axis 0; or the true rows of each column."""
    places = np.divmod(np.flatnonzero(table), table.shape[1])
    counts = np.bincount(places[axis], minlength=table.shape[axis])
    return Lists(np.r_[0, counts.cumsum()], places[1 - axis][places[axis].argsort(kind="stable")])


class RowMaker:
    def __init__(self, instance: Instance, states: States) -> None:
        self.instance, self.states = instance, states

    def blank(self, count: int, lower: float = -np.inf, upper: float = np.inf, key: Hashable = None) -> Rows:
        keys = np.empty(count, dtype=object)
        keys.fill(key)
        return Rows(
            np.zeros((count, self.instance.n_nodes), dtype=np.bool_),
            np.zeros((count, len(self.states.price))),
            np.zeros((count, len(self.states.price))),
            np.full((count, MOST_ARCS), -1),
            np.full(count, float(lower)),
            np.full(count, float(upper)),
            keys,
        )

    def over_set(
        self,
        nodes: Sequence[int] | Bools,
        enter: np.ndarray | int,
        leave: np.ndarray | int,
        lower: float,
        upper: float,
        key: Hashable = None,
    ) -> Rows:
        row = self.blank(1, lower, upper, key)
        row.members[0, nodes], row.enter[0], row.leave[0] = True, enter, leave
        return row

    def over_arcs(self, arcs: Sequence[Sequence[int]], lower: float, upper: float, key: Hashable = None) -> Rows:
        row = self.blank(1, lower, upper, key)
        for place, (j, i) in enumerate(arcs):
            row.members[0, j] = row.members[0, i] = True
            row.arcs[0, place] = j * self.instance.n_nodes + i
        return row

    def over_links(self, links: Iterable[Sequence[int]], lower: float, upper: float, key: Hashable = None) -> Rows:
        return self.over_arcs([arc for a, b in links for arc in ((a, b), (b, a))], lower, upper, key)

    def limits(self, opened: Sequence[int]) -> Rows:
        """Feeders (Eq. 17) and turbines per substation, walkways (Eq. 22) and fixed links."""
        instance, states = self.instance, self.states
        rows = [self.blank(0)]
        for node in opened:
            if instance.max_feeders[node] < instance.n_turbines * (1 + instance.has_rings):
                rows.append(self.over_set([node], 0, 1, -np.inf, instance.max_feeders[node], "limit"))
            if instance.max_turbines[node] < instance.n_turbines:
                rows.append(self.over_set([node], 0, states.turbines, -np.inf, instance.max_turbines[node], "limit"))
            if instance.has_rings and len(opened) > 1:
                rows.append(self.over_set([node], 0, states.closed * (1 - 2 * states.returns), 0, 0, "limit"))
        for inside, most in zip(instance.walkways, instance.max_cables, strict=True):
            rows.append(self.over_set(inside, 1, 1, -np.inf, most, "limit"))
        return join(rows + [self.over_links([link], 1, np.inf, "limit") for link in instance.fixed_links])


def entries(states: States, rows: Rows, columns: Ints) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each non-zero coefficient."""
    first, row = marked(rows.members, 1)
    room = np.diff(first)[columns[:, :2]].sum()
    at_row, at_column, values = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    found = _fill(states, *rows[:4], first, row, columns, at_row, at_column, values)
    return at_row[:found], at_column[:found], values[:found]


@kernel
def _fill(
    states: States,
    members: Bools,
    enter: Floats,
    leave: Floats,
    arcs: Ints,
    first: Ints,
    rows: Ints,
    columns: Ints,
    at_row: Ints,
    at_column: Ints,
    values: Floats,
) -> int:
    count, nodes, found = len(states.kind), members.shape[1], 0
    for column in range(len(columns)):
        j, i, state = columns[column, 0], columns[column, 1], columns[column, 2]
        for end in range(2):
            for place in range(first[columns[column, end]], first[columns[column, end] + 1]):
                row, value = rows[place], 0.0
                if arcs[row, 0] < 0:
                    if members[row, j] != members[row, i]:
                        value = leave[row, state] if end else enter[row, state]
                elif not end:
                    value = enter[row, state]
                    if members[row, i] and not (i >= count and states.alone[states.kind[j], state]):
                        for arc in range(MOST_ARCS):
                            value += arcs[row, arc] == j * nodes + i
                if value:
                    at_row[found], at_column[found], values[found] = row, column, value
                    found += 1
    return found
