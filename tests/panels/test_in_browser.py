"""The workbench and a live panel in one JupyterLab, used with a real mouse and keyboard.

Each test of the workbench begins by writing its own study over the one that is open, as a text editor would.
"""

import zipfile

import nbformat
import numpy as np
import pandas as pd
import pytest
import rasterio
from farms import CRS, FORK, NODES, POINTS, X0, Y0, box, study_file, write
from test_panel import farm, headline

from wfkit import Study, check, load_layout
from wfkit.workspace import shipped_root

PRICES = "economics:\n  energy_price_per_mwh: 102.52  # my forecast\n"
PANELS = """
from test_panel import Frame, LivePanel, farm, slider, study_panel

display(study_panel(farm(), gap=1e-8))
LivePanel({"n": slider("Endless", 0, 0, 9)}, lambda values, job: Frame(f"Ended {values['n'] and job.stop.wait()}"))
"""
LONG_CELL = "import os, time\nwhile os.path.exists({gate!r}):\n    time.sleep(0.05)\nprint('All cells have run')"


class Screen:
    """The workbench in a page."""

    def __init__(self, page, folder):
        self.page = page
        self.folder = folder
        self.path = folder / "study.yaml"
        self.bench = page.locator(".wfkit-workbench")
        self.plan = page.locator(".wfkit-plan")
        self.opened = 0

    def open(self, keys="", site=None, wait_for="done"):
        self.opened += 1
        version = self.plan.get_attribute("data-version")
        keys += "" if "limits:" in keys else "limits: {allow_bends: false}\n"  # The proofs are quicker.
        study_file(self.folder, f"{keys}# study no. {self.opened}\n", site)
        self.page.mouse.move(0, 0)
        self.bench.locator(".wfkit-status").hover()
        self.wait(f'.wfkit-plan[data-phase={wait_for}]:not([data-version="{version}"])')
        self.press("Move")
        self.press("Fit")

    def wait(self, selector):
        self.page.locator(f".wfkit-workbench[data-waiting=false] {selector}").first.wait_for(state="attached")

    def sees(self, text):
        self.bench.get_by_text(text).first.wait_for()

    def at(self, node):
        """In one step, since each drawing replaces the plan's elements."""
        box = self.plan.evaluate(
            f"""plan => plan.querySelector('[data-id="{node}"]').getBoundingClientRect().toJSON()"""
        )
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    def control(self, role, name):
        return self.bench.get_by_role(role, name=name, exact=role == "button")

    def press(self, name, role="button"):
        self.control(role, name).click()
        self.wait("*")

    def select(self, name, value):
        self.control("combobox", name).select_option(value)
        self.wait("*")

    def type(self, name, text, place=0):
        self.control("textbox", name).nth(place).click()
        self.page.keyboard.press("Control+a")
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(f"{text}\n")
        self.wait("*")

    def click(self, *points):
        for point in points:
            self.page.mouse.click(*point)

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def upload(self, label, path):
        self.press("Files", "tab")
        with self.page.expect_file_chooser() as chooser:
            self.press(label)
        chooser.value.set_files(path)
        self.wait(f'[role=dialog] code:text("{path.name}")')

    def after(self, action, *arguments):
        """The study on disk after an edit. The screen must show the cost of solving it afresh."""
        version = self.plan.get_attribute("data-version")
        action(*arguments)
        self.wait(f'.wfkit-plan[data-phase=done]:not([data-version="{version}"])')
        saved = Study.load(self.path)
        self.layout = saved.solve(gap=1e-8)
        assert self.cost() == pytest.approx(self.layout.total_cost, rel=1e-4)
        assert self.layout.status in self.status()
        assert self.plan.locator("path.link").count() == saved.site.n_turbines
        return saved

    def status(self):
        return self.bench.locator(".wfkit-status").inner_text()

    def cost(self):
        return float(self.status().split()[0].replace(",", ""))

    def links(self):
        return set(map(frozenset, self.layout.links[["from", "to"]].to_numpy()))


