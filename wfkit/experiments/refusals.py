"""How a method says that it cannot take a problem."""

from wfkit.model import InputError, Problem, Site


def require_branches(problem: Problem) -> None:
    """Refuse a problem that asks for strings or rings."""
    topology = problem.limits.topology
    if topology != "branched":
        raise InputError(f'This method makes trees with branches, but limits.topology is "{topology}".')


def require_one_substation(site: Site) -> None:
    """Refuse a site that has several."""
    if site.n_substations > 1:
        raise InputError(f"This method takes one substation, but the site has {site.n_substations}. Keep one.")
