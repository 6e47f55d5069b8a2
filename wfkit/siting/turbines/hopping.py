"""Basin hopping over free positions: relocate a few turbines, descend, and keep the result by the Metropolis rule.

Wakes make a landscape of many local minima. The starts are lattices, whose rows can thread between the common winds. A
*chain* is a sequence of hops from one start. The chains compete: after each round the worse half is dropped.

Each job has a random generator of its own, and jobs share nothing that changes. So where the descents are counted, the
result is the same on any number of cores. Lengths are in rotor diameters.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.model import Termination
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.area import outline_of, pull_inside, scattered
from wfkit.siting.turbines.descent import Segments, Springs, descend, enforce_rules, objective
from wfkit.siting.turbines.field import WakeField, farm_power, gains
from wfkit.solvers.deadline import Deadline

NO_TREE = np.empty(0, dtype=np.int64)

T = TypeVar("T")


class HoppingParameters(NamedTuple):
    """What the search trades. Values of the objective are in units of about one turbine's power.

    Attributes:
        stiffness: of the springs while searching. Soft ones let turbines slip past each other.
        stiffening: the factors on that stiffness in the descents that polish a result.
        steps, least_steps: of one descent, and of one in a farm too large for the time.
        tolerance: a descent ends when it gains less than this between two reviews.
        temperature: the highest of the Metropolis rule, in a chain that has few hops.
        most_heating: a chain that has several hops for each pair of turbines runs that many times hotter, up to this.
            It then leaves one family of layouts for another, and still has the time to find the best of each.
        pool, places: the points scattered over the area, and how many of them are weighed for one turbine.
        hop_odds: the running totals of the chances that a hop shakes a cluster, swaps two hub heights, relocates a
            cluster, and relocates one turbine. The rest relocate two.
        jitter: added to a new position, so that no two turbines coincide or stand exactly in line.
        lattice_trials, most_lattice_points: the shapes tried for one start, and the size above which one is skipped.
        start_share: of the search, for making starts.
        chains: in each round.
        least_descents: with the fifth power of the number of turbines added, the most that a search makes. It lets a
            farm of under ten turbines end within a minute.
    """

    stiffness: float = 0.5
    stiffening: tuple[float, ...] = (1e1, 3e2, 1e4)
    steps: int = 200
    least_steps: int = 8
    tolerance: float = 2e-4
    temperature: float = 0.01
    most_heating: float = 8.0
    pool: int = 20_000
    places: int = 150
    hop_odds: tuple[float, ...] = (0.15, 0.25, 0.4, 0.75)
    jitter: float = 1e-3
    lattice_trials: int = 60
    most_lattice_points: int = 50_000
    start_share: float = 0.25
    chains: tuple[int, ...] = (16, 8, 4, 2)
    least_descents: int = 1000


TUNING = HoppingParameters()


class Minimum(NamedTuple):
    """Where a descent ended: the objective, the positions and, if they carry a tree of cables, their parents."""

    value: float
    xy: Floats
    parent: Ints = NO_TREE


class Allowance(NamedTuple):
    """A share of the search: that many descents if the caller counts them, or else that much time."""

    deadline: Deadline
    seconds: float
    descents: float | None = None

    def part(self, of_time: float, of_descents: float = 1.0) -> "Allowance":
        """A smaller allowance, with those shares of this one's seconds and descents."""
        return Allowance(self.deadline, self.seconds * of_time, self.descents and self.descents * of_descents)

    def progress(self, most: float) -> Iterator[float]:
        """Before each descent, the share that is used. Descents that are not counted end after `most` at the latest."""
        step = self.deadline.within(self.seconds)
        for done in range(math.ceil(self.descents or most)):
            if step.must_end():
                self.deadline.note(Termination.TIME_LIMIT)
                return
            yield done / self.descents if self.descents else max(step.elapsed_s / self.seconds, done / most)


