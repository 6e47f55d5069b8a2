"""The cable layout problem as a Pyomo model, to be read, extended and given to other solvers.

The core is Eqs. 15-23 of Cerveira et al. (2021), whose symbols it keeps: N are the turbines, S the substations and A
the arcs; an arc (i, j) leads away from the substation; and t is a load. Each further rule is written in its plainest
form, not its tightest. `formulation_indices` says which variables exist.

One cable reaches each turbine, and carries that turbine's load more than the cables that go on from it. Loads so fall
along every path, which rules out loops: each turbine is joined to a substation.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from wfkit.model import InputError, Problem, Tariff
from wfkit.model.checker.geometry import Courses
from wfkit.model.network import Pair
from wfkit.routing.priced_ground import has_corridors, routed, trench_costs
from wfkit.solvers.formulation_indices import (
    Index,
    has_rings,
    is_in_ring,
    peak_loads,
    possible_loads,
    refuse_if_too_many,
)

MAX_LINKS_FOR_CROSSING_ROWS = 1_000  # Their number grows as the square of this.

Expression = Any  # of Pyomo's variables, or a plain number


def build_model(problem: Problem) -> pyo.ConcreteModel:
    """The whole problem as an integer program. With crossings allowed and no further rule, it is the printed one.

    Args:
        problem: the site, routes, tariff and limits.

    Returns:
        A model whose objective `cost` is in the tariff's currency. Nodes are the site's indices, and loads are in the
        tariff's units. `x[i, j, t]` is 1 if a cable from i, the substation side, to j carries a load of t. In a ring,
        two more indices hold the loads on each side of the link. `used[i, j]` is the sum of an arc's `x`, and `w[i]`
        is 1 if substation i is in use. The manual's page on models lists the constraints by name. It has no rows for
        a `FeederRule`, nor against crossings among over 1,000 possible links. `solve_model` adds those as needed.

    Raises:
        InputError: if the problem has a voltage limit, roads or shared trenches, or the model would be too large.
    """
    limits = problem.limits
    n_turbines = problem.site.n_turbines
    n_nodes = len(problem.site.ids)
    refuse_if_too_many(n_turbines * (n_nodes - 1), "possible links")
    if limits.max_voltage_pu:
        raise InputError("limits.max_voltage_pu is not linear, so the Pyomo model cannot hold it. Use wfkit.solve.")
    if has_corridors(problem):
        raise InputError(
            "With roads or shared trenches a link has many ways, which the Pyomo model lacks. Use wfkit.solve."
        )
    problem = routed(problem)

    with PauseGC():  # Scanning the many small objects for cycles would take a third of the time.
        peaks = peak_loads(problem)
        model = pyo.ConcreteModel()
        model.N = pyo.RangeSet(0, n_turbines - 1)
        model.S = pyo.RangeSet(n_turbines, n_nodes - 1)
        model.x = pyo.Var(_index_set(peaks), domain=pyo.Binary)  # Eq. 20
        model.w = pyo.Var(model.S, domain=pyo.Binary)  # Eq. 21
        on_arc = defaultdict(list)
        for index, x in model.x.items():
            on_arc[index[:2]].append(x)
        model.A = pyo.Set(initialize=list(on_arc), dimen=2)
        model.used = pyo.Expression(model.A, rule=lambda _, i, j: sum(on_arc[i, j]))

        _add_cost(model, problem, peaks)
        _require(model, "one_way_in", (_count(model, product(range(n_nodes), [j])) == 1 for j in model.N))  # Eq. 18
        if has_rings(problem):
            _add_ring_flow(model, problem)
        if limits.topology != "ring":
            _add_tree_flow(model, problem)
        _add_limits(model, problem)
        _add_feeder_limits(model, problem)
        if problem.site.max_turbines or (has_rings(problem) and len(model.S) > 1):
            _add_homes(model, problem)
        _add_no_crossing(model, problem)
        model._problem = problem
        model._as_built = expressions(model)
    return model


def expressions(model: pyo.ConcreteModel) -> list[Expression]:
    """Those of a model's objective and of all its rows. An edit replaces one with another object."""
    kinds = (pyo.Objective, pyo.Constraint, pyo.Expression)
    return [part.expr for part in model.component_data_objects(kinds, active=True)]


