"""Where the substations go, by the cost of the array cables and the export cable together.

It is a local search round the cable solver, in three steps:

1. The solver chooses among candidates spread over the area. That choice and the given positions are solved.
2. Each substation *hops* to neighbouring positions, each solved briefly, while the cost falls: a compass search.
3. Each substation *slides* downhill with its links held, and the cables are solved again, until they stay the same.

A move is kept only if a layout that keeps the rules costs less, so the cost never rises.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy  # Its submodules load on first use, and most studies need no `optimize`.
from scipy.spatial.distance import cdist

from wfkit.model import InputError, Layout, Problem, Routes
from wfkit.model.base import Floats, Ints
from wfkit.model.export import Export
from wfkit.model.site import numbered
from wfkit.model.tariff import PER_PRICED_M, PER_ROUTE_M
from wfkit.routing.zones import Zones
from wfkit.siting.search import PositionSearch
from wfkit.siting.substations.export import Router, relaid, with_exports, with_points
from wfkit.siting.substations.ground import APART_M, SubstationGround, Survey, spread
from wfkit.solvers.attempt import Attempt, SolveOptions
from wfkit.solvers.bends.laying import CableLayer, links_in
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage

CANDIDATES = 60  # About how many positions the first step chooses among.
PASSES = 6  # The most, of sliding and solving.

# Shares of the time left, for a solve.
GIVEN_SHARE = 0.1  # At the given positions.
CHOICE_SHARE = 0.2  # Among the candidates.
CHOSEN_SHARE = 0.15  # At the chosen ones.
AFTER_SLIDE_SHARE = 0.5

# Shares of the whole time.
HOP_SHARE = 0.03  # For the solve at one neighbouring position.
HOPS_END_AT = 0.75
SLIDES_END_AT = 0.9  # What is left is for the bound at the last positions.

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
    given_xy = problem.site.substations_xy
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
    search = _SubstationSearch(options, deadline, ground)
    allowed_xy = given_xy[ground.allows(given_xy)]
    lattice, step_m = ground.lattice(max(CANDIDATES, 4 * len(given_xy)))

    best = None
    if len(allowed_xy) == len(given_xy) and ground.serves(given_xy):
        best = search.shown(search.solve(ground.problem_at(given_xy), start, deadline.share(GIVEN_SHARE)))
    if not (best and deadline.is_spent() and deadline.must_end(best.best.exists)):
        candidates = _among_candidates(ground, np.vstack([allowed_xy, lattice]))
        rough = search.solve(candidates, None, deadline.share(CHOICE_SHARE))
        problem, links = _at_the_chosen(ground, rough.best)
        chosen = search.solve(problem, links, deadline.share(CHOSEN_SHARE))
        if best is None or chosen.cost <= best.cost:
            best = search.shown(chosen)

    if best.best.exists:
        best = search.hop(best, step_m)
        best = search.hop(best, step_m / 2)
        best = search.slide_and_solve(best, step_m / 2)
    return search.ended(best, best.termination)


@dataclass
class _SubstationSearch(PositionSearch):
    """The hops and the slides."""

    ground: SubstationGround

    def hop(self, best: Attempt, reach_m: float) -> Attempt:
        """A compass search on the true cost: each substation moves while solving at a neighbouring position gains."""
        is_late = partial(self.deadline.is_spent, HOPS_END_AT)
        for node in np.unique(best.best.substation_of):
            tried = [best.best.site.xy[node]]
            while not is_late():
                layout = best.best
                for xy in self._around(layout, node, reach_m * COMPASS, np.unique(layout.feeder_of)).xy:
                    if cdist([xy], tried).min() < reach_m / 4 or is_late():
                        continue
                    tried.append(xy)
                    trial = self.solve_briefly(self._moved(layout, node, xy), HOP_SHARE)
                    if trial.cost < best.cost:
                        best = self.shown(trial)
                        break
                else:  # No neighbour gains.
                    break
        return best

    def slide_and_solve(self, best: Attempt, step_m: float) -> Attempt:
        """Positions for the links and links for the positions, by turns, until the links stay the same."""
        deadline = self.deadline
        for _ in range(PASSES):
            if deadline.is_spent():
                break
            slid = best.best
            for node in np.unique(slid.substation_of):
                slid = self._slide(slid, node, step_m)
            is_last = deadline.left_s < 2 * (1 - SLIDES_END_AT) * deadline.time_limit_s
            solved = self.solve(slid.problem, slid, deadline.share(1.0 if is_last else AFTER_SLIDE_SHARE))
            if slid is best.best:  # The positions are the same, so the earlier bound holds too.
                solved = solved._replace(bound=max(solved.bound, best.bound))
            best = self.shown(solved)
            if np.array_equal(best.best.parent, slid.parent) or deadline.is_spent(SLIDES_END_AT):
                break
        return best

    def _slide(self, layout: Layout, node: int, reach_m: float) -> Layout:
        """The same links with one substation moved downhill, by a pattern search that keeps the rules."""
        place = node - layout.site.n_turbines
        load = layout.substation_loads[place]
        is_feeder = layout.ends[:, 1] == node
        heads, head_of = np.unique(layout.ends[is_feeder, 0], return_inverse=True)
        rates = layout.tariff.link_rates(layout.cable_indices, layout.loads, layout._in_ring)[is_feeder]
        # Per turbine at the head of a feeder. It is never 0, so that a missing route is infinitely dear.
        price_per_m = np.bincount(head_of, rates[:, PER_PRICED_M] + rates[:, PER_ROUTE_M]) + 1e-30

        while reach_m >= APART_M and not self.deadline.is_spent(SLIDES_END_AT):
            # Only its feeders and its export cable change, so routing those is enough to rank the positions.
            problem = layout.problem
            survey = self._around(layout, node, reach_m * STENCIL, heads, load)
            costs = price_per_m @ survey.priced_m[: len(heads), len(heads) :] + survey.export_cost
            cost_here = price_per_m @ problem.routes.priced_m[heads, node] + problem.export_cost_at(load)[place]

            # The best three are tried in full. The reach shrinks fast if none gains, and stays if a far one does.
            shrink = 3.0
            for option in costs.argsort()[:3]:
                if costs[option] >= cost_here - 1e-8 * layout.total_cost or self.deadline.is_spent():
                    break
                xy = survey.xy[option]
                trial = self._moved(layout, node, xy)
                if trial.total_cost < layout.total_cost and not trial._violations:
                    shrink = 1.0 if abs(xy - problem.site.xy[node]).max() > 0.75 * reach_m else 2.0
                    layout = trial
                    break
            reach_m /= shrink
        return layout

    def _around(self, layout: Layout, node: int, offsets: Floats, turbines: Ints, load: int = 1) -> Survey:
        """The survey, from `turbines`, of the allowed positions at those offsets from a substation."""
        ground = self.ground
        site = layout.site
        xy = spread(ground.pushed_clear(site.xy[node] + offsets))
        apart_m = cdist(xy, np.delete(site.substations_xy, node - site.n_turbines, axis=0))
        return ground.survey(xy[ground.allows(xy) & (apart_m >= ground.clearance_m).all(axis=1)], turbines, load)

    def _moved(self, layout: Layout, node: int, xy: Floats) -> Layout:
        """The same links with one substation elsewhere. Any bends are laid afresh, if that can be done in time."""
        substations_xy = layout.site.substations_xy.copy()
        substations_xy[node - layout.site.n_turbines] = xy
        problem = self.ground.problem_at(substations_xy)
        moved = relaid(layout, problem)
        if not moved.courses:
            return moved
        return CableLayer(problem, self.deadline.must_end).lay(links_in(problem, moved)) or moved


def _among_candidates(ground: SubstationGround, xy: Floats) -> Problem:
    """The choice among those positions, with the loosest limits of any substation and no rule on courses."""
    problem = ground.problem
    site = problem.site
    xy, priced_m, _ = ground.survey(spread(xy))
    if len(xy) < site.n_substations:
        raise InputError(
            "Too few positions in the area have routes to the turbines and the grid point. Open a way for the "
            "cables, widen the boundary or lower clearance_m."
        )
    names = numbered("candidate ", len(xy))

    def for_each(value: float) -> dict[str, Any]:
        return dict.fromkeys(names, value) if value < np.inf else {}

    candidates = replace(
        with_points(site, np.arange(site.n_turbines), xy, names),
        rated_mw=site.rated_mw,
        opening_cost=for_each(problem.opening_cost.min()),
        max_turbines=for_each(problem.max_turbines.max()),
        max_feeders=for_each(problem.max_feeders.max()),
    )
    limits = problem.limits._among(set(site.turbines)).replace(
        max_substations=problem.most_substations,
        max_feeders=None,
        allow_crossings=True,
        allow_bends=False,
        clearance_m=0.0,
    )
    if problem.routes.weighted_m is not None:  # Priced metres are no lengths.
        limits = limits.replace(max_link_m=None, max_feeder_length_m=None)
    extras = problem.tariff._load_prices  # The others would not know the candidates' ids.
    choice = Problem(candidates, Routes(priced_m, candidates.xy), problem.tariff, limits, extras=extras)
    return with_exports(choice, ground.export, ground.router)


def _at_the_chosen(ground: SubstationGround, rough: Layout) -> tuple[Problem, Layout | None]:
    """The real problem at the chosen candidates, and their links as a start. Spare substations barely move."""
    problem = ground.problem
    xy = rough.site.substations_xy
    served = rough._at_substations(rough.substation_of)

    # Each chosen candidate gets a substation that has room for it, then one that is cheap, then one that was near.
    apart_m = cdist(problem.site.substations_xy, xy)
    overload = np.maximum(0, served - problem.max_turbines[:, None])
    dearer = problem.opening_cost[:, None] / (1 + problem.opening_cost.max())
    # The large negative term makes sure that every chosen candidate is assigned.
    misfit = apart_m / (1 + apart_m.sum()) + np.where(served, dearer + overload - 2 * (problem.site.n_turbines + 1), 0)
    case = ground.problem_at(xy[scipy.optimize.linear_sum_assignment(misfit)[1]])
    if not rough.exists:
        return case, None
    new_index = cdist(rough.site.xy, case.site.xy).argmin(axis=1)
    return case, Layout(case, new_index[rough.parent], tuple(new_index.take(rough.open_links)))
