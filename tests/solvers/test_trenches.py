"""Ground, roads and shared trenches: their price, their rules, and the solver's claims about them."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import shapely
from random_farms import seeds
from road_farms import least_cost, road_farm

import wfkit
from wfkit import Economics, Ground, InputError, Layout, Limits, Problem, Routes, Scope, Site, Tariff, Trenches
from wfkit.routing import Terrain, over_ground, over_terrain, priced_ground
from wfkit.routing.ways import graph_of
from wfkit.solvers.deadline import Deadline
from wfkit.solvers.formulation import build_model, solve_model
from wfkit.solvers.trenches.prover import TrenchProver
from wfkit.solvers.trenches.relaxation import Relaxation
from wfkit.solvers.trenches.search import TrenchSearch
from wfkit.study import shortest_layout

CABLE = 30.0
TRENCH = 100.0
RIVER = (shapely.LineString([(500, -9000), (500, 9000)]), 20_000, "river")
ROCK = (shapely.box(200, -5000, 400, 5000), 250, "rock")


def farm(turbines, ground=None, trenches=None, capacity=1, **limits):
    site = Site.from_xy(np.array(turbines, dtype=float), np.zeros((1, 2)))
    tariff = replace(Tariff.price_list([capacity], [CABLE]), economics=Economics(trench_per_m=TRENCH))
    return over_ground(Problem(site, Routes.straight(site), tariff, Limits(**limits), ground=ground, trenches=trenches))


def drawn(problem, *courses):
    """Each turbine straight to the substation, or by way of the given points."""
    site = problem.site
    lines = [[xy, *via, site.xy[-1]] for xy, via in zip(site.xy, courses, strict=False)]
    return Layout.from_links(problem, [(turbine, site.substations[0]) for turbine in site.turbines], lines)


def broken(layout):
    return {violation.rule for violation in wfkit.check(layout)}


@pytest.mark.parametrize("seed", seeds(20))
def test_on_small_road_networks_the_optimum_is_that_of_an_enumeration(seed):
    roads = road_farm(seed)
    best = least_cost(roads)
    layout = wfkit.solve(roads.problem, gap=1e-6, seed=seed)
    assert layout.status == ("optimal" if best < math.inf else "infeasible"), layout.message
    assert layout.total_cost == pytest.approx(best, rel=2e-6)
    assert layout.lower_bound <= best * (1 + 1e-7)


@pytest.mark.parametrize("seed", seeds(12))
def test_the_proof_alone_finds_that_optimum(seed, monkeypatch):
    """A program that left out the best layout would go unnoticed wherever the search finds it first."""
    monkeypatch.setattr("wfkit.solvers.trenches.stage._GroundSolve._adopt", lambda *_: None)
    monkeypatch.setattr("wfkit.solvers.trenches.search.TrenchSearch.run", lambda *_: None)
    monkeypatch.setattr("wfkit.solvers.trenches.search.TrenchSearch.is_stale", True)
    roads = road_farm(200 + seed)
    assert wfkit.solve(roads.problem, gap=1e-6).total_cost == pytest.approx(least_cost(roads), rel=2e-6)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_bound_of_cuts_and_branches_is_true(seed, monkeypatch):
    """On these farms, the listing of all ways would hide a fault in them."""
    monkeypatch.setattr("wfkit.solvers.trenches.prover.MOST_WAYS", 0)
    monkeypatch.setattr("wfkit.solvers.trenches.stage.is_within", lambda *_: False)
    roads = road_farm(100 + seed)
    layout = wfkit.solve(roads.problem, max_iterations=3)
    assert layout.lower_bound <= least_cost(roads) * (1 + 1e-7)


@pytest.mark.parametrize("seed", seeds(4))
def test_off_the_roads_it_is_no_dearer_than_on_them_or_than_sharing_afterwards(seed):
    problem = road_farm(seed, keep_to_roads=False).problem
    layout = wfkit.solve(problem, max_iterations=8)
    assert layout.total_cost <= least_cost(road_farm(seed)) * (1 + 1e-6)
    unshared = wfkit.solve(replace(problem, trenches=None), max_iterations=8)
    if unshared.exists:
        afterwards = Layout.from_links(problem, unshared.links, unshared.paths)
        assert afterwards.status == "invalid" or layout.total_cost <= afterwards.total_cost * (1 + 1e-9)


def test_a_shared_stretch_costs_its_trench_and_crossings_by_the_number_of_circuits():
    ground = Ground(zones=[ROCK], crossings=[RIVER])
    problem = farm([(1000, 300), (1000, -300)], ground, Trenches(extra_circuit_share=0.25, derating=[1, 1]))
    layout = drawn(problem, [(600, 0)], [(600, 0)])
    assert not broken(layout)
    trunk = 400 * TRENCH + 200 * 250
    assert layout.cost_split["trench"] == pytest.approx(1.25 * trunk + 1000 * TRENCH)
    assert layout.cost_split["crossings"] == pytest.approx(1.25 * 20_000)
    assert layout.cost_split["cable"] == pytest.approx(2200 * CABLE)
    assert sum(layout.cost_split.values()) == pytest.approx(layout.total_cost)

    metres = layout.stretches.groupby(["circuits", "ground"])["length_m"].sum().round(3)
    assert metres.to_dict() == {(1, "open ground"): 1000, (2, "open ground"): 400, (2, "rock"): 200}
    assert layout.stretches["cost"].sum() == pytest.approx(layout.cost_split["trench"])
    assert layout.crossings[["name", "circuits", "cost"]].to_numpy().tolist() == [["river", 2, 25_000]]


def test_a_cable_is_derated_for_the_fullest_stretch_and_a_trench_holds_only_so_many():
    turbines = [(1000, 300), (1000, -300)]
    vias = ([(10, 0)], [(10, 0)])
    assert broken(drawn(farm(turbines, trenches=Trenches(derating=[1, 0.9])), *vias)) == {"capacity"}
    assert broken(drawn(farm(turbines, trenches=Trenches(derating=[1, 0.5]), capacity=2), *vias)) == set()
    assert broken(drawn(farm(turbines, trenches=Trenches(derating=[1]), capacity=2), *vias)) == {"trenches"}
    with_a_thicker = replace(farm(turbines, trenches=Trenches()), tariff=Tariff.price_list([1, 2], [30, 40]))
    assert set(drawn(with_a_thicker, *vias).links["cable"]) == {"2"}


def test_the_charging_current_counts_against_the_derated_ampacity():
    cables = [
        wfkit.Cable(name=name, cost_per_m=price, ampacity_a=amperes, resistance_ohm_per_km=0, capacitance_nf_per_km=400)
        for name, price, amperes in (("thin", 10, 73), ("thick", 20, 200))
    ]
    tariff = Tariff(cables, wfkit.Turbine(rated_mw=2, voltage_kv=20), Economics(trench_per_m=TRENCH))
    problem = replace(farm([(9000, 300), (9000, -300)], trenches=Trenches(derating=[1, 0.8])), tariff=tariff)
    assert set(drawn(problem, [], []).links["cable"]) == {"thin"}
    shared = drawn(problem, [(600, 0)], [(600, 0)])  # 57.7 A of load fit 58.4 A, but not with 13 A of charging.
    assert set(shared.links["cable"]) == {"thick"}
    assert not broken(shared)
    assert broken(replace(shared, cables=("thin", "thin"))) == {"capacity"}


def test_only_a_road_or_a_shared_trench_lets_a_cable_pass_a_node():
    in_a_row = [(500, 0), (1000, 0)]
    road = Ground(roads=shapely.LineString([(0, 0), (1000, 0)]))
    assert broken(drawn(farm(in_a_row, road), [], [])) == set()
    assert broken(drawn(farm(in_a_row, trenches=Trenches(derating=[1, 1])), [], [])) == set()
    assert broken(drawn(farm(in_a_row, Ground(zones=[ROCK])), [], [])) == {"clearance_m"}
    assert broken(drawn(farm([(500, 5), (1000, 0)], trenches=Trenches()), [], [])) == {"clearance_m"}


def test_only_a_road_or_a_shared_trench_lets_cables_change_sides():
    turbines = [(1000, 300), (1000, -300)]
    together = ([(800, 0), (600, 0), (300, -200)], [(800, 0), (600, 0), (300, 200)])
    road = Ground(roads=shapely.LineString([(600, 0), (800, 0)]))
    shared = Trenches(derating=[1, 1])
    assert broken(drawn(farm(turbines, trenches=shared), *together)) == set()
    assert broken(drawn(farm(turbines, road), *together)) == set()
    assert broken(drawn(farm(turbines, Ground(zones=[ROCK])), *together)) == {"crossings"}
    assert broken(drawn(farm(turbines, road, shared), [(300, -200)], [(300, 200)])) == {"crossings"}


def test_with_keep_to_roads_a_node_gets_a_spur_and_no_cable_leaves():
    ground = Ground(roads=shapely.LineString([(0, 0), (2000, 0)]), road_trench_per_m=40, keep_to_roads=True)
    problem = farm([(1000, 300)], ground)
    layout = wfkit.solve(problem)
    assert layout.status == "optimal"
    assert layout.total_cost == pytest.approx(1000 * 40 + 300 * TRENCH + 1300 * CABLE)
    assert broken(drawn(problem, [])) == {"keep_to_roads"}
    assert broken(drawn(problem, [(1000, 0), (1500, 0)])) == {"course"}


def test_a_road_that_is_too_full_names_the_key():
    ground = Ground(roads=shapely.LineString([(0, 0), (2000, 0)]), keep_to_roads=True)
    layout = wfkit.solve(farm([(500, 0), (1000, 0), (1500, 0)], ground, Trenches(derating=[1, 1])))
    assert layout.status == "infeasible"
    assert "trenches.derating" in layout.message


def test_roads_that_lead_nowhere_are_refused():
    roads = shapely.MultiLineString([[(0, 0), (300, 0)], [(700, 0), (1000, 0)]])
    with pytest.raises(InputError, match="gaps in the roads"):
        farm([(1000, 0)], Ground(roads=roads, keep_to_roads=True))


def test_a_bound_off_the_roads_says_what_it_takes_as_given():
    """A fork in the open field is cheaper than any layout along the corridors, so no claim may cover it."""
    problem = farm([(3000, 300), (3000, -300)], trenches=Trenches(extra_circuit_share=0, derating=[1, 1]))
    layout = wfkit.solve(problem)
    assert drawn(problem, [(2800, 0)], [(2800, 0)]).total_cost < layout.lower_bound
    assert layout.scope == (Scope.CORRIDORS,)
    assert layout.status == "feasible"
    assert layout.stretches["circuits"].max() == 2


def test_a_straight_link_on_the_cheapest_ground_is_optimal_without_a_scope():
    layout = wfkit.solve(farm([(1000, 0)], Ground(roads=shapely.LineString([(0, 0), (1000, 0)]), road_trench_per_m=42)))
    assert layout.status == "optimal"
    assert layout.total_cost == pytest.approx(1000 * (42 + CABLE))


def test_zones_and_crossings_price_the_trench_alone():
    layout = wfkit.solve(farm([(1000, 0)], Ground(zones=[ROCK], crossings=[RIVER])))
    assert layout.status == "optimal"
    assert layout.total_cost == pytest.approx(800 * TRENCH + 200 * 250 + 20_000 + 1000 * CABLE)


@pytest.mark.parametrize("layer", ["zones", "crossings"])
def test_a_route_goes_round_dear_ground_only_if_that_pays_for_its_cable(layer):
    shape = shapely.box(499, -300, 501, 300) if layer == "zones" else shapely.LineString([(500, -300), (500, 300)])
    problem = farm([(1000, 0)], Ground(**{layer: [(shape, 15_000 if layer == "zones" else 30_000)]}))
    assert wfkit.solve(problem).length_m == pytest.approx(2 * math.hypot(500, 300), rel=2e-3)
    dear_cable = replace(problem.tariff, cables=[problem.tariff.cables[0].replace(cost_per_m=500)])
    assert wfkit.solve(replace(problem, tariff=dear_cable)).length_m == pytest.approx(1000)


def test_a_heavy_cable_cuts_through_where_a_light_one_goes_round():
    rock = Ground(zones=[(shapely.box(490, -300, 510, 300), 1600), (shapely.box(1490, -300, 1510, 300), 1600)])
    problem = farm([(1000, 0), (2000, 0)], rock, max_feeders=1)
    tariff = replace(Tariff.price_list([1, 2], [CABLE, 500]), economics=problem.tariff.economics)
    layout = wfkit.solve(replace(problem, tariff=tariff))
    assert layout.status == "optimal"
    assert layout.links["length_m"].tolist() == pytest.approx([1000, 20 + 2 * math.hypot(490, 300)], rel=1e-3)


@pytest.mark.parametrize("seed", seeds(4))
def test_no_drawn_course_beats_the_bound_on_zones(seed):
    rng = np.random.default_rng(seed)
    zones = [(shapely.Point(rng.uniform(0, 1500, 2)).buffer(300, 2), rng.uniform(20, 400)) for _ in range(3)]
    problem = farm(rng.uniform(300, 1500, (3, 2)), Ground(zones=zones, crossings=[RIVER]), allow_crossings=True)
    problem = replace(problem, tariff=replace(Tariff.price_list([1, 3], [30, 90]), economics=problem.tariff.economics))
    layout = wfkit.solve(problem)
    assert layout.gap < 0.01
    for _ in range(10):
        paths = [shapely.get_coordinates(shapely.segmentize(shapely.LineString(path), 300)) for path in layout.paths]
        for path in paths:
            path[1:-1] += rng.normal(0, 10 ** rng.uniform(-1, 1.5), path[1:-1].shape)
        other = Layout.from_links(layout.problem, layout.links, paths)
        assert broken(other) <= {"clearance_m"}
        assert other.total_cost >= layout.lower_bound * (1 - 1e-9)


def test_the_pyomo_model_prices_zones_and_crossings_and_refuses_roads():
    problem = farm([(1000, 0), (900, 700), (-300, 600)], Ground(zones=[ROCK], crossings=[RIVER]), capacity=2)
    by_model = solve_model(problem)
    assert by_model.status == "optimal"
    assert by_model.total_cost == pytest.approx(wfkit.solve(problem).total_cost)
    with pytest.raises(InputError, match="shared trenches"):
        build_model(replace(problem, trenches=Trenches()))


def test_over_terrain_a_trench_is_priced_along_the_slope_and_dear_ground_multiplies_all():
    slope = Terrain(np.tile(np.arange(31) * 15.0, (21, 1)), (-250, -500), 50)
    plain = farm([(1000, 0)])
    dear = [(shapely.box(300, -5000, 700, 5000), 2.0)]
    routes = over_terrain(plain.site, slope, dear_ground=dear)
    layout = wfkit.solve(replace(plain, routes=routes, ground=Ground(zones=[ROCK])))
    trench = 500 * TRENCH + 100 * 250 + 2 * (100 * 250 + 300 * TRENCH)
    assert layout.total_cost == pytest.approx(math.hypot(1, 0.3) * (trench + 1400 * CABLE))


@pytest.mark.parametrize("as_dear_ground", [False, True])
def test_a_dearer_course_may_keep_a_limit_on_length_that_the_route_breaks(as_dear_ground):
    """The route goes round the wall, and is too long. So only a bound that allows for the straight line is true."""
    wall = shapely.box(499, -300, 501, 300)
    problem = farm([(1000, 0)], None if as_dear_ground else Ground(zones=[(wall, 15_000)]), max_link_m=1050)
    if as_dear_ground:
        level = Terrain(np.zeros((21, 31)), (-250, -500), 50)
        problem = replace(problem, routes=over_terrain(problem.site, level, dear_ground=[(wall, 200.0)]))
    assert problem.routes.length_m[0, 1] > 1050
    straight = drawn(problem, [(500, 0)])
    assert not broken(straight)
    layout = wfkit.solve(problem, max_iterations=2)
    assert layout.status != "infeasible"
    assert layout.lower_bound <= straight.total_cost


def test_a_solve_over_zones_prices_the_trenches_of_its_routes_once(monkeypatch):
    problem = farm([(500, 0), (1000, 0)], Ground(zones=[ROCK]))  # A link must bend, so the relaxation is not enough.
    calls = []
    price = priced_ground.lone_trench_costs
    monkeypatch.setattr(priced_ground, "lone_trench_costs", lambda *given: calls.append(1) or price(*given))
    assert wfkit.solve(problem, max_iterations=1).exists
    assert len(calls) == 1


def test_routes_over_zones_keep_the_method_of_the_terrain():
    plain = farm([(1000, 400)])
    level = Terrain(np.zeros((21, 31)), (-250, -500), 50)
    routes = over_terrain(plain.site, level, method="grid")
    problem = over_ground(replace(plain, routes=routes, ground=Ground(crossings=[RIVER])))
    assert problem.routes.length_m[0, 1] == pytest.approx(600 + 400 * math.sqrt(2))


def test_a_problem_that_loses_its_ground_gets_its_plain_routes_back():
    problem = farm([(1000, 0)], Ground(zones=[(shapely.box(499, -300, 501, 300), 15_000)]))
    assert problem.routes.length_m[0, 1] > 1100
    assert replace(problem, ground=None).routes.length_m[0, 1] == 1000


def test_ground_that_is_all_free_draws_no_detours():
    problem = farm([(1000, 0), (1000, 900), (900, -800)], Ground(zones=[(ROCK[0], 0)]), Trenches())
    layout = wfkit.solve(replace(problem, tariff=Tariff.price_list([1], [0]), routes=Routes.straight(problem.site)))
    assert layout.status == "optimal"
    assert layout.problem.routes.length_m == pytest.approx(Routes.straight(problem.site).length_m)


def test_shared_trenches_are_found_although_every_price_is_0():
    """On a lattice of roads whose trenches are soon full, only short ways leave room for all."""
    cells = [(300.0 * x, 300.0 * y) for x in range(-2, 3) for y in range(-2, 4)]
    roads = [[(x, -600), (x, 900)] for x, _ in cells[::6]] + [[(-600, y), (600, y)] for _, y in cells[:6]]
    ground = Ground(roads=shapely.MultiLineString(roads), keep_to_roads=True)
    problem = farm([cell for cell in cells if any(cell)], ground, Trenches(derating=[1, 1]))
    layout = wfkit.solve(replace(problem, tariff=Tariff.price_list([4], [0])), max_iterations=2)
    assert layout.status == "optimal"
    assert layout.length_m < 1.5 * 300 * problem.site.n_turbines


@pytest.mark.parametrize("keep_to_roads", [False, True])
@pytest.mark.parametrize("trenches", [None, Trenches(derating=[1, 1])])
def test_the_shortest_layout_along_corridors_takes_no_detour_round_rock_even_without_bends(keep_to_roads, trenches):
    wall = (shapely.box(490, -300, 510, 300), 15_000)
    roads = shapely.MultiLineString([[(0, 0), (1000, 0), (1000, 800)], [(0, 0), (500, -400), (1000, 0)]])
    ground = Ground(zones=[wall], roads=roads, keep_to_roads=keep_to_roads)
    problem = farm([(1000, 0), (1000, 800)], ground, trenches, capacity=2, allow_bends=False, max_feeders=1)
    cheapest = wfkit.solve(problem, max_iterations=2)
    shortest = shortest_layout(problem, max_iterations=2)
    assert not broken(shortest)
    assert shortest.length_m == pytest.approx(1800)
    assert cheapest.length_m > 1900 and cheapest.total_cost < shortest.total_cost


@pytest.mark.parametrize("seed", seeds(10))
def test_the_checker_and_the_layout_agree_on_any_tangle_of_courses(seed):
    """On a lattice, courses overlap in part, turn on rivers and run along outlines. The checker compares the costs."""
    rng = np.random.default_rng(seed)
    road = shapely.LineString([(0, 0), (300, 0), (300, 300), (600, 300)])
    ground = Ground([ROCK, (shapely.box(100, 0, 500, 200), 70)], road, 40, crossings=[RIVER, (road, 900)])
    problem = farm([(700, 0), (700, 300), (700, 500)], ground, Trenches(derating=[1] * 12))
    origin = np.array([4e5, 5.7e6])  # Turned and moved to a map's coordinates, no line is exactly straight.
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])

    def moved(shape):
        return shapely.transform(shape, lambda xy: xy @ turn + origin)

    site = replace(problem.site, xy=problem.site.xy @ turn + origin)
    layers = [[(moved(shape), price) for shape, price, _ in layer] for layer in (ground.zones, ground.crossings)]
    ground = Ground(layers[0], moved(road), 40, crossings=layers[1])
    problem = replace(problem, site=site, routes=Routes.straight(site), ground=ground)
    vias = [100.0 * np.column_stack([[6, 5, 3, 1], rng.choice([0, 0, 2, 3], 4)]) @ turn + origin for _ in range(3)]
    layout = drawn(problem, *vias)
    assert "cost" not in broken(layout)
    assert layout.stretches["cost"].sum() == pytest.approx(layout.cost_split["trench"])


def test_a_result_repeats_and_survives_pickling():
    problem = road_farm(0, n_turbines=5, keep_to_roads=False).problem
    layout = wfkit.solve(problem, max_iterations=3)
    again = wfkit.solve(pickle.loads(pickle.dumps(problem)), max_iterations=3, cores=1)
    assert again.links.equals(layout.links)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Trenches(derating=[0.8, 0.9]), "never rise"),
        (lambda: Ground(keep_to_roads=True), "need ground.roads"),
        (lambda: Ground(zones=[RIVER]), "valid polygon"),
        (lambda: Ground(crossings=[(RIVER[0], -1)]), "0 or more"),
    ],
)
def test_bad_ground_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_road_that_is_given_as_cheap_dear_ground_still_gives_a_layout():
    """All routes to the substation follow the strip, and so run through the turbines on it."""
    zigzag = [(300.0 * step, 60.0 * (step % 2) + 8.0 * step**2) for step in range(7)]
    plain = farm(zigzag[1:], capacity=2)
    level = Terrain(np.zeros((25, 50)), (-250, -400), 50)
    routes = over_terrain(plain.site, level, dear_ground=[(shapely.LineString(zigzag).buffer(5), 0.3)])
    problem = replace(plain, routes=routes)
    assert wfkit.solve(replace(problem, limits=Limits(allow_bends=False))).status == "infeasible"
    assert wfkit.solve(problem, max_iterations=1).exists


def test_a_search_that_is_stuck_with_faults_lowers_its_fine_again(monkeypatch):
    """At the highest fine no move may add a fault, so a design that is stuck there would stay so."""
    fines = []

    def stuck(farm, design, before, best, best_cost, fine, **_):
        fines.append(fine)
        return best_cost, 1.0

    monkeypatch.setattr("wfkit.solvers.trenches.search.anneal", stuck)
    problem = farm([(1000, 0), (1000, 600), (1600, 300)], trenches=Trenches())
    graph = graph_of(problem, problem.routes.corridors)
    search = TrenchSearch(problem, graph, Layout(problem, status="no_solution"), 0, lambda _: True)
    while len(fines) < 100:
        search.run(lambda: False)
    highest = fines.index(max(fines[:50]))
    assert min(fines[highest:]) < fines[0] < fines[highest] / 1000


def test_the_proof_that_no_layout_exists_ends_once_the_search_has_one(monkeypatch):
    scales = []
    solve = Relaxation.solve
    monkeypatch.setattr(Relaxation, "solve", lambda self, seconds: scales.append(self.scale) or solve(self, seconds))
    problem = farm([(1000, 0), (1000, 600), (1600, 300)], trenches=Trenches())
    graph = graph_of(problem, problem.routes.corridors)
    prover = TrenchProver(problem, graph, 0.5, lambda: 1e6 if scales else math.inf, lambda _: True)
    with ThreadPoolExecutor(1) as thread:  # as in a solve; HiGHS fixes its number of threads for each of ours
        thread.submit(prover.run, Deadline(60), usual_cost=1e6, most_rounds=1).result()
    assert scales.count(0) == 1
    assert prover.bound > 0
