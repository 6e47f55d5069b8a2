"""Choosing a few types of cable from a catalogue, by branch and bound.

With all allowed types at hand, each link takes its best, which is a bound for any fewer. If that uses too many, one of
them is either kept or dropped.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wfkit.model.base import Ints


class Types(NamedTuple):
    """The sets of cables, by index, that hold all of `kept` and lie within `allowed`."""

    allowed: tuple[int, ...]
    kept: tuple[int, ...] = ()

    def split(self, used: Sequence[int], most: int) -> Iterator["Types"]:
        """Those with and those without the first of `used`, which are more than `most`, that is still undecided."""
        cable = next(cable for cable in used if cable not in self.kept)
        kept = tuple(sorted((*self.kept, cable)))
        yield Types(kept if len(kept) == most else self.allowed, kept)
        yield Types(tuple(other for other in self.allowed if other != cable), self.kept)


def cheapest_types(count: int, most: int, best_among: Callable[[tuple[int, ...]], tuple[float, Ints]]) -> Ints | None:
    """The cable of each link, of at most `most` types, or None if no such types will do.

    Args:
        count: the number of cables in the catalogue.
        best_among: for some of the cables, the least cost with any number of them, and each link's cable at that cost.
    """
    least = np.inf
    best = None
    waiting = [Types(tuple(range(count)))]
    while waiting:
        types = waiting.pop()
        cost, cables = best_among(types.allowed)
        if cost >= least:
            continue
        used, links = np.unique(cables, return_counts=True)
        if len(used) <= most:
            least = cost
            best = cables
        else:
            commonest_first = used[np.argsort(-links, kind="stable")].tolist()
            waiting += reversed([*types.split(commonest_first, most)])
    return best
