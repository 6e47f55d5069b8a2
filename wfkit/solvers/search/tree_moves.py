"""A layout of trees as annealing holds it, and the moves for it.

A move is a *plan*: a list of turbines, each with a new parent. Planning only reads the forest, and need not be careful.
A plan that would close a loop or use a barred link is rejected when `trees` carries it out.
"""

from typing import NamedTuple

from wfkit.kernel import inlined
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.data import InstanceData
from wfkit.solvers.search.draws import Rng, draw

NO_NODE = -1

# The kinds of move. A draw of 0 to 15 gives the first kind whose value it is below.
REHANG = 4  # a subtree gets another parent
REROOT = 8  # the same, by another of its turbines
RELOCATE = 11  # one turbine moves without its subtree
SWAP = 13  # two turbines trade places
TRADE_WITH_TARGET = 14  # two subtrees trade parents: the turbine's and the target's
TRADE_WITH_CHILD = 16  # or the turbine's and that of one of the target's children


class Forest(NamedTuple):
    """A layout of trees. An array of one element stands for a number that kernels change.

    Attributes:
        parent: the parent array, with the move in hand.
        load: by turbine, the packed load of its link, with the move in hand.
        link_length: by turbine, the length of its link, with the move in hand.
        kept_parent: the parent array without the move in hand.
        child, sibling: by node, its first child and its parent's next, or `NO_NODE`. They follow `kept_parent`.
        plan: by [step, turbine or new parent], the move in hand.
        undo_log: by [entry; node, parent or load], what a node had before the move changed it. The parent is
            `NO_NODE` if only the load changed.
    """

    parent: Ints
    load: Ints
    link_length: Floats
    kept_parent: Ints
    child: Ints
    sibling: Ints
    plan: Ints
    n_planned: Ints
    undo_log: Ints
    n_logged: Ints


@inlined
def _plan_link(forest: Forest, turbine: int, parent: int) -> None:
    """Add a step to the plan."""
    step = forest.n_planned[0]
    forest.plan[step, 0] = turbine
    forest.plan[step, 1] = parent
    forest.n_planned[0] += 1


@inlined
def list_feeder(forest: Forest, head: int, turbines: Ints, count: int) -> int:
    """Append a head's feeder, as it is without the move in hand, to the first `count` of `turbines`.

    Each turbine comes after its parent. Returns the new count.
    """
    turbines[count] = head
    place = count
    count += 1
    while place < count:  # The list is its own queue of a breadth-first walk.
        child = forest.child[turbines[place]]
        while child >= 0:
            turbines[count] = child
            count += 1
            child = forest.sibling[child]
        place += 1
    return count


@inlined
def draw_child(forest: Forest, rng: Rng, turbine: int) -> int:
    """A random child of a turbine, or `NO_NODE`."""
    child = forest.child[turbine]
    while child >= 0 and forest.sibling[child] >= 0 and draw(rng, 2):
        child = forest.sibling[child]
    return child


@inlined
def _plan_reroot(forest: Forest, turbine: int, target: int, climb: int) -> None:
    """Cut the link `climb` steps above `turbine`, and hang what falls off on `target`, by `turbine`.

    The links between `turbine` and the cut stay, and are turned round.
    """
    _plan_link(forest, turbine, target)
    for _ in range(climb):
        above = forest.parent[turbine]
        if above >= len(forest.parent) or above == target:
            break
        _plan_link(forest, above, turbine)
        turbine = above


@inlined
def _plan_replace(forest: Forest, turbine: int, other: int) -> None:
    """Half of a swap: `turbine` takes the parent of `other`, and leaves its children to it."""
    parent = forest.parent[other]
    _plan_link(forest, turbine, other if parent == turbine else parent)
    child = forest.child[turbine]
    while child >= 0:
        if child != other:
            _plan_link(forest, child, other)
        child = forest.sibling[child]


@inlined
def _plan_relocate(forest: Forest, rng: Rng, turbine: int, target: int) -> None:
    """A turbine leaves its children behind and goes beside `target`."""
    # One child, the heir, takes the turbine's place. The others go to the heir or to the turbine's parent.
    parent = forest.parent[turbine]
    heir = draw_child(forest, rng, turbine)
    adopter = heir if draw(rng, 2) else parent
    child = forest.child[turbine]
    while child >= 0:
        _plan_link(forest, child, parent if child == heir else adopter)
        child = forest.sibling[child]

    # The turbine becomes a leaf of the target (0), or goes into the link above it (1) or into one below it (2).
    way = 0
    if target < len(forest.parent) and forest.parent[target] != turbine:
        way = draw(rng, 3)
    if way == 1:
        _plan_link(forest, turbine, forest.parent[target])
        _plan_link(forest, target, turbine)
        return
    _plan_link(forest, turbine, target)
    if way == 2:
        child = draw_child(forest, rng, target)
        if child >= 0 and child != turbine:
            _plan_link(forest, child, turbine)


@inlined
def plan_move(data: InstanceData, forest: Forest, rng: Rng, turbine: int, target: int) -> None:
    """Plan a random move that takes `turbine` to `target`. A substation cannot swap or trade, so there it reroots."""
    kind = draw(rng, TRADE_WITH_CHILD)
    if kind < REHANG:
        _plan_link(forest, turbine, target)
    elif kind < REROOT or (target >= data.n_turbines and kind >= RELOCATE):
        most_climb = 1 + draw(rng, data.most_per_feeder)  # Drawing twice favours short climbs.
        _plan_reroot(forest, turbine, target, 1 + draw(rng, most_climb))
    elif kind < RELOCATE:
        _plan_relocate(forest, rng, turbine, target)
    elif kind < SWAP:
        _plan_replace(forest, turbine, target)
        _plan_replace(forest, target, turbine)
    else:
        other = draw_child(forest, rng, target)
        if other < 0 or kind < TRADE_WITH_TARGET:
            other = target
            target = forest.parent[target]
        _plan_link(forest, turbine, target)
        if other != turbine:
            _plan_link(forest, other, forest.parent[turbine])
