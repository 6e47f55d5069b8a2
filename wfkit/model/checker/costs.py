"""A layout's lifetime cost, as the checker works it out from the prices."""

import math

import numpy as np

from wfkit.model.base import Floats
from wfkit.model.cable import Cable
from wfkit.model.checker.cables import rated_a, warm_ohm_per_km
from wfkit.model.checker.network import Network
from wfkit.model.extras import LinkPrice, LoadPrice
from wfkit.model.tariff import Economics, Tariff


def lifetime_cost(network: Network) -> float:
    """Of the links, the nodes and the export cables. The network must be whole."""
    tariff = network.tariff
    money = tariff.economics
    routes = network.routes

    # Over priced ground, a link that bends counts for no less than along the better of its two routes.
    costs = _of_links(network)
    is_bent = [link.course is not None for link in network.links]
    if network.trenching and routes.heavy and network.limits.allow_bends and any(is_bent):
        by_route = [_of_links(Network(network.layout, each)) for each in (routes, routes.heavy)]
        costs = np.where(is_bent, np.maximum(costs, np.minimum(*by_route)), costs)
    cost = costs.sum()

    for node, cables in enumerate(network.degree):
        if node in network.turbines:
            cost += money.turbine_connection_cost + money.branch_cost * max(cables - 2, 0)
        elif cables:
            cost += network.site.opening_cost.get(network.site.ids[node], 0) + money.feeder_cost * cables

    for node, (way, (name, circuits), _) in network.layout._built_exports.items():
        cable = way.export.cable_named(name)
        losses = _losses_per_m(tariff, cable, cable.resistance_ohm_per_km, way.export.voltage_kv)
        losses *= (network.collected(node) / circuits) ** 2
        cost += circuits * ((way.export.cost_per_m + cable.cost_per_m) * way.priced_m + losses * way.length_m)
    return cost


def _of_links(network: Network) -> Floats:
    """Per link, its trench, its cable with its losses and its faults, and the sums that are paid for it."""
    tariff = network.tariff
    money = tariff.economics
    faults = tariff.failures
    ids = network.site.ids
    by_load = network.problem._extras(LoadPrice)
    by_link = network.problem._extras(LinkPrice)
    losses = {cable.name: _losses_per_m(tariff, cable, warm_ohm_per_km(tariff, cable)) for cable in tariff.cables}

    priced_m = np.array([link.priced_m for link in network.links])
    costs = network.trenching.costs(priced_m) if network.trenching else money.trench_per_m * priced_m
    for link in network.links:
        per_m = link.cable.cost_per_m * money.cable_price_factor + losses[link.cable.name] * link.load**2
        if by_load and link.load <= link.carried:  # An overloaded cable has no such price.
            units = round(link.load * tariff.units_per_turbine)
            load = units if tariff.units_per_turbine == 1 else units / tariff.units_per_turbine
            per_m += sum(price._price(load, link.cable) for price in by_load)
        cost = per_m * (1 + money.slack) * link.priced_m + per_m * 2 * money.end_allowance_m + money.link_cost
        for price in by_link:
            cost += price._between(ids[link.start], ids[link.end])
        if faults.priced and tariff.turbine:
            hours = min(faults.switching_h, faults.repair_h) if link.in_ring else faults.repair_h
            mwh_per_fault = hours * link.load * tariff.turbine.rated_mw * money.load_factor
            mwh_per_year = faults.faults_per_km_year * link.length_m / 1e3 * mwh_per_fault
            cost += mwh_per_year * money.energy_price_per_mwh * _discounted_years(money)
        costs[link.row] += cost
    return costs


def _losses_per_m(tariff: Tariff, cable: Cable, ohm_per_km: float, voltage_kv: float | None = None) -> float:
    """The worth of what a metre loses over the farm's life with one turbine: at that voltage, or else the array's."""
    if not cable.ampacity_a:
        return 0.0
    money = tariff.economics
    mean_square = money.load_factor**money.loss_exponent if money.loss_factor is None else money.loss_factor
    hours = mean_square * money.hours_per_year * _discounted_years(money)
    active = ohm_per_km * 1e-3 * money.energy_price_per_mwh
    reactive = math.tau * money.frequency_hz * cable.inductance_mh_per_km * 1e-6 * money.reactive_price_per_mvarh
    return 3e-6 * abs(rated_a(tariff, voltage_kv)) ** 2 * hours * (active + reactive)


def _discounted_years(money: Economics) -> float:
    rate = money.discount_rate
    return -math.expm1(-money.years * math.log1p(rate)) / rate if rate else money.years
