"""Where the substations go, by the cost of the array cables and the export cable together."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wfkit.model import InputError, Layout, Problem, Routes, Site
from wfkit.model.base import Floats, Ints
from wfkit.model.checker.rules import check
from wfkit.model.export import Export
from wfkit.model.site import numbered
from wfkit.model.tariff import PER_PRICED_M, PER_ROUTE_M
from wfkit.routing.zones import Zones
from wfkit.siting.budget import Budget
from wfkit.siting.substations.export import Router, counts_to_try, farm_load, relaid, solve_sized
from wfkit.siting.substations.ground import APART_M, SubstationGround, spread
from wfkit.solvers.bends.laying import Layer
from wfkit.solvers.driver import check_options
from wfkit.solvers.warm_up import prepare

__all__ = ["Export", "Router", "cost_map", "place_substations"]

CANDIDATES = 60
MAX_MAP_POINTS = 10_000
MAP_BATCH = 100
MAX_PASSES = 6
HOP_ROUNDS = 2
HOP_GAP = 5e-3
COMPASS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)])
STENCIL = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3)]) / 2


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
        boundary, obstacles: where substations and cables may be, as in `around_obstacles`. Without a boundary,
            substations may stand anywhere among the nodes and the grid point.
        router: makes the routes of a site, in place of `around_obstacles`; for terrain, a buffer or geodesics.
        export: adds the export cable, routed like the others, to each substation's opening cost.
        clearance_m, setback_m: the least distance from a substation to a turbine, and to an obstacle.
        time_limit_s: shared among the solves. Routing comes on top. The result repeats exactly unless its `message`
            says that the limit cut a step short.
        gap, max_iterations, seed, stop, cores: as in `solve`, for each solve.
        progress: called with the best layout after each step.
        start: a layout at the given positions. If they are allowed and it keeps the rules, the result is no worse.

    Returns:
        A layout of the moved site. Its `status` and `lower_bound` hold for those positions: that no others are
        better is not proven. A substation that does not pay is left without cables.
    """
    check_options(time_limit_s, gap, seed, max_iterations)
    ground = SubstationGround(problem, boundary, obstacles, router, export, clearance_m, setback_m)
    prepare(problem.limits)
    budget = Budget(time_limit_s, stop)
    run = partial(solve_sized, gap=gap, max_iterations=max_iterations, seed=seed, stop=stop, cores=cores)

    def shown(layout: Layout) -> Layout:
        if progress:
            progress(replace(layout, elapsed_s=budget.elapsed_s))
        return layout

    def solve_in(share: float, case: Problem, start: Layout | None = None) -> Layout:
        return budget.noted(run(case, time_limit_s=max(budget.share_s(share), 0.05 * time_limit_s), start=start))

    def solve_briefly(start: Layout) -> Layout:
        # A caller who counts rounds wants the same result on any machine, so a slow solve may then take longer.
        limit_s = max(0.03 * time_limit_s, 0.0 if max_iterations is None else budget.share_s(0.25))
        rounds = HOP_ROUNDS if max_iterations is None else min(HOP_ROUNDS, max_iterations)
        loose = max(gap, HOP_GAP)
        return budget.noted(run(start.problem, time_limit_s=limit_s, gap=loose, max_iterations=rounds, start=start))

    given = problem.site.xy[problem.site.n_turbines :]
    given = given[ground.allows(given)]
    lattice, step_m = ground.lattice(max(CANDIDATES, 4 * problem.site.n_substations))
    counts, layouts = counts_to_try(problem, ground.export), []
    for count in counts:
        rough = _choose(ground, np.vstack([given, lattice]), count, partial(solve_in, 0.2 / len(counts)))
        layouts.append(solve_in(0.15 / len(counts), *_adopt(ground, rough)))
    given, _, export_cost = ground.survey(given)
    if len(given) == problem.site.n_substations:
        layouts.append(solve_in(0.1, ground.problem_at(given, export_cost), start))
    best = shown(min(layouts, key=lambda layout: layout.total_cost))
    if best.exists:
        for reach_m in (step_m, step_m / 2):
            best = shown(_hop(ground, best, reach_m, solve_briefly, partial(budget.is_spent, 0.75)))
        for _ in range(MAX_PASSES):
            moved = _slide(ground, best, step_m / 2, budget.is_spent)
            best = min(solve_in(0.5, moved.problem, moved), moved, key=lambda layout: round(layout.total_cost, 6))
            if np.array_equal(shown(best).parent, moved.parent) or budget.is_spent():
                break
    if best.status == "infeasible":
        best = replace(best, status="no_solution", lower_bound=0.0, message=f"At the positions tried: {best.message}")
    return replace(best, message=budget.explained(best), elapsed_s=budget.elapsed_s)