@pytest.fixture(scope="module")
def screen(run_in_lab, tmp_path_factory):
    """The cells of the workspace's own notebook, on an infeasible study, with two panels and a cell to hold up."""
    folder = tmp_path_factory.mktemp("farm")
    path = study_file(folder, "limits: {max_link_m: 10}\n")
    book = nbformat.read(shipped_root() / "notebooks" / "design_your_farm.ipynb", as_version=4)
    parameters, bench, results = (cell.source for cell in book.cells if cell.cell_type == "code")
    parameters += f"\nstudy_file = {str(path)!r}\ntime_limit_s = 600\n"
    page = run_in_lab(parameters + bench, PANELS, LONG_CELL.format(gate=str(folder / "gate")), results)
    page.add_style_tag(content=".Toastify, .jp-InputArea {display: none !important}")
    page.set_viewport_size({"width": 1366, "height": 2400})
    page.get_by_text("Layout(infeasible").wait_for()
    assert page.locator(".jp-OutputArea-output", has_text="Traceback").count() == 0
    return Screen(page, folder)


def test_controls_are_views_of_the_study(screen):
    screen.open(f"{PRICES}  load_factor: 0.53\n  loss_factor: 0.43\nlimits:\n  allow_bends: False\n")
    text = screen.path.read_text()
    cost = screen.cost()
    screen.press("Design", "tab")
    load = screen.control("slider", "Load factor")
    assert screen.after(load.press, "ArrowRight").settings.economics.load_factor == 0.54
    screen.bench.get_by_text("Economics", exact=True).click()
    assert [box.input_value() for box in screen.control("textbox", "Load factor").all()] == ["0.54", "0.54"]
    screen.after(load.press, "ArrowLeft")
    assert (screen.path.read_text(), screen.cost()) == (text, cost)

    price = screen.control("slider", "Energy price")
    assert screen.after(price.press, "End").settings.economics.energy_price_per_mwh == 300
    assert price.get_attribute("max") == "300"
    screen.after(screen.type, "Energy price", "300.50", 1)
    assert "300.50" in screen.path.read_text()
    screen.after(screen.press, "Back to 102.52")
    assert (screen.path.read_text(), screen.cost()) == (text, cost)

    screen.type("Trench", "-1")
    screen.sees("trench_per_m is -1")
    assert screen.control("textbox", "Trench").input_value() == ""
    assert screen.after(screen.type, "Max feeders F per substation", "41").settings.limits.max_feeders == 41
    screen.after(screen.press, "Reset")
    assert screen.path.read_text() == text


def test_concepts_are_typed_and_compared(screen):
    screen.open(f"{PRICES}concepts: {{As it is: }}\n")
    screen.press("Compare", "tab")
    screen.after(screen.type, "Add to concepts", "One feeder: {limits.max_feeders: 1, economics.link_cost: 5000}")
    saved = screen.after(screen.type, "Add to uncertain prices", "economics.feeder_cost: {low: 0, high: 900000}")
    assert list(saved.settings.concepts) == ["As it is", "One feeder"]
    screen.press("Which concept is cheapest?")
    screen.sees("One feeder: dearer")
    with screen.page.expect_download() as download:
        screen.control("link", "Download the page").click()
    assert "The winner changes" in download.value.path().read_text("utf-8")


def test_a_file_is_seen_and_corrected_before_it_is_used(screen, tmp_path):
    screen.open(f"crs: EPSG:32631\nname: First\nobstacles: {{x: {X0}, y: {Y0 + 900}, radius_m: 50}}\n")
    text = screen.path.read_text()
    odd = NODES.assign(kind=["WTG"] * 5 + ["OSS"], size=[6000] * 5 + [None])
    odd.columns = ["Loc. Ref", "Asset class", "GridE", "GridN", "Gen. size"]
    with pd.ExcelWriter(tmp_path / "Second.xlsx") as book:
        odd[1:].to_excel(book, sheet_name="Rev B", index=False)
        odd.to_excel(book, sheet_name="Rev C", index=False, startrow=2)
    screen.upload("Farm", tmp_path / "Second.xlsx")
    screen.select("Sheet or layer", "Rev C")
    for heading, name in {"Loc. Ref": "id", "GridE": "x", "GridN": "y", "Gen. size": "rated_mw"}.items():
        screen.select(f"{heading} is", name)
    screen.select("Unit of Gen. size", "kW")
    assert screen.control("dialog", "Upload").locator("svg .turbine").count() == 5
    assert screen.control("button", "Use").is_disabled() and screen.path.read_text() == text

    screen.press("It is another farm", "radio")
    assert screen.control("checkbox", "Remove Obstacles").is_checked()
    assert screen.control("textbox", "CRS").input_value() == ""
    screen.type("CRS", CRS)
    second = screen.after(screen.press, "Use")
    assert (second.name, second.site.ids, second.site.crs, second.obstacles) == ("Second", tuple(NODES.id), CRS, None)
    assert set(second.site.rated_mw.values()) == {6}

    # More than the server takes in one message.
    zone = POINTS[:1][["geometry"]].set_geometry([box(0, 900, 50, 950)], crs=CRS).to_json()
    screen.upload("Obstacles", write(tmp_path / "large.geojson", zone + "\n" * 11_000_000))
    assert screen.after(screen.press, "Use").obstacles.area == pytest.approx(2500)
    screen.upload("Farm", write(tmp_path / "farm.pdf", "%PDF-1.4"))
    screen.sees("PDF")
    screen.press("Cancel")
    assert Study.load(screen.path).obstacles.area == pytest.approx(2500)