def forbid_crossings(rows: pyo.ConstraintList, problem: Problem, new: set[Pair], known: set[Pair]) -> None:
    """Add rows that let at most one be laid of any two links that cross.

    Args:
        rows: a list in a model from `build_model`, to which they are added.
        problem: whose routes tell which links cross.
        new: the links to look at, each as (lower node, higher node).
        known: more such links, whose crossings with one another have their rows already.
    """
    links = sorted(new | known)
    if len(links) < 2:
        return
    for one, other in Courses(problem.routes, np.array(links)).crossings():
        if links[one] in known and links[other] in known:
            continue
        one_arcs = _both_ways([links[one]])
        other_arcs = _both_ways([links[other]])
        # A ring of one turbine lays its link in both directions, so there each direction needs its own row.
        exclusive_sets = product(one_arcs, other_arcs) if has_rings(problem) else [one_arcs + other_arcs]
        for arcs in exclusive_sets:
            rows.add(_count(rows.model(), arcs) <= 1)


def _add_cost(model: pyo.ConcreteModel, problem: Problem, peaks: dict[Index, int]) -> None:
    """The objective (Eq. 15), with the variables and rows that its further prices need."""
    cost = _link_costs(model, problem, peaks) + problem.tariff.economics.turbine_connection_cost * len(model.N)
    cost += sum(price * model.w[s] for s, price in zip(model.S, problem.least_opening_cost.tolist(), strict=True))
    for sums in problem._link_prices(np.array(list(model.A))).values():
        cost += sum(price * model.used[arc] for arc, price in zip(model.A, sums.tolist(), strict=True))
    if problem.ground:
        dearer = trench_costs(problem, problem.routes)
        dearer -= problem.tariff.economics.trench_per_m * np.nan_to_num(problem.routes.priced_m, posinf=0)
        cost += sum(float(dearer[arc]) * model.used[arc] for arc in model.A)
    if problem.ties_exports:
        cost += _export_surcharge(model, problem)
    branch_cost = problem.tariff.economics.branch_cost
    if branch_cost and problem.limits.topology == "branched":
        cost += branch_cost * _branches(model)
    model.cost = pyo.Objective(expr=cost)


def _link_costs(model: pyo.ConcreteModel, problem: Problem, peaks: dict[Index, int]) -> Expression:
    """The cost of the cables and their bays. Each x has the best cable for its loads, unless types are limited."""
    tariff = problem.tariff
    routes = problem.routes
    best_cable = cache(tariff.best_cable)
    rates = cache(lambda cable, load, in_ring: tariff.link_rates(cable, load, in_ring).tolist())

    def price(cable: int, index: Index) -> float:
        i, j, t = index[:3]
        per_priced_m, per_route_m, per_link = rates(cable, abs(t), is_in_ring(index))
        bay = tariff.economics.feeder_cost if max(i, j) >= problem.site.n_turbines else 0
        return float(routes.priced_m[j, i] * per_priced_m + routes.length_m[j, i] * per_route_m + per_link + bay)

    if problem.limits.max_cable_types:
        _add_cable_types(model, tariff, problem.limits.max_cable_types, peaks)
        return sum(price(index[0], index[1:]) * laid for index, laid in model.laid.items())
    return sum(price(int(best_cable(abs(index[2]), peak)), index) * model.x[index] for index, peak in peaks.items())


def _add_cable_types(model: pyo.ConcreteModel, tariff: Tariff, max_types: int, peaks: dict[Index, int]) -> None:
    """`laid[k, …]` shares each x out among the cables k that can carry it, and `bought[k]` allows a type."""
    fitting = {index: np.flatnonzero(tariff.capacities >= peak).tolist() for index, peak in peaks.items()}
    refuse_if_too_many(sum(map(len, fitting.values())))
    model.laid = pyo.Var(
        _index_set((k, *index) for index in peaks for k in fitting[index]), domain=pyo.NonNegativeReals
    )
    model.bought = pyo.Var(range(len(tariff.cables)), domain=pyo.Binary)

    # One cable reaches a turbine, and at most one returns from it. So each of those groups needs only one row.
    groups = defaultdict(list)
    for (k, i, j, *_), laid in model.laid.items():
        groups[k, ("reaches", j) if j in model.N else ("returns", i)].append(laid)

    shared_out = (sum(model.laid[k, *index] for k in fitting[index]) == model.x[index] for index in peaks)
    _require(model, "one_type", shared_out)
    _require(model, "type_bought", (sum(group) <= model.bought[k] for (k, _), group in groups.items()))
    _require(model, "types", [sum(model.bought.values()) <= max_types])


