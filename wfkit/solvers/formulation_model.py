"""The cable layout problem as a Pyomo model, to be read, extended and given to other solvers.

The core is Eqs. 15-23 of Cerveira et al. (2021), whose symbols it keeps: N are the turbines, S the substations and A
the arcs; an arc (i, j) leads away from the substation; and t is a load. Each further rule is written in its plainest
form, not its tightest. `formulation_indices` says which variables exist.

One cable reaches each turbine, and carries that turbine's load more than the cables that go on from it. Loads so fall
along every path, which rules out loops: each turbine is joined to a substation.
"""

import logging
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cache
from itertools import chain, islice, permutations, product, starmap
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from wfkit.model import InputError, Problem
from wfkit.model.checker.geometry import Courses
from wfkit.model.network import Pair
from wfkit.routing.priced_ground import has_corridors, routed, trench_costs
from wfkit.solvers.formulation_indices import (
    MAX_VARIABLES,
    Index,
    indices_of_x,
    is_in_ring,
    peak_load,
    refuse_if_too_many,
)
from wfkit.solvers.instance import subset_sums

MAX_LINKS_FOR_CROSSING_ROWS = 1_000  # Their number grows as the square of this.

Model: TypeAlias = pyo.ConcreteModel
Expression = Any  # of Pyomo's variables, or a plain number


def build_model(problem: Problem) -> Model:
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
    site = problem.site
    limits = problem.limits
    refuse_if_too_many(site.n_turbines * (site.n_nodes - 1), "possible links")
    if limits.max_voltage_pu:
        raise InputError("limits.max_voltage_pu is not linear, so the Pyomo model cannot hold it. Use wfkit.solve.")
    if has_corridors(problem):
        raise InputError(
            "With roads or shared trenches a link has many ways, which the Pyomo model lacks. Use wfkit.solve."
        )
    problem = routed(problem)

    with PauseGC():  # Scanning the many small objects for cycles would take a third of the time.
        model = Model()
        model._problem = problem
        model.N = pyo.RangeSet(0, site.n_turbines - 1)
        model.S = pyo.RangeSet(site.n_turbines, site.n_nodes - 1)
        model.x = pyo.Var(_index_set(indices_of_x(problem)), domain=pyo.Binary)  # Eq. 20
        model.w = pyo.Var(model.S, domain=pyo.Binary)  # Eq. 21
        on_arc = _sums((index[:2], x) for index, x in model.x.items())
        model.A = pyo.Set(initialize=list(on_arc), dimen=2)
        model.used = pyo.Expression(model.A, rule=dict(on_arc))

        _add_cost(model, problem)
        _require(model, "one_way_in", (_count(model, range(site.n_nodes), [j]) == 1 for j in model.N))  # Eq. 18
        _add_flow(model, problem)
        _add_limits(model, problem)
        _add_feeder_limits(model, problem)
        if site.max_turbines or (limits.has_rings and site.n_substations > 1):
            _add_homes(model, problem)
        _add_no_crossing(model, problem)
        model._as_built = expressions(model)
    return model


def expressions(model: Model) -> list[Expression]:
    """Those of a model's objective and of all its rows. An edit replaces one with another object."""
    kinds = (pyo.Objective, pyo.Constraint, pyo.Expression)
    return [part.expr for part in model.component_data_objects(kinds, active=True)]


def forbid_crossings(rows: pyo.ConstraintList, new: set[Pair], known: set[Pair]) -> None:
    """Add rows that let at most one be laid of any two links that cross.

    Args:
        rows: a list in a model from `build_model`, to which they are added.
        new: the links to look at, each as (lower node, higher node).
        known: more such links, whose crossings with one another have their rows already.
    """
    model = rows.model()
    links = sorted(new | known)
    for one, other in Courses(model._problem.routes, np.array(links)).crossings():
        crossing = [links[one], links[other]]
        if known.issuperset(crossing):
            continue
        arcs = [[model.used[arc] for arc in permutations(link) if arc in model.A] for link in crossing]
        # A ring of one turbine lays its link in both directions, so there each direction needs its own row.
        for exclusive in product(*arcs) if model._problem.limits.has_rings else [chain(*arcs)]:
            rows.add(sum(exclusive) <= 1)


