import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path
from shapely import Point, box

from wfkit.model import InputError, Layout, Limits, Problem, Routes, Site, Tariff
from wfkit.model.checker.rules import check
from wfkit.replication import data_path
from wfkit.routing import Terrain, over_terrain, visibility
from wfkit.routing.obstacles import around_obstacles
from wfkit.siting import place_substations
from wfkit.solvers.driver import solve

ACROSS = Site.from_xy([(-500, 0)], [(500, 0)])
L_SHAPE = box(0, 0, 1000, 1000) - box(400, 400, 1000, 1000)
UTM = np.array([431_234.56, 6_151_234.78])


def round_circle_m(distance_m, radius_m):
    return 2 * math.sqrt(distance_m**2 - radius_m**2) + 2 * radius_m * math.asin(radius_m / distance_m)


def test_a_circle_is_passed_on_two_tangents_and_an_arc():
    routes = around_obstacles(ACROSS, obstacles=Point(0, 0).buffer(300, 256))
    assert routes.length_m[0, 1] == pytest.approx(round_circle_m(500, 300), rel=1e-5)


def test_a_buffer_makes_a_point_a_circle():
    routes = around_obstacles(ACROSS, obstacles=Point(0, 0), buffer_m=300)
    assert routes.length_m[0, 1] == pytest.approx(round_circle_m(500, 300), rel=5e-4)


@pytest.mark.parametrize("outline", [Point(0, 0).buffer(200, 300), Point(0, 0).buffer(200, 300).exterior])
def test_a_long_outline_is_widened_like_a_short_one(outline):
    routes = around_obstacles(ACROSS, obstacles=outline, buffer_m=100)
    assert routes.length_m[0, 1] == pytest.approx(round_circle_m(500, 300), rel=1e-4)
    assert routes.area.contains(Point(0, 0)) == (not outline.area)


def test_the_way_out_of_a_u():
    u = box(-200, -200, 200, 200) - box(-200, -100, 100, 100)
    routes = around_obstacles(Site.from_xy([(0, 10)], [(600, 10)]), obstacles=u)
    assert routes.path(0, 1).tolist() == [[0, 10], [-200, 100], [-200, 200], [200, 200], [600, 10]]
    assert routes.length_m[1, 0] == pytest.approx(math.hypot(200, 90) + 500 + math.hypot(400, 190))


@pytest.mark.parametrize(
    "zones",
    [
        {"obstacles": [box(-100, -200, 100, 50), box(-100, -50, 100, 200)]},
        {"obstacles": [box(-100, -200, 100, 0), box(-100, 0, 100, 200)]},
        {"boundary": box(-600, -600, 600, 600) - box(-100, -200, 100, 200)},
        {"boundary": box(-600, -600, 600, 600), "obstacles": box(-100, -600, 100, 200)},
    ],
    ids=["overlapping", "abutting", "hole", "against the boundary"],
)
def test_zones_that_form_one_wall(zones):
    assert around_obstacles(ACROSS, **zones).length_m[0, 1] == pytest.approx(200 + 2 * math.hypot(400, 200))


def test_heights_lengthen_a_route():
    site = replace(ACROSS, z=np.array([0.0, 300.0]))
    length_m = around_obstacles(site, obstacles=box(-100, -300, 100, 300)).length_m[0, 1]
    assert length_m == pytest.approx(math.hypot(1200, 300))


def test_nodes_may_stand_on_edges_and_corners():
    site = Site.from_xy([(1000, 400), (400, 1000), (400, 400), (-0.3, 500)], [(0, 0)])
    length_m = around_obstacles(site, L_SHAPE).length_m
    assert length_m[0, 1:3] == pytest.approx([1200, 600])
    assert length_m[3, 4] == pytest.approx(math.hypot(0.3, 0.3) + 499.7, abs=0.01)


def test_only_its_own_cables_leave_the_boundary_for_an_outside_substation():
    site = Site.from_xy([(900, 300), (300, 900)], [(700, 700)])
    routes = around_obstacles(site, L_SHAPE)
    assert routes.length_m[0, 2] == pytest.approx(math.hypot(200, 400))
    assert routes.path(0, 1).tolist() == [[900, 300], [400, 400], [300, 900]]
    assert not check(Layout(Problem(site, routes, Tariff.price_list([2], [1])), np.array([1, 2])))


def test_an_outside_substation_opens_no_ground_behind_the_boundary():
    u = box(0, 0, 900, 900) - box(300, 300, 600, 900)
    routes = around_obstacles(Site.from_xy([(800, 800)], [(-100, 800)]), u)
    assert routes.length_m[0, 1] == pytest.approx(math.hypot(400, 500) + 300 + math.hypot(200, 500))


