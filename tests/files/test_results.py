import json
import logging
import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from farms import CABLES, CRS, FORK, NODES, POINTS, RING, box, priced, study, study_file, write

from wfkit import InputError, Site, Study, load_layout, power_flow, save_results
from wfkit.io.links import read_links
from wfkit.io.site import read_site
from wfkit.replication import data_path
from wfkit.views import report_folder

SCRIPT = "<script>window.hacked=1</script><img src=x onerror='window.hacked=1'>"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def pairs(layout):
    return {frozenset(ends) for ends in layout.ends.tolist()}


def three_substations():
    hubs = np.array([(0, 0), (3000, 0), (6000, 0)]) + (424_000, 6_150_000)
    own = study(Site.from_xy(np.vstack([hubs + (0, 500), hubs - (0, 500)]), hubs, CRS), limits={"max_feeders": 2})
    return own, [(f"T{number + 1}", f"S{number % 3 + 1}") for number in range(6)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: (study(obstacles=box(700, -200, 900, 400)), FORK),
        lambda: (study(limits={"topology": "ring"}), RING),
        three_substations,
    ],
    ids=["fork", "ring", "three substations"],
)
def test_a_layout_comes_back_from_every_format(make, tmp_path):
    own, links = make()
    layout = replace(priced(own, links), status="optimal", lower_bound=123.0)
    save_results(own, layout, tmp_path)
    for name in ("links.csv", "layout.geojson", "layout.gpkg", "layout.kml", "windio.yaml", "design.xlsx"):
        again = read_links(tmp_path / name, own.site).layout(own.problem)
        assert pairs(again) == pairs(layout) and again.total_cost == pytest.approx(layout.total_cost), name
        assert again.substation_of.tolist() == layout.substation_of.tolist()
    for name in ("layout.gpkg", "layout.kml", "windio.yaml", "design.xlsx"):
        site = read_site(tmp_path / name)
        assert site.turbines == own.site.turbines and abs(site.xy - own.site.xy).max() < 1e-4, name
    loaded = load_layout(tmp_path)
    pd.testing.assert_frame_equal(loaded.links, layout.links)
    assert (loaded.status, loaded.lower_bound, loaded.problem.limits) == ("optimal", 123, own.problem.limits)
    drawn = gpd.read_file(tmp_path / "layout.geojson").to_crs(CRS)
    assert drawn.length.to_numpy() == pytest.approx(layout.links["length_m"], rel=1e-3)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    names = {"01": SCRIPT, "1": "=1+1"}
    own = study(POINTS.replace(names), CABLES.replace("thin", SCRIPT), name=SCRIPT)
    layout = priced(own, pd.DataFrame(FORK, columns=["from", "to"]).replace(names))
    save_results(own, layout, folder := tmp_path_factory.mktemp("results"))
    return folder, layout


