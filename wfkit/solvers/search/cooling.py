"""The annealing loop and its random draws, for trees and for strings."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.rules import RULES, Farm, Ledger, Region


class Record(NamedTuple):
    """What an anneal leaves behind."""

    best: Ints  # parents
    score: Floats  # how much the best breaks the rules, and its cost above the start
    parents: Ints  # [snapshot, place in the region]
    costs: Floats  # the same shape; infinite for a link that breaks a rule


@inlined
def _draw(ledger: Ledger) -> int:
    """31 random bits (xorshift64*)."""
    state = ledger.seed[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    ledger.seed[0] = state
    return np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(33))  # type: ignore[return-value]


@inlined
def below(ledger: Ledger, count: int) -> int:
    return (_draw(ledger) * count) >> 31


@inlined
def allowance(ledger: Ledger, temperature: float) -> float:
    """How much dearer the next move may be."""
    return -temperature * np.log(np.float32((_draw(ledger) + 1) / 2147483648.0))


@inlined
def partner(region: Region, ledger: Ledger, turbine: int) -> int:
    """A random node near `turbine`, the nearest most often; -1 if it has none."""
    bits = _draw(ledger)
    share = ((bits >> 4) & 1023) * ((bits >> 14) & 1023)
    if region.n_substations[turbine] and (bits & 15 < 2 or not region.n_neighbours[turbine]):
        return region.substations[turbine, (share * region.n_substations[turbine]) >> 20]
    if region.n_neighbours[turbine]:
        return region.neighbours[turbine, (share * region.n_neighbours[turbine]) >> 20]
    return -1


@inlined
def order(farm: Farm, region: Region, ledger: Ledger, turbines: Ints, loose: int) -> None:
    """Sort the first `loose` turbines: at random, or the farthest from a substation first, or the nearest."""
    sign = (0, 0, 0, 0, 0, -1, -1, 1)[below(ledger, 8)]
    for last in range(1, loose):
        turbine, place = turbines[last], last if sign else below(ledger, last + 1)
        turbines[last], home = turbines[place], region.substations[turbine, 0]
        while sign and place and sign * (farm.length[turbines[place - 1], home] - farm.length[turbine, home]) > 0:
            turbines[place], place = turbines[place - 1], place - 1
        turbines[place] = turbine


@called
def _adapt_weights(ledger: Ledger) -> None:
    """Make each broken rule dearer and each kept one cheaper, so the search stays near the edge of what is allowed."""
    for rule in range(RULES):
        factor = 1.3 if ledger.broken[rule] > 0 else 0.97
        ledger.weight[rule] = min(1e5, max(ledger.least_weight[rule], ledger.weight[rule] * factor))


@inlined
def _beats_record(ledger: Ledger, record: Record, cost: float) -> bool:
    """Whether the present state is the best yet, by broken rules and then by cost. If so, its score is recorded."""
    broken = 0.0
    for rule in range(RULES):
        broken += ledger.broken[rule]
    if broken > record.score[0] or (broken == record.score[0] and cost > record.score[1] - 1e-7):
        return False
    record.score[0], record.score[1] = broken, cost
    return True


@inlined
def _copy(turbines: Ints, parent: Ints, out: Ints) -> None:
    for turbine in turbines:
        out[turbine] = parent[turbine]


def annealing(step: Callable[..., float], snapshot: Callable[..., None]) -> Callable[..., float]:
    """The annealing loop for one kind of state.

    `step` tries a move and returns the added cost, or NaN if it is not kept. `snapshot` writes down each turbine's
    parent and its share of the cost.
    """

    @kernel
    def anneal(
        farm: Farm,
        region: Region,
        state: Any,
        ledger: Ledger,
        record: Record,
        temperatures: Floats,
        moves: int,
        cost: float,
    ) -> float:
        """Try `moves` moves at each temperature, with a snapshot after each. Returns the running `cost`."""
        for stage, temperature in enumerate(temperatures):
            for _ in range(moves):
                added = step(farm, region, state, ledger, temperature)
                if not np.isnan(added):
                    cost += added
                    if _beats_record(ledger, record, cost):
                        _copy(region.turbines, state.parent, record.best)
            _adapt_weights(ledger)
            snapshot(farm, region, state, ledger, record.parents[stage], record.costs[stage])
        return cost

    return anneal
