"""Write a layout as a network that `pandapower.from_json` loads, without needing pandapower."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from wfkit.model import InputError, Layout
from wfkit.nested import Fields

PANDAPOWER_FORMAT = "3.0.0"


def pandapower_text(layout: Layout, name: str) -> str:
    """The farm at full power, as `power_flow` models it. A ring's open link is a line out of service.

    Args:
        layout: one with links, and with electrical cables.
        name: the network's.

    Returns:
        The text of `pandapower.json`.
    """
    site = layout.site
    tariff = layout.tariff
    turbine = tariff.turbine
    cables = pd.DataFrame([dict(tariff.installed[index]) for index in layout.cable_indices])
    if turbine is None or cables["ampacity_a"].isna().any():
        raise InputError("A pandapower network needs electrical cables, not a price list.")
    in_use = np.unique(layout.substation_of)
    rated_mw = layout.problem.rated_mw
    links = layout.links
    net = {
        "bus": _frame(
            name=site.ids,
            vn_kv=turbine.voltage_kv,
            type="b",
            zone=None,
            in_service=np.isin(range(site.n_nodes), layout.ends),
            geo=[json.dumps({"coordinates": xy, "type": "Point"}) for xy in site.xy.tolist()],
        ),
        "ext_grid": _frame(
            name=np.take(site.ids, in_use),
            bus=in_use,
            vm_pu=1.0,
            va_degree=0.0,
            slack_weight=1.0,
            in_service=True,
        ),
        "sgen": _frame(
            name=site.turbines,
            bus=range(site.n_turbines),
            p_mw=rated_mw,
            q_mvar=rated_mw * turbine.reactive_ratio,
            sn_mva=rated_mw / turbine.power_factor,
            scaling=1.0,
            in_service=True,
            type="WP",
            current_source=True,
        ),
        "line": _frame(
            name=links["from"] + " to " + links["to"] + ", " + links["cable"],
            std_type=None,
            from_bus=layout.ends[:, 0],
            to_bus=layout.ends[:, 1],
            length_km=layout.bought_m / 1e3,
            r_ohm_per_km=cables["resistance_ohm_per_km"],
            x_ohm_per_km=cables["inductance_mh_per_km"] * math.tau * tariff.economics.frequency_hz / 1e3,
            c_nf_per_km=cables["capacitance_nf_per_km"],
            g_us_per_km=0.0,
            max_i_ka=[(tariff.cables[index].ampacity_a or 0) / 1e3 for index in layout.cable_indices],
            df=tariff.electrical.derating_factor * layout._derating,
            parallel=1,
            type="cs",
            in_service=layout.loads > 0,
            geo=None,
        ),
        "name": name,
        "f_hz": tariff.economics.frequency_hz,
        "sn_mva": 1.0,
        "version": PANDAPOWER_FORMAT,
        "format_version": PANDAPOWER_FORMAT,
    }
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": net}, indent=1)


def _frame(**columns: Any) -> Fields:
    """A table as pandapower stores one. A single value fills its column."""
    table = pd.DataFrame(columns)
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": table.to_json(orient="split", double_precision=15),
        "orient": "split",
        "dtype": {name: kind.name if kind.kind in "bif" else "object" for name, kind in table.dtypes.items()},
    }