def test_the_users_network_is_a_design_to_compare_with(screen, tmp_path, cli):
    screen.open(PRICES)
    links = [*FORK, ("NA", "Øst 4"), ("OSS", "Landfall")]
    mine = pd.DataFrame(links, columns=["From", "To"]).assign(cable="thick")
    mine.to_csv(tmp_path / "mine.csv", index=False)
    screen.upload("Your network", tmp_path / "mine.csv")
    screen.sees('no node "Landfall"')
    screen.select("Leave out rows", "To\nLandfall")
    screen.after(screen.press, "Use")
    screen.press("Design", "tab")
    saved = screen.after(screen.control("slider", "Energy price").press, "End")
    screen.press("Compare", "tab")
    saving = f"saves {saved.check(mine[:-1]).cost - screen.layout.total_cost:,.0f} EUR"
    screen.sees(saving)
    screen.sees("closes a ring")
    assert screen.plan.locator("path.broken").count() == 1

    screen.press("Results", "tab")
    screen.press("Prepare results")
    with screen.page.expect_download() as download:
        screen.bench.get_by_text("Download results.zip").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        archive.extractall(tmp_path / "downloaded")
    assert saving in (tmp_path / "downloaded" / "report.html").read_text(encoding="utf-8")
    assert cli("solve", screen.path, "--out", tmp_path / "solved")[0] == 0
    downloaded, solved = (load_layout(tmp_path / name) for name in ("downloaded", "solved"))
    assert downloaded.links.equals(solved.links) and not check(solved) and "# my forecast" in screen.path.read_text()


