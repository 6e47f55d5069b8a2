"""Choose turbine sites together with their cables.

The candidates are the turbines of a `Problem`, so any routes, tariff and limits apply.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from wfkit.model import InputError, Layout, Problem, Routes, Scope, Site, Status, Termination
from wfkit.model.base import Floats, Ints, Settings
from wfkit.model.errors import require_at_least
from wfkit.siting.turbines.bound import Group, wake_groups
from wfkit.siting.turbines.choice import Count, checked_start, cost_by_count, default_moves
from wfkit.siting.turbines.milp import relax
from wfkit.siting.turbines.search import Search, prepare_search
from wfkit.siting.turbines.tree import no_wiring, wiring
from wfkit.siting.turbines.wakes import WakeTable, no_wakes, wake_table
from wfkit.solvers.attempt import Attempt, SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish, status_of
from wfkit.solvers.warm_up import prepare
from wfkit.wind import FarmEnergy, TurbineCurves, WindRose, Winds, farm_energy
from wfkit.wind.energy import HOURS_PER_YEAR
from wfkit.wind.inputs import positions
from wfkit.wind.wakes import Wake, own_wake

MAX_CABLE_GAP = 2e-3


class Effort(Settings):
    """How hard to search and prove. A run repeats exactly unless its `termination` is `time_limit`.

    Attributes:
        gap: stop proving once no design can be better by more than this share.
        searches: independent runs of the annealing, whose results the cable solver then wires.
        moves: of all those runs together.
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


@dataclass(frozen=True, eq=False, repr=False)
class FarmDesign:
    """Turbines on some of the candidates, and their cables.

    Attributes:
        chosen: the rows of the turbines among the candidates.
        layout: the cables. Its own status and bound speak of these turbines only.
        status: as for a layout, but over every choice of sites.
        lower_bound_per_mwh: no design costs less. It is 0 unless the wind is steady and the thrust constant.
        in_turn: the design that siting the turbines first and the cables second gives.
        message: why there is no design, or that the time limit cut a step short; otherwise empty.
        elapsed_s: the wall time of the run.
        termination: why it ended.
    """

    chosen: Ints
    layout: Layout
    energy: FarmEnergy
    turbine_cost: float
    status: Status = "feasible"
    lower_bound_per_mwh: float = 0.0
    in_turn: "FarmDesign | None" = None
    message: str = ""
    elapsed_s: float = 0.0
    termination: Termination | None = None

    @property
    def cost_per_mwh(self) -> float:
        """The lifetime cost of turbines and cables over the discounted lifetime energy."""
        lifetime_mwh = self.energy.annual_mwh * self.layout.problem.tariff.economics.annuity
        return (self.turbine_cost + self.layout.total_cost) / lifetime_mwh

    @property
    def gap(self) -> float:
        """The share of `cost_per_mwh` that a better design could save at most."""
        return max(0.0, 1 - self.lower_bound_per_mwh / self.cost_per_mwh) if self.cost_per_mwh else 0.0

    @property
    def gain(self) -> float:
        """The share of the cost of energy that joint design saves."""
        return 1 - self.cost_per_mwh / self.in_turn.cost_per_mwh if self.in_turn else 0.0

    def __repr__(self) -> str:
        if not self.layout.exists:
            return f"FarmDesign({self.status}: {self.layout.message})"
        cost = f"{self.cost_per_mwh:,.2f} {self.layout.problem.tariff.economics.currency}/MWh"
        proof = f", gap {self.gap:.3%}" if self.lower_bound_per_mwh else ""
        return f"FarmDesign({self.status}, {len(self.chosen)} turbines, {cost}{proof})"


