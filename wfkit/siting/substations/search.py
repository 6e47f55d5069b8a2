"""Where the substations go, by the cost of the array cables and the export cable together.

It is a local search round the cable solver, in three steps:

1. The solver chooses among candidates spread over the area. That choice and the given positions are solved.
2. Each substation *hops* to neighbouring positions, each solved briefly, while the cost falls: a compass search.
3. Each substation *slides* downhill with its links held, and the cables are solved again, until they stay the same.

A move is kept only if a layout that keeps the rules costs less, so the cost never rises. Each set of positions is a
restriction of the whole question, so the bound that is returned holds only for the positions that are returned, and its
scope says so.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # Its submodules load on first use, and most studies need no `optimize`.
from scipy.spatial.distance import cdist

from wfkit.model import InputError, Layout, Problem, Routes, Scope, Site, Termination
from wfkit.model.base import Floats, Ints
from wfkit.model.export import Export, ExportLink
from wfkit.model.site import numbered
from wfkit.model.tariff import PER_PRICED_M, PER_ROUTE_M
from wfkit.routing.zones import Zones
from wfkit.siting.substations.export import Router, relaid
from wfkit.siting.substations.ground import APART_M, SubstationGround, Survey, spread
from wfkit.solvers.attempt import Attempt, Reporter, SolveOptions
from wfkit.solvers.bends.laying import CableLayer
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage, solve_cables


class SubstationParameters(NamedTuple):
    """How the search shares out its work.

    Attributes:
        candidates: about how many positions the first step chooses among.
        given_share, choice_share, chosen_share, after_slide_share: of the time left, for the solve at the given
            positions, among the candidates, at the chosen ones, and after each slide.
        hop_share, hop_rounds, hop_gap: of the solve at one neighbouring position. The share is of the whole time.
        hops_end_at, slides_end_at: shares of the whole time. What is left is for the bound at the last positions.
        passes: the most, of sliding and solving.
    """

    candidates: int = 60
    given_share: float = 0.1
    choice_share: float = 0.2
    chosen_share: float = 0.15
    after_slide_share: float = 0.5
    hop_share: float = 0.03
    hop_rounds: int = 2
    hop_gap: float = 5e-3
    hops_end_at: float = 0.75
    slides_end_at: float = 0.9
    passes: int = 6


TUNING = SubstationParameters()

# The offsets that a hop and a slide try, in units of their reach.
COMPASS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)])
STENCIL = np.mgrid[-1:1:5j, -1:1:5j].reshape(2, -1).T


def place_substations(
    problem: Problem,
    *,
    boundary: Zones = None,
    obstacles: Zones = None,
    router: Router | None = None,
    export: Export | None = None,
    clearance_m: float = 100.0,
    setback_m: float = 0.0,
    time_limit_s: float = 60,
    gap: float = 1e-3,
    max_iterations: int | None = None,
    seed: int = 0,
    start: Layout | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[Layout], None] | None = None,
    cores: int | None = None,
) -> Layout:
    """Move the site's substations to where the farm costs least, and lay the cables.

    The solver chooses among positions spread over the area. From that choice or the given positions, whichever is
    cheaper, each substation hops to neighbouring positions, which are solved briefly. Last, sliding the substations
    with their links held alternates with solving again.

    Args:
        problem: with a first guess at each substation that may be built.
        boundary, obstacles: where substations and cables may be, as in `around_obstacles`. Without a boundary,
            substations may stand anywhere among the nodes and the grid point.
        router: makes the routes of a site, in place of `around_obstacles`; for terrain, a buffer or geodesics.
        export: the cable that each substation in use needs to the grid. It is routed like the others.
        clearance_m, setback_m: the least distance from a substation to a turbine, and to an obstacle.
        time_limit_s: for all steps and their routing. The result repeats unless its `termination` is `time_limit`.
        gap, max_iterations, seed, stop, cores: as in `solve`, for each solve.
        start: a layout at the given positions. If they are allowed and it keeps the rules, the result is no worse.
        progress: called with the best layout so far.

    Returns:
        A layout of the moved site. Its `lower_bound` holds for those positions, as its `scope` says, so it is never
        `optimal`. A substation that does not pay is left without cables.
    """
    options = SolveOptions(time_limit_s, gap, seed, max_iterations, cores, progress, stop)
    ground = SubstationGround(problem, boundary, obstacles, router, export, clearance_m, setback_m)
    given_xy = problem.site.xy[problem.site.n_turbines :]
    return run_stage(lambda _, *rest: move_substations(ground, given_xy, *rest), problem, options, start)


def move_substations(
    ground: SubstationGround, given_xy: Floats, options: SolveOptions, deadline: Deadline, start: Layout | None
) -> Attempt:
    """The search of `place_substations`, as a stage within a caller's deadline.

    Args:
        ground: the problem, and where its substations may stand.
        given_xy: a first guess at their positions, in metres.
        options, deadline, start: as for any stage.

    Returns:
        The best layout of a moved site, with a bound whose scope is its positions.
    """
    return _SubstationSearch(ground, options, deadline).run(given_xy, start)


class _SubstationSearch:
    def __init__(self, ground: SubstationGround, options: SolveOptions, deadline: Deadline) -> None:
        self._ground = ground
        self._options = replace(options, report=None)
        self._deadline = deadline
        self._reporter = Reporter(options, deadline)

    def run(self, given_xy: Floats, start: Layout | None) -> Attempt:
        ground = self._ground
        deadline = self._deadline
        allowed_xy = given_xy[ground.allows(given_xy)]
        lattice, step_m = ground.lattice(max(TUNING.candidates, 4 * len(given_xy)))

        best = None
        if len(ground.survey(allowed_xy).xy) == len(given_xy):
            best = self._shown(self._solve(ground.problem_at(given_xy), start, TUNING.given_share))
        if not (best and deadline.is_spent() and deadline.must_end(best.best.exists)):
            rough = self._solve(_among_candidates(ground, np.vstack([allowed_xy, lattice])), None, TUNING.choice_share)
            chosen = self._solve(*_at_the_chosen(ground, rough.best), TUNING.chosen_share)
            if best is None or chosen.cost <= best.cost:
                best = self._shown(chosen)

        if best.best.exists:
            best = self._hop(best, step_m)
            best = self._slide_and_solve(self._hop(best, step_m / 2), step_m / 2)
        usual = Termination.EXHAUSTED if best.termination == Termination.PROVEN else best.termination
        return best._replace(
            scope=(Scope.POSITIONS, *best.scope),
            termination=deadline.termination(usual),
            history=self._reporter.history,
        )

    def _shown(self, attempt: Attempt) -> Attempt:
        """Report the attempt. The history has no bound, since each one holds for other positions."""
        self._reporter.update(attempt.cost, 0.0, lambda: attempt._replace(scope=(Scope.POSITIONS, *attempt.scope)))
        return attempt

    def _solve(self, problem: Problem, start: Layout | None, share: float) -> Attempt:
        attempt = solve_cables(problem, self._options, self._deadline.share(share), start)
        self._deadline.note(attempt.termination)
        return attempt

    def _solve_briefly(self, start: Layout) -> Attempt:
        options = self._options
        limit_s = TUNING.hop_share * self._deadline.time_limit_s
        rounds = TUNING.hop_rounds
        if options.max_iterations is not None:  # That caller wants the same result on any machine, however slow.
            limit_s = max(limit_s, self._deadline.left_s / 4)
            rounds = min(rounds, options.max_iterations)
        brief = replace(options, gap=max(options.gap, TUNING.hop_gap), max_iterations=rounds)
        attempt = solve_cables(start.problem, brief, self._deadline.within(limit_s), start)
        self._deadline.note(attempt.termination)
        return attempt

    def _hop(self, best: Attempt, reach_m: float) -> Attempt:
        """A compass search on the true cost: each substation moves while solving at a neighbouring position gains."""
        for node in np.unique(best.best.substation_of).tolist():
            tried = [best.best.problem.site.xy[node]]
            while not self._deadline.is_spent(TUNING.hops_end_at):
                layout = best.best
                for xy in self._around(layout.problem, node, reach_m * COMPASS, np.unique(layout.feeder_of)).xy:
                    if cdist([xy], tried).min() < reach_m / 4 or self._deadline.is_spent(TUNING.hops_end_at):
                        continue
                    tried.append(xy)
                    trial = self._solve_briefly(self._moved(layout, node, xy))
                    if trial.cost < best.cost:
                        best = self._shown(trial)
                        break
                else:  # No neighbour gains.
                    break
        return best

    def _slide_and_solve(self, best: Attempt, step_m: float) -> Attempt:
        """Positions for the links and links for the positions, by turns, until the links stay the same."""
        for _ in range(TUNING.passes):
            if self._deadline.is_spent():
                break
            slid = best.best
            for node in np.unique(slid.substation_of).tolist():
                slid = self._slide(slid, node, step_m)
            is_last = self._deadline.left_s < 2 * (1 - TUNING.slides_end_at) * self._deadline.time_limit_s
            solved = self._solve(slid.problem, slid, 1.0 if is_last else TUNING.after_slide_share)
            if slid is best.best:  # The positions are the same, so the earlier bound holds too.
                solved = solved._replace(bound=max(solved.bound, best.bound))
            best = self._shown(solved)
            if np.array_equal(best.best.parent, slid.parent) or self._deadline.is_spent(TUNING.slides_end_at):
                break
        return best

    def _slide(self, layout: Layout, node: int, reach_m: float) -> Layout:
        """The same links with one substation moved downhill, by a pattern search that keeps the rules."""
        place = node - layout.problem.site.n_turbines
        load = layout.substation_loads[place]
        feeders = layout.ends[:, 1] == node
        heads, head_of = np.unique(layout.ends[feeders, 0], return_inverse=True)
        rates = layout.problem.tariff.link_rates(layout.cable_indices, layout.loads, layout._in_ring)
        prices = (rates[:, PER_PRICED_M] + rates[:, PER_ROUTE_M])[feeders]

        while reach_m >= APART_M and not self._deadline.is_spent(TUNING.slides_end_at):
            # Only its feeders and its export cable change, so routing those is enough to rank the positions.
            problem = layout.problem
            survey = self._around(problem, node, reach_m * STENCIL, heads)
            costs = self._ground.export_cost(survey, load)
            if len(costs):
                # A free cable on a missing route gives no number, which no comparison below takes for a gain.
                with np.errstate(invalid="ignore"):
                    costs = prices @ survey.priced_m[head_of, len(heads) :] + costs
            cost_here = prices @ problem.routes.priced_m[heads[head_of], node] + problem.export_cost_at(load)[place]

            # The best three are tried in full. The reach shrinks fast if none gains, and stays if a far one does.
            shrink = 3.0
            for option in costs.argsort()[:3]:
                if not costs[option] < cost_here - 1e-8 * layout.total_cost or self._deadline.is_spent():
                    break
                xy = survey.xy[option]
                trial = self._moved(layout, node, xy)
                if trial.total_cost < layout.total_cost and not trial._violations:
                    shrink = 1.0 if abs(xy - problem.site.xy[node]).max() > 0.75 * reach_m else 2.0
                    layout = trial
                    break
            reach_m /= shrink
        return layout

    def _around(self, problem: Problem, node: int, offsets: Floats, turbines: Ints) -> Survey:
        """The survey, from `turbines`, of the allowed positions at those offsets from a substation."""
        ground = self._ground
        site = problem.site
        xy = spread(ground.pushed_clear(site.xy[node] + offsets))
        apart_m = cdist(xy, np.delete(site.xy, node, axis=0)[site.n_turbines :])
        return ground.survey(xy[ground.allows(xy) & (apart_m >= ground.clearance_m).all(axis=1)], turbines)

    def _moved(self, layout: Layout, node: int, xy: Floats) -> Layout:
        """The same links with one substation elsewhere. Any bends are laid afresh, if that can be done in time."""
        site = layout.problem.site
        positions = site.xy.copy()
        positions[node] = xy
        moved = relaid(layout, self._ground.problem_at(positions[site.n_turbines :]))
        if not moved.courses:
            return moved
        return CableLayer(moved.problem, self._deadline.must_end).lay(moved._in(moved.problem, courses=())) or moved


def _among_candidates(ground: SubstationGround, xy: Floats) -> Problem:
    """The choice among those positions, with the loosest limits of any substation and no rule on courses."""
    problem = ground.problem
    site = problem.site
    limits = problem.limits
    survey = ground.survey(spread(xy))
    if len(survey.xy) < site.n_substations:
        raise InputError(
            "Too few positions in the area have routes to the turbines and the grid point. Open a way for the "
            "cables, widen the boundary or lower clearance_m."
        )
    names = numbered("candidate ", len(survey.xy))
    nodes = np.vstack([site.xy[: site.n_turbines], survey.xy])

    def loosest(limit: Floats) -> dict[str, int]:
        return dict.fromkeys(names, int(limit.max())) if np.isfinite(limit).all() else {}

    candidates = Site(
        site.turbines,
        names,
        nodes,
        rated_mw=site.rated_mw,
        opening_cost=dict.fromkeys(names, problem.opening_cost.min()),
        max_turbines=loosest(problem.max_turbines),
        max_feeders=loosest(problem.max_feeders),
    )
    has_lengths = problem.routes.weighted_m is None  # Priced metres are no lengths.
    limits = limits._among(set(site.turbines)).replace(
        max_substations=problem.most_substations,
        max_feeders=None,
        allow_crossings=True,
        allow_bends=False,
        clearance_m=0.0,
        max_link_m=limits.max_link_m if has_lengths else None,
        max_feeder_length_m=limits.max_feeder_length_m if has_lengths else None,
    )
    exports = []
    if ground.export is not None:
        for start, length_m, priced_m in zip(survey.xy, survey.export_length_m, survey.export_priced_m, strict=True):
            exports.append(ExportLink(ground.export, np.array([start, ground.export.grid_xy]), length_m, priced_m))
    extras = problem.tariff._load_prices  # The others would not know the candidates' ids.
    return Problem(candidates, Routes(survey.priced_m, nodes), problem.tariff, limits, tuple(exports), extras)


def _at_the_chosen(ground: SubstationGround, rough: Layout) -> tuple[Problem, Layout | None]:
    """The real problem at the chosen candidates, and their links as a start. Spare substations barely move."""
    problem = ground.problem
    count = problem.site.n_turbines
    xy = rough.problem.site.xy[count:]
    served = np.bincount(rough.substation_of - count, minlength=len(xy))

    # Each chosen candidate gets a substation that has room for it, then one that is cheap, then one that was near.
    apart_m = cdist(problem.site.xy[count:], xy)
    overload = np.maximum(0, served - problem.max_turbines[:, None])
    dearer = problem.opening_cost[:, None] / (1 + problem.opening_cost.max())
    # The large negative term makes sure that every chosen candidate is assigned.
    misfit = apart_m / (1 + apart_m.sum()) + np.where(served > 0, dearer + overload - 2 * (count + 1), 0)
    case = ground.problem_at(xy[scipy.optimize.linear_sum_assignment(misfit)[1]])
    if not rough.exists:
        return case, None
    new_index = cdist(rough.problem.site.xy, case.site.xy).argmin(axis=1)
    return case, Layout(case, new_index[rough.parent], tuple(new_index.take(rough.open_links)))
