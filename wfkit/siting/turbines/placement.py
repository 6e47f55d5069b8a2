"""Turbines anywhere in an area: for the most energy, or with their cables for the least cost of energy.

The joint search begins from the design *in turn*: the positions of most energy, with the solver's cables. It then runs
cycles in which the turbines hop with an estimated tree, the solver lays real cables, and the turbines slide downhill
with those held. A design replaces the best only if it is cheaper by the full wake model and a checked layout. So the
result is never worse than the design in turn.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff, Termination
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least
from wfkit.routing.vectors import as_points
from wfkit.routing.zones import Zones
from wfkit.siting.search import BRIEF_ROUNDS, PositionSearch
from wfkit.siting.substations.export import Router, relaid
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.cabled import CabledLandscape, held_cables
from wfkit.siting.turbines.free import FreeTurbines, within_reach
from wfkit.siting.turbines.hopping import Allowance, most_energy
from wfkit.siting.turbines.result import Placement
from wfkit.solvers.attempt import Attempt, SolveOptions, Stage
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish
from wfkit.wind import Shear, TurbineCurves, WindRose, Winds
from wfkit.wind.inputs import positions
from wfkit.wind.pywake import FarmModel
from wfkit.wind.wakes import Wake

USUAL_COST_PER_MW = 4e6
PROBES = 100  # positions at which a router is asked for its terrain
# With the fifth power of the number of turbines added, the most descents that a search makes. It lets a farm of under
# ten turbines end within a minute.
LEAST_DESCENTS = 1000
DESCENTS_PER_ROUND = 100  # Where the work is counted, these descents stand for one round of the cable solver.

CYCLES = 6  # Of hopping, laying cables and sliding.
HOPPING_SHARE = 0.6  # Of a cycle's time, for its hops.

# Shares of the time left, for the cables.
IN_TURN_SHARE = 0.3  # At the positions of most energy.
KNOWN_SHARE = 0.15  # At the user's.

# Shares of the whole time.
ENERGY_SHARE = 0.35  # For the positions of most energy, which also get this share of the descents.
TRIAL_SHARE = 0.015  # For the cables of one trial of new positions.
CYCLES_END_AT = 0.85
TRIALS_END_AT = 0.9  # What is left is for the bound at the last positions.


@dataclass(frozen=True)
class Cabling:
    """How turbines get their cables.

    Attributes:
        problem_at: gives the problem for the positions of all nodes, in metres.
        substations_xy: their positions, or a first guess at them.
        turbine_cost: of one turbine.
        clearance_m: the least distance from a turbine to a substation.
        move: the stage that lays the cables where the substations are free too.
    """

    problem_at: Callable[[Floats], Problem]
    substations_xy: Floats
    turbine_cost: float
    clearance_m: float
    move: Stage | None = None

    def problem(self, turbines_xy: Floats) -> Problem:
        """The problem of turbines at those positions, and the given substations."""
        return self.problem_at(np.vstack([turbines_xy, self.substations_xy]))


def place_turbines(
    area: Zones,
    turbine: TurbineCurves,
    wind: WindRose | Winds,
    wake: Wake | FarmModel | None = None,
    *,
    count: int,
    spacing_m: float,
    hub_height_m: ArrayLike | None = None,
    shear: Shear | None = None,
    tariff: Tariff | None = None,
    substations: ArrayLike | None = None,
    turbine_cost: float | None = None,
    limits: Limits | None = None,
    router: Router | None = None,
    clearance_m: float = 100.0,
    start: ArrayLike | None = None,
    time_limit_s: float = 60,
    max_iterations: int | None = None,
    seed: int = 0,
    cores: int = 2,
    stop: threading.Event | None = None,
) -> Placement:
    """Positions for `count` turbines anywhere in `area`, at least `spacing_m` apart, for the most energy.

    With `tariff` and `substations` they are for the least cost of energy, cables included, and come with a layout.

    Args:
        area: shapely polygons in metres, which may have holes. A hub may stand on the edge.
        turbine, wind, wake, hub_height_m, shear: as in `farm_energy`.
        count: the number of turbines, up to 1,000.
        spacing_m: the least distance between two of them.
        tariff, limits: the prices and the rules of the cables.
        substations: their x and y in metres.
        turbine_cost: the present value of all costs but the cables', per turbine.
        router: makes the routes of a site, for obstacles or terrain. Without it, cables run straight. Turbines keep
            off ground that is too steep for its cables.
        clearance_m: the least distance from a turbine to a substation.
        start: positions to begin from. If they keep the rules, the result is no worse.
        time_limit_s: the search uses most of it, unless the farm has under ten turbines.
        max_iterations: do that many descents instead. The result then repeats exactly for a `seed`, on any number of
            cores, unless its `termination` is `time_limit`.
        seed: of all random choices.
        cores: it uses 2 at most.
        stop: set it to end the search and keep the best so far, as Ctrl-C does.

    Returns:
        The positions `xy` and their `energy`; with cables, also their `layout`, `cost_per_mwh` and `gain`. That no
        other positions are better is not proven.
    """
    options = SolveOptions(time_limit_s, seed=seed, max_iterations=max_iterations, cores=cores)
    require_at_least(1, clearance_m=clearance_m)
    farm = FreeTurbines(area, turbine, wind, wake, count, spacing_m, hub_height_m, shear)
    cabling = None
    if tariff is not None and substations is not None:
        route = router or Routes.straight

        def problem_at(xy: Floats) -> Problem:
            site = Site.from_xy(xy[:count], xy[count:])
            return Problem(site, route(site), tariff, limits or Limits())

        if turbine_cost is None:
            turbine_cost = usual_cost(turbine)
            logging.getLogger("wfkit").warning(cost_doubt("turbine_cost", turbine, tariff.economics.currency))
        require_at_least(0, turbine_cost=turbine_cost)
        cabling = Cabling(problem_at, positions(np.atleast_2d(substations), "substation"), turbine_cost, clearance_m)
    elif any(each is not None for each in (tariff, substations, turbine_cost, limits, router)):
        raise InputError("Cables need both tariff and substations. Give both, or none of the cables' arguments.")

    with Deadline(time_limit_s, stop) as deadline:
        if router and cabling:
            farm.area = _on_its_terrain(farm.area, router, cabling.substations_xy)
        found, attempt = place(farm, cabling, options, deadline, start)
    found = replace(found, elapsed_s=deadline.elapsed_s, termination=deadline.termination(Termination.EXHAUSTED))
    if attempt is None:
        return replace(found, message=f"{farm.note} {cut_short(deadline)}".strip())
    layout = finish(attempt, options.gap, deadline)
    return replace(found, layout=layout, status=layout.status, message=layout.message)


def _on_its_terrain(area: shapely.Geometry, router: Router, substations_xy: Floats) -> shapely.Geometry:
    """The part of the area that the router's cables can reach. The routes of one turbine tell if it has a terrain."""
    for xy in spread_over(area, PROBES):
        with suppress(InputError):  # This position may be one that it refuses.
            surface = router(Site.from_xy([xy], substations_xy)).surface
            break
    else:
        return area  # The first routing of the whole farm then says what is wrong.
    return within_reach(area, surface, substations_xy) if surface else area


