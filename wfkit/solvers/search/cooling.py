"""The loop of simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983), for trees and for strings.

At each of a falling series of temperatures, it tries a number of moves. A move that adds to the cost is accepted less
often the colder it is. After each such *stage*, the weights of the rules adapt and the layout is written down.

The weights steer the moves, but never decide which layout is the best. That is the one with the least violation, and
among those the cheapest. So a valid layout, once recorded, gives way only to a cheaper valid one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.search.data import InstanceData, Region
from wfkit.solvers.search.draws import draw
from wfkit.solvers.search.rules import RuleTracker
from wfkit.solvers.search.sizer import SURCHARGE, VIOLATION, Sizer

# Factors on a rule's weight after each stage. Quick growth and slow decay keep the layout valid most of the time.
WEIGHT_GROWTH = 1.3  # if the rule is broken
WEIGHT_DECAY = 0.97  # if it is kept
MOST_WEIGHT = 1e5

LEAST_GAIN = 1e-7  # A smaller difference between two scaled costs is taken for rounding.

Part = Callable[..., float]  # compiled code that returns a cost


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


@inlined
def _record_if_best(log: AnnealLog, turbines: Ints, parent: Ints, violations: Floats, cost: float) -> None:
    violation = violations.sum()
    if violation > log.score[0] or (violation == log.score[0] and cost > log.score[1] - LEAST_GAIN):
        return
    log.score[0] = violation
    log.score[1] = cost
    for turbine in turbines:
        log.best[turbine] = parent[turbine]


def annealing(try_move: Part, share_of: Part) -> Part:
    """The annealing kernel for one kind of state, which must have the layout in its attribute `parent`.

    Args:
        try_move: tries one move at a turbine, and returns the cost that it added, or NaN if it was rejected.
        share_of: a turbine's share of the cost without surcharges; infinite if its link or its load breaks a rule.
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
        first_stage: int,
        moves: int,
        cost: float,
    ) -> float:
        """Try `moves` moves at each temperature. Takes and returns the running `cost` above that of the start."""
        for stage, temperature in enumerate(temperatures, first_stage):
            for _ in range(moves):
                turbine = region.focus[draw(tracker.rng, len(region.focus))]
                added = try_move(data, region, state, tracker, sizer, turbine, temperature)
                if not np.isnan(added):
                    cost += added
                    _record_if_best(log, region.turbines, state.parent, tracker.violation, cost)

            # Make each broken rule dearer and each kept one cheaper, to stay near the edge of what is allowed.
            for rule, weight in enumerate(tracker.weight):
                weight *= WEIGHT_GROWTH if tracker.violation[rule] else WEIGHT_DECAY
                tracker.weight[rule] = min(MOST_WEIGHT, max(tracker.least_weight[rule], weight))

            booked = tracker.bookings.kept
            for place, turbine in enumerate(region.turbines):
                share = share_of(data, state, tracker, turbine) + booked[turbine, SURCHARGE]
                log.parents[stage, place] = state.parent[turbine]
                log.costs[stage, place] = np.inf if booked[turbine, VIOLATION] else share
        return cost

    return anneal