def _export_surcharge(model: pyo.ConcreteModel, problem: Problem) -> Expression:
    """What the export cables cost beyond their least. `collects[s, t]` is 1 if substation s collects a load of t."""
    loads = possible_loads(problem, int(problem.units.sum()))[1:]
    refuse_if_too_many(len(loads) * len(model.S))
    model.collects = pyo.Var(model.S, loads, domain=pyo.Binary)
    arriving = defaultdict(list)
    for (i, *_, load), x in model.x.items():  # The last index is a tree's load, or all that lies ahead on a ring.
        arriving[i].append(load * x)
    _require(model, "one_load", (sum(model.collects[s, t] for t in loads) <= model.w[s] for s in model.S))
    _require(model, "export", (sum(t * model.collects[s, t] for t in loads) == sum(arriving[s]) for s in model.S))

    least = problem.export_cost_at(loads[0])
    surcharges = {t: (problem.export_cost_at(t) - least).tolist() for t in loads}  # by load, then by substation
    return sum(surcharges[t][s - len(model.N)] * collects for (s, t), collects in model.collects.items())


def _branches(model: pyo.ConcreteModel) -> Expression:
    """The number of branches. `branches[j]` counts the cables at turbine j beyond the second."""
    model.branches = pyo.Var(model.N, domain=pyo.NonNegativeReals)
    _require(model, "branching", (_count(model, product([j], model.N)) - 1 <= model.branches[j] for j in model.N))
    return sum(model.branches.values())


def _add_tree_flow(model: pyo.ConcreteModel, problem: Problem) -> None:
    """The balance of load in trees and strings."""
    topology = problem.limits.topology
    units = problem.units.tolist()

    # By node, the cables that reach it or go on from it, each with its load.
    into = defaultdict(list)
    out_of = defaultdict(list)
    for index, x in model.x.items():
        if not is_in_ring(index):
            i, j, t = index
            out_of[i].append((t, x))
            into[j].append((t, x))

    def load(cables: list[tuple[int, Expression]]) -> Expression:
        return sum(t * x for t, x in cables)

    def number(cables: list[tuple[int, Expression]]) -> Expression:
        return sum(x for _, x in cables)

    # Among mixed feeders, these rows must leave the turbines of rings alone.
    on_tree = [number(into[j]) if topology == "mixed" else 1 for j in model.N]
    if topology != "mixed":
        _require(model, "all_connected", [sum(load(out_of[s]) for s in model.S) == sum(units)])  # Eq. 16
    _require(model, "flow", (load(into[j]) - load(out_of[j]) == units[j] * on_tree[j] for j in model.N))  # Eq. 19
    if topology != "branched":
        _require(model, "one_way_out", (number(out_of[j]) <= on_tree[j] for j in model.N))


def _add_ring_flow(model: pyo.ConcreteModel, problem: Problem) -> None:
    """A walk that reaches a turbine goes on, with that turbine's load moved from ahead to behind."""
    units = problem.units.tolist()
    balance = defaultdict(list)  # by turbine, and the loads of the step that leaves it
    for index, x in model.x.items():
        if not is_in_ring(index):
            continue
        i, j, t, behind, ahead = index
        if j in model.N:
            balance[j, t - units[j], behind + units[j], ahead - units[j]].append(x)
        if i in model.N:
            balance[i, t, behind, ahead].append(-x)
    name = "flow" if problem.limits.topology == "ring" else "ring_flow"
    _require(model, name, (sum(terms) == 0 for terms in balance.values()))


def _add_limits(model: pyo.ConcreteModel, problem: Problem) -> None:
    """The rules that only count cables or substations."""
    site = problem.site
    limits = problem.limits

    # Without a limit of its own, a substation in use may have a feeder for each turbine, or two for a ring.
    possible_feeders = 2 * site.n_turbines if has_rings(problem) else site.n_turbines
    max_feeders = np.minimum(problem.max_feeders, possible_feeders).tolist()
    feeders = {s: _count(model, _both_ways(product([s], model.N))) for s in model.S}
    _require(model, "feeders", (feeders[s] <= max_feeders[s - site.n_turbines] * model.w[s] for s in model.S))  # Eq. 17

    walkway_rows = []
    for walkway in limits.walkways:
        beyond = set(map(site.index, walkway.turbines))
        across = [(i, j) for i, j in model.A if (i in beyond) != (j in beyond)]
        walkway_rows.append(_count(model, across) <= walkway.max_cables)
    _require(model, "walkways", walkway_rows)  # Eq. 22

    if limits.max_total_feeders:
        _require(model, "total_feeders", [sum(feeders.values()) <= limits.max_total_feeders])
    if limits.max_cables_per_turbine:
        onward = (_count(model, product([j], range(len(site.ids)))) for j in model.N)
        _require(model, "cables_per_turbine", (1 + cables <= limits.max_cables_per_turbine for cables in onward))
    if limits.max_substations:
        _require(model, "substations", [sum(model.w.values()) <= limits.max_substations])  # Eq. 23
    if limits.min_substations:
        _require(model, "in_use", (feeders[s] >= model.w[s] for s in model.S))
        _require(model, "least_substations", [sum(model.w.values()) >= limits.min_substations])
    _require(model, "fixed", (_count(model, _both_ways([link])) >= 1 for link in sorted(problem.fixed_links)))


