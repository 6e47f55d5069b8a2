"""A user's own rules and prices, and the limits on whole feeders: against brute force, and as a user meets them."""

import threading
import zlib
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import Enumeration, with_binding_voltage
from random_farms import seeds, some_keys, with_keys
from test_solver_properties import GAP, assert_solved

import wfkit
from wfkit import FeederRule, InputError, Layout, Limits, LinkPrice, LoadPrice, Scope, check, solve
from wfkit.solvers import build_model, solve_model
from wfkit.solvers.proof import states
from wfkit.solvers.proof.parameters import CoverParameters
from wfkit.solvers.search.searcher import Searcher

KINDS = ("link price", "load price", "rule", "length", "apart")


def chance(*facts):
    """A number from 0 to 1 that depends on the facts alone, and follows no pattern."""
    return zlib.crc32(repr(facts).encode()) * 2654435761 % 2**32 / 2**32


def random_rule(seed, best):
    """It rejects the largest feeder of the best layout without it, and need not pass any part of what it passes."""
    longest_m = max(feeder.length_m for feeder in best)
    largest = max(best, key=lambda feeder: len(feeder.turbines))

    def shape(feeder):
        return sorted(map(sorted, feeder.links)), feeder.is_ring

    return [
        lambda feeder: shape(feeder) != shape(largest) and chance(seed, shape(feeder)) < 0.7,
        lambda feeder: len(feeder.turbines) != len(largest.turbines) or feeder.substation != largest.substation,
        lambda feeder: not 0.9 * longest_m < feeder.length_m < 1.1 * longest_m,
    ][seed // 3 % 3]


@cache
def enumerated(seed, kinds=None, keys=None, huge=1e13):
    """A random problem with some of `KINDS`, each set so that it is likely to change the best layout."""
    rng = np.random.default_rng([seed, 3])
    kinds = kinds or [kind for kind in KINDS if rng.random() < 0.45]
    problem = with_keys(seed, some_keys(seed) if keys is None else keys)
    prices = []
    if "link price" in kinds:
        dearest = rng.choice([3e4, 3e5, huge])
        prices.append(LinkPrice("wayleave", lambda *ends: dearest * max(0, chance(seed, sorted(ends)) - 0.4)))
    if "load price" in kinds:
        most = rng.choice([30, 300, 3000])
        prices.append(LoadPrice("heat", lambda load, cable: most * chance(seed, float(load), cable.name)))
    every = with_binding_voltage(replace(problem, extras=prices), seed)
    if np.isinf(every.cost.min()):
        return every

    best = every.feeders(every.cost.argmin())
    problem = every.problem
    changes = {}
    if "length" in kinds:
        changes["max_feeder_length_m"] = 0.123 + rng.uniform(0.75, 1) * max(feeder.length_m for feeder in best)
    if "apart" in kinds:
        turbines = [*sorted(max((feeder.turbines for feeder in best), key=len)), *problem.site.turbines]
        changes["apart"] = [list(dict.fromkeys(turbines))[: rng.choice([2, 2, 3])]]
    rules = [FeederRule("mine", random_rule(seed, best))] if "rule" in kinds else []
    return Enumeration(replace(problem, limits=problem.limits.replace(**changes), extras=prices + rules))


def without_the_search(monkeypatch):
    """A wrong bound then loses the optimum."""
    monkeypatch.setattr(Searcher, "run", lambda self, *_: self._port.spend(np.inf))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(4))
def test_each_kind_alone(seed, kind, monkeypatch):
    every = enumerated(seed + 4 * KINDS.index(kind), (kind,), ("topology",) if seed % 4 == 3 else ())
    assert_solved(solve(every.problem, gap=GAP), every.optimum)
    without_the_search(monkeypatch)
    if every.problem.site.n_substations == 1:  # With more, cuts against single feeders take seconds.
        monkeypatch.setattr(CoverParameters, "max_priced", 0)
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(15))
def test_random_kinds_with_random_keys(seed, monkeypatch):
    every = enumerated(seed)
    layout = solve(every.problem, gap=GAP)
    assert_solved(layout, every.optimum)
    if layout.exists:
        assert sum(layout.cost_split.values()) == pytest.approx(layout.total_cost)
    without_the_search(monkeypatch)
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(4))
def test_states_for_ranges_of_open_links_allow_for_a_falling_price(seed, monkeypatch):
    exact = states._feeder_states

    def coarse(instance, loads, n_ranges):
        return exact(instance, loads, min(n_ranges, 1 + seed % 2)) if seed % 4 else []

    every = enumerated(3 * seed + 2, ("load price",), ())
    monkeypatch.setattr(states, "_feeder_states", coarse)
    without_the_search(monkeypatch)
    assert_solved(solve(every.problem, gap=GAP), every.optimum)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_checker_and_the_pyomo_model_agree_with_brute_force(seed):
    every = enumerated(seed, None, ("topology", "slack") if seed % 4 == 3 else ("end_allowance_m",), huge=1e7)
    for row in np.random.default_rng(seed).permutation(np.flatnonzero(np.isfinite(every.cost)))[:8]:
        layout = every.layout(row)
        assert bool(check(layout)) == np.isinf(every.true_cost(row))
        assert layout.total_cost == pytest.approx(every.cost[row])
    assert_solved(solve_model(every.problem, gap=GAP), every.optimum)


