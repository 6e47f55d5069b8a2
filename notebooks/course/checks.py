"""Marks the exercises of the course.

Students can read this file, so it holds no solution. Right values come from wfkit or are plain numbers, and a slip is
written as what it does to the right value.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from io import StringIO
from numbers import Real
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

import wfkit
from wfkit.exercises import feedback
from wfkit.replication import data_path
from wfkit.views import add_lines, layout_figure, site_figure
from wfkit.wind import Jensen, TurbineCurves, Winds, farm_energy

TARIFF = wfkit.Study.load(data_path("cerveira2021/wf74_s3.yaml")).tariff
EXACT = 1e-4  # the tolerance where nothing needs rounding
BEST_ROW_EFFICIENCY = 0.618608887  # of exercise 4.2: its share of the power without wakes


def small_farm(turbines: int = 8, seed: int = 1) -> wfkit.Problem:
    """A scattered farm with Cerveira's cables and prices, in which cables run straight and may cross."""
    rng = np.random.default_rng(seed)
    side = math.ceil(math.sqrt(1.5 * turbines))
    cells = np.column_stack(np.divmod(rng.choice(side**2, turbines, replace=False), side))
    xy = (500 * cells + rng.uniform(0, 250, cells.shape)).round()
    site = wfkit.Site.from_xy(xy, [(-300, -300)])
    limits = wfkit.Limits(allow_crossings=True, allow_bends=False, clearance_m=0)
    return wfkit.Problem(site, wfkit.Routes.straight(site), TARIFF, limits)


def _times(factor: float) -> Callable[..., float]:
    """A slip that multiplies the right value."""
    return lambda right, *_: right * factor


def current(rated_current_a: Callable[[float, float], float]) -> None:
    """Exercise 1.1."""
    trials = [
        (f"{mw} MW at {kv} kV", (mw, kv), wfkit.Turbine(rated_mw=mw, voltage_kv=kv).rated_a)
        for mw, kv in ((2, 20), (15, 66), (3.6, 33))
    ]
    slips = {
        "the √3 is missing.": _times(3**0.5),
        "you divide by 3 in place of √3.": _times(3**-0.5),
        "you multiply by √3 in place of dividing by it.": _times(3),
        "that is in kA. The power comes in MW and the voltage in kV.": _times(1e-3),
        "that is 1,000 times too much. The voltage comes in kV.": _times(1e3),
        "that is a million times too little. The power comes in MW.": _times(1e-6),
        "you multiply by the voltage. Put the whole denominator in brackets.": lambda right, _, kv: right * kv**2,
    }
    print(feedback(rated_current_a, trials, slips, "compare with the formula, and mind the prefixes mega and kilo."))


def losses(loss_cost_per_m: Callable[[float, float], float]) -> None:
    """Exercise 1.2."""
    trials = []
    for cable, load in ((0, 1), (6, 5), (9, 8)):
        ohm_per_km = TARIFF.cables[cable].resistance_ohm_per_km
        amperes = float(load * TARIFF.unit_a)
        right = TARIFF.parts_per_m(cable, load)[2]
        trials.append((f"{ohm_per_km} Ω/km at {amperes:.0f} A", (ohm_per_km, amperes), right))
    slips = {
        "that is one conductor of the three.": _times(1 / 3),
        "the load factor must be squared with the current.": _times(1 / 0.35),
        "the load factor is missing.": _times(1 / 0.35**2),
        "that is one year of the twenty.": _times(1 / 20),
        "a year has 8,760 hours.": _times(1 / 8760),
        "the price of the energy is missing.": _times(1 / 102.52),
        "that is 1,000 times too much. The resistance is per km, and the price per MWh.": _times(1e3),
        "that is a million times too much. The formula gives watts, and the price is per MWh.": _times(1e6),
        "two units are off. The resistance is per km, and the price per MWh.": _times(1e9),
        "the square is missing.": lambda right, _, amperes: right / (0.35 * amperes),
    }
    print(
        feedback(loss_cost_per_m, trials, slips, "work out the watts in one metre, then the MWh, and then the price.")
    )


