"""The tables that a design is built and bought from."""

import numpy as np
import pandas as pd

from wfkit.model import Cable, InputError, Layout
from wfkit.model.checker.power_flow import PowerFlow, power_flow


def is_electrical(layout: Layout) -> bool:
    """Whether the cables of `layout` have impedances, which a price list lacks."""
    return all(cable.ampacity_a for cable in layout.tariff.cables)


def full_power_flow(layout: Layout) -> PowerFlow | None:
    """The power flow of `layout` at full power. None for a price list, or where it does not converge."""
    try:
        return power_flow(layout)
    except InputError:
        return None


def cable_schedule(layout: Layout) -> pd.DataFrame:
    """One row per link, feeder by feeder from the substation outwards. A feeder is named for its first turbine.

    Args:
        layout: one with links.

    Returns:
        Each link's substation, feeder, ends, cable, length, load and lifetime cost. Where they apply, also its bought
        length, its current and loading at full power, and whether it is open.
    """
    tariff = layout.tariff
    starts = layout.ends[:, 0]
    substations = layout.substation_of[starts]
    feeders = layout.feeder_of[starts]
    table = pd.DataFrame(np.take(layout.site.ids, [substations, feeders]).T, columns=["substation", "feeder"])
    table = table.join(layout.links[["from", "to", "cable", "length_m"]])
    if tariff.economics.slack or tariff.economics.end_allowance_m:
        table["bought_m"] = layout.bought_m
    if tariff.turbine:
        table["rated_mw"] = layout.loads * tariff.turbine.rated_mw / tariff.units_per_turbine
    else:
        table["turbines"] = layout.loads // tariff.units_per_turbine
    if flow := full_power_flow(layout):
        table["current_a"] = flow.links["current_a"]
        table["loading_percent"] = 100 * flow.links["loading"]
    table["lifetime_cost"] = layout.links["cost"]
    if layout.open_links:
        table["state"] = np.where(layout.loads, "closed", "normally open")
    return table.take(np.lexsort([-layout.loads, feeders, substations])).reset_index(drop=True)


def bill_of_materials(layout: Layout) -> pd.DataFrame:
    """Per cable in use, what to order.

    Args:
        layout: one with links.

    Returns:
        The numbers of links, terminations, bays and branches; `length_m` along the routes; `bought_m`, with slack and
        end allowances; and `cost`, which is `cost_per_m` times `bought_m`.
    """
    links = layout.links.assign(
        links=1, terminations=2, bays=layout._bays, branches=layout._branches, bought_m=layout.bought_m
    )
    counted = ["links", "terminations", "bays", "branches", "length_m", "bought_m"]
    table = links.groupby([layout.cable_indices, "cable"])[counted].sum().reset_index("cable")
    table["cost_per_m"] = np.take(cable_prices(layout), table.index)
    table["cost"] = table["bought_m"] * table["cost_per_m"]
    return table.reset_index(drop=True)


def cable_prices(layout: Layout) -> list[float]:
    """What a metre of each cable in the catalogue of `layout` costs to buy."""
    return [cable.cost_per_m * layout.tariff.economics.cable_price_factor for cable in layout.tariff.cables]


def ground_tables(layout: Layout) -> dict[str, pd.DataFrame]:
    """The `stretches` and `crossings` of `layout`, as far as its study prices them, with their `links` in words."""
    if not layout.problem._digs:
        return {}
    names = layout.links["from"] + " to " + layout.links["to"]
    tables = {"stretches": layout.stretches}
    if layout.problem.ground and layout.problem.ground.crossings:
        tables["crossings"] = layout.crossings
    for table in tables.values():
        table["links"] = ["; ".join(names[list(rows)]) for rows in table["links"]]
    return tables


def bill_of_trenches(layout: Layout) -> pd.DataFrame:
    """The `length_m` and `cost` of the trenches of `layout`, by `ground`, `trench_per_m` and number of `circuits`."""
    return layout.stretches.groupby(["ground", "trench_per_m", "circuits"], as_index=False)[["length_m", "cost"]].sum()


def cost_table(layout: Layout) -> pd.DataFrame:
    """The parts of the lifetime cost of `layout` that are not 0, and their total, as `part, cost, share_percent`."""
    parts = {part.replace("_", " "): cost for part, cost in layout.cost_split.items() if cost}
    table = pd.DataFrame([*parts.items(), ("total", layout.total_cost)], columns=["part", "cost"])
    return table.assign(share_percent=100 * table["cost"] / (layout.total_cost or 1))


def node_table(layout: Layout) -> pd.DataFrame:
    """The site of `layout` as its file would give it: a row per node, with x and y in metres in its own plane."""
    site = layout.site
    kinds = ["turbine"] * site.n_turbines + ["substation"] * site.n_substations
    x, y = site.xy.T
    table = pd.DataFrame({"id": site.ids, "kind": kinds, "x": x, "y": y})
    if site.z is not None:
        table["z"] = site.z
    by_id = {
        "rated_mw": site.rated_mw,
        "cost": site.opening_cost,
        "max_turbines": site.max_turbines,
        "max_feeders": site.max_feeders,
    }
    for name, values in by_id.items():
        if values:
            table[name] = table["id"].map(values)
    return table


def catalogue(layout: Layout) -> pd.DataFrame:
    """The cables of `layout`, used or not, as their file would give them. A column that none has is left out."""
    electrical = ["ampacity_a", "resistance_ohm_per_km", "inductance_mh_per_km"]
    table = pd.DataFrame(map(dict, layout.tariff.cables))
    optional = (
        "voltage_kv",
        "section_mm2",
        "conductor",
        "capacitance_nf_per_km",
        "resistance_at_c",
        "resistance_is_dc",
    )
    rated = [name for name in optional if set(table[name]) != {Cable.model_fields[name].default}]
    return table[["name", *rated, *(electrical if is_electrical(layout) else ["capacity_turbines"]), "cost_per_m"]]
