"""The cable layout problem as a Pyomo model (Cerveira 2021, Eqs. 15-23), with the further rules in plain form."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from wfkit.model import InputError, Problem
from wfkit.model.checker.geometry import Courses
from wfkit.model.network import Pair

MAX_VARIABLES = 2_000_000
MAX_LINKS_FOR_CROSSING_ROWS = 1_000
Index = tuple[int, ...]  # of x: three numbers for a tree or a string, and five for a ring


def build_model(problem: Problem) -> pyo.ConcreteModel:
    """The whole problem as an integer program. With crossings allowed and no further rule, it is the printed one.

    Nodes are the site's indices. `x[i, j, t]` is 1 if a cable from i, the substation side, to j carries a load of t,
    `used[i, j]` is its sum over t, and `w[i]` is 1 if substation i is in use. `_ring_states` tells how rings differ.
    """
    with PauseGC():  # Scanning the many small objects for cycles would take a third of the time.
        return _build(problem)


def _build(problem: Problem) -> pyo.ConcreteModel:
    n, nodes = problem.site.n_turbines, len(problem.site.ids)
    _refuse_beyond_limit(n * (nodes - 1), "possible links")
    limits, money = problem.limits, problem.tariff.economics
    if limits.max_voltage_pu:
        raise InputError("limits.max_voltage_pu is not linear, so the Pyomo model cannot hold it. Use wfkit.solve.")
    arcs, has_rings = _usable_arcs(problem), _has_rings(problem)
    trees = _tree_states(problem, arcs) if limits.topology != "ring" else ()
    peaks: dict[Index, int] = {}
    for key, peak in chain(trees, _ring_states(problem, arcs) if has_rings else ()):
        peaks[key] = peak
        _refuse_beyond_limit(len(peaks), "variables")

    model = pyo.ConcreteModel()
    model.N = pyo.RangeSet(0, n - 1)
    model.S = pyo.RangeSet(n, nodes - 1)
    model.x = pyo.Var(_indices(peaks), domain=pyo.Binary)  # Eq. 20
    model.w = pyo.Var(model.S, domain=pyo.Binary)  # Eq. 21
    on_arc = defaultdict(list)
    for key in peaks:
        on_arc[key[:2]].append(model.x[key])
    model.A = pyo.Set(initialize=list(on_arc), dimen=2)
    model.used = pyo.Expression(model.A, rule=lambda _, i, j: sum(on_arc[i, j]))

    model.cost = pyo.Objective(  # Eq. 15
        expr=_link_costs(model, problem, peaks)
        + sum(float(problem.least_opening_cost[i - n]) * model.w[i] for i in model.S)
        + (_add_exports(model, problem) if problem.ties_exports else 0)
        + (money.branch_cost * _add_branches(model) if money.branch_cost and limits.topology == "branched" else 0)
    )
    _require(model, "one_way_in", (_count(model, product(range(nodes), [j])) == 1 for j in model.N))  # Eq. 18
    if has_rings:
        _add_ring_flow(model, problem)
    if limits.topology != "ring":
        _add_tree_flow(model, problem)
    _add_limits(model, problem)
    if limits.min_feeder_turbines:
        _add_least_load(model, limits.min_feeder_turbines)
    if problem.site.max_turbines or (has_rings and len(model.S) > 1):
        _add_homes(model, problem)

    model.no_crossing = pyo.ConstraintList()
    if not problem.limits.allow_crossings and problem.routes.has_geometry:
        links = {(min(arc), max(arc)) for arc in model.A}
        if len(links) > MAX_LINKS_FOR_CROSSING_ROWS:
            raise InputError(
                f"The crossing rule is written out for up to {MAX_LINKS_FOR_CROSSING_ROWS:,} links, and this problem "
                f"has {len(links):,}. Set max_link_m, allow crossings, or call solve_model, which adds rows as needed."
            )
        forbid_crossings(model, problem, links, set())
    return model


def forbid_crossings(model: pyo.ConcreteModel, problem: Problem, new: set[Pair], known: set[Pair]) -> None:
    """Let at most one be laid of any two links that cross. Those among the `known` ones have their rows already."""
    links = sorted(new | known)
    if len(links) < 2:
        return
    for pair in Courses(problem.routes, np.array(links)).crossings():
        if known.issuperset(links[row] for row in pair):
            continue
        one, other = (_both_ways([links[row]]) for row in pair)
        # A ring of one turbine lays its link in both directions, so there each direction needs its own row.
        for arcs in product(one, other) if _has_rings(problem) else [one + other]:
            model.no_crossing.add(_count(model, arcs) <= 1)


def _has_rings(problem: Problem) -> bool:
    return problem.limits.topology in ("ring", "mixed")


def _indices(keys: Iterable[Index]) -> pyo.Set:
    return pyo.Set(initialize=list(keys), dimen=None)


def _link_costs(model: pyo.ConcreteModel, problem: Problem, peaks: dict[Index, int]) -> Any:
    """Where the types of cable are limited, `laid[k, …]` shares each x out among them, and `bought[k]` allows one."""
    tariff, routes, most = problem.tariff, problem.routes, problem.limits.max_cable_types
    best = cache(lambda load, peak: int(tariff.best_cable(load, peak)))
    rates = cache(lambda cable, load, in_ring: tariff.link_rates(cable, load, in_ring).tolist())

    def cost(cable: int, key: Index) -> float:
        i, j, t = key[:3]
        per_priced_m, per_route_m, per_link = rates(cable, abs(t), len(key) > 3)
        bay = tariff.economics.feeder_cost * (max(i, j) >= problem.site.n_turbines)
        return float(routes.priced_m[j, i] * per_priced_m + routes.length_m[j, i] * per_route_m + per_link + bay)

    if not most:
        return sum(cost(best(abs(key[2]), peak), key) * model.x[key] for key, peak in peaks.items())
    fits = {key: np.flatnonzero(tariff.capacities >= peak).tolist() for key, peak in peaks.items()}
    _refuse_beyond_limit(sum(map(len, fits.values())), "variables")
    model.laid = pyo.Var(_indices((k, *key) for key in fits for k in fits[key]), domain=pyo.NonNegativeReals)
    model.bought = pyo.Var(range(len(tariff.cables)), domain=pyo.Binary)
    ending_at = defaultdict(list)
    for (k, i, j, *_), laid in model.laid.items():
        ending_at[k, j if j in model.N else -1 - i].append(laid)
    _require(model, "one_type", (sum(model.laid[k, *key] for k in fits[key]) == model.x[key] for key in fits))
    _require(model, "type_bought", (sum(laid) <= model.bought[k] for (k, _), laid in ending_at.items()))
    _require(model, "types", [sum(model.bought.values()) <= most])
    return sum(cost(index[0], index[1:]) * laid for index, laid in model.laid.items())


def _add_exports(model: pyo.ConcreteModel, problem: Problem) -> Any:
    """`collects[s, t]` is 1 if substation s collects a load of t. Returns what that adds to its least export cost."""
    n = problem.site.n_turbines
    loads = _possible_loads(problem, int(problem.units.sum()))[1:]
    _refuse_beyond_limit(len(loads) * len(model.S), "variables")
    model.collects = pyo.Var(model.S, loads, domain=pyo.Binary)
    arriving = defaultdict(list)
    for (i, _, *state), x in model.x.items():
        arriving[i].append(state[-1] * x)  # a tree's load, or all that lies ahead on a ring
    _require(model, "one_load", (sum(model.collects[s, t] for t in loads) <= model.w[s] for s in model.S))
    _require(model, "export", (sum(t * model.collects[s, t] for t in loads) == sum(arriving[s]) for s in model.S))
    added = {t: (problem.export_cost_at(t) - problem.export_cost_at(loads[0])).tolist() for t in loads}
    return sum(added[t][s - n] * collects for (s, t), collects in model.collects.items())


def _add_least_load(model: pyo.ConcreteModel, least: int) -> None:
    """`served[i, j]` counts the turbines from j on, whatever their ratings."""
    arcs = [(i, j) for i, j in model.A if j in model.N]
    model.served = pyo.Var(arcs, domain=pyo.NonNegativeReals)
    balance = defaultdict(list)
    for i, j in arcs:
        balance[j].append(model.served[i, j])
        balance[i].append(-model.served[i, j])
    _require(model, "counted", (sum(balance[j]) == 1 for j in model.N))
    _require(model, "served_if_laid", (model.served[arc] <= len(model.N) * model.used[arc] for arc in arcs))
    _require(model, "least_load", (model.served[i, j] >= least * model.used[i, j] for i, j in arcs if i in model.S))


def _refuse_beyond_limit(count: int, what: str) -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"The Pyomo model would have more than {MAX_VARIABLES:,} {what}. Use wfkit.solve.")


def _usable_arcs(problem: Problem) -> list[Pair]:
    """A, less the links that break a rule on their own. Only a ring has arcs that end at a substation."""
    routes, limits, n = problem.routes, problem.limits, problem.site.n_turbines
    usable = np.isfinite(routes.priced_m) & np.isfinite(routes.length_m)
    usable &= routes.length_m <= (limits.max_link_m or np.inf)
    np.fill_diagonal(usable, False)
    barred = list(problem.forbidden_links)
    links = np.argwhere(np.triu(usable | usable.T)[:n])
    if routes.has_geometry and len(links):
        courses = Courses(routes, links)
        barred += [links[row] for row, _, _ in courses.too_near(limits.clearance_m)]
        if routes.area is not None:
            barred += [links[row] for row, _ in courses.outside()]
    for i, j in barred:
        usable[i, j] = usable[j, i] = False
    arcs = [(i, j) for j, i in np.argwhere(usable[:n]).tolist()]
    return arcs + [(j, i) for i, j in arcs if i >= n and _has_rings(problem)]


def _possible_loads(problem: Problem, capacity: int) -> list[int]:
    """The loads up to `capacity` that some turbines make together, from 0."""
    loads = {0}
    for units in problem.units.tolist():
        loads |= {load + units for load in loads if load + units <= capacity}
    return sorted(loads)


def _units_per_node(problem: Problem) -> list[int]:
    return problem.units.tolist() + [0] * problem.site.n_substations


def _tree_states(problem: Problem, arcs: list[Pair]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each index of x, with the load that its cable is sized for."""
    units, loads, capacity = (
        _units_per_node(problem),
        _possible_loads(problem, problem.tariff.capacity),
        problem.tariff.capacity,
    )
    for (i, j), t in product(arcs, loads):
        if 0 < units[j] <= t <= capacity - units[i]:  # Eq. 10
            yield (i, j, t), t


