"""Simulated annealing over which candidates hold a turbine, and over their tree of cables where there is one.

It minimises ln((cost of the turbines + cost of the cables) / power). Siting for energy has no cables, and siting for
the cheapest cables has no wakes. A move lifts a turbine, weighs several free candidates for it, and draws one by its
Boltzmann weight (the heat-bath rule). Only the wakes between that turbine and the others are worked out.

Every state keeps the spacing and has an allowed number of turbines. The cables' limits are fines, which rise as the
temperature falls. The result depends on the seed alone, unless the clock makes the search cool faster.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.spatial import cKDTree

from wfkit.kernel import called, kernel
from wfkit.model import InputError, Termination
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_at_least
from wfkit.routing.vectors import Points, as_points
from wfkit.siting.turbines.estimate import CableEstimate, cheapest_hook, hooked, rehung, tree_of, unhooked
from wfkit.siting.turbines.points import SLACK_M, room_m
from wfkit.siting.turbines.result import Placement
from wfkit.siting.turbines.wakes import WakeField, power_gain, wake_field
from wfkit.solvers.deadline import Deadline
from wfkit.wind import TurbineCurves, WindRose, Winds, farm_energy
from wfkit.wind.wakes import Wake

# The moves.
LIFT_CHANCE = 0.8  # That a move lifts a turbine, where it could also just add one.
OFFERS = 6  # Candidates weighed per move. Lifting a turbine costs as much as weighing one, so several share that cost.
NEIGHBOURS = 12  # Half the offers come from this many candidates nearest to the lifted turbine.
REHANGS = 3  # Changes of the tree that are tried after each move.

# The schedule.
MOVES_PER_TURBINE = 4000  # By default, or else
MOVES_PER_CANDIDATE = 20  # this many for each turbine and candidate, if that is fewer.
SETTLING_MOVES = 10  # Per turbine, made without heat before the annealing and after it.
BATCH = 100  # The moves between two changes of temperature, and two looks at the clock.
FIRST_HEAT = 0.1  # The temperature, as a share of what a random move changes.
LAST_HEAT = 2e-4
LAST_FINE = 30.0  # For a broken limit, in links of usual length. It rises from 1.
PATIENCE = 0.1  # The share of its time in which a search ignores the clock, so that a pause does not change its course.
PACKING_ATTEMPTS = 48  # At a first choice that keeps the spacing.


@dataclass(frozen=True, eq=False)
class SiteChoice:
    """The problem of choosing turbines among candidates.

    Attributes:
        xy: of the candidates, in metres.
        spacing_m: the least distance between two turbines.
        turbine_cost: by the number of turbines, their cost. It is infinite where that number is not allowed.
        turbine, wind, wake: as in `farm_energy`.
        cables: their prices and limits.
    """

    xy: Floats
    spacing_m: float
    turbine_cost: Floats
    turbine: TurbineCurves
    wind: WindRose | Winds
    wake: Wake
    cables: CableEstimate = CableEstimate()

    def __post_init__(self) -> None:
        require_at_least(0, spacing_m=self.spacing_m)

    @cached_property
    def counts(self) -> Ints:
        """The allowed numbers of turbines, in rising order."""
        return np.flatnonzero(np.isfinite(self.turbine_cost))

    @property
    def least_apart_m(self) -> float:
        """The spacing, less the allowance for rounding. It is above 0, so that no candidate is chosen twice."""
        return max(SLACK_M, self.spacing_m - SLACK_M)

    @property
    def usual_moves(self) -> int:
        """The default length of a search: more for more turbines, and less where there is little to choose from."""
        return int(min(MOVES_PER_TURBINE, MOVES_PER_CANDIDATE * len(self.xy)) * self.counts.mean())

    def placed(self, rows: Ints) -> Placement:
        """Turbines on the candidates in those rows, with their energy by the full model."""
        energy = farm_energy(self.xy[rows], self.turbine, self.wind, self.wake)
        return Placement(energy, turbine_cost=float(self.turbine_cost[len(rows)]), chosen=rows)

    def pack(self, rng: Generator) -> Ints:
        """The rows of a first choice: the least allowed number of candidates, spaced apart.

        They are taken greedily, first in a random order. If too few fit, they are taken from one side of the site to
        the other, which packs them tighter, and from each direction in turn.
        """
        points = as_points(self.xy)
        needed = self.counts[0]
        most = 0
        for attempt in range(PACKING_ATTEMPTS):
            angle = (attempt - 1) * math.tau / (PACKING_ATTEMPTS - 1) + 1e-6  # Never quite along a grid.
            free = np.argsort((points * np.exp(1j * angle)).imag if attempt else rng.random(len(points)))
            chosen = []
            while len(free):
                chosen.append(free[0])
                if len(chosen) == needed:
                    return np.array(chosen)
                free = free[abs(points[free] - points[free[0]]) >= self.least_apart_m]
            most = max(most, len(chosen))
        raise InputError(
            f"Found room for {most} turbines {self.spacing_m:g} m apart, not for {needed}. Lower count or "
            "spacing_m, add candidates, or pass a start that fits."
        )

    def anneal(self, start: Ints, moves: int, deadline: Deadline, share: float, rng: Generator) -> tuple[Ints, Ints]:
        """Run the annealing once.

        Args:
            start: the rows of a choice that keeps the spacing.
            moves: the length of the search.
            deadline, share: it cools faster if it must, to end within that share of the time left.
            rng: seeds each batch of moves.

        Returns:
            The rows of the chosen candidates in order, and every candidate's parent in the tree of cables.
        """
        points = as_points(self.xy)
        candidates = len(points)
        field = wake_field(self.turbine, self.wind, self.wake, candidates)
        count = len(start)
        chosen = np.resize(start, len(self.turbine_cost))  # Its first `count` entries hold turbines.
        parent = np.full(candidates, candidates)  # At first each turbine has a feeder of its own.
        squares = np.zeros((len(chosen), 2 * len(field.along)))
        power = sum(power_gain(field, points, chosen[:slot], squares, row, 1) for slot, row in enumerate(start))
        _, nearest = cKDTree(self.xy).query(self.xy, range(1, min(NEIGHBOURS + 1, candidates) + 1))
        given = (points, nearest, self.least_apart_m, self.turbine_cost, field, chosen, squares)
        link_cost = self._usual_link_cost(start)

        def run(heat: float, fine: float, moves: int = BATCH) -> float:
            nonlocal count, power, parent
            cables = self.cables._replace(fine=fine * link_cost)
            seed = int(rng.integers(1 << 31))
            count, power, parent, usual_change = _move(*given, cables, count, power, parent, heat, moves, seed)
            return usual_change

        settling_moves = SETTLING_MOVES * count
        run(0.0, 1.0, settling_moves)
        usual_change = run(0.0, 1.0)
        step = deadline.share(share)
        for done in range(0, moves, BATCH):
            progress = done / moves
            due = 1 - step.left_s / max(step.time_limit_s * (1 - PATIENCE), 1e-9)
            if due > progress:
                deadline.note(Termination.TIME_LIMIT)
                progress = due
            if progress >= 1:
                break
            run(usual_change * FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** progress, LAST_FINE**progress)
        run(0.0, LAST_FINE, settling_moves)
        return np.sort(chosen[:count]), parent

    def _usual_link_cost(self, chosen: Ints) -> float:
        """The unit of the fines: a full link from one of these turbines to its nearest node, on average."""
        cables = self.cables
        if not cables.capacity:
            return 0.0
        shortest_m = cables.priced_m[chosen][:, np.r_[chosen, len(self.xy) : len(cables.priced_m)]].min(axis=1)
        return np.append(shortest_m[shortest_m < np.inf], 1.0).mean() * cables.price_per_m[cables.capacity]


@kernel
def _move(
    points: Points,
    nearest: Ints,
    spacing_m: float,
    turbine_cost: Floats,
    field: WakeField,
    chosen: Ints,
    squares: Floats,
    cables: CableEstimate,
    count: int,
    power: float,
    parent: Ints,
    heat: float,
    moves: int,
    seed: int,
) -> tuple[int, float, Ints, float]:
    """Make moves at one temperature. They change `chosen` and `squares` in place.

    A move lifts a turbine, or none. Then it draws among undoing that, leaving it so, and setting a turbine on one of a
    few free candidates. Each option's value gets its own noise, and the least wins.

    Returns:
        The new `count`, `power` and `parent`, and the mean change in the objective that was on offer.
    """
    np.random.seed(seed)
    tree = tree_of(cables, chosen[:count], parent)
    total_change = 0.0
    offers = 0
    for _ in range(moves):
        # The first option is to leave all as it is. `pick` is the candidate that is to get a turbine, if any, and
        # `tree` holds the cables of the best option so far.
        before = _objective(turbine_cost[count] + tree.cost, power)
        least = before + _noise(heat)
        pick = -1
        rest = tree
        slot = np.random.randint(count)
        origin = chosen[slot]

        # The second option is to do without the turbine at the origin.
        if count + 1 == len(turbine_cost) or np.random.random() < LIFT_CHANCE:
            count -= 1
            chosen[slot] = chosen[count]
            squares[slot] = squares[count]
            power -= power_gain(field, points, chosen[:count], squares, origin, -1)
            rest = unhooked(cables, chosen[:count], tree, origin)
            value = _objective(turbine_cost[count] + rest.cost, power) + _noise(heat)
            if value < least:
                least = value
                tree = rest
            else:
                pick = origin

        # The others are to set a turbine on a free candidate: anywhere, or near the origin, by turns.
        others = chosen[:count]
        for offer in range(OFFERS):
            new = np.random.choice(nearest[origin]) if offer % 2 else np.random.randint(len(points))
            if new == origin or room_m(points, others, new) < spacing_m:
                continue
            added_cost, above, below = cheapest_hook(cables, others, rest, new)
            new_power = power + power_gain(field, points, others, squares, new, 0)
            value = _objective(turbine_cost[count + 1] + rest.cost + added_cost, new_power)
            total_change += abs(value - before)
            offers += 1
            noise = _noise(heat)
            if value + noise < least:  # The hook's own cost misses the feeders that a turbine blocks, so price it all.
                chosen[count] = new
                grown = hooked(cables, chosen[: count + 1], rest, above, below)
                value = _objective(turbine_cost[count + 1] + grown.cost, new_power) + noise
                if value < least:
                    least = value
                    pick = new
                    tree = grown
        if pick >= 0:
            power += power_gain(field, points, others, squares, pick, 1)
            chosen[count] = pick
            count += 1

        # The tree anneals too, by the Metropolis rule.
        for _ in range(REHANGS if cables.capacity else 0):
            trial = rehung(cables, chosen[:count], tree)
            if trial.cost - tree.cost <= (turbine_cost[count] + tree.cost) * math.expm1(heat * np.random.exponential()):
                tree = trial
    return count, power, tree.parent, total_change / max(1, offers)


@called
def _objective(cost: float, power: float) -> float:
    return math.log(max(cost, 1e-12) / max(power, 1e-12))


@called
def _noise(heat: float) -> float:
    """Gumbel noise: the least of several noisy values is a draw by Boltzmann weight."""
    return heat * math.log(np.random.exponential() + 1e-300)