def _add_cost(model: Model, problem: Problem) -> None:
    """The objective (Eq. 15), with the variables and rows that its further prices need."""
    money = problem.tariff.economics
    cost = _link_costs(model, problem) + money.turbine_connection_cost * len(model.N)
    cost += money.feeder_cost * _joining(model, model.S, model.N)
    cost += _priced(model.w, problem.least_opening_cost)
    for prices in problem._link_prices(np.array(list(model.A))).values():
        cost += _priced(model.used, prices)
    if problem.ground:
        dug = trench_costs(problem, problem.routes)
        cost += _priced(model.used, [dug[arc] - money.trench_per_m * problem.routes.priced_m[arc] for arc in model.A])
    if problem.ties_exports:
        cost += _export_surcharge(model, problem)
    if money.branch_cost and problem.limits.topology == "branched":
        model.branches = pyo.Var(model.N, domain=pyo.NonNegativeReals)  # the cables at a turbine beyond the second
        _require(model, "branching", (_count(model, [j], model.N) - 1 <= model.branches[j] for j in model.N))
        cost += money.branch_cost * sum(model.branches.values())
    model.cost = pyo.Objective(expr=cost)


def _link_costs(model: Model, problem: Problem) -> Expression:
    """The cost of the cables. Each x has the best cable for its loads, unless types are limited."""
    tariff = problem.tariff
    routes = problem.routes
    best_cable = cache(tariff.best_cable)
    rates = cache(tariff.link_rates)

    def price(cable: int, *index: int) -> float:
        i, j, t = index[:3]
        per_priced_m, per_route_m, per_link = rates(cable, abs(t), is_in_ring(index)).tolist()
        return routes.priced_m[j, i] * per_priced_m + routes.length_m[j, i] * per_route_m + per_link

    if most_types := problem.limits.max_cable_types:
        _add_cable_types(model, problem, most_types)
        return _priced(model.laid, starmap(price, model.laid))
    return _priced(model.x, (price(int(best_cable(abs(index[2]), peak_load(index))), *index) for index in model.x))


def _add_cable_types(model: Model, problem: Problem, most_types: int) -> None:
    """`laid[k, …]` shares each x out among the cables k that can carry it, and `bought[k]` allows a type."""
    capacities = problem.tariff.capacities.tolist()
    fitting = (
        (k, *index) for index in model.x for k, capacity in enumerate(capacities) if peak_load(index) <= capacity
    )
    model.laid = laid = pyo.Var(_index_set(fitting), domain=pyo.NonNegativeReals)
    model.bought = pyo.Var(range(len(capacities)), domain=pyo.Binary)
    shares = _sums((index[1:], laid[index]) for index in laid)
    _require(model, "one_type", (shares[index] == x for index, x in model.x.items()))

    # One cable reaches a turbine, and at most one returns from it. So each of those groups needs only one row.
    groups = _sums(((k, j) if j in model.N else (k, i, "returns"), share) for (k, i, j, *_), share in laid.items())
    _require(model, "type_bought", (total <= model.bought[k] for (k, *_), total in groups.items()))
    _require(model, "types", [sum(model.bought.values()) <= most_types])


def _export_surcharge(model: Model, problem: Problem) -> Expression:
    """What the export cables cost beyond their least. `collects[s, t]` is 1 if substation s collects a load of t."""
    loads = subset_sums(problem.units, problem.units.sum())[1:].tolist()
    refuse_if_too_many(len(loads) * len(model.S))
    model.collects = collects = pyo.Var(model.S, loads, domain=pyo.Binary)
    # The last index of x is a tree's load, or all that lies ahead on a ring.
    arriving = _sums((i, load * x) for (i, *_, load), x in model.x.items())
    _require(model, "one_load", (sum(collects[s, :]) <= model.w[s] for s in model.S))
    _require(model, "export", (sum(t * collects[s, t] for t in loads) == arriving[s] for s in model.S))
    costs = np.array(list(map(problem.export_cost_at, loads)))  # by [load, substation]
    return _priced(collects, (costs - costs[0]).T.flat)


