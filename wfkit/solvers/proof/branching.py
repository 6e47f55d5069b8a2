"""Splitting a branching node in two.

Invariant: a branch bounds a `Quantity` that is a whole number in every layout. One branch allows at most k and the
other at least k + 1, so each layout lies in exactly one of them. Each branch is one row, which pricing understands.

The quantity is chosen in the manner of reliability branching (Achterberg, Koch and Martin 2005). Candidates are probed
by strong branching, and their gains are remembered as pseudocosts, which say which are worth probing again.
"""

from collections import defaultdict
from collections.abc import Sequence
from heapq import nlargest
from itertools import combinations, pairwise, product
from typing import Literal, NamedTuple

import numpy as np

from wfkit.model.base import Floats
from wfkit.solvers.proof.parameters import BranchingParameters, NodeParameters
from wfkit.solvers.proof.rows import RowMaker, Rows, join
from wfkit.solvers.proof.support import Support


class Quantity(NamedTuple):
    """Something that is a whole number in every layout.

    Attributes:
        kind: what is counted.
            `links`: how many of `links` are laid.
            `state`: whether a turbine's arc is in `state` or a later one; or how many such arcs a substation has.
            `rings`: whether a turbine is in a ring; or how many rings a substation has.
            `load`: the load that a substation collects.
            `feeder`: how many of `links` are laid as arcs, less the arcs of their turbines that are in a ring or carry
                more than those turbines make. It counts them all only if they are a whole tree or string.
        node: that turbine or substation.
    """

    kind: Literal["links", "state", "rings", "load", "feeder"]
    node: int = 0
    state: int = 0
    links: tuple[tuple[int, ...], ...] = ()


class Branch(NamedTuple):
    """Bounds on a quantity. Each layout that keeps them pays `surcharge` on top of its links' plain prices."""

    quantity: Quantity
    lower: float
    upper: float
    surcharge: float = 0.0

    def row(self, maker: RowMaker) -> Rows:
        """The row that enforces the branch, and has it for a tag."""
        kind, node, state, links = self.quantity
        instance, states = maker
        bounds_and_tag = self.lower, self.upper, self
        if kind == "links":
            return maker.over_links([links], *bounds_and_tag)
        if kind == "load":
            return maker.over_sets([[node]], 0, states.load, *bounds_and_tag)
        if kind == "feeder":
            row = maker.over_arcs([links], *bounds_and_tag)
            feeder_load = sum(instance.demand[child] for child, _ in links)
            row.as_child[0, states.in_ring | (states.load > feeder_load)] = -1
            return row
        counted = states.in_ring if kind == "rings" else np.arange(len(states.load)) >= state
        counted = counted & ~states.is_return
        if node < instance.n_turbines:
            return maker.over_sets([[node]], counted, 0, *bounds_and_tag)
        return maker.over_sets([[node]], 0, counted, *bounds_and_tag)


Branches = tuple[Branch, ...]  # the path from the root to a branching node, or the branches to a node's children
Pseudocosts = dict[Quantity, list[Floats]]  # by probe, the gains of the branches down and up, per unit of change


def split(quantity: Quantity, value: float) -> tuple[Branch, Branch]:
    """The branch down to the whole numbers up to `value`, and the branch up to those above it."""
    below = np.floor(value)
    return Branch(quantity, -np.inf, below), Branch(quantity, below + 1, np.inf)


def _is_laid(link: Sequence[int]) -> Quantity:
    return Quantity("links", links=(tuple(link),))


def deciding_branches(support: Support, path: Branches) -> Branches:
    """For a solution of whole links, two branches that lead towards a branching node with no other layout.

    The quantities that decide it are the links that are laid, the links that could close a string or join two, and
    the shapes of mixed feeders. Returns no branches if the path has decided them all.
    """
    instance = support.instance
    laid = support.links[support.laid > 0.5]
    ends = np.flatnonzero(np.bincount(laid.ravel())[: instance.n_turbines] == 1).tolist() if instance.has_rings else []
    quantities = [*map(_is_laid, [*laid.tolist(), *combinations(ends, 2)])]
    if instance.mixed:
        substations = np.unique(laid[laid >= instance.n_turbines]).tolist()
        quantities += map(_is_laid, product(ends, substations))
        quantities += [Quantity("rings", end) for end in ends]
    for quantity in quantities:
        down, up = split(quantity, 0)
        if down not in path and up not in path:
            return up, down
    return ()


