"""Derating, temperature and fault current, from the catalogue's file to the solver, the checker and the results."""

import json
import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from farms import CABLES, CRS, FORK, X0, Y0, priced
from farms import study as farm_study
from scipy.special import jv

from wfkit import Cable, Electrical, InputError, Layout, Site, Study, check, load_layout, save_results
from wfkit.io import read_cables, read_links
from wfkit.solvers import solve_model
from wfkit.study.digest import digest
from wfkit.study.review import review

SHIPPED = Path(__file__).parents[2] / "data/cables/xlpe_33_66kv.csv"
SITE = Site.from_xy([(0, 900), (100, 1800), (-50, 2700), (900, 900), (1000, 1900)], [(0, 0)])
ALL = {"derating_factor": 0.8, "conductor_temperature_c": 60, "fault_current_ka": 31.5}


def study_of(cables=None, **electrical):
    cables = cables or {"file": SHIPPED, "keep": {"voltage_kv": [66]}}
    economics = {"currency": "USD", "energy_price_per_mwh": 80, "trench_per_m": 300}
    return Study(SITE, cables, turbine={"rated_mw": 15, "voltage_kv": 66}, economics=economics, electrical=electrical)


def test_the_published_reference_values_are_met():
    """CIGRE TB 880, case 0-1, and k of IEC 60949."""
    cable = Cable(name="630", cost_per_m=1, ampacity_a=800, resistance_ohm_per_km=0.0283, conductor="Cu")
    warm = Electrical(conductor_temperature_c=90).installed(cable)
    assert warm.resistance_ohm_per_km == pytest.approx(0.03608533, abs=1e-8)
    assert Electrical(conductor_temperature_c=20).installed(warm).resistance_ohm_per_km == pytest.approx(0.0283)
    fault = Electrical(fault_current_ka=20, fault_clearing_s=0.25)
    assert [1e4 / fault.least_section_mm2(metal) for metal in ("copper", "aluminium")] == pytest.approx(
        [143.08, 94.48], abs=0.005
    )


@pytest.mark.parametrize("keys", [*({name: value} for name, value in ALL.items()), ALL], ids=" ".join)
def test_each_key_equals_a_catalogue_changed_by_hand(keys):
    warmth = (1 + 0.00393 * (keys.get("conductor_temperature_c", 90) - 20)) / (1 + 0.00393 * 70)
    by_hand = [
        cable.replace(
            ampacity_a=cable.ampacity_a * keys.get("derating_factor", 1),
            resistance_ohm_per_km=cable.resistance_ohm_per_km * warmth,
        )
        for cable in study_of().cables
        if cable.section_mm2 * 143.08 >= 1e3 * keys.get("fault_current_ka", 0)
    ]
    layout = study_of(**keys).solve(gap=0)
    assert check(layout) == []
    assert layout.total_cost == pytest.approx(solve_model(study_of(by_hand).problem, gap=0).total_cost)
    assert layout.total_cost != pytest.approx(replace(layout, problem=study_of().problem).total_cost)


def test_a_cable_that_is_too_thin_is_named_in_the_account_and_by_the_checker():
    study, thin = study_of(fault_current_ka=31.5), "185 mm2 66 kV"
    assert "ruled out: a fault of 31.5 kA for 1 s needs 220.2 mm² of copper" in study.account.facts[f'Cable "{thin}"']
    assert study_of(fault_current_ka=31.5, fault_clearing_s=0.5).tariff.ruled_out == {}
    links = Layout(study_of().problem, [5, 0, 1, 5, 3]).links
    faults = review(read_links(links, SITE), study.problem).faults
    assert len(faults) == sum(links["cable"] == thin) > 0
    assert all(fault.startswith("fault_current_ka: ") and "withstands 26.47 kA" in fault for fault in faults)
    forged = Layout(study.problem, [5, 0, 1, 5, 3])
    vars(forged)["cable_indices"] = 0 * forged.cable_indices
    assert "fault_current_ka" in {violation.rule for violation in check(forged)}


