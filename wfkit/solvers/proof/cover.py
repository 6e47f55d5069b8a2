"""Whether a small farm has any layout at all: every possible feeder is listed, and an exact cover combines them.

A relaxation sees little of what crossings and clearance rule out together, as on an exact grid. It sees even less
of the dearer cables that a feeder may need, so where those matter, the cover also finds the cheapest layout.
"""

import math
from collections.abc import Generator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfkit.model.base import Floats, Ints
from wfkit.solvers.feeders import Shapes, price_feeders
from wfkit.solvers.instance import CLOSED, Instance
from wfkit.solvers.links import LinkTable
from wfkit.solvers.search.exact_cover import bit_rows, exact_cover

MOST_NODES = 64
MOST_BYTES = 100_000_000  # of feeders
MOST_PRICED = 400_000  # feeders of the largest size
PRICED_AT_ONCE = 2000  # feeders; the proof can be halted between such batches
EFFORT = 50_000_000
Bits = NDArray[np.uint64]


class TooManyFeeders(Exception):  # noqa: N818
    """The question stays open."""


class Feeders(NamedTuple):
    """One row each. There is a bit for each node, then one for each link."""

    nodes: NDArray[np.int8]  # the substation, then the turbines in the order of their parents; filled up with -1
    above: NDArray[np.int8]  # the place in `nodes` of each one's parent
    has: Bits
    excludes: Bits  # its turbines, and the links that cross its own
    takes: NDArray[np.int32]  # of each limit; the load is first
    price: Floats  # the least that it costs, where feeders can need dearer cables

    def take(self, rows: np.ndarray) -> "Feeders":
        return Feeders(*(part[rows] for part in self))


def _joined(parts: list[Feeders]) -> Feeders:
    return Feeders(*map(np.concatenate, zip(*parts, strict=True)))


