"""Basin hopping over free positions, with cables pulling at the turbines.

Each minimum carries a tree of straight links, priced by the cable estimate at the tariff's full rates. A hop takes a
turbine out of the tree and joins it again where its power most exceeds the cost of its cable. The descent that follows
holds the links. Breaking the capacity or the limits on feeders is fined by the cost of the whole farm, so no such hop
is kept. The search knows no other rule, and the cable solver has the last word on what it proposes.
"""

from itertools import pairwise

import numpy as np

from wfkit.model import Layout
from wfkit.model.base import Ints
from wfkit.model.gradient import runs
from wfkit.model.routes import planar_length_m
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.routing.vectors import as_points
from wfkit.siting.turbines.descent import Segments
from wfkit.siting.turbines.estimate import estimate_cables, tree_of
from wfkit.siting.turbines.hopping import Landscape, Minimum


def held_cables(layout: Layout, turbine_cost: float) -> Segments:
    """A layout's own cables, at their true cost, with their bends and substations held where they are.

    Args:
        layout: the cables.
        turbine_cost: of all the turbines.
    """
    xy = list(layout.site.xy)  # The nodes, and then the bends.
    pieces = []
    fixed_cost = turbine_cost + layout.total_cost
    for (start, end), run in zip(layout.ends, runs(layout), strict=False):  # The runs end with the export cables.
        first_bend = len(xy)
        xy.extend(run.points[1:-1])
        cost = float(run.rates @ run.metres)
        price_per_m = cost / planar_length_m(run.points)
        pieces += [(*ends, price_per_m) for ends in pairwise([start, *range(first_bend, len(xy)), end])]
        fixed_cost -= cost
    starts, ends, prices = map(np.array, zip(*pieces, strict=True))
    anchors = as_points(np.array(xy[layout.site.n_turbines :]))
    return Segments(starts, ends, prices, anchors, max(fixed_cost, 0.0))


class CabledLandscape(Landscape):
    """A landscape whose objective includes the cables. `connect` must be called before any hop."""

    most_heating = 1.0  # Its chains refine a design that has had a search of its own.

    def connect(self, layout: Layout, turbine_cost: float) -> Minimum:
        """Take the prices, the limits and the substations from a layout, and descend from it with its tree.

        Rings count as pairs of strings. So that they can be closed again, there are no further feeders, and no string
        grows beyond the longest.
        """
        problem = layout.problem
        tariff = layout.tariff
        economics = tariff.economics
        units = problem.units[0]
        has_rings = bool(layout.open_links)
        capacity = int(layout.loads.max() // units if has_rings else min(self.count, tariff.capacity // units))
        loads = units * np.arange(capacity + 1)
        peak_loads = loads + loads[-1] if has_rings else loads
        rates = tariff.link_rates(tariff.best_cable(loads, peak_loads), loads, has_rings)
        feeders = layout._at_substations(layout.parent)
        self.cables = estimate_cables(problem, np.zeros(len(feeders)))._replace(
            priced_m=np.empty((0, 0)),
            price_per_m=rates[:, PER_PRICED_M] + rates[:, PER_ROUTE_M],
            price_per_link=rates[:, PER_LINK] + economics.turbine_connection_cost,
            capacity=capacity,
            max_feeders=np.where(has_rings or feeders == 0, feeders, problem.max_feeders),
            clearance_m=0.0,
            bay_cost=float(economics.feeder_cost),
            branch_cost=float(economics.branch_cost),
            fine=turbine_cost + layout.total_cost,
        )
        # The substations in use stay the same, so their cost is fixed.
        self._fixed_cost = turbine_cost + layout._opening_cost + sum(layout._export_costs)
        return self.settle(as_points(layout.site.turbines_xy), layout.parent.copy())

    def segments(self, parent: Ints) -> Segments:
        """The straight links of that tree, each at the price for its load."""
        cables = self.cables
        turbines = np.arange(self.count)
        tree = tree_of(cables._replace(points=0 * cables.points), turbines, parent)  # What it costs without any length.
        price_per_m = cables.price_per_m.take(tree.load[turbines], mode="clip")
        return Segments(turbines, parent, price_per_m, cables.points[self.count :], self._fixed_cost + tree.cost)
