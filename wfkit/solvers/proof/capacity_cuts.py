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
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.parameters import CutParameters, Work
from wfkit.solvers.proof.rows import RowMaker, Rows
from wfkit.solvers.proof.states import States

# A cut is kept if it is violated by more than this. It is ranked by violation / (turbines + 2) ** SIZE_PENALTY, since
# a small set makes a sparser row.
MIN_VIOLATION = 0.02
SIZE_PENALTY = 0.25

# Two sets are alike if they differ in fewer than this many turbines, and in less than this share of them.
ALIKE_TURBINES = 4
ALIKE_SHARE = 0.2

# A set takes the neighbour with the highest value of links to it, or with the most violated cut and that value at
# LINK_WEIGHT. Random noise of up to these sizes makes it grow differently in each round.
LINK_NOISE = 0.3
VIOLATION_NOISE = 0.05
LINK_WEIGHT = 0.1

BANDS = 3  # of size. A growing set gives its best cut in each, so that large sets are not all outranked.
NEGLIGIBLE_VALUE = 1e-4  # of the arcs of one load across a set's boundary
CANDIDATE_STEPS = 300  # what the work clock counts for each neighbour that is tried
RANDOM_RANGE = 2**31


class Incidence(NamedTuple):
    """The arcs in use at each turbine. Those of turbine v are entries `first[v]` to `first[v + 1]`.

    Attributes:
        other_end: by entry. All substations count as one node after the turbines.
        term: by entry, the place of its signed load in `Rounding`: the second half if v is the parent.
        value: by entry.
    """

    first: Ints
    other_end: Ints
    term: Ints
    value: np.ndarray


class Rounding(NamedTuple):
    """The ratios, and what they make of each signed load: first all loads, and then their negatives.

    Attributes:
        numerator, denominator: by ratio.
        quotient, remainder: by [signed load, ratio], of load × numerator / denominator.
    """

    numerator: Ints
    denominator: Ints
    quotient: np.ndarray
    remainder: np.ndarray