def choose_branches(support: Support, depth: int, cutoff: float, pseudocosts: Pseudocosts) -> Branches:
    """Two branches on a fractional quantity, which both exclude the present solution.

    Args:
        support: of that solution.
        depth: of the branching node. Choices near the root are worth more probes.
        cutoff: for the relaxation's objective.
        pseudocosts: from the earlier branching nodes of this relaxation. The new probes are added.

    Returns:
        The branches, first the one that raises the bound less; none if every quantity is whole.
    """
    values, guesses = _fractional_quantities(support)
    if not values:
        return ()
    relaxation = support.relaxation
    is_close = cutoff - relaxation.objective < NodeParameters.close_gap * cutoff
    n_probes = BranchingParameters.deep_probes
    if depth < BranchingParameters.top_depth and not is_close:
        n_probes = BranchingParameters.top_probes
    elif depth < BranchingParameters.middle_depth:
        n_probes = BranchingParameters.middle_probes

    def changes(quantity: Quantity) -> list[float]:
        """How far each branch moves the quantity."""
        return [values[quantity] % 1, -values[quantity] % 1]

    def expected_score(quantity: Quantity) -> float:
        unit_gains = np.mean(pseudocosts[quantity][-BranchingParameters.remembered_probes :], axis=0)
        return _score(unit_gains * changes(quantity))

    known = nlargest(n_probes // 2, (each for each in values if each in pseudocosts), expected_score)
    untried = nlargest(n_probes, (each for each in values if each not in pseudocosts), guesses.__getitem__)
    probed = known + untried
    candidates = [split(quantity, values[quantity]) for quantity in probed]

    rows = join(branch.row(relaxation.maker) for pair in candidates for branch in pair)
    iterations = BranchingParameters.close_iterations if is_close else BranchingParameters.iterations
    gains = np.maximum(relaxation.probe(rows, iterations, cutoff).reshape(-1, 2) - relaxation.objective, 0)
    for quantity, gain in zip(probed, gains, strict=True):
        pseudocosts.setdefault(quantity, []).append(gain / changes(quantity))

    best = np.argmax([*map(_score, gains)])
    down, up = candidates[best]
    return (down, up) if gains[best, 0] < gains[best, 1] else (up, down)


def _score(gains: Floats) -> float:
    """The product rule, which favours a quantity whose branches both raise the bound."""
    return np.maximum(gains, BranchingParameters.least_gain).prod()


def _fractional_quantities(support: Support) -> tuple[dict[Quantity, float], dict[Quantity, float]]:
    """The value of each quantity that is not whole, and a guess at how much it matters."""
    instance = support.instance
    values = {}
    guesses = {}

    def consider(quantity: Quantity, value: float, weight: float) -> None:
        fraction = abs(value - round(value))
        if fraction > NodeParameters.integrality:
            values[quantity] = value
            guesses[quantity] = fraction * weight

    weights = np.sqrt(instance.length[*support.links.T] / instance.spacing)  # Long links matter more.
    for link, laid, weight in zip(support.links.tolist(), support.laid.tolist(), weights.tolist(), strict=True):
        consider(_is_laid(link), laid, weight)

    if instance.mixed:
        for node, rings in enumerate(support.rings.tolist()):
            weight = (
                BranchingParameters.ring_weight if node < instance.n_turbines else BranchingParameters.substation_weight
            )
            consider(Quantity("rings", node), rings, weight)

    # The states and values of each turbine's own arcs, and of each substation's feeders.
    in_use = defaultdict(list)
    outward = support.is_outward
    for (child, parent, state), value in zip(
        support.arcs[outward].tolist(), support.values[outward].tolist(), strict=True
    ):
        in_use[child].append((state, value))
        if parent >= instance.n_turbines:
            in_use[parent].append((state, value))

    # Split halfway between each two states in use. A substation can also be split on all its feeders.
    for node, arcs in in_use.items():
        is_substation = node >= instance.n_turbines
        weight = BranchingParameters.substation_weight if is_substation else 1.0
        arcs.sort(reverse=True)
        total = 0.0
        for (state, value), (lower_state, _) in pairwise(arcs):
            total += value
            if lower_state < state:
                consider(Quantity("state", node, (state + lower_state) // 2 + 1), total, weight)
        if is_substation:
            consider(Quantity("state", node), total + arcs[-1][1], weight)
    return values, guesses
