"""The power flow against closed forms and the circuit laws."""

import math
from dataclasses import replace

import numpy as np
import pytest

from wfkit.model import Cable, Economics, InputError, Layout, Limits, Problem, Routes, Site, Tariff, Turbine
from wfkit.model.checker.power_flow import power_flow

CABLE = Cable(name="240", cost_per_m=45, ampacity_a=408, resistance_ohm_per_km=0.125, inductance_mh_per_km=0.5)
OHM_PER_KM = complex(0.125, 100 * math.pi * 0.5e-3)
SITE = Site.from_xy([[0, 3000], [900, 3500], [-700, 4200], [5000, 900], [9000, 700]], [[0, 0], [0, 9e3], [9e3, 0]])
FORKED = [5, 0, 0, 5, 7]


def layout_on(site, parent, open_links=(), power_factor=1.0, **economics):
    tariff = Tariff([CABLE], Turbine(rated_mw=2, voltage_kv=20, power_factor=power_factor), Economics(**economics))
    limits = Limits(topology="ring" if open_links else "branched")
    return Layout(Problem(site, Routes.straight(site), tariff, limits), parent, open_links)


@pytest.mark.parametrize(("output", "power_factor", "held_pu"), [(1, 1, 1), (0.35, 1, 1.03), (1, 0.9, 0.97)])
def test_one_link_matches_the_closed_form(output, power_factor, held_pu):
    layout = layout_on(Site.from_xy([[0, 40_000]], [[0, 0]]), [1], power_factor=power_factor)
    flow = power_flow(layout, output, substation_voltage_pu=held_pu)
    ohm, mva = 40 * OHM_PER_KM, 2 * output * complex(1, math.sqrt(power_factor**-2 - 1))
    half = (20 * held_pu) ** 2 / 2 + (ohm * mva.conjugate()).real
    kv = math.sqrt(half + math.sqrt(half**2 - abs(ohm * mva) ** 2))
    assert list(flow.nodes["voltage_pu"]) == pytest.approx([kv / 20, held_pu], rel=1e-10)
    assert flow.links["loading"][0] == pytest.approx(1e3 * abs(mva) / (math.sqrt(3) * kv) / 408, rel=1e-10)
    assert complex(flow.loss_kw, flow.loss_kvar) == pytest.approx(1e3 * ohm * abs(mva / kv) ** 2, rel=1e-10)


def test_a_forked_network_of_unequal_turbines_obeys_kirchhoff():
    layout = layout_on(replace(SITE, rated_mw={"T2": 3.6}), FORKED, power_factor=0.95)
    share = np.array([1, 0.8, 0.5, 0, 1])
    mva = share * [2, 3.6, 2, 2, 2] * complex(1, math.tan(math.acos(0.95)))
    ohm = OHM_PER_KM * layout.links["length_m"].to_numpy() / 1e3
    carries = np.eye(5)
    carries[0, [1, 2]] = 1
    kv = np.full(5, 20.0 + 0j)
    for _ in range(50):
        ka = carries @ (mva / kv).conj()
        kv = 20 + carries.T @ (ohm * ka)

    flow = power_flow(layout, share)
    assert list(flow.nodes["id"]) == ["T1", "T2", "T3", "T4", "T5", "S1", "S3"]
    assert list(flow.nodes["voltage_kv"][:5]) == pytest.approx(abs(kv), rel=1e-10)
    assert list(flow.links["current_a"]) == pytest.approx(1e3 * abs(ka) / math.sqrt(3), rel=1e-9)
    feeders = flow.feeders
    assert feeders[["substation", "feeder", "turbines"]].values.tolist() == [
        ["S1", "T1", 3],
        ["S1", "T4", 1],
        ["S3", "T5", 1],
    ]
    assert list(feeders["p_mw"] + 1j * feeders["q_mvar"]) == pytest.approx(20 * ka[[0, 3, 4]].conj(), rel=1e-9)
    assert feeders["p_mw"].sum() + feeders["loss_kw"].sum() / 1e3 == pytest.approx(mva.real.sum(), rel=1e-10)
    assert feeders["max_voltage_pu"][0] == pytest.approx(abs(kv[:3]).max() / 20)