def cost_map(
    problem: Problem,
    *,
    substation: str | None = None,
    boundary: Zones = None,
    obstacles: Zones = None,
    router: Router | None = None,
    export: Export | None = None,
    clearance_m: float = 100.0,
    setback_m: float = 0.0,
    points: int = 100,
    time_limit_s: float = 60,
    gap: float = 1e-2,
    max_iterations: int | None = 2,
    seed: int = 0,
    stop: threading.Event | None = None,
) -> pd.DataFrame:
    """The farm's cost with one substation at each of about `points` positions on a grid, the others staying put.

    Each position is solved, briefly, from the nearest one before it. `substation` is the first unless named; the
    other arguments are those of `place_substations`.

    Returns:
        `x, y, total_cost, lower_bound, export_cost` per position. The cost is infinite where no layout was found.
        `attrs["message"]` is empty unless the time limit cut a solve short.
    """
    if not 1 <= points <= MAX_MAP_POINTS:
        raise InputError(f"points is {points}; it must be from 1 to {MAX_MAP_POINTS:,}.")
    ground, site = SubstationGround(problem, boundary, obstacles, router, export, clearance_m, setback_m), problem.site
    moving = 0 if substation is None else site.index(substation, "substation") - site.n_turbines
    if moving < 0:
        raise InputError(f'substation: "{substation}" is a turbine. Name one of {", ".join(site.substations)}.')
    others = np.delete(site.xy[site.n_turbines :], moving, axis=0)
    served, _, others_cost = ground.survey(others)
    if len(served) < len(others):
        raise InputError("One of the other substations has no route to the turbines or the grid point. Move it.")
    lattice = ground.lattice(points)[0]
    lattice = lattice[(cdist(lattice, others) >= clearance_m).all(axis=1)]
    surveys = [ground.survey(lattice[first : first + MAP_BATCH]) for first in range(0, len(lattice), MAP_BATCH)]
    places = [place for xy, _, cost in surveys for place in zip(xy, cost, strict=True)]
    prepare(problem.limits)
    run = partial(solve_sized, gap=gap, max_iterations=max_iterations, seed=seed, stop=stop, cores=2)
    budget = Budget(time_limit_s, stop)
    rows: list[tuple[float, ...]] = []
    solved: list[Layout] = []
    for xy, cost in places:
        if budget.stop.is_set() and budget.is_spent():
            break
        case = ground.problem_at(np.insert(others, moving, xy, axis=0), np.insert(others_cost, moving, cost))
        nearest = min(range(len(rows)), key=lambda row: np.hypot(*(xy - rows[row][:2])), default=None)
        limit_s = max(time_limit_s / len(places), budget.share_s(1 / (len(places) - len(rows))))
        layout = budget.noted(run(case, time_limit_s=limit_s, start=None if nearest is None else solved[nearest]))
        solved.append(replace(layout, problem=problem))  # Keeps the links, and lets the routes go.
        cost = layout.problem.exports[moving].cost(problem.tariff) if layout.problem.exports else cost
        rows.append((*xy, layout.total_cost, layout.lower_bound, cost))
    table = pd.DataFrame(rows, columns=["x", "y", "total_cost", "lower_bound", "export_cost"])
    table.attrs["message"] = budget.message
    return table


def _choose(ground: SubstationGround, xy: Floats, count: int, solver: Callable[[Problem], Layout]) -> Layout:
    """The solver's choice of up to `count` candidates, with the loosest limits of any and no rule on courses."""
    problem = ground.problem
    site, limits = problem.site, problem.limits
    xy, priced_m, export_cost = ground.survey(spread(xy), load=farm_load(problem) / count)
    if len(xy) < site.n_substations:
        raise InputError(
            "Too few positions in the area have routes to the turbines and the grid point. Open a way for the "
            "cables, widen the boundary or lower clearance_m."
        )
    names, nodes = numbered("candidate ", len(xy)), np.vstack([site.xy[: site.n_turbines], xy])

    def loosest(limit: Floats) -> dict[str, int]:
        return dict.fromkeys(names, int(limit.max())) if np.isfinite(limit).all() else {}

    candidates = Site(
        site.turbines,
        names,
        nodes,
        rated_mw=site.rated_mw,
        opening_cost=dict(zip(names, problem.opening_cost.min() + export_cost, strict=True)),
        max_turbines=loosest(problem.max_turbines),
        max_feeders=loosest(problem.max_feeders),
    )
    changes = {
        "max_substations": count,
        "max_feeders": None,
        "allow_crossings": True,
        "allow_bends": False,
        "clearance_m": 0.0,
        **{
            key: tuple(ends for ends in getattr(limits, key) if not set(ends) & set(site.substations))
            for key in ("fixed_links", "forbidden_links")
        },
    }
    if problem.routes.weighted_m is not None:  # Priced metres are then no lengths.
        changes["max_link_m"] = None
    case = Problem(candidates, Routes(priced_m, nodes), problem.tariff, limits.replace(**changes))
    return solver(case)


