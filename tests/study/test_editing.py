"""Editing a study file: its text, its history, its inputs, and what its limits cost."""

import math
import random

import pytest
from brute_force import Enumeration
from farms import CABLES, CRS, NODES, POINTS, X0, Y0, box, study, study_file, write

from wfkit import InputError, Study
from wfkit.study.changes import with_changes
from wfkit.study.editing import gestures, layers
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.limit_prices import limit_prices
from wfkit.study.editing.opening import apply_parameters, workspace_study
from wfkit.study.editing.preview import remedy
from wfkit.study.editing.text import as_read, edited, values_of
from wfkit.study.editing.uploads import Upload
from wfkit.study.record import Record

TEXT = """\
# 1 the head
name: "No # comment"  # 2
site: farm.csv  # 3
# 4 crs: EPSG:32631
cables: cables.csv
turbine: {rated_mw: 6.0, voltage_kv: 66}  # 5
economics:
    # 6
    trench_per_m: 300  # 7
    years: 25

# 8 about the limits
limits:
    fixed_links:
    - [01, OSS]  # 9
    - [NO, 08]  # 10
    max_feeders: 6  # 11
# 12 the end
"""
CHANGES = [
    {"economics.years": None},
    {"economics": None},
    {"economics.load_factor": 0.5},
    {"site.substations": "hub.csv"},
    {"site": "null"},
    {"turbine.power_factor": 0.95},
    {"limits.max_feeders": None},
    {"limits.fixed_links": [["NO", "08"], ["1e3", "007"], ["a, b", "1.50"]]},
    {"limits.fixed_links": None},
    {"limits.walkways": [{"turbines": ["1", "01", "true"], "max_cables": 2}]},
    {"limits.allow_crossings": True},
    {"obstacles": ["a #1.gpkg", {"x": 1.0, "y": 1e-7, "radius_m": 3}]},
]


def test_one_change_changes_one_line():
    assert edited(TEXT, {"economics.trench_per_m": 350}, "") == TEXT.replace("300", "350")
    windows = TEXT.replace("\n", "\r\n")
    assert edited(windows, {"turbine.voltage_kv": 33}, "") == windows.replace("66", "33")


@pytest.mark.parametrize("seed", range(6))
def test_any_edits_keep_every_comment_and_read_back(seed):
    text, values = TEXT, values_of(TEXT, "")
    for changes in random.Random(seed).sample(CHANGES, len(CHANGES)):
        text, values = edited(text, changes, ""), with_changes(values, changes)
        assert values_of(text, "") == as_read(values)
        numbers = [line.rpartition("# ")[2].split()[0] for line in text.splitlines() if "# " in line]
        assert sorted(map(int, numbers)) == list(range(1, 13)), text


@pytest.mark.parametrize("spelling", ["True", "FALSE", "300.50", "1e5", "+5", "0x1F", "2030-01-01", "007"])
def test_a_scalar_keeps_its_spelling(spelling):
    assert edited(f"name: {spelling}\n", {"crs": spelling}, "") == f"name: {spelling}\ncrs: {spelling}\n"


@pytest.fixture
def draft(tmp_path):
    return Draft(study_file(tmp_path, f"crs: {CRS}  # mine\nlimits: {{fixed_links: [[01, OSS]]}}\n"))


def test_history_and_pins_outlive_the_draft_and_no_file_is_lost(draft):
    first, farm = draft.path.read_text(), (draft.folder / "farm.csv").read_text()
    assert sorted(path.name for path in draft.folder.iterdir()) == ["cables.csv", "farm.csv", "study.yaml"]
    draft.history.pin("a/b", draft.step, Record.of(draft.study.solve()))
    gestures.remove(draft, "01")
    draft.edit({"economics.trench_per_m": 70})
    draft.undo()

    again = Draft(draft.path)
    assert "01" not in again.study.site.ids and again.study.settings.limits.fixed_links == ()
    again.redo()
    assert Study.load(draft.path).settings.economics.trench_per_m == 70
    again.reset()
    assert draft.path.read_text() == first
    again.undo()
    again.restore(again.history.pins["a/b"])
    assert (draft.path.read_text(), (draft.folder / "farm.csv").read_text()) == (first, farm)


