"""Extended capacity cuts (Uchoa et al. 2008), strengthened by mixed-integer rounding.

The load that enters a set of turbines, less the load that leaves, is the set's own. Multiplying that equation by a
ratio and rounding gives a cut.
"""

from fractions import Fraction

import numpy as np

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Bools, Floats, Ints
from wfkit.solvers.instance import Instance
from wfkit.solvers.proof.rows import RowMaker, Rows
from wfkit.solvers.proof.states import States

MOST_RATIOS = 48
LARGEST_SET, LARGE_SETS = 400, 32
ALIKE = 4  # sets that differ in fewer turbines, and in under a fifth of them
LEAST_VIOLATION = 0.02


class CapacityCuts:
    def __init__(self, instance: Instance, states: States) -> None:
        self.instance, self.maker = instance, RowMaker(instance, states)
        loads, self._level = np.unique(states.units, return_inverse=True)
        self._levels = len(loads)
        ratios = _ratios(instance, loads[loads > 1])
        self._numerator = np.array([ratio.numerator for ratio in ratios], dtype=np.int64)
        self._denominator = np.array([ratio.denominator for ratio in ratios], dtype=np.int64)
        whole, rest = np.divmod(np.r_[loads, -loads][:, None] * self._numerator, self._denominator)
        self._whole, self._rest = whole.astype(np.float32), rest.astype(np.float32)

    def separate(self, columns: Ints, x: Floats, most: int, seed: int) -> tuple[Rows, float]:
        """Up to `most` violated cuts, given the columns in use; and the work that it took."""
        instance = self.instance
        order = np.argsort(ends := np.r_[columns[:, 0], columns[:, 1]], kind="stable")
        level, count = self._level[columns[:, 2]], instance.n_turbines
        usual = min(count, max(12, int(3.3 * instance.most_per_feeder)), 60)
        plans = [(turbine, usual, careful, 3) for turbine in range(count) for careful in (1, 0)]
        if usual < count <= LARGEST_SET:
            starts, extra = np.random.default_rng(seed).integers(count, size=(2, LARGE_SETS))
            sizes = np.minimum(count, usual + extra)
            plans += [(start, size, 0, size // 2) for start, size in zip(starts, sizes, strict=True)]
        members, ratio, score, work = _grow_sets(
            np.searchsorted(ends[order], np.arange(instance.n_turbines + 1)),
            np.minimum(np.r_[columns[:, 1], columns[:, 0]], instance.n_turbines)[order],
            np.r_[level, level + self._levels][order],
            np.r_[x, x][order].astype(np.float32),
            instance.demand,
            self._whole,
            self._rest,
            self._numerator,
            self._denominator,
            np.array(plans),
            seed,
        )
        chosen = _spread(
            members, np.argsort(-score, kind="stable")[: np.count_nonzero(score)], most, instance.n_turbines
        )
        members, ratio = members[chosen], ratio[chosen]
        rows = self.maker.blank(len(chosen))
        at_row, place = np.nonzero(members >= 0)
        rows.members[at_row, members[at_row, place]] = True
        whole, rest = np.divmod(
            rows.members[:, : instance.n_turbines] @ instance.demand * self._numerator[ratio], self._denominator[ratio]
        )
        coefficients = (self._whole[:, ratio] + np.minimum(self._rest[:, ratio].astype(float) / rest, 1)).T
        rows.enter[:], rows.leave[:] = coefficients[:, self._level], coefficients[:, self._level + self._levels]
        rows.lower[:] = whole + 1
        return rows, 5e-4 + 6e-10 * work


def _ratios(instance: Instance, loads: Ints) -> list[Fraction]:
    """Fractions whose denominator is a load: the simplest first, and those of loads at which the cable changes."""
    steps = set(np.flatnonzero(np.diff(instance.tier)).tolist()) | {instance.capacity, int(loads.max(initial=1))}
    unit = int(instance.demand.min())
    ranked = sorted(
        (numerator / (4 if load in steps else 1), -load, Fraction(numerator, load))
        for load in loads.tolist()
        for numerator in range(1, min(load, load // unit + 2, MOST_RATIOS))
    )
    return list(dict.fromkeys(ratio for *_, ratio in ranked))[:MOST_RATIOS] or [Fraction(1, 2)]


@kernel
def _spread(members: Ints, order: Ints, most: int, count: int) -> Ints:
    """The first sets in `order`, skipping each that mostly repeats an earlier one."""
    chosen = np.empty(most, np.int64)
    inside: Bools = np.zeros((most, count), np.bool_)
    sizes = np.zeros(most, np.int64)
    found = 0
    for candidate in order:
        size = np.count_nonzero(members[candidate] >= 0)
        repeats = False
        for earlier in range(found):
            shared = 0
            for node in members[candidate, :size]:
                shared += inside[earlier, node]
            if size + sizes[earlier] - 2 * shared < min(0.2 * (size + sizes[earlier] - shared), ALIKE):
                repeats = True
                break
        if not repeats:
            for node in members[candidate, :size]:
                inside[found, node] = True
            chosen[found], sizes[found] = candidate, size
            found += 1
            if found == most:
                break
    return chosen[:found]


@kernel
def _grow_sets(
    first: Ints,
    other: Ints,
    level: Ints,
    x: np.ndarray,
    demand: Ints,
    whole: np.ndarray,
    rest: np.ndarray,
    numerator: Ints,
    denominator: Ints,
    plans: Ints,
    seed: int,
) -> tuple[Ints, Ints, Floats, int]:
    """Grow a set along the columns in use for each plan, and keep the best cut of each of three bands of size.

    A plan is a first turbine; a size; whether each step takes the neighbour with the most violated cut instead of the
    most strongly linked; and the size at which the first band ends. Entries `first[v]` to `first[v + 1]` are the
    columns at turbine v; the upper half of the levels stands for leaving it.
    """
    count, levels, ratios = len(demand), len(whole), len(numerator)
    members = np.full((3 * len(plans), plans[:, 1].max()), -1)
    best_ratio, best_score = np.zeros(len(members), np.int64), np.zeros(len(members))
    flow, trial, sums = np.zeros(levels, np.float32), np.zeros(levels, np.float32), np.zeros(ratios, np.float32)
    inverse, side = np.zeros(ratios, np.float32), np.zeros(ratios, np.float32)
    inside, pull = np.zeros(count + 1, np.bool_), np.zeros(count)
    grown, frontier = np.zeros(count, np.int64), np.zeros(count, np.int64)
    work, known = 0, -1
    for plan in range(len(plans)):
        flow[:] = 0
        frontier[0], largest, waiting, load, size = plans[plan, 0], plans[plan, 1], 1, 0, 0
        while waiting and size < largest:
            pick, pick_merit, pick_ratio, pick_violation = 0, -np.inf, 0, 0.0
            start, stop = 0, waiting
            for place in range(0 if plans[plan, 2] else waiting):
                seed = _shuffled(seed)
                merit = pull[frontier[place]] + 0.3 * seed / 2**31
                if merit > pick_merit:
                    start, stop, pick_merit = place, place + 1, merit
            pick_merit = -np.inf
            for place in range(start, stop):
                node = frontier[place]
                _cross_boundary(flow, trial, first, other, level, x, inside, node)
                if known != load + demand[node]:
                    known = load + demand[node]
                    for ratio in range(ratios):
                        quotient, remainder = divmod(known * numerator[ratio], denominator[ratio])
                        inverse[ratio], side[ratio] = 1 / max(remainder, 1), quotient + 1 if remainder else -1e9
                for ratio in range(ratios):
                    sums[ratio] = side[ratio]
                for row in range(levels):
                    if trial[row] > 1e-4:
                        work += ratios
                        for ratio in range(ratios):
                            sums[ratio] -= trial[row] * (
                                whole[row, ratio] + min(rest[row, ratio] * inverse[ratio], np.float32(1))
                            )
                best, violation, seed, work = 0, sums[0], _shuffled(seed), work + 300
                for ratio in range(ratios):
                    if sums[ratio] > violation:
                        best, violation = ratio, sums[ratio]
                merit = violation + 0.1 * pull[node] + 0.05 * seed / 2**31
                if merit > pick_merit:
                    pick, pick_merit, pick_ratio, pick_violation = place, merit, best, violation

            node = frontier[pick]
            waiting -= 1
            frontier[pick] = frontier[waiting]
            _cross_boundary(flow, flow, first, other, level, x, inside, node)
            inside[node], grown[size], load, size = True, node, load + demand[node], size + 1
            for entry in range(first[node], first[node + 1]):
                if other[entry] < count and not inside[other[entry]]:
                    if pull[other[entry]] == 0:
                        frontier[waiting] = other[entry]
                        waiting += 1
                    pull[other[entry]] += x[entry]
            slot = 3 * plan + (size > plans[plan, 3]) + (size > plans[plan, 3] + largest // 4)
            score = pick_violation / (size + 2) ** 0.25
            if pick_violation > LEAST_VIOLATION and score > best_score[slot]:
                best_score[slot], best_ratio[slot] = score, pick_ratio
                for place in range(size):
                    members[slot, place] = grown[place]
        for place in range(size + waiting):
            node = grown[place] if place < size else frontier[place - size]
            inside[node], pull[node] = False, 0
    return members, best_ratio, best_score, work


@inlined
def _shuffled(seed: int) -> int:
    return (seed * 1103515245 + 12345) & (2**31 - 1)


@inlined
def _cross_boundary(
    flow: np.ndarray, out: np.ndarray, first: Ints, other: Ints, level: Ints, x: np.ndarray, inside: Bools, node: int
) -> None:
    """Write to `out` how much of each level enters and leaves the set once `node` has joined it."""
    for row in range(len(flow)):
        out[row] = flow[row]
    half = len(flow) // 2
    for entry in range(first[node], first[node + 1]):
        if inside[other[entry]]:
            out[level[entry] + (half if level[entry] < half else -half)] -= x[entry]
        else:
            out[level[entry]] += x[entry]
