import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from shapely import Point, box

from wfkit.model import InputError, Limits, Problem, Routes, Site, Tariff
from wfkit.model.checker.rules import check
from wfkit.model.terrain import Terrain
from wfkit.routing.obstacles import around_obstacles
from wfkit.routing.terrain import over_terrain
from wfkit.siting import Export, cost_map, place_substations
from wfkit.views.substations import cost_map_figure

TRIANGLE = np.array([(1000 * math.cos(angle), 1000 * math.sin(angle)) for angle in np.radians([90, 210, 330])])
place = partial(place_substations, max_iterations=2)


def farm(turbines=TRIANGLE, substations=((700, 700),), capacity=1, **limits):
    site = Site.from_xy(turbines, substations)
    return Problem(site, Routes.straight(site), Tariff.price_list([capacity], [1.0]), Limits(**limits))


def positions(layout):
    assert not check(layout)
    return layout.problem.site.xy[layout.problem.site.n_turbines :]


def test_three_feeders_meet_at_the_fermat_point():
    layout = place(farm())
    assert positions(layout)[0] == pytest.approx([0, 0], abs=3)
    assert layout.total_cost == pytest.approx(3000, rel=1e-5)


def test_the_export_cable_pulls_the_substation_to_where_the_forces_balance():
    layout = place(farm([(-1000, 0), (1000, 0)]), export=Export((0, -3000), math.sqrt(2)))
    assert positions(layout)[0] == pytest.approx([0, -1000], abs=5)
    assert layout.total_cost == pytest.approx(4000 * math.sqrt(2), rel=1e-5)
    assert layout.cost_split["export"] == pytest.approx(2000 * math.sqrt(2), abs=10)


def test_it_stays_clear_of_turbines_and_obstacles_and_inside_the_boundary():
    layout = place(farm(np.vstack([TRIANGLE, (0, 0)])), clearance_m=180)
    assert np.hypot(*positions(layout)[0]) == pytest.approx(180, abs=0.5)
    pond = Point(0, 0).buffer(200)
    assert pond.distance(Point(positions(place(farm(), obstacles=pond, setback_m=50))[0])) >= 49.9
    ell = box(0, 0, 1000, 1000) - box(200, 200, 1000, 1000)
    layout = place(farm([(950, 100), (100, 950)], [(50, 50)]), boundary=ell, export=Export((2000, 2000), 3))
    assert ell.covers(Point(positions(layout)[0]))


def test_two_substations_serve_two_groups_unless_the_export_cable_is_too_dear():
    problem = farm(np.vstack([TRIANGLE, np.add(TRIANGLE, (9000, 0))]), [(4000, 0), (5000, 0)])
    assert positions(place(problem)) == pytest.approx(np.array([(0, 0), (9000, 0)]), abs=5)
    assert len(place(problem, export=Export((4500, -50_000), 1)).substations) == 1


def test_each_substation_keeps_its_own_limit():
    problem = farm(np.vstack([TRIANGLE, (9000, 0)]), [(4000, 0), (5000, 0)])
    problem = replace(problem, site=replace(problem.site, max_turbines={"S1": 1, "S2": 3}))
    assert place(problem).total_cost == pytest.approx(3100, rel=1e-4)


@pytest.mark.parametrize("topology", ["branched", "ring"])
def test_no_point_of_the_map_is_cheaper(topology):
    problem = farm(np.random.default_rng(1).uniform(0, 2000, (7, 2)), capacity=4, topology=topology)
    export = Export((3000, 0), 1.5)
    layout, table = place(problem, export=export), cost_map(problem, export=export, points=12)
    assert not check(layout)
    assert layout.total_cost <= table["total_cost"].min() < np.inf
    assert table["export_cost"].to_numpy() == pytest.approx(1.5 * np.hypot(table["x"] - 3000, table["y"]))
    assert np.nanmin(cost_map_figure(table, layout).data[0].z) == table["total_cost"].min()
    doubtful = table.assign(lower_bound=table["lower_bound"].where(table["total_cost"] > table["total_cost"].min(), 0))
    colours, crosses = cost_map_figure(doubtful, layout).data[:2]
    assert np.nanmin(colours.z) > table["total_cost"].min() == crosses.customdata[:, 1].min()


def test_over_terrain_it_keeps_off_steep_ground():
    x, y = np.meshgrid(*[np.arange(-1500, 1501, 100.0)] * 2)
    cone = Terrain(np.maximum(0, 300 - np.hypot(x, y)), (-1500, -1500), 100.0)
    layout = place(farm(), router=partial(over_terrain, terrain=cone, max_slope_deg=20))
    assert 250 < np.hypot(*positions(layout)[0]) < 600


def test_a_moved_substation_takes_the_height_of_the_slope():
    problem = farm()
    site = place(replace(problem, site=replace(problem.site, z=0.1 * problem.site.xy[:, 1]))).problem.site
    assert site.z == pytest.approx(0.1 * site.xy[:, 1])


def test_limits_that_no_position_meets_give_the_reason():
    layout = place(farm(max_feeders=2))
    assert layout.status == "no_solution"
    assert "feeders" in layout.message


def test_bad_input_is_refused():
    problem = farm()
    with pytest.raises(InputError, match="or a router"):
        place(replace(problem, routes=around_obstacles(problem.site, obstacles=box(0, 0, 9, 9))))
    with pytest.raises(InputError, match='"grid point" is inside an obstacle'):
        place(problem, obstacles=box(0, 0, 9, 9), export=Export((5, 5), 1))
    with pytest.raises(InputError, match="Lower clearance_m"):
        place(problem, boundary=box(-1000, -1000, 1000, 1000), clearance_m=5000)
    with pytest.raises(InputError, match="is a turbine"):
        cost_map(problem, substation="T1")
    with pytest.raises(InputError, match="cost_per_m"):
        Export((0, 0), -1)
