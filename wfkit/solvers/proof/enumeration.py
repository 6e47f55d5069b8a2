"""Every possible feeder of a small farm, for `cover` to combine.

Feeders grow a turbine at a time, all of one size together. Each tree is grown in one order only, which is breadth
first with siblings by number. A ring is a string whose last turbine returns, and of a ring and its reverse one is kept.

Invariant: a partial feeder is dropped only for a fault that no further turbine could mend: a barred link, a crossing,
or too much of some limit. So every feeder of every layout is listed.
"""

from collections.abc import Generator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.feeders import Shapes, price_feeders
from wfkit.solvers.instance import CLOSED, Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.proof.parameters import CoverParameters, Work
from wfkit.solvers.search.exact_cover import bit_rows

Bits = NDArray[np.uint64]  # a set in each row, with a bit for each node and then one for each link


class TooManyFeeders(Exception):  # noqa: N818
    """The feeders would take too much memory, so nothing is proven."""


class Feeders(NamedTuple):
    """Some feeders. The first index of each array is the feeder.

    Attributes:
        nodes: the substation, and then the turbines in the order of their parents; filled up with -1.
        above: for each entry of `nodes`, the place of its parent there.
        has: its turbines and its links.
        excludes: what no other feeder may have beside it: its turbines, and the links that cross its own.
        load: of all its turbines.
        takes: how much of each limit: the cables at each open substation, the turbines of each, and the cables across
            each walkway.
        price: the least that it costs, if the instance `judges_feeders`; otherwise 0.
    """

    nodes: NDArray[np.int8]
    above: NDArray[np.int8]
    has: Bits
    excludes: Bits
    load: NDArray[np.int32]
    takes: NDArray[np.int32]
    price: Floats

    def take(self, which: np.ndarray) -> "Feeders":
        """A copy of the feeders with these indices, or under this mask."""
        return Feeders._make(field[which] for field in self)


def _join(parts: list[Feeders]) -> Feeders:
    return Feeders._make(map(np.concatenate, zip(*parts, strict=True)))


