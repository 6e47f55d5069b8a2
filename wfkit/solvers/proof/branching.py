"""Choosing how to split a node of the search tree."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wfkit.solvers.proof.relaxation import Relaxation
from wfkit.solvers.proof.rows import RowMaker, Rows, join
from wfkit.solvers.proof.support import Support

FRACTIONAL = 1e-4
CLOSE = 0.002  # a gap that few nodes will close, so that probing hardly pays


class Quantity(NamedTuple):
    """Something that is a whole number in every layout.

    `link`: whether nodes a and b are linked. `state`: whether turbine a's link is in state b or a later one.
    `feeders`: how many links in state b or a later one end at substation a. `ring`: whether turbine a is in a ring,
    or how many rings substation a has. `load`: the load that substation a collects. `tree` and `loop`: how many of
    `links` are laid, where all count only if they make a whole feeder of that shape.
    """

    kind: str
    a: int
    b: int
    links: tuple[tuple[int, int], ...] = ()


class Branch(NamedTuple):
    """Bounds on a quantity. Each layout that keeps them pays `surcharge` on top of its links' plain prices."""

    quantity: Quantity
    lower: float
    upper: float
    surcharge: float = 0.0

    def row(self, maker: RowMaker) -> Rows:
        kind, a, b, links = self.quantity
        if kind == "link":
            return maker.over_links([(a, b)], self.lower, self.upper, self)
        if kind == "loop":
            return maker.over_links(links, self.lower, self.upper, self)
        states = maker.states
        if kind == "load":
            return maker.over_set([a], 0, states.units, self.lower, self.upper, self)
        if kind == "tree":  # A link counts against it if it is part of a ring, or carries more than these turbines.
            row = maker.over_arcs(links, self.lower, self.upper, self)
            row.enter[0] -= states.closed | (states.units > sum(maker.instance.demand[j] for j, _ in links))
            return row
        counted = (states.closed if kind == "ring" else np.arange(len(states.price)) >= b) & ~states.returns
        enter, leave = (counted, 0) if a < maker.instance.n_turbines else (0, counted)
        return maker.over_set([a], enter, leave, self.lower, self.upper, self)


def split(quantity: Quantity, value: float) -> tuple[Branch, Branch]:
    return Branch(quantity, -np.inf, np.floor(value)), Branch(quantity, np.floor(value) + 1, np.inf)


class Brancher:
    """Reliability branching: promising quantities are probed until their effect on the bound is known."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self._gains: dict[Quantity, list[np.ndarray]] = defaultdict(list)

    def choose(self, support: Support, depth: int, cutoff: float) -> tuple[Branch, Branch] | None:
        """Two branches that both exclude the present solution, the more promising first; None if it is whole."""
        values, sizes = self._fractional(support)
        if not values:
            return None
        relaxation = self.relaxation
        scores: dict[Quantity, np.ndarray] = {}
        for quantity, value in values.items():
            if quantity in self._gains:
                scores[quantity] = np.mean(self._gains[quantity][-3:], axis=0) * [value % 1, -value % 1]
        known = sorted(scores, key=lambda quantity: -_merit(scores[quantity]))
        fresh = sorted(
            (quantity for quantity in values if quantity not in scores), key=lambda quantity: -sizes[quantity]
        )
        is_close = cutoff - relaxation.objective < CLOSE * cutoff
        effort = 8 if depth < 3 and not is_close else 4 if depth < 8 else 2
        probed = known[: effort // 2] + fresh[:effort]
        rows = join(
            [branch.row(relaxation.maker) for quantity in probed for branch in split(quantity, values[quantity])]
        )
        bounds = relaxation.probe(rows, 20 if is_close else 40, cutoff).reshape(-1, 2)
        gains = np.maximum(bounds - relaxation.objective, 0)
        for quantity, gain in zip(probed, gains, strict=True):
            self._gains[quantity].append(gain / [values[quantity] % 1, -values[quantity] % 1])
        best = int(np.argmax([_merit(gain) for gain in gains]))
        down, up = split(probed[best], values[probed[best]])
        return (down, up) if gains[best, 0] < gains[best, 1] else (up, down)

    def _fractional(self, support: Support) -> tuple[dict[Quantity, float], dict[Quantity, float]]:
        """The quantities that are not whole, and a guess at how much each matters."""
        instance = self.relaxation.instance
        values, sizes = {}, {}

        def consider(quantity: Quantity, value: float, weight: float) -> None:
            distance = abs(value - round(value))
            if distance > FRACTIONAL:
                values[quantity], sizes[quantity] = value, distance * weight

        spans = np.sqrt(instance.length[tuple(support.links.T)] / instance.spacing)
        for (a, b), y, span in zip(support.links.tolist(), support.y.tolist(), spans.tolist(), strict=True):
            consider(Quantity("link", a, b), y, span)
        for node, rings in enumerate(support.rings.tolist() if instance.mixed else ()):
            consider(Quantity("ring", node, 0), rings, 1.5 if node < instance.n_turbines else 3.0)
        at_node = defaultdict(list)
        for (j, i, state), x in zip(
            support.columns[~support.returns].tolist(), support.x[~support.returns].tolist(), strict=True
        ):
            at_node[j].append((state, x))
            if i >= instance.n_turbines:
                at_node[i].append((state, x))
        for node, parts in at_node.items():
            parts.sort(reverse=True)
            total = 0.0
            for place, (state, x) in enumerate(parts):
                total += x
                lower = parts[place + 1][0] if place + 1 < len(parts) else -1
                if lower == state:
                    continue
                threshold = (state + lower) // 2 + 1 if lower >= 0 else 0
                if node >= instance.n_turbines:
                    consider(Quantity("feeders", node, threshold), total, 3.0)
                elif lower >= 0:
                    consider(Quantity("state", node, threshold), total, 1.0)
        return values, sizes


def _merit(gains: np.ndarray) -> float:
    return max(gains[0], 1e-3) * max(gains[1], 1e-3)