def _ring_states(problem: Problem, arcs: list[Pair]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each index of x, with the load that its cable is sized for.

    A ring is walked once round. On the step `x[i, j, t, behind, ahead]`, the turbines passed make `behind` and those to
    come make `ahead`; a fault sends either along this cable. In normal running it carries t against the walk, which is
    0 on the open link and negative beyond it. The walk starts on the more heavily loaded side.
    """
    n, units, loads = (
        problem.site.n_turbines,
        _units_per_node(problem),
        _possible_loads(problem, problem.tariff.capacity),
    )
    possible = set(loads)
    for behind, ahead in product(loads, loads):
        if behind + ahead not in possible:
            continue
        first_sides = [load for load in loads if behind + ahead <= 2 * load <= 2 * (behind + ahead)]
        for i, j in arcs:
            if (behind >= units[i] if i < n else behind == 0) and (ahead >= units[j] if j < n else ahead == 0):
                for t in (first_side - behind for first_side in first_sides):
                    if t == 0 or abs(t) >= units[j if t > 0 else i]:
                        yield (i, j, t, behind, ahead), max(behind, ahead)


def _add_branches(model: pyo.ConcreteModel) -> Any:
    """`branches[j]` counts the cables at turbine j beyond the second. Returns their sum."""
    model.branches = pyo.Var(model.N, domain=pyo.NonNegativeReals)
    _require(model, "branching", (_count(model, product([j], model.N)) - 1 <= model.branches[j] for j in model.N))
    return sum(model.branches.values())


def _add_tree_flow(model: pyo.ConcreteModel, problem: Problem) -> None:
    units = problem.units.tolist()
    into, out_of = defaultdict(list), defaultdict(list)
    for (i, j, t), x in (item for item in model.x.items() if len(item[0]) == 3):
        out_of[i].append((t, x))
        into[j].append((t, x))

    def load(links: list[tuple[int, Any]]) -> Any:
        return sum(t * x for t, x in links)

    def cables(links: list[tuple[int, Any]]) -> Any:
        return sum(x for _, x in links)

    is_mixed = problem.limits.topology == "mixed"
    on_tree = [cables(into[j]) if is_mixed else 1 for j in model.N]  # and not in a ring
    if not is_mixed:
        _require(model, "all_connected", [sum(load(out_of[i]) for i in model.S) == sum(units)])  # Eq. 16
    _require(model, "flow", (load(into[j]) - load(out_of[j]) == units[j] * on_tree[j] for j in model.N))  # Eq. 19
    if problem.limits.topology != "branched":
        _require(model, "one_way_out", (cables(out_of[i]) <= on_tree[i] for i in model.N))


def _add_ring_flow(model: pyo.ConcreteModel, problem: Problem) -> None:
    """A walk that reaches a turbine goes on, with that turbine's load moved from ahead to behind."""
    units = problem.units.tolist()
    balance = defaultdict(list)
    for (i, j, t, behind, ahead), x in (item for item in model.x.items() if len(item[0]) > 3):
        if j in model.N:
            balance[j, t - units[j], behind + units[j], ahead - units[j]].append(x)
        if i in model.N:
            balance[i, t, behind, ahead].append(-x)
    _require(
        model,
        "flow" if problem.limits.topology == "ring" else "ring_flow",
        (sum(terms) == 0 for terms in balance.values()),
    )


def _add_limits(model: pyo.ConcreteModel, problem: Problem) -> None:
    site, limits, n = problem.site, problem.limits, problem.site.n_turbines
    most_feeders = np.minimum(problem.max_feeders, 2 * n if _has_rings(problem) else n).tolist()
    feeders = {i: _count(model, _both_ways(product([i], model.N))) for i in model.S}
    _require(model, "feeders", (feeders[i] <= most_feeders[i - n] * model.w[i] for i in model.S))  # Eq. 17

    rows = []
    for walkway in limits.walkways:
        beyond = {site.index(turbine) for turbine in walkway.turbines}
        rows.append(_count(model, ((i, j) for i, j in model.A if (i in beyond) != (j in beyond))) <= walkway.max_cables)
    _require(model, "walkways", rows)  # Eq. 22

    if limits.max_total_feeders:
        _require(model, "total_feeders", [sum(feeders.values()) <= limits.max_total_feeders])
    if most_cables := limits.max_cables_per_turbine:
        onward = (_count(model, product([j], range(len(site.ids)))) for j in model.N)
        _require(model, "cables_per_turbine", (1 + cables <= most_cables for cables in onward))
    if limits.max_substations:
        _require(model, "substations", [sum(model.w.values()) <= limits.max_substations])  # Eq. 23
    _require(model, "fixed", (_count(model, _both_ways([link])) >= 1 for link in sorted(problem.fixed_links)))


def _add_homes(model: pyo.ConcreteModel, problem: Problem) -> None:
    """`home[j, s]` is 1 if turbine j belongs to substation s. Both ends of a cable belong to the same one."""
    model.home = pyo.Var(model.N, model.S, domain=pyo.Binary)

    def home(node: int, s: int) -> Any:
        return model.home[node, s] if node in model.N else int(node == s)

    _require(model, "one_home", (sum(home(j, s) for s in model.S) == 1 for j in model.N))
    _require(model, "same_home", (home(i, s) - home(j, s) + model.used[i, j] <= 1 for i, j in model.A for s in model.S))
    most = {problem.site.index(name): turbines for name, turbines in problem.site.max_turbines.items()}
    _require(model, "turbines", (sum(home(j, s) for j in model.N) <= most[s] for s in most))


def _both_ways(links: Iterable[Pair]) -> list[Pair]:
    return [arc for i, j in links for arc in ((i, j), (j, i))]


def _count(model: pyo.ConcreteModel, arcs: Iterable[Pair]) -> Any:
    """The number of cables laid on `arcs`."""
    return sum(model.used[arc] for arc in arcs if arc in model.A)


def _require(model: pyo.ConcreteModel, name: str, rows: Iterable[Any]) -> None:
    """Add named constraints. A row without variables arrives as True or False, which not every solver takes."""
    model.add_component(name, constraints := pyo.ConstraintList())
    for row in rows:
        if row is not True:
            constraints.add(model.w[model.S.first()] <= -1 if row is False else row)
