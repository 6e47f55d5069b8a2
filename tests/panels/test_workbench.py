"""The workbench, from Python and with a real mouse."""

import subprocess
import sys
import zipfile
from datetime import datetime
from functools import partial

import geopandas as gpd
import nbformat
import numpy as np
import pytest
import shapely
from farms import CABLES, CRS, FORK, NODES, POINTS, X0, Y0, priced, study, study_file, write
from jupyter_client.kernelspec import KernelSpecManager

from wfkit import Study, check, load_layout
from wfkit.panels import Workbench
from wfkit.study.editing import gestures
from wfkit.study.editing.draft import last_layout
from wfkit.study.keys import declared
from wfkit.workspace import shipped_root

PATIENCE_S = 300
EXAMPLE = "id,kind,x,y\nA,turbine,0,800\nS,substation,0,0\n"


def upload(desk, key, *paths):
    facts = {"type": "", "size": 0, "last_modified": datetime.now()}
    desk.uploads[key].value = [facts | {"name": path.name, "content": path.read_bytes()} for path in paths]


def test_uploads_replace_the_farm_and_a_bad_one_is_explained(tmp_path):
    bench = Workbench(study(limits={"fixed_links": [["08", "OSS"]]}))
    desk = bench.files
    upload(desk, "site.turbines", write(tmp_path / "bad.csv", "id,x,y\n<b>,1,\n"))
    assert "y is empty" in desk.status.value and "<b>" not in desk.status.value
    bench.results.prepare()
    assert "no layout to download" in bench.results.download.value

    POINTS[:3].to_file(tmp_path / "three.shp")
    upload(desk, "site.turbines", *tmp_path.glob("three.*"))
    assert "has no substation" in desk.status.value
    upload(desk, "site.substations", write(tmp_path / "hub.geojson", POINTS[5:].to_json(to_wgs84=True)))
    upload(desk, "cables", write(tmp_path / "thick.csv", CABLES[1:].to_csv()))
    assert bench.session.draft.last.site.ids == ("01", "1", "NA", "OSS")
    assert [cable.name for cable in bench.session.draft.last.cables] == ["thick"]


def test_every_key_has_a_control_that_edits_the_file_and_no_other_key(tmp_path):
    bench = Workbench(path := study_file(tmp_path))
    fields = bench.keys_tab.fields
    lacking = {key.name for key in declared() if key.kind is not dict} - set(fields)
    assert "limits.walkways.turbines" in lacking and all(name.rpartition(".")[0] in fields for name in lacking)
    bench.keys_tab.knobs["limits.max_feeders"].value = 3
    fields["turbine.rated_mw"].value = "4.5"
    fields["limits.walkways"].value = "[{turbines: [01, NA], max_cables: 2}]"
    fields["economics.loss_factor"].value = 0.2
    bench.keys_tab.knobs["economics.load_factor"].value = 0.28
    assert Study.load(path).settings.economics.loss_factor == 0.128
    fields["limits.allow_crossings"].value = True
    fields["limits.clearance_m"].value = "-1"
    assert "clearance_m is -1" in bench.session.notice and fields["limits.clearance_m"].value == ""
    keys = Study.load(path).settings
    assert (keys.turbine.rated_mw, keys.limits.max_feeders, keys.limits.allow_crossings) == (4.5, 3, True)
    assert keys.limits.walkways[0].turbines == ("01", "NA") and "limits.walkways.0.max_cables" in bench.keys_tab.knobs
    assert fields["limits.max_feeders"].value == "3"


def test_the_users_own_layout_is_compared_and_an_edit_withdraws_the_download(tmp_path):
    bench = Workbench(study_file(tmp_path))
    chain = [("01", "OSS"), ("1", "01"), ("Øst 4", "1"), ("NA", "Øst 4"), ("08", "OSS")]
    upload(bench.files, "start", write(tmp_path / "mine.csv", "from,to\n" + "\n".join(map(",".join, chain))))
    saving = priced(bench.study, chain).total_cost - bench.wait(PATIENCE_S).total_cost
    assert f"−{saving:,.0f}" in bench.compare.difference.value and "NA – Øst 4" in bench.compare.difference.value
    bench.results.prepare()
    assert "results.zip" in bench.results.download.value
    bench.edit({"economics.trench_per_m": 10})
    assert bench.results.download.value == ""
    bench.wait(PATIENCE_S)