def test_a_ring_runs_as_its_two_strings():
    site = Site.from_xy([[0, 500], [500, 500], [0, 1000]], [[250, 0]])
    ring, strings = power_flow(layout_on(site, [3, 3, 0], [(1, 2)])), power_flow(layout_on(site, [3, 3, 0]))
    assert ring.links[:3].equals(strings.links)
    assert list(ring.links.iloc[3]) == ["T2", "T3", "240", 0, 0, 0, 0, 0, 0]


def test_losses_are_slightly_below_those_that_the_tariff_prices():
    layout = layout_on(SITE, FORKED, energy_price_per_mwh=100, load_factor=0.35, loss_exponent=2, years=20)
    cost = power_flow(layout, 0.35).loss_kw / 1e3 * 8760 * 20 * 100
    assert 0.99 < cost / layout.cost_split["active_losses"] < 1


def test_a_calm_has_no_flow():
    flow = power_flow(layout_on(SITE, FORKED), 0)
    assert (flow.loss_kw, set(flow.nodes["voltage_pu"])) == (0, {1})


@pytest.mark.parametrize("output", [35, -0.1, np.nan, [1, 1]])
def test_an_output_that_is_no_share_is_refused(output):
    with pytest.raises(InputError, match="output must be"):
        power_flow(layout_on(SITE, FORKED), output)


def test_what_has_no_power_flow_is_refused():
    layout = layout_on(SITE, FORKED)
    with pytest.raises(InputError, match="not a price list"):
        power_flow(Layout(replace(layout.problem, tariff=Tariff.price_list([5], [1])), FORKED))
    with pytest.raises(InputError, match="no layout"):
        power_flow(Layout(layout.problem, status="infeasible"))
    with pytest.raises(InputError, match="substation_voltage_pu"):
        power_flow(layout, substation_voltage_pu=20)
    with pytest.raises(InputError, match="does not converge"):
        power_flow(layout_on(Site.from_xy([[0, 5e6]], [[0, 0]]), [1]))


@pytest.mark.parametrize("output", [0, 1])
def test_charging_obeys_the_nodal_equations(output):
    plain = layout_on(SITE, FORKED)
    tariff = replace(plain.problem.tariff, cables=[CABLE.replace(capacitance_nf_per_km=300)])
    layout = Layout(replace(plain.problem, tariff=tariff), FORKED)
    km = layout.links["length_m"].to_numpy() / 1e3
    series, half = 1 / (OHM_PER_KM * km), 50j * math.pi * 300e-9 * km
    near, far = np.eye(8)[:5], np.eye(8)[FORKED]
    admittance = (near - far).T * series @ (near - far) + np.diag(half @ (near + far))
    kv = np.full(8, 20.0 + 0j)
    for _ in range(50):
        kv[:5] = np.linalg.solve(admittance[:5, :5], (2 * output / kv[:5]).conj() - admittance[:5, 5:] @ kv[5:])
    through = series * ((near - far) @ kv)
    entering, leaving = through + half * (near @ kv), through - half * (far @ kv)

    flow = power_flow(layout, output)
    assert list(flow.nodes["voltage_kv"][:5]) == pytest.approx(abs(kv[:5]), rel=1e-10)
    assert list(flow.links["current_a"]) == pytest.approx(1e3 * np.maximum(abs(entering), abs(leaving)) / math.sqrt(3))
    assert list(flow.links["q_mvar"]) == pytest.approx((kv[:5] * entering.conj()).imag, abs=1e-9)
    assert flow.loss_kvar == pytest.approx(-1e3 * flow.feeders["q_mvar"].sum())
    assert flow.charging_kvar == pytest.approx(1e3 * half.imag @ (near + far) @ abs(kv) ** 2)
