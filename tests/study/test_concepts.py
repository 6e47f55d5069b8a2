"""`wfkit.compare` against closed forms and against the checker, and a study with concepts in all its other uses."""

import base64
import logging
import re
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from farms import CABLES, FORK, NODES, RING, X0, Y0, priced, study, study_file, write

import wfkit
from wfkit import InputError, Layout, Study, Termination, compare, regret
from wfkit.analysis.regret import PRICES, at_prices
from wfkit.model.ground import Ground, Trenches
from wfkit.panels import Workbench
from wfkit.study import sweep_workers
from wfkit.study.concepts import Decision
from wfkit.study.sweeps import Case

FACTOR = "economics.cable_price_factor"
BAY = "economics.feeder_cost"
TRENCH = "economics.trench_per_m"
CONNECTION = "economics.turbine_connection_cost"
ONE_LINK = pd.DataFrame([("T", "turbine", 1000, 0), ("S", "substation", 0, 0)], columns=["id", "kind", "x", "y"])


def cable(cost_per_m):
    return [{"name": "a", "capacity_turbines": 2, "cost_per_m": cost_per_m}]


def one_link(concepts, uncertain=None, **keys):
    """Its only layout costs 1,000 × (100 × the factor + the trench) + the bay."""
    return Study(ONE_LINK, cable(100), concepts=concepts, uncertain=uncertain, **keys)


# "dear cable" costs 200,000 f, and "dear bay" 100,000 f + 120,000. They are level at f = 1.2.
TWO = {"dear cable": {"cables": cable(200)}, "dear bay": {BAY: 120_000}}


def by_concept(decision, column):
    return decision.table.set_index("concept")[column].to_dict()


@pytest.mark.parametrize(
    ("given", "chance", "mean", "deviation"),
    [
        ({"low": 0.8, "high": 1.8}, 0.4, 1.3, (1 / 12) ** 0.5),
        ({"low": 0.8, "likely": 1, "high": 1.8}, 1 - 0.6**2 / 0.8, 1.2, (0.84 / 18) ** 0.5),
        ({"low": 1.1, "likely": 1.1, "high": 1.1}, 1, 1.1, 0),
    ],
)
def test_one_key_matches_its_closed_form(given, chance, mean, deviation):
    decision = compare(one_link(TWO, {FACTOR: given}), draws=500)
    table = decision.table
    assert table["total_cost"].tolist() == pytest.approx([200_000, 220_000])
    assert table["verdict"].tolist() == ["cheapest", "dearer"]
    assert table["chance_cheapest"].tolist() == pytest.approx([chance, 1 - chance], abs=0.0021)
    assert table["mean_cost"].tolist() == pytest.approx([2e5 * mean, 1e5 * mean + 1.2e5], rel=1e-3)
    assert table["std_cost"][0] == pytest.approx(2e5 * deviation, rel=0.01, abs=1e-6)
    switches = [[FACTOR, pytest.approx(1.2), "dear cable", "dear bay"]] if deviation else []
    assert decision.switches.iloc[:, :4].to_numpy().tolist() == switches


def test_two_keys_are_independent_and_all_concepts_see_the_same_draws():
    """The first wins if the trench's 1,000 t is below the bay's b, which is a corner of their rectangle."""
    concepts = {"trench": {BAY: 0}, "bay": {TRENCH: 0}}
    ranges = {FACTOR: {"low": 1, "high": 9}, TRENCH: {"low": 0, "high": 100}, BAY: {"low": 0, "high": 50_000}}
    decision = compare(one_link(concepts, ranges), draws=1000)
    assert by_concept(decision, "chance_cheapest")["trench"] == pytest.approx(0.25, abs=0.03)
    assert decision.drawn["trench"][FACTOR].equals(decision.drawn["bay"][FACTOR])
    assert BAY not in decision.drawn["trench"]
    assert decision.sensitivity["key"].tolist() == [TRENCH, BAY, FACTOR]
    assert decision.sensitivity["swing"].tolist() == pytest.approx([100_000, 50_000, 0], abs=1e-6)


def test_draws_follow_the_seed_and_not_the_order_or_the_other_keys():
    def factors(seed, **others):
        own = one_link(TWO, others | {FACTOR: {"low": 1, "high": 2}})
        return compare(own, draws=9, seed=seed).drawn["dear bay"][FACTOR].tolist()

    assert factors(1) == factors(1, **{TRENCH: {"low": 0, "high": 1}}) != factors(2)


