"""The substation's place by particle swarm (El Mokhi 2020, Section 4)."""

import numpy as np
from scipy.spatial.distance import cdist

from wfkit.model import Site
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least
from wfkit.papers.elmokhi2020.run import Run


def distance_sum_m(site: Site, substation_xy: Floats) -> Floats:
    """Per position given, the sum of its distances to the turbines (Eq. 19).

    Args:
        site: only its turbines count.
        substation_xy: one position, or a row for each of several, in metres.
    """
    return cdist(np.atleast_2d(substation_xy), site.turbines_xy).sum(axis=1)


def swarm_substation(
    site: Site,
    *,
    particles: int,
    iterations: int,
    inertia: float,
    own_pull: float,
    swarm_pull: float,
    noise_m: float,
    seed: int = 0,
) -> Run[Floats]:
    """A position with a small sum of distances to the turbines, by the particle swarm of Eqs. 22 and 23.

    As printed, the pulls are not random, unlike in the usual swarm. Chance enters only by the start, which is anywhere
    in the site's bounding box, and by the noise.

    Args:
        site: its turbines are measured to.
        particles: the size of the swarm.
        iterations: the number of its steps.
        inertia: C1, the share of its velocity that a particle keeps.
        own_pull: C2, the pull towards the particle's own best position.
        swarm_pull: C3, the pull towards the swarm's best position.
        noise_m: C4. Each step adds a random share of it to the velocity in x and in y.
        seed: of the random numbers. The same seed gives the same result.

    Returns:
        The run. Its `best` is x and y, and its `history` the sums of distances, all in metres.
    """
    site.require_geometry("no substation can be placed")
    require_at_least(1, particles=particles, iterations=iterations)
    random = np.random.default_rng(seed)
    xy = random.uniform(site.xy.min(axis=0), site.xy.max(axis=0), size=(particles, 2))
    velocity = np.zeros_like(xy)
    own_xy = xy.copy()
    own_m = distance_sum_m(site, xy)
    history_m = [own_m.min()]
    for _ in range(iterations):
        pull = own_pull * (own_xy - xy) + swarm_pull * (own_xy[own_m.argmin()] - xy)
        velocity = inertia * velocity + pull + noise_m * random.random(xy.shape)
        xy = xy + velocity
        sums_m = distance_sum_m(site, xy)
        better = sums_m < own_m
        own_xy[better] = xy[better]
        own_m[better] = sums_m[better]
        history_m.append(own_m.min())
    return Run(own_xy[own_m.argmin()], np.array(history_m))