class Landscape:
    """The objective over the turbines' positions, and the moves on it.

    Args:
        area, spacing: where the turbines may stand, and how far apart.
        coarse, fine: the wakes for the search, which may have fewer directions, and for polishing its results.
        level: per turbine, its hub height's place in the fields.
        seed: of the pool of places.

    Attributes:
        pitch: the usual distance between neighbours.
        pace: the share of their usual length that starts and descents get.
    """

    most_heating = TUNING.most_heating

    def __init__(
        self, area: BaseGeometry, spacing: float, coarse: WakeField, fine: WakeField, level: Ints, seed: int
    ) -> None:
        self.area = area
        self.coarse = coarse
        self.fine = fine
        self.level = level
        self.count = len(level)
        self.springs = Springs(outline_of(area), spacing, TUNING.stiffness)
        self.pool = scattered(area, TUNING.pool, np.random.default_rng(seed))
        self.temperature = TUNING.temperature
        self.pace = 1.0
        self.pitch = max(math.sqrt(area.area / self.count), spacing)
        self.most_descents = TUNING.least_descents + self.count**5

    def fit_to(self, allowance: Allowance) -> None:
        """Shorten the starts and the descents of a farm so large that ten whole ones would use up the time."""
        steps = self._affordable_steps(self.coarse, allowance) / 10
        if steps < TUNING.steps and not allowance.descents:
            self.pace = max(steps, TUNING.least_steps) / TUNING.steps
            allowance.deadline.note(Termination.TIME_LIMIT)

    def stiffen_if_crowded(self, rng: Generator, allowance: Allowance) -> None:
        """Where soft springs give positions that cannot be brought within the rules, fitting them in comes first."""
        if self.area.area > 1.5 * self.count * self.springs.spacing**2:
            return
        for _ in range(3):
            if allowance.deadline.must_end(has_layout=False):
                break
            if self.polish(self.start(rng).xy, Segments(), self.coarse, 60, allowance) is None:
                self.springs = self.springs._replace(stiffness=5 * self.springs.stiffness)

    def segments(self, parent: Ints) -> Segments:
        """The cables that pull at the turbines. A search for energy alone has none."""
        return Segments()

    def settle(self, xy: Floats, parent: Ints = NO_TREE, cutoff: float = np.inf) -> Minimum:
        """Descend from `xy`, in place. A descent that will not get below `cutoff` is given up."""
        steps = int(TUNING.steps * self.pace)
        value = descend(
            self.coarse, self.springs, self.segments(parent), xy, self.level, steps, TUNING.tolerance, cutoff
        )
        return Minimum(value, xy, parent)

    def polish(self, xy: Floats, cables: Segments, field: WakeField, steps: int, allowance: Allowance) -> Floats | None:
        """The positions after descents of `steps` with ever stiffer springs, and then pushed within the rules.

        It is None if the turbines do not fit like this.
        """
        xy = xy.copy()
        affordable = self._affordable_steps(field, allowance) / 4  # Three descents, and their line searches.
        if affordable < (TUNING.least_steps if allowance.descents else steps):
            steps = max(TUNING.least_steps, int(affordable))
            allowance.deadline.note(Termination.TIME_LIMIT)
        for factor in TUNING.stiffening:
            springs = self.springs._replace(stiffness=self.springs.stiffness * factor)
            descend(field, springs, cables, xy, self.level, steps, 1e-7, np.inf)
        return xy if enforce_rules(self.springs, xy) else None

    def _affordable_steps(self, field: WakeField, allowance: Allowance) -> float:
        """How often the objective can be worked out in the time, by timing it once."""
        step = allowance.deadline.within(allowance.seconds)
        self._value(field, self.pool[: self.count], self.level)
        return step.left_s / max(step.elapsed_s, 1e-9)

    def _value(self, field: WakeField, xy: Floats, level: Ints) -> float:
        return objective(field, self.springs, Segments(), xy, level, np.empty_like(xy))

    def places(self, xy: Floats, standing: Ints, turbine: int, rng: Generator, taboo: Floats) -> tuple[Floats, Floats]:
        """Some random places for one turbine beside those that are `standing`, and what it would gain at each.

        The gain is in power, less the spring to its nearest neighbour. A place near one of the positions `taboo` loses
        a whole turbine's worth, so that a hop does not undo itself.
        """
        xy = xy[standing]
        level = self.level[standing]
        places = self.pool[rng.integers(len(self.pool), size=TUNING.places)]
        squares = np.empty((2 * len(self.coarse.axes), len(xy)))
        farm_power(self.coarse, xy, level, np.empty_like(xy), squares)
        gain = gains(self.coarse, xy, level, squares, places, self.level[turbine])
        room = cdist(places, xy).min(axis=1, initial=np.inf)
        gain -= 0.5 * self.springs.stiffness * np.maximum(0, self.springs.spacing - room) ** 2
        gain[(cdist(places, taboo) < 0.3 * self.pitch).any(axis=1)] -= 1
        return places, gain

    def put_back(self, xy: Floats, lifted: Ints, rng: Generator, taboo: Floats) -> None:
        """Move each lifted turbine in turn to the best of some `places`."""
        is_standing = np.ones(self.count, dtype=bool)
        is_standing[lifted] = False
        for turbine in lifted:
            places, gain = self.places(xy, np.flatnonzero(is_standing), turbine, rng, taboo)
            xy[turbine] = rng.normal(places[gain.argmax()], TUNING.jitter)
            is_standing[turbine] = True

    def shake(self, xy: Floats, rng: Generator) -> None:
        """Move a cluster of 2 to 11 turbines at random, by about a quarter of the pitch."""
        cluster = _round_a_turbine(xy, rng)[: rng.integers(2, 12)]
        xy[cluster] = rng.normal(xy[cluster], 0.25 * self.pitch)

    def hop(self, minimum: Minimum, rng: Generator, cutoff: float) -> Minimum:
        """Change a few positions at random, and `settle`."""
        xy = minimum.xy.copy()
        draw = rng.random()
        near = _round_a_turbine(xy, rng)
        shakes, swaps, moves_cluster, moves_one = TUNING.hop_odds
        if draw < shakes:
            self.shake(xy, rng)
        elif draw < swaps and len(self.coarse.height) > 1:
            pair = [near[0], rng.choice(np.flatnonzero(self.level != self.level[near[0]]))]
            xy[pair] = xy[pair[::-1]]
        else:
            if draw < moves_cluster:
                lifted = near[: rng.integers(2, 5)]
            else:
                lifted = rng.permutation(self.count)[: 2 if draw > moves_one else 1]
            self.put_back(xy, lifted, rng, xy[lifted[:1]])
        return self.settle(xy, cutoff=cutoff)

    def start(self, rng: Generator) -> Minimum:
        """The best of some lattices. Up to a fifth of the turbines are left out of it, and then put in the gaps."""
        order = rng.permutation(self.count)
        size = self.count - int(rng.uniform(0, 0.2) * self.pace * self.count)
        cell_area = rng.uniform(1.0, 1.5) * self.area.area / size
        xy = np.zeros((self.count, 2))
        unplaced = order
        best_shape = rng.random(5)
        least = np.inf
        trials = int(TUNING.lattice_trials * self.pace)
        for trial in range(trials):
            # The first half of the shapes are random, and the rest vary the best so far.
            shape = rng.random(5) if trial < trials / 2 else rng.normal(best_shape, (0.01, 0.04, 0.04, 0.1, 0.1))
            points = self._lattice(shape, cell_area, size)
            if points is not None and (value := self._value(self.coarse, points, self.level[order[:size]])) < least:
                best_shape = shape
                least = value
                xy[order[:size]] = points
                unplaced = order[size:]
        self.put_back(xy, unplaced, rng, xy[:0])

        xy = rng.normal(xy, TUNING.jitter)
        if rng.integers(3) == 2:  # A third of the starts first descend among wakes of twice the width.
            widened = self.coarse._replace(widening=2.0)
            descend(widened, self.springs, Segments(), xy, self.level, int(30 * self.pace), TUNING.tolerance, np.inf)
        return self.settle(xy)

    def _lattice(self, shape: Floats, cell_area: float, size: int) -> Floats | None:
        """The `size` points of a lattice that are least outside the area, pulled in.

        `shape` is the angle, the aspect, the skew and two offsets, each from about 0 to 1.
        """
        angle, aspect, skew, *offsets = shape
        along = max(math.sqrt(cell_area) * 2 ** (0.1 - 1.1 * aspect), self.springs.spacing)
        sin = math.sin(math.pi * angle)
        cos = math.cos(math.pi * angle)
        basis = np.array([[along, 0], [skew * along, cell_area / along]]) @ [[cos, sin], [-sin, cos]]
        corners = np.array(self.area.envelope.exterior.coords) @ np.linalg.inv(basis)
        low = np.floor(corners.min(axis=0)) - 1
        high = np.ceil(corners.max(axis=0)) + 1
        if not size <= np.prod(high - low) <= TUNING.most_lattice_points:
            return None
        first, second = (np.arange(low[k], high[k])[:, None] + offsets[k] % 1 for k in range(2))
        points = ((first * basis[0])[:, None] + second * basis[1]).reshape(-1, 2)
        outside = pull_inside(self.springs.outline, points)
        return points[outside.argsort(kind="stable")[:size]]

    def chain(
        self, current: Minimum, rng: Generator, allowance: Allowance, hot: float, cold: float, most: float
    ) -> Minimum:
        """The best minimum met in at most `most` hops, while the temperature falls from the share `hot` to `cold`."""
        best = current
        for hops, done in enumerate(allowance.progress(most)):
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


