"""Links that take a course of their own."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from farms import CRS, FORK, POINTS, X0, Y0, study

from wfkit import InputError, Layout, Limits, Problem, Routes, Site, Tariff, check, load_layout, save_results
from wfkit.routing import Terrain, over_terrain
from wfkit.study.record import Record

SITE = Site.from_xy([(600, 0), (300, 100), (300, 400)], [(0, 0)])
LINKS = [("T1", "S1"), ("S1", "T2"), ("T3", "T2")]


def problem_of(site=SITE, routes=None, **limits):
    return Problem(
        site, routes or Routes.straight(site), Tariff.price_list([3], [2.0]), Limits(allow_bends=True, **limits)
    )


def bent(*corners, problem=None):
    return Layout.from_links(problem or problem_of(), LINKS, [[(0, 0), *corners, (600, 0)], None, None])


def rules(layout):
    return [violation.rule for violation in check(layout)]


def test_a_link_is_priced_and_drawn_along_its_course_whichever_way_it_is_given():
    layout = bent((300, -400), (300, -400))
    assert layout.paths[0].tolist() == [[600, 0], [300, -400], [0, 0]]
    assert layout.links["length_m"][0] == pytest.approx(1000)
    assert layout.total_cost == pytest.approx(2 * (1000 + np.hypot(300, 100) + 300))
    assert rules(layout) == []


def test_a_course_climbs_evenly_between_nodes_with_heights():
    layout = bent((300, -400), problem=problem_of(replace(SITE, z=[200, 0, 0, 0])))
    assert layout.links["length_m"][0] == pytest.approx(np.hypot(1000, 200))
    assert rules(layout) == []


def test_over_terrain_a_course_pays_for_hills_and_dear_ground_and_keeps_off_steep_cells():
    z = np.zeros((13, 9))
    z[1, 4] = 75
    dear = [(shapely.box(500, -350, 700, -150), 3.0)]
    routes = over_terrain(SITE, Terrain(z, (-100, -500), 100), dear_ground=dear, max_slope_deg=10)
    layout = bent((0, -400), (600, -400), problem=problem_of(routes=routes))
    assert layout.links["length_m"][0] == pytest.approx(1450)
    assert layout.priced_m[0] == pytest.approx(1450 + 2 * 200)
    assert [str(each).count("200.00 m where the terrain is too steep") for each in check(layout)] == [1]


@pytest.mark.parametrize(
    ("corners", "limits", "broken"),
    [
        ([(300, 250)], {}, ["crossings"]),
        ([(300, 410)], {}, ["clearance_m"]),
        ([(300, 430)], {}, []),
        ([(300, 430)], {"max_link_m": 1000}, ["max_link_m"]),
        ([(300, 400)], {"clearance_m": 0}, []),
        ([(0, 100), (300, 100)], {"clearance_m": 0}, ["crossings"]),
        ([(400, -200), (200, -200)], {}, ["crossings"]),
    ],
)
def test_the_checker_judges_the_course(corners, limits, broken):
    assert rules(bent(*corners, problem=problem_of(**limits))) == broken


def test_a_course_must_reach_its_nodes_and_keep_to_the_area():
    assert rules(Layout.from_links(problem_of(), LINKS, [[(30, 0), (600, 0)], None, None])) == ["course"]
    routes = replace(Routes.straight(SITE), area=shapely.box(0, -100, 600, 400))
    assert rules(bent((300, -400), problem=problem_of(routes=routes))) == ["area"]


def test_the_two_cables_of_a_ring_of_one_turbine_keep_a_course_each():
    problem = problem_of(Site.from_xy([(600, 0)], [(0, 0)]), topology="ring")
    layout = Layout.from_links(problem, [("T1", "S1")] * 2, [[(0, 0), (300, 400), (600, 0)], None])
    assert layout.links[["load", "length_m"]].values.tolist() == [[1, 600], [0, 1000]]


@pytest.mark.parametrize("courses", [[[(0, 0), (600, 0)]], [[(0, 0)], None, None], [[(0, np.nan), (1, 1)], None, None]])
def test_bad_courses_are_refused(courses):
    with pytest.raises(InputError, match="course"):
        Layout.from_links(problem_of(), LINKS, courses)


def test_courses_are_stored_exported_and_reloaded_exactly(tmp_path):
    own = study(POINTS.to_crs(4326), crs=CRS, limits={"allow_bends": True})
    xy = own.site.xy
    course = np.array([xy[0], (X0 + 250.123456789, Y0 - 300.987654321), xy[5]])
    layout = Layout.from_links(own.problem, FORK, [course, *[None] * 4])
    save_results(own, layout, tmp_path)
    again = load_layout(tmp_path)
    assert again.paths[0].tolist() == course.tolist()
    assert again.total_cost == pytest.approx(layout.total_cost, rel=1e-9) and check(again) == []
    for lines in (gpd.read_file(tmp_path / "layout.geojson"), gpd.read_file(tmp_path / "layout.gpkg", layer="links")):
        assert abs(shapely.get_coordinates(lines.to_crs(own.site.crs).geometry[0]) - course).max() < 1e-6
    stored = Record(**json.loads(json.dumps(vars(Record.of(layout)))))
    assert stored.layout(own.problem).total_cost == layout.total_cost

    (tmp_path / "solved_study/courses.json").write_text('{"courses": [[[0, 0], [1, 1]]]}')
    with pytest.raises(InputError, match=r"courses\.json does not hold"):
        load_layout(tmp_path)
    save_results(own, Layout.from_links(own.problem, FORK), tmp_path)
    assert load_layout(tmp_path).courses == ()
