"""Basin hopping over free positions: relocate a few turbines, descend, and keep the result if it is good enough.

Starts are lattices, whose rows can thread between the common winds. The chains compete: after each round the worse
half is dropped.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.area import outline_of, pull_inside, scattered
from wfkit.siting.turbines.descent import Rules, Wires, descend, mend, no_wires, objective
from wfkit.siting.turbines.field import Field, farm_power, gains
from wfkit.solvers.deadline import Deadline

STIFFNESS = 0.5
POOL = 20_000
PLACES = 150
STEPS, LEAST_STEPS = 200, 8
TOLERANCE = 2e-4
TEMPERATURE = 0.01
START_SHARE = 0.25
CHAINS = (16, 8, 4, 2)
LATTICE_TRIALS = 60
MOST_LATTICE_POINTS = 50_000

Rng = np.random.Generator
T = TypeVar("T")


class State(NamedTuple):
    """`parent` is empty unless the turbines carry a tree of cables."""

    value: float
    xy: Floats
    parent: Ints = np.empty(0, dtype=np.int64)


class Frame(NamedTuple):
    """The search's own coordinates: rotor diameters from the middle of the area."""

    origin: Floats
    unit_m: float

    def to_own(self, xy: Floats) -> Floats:
        return (xy - self.origin) / self.unit_m

    def to_metres(self, xy: Floats) -> Floats:
        return xy * self.unit_m + self.origin


@dataclass
class Work:
    """A share of the work: that many descents if the caller counts them, or else that much time."""

    deadline: Deadline
    seconds: float
    descents: float | None

    def part(self, of_time: float, of_descents: float) -> "Work":
        return Work(self.deadline, self.seconds * of_time, self.descents and self.descents * of_descents)

    def steps(self, most: float) -> Iterator[float]:
        """The share that is done, before each descent. Work that is not counted ends after `most` at the latest."""
        began = self.deadline.elapsed_s
        for done in range(math.ceil(self.descents or most)):
            timed = (self.deadline.elapsed_s - began) / max(self.seconds, 1e-9)
            if timed >= 1 or self.deadline.is_spent():
                self.deadline.timed_out = True
                return
            yield done / self.descents if self.descents else max(timed, done / most)


