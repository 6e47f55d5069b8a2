"""Basin hopping over free positions, with cables pulling at the turbines.

Each minimum carries a tree of straight links, priced by the cable estimate at the tariff's full rates. A hop takes a
turbine out of the tree and joins it again where its power most exceeds the cost of its cable. The descent that follows
holds the links. No hop breaks the capacity or the limits on feeders; the search knows no other rule, so the cable
solver has the last word on what it proposes.

Lengths are in rotor diameters, and costs are shares of the whole cost of the farm.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from wfkit.model import Layout
from wfkit.model.base import Floats, Ints
from wfkit.model.gradient import HELD, runs
from wfkit.model.network import heads_and_loads
from wfkit.model.tariff import PER_LINK, PER_PRICED_M, PER_ROUTE_M
from wfkit.siting.turbines.descent import Segments
from wfkit.siting.turbines.estimate import estimate_cables, rehook_at_best_place
from wfkit.siting.turbines.hopping import TUNING, Landscape, Minimum

SHAKE_CHANCE = 0.2  # That a hop shakes a cluster, and keeps the tree.
SECOND_MOVE_CHANCE = 0.3  # That any other hop relocates two turbines, and not just one.


class Coordinates(NamedTuple):
    """The search's own coordinates: rotor diameters, of `unit_m`, from the middle of the area at `origin`."""

    origin: Floats
    unit_m: float

    def from_metres(self, xy: Floats) -> Floats:
        """Positions in the site's plane, as the search takes them."""
        return (xy - self.origin) / self.unit_m

    def to_metres(self, xy: Floats) -> Floats:
        """The search's positions, in the site's plane."""
        return xy * self.unit_m + self.origin


def held_cables(layout: Layout, coordinates: Coordinates, turbine_cost: float) -> Segments:
    """A layout's own cables, at their true cost, with their bends and substations held where they are.

    Args:
        layout: the cables.
        coordinates: of the search.
        turbine_cost: of all the turbines.
    """
    count = layout.problem.site.n_turbines
    total = turbine_cost + layout.total_cost
    ends = []
    prices = []
    anchors: list[Floats] = []
    fixed = 1.0
    for run in runs(layout):
        points = coordinates.from_metres(run.points)
        share = float(run.rates @ run.metres) / total
        is_turbine = (run.nodes != HELD) & (run.nodes < count)
        is_turbine[1:-1] = False
        rows = np.where(is_turbine, run.nodes, count + len(anchors) + np.arange(len(points)))
        price = share / np.hypot(*np.diff(points, axis=0).T).sum()
        for piece in pairwise(rows):
            ends.append(piece)
            prices.append(price)
        anchors.extend(points)
        fixed -= share
    return Segments(np.array(ends), np.array(prices), np.array(anchors), max(fixed, 0.0))


class CabledLandscape(Landscape):
    """A landscape whose objective includes the cables. `connect` must be called before any hop."""

    most_heating = 1.0  # Its chains refine a design that has had a search of its own.

    def connect(self, layout: Layout, coordinates: Coordinates, turbine_cost: float) -> Minimum:
        """Take the prices, the limits and the substations from a layout, and descend from it with its tree.

        Rings count as pairs of strings. So that they can be closed again, there are no further feeders, and no string
        grows beyond the longest.
        """
        problem = self._problem = layout.problem
        tariff = problem.tariff
        total = turbine_cost + layout.total_cost
        units = problem.units[0]
        has_rings = bool(layout.open_links)
        capacity = int(layout.loads.max() // units if has_rings else min(self.count, tariff.capacity // units))
        loads = units * np.arange(capacity + 1)
        peak_loads = loads + loads[-1] if has_rings else loads
        rates = tariff.link_rates(tariff.best_cable(loads, peak_loads), loads, has_rings) / total
        takes_feeders = (layout.substation_loads > 0) & (not has_rings)

        # The substations in use stay the same, so their cost is fixed.
        turbine_cost += self.count * tariff.economics.turbine_connection_cost
        self._fixed = (turbine_cost + layout._opening_cost + sum(layout._export_costs)) / total
        self._estimate = estimate_cables(problem, np.zeros(problem.site.n_substations))._replace(
            price_per_m=(rates[:, PER_PRICED_M] + rates[:, PER_ROUTE_M]) * coordinates.unit_m,
            price_per_link=rates[:, PER_LINK].copy(),
            capacity=capacity,
            max_feeders=np.where(takes_feeders, problem.max_feeders, 0),
            clearance_m=0.0,
            bay_cost=tariff.economics.feeder_cost / total,
            branch_cost=tariff.economics.branch_cost / total,
        )
        xy = coordinates.from_metres(problem.site.xy)
        self._substations = xy[self.count :]
        return self.settle(xy[: self.count], layout.parent.copy())

    def segments(self, parent: Ints) -> Segments:
        """The straight links of that tree, each at the price for its load."""
        estimate = self._estimate
        _, loads = heads_and_loads(self._problem, parent, np.ones_like(parent))
        children = np.bincount(parent, minlength=self.count + 1)
        fixed = self._fixed + estimate.price_per_link[loads].sum() + estimate.bay_cost * children[self.count :].sum()
        fixed += estimate.branch_cost * np.maximum(children[: self.count] - 1, 0).sum()
        ends = np.column_stack([np.arange(self.count), parent])
        return Segments(ends, estimate.price_per_m[loads], self._substations, fixed)

    def hop(self, minimum: Minimum, rng: Generator, cutoff: float) -> Minimum:
        """Shake a cluster, or relocate a turbine or two in the tree, and `settle`."""
        xy = minimum.xy.copy()
        parent = minimum.parent
        if rng.random() < SHAKE_CHANCE or self.count == 1:
            self.shake(xy, rng)
        else:
            for _ in range(2 if rng.random() < SECOND_MOVE_CHANCE else 1):
                parent = self._relocate(xy, parent, rng)
        return self.settle(xy, parent, cutoff)

    def _relocate(self, xy: Floats, parent: Ints, rng: Generator) -> Ints:
        """Move a random turbine at which the tree does not branch, in place, and return the new tree."""
        children = np.bincount(parent, minlength=self.count)[: self.count]
        turbine = rng.choice(np.flatnonzero(children < 2))
        others = np.delete(np.arange(self.count), turbine)
        places, gain = self.places(xy, others, turbine, rng, xy[[turbine]])
        nodes = np.vstack([xy, self._substations])
        estimate = self._estimate._replace(priced_m=cdist(nodes, nodes))
        new_parent = parent.copy()
        best = rehook_at_best_place(estimate, others, new_parent, turbine, cdist(places, nodes), gain / self.count)
        if best < 0:
            return parent
        xy[turbine] = rng.normal(places[best], TUNING.jitter)
        return new_parent
