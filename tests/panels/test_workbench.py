"""The workbench, through the messages that its page sends. test_in_browser.py uses a real mouse."""

import base64
import html
import io
import json
import random
import re
import subprocess
import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from farms import CABLES, CRS, FORK, NODES, POINTS, RING, X0, Y0, study, study_file, write
from jupyter_client.kernelspec import KernelSpecManager

from wfkit import Study, check, load_layout
from wfkit.panels import Workbench
from wfkit.panels.workbench import scene
from wfkit.replication import data_path
from wfkit.study.editing.draft import last_layout
from wfkit.study.keys import declared

PATIENCE_S = 300
ROSE = "sector_deg,frequency_percent,weibull_A_ms,weibull_k\n0,20,9,2\n90,20,9,2\n180,30,9,2\n270,30,10,2\n"
CURVE = "wind_speed_ms,power_kw,ct\n3,0,0.8\n12,5000,0.6\n25,5000,0.1\n"
WIND = "wind: {climate: rose.csv, power_curve: curve.csv, rotor_diameter_m: 130}\n"


def do(bench, action, *buffers, **arguments):
    bench._on_message(bench, {"do": action, "token": "", **arguments}, buffers)
    return bench.state["notice"] if bench.state["refused"] else ""


def upload(bench, key, *paths):
    for path in paths:
        do(bench, "piece", path.read_bytes(), key=key, slot=key, name=path.name, offset=0)
    assert not do(bench, "arrived", slot=key, names=[path.name for path in paths])


def controls(bench):
    """By key: the action of each control under Design, and the value that it shows. Sliders are under `slider KEY`."""
    shown = {}
    for key, tag in re.findall(r'(?s)data-key="([^"]+)"><span>.*?</span>(.*?)</label>', bench.design_html):
        if "checkbox" in tag:
            shown[key] = ("choose", " checked" in tag)
        elif "<select" in tag:
            shown[key] = ("choose", "".join(re.findall(r'value="(\w*)" selected', tag)))
        else:
            shown[key] = ("type", html.unescape(re.search('value="(.*?)"', tag)[1]))
    for key, state in re.findall(r'<wfkit-slider data-key="(.*?)" state="(.*?)"', bench.design_html):
        slider = json.loads(html.unescape(state))
        if not slider["disabled"]:
            shown[f"slider {key}"] = ("choose", slider["value"])
    return shown


def another_value(key, present, draw):
    if key.kind is bool:
        return not present
    if key.choices:
        return draw.choice([choice for choice in key.choices if choice != present])
    if key.kind is int:
        return str(
            draw.choice(
                [
                    number
                    for number in range(1, 3 if key.name == "format" else 9)
                    if number != present and str(number) != present
                ]
            )
        )
    if key.kind is float:
        low = key.bounds.get("ge", key.bounds.get("gt", 0))
        return f"{draw.uniform(low + 0.01, key.bounds.get('le', key.bounds.get('lt', low + 90)) - 0.01):.3f}"
    texts = {"crs": "EPSG:25832", "map_tiles": "none", "limits.walkways": "[{turbines: [08], max_cables: 1}]"}
    texts |= {"wind.other_hubs": "[{turbines: [08], height_m: 90}]", "limits.apart": "[[NA, 08]]"}
    texts |= {"trenches.derating": "[1, 0.9]"}
    return texts.get(key.name, "[[NA, 08]]" if key.name.endswith("links") else "other")


FACTORS = """economics:
  load_factor: 0.530  # mine
  loss_factor: 0.43
  energy_price_per_mwh: 102.52
"""
OLD_AND_WINDY = f"""format: 1
{WIND}limits:
  allow_crossings: False
  topology: Radial
  walkways: [{{turbines: [NA], max_cables: 2}}]
"""


@pytest.mark.parametrize(("seed", "keys"), [(1, FACTORS), (2, OLD_AND_WINDY)], ids=["factors", "wind"])
def test_any_edit_and_its_reverse_give_the_same_file_and_cost(seed, keys, tmp_path):
    write(tmp_path / "rose.csv", ROSE)
    write(tmp_path / "curve.csv", CURVE)
    path = study_file(tmp_path, keys)
    text = path.read_text()
    layout = Study.load(path).solve()
    bench = Workbench(path)
    first = controls(bench)
    by_name = {key.name: key for key in declared()}
    lacking = {name for name, key in by_name.items() if key.kind is not dict} - first.keys()
    assert all(by_name[name.rpartition(".")[0]].kind is tuple for name in lacking)

    draw = random.Random(seed)
    changed = 0
    for control in draw.sample(sorted(first), len(first)):
        action, value = first[control]
        name = control.removeprefix("slider ")
        other = another_value(by_name[re.sub(r"\.\d+", "", name)], value, draw)
        assert not do(bench, action, key=name, value=json.loads(other) if name != control else other), control
        changed += path.read_text() != text
        assert not do(bench, action, key=name, value=value), control
        assert (path.read_text(), controls(bench)) == (text, first), control
        assert bench.study.check(layout).cost == pytest.approx(layout.total_cost, rel=1e-12), control
    assert changed == len(first)