def pricing(lifetime_cost: Callable[[Any, Any], float]) -> None:
    """Exercise 2.1."""
    layouts = {
        "a string of 5 turbines": wfkit.Layout(small_farm(5), [5, 0, 1, 2, 3]),
        "a fork of 4 turbines": wfkit.Layout(small_farm(4, seed=2), [1, 4, 1, 2]),
        "three feeders with 7 turbines": wfkit.Layout(small_farm(7, seed=3), [7, 0, 7, 2, 2, 4, 7]),
    }
    trials = [(name, (each.links[["load", "length_m"]], TARIFF), each.total_cost) for name, each in layouts.items()]
    priced = {layout.total_cost: layout.links for layout in layouts.values()}
    slips = {
        "that is the length alone, without a price.": lambda right, *_: priced[right].length_m.sum(),
        "that is the first link alone. Is your return inside the loop?": lambda right, *_: priced[right].cost.iloc[0],
        "that is the last link alone. Add each link to the total.": lambda right, *_: priced[right].cost.iloc[-1],
        "the price allows for the load already, so do not multiply by it.": (
            lambda right, *_: priced[right].cost @ priced[right].load
        ),
        "that adds up the prices of a metre, without the lengths.": (
            lambda right, *_: (priced[right].cost / priced[right].length_m).sum()
        ),
        "you price every link at a load of 1.": lambda right, *_: priced[right].length_m.sum() * TARIFF.price_per_m(1),
        "the lengths are in metres, and so is the price.": _times(1e-3),
    }
    print(feedback(lifetime_cost, trials, slips, "each link has its own length and its own load.", EXACT))


def design(problem: wfkit.Problem, links: list[tuple[str, str]]) -> None:
    """Exercise 2.2."""
    if not isinstance(links, list | tuple | set):
        print('Not yet: links must be a list of pairs, such as [("T1", "S1"), ("T2", "T1")].')
        return
    try:
        layout = wfkit.Layout.from_links(problem, links)
    except wfkit.InputError as error:
        print(f"Not yet: {error}")
        return
    if layout.open_links:
        one, other = (problem.site.ids[node] for node in layout.open_links[0])
        print(f'Not yet: the link "{one}" to "{other}" is listed twice or lies on a loop. A tree needs neither.')
        return
    if faults := wfkit.check(layout):
        print(f"Not yet: {faults[0]}")
        return

    best = wfkit.solve(problem, gap=1e-7)
    excess = layout.total_cost / best.total_cost - 1
    if excess <= 0.01:
        print(f"Correct. It is {excess:z.2%} above the optimum.")
        return
    print(f"Not yet: your layout costs {excess:.2%} more than the optimum.")
    if layout.length_m > best.length_m:
        print("Hint: yours is longer. Look for turbines that could reach the substation by way of a near neighbour.")
    else:
        print("Hint: yours is no longer, but its metres cost more. Take some load off your heaviest links.")


def design_figure(problem: wfkit.Problem, links: list[tuple[str, str]]) -> go.Figure:
    """The layout of exercise 2.2. If the links make none, those that can be drawn show what is wrong."""
    with suppress(wfkit.InputError, TypeError):
        return layout_figure(wfkit.Layout.from_links(problem, links), labels=True)
    site = problem.site
    lines = []
    for link in links if isinstance(links, list | tuple | set) else ():
        with suppress(ValueError, TypeError):
            one, other = link
            lines.append(site.xy[[site.index(one), site.index(other)]])
    figure = site_figure(site, "These links are no layout yet", labels=True)
    if lines:
        add_lines(figure, lines, "Your links", "#777777")
    return figure


def feeder_limit(build: Callable[[wfkit.Problem], Any], limit_feeders: Callable[[Any, int], None]) -> None:
    """Exercise 3.1. The constraint is tried on many layouts, since a wrong one can still give the right optimum."""
    for turbines, most in ((5, 2), (4, 1), (7, 3), (12, 2)):
        problem = small_farm(turbines)
        if fault := _fault_of_limit(problem, build, limit_feeders, most):
            print(fault)
            return
    print("Correct.")


