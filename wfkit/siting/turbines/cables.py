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

import numpy as np
from pydantic import Field

from wfkit.model import InputError, Layout, Problem, Scope, Status, Termination
from wfkit.model.base import Ints, Settings
from wfkit.siting.turbines.annealing import SiteChoice
from wfkit.siting.turbines.bound import WakeGroup, wake_groups
from wfkit.siting.turbines.choice import Count, cheapest, checked_start, cost_by_count
from wfkit.siting.turbines.estimate import CableEstimate, estimate_cables
from wfkit.siting.turbines.milp import bound_ratio
from wfkit.siting.turbines.result import Placement
from wfkit.solvers.attempt import Attempt, SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish, status_of
from wfkit.wind import Jensen, TurbineCurves, WindRose, Winds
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
    xy = site.turbines_xy if site.has_geometry else np.ones((site.n_turbines, 2)).cumsum(axis=0)
    # Of all the numbers allowed, the least is the cheapest to connect.
    cost = cost_by_count(count, len(xy), lambda _: 0.0)[: np.min(count) + 1]
    # These turbines make 1 kW each and cast no wakes, so the least cost per kW is the least cost.
    choice = SiteChoice(xy, spacing_m, cost, TurbineCurves.cube_law(1, 0, 1), Winds.steady(0, 1), Jensen())
    search = _SitesAndCables(problem, choice, effort or Effort())
    with search.deadline as deadline:
        search.explore()
        bound = search.prove([])
        best = search.best
        attempt = Attempt(best._cables, bound * len(best.xy), (), search.termination(bound), search.cause)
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
    xy = positions(problem.site, "candidate")
    wake = own_wake(wake, "siting among candidates")
    cost = cost_by_count(count, len(xy), turbine_cost if callable(turbine_cost) else lambda n: n * turbine_cost)
    choice = SiteChoice(xy, spacing_m, cost, turbine, wind.on_plane(problem.site), wake)
    search = _SitesAndCables(problem, choice, effort or Effort(), stop)
    first = None if start is None else np.sort(checked_start(search.choice, start))
    with search.deadline as deadline:
        groups = wake_groups(choice, deadline)
        in_turn = search.design_in_turn(first)
        if first is not None:
            search.lay_cables(first)
        search.explore(first)
        bound = search.prove(groups) if groups or search.has_too_many else 0.0
    best = search.best
    return replace(
        best,
        status=search.status(bound),
        lower_bound_per_mwh=best._per_mwh(bound),
        in_turn=in_turn,
        message=cut_short(deadline) if best._cables.exists else best._cables.message,
        termination=search.termination(bound),
        elapsed_s=deadline.elapsed_s,
    )


def on_sites(problem: Problem, chosen: Sequence[int] | Ints) -> Problem:
    """The problem with only the turbines in the rows `chosen`. Rules that name any of the others are dropped."""
    site = problem.site
    routes = problem.routes
    nodes = np.r_[chosen, site.n_turbines : site.n_nodes]
    turbines = tuple(site.turbines[row] for row in chosen)
    kept = {*turbines, *site.substations}
    pairs = np.ix_(nodes, nodes)
    own_site = replace(
        site,
        turbines=turbines,
        xy=site.xy[nodes] if site.has_geometry else site.xy,
        lonlat=None if site.lonlat is None else site.lonlat[nodes],
        z=None if site.z is None else site.z[nodes],
        rated_mw={node: site.rated_mw[node] for node in turbines if node in site.rated_mw},
    )
    own_routes = replace(
        routes,
        length_m=routes.length_m[pairs],
        xy=own_site.xy,
        trace=routes.trace and (lambda a, b: routes.path(nodes[a], nodes[b])),
        weighted_m=None if routes.weighted_m is None else routes.weighted_m[pairs],
    )
    return replace(problem, site=own_site, routes=own_routes, limits=problem.limits._among(kept))


