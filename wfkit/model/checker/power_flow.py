"""Voltages, currents and losses in normal running (Cerveira 2021, Eqs. 1-7)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from wfkit.model.base import Floats
from wfkit.model.errors import InputError
from wfkit.model.priced import PricedNetwork

MAX_SWEEPS = 500
TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class PowerFlow:
    """The steady state of a layout. `loading` is a link's current over its cable's derated ampacity.

    Attributes:
        nodes: `id, voltage_pu, voltage_kv` for each turbine and each substation in use.
        links: `from, to, cable, p_mw, q_mvar, current_a, loading, loss_kw, loss_kvar`, in the order of `Layout.links`.
            Powers are those that enter at `from`, and the current is the greater of those at the two ends. `loss_kvar`
            is net of the cable's charging, so it may be negative. A ring's open link carries nothing.
        feeders: `substation, feeder, turbines, p_mw, q_mvar, current_a, max_loading, max_voltage_pu, loss_kw,
            loss_kvar`. A feeder is named for its first turbine, and its powers are those that reach the substation.
        charging_kvar: the reactive power that the cables' capacitance makes.
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    feeders: pd.DataFrame
    charging_kvar: float = 0.0

    @property
    def loss_kw(self) -> float:
        """The active part of Eq. 7."""
        return float(self.links["loss_kw"].sum())

    @property
    def loss_kvar(self) -> float:
        """The reactive part of Eq. 7, less `charging_kvar`."""
        return float(self.links["loss_kvar"].sum())

    def __repr__(self) -> str:
        voltage_pu = self.nodes["voltage_pu"]
        return (
            f"PowerFlow({self.feeders['p_mw'].sum():,.2f} MW delivered, {self.loss_kw:,.1f} kW lost, "
            f"{voltage_pu.min():.4f} to {voltage_pu.max():.4f} pu, loading up to {self.links['loading'].max():.0%})"
        )


def power_flow(layout: PricedNetwork, output: ArrayLike = 1.0, *, substation_voltage_pu: float = 1.0) -> PowerFlow:
    """The balanced power flow of `layout`, with half of each cable's capacitance at either end of its impedance.

    `output` is the share of rated power that the turbines make: one number, or one per turbine. Each also feeds in
    the reactive power that its power factor implies. Substations hold `substation_voltage_pu`.
    """
    layout.require("compute a power flow for")
    site, tariff = layout.problem.site, layout.problem.tariff
    count, turbine = site.n_turbines, tariff.turbine
    cables = [tariff.installed[index] for index in layout.cable_indices]
    if turbine is None or turbine.voltage_kv is None or any(cable.ampacity_a is None for cable in cables):
        raise InputError(
            "A power flow needs electrical cables, not a price list. Give each cable ampacity_a, "
            "resistance_ohm_per_km and inductance_mh_per_km, and give turbine.voltage_kv."
        )
    share = np.asarray(output, dtype=float)
    if share.shape not in ((), (count,)) or not ((share >= 0) & (share <= 1)).all():
        raise InputError(f"output must be a share of rated power from 0 to 1: one number, or {count} of them.")
    if not 0 < substation_voltage_pu < 2:
        raise InputError(
            f"substation_voltage_pu is {substation_voltage_pu}. Give a share of the rated voltage, near 1."
        )

    links = layout.links
    length_km = layout.bought_m[:count] / 1e3
    if not np.isfinite(length_km).all():
        raise InputError(f"The link from {site.describe(int(length_km.argmax()))} has no route. Mend the layout first.")
    ohm_per_mh = math.tau * tariff.economics.frequency_hz / 1e3
    ohm_per_km = np.array([(cable.resistance_ohm_per_km, ohm_per_mh * cable.inductance_mh_per_km) for cable in cables])
    made_mw = share * layout.problem.rated_mw
    made = np.outer(made_mw, [1, math.tan(math.acos(turbine.power_factor))])
    substation_kv = substation_voltage_pu * turbine.voltage_kv
    nf = np.array([cable.capacitance_nf_per_km for cable in cables[:count]]) * length_km
    end_siemens = math.pi * tariff.economics.frequency_hz * nf / 1e9
    sent, lost, voltage_kv = _sweep(layout, made, ohm_per_km[:count] * length_km[:, None], end_siemens, substation_kv)
    far_kv = np.append(voltage_kv, np.full(site.n_substations, substation_kv))[layout.parent]
    near, far = (np.outer(end_siemens * kv**2, [0, 1]) for kv in (voltage_kv, far_kv))
    sent, lost = sent - near, lost - near - far
    ka = np.maximum(np.hypot(*sent.T) / voltage_kv, np.hypot(*(sent - lost).T) / far_kv) / math.sqrt(3)

    closed = pd.DataFrame(np.hstack([sent, 1e3 * lost]), columns=["p_mw", "q_mvar", "loss_kw", "loss_kvar"])
    closed.insert(2, "current_a", 1e3 * ka)
    closed.insert(3, "loading", closed["current_a"] / [cable.ampacity_a for cable in cables[:count]])
    in_use = np.unique(layout.substation_of)
    node_kv = np.append(voltage_kv, np.full(len(in_use), substation_kv))
    ids = [*site.turbines, *(site.ids[node] for node in in_use)]
    nodes = pd.DataFrame({"id": ids, "voltage_pu": node_kv / turbine.voltage_kv, "voltage_kv": node_kv})
    flows = links[["from", "to", "cable"]].join(closed.reindex(links.index, fill_value=0.0))
    feeders = _feeders(layout, flows[:count].join(nodes["voltage_pu"]), sent - lost)
    return PowerFlow(nodes, flows, feeders, 1e3 * float((near + far).sum()))