def test_far_obstacles_leave_routes_straight_and_the_area_small():
    routes = around_obstacles(ACROSS, obstacles=box(9e4, 9e4, 1e5, 1e5))
    assert routes.length_m[0, 1] == 1000
    assert routes.area.bounds[2] < 1000
    assert around_obstacles(ACROSS, obstacles=[]).trace is None


ROW = Site.from_xy([(600, 0), (1200, 0), (1800, 0), (2400, 0)], [(0, 0)])
BENDS = Limits(allow_bends=True, clearance_m=150)


def row_problem(routes):
    """The second feeder must round two turbines, further out than the window that the routes were sought in."""
    return Problem(ROW, routes, Tariff.price_list([2], [400]), BENDS)


def test_a_far_obstacle_changes_no_cost():
    without = solve(row_problem(Routes.straight(ROW)), max_iterations=2)
    routes = around_obstacles(ROW, obstacles=Point(9000, 9000), buffer_m=50)
    layout = solve(row_problem(pickle.loads(pickle.dumps(routes))), max_iterations=2)
    assert layout.total_cost == pytest.approx(without.total_cost)
    assert not check(layout)


@pytest.mark.parametrize("side", [1, -1])
def test_a_bent_cable_avoids_an_obstacle_that_no_route_comes_near(side):
    reef = box(400, side * 135, 1400, side * 600)
    layout = solve(row_problem(around_obstacles(ROW, obstacles=reef)), max_iterations=2)
    assert layout.exists
    assert not any(shapely.LineString(path).crosses(reef) for path in layout.paths)


def test_a_bent_cable_goes_as_far_out_as_the_obstacles_force_it():
    # Each reef closes the gap beside the turbines, and lies beyond the window round the routes.
    reefs = [box(850, 130, 950, 700), box(850, -130, 950, -900), box(880, 690, 920, 800)]
    site = Site.from_xy([(900, 0), (1800, 0)], [(0, 0)])
    problem = Problem(site, around_obstacles(site, obstacles=reefs), Tariff.price_list([1], [1]), BENDS)
    layout = solve(problem, max_iterations=2)
    assert layout.total_cost == pytest.approx(900 + 2 * math.hypot(880, 800) + 40)
    assert not check(layout)


@pytest.mark.parametrize("over_a_dem", [False, True])
@pytest.mark.parametrize(("north_m", "in_obstacle"), [(5000, False), (8960, True), (20_000, False)])
def test_without_a_boundary_a_drawn_cable_breaks_only_the_obstacles(north_m, in_obstacle, over_a_dem):
    zones = {"obstacles": Point(0, 9000), "buffer_m": 50}
    if over_a_dem:
        routes = over_terrain(ACROSS, Terrain(np.zeros((3, 3)), (-600, -600), 600), **zones)
    else:
        routes = around_obstacles(ACROSS, **zones)
    problem = Problem(ACROSS, routes, Tariff.price_list([1], [1]), BENDS)
    course = [(-500, 0), (-500, north_m), (500, north_m), (500, 0)]
    violations = check(Layout.from_links(problem, [("T1", "S1")], [course]))
    # Off the DEM, the cable also lacks heights.
    assert [violation.rule for violation in violations] == ["area"] * (in_obstacle + over_a_dem)


def test_without_a_boundary_a_substation_may_stand_where_obstacles_lead_the_routes():
    walls = [box(-900, -5000, -400, 1500), box(400, -5000, 900, 1500)]
    site = Site.from_xy([(-1000, 0), (0, 0), (1000, 0)], [(1500, 0)])
    problem = Problem(site, around_obstacles(site, obstacles=walls), Tariff.price_list([1], [1]))
    layout = place_substations(problem, obstacles=walls, max_iterations=2)
    # The three cables meet at 120° between the tops of the walls, far north of every node.
    assert layout.total_cost == pytest.approx(2 * (math.hypot(100, 1500) + 500) + 1500 + 400 * math.sqrt(3), rel=1e-4)