class Enumeration:
    """Lists feeders for one set of open substations after another. It admits every link to the table.

    Attributes:
        opened: the substations of the last call of `feeders`.
        room: how much there is of each limit in `Feeders.takes`, for those substations.
    """

    def __init__(self, instance: Instance, table: LinkTable) -> None:
        self.instance = instance
        table.admit(np.argwhere(~table.barred))
        self._allowed = allowed = ~table.barred
        self._link_bit = instance.n_nodes + table.number  # by the link's ends
        n_bits = instance.n_nodes + len(table.ends)
        crosses = np.zeros((n_bits, n_bits), bool)
        if instance.no_crossings:
            links = np.flatnonzero((allowed | allowed.T)[*table.ends.T])
            one, other = instance.n_nodes + links[table.crossings(table.ends[links])].T
            crosses[one, other] = crosses[other, one] = True
        self._only = bit_rows(np.eye(n_bits, dtype=bool))  # by bit, the set of that bit alone
        self._crossing = bit_rows(crosses)  # by the bit of a link, the links that cross it

    def feeders(self, opened: list[int]) -> Generator[float, None, Feeders]:
        """List all feeders at these substations that keep the rules.

        Yields:
            The work of each step, in estimated seconds.

        Raises:
            TooManyFeeders: if they pass `CoverParameters.max_bytes`.
        """
        instance = self.instance
        max_size = instance.most_per_feeder
        self.opened = opened
        self.room = np.r_[instance.max_feeders[opened], instance.max_turbines[opened], instance.max_cables]
        partial = self._bare_substations()
        feeder_bytes = sum(field[0].nbytes for field in partial)
        finished = []
        n_finished = 0
        for size in range(1, max_size + 1):
            larger = [partial.take(np.arange(0))]
            # The substation has one child. In a string, only the last turbine gets another.
            places = range(1, size) if instance.branched and size > 1 else [size - 1]
            for place, turbine in product(places, range(instance.n_turbines)):
                grown = self._grow(partial, size, place, turbine)
                finished.append((yield from self._finish(grown, size)))
                n_finished += len(finished[-1].has)
                if size < max_size:
                    larger.append(grown)
                if (n_finished + sum(len(part.has) for part in larger)) * feeder_bytes > CoverParameters.max_bytes:
                    raise TooManyFeeders
                yield Work.growth_s + Work.feeder_test_s * len(partial.has) + Work.feeder_copy_s * len(grown.has)
            partial = _join(larger)

        feeders = _join(finished)
        for turbine, other in instance.fixed_links:  # The feeder that has the turbine must have its fixed link.
            has_link = self._contains(feeders.has, self._link_bit[turbine, other])
            feeders = feeders.take(has_link | ~self._contains(feeders.has, turbine))
        return feeders

    def parents(self, feeders: Feeders) -> Ints:
        """Each turbine's parent, in feeders that cover the farm."""
        parent = np.empty(self.instance.n_turbines, np.int64)
        for nodes, above, is_ring in zip(feeders.nodes, feeders.above, self._is_ring(feeders), strict=True):
            places = np.flatnonzero(nodes >= 0)[1:]
            parent[nodes[places]] = nodes[above[places]]
            if self.instance.mixed and is_ring:
                parent[nodes[1]] += CLOSED
        return parent

    def _bare_substations(self) -> Feeders:
        """A feeder without turbines at each open substation."""
        count = len(self.opened)
        nodes = np.full((count, self.instance.most_per_feeder + 1), -1, np.int8)
        nodes[:, 0] = self.opened
        nothing = np.zeros_like(self._only[:count])
        return Feeders(
            nodes=nodes,
            above=np.zeros_like(nodes),
            has=nothing,
            excludes=nothing,
            load=np.zeros(count, np.int32),
            takes=np.zeros((count, len(self.room)), np.int32),
            price=np.zeros(count),
        )

    def _is_ring(self, feeders: Feeders) -> Bools:
        """Only a ring has two cables at a substation."""
        return feeders.takes[:, : len(self.opened)].sum(axis=1) == 2

    def _contains(self, sets: Bits, bit: int | Ints) -> Bools:
        """Whether each set has the bit, or its own one of the bits."""
        word = self._only.argmax(axis=1)[bit]
        return (sets[np.arange(len(sets)), word] & self._only[bit, word]) != 0

    def _may_lay(self, feeders: Feeders, child: int | np.ndarray, parent: np.ndarray) -> Bools:
        """Whether each feeder's new link is allowed, and crosses none that it has."""
        return self._allowed[child, parent] & ~self._contains(feeders.excludes, self._link_bit[child, parent])

    def _grow(self, partial: Feeders, size: int, place: int, turbine: int) -> Feeders:
        """The feeders of `size` turbines that come of hanging `turbine` on the node at `place` of the partial ones."""
        instance = self.instance
        fits = self._may_lay(partial, turbine, partial.nodes[:, place]) & ~self._contains(partial.has, turbine)
        fits &= partial.load + instance.demand[turbine] <= instance.capacity
        if place:
            last_parent = partial.above[:, size - 1]
            is_next_sibling = (last_parent == place) & (partial.nodes[:, size - 1] < turbine)
            fits &= (last_parent < place) | is_next_sibling
            fits &= (partial.above[:, 1:size] == place).sum(axis=1) < instance.max_degree - 1

        grown = partial.take(fits)
        nodes, above, has, excludes, load, takes, _ = grown
        n_open = len(self.opened)
        nodes[:, size] = turbine
        above[:, size] = place
        has |= self._only[turbine]
        excludes |= self._only[turbine]
        load += instance.demand[turbine]
        takes[:, n_open : 2 * n_open] += nodes[:, :1] == self.opened
        return self._lay(grown, size, place)

    def _close(self, strings: Feeders, size: int) -> Feeders:
        """The rings that come of strings of `size` turbines. Of a ring and its reverse, the lower head is kept."""
        substation, head, tail = strings.nodes[:, [0, 1, size]].T
        return self._lay(strings.take((head <= tail) & self._may_lay(strings, tail, substation)), size, 0)

    def _lay(self, feeders: Feeders, child_place: int, parent_place: int) -> Feeders:
        """Add the link between two places to each feeder, in place. Returns those that stay within the limits."""
        nodes, _, has, excludes, _, takes, _ = feeders
        walkways = self.instance.walkways
        n_open = len(self.opened)
        child = nodes[:, child_place]
        parent = nodes[:, parent_place]
        link = self._link_bit[child, parent]
        has |= self._only[link]
        excludes |= self._crossing[link]
        takes[:, :n_open] += parent[:, None] == self.opened
        takes[:, 2 * n_open :] += (walkways[:, child] != walkways[:, parent]).T
        return feeders.take((takes <= self.room).all(axis=1))

    def _finish(self, grown: Feeders, size: int) -> Generator[float, None, Feeders]:
        """The trees, strings and rings that these partial feeders make, where they keep the rules for a whole one."""
        instance = self.instance
        if size < instance.least_per_feeder:
            return grown.take(np.arange(0))
        parts = [] if instance.ring else [grown]
        if instance.has_rings:
            parts.append(self._close(grown, size))
        feeders = _join(parts)
        if not instance.judges_feeders:
            return feeders

        shapes = Shapes(feeders.nodes.astype(np.int64), feeders.above.astype(np.int64), self._is_ring(feeders))
        for first in range(0, len(feeders.price), CoverParameters.batch):
            batch = slice(first, first + CoverParameters.batch)
            prices = price_feeders(instance, Shapes._make(field[batch] for field in shapes))
            feeders.price[batch] = prices.bound
            yield prices.work_s
        return feeders.take(np.isfinite(feeders.price))
