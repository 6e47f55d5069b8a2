import csv
import json
import os
import re
import shutil
import signal
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from farms import CABLES, CRS, FORK, NODES, POINTS, RING, box, priced, study, study_file, write

from wfkit import InputError, Site, Study, load_layout, power_flow, save_results
from wfkit.atomic import files_under
from wfkit.inert import marked, unmarked
from wfkit.io.gis.crs import transform
from wfkit.io.links import read_links
from wfkit.io.results.windio import windio_text
from wfkit.io.site.reader import read_site
from wfkit.pages import report_folder
from wfkit.pages.report import report_html
from wfkit.replication import data_path
from wfkit.study.saved import summary
from wfkit.study.sweep_store import CaseStore
from wfkit.views.layout import layout_figure

SCRIPT = "<script>window.hacked=1</script><img src=x onerror='window.hacked=1'>"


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


def test_offline_the_map_shows_the_farm_and_no_figure_offers_an_upload(saved, offline_page):
    offline_page.goto((saved[0] / "report.html").as_uri())
    plan = offline_page.frame_locator("iframe").locator("svg")
    assert plan.is_visible() and plan.locator("circle").count() == 6 and plan.locator("path title").count() == 5
    offline_page.locator(".modebar-btn").first.wait_for(state="attached")
    # The second is drawn as Jupyter does, with plotly's own settings.
    offline_page.evaluate(
        "figure => Plotly.newPlot(document.body.appendChild(document.createElement('div')), figure).then(() => 0)",
        json.loads(layout_figure(saved[1]).to_json()),
    )
    titles = offline_page.locator(".modebar-btn").evaluate_all("all => all.map(button => button.dataset.title)")
    assert titles.count("Pan") == 2 and not [title for title in titles if re.search("share|cloud", title, re.I)]


@pytest.mark.parametrize(
    ("tiles", "server"),
    [(None, "gibs.earthdata.nasa.gov"), ("none", None), ("OpenStreetMap", "tile.openstreetmap.org")]
    + [("https://tiles.example/{z}/{x}/{y}.png", "tiles.example")],
)
def test_the_study_chooses_the_tiles(tiles, server):
    own = study(map_tiles=tiles)
    html = report_html(own, priced(own), summary(own, priced(own), {})).decode()
    assert re.findall(r"L\.tileLayer\(\s*&#34;https://([^/]+)", html) == [server] * bool(server)


@pytest.mark.parametrize("tiles", ["Esri.WorldImagry", "https://tiles.example/{z}.png", "Thunderforest.Landscape"])
def test_unusable_tiles_are_refused_with_the_study(tiles):
    with pytest.raises(InputError, match="map_tiles is .*URL"):
        study(map_tiles=tiles)


@pytest.mark.parametrize(("crs", "x", "y"), [("EPSG:27700", 4e5, 3e5), ("EPSG:31467", 3.5e6, 5.8e6), (CRS, 5e5, 6e6)])
def test_windio_keeps_the_datum(crs, x, y, tmp_path):
    own = study(Site.from_xy([(x + 500, y)], [(x, y)], crs))
    site = read_site(write(tmp_path / "farm.yaml", windio_text(priced(own, [("T1", "S1")]), "farm")))
    assert transform(site.xy, site.crs, "EPSG:4326") == pytest.approx(
        transform(own.site.xy, crs, "EPSG:4326"), abs=1e-8
    )


@pytest.mark.parametrize(("currency", "costs"), [("USD", [200.5, 420]), ("DKK", [None, None])])
def test_windio_states_costs_only_in_its_own_currency(currency, costs):
    text = windio_text(priced(study(economics={"currency": currency})), "farm")
    assert yaml.safe_load(text)["electrical_collection_array"]["cables"]["cost"] == costs
    assert "200.5" in text and currency in text


def test_a_layout_of_another_site_is_refused(tmp_path):
    moved = POINTS.set_geometry(POINTS.translate(100, 0))
    for other in (priced(study(moved)), priced(*three_substations()), priced(study(NODES))):
        with pytest.raises(InputError, match="another site"):
            save_results(study(), other, tmp_path)
    assert files_under(tmp_path) == {}
    sited = priced(study(pd.concat([POINTS[:5], moved[5:]])))
    save_results(study(), sited, tmp_path)
    assert load_layout(tmp_path).total_cost == pytest.approx(sited.total_cost)