def test_what_the_keys_cannot_work_on_is_refused():
    prices = [{"name": "a", "capacity_turbines": 5, "cost_per_m": 200}]
    with pytest.raises(InputError, match='needs the section_mm2 and conductor of cable "a"'):
        study_of(prices, fault_current_ka=20)
    with pytest.raises(InputError, match="rated in turbines"):
        study_of(prices, derating_factor=0.9)
    with pytest.raises(InputError, match="No cable withstands the fault.*in kA"):
        study_of(fault_current_ka=31500)
    with pytest.raises(InputError, match="For 85 %, write 0.85"):
        study_of(derating_factor=85)


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        ("Cross-section (mm²)", "3 x 1 x 240 mm²", "section_mm2", 240),
        ("Size", "3×1,000/35", "section_mm2", 1000),
        ("Size (kcmil)", "500", "section_mm2", pytest.approx(253.35, abs=0.01)),
        ("Size", "4/0 AWG", "section_mm2", pytest.approx(107.2, abs=0.05)),
        ("area_mm2", "630", "section_mm2", 630),
        ("Conductor (mm2)", "630", "section_mm2", 630),
        ("Conductor material", "Al, stranded", "conductor", "aluminium"),
        ("Conductor", "Cu/Al", "conductor", None),
        ("C (µF/km)", "0.22", "capacitance_nf_per_km", 220),
        ("Capacitance", "0.22", "capacitance_nf_per_km", 220),
        ("Capacitance", "220", "capacitance_nf_per_km", 220),
        ("Capacitance (jars)", "220", "capacitance_nf_per_km", 0),
        ("AC resistance at 90 °C (Ω/km)", "0.1", "resistance_at_c", 90),
        ("Resistance 90°C (ohm/km)", "0.1", "resistance_at_c", 90),
        ("AC resistance at 50 Hz (ohm/km)", "0.1", "resistance_at_c", None),
        ("AC resistance at 50 Hz, 90 °C (ohm/km)", "0.1", "resistance_at_c", 90),
    ],
)
def test_a_data_sheet_is_read_as_written(heading, cell, field, value):
    row = {"name": "a", "ampacity_a": 400, "cost_per_m": 300, heading: cell}
    row |= {} if field == "resistance_at_c" else {"resistance_ohm_per_km": 0.1}
    assert getattr(read_cables(pd.DataFrame([row]))[0], field) == value


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        ({"capacitance_nf_per_km": 0.2}, "100-500 is usual"),
        ({"conductor": "aluminium"}, "Check the section, the conductor"),
        ({"resistance_at_c": None}, "look like those of warm conductors"),
    ],
)
def test_slips_in_a_catalogue_are_doubted(change, doubt):
    study = study_of(**ALL)
    assert study.account.warnings == []
    assert doubt in study_of([cable.replace(**change) for cable in study.cables], **ALL).account.warnings[0]


def test_results_keep_the_catalogue_and_the_keys(tmp_path):
    study = study_of(**ALL)
    layout = Layout(study.problem, [5, 0, 1, 5, 3])
    save_results(study, layout, tmp_path)
    assert load_layout(tmp_path).problem.tariff == study.tariff
    lines = json.loads(json.loads((tmp_path / "pandapower.json").read_text())["_object"]["line"]["_object"])
    first, cable = dict(zip(lines["columns"], lines["data"][0], strict=True)), study.cables[layout.cable_indices[0]]
    assert (first["c_nf_per_km"], first["df"]) == (cable.capacitance_nf_per_km, 0.8)
    assert first["r_ohm_per_km"] == pytest.approx(cable.resistance_ohm_per_km * 1.1572 / 1.2751)


def test_a_sweeps_key_follows_the_keys_but_not_the_name():
    def key(study):
        return digest(study.problem)

    assert key(study_of().replace({"name": "other"})) == key(study_of())
    assert len({key(study_of()), *(key(study_of(**{name: value})) for name, value in ALL.items())}) == 4


