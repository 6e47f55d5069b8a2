"""The paper's three optima, from the study files."""

import pandas as pd
import pytest

import wfkit
from wfkit.replication import data_path

CASES = {"WF-102-S2": "wf102_s2.yaml", "WF-102-S2-W": "wf102_s2_w.yaml", "WF-74-S3": "wf74_s3.yaml"}


def printed(table, case):
    return pd.read_csv(data_path(f"cerveira2021/{table}.csv"), index_col="case").loc[case]


@pytest.mark.parametrize("case", CASES)
def test_the_printed_optimum_is_met_and_proven(case):
    layout = wfkit.Study.load(data_path(f"cerveira2021/{CASES[case]}")).solve(time_limit_s=300, gap=1e-6)

    assert layout.status == "optimal"
    assert layout.gap <= 1e-6
    assert wfkit.check(layout) == []
    split = layout.cost_split
    costs = [split["trench"] + split["cable"], split["active_losses"], split["reactive_losses"], layout.total_cost]
    assert costs == pytest.approx(printed("costs", case).tolist(), rel=2e-5)
    assert ("type " + layout.links["cable"]).value_counts().to_dict() == printed("cable_counts", case).to_dict()
    assert layout.substations.to_dict("list") == printed("sectors", case).to_dict("list")


def test_the_cable_file_is_table_1_with_three_conductors():
    table, cables = (pd.read_csv(data_path(f"cerveira2021/{name}.csv")) for name in ("table1", "cables"))
    expected = table.assign(name=table["type"], cost_per_m=3 * table["price_per_m"])[cables.columns]
    pd.testing.assert_frame_equal(cables, expected)
