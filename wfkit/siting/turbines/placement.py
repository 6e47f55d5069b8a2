"""Turbines anywhere in an area: for the most energy, or with their cables for the least cost of energy."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Scope, Site, Tariff, Termination
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_at_least
from wfkit.routing.zones import Zones
from wfkit.siting.substations.export import Router, relaid
from wfkit.siting.turbines.free import FreeTurbines
from wfkit.siting.turbines.hopping import Work, side_by_side
from wfkit.siting.turbines.wired import WiredLandscape, held_wires
from wfkit.solvers.attempt import Attempt, Reporter, SolveOptions, Stage
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import solve_cables
from wfkit.solvers.finish import cut_short, finish
from wfkit.solvers.warm_up import prepare
from wfkit.wind import FarmEnergy, Shear, TurbineCurves, WindRose, Winds
from wfkit.wind.inputs import positions
from wfkit.wind.pywake import FarmModel
from wfkit.wind.wakes import Wake

USUAL_COST_PER_MW = 4e6
ENERGY_SHARE = 0.35
CYCLES = 6
BRIEF_GAP, BRIEF_ROUNDS = 5e-3, 2
DESCENTS_PER_ROUND = 100  # where the work is counted, against a round of the cable solver


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """Turbines at free positions. That no others are better is not proven.

    Attributes:
        layout: their cables, if a tariff was given. Its bound holds for these positions, as its `scope` says.
        turbine_cost: the present value of all the turbines.
        in_turn: the design from which the joint search began: turbines for energy first, and cables second.
        message: whether the time limit cut the search short. If there are cables, it is their layout's.
        elapsed_s: the wall time of the search.
        termination: why it ended.
    """

    energy: FarmEnergy
    layout: Layout | None = None
    turbine_cost: float = 0.0
    in_turn: "Placement | None" = None
    message: str = ""
    elapsed_s: float = 0.0
    termination: Termination | None = None

    @property
    def xy(self) -> Floats:
        return self.energy.xy

    @property
    def cost_per_mwh(self) -> float:
        """The lifetime cost of turbines and cables over the discounted lifetime energy."""
        if self.layout is None:
            raise InputError("These turbines were placed without cables. Give a tariff and substations.")
        lifetime_mwh = self.energy.annual_mwh * self.layout.problem.tariff.economics.annuity
        return (self.turbine_cost + self.layout.total_cost) / lifetime_mwh

    @property
    def gain(self) -> float:
        """The share of the cost of energy that the joint search saved."""
        return 1 - self.cost_per_mwh / self.in_turn.cost_per_mwh if self.in_turn else 0.0

    def __repr__(self) -> str:
        text = f"{len(self.xy)} turbines, {self.energy.annual_mwh / 1e3:,.2f} GWh a year"
        if self.layout is not None:
            currency = self.layout.problem.tariff.economics.currency
            text += f", {self.cost_per_mwh:,.2f} {currency}/MWh" if self.layout.exists else f", {self.layout}"
        return f"Placement({text})"


@dataclass(frozen=True)
class Cabling:
    """How turbines get their cables.

    Attributes:
        problem_at: for the positions of all nodes.
        move: the stage that lays the cables where the substations are free too.
        turbine_cost: of one turbine.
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
        wake, hub_height_m, shear: as in `farm_energy`.
        substations: their x and y. Turbines keep `clearance_m` from them.
        turbine_cost: the present value of all costs but the cables', per turbine.
        router: makes the routes of a site, for obstacles or terrain. Without it, cables run straight.
        start: positions to begin from. If they keep the rules, the result is no worse.
        time_limit_s: the search uses most of it, unless the farm is small. Compiling, on first use, comes on top.
        max_iterations: do that many descents instead. The result then repeats exactly, on any number of cores,
            unless its `termination` is `time_limit`.
        stop: set it to end the search and keep the best so far.
    """
    options = SolveOptions(time_limit_s, seed=seed, max_iterations=max_iterations, cores=cores)
    require_at_least(1, clearance_m=clearance_m)
    farm = FreeTurbines(area, turbine, wind, wake, count, spacing_m, hub_height_m, shear)
    cabling = None
    if tariff is not None and substations is not None:
        rules, route = limits or Limits(), router or Routes.straight

        def problem_at(xy: Floats) -> Problem:
            site = Site.from_xy(xy[:count], xy[count:])
            return Problem(site, route(site), tariff, rules)

        if turbine_cost is None:
            turbine_cost = usual_cost(turbine)
            logging.getLogger("wfkit").warning(cost_doubt("turbine_cost", turbine, tariff.economics.currency))
        require_at_least(0, turbine_cost=turbine_cost)
        cabling = Cabling(problem_at, positions(np.atleast_2d(substations), "substation"), turbine_cost, clearance_m)
    elif any(each is not None for each in (tariff, substations, turbine_cost, limits, router)):
        raise InputError("Cables need both tariff and substations. Give both, or none of the cables' arguments.")
    with Deadline(time_limit_s, stop) as deadline:
        found, attempt = place(farm, cabling, options, deadline, start)
    found = replace(found, elapsed_s=deadline.elapsed_s, termination=deadline.termination(Termination.EXHAUSTED))
    if attempt is None:
        return replace(found, message=f"{farm.note} {cut_short(deadline)}".strip())
    layout = finish(attempt, options.gap, deadline)
    return replace(found, layout=layout, message=layout.message)


def usual_cost(turbine: TurbineCurves) -> float:
    return USUAL_COST_PER_MW * turbine.rated_kw / 1e3


def cost_doubt(key: str, turbine: TurbineCurves, currency: str) -> str:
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
    """The best positions and, if there is `cabling`, the attempt at their cables. `max_iterations` counts descents."""
    known = None if start is None else positions(start, "start")
    if known is not None and len(known) != farm.count:
        raise InputError(f"start has {len(known)} positions, but count is {farm.count}. Give one for each turbine.")
    area = farm.area if cabling is None or cabling.move else _clear_of(farm, cabling, cabling.substations_xy)
    # Bad limits or routes are refused before the search, not after.
    problem = cabling and cabling.problem_at(np.vstack([farm.anywhere(area), cabling.substations_xy]))
    with deadline.paused():
        if problem:
            prepare(problem.limits, sizes_feeders=problem.ties_cables)
        farm.prepare()

    cores = min(options.usable_cores, 2)
    work = Work(deadline, deadline.time_limit_s, options.max_iterations)
    share = 1 if cabling is None else ENERGY_SHARE
    best = Placement(farm.most_energy(area, work.part(share, share), options.seed, cores, known))
    if cabling is None:
        return best, None
    known = known if known is not None and farm.keeps_rules(known, area) else None
    return _Joint(farm, cabling, work, replace(options, cores=cores)).run(best.xy, known, start_layout)


def _clear_of(farm: FreeTurbines, cabling: Cabling, substations_xy: Floats) -> shapely.Geometry:
    discs = shapely.buffer(
        shapely.points(substations_xy), cabling.clearance_m / np.cos(np.pi / 64) + 1e-6, quad_segs=16
    )
    if not (area := farm.area - shapely.union_all(discs)).area:
        raise InputError(f"No part of the area is {cabling.clearance_m:g} m from the substations. Lower clearance_m.")
    return area


class _Joint:
    """Cycles in which the turbines hop with a tree of cables, the solver lays real ones, and the turbines slide."""

    def __init__(self, farm: FreeTurbines, cabling: Cabling, work: Work, options: SolveOptions) -> None:
        self.farm = farm
        self.cabling = cabling
        self.work = work
        self.deadline = work.deadline
        self.seed = options.seed
        self.cores = options.usable_cores
        self.turbine_cost = cabling.turbine_cost * farm.count
        self.rounds = None if work.descents is None else max(BRIEF_ROUNDS, int(work.descents) // DESCENTS_PER_ROUND)
        self._options = replace(options, max_iterations=self.rounds, report=None)
        self._reporter = Reporter(options, self.deadline)
        self._cause = ""  # why the first positions have no layout

    def run(self, xy: Floats, known: Floats | None, known_layout: Layout | None) -> tuple[Placement, Attempt]:
        best = self._search(xy, known, known_layout)
        return best, self._attempt(best)._replace(history=self._reporter.history)

    def _attempt(self, design: Placement) -> Attempt:
        assert design.layout is not None
        termination = self.deadline.termination(Termination.MAX_ITERATIONS if self.rounds else Termination.EXHAUSTED)
        bound = design.layout.lower_bound
        return Attempt(design.layout, bound, (Scope.POSITIONS,), termination, self._cause, self.farm.note)

    def _search(self, xy: Floats, known: Floats | None, known_layout: Layout | None) -> Placement:
        cabling = self.cabling
        best = in_turn = self._shown(self._wired(self._problem(xy, cabling.substations_xy), None, 0.3))
        if known is not None and (known_layout or not np.array_equal(known, xy)):
            best = _cheaper(best, self._wired(self._problem(known, cabling.substations_xy), known_layout, 0.15))
        assert best.layout is not None and in_turn.layout is not None
        if not best.layout.exists or self.deadline.is_spent():
            return best
        proven = best
        area = _clear_of(self.farm, cabling, best.layout.problem.site.xy[self.farm.count :])
        land = self.farm.landscape(area, self.seed, WiredLandscape)
        land.fit_to(self.work.part(0.2, 1))
        best = self._slid(land, best)
        for cycle, seeds in enumerate(np.random.SeedSequence([self.seed, 1]).spawn(CYCLES)):
            if self.deadline.is_spent(0.85):
                break
            left_s = 0.85 * self.deadline.time_limit_s - self.deadline.elapsed_s
            best = self._shown(self._cycle(land, best, seeds, cycle, 0.6 * left_s / (CYCLES - cycle)))
        if best is not proven:
            assert best.layout is not None
            last = self._wired(best.layout.problem, best.layout, 1.0)
            best = last if last.cost_per_mwh <= min(best.cost_per_mwh * (1 + 1e-9), proven.cost_per_mwh) else best
        return replace(best, in_turn=in_turn if in_turn.layout.exists else None)

    def _cycle(
        self, land: WiredLandscape, best: Placement, seeds: np.random.SeedSequence, cycle: int, seconds: float
    ) -> Placement:
        assert best.layout is not None
        layout, frame = best.layout, self.farm.frame
        state, heat = land.connect(layout, frame, self.turbine_cost), (1 - cycle / CYCLES, 0.0)
        descents = self.work.descents and self.work.descents * (1 - ENERGY_SHARE) / CYCLES / 2
        work, most = Work(self.deadline, seconds * self.cores / 2, descents), land.most_descents / CYCLES / 4
        jobs = [partial(land.chain, state, work, np.random.default_rng(own), heat, most) for own in seeds.spawn(2)]
        for found in side_by_side(jobs, self.cores, self.deadline):
            ready = (
                land.finished(found.xy, land.wires(found.parent), land.field, 40, self.work.part(0.01, 1))
                if found is not state
                else None
            )
            if ready and (trial := self._tried(layout, ready.xy, None if layout.open_links else found.parent)):
                best = _cheaper(best, self._slid(land, trial))
        return best

    def _slid(self, land: WiredLandscape, design: Placement) -> Placement:
        """The turbines moved downhill with the layout's own cables held, if that is truly cheaper."""
        layout, frame = design.layout, self.farm.frame
        if layout is None or self.deadline.is_spent(0.9):
            return design
        ready = land.finished(
            frame.to_own(design.xy),
            held_wires(layout, frame, self.turbine_cost),
            land.fine,
            60,
            self.work.part(0.02, 1),
        )
        trial = ready and self._tried(layout, ready.xy, None, if_broken_only=True)
        return _cheaper(design, trial) if trial else design

    def _tried(
        self, layout: Layout, own_xy: Floats, parent: Ints | None, if_broken_only: bool = False
    ) -> Placement | None:
        """The turbines there, with cables from a brief solve that begins from `parent` or the layout's links."""
        xy = self.farm.frame.to_metres(own_xy)
        if not self.farm.keeps_rules(xy, self.farm.area) or self.deadline.is_spent(0.9):
            return None
        try:
            problem = self._problem(xy, layout.problem.site.xy[len(xy) :])
        except InputError:  # The router refuses a position, as on steep ground.
            return None
        links = relaid(layout if parent is None else Layout(layout.problem, parent), problem)
        if not if_broken_only or links._violations:
            deadline = self.deadline.within(self.deadline.time_limit_s * (0.015 if self.rounds is None else 0.1))
            brief = replace(self._options, gap=BRIEF_GAP, max_iterations=BRIEF_ROUNDS)
            links = self._finished(solve_cables(problem, brief, deadline, links))
        return self._design(links) if links.exists else None

    def _wired(self, problem: Problem, start: Layout | None, share: float) -> Placement:
        """In that share of the time left."""
        stage = self.cabling.move or solve_cables
        attempt = stage(problem, self._options, self.deadline.share(share, at_least_s=0.2), start)
        self._cause = self._cause or attempt.cause
        return self._design(self._finished(attempt))

    def _finished(self, attempt: Attempt) -> Layout:
        self.deadline.note(attempt.termination)
        return finish(attempt._replace(scope=(Scope.POSITIONS,)), self._options.gap, self.deadline)

    def _problem(self, xy: Floats, substations_xy: Floats) -> Problem:
        return self.cabling.problem_at(np.vstack([xy, substations_xy]))

    def _design(self, layout: Layout) -> Placement:
        return Placement(self.farm.energy(layout.problem.site), layout, self.turbine_cost)

    def _shown(self, design: Placement) -> Placement:
        if design.layout:  # The history has no bound, since each one holds for other positions.
            self._reporter.update(design.layout.total_cost, 0.0, lambda: self._attempt(design))
        return design


def _cheaper(first: Placement, second: Placement) -> Placement:
    return second if second.cost_per_mwh < first.cost_per_mwh else first