def random_zones(seed):
    """Even seeds lie on a lattice, where sight lines graze corners and run along edges."""
    random = np.random.default_rng(seed)
    if seed % 2:
        blobs = [shapely.MultiPoint(c + random.uniform(-200, 200, (5, 2))) for c in random.uniform(0, 1000, (7, 2))]
        obstacles, xy = shapely.union_all(shapely.convex_hull(blobs)), random.uniform(0, 1000, (40, 2))
    else:
        obstacles = shapely.union_all([box(*c, *(c + 200)) for c in 100 * random.integers(0, 9, (5, 2))])
        xy = random.permutation(np.unique(100.0 * random.integers(0, 11, (40, 2)), axis=0))
    free = max(shapely.get_parts(box(-300, -300, 1300, 1300) - obstacles), key=lambda part: part.area)
    return xy[shapely.covers(free, shapely.points(xy))][:12], obstacles, free


def awkward_zones(seed):
    """Nodes, some of them on corners and edges, and the area: each kind strains another part of the search."""
    random = np.random.default_rng(seed)
    frame, centres = box(-300, -300, 1300, 1300), random.uniform(0, 1000, (30, 2))

    def star(centre, radii_m):
        angles = np.linspace(0, math.tau, len(radii_m), endpoint=False)
        return shapely.Polygon(centre + radii_m[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))

    def touching():
        corners = 125.0 * np.argwhere(random.random((8, 8)) < 0.45)
        return shapely.box(*corners.T, *(corners + 125).T)

    kinds = [
        lambda: [star(centre, random.uniform(1, 60) * np.ones(4)) for centre in centres],
        lambda: [star(centre, random.uniform(60, 200) * np.ones(32)) for centre in centres[:4]],
        lambda: [frame - star(500, random.uniform(250, 700, 100)), star(centres[0], random.uniform(20, 200, 30))],
        lambda: shapely.buffer(shapely.linestrings(centres[:24].reshape(6, 4, 2) * [1, 0.6]), 0.5, join_style="bevel"),
        touching,
        lambda: [shapely.segmentize(star(centre, random.uniform(50, 250, 5)), 40) for centre in centres[:4]],
    ]
    free = frame - shapely.union_all(kinds[seed % len(kinds)]())
    on_edges = shapely.line_interpolate_point(free.boundary, random.random(3), normalized=True)
    corners = random.permutation(np.unique(shapely.get_coordinates(free), axis=0))[:3]
    xy = random.uniform(0, 1000, (40, 2))
    return np.vstack([xy[shapely.contains_xy(free, *xy.T)][:8], corners, shapely.get_coordinates(on_edges)]), free


def by_every_sight_line_m(xy, free):
    points = np.vstack([xy, np.unique(shapely.get_coordinates(free), axis=0)])
    one, other = np.triu_indices(len(points), 1)
    lines, widened = shapely.linestrings(np.stack([points[one], points[other]], axis=1)), free.buffer(1e-7)
    shapely.prepare(widened)
    graph = np.zeros((len(points), len(points)))
    graph[one, other] = np.where(shapely.contains_properly(widened, lines), shapely.length(lines), 0)
    return shortest_path(graph, directed=False, indices=np.arange(len(xy)))[:, : len(xy)]


def moved(shape):
    return shapely.transform(shape, lambda points: points + UTM)


@pytest.mark.parametrize("seed", range(12))
def test_lengths_equal_those_of_the_full_visibility_graph(seed):
    xy, obstacles, _ = random_zones(seed)
    free = box(-300, -300, 1300, 1300) - obstacles
    site = Site.from_xy(xy[:-1] + UTM, xy[-1] + UTM)
    routes = pickle.loads(pickle.dumps(around_obstacles(site, obstacles=moved(obstacles))))
    assert routes.length_m == pytest.approx(by_every_sight_line_m(xy, free))
    for start, end in zip(*np.triu_indices(len(xy), 1), strict=True):
        line = shapely.LineString(routes.path(start, end) - UTM)
        assert line.length == pytest.approx(routes.length_m[start, end])
        assert free.buffer(1e-6).covers(line)


@pytest.mark.parametrize("seed", range(18))
def test_routes_among_awkward_zones_are_the_shortest(seed, monkeypatch):
    if seed >= 12:
        monkeypatch.setattr(visibility, "KEPT_LINES", 50)
    xy, free = awkward_zones(seed)
    length_m, bends = visibility.shortest_routes(moved(free), xy + UTM, xy + UTM)
    assert length_m == pytest.approx(by_every_sight_line_m(xy, free), abs=1e-5)
    ends = np.argwhere(np.isfinite(length_m) & (length_m > 0))
    lines = [shapely.LineString([xy[start], *bends.between(start, end) - UTM, xy[end]]) for start, end in ends]
    assert shapely.length(lines) == pytest.approx(length_m[tuple(ends.T)], abs=1e-5)
    assert shapely.covers(free.buffer(1e-6), lines).all()