class CapacityCuts:
    """Separates capacity cuts for any relaxation with this instance and these states."""

    def __init__(self, instance: Instance, states: States) -> None:
        self._instance = instance
        self._maker = RowMaker(instance, states)
        loads, self._as_child = np.unique(states.load, return_inverse=True)  # by state, the place of its signed load
        self._as_parent = self._as_child + len(loads)
        ratios = _ratios(instance, loads[loads > 1])
        numerator, denominator = np.array([ratio.as_integer_ratio() for ratio in ratios]).T.copy()
        divided = np.divmod(np.r_[loads, -loads][:, None] * numerator, denominator)
        self._rounding = Rounding(numerator, denominator, *np.array(divided, np.float32))

    def separate(self, arcs: Ints, values: Floats, max_cuts: int, seed: int) -> tuple[Rows, float]:
        """Find violated cuts.

        Args:
            arcs: those in use.
            values: by arc.
            max_cuts: the most to return.
            seed: varies the sets that are tried.

        Returns:
            The cuts, the best first; and the work in estimated seconds.
        """
        demand = self._instance.demand
        n_turbines = len(demand)
        child, parent, state = arcs.T
        ends = np.r_[child, parent]
        order = ends.argsort(kind="stable")
        incidence = Incidence(
            first=ends[order].searchsorted(np.arange(n_turbines + 1)),
            other_end=np.minimum(np.r_[parent, child], n_turbines)[order],
            term=np.r_[self._as_child[state], self._as_parent[state]][order],
            value=np.tile(values, 2)[order].astype(np.float32),
        )
        members, ratio, score, work = _grow_sets(incidence, self._rounding, demand, self._plans(seed), seed)
        ranked = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
        chosen = _unlike_sets(members, ranked, max_cuts, n_turbines)
        members = members[chosen]

        rows = self._maker.blank(len(chosen))
        row, place = np.nonzero(members >= 0)
        rows.members[row, members[row, place]] = True
        numerator, denominator, quotient, remainder = (table[..., ratio[chosen]] for table in self._rounding)
        set_quotient, set_remainder = np.divmod(rows.members[:, :n_turbines] @ demand * numerator, denominator)
        rounded = quotient + np.minimum(remainder.astype(float) / set_remainder, 1)  # by [signed load, row]
        rows.as_child[:] = rounded[self._as_child].T
        rows.as_parent[:] = rounded[self._as_parent].T
        rows.lower[:] = set_quotient + 1
        return rows, Work.separation_s + Work.separation_step_s * work

    def _plans(self, seed: int) -> Ints:
        """The sets to grow, as `_grow_sets` takes them: two from each turbine, and some large ones at random."""
        n_turbines = self._instance.n_turbines
        usual = int(CutParameters.set_feeders * self._instance.most_per_feeder)
        usual = min(n_turbines, max(CutParameters.min_set, usual), CutParameters.max_set)
        plans = [(start, usual, greedy, CutParameters.small_set) for start in range(n_turbines) for greedy in (1, 0)]
        if usual < n_turbines <= CutParameters.large_sets_up_to:
            for start, extra in np.random.default_rng(seed).integers(n_turbines, size=(2, CutParameters.large_sets)).T:
                size = min(n_turbines, usual + extra)
                plans.append((start, size, 0, size // 2))
        return np.array(plans)


def _ratios(instance: Instance, loads: Ints) -> list[Fraction]:
    """Fractions whose denominator is a load: the simplest first, and those of loads at which a cable is full."""
    full_loads = {*np.flatnonzero(np.diff(instance.tier)), instance.capacity, loads.max(initial=1)}
    least_demand = instance.demand.min()
    ranked = sorted(
        (numerator / (CutParameters.step_preference if load in full_loads else 1), -load, Fraction(numerator, load))
        for load in loads.tolist()
        for numerator in range(1, min(load, load // least_demand + 2, CutParameters.max_ratios))
    )
    distinct = list(dict.fromkeys(ratio for *_, ratio in ranked))
    return distinct[: CutParameters.max_ratios] or [Fraction(1, 2)]


@kernel
def _unlike_sets(members: Ints, ranked: Ints, max_sets: int, n_turbines: int) -> Ints:
    """The first of the `ranked` rows of `members`, skipping each that is like one taken before."""
    chosen = np.empty(max_sets, np.int64)
    sizes = np.zeros(max_sets, np.int64)
    inside = np.zeros((max_sets, n_turbines), np.bool_)
    found = 0
    for candidate in ranked:
        size = np.count_nonzero(members[candidate] >= 0)
        turbines = members[candidate, :size]
        for earlier in range(found):
            shared = 0
            for turbine in turbines:
                shared += inside[earlier, turbine]
            in_either = size + sizes[earlier] - shared
            if in_either - shared < min(ALIKE_SHARE * in_either, ALIKE_TURBINES):
                break
        else:
            for turbine in turbines:
                inside[found, turbine] = True
            chosen[found] = candidate
            sizes[found] = size
            found += 1
            if found == max_sets:
                break
    return chosen[:found]


@kernel
def _grow_sets(
    incidence: Incidence, rounding: Rounding, demand: Ints, plans: Ints, seed: int
) -> tuple[Ints, Ints, Floats, int]:
    """Grow sets a turbine at a time along the arcs in use, and keep the best cut of each in each band of size.

    Args:
        plans: a row for each set: its first turbine; its final size; whether it is greedy; and the size at which its
            first band ends. A greedy set tries all neighbours for the most violated cut. The others take the most
            strongly linked neighbour, which is much quicker.

    Returns:
        By set and band: the members, filled up with -1; the ratio; and the score, which is 0 without a cut. Last, the
        steps of work.
    """
    n_turbines = len(demand)
    n_terms, n_ratios = rounding.quotient.shape
    members = np.full((BANDS * len(plans), plans[:, 1].max()), -1)
    ratios = np.zeros(len(members), np.int64)
    scores = np.zeros(len(members))

    # The set that is being grown.
    grown = np.zeros(n_turbines, np.int64)  # its members in order
    inside = np.zeros(n_turbines + 1, np.bool_)
    frontier = np.zeros(n_turbines, np.int64)  # its neighbours
    linked = np.zeros(n_turbines)  # by neighbour, the value of its arcs to and from the set
    boundary = np.zeros(n_terms, np.float32)  # by signed load, the value of the arcs that cross its boundary

    # The same set with one neighbour more. The last three are by ratio.
    trial_boundary = np.zeros(n_terms, np.float32)
    trial_demand = -1
    right_side = np.zeros(n_ratios, np.float32)
    per_remainder = np.zeros(n_ratios, np.float32)
    violations = np.zeros(n_ratios, np.float32)

    work = 0
    for plan in range(len(plans)):
        frontier[0], final_size, is_greedy, first_band = plans[plan]
        boundary[:] = 0
        n_neighbours = 1
        set_demand = size = 0
        while n_neighbours and size < final_size:
            candidates = range(n_neighbours)  # as places in the frontier
            if not is_greedy:
                best_merit = -np.inf
                for place in range(n_neighbours):
                    seed = _next_random(seed)
                    merit = linked[frontier[place]] + LINK_NOISE * seed / RANDOM_RANGE
                    if merit > best_merit:
                        best_merit = merit
                        candidates = range(place, place + 1)

            best_merit = -np.inf
            best_place = best_ratio = 0
            best_violation = 0.0
            for place in candidates:
                turbine = frontier[place]
                _boundary_with(incidence, inside, turbine, boundary, trial_boundary)
                if trial_demand != set_demand + demand[turbine]:
                    trial_demand = set_demand + demand[turbine]
                    _round_demand(rounding, trial_demand, right_side, per_remainder)
                ratio, steps = _most_violated(rounding, trial_boundary, right_side, per_remainder, violations)
                work += steps
                seed = _next_random(seed)
                merit = violations[ratio] + LINK_WEIGHT * linked[turbine] + VIOLATION_NOISE * seed / RANDOM_RANGE
                if merit > best_merit:
                    best_merit = merit
                    best_place = place
                    best_ratio = ratio
                    best_violation = violations[ratio]

            # Move the best candidate from the frontier into the set.
            turbine = frontier[best_place]
            n_neighbours -= 1
            frontier[best_place] = frontier[n_neighbours]
            _boundary_with(incidence, inside, turbine, boundary, boundary)
            inside[turbine] = True
            grown[size] = turbine
            size += 1
            set_demand += demand[turbine]
            for entry in range(incidence.first[turbine], incidence.first[turbine + 1]):
                neighbour = incidence.other_end[entry]
                if neighbour < n_turbines and not inside[neighbour]:
                    if linked[neighbour] == 0:
                        frontier[n_neighbours] = neighbour
                        n_neighbours += 1
                    linked[neighbour] += incidence.value[entry]

            band = 0 if size <= first_band else 1 if size <= first_band + final_size // 4 else 2
            slot = BANDS * plan + band
            score = best_violation / (size + 2) ** SIZE_PENALTY
            if best_violation > MIN_VIOLATION and score > scores[slot]:
                scores[slot] = score
                ratios[slot] = best_ratio
                for place in range(size):
                    members[slot, place] = grown[place]

        # Clear only what this set has touched.
        for turbine in grown[:size]:
            inside[turbine] = False
            linked[turbine] = 0
        for turbine in frontier[:n_neighbours]:
            linked[turbine] = 0
    return members, ratios, scores, work


@inlined
def _next_random(seed: int) -> int:
    """A linear congruential generator, whose numbers lie below `RANDOM_RANGE`."""
    return (seed * 1103515245 + 12345) & (RANDOM_RANGE - 1)


@inlined
def _boundary_with(incidence: Incidence, inside: Bools, turbine: int, boundary: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` what `boundary` becomes once the turbine has joined the set."""
    for term in range(len(boundary)):
        out[term] = boundary[term]
    half = len(boundary) // 2
    for entry in range(incidence.first[turbine], incidence.first[turbine + 1]):
        term = incidence.term[entry]
        if inside[incidence.other_end[entry]]:  # The arc was counted from its other end, with the other sign.
            out[term + half if term < half else term - half] -= incidence.value[entry]
        else:
            out[term] += incidence.value[entry]


@inlined
def _round_demand(rounding: Rounding, demand: int, right_side: np.ndarray, per_remainder: np.ndarray) -> None:
    """Write by ratio the cut's right side, and 1 / the remainder. A ratio without a remainder gives no cut."""
    for ratio in range(len(right_side)):
        quotient, remainder = divmod(demand * rounding.numerator[ratio], rounding.denominator[ratio])
        right_side[ratio] = quotient + 1 if remainder else -1e9
        per_remainder[ratio] = 1 / max(remainder, 1)


@inlined
def _most_violated(
    rounding: Rounding, boundary: np.ndarray, right_side: np.ndarray, per_remainder: np.ndarray, violations: np.ndarray
) -> tuple[int, int]:
    """Write each ratio's violation to `violations`. Returns the ratio of the largest, and the steps of work."""
    n_ratios = len(violations)
    work = CANDIDATE_STEPS
    for ratio in range(n_ratios):
        violations[ratio] = right_side[ratio]
    for term in range(len(boundary)):
        value = boundary[term]
        if value > NEGLIGIBLE_VALUE:
            work += n_ratios
            for ratio in range(n_ratios):
                fraction = min(rounding.remainder[term, ratio] * per_remainder[ratio], np.float32(1))
                violations[ratio] -= value * (rounding.quotient[term, ratio] + fraction)
    best = 0
    largest = violations[0]
    for ratio in range(n_ratios):
        if violations[ratio] > largest:
            best = ratio
            largest = violations[ratio]
    return best, work