def test_each_gesture_edits_the_study_once(screen):
    screen.open(f"crs: {CRS}\n{PRICES}limits: {{allow_bends: false}}\n")
    screen.press("Compare", "tab")
    screen.type("A name for the design", "First")
    screen.sees('as "First"')
    pinned = screen.cost()
    site = Study.load(screen.path).site

    screen.page.mouse.move(*screen.at("1"))
    before = screen.at("08")
    screen.page.mouse.wheel(0, 200)
    while (screen.at("08") == before).all():
        screen.wait("*")
    still = screen.at("08")
    metres = 1100 / (screen.at("1") - screen.at("OSS"))[0]
    for node, shift in (("OSS", (90, 60)), ("NA", (-40, -10))):
        start = screen.at(node)
        before = site.xy[site.index(node)]
        site = screen.after(screen.drag, start, start + shift).site
        moved_m = np.multiply(shift, (metres, -metres))
        assert site.xy[site.index(node)] - before == pytest.approx(moved_m, abs=2 * metres)
    assert screen.at("08") == pytest.approx(still)
    change = screen.bench.locator(".wfkit-table tr", has_text="Total").inner_text().split()[-1]
    assert float(change.replace("−", "-").replace(",", "")) == pytest.approx(screen.layout.total_cost - pinned, abs=1)

    text = screen.path.read_text()
    screen.drag(screen.at("OSS"), screen.at("08") + 2)
    screen.sees('"08" stands there')
    screen.drag(screen.at("OSS"), (100, 500))
    screen.sees("dropped outside the plan")
    screen.control("combobox", "Colour by").press("m")
    assert screen.path.read_text() == text and screen.page.locator(".jp-MarkdownCell").count() == 0

    screen.press("+ Turbine")
    assert screen.after(screen.page.mouse.dblclick, *screen.at("08") + (10, 70)).site.n_turbines == 6
    assert screen.after(screen.page.keyboard.press, "Control+z").site.n_turbines == 5
    assert screen.after(screen.page.keyboard.press, "Control+y").site.turbines[-1] == "T6"
    assert screen.after(screen.control("button", "Undo").dblclick).site.n_turbines == 5
    assert screen.path.read_text() == text
    screen.after(screen.press, "Redo")
    screen.press("+ Substation")
    assert screen.after(screen.click, screen.at("NA") + (50, 25)).site.substations == ("OSS", "S2")
    screen.press("Remove")
    assert "Øst 4" not in screen.after(screen.click, screen.at("Øst 4")).site.ids
    screen.press("Forbid")
    assert {"NA", "S2"} in screen.links()
    saved = screen.after(screen.page.mouse.dblclick, *(screen.at("NA") + screen.at("S2")) / 2)
    assert saved.settings.limits.forbidden_links == (("NA", "S2"),) and {"NA", "S2"} not in screen.links()
    screen.press("Fix")
    assert {"08", "01"} not in screen.links()
    screen.after(screen.click, screen.at("08"), screen.at("01"))
    assert {"08", "01"} in screen.links()

    screen.press("Obstacle")
    middle = (screen.at("08") + screen.at("01")) / 2
    corners = [middle + shift for shift in ((-15, -20), (15, -20), (0, 20), (-15, -20))]
    assert screen.after(screen.click, *corners).obstacles.area == pytest.approx(600 * metres**2, rel=0.1)
    screen.press("Walkway")
    screen.drag(screen.at("08") - 15, screen.at("T6") + 15)
    crossing = sum(len(link & {"08", "T6"}) == 1 for link in screen.links())
    [walkway] = screen.after(screen.press, "Make walkway").settings.limits.walkways
    assert (set(walkway.turbines), walkway.max_cables) == ({"08", "T6"}, crossing)

    screen.press("Remove")
    assert screen.after(screen.click, middle + (0, -10)).obstacles is None
    assert screen.after(screen.click, screen.at("T6") + (11, 0)).settings.limits.walkways == ()
    assert screen.after(screen.click, middle).settings.limits.fixed_links == ()


def test_a_walkway_without_a_layout_asks_for_its_limit(screen):
    screen.open("limits: {max_link_m: 10}\n")
    screen.press("Walkway")
    screen.click(screen.at("08"))
    screen.press("Make walkway")
    screen.sees("Give L")
    screen.type("Most cables L", "3")
    assert Study.load(screen.path).settings.limits.walkways[0].max_cables == 3


def test_a_freed_substation_leaves_its_place_free(screen):
    far = NODES.assign(y=NODES.y - 1500 * (NODES.id == "OSS")).to_csv(index=False)
    screen.open("siting: {substations: fixed}\n", far)
    left = screen.at("OSS")
    screen.press("Design", "tab")
    screen.bench.get_by_text("Siting", exact=True).click()
    screen.select("Substations are", "free")
    screen.wait(".wfkit-plan[data-phase=done] rect.heat")
    assert "feasible" in screen.status() and "for the positions returned" in screen.status()
    screen.press("Obstacle")
    screen.drag(left - 12, left + 12)
    screen.wait("path.obstacle")
    assert Study.load(screen.path).obstacles.area > 0