def test_an_edit_in_a_text_editor_is_taken_up_and_never_written_over(draft):
    draft.edit({"economics.years": 30})
    write(draft.path, mine := draft.path.read_text() + "name: Mine  # by hand\n")
    draft.save()
    assert draft.path.read_text() == mine
    assert draft.refresh() and draft.study.name == "Mine"
    write(draft.folder / "cables.csv", CABLES[1:].to_csv(index=False))
    assert draft.refresh() and len(draft.study.cables) == 1
    assert not draft.refresh()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda draft: draft.edit({"economics.load_factor": "45"}), "write 0.45"),
        (lambda draft: draft.edit({"economics.years": "2,5"}), "decimal point"),
        (lambda draft: gestures.move(draft, draft.study.site, "OSS", (X0 + 503, Y0 + 103)), 'of the turbine "01"'),
        (lambda draft: draft.edit({"map_tiles": "https://tiles.example/{z}?key=s3cr3t"}), "key=KEY-LEFT-OUT;"),
        (lambda draft: gestures.remove(draft, "OSS"), "last one"),
        (lambda draft: gestures.obstacle(draft, draft.study.site, box(400, 0, 600, 200).exterior.coords), '"01"'),
        (lambda draft: gestures.obstacle(draft, draft.study.site, [(0, 0), (9, 9), (9, 0), (0, 9)]), "cross itself"),
    ],
)
def test_a_refused_edit_changes_nothing(draft, edit, cause):
    before = (draft.path.read_text(), draft.study, list(draft.history.steps))
    with pytest.raises(InputError, match=cause):
        edit(draft)
    assert (draft.path.read_text(), draft.study, list(draft.history.steps)) == before


def test_an_edited_site_keeps_all_that_its_file_said(tmp_path):
    nodes = NODES.assign(z=range(6), rated_mw=[5, 5, 2.5, 5, 5, None], cost=[None] * 5 + [1e5])
    draft = Draft(study_file(tmp_path, site=nodes.assign(max_feeders=[None] * 5 + [3]).to_csv(index=False)))
    before = draft.study.site
    gestures.move(draft, before, "1", (X0 + 1000, Y0))
    assert "rated_mw of NA" in gestures.add(draft, draft.study.site, "turbine", (X0 + 1900, Y0 + 900))
    site = Study.load(draft.path).site
    assert site.ids == (*before.turbines, "T6", "OSS") and site.crs is None
    assert site.xy[[0, 1, 6]].tolist() == [before.xy[0].tolist(), [X0 + 1000, Y0], before.xy[5].tolist()]
    assert (site.z.tolist(), site.rated_mw) == ([0, 1, 2, 3, 4, 2, 5], before.rated_mw | {"T6": 2.5})
    assert (site.opening_cost, site.max_feeders) == ({"OSS": 1e5}, {"OSS": 3})


def uploaded(draft, key, name, content, answer=""):
    upload = Upload(draft, key)
    bring(upload, key, name, content)
    upload.answer = answer
    upload.look()
    return upload


def bring(upload, slot, name, content):
    upload.receive(slot, name, 0, content.encode() if isinstance(content, str) else content)
    upload.arrived(slot, [name])


def test_a_zone_adds_or_replaces_as_the_user_says_and_replaces_no_file(draft):
    def zone(west):
        return POINTS[:1][["geometry"]].set_geometry([box(west, 900, west + 50, 950)], crs=CRS).to_json()

    uploaded(draft, "obstacles", "C:\\maps\\zone.geojson", zone(0)).use()
    with pytest.raises(InputError, match="Answer"):
        uploaded(draft, "obstacles", "zone.geojson", zone(200)).use()
    assert not (draft.folder / "zone_2.geojson").exists()
    uploaded(draft, "obstacles", "zone.geojson", zone(200), "add").use()
    assert Study.load(draft.path).obstacles.area == pytest.approx(5000)
    uploaded(draft, "obstacles", "zone.geojson", zone(400), "0").use()
    assert draft.value("obstacles") == ["zone_3.geojson", "zone_2.geojson"]
    layers.remove(draft, "obstacles", 1)
    assert draft.study.obstacles.bounds[0] == X0 + 400 and (draft.folder / "zone.geojson").read_text() == zone(0)


