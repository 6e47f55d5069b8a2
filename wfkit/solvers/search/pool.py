"""Remembers the valid feeders that annealing visits, for `recombine`.

The pool is a hash table of fixed size. A feeder's key is the exclusive or of a random code for each of its turbines and
of its link to the substation (Zobrist hashing). Of the feeders with the same key, only the cheapest is kept.

Invariant: a slot's links and price are always written together, from one feeder. So a clash of keys or a full table
can lose a feeder, but never makes a wrong one.
"""

import numpy as np

from wfkit.kernel import kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads
from wfkit.solvers.search.annealer import Snapshots
from wfkit.solvers.search.cooling import LEAST_GAIN
from wfkit.solvers.search.parameters import RECOMBINING

PROBED_SLOTS = 8  # A feeder that finds no free slot among so many replaces the one in the last.


class Pool:
    """The feeders of one instance. Each is a row of (turbine, parent) pairs, filled up with -1."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        width = instance.most_per_feeder
        n_slots = min(RECOMBINING.most_feeders, 64 * instance.n_turbines**2, RECOMBINING.most_links // width)
        self._n_turbines = instance.n_turbines
        self._codes = rng.integers(1, 2**62, instance.n_nodes)
        self._keys = np.zeros(n_slots, dtype=np.int64)  # 0 for a free slot
        self._prices = np.zeros(n_slots)
        self._links = np.zeros((n_slots, width, 2), dtype=np.int16)

    def add(self, snapshots: Snapshots) -> None:
        """Store each valid feeder, unless a cheaper one on the same turbines and link to the substation is known."""
        _store(*snapshots, self._codes, self._n_turbines, self._keys, self._prices, self._links)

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
        is_usable = np.zeros(2 * CLOSED, dtype=np.bool_)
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
    """Put the feeders of `Snapshots` into the table of `keys`, `prices` and `links`."""
    # By turbine. The last four count only at a feeder's head.
    parent = np.empty(n_turbines, np.int64)
    head_of = np.empty_like(parent)
    key = np.empty_like(parent)
    slot_of = np.empty_like(parent)
    n_written = np.empty_like(parent)
    cost = np.empty(n_turbines)
    taken_in = np.full(len(keys), -1, np.int16)  # by slot, the last snapshot that wrote to it

    for snapshot in range(len(parents)):
        # Begin each key with the turbine's link, and then add each turbine and its cost to its head.
        for place, turbine in enumerate(turbines):
            above = parents[snapshot, place]
            parent[turbine] = above
            cost[turbine] = 0.0
            key[turbine] = codes[above & NODE_MASK] ^ (codes[turbine] >> 1) ^ (above & CLOSED)
        for place, turbine in enumerate(turbines):
            head = turbine
            while parent[head] < n_turbines:
                head = parent[head]
            head_of[turbine] = head
            key[head] ^= codes[turbine]
            cost[head] += costs[snapshot, place]

        # Give a slot to each valid feeder that is new or cheaper. Two of one snapshot must not get the same.
        for head in turbines:
            slot_of[head] = -1
            if parent[head] < n_turbines or cost[head] == np.inf:
                continue
            slot = key[head] % (len(keys) - PROBED_SLOTS)
            for _ in range(PROBED_SLOTS - 1):
                if keys[slot] != 0 and keys[slot] != key[head]:
                    slot += 1
            is_news = keys[slot] != key[head] or cost[head] < prices[slot] - LEAST_GAIN
            if is_news and taken_in[slot] != snapshot:
                taken_in[slot] = snapshot
                keys[slot] = key[head]
                prices[slot] = cost[head]
                links[slot] = -1
                slot_of[head] = slot
                n_written[head] = 0

        for turbine in turbines:
            head = head_of[turbine]
            slot = slot_of[head]
            if slot >= 0:
                links[slot, n_written[head], 0] = turbine
                links[slot, n_written[head], 1] = parent[turbine]
                n_written[head] += 1