class Cover:
    def __init__(self, instance: Instance, table: LinkTable) -> None:
        self.instance, self._table = instance, table
        table.admit(np.argwhere(~table.barred))
        self._allowed = ~table.barred
        self._bit = instance.n_nodes + table.number
        size = instance.n_nodes + len(table.ends)
        crossing = np.zeros((size, size), dtype=np.bool_)
        if instance.no_crossings:
            links = np.flatnonzero((self._allowed | self._allowed.T)[tuple(table.ends.T)])
            one, other = instance.n_nodes + links[table.crossings(table.ends[links])].T
            crossing[one, other] = crossing[other, one] = True
        self._own, self._crossed = bit_rows(np.eye(size, dtype=np.bool_)), bit_rows(crossing)

    def steps(self) -> Generator[float, None, Ints | None]:
        """Yields the work of each step. Returns the parents of a layout, or None if none exists."""
        instance = self.instance
        for opened in combinations(instance.substations, instance.max_open):
            yield 1e-5
            if instance.fixed_substations <= set(opened) and instance.can_serve(opened):
                parent = yield from self._on(list(opened))
                if parent is not None:
                    return parent
        return None

    @staticmethod
    def can_price(instance: Instance, opened: Sequence[int]) -> bool:
        if instance.n_nodes > MOST_NODES:
            return False
        size = instance.most_per_feeder
        shapes = size ** (size - 1) if instance.branched else math.factorial(size) * (1 + instance.mixed)
        return math.comb(instance.n_turbines, size) * shapes * len(opened) <= MOST_PRICED

    def cheapest(self, feeders: Feeders, most_loads: Sequence[int], ceiling: float) -> tuple[float, Ints | None, float]:
        """The cheapest combination of the feeders that gives no open substation more than its entry of `most_loads`.

        Returns:
            A bound on its cost, which is 0 if that is too much work; its solution, if that is below `ceiling`; and the
            work done.
        """
        items = feeders.nodes[:, 1:].astype(np.int64)
        prices = feeders.price
        share = np.r_[np.full(self.instance.n_turbines, np.inf), 0.0]  # the least that each turbine costs
        np.minimum.at(share, items, np.where(items < 0, 0, (prices / (items >= 0).sum(axis=1))[:, None]))
        if not share.sum() < ceiling:
            return ceiling, None, 1e-4
        reduced = prices - share[items].sum(axis=1)
        order = np.argsort(reduced, kind="stable")
        feeders = feeders.take(order)
        loads = feeders.takes[:, :1] * (feeders.nodes[:, :1] == self._opened)
        takes = np.hstack([feeders.takes[:, 1:], loads]).astype(float, order="C")
        rows, work = exact_cover(
            items[order],
            feeders.has,
            feeders.excludes,
            takes,
            np.r_[self._room[1:], most_loads],
            feeders.price,
            reduced[order],
            float(share.sum()),
            float(ceiling),
            10 * EFFORT,
        )
        bound = min(ceiling, feeders.price[rows].sum() - 1e-6) if len(rows) else ceiling
        parent = self._parents(feeders, rows) if len(rows) else None
        return bound if work < 10 * EFFORT else 0.0, parent, 1e-4 + 1e-6 * len(prices) + 2e-9 * work

    def usable(self, opened: list[int]) -> Generator[float, None, Feeders]:
        """Yields the work of each step. Returns all feeders on these substations that keep the rules."""
        feeders = yield from self._list(opened)
        for a, b in self.instance.fixed_links:
            feeders = feeders.take(self._holds(feeders.has, self._bit[a, b]) | ~self._holds(feeders.has, a))
        return feeders

    def _on(self, opened: list[int]) -> Generator[float, None, Ints | None]:
        instance = self.instance
        feeders = yield from self.usable(opened)
        feeders = feeders.take(np.argsort((feeders.nodes < 0).sum(axis=1), kind="stable"))
        most = instance.max_feeders[opened].sum() // (2 if instance.ring else 1)
        rows = yield from self._combine(
            feeders, np.arange(len(feeders.has)), instance.n_turbines, self._room[1:], int(most)
        )
        return None if rows is None else self._parents(feeders, np.array(rows))

    def _parents(self, feeders: Feeders, rows: Ints) -> Ints:
        instance = self.instance
        parent = np.empty(instance.n_turbines, dtype=np.int64)
        for nodes, above, closed in zip(
            feeders.nodes[rows], feeders.above[rows], self._closed(feeders)[rows], strict=True
        ):
            places = np.flatnonzero(nodes >= 0)[1:]
            parent[nodes[places]] = nodes[above[places]]
            parent[nodes[1]] += CLOSED * bool(instance.mixed and closed)
        return parent

    def _closed(self, feeders: Feeders) -> np.ndarray:
        return feeders.takes[:, 1 : 1 + len(self._opened)].sum(axis=1) == 2

    def _finished(self, grown: Feeders, size: int) -> Generator[float, None, Feeders]:
        """Those of the trees, strings or rings on these links that keep the rules for a whole feeder."""
        instance = self.instance
        grown = grown.take(np.arange(len(grown.has) * (size >= instance.least_per_feeder)))
        feeders = _joined([grown] * (not instance.ring) + ([self._close(grown, size)] if instance.has_rings else []))
        if not instance.problem.ties_cables:
            return feeders
        shapes = Shapes(feeders.nodes.astype(np.int64), feeders.above.astype(np.int64), self._closed(feeders))
        for first in range(0, len(feeders.price), PRICED_AT_ONCE):
            rows = slice(first, first + PRICED_AT_ONCE)
            prices = price_feeders(instance, Shapes._make(part[rows] for part in shapes))
            feeders.price[rows] = prices.bound
            yield prices.work_s
        return feeders.take(np.isfinite(feeders.price))

    def _holds(self, bits: Bits, bit: int | Ints) -> np.ndarray:
        word = self._own.argmax(axis=1)[bit]
        return bits[np.arange(len(bits)), word] & self._own[bit, word] != 0

    def _list(self, opened: list[int]) -> Generator[float, None, Feeders]:
        """Grow feeders a turbine at a time, each in one order only: breadth first, and siblings by number."""
        instance, count = self.instance, len(opened)
        self._opened = np.array(opened)
        self._room = np.r_[
            instance.capacity, instance.max_feeders[opened], instance.max_turbines[opened], instance.max_cables
        ].astype(float)
        nodes = np.full((count, instance.most_per_feeder + 1), -1, dtype=np.int8)
        nodes[:, 0] = opened
        bits = np.zeros((count, self._own.shape[1]), dtype=np.uint64)
        takes = np.zeros((count, len(self._room)), dtype=np.int32)
        level = Feeders(nodes, np.zeros_like(nodes), bits, bits, takes, np.zeros(count))
        row_bytes = sum(part[0].nbytes for part in level)
        found, held = [], 0
        for size in range(1, instance.most_per_feeder + 1):
            growing = [level.take(np.arange(0))]
            for place in range(1, size) if instance.branched and size > 1 else [size - 1]:
                for turbine in range(instance.n_turbines):
                    grown = self._grow(level, size, place, turbine)
                    found.append((yield from self._finished(grown, size)))
                    growing += [grown] * (size < instance.most_per_feeder)
                    held += len(found[-1].has)
                    if (held + sum(len(part.has) for part in growing)) * row_bytes > MOST_BYTES:
                        raise TooManyFeeders
                    yield 3e-4 + 3e-8 * len(level.has) + 3e-7 * len(grown.has)
            level = _joined(growing)
        return _joined(found)

    def _grow(self, level: Feeders, size: int, place: int, turbine: int) -> Feeders:
        """The feeders with `turbine` hung on the node at `place`."""
        last = level.above[:, size - 1]
        fits = (last < place) | ((last == place) & (level.nodes[:, size - 1] < turbine)) | (size == 1)
        fits &= self._allowed[turbine, level.nodes[:, place]] & ~self._holds(level.has, turbine)
        fits &= ~self._holds(level.excludes, self._bit[turbine, level.nodes[:, place]])
        if place:
            fits &= (level.above[:, 1:size] == place).sum(axis=1) < self.instance.max_degree - 1
        grown = level.take(fits)
        grown.nodes[:, size], grown.above[:, size] = turbine, place
        grown.has[:] |= self._own[turbine]
        grown.excludes[:] |= self._own[turbine]
        grown.takes[:, 0] += self.instance.demand[turbine]
        grown.takes[:, 1 + len(self._opened) : 1 + 2 * len(self._opened)] += grown.nodes[:, :1] == self._opened
        return self._lay(grown, grown.nodes[:, size], grown.nodes[:, place])

    def _close(self, level: Feeders, size: int) -> Feeders:
        """The strings whose tails can return. Of a ring and its reverse, one is kept."""
        home, head, tail = level.nodes[:, [0, 1, size]].T
        rings = level.take(
            (head <= tail) & self._allowed[tail, home] & ~self._holds(level.excludes, self._bit[tail, home])
        )
        return self._lay(rings, rings.nodes[:, size], rings.nodes[:, 0])

    def _lay(self, feeders: Feeders, turbine: np.ndarray, parent: np.ndarray) -> Feeders:
        """Add a link to each feeder, and keep those that stay within the limits."""
        walkways, count = self.instance.walkways, len(self._opened)
        feeders.has[:] |= self._own[self._bit[turbine, parent]]
        feeders.excludes[:] |= self._crossed[self._bit[turbine, parent]]
        feeders.takes[:, 1 : 1 + count] += parent[:, None] == self._opened
        feeders.takes[:, 1 + 2 * count :] += (walkways[:, turbine] != walkways[:, parent]).T
        return feeders.take((feeders.takes <= self._room).all(axis=1))

    def _combine(
        self, feeders: Feeders, rows: Ints, left: int, room: Floats, most: int
    ) -> Generator[float, None, list[int] | None]:
        """At most `most` of `rows` that cover the `left` turbines; None if there are none.

        What `exact_cover` cannot settle in one go is split by the feeder of the turbine that has the fewest.
        """
        if not left:
            return []
        items, has = feeders.nodes[rows, 1:].astype(np.int64, order="C"), feeders.has[rows]
        takes = feeders.takes[rows, 1:].astype(float, order="C")
        options = np.bincount(items[items >= 0])
        yield 1e-4 + 3e-7 * len(rows)
        if np.count_nonzero(options) < left or most * np.count_nonzero(items[0] >= 0) < left:
            return None
        items = np.r_[np.cumsum(options > 0) - 1, -1][items]
        ones = np.ones(len(rows))
        chosen, work = exact_cover(items, has, feeders.excludes[rows], takes, room, ones, ones, 0.0, most + 0.5, EFFORT)
        yield 2e-9 * work
        if len(chosen) or work < EFFORT:
            return rows[chosen].tolist() or None
        for place in np.flatnonzero((items == options[options > 0].argmin()).any(axis=1)):
            spare, size = room - takes[place], np.count_nonzero(items[place] >= 0)
            rest = np.flatnonzero(has[:, 0] & feeders.excludes[rows[place], 0] == 0)
            rest = rest[~(has[rest] & feeders.excludes[rows[place]]).any(axis=1) & (takes[rest] <= spare).all(axis=1)]
            yield 2e-8 * len(rows)
            others = yield from self._combine(feeders, rows[rest], left - int(size), spare, most - 1)
            if others is not None:
                return [int(rows[place]), *others]
        return None