def test_a_concepts_own_range_joins_the_others_and_moves_with_the_studys():
    own = {"uncertain": {BAY: {"low": 20_000, "high": 60_000}, TRENCH: {"low": 0, "high": 0}}}
    ranges = {BAY: {"low": 0, "high": 100_000}, FACTOR: {"low": 1, "high": 2}}
    concepts = {"wide": None, "narrow": own, "firm": {"economics": {"feeder_cost": 1e6}, "uncertain": {FACTOR: None}}}
    decision = compare(one_link(concepts, ranges), draws=300)
    wide, narrow, firm = decision.drawn.values()
    assert narrow[BAY].tolist() == pytest.approx((20_000 + 0.4 * wide[BAY]).tolist())
    assert narrow[FACTOR].equals(wide[FACTOR])
    assert firm["total_cost"].tolist() == pytest.approx([1.1e6] * 300)
    assert by_concept(decision, "chance_cheapest")["wide"] == pytest.approx(1 / 3, abs=0.004)


def test_ties_share_the_chance_and_a_concept_without_a_layout_never_wins(tmp_path, cli):
    concepts = "a: {}, b: {limits.topology: radial}, none: {limits.min_substations: 2}, lost: {site: gone.csv}"
    path = study_file(tmp_path, f"concepts: {{{concepts}}}\n", ONE_LINK.to_csv(index=False))
    status, out, _ = cli("compare", path, "--out", tmp_path / "out", "--draws", 5)
    table = pd.read_csv(tmp_path / "out/concepts.csv")
    assert status == 1
    assert list(table)[:5] == ["concept", "total_cost", "lower_bound", "mean_cost", "chance_cheapest"]
    assert table["verdict"].tolist() == ["undecided", "undecided", "infeasible", "failed"]
    assert table["chance_cheapest"].tolist() == [0.5, 0.5, 0, 0]
    assert 'Undecided between "a" and "b"' in out
    assert '"lost" failed' in out
    assert "gone.csv" in (tmp_path / "out/concepts.html").read_text("utf-8")

    only = "concepts={none: {limits.min_substations: 2}}"
    status, out, _ = cli("compare", path, "--out", tmp_path / "out", "--set", only)
    assert status == 3
    assert "No concept has a layout" in out


def decided(*claims):
    """Of concepts whose cost is given, and whose layout has those other attributes."""
    cases = []
    for place, (cost, claim) in enumerate(claims):
        own = Study(ONE_LINK, cable(cost / 1000))
        layout = Layout(own.problem, [] if "status" in claim else [1], **claim)
        cases.append(Case((place,), {"concept": "abc"[place]}, {}, own, layout=layout))
    decision = Decision(cases)
    decision._weigh(1, 0)
    return decision


@pytest.mark.parametrize(
    ("other", "verdicts", "words"),
    [
        ({"lower_bound": 101}, ["cheapest", "dearer"], "rule out the rest"),
        ({"lower_bound": 99}, ["undecided", "undecided"], "more than 10.00%"),
        ({"lower_bound": 110, "scope": ["the positions returned"]}, ["undecided"] * 2, "only for the positions"),
        ({"lower_bound": 99, "status": "no_solution"}, ["undecided", "no_solution"], "more than 10.00%"),
        ({"lower_bound": 101, "status": "no_solution"}, ["cheapest", "no_solution"], "rule out the rest"),
    ],
)
def test_the_verdict_follows_from_the_bounds(other, verdicts, words):
    decision = decided((100, {"lower_bound": 90}), (110, other))
    assert decision.table["verdict"].tolist() == verdicts
    assert words in decision.headline
    assert ("%" in decision.headline) == ("%" in words)


def test_the_rest_of_the_time_goes_to_the_undecided(monkeypatch):
    """Each first solve is made to end at its time limit, with a gap of 10 %."""
    limits = []
    submit = sweep_workers.Workers.submit
    result = sweep_workers.Workers.result

    def noting(self, problem, start, options):
        limits.append((problem.tariff.economics.feeder_cost, options["time_limit_s"]))
        future = submit(self, problem, start, options)
        future.is_first = len(limits) <= 3
        return future

    def cut_short(self, future):
        record, error = result(self, future)
        if future.is_first:
            verdict = record.verdict | {"status": "feasible", "termination": Termination.TIME_LIMIT}
            record = replace(record, verdict=verdict, lower_bound=0.9 * record.cost)
        return record, error

    monkeypatch.setattr(sweep_workers.Workers, "submit", noting)
    monkeypatch.setattr(sweep_workers.Workers, "result", cut_short)
    concepts = {name: {BAY: bay} for name, bay in (("a", 0), ("far", 90_000), ("near", 5000))}
    decision = compare(one_link(concepts), time_limit_s=120, workers=1, draws=1)
    assert limits == [(0, 10), (90_000, 10), (5000, 10), (0, 45), (5000, 45)]
    assert decision.table["verdict"].tolist() == ["cheapest", "dearer", "dearer"]