def test_no_csv_holds_a_formula_and_ids_come_back(cli, tmp_path):
    names = {"01": "=1+1", "1": "'=1+1", "NA": "-A1", "Øst 4": "a;@SUM(1)", "08": "-8", "OSS": "+OSS"}
    nodes, cables = NODES.replace(names), CABLES.replace("thin", "=HYPERLINK(1)")
    path = study_file(tmp_path, "economics: {currency: '=2*3'}", nodes.to_csv(index=False), cables.to_csv(index=False))
    own, out = Study.load(path), tmp_path / "out"
    layout = priced(own, pd.DataFrame(FORK, columns=["from", "to"]).replace(names))
    save_results(own, layout, out)
    CaseStore(out).write_table(pd.DataFrame({"=key": ["=2*3", None], "cost": [-1.5, 2]}))
    assert len(tables := list(out.rglob("*.csv"))) == 4
    for table, delimiter in product(tables, ",;\t"):
        cells = chain(*csv.reader(table.read_text(encoding="utf-8-sig").splitlines(), delimiter=delimiter))
        assert [cell for cell in cells if re.match(r"\s*[=+@]|\s*-\D", cell)] == []
    assert own.site.ids == tuple(names.values())
    pd.testing.assert_frame_equal(load_layout(out).links, layout.links)
    pd.testing.assert_frame_equal(own.replace({"start": out / "links.csv"}).start.links, layout.links)
    status, printed, _ = cli("check", path, out, "--no-compare")
    assert status == 0 and f"{layout.total_cost:,.0f}" in printed and "has no cable" not in printed


@pytest.mark.parametrize("control", ["\x0b", "\r", "\uffff"])
def test_a_control_character_breaks_no_file(control, tmp_path):
    names = {"01": "Rød\uffffsand"}  # An id with a control character is refused.
    ids = NODES["id"].replace(names).tolist()
    site = Site(ids[:5], ids[5:], NODES[["x", "y"]].to_numpy(), CRS)
    own = study(site, CABLES.replace("thin", f"th{control}in"), name=f"My\x00{control}farm")
    layout = priced(own, pd.DataFrame(FORK, columns=["from", "to"]).replace(names))
    save_results(own, layout, tmp_path)
    assert ElementTree.parse(tmp_path / "layout.kml").findtext("{*}Document/{*}name").split() == ["My", "farm"]
    assert openpyxl.load_workbook(tmp_path / "design.xlsx")["Summary"]["B2"].value.split() == ["My", "farm"]
    assert yaml.safe_load((tmp_path / "windio.yaml").read_bytes())["name"] == own.name
    assert gpd.read_file(tmp_path / "layout.gpkg", layer="nodes")["id"][0] == names["01"]
    assert pd.read_csv(tmp_path / "links.csv")["from"][0] == names["01"]

    named = study(cables=CABLES.replace("thin", f"th{control}in"), name=own.name)
    save_results(named, priced(named), tmp_path)
    assert load_layout(tmp_path).total_cost == pytest.approx(layout.total_cost)


def test_every_csv_tells_excel_that_it_is_utf8(saved):
    folder, layout = saved
    assert [path.read_bytes()[:3] for path in folder.rglob("*.csv")] == [b"\xef\xbb\xbf"] * 3
    links = pd.read_csv(folder / "links.csv")
    assert list(links) == list(layout.links) and "Øst 4" in set(links["from"])


def test_any_text_comes_back_from_its_mark():
    random = np.random.default_rng(0)
    for text in map("".join, random.choice(list("'' =-;\t\"a1"), (3000, 6))):
        assert unmarked(marked(text)) == text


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
        if moment == "writing" or (source.parent.name, target) == ("new", folder / "links.csv"):
            raise PermissionError
        return rename(source, target)

    monkeypatch.setattr(*((report_folder, "write_workbook") if moment == "writing" else (Path, "rename")), fail)
    with pytest.raises(PermissionError, match="results are in .*copy_2"):
        save_results(study(), priced(study()), folder)
    assert files_under(folder) == files_under(saved[0])
    assert load_layout(tmp_path / "copy_2").total_cost == pytest.approx(priced(study()).total_cost)


def test_a_power_flow_that_fails_costs_no_results(tmp_path):
    own = study(cables=CABLES.assign(inductance_mh_per_km=1e4))
    save_results(own, priced(own), tmp_path)
    assert "The power flow does not converge" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_pictures_need_no_browser(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    save_results(study(), priced(study()), tmp_path, figures=["svg", "png", "pdf"])
    openings = [(tmp_path / name).read_bytes()[:4] for name in ("layout.svg", "layout.png", "costs.pdf")]
    assert openings == [b"<svg", b"\x89PNG", b"%PDF"]


def test_solve_then_a_run_with_no_layout(cli, tmp_path):
    site = "id,x,y\nOSS,0,0\n" + "".join(f"T{n},{300 * n},{200 + 10 * n * n}\n" for n in range(1, 8))
    path, out = study_file(tmp_path, site=site, cables="capacity_turbines,cost_per_m\n3,100"), tmp_path / "out"
    status, printed, _ = cli("solve", path, "--out", out, "--seed", 3)
    summary, before = json.loads((out / "summary.json").read_bytes()), files_under(out)
    assert (status, summary["status"], summary["settings"]["seed"]) == (0, "optimal", 3)
    assert f"{summary['total_cost']:,.0f}" in printed
    assert pd.read_csv(out / "links.csv")["cost"].sum() == pytest.approx(summary["total_cost"])

    status, _, error = cli("solve", path, "--out", out, "--set", "limits.max_feeders=2")
    assert status == 3 and "7 turbines" in error
    assert load_layout(out).status == "infeasible" and not (out / "links.csv").exists()
    assert files_under(out / "previous") == before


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
