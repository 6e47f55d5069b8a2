"""Choose turbines among candidates together with their cables.

The candidates are the turbines of a `Problem`, so any routes, tariff and limits apply. The annealing proposes choices
of sites by the cable estimate, and the cable solver lays real links for each. The integer program then bounds all
choices from below, and proposes any that it finds to be better.

Every cost that is compared or reported is that of a checked layout, with the power of the full wake model.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from wfkit.model import InputError, Layout, Problem, Scope, Status, Termination
from wfkit.model.base import Ints, Settings
from wfkit.model.errors import require_at_least
from wfkit.siting.turbines.annealing import SiteChoice
from wfkit.siting.turbines.bound import WakeGroup, wake_groups
from wfkit.siting.turbines.choice import Count, checked_start, cost_by_count
from wfkit.siting.turbines.estimate import CableEstimate, estimate_cables
from wfkit.siting.turbines.milp import bound_ratio
from wfkit.siting.turbines.result import Placement
from wfkit.siting.turbines.wakes import wake_table
from wfkit.solvers.attempt import Attempt, SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish, status_of
from wfkit.wind import FarmEnergy, TurbineCurves, WindRose, Winds, farm_energy
from wfkit.wind.energy import HOURS_PER_YEAR
from wfkit.wind.inputs import positions
from wfkit.wind.wakes import Wake, own_wake

MAX_CABLE_GAP = 2e-3  # However dear the turbines are, their cables are solved to this gap.
IN_TURN_SHARE = 0.25  # Of the time, for the searches that ignore the cables.
CABLES_SHARE = 0.15  # Of the time left, for the cables of one choice of sites.


class Effort(Settings):
    """How hard to search and prove. A run repeats exactly unless its `termination` is `time_limit`.

    Attributes:
        time_limit_s: for everything but compiling. A search that would take longer cools faster.
        gap: stop proving once no design can be better by more than this share.
        seed: of the annealing and of the cable solver.
        searches: independent runs of the annealing, for each of which the cable solver then lays the cables.
        moves: of all those runs together; by default up to 4,000 a turbine.
        cable_iterations: `max_iterations` of each call of the cable solver.
        max_nodes: of the branch and bound behind the lower bound. With 0, the bound is the linear program's.
    """

    time_limit_s: float = Field(default=60.0, gt=0)
    gap: float = Field(default=1e-4, ge=0, lt=1)
    seed: int = Field(default=0, ge=0)
    searches: int = Field(default=3, ge=1)
    moves: int | None = Field(default=None, ge=1)
    cable_iterations: int = Field(default=20, ge=1)
    max_nodes: int = Field(default=10_000, ge=0)


def cheapest_sites(problem: Problem, count: int, *, spacing_m: float = 0.0, effort: Effort | None = None) -> Layout:
    """The `count` turbines of `problem` that are cheapest to connect (Cerveira 2021, section 3.7).

    Args:
        problem: its turbines are the candidates.
        count: how many to build.
        spacing_m: the least distance between two of them.
        effort: the time limit, the gap and the length of the search. Ctrl-C ends the run with the best so far.

    Returns:
        A layout whose site holds the chosen turbines. Its status and lower bound hold over every choice of them.
    """
    site = problem.site
    if spacing_m:
        site.require_geometry("spacing_m cannot apply")
    # Without positions, any distinct points will do for the search.
    xy = site.xy[: site.n_turbines] if site.has_geometry else np.arange(2.0 * site.n_turbines).reshape(-1, 2)
    choice = SiteChoice(xy, spacing_m, cost_by_count(count, len(xy), lambda _: 0.0))
    search = _SitesAndCables(problem, choice, lambda _: 1.0, effort or Effort())
    with search.deadline as deadline:
        search.explore()
        bound = search.prove([])
        attempt = Attempt(search.best.layout, bound, (), search.termination(bound), search.best.cause)
        return finish(attempt, search.gap, deadline)


def design_jointly(
    problem: Problem,
    turbine: TurbineCurves,
    wind: WindRose | Winds,
    wake: Wake | None = None,
    *,
    count: Count,
    turbine_cost: float | Callable[[int], float],
    spacing_m: float = 0.0,
    start: Sequence[int] | Ints | None = None,
    effort: Effort | None = None,
    stop: threading.Event | None = None,
) -> Placement:
    """The sites and the cables with the least cost of energy.

    Args:
        problem: its turbines are the candidates.
        turbine, wind, wake: as in `farm_energy`. The wake must be `Jensen`, the default, or `Gaussian`.
        count: the number of turbines, or the least and the most.
        turbine_cost: the present value of all costs but the cables': per turbine, or as a function of their number.
        spacing_m: the least distance between two turbines.
        start: rows of the candidates. The result is no worse than these with their cables, nor than `in_turn`.
        effort: the time limit, the gap and the length of the search.
        stop: set it to end the run with the best so far, as Ctrl-C does.

    Returns:
        The `chosen` rows with their `layout`, `energy` and `cost_per_mwh`. If the wind is steady and the thrust
        constant, `lower_bound_per_mwh` holds over every choice of sites.
    """
    if problem._digs:
        raise InputError(
            "Siting among candidates cannot price ground or shared trenches. Choose the sites without them, and then "
            "solve the chosen farm with them."
        )
    xy = positions(problem.site, "candidate")
    wake = own_wake(wake, "siting among candidates")
    wind = wind.on_plane(problem.site)
    cost = cost_by_count(count, len(xy), turbine_cost if callable(turbine_cost) else lambda n: n * turbine_cost)

    def energy(chosen: Ints) -> FarmEnergy:
        ids = tuple(problem.site.turbines[row] for row in chosen)
        return replace(farm_energy(xy[chosen], turbine, wind, wake), ids=ids)

    def design(trial: _Trial) -> Placement:
        status = status_of(trial.ratio, 0.0, 0.0, (Scope.POSITIONS,), Termination.EXHAUSTED)
        return Placement(energy(trial.chosen), trial.layout, float(cost[len(trial.chosen)]), trial.chosen, status)

    choice = SiteChoice(xy, spacing_m, cost, wake_table(turbine, wind, wake))
    search = _SitesAndCables(problem, choice, lambda rows: energy(rows).total_power_kw, effort or Effort(), stop)
    first = None if start is None else np.sort(checked_start(search.choice, start))
    with search.deadline as deadline:
        groups = wake_groups(choice, turbine, wind, wake, deadline)
        in_turn = search.design_in_turn(first)
        if first is not None:
            search.lay_cables(first)
        search.explore(first)
        bound = search.prove(groups) if groups or search.has_too_many else 0.0
    layout = search.best.layout
    return replace(
        design(search.best),
        status=search.status(bound),
        lower_bound_per_mwh=bound / (problem.tariff.economics.annuity * HOURS_PER_YEAR / 1e3),
        in_turn=design(in_turn),
        message=cut_short(deadline) if layout.exists else layout.message,
        termination=search.termination(bound),
        elapsed_s=deadline.elapsed_s,
    )


def on_sites(problem: Problem, chosen: Sequence[int] | Ints) -> Problem:
    """The problem with only the turbines in the rows `chosen`. Rules that name any of the others are dropped."""
    site = problem.site
    routes = problem.routes
    limits = problem.limits
    nodes = np.append(chosen, range(site.n_turbines, len(site.ids)))
    turbines = tuple(site.turbines[row] for row in chosen)
    kept = {*turbines, *site.substations}
    pairs = np.ix_(nodes, nodes)
    own_site = replace(
        site,
        turbines=turbines,
        xy=site.xy[nodes] if site.has_geometry else site.xy,
        lonlat=None if site.lonlat is None else site.lonlat[nodes],
        z=None if site.z is None else site.z[nodes],
        rated_mw={node: rated_mw for node, rated_mw in site.rated_mw.items() if node in kept},
    )
    own_routes = replace(
        routes,
        length_m=routes.length_m[pairs],
        xy=own_site.xy,
        trace=None if routes.trace is None else lambda a, b: routes.path(int(nodes[a]), int(nodes[b])),
        weighted_m=None if routes.weighted_m is None else routes.weighted_m[pairs],
    )
    own_limits = limits._among(kept).replace(
        walkways=tuple(
            walkway.replace(turbines=beyond)
            for walkway in limits.walkways
            if (beyond := tuple(node for node in walkway.turbines if node in kept))
        ),
    )
    return Problem(own_site, own_routes, problem.tariff, own_limits, problem.exports, problem.extras)


class _Trial(NamedTuple):
    """A choice of sites with real cables. `ratio` is its cost per kW, and `cause` says why it has no layout."""

    chosen: Ints
    layout: Layout
    ratio: float
    cause: str


class _SitesAndCables:
    """The search among choices of sites, and the trials so far.

    Args:
        problem: its turbines are the candidates.
        choice: the same candidates, as yet without cables.
        power_kw: of some rows, by the full model.
    """

    def __init__(
        self,
        problem: Problem,
        choice: SiteChoice,
        power_kw: Callable[[Ints], float],
        effort: Effort,
        stop: threading.Event | None = None,
    ) -> None:
        require_at_least(0, spacing_m=choice.spacing_m)
        if problem.fixed_links:
            raise InputError("limits.fixed_links: siting cannot fix a link to a turbine that may not be built.")
        if (problem.units != 1).any():
            raise InputError("Siting places one kind of turbine. Remove rated_mw from the candidates.")
        self.deadline = Deadline(effort.time_limit_s, stop)
        self.gap = effort.gap + 1e-9  # The program's bound is that exact.
        self._problem = problem
        self._power_kw = power_kw
        self._effort = effort
        self._rng = np.random.default_rng(effort.seed)
        self._trials: dict[bytes, _Trial] = {}

        # No more turbines are tried than the largest substations can serve. A ring takes two feeders.
        feeders = np.floor(problem.max_feeders / 2) if problem.limits.topology == "ring" else problem.max_feeders
        served = np.minimum(feeders * problem.tariff.capacity, problem.max_turbines)
        most = np.sort(served)[-problem.most_substations :].sum()
        least = choice.counts[0]
        self.has_too_many = least > most
        turbine_cost = choice.turbine_cost[: int(np.clip(most, least, choice.counts[-1])) + 1]

        # An export cable is priced at the least load that it can have, so that the bound holds at any other.
        least_load = least if problem.most_substations == 1 else 1
        # The extras are left out. They can only add to a cost, and the bound needs prices that rise with the load.
        cables = estimate_cables(replace(problem, extras=()), problem.opening_cost + problem.export_cost_at(least_load))
        self.choice = replace(choice, turbine_cost=turbine_cost, cables=cables)

    @property
    def best(self) -> _Trial:
        return min(self._trials.values(), key=lambda trial: trial.ratio)

    def status(self, bound: float) -> Status:
        return status_of(self.best.ratio, bound, self.gap, (), Termination.EXHAUSTED)

    def termination(self, bound: float) -> Termination:
        is_proven = self.status(bound) in ("optimal", "infeasible")
        return self.deadline.termination(Termination.PROVEN if is_proven else Termination.EXHAUSTED)

    def design_in_turn(self, start: Ints | None) -> _Trial:
        """Site the turbines with no thought for the cables, as thoroughly as the joint search does. Then lay those."""
        cost = np.maximum(self.choice.turbine_cost, 1e-6)  # Free turbines must still be sited for their power.
        without_cables = replace(self.choice, cables=CableEstimate(), turbine_cost=cost)
        found = []
        for _ in range(self._effort.searches):
            found.append(self._anneal(without_cables, start, IN_TURN_SHARE / self._effort.searches)[0])
            if self.deadline.is_spent():
                break
        return self.lay_cables(min(found, key=lambda chosen: cost[len(chosen)] / self._power_kw(chosen)))

    def explore(self, start: Ints | None = None) -> None:
        """Anneal with the cable estimate, and lay real cables for each result. Two shares of the time are kept back."""
        for searches_left in range(self._effort.searches, 0, -1):
            if self._trials and self.deadline.is_spent():
                break
            self.lay_cables(*self._anneal(self.choice, start, 1 / (searches_left + 2)))

    def prove(self, groups: list[WakeGroup]) -> float:
        """Dinkelbach's method: bound the best ratio, and begin again while the program finds a better design."""
        if self.has_too_many:
            return np.inf
        bound = 0.0
        ratio = np.inf
        while self.best.ratio < ratio and self.status(bound) == "feasible":
            ratio = self.best.ratio
            step = bound_ratio(self.choice, groups, ratio, self._effort.gap, self._effort.max_nodes, self.deadline)
            bound = max(bound, step.bound)
            if step.chosen is not None:
                self.lay_cables(step.chosen, step.parent)
        return min(bound, self.best.ratio)

    def lay_cables(self, chosen: Ints, parent: Ints | None = None) -> _Trial:
        """Solve the cables of these sites, from a tree over the candidates if there is one, and keep the trial."""
        effort = self._effort
        problem = on_sites(self._problem, chosen)
        start = None
        if parent is not None:
            nodes = np.append(chosen, range(len(parent), len(self._problem.site.ids)))
            start = Layout(problem, np.searchsorted(nodes, parent[chosen]))
        known = self._trials.get(chosen.tobytes())
        if known and (start is None or start.total_cost >= known.layout.total_cost * (1 - 1e-9)):
            return known

        # The cables may use half of the gap, which is a share of the whole cost and so a larger one of theirs.
        turbine_cost = self.choice.turbine_cost[len(chosen)]
        gap = effort.gap
        if start and start.total_cost:
            gap = min(MAX_CABLE_GAP, gap / 2 * (1 + turbine_cost / start.total_cost))
        # Two cores, so that the result is the same on any machine.
        options = SolveOptions(gap=gap, seed=effort.seed, max_iterations=effort.cable_iterations, cores=2)
        attempt = solve_cables(problem, options, self.deadline.share(CABLES_SHARE, at_least_s=0.1), start)
        self.deadline.note(attempt.termination)
        ratio = (turbine_cost + attempt.cost) / self._power_kw(chosen)
        trial = _Trial(chosen, finish(attempt, gap, self.deadline), ratio, attempt.cause)
        if not known or ratio < known.ratio:
            self._trials[chosen.tobytes()] = trial
        return trial

    def _anneal(self, choice: SiteChoice, start: Ints | None, share: float) -> tuple[Ints, Ints]:
        first = choice.pack(self._rng) if start is None else start
        moves = math.ceil((self._effort.moves or choice.usual_moves) / self._effort.searches)
        return choice.anneal(first, moves, self.deadline, share, self._rng)
