"""How a method says that it cannot take a problem."""

from wfkit.model import InputError, Problem


def require_branches(problem: Problem) -> None:
    """Refuse a problem that asks for strings or rings."""
    topology = problem.limits.topology
    if topology != "branched":
        raise InputError(f'This method makes trees with branches, but limits.topology is "{topology}".')