class Landscape:
    """A farm's turbines in an area, in rotor diameters."""

    def __init__(self, area: BaseGeometry, spacing: float, coarse: Field, fine: Field, level: Ints, seed: int) -> None:
        self.area, self.field, self.fine, self.level, self.count = area, coarse, fine, level, len(level)
        self.rules = Rules(outline_of(area), spacing, STIFFNESS)
        self.pool = scattered(area, POOL, np.random.default_rng(seed))
        self.temperature, self.pace = TEMPERATURE, 1.0
        self.pitch, self.most_descents = max(math.sqrt(area.area / self.count), spacing), 150.0 * self.count**2

    def fit_to(self, work: Work) -> None:
        """Shorten the starts and the descents of a farm so large that a few whole ones would use up the time."""
        began_s, xy = work.deadline.elapsed_s, self.pool[: self.count].copy()
        objective(self.field, self.rules, no_wires(), xy, self.level, np.empty_like(xy))
        affordable = work.seconds / max(work.deadline.elapsed_s - began_s, 1e-9) / (10 * STEPS)
        if affordable < 1 and not work.descents:
            self.pace, work.deadline.timed_out = max(affordable, LEAST_STEPS / STEPS), True

    def stiffen_if_crowded(self, rng: Rng) -> None:
        """Where soft springs give positions that cannot be mended, fitting the turbines in comes first."""
        if self.area.area > 1.5 * self.count * self.rules.spacing**2:
            return
        for _ in range(3):
            if not self.finished(self.start(rng).xy, no_wires(), self.field, 60):
                self.rules = self.rules._replace(stiffness=5 * self.rules.stiffness)

    def wires(self, parent: Ints) -> Wires:
        return no_wires()

    def settled(self, xy: Floats, parent: Ints, cutoff: float = np.inf, widening: float = 1.0) -> State:
        wires = self.wires(parent)
        if widening > 1:
            descend(
                self.field._replace(widening=widening),
                self.rules,
                wires,
                xy,
                self.level,
                int(30 * self.pace),
                TOLERANCE,
                np.inf,
            )
        return State(
            descend(self.field, self.rules, wires, xy, self.level, int(STEPS * self.pace), TOLERANCE, cutoff),
            xy,
            parent,
        )

    def finished(self, xy: Floats, wires: Wires, field: Field, steps: int, work: Work | None = None) -> State | None:
        """With ever stiffer springs, and then within the rules; None if the turbines do not fit like this."""
        xy = xy.copy()
        if work is not None:
            began_s = work.deadline.elapsed_s
            objective(field, self.rules, wires, xy, self.level, np.empty_like(xy))
            affordable = (
                work.seconds / 4 / max(work.deadline.elapsed_s - began_s, 1e-9) * (not work.deadline.is_interrupted)
            )
            if affordable < (LEAST_STEPS if work.descents else steps):
                steps, work.deadline.timed_out = max(LEAST_STEPS, int(affordable)), True
        for stiffness in self.rules.stiffness * np.array([1e1, 3e2, 1e4]):
            descend(field, self.rules._replace(stiffness=stiffness), wires, xy, self.level, steps, 1e-7, np.inf)
        if not mend(self.rules, xy):
            return None
        return State(objective(field, self.rules, wires, xy, self.level, np.empty_like(xy)), xy)

    def places(self, xy: Floats, level: Ints, own: int, rng: Rng, left: Floats) -> tuple[Floats, Floats]:
        """Some places for one more turbine, away from those `left`, and what it would add to the power at each."""
        places = self.pool[rng.integers(len(self.pool), size=PLACES)]
        squares = np.empty((2 * len(self.field.axes), len(xy)))
        farm_power(self.field, xy, level, np.empty_like(xy), squares)
        gain = gains(self.field, xy, level, squares, places, own)
        room = cdist(places, xy).min(axis=1, initial=np.inf)
        gain -= 0.5 * self.rules.stiffness * np.maximum(0, self.rules.spacing - room) ** 2
        return places, gain - (cdist(places, left).min(axis=1, initial=np.inf) < 0.3 * self.pitch)

    def put_back(self, xy: Floats, lifted: Ints, rng: Rng, left: Floats) -> Floats:
        """Each lifted turbine in turn at the best of some places."""
        standing = np.ones(self.count, dtype=bool)
        standing[lifted] = False
        for turbine in lifted:
            places, gain = self.places(xy[standing], self.level[standing], self.level[turbine], rng, left)
            xy[turbine], standing[turbine] = places[gain.argmax()] + 1e-3 * rng.normal(size=2), True
        return xy

    def shake(self, xy: Floats, rng: Rng) -> None:
        near = np.hypot(*(xy - xy[rng.integers(self.count)]).T).argsort()[: rng.integers(2, 12)]
        xy[near] += 0.25 * self.pitch * rng.normal(size=(len(near), 2))

    def hop(self, state: State, rng: Rng, cutoff: float) -> State:
        xy, kind = state.xy.copy(), rng.random()
        near = np.hypot(*(xy - xy[rng.integers(self.count)]).T).argsort()
        if kind < 0.15:
            self.shake(xy, rng)
        elif kind < 0.25 and len(self.field.height) > 1:
            pair = [near[0], rng.choice(np.flatnonzero(self.level != self.level[near[0]]))]
            xy[pair] = xy[pair[::-1]]
        else:
            lifted = near[: rng.integers(2, 5)] if kind < 0.4 else rng.permutation(self.count)[: 1 + (kind > 0.75)]
            self.put_back(xy, lifted, rng, xy[lifted[:1]].copy())
        return self.settled(xy, state.parent, cutoff)

    def start(self, rng: Rng) -> State:
        """The best of some lattices, with the turbines that it leaves over put in the gaps."""
        order = rng.permutation(self.count)
        size = self.count - int(rng.uniform(0, 0.2) * self.pace * self.count)
        level, room = self.level[order[:size]], rng.uniform(1.0, 1.5) * self.area.area / size
        gradient, wires = np.empty((size, 2)), no_wires()
        best, least, xy = rng.random(5), np.inf, np.zeros((self.count, 2))
        for trial in range(trials := int(LATTICE_TRIALS * self.pace)):
            shape = rng.random(5) if trial < trials / 2 else best + rng.normal(size=5) * (0.01, 0.04, 0.04, 0.1, 0.1)
            points = self._lattice(shape, room, size)
            if (
                points is not None
                and (value := objective(self.field, self.rules, wires, points, level, gradient)) < least
            ):
                best, least, xy[order[:size]] = shape, value, points
        self.put_back(xy, order[size if least < np.inf else 0 :], rng, xy[:0])
        return self.settled(
            xy + 1e-3 * rng.normal(size=xy.shape), State(0, xy).parent, widening=rng.choice([1, 1, 2.0])
        )

    def _lattice(self, shape: Floats, room: float, size: int) -> Floats | None:
        """The `size` points that are least outside, pulled in. `shape` is angle, aspect, skew and offset."""
        along = max(math.sqrt(room) * 2 ** (0.1 - 1.1 * shape[1]), self.rules.spacing)
        sin, cos = math.sin(math.pi * shape[0]), math.cos(math.pi * shape[0])
        basis = np.array([[along, 0], [shape[2] * along, room / along]]) @ np.array([[cos, sin], [-sin, cos]])
        corners = np.array(self.area.bounds)[[[0, 1], [0, 3], [2, 1], [2, 3]]] @ np.linalg.inv(basis)
        low, high = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 1
        if not size <= np.prod(high - low) <= MOST_LATTICE_POINTS:
            return None
        first, second = (np.arange(low[k], high[k])[:, None] + shape[3 + k] % 1 for k in range(2))
        points = ((first * basis[0])[:, None] + second * basis[1]).reshape(-1, 2)
        return points[pull_inside(self.rules.outline, points).argsort(kind="stable")[:size]]

    def chain(self, state: State, work: Work, rng: Rng, heat: tuple[float, float], most: float) -> State:
        """The best state met while the temperature falls from the first share of its full value to the second."""
        best = state
        for done in work.steps(most):
            cutoff = state.value + self.temperature * (heat[0] + done * (heat[1] - heat[0])) * rng.exponential()
            if (trial := self.hop(state, rng, cutoff)).value < cutoff:
                state, best = trial, trial if trial.value < best.value else best
        return best


