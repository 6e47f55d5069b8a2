"""What a notebook saves in `out_dir`, and its verdicts when cells run in any order."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure

from wfkit import InputError
from wfkit.replication import Replication, Report
from wfkit.replication.cell_history import history_of
from wfkit.views import new_figure

TABLE = pd.DataFrame(
    {
        "id": ["[a] 5% & $x_1$", "α ≤ π"],
        "length_m": [1234.5, -0.001],
        "turbines": [3.0, np.nan],
        "price_per_m": [-2.125, 0.0049],
    }
)


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*.*")}


def test_out_dir_gets_every_table_and_figure_and_changes_no_verdict(tmp_path):
    own = Figure()
    own.add_subplot().plot([1, 2])
    paper = Replication("cerveira2021", {"out_dir": str(tmp_path / "new")})
    paper.table("Table 1", TABLE)
    paper.table("Table 1", TABLE)
    paper.figure("Figure 1", new_figure().add_scatter(y=[1, 2]))
    paper.figure("Figure 2", own)
    paper.figure("Axes", own.axes[0])
    paper.figure("Pie", new_figure().add_pie(values=[1]))
    paper.compare("Table 1", "cost", 1, 1)
    paper.scorecard()
    tables = {f"tables/{stem}.{ending}" for stem in ("table_1", "table_1-2") for ending in ("csv", "tex")}
    pictures = {f"figures/{stem}.{end}" for stem in ("figure_1", "figure_2", "axes") for end in ("svg", "png", "pdf")}
    assert names(tmp_path / "new") == tables | pictures | {"figures/figure_1.json", "figures/pie.json", "scorecard.csv"}
    assert pd.read_csv(tmp_path / "new/scorecard.csv")["verdict"].tolist() == ["drawn", "drawn", "reproduced"]


def test_a_second_run_replaces_its_own_files_and_no_other(tmp_path):
    for price in (1, 2):
        Report("mine", {"out_dir": tmp_path}).table("Table 1", pd.DataFrame({"price": [price]}))
    assert names(tmp_path) == {"tables/table_1.csv", "tables/table_1.tex"}
    assert (tmp_path / "tables/table_1.csv").read_text() == "price\n2\n"
    with pytest.raises(InputError, match="will not replace it"):
        Report("another", {"out_dir": tmp_path}).table("Table 1", TABLE)
    (tmp_path / "tables/table_1.tex").write_text("edited")
    with pytest.raises(InputError, match="has changed since"):
        Report("mine", {"out_dir": tmp_path}).table("Table 1", TABLE)


def test_latex_has_units_and_even_digits_and_keeps_text_as_text(tmp_path):
    Report("mine", {"out_dir": tmp_path}).table(
        "T", TABLE, "A\ncaption", unit="EUR/m", headings={"turbines": "Count (pcs)"}
    )
    latex = (tmp_path / "tables/t.tex").read_text(encoding="utf-8")
    assert re.findall(r"@\{\}\}(.*)\\end", latex) == ["Id", r"Length\\(m)", r"Count\\(pcs)", r"Price\\(EUR/m)"]
    assert r"{[}a] 5\% \& \$x\_1\$ & 1,234.50 & 3 & $-$2.12 \\" in latex
    assert r"$\alpha$ $\le$ $\pi$ & 0.00 &  & 0.00 \\" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    Report("mine", {"out_dir": tmp_path}).table("T", TABLE.assign(resistance_ohm_per_km=0.5, text="~^\\ ° mm² × <"))
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables/t}\end{document}"
    subprocess.run(["pdflatex", "-halt-on-error", document], cwd=tmp_path, check=True, capture_output=True, input=b"")


CELLS = {
    "start": "from wfkit.replication import Replication\npaper = Replication('cerveira2021', globals())",
    "solve": "cost = 100 * load_factor",
    "derive": "total = 2 * cost",
    "compare": "paper.compare('Table 2', 'total', 70, total, 1e-9)",
    "claim": "paper.depending_on().claim('It is 70.', ['Table 2'], 'It matches.')\npaper.claim('So.', total < 71, '')",
}
ALL = list(CELLS)


@pytest.fixture
def leads_after():
    """Runs cells by name, or the parameters cell for a number, as JupyterLab does. Returns the claims' verdicts."""
    history_of.cache_clear()
    shell = InteractiveShell.instance(user_ns={})

    def run(steps):
        for step in [0.35, *steps]:
            cell_id = step if step in CELLS else "parameters"
            shell.run_cell(CELLS.get(step, f"load_factor = {step}"), cell_id=cell_id).raise_error()
        return [lead for lead, _ in shell.user_ns["paper"]._notes["claims"].values()]

    yield run
    InteractiveShell.clear_instance()
    history_of.cache_clear()


@pytest.mark.parametrize(
    ("steps", "lead"),
    [
        (ALL, "Holds"),
        (["start", 0.4, *ALL[1:]], "Not judged"),
        ([*ALL, 0.4, "solve", "derive", 0.35, "compare", "claim"], "Not judged"),
        ([0.4, *ALL, 0.35, "start", "compare", "claim"], "Not judged"),
        ([0.4, *ALL, 0.35, "start", "derive", "solve", "compare", "claim"], "Not judged"),
        ([0.4, *ALL, 0.35, *ALL], "Holds"),
        (["start", "solve", 0.4, *ALL, 0.35, *ALL], "Holds"),
        ([*ALL, 0.4, *ALL[1:], 0.35, *ALL[1:]], "Holds"),
    ],
)
def test_no_order_of_cells_gives_a_false_verdict(leads_after, steps, lead):
    assert leads_after(steps) == [lead, lead]


def test_a_what_if_run_skips_only_what_it_cannot_change():
    parameters = {"load_factor": 0.35, "time_limit_s": 5}
    paper = Replication("cerveira2021", parameters)
    records = [paper.depending_on(), paper.depending_on("gap"), paper.depending_on("gap", "load_factor"), paper]
    assert [record.needs_running("Evidence") for record in records] == [True] * 4
    parameters["load_factor"] = 0.4
    assert [record.needs_running("Evidence") for record in records] == [False, False, True, True]
