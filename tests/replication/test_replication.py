"""Verdicts, parameters and workspaces, without a kernel."""

from dataclasses import replace

import nbformat
import numpy as np
import pandas as pd
import pytest

from wfkit import InputError, Problem, solve
from wfkit.replication import Replication, data_path
from wfkit.replication.notebooks import Notebook, assign, find_notebooks, select
from wfkit.workspace import shipped_root

SHIPPED = find_notebooks([shipped_root()])


def verdicts(paper):
    return [(row.verdict, row.unexpected) for row in paper.rows.values()]


@pytest.mark.parametrize(
    ("computed", "options", "expected"),
    [
        (10.4, {}, ("reproduced", False)),
        (np.float64(9.6), {"inferred": "D"}, ("inferred", False)),
        (10.4, {"consistent": "the sum", "inferred": "D"}, ("consistent", False)),
        (10.4, {"fitted": "D", "consistent": "the sum"}, ("fitted", False)),
        (10.6, {"consistent": "the sum"}, ("differs", True)),
        (10.6, {"fitted": "D"}, ("differs", True)),
        (10.6, {}, ("differs", True)),
        (10.6, {"inferred": "D"}, ("differs", True)),
        (10.6, {"known": "Both radii were tried."}, ("differs", False)),
        (10.4, {"known": "Both radii were tried."}, ("reproduced", False)),
        (np.nan, {}, ("differs", True)),
    ],
)
def test_the_verdict_follows_from_the_numbers(computed, options, expected):
    paper = Replication("cerveira2021", {"load_factor": 0.35})
    paper.compare("Table 1", "cost", 10, computed, 0.5, **options)
    assert verdicts(paper) == [expected]


def test_changed_parameters_make_no_claim():
    paper = Replication("cerveira2021", {"load_factor": 0.4, "max_feeders": 10})
    paper.compare("Table 1", "equal", 10, 10)
    paper.compare("Table 1", "unequal", 10, 11)
    paper.erratum("Table 1", "sum", 26, 36, "18 x 2")
    assert paper.changed == {"load_factor": 0.4}
    assert verdicts(paper) == [("changed", False)] * 3


def test_a_parameter_changes_only_what_depends_on_it():
    paper = Replication("cerveira2021", {"load_factor": 0.4, "max_feeders": 10, "time_limit_s": 1e4})
    feeders = paper.depending_on("max_feeders")
    for number, record in enumerate((paper.depending_on(), feeders, feeders.depending_on("load_factor"), paper)):
        record.compare("Table 1", str(number), 10, 10)
    feeders.compare("Table 1", "wrongly declared", 10, 11)
    assert verdicts(paper) == [("reproduced", False)] * 2 + [("changed", False)] * 2 + [("differs", True)]
    assert paper.rows["Table 1", "3"].note == "Run with load_factor = 0.4."
    with pytest.raises(InputError, match='Did you mean "load_factor"'):
        paper.depending_on("load_facter")


def test_a_time_limit_counts_only_when_it_bites():
    paper = Replication("cerveira2021", {"time_limit_s": 1})
    layout = solve(Problem.from_matrix([[0, 1], [1, 0]], 1))
    assert paper.guard("A", layout) is layout
    paper.compare("Table 1", "before", 10, 10)
    paper.require("A", replace(layout, termination="time_limit"))
    paper.depending_on("gap").compare("Table 1", "after", 10, 11)
    paper.depending_on().compare("Table 1", "printed alone", 10, 10)
    paper.guard("A", layout)
    paper.compare("Table 1", "solved again", 10, 10)
    assert [verdict for verdict, _ in verdicts(paper)] == ["reproduced", "changed", "reproduced", "reproduced"]
    with pytest.raises(InputError, match="Give `stopped`"):
        paper.guard("B", [layout])