def farm(*extras, columns=3, rows=2, capacity=4, **limits):
    xy = [(600 * column + 40 * row**2, 500 * row + 30 * column**2) for column in range(columns) for row in range(rows)]
    site = wfkit.Site.from_xy(xy, [(-900, 300)])
    tariff = wfkit.Tariff.price_list([2, capacity], [100, 120])
    return wfkit.Problem(
        site, wfkit.Routes.straight(site), tariff, Limits(**{"allow_bends": False} | limits), (), extras
    )


def test_each_price_has_its_line_and_a_load_price_chooses_the_cable():
    wayleave = LinkPrice("wayleave", lambda one, other: 30_000 * ("T1" in (one, other)))
    heat = LoadPrice("heat", lambda load, cable: 50 / load if cable.name == "2" else 1)
    layout = solve(farm(wayleave, heat))
    links = layout.links
    assert set(links["cable"]) == {"4"}
    assert layout.cost_split["heat"] == pytest.approx(layout.length_m)
    assert layout.cost_split["wayleave"] == 30_000 * (links[["from", "to"]] == "T1").to_numpy().sum()


def test_a_ring_looks_the_same_wherever_it_is_open():
    seen = set()
    problem = farm(FeederRule("look", lambda feeder: seen.add(feeder) is None), columns=1, rows=3, topology="ring")
    for parent, opened in (([3, 0, 1], (2, 3)), ([3, 2, 3], (0, 1)), ([1, 2, 3], (0, 3))):
        assert not check(Layout(problem, parent, (opened,)))
    (feeder,) = seen
    assert (feeder.turbines, feeder.substation, feeder.is_ring) == (("T1", "T2", "T3"), "S1", True)
    assert feeder.links == (("T1", "S1"), ("T2", "T1"), ("T3", "T2"), ("T3", "S1"))


@pytest.mark.parametrize("topology", ["branched", "radial", "ring", "mixed"])
def test_the_search_keeps_a_rule_on_a_farm_that_is_too_large_to_list(topology):
    """The rule rejects most feeders, and repeats with its seed."""
    rule = FeederRule("threes", lambda feeder: len(feeder.turbines) % 3 == 0)
    problem = farm(rule, columns=4, rows=6, capacity=8, topology=topology, allow_crossings=True, apart=[["T1", "T2"]])
    first, second = (solve(problem, max_iterations=6, cores=2) for _ in range(2))
    assert first.exists and not check(first)
    assert first.ends.tolist() == second.ends.tolist()


def test_with_bends_a_rule_counts_in_the_bound_unless_it_reads_the_length():
    free = solve(farm(allow_bends=True))
    small = solve(farm(FeederRule("small", lambda feeder: len(feeder.turbines) < 3), allow_bends=True), gap=0.01)
    assert small.lower_bound > free.total_cost

    # Only a bend makes this link long enough, so a proof that ignored bends would call the problem infeasible.
    long = FeederRule("long", lambda feeder: feeder.length_m > 1000)
    problem = farm(long, columns=1, rows=1, allow_bends=True, allow_crossings=True, clearance_m=0)
    bent = Layout(problem, [1], courses=([(0, 0), (0, 500), (-900, 300)],))
    assert not check(bent)
    found = solve(problem, max_iterations=3)
    assert found.status == "no_solution" and found.lower_bound <= bent.total_cost
    assert solve(farm(long, columns=1, rows=1)).status == "infeasible"


def test_a_course_counts_towards_the_longest_feeder():
    problem = farm(columns=1, rows=1, allow_bends=True, max_feeder_length_m=1000)
    assert solve(problem).status == "optimal"
    bent = Layout(problem, [1], courses=([(0, 0), (0, 500), (-900, 300)],))
    assert [violation.rule for violation in check(bent)] == ["max_feeder_length_m"]


