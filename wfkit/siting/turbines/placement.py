"""Turbines anywhere in an area: for the most energy, or with their cables for the least cost of energy."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from numpy.typing import ArrayLike

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff
from wfkit.model.base import Floats, Ints
from wfkit.model.checker.rules import check
from wfkit.model.errors import require_at_least
from wfkit.routing.zones import Zones
from wfkit.siting.budget import Budget
from wfkit.siting.substations.export import Router, relaid, solve_in_place, solve_sized
from wfkit.siting.turbines.free import FreeTurbines
from wfkit.siting.turbines.hopping import Work, side_by_side
from wfkit.siting.turbines.wired import WiredLandscape, held_wires
from wfkit.solvers.driver import check_options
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
        layout: their cables, if a tariff was given. Its status and bound hold for these positions.
        turbine_cost: the present value of all the turbines.
        in_turn: the design from which the joint search began: turbines for energy first, and cables second.
        message: whether the time limit cut the search short. If not, or if there is no layout, the layout's message.
    """

    energy: FarmEnergy
    layout: Layout | None = None
    turbine_cost: float = 0.0
    in_turn: "Placement | None" = None
    message: str = ""
    elapsed_s: float = 0.0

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
        move: `place_substations` on the farm's ground, where the substations are free too.
        turbine_cost: of one turbine.
    """

    problem_at: Callable[[Floats], Problem]
    substations_xy: Floats
    turbine_cost: float
    clearance_m: float
    move: Callable[..., Layout] | None = None
    gap: float = 1e-4
    progress: Callable[[Layout], None] | None = None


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
            unless its `message` says that the time limit cut a step short.
        stop: set it to end the search and keep the best so far.
    """
    check_options(time_limit_s, 0, seed, max_iterations)
    require_at_least(1, cores=cores, clearance_m=clearance_m)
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
    return place(farm, cabling, start, time_limit_s, max_iterations, seed, cores, stop)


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
    start: ArrayLike | None,
    time_limit_s: float,
    descents: int | None,
    seed: int,
    cores: int,
    stop: threading.Event | None,
    start_layout: Layout | None = None,
) -> Placement:
    known = None if start is None else positions(start, "start")
    if known is not None and len(known) != farm.count:
        raise InputError(f"start has {len(known)} positions, but count is {farm.count}. Give one for each turbine.")
    area = farm.area if cabling is None or cabling.move else _clear_of(farm, cabling, cabling.substations_xy)
    if cabling is not None:  # Bad limits or routes are refused before the search, not after.
        prepare(cabling.problem_at(np.vstack([farm.anywhere(area), cabling.substations_xy])).limits)
    farm.prepare()
    budget, cores = Budget(time_limit_s, stop), min(cores, 2)
    work, share = Work(budget, time_limit_s, descents), 1 if cabling is None else ENERGY_SHARE
    best = Placement(farm.most_energy(area, work.part(share, share), seed, cores, known))
    if cabling is not None:
        known = known if known is not None and farm.keeps_rules(known, area) else None
        best = _Joint(farm, cabling, work, seed, cores).run(best.xy, known, start_layout)
    message = budget.message if best.layout is None else budget.explained(best.layout)
    return replace(best, message=f"{farm.note} {message}".strip(), elapsed_s=budget.elapsed_s)


def _clear_of(farm: FreeTurbines, cabling: Cabling, substations_xy: Floats) -> shapely.Geometry:
    discs = shapely.buffer(
        shapely.points(substations_xy), cabling.clearance_m / np.cos(np.pi / 64) + 1e-6, quad_segs=16
    )
    if not (area := farm.area - shapely.union_all(discs)).area:
        raise InputError(f"No part of the area is {cabling.clearance_m:g} m from the substations. Lower clearance_m.")
    return area