def test_the_workbook_adds_up_and_holds_no_formula(saved):
    folder, layout = saved
    sheets = pd.read_excel(folder / "design.xlsx", sheet_name=None)
    assert sheets["Bill of materials"]["cost"].sum() == pytest.approx(layout.cost_split["cable"])
    assert sheets["Cable schedule"]["lifetime_cost"].sum() == pytest.approx(layout.total_cost)
    assert sheets["Costs"]["cost"][:-1].sum() == pytest.approx(layout.total_cost)
    cells = [cell for sheet in openpyxl.load_workbook(folder / "design.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_the_pandapower_network_has_the_impedances_of_our_power_flow(saved):
    folder, layout = saved
    table = json.loads(json.loads((folder / "pandapower.json").read_bytes())["_object"]["line"]["_object"])
    lines, flow = pd.DataFrame(table["data"], columns=table["columns"]), power_flow(layout)
    kw_per_ohm_km = 3e-3 * flow.links["current_a"] ** 2 * lines["length_km"]
    assert kw_per_ohm_km @ lines[["r_ohm_per_km", "x_ohm_per_km"]].to_numpy() == pytest.approx(
        [flow.loss_kw, flow.loss_kvar]
    )


def test_the_report_reads_offline_and_names_stay_text(saved, offline_page):
    folder, layout = saved
    assert "<script>" not in (folder / "layout.kml").read_text(encoding="utf-8")
    offline_page.goto((folder / "report.html").as_uri())
    offline_page.locator(".legendtext", has_text=SCRIPT).wait_for()
    text = offline_page.inner_text("main")
    assert f"Cable design: {SCRIPT}" in text and f"{layout.total_cost:,.0f} EUR" in text
    assert "Max voltage (pu)" in text and "MWh lost a year" in text
    assert not any(frame.evaluate("window.hacked") for frame in offline_page.frames)


def test_edited_links_do_not_load_with_the_old_proof(saved, tmp_path):
    folder = Path(shutil.copytree(saved[0], tmp_path / "copy"))
    write(folder / "links.csv", saved[1].links.assign(to="OSS").to_csv())
    with pytest.raises(InputError, match="the proof no longer holds"):
        load_layout(folder)


@pytest.mark.parametrize("moment", ["writing", "renaming"])
def test_a_failed_write_leaves_earlier_results_whole(moment, saved, tmp_path, monkeypatch):
    folder = Path(shutil.copytree(saved[0], tmp_path / "copy"))
    rename = Path.rename

    def fail(source, target):
        if moment == "writing" or (source.parent.name, source.name) == ("new", "links.csv"):
            raise PermissionError
        return rename(source, target)

    monkeypatch.setattr(*((report_folder, "write_workbook") if moment == "writing" else (Path, "rename")), fail)
    with pytest.raises(PermissionError):
        save_results(study(), priced(study()), folder)
    assert contents(folder) == contents(saved[0])


def test_a_power_flow_that_fails_costs_no_results(tmp_path):
    own = study(cables=CABLES.assign(inductance_mh_per_km=1e4))
    save_results(own, priced(own), tmp_path)
    assert "The power flow does not converge" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_without_chrome_a_note_replaces_the_pictures(tmp_path, monkeypatch, caplog):
    def no_chrome(*_, **__):
        raise RuntimeError("not found")

    monkeypatch.setattr("plotly.io.write_images", no_chrome)
    with caplog.at_level(logging.WARNING):
        names = save_results(study(), priced(study()), tmp_path, figures=["png"])
    assert "Chrome" in caplog.text and "report.html" in names and "layout.png" not in names


def test_solve_then_a_run_with_no_layout(cli, tmp_path):
    site = "id,x,y\nOSS,0,0\n" + "".join(f"T{n},{300 * n},{200 + 10 * n * n}\n" for n in range(1, 8))
    path, out = study_file(tmp_path, site=site, cables="capacity_turbines,cost_per_m\n3,100"), tmp_path / "out"
    status, printed, _ = cli("solve", path, "--out", out, "--seed", 3)
    summary, before = json.loads((out / "summary.json").read_bytes()), contents(out)
    assert (status, summary["status"], summary["settings"]["seed"]) == (0, "optimal", 3)
    assert f"{summary['total_cost']:,.0f}" in printed
    assert pd.read_csv(out / "links.csv")["cost"].sum() == pytest.approx(summary["total_cost"])

    status, _, error = cli("solve", path, "--out", out, "--set", "limits.max_feeders=2")
    assert status == 3 and "7 turbines" in error
    assert load_layout(out).status == "infeasible" and not (out / "links.csv").exists()
    assert contents(out / "previous") == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal.")
def test_ctrl_c_keeps_the_best_layout(cli, tmp_path, monkeypatch):
    solve, sent = Study.solve, []

    def interrupt(layout):
        if layout.exists and not sent:
            sent.append(layout.total_cost)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Study, "solve", lambda self, **options: solve(self, **options | {"progress": interrupt}))
    status, _, _ = cli("solve", data_path("cerveira2021/wf102_s2_w.yaml"), "--out", tmp_path, "--gap", 0)
    kept = load_layout(tmp_path)
    assert (status, kept.status) == (0, "feasible") and kept.total_cost <= sent[0] * (1 + 1e-9)


def test_check_shows_the_saving(cli, tmp_path):
    path = study_file(tmp_path, "limits: {clearance_m: 0}")
    star = pd.DataFrame({"From": NODES.id[:5], "To": "oss"})
    own = Study.load(path)
    saving = priced(own, zip(star.From, ["OSS"] * 5, strict=True)).total_cost - own.solve().total_cost
    status, printed, _ = cli("check", path, write(tmp_path / "theirs.csv", star.to_csv()))
    assert status == 0 and "keeps every rule" in printed and f"save {saving:,.0f} EUR" in printed


def test_check_judges_the_cables_that_the_file_names(cli, tmp_path):
    path = study_file(tmp_path, "limits: {max_feeders: 1}")
    links = pd.DataFrame(FORK, columns=["from", "to"]).assign(cable="thin")
    status, printed, _ = cli("check", path, write(tmp_path / "theirs.csv", links.to_csv()), "--no-compare")
    assert status == 1 and "max_feeders" in printed
    assert '"01" to "OSS" must carry 4 turbines, but its cable "thin" carries 2' in printed
    assert f"lifetime cost {200.5 * priced(Study.load(path)).length_m:,.0f} EUR" in printed
