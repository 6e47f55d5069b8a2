"""Remembers the valid feeders that annealing visits, for `recombine`.

The pool is a hash table of fixed size. A feeder's key is the exclusive or of a random code for each of its turbines and
of its link to the substation (Zobrist hashing). Of the feeders with the same key, only the cheapest is kept.

Invariant: a slot's links and price are always written together, from one feeder. So a clash of keys or a full table
can lose a feeder, but never makes a wrong one.
"""

import numpy as np
from numpy.random import Generator

from wfkit.kernel import kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads
from wfkit.solvers.search.cooling import LEAST_GAIN
from wfkit.solvers.search.data import head_of
from wfkit.solvers.search.parameters import Recombining

PROBED_SLOTS = 8  # A feeder that finds no free slot among so many replaces the one in the last.


class Pool:
    """The feeders of one instance. Each is a row of (turbine, parent) pairs, filled up with -1."""

    def __init__(self, instance: Instance, rng: Generator) -> None:
        width = instance.most_per_feeder
        n_slots = min(Recombining.most_feeders, 64 * instance.n_turbines**2, Recombining.most_links // width)
        self._n_turbines = instance.n_turbines
        self._codes = rng.integers(1, 2**62, instance.n_nodes)
        self._keys = np.zeros(n_slots, dtype=int)  # 0 for a free slot
        self._prices = np.zeros(n_slots)
        self._links = np.zeros((n_slots, width, 2), dtype=np.int16)

    def add(self, turbines: Ints, parents: Ints, costs: Floats) -> None:
        """Store each valid feeder, unless a cheaper one on the same turbines and link to the substation is known.

        Args:
            turbines: those of an anneal's region.
            parents, costs: rows of its `AnnealLog`.
        """
        _store(turbines, parents, costs, self._codes, self._n_turbines, self._keys, self._prices, self._links)

    def feeders(self, parent: Ints, costs: Floats, turbines: Ints) -> tuple[np.ndarray, Floats, int]:
        """The feeders that a region of a layout has, and all stored ones that could replace them.

        Args:
            parent: the layout, which must be valid.
            costs: by turbine, its share of the layout's cost.
            turbines: those of the region.

        Returns:
            The feeders, the present ones first; their prices; and how many are present.
        """
        # The values that a usable feeder's pairs may have: the region's turbines, the substations in use, and -1.
        opened = parent[parent >= self._n_turbines] & NODE_MASK
        is_usable = np.zeros(2 * CLOSED, dtype=bool)
        is_usable[np.r_[turbines, opened, opened + CLOSED, -1]] = True
        stored = np.flatnonzero(self._keys)
        stored = stored[is_usable[self._links[stored]].all(axis=(1, 2))]

        own_heads, feeder_of = np.unique(heads(parent)[turbines], return_inverse=True)
        present = np.full((len(own_heads), *self._links.shape[1:]), -1, dtype=np.int16)
        for feeder, pairs in enumerate(present):
            members = turbines[feeder_of == feeder]
            pairs[: len(members)] = np.column_stack([members, parent[members]])
        prices = np.r_[np.bincount(feeder_of, costs[turbines]), self._prices[stored]]
        return np.concatenate([present, self._links[stored]]), prices, len(present)


@kernel
def _store(
    turbines: Ints,
    parents: Ints,
    costs: Floats,
    codes: Ints,
    n_turbines: int,
    keys: Ints,
    prices: Floats,
    links: np.ndarray,
) -> None:
    """Put the feeders of each snapshot into the table of `keys`, `prices` and `links`."""
    # By turbine. A feeder's key, its cost and the first of its chain of members are held at its head.
    parent, key, first_member, next_member = np.empty((4, n_turbines), np.int64)
    cost = np.empty(n_turbines)

    for snapshot in range(len(parents)):
        # Begin each key with the turbine's link, and then add each turbine and its cost to its head.
        for place, turbine in enumerate(turbines):
            above = parents[snapshot, place]
            parent[turbine] = above
            cost[turbine] = 0.0
            first_member[turbine] = -1
            key[turbine] = codes[above & NODE_MASK] ^ (codes[turbine] >> 1) ^ (above & CLOSED)
        for place, turbine in enumerate(turbines):
            head = head_of(parent, turbine)
            key[head] ^= codes[turbine]
            cost[head] += costs[snapshot, place]
            next_member[turbine] = first_member[head]
            first_member[head] = turbine

        for head in turbines:
            if parent[head] < n_turbines or cost[head] == np.inf:
                continue
            slot = key[head] % (len(keys) - PROBED_SLOTS)
            for _ in range(PROBED_SLOTS - 1):
                if keys[slot] not in (0, key[head]):
                    slot += 1
            if keys[slot] != key[head] or cost[head] < prices[slot] - LEAST_GAIN:
                keys[slot] = key[head]
                prices[slot] = cost[head]
                links[slot] = -1
                member = first_member[head]
                for pair in links[slot]:
                    if member >= 0:
                        pair[0] = member
                        pair[1] = parent[member]
                        member = next_member[member]