def side_by_side(jobs: Sequence[Callable[[], T]], cores: int, deadline: Deadline) -> list[T]:
    """Ctrl-C ends the jobs early, with their best so far."""
    with ThreadPoolExecutor(cores) as pool:
        futures = [pool.submit(job) for job in jobs]
        try:
            return [future.result() for future in futures]
        except KeyboardInterrupt:
            deadline.interrupt()
            return [future.result() for future in futures]


def explore(land: Landscape, work: Work, seed: int, cores: int, known: Floats | None) -> list[State]:
    """The best states found, the best first. Counted work gives the same ones on any number of cores."""
    seeds, most = np.random.SeedSequence(seed), land.most_descents
    states = [] if known is None else [land.settled(known.copy(), State(0, known).parent)]
    end_s = work.deadline.elapsed_s + work.seconds

    def starts(rng: Rng) -> list[State]:
        part = work.part(START_SHARE * cores / 2, START_SHARE / 2)
        return [land.start(rng) for _ in part.steps(START_SHARE * most / 2)] or [land.start(rng)]

    for found in side_by_side(
        [partial(starts, np.random.default_rng(own)) for own in seeds.spawn(2)], cores, work.deadline
    ):
        states += found
    values = np.sort([state.value for state in states])
    land.temperature = float(np.clip(0.1 * values[: len(values) // 2 + 1].std(), TEMPERATURE / 20, TEMPERATURE))
    affordable = 2 * len(states) / START_SHARE / len(CHAINS) / land.count  # chains that can each move every turbine
    for number, chains in enumerate(max(2, min(usual, 2 * int(affordable / 2))) for usual in CHAINS):
        states.sort(key=lambda state: state.value)
        states = [state for rank, state in enumerate(states) if not rank or state.value > states[rank - 1].value + 1e-4]
        share, left = (1 - START_SHARE) / len(CHAINS) / chains, len(CHAINS) - number
        seconds = (end_s - work.deadline.elapsed_s) / left / chains * cores
        part = Work(work.deadline, seconds, work.descents and work.descents * share)
        heat = left / len(CHAINS), (left - 1) / len(CHAINS)
        jobs = [
            partial(land.chain, states[rank % len(states)], part, np.random.default_rng(own), heat, share * most)
            for rank, own in enumerate(seeds.spawn(chains))
        ]
        states = side_by_side(jobs, cores, work.deadline) + states[chains:][:4]
    return sorted(states, key=lambda state: state.value)