def _add_flow(model: Model, problem: Problem) -> None:
    """The balance of load at each turbine.

    In a tree or a string, the cable that reaches it carries its load more than those that go on. In a ring, a walk
    that reaches it goes on, with its load moved from ahead to behind.
    """
    topology = problem.limits.topology
    units = problem.units.tolist()
    on_trees = []
    steps = []  # by turbine, and the loads of the step that leaves it
    for index, x in model.x.items():
        if not is_in_ring(index):
            on_trees.append((*index, x))
            continue
        i, j, t, behind, ahead = index
        if j in model.N:
            own = units[j]
            steps.append(((j, t - own, behind + own, ahead - own), x))
        if i in model.N:
            steps.append(((i, t, behind, ahead), -x))
    if problem.limits.has_rings:
        _require(model, "flow" if topology == "ring" else "ring_flow", (net == 0 for net in _sums(steps).values()))
    if topology == "ring":
        return

    load_in = _sums((j, t * x) for _, j, t, x in on_trees)
    load_out = _sums((i, t * x) for i, _, t, x in on_trees)
    if topology == "mixed":  # These rows must leave the turbines of rings alone.
        on_tree = _sums((j, x) for _, j, _, x in on_trees)
    else:
        on_tree = dict.fromkeys(model.N, 1)
        _require(model, "all_connected", [sum(load_out[s] for s in model.S) == sum(units)])  # Eq. 16
    _require(model, "flow", (load_in[j] - load_out[j] == units[j] * on_tree[j] for j in model.N))  # Eq. 19
    if topology != "branched":
        onward = _sums((i, x) for i, _, _, x in on_trees)
        _require(model, "one_way_out", (onward[j] <= on_tree[j] for j in model.N))


def _add_limits(model: Model, problem: Problem) -> None:
    """The rules that only count cables or substations."""
    site = problem.site
    limits = problem.limits
    nodes = set(range(site.n_nodes))
    in_use = sum(model.w.values())

    # Without a limit of its own, a substation in use may have a feeder for each turbine, or two for a ring.
    most = problem.max_feeders.clip(max=site.n_turbines * (2 if limits.has_rings else 1)).tolist()
    feeders = {s: _joining(model, [s], model.N) for s in model.S}
    _require(model, "feeders", (feeders[s] <= most[s - site.n_turbines] * model.w[s] for s in model.S))  # Eq. 17

    walkway_rows = []
    for walkway in limits.walkways:
        beyond = set(map(site.index, walkway.turbines))
        walkway_rows.append(_joining(model, beyond, nodes - beyond) <= walkway.max_cables)
    _require(model, "walkways", walkway_rows)  # Eq. 22

    if limits.max_total_feeders:
        _require(model, "total_feeders", [sum(feeders.values()) <= limits.max_total_feeders])
    if cables := limits.max_cables_per_turbine:
        _require(model, "cables_per_turbine", (1 + _count(model, [j], nodes) <= cables for j in model.N))
    if limits.max_substations:
        _require(model, "substations", [in_use <= limits.max_substations])  # Eq. 23
    if limits.min_substations:
        _require(model, "in_use", (feeders[s] >= model.w[s] for s in model.S))
        _require(model, "least_substations", [in_use >= limits.min_substations])
    _require(model, "fixed", (_joining(model, [i], [j]) >= 1 for i, j in sorted(problem.fixed_links)))