def _add_feeder_limits(model: pyo.ConcreteModel, problem: Problem) -> None:
    """The limits on what a whole feeder adds up to: its turbines, its length, and those that must be apart."""
    limits = problem.limits
    if fewest := limits.min_feeder_turbines:
        served = _add_feeder_sum(model, "served", lambda _, j: j in model.N, len(model.N))
        _require(model, "least_load", (served[i, j] >= fewest * model.used[i, j] for i, j in served if i in model.S))
    if limits.max_feeder_length_m:  # It is counted in shares of the limit, which suits a solver's tolerances.
        shares = problem.routes.length_m / limits.max_feeder_length_m
        _add_feeder_sum(model, "length", lambda i, j: shares[j, i], 1)
    for number, turbines in enumerate(limits.apart):
        nodes = set(map(problem.site.index, turbines))
        _add_feeder_sum(model, f"apart_{number}", lambda _, j: j in nodes, 1)  # noqa: B023


def _add_feeder_sum(model: pyo.ConcreteModel, name: str, amount: Callable[[int, int], float], most: int) -> pyo.Var:
    """A variable for each arc, of at most `most`, that sums `amount` over that arc and all that are laid beyond it."""
    total = pyo.Var(model.A, domain=pyo.NonNegativeReals)
    model.add_component(name, total)
    balance = defaultdict(list)
    for i, j in model.A:
        own = float(amount(i, j)) * model.used[i, j]
        balance[j].append(total[i, j] - own)
        balance[i].append(-total[i, j] if j in model.N else -own)  # Nothing lies beyond a ring's return.
    _require(model, f"{name}_adds_up", (sum(balance[j]) == 0 for j in model.N))
    _require(model, f"{name}_if_laid", (total[arc] <= most * model.used[arc] for arc in model.A))
    return total


def _add_homes(model: pyo.ConcreteModel, problem: Problem) -> None:
    """`home[j, s]` is 1 if turbine j belongs to substation s.

    Both ends of a cable belong to the same one. That makes a ring return to where it began, and lets each substation's
    turbines be counted.
    """
    site = problem.site
    model.home = pyo.Var(model.N, model.S, domain=pyo.Binary)

    def home(node: int, s: int) -> Expression:
        return model.home[node, s] if node in model.N else int(node == s)

    _require(model, "one_home", (sum(home(j, s) for s in model.S) == 1 for j in model.N))
    _require(model, "same_home", (home(i, s) - home(j, s) + model.used[i, j] <= 1 for i, j in model.A for s in model.S))
    limits = {site.index(name): turbines for name, turbines in site.max_turbines.items()}
    _require(model, "turbines", (sum(home(j, s) for j in model.N) <= limit for s, limit in limits.items()))


def _add_no_crossing(model: pyo.ConcreteModel, problem: Problem) -> None:
    """The list is empty where crossings are allowed, or where its rows would be too many."""
    model.no_crossing = pyo.ConstraintList()
    if problem.limits.allow_crossings or not problem.routes.has_geometry:
        return
    links = {(min(arc), max(arc)) for arc in model.A}
    if len(links) > MAX_LINKS_FOR_CROSSING_ROWS:
        logging.getLogger("wfkit").warning(
            f"With {len(links):,} possible links, the model has no rows against crossings. Solve it with solve_model, "
            "which adds them as needed."
        )
    else:
        forbid_crossings(model.no_crossing, problem, links, set())


def _index_set(indices: Iterable[Index]) -> pyo.Set:
    """A set whose members may differ in length, as those of strings and rings do."""
    return pyo.Set(initialize=list(indices), dimen=None)


def _both_ways(links: Iterable[Pair]) -> list[Pair]:
    return [arc for i, j in links for arc in ((i, j), (j, i))]


def _count(model: pyo.ConcreteModel, arcs: Iterable[Pair]) -> Expression:
    """The number of cables laid on `arcs`."""
    return sum(model.used[arc] for arc in arcs if arc in model.A)


def _require(model: pyo.ConcreteModel, name: str, rows: Iterable[Expression]) -> None:
    """Add constraints under a name.

    A row without variables arrives as True or False, which not every solver takes. A true one is left out, and a false
    one is replaced by a row that cannot be met.
    """
    constraints = pyo.ConstraintList()
    model.add_component(name, constraints)
    for row in rows:
        if row is False:
            constraints.add(model.w[model.S.first()] <= -1)
        elif row is not True:
            constraints.add(row)