def _fault_of_limit(problem: wfkit.Problem, build: Callable[..., Any], limit: Callable[..., Any], most: int) -> str:
    turbines = problem.site.n_turbines
    case = f"for {turbines} turbines and a limit of {most}"
    printed = StringIO()
    try:
        # Pyomo would log each error a second time, at length.
        with LoggingIntercept(StringIO(), "pyomo"), redirect_stdout(printed):
            model = build(problem)
            # Switched off, the model's own rows leave only the student's active.
            for row in model.component_data_objects(pyo.Constraint):
                row.deactivate()
            returned = limit(model, most)
    except Exception as error:
        return f"Not yet: {case} {_pyomo_error(error)}"
    finally:
        print(printed.getvalue(), end="")
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    if not rows and (returned is not None or printed.getvalue()):
        return "Not yet: you return or print something, but the model is as it was. Assign it to model.feeders."
    if not rows:
        return "Not answered yet: the model has no new constraint. Assign one to model.feeders."

    judged = [(layout, _allows(model, rows, layout)) for layout in _sample_layouts(problem, most)]
    for layout, is_allowed in judged:
        feeders = _feeders(layout)
        if is_allowed != (feeders <= most):
            allowed_counts = {_feeders(each) for each, is_in in judged if is_in}
            what = f"{'allows' if is_allowed else 'forbids'} a layout whose number of feeders is {feeders}"
            return f"Not yet: {case} your model {what}.\nHint: {_slip_in_rows(model, rows, allowed_counts, most)}"
    return ""


def _pyomo_error(error: Exception) -> str:
    indices = "In x[j, i, t], turbine j sends to node i. Only i can be the substation, whose number is model.n."
    text = str(error).strip()
    if "trivial Boolean" in text:
        return f"your constraint has no variable in it.\nHint: are i and j swapped? {indices}"
    if isinstance(error, KeyError):
        return f"you use a variable that the model lacks: {text}\nHint: {indices} Loads count from 1, and i is never j."
    if "strict inequality" in text:
        return "Pyomo refuses your < or >. An integer program knows only <=, >= and ==."
    return f"your code stops with {type(error).__name__}: {text}"


def _feeders(layout: wfkit.Layout) -> int:
    return len(set(layout.feeder_of))


def _sample_layouts(problem: wfkit.Problem, most: int) -> Iterator[wfkit.Layout]:
    """Random trees with each number of feeders. Most are at the limit or just over it, where a slip shows."""
    turbines = problem.site.n_turbines
    rng = np.random.default_rng(0)
    for feeders in [*range(1, turbines + 1), *[most, most + 1] * 30]:
        order = rng.permutation(turbines)
        parent = np.full(turbines, turbines)
        is_lopsided = rng.random() < 0.2  # One feeder then takes all the rest, so that the largest loads occur.
        for place in range(feeders, turbines):
            parent[order[place]] = order[place - 1 if is_lopsided else rng.integers(place)]
        layout = wfkit.Layout(problem, parent)
        if layout.loads.max() <= problem.tariff.capacity:
            yield layout


def _allows(model: Any, rows: list[Any], layout: wfkit.Layout) -> bool:
    """Whether the student's rows hold for this layout."""
    laid = set(zip(range(model.n), layout.parent, layout.loads, strict=True))
    variables = [each for row in rows for each in identify_variables(row.body)]
    own = [each for each in variables if each.parent_component() is model.x]
    for x in own:
        x.fix(int(x.index() in laid))
    if len(own) == len(variables):
        return all(row.slack() > -1e-9 for row in rows)
    # The student has added variables, and only a solver can tell whether some values of those will do.
    return pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(model, load_solutions=False))