def test_the_plan_shows_what_shaped_the_design_and_each_rule_has_a_price(screen):
    heights = 20 * np.sin(np.arange(40) / 4) * np.ones((30, 1))
    corner = rasterio.Affine(100, 0, X0 - 1500, 0, -100, Y0 + 1500)
    with rasterio.open(screen.folder / "dem.tif", "w", "GTiff", 40, 30, 1, CRS, corner, "float64") as raster:
        raster.write(heights, 1)
    dear = POINTS[:1][["geometry"]].set_geometry([box(700, -300, 900, 500)], crs=CRS).assign(factor=3)
    write(screen.folder / "dear.geojson", dear.to_json())
    export = f"siting: {{export: {{x: {X0}, y: {Y0 - 900}, cost_per_m: 500}}}}\n"
    rules = "limits: {forbidden_links: [[08, OSS]], allow_bends: false}\n"
    screen.open(f"crs: {CRS}\nterrain: {{file: dem.tif, dear_ground: dear.geojson}}\n{export}{rules}")
    for shape, key in {"image.relief": "Terrain", "path.dear": "priced × 3", "path.export": "Export cable"}.items():
        assert screen.plan.locator(shape).count() == 1 and key in screen.plan.locator(".wfkit-legend").inner_text()
    screen.press("Compare", "tab")
    screen.press("What do the limits cost?")
    screen.sees("Each range is proven")
    assert screen.bench.locator("tr", has_text="Forbidden links: lifted").locator("td").nth(1).inner_text()[0] == "−"

    # A screen of 1,024 px leaves the notebook about 600.
    screen.page.set_viewport_size({"width": 1024, "height": 2400})
    screen.page.wait_for_function("document.querySelector('.wfkit-plan svg').clientWidth > 500")
    status = screen.bench.locator(".wfkit-status")
    is_whole = "status => status.scrollHeight <= status.clientHeight"
    assert status.evaluate(is_whole)
    status.locator("b").evaluate("headline => headline.append(', for a scope whose name is long'.repeat(4))")
    assert status.evaluate(is_whole)
    screen.page.set_viewport_size({"width": 1366, "height": 2400})


def test_a_slider_shows_the_new_cost_in_its_own_panel(screen):
    panel, other = screen.page.locator(".wfkit-panel").all()
    panel.get_by_text(headline(farm())).wait_for()
    panel.locator(".legendtext", has_text="Cable 95").wait_for()
    shares = panel.locator(".bartext").all_text_contents()
    assert panel.locator("[data-title=Pan]").count() and not panel.locator("[data-title^=Share]").count()
    panel.get_by_role("slider", name="Load factor").press("ArrowRight")
    panel.get_by_text(headline(farm(load_factor=0.36))).wait_for()
    panel.locator(".bartext", has_text=shares[0]).wait_for(state="detached")
    panel.get_by_role("combobox").press("m")
    assert screen.page.locator(".jp-MarkdownCell").count() == 0
    assert other.locator(".wfkit-status").inner_text().strip() == "Ended 0"


def test_the_page_knows_a_restarted_kernel_and_answers_while_cells_run(screen):
    page = screen.page
    screen.open(PRICES)
    text = screen.path.read_text()
    screen.press("Design", "tab")
    screen.after(screen.control("slider", "Energy price").press, "End")
    edited = screen.path.read_text()
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    for panel in (screen.bench, *page.locator(".wfkit-panel").all()):
        panel.get_by_text("Disconnected: the kernel was restarted").wait_for()
        assert not panel.locator(".wfkit-status").is_visible()
    start = screen.at("OSS")
    screen.drag(start, start + 40)
    assert (screen.at("OSS") == start).all() and screen.path.read_text() == edited

    gate = write(screen.folder / "gate", "")
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    screen.sees("busy with other cells")
    screen.after(screen.press, "Reset")
    assert screen.path.read_text() == text
    panel = page.locator(".wfkit-panel", has_text="Endless")
    panel.get_by_text("Ended 0").wait_for()
    panel.get_by_role("slider").press("ArrowRight")
    panel.get_by_role("button", name="Stop").click()
    panel.get_by_text("Ended True").wait_for()

    xy = np.random.default_rng(1).uniform(0, 20_000, (150, 2)).round()
    large = pd.DataFrame(xy, columns=["x", "y"]).assign(kind=["substation"] + ["turbine"] * 149)
    screen.open(PRICES, large.to_csv(index=False), wait_for="valid")
    assert "solving" in screen.status()
    screen.press("Stop")
    screen.wait(".wfkit-plan[data-phase=done]")
    assert "feasible" in screen.status() and page.get_by_text("All cells have run", exact=True).count() == 0
    screen.press("Compare", "tab")
    screen.press("What do the limits cost?")
    screen.press("Stop")
    screen.sees("The other rules are not priced")
    screen.open()
    gate.unlink()
    page.locator(".wfkit-workbench[data-kernel=ready]").wait_for()