class _Joint:
    """Cycles in which the turbines hop with a tree of cables, the solver lays real ones, and the turbines slide."""

    def __init__(self, farm: FreeTurbines, cabling: Cabling, work: Work, seed: int, cores: int) -> None:
        self.farm, self.cabling, self.work, self.budget, self.seed, self.cores = (
            farm,
            cabling,
            work,
            work.budget,
            seed,
            cores,
        )
        self.turbine_cost = cabling.turbine_cost * farm.count
        self.rounds = None if work.descents is None else max(BRIEF_ROUNDS, int(work.descents) // DESCENTS_PER_ROUND)

    def run(self, xy: Floats, known: Floats | None, known_layout: Layout | None) -> Placement:
        cabling = self.cabling
        best = in_turn = self._shown(self._wired(self._problem(xy, cabling.substations_xy), None, 0.3))
        if known is not None and (known_layout or not np.array_equal(known, xy)):
            best = _cheaper(best, self._wired(self._problem(known, cabling.substations_xy), known_layout, 0.15))
        assert best.layout is not None and in_turn.layout is not None
        if not best.layout.exists:
            reason = f"At the positions of most energy: {best.layout.message}"
            return replace(best, layout=replace(best.layout, status="no_solution", lower_bound=0.0, message=reason))
        proven = best
        area = _clear_of(self.farm, cabling, best.layout.problem.site.xy[self.farm.count :])
        land = self.farm.landscape(area, self.seed, WiredLandscape)
        land.fit_to(self.work.part(0.2, 1))
        best = self._slid(land, best)
        for cycle, seeds in enumerate(np.random.SeedSequence([self.seed, 1]).spawn(CYCLES)):
            if self.budget.is_spent(0.85):
                break
            left_s = 0.85 * self.budget.time_limit_s - self.budget.elapsed_s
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
        work, most = Work(self.budget, seconds * self.cores / 2, descents), land.most_descents / CYCLES / 4
        jobs = [partial(land.chain, state, work, np.random.default_rng(own), heat, most) for own in seeds.spawn(2)]
        for found in side_by_side(jobs, self.cores, self.budget):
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
        if layout is None or self.budget.is_spent(0.9):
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
        if not self.farm.keeps_rules(xy, self.farm.area) or self.budget.is_spent(0.9):
            return None
        try:
            problem = self._problem(xy, layout.problem.site.xy[len(xy) :])
        except InputError:  # The router refuses a position, as on steep ground.
            return None
        links = relaid(layout if parent is None else Layout(layout.problem, parent), problem)
        if not if_broken_only or check(links):
            limit_s = self.budget.time_limit_s * (0.015 if self.rounds is None else 0.1)
            options = {"max_iterations": BRIEF_ROUNDS, "seed": self.seed, "cores": self.cores, "stop": self.budget.stop}
            links = self.budget.noted(solve_sized(problem, links, BRIEF_GAP, time_limit_s=limit_s, **options))
        return self._design(links) if links.exists else None

    def _wired(self, problem: Problem, start: Layout | None, share: float) -> Placement:
        """In that share of the time left. Even after a stop, it takes long enough for a first layout."""
        layout = (self.cabling.move or solve_in_place)(
            problem,
            time_limit_s=max(
                self.budget.share_s(share), 0.05 * self.budget.time_limit_s * (not self.budget.stop.is_set()), 0.2
            ),
            gap=self.cabling.gap,
            max_iterations=self.rounds,
            seed=self.seed,
            start=start,
            stop=None if self.budget.stop.is_set() else self.budget.stop,
            cores=self.cores,
        )
        return self._design(self.budget.noted(layout))

    def _problem(self, xy: Floats, substations_xy: Floats) -> Problem:
        return self.cabling.problem_at(np.vstack([xy, substations_xy]))

    def _design(self, layout: Layout) -> Placement:
        return Placement(self.farm.energy(layout.problem.site), layout, self.turbine_cost)

    def _shown(self, design: Placement) -> Placement:
        if self.cabling.progress and design.layout:
            self.cabling.progress(replace(design.layout, elapsed_s=self.budget.elapsed_s))
        return design


def _cheaper(first: Placement, second: Placement) -> Placement:
    return second if second.cost_per_mwh < first.cost_per_mwh else first