def test_an_infeasible_result_names_what_conflicts():
    idle = FeederRule("idle", lambda feeder: True)
    pairs = FeederRule("pairs", lambda feeder: len(feeder.turbines) <= 2)
    message = solve(farm(idle, pairs, max_feeders=2)).message
    assert 'FeederRule "pairs"' in message and "limits.max_feeders" in message and "idle" not in message
    assert "limits.apart" in solve(farm(apart=[["T1", "T2", "T3"]], max_feeders=2)).message
    assert "limits.max_feeder_length_m" in solve(farm(max_feeder_length_m=1500)).message


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("kind", [FeederRule, LinkPrice, LoadPrice])
def test_an_exception_names_the_function(kind, cores):
    with pytest.raises(InputError, match=f'{kind.__name__} "slip" raised ZeroDivisionError') as caught:
        solve(farm(kind("slip", lambda *_: 1 / 0)), cores=cores)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_an_exception_that_only_the_search_meets_is_raised_too():
    def fails_when_overloaded(feeder):
        assert threading.current_thread() is threading.main_thread() or len(feeder.turbines) <= 4
        return True

    with pytest.raises(InputError, match='"fragile" raised AssertionError'):
        solve(farm(FeederRule("fragile", fails_when_overloaded), columns=6, rows=6))


@pytest.mark.parametrize(
    ("extras", "limits", "words"),
    [
        ([LinkPrice("x", lambda *_: -1)], {}, "returned -1"),
        ([LinkPrice("x", lambda *_: np.inf)], {}, "must be finite"),
        ([LoadPrice("x", lambda *_: np.nan)], {}, "returned nan"),
        ([LoadPrice("x", lambda *_: None)], {}, "returned None"),
        ([LinkPrice("x", lambda one, other: one == "T1")], {}, "the reverse"),
        ([FeederRule("x", lambda feeder: None)], {}, "True or False"),
        ([LinkPrice("trench", min)], {}, "another part"),
        ([LinkPrice("x", min), LoadPrice("x", min)], {}, "another part"),
        ([len], {}, "Wrap a function"),
        ([], {"apart": [["T1"]]}, "two or more"),
        ([], {"apart": [["T1", "S1"]]}, "is a substation"),
        ([], {"apart": [["T1", "T99"]]}, "limits.apart.0"),
    ],
)
def test_bad_input_is_refused(extras, limits, words):
    with pytest.raises(InputError, match=words):
        solve(farm(*extras, **limits))


def test_an_edited_model_is_solved_within_its_scope_and_left_as_it_was():
    problem = farm()
    model = build_model(problem)
    free = solve_model(model)
    assert (free.status, solve_model(model).status) == ("optimal", "optimal")

    turbine, parent = free.ends[-1].tolist()
    model.mine = pyo.Constraint(expr=model.used[parent, turbine] + model.used[turbine, parent] == 0)
    edited = solve_model(model)
    forbidden = solve(farm(forbidden_links=[(problem.site.ids[turbine], problem.site.ids[parent])]))
    assert (edited.status, edited.scope, edited.termination) == ("feasible", (Scope.MODEL,), "proven")
    assert edited.total_cost == pytest.approx(forbidden.total_cost) == pytest.approx(edited.lower_bound, rel=1e-4)
    assert pyo.value(model.cost) == pytest.approx(edited.total_cost)

    model.mine.set_value(sum(model.x.values()) == 0)
    impossible = solve_model(model)
    assert impossible.status == "no_solution" and "the edited model" in impossible.message


@pytest.mark.parametrize("edit", ["fix", "bound", "objective", "second objective"])
def test_no_edit_passes_for_a_proof_of_the_problem(edit):
    model = build_model(farm())
    own_feeder = model.x[6, 4, 1]
    if edit == "fix":
        own_feeder.fix(1)
    elif edit == "bound":
        own_feeder.setlb(1)
    elif edit == "objective":
        model.cost.expr += 1e7 * (1 - own_feeder)
    else:
        model.cost.deactivate()
        model.mine = pyo.Objective(expr=own_feeder, sense=pyo.maximize)
    layout = solve_model(model)
    assert (layout.status, layout.scope, layout.parent[4]) == ("feasible", (Scope.MODEL,), 6)
    assert (layout.lower_bound == 0) == ("objective" in edit)


def test_a_model_without_a_rule_of_the_problem_is_refused():
    model = build_model(farm(apart=list(combinations(("T1", "T3", "T5"), 2))))
    for number in range(3):
        model.component(f"apart_{number}_adds_up").deactivate()
    with pytest.raises(InputError, match="must be apart"):
        solve_model(model)
    with pytest.raises(InputError, match="from build_model"):
        solve_model(pyo.ConcreteModel())
