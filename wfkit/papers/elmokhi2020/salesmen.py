"""Rings and radial strings as multiple travelling salesmen, by a genetic algorithm (El Mokhi 2020, Section 5)."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from wfkit.experiments.refusals import require_one_substation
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
        has_all_routes = np.sum(found.best.ends == count) == problem.max_feeders[0]
        best = found.best._in(problem) if has_all_routes else no_layout(problem)
        return found._replace(best=best, bound=max(0.0, found.bound - tolls_m), history=())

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
        *turbines, depot = problem.site.ids
        links: list[tuple[str, str]] = []
        for tour in np.split(np.take(turbines, order), _best_cuts(order[None], *rules)[1][0, 1:]):
            links += pairwise([depot, *tour, depot] if returning else [depot, *tour])
        return Layout.from_links(problem, links)

    orders = random.permuted(np.tile(np.arange(count), (population, 1)), axis=1)
    lengths_m = _best_cuts(orders, *rules)[0]
    history_m = [lengths_m.min()]
    for _ in range(generations):
        # Each parent is the shorter of two that are drawn at random.
        one, other = random.integers(population, size=(2, 2, population))
        mothers, fathers = orders[np.where(lengths_m[one] <= lengths_m[other], one, other)]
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

    failure = f"No order that was tried splits into {salesmen} usable routes. Add generations or salesmen."
    best = no_layout(problem, failure) if np.isinf(lengths_m[0]) else layout_of(orders[0])
    return Run(best, np.array(history_m))


def _check(problem: Problem, salesmen: int) -> None:
    site = problem.site
    require_one_substation(site)
    if problem.limits.topology == "branched":
        raise InputError('Salesmen make no branches. Set limits.topology to "radial" or "ring".')
    fewest = math.ceil(problem.units.sum() / problem.tariff.capacity)
    if not fewest <= salesmen <= site.n_turbines:
        raise InputError(
            f"salesmen is {salesmen}, but {site.n_turbines} turbines on these cables need {fewest} to "
            f"{site.n_turbines}."
        )


def _stretches(orders: Ints, random: Generator) -> tuple[Ints, Ints, Ints]:
    """The places in a chromosome, and, as columns, the first and the last of a random stretch in each order."""
    population, genes = orders.shape
    first, last = np.sort(random.integers(genes, size=(2, population, 1)), axis=0)
    return np.arange(genes), first, last


def _cross(mothers: Ints, fathers: Ints, rate: float, random: Generator) -> Ints:
    """Order crossover: a stretch of the mother stays in place, and the other turbines follow the father's order."""
    places, first, last = _stretches(mothers, random)
    kept = (first <= places) & (places <= last) | (random.random(first.shape) >= rate)
    inherited = np.empty_like(kept)  # by turbine, where `kept` is by place
    np.put_along_axis(inherited, mothers, kept, axis=1)
    children = mothers.copy()
    children[~kept] = fathers[~np.take_along_axis(inherited, fathers, axis=1)]
    return children


def _mutate(orders: Ints, rate: float, random: Generator) -> Ints:
    """Reverse a stretch, swap its two ends, or roll it round by some places, with equal chance."""
    places, first, last = _stretches(orders, random)
    mirrored = first + last - places
    swapped = np.where((places == first) | (places == last), mirrored, places)
    length = last - first + 1
    rolled = first + (places - first + random.integers(length)) % length
    sources = np.choose(random.integers(3, size=first.shape), [mirrored, swapped, rolled])
    moved = (first <= places) & (places <= last) & (random.random(first.shape) < rate)
    return np.take_along_axis(orders, np.where(moved, sources, places), axis=1)


def _fittest_distinct(lengths_m: Floats) -> Ints:
    """Indices from the shortest on, with repeats of a length last, so that clones do not take over."""
    ranked = lengths_m.argsort(kind="stable")
    rising_m = lengths_m[ranked]
    repeats = np.append(False, rising_m[1:] <= rising_m[:-1] * (1 + 1e-12))
    return ranked[repeats.argsort(kind="stable")]


@kernel
def _best_cuts(
    orders: Ints, length_m: Floats, units: Ints, capacity: int, salesmen: int, returning: bool
) -> tuple[Floats, Ints]:
    """Per order, the least length over all cuts, and the place at which each salesman then starts.

    This is dynamic programming over the routes: each takes the turbines from the place `first` up to `end`.
    """
    chromosomes, count = orders.shape
    depot = count
    whole = units.sum()
    totals_m = np.empty(chromosomes)
    starts = np.zeros((chromosomes, salesmen), np.int64)
    # By the number of turbines served and of salesmen used: the least length, and where its last route began.
    began = np.zeros((count + 1, salesmen + 1), np.int64)
    shortest_m = np.empty(began.shape)
    for row in range(chromosomes):
        order = orders[row]
        shortest_m[:] = np.inf
        shortest_m[0, 0] = 0.0
        served = 0
        for first in range(count):
            # So many salesmen must have been used for what is served, and leave enough for the rest.
            fewest = -(-served // capacity)  # rounded up
            most = salesmen + (served - whole) // capacity
            served += units[order[first]]
            if fewest > most:
                continue
            load = 0
            string_m = 0.0
            previous = depot
            for end in range(first + 1, count + 1):
                turbine = order[end - 1]
                load += units[turbine]
                if load > capacity:
                    break
                string_m += length_m[turbine, previous]
                previous = turbine
                route_m = string_m + length_m[turbine, depot] if returning else string_m
                for used in range(fewest, most + 1):
                    total_m = shortest_m[first, used] + route_m
                    if total_m < shortest_m[end, used + 1]:
                        shortest_m[end, used + 1] = total_m
                        began[end, used + 1] = first
        totals_m[row] = shortest_m[count, salesmen]
        end = count
        for used in range(salesmen, 0, -1):
            end = starts[row, used - 1] = began[end, used]
    return totals_m, starts
