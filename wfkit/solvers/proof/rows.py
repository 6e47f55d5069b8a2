"""The constraints of the relaxation other than the turbines' equations: limits, cuts and branches.

Column generation must know a row's coefficient for columns that do not exist yet. So a row is stored as a rule, and
there are only two kinds: over a set of nodes, or over a short list of arcs. Pricing understands both, which lets any
limit, cut or branch that is written in them be added without a change to the pricing.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.states import States

MAX_ARCS = 32  # in one row
PERMANENT = "permanent"  # the tag of a row that is never dropped

Entries = tuple[Ints, Ints, Floats]  # the row, column and value of each coefficient, with no place twice


class Rows(NamedTuple):
    """Some rows. The first index of each array is the row.

    In a *set row*, an arc counts `as_child[state]` if only its child is a member, `as_parent[state]` if only its
    parent is, and otherwise nothing.

    In an *arc row*, an arc counts 1 if it is listed, plus `as_child[state]` if its child is a member. A ring of one
    turbine lays its link twice, and only its return counts as listed.

    Attributes:
        members: by [row, node], the set; in an arc row, the ends of its arcs.
        as_child: by [row, state].
        as_parent: by [row, state]; 0 in an arc row.
        arcs: each as child × nodes + parent, filled up with -1. A set row has none.
        lower: the least that the row may add up to.
        upper: the most.
        tag: `PERMANENT`, the `Branch` that the row enforces, the `Quantity` of a feeder that it cuts off, or None for
            a cut that may be dropped.
    """

    members: Bools
    as_child: Floats
    as_parent: Floats
    arcs: Ints
    lower: Floats
    upper: Floats
    tag: np.ndarray

    def take(self, which: Ints | Bools) -> "Rows":
        """A copy of the rows with these indices, or under this mask."""
        return Rows._make(field[which] for field in self)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.lower)


def join(parts: Iterable[Rows]) -> Rows:
    """All rows of one or more parts, in order."""
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))


class Lists(NamedTuple):
    """Lists of numbers in a form that kernels can read: list k is `items[first[k] : first[k + 1]]`."""

    first: Ints
    items: Ints


def true_places(table: Bools, axis: int) -> Lists:
    """For axis 0, the true columns of each row of a table; for axis 1, the true rows of each column."""
    places = np.divmod(np.flatnonzero(table), table.shape[1])
    counts = np.bincount(places[axis], minlength=table.shape[axis])
    return Lists(np.append(0, counts.cumsum()), places[1 - axis][places[axis].argsort(kind="stable")])


class RowMaker:
    """Makes rows for an instance and its states. The arguments of its methods are the attributes of `Rows`."""

    def __init__(self, instance: Instance, states: States) -> None:
        self.instance = instance
        self.states = states

    def blank(self, count: int, lower: float = -np.inf, upper: float = np.inf, tag: Hashable = None) -> Rows:
        """So many set rows without members or coefficients, for the caller to fill in."""
        tags = np.empty(count, object)
        tags.fill(tag)  # `np.full` would unpack a tuple.
        by_state = count, len(self.states.load)
        return Rows(
            members=np.zeros((count, self.instance.n_nodes), bool),
            as_child=np.zeros(by_state),
            as_parent=np.zeros(by_state),
            arcs=np.full((count, MAX_ARCS), -1),
            lower=np.full(count, lower, float),
            upper=np.full(count, upper, float),
            tag=tags,
        )

    def over_set(
        self,
        nodes: Sequence[int] | Bools,
        as_child: np.ndarray | int,
        as_parent: np.ndarray | int,
        lower: float = -np.inf,
        upper: float = np.inf,
        tag: Hashable = PERMANENT,
    ) -> Rows:
        """One set row."""
        row = self.blank(1, lower, upper, tag)
        row.members[0, nodes] = True
        row.as_child[0] = as_child
        row.as_parent[0] = as_parent
        return row

    def over_arcs(self, arcs: Sequence[Sequence[int]], lower: float, upper: float, tag: Hashable = None) -> Rows:
        """One row that counts these arcs, each given as (child, parent)."""
        row = self.blank(1, lower, upper, tag)
        for place, (child, parent) in enumerate(arcs):
            row.members[0, child] = row.members[0, parent] = True
            row.arcs[0, place] = child * self.instance.n_nodes + parent
        return row

    def over_links(self, links: Iterable[Sequence[int]], lower: float, upper: float, tag: Hashable = None) -> Rows:
        """One row that counts these links, in either direction."""
        return self.over_arcs([arc for link in links for arc in (link, link[::-1])], lower, upper, tag)

    def limits(self, opened: Sequence[int]) -> Rows:
        """The rows for the problem's own limits, given the open substations. Equations are Cerveira et al.'s (2021)."""
        instance = self.instance
        states = self.states
        possible_feeders = 2 * instance.n_turbines if instance.has_rings else instance.n_turbines
        rows = [self.blank(0)]
        for node in opened:
            if instance.min_open > 1:  # A layout that leaves it idle belongs to a smaller choice, or breaks the limit.
                rows.append(self.over_set([node], 0, 1, lower=instance.bays_per_feeder))
            if instance.max_feeders[node] < possible_feeders:  # Eq. 17
                rows.append(self.over_set([node], 0, 1, upper=instance.max_feeders[node]))
            if instance.max_turbines[node] < instance.n_turbines:
                rows.append(self.over_set([node], 0, states.turbines, upper=instance.max_turbines[node]))
            if instance.has_rings and len(opened) > 1:  # As many rings return to a substation as leave it.
                leaves_or_returns = np.where(states.is_return, -1, 1)
                rows.append(self.over_set([node], 0, np.where(states.in_ring, leaves_or_returns, 0), 0, 0))
        for inside, max_cables in zip(instance.walkways, instance.max_cables, strict=True):  # Eq. 22
            rows.append(self.over_set(inside, 1, 1, upper=max_cables))
        for link in instance.fixed_links:
            rows.append(self.over_links([link], 1, np.inf, PERMANENT))
        return join(rows)


def coefficients(states: States, rows: Rows, arcs: Ints) -> Entries:
    """The non-zero coefficients of some arcs in some rows. The column of each is the arc's index."""
    rows_of = true_places(rows.members, 1)
    room = np.diff(rows_of.first)[arcs[:, :2]].sum()
    return _coefficients(states, rows.members, rows.as_child, rows.as_parent, rows.arcs, rows_of, arcs, room)


