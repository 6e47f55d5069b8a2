"""Panels that set a metaheuristic of El Mokhi 2020 beside wfkit's result on the same problem."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import ipywidgets as widgets

from wfkit.model import Layout, Site
from wfkit.model.base import Floats
from wfkit.model.checker.rules import check
from wfkit.model.errors import counted
from wfkit.nested import Fields
from wfkit.panels.cases import Cases, case_panel
from wfkit.panels.knob import slider
from wfkit.panels.live import Frame, Job, LivePanel
from wfkit.panels.study import solved_frame
from wfkit.papers.elmokhi2020.annealing import anneal_turbines
from wfkit.papers.elmokhi2020.pair_table import steady_power
from wfkit.papers.elmokhi2020.salesmen import genetic_salesmen, salesmen_problem
from wfkit.siting.turbines.choice import mosetti_cost, site_turbines
from wfkit.views.layout import layout_figure
from wfkit.views.wakes import wake_figure
from wfkit.wind import Jensen, TurbineCurves, Winds


def annealing_panel(
    cells_xy: Floats | Mapping[str, Floats],
    turbine: TurbineCurves,
    wake: Jensen,
    *,
    turbines: int,
    direction_deg: float,
    speed_ms: float,
    annealing: Mapping[str, Any],
    moves: int | None = None,
    cases: Cases | None = None,
) -> LivePanel:
    """Annealing beside wfkit's search, with sliders for the wind direction and the number of turbines.

    Args:
        cells_xy: where turbines may stand, in metres; or several such farms by name.
        turbine, wake: the curves and the wake model.
        turbines, direction_deg: the sliders' first values.
        speed_ms: of the one wind.
        annealing: further arguments of `anneal_turbines`.
        moves: the length of the search of `site_turbines`.
        cases: as in `case_panel`, for the controls `farm`, `direction_deg`, `turbines` and `seed`.

    Returns:
        The panel.
    """
    farms = cells_xy if isinstance(cells_xy, Mapping) else {"The grid": cells_xy}

    def compute(values: Fields, job: Job) -> Frame:
        cells_xy = farms[values["farm"]]
        count = values["turbines"]
        wind = (values["direction_deg"], speed_ms)
        power_kw = steady_power(cells_xy, turbine, *wind, wake)
        cost = mosetti_cost(count)
        run = anneal_turbines(
            lambda rows: cost / power_kw(rows), len(cells_xy), count, **annealing, seed=values["seed"]
        )
        text = f"Annealing {power_kw(run.best):,.0f} kW"
        theirs = wake_figure(cells_xy[run.best], turbine, *wind, wake).update_layout(title_text="Annealing")
        if job.stop.is_set():
            return Frame(text, theirs)
        job.show(Frame(f"{text}\nSearching…", theirs))
        best = site_turbines(
            cells_xy, turbine, Winds.steady(*wind), wake, count=count, seed=values["seed"], moves=moves
        )
        bound = f" No layout makes more than {best.power_bound_kw:,.0f} kW." if best.power_bound_kw else ""
        return Frame(
            f"{text}, wfkit {best.energy.total_power_kw:,.0f} kW\n"
            f"Annealing gained {run.gain_percent:.1f} % on its random start.{bound}",
            theirs,
            wake_figure(best.xy, turbine, *wind, wake).update_layout(title_text="wfkit"),
        )

    controls = {
        "farm": widgets.Dropdown(description="Farm", options=list(farms)),
        "direction_deg": slider("Wind from (°)", direction_deg, 0, 360, 5),
        "turbines": slider("Turbines", turbines, 1, max(map(len, farms.values())) - 1),
        "seed": slider("Seed", 0, 0, 20),
    }
    return case_panel(controls, compute, cases)


def salesmen_panel(
    farms: Mapping[str, Site],
    *,
    capacity: int,
    genetic: Mapping[str, Any],
    time_limit_s: float = 30,
    cases: Cases | None = None,
) -> LivePanel:
    """Choose a farm, a topology and the turbines per route, for the fewest routes that will do.

    Args:
        farms: by the name to offer.
        capacity: the turbines per route that the slider starts at.
        genetic: keyword arguments for `genetic_salesmen`.
        time_limit_s: the wall time of each solve.
        cases: as in `case_panel`, for `farm`, `topology`, `capacity`, `seed` and `allow_crossings`.
    """

    def compute(values: Fields, job: Job) -> Frame:
        site = farms[values["farm"]]
        most = values["capacity"]
        routes = ceil(site.n_turbines / most)
        problem = salesmen_problem(site, values["topology"], routes, most)
        problem = problem._with_limits(allow_crossings=values["allow_crossings"])
        theirs = genetic_salesmen(problem, routes, **genetic, seed=values["seed"]).best
        text = f"Genetic algorithm {theirs.length_m / 1e3:.2f} km"
        rules = f"{counted(routes, 'route')} of at most {most} turbines, a limit that the paper does not have."
        rules += "".join(f" In the genetic layout: {fault}" for fault in check(theirs)[:1])
        plan = layout_figure(theirs, "Genetic algorithm")

        def frame(ours: Layout) -> Frame:
            if not ours.exists:
                # The solver's own message would advise keys that this panel lacks.
                found = "exists" if ours.status == "infeasible" else "was found"
                return Frame(
                    f"{text}\n{rules} No valid layout {found}. Allow crossings, or change the turbines per route.", plan
                )
            return Frame(
                f"{text}, wfkit {ours.length_m / 1e3:.2f} km\n"
                f"{rules} No valid layout is shorter than {ours.lower_bound / 1e3:.2f} km.",
                plan,
                layout_figure(ours, "wfkit"),
            )

        job.show(Frame(f"{text}\nSolving…", plan))
        return solved_frame(problem, frame, job, time_limit_s=time_limit_s, start=theirs)

    controls = {
        "farm": widgets.Dropdown(description="Farm", options=list(farms)),
        "topology": widgets.Dropdown(description="Topology", options=["radial", "ring"]),
        "capacity": slider("Turbines per route", capacity, 2, 20),
        "seed": slider("Seed", 0, 0, 20),
        "allow_crossings": widgets.Checkbox(description="Allow crossings", value=True),
    }
    return case_panel(controls, compute, cases)