def _slip_in_rows(model: Any, rows: list[Any], allowed_counts: set[int], most: int) -> str:
    model.x.unfix()
    terms = [generate_standard_repn(row.body) for row in rows]
    counted = {x.index() for each in terms for x in each.linear_vars if x.parent_component() is model.x}
    if any(index[1] != model.n for index in counted):
        return "you count links that do not end at the substation. In x[j, i, t], turbine j sends to node i."
    if loads := sorted({index[2] for index in model.x} - {index[2] for index in counted}):
        return f"your sum leaves out the links whose load is {', '.join(map(str, loads))}."
    if senders := sorted(set(range(model.n)) - {index[0] for index in counted}):
        return f"your sum leaves out the links from turbine {', '.join(map(str, senders))}."
    if len(rows) > 1:
        return f"you add {len(rows)} constraints. The limit is on all feeders together, so one will do."
    if len(set(terms[0].linear_coefs)) > 1:
        return "your sum gives the links different weights. A feeder counts once, whatever its load or length."
    if rows[0].equality:
        return "you ask for an exact number of feeders. Fewer are allowed too."
    if model.n in allowed_counts and most - 1 not in allowed_counts:
        return "your inequality points the wrong way. The limit is an upper one."
    return "look at the bound. It must be the argument `most` itself."


def saving(most_saving: Callable[[float, float], float]) -> None:
    """Exercise 3.2."""
    cases = ((2_000_000, 0.015, 30_000), (500, 0.2, 100), (72_000, 0.45, 32_400))
    trials = [(f"a cost of {cost:,} and a gap of {gap}", (cost, gap), right) for cost, gap, right in cases]
    slips = {
        "that is the bound. How far below the cost is it?": lambda right, cost, _: cost - right,
        "the gap is a share of the cost, not of the bound.": lambda right, _, gap: right / (1 + gap),
        "the cost that you are given is the layout's, not the bound.": lambda right, _, gap: right / (1 - gap),
        "the gap is a share already, not a percentage.": _times(0.01),
        "the gap is a share, and needs no factor of 100.": _times(100),
        "a saving is positive.": _times(-1),
    }
    print(feedback(most_saving, trials, slips, "no layout costs less than the bound. Find that from the gap."))


def wake(speed_behind_ms: Callable[[float, float], float], turbine: TurbineCurves) -> None:
    """Exercise 4.1."""

    def speed_ms(free_ms: float, distance_m: float) -> float:
        energy = farm_energy([(0, 0), (distance_m, 0)], turbine, Winds.steady(270, free_ms), Jensen(expansion=0.05))
        return free_ms * (2 * energy.efficiency - 1) ** (1 / 3)

    cases = ((10, 400), (7, 1000), (12, 250))
    trials = [(f"{free} m/s and {far} m", (free, far), speed_ms(free, far)) for free, far in cases]
    slips = {
        "that is the share that is lost, not a speed.": lambda right, free, _: 1 - right / free,
        "that is the speed that is lost, not the speed that is left.": lambda right, free, _: free - right,
        "that is the share that is left, not a speed.": lambda right, free, _: right / free,
        "what is lost is a share of the speed, not a number of m/s.": lambda right, free, _: free - 1 + right / free,
        "r is the radius of 40 m, not the diameter.": lambda _, free, far: speed_ms(free, far / 2),
        "the denominator must be squared.": lambda right, free, far: free - (free - right) * (1 + far / 800),
    }
    print(feedback(speed_behind_ms, trials, slips, "check the brackets, and the root in the numerator."))


def row(positions_m: list[float] | None, turbine: TurbineCurves) -> None:
    """Exercise 4.2, for the lesson's ideal turbine."""
    if positions_m is None:
        print("Not answered yet: positions_m is None. Assign your four places to it; printing them is not enough.")
        return
    given = list(positions_m) if np.iterable(positions_m) else []
    if len(given) != 4 or not all(isinstance(place, Real) for place in given):
        print("Not yet: give a list of four numbers, such as [0, 200, 400, 600].")
        return
    if strays := [place for place in given if place not in range(0, 2001, 200)]:
        print(f"Not yet: {strays[0]} is not a multiple of 200 from 0 to 2000.")
        return
    if len(set(given)) < 4:
        print("Not yet: two of your turbines stand in the same place.")
        return

    efficiency = farm_energy([(x, 0) for x in given], turbine, Winds.steady(270, 10)).efficiency
    more = BEST_ROW_EFFICIENCY / efficiency - 1
    if more < 1e-6:
        print("Correct.")
        return
    print(f"Not yet: the best four make {more:.2%} more.")
    if max(given) - min(given) < 2000:
        print("Hint: a wake fades with distance, and you leave some of the row unused.")
    else:
        print("Hint: the ends are right. Let the computer try the places between them.")