def _carried(layout: Layout, problem: Problem) -> Layout:
    """The same links on a site that has the layout's substations under other numbers."""
    number = cdist(layout.problem.site.xy, problem.site.xy).argmin(axis=1)
    return Layout(problem, number[layout.parent], tuple((number[a], number[b]) for a, b in layout.open_links))


def _adopt(ground: SubstationGround, rough: Layout) -> tuple[Problem, Layout | None]:
    """The real problem at the chosen candidates, and their links as a start. Spare substations barely move."""
    problem = ground.problem
    count, candidates = problem.site.n_turbines, rough.problem.site
    xy, given = candidates.xy[count:], problem.site.xy[count:]
    served = np.bincount(rough.substation_of - count, minlength=len(xy)) if rough.exists else np.zeros(len(xy))
    apart_m = cdist(given, xy)
    overload = np.maximum(0, served - problem.max_turbines[:, None])
    dearer = problem.opening_cost[:, None] / (1 + problem.opening_cost.max())
    misfit = apart_m / (1 + apart_m.sum()) + (served > 0) * (dearer + overload - 2 * (count + 1))
    places = linear_sum_assignment(misfit)[1]
    case = ground.problem_at(xy[places], rough.problem.opening_cost[places] - problem.opening_cost.min())
    return case, _carried(rough, case) if rough.exists else None


def _options(
    ground: SubstationGround, problem: Problem, node: int, offsets: Floats, turbines: Ints
) -> tuple[Floats, Floats, Floats]:
    """The survey, from `turbines`, of the allowed positions at those offsets from a substation."""
    count = problem.site.n_turbines
    xy = spread(ground.pushed_clear(problem.site.xy[node] + offsets))
    apart_m = cdist(xy, np.delete(problem.site.xy[count:], node - count, axis=0))
    load = problem.exports[node - count].turbines if problem.exports else None
    return ground.survey(xy[ground.allows(xy) & (apart_m >= ground.clearance_m).all(axis=1)], turbines, load)


def _moved(ground: SubstationGround, layout: Layout, node: int, xy: Floats, export_cost: float) -> Layout:
    """The same links with one substation elsewhere."""
    problem, count = layout.problem, layout.problem.site.n_turbines
    positions, export_costs = problem.site.xy[count:].copy(), problem.opening_cost - ground.problem.opening_cost
    positions[node - count], export_costs[node - count] = xy, export_cost
    moved = relaid(layout, ground.problem_at(positions, export_costs))
    return (Layer(moved.problem).lay(replace(moved, courses=())) or moved) if layout.courses else moved


def _hop(
    ground: SubstationGround,
    layout: Layout,
    reach_m: float,
    solver: Callable[[Layout], Layout],
    is_over: Callable[[], bool],
) -> Layout:
    """A compass search on the true cost: each substation moves while solving at a neighbouring position gains."""
    for node in np.unique(layout.substation_of).tolist():
        tried, gained = [layout.problem.site.xy[node]], True
        while gained and not is_over():
            gained = False
            places, _, costs = _options(ground, layout.problem, node, reach_m * COMPASS, np.unique(layout.feeder_of))
            for xy, export_cost in zip(places, costs, strict=True):
                if cdist([xy], tried).min() < reach_m / 4 or is_over():
                    continue
                tried.append(xy)
                if (trial := solver(_moved(ground, layout, node, xy, export_cost))).total_cost < layout.total_cost:
                    layout, gained = trial, True
                    break
    return layout


def _slide(ground: SubstationGround, layout: Layout, step_m: float, is_over: Callable[[], bool]) -> Layout:
    """The same links with each substation moved downhill, by a pattern search that keeps the rules."""
    rates = layout.problem.tariff.link_rates(layout.cable_indices, layout.loads, layout._in_ring)
    price = rates[:, PER_PRICED_M] + rates[:, PER_ROUTE_M]
    for node in np.unique(layout.substation_of).tolist():
        feeders, reach_m = layout.ends[:, 1] == node, step_m
        heads, head_of = np.unique(layout.ends[feeders, 0], return_inverse=True)
        while reach_m >= APART_M and not is_over():
            problem = layout.problem
            xy, priced_m, export_cost = _options(ground, problem, node, reach_m * STENCIL, heads)
            cost = price[feeders] @ priced_m[head_of, len(heads) :] + export_cost if len(xy) else export_cost
            now = price[feeders] @ problem.routes.priced_m[heads[head_of], node]
            now += (problem.opening_cost - ground.problem.opening_cost)[node - problem.site.n_turbines]
            shrink = 3.0
            for place in [place for place in cost.argsort() if cost[place] < now - 1e-8 * layout.total_cost][:3]:
                trial = _moved(ground, layout, node, xy[place], export_cost[place])
                if trial.total_cost < layout.total_cost and not check(trial):
                    at_rim = abs(xy[place] - problem.site.xy[node]).max() > 0.75 * reach_m
                    layout, shrink = trial, 1.0 if at_rim else 2.0
                    break
            reach_m /= shrink
    return layout
