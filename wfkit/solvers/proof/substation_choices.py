"""Sets of substations that are only partly decided.

A `Choice` says how many substations are open in each of some groups of candidates, but not which. Halving a group
splits a choice into a few, each of which can be bounded at once, so most sets are never looked at one by one. A group
is bounded as if each turbine could use its nearest member, which is tight if the members lie close together.

Invariant: each set of substations in a choice lies in exactly one of its parts.
"""

from collections.abc import Callable, Iterator

import numpy as np

from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.parameters import ProverParameters

Group = tuple[int, ...]  # of substations
Choice = tuple[tuple[Group, int], ...]  # groups, and how many of each are open


def candidates(choice: Choice) -> list[int]:
    """The substations that may be open."""
    return [node for group, _ in choice for node in group]


def is_decided(choice: Choice) -> bool:
    """Whether all its candidates are open."""
    return all(len(group) == n_open for group, n_open in choice)


def best_case(instance: Instance, group: Group, n_open: int) -> tuple[float, float, float]:
    """The most turbines, the most feeders and the least opening cost of so many substations of a group."""
    by_node = np.array([instance.room_turbines, instance.max_feeders, instance.opening_cost])
    turbines, feeders, opening_cost = np.sort(by_node[:, group])
    return turbines[-n_open:].sum(), feeders[-n_open:].sum(), float(opening_cost[:n_open].sum())


def split_choice(choice: Choice, halves: Callable[[Group], tuple[Group, Group]]) -> Iterator[Choice]:
    """The parts of an undecided choice.

    Its largest undecided group is divided by `halves`, and its open substations are shared out in each possible way.
    """
    place = np.argmax([len(group) if len(group) > n_open else 0 for group, n_open in choice])
    group, n_open = choice[place]
    first, second = halves(group)
    for in_first in range(max(0, n_open - len(second)), min(n_open, len(first)) + 1):
        shares = (first, in_first), (second, n_open - in_first)
        yield *choice[:place], *(share for share in shares if share[1]), *choice[place + 1 :]


def halve(instance: Instance, group: Group) -> tuple[Group, Group]:
    """Two halves of a group, each of substations that lie close together.

    A site need have no coordinates, so a substation's position is its distances to some turbines. The group is cut
    across the principal axis of those positions, along which they differ most.
    """
    stride = max(1, instance.n_turbines // ProverParameters.sampled_turbines)
    positions = instance.length[: instance.n_turbines : stride, group].T  # a row each
    along_axis = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False).U[:, 0]
    ordered = tuple(np.take(group, along_axis.argsort(kind="stable")).tolist())
    middle = len(group) // 2
    return ordered[:middle], ordered[middle:]
