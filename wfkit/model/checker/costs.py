"""A layout's lifetime cost, as the checker works it out from the prices."""

import math

import numpy as np

from wfkit.model.base import Floats, Ints
from wfkit.model.cable import Cable
from wfkit.model.checker.cables import warm_ohm_per_km
from wfkit.model.checker.currents import Network, rated_a
from wfkit.model.checker.trenches import Trenching
from wfkit.model.export import ExportLink
from wfkit.model.extras import LinkPrice, LoadPrice
from wfkit.model.tariff import Economics, Tariff


def of_array(network: Network, cable_indices: Ints) -> float:
    """All but the export cables, with those cables of the tariff on the links."""
    tariff = network.problem.tariff
    money = tariff.economics
    faults = tariff.failures

    per_m = np.zeros(len(network.links))
    for index in np.unique(cable_indices).tolist():
        cable = tariff.cables[index]
        rows = cable_indices == index
        per_m[rows] = cable.cost_per_m * money.cable_price_factor
        if cable.ampacity_a:
            current_a = network.load[rows] * abs(rated_a(tariff))
            per_m[rows] += _losses_per_m(money, cable, warm_ohm_per_km(tariff, cable), current_a)

    for by_load in network.problem._extras(LoadPrice):
        for row, units in enumerate(np.rint(network.load * tariff.units_per_turbine).astype(int).tolist()):
            if units <= tariff.capacities[cable_indices[row]]:  # An overloaded cable has no such price.
                load = units if tariff.units_per_turbine == 1 else units / tariff.units_per_turbine
                per_m[row] += by_load._price(load, tariff.cables[cable_indices[row]])

    outages_per_m = np.zeros(len(network.links))
    if faults.priced and tariff.turbine:
        hours = np.where(network.in_ring, min(faults.switching_h, faults.repair_h), faults.repair_h)
        mwh_per_fault = hours * network.load * tariff.turbine.rated_mw * money.load_factor
        mwh_per_year = faults.faults_per_km_year * 1e-3 * mwh_per_fault
        outages_per_m = mwh_per_year * money.energy_price_per_mwh * _discounted_years(money)

    cost = _along_the_ground(network, per_m * (1 + money.slack), outages_per_m).sum()
    cost += 2 * money.end_allowance_m * per_m.sum() + money.link_cost * len(network.links)
    cost += money.turbine_connection_cost * network.count
    cost += money.feeder_cost * network.degree[network.count :].sum()
    cost += money.branch_cost * np.maximum(network.degree[: network.count] - 2, 0).sum()
    site = network.site
    for by_link in network.problem._extras(LinkPrice):
        cost += sum(by_link._between(site.ids[start], site.ids[end]) for start, end in network.links)
    return float(cost + sum(price for name, price in site.opening_cost.items() if network.degree[site.index(name)]))


def _along_the_ground(network: Network, per_priced_m: Floats, per_m: Floats) -> Floats:
    """Per link, its trench and what it costs at those two prices. A course counts for no less than the better route."""
    problem = network.problem

    def costs(length_m: Floats, priced_m: Floats, trenching: Trenching | None) -> Floats:
        trench = problem.tariff.economics.trench_per_m * priced_m
        if trenching is not None:
            trench = trenching.costs(priced_m)
        return per_priced_m * priced_m + per_m * length_m + trench

    own = costs(network.length_m, network.priced_m, network.trenching)
    is_bent = [course is not None for course in network.courses]
    if not (network.trenching and problem.routes.heavy and problem.limits.allow_bends and any(is_bent)):
        return own
    by_route = []
    for routes in (problem.routes, problem.routes.heavy):
        trenching = Trenching(problem, [routes.path(*link) for link in network.links])
        by_route.append(costs(routes.length_m[*network.ends.T], routes.priced_m[*network.ends.T], trenching))
    return np.where(is_bent, np.maximum(own, np.minimum(*by_route)), own)


def of_export(tariff: Tariff, link: ExportLink, name: str, circuits: int, turbines: float) -> float:
    """One substation's export, built of that many circuits of the named cable, at a load of that many turbines."""
    export = link.export
    if not export.cables:
        return export.cost_per_m * link.priced_m
    cable = export.cable_named(name)
    each = (export.cost_per_m + cable.cost_per_m) * link.priced_m
    if cable.ampacity_a:
        current_a = np.array(turbines / circuits * abs(rated_a(tariff, export.voltage_kv)))
        each += link.length_m * float(_losses_per_m(tariff.economics, cable, cable.resistance_ohm_per_km, current_a))
    return circuits * each


def _losses_per_m(money: Economics, cable: Cable, ohm_per_km: float, current_a: Floats) -> Floats:
    """The worth of what a metre of one circuit loses over the farm's life, given its current at full power."""
    mean_square = money.load_factor**money.loss_exponent if money.loss_factor is None else money.loss_factor
    mwh_per_ohm = 3 * mean_square * current_a**2 * money.hours_per_year * _discounted_years(money) * 1e-6
    active = ohm_per_km * 1e-3 * money.energy_price_per_mwh
    reactive = math.tau * money.frequency_hz * cable.inductance_mh_per_km * 1e-6 * money.reactive_price_per_mvarh
    return mwh_per_ohm * (active + reactive)


def _discounted_years(money: Economics) -> float:
    rate = money.discount_rate
    return -math.expm1(-money.years * math.log1p(rate)) / rate if rate else money.years