def cheapest_sites(problem: Problem, count: int, *, spacing_m: float = 0.0, effort: Effort | None = None) -> Layout:
    """The layout of the `count` turbines of `problem` that are cheapest to connect (Cerveira 2021, section 3.7).

    Its site holds the chosen turbines. Its status and lower bound hold over every choice of them.
    """
    site = problem.site
    if spacing_m:
        site.require_geometry("spacing_m cannot apply")
    xy = site.xy[: site.n_turbines] if site.has_geometry else np.arange(2.0 * site.n_turbines).reshape(-1, 2)
    cost = cost_by_count(count, len(xy), lambda _: 0.0)
    run = _Run(problem, xy, spacing_m, cost, no_wakes(), lambda _: 1.0, effort or Effort())
    run.explore()
    bound = run.prove([])
    attempt = Attempt(run.best.layout, bound, (), run.termination(bound), run.best.cause)
    return finish(attempt, run.gap, run.deadline)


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
) -> FarmDesign:
    """The sites, among the turbines of `problem`, and the cables with the least cost of energy.

    Args:
        count: the number of turbines, or the least and the most.
        turbine_cost: the present value of all costs but the cables': per turbine, or as a function of their number.
        start: rows of the candidates. The result is no worse than these with their cables, nor than `in_turn`.
        stop: set it to end the run after the step in hand, with the best so far.
    """
    xy, wake = positions(problem.site, "candidate"), own_wake(wake, "siting among candidates")
    wind = wind.on_plane(problem.site)
    cost = cost_by_count(count, len(xy), turbine_cost if callable(turbine_cost) else lambda n: n * turbine_cost)

    def energy(chosen: Ints) -> FarmEnergy:
        ids = tuple(problem.site.turbines[row] for row in chosen)
        return replace(farm_energy(xy[chosen], turbine, wind, wake), ids=ids)

    def design(trial: _Trial) -> FarmDesign:
        status = status_of(trial.ratio, 0.0, 0.0, (Scope.POSITIONS,), Termination.EXHAUSTED)
        return FarmDesign(trial.chosen, trial.layout, energy(trial.chosen), float(cost[len(trial.chosen)]), status)

    table = wake_table(turbine, wind, wake)
    run = _Run(problem, xy, spacing_m, cost, table, lambda rows: energy(rows).total_power_kw, effort or Effort(), stop)
    first = None if start is None else np.sort(checked_start(run.search, start))
    in_turn = run.site_then_wire(first)
    if first is not None:
        run.wire(first)
    run.explore(first)
    groups = wake_groups(xy, turbine, wind, wake, spacing_m)
    bound = run.prove(groups or []) if groups or run.too_many else 0.0
    bound_per_mwh = bound / (problem.tariff.economics.annuity * HOURS_PER_YEAR / 1e3)
    best = design(run.best)
    return replace(
        best,
        status=run.status(bound),
        lower_bound_per_mwh=bound_per_mwh,
        in_turn=design(in_turn),
        message=cut_short(run.deadline) if best.layout.exists else best.layout.message,
        termination=run.termination(bound),
        elapsed_s=run.deadline.elapsed_s,
    )


def on_sites(problem: Problem, chosen: Sequence[int] | Ints) -> Problem:
    """`problem` with only the turbines in those rows."""
    site, routes, limits = problem.site, problem.routes, problem.limits
    nodes = np.concatenate([chosen, np.arange(site.n_turbines, len(site.ids))])
    turbines = tuple(site.turbines[row] for row in chosen)
    kept, pairs = {*turbines, *site.substations}, np.ix_(nodes, nodes)
    part: Site = replace(
        site,
        turbines=turbines,
        xy=site.xy[nodes] if site.has_geometry else site.xy,
        lonlat=None if site.lonlat is None else site.lonlat[nodes],
        z=None if site.z is None else site.z[nodes],
        rated_mw={node: rated_mw for node, rated_mw in site.rated_mw.items() if node in kept},
    )
    ways: Routes = replace(
        routes,
        length_m=routes.length_m[pairs],
        xy=part.xy,
        trace=None if routes.trace is None else lambda a, b: routes.path(int(nodes[a]), int(nodes[b])),
        weighted_m=None if routes.weighted_m is None else routes.weighted_m[pairs],
    )
    beyond = [(way, tuple(node for node in way.turbines if node in kept)) for way in limits.walkways]
    rules = {
        key: tuple(link for link in getattr(limits, key) if kept.issuperset(link))
        for key in ("fixed_links", "forbidden_links")
    } | {"walkways": tuple(way.replace(turbines=nodes) for way, nodes in beyond if nodes)}
    return Problem(part, ways, problem.tariff, limits.replace(**rules), problem.exports)


@dataclass(frozen=True, eq=False)
class _Trial:
    chosen: Ints
    layout: Layout
    ratio: float
    cause: str


