"""Extended capacity cuts (Uchoa et al. 2008), strengthened by mixed-integer rounding.

Take a set of turbines with demand D. The load on the arcs that leave it towards the substation, less the load on those
that enter it, is D:

    sum of t × x = D,    where t is an arc's load, negative if only its parent is in the set.

Multiply that by a ratio r, and let f be the fractional part of r × D, which must not be 0. Since each x is a whole
number and not negative, mixed-integer rounding gives

    sum of (floor(r × t) + min(1, frac(r × t) / f)) × x >= floor(r × D) + 1.

With r = 1 / capacity, this is at least as strong as the usual cut on the number of cables that the set needs.

Invariant: that holds for every set and every ratio. Both are found by a heuristic, which works in single precision and
can only miss cuts. The rows themselves are built from exact quotients and remainders.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.parameters import CutParameters, Work
from wfkit.solvers.proof.rows import RowMaker, Rows, grouped

# A cut is kept if it is violated by more than this. It is ranked by violation / (turbines + 2) ** SIZE_PENALTY, since
# a small set makes a sparser row.
MIN_VIOLATION = 0.02
SIZE_PENALTY = 0.25

# Two sets are alike if they differ in fewer than this many turbines, and in less than this share of them.
ALIKE_TURBINES = 4
ALIKE_SHARE = 0.2

# A set takes the neighbour with the highest value of links to it. Noise of up to this size makes it grow differently
# each time.
LINK_NOISE = 0.3

BANDS = 3  # of size. A growing set gives its best cut in each, so that large sets are not all outranked.
NEGLIGIBLE_VALUE = 1e-4  # of the arcs of one load across a set's boundary


class Incidence(NamedTuple):
    """The arcs in use at each turbine. Those of turbine v are entries `first[v]` to `first[v + 1]`.

    Attributes:
        other_end: by entry.
        term: by entry, the place in `Rounding` of its load, or of the negative if v is the parent.
        value: by entry.
    """

    first: Ints
    other_end: Ints
    term: Ints
    value: Floats


class Rounding(NamedTuple):
    """The ratios, and what they make of each signed load. The negative of the load at place k is at place -1 - k.

    Attributes:
        numerator, denominator: by ratio.
        quotient, remainder: by [signed load, ratio], of load × numerator / denominator.
    """

    numerator: Ints
    denominator: Ints
    quotient: np.ndarray
    remainder: np.ndarray


class CapacityCuts:
    """Separates capacity cuts for any relaxation with the instance and the states of this maker."""

    def __init__(self, maker: RowMaker) -> None:
        self._maker = maker
        loads, self._term = np.unique(maker.states.load, return_inverse=True)  # by state, the place of its load
        ratios = _ratios(maker.instance, loads)
        numerator, denominator = np.array([ratio.as_integer_ratio() for ratio in ratios]).T.copy()
        divided = np.divmod(np.outer([*loads, *-loads[::-1]], numerator), denominator)
        self._rounding = Rounding(numerator, denominator, *np.array(divided, np.float32))

    def separate(self, arcs: Ints, values: Floats, max_cuts: int, rng: np.random.Generator) -> tuple[Rows, float]:
        """Find violated cuts.

        Args:
            arcs: those in use.
            values: by arc.
            max_cuts: the most to return.
            rng: varies the sets that are tried.

        Returns:
            The cuts, the best first; and the work in estimated seconds.
        """
        instance = self._maker.instance
        demand = instance.demand
        child, parent, state = arcs.T
        term = self._term[state]
        first, order = grouped(np.append(child, parent), len(demand))
        incidence = Incidence(
            first, np.append(parent, child)[order], np.append(term, -1 - term)[order], np.tile(values, 2)[order]
        )
        members, sizes, ratio, score, steps = _grow_sets(incidence, self._rounding, demand, _plans(instance, rng), rng)
        ranked = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
        chosen = _unlike_sets(members, sizes, ranked, max_cuts)

        rows = self._maker.over_sets(members[chosen])
        numerator, denominator, quotient, remainder = (table[..., ratio[chosen]] for table in self._rounding)
        set_quotient, set_remainder = np.divmod(rows.members[:, : len(demand)] @ demand * numerator, denominator)
        rounded = quotient + np.minimum(remainder.astype(float) / set_remainder, 1)  # by [signed load, row]
        rows.as_child[:] = rounded[self._term].T
        rows.as_parent[:] = rounded[-1 - self._term].T
        rows.lower[:] = set_quotient + 1
        return rows, Work.separation_s + Work.separation_step_s * steps


def _plans(instance: Instance, rng: np.random.Generator) -> Ints:
    """The sets to grow, as `_grow_sets` takes them: a few from each turbine, and some large ones at random."""
    n_turbines = instance.n_turbines
    usual = int(CutParameters.set_feeders * instance.most_per_feeder)
    usual = min(n_turbines, max(CutParameters.min_set, usual), CutParameters.max_set)
    plans = [(start, usual, CutParameters.small_set) for start in range(n_turbines)] * CutParameters.sets_per_turbine
    if usual < n_turbines <= CutParameters.large_sets_up_to:
        for start, extra in rng.integers(n_turbines, size=(CutParameters.large_sets, 2)):
            size = min(n_turbines, usual + extra)
            plans.append((start, size, size // 2))
    return np.array(plans)


def _ratios(instance: Instance, loads: Ints) -> list[Fraction]:
    """Fractions whose denominator is a load: the simplest first, and those of loads at which a cable is full."""
    full_loads = {*np.flatnonzero(np.diff(instance.tier)), instance.capacity, loads.max()}
    least_demand = instance.demand.min()
    ranked = sorted(
        (numerator / (CutParameters.step_preference if load in full_loads else 1), -load, Fraction(numerator, load))
        for load in loads.tolist()
        for numerator in range(1, min(load, load // least_demand + 2, CutParameters.max_ratios))
    )
    distinct = list(dict.fromkeys(ratio for *_, ratio in ranked))
    return distinct[: CutParameters.max_ratios] or [Fraction(1, 2)]


@kernel
def _unlike_sets(members: Ints, sizes: Ints, ranked: Ints, max_sets: int) -> Ints:
    """The first of the `ranked` rows of `members`, skipping each that is like one taken before."""
    chosen: list[int] = []
    inside = np.zeros((max_sets, members.max() + 1), np.bool_)
    for candidate in ranked:
        turbines = members[candidate, : sizes[candidate]]
        for place, earlier in enumerate(chosen):
            shared = 0
            for turbine in turbines:
                shared += inside[place, turbine]
            in_either = len(turbines) + sizes[earlier] - shared
            if in_either - shared < min(ALIKE_SHARE * in_either, ALIKE_TURBINES):
                break
        else:
            for turbine in turbines:
                inside[len(chosen), turbine] = True
            chosen.append(candidate)
            if len(chosen) == max_sets:
                break
    return np.array(chosen)


@kernel
def _grow_sets(
    incidence: Incidence, rounding: Rounding, demand: Ints, plans: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints, Floats, int]:
    """Grow sets a turbine at a time along the arcs in use, and keep the best cut of each in each band of size.

    Args:
        plans: a row for each set: its first turbine, its final size, and the size at which its first band ends.

    Returns:
        By set and band: the members, filled up with the first; their number; the ratio; and the score, which is 0
        without a cut. Last, how often a turbine joined a set.
    """
    n_turbines = len(demand)
    n_terms, n_ratios = rounding.quotient.shape
    members = np.zeros((BANDS * len(plans), plans[:, 1].max()), np.int64)
    sizes, ratios = np.zeros((2, len(members)), np.int64)
    scores = np.zeros(len(members))
    violations = np.zeros(n_ratios, np.float32)
    scratch = np.zeros_like(violations)

    steps = 0
    for plan, (start, final_size, first_band) in enumerate(plans):
        grown = np.full(members.shape[1], start)  # its members in order
        frontier = [start]  # its neighbours
        linked = np.zeros(n_turbines)  # by neighbour, the value of its arcs to and from the set; -1 for a member
        boundary = np.zeros(n_terms, np.float32)  # by signed load, the value of the arcs that cross its boundary
        set_demand = size = 0
        while frontier and size < final_size:
            best_merit = 0.0
            best_place = 0
            for place, neighbour in enumerate(frontier):
                merit = linked[neighbour] + LINK_NOISE * rng.random()
                if merit > best_merit:
                    best_merit = merit
                    best_place = place

            turbine = grown[size] = frontier.pop(best_place)
            linked[turbine] = -1
            size += 1
            set_demand += demand[turbine]
            for entry in range(incidence.first[turbine], incidence.first[turbine + 1]):
                neighbour = incidence.other_end[entry]
                term = incidence.term[entry]
                value = incidence.value[entry]
                if neighbour < n_turbines:
                    if linked[neighbour] < 0:  # The arc was counted from its other end, with the other sign.
                        boundary[-1 - term] -= value
                        continue
                    if linked[neighbour] == 0:
                        frontier.append(neighbour)
                    linked[neighbour] += value
                boundary[term] += value

            _fill_violations(rounding, boundary, set_demand, violations, scratch)
            ratio = violations.argmax()
            band = 0 if size <= first_band else 1 if size <= first_band + final_size // 4 else 2
            slot = BANDS * plan + band
            score = violations[ratio] / (size + 2) ** SIZE_PENALTY
            if violations[ratio] > MIN_VIOLATION and score > scores[slot]:
                scores[slot] = score
                ratios[slot] = ratio
                sizes[slot] = size
                for place, member in enumerate(grown):
                    members[slot, place] = member
        steps += size
    return members, sizes, ratios, scores, steps


@inlined
def _fill_violations(
    rounding: Rounding, boundary: np.ndarray, demand: int, violations: np.ndarray, per_remainder: np.ndarray
) -> None:
    """Write by ratio how far a set's cut is violated. A ratio that leaves its demand no remainder gives no cut."""
    ratios = range(len(violations))
    for ratio in ratios:
        quotient, remainder = divmod(demand * rounding.numerator[ratio], rounding.denominator[ratio])
        violations[ratio] = quotient + 1 if remainder else -1e9
        per_remainder[ratio] = 1 / max(remainder, 1)
    for term, value in enumerate(boundary):
        if value > NEGLIGIBLE_VALUE:
            for ratio in ratios:
                fraction = min(rounding.remainder[term, ratio] * per_remainder[ratio], np.float32(1))
                violations[ratio] -= value * (rounding.quotient[term, ratio] + fraction)
