"""What the farm costs with one substation at each point of a grid."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from wfkit.model import InputError, Layout, Problem, Termination
from wfkit.model.export import Export
from wfkit.routing.zones import Zones
from wfkit.siting.substations.export import Router
from wfkit.siting.substations.ground import SubstationGround
from wfkit.solvers.attempt import SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish

MAX_POINTS = 10_000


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

    Each position is solved, briefly, from the nearest one before it.

    Args:
        problem: the farm.
        substation: the id of the one that moves; by default the first.
        boundary, obstacles, router, export, clearance_m, setback_m: as in `place_substations`.
        points: about how many positions to try.
        time_limit_s, stop: for the whole map, with its routing. Positions that are not reached by then are left out.
        gap, max_iterations, seed: as in `solve`, for each position.

    Returns:
        `x, y, total_cost, lower_bound, export_cost` per position. The cost is infinite where no layout was found.
        `attrs["message"]` is empty unless the time limit cut a solve short; `attrs["termination"]` says the same.
    """
    if not 1 <= points <= MAX_POINTS:
        raise InputError(f"points is {points}; it must be from 1 to {MAX_POINTS:,}.")
    options = SolveOptions(time_limit_s, gap, seed, max_iterations, cores=2)
    ground = SubstationGround(problem, boundary, obstacles, router, export, clearance_m, setback_m)
    site = problem.site
    moving = 0 if substation is None else site.index(substation, "substation") - site.n_turbines
    if moving < 0:
        raise InputError(f'substation: "{substation}" is a turbine. Name one of {", ".join(site.substations)}.')
    others = np.delete(site.substations_xy, moving, axis=0)
    if not ground.serves(others):
        raise InputError("One of the other substations has no route to the turbines or the grid point. Move it.")

    lattice, _ = ground.lattice(points)
    lattice = lattice[(cdist(lattice, others) >= clearance_m).all(axis=1)]
    rows: list[tuple[float, ...]] = []
    solved: list[Layout] = []
    with Deadline(time_limit_s, stop) as deadline:
        for number, xy in enumerate(lattice):
            if rows and deadline.is_spent():
                break
            if not ground.serves(xy[None]):
                continue
            case = ground.problem_at(np.insert(others, moving, xy, axis=0))
            start = solved[cdist([xy], np.array(rows)[:, :2]).argmin()] if rows else None
            attempt = solve_cables(case, options, deadline.share(1 / (len(lattice) - number)), start)
            deadline.note(attempt.termination)
            layout = finish(attempt, gap, deadline)
            solved.append(replace(layout, problem=problem, cables=()))  # Keeps the links, and lets the routes go.
            # A substation that is left idle is shown with the export cable of an even share.
            load = layout.substation_loads[moving] or problem.units.sum() // problem.most_substations
            rows.append((*xy, layout.total_cost, layout.lower_bound, case.export_cost_at(load)[moving]))
    table = pd.DataFrame(rows, columns=["x", "y", "total_cost", "lower_bound", "export_cost"])
    table.attrs = {"message": cut_short(deadline), "termination": deadline.termination(Termination.EXHAUSTED)}
    return table
