"""Turbines anywhere in an area: for the most energy, or with their cables for the least cost of energy.

The joint search begins from the design *in turn*: the positions of most energy, with the solver's cables. It then runs
cycles in which the turbines hop with an estimated tree, the solver lays real cables, and the turbines slide downhill
with those held. A design replaces the best only if it is cheaper by the full wake model and a checked layout. So the
result is never worse than the design in turn.
"""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Scope, Site, Tariff, Termination
from wfkit.model.base import Floats
from wfkit.model.errors import require_at_least
from wfkit.routing.zones import Zones
from wfkit.siting.substations.export import Router, relaid
from wfkit.siting.turbines.area import spread_over
from wfkit.siting.turbines.cabled import CabledLandscape, held_cables
from wfkit.siting.turbines.free import FreeTurbines, within_reach
from wfkit.siting.turbines.hopping import Allowance, in_threads
from wfkit.siting.turbines.result import Placement
from wfkit.solvers.attempt import Attempt, Reporter, SolveOptions, Stage
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish
from wfkit.wind import Shear, TurbineCurves, WindRose, Winds
from wfkit.wind.inputs import positions
from wfkit.wind.pywake import FarmModel
from wfkit.wind.wakes import Wake

USUAL_COST_PER_MW = 4e6
PROBES = 100  # positions at which a router is asked for its terrain
DESCENTS_PER_ROUND = 100  # Where the work is counted, these descents stand for one round of the cable solver.


class JointParameters(NamedTuple):
    """How the joint search shares out its time.

    Attributes:
        energy_share: of the whole time or of the descents, for the positions of most energy.
        in_turn_share, known_share: of the time left, for the cables at those positions and at the user's.
        cycles: of hopping, laying cables and sliding.
        hopping_share: of a cycle's time, for its hops.
        cycles_end_at, trials_end_at: the shares of the whole time after which no cycle, and no trial of new positions,
            begins. The rest is for the bound at the last positions.
        brief_gap, brief_rounds: of the solve that lays a trial's cables.
    """

    energy_share: float = 0.35
    in_turn_share: float = 0.3
    known_share: float = 0.15
    cycles: int = 6
    hopping_share: float = 0.6
    cycles_end_at: float = 0.85
    trials_end_at: float = 0.9
    brief_gap: float = 5e-3
    brief_rounds: int = 2


TUNING = JointParameters()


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
    area = farm.area if cabling is None or cabling.move else _clear_of(farm, cabling, cabling.substations_xy)
    # Bad limits or routes are refused before the search, not after.
    if cabling is not None:
        cabling.problem_at(np.vstack([spread_over(area, farm.count), cabling.substations_xy]))

    cores = min(options.usable_cores, 2)
    allowance = Allowance(deadline, deadline.time_limit_s, options.max_iterations)
    share = 1 if cabling is None else TUNING.energy_share
    energy = farm.most_energy(area, allowance.part(share, share), options.seed, cores, known)
    if cabling is None:
        return Placement(energy), None
    if known is not None and not farm.keeps_rules(known, area):
        known = None
    search = _JointSearch(farm, cabling, allowance, replace(options, cores=cores))
    best = search.run(energy.xy, known, start_layout)
    return best, search.attempt(best)


def _clear_of(farm: FreeTurbines, cabling: Cabling, substations_xy: Floats) -> shapely.Geometry:
    """The farm's area, less a polygon of 64 sides round each substation that just holds the circle of clearance."""
    radius_m = cabling.clearance_m / np.cos(np.pi / 64) + 1e-6
    area = farm.area - shapely.union_all(shapely.buffer(shapely.points(substations_xy), radius_m, quad_segs=16))
    if not area.area:
        raise InputError(f"No part of the area is {cabling.clearance_m:g} m from the substations. Lower clearance_m.")
    return area