class _SitesAndCables:
    """The search among choices of sites, and the designs that it has laid cables for.

    Args:
        problem: its turbines are the candidates.
        choice: the same candidates, as yet without cables.

    Attributes:
        cause: why the last choice of sites has no layout, if the solver can tell.
    """

    cause = ""

    def __init__(
        self, problem: Problem, choice: SiteChoice, effort: Effort, stop: threading.Event | None = None
    ) -> None:
        if problem._digs:
            raise InputError(
                "Siting among candidates cannot price ground or shared trenches. Choose the sites without them, and "
                "then solve the chosen farm with them."
            )
        if problem.fixed_links:
            raise InputError("limits.fixed_links: siting cannot fix a link to a turbine that may not be built.")
        if (problem.units != 1).any():
            raise InputError("Siting places one kind of turbine. Remove rated_mw from the candidates.")
        self.deadline = Deadline(effort.time_limit_s, stop)
        self.gap = effort.gap + 1e-9  # The program's bound is that exact.
        self._problem = problem
        self._effort = effort
        self._rng = np.random.default_rng(effort.seed)
        self._designs: dict[bytes, Placement] = {}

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
    def best(self) -> Placement:
        return cheapest(self._designs.values())

    def status(self, bound: float) -> Status:
        return status_of(self.best._ratio, bound, self.gap, (), Termination.EXHAUSTED)

    def termination(self, bound: float) -> Termination:
        is_proven = self.status(bound) in ("optimal", "infeasible")
        return self.deadline.termination(Termination.PROVEN if is_proven else Termination.EXHAUSTED)

    def design_in_turn(self, start: Ints | None) -> Placement:
        """Site the turbines with no thought for the cables, as thoroughly as the joint search does. Then lay those."""
        cost = np.maximum(self.choice.turbine_cost, 1e-6)  # Free turbines must still be sited for their power.
        without_cables = replace(self.choice, cables=CableEstimate(), turbine_cost=cost)
        searches = self._effort.searches
        found = []
        for _ in range(searches):
            found.append(self._anneal(without_cables, start, IN_TURN_SHARE / searches)[0])
            if self.deadline.is_spent():
                break
        return self.lay_cables(min(found, key=lambda rows: without_cables.placed(rows)._ratio))

    def explore(self, start: Ints | None = None) -> None:
        """Anneal with the cable estimate, and lay real cables for each result. Two shares of the time are kept back."""
        for searches_left in range(self._effort.searches, 0, -1):
            if self._designs and self.deadline.is_spent():
                break
            self.lay_cables(*self._anneal(self.choice, start, 1 / (searches_left + 2)))

    def prove(self, groups: list[WakeGroup]) -> float:
        """Dinkelbach's method: bound the best ratio, and begin again while the program finds a better design."""
        if self.has_too_many:
            return np.inf
        bound = 0.0
        ratio = np.inf
        while self.best._ratio < ratio and self.status(bound) == "feasible":
            ratio = self.best._ratio
            step = bound_ratio(self.choice, groups, ratio, self._effort.gap, self._effort.max_nodes, self.deadline)
            bound = max(bound, step.bound)
            if step.chosen is not None:
                self.lay_cables(step.chosen, step.parent)
        return min(bound, self.best._ratio)

    def lay_cables(self, chosen: Ints, parent: Ints | None = None) -> Placement:
        """Solve the cables of these sites, from a tree over the candidates if there is one, and keep the design."""
        effort = self._effort
        deadline = self.deadline
        problem = on_sites(self._problem, chosen)
        start = None
        if parent is not None:
            nodes = np.r_[chosen, len(parent) : self._problem.site.n_nodes]
            start = Layout(problem, nodes.searchsorted(parent[chosen]))
        known = self._designs.get(chosen.tobytes())
        if known and (start is None or start.total_cost >= known._cables.total_cost * (1 - 1e-9)):
            return known

        # The cables may use half of the gap, which is a share of the whole cost and so a larger one of theirs.
        placed = self.choice.placed(chosen)
        gap = effort.gap
        if start and start.total_cost:
            gap = min(MAX_CABLE_GAP, gap / 2 * (1 + placed.turbine_cost / start.total_cost))
        # Two cores, so that the result is the same on any machine.
        options = SolveOptions(gap=gap, seed=effort.seed, max_iterations=effort.cable_iterations, cores=2)
        attempt = solve_cables(problem, options, deadline.share(CABLES_SHARE, at_least_s=0.1), start)
        deadline.note(attempt.termination)
        self.cause = attempt.cause
        design = replace(
            placed,
            energy=replace(placed.energy, ids=problem.site.turbines),
            layout=finish(attempt, gap, deadline),
            status=status_of(attempt.cost, 0.0, 0.0, (Scope.POSITIONS,), attempt.termination),
        )
        self._designs[chosen.tobytes()] = cheapest([known or design, design])
        return design

    def _anneal(self, choice: SiteChoice, start: Ints | None, share: float) -> tuple[Ints, Ints]:
        first = choice.pack(self._rng) if start is None else start
        moves = math.ceil((self._effort.moves or choice.usual_moves) / self._effort.searches)
        return choice.anneal(first, moves, self.deadline, share, self._rng)
