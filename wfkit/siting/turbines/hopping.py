"""Basin hopping over free positions: relocate a few turbines, descend, and keep the result by the Metropolis rule.

Wakes make a landscape of many local minima. The starts are lattices, whose rows can thread between the common winds. A
*chain* is a sequence of hops from one start. The chains compete: after each round the worse half is dropped.

Each job has a random generator of its own, and jobs share nothing that changes. So where the descents are counted, the
result is the same on any number of cores.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from shapely.geometry.base import BaseGeometry

from wfkit.kernel import kernel
from wfkit.model import InputError, Termination
from wfkit.model.base import Floats, Ints
from wfkit.routing.vectors import Points, as_points, as_xy, length
from wfkit.siting.turbines.area import outline_of, pull_inside, scattered
from wfkit.siting.turbines.descent import Segments, Springs, descend, enforce_rules, objective
from wfkit.siting.turbines.estimate import CableEstimate, cheapest_hook, hooked, tree_of, unhooked
from wfkit.siting.turbines.free import FreeTurbines
from wfkit.siting.turbines.points import NO_POINTS, NO_ROWS, room_m
from wfkit.siting.turbines.wakes import WakeField, power_gain
from wfkit.solvers.deadline import Deadline
from wfkit.wind import FarmEnergy

# The descents. Values of the objective are in units of about one turbine's power.
STIFFNESS = 0.5  # Of the springs, per squared rotor diameter. Soft ones let turbines slip past each other.
STIFFENING = (1e1, 3e2, 1e4)  # The factors on that stiffness in the descents that polish a result.
STEPS = 200  # Of one descent.
LEAST_STEPS = 8  # Of one in a farm too large for the time.
POLISH_STEPS = 300  # Of one that polishes a result.
TOLERANCE = 2e-4  # A descent ends when it gains less than this between two reviews.

# The starts and the hops.
LATTICE_TRIALS = 60  # The shapes that are tried for one start.
MOST_LATTICE_POINTS = 50_000  # A larger lattice is skipped.
POOL = 20_000  # The points that are scattered over the area,
PLACES = 150  # and how many of them are weighed for one turbine.
JITTER_M = 0.1  # Added to a new position, so that no two turbines coincide or stand exactly in line.
# The running totals of the chances of each kind of hop. The rest relocate two turbines.
SHAKES_CLUSTER = 0.15
SWAPS_HEIGHTS = 0.25
RELOCATES_CLUSTER = 0.4
RELOCATES_ONE = 0.75

# The chains.
TEMPERATURE = 0.01  # The highest of the Metropolis rule, in a chain that has few hops.
# A chain that has several hops for each pair of turbines runs that many times hotter, up to this. It then leaves one
# family of layouts for another, and still has the time to find the best of each.
MOST_HEATING = 8.0
SEARCH_SHARE = 0.95  # Of the time. The rest is for polishing the results.
START_SHARE = 0.25  # Of the search, for making starts.
CHAINS = (16, 8, 4, 2)  # In each round.


class Minimum(NamedTuple):
    """Where a descent ended: the objective, the positions and, if they carry a tree of cables, their parents."""

    value: float
    points: Points
    parent: Ints


class Allowance(NamedTuple):
    """A share of the search. It ends after its `seconds` or its `descents`, whichever are used up first.

    Attributes:
        is_counted: whether the caller asked for a number of descents. The clock is then only a guard, and steers
            nothing.
    """

    deadline: Deadline
    seconds: float
    descents: float
    is_counted: bool

    def part(self, seconds: float, share: float = 1.0) -> "Allowance":
        """A smaller allowance, of those seconds and that share of the descents."""
        return self._replace(seconds=seconds, descents=share * self.descents)

    def progress(self) -> Iterator[float]:
        """Before each descent, the share that is used."""
        step = self.deadline.within(self.seconds)
        for done in range(math.ceil(self.descents)):
            if step.must_end():
                self.deadline.note(Termination.TIME_LIMIT)
                return
            yield max(done / self.descents, 0 if self.is_counted else step.elapsed_s / self.seconds)


class Landscape:
    """The objective over the turbines' positions, and the moves on it.

    Args:
        farm, area: the turbines, and where they may stand.
        seed: of the pool of places.
        allowance: a farm so large that ten whole descents would use it up gets shorter ones.

    Attributes:
        cables: the estimate by which a relocated turbine is joined to the others. A search for energy has none.
        pitch_m: the usual distance between neighbours.
        pace: the share of their usual length that starts and descents get.
    """

    cables = CableEstimate()
    temperature = TEMPERATURE
    most_heating = MOST_HEATING
    pace = 1.0

    def __init__(self, farm: FreeTurbines, area: BaseGeometry, seed: int, allowance: Allowance) -> None:
        self.farm = farm
        self.area = area
        self.count = farm.count
        self.field = farm.coarse
        self.springs = Springs(outline_of(area), float(farm.spacing_m), STIFFNESS / farm.rotor_diameter_m**2)
        self.pool = as_points(scattered(area, POOL, np.random.default_rng(seed)))
        self.pitch_m = max(math.sqrt(area.area / farm.count), farm.spacing_m)
        steps = self._affordable_steps(self.field, allowance) / 10
        if steps < STEPS and not allowance.is_counted:
            self.pace = max(steps, LEAST_STEPS) / STEPS
            allowance.deadline.note(Termination.TIME_LIMIT)

    def _affordable_steps(self, field: WakeField, allowance: Allowance) -> float:
        """How often the objective can be worked out in the time, by timing it once."""
        step = allowance.deadline.within(allowance.seconds)
        objective(field, self.springs, Segments(), self.pool[: self.count])
        return step.left_s / max(step.elapsed_s, 1e-9)

    def stiffer(self, factor: float) -> Springs:
        """The springs, made that many times stiffer."""
        return self.springs._replace(stiffness=factor * self.springs.stiffness)

    def segments(self, parent: Ints) -> Segments:
        """The cables that pull at the turbines. A search for energy alone has none."""
        return Segments()

    def settle(self, points: Points, parent: Ints = NO_ROWS, cutoff: float = np.inf) -> Minimum:
        """Descend from those points. A descent that will not get below `cutoff` is given up."""
        steps = int(STEPS * self.pace)
        value, points = descend(self.field, self.springs, self.segments(parent), points, steps, TOLERANCE, cutoff)
        return Minimum(value, points, parent)

    def polish(
        self, points: Points, cables: Segments, field: WakeField, steps: int, allowance: Allowance
    ) -> Floats | None:
        """Descend for `steps` with ever stiffer springs, and then push the turbines within the rules.

        Returns:
            A row of x and y in metres for each turbine; or None if they do not fit like this.
        """
        affordable = self._affordable_steps(field, allowance) / 4  # Three descents, and their line searches.
        if affordable < (LEAST_STEPS if allowance.is_counted else steps):
            steps = max(LEAST_STEPS, int(affordable))
            allowance.deadline.note(Termination.TIME_LIMIT)
        for factor in STIFFENING:
            _, points = descend(field, self.stiffer(factor), cables, points.copy(), steps, 1e-7, np.inf)
        enforce_rules(self.springs, points)
        xy = as_xy(points)
        return xy if self.farm.keeps_rules(xy, self.area) else None

    def _relocated(
        self, points: Points, parent: Ints, lifted: Ints, taboo_m: float, rng: Generator
    ) -> tuple[Points, Ints]:
        """The points and the tree, when each lifted turbine has gone to the best of some random places."""
        places = self.pool[rng.integers(len(self.pool), size=(len(lifted), PLACES))]
        nodes = np.append(points, self.cables.points[self.count :])
        order = np.append(np.delete(range(self.count), lifted), lifted)
        cables = self.cables._replace(points=nodes)
        parent = _put_back(self.field, self.springs, cables, parent, order, _shaken(places, JITTER_M, rng), taboo_m)
        return nodes[: self.count], parent

    def hop(self, minimum: Minimum, rng: Generator, cutoff: float) -> Minimum:
        """Change a few positions at random, and `settle`."""
        points = minimum.points.copy()
        parent = minimum.parent
        heights_m = self.field.height_m
        middle = rng.integers(self.count)
        near = abs(points - points[middle]).argsort()
        draw = rng.random()
        if draw < SHAKES_CLUSTER:
            cluster = near[: rng.integers(2, 12)]
            points[cluster] = _shaken(points[cluster], 0.25 * self.pitch_m, rng)
        elif draw < SWAPS_HEIGHTS and len(set(heights_m)) > 1:
            pair = [middle, rng.choice(np.flatnonzero(heights_m != heights_m[middle]))]
            points[pair] = points[pair[::-1]]
        else:
            if draw < RELOCATES_CLUSTER:
                lifted = near[: rng.integers(2, 5)]
            else:
                lifted = rng.permutation(self.count)[: 2 if draw > RELOCATES_ONE else 1]
            points, parent = self._relocated(points, parent, lifted, 0.3 * self.pitch_m, rng)
        return self.settle(points, parent, cutoff)

    def start(self, rng: Generator) -> Minimum:
        """The best of some lattices. Up to a fifth of the turbines are left out of it, and then put in the gaps."""
        size = self.count - int(rng.uniform(0, 0.2) * self.pace * self.count)
        order = rng.permutation(size)  # It mixes the hub heights.
        cell_m2 = rng.uniform(1.0, 1.5) * self.area.area / size
        points = np.zeros(self.count, complex)
        placed = 0
        best_shape = rng.random(5)
        least = np.inf
        trials = int(LATTICE_TRIALS * self.pace)
        for trial in range(trials):
            # The first half of the shapes are random, and the rest vary the best so far.
            shape = rng.random(5) if trial < trials / 2 else rng.normal(best_shape, (0.01, 0.04, 0.04, 0.1, 0.1))
            lattice = self._lattice(shape, cell_m2)
            if len(lattice) >= size:
                value, _ = objective(self.field, self.springs, Segments(), lattice[order])
                if value < least:
                    least = value
                    best_shape = shape
                    placed = size
                    points[:size] = lattice[order]
        points = _shaken(points, JITTER_M, rng)
        points, _ = self._relocated(points, NO_ROWS, np.arange(placed, self.count), 0.0, rng)

        if rng.integers(3) == 2:  # A third of the starts first descend among wakes of twice the width.
            widened = self.field._replace(across=self.field.across / 2)
            _, points = descend(widened, self.springs, Segments(), points, int(30 * self.pace), TOLERANCE, np.inf)
        return self.settle(points)

    def _lattice(self, shape: Floats, cell_m2: float) -> Points:
        """The points of a lattice over the area, pulled in. Those that were least outside come first.

        `shape` is the angle, the aspect, the skew and two offsets, each from about 0 to 1.
        """
        angle, aspect, skew, *offsets = shape
        step_m = max(math.sqrt(cell_m2) * 2 ** (0.1 - 1.1 * aspect), self.farm.spacing_m)
        basis = np.exp(1j * math.pi * angle) * np.array([step_m, complex(skew * step_m, cell_m2 / step_m)])
        south_west, north_east = np.reshape(self.area.bounds, (2, 2))
        half_m = (north_east - south_west) / 2
        reach = np.ceil(half_m @ abs(np.linalg.inv(as_xy(basis)))) + 1  # In steps from the middle, along each vector.
        if 4 * reach.prod() > MOST_LATTICE_POINTS:
            return NO_POINTS
        rows = (basis[k] * (np.arange(-reach[k], reach[k]) + offsets[k] % 1) for k in range(2))
        points = complex(*south_west + half_m) + np.add.outer(*rows).ravel()
        return points[pull_inside(self.springs.outline, points).argsort(kind="stable")]

    def chain(self, current: Minimum, rng: Generator, allowance: Allowance, hot: float, cold: float) -> Minimum:
        """The best minimum met by hopping, while the temperature falls from the share `hot` to `cold`."""
        best = current
        for hops, done in enumerate(allowance.progress()):
            hops_per_pair = hops / max(done, 1e-9) / self.count**2  # of the whole chain, at its pace so far
            temperature = self.temperature * min(max(hops_per_pair, 1), self.most_heating)
            # The Metropolis rule, with its random number drawn first, so that a hopeless descent can be given up.
            cutoff = current.value + temperature * (hot + done * (cold - hot)) * rng.exponential()
            trial = self.hop(current, rng, cutoff)
            if trial.value < cutoff:
                current = trial
            if current.value < best.value:
                best = current
        return best


def _shaken(points: Points, spread_m: float, rng: Generator) -> Points:
    """The points, each moved at random with that standard deviation."""
    return points + as_points(rng.normal(0, spread_m, (*points.shape, 2)))


@kernel
def _put_back(
    field: WakeField, springs: Springs, cables: CableEstimate, parent: Ints, order: Ints, places: Points, taboo_m: float
) -> Ints:
    """Lift the last turbines of `order`, and put each in turn at the best of its row of `places`.

    A place is worth the power that it adds, less its cable and the spring to its nearest neighbour. One within
    `taboo_m` of where the first lifted turbine stood loses a whole turbine's worth, so that a hop does not undo itself.

    Returns:
        The new parents in the tree of cables. The turbines move in `cables.points`.
    """
    points = cables.points
    count = len(order)
    standing = count - len(places)
    taboo = points[order[standing % count]]
    tree = tree_of(cables, order, parent)
    worth = count / cables.fine if cables.fine else 0.0  # Of a unit of cost. The fine is the cost of the whole farm.
    for slot in range(count - 1, standing - 1, -1):
        tree = unhooked(cables, order[:slot], tree, order[slot])

    squares = np.zeros((count, 2 * len(field.along)))
    for slot, turbine in enumerate(order):
        others = order[:slot]
        if slot >= standing:
            least = np.inf
            for place in places[slot - standing]:
                points[turbine] = place
                cost, above, below = cheapest_hook(cables, others, tree, turbine)
                value = worth * cost - power_gain(field, points, others, squares, turbine, 0)
                value += 0.5 * springs.stiffness * max(0.0, springs.spacing_m - room_m(points, others, turbine)) ** 2
                if length(place - taboo) < taboo_m:
                    value += 1
                if value < least:
                    least = value
                    best = (place, above, below)
            points[turbine], above, below = best
            tree = hooked(cables, order[: slot + 1], tree, above, below)
        power_gain(field, points, others, squares, turbine, 1)
    return tree.parent


def most_energy(
    farm: FreeTurbines, area: BaseGeometry, allowance: Allowance, seed: int, cores: int, known: Floats | None
) -> FarmEnergy:
    """The whole search for energy.

    Args:
        farm, area: the turbines, and where they may stand.
        allowance: its time and its descents. The work is always split in two jobs or more.
        seed: of all the jobs' generators.
        cores: 1 or 2.
        known: positions in metres to begin from as well.

    Returns:
        Of the search's best results and the `known` positions, those that the full model prefers.

    Raises:
        InputError: if no way is found to fit the turbines in.
    """
    deadline = allowance.deadline
    step = deadline.within(allowance.seconds)
    land = Landscape(farm, area, seed, allowance)
    rng = np.random.default_rng(seed)

    # Where soft springs give positions that cannot be brought within the rules, fitting them in comes first.
    is_crowded = area.area <= 1.5 * farm.count * farm.spacing_m**2
    for _ in range(3 if is_crowded else 0):
        if deadline.must_end(has_layout=False):
            break
        if land.polish(land.start(rng).points, Segments(), land.field, 60, allowance) is None:
            land.springs = land.stiffer(5)

    minima = [] if known is None else [land.settle(as_points(known))]
    with ThreadPoolExecutor(cores) as threads:  # They run side by side, since the kernels release the GIL.
        minima = _compete(land, minima, allowance.part(SEARCH_SHARE * step.left_s), rng, threads, cores)
        # Polish the best two, and further pairs only while none can be brought within the rules.
        for first in range(0, len(minima), 2):
            each = allowance.part(step.left_s * cores / 2)
            polish = partial(land.polish, cables=Segments(), field=farm.fine, steps=POLISH_STEPS, allowance=each)
            polished = threads.map(polish, [minimum.points for minimum in minima[first : first + 2]])
            found = [xy for xy in polished if xy is not None]
            if found or deadline.must_end(has_layout=False):
                break
    if known is not None and farm.keeps_rules(known, area):
        found.insert(0, known)
    if not found:
        raise InputError(
            f"No way was found to fit {farm.count} turbines {farm.spacing_m:g} m apart in the area of "
            f"{area.area / 1e6:.3g} km². Lower count or spacing_m, allow more time, or give a start that fits."
        )
    return max(map(farm.energy, found), key=lambda energy: energy.annual_mwh)


def _compete(
    land: Landscape, minima: list[Minimum], whole: Allowance, rng: Generator, threads: ThreadPoolExecutor, cores: int
) -> list[Minimum]:
    """Add starts to the `minima`, and let chains from the best of them compete. The best result comes first."""
    step = whole.deadline.within(whole.seconds)

    def starts(rng: Generator) -> list[Minimum]:
        share = START_SHARE / 2
        each = whole.part(share * cores * whole.seconds, share)
        return [land.start(rng) for _ in each.progress()] or [land.start(rng)]

    one_job, other_job = threads.map(starts, rng.spawn(2))
    minima = _ranked(minima + one_job + other_job)

    # The spread of the better half of the starts shows how rough the landscape is.
    better_half = [minimum.value for minimum in minima[: len(minima) // 2 + 1]]
    land.temperature = np.clip(0.1 * np.std(better_half), TEMPERATURE / 20, TEMPERATURE)

    # A chain is of use only if it can move every turbine about once. The number of starts shows how many can.
    rounds = len(CHAINS)
    affordable = 2 * int(len(minima) / START_SHARE / rounds / land.count)
    for number, usual in enumerate(CHAINS):
        if whole.deadline.is_spent():
            break
        minima[1:] = [worse for better, worse in pairwise(minima) if worse.value > better.value + 1e-4]  # No twins.
        chains = max(2, min(usual, affordable))
        left = rounds - number
        each = whole.part(step.left_s / left / chains * cores, (1 - START_SHARE) / rounds / chains)
        chain = partial(land.chain, allowance=each, hot=left / rounds, cold=(left - 1) / rounds)
        reserves = minima[chains:][:4]  # In case the best ones cannot be brought within the rules.
        minima = _ranked([*threads.map(chain, cycle(minima), rng.spawn(chains)), *reserves])
    return minima


def _ranked(minima: list[Minimum]) -> list[Minimum]:
    return sorted(minima, key=lambda minimum: minimum.value)
