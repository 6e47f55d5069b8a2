"""The energy that cable faults are expected to cost.

The model is that of Deveci 2018, Section 2.5. A link fails at a rate that is proportional to its length, and cuts off
the turbines behind it, which would have run at the load factor. Faults are rare and short, so they are taken to come
one at a time, and the losses of the links simply add up.
"""

from dataclasses import replace

import pandas as pd

from wfkit.model import InputError, Layout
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
    rates = {"faults_per_km_year": faults_per_km_year, "repair_h": repair_h, "switching_h": switching_h}
    require_at_least(0, **rates)
    layout.require("assess")
    if layout.tariff.turbine is None:
        raise InputError("failures: the lost energy depends on the turbines' power. Give turbine.rated_mw.")

    tariff = replace(layout.tariff, failures=layout.tariff.failures.replace(**rates))
    links = layout.links
    lost_mwh = links["length_m"] * tariff.outage_mwh_per_m_year(layout.loads, layout._in_ring)
    return links[["from", "to"]].assign(
        faults_per_year=faults_per_km_year * links["length_m"] / 1e3,
        turbines_cut_off=layout._served,
        lost_mwh_per_year=lost_mwh,
        lifetime_cost=lost_mwh * tariff.economics.energy_price_per_mwh * tariff.economics.annuity,
    )