def test_other_turbines_are_compared_by_their_cost_of_energy():
    concepts = {"small": {}, "large": {"turbine.rated_mw": 8, "siting.turbine_cost": 15e6}}
    keys = {"turbine": {"rated_mw": 4}, "siting": {"turbine_cost": 8e6}, "economics": {"load_factor": 0.5}}
    ranges = {"siting.turbine_cost": {"low": 7e6, "high": 9e6}, "economics.years": {"low": 10, "high": 30}}
    decision = compare(one_link(concepts, ranges, **keys), draws=200)
    table = decision.table
    assert decision.unit == "EUR/MWh"
    assert table["cost_per_mwh"].tolist() == pytest.approx([8.1e6 / (2 * 8760 * 20), 15.1e6 / (4 * 8760 * 20)])
    assert table["lower_bound_per_mwh"].tolist() == pytest.approx(table["cost_per_mwh"].tolist(), rel=1e-4)
    assert table["verdict"].tolist() == ["dearer", "cheapest"]
    assert table["chance_cheapest"][0] == pytest.approx((7.45 - 7) / 2, abs=0.006)
    years = decision.drawn["large"]["economics.years"]
    assert decision.draws["large"].tolist() == pytest.approx((15.1e6 / (4 * 8760 * years)).tolist())
    with pytest.raises(InputError, match="differ in their turbines"):
        regret(decision.layouts)


@pytest.mark.parametrize(
    ("concepts", "uncertain", "words"),
    [
        ({}, None, "has no concepts"),
        ({"a": {"limits.topologie": "ring"}}, None, 'in the concept "a".*Did you mean "topology"'),
        ({"a": "ring"}, None, "concepts.a is ring; it must hold keys"),
        ({"a": {}, "b": {"economics.currency": "GBP"}}, None, '"a" is in EUR and "b" is in GBP'),
        (TWO, {"turbine.voltage_kv": {"low": 33, "high": 66}}, "cannot be uncertain"),
        (TWO, {"economics.slack": {"low": 0, "high": 0.1}}, "cannot be uncertain"),
        ({"a": {"uncertain": {"buffer_m": {"low": 1, "high": 2}}}}, None, "cannot be uncertain"),
        (TWO, {FACTOR: {"low": 2, "high": 1}}, "in that order"),
        (TWO, {FACTOR: {"low": 1, "likely": 3, "high": 2}}, "in that order"),
        (TWO, {FACTOR: [1, 2]}, "as in economics.years: {low"),
        (TWO, {"economics": {"years": {"low": 1, "high": 2}}}, "Write a dotted key"),
        (TWO, {"economics.discount_rate": {"low": 0.04, "high": 8}}, "uncertain.economics.discount_rate.*write 0.08"),
    ],
)
def test_bad_input_is_named(concepts, uncertain, words):
    with pytest.raises(InputError, match=words):
        compare(one_link(concepts, uncertain))


def test_a_concept_that_replaces_a_group_is_told_what_it_drops(caplog):
    own = one_link({"a": {"economics": {"years": 30}}}, economics={"trench_per_m": 5, "years": 10})
    with caplog.at_level(logging.WARNING, "wfkit"):
        assert own.concept("a").settings.economics.trench_per_m == 0
    assert "drops economics.trench_per_m." in caplog.text


def full_study():
    """It has a price of every kind, and export cables whose best number follows the prices."""
    export = {"x": X0 - 9000, "y": Y0, "cost_per_m": 40, "voltage_kv": 33, "cables": CABLES}
    money = {"trench_per_m": 50, "energy_price_per_mwh": 80, "reactive_price_per_mvarh": 9, "slack": 0.02}
    money |= {"end_allowance_m": 30, "discount_rate": 0.05}
    return study(crs="EPSG:32632", economics=money, failures={"priced": True}, siting={"export": export})


DRAWN = {"load_factor": 0.9, "loss_factor": 0.7, "loss_exponent": 1.9, "discount_rate": 0.2, "cable_price_factor": 0.1}


