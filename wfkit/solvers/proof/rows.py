"""The constraints of the relaxation: the turbines' equations, limits, cuts and branches.

Column generation must know a row's coefficient for columns that do not exist yet. So a row is stored as a rule, and
there are only two kinds: over a set of nodes, or over a short list of arcs. Pricing understands both, which lets any
equation, limit, cut or branch that is written in them be added without a change to the pricing.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.vectors import Lists, grouped, places
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.states import States

MAX_ARCS = 32  # in one row
PERMANENT = "permanent"  # the tag of a row that is never dropped

Entries = tuple[Ints, Ints, Floats]  # the row, column and value of each coefficient, in order of column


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
        idle_solves: in how many of the last solves the row was slack.
    """

    members: Bools
    as_child: Floats
    as_parent: Floats
    arcs: Ints
    lower: Floats
    upper: Floats
    tag: np.ndarray
    idle_solves: Ints

    def take(self, which: np.ndarray) -> "Rows":
        """A copy of the rows with these indices, or under this mask."""
        return Rows._make(field[which] for field in self)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.lower)

    @property
    def is_cut(self) -> Bools:
        """By row, whether it is a cut that may be dropped."""
        return self.tag == None  # noqa: E711


def join(parts: Iterable[Rows]) -> Rows:
    """All rows of one or more parts, in order."""
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))


def true_places(table: Bools, axis: int) -> Lists:
    """For axis 0, the true columns of each row of a table; for axis 1, the true rows of each column."""
    indices = np.divmod(np.flatnonzero(table), table.shape[1])
    first, order = grouped(indices[axis], table.shape[axis])
    return Lists(first, indices[1 - axis][order])


class RowMaker(NamedTuple):
    """Makes rows for an instance and its states. The arguments of its methods are the attributes of `Rows`."""

    instance: Instance
    states: States

    def over_sets(
        self,
        sets: ArrayLike,
        as_child: ArrayLike = 0,
        as_parent: ArrayLike = 0,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        tag: Hashable = None,
    ) -> Rows:
        """Set rows. `sets` has their nodes by [row, place], which may repeat. The rest is by row, or alike for all."""
        sets = np.asarray(sets)
        count = len(sets)
        members = np.zeros((count, self.instance.n_nodes), bool)
        members[np.arange(count)[:, None], sets] = True
        tags = np.empty(count, object)
        tags.fill(tag)  # `np.full` would unpack a tuple.
        by_state = count, len(self.states.load)
        return Rows(
            members=members,
            as_child=np.full(by_state, as_child, float),
            as_parent=np.full(by_state, as_parent, float),
            arcs=np.full((count, MAX_ARCS), -1),
            lower=np.full(count, lower, float),
            upper=np.full(count, upper, float),
            tag=tags,
            idle_solves=np.zeros(count, int),
        )

    def over_arcs(self, arcs: ArrayLike, lower: float = -np.inf, upper: float = np.inf, tag: Hashable = None) -> Rows:
        """Arc rows. `arcs` has a child and a parent by [row, place]."""
        child, parent = np.moveaxis(np.array(arcs), -1, 0)
        rows = self.over_sets(np.hstack([child, parent]), 0, 0, lower, upper, tag)
        rows.arcs[:, : child.shape[1]] = child * self.instance.n_nodes + parent
        return rows

    def over_links(self, links: ArrayLike, lower: float = -np.inf, upper: float = np.inf, tag: Hashable = None) -> Rows:
        """Rows that count links in either direction. `links` has their ends by [row, place]."""
        return self.over_arcs(np.hstack([links, np.flip(links, -1)]), lower, upper, tag)

    def limits(self, opened: Sequence[int], balances_loads: bool) -> Rows:
        """The rows of the problem itself. The first say, by turbine, that it has one arc to a parent.

        The numbers of equations are Cerveira et al.'s (2021).

        Args:
            opened: the open substations.
            balances_loads: whether the turbines' loads need equations. A whole feeder balances its own.
        """
        instance, states = self
        n_turbines = instance.n_turbines
        over_sets = self.over_sets
        turbines = np.arange(n_turbines)[:, None]
        rows = [over_sets(turbines, ~states.is_return, 0, 1, 1)]
        if balances_loads:  # Eq. 19
            for as_child, as_parent in zip(states.in_child, states.in_parent, strict=True):
                rows.append(over_sets(turbines, as_child[states.kind[:n_turbines]], as_parent, 0, 0))

        possible_feeders = 2 * n_turbines if instance.has_rings else n_turbines
        for node in opened:
            at_substation = partial(over_sets, [[node]], 0)
            if instance.min_open > 1:  # A layout that leaves it idle belongs to a smaller choice, or breaks the limit.
                rows.append(at_substation(1, lower=instance.bays_per_feeder))
            if instance.max_feeders[node] < possible_feeders:  # Eq. 17
                rows.append(at_substation(1, upper=instance.max_feeders[node]))
            if instance.max_turbines[node] < n_turbines:
                rows.append(at_substation(states.turbines, upper=instance.max_turbines[node]))
            if instance.has_rings and len(opened) > 1:  # As many rings return to a substation as leave it.
                rows.append(at_substation(np.where(states.is_return, -1, 1) * states.in_ring, 0, 0))
        for inside, max_cables in zip(instance.walkways, instance.max_cables, strict=True):  # Eq. 22
            rows.append(over_sets(inside.nonzero(), 1, 1, upper=max_cables))
        rows += [self.over_links([[link]], lower=1) for link in instance.fixed_links]
        limits = join(rows)
        limits.tag.fill(PERMANENT)
        return limits


def coefficients(states: States, rows: Rows, columns: Ints) -> Entries:
    """The coefficients of some columns in some rows. That of a column is the sum of those of its arcs."""
    rows_of = true_places(rows.members, 1)
    room = np.diff(rows_of.first)[columns[:, :, :2]].sum()
    return _coefficients(states, rows.members, rows.as_child, rows.as_parent, rows.arcs, rows_of, columns.copy(), room)


@kernel
def _coefficients(
    states: States,
    members: Bools,
    as_child: Floats,
    as_parent: Floats,
    listed: Ints,
    rows_of: Lists,
    columns: Ints,
    room: int,
) -> Entries:
    """Looks only at the rows of which an end of an arc is a member, which are at most `room` in all."""
    at_row = np.empty(room, np.int64)
    at_column = np.empty_like(at_row)
    values = np.zeros(room)
    last_entry = np.full(len(members), -1)  # by row
    found = 0
    for column, arcs in enumerate(columns):
        first_entry = found
        for child, parent, state in arcs:
            if child < 0:
                break
            for end in (child, parent):
                for place in places(rows_of, end):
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
                        if last_entry[row] < first_entry:
                            last_entry[row] = found
                            at_row[found] = row
                            at_column[found] = column
                            found += 1
                        values[last_entry[row]] += value
    return at_row[:found], at_column[:found], values[:found]


@inlined
def is_doubled(states: States, child: int, parent: int, state: int) -> bool:
    """Whether the arc makes a ring of one turbine, so that its return lays the same link and counts for both."""
    return parent >= states.n_turbines and states.is_ring_end[states.kind[child], state]


@inlined
def write_arc(arcs: Ints, place: int, child: int, parent: int, state: int) -> None:
    """Set one row of an array of arcs, without allocating."""
    arcs[place, 0] = child
    arcs[place, 1] = parent
    arcs[place, 2] = state
