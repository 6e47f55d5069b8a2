"""A panel that shows what the ground does to a farm's cables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import ipywidgets as widgets

from wfkit.model import Layout, Problem, Routes
from wfkit.model.base import Ints
from wfkit.model.terrain import Terrain
from wfkit.nested import Fields
from wfkit.panels.cases import Cases, case_panel
from wfkit.panels.knob import slider
from wfkit.panels.live import Frame, Job, LivePanel
from wfkit.panels.study import solved_frame
from wfkit.papers.deveci2018.fixed_paths import subtrees
from wfkit.papers.deveci2018.parallel_cables import exact_parallel
from wfkit.papers.deveci2018.spanning_trees import exact_tree
from wfkit.routing.terrain import Method, over_terrain
from wfkit.views.terrain import terrain_figure


def terrain_panel(
    problem: Problem,
    terrain: Terrain,
    *,
    time_limit_s: float = 20,
    gap: float = 1e-3,
    groupings: Mapping[str, Ints | None] | None = None,
    extra_cable_share: float = 0.5,
    cases: Cases | None = None,
) -> LivePanel:
    """Solve the problem over the terrain, with controls for the relief, the slope limit, the routing and prices.

    The routes are found anew within the problem's allowed area, with all ground alike in price.

    Args:
        problem: gives the site, the allowed area, the rules and the first prices.
        terrain: the ground's heights.
        time_limit_s: the wall time of each solve.
        gap: stop once no layout can be cheaper by more than this share.
        groupings: by name, each turbine's cluster, or None for a string. The thesis's method is priced for one.
        extra_cable_share: what a second cable adds to the trench's price in that method.
        cases: as in `case_panel`, for `grouping`, `relief`, `method`, `trench_per_m` and `energy_price_per_mwh`.
    """
    site = problem.site
    money = problem.tariff.economics

    @lru_cache(maxsize=4)
    def ground(relief: float, max_slope_deg: float, method: Method) -> tuple[Terrain, Routes]:
        stretched = replace(terrain, z=relief * terrain.z)
        return stretched, over_terrain(site, stretched, problem.routes.area, max_slope_deg=max_slope_deg, method=method)

    def compute(values: Fields, job: Job) -> Frame:
        stretched, routes = ground(values["relief"], values["max_slope_deg"], values["method"])
        prices = {key: values[key] for key in ("trench_per_m", "energy_price_per_mwh")}
        tariff = replace(problem.tariff, economics=money.replace(**prices))
        changed = replace(problem, routes=routes, tariff=tariff)
        theirs = ""
        if groupings:
            design = exact_parallel(subtrees(exact_tree(changed, groupings[values["grouping"]])), extra_cable_share)
            theirs = f"The thesis's method {design.costs['total']:,.0f}, wfkit "

        def frame(layout: Layout) -> Frame:
            figure = terrain_figure(stretched, layout)
            if not layout.exists:
                return Frame(f"No layout.\n{layout.message}", figure)
            flat_m = Routes.straight(replace(site, z=None)).length_m[*layout.ends.T].sum()
            return Frame(
                f"{theirs}{layout.total_cost:,.0f} {money.currency}, proven gap {layout.gap:.2%}\n"
                f"{layout.length_m / 1e3:.2f} km of cable, {layout.length_m / flat_m - 1:z.1%} more than the same "
                "links on a flat map",
                figure,
            )

        return solved_frame(changed, frame, job, time_limit_s=time_limit_s, gap=gap)

    methods = [("In any direction", "any_angle"), ("Neighbour to neighbour", "grid")]
    controls = {
        "relief": slider("Relief (× real)", 1.0, 0, 3, 0.25),
        "max_slope_deg": slider("Slope limit (°)", 90, 10, 90),
        "trench_per_m": slider(f"Trench ({money.currency}/m)", float(money.trench_per_m), 0, 200, 5),
        "energy_price_per_mwh": slider(f"Energy ({money.currency}/MWh)", float(money.energy_price_per_mwh), 0, 300, 5),
        "method": widgets.Dropdown(options=methods, description="Routes"),
    }
    if groupings:
        controls = {"grouping": widgets.Dropdown(options=list(groupings), description="Thesis's layout"), **controls}
    return case_panel(controls, compute, cases)