class _Run:
    """The choices of sites that have been wired so far. A search or a wiring may take a share of the time left."""

    def __init__(
        self,
        problem: Problem,
        xy: Floats,
        spacing_m: float,
        turbine_cost: Floats,
        table: WakeTable,
        power_kw: Callable[[Ints], float],
        effort: Effort,
        stop: threading.Event | None = None,
    ) -> None:
        require_at_least(0, spacing_m=spacing_m)
        if problem.fixed_links:
            raise InputError("limits.fixed_links: siting cannot fix a link to a turbine that may not be built.")
        if (problem.units != 1).any():
            raise InputError("Siting places one kind of turbine. Remove rated_mw from the candidates.")
        prepare(problem.limits, sizes_feeders=problem.ties_cables)
        prepare_search()
        self.problem, self.power_kw, self.effort = problem, power_kw, effort
        self.deadline = Deadline(effort.time_limit_s, stop)
        feeders = np.floor(problem.max_feeders / 2) if problem.limits.topology == "ring" else problem.max_feeders
        served = np.sort(np.minimum(feeders * problem.tariff.capacity, problem.max_turbines))[::-1]
        most, least = served[: problem.limits.max_substations].sum(), int(np.isfinite(turbine_cost).argmax())
        self.too_many = least > most
        allowed = turbine_cost[: int(min(len(turbine_cost), max(least, most))) + 1]
        self.gap = effort.gap + 1e-9  # The program's bound is that exact.
        lightest = least if problem.most_substations == 1 else 1  # so that the bound holds at any load
        net = wiring(problem, problem.opening_cost + problem.export_cost_at(lightest))
        self.search = Search(xy, float(spacing_m), allowed, table, net)
        self.moves = -(-(effort.moves or default_moves(self.search)) // effort.searches)
        self.rng = np.random.default_rng(effort.seed)
        self.trials: dict[bytes, _Trial] = {}

    @property
    def best(self) -> _Trial:
        return min(self.trials.values(), key=lambda trial: trial.ratio)

    def status(self, bound: float) -> Status:
        return status_of(self.best.ratio, bound, self.gap, (), Termination.EXHAUSTED)

    def termination(self, bound: float) -> Termination:
        is_proven = self.status(bound) in ("optimal", "infeasible")
        return self.deadline.termination(Termination.PROVEN if is_proven else Termination.EXHAUSTED)

    def site_then_wire(self, start: Ints | None) -> _Trial:
        """Site the turbines with no thought for the cables, as thoroughly as the joint search does."""
        cost = self.search.turbine_cost
        blind = replace(self.search, net=no_wiring(), turbine_cost=np.maximum(cost, 1e-6))
        found = [self._anneal(blind, start, 0.25 / self.effort.searches)[0] for _ in range(self.effort.searches)]
        return self.wire(min(found, key=lambda chosen: blind.turbine_cost[len(chosen)] / self.power_kw(chosen)))

    def explore(self, start: Ints | None = None) -> None:
        for left in range(self.effort.searches, 0, -1):
            self.wire(*self._anneal(self.search, start, 1 / (left + 2)))

    def prove(self, groups: list[Group]) -> float:
        """Dinkelbach's method: bound the best ratio, and begin again while the program finds a better design."""
        if self.too_many:
            return np.inf
        bound, ratio, effort = 0.0, np.inf, self.effort
        while self.best.ratio < ratio and self.status(bound) == "feasible":
            ratio = self.best.ratio
            relaxed = relax(self.problem, self.search, groups, ratio, effort.gap, effort.max_nodes, self.deadline)
            bound = max(bound, relaxed.bound)
            if relaxed.chosen is not None:
                self.wire(relaxed.chosen, relaxed.parent)
        return min(bound, self.best.ratio)

    def wire(self, chosen: Ints, parent: Ints | None = None) -> _Trial:
        """Solve the cables of these sites, from a tree over the candidates if there is one."""
        part, start = on_sites(self.problem, chosen), None
        if parent is not None:
            nodes = np.concatenate([chosen, np.arange(len(parent), len(self.problem.site.ids))])
            start = Layout(part, np.searchsorted(nodes, parent[chosen]))
        fixed_cost, known = self.search.turbine_cost[len(chosen)], self.trials.get(chosen.tobytes())
        if known and (start is None or start.total_cost >= known.layout.total_cost * (1 - 1e-9)):
            return known
        gap = self.effort.gap
        if start and start.total_cost:
            gap = min(MAX_CABLE_GAP, gap / 2 * (1 + fixed_cost / start.total_cost))
        # Two cores, so that the result is the same on any machine.
        options = SolveOptions(gap=gap, seed=self.effort.seed, max_iterations=self.effort.cable_iterations, cores=2)
        attempt = solve_cables(part, options, self.deadline.share(0.15, at_least_s=0.1), start)
        self.deadline.note(attempt.termination)
        ratio = (fixed_cost + attempt.cost) / self.power_kw(chosen)
        trial = _Trial(chosen, finish(attempt, gap, self.deadline), ratio, attempt.cause)
        self.trials[chosen.tobytes()] = known if known and known.ratio <= trial.ratio else trial
        return trial

    def _anneal(self, search: Search, start: Ints | None, share: float) -> tuple[Ints, Ints]:
        first = search.pack(self.rng) if start is None else start
        return search.anneal(first, self.moves, self.deadline, share, self.rng)