def _add_feeder_limits(model: Model, problem: Problem) -> None:
    """The limits on what a whole feeder adds up to: its turbines, its length, and those that must be apart."""
    limits = problem.limits
    if fewest := limits.min_feeder_turbines:
        served = _add_feeder_sum(model, "served", [j in model.N for _, j in model.A], len(model.N))
        _require(model, "least_load", (served[i, j] >= fewest * model.used[i, j] for i, j in served if i in model.S))
    if most_m := limits.max_feeder_length_m:  # It is counted in shares of the limit, which suits a solver's tolerances.
        _add_feeder_sum(model, "length", [problem.routes.length_m[j, i] / most_m for i, j in model.A], 1)
    for number, turbines in enumerate(limits.apart):
        _add_feeder_sum(model, f"apart_{number}", [problem.site.ids[j] in turbines for _, j in model.A], 1)


def _add_feeder_sum(model: Model, name: str, amounts: list[float], most: int) -> pyo.Var:
    """A variable for each arc, of at most `most`, that sums the arcs' `amounts` over it and all laid beyond it."""
    total = pyo.Var(model.A, domain=pyo.NonNegativeReals)
    model.add_component(name, total)
    terms = []
    for (i, j), amount in zip(model.A, amounts, strict=True):
        own = float(amount) * model.used[i, j]
        terms += [(j, total[i, j] - own), (i, -total[i, j] if j in model.N else -own)]  # Nothing follows a return.
    balance = _sums(terms)
    _require(model, f"{name}_adds_up", (balance[j] == 0 for j in model.N))
    _require(model, f"{name}_if_laid", (total[arc] <= most * model.used[arc] for arc in model.A))
    return total


def _add_homes(model: Model, problem: Problem) -> None:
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
    _require(model, "turbines", (sum(model.home[:, site.index(s)]) <= most for s, most in site.max_turbines.items()))


def _add_no_crossing(model: Model, problem: Problem) -> None:
    """The list is empty where crossings are allowed, or where its rows would be too many."""
    model.no_crossing = pyo.ConstraintList()
    links = {(min(arc), max(arc)) for arc in model.A}
    if problem.limits.allow_crossings or not (links and problem.routes.has_geometry):
        return
    if len(links) > MAX_LINKS_FOR_CROSSING_ROWS:
        logging.getLogger("wfkit").warning(
            f"With {len(links):,} possible links, the model has no rows against crossings. Solve it with solve_model, "
            "which adds them as needed."
        )
    else:
        forbid_crossings(model.no_crossing, links, set())


def _index_set(indices: Iterable[Index]) -> pyo.Set:
    """A set whose members may differ in length, as those of strings and rings do."""
    members = list(islice(indices, MAX_VARIABLES + 1))
    refuse_if_too_many(len(members))
    return pyo.Set(initialize=members, dimen=None)


def _sums(terms: Iterable[tuple[Hashable, Expression]]) -> dict[Any, Expression]:
    """By key, the sum of the terms that have it. Any other key gives 0."""
    sums: dict[Any, Expression] = defaultdict(int)
    for key, term in terms:
        sums[key] = sums[key] + term  # `+=` would change one of Pyomo's named expressions in place.
    return sums


def _priced(variables: pyo.Var, prices: Iterable[float]) -> Expression:
    """The sum of some variables, each times its price."""
    return sum(float(price) * each for price, each in zip(prices, variables.values(), strict=True))


def _count(model: Model, starts: Iterable[int], ends: Iterable[int]) -> Expression:
    """The number of cables that are laid from some nodes to others."""
    return sum(model.used[arc] for arc in product(starts, ends) if arc in model.A)


def _joining(model: Model, some: Iterable[int], others: Iterable[int]) -> Expression:
    """The same in either direction."""
    return _count(model, some, others) + _count(model, others, some)


def _require(model: Model, name: str, rows: Iterable[Expression]) -> None:
    """Add constraints under a name.

    A row without variables arrives as True or False, which not every solver takes. A true one is left out, and a false
    one is replaced by a row that cannot be met.
    """
    constraints = pyo.ConstraintList()
    model.add_component(name, constraints)
    for row in rows:
        if row is not True:
            constraints.add(model.w[model.S.first()] <= -1 if row is False else row)