@pytest.mark.parametrize("items", [["Table 1", "Table 9"], "Table 1", []])
def test_a_claim_needs_rows_to_rest_on(items):
    paper = Replication("cerveira2021", {})
    paper.compare("Table 1", "cost", 10, 10)
    with pytest.raises(InputError, match="items that have been compared"):
        paper.claim("It is cheap.", items, "")


def test_tables_are_compared_by_label_and_a_second_run_replaces_the_first():
    printed = pd.DataFrame({"a": [1.0, 2.0], "b": [10.0, np.nan]}, index=["x", "y"])
    computed = pd.DataFrame({"b": [0.0, 10.9], "a": [2.0, 1.2]}, index=["y", "x"])
    paper = Replication("cerveira2021", {})
    for _ in range(2):
        paper.compare_table("Table 2", printed, computed, [0.1, 1])
    found = {row.quantity: row.verdict for row in paper.rows.values()}
    assert found == {"x: a": "differs", "x: b": "reproduced", "y: a": "reproduced"}
    with pytest.raises(InputError, match="lacks"):
        paper.compare_table("Table 2", printed, computed[["a"]])


def test_parameters_take_their_defaults_kind(tmp_path):
    cell = nbformat.v4.new_code_cell("n = 1\nname = 'a'\nflag = True\nsizes = (1,)", metadata={"tags": ["parameters"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "a.ipynb")
    books = [Notebook(tmp_path / "a.ipynb"), SHIPPED["cerveira2021"]]
    given = {"n": "1e3", "name": "01", "flag": "false", "sizes": "2, 3", "max_feeders": "none"}
    assert assign(books, given) == {
        "a": {"n": 1000, "name": "01", "flag": False, "sizes": [2, 3]},
        "cerveira2021": {"max_feeders": None},
    }
    for key, text in (("n", "0,4"), ("n", "nan"), ("n", "true"), ("flag", "1"), ("sizes", "x")):
        with pytest.raises(InputError, match=f"Parameter {key} is"):
            assign(books, {key: text})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cerveira2021", "-p", "load_facter", "0.4"], 'Did you mean "load_factor"?'),
        (["cerveira2021", "-p", "load_factor", "high"], "must be a number"),
        (["cerveira2021", "-p", "load_factor"], "a name and a value"),
        (["cerveira2021", "--width-mm", "0"], "Give 40 to 1000 mm"),
        (["cerveira2021", "-p", "out_dir", "x"], "with --out"),
        (["cervera2021"], 'Did you mean "cerveira2021"?'),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(cli, tmp_path, arguments, message):
    status, _, error = cli("reproduce", "--out", tmp_path / "out", *arguments)
    assert status == 2
    assert message in error
    assert not (tmp_path / "out").exists()


def test_a_workspace_comes_first_and_keeps_the_users_work(cli, tmp_path, monkeypatch):
    assert cli("init", tmp_path)[0] == 0
    assert (tmp_path / "study.yaml").is_file()
    edited, lost = tmp_path / "data/cerveira2021/cables.csv", tmp_path / "data/cerveira2021/wf74.csv"
    edited.write_text("mine")
    lost.unlink()

    monkeypatch.chdir(tmp_path / "notebooks")
    assert data_path("cerveira2021/cables.csv") == edited
    assert data_path("cerveira2021/wf74.csv").is_relative_to(shipped_root())
    assert {book.path.parent for book in select([])} == {tmp_path / "notebooks"}
    with pytest.raises(InputError, match='Did you mean "cerveira2021/cables.csv"'):
        data_path("cerveira2021/cable.csv")

    assert cli("init", tmp_path)[0] == 0
    assert edited.read_text() == "mine"
    assert lost.is_file()


@pytest.mark.parametrize("notebook", SHIPPED.values(), ids=SHIPPED)
def test_shipped_notebooks_have_a_title_and_their_code_has_parameters(notebook):
    book = nbformat.read(notebook.path, as_version=4)
    assert notebook.title != notebook.name
    assert bool(notebook.defaults) == any(cell.cell_type == "code" for cell in book.cells)
