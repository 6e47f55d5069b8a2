"""The paper's spanning trees (Li 2020, Section II-B) as methods for `compare_methods`."""

from dataclasses import replace

from wfkit.experiments.refusals import require_branches
from wfkit.model import InputError, Layout, Problem
from wfkit.papers.li2020.spanning_trees import dynamic_mst, minimum_spanning_tree


def shortest_tree(problem: Problem) -> Layout:
    """The minimum spanning tree. It ignores the cables' capacity, since the paper lays as many in parallel as it takes.

    Args:
        problem: a farm whose cables may branch.
    """
    _check(problem)
    return minimum_spanning_tree(problem)


def dynamic_tree(problem: Problem, seed: int = 0) -> Layout:
    """The dynamic minimum spanning tree, which heeds the cables' capacity and prices.

    Args:
        problem: a farm whose cables may branch.
        seed: shuffles the order in which ties are broken.
    """
    _check(problem)
    tree = dynamic_mst(replace(problem, extras=()), seed)  # The paper has no prices but the cables'.
    return replace(tree, problem=problem)


def _check(problem: Problem) -> None:
    require_branches(problem)
    if problem.most_substations < problem.site.n_substations:
        raise InputError("A spanning tree grows from all substations, so it cannot keep limits.max_substations.")