def data_sheet(heading, **more):
    row = {"name": "a", "Conductor": "Cu", "ampacity_a": 715, "cost_per_m": 570, heading: 0.0283}
    return pd.DataFrame([row | more])


@pytest.mark.parametrize(
    "heading, is_dc, at_c",
    [
        ("Max DC resistance at 20 °C (Ω/km)", True, 20),
        ("Conductor resistance, d.c. (ohm/km)", True, None),
        ("Gleichstromwiderstand bei 20°C (Ω/km)", True, 20),
        ("Rdc 90°C (ohm/km)", True, 90),
        ("R20 (ohm/km)", True, 20),
        ("Resistance at 25 °C (ohm/km)", True, 25),
        ("Résistance en courant continu à 20 °C (Ω/km)", True, 20),
        ("AC resistance at 20 °C (ohm/km)", False, 20),
        ("AC resistance at 90 °C (ohm/km)", False, 90),
        ("Resistance (ohm/km)", False, None),
    ],
)
def test_a_dc_or_cold_resistance_is_told_from_a_running_one(heading, is_dc, at_c):
    (cable,) = read_cables(data_sheet(heading))
    assert (cable.resistance_is_dc, cable.resistance_at_c) == (is_dc, at_c)
    is_cold = at_c in (20, 25) or (is_dc and at_c is None)
    warmth = (234.5 + 90) / (234.5 + (at_c or 20)) if is_cold else 1
    assert Electrical().installed(cable).resistance_ohm_per_km == pytest.approx(0.0283 * warmth, rel=1e-4)
    assert Electrical(warm_resistances=False).installed(cable).resistance_ohm_per_km == 0.0283


@pytest.mark.parametrize("dc_ohm_per_km", [0.193, 0.0283, 0.0113, 0.0072])
@pytest.mark.parametrize("hz", [50, 60])
def test_the_skin_effect_is_that_of_a_round_wire_for_the_tariff_and_the_checker(dc_ohm_per_km, hz, tmp_path):
    sheet = data_sheet("Rdc", Rdc=dc_ohm_per_km, section_mm2=17.6 / dc_ohm_per_km)
    own = farm_study(cables=sheet, electrical={"conductor_temperature_c": 65}).replace({"economics.frequency_hz": hz})
    warm = dc_ohm_per_km * (1 + 0.00393 * 45)
    argument = (-1j * 8e-7 * math.pi * hz / (warm / 1e3)) ** 0.5
    exact = (argument / 2 * jv(0, argument) / jv(1, argument)).real
    assert own.tariff.installed[0].resistance_ohm_per_km == pytest.approx(warm * exact, rel=0.006)
    layout = priced(own)
    assert check(layout) == []
    save_results(own, layout, tmp_path)
    assert load_layout(tmp_path).total_cost == pytest.approx(layout.total_cost, rel=1e-12)


def test_an_export_cable_is_priced_warm_too():
    export = {"x": X0 - 9000, "y": Y0, "voltage_kv": 132, "cables": data_sheet("DC resistance (ohm/km)")}
    (cable,) = farm_study(crs=CRS, siting={"export": export}).export.cables
    assert cable.resistance_ohm_per_km == pytest.approx(0.0283 * (1 + 0.00393 * 70))


@pytest.mark.parametrize("rated_kv, highest_kv", [(30, 36), (33, 36), (36, 36), (45, 52), (66, 72.5), (132, 145)])
def test_a_cable_runs_up_to_the_highest_voltage_of_its_class(rated_kv, highest_kv):
    cables = CABLES.assign(voltage_kv=[rated_kv, 150])
    for kv, is_fit in ((highest_kv, True), (highest_kv + 0.5, False)):
        own = farm_study(cables=cables, turbine={"rated_mw": 1, "voltage_kv": kv})
        named = pd.DataFrame(FORK, columns=["from", "to"]).assign(cable="thin")
        assert own.cables[0].withstands(kv) == is_fit == (not own.check(named).faults)
