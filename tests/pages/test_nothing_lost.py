"""No run costs a file that is not wfkit's, and no trouble with a folder costs a finished solve."""

import errno
import io
import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest
from farms import CABLES, FORK, priced, study, study_file, write

from wfkit import InputError, Layout, Study, atomic, load_layout, save_results, sweep
from wfkit.atomic import files_under
from wfkit.own_files import LEDGER, OwnFiles
from wfkit.pages import report_folder
from wfkit.study.record import Record
from wfkit.study.sweep_store import CaseStore

RELEASED = Path(__file__).parents[1] / "released/format1"
PLAIN = OwnFiles("test", lambda folder: [])


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """In a folder with a study, whose solve is instant and counted, as is its report."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    (tmp_path / "farm").mkdir()
    monkeypatch.chdir(tmp_path / "farm")
    study_file(Path())
    solves = []
    monkeypatch.setattr(Study, "solve", lambda own, **_: solves.append(own) or priced(own))
    monkeypatch.setattr(report_folder, "report_html", lambda *_: "A report")
    return solves


def input_workbook():
    CABLES.to_excel("design.xlsx", index=False)
    return ["solve", "study.yaml", "--set", "cables=design.xlsx#Sheet1", "--out", "."], "design.xlsx is an input"


def own_workbook():
    write(Path("design.xlsx"), "mine")
    return ["solve", "study.yaml", "--out", "."], "design.xlsx is not wfkit's own"


def own_summary():
    write(Path("summary.json"), {"files": ["farm.csv", "summary.json"]})
    return ["solve", "study.yaml", "--out", "."], "summary.json is not wfkit's own"


def own_sweep():
    write(Path("sweep.csv"), "a,b\n1,2\n")
    return ["sweep", "study.yaml", "--vary", "seed=1", "--out", "."], "sweep.csv is not wfkit's own"


def changed_result():
    write(Path("r/layout.gpkg"), "edited")
    return ["solve", "study.yaml", "--out", "r"], "layout.gpkg has changed"


def checked_layout():
    return ["check", "study.yaml", "r", "--out", "r"], "links.csv is an input"


def start_layout():
    return ["solve", "study.yaml", "--set", "start=r/../r/links.csv", "--out", "r"], "links.csv is an input"


def study_among_results():
    shutil.copy("r/solved_study/study.yaml", "r/solved_study/variant.yaml")
    return ["solve", "r/solved_study/variant.yaml", "--out", "r"], ".csv is an input"


@pytest.mark.parametrize(
    "arrange",
    [
        input_workbook,
        own_workbook,
        own_summary,
        own_sweep,
        changed_result,
        checked_layout,
        start_layout,
        study_among_results,
    ],
)
def test_a_clash_is_refused_before_the_solve(arrange, cli, here):
    save_results(study(), priced(study()), "r")
    arguments, cause = arrange()
    before = files_under(Path())
    status, _, error = cli(*arguments)
    assert (status, here) == (2, []) and cause in error
    assert files_under(Path()) == before


def test_a_new_solve_removes_its_stale_files_and_no_others(cli):
    save_results(study(), priced(study()), "r")
    yours = [write(Path("r", name), "mine") for name in ("notes.txt", "solved_study/variant.yaml", "layout.png")]
    assert Path("r/layout.kml").exists()
    assert cli("solve", "study.yaml", "--out", "r")[0] == 0
    assert {path.read_text() for path in yours} == {"mine"}
    assert not Path("r/layout.kml").exists() and Path("r/previous/layout.kml").exists()


def test_results_of_the_release_make_way_whole(cli):
    shutil.copytree(RELEASED / "mixed_on_terrain", "r")
    before = files_under(Path("r"))
    mine = write(Path("r/solved_study/variant.yaml"), "mine")
    status, _, notes = cli("solve", "study.yaml", "--out", "r")
    assert status == 0 and "previous" in notes and load_layout("r").problem.site.n_turbines == 5
    assert files_under(Path("r/previous")) == before and mine.read_text() == "mine"


def test_a_ledger_reaches_nothing_outside_its_folder():
    PLAIN.replace(Path("r"), {"farm.csv": Path("farm.csv").read_bytes()})
    write(ledger := Path("r", LEDGER), ledger.read_text().replace("farm.csv", "../farm.csv"))
    PLAIN.replace(Path("r"), {"other": ""})
    assert Path("farm.csv").exists()


def test_a_folder_that_cannot_be_written_is_noticed_before_the_solve(cli, here, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: (Path(path).name, mode) != ("closed", os.W_OK))
    for out in ("farm.csv/results", "closed"):
        for command in (["solve"], ["sweep", "--vary", "seed=1"]):
            status, _, error = cli(*command, "study.yaml", "--out", out)
            assert (status, here) == (1, []) and "cannot be written" in error


def failing(monkeypatch, method, when, number):
    real = getattr(Path, method)

    def call(path, other):
        if when(path.resolve(), other):
            raise OSError(number, os.strerror(number), str(path))
        return real(path, other)

    monkeypatch.setattr(Path, method, call)


@pytest.mark.parametrize(
    ("method", "when", "number", "place", "whole"),
    [
        ("rename", lambda path, _: path == Path("r/design.xlsx").resolve(), errno.EACCES, "r_2", True),
        ("write_bytes", lambda path, _: path.is_relative_to(Path.cwd()), errno.ENOSPC, "wfkit-r-", True),
        ("write_bytes", lambda _, content: len(content) > 20_000, errno.ENOSPC, "r_2", False),
    ],
    ids=["open in Excel", "a full disk", "all disks nearly full"],
)
def test_the_message_says_where_a_solve_went(method, when, number, place, whole, cli, monkeypatch):
    save_results(study(), priced(study()), "r")
    before = files_under(Path("r"))
    failing(monkeypatch, method, when, number)
    status, printed, error = cli("solve", "study.yaml", "--out", "r")
    folder = Path(re.search(r"results are in (.*?)(?: instead|, but)", error)[1])
    assert status == 1 and os.strerror(number) in error and folder.name.startswith(place)
    assert f"{load_layout(folder).total_cost:,.0f}" in printed and (folder / "design.xlsx").exists() == whole
    assert files_under(Path("r")) == before


def test_with_no_room_anywhere_the_links_are_printed(cli, monkeypatch):
    failing(monkeypatch, "write_bytes", lambda *_: True, errno.ENOSPC)
    status, _, error = cli("solve", "study.yaml")
    links = pd.read_csv(io.StringIO(error[error.index("from,to") :]), dtype=str, keep_default_na=False)
    assert status == 1 and set(zip(links["from"], links["to"], strict=True)) == set(FORK)
    assert list(Path().glob("results*/*")) == []


def test_a_writer_that_fails_costs_only_its_file(cli, monkeypatch):
    monkeypatch.setattr(report_folder, "write_geopackage", lambda *_: 1 / 0)
    status, _, error = cli("solve", "study.yaml")
    assert status == 1 and "layout.gpkg could not be made" in error
    assert load_layout("results").exists and Path("results/design.xlsx").exists()


def test_save_results_goes_round_a_clash():
    mine = write(Path("report.html"), "mine")
    with pytest.raises(InputError, match="report.html is not wfkit's own.* are in .*results instead"):
        save_results(study(), priced(study()), ".")
    assert mine.read_text() == "mine" and load_layout("results").exists


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError if isinstance(text, str) else TypeError


@pytest.mark.parametrize("stream", [lambda: io.TextIOWrapper(io.BytesIO(), "cp1252"), ClosedPipe])
def test_printing_costs_no_solve(stream, cli, monkeypatch):
    write(Path("theirs.csv"), pd.DataFrame(FORK, columns=["from", "to"]).to_csv(index=False))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream())
        patch.setattr(sys, "stderr", stream())
        for command, *more in (["solve"], ["check", "theirs.csv"]):
            assert cli(command, "study.yaml", *more, "--set", "economics.currency=zł", "--out", command)[0] == 0
            assert load_layout(command).problem.tariff.economics.currency == "zł"


def test_a_sweep_keeps_its_cases_and_table_when_its_folder_fails(monkeypatch, caplog):
    store, outcome = CaseStore(Path("s")), Record.of(priced(study()))
    failing(monkeypatch, "write_bytes", lambda path, _: path.is_relative_to(Path("s").resolve()), errno.ENOSPC)
    store.save("first", layout=asdict(outcome))
    store.save("second", layout=asdict(outcome))
    assert "s_2" in caplog.text and len(list(Path("s_2/cases").iterdir())) == 2
    with pytest.raises(OSError, match="sweep.csv is in .*s_3"):
        store.write_table(pd.DataFrame({"total_cost": [7]}))
    assert pd.read_csv("s_3/sweep.csv")["total_cost"].tolist() == [7]


def test_a_changed_sweep_table_is_kept():
    CaseStore(Path("s")).write_table(pd.DataFrame({"total_cost": [7]}))
    write(Path("s/sweep.csv"), "with my notes")
    with pytest.raises(InputError, match="has changed"):
        sweep(study(), {"seed": [1]}, out="s")


def version(number):
    return {name: str(number).encode() for name in ("a", "inner/b", f"only{number}", "last")}


def visible(folder):
    return {name: content for name, content in files_under(folder).items() if name != LEDGER}


def test_runs_may_try_a_missing_folder_at_the_same_time():
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: PLAIN.check(Path("not/yet"), ["a"]), range(100)))
    assert files_under(Path("not")) == {}


def test_saves_at_the_same_time_leave_one_whole_set():
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: PLAIN.replace(Path("r"), version(number)), range(40)))
    assert visible(Path("r")) in map(version, range(40))


@pytest.mark.parametrize("moves", range(12))
def test_the_next_run_mends_what_a_killed_one_left(moves, monkeypatch):
    """The folder is copied as a kill before that move would leave it."""
    PLAIN.replace(Path("r"), version(1))
    move, made = atomic._move, []

    def copying(source, target):
        if len(made) == moves:
            shutil.copytree("r", "killed")
        made.append(move(source, target))

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_move", copying)
        PLAIN.replace(Path("r"), version(2))
    killed = Path("killed" if moves < len(made) else "r")
    (killed / ".partial-my_notes").mkdir()
    mine = write(killed / ".partial-my_notes/notes", "mine")
    PLAIN.check(killed, version(3))
    mine.unlink()
    assert visible(killed) in (version(1), version(2)) and len(list(killed.glob(".partial*"))) == 1


def test_results_are_not_built_in_a_private_folder(monkeypatch):
    """On Windows a file keeps the permissions of the folder that it was made in."""
    modes = set()
    Path("r").mkdir()

    def note(path, _):
        modes.update(folder.stat().st_mode for folder in path.parents if folder.is_relative_to(Path("r").resolve()))

    failing(monkeypatch, "rename", note, 0)
    save_results(study(), priced(study()), "r")
    assert modes == {Path("r").stat().st_mode}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes.")
@pytest.mark.parametrize("run", ["more files", "no layout", "a clash"])
def test_private_results_stay_private(run, cli):
    assert cli("solve", "study.yaml", "--out", "r")[0] == 0
    for path in [Path("r"), *Path("r").rglob("*")]:
        path.chmod(0o700 if path.is_dir() else 0o600)
    if run == "a clash":
        write(Path("r/links.csv"), "mine")
        with pytest.raises(InputError, match="r_2"):
            save_results(study(), priced(study()), "r")
        assert Path("r_2").stat().st_mode & 0o777 == 0o700
        return
    layout = priced(study()) if run == "more files" else Layout(study().problem, status="no_solution")
    save_results(study(), layout, "r")
    assert Path("r/layout.kml" if layout.exists else "r/previous/solved_study").exists()
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in Path("r").rglob("*")}
    assert modes == {(True, 0o700), (False, 0o600)}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes.")
def test_a_rewritten_file_keeps_its_mode_and_a_new_case_follows_the_others():
    Path("study.yaml").chmod(0o660)
    atomic.write_text(Path("study.yaml"), "changed")
    assert Path("study.yaml").stat().st_mode & 0o777 == 0o660
    store = CaseStore(Path("s"))
    store.save("first", layout=asdict(Record.of(priced(study()))))
    Path("s/cases/first.json").chmod(0o600)
    store.save("second", layout=asdict(Record.of(priced(study()))))
    assert Path("s/cases/second.json").stat().st_mode & 0o777 == 0o600


def test_a_folder_that_another_run_keeps_is_given_up(monkeypatch):
    monkeypatch.setattr(atomic, "PATIENCE_S", 0.1)
    with atomic.locked(Path("r")), ThreadPoolExecutor(1) as other:
        PLAIN.replace(Path("r"), version(1))  # Its holder may lock it again, and still holds it afterwards.
        with pytest.raises(TimeoutError, match="another run"):
            other.submit(PLAIN.replace, Path("r"), version(2)).result()
    assert visible(Path("r")) == version(1)


@pytest.mark.skipif(os.name == "nt", reason="Links need a privilege.")
def test_init_writes_through_no_link(cli):
    Path("w").mkdir()
    Path("w/study.yaml").symlink_to("../not_yet.yaml")
    assert cli("init", "w")[0] == 0
    assert Path("w/study.yaml").is_symlink() and not Path("not_yet.yaml").exists()