@kernel
def _coefficients(
    states: States,
    members: Bools,
    as_child: Floats,
    as_parent: Floats,
    listed: Ints,
    rows_of: Lists,
    arcs: Ints,
    room: int,
) -> Entries:
    """Looks only at the rows of which an end of the arc is a member, which are `room` in all."""
    at_row = np.empty(room, np.int64)
    at_column = np.empty(room, np.int64)
    values = np.empty(room)
    found = 0
    for column in range(len(arcs)):
        child = arcs[column, 0]
        parent = arcs[column, 1]
        state = arcs[column, 2]
        for end in (child, parent):
            for place in range(rows_of.first[end], rows_of.first[end + 1]):
                row = rows_of.items[place]
                value = 0.0
                if listed[row, 0] < 0:  # a set row
                    if members[row, child] != members[row, parent]:
                        value = as_child[row, state] if end == child else as_parent[row, state]
                elif end == child:
                    value = as_child[row, state]
                    if members[row, parent] and not is_doubled(states, child, parent, state):
                        for slot in range(MAX_ARCS):  # Adding the comparison avoids a branch.
                            value += listed[row, slot] == child * members.shape[1] + parent
                if value:
                    at_row[found] = row
                    at_column[found] = column
                    values[found] = value
                    found += 1
    return at_row[:found], at_column[:found], values[:found]


@inlined
def is_doubled(states: States, child: int, parent: int, state: int) -> bool:
    """Whether the arc makes a ring of one turbine, so that its return lays the same link and counts for both."""
    return parent >= len(states.rating) and states.is_ring_end[states.rating[child], state]


@inlined
def write_arc(arcs: Ints, place: int, child: int, parent: int, state: int) -> None:
    """Set one row of an array of arcs, without allocating."""
    arcs[place, 0] = child
    arcs[place, 1] = parent
    arcs[place, 2] = state