@pytest.mark.parametrize("key", [key for key in PRICES if key.startswith(("economics", "failures", "siting.export"))])
def test_a_design_at_other_prices_costs_what_the_checker_says(key):
    value = DRAWN.get(key.rpartition(".")[2], 777)
    moves = []
    for links, topology in ((FORK, "branched"), (RING, "ring")):
        own = full_study().replace({"limits.topology": topology})
        straight = priced(own, links)
        start, end = straight.paths[0]
        courses = [[start, (start + end) / 2 + 40, end], *[None] * (len(links) - 1)]
        built = replace(straight, courses=courses)
        laid = {name: (cable, circuits) for name, _, cable, circuits, *_ in built.exports.to_numpy()}
        changed = own.replace({key: value}).problem
        again = replace(built, problem=changed, cables=built.links["cable"], export_cables=laid)
        assert not wfkit.check(again)  # which works the cost out a second time
        assert at_prices(built, {key: value}).total_cost == pytest.approx(again.total_cost, rel=1e-12)
        moves.append(again.total_cost != built.total_cost)
    assert any(moves)


@pytest.mark.parametrize("key", [TRENCH, "ground.road_trench_per_m", "trenches.extra_circuit_share"])
def test_so_does_one_in_shared_trenches_on_priced_ground(key):
    def built(prices):
        problem = study().replace({TRENCH: prices[TRENCH]}).problem
        near, far, hub = problem.site.xy[[0, 1, -1]]
        zones = [(shapely.Point(far).buffer(300), 90)]
        river = [(shapely.Point(hub).buffer(100).exterior, 5000)]
        ground = Ground(zones, shapely.LineString([hub, near]), prices["ground.road_trench_per_m"], crossings=river)
        trenches = Trenches(extra_circuit_share=prices["trenches.extra_circuit_share"])
        links = [("1", "OSS"), *FORK[:1], *FORK[2:]]
        courses = [[far, near, hub], *[None] * 4]
        problem = replace(problem, ground=ground, trenches=trenches)
        return Layout.from_links(problem, links, courses, cables=["thick"] * 5)

    prices = {TRENCH: 50, "ground.road_trench_per_m": 20, "trenches.extra_circuit_share": 0.25}
    first = built(prices)
    second = built(prices | {key: 0.9})
    assert second.total_cost != first.total_cost
    assert at_prices(first, {key: 0.9}).total_cost == pytest.approx(second.total_cost, rel=1e-12)
    assert regret({"first": first, "second": second}).to_numpy() == pytest.approx(0, abs=1e-6)


def test_a_concept_without_roads_draws_no_price_for_them():
    road = "ground.road_trench_per_m"
    ground = {"roads": shapely.LineString([(0, 0), (1000, 0)]), "road_trench_per_m": 10}
    concepts = {"road": {}, "field": {"ground": None, TRENCH: 40}}
    own = one_link(concepts, {road: {"low": 0, "high": 160}}, ground=ground, economics={"trench_per_m": 900})
    decision = compare(own, draws=40)
    assert by_concept(decision, "chance_cheapest") == {"road": 0.25, "field": 0.75}
    assert decision.switches.to_numpy().tolist() == [[road, pytest.approx(40), "road", "field", "road"]]


def test_regret_compares_other_limits_voltages_and_catalogue_prices():
    dear = CABLES.assign(cost_per_m=CABLES["cost_per_m"] * 3)
    fork = priced(study())
    ring = priced(study(cables=dear, limits={"topology": "ring"}, turbine={"rated_mw": 5, "voltage_kv": 66}), RING)
    extra = ring.total_cost - fork.total_cost
    cheap_cables = extra - ring.cost_split["cable"] * 2 / 3
    dear_cables = extra - fork.cost_split["cable"] * 2
    regrets = regret({"fork": fork, "ring": ring})
    assert (regrets.loc["ring"] - regrets.loc["fork"]).tolist() == pytest.approx([cheap_cables, dear_cables])
    with pytest.raises(InputError, match="Nothing is converted"):
        regret({"fork": fork, "pounds": priced(study(economics={"currency": "GBP"}))})


def test_regret_follows_the_exports_catalogue():
    cheap = full_study()
    dear = cheap.replace({"siting.export.cables": CABLES.assign(cost_per_m=CABLES["cost_per_m"] + 1)})
    assert priced(dear).total_cost > priced(cheap).total_cost
    assert regret({"cheap": priced(cheap), "dear": priced(dear)}).to_numpy() == pytest.approx(0, abs=1e-6)


