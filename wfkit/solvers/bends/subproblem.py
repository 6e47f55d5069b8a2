"""A few feeders of a layout as a problem of their own, in which each link is priced with the bends that it causes.

The solver for unbent links needs a price for each link alone, but a bend depends on the other links. With the rest of
the farm held fixed, most of that can be estimated: the way round the other feeders, and what the present bends cost.
The estimates are added to the links' priced metres.

A subproblem only proposes links, so a wrong estimate costs time and nothing else. Its bound is never used.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from wfkit.model import Layout, Limits, Problem, Routes, Site
from wfkit.model.base import Bools, Floats, Ints
from wfkit.nested import Fields
from wfkit.routing.bending import NO_WALLS, legs
from wfkit.routing.vectors import Points, as_points, as_xy
from wfkit.solvers.bends.laying import CableLayer, added_metres, prices_per_m
from wfkit.solvers.bends.parameters import BENDS


def blame_bends(layer: CableLayer, layout: Layout) -> tuple[Ints, Floats]:
    """Share each bend equally among the links whose routes cross that of the bent link.

    Returns:
        Pairs of a bent link and of one that is to blame, as rows of the layout's `ends`; and per pair its share, in
        priced metres of the bent link. A link that crosses none, and so bends round a node, is paired with itself.
    """
    added_m = np.maximum(added_metres(layout), 0)
    crossing = layer.conflicts(layer.routes(layout), layout.ends)[0]
    pairs = np.vstack([crossing, crossing[:, ::-1]])
    pairs = pairs[added_m[pairs[:, 0]] > 0]
    alone = np.setdiff1d(np.flatnonzero(added_m), pairs[:, 0])
    pairs = np.vstack([pairs, np.column_stack([alone, alone])])
    bent = pairs[:, 0]
    return pairs, added_m[bent] / np.bincount(bent)[bent]


class Subproblem:
    """Some feeders of a layout, with what the others leave of each limit.

    Its nodes are numbered anew, the turbines first. Those numbers are called *places*.

    Args:
        relaxed: the farm's problem in which cables may cross and graze. Its lengths are the base of the prices.
        layer: of the farm's problem with bends.
        layout: the farm's layout.
        inside: by turbine, whether it belongs to the subproblem. They must be whole feeders.

    Attributes:
        extra_m: by pair of places, the lower first, the priced metres that are added to the link for bends.
    """

    def __init__(self, relaxed: Problem, layer: CableLayer, layout: Layout, inside: Bools) -> None:
        n_nodes = layout.site.n_nodes
        self._layer = layer
        self._layout = layout
        self._turbines = np.flatnonzero(inside)
        # Only the whole farm may take up a substation that the layout does not use.
        substations = np.arange(len(inside), n_nodes) if inside.all() else np.unique(layout.substation_of)
        self._nodes = nodes = np.append(self._turbines, substations)
        self._place_of = np.full(n_nodes, -1)
        self._place_of[nodes] = np.arange(len(nodes))
        self._is_outside = ~inside[layout.ends.min(axis=1)]  # by link of the layout
        self._outside = layout.ends[self._is_outside]

        site = self._own_site(relaxed, inside)
        pairs = np.ix_(nodes, nodes)
        routes = Routes(relaxed.routes.length_m[pairs], site.xy, weighted_m=relaxed.routes.priced_m[pairs])
        tariff = relaxed.tariff
        if relaxed.limits.max_cable_types and not inside.all():  # Any other type could be one too many for the farm.
            tariff = replace(tariff, cables=tuple(tariff.cables[index] for index in np.unique(layout.cable_indices)))
        limits = self._own_limits(relaxed.limits, inside, set(site.ids))
        self._without_bends = Problem(site, routes, tariff, limits, extras=layer.problem.extras)
        self.extra_m = np.zeros_like(routes.length_m)

    def _own_site(self, relaxed: Problem, inside: Bools) -> Site:
        """Its nodes. A substation has the room that the feeders outside leave, and is free if they have opened it."""
        site = relaxed.site
        layout = self._layout
        ids = tuple(site.ids[node] for node in self._nodes)
        n_turbines = len(self._turbines)

        def by_name(values: Floats, kind: type) -> Fields:
            given = zip(site.substations, values.clip(min=0), strict=True)
            return {name: kind(value) for name, value in given if name in ids and value < np.inf}

        cables_outside = layout._at_substations(self._outside)
        served_outside = layout._at_substations(layout.substation_of[~inside])
        room_turbines = relaxed.max_turbines - served_outside
        if relaxed.ties_exports and not inside.all():  # The export cables are not priced here, so loads must stay.
            room_turbines = layout._at_substations(layout.substation_of[inside]).astype(float)
        return replace(
            site,
            turbines=ids[:n_turbines],
            substations=ids[n_turbines:],
            xy=relaxed.routes.xy[self._nodes],
            lonlat=None,
            z=None,
            rated_mw={name: site.rated_mw[name] for name in ids if name in site.rated_mw},
            opening_cost=by_name(np.where(cables_outside, 0, relaxed.least_opening_cost), float),
            max_turbines=by_name(room_turbines, int),
            max_feeders=by_name(relaxed.max_feeders - cables_outside, int),
        )

    def _own_limits(self, limits: Limits, inside: Bools, own: set[str]) -> Limits:
        """The limits on the nodes with the ids `own`, less what the links outside take of them."""
        site = self._layout.site

        def cables_leaving(names: tuple[str, ...]) -> int:
            return int(np.diff(np.isin(self._outside, list(map(site.index, names)))).sum())

        walkways = [
            way.replace(max_cables=max(way.max_cables - cables_leaving(way.turbines), 0)) for way in limits.walkways
        ]
        changes: Fields = {}
        if limits.max_total_feeders:
            changes["max_total_feeders"] = max(limits.max_total_feeders - cables_leaving(site.substations), 1)
        if limits.min_substations and not inside.all():
            # If the feeders outside use too few substations, those inside go on using as many as they do.
            substation_of = self._layout.substation_of
            needs_inside = len(set(substation_of[~inside])) < limits.min_substations
            changes["min_substations"] = len(set(substation_of[inside])) if needs_inside else None
        return limits.replace(walkways=walkways, **changes)._among(own)

    def price_detours(self) -> None:
        """Set what each link pays for getting past the feeders outside."""
        layer = self._layer
        n_turbines = len(self._turbines)
        if layer.problem.limits.allow_crossings or not len(self._outside):
            return
        routes = self._without_bends.routes
        outside = [legs(path) for path in compress(self._layout.paths, self._is_outside)]

        # A link to a near substation gets its true detour round the links between other turbines. Their links to
        # substations are no walls, since those can give way.
        joins_turbines = self._outside.max(axis=1) < self._layout.site.n_turbines
        walls = np.vstack([NO_WALLS, *compress(outside, joins_turbines)])
        to_substations_m = routes.priced_m[:n_turbines, n_turbines:]
        is_near = (to_substations_m <= 2 * to_substations_m.min(axis=1, keepdims=True)) & (to_substations_m < np.inf)
        for place, other in np.argwhere(is_near) + np.array([0, n_turbines]):
            start, end = self._nodes[[place, other]].tolist()
            priced_m = routes.priced_m[place, other]
            most_m = BENDS.longest_detour * priced_m
            course = layer.find_course(start, end, [walls], most_m)
            # The relaxation has priced the way round one node already.
            known_m = priced_m - layer.problem.routes.priced_m[start, end]
            self.extra_m[place, other] = max((course.added_m if course else most_m) - known_m, 0)

        # The links between turbines are too many for that, and get a guess.
        pairs = np.triu_indices(n_turbines, 1)
        lines = as_points(routes.xy)[np.transpose(pairs)]
        self.extra_m[pairs] = BENDS.guess_factor * _ways_round(lines, np.vstack(outside))

    def charge_for_bends(self, layout: Layout, rng: np.random.Generator, factor: float) -> None:
        """Add `factor` times what the bends of a layout of the farm cost to the own links that cause them.

        Of two own links that cross, losing either would save the bend. So a random one of them pays.
        """
        pairs, shares_m = blame_bends(self._layer, layout)
        price = prices_per_m(layout)
        ends = np.sort(self._place_of[layout.ends])
        is_own = ends[:, 0] >= 0
        has_true_detour = ends[:, 1] >= len(self._turbines)  # from `price_detours`
        pays_itself = rng.random(len(ends)) < 0.5
        charged_m = np.zeros(len(ends))
        for (bent, crossed), share_m in zip(pairs, shares_m, strict=True):
            if is_own[crossed]:
                payer = bent if is_own[bent] and pays_itself[bent] else crossed
            elif is_own[bent] and not has_true_detour[bent]:
                payer = bent
            else:
                continue
            charged_m[payer] += share_m * price[bent] / price[payer]
        self.extra_m[*ends[is_own].T] += factor * charged_m[is_own]

    def problem(self, allow_crossings: bool, clearance_m: float) -> Problem:
        """The subproblem at its present prices, with these rules. They are judged along straight lines."""
        base = self._without_bends
        routes = replace(base.routes, weighted_m=base.routes.priced_m + self.extra_m + self.extra_m.T)
        limits = base.limits.replace(allow_crossings=allow_crossings, clearance_m=clearance_m)
        return replace(base, routes=routes, limits=limits)

    def start(self, problem: Problem) -> Layout:
        """Its feeders as they are, as a layout of a result of `problem`."""
        layout = self._layout
        open_links = self._place_of[np.array(layout.open_links, dtype=np.int64)].tolist()
        own_open_links = tuple(tuple(link) for link in open_links if min(link) >= 0)
        return Layout(problem, self._place_of[layout.parent[self._turbines]], own_open_links)

    def farm_links(self, solved: Layout) -> Ints:
        """The ends of the farm's links, with those of a layout of the subproblem in place of its own."""
        return np.vstack([self._outside, self._nodes[solved.ends]])


def _ways_round(lines: Points, walls: Points) -> Floats:
    """Per line, summed over the walls that it crosses: the least that either must grow to pass an end of the other.

    Both are by [line or wall, end].
    """
    line, wall = shapely.STRtree(shapely.linestrings(as_xy(walls))).query(shapely.linestrings(as_xy(lines)), "crosses")
    a, b = lines[line].T
    c, d = walls[wall].T
    detours_m = [
        abs(start - via) + abs(via - end) - abs(start - end)
        for start, end, via in ((a, b, c), (a, b, d), (c, d, a), (c, d, b))
    ]
    return np.bincount(line, np.min(detours_m, axis=0), len(lines)).astype(float)
