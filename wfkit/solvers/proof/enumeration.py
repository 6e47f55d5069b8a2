"""Whole feeders in the form that `cover` combines, and the list of all that a small farm has.

A ring is a string whose last turbine returns, and of a ring and its reverse one is kept.

Invariant: a feeder is dropped only for a fault of its own, which no layout can have. So every feeder of every layout
is listed.
"""

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.model.base import Floats, Ints
from wfkit.solvers.feeders import Shapes, price_feeders
from wfkit.solvers.instance import CLOSED, Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.parameters import CoverParameters, Work
from wfkit.solvers.proof.relaxation import usable_arcs
from wfkit.solvers.proof.tree_listing import TreeLister
from wfkit.solvers.search.exact_cover import Bits, bit_rows


class TooManyFeeders(Exception):  # noqa: N818
    """The feeders would take too much time or memory, so nothing is proven."""


class Feeders(NamedTuple):
    """Some feeders. The first index of each array is the feeder.

    Attributes:
        turbines: each after its parent, filled up with -1.
        parents: of those turbines, as a parent array has them.
        has: a bit for each of its turbines, and then for each of its links.
        excludes: what no other feeder may have beside it: its turbines, and the links that cross its own.
        takes: how much of each limit: the cables at each open substation and across each walkway, the turbines of each
            open substation, and last the load of each.
        price: the least that it costs.
        paid: for it by the duals by which it was listed, if any. The rest of its price is its reduced cost.
    """

    turbines: NDArray[np.int16]
    parents: NDArray[np.int16]
    has: Bits
    excludes: Bits
    takes: NDArray[np.int32]
    price: Floats
    paid: Floats

    def take(self, which: np.ndarray) -> "Feeders":
        """A copy of the feeders with these indices, or under this mask."""
        return Feeders._make(field[which] for field in self)

    def parent_array(self) -> Ints:
        """Each turbine's parent, if the feeders cover the farm."""
        is_turbine = self.turbines >= 0
        return self.parents[is_turbine][self.turbines[is_turbine].argsort()].astype(np.int64)


class Enumeration:
    """Makes `Feeders` for one set of open substations.

    Args:
        ends: of the links that they may have, a row each. They are admitted to the table.
        spend: counts work, in estimated seconds.

    Attributes:
        room: how much there is of each limit in `Feeders.takes`.
        allowed: by [child, parent], whether it is one of `ends` and keeps its clearance.
        link_bit: by pair of nodes, the bit of their link; or -1.
        crosses: by pair of bits, whether they are links that cross.
    """

    def __init__(
        self, instance: Instance, table: LinkTable, opened: Sequence[int], ends: Ints, spend: Callable[[float], None]
    ) -> None:
        self._spend = spend
        self._instance = instance
        self._opened = opened = list(opened)
        self.room = np.r_[
            instance.max_feeders[opened],
            instance.max_cables,
            instance.max_turbines[opened],
            [np.inf] * len(opened),
        ]
        table.admit(ends)
        self.allowed = np.zeros_like(table.barred)
        self.allowed[*ends.T] = ~table.barred[*ends.T]
        links = np.argwhere(np.triu(self.allowed | self.allowed.T))

        # The bits are those of the turbines, those of the links, and one for the filling -1 that no set has.
        first = instance.n_turbines
        n_bits = first + len(links) + 1
        low, high = links.T
        self.link_bit = np.full(table.barred.shape, -1)
        self.link_bit[low, high] = self.link_bit[high, low] = range(first, n_bits - 1)
        self.crosses = np.zeros((n_bits, n_bits), bool)
        if instance.no_crossings:
            one, other = first + table.crossings(links).T
            self.crosses[one, other] = self.crosses[other, one] = True
        self._only = bit_rows(np.eye(n_bits, n_bits - 1, dtype=bool))  # by bit, the set of that bit alone
        self._crossing = bit_rows(self.crosses[:, :-1])  # by the bit of a link, the links that cross it
        walkways = instance.walkways
        cables = np.hstack([high[:, None] == opened, (walkways[:, low] != walkways[:, high]).T])
        self._cables = np.pad(cables, ((first, 1), (0, 0)))  # by [bit, limit], whether the link counts

    def feeders(self, arcs: Ints, price: Floats, paid: Floats, is_ring: bool = False) -> Feeders:
        """Those of some trees, or of the rings that close some strings, that keep the rules.

        Args:
            arcs: by [feeder, place], as `Trees` orders them.
            price: by feeder. If the instance `judges_feeders`, the judge's price replaces it.
            paid: by feeder.
        """
        instance = self._instance
        turbines, parents, _ = arcs.T.astype(np.int16).transpose(0, 2, 1)
        is_turbine = turbines >= 0
        size = is_turbine.sum(axis=1)
        load = instance.demand[turbines].sum(axis=1, where=is_turbine)
        home = parents[:, 0]
        links = self.link_bit[turbines, parents]
        keeps = (size >= instance.least_per_feeder) & (load <= instance.capacity)
        keeps &= (self.allowed[turbines, parents] == is_turbine).all(axis=1)
        if is_ring:
            tail = turbines[np.arange(len(size)), size - 1]
            links = np.column_stack([links, self.link_bit[tail, home]])
            keeps &= self.allowed[tail, home] & (turbines[:, 0] <= tail)
        for turbine, other in instance.fixed_links:  # The feeder that has the turbine must have its fixed link.
            has_link = (links == self.link_bit[turbine, other]).any(axis=1, where=links >= 0)
            keeps &= has_link | (turbines != turbine).all(axis=1)

        own_turbines = _union(self._only, turbines)
        own_links = _union(self._only, links)
        crossed = _union(self._crossing, links)
        is_home = home[:, None] == self._opened
        takes = np.hstack([self._cables[links].sum(axis=1), is_home * size[:, None], is_home * load[:, None]])
        keeps &= ~(own_links & crossed).any(axis=1) & (takes <= self.room).all(axis=1)
        has = own_turbines | own_links
        excludes = own_turbines | crossed
        feeders = Feeders(turbines, parents, has, excludes, takes.astype(np.int32), price, paid).take(keeps)
        self._spend(Work.long_call_s + links.size * (Work.feeder_link_s + Work.kernel_step_s * has.shape[1]))

        if instance.judges_feeders and keeps.any():
            nodes = np.column_stack([feeders.parents[:, 0], feeders.turbines]).astype(np.int64)
            above = (feeders.parents[:, :, None] == nodes[:, None]).argmax(axis=2) * (feeders.turbines >= 0)
            prices = price_feeders(
                instance, Shapes(nodes, np.pad(above, ((0, 0), (1, 0))), np.full(len(nodes), is_ring))
            )
            self._spend(prices.work_s)
            feeders = feeders._replace(price=prices.bound).take(prices.bound < np.inf)
        if is_ring and instance.mixed:
            feeders.parents[:, 0] += CLOSED
        return feeders