NAME = "=1+1 <b>v1.2</b> $x$"
KEYS = f"""limits: {{max_feeders: 1, allow_bends: false}}
concepts:
  as it is:
  "{NAME}": {{site: other/farm.csv, limits.max_feeders: null}}  # no limit
uncertain:
  {FACTOR}: {{low: 0.8, high: 1.6}}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "other").mkdir()
    write(tmp_path / "other/farm.csv", NODES.replace("OSS", "West").to_csv(index=False))
    return study_file(tmp_path, KEYS)


def test_the_folder_keeps_names_as_text_and_resumes(path, tmp_path, cli, monkeypatch):
    out = tmp_path / "out"
    assert cli("compare", path, "--out", out, "--draws", 20)[0] == 0
    table = pd.read_csv(out / "concepts.csv")
    page = (out / "concepts.html").read_text("utf-8")
    assert table["concept"].tolist() == ["as it is", f"' {NAME}"]
    assert "<b>v1.2" not in page
    assert "&lt;b&gt;v1.2" in page
    assert "&amp;lt;" not in page
    second = wfkit.load_layout(out / "concept_2")
    assert second.total_cost == pytest.approx(table["total_cost"][1])
    assert second.problem.site.substations == ("West",)
    assert second.problem.limits.max_feeders is None

    monkeypatch.setattr(sweep_workers.Workers, "submit", None)
    assert compare(Study.load(path), out=out, draws=20).table["mean_cost"].tolist() == pytest.approx(table["mean_cost"])


def test_a_study_with_concepts_is_solved_saved_and_swept_as_any_other(path, tmp_path):
    own = Study.load(path, {f"uncertain.{FACTOR}.high": 3, "concepts.as it is.economics.years": 30})
    assert own.settings.uncertain[FACTOR].high == 3
    assert own.concept("as it is").settings.economics.years == 30
    assert (tmp_path / "other/farm.csv").resolve() in own.files
    layout = own.solve()
    wfkit.save_results(own, layout, tmp_path / "results")
    assert wfkit.load_layout(tmp_path / "results").total_cost == pytest.approx(layout.total_cost)
    table = wfkit.sweep(own, {"concept": ["as it is", NAME, "as is"], CONNECTION: [0, 10]}, progress_bar=False)
    assert np.diff(table["total_cost"])[[0, 2]] == pytest.approx(50)
    assert table["feeders"][:4].tolist() == [1, 1, 3, 3]
    assert 'Did you mean "as it is"' in table["message"][4]


def test_stop_ends_a_comparison():
    stop = threading.Event()
    stop.set()
    with pytest.raises(InterruptedError):
        compare(one_link(TWO), stop=stop)


@pytest.mark.parametrize("opened", [lambda path: path, Study.load])
def test_the_workbench_edits_and_compares_concepts(path, opened):
    def do(action, **arguments):
        bench._on_message(bench, {"do": action, "token": "", **arguments}, ())
        return bench.state["notice"] if bench.state["refused"] else ""

    bench = Workbench(opened(path))
    draft = bench.session.draft
    before = draft.study.settings.concepts
    assert not do("type", key="economics.years", value="25")
    assert "limits.max_feeders: null" in bench.compare_html
    assert not do("entry", group="concepts", place=2, value="bare: {}")
    assert not do("entry", group="uncertain", place=0, value="")
    assert "in that order" in do("entry", group="uncertain", place=0, value=f"{BAY}: {{low: 2, high: 1}}")
    assert "cannot be uncertain" in do("entry", group="uncertain", place=0, value="buffer_m: {low: 1, high: 2}")
    saved = Study.load(write(path.with_name("saved.yaml"), draft.step.text)).settings
    assert saved.concepts == draft.study.settings.concepts == before | {"bare": {}}
    assert not saved.uncertain
    assert ("# no limit" in draft.step.text) == (draft.path == path)
    if draft.path != path:
        return

    do("compare concepts")
    bench.session.errands["compare concepts"].thread.join(300)
    assert "&lt;b&gt;v1.2&lt;/b&gt; $x$: cheapest" in bench.compare_html
    assert b"The cost by part" in base64.b64decode(re.search('base64,(.*?)"', bench.compare_html)[1])
    assert not do("entry", group="concepts", place=2, value="")
    bench.wait(300)
    assert "Download the page" not in bench.compare_html
