"""Rings and radial strings as multiple travelling salesmen, by a genetic algorithm (El Mokhi 2020, Section 5)."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from wfkit.kernel import kernel
from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff
from wfkit.model.base import Floats, Ints
from wfkit.model.errors import require_at_least
from wfkit.model.limits import Topology
from wfkit.papers.elmokhi2020.run import Run
from wfkit.solvers.attempt import Attempt, SolveOptions
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.driver import run_stage, solve_cables
from wfkit.solvers.finish import no_layout


def salesmen_problem(site: Site, topology: Topology, salesmen: int, capacity: int | None = None) -> Problem:
    """The paper's problem, in which a metre costs 1 and cables may cross.

    Args:
        site: the turbines and one substation.
        topology: `radial` for strings, or `ring`.
        salesmen: the number of routes. The paper's *route* is a string or a ring.
        capacity: the most turbines on a route; by default any number.
    """
    feeders = salesmen * (2 if topology == "ring" else 1)
    limits = Limits(topology=topology, max_feeders=feeders, allow_crossings=True, allow_bends=False, clearance_m=0)
    return Problem(site, Routes.straight(site), Tariff.price_list([capacity or site.n_turbines], [1.0]), limits)


def solve_salesmen(problem: Problem, salesmen: int, *, gap: float = 1e-4, **options: Any) -> Layout:
    """`solve` for a `salesmen_problem` with exactly that many routes, where `max_feeders` alone would allow fewer.

    With n turbines, m routes have n - m links between turbines. A toll on each of those links makes every route worth
    having, and adds the same sum to all layouts of m routes, so it comes off the bound again.

    Args:
        problem: as from `salesmen_problem`.
        salesmen: the number of routes. The paper's *route* is a string or a ring.
        gap: stop once no layout can be cheaper by more than this share.
        options: further arguments of `wfkit.solve`.
    """
    _check(problem, salesmen)
    length_m = problem.routes.length_m
    count = problem.site.n_turbines
    # Of the m turbines nearest the substation, one shares its route while there are fewer than m routes. A route of its
    # own then adds at most twice its distance, so any larger toll will do.
    toll_m = 2 * np.sort(length_m[count, :count])[salesmen - 1] + 1
    tolls_m = toll_m * (count - salesmen)
    weighted_m = length_m + toll_m * np.pad(1 - np.eye(count), (0, 1))
    least_m = np.sort(length_m[:count])[:, 1].sum()  # Each turbine needs a link. Its nearest node is itself.
    tolled = replace(problem, routes=replace(problem.routes, weighted_m=weighted_m))

    def with_tolls(problem: Problem, options: SolveOptions, deadline: Deadline, start: Layout | None) -> Attempt:
        own = replace(options, gap=gap * least_m / (least_m + tolls_m), report=None)
        found = solve_cables(tolled, own, deadline, start)
        untolled = found._replace(best=no_layout(problem), bound=max(0.0, found.bound - tolls_m), history=())
        if found.best.exists and found.best.substations["feeders"].item() == problem.max_feeders[0]:
            return untolled._replace(best=found.best._in(problem))
        return untolled

    start = options.pop("start", None)
    return run_stage(with_tolls, problem, SolveOptions(gap=gap, **options), start)


def genetic_salesmen(
    problem: Problem,
    salesmen: int,
    *,
    generations: int,
    population: int,
    crossover_rate: float = 0.8,
    mutation_rate: float = 0.2,
    seed: int = 0,
    time_limit_s: float = math.inf,
    progress: Callable[[Layout], None] | None = None,
) -> Run[Layout]:
    """Exactly `salesmen` rings (Eq. 24) or strings (Eq. 25, each joined to the substation) of short total length.

    A chromosome is the order q of the turbines; it is scored with the best cuts for that order. No salesman takes
    more than the largest cable carries, so a cable for the whole farm gives the printed model. Like the paper, the
    method heeds no other limit and no price: `wfkit.check` lists what its layout breaks. The history is in metres.

    Args:
        problem: as from `salesmen_problem`.
        salesmen: the number of routes. The paper's *route* is a string or a ring.
        generations: the number that are bred.
        population: the number of individuals in each generation.
        crossover_rate, mutation_rate: the chance of each, for every child.
        seed: of the random numbers. The same seed gives the same result.
        time_limit_s: the wall time after which no further generation is bred.
        progress: called with the shortest layout so far, after each generation that shortens it.
    """
    deadline = Deadline(time_limit_s)
    _check(problem, salesmen)
    require_at_least(1, generations=generations)
    require_at_least(2, population=population)
    if not (0 <= crossover_rate <= 1 and 0 <= mutation_rate <= 1):
        raise InputError(f"The rates are {crossover_rate} and {mutation_rate}. Give shares from 0 to 1.")
    random = np.random.default_rng(seed)
    count = problem.site.n_turbines
    returning = problem.limits.topology == "ring"
    rules = (problem.routes.length_m, problem.units, problem.tariff.capacity, salesmen, returning)

    def layout_of(order: Ints) -> Layout:
        tours = np.split(order, _best_cuts(order[None], *rules)[1][0, 1:])
        ids = problem.site.ids
        stops = [[count, *tour, count] if returning else [count, *tour] for tour in tours]
        links = [(ids[a], ids[b]) for route in stops for a, b in pairwise(route)]
        return Layout.from_links(problem, links)

    orders = random.permuted(np.tile(np.arange(count), (population, 1)), axis=1)
    lengths_m = _best_cuts(orders, *rules)[0]
    history_m = [lengths_m.min()]
    for _ in range(generations):
        rivals = random.integers(population, size=(2, 2, population))
        mothers, fathers = orders[np.where(lengths_m[rivals[0]] <= lengths_m[rivals[1]], rivals[0], rivals[1])]
        children = _mutate(_cross(mothers, fathers, crossover_rate, random), mutation_rate, random)
        orders = np.vstack([orders, children])
        lengths_m = np.concatenate([lengths_m, _best_cuts(children, *rules)[0]])
        survivors = _fittest_distinct(lengths_m)[:population]
        orders = orders[survivors]
        lengths_m = lengths_m[survivors]
        if progress and lengths_m[0] < history_m[-1]:
            progress(layout_of(orders[0]))
        history_m.append(lengths_m[0])
        if deadline.must_end():
            break

    if np.isinf(lengths_m[0]):
        message = f"No order that was tried splits into {salesmen} usable routes. Add generations or salesmen."
        return Run(no_layout(problem, message), np.array(history_m))
    return Run(layout_of(orders[0]), np.array(history_m))


def _check(problem: Problem, salesmen: int) -> None:
    site = problem.site
    if site.n_substations > 1:
        raise InputError(f"The salesmen leave from one substation, but the site has {site.n_substations}. Keep one.")
    if problem.limits.topology == "branched":
        raise InputError('Salesmen make no branches. Set limits.topology to "radial" or "ring".')
    fewest = math.ceil(problem.units.sum() / problem.tariff.capacity)
    if not fewest <= salesmen <= site.n_turbines:
        raise InputError(
            f"salesmen is {salesmen}, but {site.n_turbines} turbines on these cables need {fewest} to "
            f"{site.n_turbines}."
        )


def _segments(shape: tuple[int, ...], random: np.random.Generator) -> Ints:
    """Per chromosome, as columns, the first and last place of a random stretch of genes."""
    return np.sort(random.integers(shape[1], size=(2, shape[0], 1)), axis=0)


def _cross(mothers: Ints, fathers: Ints, rate: float, random: np.random.Generator) -> Ints:
    """Order crossover: a stretch of the mother stays in place, and the other turbines follow the father's order."""
    first, last = _segments(mothers.shape, random)
    places = np.arange(mothers.shape[1])
    kept = (first <= places) & (places <= last) | (random.random(first.shape) >= rate)
    inherited = np.empty_like(kept)
    np.put_along_axis(inherited, mothers, kept, axis=1)
    children = mothers.copy()
    children[~kept] = fathers[~np.take_along_axis(inherited, fathers, axis=1)]
    return children


