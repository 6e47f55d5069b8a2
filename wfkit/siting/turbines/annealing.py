"""Simulated annealing over which candidates hold a turbine, and over their tree of cables where there is one.

It minimises ln((cost of the turbines + cost of the cables) / power). Siting for energy has no cables, and siting for
the cheapest cables has no power. A move lifts a turbine, weighs several free candidates for it, and draws one by its
Boltzmann weight (the heat-bath rule). Only the wakes between that turbine and the others are worked out.

Every state keeps the spacing and has an allowed number of turbines. The cables' limits are fines, which rise as the
temperature falls. The result depends on the seed alone, unless the clock makes the search cool faster.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from wfkit.kernel import kernel
from wfkit.model import InputError, Termination
from wfkit.model.base import Floats, Ints
from wfkit.siting.turbines.estimate import CableEstimate, cheapest_hook, hook_on, rehang, tree_cost, unhook
from wfkit.siting.turbines.wakes import NO_WAKES, WakeTable, power_gain_kw
from wfkit.solvers.deadline import Deadline

SPACING_SLACK_M = 1e-6  # By which two turbines may fall short of the spacing, for rounding.

# The kernel's constants.
LIFT_CHANCE = 0.8  # That a move lifts a turbine, where it could also just add one.
OFFERS = 6  # Candidates weighed per move. Lifting a turbine costs as much as weighing one, so several share that cost.
REHANGS = 3  # Changes of the tree that are tried after each move.


class AnnealingParameters(NamedTuple):
    """The schedule of the annealing.

    Attributes:
        moves_per_turbine, moves_per_candidate: by default there are, for each turbine, the lesser of the first and of
            the second times the number of candidates.
        settling_moves: per turbine, made without heat before the annealing and after it.
        batch: the moves between two changes of temperature, and two looks at the clock.
        neighbours: half the offers come from this many candidates nearest to the lifted turbine.
        heat: the first and last temperature, as shares of what a random move changes.
        fines: the first and last fine for a broken limit, in links of usual length.
        patience: the share of its time in which a search ignores the clock, so that a pause does not change its course.
        packing_attempts: at a first choice that keeps the spacing.
    """

    moves_per_turbine: int = 4000
    moves_per_candidate: int = 20
    settling_moves: int = 10
    batch: int = 100
    neighbours: int = 12
    heat: tuple[float, float] = (0.1, 2e-4)
    fines: tuple[float, float] = (1.0, 30.0)
    patience: float = 0.1
    packing_attempts: int = 48


TUNING = AnnealingParameters()


@dataclass(frozen=True, eq=False)
class SiteChoice:
    """The problem of choosing turbines among candidates.

    Attributes:
        xy: of the candidates, in metres.
        spacing_m: the least distance between two turbines.
        turbine_cost: by the number of turbines, their cost. It is infinite where that number is not allowed.
        table: the wakes and the power.
        cables: their prices and limits.
    """

    xy: Floats
    spacing_m: float
    turbine_cost: Floats
    table: WakeTable = NO_WAKES
    cables: CableEstimate = CableEstimate()

    @cached_property
    def counts(self) -> Ints:
        """The allowed numbers of turbines, in rising order."""
        return np.flatnonzero(np.isfinite(self.turbine_cost))

    @property
    def least_apart_m(self) -> float:
        """The spacing, less the allowance for rounding."""
        return max(0.0, self.spacing_m - SPACING_SLACK_M)

    @property
    def usual_moves(self) -> int:
        """The default length of a search: more for more turbines, and less where there is little to choose from."""
        return int(min(TUNING.moves_per_turbine, TUNING.moves_per_candidate * len(self.xy)) * self.counts.mean())

    def pack(self, rng: np.random.Generator) -> Ints:
        """The rows of a first choice: the least allowed number of candidates, spaced apart.

        They are taken greedily, first in a random order. If too few fit, they are taken from one side of the site to
        the other, which packs them tighter, and from each direction in turn.
        """
        needed = self.counts[0]
        most = 0
        for attempt in range(TUNING.packing_attempts):
            angle = (attempt - 1) * math.tau / (TUNING.packing_attempts - 1) + 1e-6  # Never quite along a grid.
            key = self.xy @ [math.sin(angle), math.cos(angle)] if attempt else rng.random(len(self.xy))
            free = np.argsort(key)
            chosen = []
            while len(free):
                chosen.append(free[0])
                if len(chosen) == needed:
                    return np.array(chosen)
                apart_m = np.hypot(*(self.xy[free[1:]] - self.xy[free[0]]).T)
                free = free[1:][apart_m >= self.least_apart_m]
            most = max(most, len(chosen))
        raise InputError(
            f"Found room for {most} turbines {self.spacing_m:g} m apart, not for {needed}. Lower count or "
            "spacing_m, add candidates, or pass a start that fits."
        )

    def anneal(
        self, start: Ints, moves: int, deadline: Deadline, share: float, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """Run the annealing once.

        Args:
            start: the rows of a choice that keeps the spacing.
            moves: the length of the search.
            deadline, share: it cools faster if it must, to end within that share of the time left.
            rng: seeds each batch of moves.

        Returns:
            The rows of the chosen candidates in order, and every candidate's parent in the tree of cables.
        """
        xy = np.array(self.xy)
        count = len(start)
        chosen = np.resize(start, len(self.turbine_cost)).astype(np.int64)  # Its first `count` entries hold turbines.
        parent = np.full(len(xy), len(xy))  # At first each turbine has a feeder of its own.
        squares = np.zeros((len(chosen), len(self.table.power_kw)))
        power_kw = sum(power_gain_kw(self.table, xy, chosen[:n], squares, chosen[n], 1) for n in range(count)) or 1.0
        _, nearest = cKDTree(xy).query(xy, range(1, min(TUNING.neighbours + 1, len(xy)) + 1))
        given = (xy, nearest, self.least_apart_m, self.turbine_cost, self.table, self.cables, chosen, parent, squares)
        link_cost = self._usual_link_cost(start)

        def run(heat: float, fine: float, moves: int = TUNING.batch) -> float:
            nonlocal count, power_kw
            seed = int(rng.integers(1 << 31))
            count, power_kw, usual_change = _move(*given, count, power_kw, heat, fine * link_cost, moves, seed)
            return usual_change

        settling_moves = TUNING.settling_moves * count
        run(0.0, TUNING.fines[0], settling_moves)
        usual_change = run(0.0, TUNING.fines[0])
        step = deadline.share(share)
        for done in range(0, moves, TUNING.batch):
            progress = done / moves
            time_used = 1 - step.left_s / max(step.time_limit_s, 1e-9) if step.left_s < math.inf else 0.0
            due = (time_used - TUNING.patience) / (1 - TUNING.patience)
            if due > progress:
                deadline.note(Termination.TIME_LIMIT)
                progress = due
            if progress >= 1:
                break
            heat, fine = (first * (last / first) ** progress for first, last in (TUNING.heat, TUNING.fines))
            run(usual_change * heat, fine)
        run(0.0, TUNING.fines[1], settling_moves)
        return np.sort(chosen[:count]), parent

    def _usual_link_cost(self, chosen: Ints) -> float:
        """The unit of the fines: a full link from one of these turbines to its nearest node, on average."""
        priced_m = self.cables.priced_m
        if not len(priced_m):
            return 0.0
        shortest_m = priced_m[chosen][:, [*chosen, *range(len(self.xy), len(priced_m))]].min(axis=1)
        mean_m = np.append(shortest_m[np.isfinite(shortest_m)], 1.0).mean()
        return mean_m * self.cables.price_per_m[self.cables.capacity]


@kernel
def _move(
    xy: Floats,
    nearest: Ints,
    spacing_m: float,
    turbine_cost: Floats,
    table: WakeTable,
    estimate: CableEstimate,
    chosen: Ints,
    parent: Ints,
    squares: Floats,
    count: int,
    power_kw: float,
    heat: float,
    fine: float,
    moves: int,
    seed: int,
) -> tuple[int, float, float]:
    """Make moves at one temperature. They change `chosen`, `parent` and `squares` in place.

    A move lifts a turbine, or none. Then it draws among undoing that, leaving it so, and setting a turbine on one of a
    few free candidates. Each option's value gets its own noise, and the least wins.

    Returns:
        The new number of turbines, their power, and the mean change in the objective that was on offer.
    """
    np.random.seed(seed)
    has_cables = len(estimate.priced_m) > 0
    load = np.zeros(len(estimate.priced_m), np.int64)
    children = load.copy()
    trial_load = load.copy()
    trial_children = load.copy()
    saved_parent = parent.copy()
    cable_cost = tree_cost(estimate, chosen[:count], parent, load, children, fine) if has_cables else 0.0
    total_change = 0.0
    offers = 0
    for _ in range(moves):
        # The first option is to leave all as it is. `pick` is the candidate that is to get a turbine, if any.
        before = _objective(turbine_cost[count] + cable_cost, power_kw)
        least = before + _noise(heat)
        pick = pick_above = pick_below = -1
        pick_cost = cable_cost

        slot = np.random.randint(count)
        origin = chosen[slot]
        is_lifted = count + 1 == len(turbine_cost) or np.random.random() < LIFT_CHANCE
        if is_lifted:
            count -= 1
            chosen[slot] = chosen[count]
            squares[slot] = squares[count]
            power_kw -= power_gain_kw(table, xy, chosen[:count], squares, origin, -1)
            pick = origin
        others = chosen[:count]
        if has_cables:
            _copy(others, parent, saved_parent)
            if is_lifted:
                unhook(estimate, others, parent, origin)
            cable_cost = tree_cost(estimate, others, parent, load, children, fine)

        # The second option is to do without the lifted turbine.
        if is_lifted:
            value = _objective(turbine_cost[count] + cable_cost, power_kw) + _noise(heat)
            if value < least:
                least = value
                pick = -1
                pick_cost = cable_cost

        # The others are to set a turbine on a free candidate: anywhere, or near the origin, by turns.
        for offer in range(OFFERS):
            new = nearest[origin, np.random.randint(nearest.shape[1])] if offer % 2 else np.random.randint(len(xy))
            if new == origin or not _is_free(xy, others, new, spacing_m):
                continue
            hook = cheapest_hook(estimate, others, parent, load, children, fine, new) if has_cables else (0.0, -1, -1)
            added_cost, above, below = hook
            new_kw = power_kw + power_gain_kw(table, xy, others, squares, new, 0)
            value = _objective(turbine_cost[count + 1] + cable_cost + added_cost, new_kw)
            total_change += abs(value - before)
            offers += 1
            noise = _noise(heat)
            cost = 0.0
            if has_cables and value + noise < least:  # The hook's own cost misses the feeders that a turbine blocks.
                chosen[count] = new
                hook_on(parent, new, above, below)
                cost = tree_cost(estimate, chosen[: count + 1], parent, trial_load, trial_children, fine)
                value = _objective(turbine_cost[count + 1] + cost, new_kw)
                if below >= 0:
                    parent[below] = above
            if value + noise < least:
                least = value + noise
                pick = new
                pick_above = above
                pick_below = below
                pick_cost = cost

        cable_cost = pick_cost
        if pick >= 0:
            power_kw += power_gain_kw(table, xy, others, squares, pick, 1)
            chosen[count] = pick
            count += 1
        if not has_cables:
            continue
        if pick == origin:
            _copy(others, saved_parent, parent)
        elif pick >= 0:
            hook_on(parent, pick, pick_above, pick_below)

        # The tree anneals too, by the Metropolis rule.
        standing = chosen[:count]
        for _ in range(REHANGS):
            _copy(standing, parent, saved_parent)
            rehang(estimate, standing, parent)
            cost = tree_cost(estimate, standing, parent, load, children, fine)
            most = (turbine_cost[count] + cable_cost) * math.exp(heat * np.random.exponential())
            if turbine_cost[count] + cost <= most:
                cable_cost = cost
            else:
                _copy(standing, saved_parent, parent)
    return count, power_kw, total_change / max(1, offers)


@kernel
def _objective(cost: float, power_kw: float) -> float:
    return math.log(max(cost, 1e-12) / max(power_kw, 1e-12))


@kernel
def _noise(heat: float) -> float:
    """Gumbel noise: the least of several noisy values is a draw by Boltzmann weight."""
    return heat * math.log(np.random.exponential() + 1e-300)


@kernel
def _is_free(xy: Floats, others: Ints, new: int, spacing_m: float) -> bool:
    for other in others:
        if other == new or math.sqrt((xy[other, 0] - xy[new, 0]) ** 2 + (xy[other, 1] - xy[new, 1]) ** 2) < spacing_m:
            return False
    return True


@kernel
def _copy(nodes: Ints, source: Ints, target: Ints) -> None:
    for node in nodes:
        target[node] = source[node]