@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_the_command_line_gives_the_layout_on_screen_after_each_edit_of_the_site(topology, tmp_path, cli):
    path = study_file(tmp_path, f"crs: {CRS}\nlimits: {{topology: {topology}, allow_bends: true}}\n")
    bench = Workbench(path, gap=0.2)
    bench.wait(PATIENCE_S)
    for edit, *arguments in (
        (gestures.add, "turbine", (X0 + 300, Y0 - 700)),
        (gestures.remove, "1"),
        (gestures.move, "OSS", (X0 + 2500, Y0)),
    ):
        bench.session.act(partial(edit, bench.session.draft, *arguments), raising=True)
        shown, saved = bench.wait(PATIENCE_S), Study.load(path)
        assert not check(shown) and last_layout(path, saved).links.equals(shown.links)
    assert "workbench's layout" in cli("solve", path, "--gap", 0.2, "--out", tmp_path / "out")[2]
    assert load_layout(tmp_path / "out").total_cost <= shown.total_cost * (1 + 1e-9)


def test_a_drawn_network_is_priced_along_its_courses(tmp_path):
    bench = Workbench(study_file(tmp_path, f"crs: {CRS}\n"))
    at = dict(zip(NODES.id, NODES[["x", "y"]].to_numpy(), strict=True))
    lines = [shapely.LineString([at[a], (at[a] + at[b]) / 2 + (0, 90), at[b]]) for a, b in FORK]
    upload(bench.files, "start", write(tmp_path / "map.geojson", gpd.GeoSeries(lines, crs=CRS).to_json()))
    assert bench.compare.reference.length_m == pytest.approx(shapely.length(lines).sum(), rel=1e-3)
    bench.compare.against.value = "Your layout"
    assert bench.compare.reference.cost == pytest.approx(priced(bench.study).total_cost)


def test_a_broken_study_file_opens_and_is_left_alone_until_it_is_mended(tmp_path):
    bench = Workbench(path := write(tmp_path / "study.yaml", "site: [farm.csv\n"))
    bench.keys_tab.fields["name"].value = "Mine"
    assert "not valid YAML" in bench.files.status.value and path.read_text() == "site: [farm.csv\n"
    study_file(tmp_path)
    assert bench.study.site.ids == tuple(NODES.id) and bench.keys_tab.fields["cables"].value == "cables.csv"


def test_lab_makes_a_workspace_once_and_starts_on_its_first_page(cli, tmp_path, monkeypatch):
    commands, real = [], subprocess.Popen

    def popen(command, cwd, env):
        commands.append(command)
        assert (cwd / command[3]).is_file()
        return real([command[0], "-c", ""])

    monkeypatch.setattr(subprocess, "Popen", popen)
    assert cli("lab", tmp_path / "new")[0] == 0
    (tmp_path / "new" / "farm.csv").unlink()
    assert cli("lab", tmp_path / "new", "--port=9000")[:2] == (0, "")
    assert commands[1][2:4] == ["jupyterlab", "notebooks/start.ipynb"] and commands[1][-1] == "--port=9000"
    assert not (tmp_path / "new" / "farm.csv").exists()


class Screen:
    """The workbench in a page, used with the mouse."""

    def __init__(self, page, path):
        self.page, self.path, self.plan = page, path, page.locator(".wfkit-plan")

    def at(self, node):
        """In one step, since each drawing replaces the plan's elements."""
        box = self.plan.evaluate(
            f"""plan => plan.querySelector('[data-id="{node}"]').getBoundingClientRect().toJSON()"""
        )
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    def press(self, name, role="button"):
        self.page.locator(".wfkit-workbench").get_by_role(role, name=name, exact=role == "button").click()

    def click(self, *points):
        for point in points:
            self.page.mouse.click(*point)

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def upload(self, label, path):
        with self.page.expect_file_chooser() as chooser:
            self.page.locator(".widget-upload", has_text=label).click()
        chooser.value.set_files(path)

    def settle(self, action, *arguments):
        version = self.plan.get_attribute("data-version")
        action(*arguments)
        self.page.locator(f'.wfkit-plan[data-phase=done]:not([data-version="{version}"])').wait_for()

    def after(self, action, *arguments):
        """The study on disk after an edit. The screen must show the cost of solving it afresh."""
        self.settle(action, *arguments)
        saved = Study.load(self.path)
        self.layout = saved.solve(gap=1e-8)
        self.page.locator(".wfkit-status", has_text="optimal").wait_for()
        shown = self.page.locator(".wfkit-status").inner_text().split()[0]
        assert float(shown.replace(",", "")) == pytest.approx(self.layout.total_cost, rel=1e-4)
        assert self.plan.locator("path.link").count() == saved.site.n_turbines
        return saved

    def links(self):
        return set(map(frozenset, self.layout.links[["from", "to"]].to_numpy()))


