"""Voltages, currents and losses in normal running (Cerveira 2021, Eqs. 1-7).

With its rings open a layout is a forest, so the branch flow equations can be solved by a backward and forward sweep:
powers are summed towards the substation, and then voltages away from it. Each pass uses the losses of the one before.
A result is returned only once a pass changes nothing, and then it satisfies the equations, with no linearisation.

Powers are three-phase, in rows of MW and Mvar. Voltages are between lines, in kV.
"""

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
TOLERANCE = 1e-12  # The sweeps have converged when squared voltages and currents change by less than this share.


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
        """The active power that all array cables lose, in kW (Eq. 7)."""
        return float(self.links["loss_kw"].sum())

    @property
    def loss_kvar(self) -> float:
        """The reactive power that all array cables take up (Eq. 7), less `charging_kvar`, in kvar."""
        return float(self.links["loss_kvar"].sum())

    def __repr__(self) -> str:
        voltage_pu = self.nodes["voltage_pu"]
        return (
            f"PowerFlow({self.feeders['p_mw'].sum():,.2f} MW delivered, {self.loss_kw:,.1f} kW lost, "
            f"{voltage_pu.min():.4f} to {voltage_pu.max():.4f} pu, loading up to {self.links['loading'].max():.0%})"
        )


def power_flow(layout: PricedNetwork, output: ArrayLike = 1.0, *, substation_voltage_pu: float = 1.0) -> PowerFlow:
    """The balanced power flow of `layout`, with half of each cable's capacitance at either end of its impedance.

    Args:
        layout: one with electrical cables, not a price list.
        output: the share of rated power that the turbines make: one number, or one per turbine. Each also feeds in
            the reactive power that its power factor implies.
        substation_voltage_pu: the voltage that the substations hold, as a share of the rated one.

    Returns:
        The tables of nodes, links and feeders.

    Raises:
        InputError: if the electrical data are missing, or no steady state is found.
    """
    layout.require("compute a power flow for")
    site = layout.problem.site
    tariff = layout.problem.tariff
    count = site.n_turbines
    turbine = tariff.turbine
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

    cables = cables[:count]  # Open links carry nothing.
    length_km = layout.bought_m[:count] / 1e3
    if not np.isfinite(length_km).all():
        raise InputError(f"The link from {site.describe(int(length_km.argmax()))} has no route. Mend the layout first.")
    radians_per_s = math.tau * tariff.economics.frequency_hz
    ohm_per_km = [(cable.resistance_ohm_per_km, radians_per_s / 1e3 * cable.inductance_mh_per_km) for cable in cables]
    ohm = ohm_per_km * length_km[:, None]
    nf = [cable.capacitance_nf_per_km for cable in cables] * length_km
    end_siemens = radians_per_s / 2 * nf / 1e9
    made = np.outer(share * layout.problem.rated_mw, [1, math.tan(math.acos(turbine.power_factor))])
    substation_kv = substation_voltage_pu * turbine.voltage_kv
    sent, lost, voltage_kv = _sweep(layout, made, ohm, end_siemens, substation_kv)

    # The sweep gives the powers at a link's impedance. Those at its terminals include its own charging.
    node_kv = np.pad(voltage_kv, (0, site.n_substations), constant_values=substation_kv)
    far_kv = node_kv[layout.parent]
    near_charging, far_charging = (np.outer(end_siemens * kv**2, [0, 1]) for kv in (voltage_kv, far_kv))
    sent = sent - near_charging
    lost = lost - near_charging - far_charging
    arriving = sent - lost
    current_ka = np.maximum(np.hypot(*sent.T) / voltage_kv, np.hypot(*arriving.T) / far_kv) / math.sqrt(3)

    derating = layout._derating[:count]
    closed = pd.DataFrame(np.hstack([sent, 1e3 * lost]), columns=["p_mw", "q_mvar", "loss_kw", "loss_kvar"])
    closed.insert(2, "current_a", 1e3 * current_ka)
    closed.insert(3, "loading", closed["current_a"] / [cable.ampacity_a for cable in cables] / derating)
    nodes = pd.DataFrame({"id": site.ids, "voltage_pu": node_kv / turbine.voltage_kv, "voltage_kv": node_kv})
    nodes = nodes.iloc[np.union1d(range(count), layout.parent)].reset_index(drop=True)  # Less idle substations.
    links = layout.links[["from", "to", "cable"]]
    links = links.join(closed.reindex(links.index, fill_value=0.0))
    feeders = _feeders(layout, links[:count].join(nodes["voltage_pu"]), arriving)
    return PowerFlow(nodes, links, feeders, 1e3 * float((near_charging + far_charging).sum()))


def _sweep(
    layout: PricedNetwork, made: Floats, ohm: Floats, end_siemens: Floats, substation_kv: float
) -> tuple[Floats, Floats, Floats]:
    """Per turbine, the power sent into its link's impedance and lost there (MW and Mvar), and its voltage in kV.

    `made` is each turbine's power, `ohm` its link's resistance and reactance, and `end_siemens` the susceptance at
    either end of that link.
    """
    count = len(made)
    inner = np.flatnonzero(layout.parent < count)
    children = sparse.csc_array((np.ones(len(inner)), (layout.parent[inner], inner)), shape=(count, count))
    # Solving with this matrix sums over each subtree. Solving with its transpose sums along each way to the root.
    tree = splu(sparse.eye_array(count, format="csc") - children)
    squared_ka = np.zeros(count)  # Three times the squared phase current.
    squared_kv = np.full(count, substation_kv**2)
    siemens = np.outer(end_siemens + children @ end_siemens, [0, 1])
    for _ in range(MAX_SWEEPS):
        lost = ohm * squared_ka[:, None]  # Eqs. 5 and 6
        sent = tree.solve(made + siemens * squared_kv[:, None] - children @ lost)  # Eqs. 1 and 2
        rise = 2 * (ohm * sent).sum(axis=1) - (ohm**2).sum(axis=1) * squared_ka
        last_squared_kv = squared_kv
        squared_kv = substation_kv**2 + tree.solve(rise, trans="T")  # Eq. 3
        if not ((squared_kv > 0) & (squared_kv < 1e4 * substation_kv**2)).all():
            break  # It diverges.
        last_squared_ka = squared_ka
        squared_ka = (sent**2).sum(axis=1) / squared_kv  # Eq. 4
        if _is_steady(squared_kv, last_squared_kv) and _is_steady(squared_ka, last_squared_ka):
            return sent, lost, np.sqrt(squared_kv)
    raise InputError(
        "The power flow does not converge: the cables are too long for this power and voltage. "
        "Check turbine.voltage_kv, and that impedances and capacitances are per km and positions in metres."
    )


def _is_steady(values: Floats, last: Floats) -> bool:
    return abs(values - last).max() <= TOLERANCE * values.max()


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