def _round_a_turbine(xy: Floats, rng: Generator) -> Ints:
    """All turbines, by their distance from a random one."""
    return np.hypot(*(xy - xy[rng.integers(len(xy))]).T).argsort()


def in_threads(cores: int, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
    """`map` on that many threads. They run side by side, since the kernels release the GIL."""
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(function, *arguments))


def explore(land: Landscape, allowance: Allowance, seed: int, cores: int, known: Floats | None) -> list[Minimum]:
    """The whole search for energy: make starts, and let chains from the best of them compete.

    Args:
        land: what is searched.
        allowance: its time or its descents. The work is always split in two jobs or more.
        seed: of all the jobs' generators.
        cores: 1 or 2.
        known: positions to begin from as well.

    Returns:
        The best minima found, the best first. They may break the rules a little.
    """
    seeds = np.random.default_rng(seed)
    whole = allowance.deadline.within(allowance.seconds)
    minima = [] if known is None else [land.settle(known)]

    def starts(rng: Generator) -> list[Minimum]:
        share = TUNING.start_share / 2
        progress = allowance.part(share * cores, share).progress(share * land.most_descents)
        return [land.start(rng) for _ in progress] or [land.start(rng)]

    for found in in_threads(cores, starts, seeds.spawn(2)):
        minima += found

    # The spread of the better half of the starts shows how rough the landscape is.
    better_half = sorted(minimum.value for minimum in minima)[: len(minima) // 2 + 1]
    land.temperature = float(np.clip(0.1 * np.std(better_half), TUNING.temperature / 20, TUNING.temperature))

    # A chain is of use only if it can move every turbine about once. The number of starts shows how many can.
    rounds = len(TUNING.chains)
    affordable = 2 * int(len(minima) / TUNING.start_share / rounds / land.count)
    for number, usual in enumerate(TUNING.chains):
        if allowance.deadline.is_spent():
            break
        minima.sort(key=lambda minimum: minimum.value)
        minima[1:] = [worse for better, worse in pairwise(minima) if worse.value > better.value + 1e-4]  # No twins.
        chains = max(2, min(usual, affordable))
        left = rounds - number
        share = (1 - TUNING.start_share) / rounds / chains
        each = allowance.part(1, share)._replace(seconds=whole.left_s / left / chains * cores)
        most = share * land.most_descents
        chain = partial(land.chain, allowance=each, hot=left / rounds, cold=(left - 1) / rounds, most=most)
        reserves = minima[chains:][:4]  # In case the best ones cannot be brought within the rules.
        minima = in_threads(cores, chain, cycle(minima), seeds.spawn(chains)) + reserves
    return sorted(minima, key=lambda minimum: minimum.value)