def _sweep(
    layout: PricedNetwork, made: Floats, ohm: Floats, end_siemens: Floats, substation_kv: float
) -> tuple[Floats, Floats, Floats]:
    """Per turbine, the power sent into its link's impedance and lost there (MW and Mvar), and its voltage in kV.

    Powers are summed towards the substation and voltages away from it, until currents and voltages stop changing.
    """
    count = len(made)
    inner = np.flatnonzero(layout.parent < count)
    children = sparse.csc_array((np.ones(len(inner)), (layout.parent[inner], inner)), shape=(count, count))
    tree = splu(sparse.eye_array(count, format="csc") - children)
    squared_ka = np.zeros(count)  # Three times the squared phase current.
    squared_kv = np.full(count, substation_kv**2)
    siemens = np.outer(end_siemens + children @ end_siemens, [0, 1])
    for _ in range(MAX_SWEEPS):
        lost = ohm * squared_ka[:, None]  # Eqs. 5 and 6
        sent = tree.solve(made + siemens * squared_kv[:, None] - children @ lost)  # Eqs. 1 and 2
        rise = 2 * (ohm * sent).sum(axis=1) - (ohm**2).sum(axis=1) * squared_ka
        before, squared_kv = squared_kv, substation_kv**2 + tree.solve(rise, trans="T")  # Eq. 3
        if not ((squared_kv > 0) & (squared_kv < 1e4 * substation_kv**2)).all():
            break
        previous, squared_ka = squared_ka, (sent**2).sum(axis=1) / squared_kv  # Eq. 4
        steady = abs(squared_kv - before).max() <= TOLERANCE * squared_kv.max()
        if steady and abs(squared_ka - previous).max() <= TOLERANCE * squared_ka.max():
            return sent, lost, np.sqrt(squared_kv)
    raise InputError(
        "The power flow does not converge: the cables are too long for this power and voltage. "
        "Check turbine.voltage_kv, and that impedances and capacitances are per km and positions in metres."
    )


def _feeders(layout: PricedNetwork, closed: pd.DataFrame, arriving: Floats) -> pd.DataFrame:
    groups = closed.groupby(layout.feeder_of)
    first = np.unique(layout.feeder_of)
    table = pd.DataFrame(
        {
            "substation": closed["to"].iloc[first],
            "feeder": closed["from"].iloc[first],
            "turbines": groups.size(),
            "p_mw": arriving[first, 0],
            "q_mvar": arriving[first, 1],
            "current_a": closed["current_a"].iloc[first],
            "max_loading": groups["loading"].max(),
            "max_voltage_pu": groups["voltage_pu"].max(),
            "loss_kw": groups["loss_kw"].sum(),
            "loss_kvar": groups["loss_kvar"].sum(),
        }
    )
    return table.iloc[layout.parent[first].argsort(kind="stable")].reset_index(drop=True)
