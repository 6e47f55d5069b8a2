"""The tables that a design is built and bought from."""

import numpy as np
import pandas as pd

from wfkit.model import InputError, Layout
from wfkit.model.checker.power_flow import PowerFlow, power_flow


def is_electrical(layout: Layout) -> bool:
    """Whether the cables of `layout` have impedances, which a price list lacks."""
    return all(cable.ampacity_a is not None for cable in layout.problem.tariff.cables)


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
    tariff = layout.problem.tariff
    ids = np.array(layout.problem.site.ids)
    starts = layout.ends[:, 0]
    links = layout.links
    table = pd.DataFrame({"substation": ids[layout.substation_of[starts]], "feeder": ids[layout.feeder_of[starts]]})
    table = table.join(links[["from", "to", "cable", "length_m"]])
    if tariff.economics.slack or tariff.economics.end_allowance_m:
        table["bought_m"] = layout.bought_m
    if tariff.turbine is None:
        table["turbines"] = layout.loads // tariff.units_per_turbine
    else:
        table["rated_mw"] = layout.loads * tariff.turbine.rated_mw / tariff.units_per_turbine
    if flow := full_power_flow(layout):
        table["current_a"] = flow.links["current_a"]
        table["loading_percent"] = 100 * flow.links["loading"]
    table["lifetime_cost"] = links["cost"]
    if layout.open_links:
        table["state"] = np.where(layout.loads == 0, "normally open", "closed")
    order = np.lexsort([-layout.loads, layout.feeder_of[starts], layout.substation_of[starts]])
    return table.iloc[order].reset_index(drop=True)


def bill_of_materials(layout: Layout) -> pd.DataFrame:
    """Per cable in use, what to order.

    Args:
        layout: one with links.

    Returns:
        The numbers of links, terminations, bays and branches; `length_m` along the routes; `bought_m`, with slack and
        end allowances; and `cost`, which is `cost_per_m` times `bought_m`.
    """
    links = layout.links.assign(bought_m=layout.bought_m, bays=layout._bays, branches=layout._branches)
    groups = links.groupby(layout.cable_indices)
    tariff = layout.problem.tariff
    cables = [tariff.cables[index] for index in groups.groups]
    table = pd.DataFrame(
        {
            "cable": [cable.name for cable in cables],
            "links": groups.size().to_numpy(),
            "terminations": 2 * groups.size().to_numpy(),
            **{name: groups[name].sum().to_numpy() for name in ("bays", "branches", "length_m", "bought_m")},
            "cost_per_m": [cable.cost_per_m * tariff.economics.cable_price_factor for cable in cables],
        }
    )
    return table.assign(cost=table["bought_m"] * table["cost_per_m"])


def ground_tables(layout: Layout) -> dict[str, pd.DataFrame]:
    """The `stretches` and `crossings` of `layout`, as far as its study prices them, with their `links` in words."""
    if not layout.problem._digs:
        return {}
    names = (layout.links["from"] + " to " + layout.links["to"]).to_numpy()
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
    site = layout.problem.site
    kinds = ["turbine"] * site.n_turbines + ["substation"] * site.n_substations
    table = pd.DataFrame({"id": site.ids, "kind": kinds, "x": site.xy[:, 0], "y": site.xy[:, 1]})
    if site.z is not None:
        table["z"] = site.z
    by_id = (site.rated_mw, site.opening_cost, site.max_turbines, site.max_feeders)
    for name, values in zip(("rated_mw", "cost", "max_turbines", "max_feeders"), by_id, strict=True):
        if values:
            table[name] = table["id"].map(values)
    return table


def catalogue(layout: Layout) -> pd.DataFrame:
    """The cables of `layout`, used or not, as their file would give them. A column that none has is left out."""
    electrical = ["ampacity_a", "resistance_ohm_per_km", "inductance_mh_per_km"]
    cables = layout.problem.tariff.cables
    table = pd.DataFrame([cable.model_dump() for cable in cables])
    optional = (
        "voltage_kv",
        "section_mm2",
        "conductor",
        "capacitance_nf_per_km",
        "resistance_at_c",
        "resistance_is_dc",
    )
    rated = [name for name in optional if any(name in cable.model_dump(exclude_defaults=True) for cable in cables)]
    return table[["name", *rated, *(electrical if is_electrical(layout) else ["capacity_turbines"]), "cost_per_m"]]
