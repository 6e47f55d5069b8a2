"""Cuts from the mixed-integer rounding of what crosses the boundary of a set.

Take a set of vertices with demand D, and links across its boundary that each count a whole number t:

    sum of t × x >= D.

Multiply that by a ratio r, and let f be the fractional part of r × D, which must not be 0. Since each x is a whole
number and not negative, mixed-integer rounding gives

    sum of (floor(r × t) + min(1, frac(r × t) / f)) × x >= floor(r × D) + 1.

Invariant: that holds for every set and every ratio. Both are found by a heuristic, which works in single precision and
can only miss cuts. The coefficients themselves are built from exact quotients and remainders.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from wfkit.kernel import inlined, kernel
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Lists, grouped, places

# A cut is kept if it is violated by more than this. It is ranked by violation / (vertices + 2) ** SIZE_PENALTY, since
# a small set makes a sparser row.
MIN_VIOLATION = 0.02
SIZE_PENALTY = 0.25

# Two sets are alike if they differ in fewer than this many vertices, and in less than this share of them.
ALIKE_VERTICES = 4
ALIKE_SHARE = 0.2

# A set takes the neighbour with the highest value of links to it. Noise of up to this size makes it grow differently
# each time.
LINK_NOISE = 0.3

BANDS = 3  # of size. A growing set gives its best cut in each, so that large sets are not all outranked.
NEGLIGIBLE_VALUE = 1e-4  # of the links of one term across a set's boundary

# By cut: its vertices, of which some repeat; by sort of link, the coefficient of one that has only its first end in the
# set; the same for its second end; and the right side.
Cuts = tuple[Ints, Floats, Floats, Ints]


class Rounding(NamedTuple):
    """The ratios, and what they make of each term. A link with term k at its first end has term -1 - k at its second.

    Attributes:
        numerator, denominator: by ratio.
        quotient, remainder: by [term, ratio], of its count × numerator / denominator.
    """

    numerator: Ints
    denominator: Ints
    quotient: np.ndarray
    remainder: np.ndarray


class RoundedCuts:
    """Finds violated cuts by growing sets along the links in use.

    Args:
        demand: by vertex. It is negative at a substation, which no set holds.
        counts: by sort of link, what it counts if only its first end is in a set.
        sign: the factor on that if only its second end is.
        ratios: a row of a numerator and a denominator for each.
    """

    def __init__(self, demand: Ints, counts: Ints, sign: int, ratios: ArrayLike) -> None:
        self._demand = demand
        distinct, self._term = np.unique(counts, return_inverse=True)
        numerator, denominator = np.transpose(ratios).copy()
        divided = np.divmod(np.outer([*distinct, *sign * distinct[::-1]], numerator), denominator)
        self._rounding = Rounding(numerator, denominator, *np.array(divided, np.float32))

    def separate(self, links: Ints, values: Floats, plans: Ints, max_cuts: int, rng: Generator) -> tuple[Cuts, int]:
        """Find the cuts that a solution breaks.

        Args:
            links: those in use, each as its two ends and its sort.
            values: by link.
            plans: a row for each set to grow: its first vertex, its final size, and the size at which its first band
                ends.
            max_cuts: the most to return.
            rng: varies the sets.

        Returns:
            The cuts, the best first; and how often a vertex joined a set.
        """
        # Each link has an entry at either end. It holds the other end, and the term if only this end is in a set.
        one, other, sort = links.T
        entries = np.r_[np.c_[other, self._term[sort]], np.c_[one, -1 - self._term[sort]]]
        entries_at = grouped(np.append(one, other), len(self._demand))
        members, sizes, ratio, demands, score, steps = _grow_sets(
            entries_at, entries, np.tile(values, 2), self._rounding, self._demand, plans, rng
        )
        ranked = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
        chosen = _unlike_sets(members, sizes, ranked, max_cuts)

        numerator, denominator, quotient, remainder = (table[..., ratio[chosen]] for table in self._rounding)
        set_quotient, set_remainder = np.divmod(demands[chosen] * numerator, denominator)
        rounded = quotient + np.minimum(remainder.astype(float) / set_remainder, 1)  # by [term, cut]
        return (members[chosen], rounded[self._term].T, rounded[-1 - self._term].T, set_quotient + 1), steps


@kernel
def _unlike_sets(members: Ints, sizes: Ints, ranked: Ints, max_sets: int) -> Ints:
    """The first of the `ranked` rows of `members`, skipping each that is like one taken before."""
    chosen: list[int] = []
    inside = np.zeros((max_sets, members.max() + 1), np.bool_)
    for candidate in ranked:
        vertices = members[candidate, : sizes[candidate]]
        for place, earlier in enumerate(chosen):
            shared = 0
            for vertex in vertices:
                shared += inside[place, vertex]
            in_either = len(vertices) + sizes[earlier] - shared
            if in_either - shared < min(ALIKE_SHARE * in_either, ALIKE_VERTICES):
                break
        else:
            for vertex in vertices:
                inside[len(chosen), vertex] = True
            chosen.append(candidate)
            if len(chosen) == max_sets:
                break
    return np.array(chosen)


@kernel
def _grow_sets(
    entries_at: Lists,
    entries: Ints,
    values: Floats,
    rounding: Rounding,
    demand: Ints,
    plans: Ints,
    rng: Generator,
) -> tuple[Ints, Ints, Ints, Ints, Floats, int]:
    """Grow sets a vertex at a time along the links in use, and keep the best cut of each in each band of size.

    Returns:
        By set and band: the members, filled up with the first; their number; the ratio; the demand; and the score,
        which is 0 without a cut. Last, how often a vertex joined a set.
    """
    n_terms, n_ratios = rounding.quotient.shape
    members = np.zeros((BANDS * len(plans), plans[:, 1].max()), np.int64)
    sizes, ratios, demands = np.zeros((3, len(members)), np.int64)
    scores = np.zeros(len(members))
    violations = np.zeros(n_ratios, np.float32)
    scratch = np.zeros_like(violations)

    steps = 0
    for plan, (start, final_size, first_band) in enumerate(plans):
        grown = np.full(members.shape[1], start)  # its members in order
        frontier = [start]  # its neighbours
        linked = np.zeros(len(demand))  # by neighbour, the value of its links to the set; -1 for a member
        boundary = np.zeros(n_terms, np.float32)  # by term, the value of the links that cross its boundary
        set_demand = size = 0
        while frontier and size < final_size:
            best_merit = 0.0
            best_place = 0
            for place, neighbour in enumerate(frontier):
                merit = linked[neighbour] + LINK_NOISE * rng.random()
                if merit > best_merit:
                    best_merit = merit
                    best_place = place

            vertex = grown[size] = frontier.pop(best_place)
            linked[vertex] = -1
            size += 1
            set_demand += demand[vertex]
            for listed in places(entries_at, vertex):
                entry = entries_at.items[listed]
                neighbour, term = entries[entry]
                value = values[entry]
                if demand[neighbour] >= 0:
                    if linked[neighbour] < 0:  # The link was counted from its other end, with the other term.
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
                demands[slot] = set_demand
                for place, member in enumerate(grown):
                    members[slot, place] = member
        steps += size
    return members, sizes, ratios, demands, scores, steps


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
