"""Choosing a few types of cable from a catalogue, by branch and bound.

With all allowed types at hand, each link takes its best, which is a bound for any fewer. If that uses too many, the
allowed types are divided. The proof does so for all layouts, and `cheapest_types` for one.

For one layout there is a second bound, which is nearly always exact. Put the cables in order of price. A link's cost
usually falls up to its best cable and rises beyond it, so of any chosen types it takes one of the two next to that
best. The cheapest types are then a shortest path through the catalogue. Where a link's costs do not have that shape,
they are lowered until they do, which keeps the bound true.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wfkit.model.base import Floats, Ints

Cables = tuple[int, ...]  # some types of cable, as their places in the catalogue
BestAmong = Callable[[Cables], tuple[float, Ints]]

ROUNDING = 1e-12  # the share by which two sums of the same costs may differ


class Types(NamedTuple):
    """The sets of cables that have at least one of each group, and no others. A group is in order of price."""

    groups: tuple[Cables, ...]

    @property
    def allowed(self) -> Cables:
        """The cables of all groups, in the catalogue's order."""
        return tuple(sorted(sum(self.groups, ())))

    def split(self, some: Cables, most: int) -> Iterator["Types"]:
        """Parts that hold each of its sets of `most` cables once. A smaller set is no better than one that holds it.

        Args:
            some: a few cables of one group. A set has only those of the group, only the others, or both.
        """
        *unchanged, group = sorted(self.groups, key=lambda group: some[0] in group)
        rest = tuple(cable for cable in group if cable not in some)
        for groups in [some], [rest], [some, rest]:
            part = Types((*unchanged, *groups))
            if len(part.groups) <= most <= len(part.allowed):
                yield part


def cheapest_types(costs: Floats, by_price: Cables, most: int, best_among: BestAmong) -> Ints | None:
    """The cable of each link, of at most `most` types, or None if no such types will do.

    Args:
        costs: by [load, cable], no more than what all links of that load cost with that cable.
        by_price: all cables, from the cheapest.
        best_among: for some of the cables, the least cost with any number of them, and each link's cable at that cost.
    """
    least = np.inf
    best = None
    waiting = [Types((by_price,))]
    while waiting:
        types = waiting.pop()
        cost, cables = best_among(types.allowed)
        if cost >= least:
            continue
        used = np.unique(cables).tolist()
        if len(used) <= most:
            least = cost
            best = cables
            continue

        # All groups but one are single cables, which are kept.
        *singles, undecided = sorted(types.groups, key=len)
        kept = sum(singles, ())
        bound, path = _shortest_path(costs, kept, np.array(undecided), most - len(kept))
        if bound < least * (1 - ROUNDING):
            cable = next(cable for cable in path + used if cable not in kept)
            waiting += types.split((cable,), most)
            waiting.append(Types((*singles, *zip(path))))  # It is tried first, and mostly meets the bound.
    return best


def _shortest_path(costs: Floats, kept: Cables, cables: Ints, most: int) -> tuple[float, list[int]]:
    """A bound on the cost with the `kept` cables and at most `most` of these `cables`, and those that give it."""
    with_kept = costs[:, kept].min(axis=1, keepdims=True, initial=np.inf)
    costs = np.minimum(costs[:, cables], with_kept)

    # A cable that another beats at every load is of no use, and would spoil the shape of the costs.
    is_no_dearer = np.array([(own >= costs.T).all(axis=1) for own in costs.T])
    is_useful = (is_no_dearer <= is_no_dearer.T).all(axis=1)

    # The path's stops are the useful cables, between a start and an end at which there are only the kept ones.
    costs = np.hstack([with_kept, costs[:, is_useful], with_kept]).T
    stops = np.arange(len(costs))
    is_before_best = stops[:, None] <= costs[1:].argmin(axis=0)
    falling = np.minimum.accumulate(costs)
    rising = np.minimum.accumulate(costs[::-1])[::-1]

    # By [stop, the one before], the cost of the loads whose best cable lies between the two.
    step = [
        np.minimum(falling, rising[stop]).sum(axis=1, where=is_before_best > is_before_best[stop]) for stop in stops
    ]
    distance = np.where(stops, np.inf, 0)
    paths = np.empty((len(stops), 0))  # by stop, those on the shortest way there
    for _ in range(most + 1):
        by_way = distance + step
        before = by_way.argmin(axis=1)
        distance = by_way.min(axis=1)
        paths = np.column_stack([paths[before], before])
    return distance[-1], cables[is_useful][np.isin(stops[1:-1], paths[-1])].tolist()