def test_from_raw_files_through_each_gesture_to_the_same_design_everywhere(run_in_lab, tmp_path, cli):
    path = study_file(
        tmp_path,
        "economics:\n  energy_price_per_mwh: 80.25  # my forecast\nlimits: {allow_bends: false}\n",
        site=EXAMPLE,
    )
    book = nbformat.read(shipped_root() / "notebooks" / "design_your_farm.ipynb", as_version=4)
    page = run_in_lab("\n".join([cell.source for cell in book.cells if cell.cell_type == "code"][:2]))
    page.set_viewport_size({"width": 1366, "height": 700})
    page.add_style_tag(content=".Toastify {display: none}")  # JupyterLab's own question would cover the plan.
    screen = Screen(page, path)
    page.locator(".wfkit-plan[data-phase=done]").wait_for()
    page.locator(".wfkit-workbench").evaluate("bench => bench.scrollIntoView({block: 'center'})")
    assert (
        page.locator(".wfkit-workbench").bounding_box()["height"]
        <= page.locator(".jp-Notebook").bounding_box()["height"]
    )

    (raw := tmp_path / "raw").mkdir()
    NODES.rename(columns={"id": "Name", "x": "Easting (m)", "y": "Up"}).to_excel(raw / "mine.xlsx", index=False)
    screen.press("Files", "tab")
    screen.settle(screen.upload, "Farm", raw / "mine.xlsx")
    page.get_by_placeholder("its heading", exact=True).fill("Up")
    page.get_by_label("is", exact=True).select_option("y")
    screen.after(screen.press, "Assign")
    crs = page.locator(".wfkit-tab").get_by_label("CRS")
    crs.fill(CRS)
    site = screen.after(crs.press, "Enter").site
    assert (site.ids, site.crs) == (tuple(NODES.id), CRS) and (tmp_path / "mine.xlsx").exists()
    screen.press("Compare", "tab")
    page.get_by_placeholder("A name for this design").fill("First")
    screen.press("Pin")
    page.get_by_text('Pinned as "First"').wait_for()
    pinned, first_links = screen.layout.total_cost, screen.links()

    page.mouse.move(*screen.at("1"))
    page.mouse.wheel(0, 100)
    page.wait_for_timeout(100)
    still, metres = screen.at("08"), 1100 / np.linalg.norm((screen.at("1") - screen.at("OSS"))[0])
    for node, shift in (("OSS", (90, 60)), ("NA", (-40, -10))):
        start, before = screen.at(node), site.xy[site.index(node)]
        site = screen.after(screen.drag, start, start + shift).site
        assert site.xy[site.index(node)] - before == pytest.approx(
            np.multiply(shift, (metres, -metres)), abs=2 * metres
        )
    assert screen.at("08") == pytest.approx(still)
    change = page.locator(".wfkit-table tr", has_text="Total").inner_text().split()[-1]
    assert float(change.replace("−", "-").replace(",", "")) == pytest.approx(screen.layout.total_cost - pinned, abs=1)
    assert screen.plan.locator("path.gone").count() == len(first_links - screen.links()) > 0

    screen.press("+ Turbine")
    assert screen.after(screen.click, screen.at("08") + (10, 70)).site.turbines[-1] == "T6"
    screen.press("+ Substation")
    assert screen.after(screen.click, screen.at("NA") + (50, 25)).site.substations == ("OSS", "S2")
    screen.press("Remove")
    assert "Øst 4" not in screen.after(screen.click, screen.at("Øst 4")).site.ids
    screen.press("Forbid")
    assert {"NA", "S2"} in screen.links()
    saved = screen.after(screen.click, (screen.at("NA") + screen.at("S2")) / 2)
    assert saved.settings.limits.forbidden_links == (("NA", "S2"),) and {"NA", "S2"} not in screen.links()
    screen.press("Fix")
    assert {"08", "01"} not in screen.links()
    screen.after(screen.click, screen.at("08"), screen.at("01"))
    assert {"08", "01"} in screen.links()
    assert screen.plan.locator("path.fixed").count() == screen.plan.locator("path.forbidden").count() == 1

    screen.press("Obstacle")
    middle, cost = (screen.at("08") + screen.at("01")) / 2, screen.layout.total_cost
    corners = [middle + shift for shift in ((-15, -20), (15, -20), (0, 20), (-15, -20))]
    assert screen.after(screen.click, *corners).obstacles.area == pytest.approx(600 * metres**2, rel=0.1)
    assert screen.layout.total_cost > cost
    screen.drag(screen.at("1") - 12, screen.at("1") + 12)
    page.locator(".wfkit-notice", has_text="Not done").wait_for()
    screen.press("Walkway")
    screen.drag(screen.at("08") - 15, screen.at("T6") + 15)
    [walkway] = screen.after(screen.press, "Make walkway").settings.limits.walkways
    assert set(walkway.turbines) == {"08", "T6"}

    colours = set()
    for name in ("cable", "feeder", "loading", "voltage"):
        page.get_by_label("Colour by").select_option(name)
        colours.add(
            tuple(screen.plan.locator("path.link").evaluate_all("all => all.map(p => p.getAttribute('stroke'))"))
        )
    assert len(colours) == 4 and "T6" in screen.plan.locator("svg text").all_text_contents()
    screen.press("What do the limits cost?")
    page.get_by_text("Each range is proven").wait_for()

    screen.press("Design", "tab")
    price = page.get_by_role("slider", name="Energy price")
    assert screen.after(price.press, "ArrowRight").settings.economics.energy_price_per_mwh == 81
    feeders = page.locator(".wfkit-knob").get_by_role("textbox", name="Max feeders F")
    feeders.fill("41")
    assert screen.after(feeders.press, "Enter").settings.limits.max_feeders == 41
    assert screen.after(screen.press, "Undo").settings.limits.max_feeders is None
    assert screen.after(screen.press, "Redo").settings.limits.max_feeders == 41

    screen.press("Results", "tab")
    screen.press("Prepare results")
    with page.expect_download() as download:
        page.get_by_text("Download results.zip").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        archive.extractall(tmp_path / "downloaded")
    assert cli("solve", path, "--out", tmp_path / "solved")[0] == 0
    downloaded, solved = (load_layout(tmp_path / name) for name in ("downloaded", "solved"))
    assert downloaded.links.equals(solved.links) and not check(solved)
    assert page.locator(".wfkit-status").inner_text().startswith(f"{solved.total_cost:,.0f} EUR")
    drawn = screen.plan.locator("path.link").count()
    assert drawn == len(solved.links) and "# my forecast" in path.read_text()

    screen.press("Remove")
    assert screen.after(screen.click, middle + (0, -10)).obstacles is None
    assert screen.after(screen.click, screen.at("T6") + (11, 0)).settings.limits.walkways == ()
    assert screen.after(screen.click, middle).settings.limits.fixed_links == ()
    assert screen.after(screen.press, "Reset").site.ids == ("A", "S")
    assert page.get_by_text("Download results.zip").count() == 0


def test_lab_runs_wfkits_python_whatever_kernel_the_user_has(cli, tmp_path, monkeypatch):
    for name in ("python3", "other"):
        (folder := tmp_path / "jupyter/kernels" / name).mkdir(parents=True)
        (folder / "kernel.json").write_text('{"argv": ["/their/python"], "display_name": "Theirs"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    real = subprocess.Popen
    pythons = []

    def popen(command, cwd, env):
        monkeypatch.setenv("JUPYTER_PATH", env["JUPYTER_PATH"])
        pythons.extend(KernelSpecManager().get_kernel_spec(name).argv[0] for name in ("python3", "other"))
        assert "--LabApp.default_url=/lab/tree/notebooks/start.ipynb" in command
        return real([command[0], "-c", ""])

    monkeypatch.setattr(subprocess, "Popen", popen)
    assert cli("lab", tmp_path / "new")[0] == 0
    assert pythons == [sys.executable, "/their/python"]
