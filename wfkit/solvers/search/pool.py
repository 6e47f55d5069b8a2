"""Remembers the feeders that annealing visits."""

import numpy as np

from wfkit.kernel import kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import CLOSED, NODE_MASK, Instance, heads
from wfkit.solvers.search.annealer import Visit

SLOTS = 1 << 17


class Pool:
    """A feeder is a row of (turbine, parent) pairs, filled up with -1."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self.instance = instance
        self._codes = rng.integers(1, 2**62, instance.n_nodes)
        slots = min(SLOTS, 64 * instance.n_turbines**2, (1 << 23) // instance.most_per_feeder)
        self._keys, self._prices = np.zeros(slots, dtype=np.int64), np.zeros(slots)
        self._links = np.zeros((slots, instance.most_per_feeder, 2), dtype=np.int16)

    def add(self, visit: Visit) -> None:
        _harvest(*visit, self._codes, self.instance.n_turbines, self._keys, self._prices, self._links)

    def feeders(self, parent: Ints, costs: Floats, turbines: Ints) -> tuple[np.ndarray, Floats, int]:
        """The present feeders of `turbines`, then all that could replace them; the prices; how many are present."""
        inside = np.zeros(2 * CLOSED, dtype=np.bool_)
        opened = parent[parent >= self.instance.n_turbines] & NODE_MASK
        inside[turbines] = inside[opened] = inside[opened + CLOSED] = inside[-1] = True
        stored = np.flatnonzero(self._keys)
        stored = stored[inside[self._links[stored]].all(axis=(1, 2))]
        tops, feeder = np.unique(heads(parent)[turbines], return_inverse=True)
        own = np.full((len(tops), *self._links.shape[1:]), -1, dtype=np.int16)
        for row in range(len(tops)):
            members = turbines[feeder == row]
            own[row, : len(members)] = np.column_stack([members, parent[members]])
        prices = np.r_[np.bincount(feeder, costs[turbines]), self._prices[stored]]
        return np.concatenate([own, self._links[stored]]), prices, len(tops)


@kernel
def _harvest(
    turbines: Ints, parents: Ints, costs: Floats, codes: Ints, count: int, keys: Ints, prices: Floats, links: np.ndarray
) -> None:
    """Store each sound feeder, unless a cheaper one on the same turbines and link to the substation is known.

    The table is open-addressed; a feeder that finds no free slot nearby replaces the last one it tried.
    """
    parent, head = np.empty(count, np.int64), np.empty(count, np.int64)
    key, cost = np.empty(count, np.int64), np.empty(count)
    slot_of, filled = np.empty(count, np.int64), np.empty(count, np.int64)
    written = np.full(len(keys), -1, np.int16)
    for state in range(len(parents)):
        for place, turbine in enumerate(turbines):
            parent[turbine], cost[turbine] = parents[state, place], 0.0
            key[turbine] = codes[parent[turbine] & NODE_MASK] ^ (codes[turbine] >> 1) ^ (parent[turbine] & CLOSED)
        for place, turbine in enumerate(turbines):
            top = turbine
            while parent[top] < count:
                top = parent[top]
            head[turbine] = top
            key[top] ^= codes[turbine]
            cost[top] += costs[state, place]
        for top in turbines:
            slot_of[top] = -1
            if parent[top] < count or cost[top] == np.inf:
                continue
            slot = key[top] % (len(keys) - 8)
            for _ in range(7):
                slot += keys[slot] != 0 and keys[slot] != key[top]
            if keys[slot] != key[top] or cost[top] < prices[slot] - 1e-7:
                if written[slot] == state:  # by another feeder of this state
                    continue
                written[slot] = state
                keys[slot], prices[slot], slot_of[top], filled[top] = key[top], cost[top], slot, 0
                links[slot] = -1
        for turbine in turbines:
            top = head[turbine]
            if slot_of[top] >= 0:
                links[slot_of[top], filled[top], 0], links[slot_of[top], filled[top], 1] = turbine, parent[turbine]
                filled[top] += 1