def test_ids_never_decide_whether_it_is_another_farm(draft):
    draft.edit({"obstacles": [{"x": X0, "y": Y0 + 900, "radius_m": 50}], "limits.max_feeders": 3, "name": "First"})
    before = dict(draft.values)
    renamed = NODES.assign(id=["01", *"bcde", "OSS"]).to_csv(index=False)
    assert not uploaded(draft, "site.turbines", "new ids.csv", renamed, "same").use()
    assert draft.values == before | {"site": "new ids.csv"}
    with pytest.raises(InputError, match="cannot be read"):
        uploaded(draft, "site.turbines", "farm.pdf", b"%PDF-1.4", "another").use()

    upload = uploaded(draft, "site.turbines", "Second.csv", renamed, "another")
    upload.kept.add("limits.max_feeders")
    assert upload.use() == ["obstacles", "limits.fixed_links"]
    second = Study.load(draft.path)
    assert (second.name, second.site.crs, second.obstacles) == ("Second", None, None)
    assert second.settings.limits.max_feeders == 3


def test_substations_come_from_the_middle_or_a_file_and_add_or_replace(draft):
    upload = uploaded(draft, "site.turbines", "bare.csv", NODES[:5].to_csv(index=False), "another")
    with pytest.raises(InputError, match="needs a substation"):
        upload.use()
    upload.in_the_middle = True
    upload.use()
    spare = f"id,x,y\nSpare,{X0},{Y0 - 900}\n"
    uploaded(draft, "site.substations", "spare.csv", spare, "add").use()
    assert Study.load(draft.path).site.substations == ("OSS", "Spare")
    uploaded(draft, "site.substations", "spare.csv", spare, "replace").use()
    assert Study.load(draft.path).site.ids == (*NODES.id[:5], "Spare")


def test_the_wind_comes_in_one_step_and_its_files_go_one_by_one(draft):
    draft.edit({"economics.load_factor": 0.5})
    rose = "sector_deg,frequency_percent,weibull_A_ms,weibull_k\n0,20,9,2\n90,20,9,2\n180,30,9,2\n270,30,10,2\n"
    upload = uploaded(draft, "wind.climate", "rose.csv", rose)
    assert "missing" in upload.obstacle_to_use
    bring(upload, "wind.power_curve", "curve.csv", "wind_speed_ms,power_kw,ct\n3,0,0.8\n12,5000,0.6\n25,5000,0.1\n")
    upload.keys["wind.rotor_diameter_m"] = "130"
    assert "economics.load_factor" in upload.use() and Study.load(draft.path).energy.annual_mwh > 0
    layers.remove(draft, "wind.power_curve")
    assert draft.value("wind.climate") == "rose.csv"
    layers.remove(draft, "wind.climate")
    assert Study.load(draft.path).settings.wind is None


def test_a_column_is_assigned_as_the_refusal_proposes(draft):
    upload = uploaded(draft, "cables", "odd.csv", CABLES.rename(columns={"ampacity_a": "Zz"}).to_csv(index=False))
    upload.direct("cables", remedy(upload.previews["cables"].error))
    upload.look()
    [headings] = upload.previews["cables"].tables.values()
    assert headings[1][:4] == ("Zz", ["220", "600"], "ampacity_a", "A (not stated)")
    upload.assign("cables", "inductance_mh_per_km", "")
    upload.use()
    assert [(cable.ampacity_a, cable.inductance_mh_per_km) for cable in Study.load(draft.path).cables] == [
        (220, 0),
        (600, 0),
    ]


def test_rows_that_were_left_out_can_be_read_again(draft):
    upload = uploaded(draft, "cables", "both.csv", CABLES.to_csv(index=False))
    upload.leave_out("cables", "name\nthick")
    upload.use()
    assert len(draft.study.cables) == 1
    review = Upload(draft, "cables", layers.Layer("cables", None, draft.value("cables")))
    review.direct("cables", {"keep": None})
    review.use()
    assert len(draft.study.cables) == 2 and draft.value("cables") == "both.csv"


