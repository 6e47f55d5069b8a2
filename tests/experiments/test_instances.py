"""The named instances, their records, the random ones and a user's own copy of a published set."""

import numpy as np
import pandas as pd
import pytest

import wfkit
from wfkit.experiments import instance, instances, random_instance
from wfkit.workspace import create_workspace, data_path


def test_every_record_is_the_cost_of_a_layout_that_keeps_the_rules():
    table = instances()
    parents = pd.read_csv(data_path("instances/best_known.csv"), index_col="name")["parents"]
    assert len(table) >= 25 and table.drop(columns="published_cost").notna().all(axis=None)
    for row in table.itertuples():
        problem = instance(row.name)
        layout = wfkit.Layout(problem, np.array(parents[row.name].split(), dtype=int))
        assert (problem.site.n_turbines, problem.site.n_substations) == (row.turbines, row.substations)
        assert wfkit.check(layout) == [], row.name
        assert layout.total_cost == pytest.approx(row.best_known_cost, rel=1e-9), row.name
        assert 0.95 * row.best_known_cost < row.lower_bound <= row.best_known_cost
    printed = table.dropna(subset="published_cost")
    assert printed["best_known_cost"].tolist() == pytest.approx(printed["published_cost"].tolist(), rel=2e-5)


def test_a_workspaces_files_do_not_change_an_instance(tmp_path, monkeypatch):
    create_workspace(tmp_path)
    (tmp_path / "data/instances/best_known.csv").write_text("name\nmine\n")
    monkeypatch.chdir(tmp_path)
    assert instance("horns_rev_1").site.n_turbines == 80
    with pytest.raises(wfkit.InputError, match='no instance "horns_rev".*horns_rev_1'):
        instance("horns_rev")


def test_a_random_farm_follows_its_seed():
    one, same, other = (random_instance(12, seed=seed, substations=2).site for seed in (1, 1, 2))
    assert (one.n_turbines, one.n_substations) == (12, 2)
    assert np.array_equal(one.xy, same.xy) and not np.array_equal(one.xy, other.xy)
    assert random_instance(1).site.n_turbines == 1
    for bad in (0, 2.5):
        with pytest.raises(wfkit.InputError, match=f"n is {bad}"):
            random_instance(bad)


def test_published_sets_load_from_ones_own_copy(tmp_path):
    with pytest.raises(wfkit.InputError, match="needs a best_known.csv"):
        instances(tmp_path)

    (tmp_path / "best_known.csv").write_text("instance,capacity,best_known_cost\ntc,1,7\ntc,2,4\n")
    (tmp_path / "tc.csv").write_text("0,1,3\n1,0,4\n3,4,0\n")
    assert instances(tmp_path).values.tolist() == [["tc/1", 7], ["tc/2", 4]]
    assert instance("tc/2", tmp_path).tariff.capacity == 2

    (tmp_path / "best_known.csv").write_text("instance,customers,capacity,best_known_cost\nX,2,2,12\n")
    (tmp_path / "X.csv").write_text("id,kind,x,y\n0,substation,0,0\n1,turbine,3.2,0\n2,turbine,3.2,4\n")
    ring = wfkit.Layout.from_links(instance("X", tmp_path), [("S1", "T1"), ("T1", "T2"), ("T2", "S1")])
    assert (ring.status, ring.total_cost) == ("feasible", 3 + 4 + 5)