def test_a_slider_and_its_box_agree_and_a_group_goes_with_its_last_key(tmp_path):
    path = study_file(tmp_path, "economics: {energy_price_per_mwh: 80}\nsiting:\n  export: {x: 1, cost_per_m: 5}\n")
    bench = Workbench(path)
    for key in ("x", "cost_per_m"):
        do(bench, "type", key=f"siting.export.{key}", value="")
    assert "siting" not in path.read_text()
    do(bench, "type", key="economics.energy_price_per_mwh", value="300.50")
    do(bench, "choose", key="economics.load_factor", value=0.7)
    shown = controls(bench)
    assert (shown["economics.energy_price_per_mwh"][1], shown["slider economics.energy_price_per_mwh"][1]) == (
        "300.50",
        300.5,
    )
    assert shown["economics.load_factor"][1] == "0.7" and "&#34;max&#34;: 300," in bench.design_html
    assert "clearance_m is -1" in do(bench, "type", key="limits.clearance_m", value="-1")
    assert controls(bench) == shown


def test_a_bad_upload_is_explained_as_text_and_a_shapefile_arrives_whole(tmp_path):
    bench = Workbench(study(limits={"fixed_links": [["08", "OSS"]]}))
    upload(bench, "site.turbines", write(tmp_path / "bad.csv", "id,x,y\n<i>,1,\n"))
    assert "y is empty" in bench.upload_html and "<i>" not in bench.upload_html
    assert do(bench, "use upload") and bench.study.site.ids == tuple(NODES.id)

    POINTS[2:].to_file(tmp_path / "four.shp")
    upload(bench, "site.turbines", *tmp_path.glob("four.*"))
    do(bench, "answer", value="another")
    assert not do(bench, "use upload")
    upload(bench, "cables", write(tmp_path / "thick.csv", CABLES[1:].to_csv()))
    assert not do(bench, "use upload")
    assert bench.study.site.ids == tuple(NODES.id[2:]) and [cable.name for cable in bench.study.cables] == ["thick"]


@pytest.mark.parametrize("links", [FORK[:-1], [*FORK, ("OSS", "Landfall")], RING, []])
def test_no_network_of_the_users_stops_the_solve(links, tmp_path):
    pd.DataFrame(links, columns=["from", "to"]).to_csv(tmp_path / "mine.csv", index=False)
    bench = Workbench(study_file(tmp_path, "own_network: mine.csv\nlimits: {allow_bends: false}\n"))
    assert bench.wait(PATIENCE_S).status == "optimal"
    reason = "closes a ring" if links == RING else "No links lead" if links == FORK[:-1] else "cannot be priced"
    assert reason in bench.compare_html


def test_a_drawn_network_is_priced_along_its_courses_with_its_assigned_cables(tmp_path):
    bench = Workbench(study_file(tmp_path, f"crs: {CRS}\n"))
    at = dict(zip(NODES.id, NODES[["x", "y"]].to_numpy(), strict=True))
    lines = [shapely.LineString([at[a], (at[a] + at[b]) / 2 + (0, 90), at[b]]) for a, b in FORK]
    drawn = gpd.GeoDataFrame({"Leitung": ["thick"] * 5}, geometry=lines, crs=CRS)
    upload(bench, "own_network", write(tmp_path / "map.geojson", drawn.to_json()))
    do(bench, "column", slot="own_network", heading="Leitung", value="cable")
    assert not do(bench, "use upload")
    bench.wait(PATIENCE_S)
    assert (
        f"Your network costs {shapely.length(lines).sum() * 420 / 1e6:.2f}"[:-1].replace(".", ",") in bench.compare_html
    )
    assert (
        f"{bench.study.check(drawn.rename(columns={'Leitung': 'cable'}), as_drawn=True).cost:,.0f}"
        in bench.compare_html
    )


