"""The energy that cable faults are expected to cost.

The model is that of Deveci 2018, Section 2.5. A link fails at a rate that is proportional to its length, and cuts off
the turbines behind it, which would have run at the load factor. Faults are rare and short, so they are taken to come
one at a time, and the losses of the links simply add up.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from wfkit.model import Failures, InputError, Layout
from wfkit.model.errors import require_at_least


def expected_failures(
    layout: Layout, *, faults_per_km_year: float, repair_h: float, switching_h: float = 1.0
) -> pd.DataFrame:
    """Estimate what the faults of each link cost in lost energy. The repair itself is not priced.

    Args:
        layout: the links. Its tariff must know the turbines' power.
        faults_per_km_year: how often a kilometre of cable fails in a year.
        repair_h: the hours until the turbines behind a fault are back, outside a ring.
        switching_h: the same in a ring, where its open link is closed to feed them from the other side.

    Returns:
        A row for each link, with `from`, `to`, `faults_per_year`, `turbines_cut_off`, `lost_mwh_per_year` and
        `lifetime_cost`. That cost values and discounts the lost energy like the electrical losses.
    """
    require_at_least(0, faults_per_km_year=faults_per_km_year, repair_h=repair_h, switching_h=switching_h)
    layout.require("assess")
    tariff = layout.problem.tariff
    if tariff.turbine is None:
        raise InputError("failures: the lost energy depends on the turbines' power. Give turbine.rated_mw.")

    links = layout.links
    cut_off = np.zeros(len(links), dtype=np.int64)
    for turbine in range(len(layout.parent)):
        cut_off[links_to_substation(layout, turbine)] += 1

    rates = Failures(faults_per_km_year=faults_per_km_year, repair_h=repair_h, switching_h=switching_h)
    lost_mwh_per_m = replace(tariff, failures=rates).outage_mwh_per_m_year(layout.loads, layout._in_ring)
    lost_mwh = links["length_m"] * lost_mwh_per_m
    economics = tariff.economics
    return links[["from", "to"]].assign(
        faults_per_year=faults_per_km_year * links["length_m"] / 1e3,
        turbines_cut_off=cut_off,
        lost_mwh_per_year=lost_mwh,
        lifetime_cost=lost_mwh * economics.energy_price_per_mwh * economics.annuity,
    )


def links_to_substation(layout: Layout, node: int) -> list[int]:
    """The links that carry a node's power to its substation, in order. Link k is the one that leaves turbine k."""
    links = []
    while node < len(layout.parent):
        links.append(node)
        node = int(layout.parent[node])
    return links
