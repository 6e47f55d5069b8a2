"""The loop of simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983), for trees and for strings.

At each of a falling series of temperatures, it tries a number of moves. A move that adds to the cost is accepted less
often the colder it is. After each such *stage*, the weights of the rules adapt and the layout is written down.

The weights steer the moves, but never decide which layout is the best. That is the one with the least violation, and
among those the cheapest. So a valid layout, once recorded, gives way only to a cheaper valid one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wfkit.kernel import called, inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.data import InstanceData, Region
from wfkit.solvers.search.rules import N_RULES, RuleTracker
from wfkit.solvers.search.sizer import Sizer

# Factors on a rule's weight after each stage. Quick growth and slow decay keep the layout valid most of the time.
WEIGHT_GROWTH = 1.3  # if the rule is broken
WEIGHT_DECAY = 0.97  # if it is kept
MOST_WEIGHT = 1e5

LEAST_GAIN = 1e-7  # A smaller difference between two scaled costs is taken for rounding.


class AnnealLog(NamedTuple):
    """What an anneal writes down.

    Attributes:
        best: the parent array of the best layout.
        score: its violation, and its cost above that of the start.
        parents: by [stage, place in the region], each turbine's parent at the end of the stage.
        costs: likewise, each turbine's share of the cost; infinite if it or its link breaks a rule.
    """

    best: Ints
    score: Floats
    parents: Ints
    costs: Floats


@called
def _adapt_weights(violation: Floats, weight: Floats, least_weight: Floats) -> None:
    """Make each broken rule dearer and each kept one cheaper, so the search stays near the edge of what is allowed."""
    for rule in range(N_RULES):
        factor = WEIGHT_GROWTH if violation[rule] > 0 else WEIGHT_DECAY
        weight[rule] = min(MOST_WEIGHT, max(least_weight[rule], weight[rule] * factor))


@inlined
def _record_if_best(log: AnnealLog, turbines: Ints, parent: Ints, violations: Floats, cost: float) -> None:
    violation = 0.0
    for rule in range(N_RULES):
        violation += violations[rule]
    if violation > log.score[0] or (violation == log.score[0] and cost > log.score[1] - LEAST_GAIN):
        return
    log.score[0] = violation
    log.score[1] = cost
    for turbine in turbines:
        log.best[turbine] = parent[turbine]


def annealing(try_move: Callable[..., float], snapshot: Callable[..., None]) -> Callable[..., float]:
    """The annealing kernel for one kind of state, which must have the layout in its attribute `parent`.

    Args:
        try_move: tries one move, and returns the cost that it added, or NaN if it was rejected.
        snapshot: writes down each turbine's parent and its share of the cost.
    """

    @kernel
    def anneal(
        data: InstanceData,
        region: Region,
        state: Any,
        tracker: RuleTracker,
        sizer: Sizer,
        log: AnnealLog,
        temperatures: Floats,
        moves: int,
        cost: float,
    ) -> float:
        """Try `moves` moves at each temperature. Takes and returns the running `cost` above that of the start."""
        for stage, temperature in enumerate(temperatures):
            for _ in range(moves):
                added = try_move(data, region, state, tracker, sizer, temperature)
                if not np.isnan(added):
                    cost += added
                    _record_if_best(log, region.turbines, state.parent, tracker.violation, cost)
            _adapt_weights(tracker.violation, tracker.weight, tracker.least_weight)
            snapshot(data, region, state, tracker, log.parents[stage], log.costs[stage])
        return cost

    return anneal