def test_a_removed_turbine_leaves_the_others_apart(draft):
    draft.edit({"limits.apart": [["08", "NA", "1"], ["08", "01"]]})
    gestures.remove(draft, "08")
    assert Study.load(draft.path).settings.limits.apart == (("NA", "1"),)


def test_a_papers_catalogue_states_its_currency_and_voltage(draft):
    catalogues = layers.shipped_catalogues()
    li, cerveira = (next(name for name in catalogues if name.startswith(word)) for word in ("Li", "Cerveira"))
    layers.choose_catalogue(draft, li, catalogues[li])
    assert "priced in DKK" in " ".join(Study.load(draft.path).account.warnings)
    layers.choose_catalogue(draft, cerveira, catalogues[cerveira])
    assert "33 kV" in draft.error


def test_a_parameter_is_applied_once_and_loses_no_edit(tmp_path, monkeypatch):
    for name in ("notebooks", "data"):
        (tmp_path / name).mkdir()
    write(tmp_path / "farm.csv", NODES.to_csv(index=False))
    monkeypatch.chdir(tmp_path / "notebooks")
    draft, parameters = Draft(workspace_study()), {"site": "farm.csv", "economics.years": 30, "crs": ""}
    assert (draft.path, draft.study.site.n_turbines) == (tmp_path / "study.yaml", 35)
    apply_parameters(draft, parameters)
    assert draft.study.site.ids == tuple(NODES.id) and Study.load(draft.path).site.n_turbines == 35
    gestures.remove(draft, "NA")

    again = Draft(workspace_study())
    assert "left so: site" in apply_parameters(again, parameters | {"economics.trench_per_m": 99.0})
    money = again.study.settings.economics
    assert (again.study.site.n_turbines, money.years, money.trench_per_m) == (4, 30, 99)


def test_the_range_of_each_limits_price_holds_the_true_one():
    nodes = NODES.round().assign(kind=["turbine"] * 3 + ["substation", "turbine", "substation"])
    walkways = [{"turbines": ["01", "08"], "max_cables": 2}]
    own = study(nodes, limits={"max_feeders": 2, "walkways": walkways, "max_substations": 2})
    keys = {"Feeders": "max_feeders", "Walkway 1": "walkways.0.max_cables", "Substations": "max_substations"}
    layout, least = own.solve(gap=0.02), Enumeration(own.problem).optimum
    prices = [price for price in limit_prices(own, layout, gap=0.02, time_limit_s=60) if not math.isnan(price.found)]
    prices = [price for price in prices if price.limit != "limits.allow_bends"]  # Enumeration knows no bends.
    assert [price.limit for price in prices[:5]] == ["Feeders", "Feeders", "Walkway 1", "Walkway 1", "Substations"]
    for price in prices:
        if price.limit in keys:
            changes = {f"limits.{keys[price.limit]}": int(price.value)}
        else:
            changes = {price.limit: {"limits.allow_crossings": True, "limits.clearance_m": 0}.get(price.limit)}
        true = Enumeration(own.replace(changes).problem).optimum - least
        assert price.least - 1e-3 <= true <= price.most + 1e-3
        assert price.most - price.least <= 0.1 * least
    assert sum(price.least > 0 for price in prices) >= 2


def test_each_rule_that_binds_has_a_price():
    limits = {"forbidden_links": [["1", "01"]], "max_link_m": 5000}
    own = study(limits=limits, obstacles=[box(-400, 50, -200, 400)])
    layout = own.solve(gap=1e-6)
    prices = {price.limit: price.found for price in limit_prices(own, layout, gap=1e-6)}
    for key in ("limits.forbidden_links", "obstacles"):
        saving = layout.total_cost - own.replace({key: None}).solve(gap=1e-6).total_cost
        assert saving > 100 and prices[key] == pytest.approx(-saving, abs=10)
    assert prices["limits.max_link_m"] == pytest.approx(0, abs=10)