def usual_cost(turbine: TurbineCurves) -> float:
    """An illustrative present value of one turbine with its foundation and upkeep, for a user who gives none."""
    return USUAL_COST_PER_MW * turbine.rated_kw / 1e3


def cost_doubt(key: str, turbine: TurbineCurves, currency: str) -> str:
    """The warning that `usual_cost` stands in for the argument or study key `key`."""
    return (
        f"{key} is not given, so a turbine counts as {usual_cost(turbine):,.0f} {currency}: an illustrative 4 million "
        "per MW, with its foundation and upkeep. It decides how much cable more energy is worth, so give your own."
    )


def place(
    farm: FreeTurbines,
    cabling: Cabling | None,
    options: SolveOptions,
    deadline: Deadline,
    start: ArrayLike | None,
    start_layout: Layout | None = None,
) -> tuple[Placement, Attempt | None]:
    """The search of `place_turbines`, within a caller's deadline.

    Args:
        farm, cabling: the turbines, and their cables if they have any.
        options: `max_iterations` counts descents.
        deadline: for all its steps.
        start, start_layout: positions in metres to begin from, and their cables.

    Returns:
        The best positions and, if there is `cabling`, the attempt at their cables.
    """
    known = None if start is None else positions(start, "start")
    if known is not None and len(known) != farm.count:
        raise InputError(f"start has {len(known)} positions, but count is {farm.count}. Give one for each turbine.")
    descents = options.max_iterations
    cores = min(options.usable_cores, 2)
    whole = Allowance(deadline, deadline.time_limit_s, descents or LEAST_DESCENTS + farm.count**5, bool(descents))
    if cabling is None:
        return Placement(most_energy(farm, farm.area, whole, options.seed, cores, known)), None

    area = farm.area if cabling.move else _clear_of(farm, cabling, cabling.substations_xy)
    cabling.problem(spread_over(area, farm.count))  # Bad limits or routes are refused before the search, not after.
    allowance = whole.part(ENERGY_SHARE * whole.seconds, ENERGY_SHARE)
    xy = most_energy(farm, area, allowance, options.seed, cores, known).xy
    if known is not None and not farm.keeps_rules(known, area):
        known = None
    rounds = None if descents is None else max(BRIEF_ROUNDS, descents // DESCENTS_PER_ROUND)
    search = _JointSearch(replace(options, cores=cores, max_iterations=rounds), deadline, farm, cabling, whole)
    best, in_turn = search.run(xy, known, start_layout)
    best = search.ended(best, Termination.MAX_ITERATIONS if rounds else Termination.EXHAUSTED)
    return replace(search.design(best.best), in_turn=in_turn), best._replace(remark=farm.note)


def _clear_of(farm: FreeTurbines, cabling: Cabling, substations_xy: Floats) -> shapely.Geometry:
    """The farm's area, less a polygon of 64 sides round each substation that just holds the circle of clearance."""
    radius_m = cabling.clearance_m / np.cos(np.pi / 64) + 1e-6
    area = farm.area - shapely.multipoints(substations_xy).buffer(radius_m, quad_segs=16)
    if not area.area:
        raise InputError(f"No part of the area is {cabling.clearance_m:g} m from the substations. Lower clearance_m.")
    return area


@dataclass
class _JointSearch(PositionSearch):
    """The search for turbines and cables together, as the module describes it."""

    farm: FreeTurbines
    cabling: Cabling
    allowance: Allowance

    def __post_init__(self) -> None:
        self._turbine_cost = self.cabling.turbine_cost * self.farm.count
        self._energy = cache(self.farm.energy)  # By site.

    def design(self, layout: Layout) -> Placement:
        """The turbines of that layout, with their cables."""
        return Placement(self._energy(layout.site), layout, self._turbine_cost)

    def _cheaper(self, first: Attempt, second: Attempt, margin: float = 0.0) -> Attempt:
        """The one with the lower cost of energy. The second must save more than the share `margin`."""
        is_cheaper = self.design(second.best).cost_per_mwh < self.design(first.best).cost_per_mwh * (1 - margin)
        return second if is_cheaper else first

    def run(self, xy: Floats, known: Floats | None, known_layout: Layout | None) -> tuple[Attempt, Placement | None]:
        """The best design and the design in turn, from the positions of most energy and any that the user knows."""
        deadline = self.deadline
        cabling = self.cabling
        if known is not None and deadline.elapsed_s > deadline.time_limit_s:
            # The grace is for one layout. It goes to the user's positions, so that the result is no worse than those.
            return self._solve_fully(cabling.problem(known), known_layout, 1.0), None
        best = first = self.shown(self._solve_fully(cabling.problem(xy), None, IN_TURN_SHARE))
        is_over = deadline.must_end(has_layout=False)
        if known is not None and (known_layout or not (np.array_equal(known, xy) or is_over)):
            given = self._solve_fully(cabling.problem(known), known_layout, KNOWN_SHARE)
            best = self._cheaper(best, given)
        if not best.best.exists or deadline.is_spent():
            return best, None
        in_turn = self.design(finish(first, self.options.gap, deadline)) if first.best.exists else None

        solved = best
        area = _clear_of(self.farm, cabling, best.best.site.substations_xy)
        land = CabledLandscape(self.farm, area, self.options.seed, self._part(0.2))
        best = self._slide(land, best)
        for number, rng in enumerate(np.random.default_rng([self.options.seed, 1]).spawn(CYCLES)):
            if deadline.is_spent(CYCLES_END_AT):
                break
            best = self.shown(self._cycle(land, best, rng, CYCLES - number))

        # New positions have had only a brief solve. A tie goes to the full one, for its bound.
        if best is not solved and not deadline.is_spent():
            last = self._solve_fully(best.best.problem, best.best, 1.0)
            best = self._cheaper(self._cheaper(last, best, 1e-9), solved)
        return best, in_turn

    def _cycle(self, land: CabledLandscape, best: Attempt, rng: np.random.Generator, cycles_left: int) -> Attempt:
        """Two chains hop from the best design, cooler in each cycle. What they find gets real cables, and slides."""
        layout = best.best
        cores = self.options.usable_cores
        left_s = CYCLES_END_AT * self.deadline.time_limit_s - self.deadline.elapsed_s
        seconds = HOPPING_SHARE * left_s / cycles_left * cores / 2
        each = self.allowance.part(seconds, (1 - ENERGY_SHARE) / CYCLES / 2)
        first = land.connect(layout, self._turbine_cost)
        chain = partial(land.chain, first, allowance=each, hot=cycles_left / CYCLES, cold=0.0)
        with ThreadPoolExecutor(cores) as threads:
            minima = [found for found in threads.map(chain, rng.spawn(2)) if found is not first]
        for found in minima:
            xy = land.polish(found.points, land.segments(found.parent), land.field, 40, self._part(0.01))
            # A tree cannot stand for rings, so those keep their links.
            links = self._moved(layout if layout.open_links else Layout(layout.problem, found.parent), xy)
            if links and (trial := self.solve_briefly(links, TRIAL_SHARE)).best.exists:
                best = self._cheaper(best, self._slide(land, trial))
        return best

    def _slide(self, land: CabledLandscape, attempt: Attempt) -> Attempt:
        """The turbines moved downhill with the layout's own cables held, if that is truly cheaper."""
        if self.deadline.is_spent(TRIALS_END_AT):
            return attempt
        layout = attempt.best
        cables = held_cables(layout, self._turbine_cost)
        xy = land.polish(as_points(layout.site.turbines_xy), cables, self.farm.fine, 60, self._part(0.02))
        links = self._moved(layout, xy)
        if links is None:
            return attempt
        slid = self.solve_briefly(links, TRIAL_SHARE) if links._violations else attempt._replace(best=links, bound=0.0)
        return self._cheaper(attempt, slid)

    def _moved(self, layout: Layout, xy: Floats | None) -> Layout | None:
        """The same links with the turbines at `xy`; or None if there are no such positions, or it is too late."""
        if xy is not None and not self.deadline.is_spent(TRIALS_END_AT):
            with suppress(InputError):  # The router may refuse a position, as on steep ground.
                return relaid(layout, self.cabling.problem_at(np.vstack([xy, layout.site.substations_xy])))
        return None

    def _part(self, share: float) -> Allowance:
        return self.allowance.part(share * self.deadline.time_limit_s)

    def _solve_fully(self, problem: Problem, start: Layout | None, share: float) -> Attempt:
        """Lay the cables, and move the substations if they are free, in that share of the time left."""
        return self.solve(problem, start, self.deadline.share(share, at_least_s=0.2), self.cabling.move or solve_cables)