def test_a_route_turns_where_two_parts_of_the_boundary_touch():
    site = Site.from_xy([(-100, -10)], [(10, 100)])
    routes = around_obstacles(site, [box(-200, -200, 0, 0), box(0, 0, 200, 200)])
    assert routes.path(0, 1).tolist() == [[-100, -10], [0, 0], [10, 100]]


@pytest.mark.parametrize("seed", range(6))
def test_an_outside_substation_opens_just_the_ground_before_the_boundary(seed):
    random = np.random.default_rng(seed)
    blobs = shapely.buffer(shapely.points(random.uniform(200, 1000, (8, 2))), 150, quad_segs=2)
    inside = shapely.union_all(
        [*blobs, box(-200, -200, 1200, 1200) - box(-100, -100, 1100, 1100) if seed % 2 else None]
    )
    area = around_obstacles(Site.from_xy([blobs[0].centroid.coords[0]], [(0, 0)]), inside).area
    xy = random.uniform(-300, 1300, (500, 2))
    xy = xy[~shapely.intersects_xy(inside, *xy.T)]
    before, beyond = (shapely.linestrings(np.stack([0 * xy, far * xy], axis=1)) for far in (1, 1e4))
    opened = ~shapely.intersects(inside, before) & shapely.intersects(inside, beyond)
    assert opened.any() and shapely.intersects_xy(area, *xy.T).tolist() == opened.tolist()


def test_only_corners_in_reach_count_towards_the_limit():
    wells = shapely.points(np.indices((130, 130)).reshape(2, -1).T * 3.0 - 195)
    with pytest.raises(InputError, match="obstacles: .* 1,098,505 corners, counting 64 .* at most 1,000,000"):
        around_obstacles(ACROSS, box(-600, -600, 600, 600), wells, buffer_m=1)
    assert around_obstacles(ACROSS, obstacles=moved(wells), buffer_m=1).length_m[0, 1] == 1000


@pytest.mark.parametrize("seed", range(4))
def test_solved_layouts_keep_the_rules_along_their_routes(seed):
    xy, obstacles, _ = random_zones(seed)
    site = Site.from_xy(xy[1:], xy[0])
    problem = Problem(site, around_obstacles(site, obstacles=obstacles), Tariff.price_list([4], [1]))
    layout = solve(problem, max_iterations=2)
    assert layout.exists
    assert not check(layout)


def test_horns_rev_is_served_from_outside_its_border():
    nodes = pd.read_csv(data_path("farms/horns_rev_1.csv"))
    border = shapely.from_geojson(data_path("farms/horns_rev_1_border.geojson").read_text())
    scale = 111_000 * np.array([math.cos(math.radians(55.5)), 1])
    turbines, substation = (nodes[nodes.kind == kind][["lon", "lat"]] * scale for kind in ("turbine", "substation"))
    site, border = Site.from_xy(turbines, substation), shapely.transform(border, lambda lonlat: lonlat * scale)
    assert not border.intersects(Point(site.xy[-1]))
    assert around_obstacles(site, border).length_m[-1] == pytest.approx(Routes.straight(site).length_m[-1])


RING = Point(0, 0).buffer(80) - Point(0, 0).buffer(50)
THREE = Site.from_xy([(0, 0), (300, 0)], [(600, 0)])


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"obstacles": Point(300, 0).buffer(9)}, 'turbine "T2" is inside an obstacle'),
        ({"obstacles": Point(600, 20), "buffer_m": 30}, 'substation "S1" is inside an obstacle or its buffer'),
        ({"obstacles": RING}, 'turbine "T1" is walled off'),
        ({"obstacles": shapely.transform(RING, lambda xy: np.add(xy, [600, 0]))}, 'substation "S1" is walled off'),
        ({"boundary": box(100, -9, 700, 9)}, 'turbine "T1" is 100.0 m outside'),
        ({"boundary": [box(-9, -9, 9, 9), box(100, -9, 700, 9)]}, 'turbine "T1" is walled off'),
        ({"obstacles": shapely.Polygon([(0, 9), (9, 19), (9, 9), (0, 19)])}, "shape 1 is not valid"),
        ({"obstacles": shapely.LineString([(9, -9), (9, 9)])}, "buffer_m above 0"),
        ({"obstacles": "zones.geojson"}, "shapely geometry"),
        ({"boundary": shapely.Polygon()}, "no polygon"),
        ({"buffer_m": math.nan}, "buffer_m is nan"),
    ],
)
def test_errors_name_the_cause(zones, message):
    with pytest.raises(InputError, match=message):
        around_obstacles(THREE, **zones)
