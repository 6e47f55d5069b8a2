"""What a design costs at other prices, and what it costs to have built for one forecast when another comes true.

Once built, a design keeps its nodes, its links with their courses and cables, and its export circuits. Only its price
is worked out anew, by the same code as any layout's.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from wfkit.model import InputError, Layout, Problem
from wfkit.model.base import restated
from wfkit.nested import Fields

# The keys on which no rule and no course depends. Slack and end allowances add cable, and so charging and voltage.
PRICES = tuple(
    """economics.cable_price_factor economics.trench_per_m economics.link_cost economics.feeder_cost
    economics.branch_cost economics.turbine_connection_cost economics.energy_price_per_mwh
    economics.reactive_price_per_mvarh economics.load_factor economics.loss_factor economics.loss_exponent
    economics.years economics.discount_rate economics.hours_per_year failures.faults_per_km_year failures.repair_h
    failures.switching_h siting.export.cost_per_m siting.turbine_cost ground.road_trench_per_m
    trenches.extra_circuit_share""".split()  # noqa: SIM905
)


def at_prices(layout: Layout, prices: Mapping[str, Any], **parts: Any) -> Layout:
    """A built design at other prices.

    Args:
        layout: one that has links.
        prices: values by dotted key, among `PRICES`.
        parts: a `site` or a `tariff` to take in place of the layout's own, with the same nodes and cables.

    Returns:
        A layout to read the costs from. It is not judged again.
    """
    groups: defaultdict[str, Fields] = defaultdict(dict)
    for key, value in prices.items():
        group, _, name = key.rpartition(".")
        groups[group][name] = value
    problem = layout.problem
    tariff = parts.get("tariff", problem.tariff)
    economics = tariff.economics.replace(**groups["economics"])
    parts["tariff"] = replace(tariff, economics=economics, failures=tariff.failures.replace(**groups["failures"]))
    parts["exports"] = [
        restated(way, export=restated(way.export, **groups["siting.export"])) for way in problem.exports
    ]
    for name in ("ground", "trenches"):
        if part := getattr(problem, name):
            parts[name] = restated(part, **groups[name])
    return restated(layout._as_built, problem=restated(problem, **parts))


def regret(layouts: Mapping[Hashable, Layout] | pd.Series) -> pd.DataFrame:
    """The extra cost of each layout under each forecast, over the best of the layouts for that forecast.

    Each layout stands for the forecast that it was solved for: its economics and failures, and its prices of cables,
    substations, trenches and the export. All else belongs to the design, so the layouts may differ in their limits,
    voltage, catalogue and substations. A cable or a substation that a forecast does not have keeps its own price.

    Args:
        layouts: by the name of their case. They must have the same turbines and currency.

    Returns:
        A table in that currency, with a row per layout and a column per forecast.
        `table.max(axis=1).idxmin()` names the layout whose worst regret is least.
    """
    built = pd.Series(layouts, dtype=object)
    for name, layout in built.items():
        if not (layout and layout.exists):
            raise InputError(f"The case {name} has no layout. Leave it out.")
    if built.empty:
        raise InputError("There are no layouts to compare.")
    problems = built.map(lambda layout: layout.problem)
    require_one_currency(problems)
    if len({(each.site.turbines_xy.tobytes(), each.rated_mw.tobytes()) for each in problems}) > 1:
        raise InputError("The cases differ in their turbines, and so in energy. Make them concepts for wfkit.compare.")
    costs = np.array([[_cost_in(case, layout) for case in problems] for layout in built])
    return pd.DataFrame(costs - costs.min(axis=0), built.index, built.index)


def require_one_currency(problems: Any) -> None:
    """Refuse problems, given by name, whose costs cannot be compared."""
    named = {problem.tariff.economics.currency: name for name, problem in problems.items()}
    if len(named) > 1:
        listed = " and ".join(f'"{name}" is in {currency}' for currency, name in named.items())
        raise InputError(f"{listed}. Nothing is converted, so give all prices in one economics.currency.")


def _cost_in(forecast: Problem, layout: Layout) -> float:
    """The cost of a built design at the prices of another problem."""
    own = layout.problem
    theirs = forecast.tariff
    cables = _quoted(own.tariff.cables, theirs.cables)
    tariff = replace(own.tariff, cables=cables, economics=theirs.economics, failures=theirs.failures)
    opening_cost = dict(own.site.opening_cost)
    opening_cost.update(zip(forecast.site.substations, forecast.opening_cost, strict=True))
    prices: Fields = {}
    if own.exports and forecast.exports:
        export = forecast.exports[0].export
        prices["siting.export.cost_per_m"] = export.cost_per_m
        prices["siting.export.cables"] = _quoted(own.exports[0].export.cables, export.cables)
    if forecast.ground:
        prices["ground.road_trench_per_m"] = forecast.ground.road_trench_per_m
    if forecast.trenches:
        prices["trenches.extra_circuit_share"] = forecast.trenches.extra_circuit_share
    return at_prices(layout, prices, tariff=tariff, site=restated(own.site, opening_cost=opening_cost)).total_cost


def _quoted(cables: Any, catalogue: Any) -> Any:
    """The cables, each at the price that the catalogue has for the very same one, if any."""
    quoted = {cable.replace(cost_per_m=0): cable for cable in catalogue}
    return [quoted.get(cable.replace(cost_per_m=0), cable) for cable in cables]


def _fixed_part(layout: Layout) -> tuple[object, ...]:
    """All that must be the same in two cases for a layout of one to be a layout of the other."""
    site = layout.site
    tariff = layout.tariff
    exports = [(link.export, link.priced_m) for link in layout.problem.exports]
    return (
        site.ids,
        site.xy.tobytes(),
        tariff.cables,
        *tariff.capacities,
        tariff.turbine,
        layout.problem.limits,
        *exports,
    )


def near_optimal_networks(layouts: pd.Series, within: float) -> pd.Series:
    """A few networks that between them serve every case nearly as well as its own optimum.

    On a large farm a few links differ between almost any two optima. This covers the cases by the greedy rule for set
    cover, and so shows the changes that matter. Unlike in `regret`, each case chooses its cables afresh.

    Args:
        layouts: by the label of their case. They may differ only in economics.
        within: the share by which a network may cost more than a case's own, such as 0.001.

    Returns:
        Per case, the label of the layout whose links serve it. A case without a layout gets None.
    """
    built = {label: layout for label, layout in layouts.items() if layout and layout.exists}
    if len(set(map(_fixed_part, built.values()))) > 1:
        raise InputError("The cases differ in site, cables, turbine, limits or export. Vary only economics.")
    labels = list(built)
    costs = [
        [layout._in(case.problem, cables=(), export_cables={}).total_cost for case in built.values()]
        for layout in built.values()
    ]
    serves = np.array(costs) <= np.diag(costs) * (1 + within)  # A row per network, and a column per case.
    chosen = {}
    while serves.any():
        best = serves.sum(axis=1).argmax()
        chosen.update(dict.fromkeys(compress(labels, serves[best]), labels[best]))
        serves &= ~serves[best]
    return pd.Series(map(chosen.get, layouts.index), layouts.index, dtype=object)
