"""The random draws of the annealing kernels.

The generator is xorshift64* (Vigna 2016), whose whole state is one word. Each anneal seeds its own, so threads share
nothing, and a seed gives the same moves every time.
"""

import numpy as np
from numpy.typing import NDArray

from wfkit.kernel import inlined
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.data import Region

Rng = NDArray[np.uint64]  # the generator's state: one element, never 0

SUBSTATION_SIXTEENTHS = 2  # of all moves aim at a substation, and the others at a turbine

# The orders in which loose turbines are put back, by their distance from a substation. Each entry is equally likely.
SHUFFLED = 0
FARTHEST_FIRST = -1
NEAREST_FIRST = 1
INSERTION_ORDERS = (SHUFFLED,) * 5 + (FARTHEST_FIRST, FARTHEST_FIRST, NEAREST_FIRST)


@inlined
def _random_bits(rng: Rng) -> int:
    """31 random bits."""
    state = rng[0]
    state ^= state >> 12
    state ^= state << 25
    state ^= state >> 27
    rng[0] = state
    return np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> 33)  # type: ignore[return-value]


@inlined
def draw(rng: Rng, count: int) -> int:
    """A random integer from 0 to `count` - 1. As a condition, `draw(rng, 2)` is the toss of a coin."""
    return (_random_bits(rng) * count) >> 31


@inlined
def draw_threshold(rng: Rng, temperature: float) -> float:
    """The most that the next move may add to the cost.

    Metropolis's rule accepts a rise d with the chance exp(-d / temperature), which is the chance that this threshold
    exceeds d. With the threshold known beforehand, a move can be dropped before its dearer tests are made.
    """
    uniform = np.float32((_random_bits(rng) + 1) / 2147483648.0)
    return -temperature * np.log(uniform)


@inlined
def draw_target(region: Region, rng: Rng, turbine: int) -> int:
    """A random node that `turbine` may be linked to, the nearest most often; -1 if it has none."""
    bits = _random_bits(rng)
    # The product of two uniform numbers of 10 bits is a fraction of 2**20 that favours small values.
    fraction = ((bits >> 4) & 1023) * ((bits >> 14) & 1023)
    n_substations = region.n_substations[turbine]
    n_neighbours = region.n_neighbours[turbine]
    if n_substations and (bits & 15 < SUBSTATION_SIXTEENTHS or not n_neighbours):
        return region.substations[turbine, (fraction * n_substations) >> 20]
    if n_neighbours:
        return region.neighbours[turbine, (fraction * n_neighbours) >> 20]
    return -1


@inlined
def draw_order(length: Floats, region: Region, rng: Rng, turbines: Ints, count: int) -> None:
    """Put the first `count` turbines into one of the `INSERTION_ORDERS`, by a shuffle or an insertion sort."""
    order = INSERTION_ORDERS[draw(rng, 8)]
    for last in range(1, count):
        turbine = turbines[last]
        if order == SHUFFLED:
            place = draw(rng, last + 1)
            turbines[last] = turbines[place]
        else:
            place = last
            home = region.substations[turbine, 0]
            while place and order * (length[turbines[place - 1], home] - length[turbine, home]) > 0:
                turbines[place] = turbines[place - 1]
                place -= 1
        turbines[place] = turbine