class _JointSearch:
    """The search for turbines and cables together, as the module describes it."""

    def __init__(self, farm: FreeTurbines, cabling: Cabling, allowance: Allowance, options: SolveOptions) -> None:
        self._farm = farm
        self._cabling = cabling
        self._allowance = allowance
        self._deadline = allowance.deadline
        self._turbine_cost = cabling.turbine_cost * farm.count
        descents = options.max_iterations
        rounds = None if descents is None else max(TUNING.brief_rounds, descents // DESCENTS_PER_ROUND)
        self._options = replace(options, max_iterations=rounds, report=None)
        self._reporter = Reporter(options, self._deadline)
        self._cause = ""  # Why the first positions have no layout.

    def run(self, xy: Floats, known: Floats | None, known_layout: Layout | None) -> Placement:
        """The best design, from the positions of most energy `xy` and any that the user knows."""
        deadline = self._deadline
        substations_xy = self._cabling.substations_xy
        if known is not None and deadline.elapsed_s > deadline.time_limit_s:
            # The grace is for one layout. It goes to the user's positions, so that the result is no worse than those.
            return self._solve(self._problem(known, substations_xy), known_layout, 1.0)
        best = in_turn = self._shown(self._solve(self._problem(xy, substations_xy), None, TUNING.in_turn_share))
        is_over = deadline.must_end(has_layout=False)
        if known is not None and (known_layout or not (np.array_equal(known, xy) or is_over)):
            best = _cheaper(best, self._solve(self._problem(known, substations_xy), known_layout, TUNING.known_share))
        if not best._cables.exists or deadline.is_spent():
            return best

        solved = best
        area = _clear_of(self._farm, self._cabling, best._cables.problem.site.xy[len(xy) :])
        land = self._farm.landscape(area, self._options.seed, CabledLandscape)
        land.fit_to(self._allowance.part(0.2))
        best = self._slide(land, best)
        for number, rng in enumerate(np.random.default_rng([self._options.seed, 1]).spawn(TUNING.cycles)):
            if deadline.is_spent(TUNING.cycles_end_at):
                break
            best = self._shown(self._cycle(land, best, rng, number))

        # New positions have had only a brief solve. A tie goes to the full one, for its bound.
        if best is not solved and not deadline.is_spent():
            last = self._solve(best._cables.problem, best.layout, 1.0)
            if last.cost_per_mwh <= min(best.cost_per_mwh * (1 + 1e-9), solved.cost_per_mwh):
                best = last
        return replace(best, in_turn=in_turn if in_turn._cables.exists else None)

    def attempt(self, design: Placement) -> Attempt:
        """The design's cables, with the bound that holds at its positions."""
        usual = Termination.MAX_ITERATIONS if self._options.max_iterations else Termination.EXHAUSTED
        layout = design._cables
        termination = self._deadline.termination(usual)
        history = self._reporter.history
        return Attempt(
            layout,
            layout.lower_bound,
            layout.scope or (Scope.POSITIONS,),
            termination,
            self._cause,
            self._farm.note,
            history,
        )

    def _cycle(self, land: CabledLandscape, best: Placement, rng: np.random.Generator, number: int) -> Placement:
        """Two chains hop from the best design, cooler in each cycle. What they find gets real cables, and slides."""
        deadline = self._deadline
        layout = best._cables
        cores = self._options.usable_cores
        left_s = TUNING.cycles_end_at * deadline.time_limit_s - deadline.elapsed_s
        seconds = TUNING.hopping_share * left_s / (TUNING.cycles - number) * cores / 2
        descents = self._allowance.descents
        each = Allowance(deadline, seconds, descents and descents * (1 - TUNING.energy_share) / TUNING.cycles / 2)
        first = land.connect(layout, self._farm.coordinates, self._turbine_cost)
        most = land.most_descents / TUNING.cycles / 4
        chain = partial(land.chain, first, allowance=each, hot=1 - number / TUNING.cycles, cold=0.0, most=most)
        for found in in_threads(cores, chain, rng.spawn(2)):
            if found is first:
                continue
            xy = land.polish(found.xy, land.segments(found.parent), land.coarse, 40, self._allowance.part(0.01))
            # A tree cannot stand for rings, so those keep their links.
            links = self._moved(layout if layout.open_links else Layout(layout.problem, found.parent), xy)
            if links and (trial := self._solve_briefly(links))._cables.exists:
                best = _cheaper(best, self._slide(land, trial))
        return best

    def _slide(self, land: CabledLandscape, design: Placement) -> Placement:
        """The turbines moved downhill with the layout's own cables held, if that is truly cheaper."""
        if self._deadline.is_spent(TUNING.trials_end_at):
            return design
        coordinates = self._farm.coordinates
        cables = held_cables(design._cables, coordinates, self._turbine_cost)
        xy = land.polish(coordinates.from_metres(design.xy), cables, land.fine, 60, self._allowance.part(0.02))
        links = self._moved(design._cables, xy)
        if links is None:
            return design
        return _cheaper(design, self._solve_briefly(links) if links._violations else self._design(links))

    def _moved(self, layout: Layout, own_xy: Floats | None) -> Layout | None:
        """The same links with the turbines at the search's positions; or None if those are not allowed, or too late."""
        if own_xy is None or self._deadline.is_spent(TUNING.trials_end_at):
            return None
        xy = self._farm.coordinates.to_metres(own_xy)
        if not self._farm.keeps_rules(xy, self._farm.area):
            return None
        try:
            return relaid(layout, self._problem(xy, layout.problem.site.xy[len(xy) :]))
        except InputError:  # The router refuses a position, as on steep ground.
            return None

    def _solve_briefly(self, start: Layout) -> Placement:
        # A caller who counts the work wants the same result on any machine, so the clock is only a guard.
        share = 0.1 if self._options.max_iterations else 0.015
        deadline = self._deadline.within(share * self._deadline.time_limit_s)
        brief = replace(self._options, gap=TUNING.brief_gap, max_iterations=TUNING.brief_rounds)
        return self._finished(solve_cables(start.problem, brief, deadline, start))

    def _solve(self, problem: Problem, start: Layout | None, share: float) -> Placement:
        """Lay the cables, and move the substations if they are free, in that share of the time left."""
        stage = self._cabling.move or solve_cables
        attempt = stage(problem, self._options, self._deadline.share(share, at_least_s=0.2), start)
        self._cause = self._cause or attempt.cause
        return self._finished(attempt)

    def _finished(self, attempt: Attempt) -> Placement:
        self._deadline.note(attempt.termination)
        return self._design(
            finish(
                attempt._replace(scope=tuple(dict.fromkeys([Scope.POSITIONS, *attempt.scope]))),
                self._options.gap,
                self._deadline,
            )
        )

    def _problem(self, xy: Floats, substations_xy: Floats) -> Problem:
        return self._cabling.problem_at(np.vstack([xy, substations_xy]))

    def _design(self, layout: Layout) -> Placement:
        return Placement(self._farm.energy(layout.problem.site), layout, self._turbine_cost)

    def _shown(self, design: Placement) -> Placement:
        """Report the design. The history has no bound, since each one holds for other positions."""
        self._reporter.update(design._cables.total_cost, 0.0, lambda: self.attempt(design))
        return design


def _cheaper(first: Placement, second: Placement) -> Placement:
    return second if second.cost_per_mwh < first.cost_per_mwh else first
