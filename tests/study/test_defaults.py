"""The defaults of format 2, what format 1 keeps, and that a rerun or a signal loses nothing."""

import json
import signal
import time

import pytest
from farms import study, study_file, write

from wfkit import Economics, InputError, Site, Study, load_layout
from wfkit.pages import report_folder
from wfkit.pages.report import headline
from wfkit.study import rerun
from wfkit.study.editing.draft import Draft

PRICES = "economics: {energy_price_per_mwh: 80, loss_factor: 0.43}\n"


@pytest.mark.parametrize(("load_factor", "loss_factor"), [(0.398, 0.287), (0.504, 0.387), (0.535, 0.445)])
def test_either_factor_follows_from_the_other_as_in_the_shipped_winds(load_factor, loss_factor):
    assert Economics(load_factor=load_factor).mean_square == pytest.approx(loss_factor, rel=0.1)
    derived = Economics(loss_factor=0.1).replace(loss_factor=loss_factor)
    assert derived.load_factor == pytest.approx(load_factor, rel=0.1)


def test_a_plain_row_has_a_layout_unless_the_study_is_of_format_1():
    row = Site.from_xy([(500, 0), (1000, 0)], [(0, 0)])
    plain = Study(row, [{"name": "a", "capacity_turbines": 1, "cost_per_m": 100}])
    assert plain.solve().exists and plain.account.warnings == []
    assert plain.replace({"format": 1}).solve().status == "infeasible"


def test_format_1_is_told_once_and_survives_changes(tmp_path, caplog):
    old = Study.load(study_file(tmp_path, "format: 1\n" + PRICES))
    changed = old.replace({"limits": {"max_feeders": 3}})
    assert caplog.text.count("write format: 2") == len(changed.account.warnings) == 1
    assert changed.tariff.economics.load_factor == 0.35 and not changed.problem.limits.allow_bends
    assert changed.replace({"format": 2}).tariff.economics.load_factor == pytest.approx(0.547, abs=1e-3)


def test_a_pin_of_format_1_needs_no_format_line(tmp_path):
    path = study_file(tmp_path)
    pins = tmp_path / "study.workbench" / "pins"
    pins.mkdir(parents=True)
    write(pins / "20260101-000000-000000.yaml", path.read_text())
    write(pins / "20260101-000000-000000.json", {"format": 1, "label": "old", "design": None})
    draft = Draft(path)
    assert draft.study.settings.limits.allow_bends
    draft.restore(draft.history.pins["old"])
    assert not draft.study.settings.limits.allow_bends


def test_the_defaults_that_shape_the_result_are_listed_and_no_others():
    defaults = study().account.defaults
    assert defaults["economics.years"] == "20 years" and defaults["economics.loss_factor"].startswith("0.23,")
    assert not {"economics.trench_per_m", "turbine.power_factor", "failures.repair_h", "buffer_m"} & defaults.keys()
    assert "economics.years: 20 years" in str(study().account)
    assert "economics.years" not in study(economics={}).account.defaults


def test_the_headline_says_what_the_cost_leaves_out():
    assert "leaves out" not in headline(study().solve())
    assert "leaves out the losses (no energy price is given) and the trench" in headline(study(economics={}).solve())


def test_a_site_refuses_control_characters():
    with pytest.raises(InputError, match="control character"):
        Site(("T\x011",), ("S",))


def test_a_rerun_keeps_the_result_and_another_problem_moves_it(cli, tmp_path):
    path = study_file(tmp_path, PRICES)
    out = tmp_path / "out"
    cli("solve", path, "--out", out)
    first = load_layout(out)
    _, _, said = cli("solve", path, "--out", out, "--time-limit", 1e-4, "--seed", 3)
    again = load_layout(out)
    assert "Starting from the layout in" in said and not (out / "previous").exists()
    assert again.status == "optimal" and again.total_cost == pytest.approx(first.total_cost)
    _, _, said = cli("solve", path, "--out", out, "--set", "economics.years=30")
    assert "previous" in said and load_layout(out / "previous").total_cost == pytest.approx(first.total_cost)


@pytest.mark.parametrize("command", ["solve", "check"])
def test_signals_during_the_save_lose_nothing(command, cli, tmp_path, monkeypatch):
    def summary(*arguments):
        for number in (signal.SIGINT, signal.SIGINT, signal.SIGTERM):
            assert signal.getsignal(number) not in (signal.SIG_DFL, signal.default_int_handler)
            signal.raise_signal(number)
        return real_summary(*arguments)

    real_summary = report_folder.summary
    monkeypatch.setattr(report_folder, "summary", summary)
    links = write(tmp_path / "own.csv", "from,to\n01,OSS\n1,01\nNA,1\nØst 4,1\n08,OSS\n")
    status, _, _ = cli(command, study_file(tmp_path), *[links][: command == "check"], "--out", tmp_path / "out")
    assert status == 0 and load_layout(tmp_path / "out").exists
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_solve_that_dies_leaves_a_checkpoint_for_the_rerun(cli, tmp_path, monkeypatch):
    def die(self, progress, **options):
        progress(real_solve(self))
        for _ in range(6000):
            if list(out.glob("checkpoint-*.json")):
                break
            time.sleep(0.01)
        raise OSError("The power fails.")

    path = study_file(tmp_path)
    out = tmp_path / "out"
    real_solve = Study.solve
    with monkeypatch.context() as patch:
        patch.setattr(rerun, "CHECKPOINT_EVERY_S", 0.01)
        patch.setattr(Study, "solve", die)
        assert cli("solve", path, "--out", out)[0] == 1
    (checkpoint,) = out.glob("checkpoint-*.json")
    cost = json.loads(checkpoint.read_bytes())["layout"]["cost"]
    _, _, said = cli("solve", path, "--out", out, "--time-limit", 1e-4)
    assert "Starting from the checkpoint" in said and not checkpoint.exists()
    assert load_layout(out).total_cost == pytest.approx(cost)
