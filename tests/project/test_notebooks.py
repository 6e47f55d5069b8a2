"""Every notebook runs, in a new workspace. `make reports` runs the papers at full size."""

import re
from io import StringIO

import nbformat
import pandas as pd
import papermill
import pytest
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from wfkit.replication.notebooks import Notebook
from wfkit.replication.scorecard import JUDGED, read_scorecard
from wfkit.workspace import create_workspace, shipped_root

FOLDER = shipped_root() / "notebooks"
NAMES = sorted(
    path.relative_to(FOLDER).with_suffix("").as_posix()
    for path in FOLDER.rglob("*.ipynb")
    if ".ipynb_checkpoints" not in path.parts
)
SMALL = {
    "as_built": {"time_limit_s": 1},
    "cerveira2021": {"gap": 0.02, "load_factor": 0.3, "chosen_sites": 3},
    "comparing_methods": {"farms": [], "random_turbines": 8, "seeds": 1, "time_limit_s": 2, "workers": 1},
    "design_your_farm": {"time_limit_s": 2},
    "deveci2018": {"generations": 20, "cell_m": 60.0, "years": 10, "repair_hours": [500], "time_limit_s": 2.0},
    "elmokhi2020": {
        "seeds": 2,
        "annealing_steps": 3,
        "swarm_iterations": 5,
        "generations": 30,
        "search_rounds": 1,
        "collector_rounds": 1,
        "siting_moves": 1000,
        "time_limit_s": 1.0,
    },
    "iea_reference_plants": {"time_limit_s": 0.3},
    "li2020": {
        "scan_step_m": [400.0, 800.0],
        "solver_rounds": 1,
        "time_limit_s": 0.5,
        "map_points": 9,
        "most_substations": 1,
    },
    "ulku2019": {
        "cells_per_side": 6,
        "transmitter_cell": [3, 3],
        "cable_price_factors": [1, 30],
        "gap": 0.02,
        "search_moves": 5000,
        "branch_on": [1],
    },
    "sensitivity": {
        "load_factors": [0.3, 0.5],
        "energy_prices_per_mwh": [50, 150],
        "walkway_cables": [1, 2],
        "substations": [2, 3],
        "feeders": [5, 10],
        "fault_rates": [0.02],
        "draws": 20,
        "gap": 0.03,
    },
}
# Put before each notebook. It forgets every name that the one before has imported or set.
START_AFRESH = """
%reset -f
__import__("os").chdir({folder!r})
"""
# Appended to each notebook: a panel computes nothing until it is asked to.
ASK_PANELS = """
from wfkit.panels.live import LivePanel

for panel in [value for value in Out.values() if isinstance(value, LivePanel)]:
    print("Panel:", panel.wait(60).text, len(panel.frame.figures))
"""
# Appended to each paper.
PRINT_ROWS = """
from wfkit.replication.scorecard import scorecard_table

print("Rows:", scorecard_table(paper.rows.values()).to_csv(index=False), sep="")
"""


@pytest.fixture(scope="module")
def kernel():
    """One for all notebooks, since importing the libraries takes longer than most of them do."""
    manager = AsyncKernelManager(kernel_name="python3")
    run_sync(manager.start_kernel)()
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


def printed_by(name, workspace, kernel):
    create_workspace(workspace)
    path = workspace / "notebooks" / f"{name}.ipynb"
    book = nbformat.read(path, as_version=4)
    book.cells.insert(0, nbformat.v4.new_code_cell(START_AFRESH.format(folder=str(path.parent))))
    if name.startswith("course/"):
        book.cells.append(nbformat.v4.new_code_cell(ASK_PANELS))
    elif Notebook(path).is_paper:
        book.cells.append(nbformat.v4.new_code_cell(PRINT_ROWS))
    options = {"km": kernel, "progress_bar": False, "store_widget_state": False}
    cells = papermill.execute_notebook(book, None, SMALL.get(name, {}), **options).cells
    return "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", ()))


def assert_judged_as_in_the_full_run(rows):
    """A row that is still judged does not depend on the changed parameters, so the committed scorecard has it too."""
    full = read_scorecard(shipped_root() / "reports/scorecard.csv")
    both = rows[rows["verdict"].isin(JUDGED)].merge(full, "left", ["paper", "item", "quantity"])
    assert both["verdict_x"].tolist() == both["verdict_y"].tolist()
    for ours, committed in zip(both["computed_x"], both["computed_y"], strict=True):
        assert ours == committed or float(ours) == pytest.approx(float(committed), rel=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_it_runs(name, tmp_path, kernel):
    text = printed_by(name, tmp_path, kernel)
    if name == "course/solutions":
        assert (text.count("Correct."), text.count("Not ")) == (8, 0)
    elif name.startswith("course/"):
        assert (text.count("Correct."), text.count("Not ")) == (0, 2)
        assert text.count("Panel:") == 1
        assert not text.endswith(" 0\n"), text
    elif Notebook(FOLDER / f"{name}.ipynb").is_paper:
        assert_judged_as_in_the_full_run(pd.read_csv(StringIO(text.partition("Rows:")[2]), dtype=str).fillna(""))


@pytest.mark.parametrize("name", NAMES)
def test_it_is_stored_without_outputs(name):
    assert not any(cell.get("outputs") for cell in nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells)


@pytest.mark.parametrize("name", [name for name in NAMES if Notebook(FOLDER / f"{name}.ipynb").is_paper])
def test_a_paper_opens_with_its_panel_and_the_readme_counts_its_evidence(name):
    cells = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells
    opening = "\n".join([cell.source for cell in cells if cell.cell_type == "code"][:5])
    before, *panels = re.split(r"(?im)^[\w.]*panel\(", opening)
    assert panels and not re.search(r"\.(compare_)?table\(", before)
    rows = read_scorecard(shipped_root() / "reports/scorecard.csv").query("paper == @name")
    (line,) = re.findall(rf"(?m)^\| \[`{name}`.*", (shipped_root() / "README.md").read_text(encoding="utf-8"))
    assert int(line.split("|")[3]) == rows["verdict"].isin(["reproduced", "inferred"]).sum()