def _mutate(orders: Ints, rate: float, random: np.random.Generator) -> Ints:
    """Reverse a stretch, swap its two ends, or roll it round by some places, with equal chance."""
    first, last = _segments(orders.shape, random)
    places = np.arange(orders.shape[1])
    mirrored = first + last - places
    swapped = np.where((places == first) | (places == last), mirrored, places)
    rolled = first + (places - first + random.integers(last - first + 1)) % (last - first + 1)
    sources = np.choose(random.integers(3, size=first.shape), [mirrored, swapped, rolled])
    moved = (first <= places) & (places <= last) & (random.random(first.shape) < rate)
    return np.take_along_axis(orders, np.where(moved, sources, places), axis=1)


def _fittest_distinct(lengths_m: Floats) -> Ints:
    """Indices from the shortest on, with repeats of a length last, so that clones do not take over."""
    ranked = np.argsort(lengths_m, kind="stable")
    repeats = np.concatenate([[False], lengths_m[ranked[1:]] <= lengths_m[ranked[:-1]] * (1 + 1e-12)])
    return ranked[np.argsort(repeats, kind="stable")]


@kernel
def _best_cuts(
    orders: Ints, length_m: Floats, units: Ints, capacity: int, salesmen: int, returning: bool
) -> tuple[Floats, Ints]:
    """Per order, the least length over all cuts, and the place at which each salesman then starts."""
    chromosomes, count = orders.shape
    whole = units.sum()
    totals_m = np.empty(chromosomes)
    starts = np.zeros((chromosomes, salesmen), dtype=np.int64)
    shortest_m = np.empty((count + 1, salesmen + 1))
    began = np.zeros((count + 1, salesmen + 1), dtype=np.int64)
    for row in range(chromosomes):
        order = orders[row]
        shortest_m[:] = np.inf
        shortest_m[0, 0] = 0.0
        before = 0
        for first in range(count):
            fewest = -(-before // capacity)
            most = salesmen + (before - whole) // capacity
            before += units[order[first]]
            if fewest > most:
                continue
            load = 0
            string_m = 0.0
            previous = count
            for last in range(first, count):
                load += units[order[last]]
                if load > capacity:
                    break
                string_m += length_m[order[last], previous]
                previous = order[last]
                route_m = string_m + length_m[previous, count] if returning else string_m
                for used in range(fewest, most + 1):
                    if shortest_m[first, used] + route_m < shortest_m[last + 1, used + 1]:
                        shortest_m[last + 1, used + 1] = shortest_m[first, used] + route_m
                        began[last + 1, used + 1] = first
        totals_m[row] = shortest_m[count, salesmen]
        end = count
        for used in range(salesmen, 0, -1):
            end = began[end, used]
            starts[row, used - 1] = end
    return totals_m, starts
