"""Voltages, currents and losses in normal running (Cerveira 2021, Eqs. 1-7).

With its rings open a layout is a forest, so the branch flow equations can be solved by a backward and forward sweep:
powers are summed towards the substation, and then voltages away from it. Each pass uses the losses of the one before.
A result is returned only once a pass changes nothing, and then it satisfies the equations, with no linearisation.

Powers are three-phase and complex, in MW and Mvar. Voltages are between lines, in kV.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from wfkit.model.base import Floats, Ints, Phasors
from wfkit.model.errors import InputError
from wfkit.model.priced import PricedNetwork

MAX_SWEEPS = 500
TOLERANCE = 1e-12  # The sweeps have converged when squared voltages and currents change by less than this share.


@dataclass(frozen=True, eq=False)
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
    site = layout.site
    tariff = layout.tariff
    count = site.n_turbines
    turbine = tariff.turbine
    cables = [tariff.installed[index] for index in layout.cable_indices]
    if not (turbine and turbine.voltage_kv and all(cable.ampacity_a for cable in cables)):
        raise InputError(
            "A power flow needs electrical cables, not a price list. Give each cable ampacity_a, "
            "resistance_ohm_per_km and inductance_mh_per_km, and give turbine.voltage_kv."
        )
    share = np.asarray(output, dtype=float)
    if share.shape not in ((), (count,)) or not 0 <= share.min() <= share.max() <= 1:
        raise InputError(f"output must be a share of rated power from 0 to 1: one number, or {count} of them.")
    if not 0 < substation_voltage_pu < 2:
        raise InputError(
            f"substation_voltage_pu is {substation_voltage_pu}. Give a share of the rated voltage, near 1."
        )
    length_km = layout.bought_m[:count] / 1e3  # Open links carry nothing.
    if not np.isfinite(length_km).all():
        raise InputError(f"The link from {site.describe(int(length_km.argmax()))} has no route. Mend the layout first.")
    feeder_of = layout.feeder_of  # It refuses links that run in a loop.

    ohm_per_km, mh_per_km, nf_per_km, ampacity_a = np.transpose(
        [
            (cable.resistance_ohm_per_km, cable.inductance_mh_per_km, cable.capacitance_nf_per_km, cable.ampacity_a)
            for cable in cables[:count]
        ]
    )
    j_omega = 1j * math.tau * tariff.economics.frequency_hz
    ohm = (ohm_per_km + j_omega * mh_per_km / 1e3) * length_km
    end_siemens = j_omega * nf_per_km / 2e9 * length_km
    made = share * layout.problem.rated_mw * complex(1, math.tan(math.acos(turbine.power_factor)))
    substation_kv = substation_voltage_pu * turbine.voltage_kv
    sent, lost, near_kv = _sweep(layout.parent, made, ohm, end_siemens, substation_kv)

    # The sweep gives the powers at a link's impedance. Those at its terminals include its own charging.
    node_kv = np.pad(near_kv, (0, site.n_substations), constant_values=substation_kv)
    far_kv = node_kv[layout.parent]
    charging = end_siemens * (near_kv**2 + far_kv**2)
    sent -= end_siemens * near_kv**2
    lost -= charging
    arriving = sent - lost
    current_a = 1e3 * np.maximum(abs(sent) / near_kv, abs(arriving) / far_kv) / math.sqrt(3)

    nodes = pd.DataFrame({"id": site.ids, "voltage_pu": node_kv / turbine.voltage_kv, "voltage_kv": node_kv})
    nodes = nodes.iloc[np.union1d(range(count), layout.parent)].reset_index(drop=True)  # Less idle substations.
    closed = pd.DataFrame(
        {
            "p_mw": sent.real,
            "q_mvar": sent.imag,
            "current_a": current_a,
            "loading": current_a / ampacity_a / layout._derating[:count],
            "loss_kw": 1e3 * lost.real,
            "loss_kvar": 1e3 * lost.imag,
        }
    )
    links = layout.links[["from", "to", "cable"]].join(closed).fillna(0.0)

    # Both a feeder's sums and the figures of its first link are indexed by its first turbine.
    by_feeder = closed.groupby(feeder_of)
    columns = {
        "substation": links["to"],
        "feeder": links["from"],
        "turbines": by_feeder.size(),
        "p_mw": pd.Series(arriving.real),
        "q_mvar": pd.Series(arriving.imag),
        "current_a": links["current_a"],
        "max_loading": by_feeder["loading"].max(),
        "max_voltage_pu": nodes["voltage_pu"][:count].groupby(feeder_of).max(),
        **by_feeder[["loss_kw", "loss_kvar"]].sum(),
    }
    firsts = sorted(by_feeder.groups, key=layout.parent.item)
    return PowerFlow(
        nodes, links, pd.DataFrame(columns, firsts).reset_index(drop=True), float(1e3 * charging.imag.sum())
    )


def _sweep(
    parent: Ints, made: Phasors, ohm: Phasors, end_siemens: Phasors, substation_kv: float
) -> tuple[Phasors, Phasors, Floats]:
    """Per turbine, the power sent into its link's impedance, the power lost there, and its voltage in kV.

    Args:
        parent: per turbine, the next node.
        made: per turbine, its power.
        ohm, end_siemens: per turbine, its link's impedance, and the admittance at either end of that link.
        substation_kv: the voltage that the substations hold.
    """
    count = len(parent)
    inner = np.flatnonzero(parent < count)
    children = sparse.csc_array((np.ones(len(inner)), (parent[inner], inner)), (count, count), complex)
    # Solving with this matrix sums over each subtree. Solving with its transpose sums along each way to the root.
    tree = splu(sparse.eye_array(count, format="csc") - children)
    squared_ka = np.zeros(count)  # Three times the squared phase current.
    squared_kv = np.full(count, substation_kv**2)
    siemens = end_siemens + children @ end_siemens
    for _ in range(MAX_SWEEPS):
        last = squared_kv, squared_ka
        lost = ohm * squared_ka  # Eqs. 5 and 6
        sent = tree.solve(made + siemens * squared_kv - children @ lost)  # Eqs. 1 and 2
        rise = ohm.conj() * (2 * sent - lost)
        squared_kv = substation_kv**2 + tree.solve(rise, trans="T").real  # Eq. 3
        if not 0 < squared_kv.min() <= squared_kv.max() < 1e4 * substation_kv**2:
            break  # It diverges.
        squared_ka = abs(sent) ** 2 / squared_kv  # Eq. 4
        new = np.array([squared_kv, squared_ka])
        if all(abs(new - last).max(axis=1) <= TOLERANCE * new.max(axis=1)):
            return sent, lost, np.sqrt(squared_kv)
    raise InputError(
        "The power flow does not converge: the cables are too long for this power and voltage. "
        "Check turbine.voltage_kv, and that impedances and capacitances are per km and positions in metres."
    )