def all_feeders(
    instance: Instance, table: LinkTable, opened: Sequence[int]
) -> Generator[float, None, tuple[Feeders, Floats]]:
    """List all feeders at these substations that keep the rules. They have prices if the instance `judges_feeders`.

    Yields:
        The work of each step, in estimated seconds.

    Returns:
        The feeders, and the room of their limits.

    Raises:
        TooManyFeeders: if they pass the limits of `CoverParameters`.
    """
    n_turbines = instance.n_turbines
    work: list[float] = []
    enumeration = Enumeration(instance, table, opened, np.argwhere(usable_arcs(instance, table, opened)), work.append)

    # Each turbine counts as a load of 1 here, since unequal ratings can make very many loads.
    sizes = np.arange(1, instance.most_per_feeder + 1)
    costs = np.where(enumeration.allowed[:n_turbines].T, 0, np.inf)[:, None].repeat(len(sizes), axis=1)
    lister = TreeLister(instance, costs, sizes, np.ones(n_turbines, int), (enumeration.link_bit, enumeration.crosses))
    trees = lister.within(np.inf, CoverParameters.listing_effort)
    yield Work.long_call_s + Work.step_s * trees.steps
    if not trees.is_complete:
        raise TooManyFeeders

    parts = []
    n_bytes = 0
    for batch in np.array_split(trees.arcs, len(trees.arcs) // CoverParameters.batch + 1):
        free = np.zeros(len(batch))
        for is_ring in [False, True] if instance.mixed else [instance.ring]:
            parts.append(enumeration.feeders(lister.arcs[batch], free, free, is_ring))
            n_bytes += sum(field.nbytes for field in parts[-1])
        if n_bytes > CoverParameters.max_bytes:
            raise TooManyFeeders
        yield sum(work)
        work.clear()
    return Feeders._make(map(np.concatenate, zip(*parts, strict=True))), enumeration.room


def _union(sets: Bits, indices: Ints) -> Bits:
    """By row of `indices`, the union of the sets that it names."""
    union = sets[indices[:, 0]]
    for column in indices.T[1:]:
        union |= sets[column]
    return union
