"""Sizes the feeders that a move changes, so that annealing sees what charging and the voltage limit cost.

The sizing is greedy, and so quick enough for every move that passes the cheaper tests. Its surcharge may be too high,
but the cables that it finds do keep the rules. A feeder's figures are booked to its first turbine.
"""

from typing import NamedTuple

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Floats, Ints
from wfkit.model.sizing.feeder import NONE, TREE, Catalogue, Feeder, new_feeder, size_greedily
from wfkit.solvers.instance import Instance

SURCHARGE, STEPS = range(2)  # a feeder's figures: what its dearer cables cost, and by how much it breaks the rules
MOST_SURCHARGE = 1e9  # A dearer feeder would swamp the running sum of costs.


class Judge(NamedTuple):
    """Each thread needs its own.

    Attributes:
        is_on: whether moves are judged at all.
        noted: how many turbines the move in hand touches, and then those.
        kept, tried: by [turbine, `SURCHARGE` or `STEPS`], the figures before and with the move in hand.
        link_of: by turbine, its place in `feeder`; `NONE` for all but that feeder's.
        totals: what the last move changed the surcharge by, and the highest surcharge of any feeder so far.
    """

    is_on: bool
    catalogue: Catalogue
    feeder: Feeder
    length_m: Floats
    priced_m: Floats
    demand: Ints
    noted: Ints
    kept: Floats
    tried: Floats
    link_of: Ints
    totals: Floats


CHANGE, HIGHEST = range(2)


def new_judge(instance: Instance, is_on: bool) -> Judge:
    count = instance.n_turbines
    return Judge(
        is_on=is_on,
        catalogue=instance.catalogue,
        feeder=new_feeder(count + 1 if is_on else 0),
        length_m=instance.true_length_m,
        priced_m=instance.length,
        demand=instance.demand,
        noted=np.zeros(count + 1, dtype=np.int64),
        kept=np.zeros((count, 2)),
        tried=np.zeros((count, 2)),
        link_of=np.full(instance.n_nodes, NONE),
        totals=np.zeros(2),
    )


@inlined
def note(judge: Judge, turbine: int) -> None:
    """Add a turbine to those that the move in hand touches."""
    judge.noted[0] += 1
    judge.noted[judge.noted[0]] = turbine
    judge.tried[turbine, SURCHARGE] = 0.0
    judge.tried[turbine, STEPS] = 0.0


@inlined
def _describe(judge: Judge, link: int, node: int, parent: int, above: int) -> None:
    judge.feeder.above[link] = above
    judge.feeder.demand[link] = judge.demand[node] if node < len(judge.demand) else 0
    judge.feeder.length_m[link] = judge.length_m[node, parent]
    judge.feeder.priced_m[link] = judge.priced_m[node, parent]


@inlined
def _size(judge: Judge, head: int, links: int, opened: int) -> None:
    surcharge, steps = size_greedily(judge.catalogue, judge.feeder, links, opened)
    judge.tried[head, SURCHARGE] = min(surcharge, MOST_SURCHARGE)
    judge.tried[head, STEPS] = steps


@called
def size_trees(judge: Judge, parent: Ints) -> None:
    """Size the trees that the noted turbines make. They must be noted each after its parent."""
    turbines = judge.noted[1 : judge.noted[0] + 1]
    for head in turbines:
        if parent[head] < len(parent):
            continue
        links = 0
        for turbine in turbines:
            above = judge.link_of[parent[turbine]]
            if turbine == head or above != NONE:
                _describe(judge, links, turbine, parent[turbine], above)
                judge.link_of[turbine] = links
                links += 1
        for turbine in turbines:
            judge.link_of[turbine] = NONE
        _size(judge, head, links, TREE)


@called
def size_chain(judge: Judge, nodes: Ints, size: int, first_side: int) -> None:
    """Note and size a substation's ring that is open after `first_side` units, or with -1 its string."""
    if size < 2:
        return
    opened = 0
    passed = 0
    for place in range(1, size):
        note(judge, nodes[place])
        _describe(judge, place - 1, nodes[place], nodes[place - 1], place - 2)
        passed += judge.demand[nodes[place]]
        if passed <= first_side:
            opened = place
    if first_side < 0:
        _size(judge, nodes[1], size - 1, TREE)
    else:
        _describe(judge, size - 1, nodes[0], nodes[size - 1], size - 2)
        _size(judge, nodes[1], size, opened)


@inlined
def change(judge: Judge, figure: int) -> float:
    """By how much the move in hand changes that figure."""
    total = 0.0
    for turbine in judge.noted[1 : judge.noted[0] + 1]:
        total += judge.tried[turbine, figure] - judge.kept[turbine, figure]
    return total


@inlined
def keep(judge: Judge) -> None:
    """Book the figures of the move in hand."""
    for turbine in judge.noted[1 : judge.noted[0] + 1]:
        judge.kept[turbine, SURCHARGE] = judge.tried[turbine, SURCHARGE]
        judge.kept[turbine, STEPS] = judge.tried[turbine, STEPS]
        judge.totals[HIGHEST] = max(judge.totals[HIGHEST], judge.tried[turbine, SURCHARGE])
