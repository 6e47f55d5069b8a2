"""Random changes to a parent array. They may break its shape, which the annealer then finds and undoes."""

import numpy as np

from wfkit.kernel import called, inlined
from wfkit.model.base import Ints


@inlined
def draw(count: int) -> int:
    """A random whole number from 0 to below `count`."""
    return int(np.random.random() * count)


@called
def _hand_over(parent: Ints, old: int, new: int) -> None:
    """The children of one node become another's."""
    for turbine, above in enumerate(parent):
        if above == old and turbine != new:
            parent[turbine] = new


@called
def _turn_round(parent: Ints, turbine: int, steps: int) -> tuple[int, int]:
    """Reverse up to that many links on the way from a turbine. Returns the last turbine, and the parent that it had."""
    last = turbine
    above = parent[turbine]
    for _ in range(steps):
        if above >= len(parent):
            break
        following = parent[above]
        parent[above] = last
        last = above
        above = following
    return last, above


@called
def change_links(parent: Ints, turbine: int, other: int, is_branched: bool) -> None:
    """Bring a turbine next to another node, in one of several ways."""
    is_substation = other >= len(parent)
    kind = draw(8)
    if kind == 0:  # Hang it there with all behind it.
        parent[turbine] = other
    elif kind == 1:  # The same, with some of the turbines that lie before it.
        _turn_round(parent, turbine, 1 + draw(8))
        parent[turbine] = other
    elif kind == 2:  # Reverse a run of its own string.
        child = turbine
        for node, above in enumerate(parent):
            if above == turbine:
                child = node
        last, above = _turn_round(parent, turbine, 1 + draw(8))
        parent[turbine] = above
        if child != turbine:
            parent[child] = last
    elif kind in (3, 4) and not is_substation:  # Exchange the two, with all that hangs on them.
        parent[turbine], parent[other] = parent[other], parent[turbine]
        if kind == 4:  # Leave that behind.
            for node, above in enumerate(parent):
                if above in (turbine, other):
                    parent[node] = turbine + other - above
    else:  # Move it alone: before the other, or behind it.
        _hand_over(parent, turbine, parent[turbine])
        if kind == 5 and not is_substation:
            parent[turbine] = parent[other]
            parent[other] = turbine
            return
        if not is_substation and (kind == 6 or not is_branched):
            _hand_over(parent, other, turbine)
        parent[turbine] = other