def test_the_download_has_every_input_and_states_the_saving_and_an_edit_withdraws_it(tmp_path):
    write(tmp_path / "rose.csv", ROSE)
    write(tmp_path / "curve.csv", CURVE)
    pd.DataFrame(FORK, columns=["from", "to"]).assign(cable="thick").to_csv(tmp_path / "mine.csv", index=False)
    tiles = "map_tiles: https://tiles.example/{z}/{x}/{y}?key=s3cr3t\n"
    bench = Workbench(study_file(tmp_path, f"{WIND}{tiles}own_network: mine.csv\n"))
    saving = bench.study.check(tmp_path / "mine.csv").cost - bench.wait(PATIENCE_S).total_cost
    do(bench, "prepare results")
    bench.session.errands["prepare results"].thread.join(PATIENCE_S)
    packed = base64.b64decode(re.search('base64,(.*?)"', bench.results_html)[1])
    zipfile.ZipFile(io.BytesIO(packed)).extractall(out := tmp_path / "out")
    assert saving > 0 and f"saves {saving:,.0f} EUR" in (out / "report.html").read_text(encoding="utf-8")
    copy = Study.load(out / "inputs" / "study.yaml")
    assert {path.name for path in copy.files if path.exists()} == {path.name for path in bench.study.files}
    assert "s3cr3t" not in copy.settings.map_tiles
    bench.edit({"economics.trench_per_m": 10})
    assert "results.zip" not in bench.results_html
    bench.wait(PATIENCE_S)


@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_the_command_line_gives_the_layout_on_screen_after_each_edit_of_the_site(topology, tmp_path, cli):
    path = study_file(tmp_path, f"crs: {CRS}\nlimits: {{topology: {topology}, allow_bends: true}}\n")
    bench = Workbench(path, gap=0.2)
    bench.wait(PATIENCE_S)
    for action, arguments in (
        ("add", {"kind": "turbine", "xy": (X0 + 300, Y0 - 700)}),
        ("remove", {"node": "1"}),
        ("move", {"node": "OSS", "xy": (X0 + 2500, Y0)}),
    ):
        assert not do(bench, action, **arguments)
        shown = bench.wait(PATIENCE_S)
        assert not check(shown) and last_layout(path, Study.load(path)).links.equals(shown.links)
    assert "workbench's layout" in cli("solve", path, "--gap", 0.2, "--out", tmp_path / "out")[2]
    assert load_layout(tmp_path / "out").total_cost <= shown.total_cost * (1 + 1e-9)


def test_each_kind_of_price_of_a_limit_is_put_in_words(tmp_path):
    bench = Workbench(
        study_file(tmp_path, "limits: {max_feeders: 1, allow_bends: false}\n", cables=CABLES[1:].to_csv())
    )
    do(bench, "price limits")
    bench.session.errands["price limits"].thread.join(PATIENCE_S)
    for text in ("Feeders: 2</td><td>−", "That is the least.", "Max feeders F per substation: lifted</td><td>−"):
        assert text in bench.compare_html
    bench.edit({"limits.max_feeders": 2, "cables": [{"name": "a", "capacity_turbines": 3, "cost_per_m": 9}]})
    bench.wait(PATIENCE_S)
    assert ": lifted" not in bench.compare_html
    do(bench, "price limits")
    bench.session.errands["price limits"].thread.join(PATIENCE_S)
    assert "Feeders: 1</td><td></td><td>No layout exists." in bench.compare_html


def test_the_cost_map_colours_only_what_is_proven():
    costs = pd.DataFrame(
        {"x": [0, 100, 200], "y": 0, "total_cost": [30.0, 33.0, np.inf], "lower_bound": [29.9, 30, 31]}
    )
    squares = scene.heat(costs, "EUR")
    assert (squares["xy"], squares["unknown"]) == ([[0, 0]], [[100, 0], [200, 0]])


def test_a_broken_study_file_opens_and_is_left_alone_until_it_is_mended(tmp_path):
    bench = Workbench(path := write(tmp_path / "study.yaml", "site: [farm.csv\n"))
    assert do(bench, "type", key="name", value="Mine")
    assert "not valid YAML" in bench.files_html and path.read_text() == "site: [farm.csv\n"
    study_file(tmp_path)
    assert bench.study.site.ids == tuple(NODES.id) and controls(bench)["cables"][1] == "cables.csv"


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


def test_the_layers_of_the_ground_are_uploaded_drawn_and_removed():
    folder = data_path("onshore")
    bench = Workbench(Study.load(folder / "study.yaml", {"ground": None, "trenches": None}))
    for key, name in (("roads", "roads"), ("zones", "soil"), ("crossings", "rivers")):
        upload(bench, f"ground.{key}", folder / f"{name}.geojson")
        assert not do(bench, "use upload")
    assert not do(bench, "type", key="ground.road_trench_per_m", value="45")
    assert not do(bench, "choose", key="trenches.shared", value=True)
    assert bench.study.ground.road_trench_per_m == 45 and bench.study.trenches
    names = [layer["name"] for layer in scene.ground(bench.study)["underlays"]]
    assert names == ["peat, 190 GBP/m", "rock, 260 GBP/m", "Costs to cross", "Road"]
    assert not do(bench, "remove layer", key="ground.roads", place=0)
    assert bench.study.ground.roads is None and len(bench.study.ground.zones) == 2
