"""A few feeders of a layout as a problem of their own, in which each link is priced with the bends that it causes.

The solver for unbent links needs a price for each link alone, but a bend depends on the other links. With the rest of
the farm held fixed, most of that can be estimated: the way round the other feeders, and what the present bends cost.
The estimates are added to the links' priced metres.

A subproblem only proposes links, so a wrong estimate costs time and nothing else. Its bound is never used.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from wfkit.model import Layout, Limits, Problem, Routes, Site
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.bending import legs
from wfkit.solvers.bends.laying import CableLayer, added_metres, conflicts, link_prices
from wfkit.solvers.bends.parameters import BENDS


def blame_bends(layer: CableLayer, layout: Layout) -> tuple[Ints, Floats]:
    """Share each bend equally among the links whose routes cross that of the bent link.

    Returns:
        Pairs of a bent link and of one that is to blame, as rows of the layout's `ends`; and per pair its share, in
        priced metres of the bent link. A link that crosses none, and so bends round a node, is paired with itself.
    """
    added_m = np.maximum(added_metres(layout), 0)
    crossing = conflicts(layer.routes(layout), layout.ends, layout.problem)[0]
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
        n_nodes = len(relaxed.site.ids)
        self._layer = layer
        self._layout = layout
        self._turbines = np.flatnonzero(inside)
        # Only the whole farm may take up a substation that the layout does not use.
        substations = np.arange(len(inside), n_nodes) if inside.all() else np.unique(layout.substation_of)
        self._nodes = nodes = np.concatenate([self._turbines, substations])
        self._place_of = np.full(n_nodes, -1)
        self._place_of[nodes] = np.arange(len(nodes))
        self._is_outside = ~inside[layout.ends.min(axis=1)]  # by link of the layout
        self._outside = layout.ends[self._is_outside]
        self.extra_m = np.zeros((len(nodes), len(nodes)))

        site = self._own_site(relaxed, inside)
        pairs = np.ix_(nodes, nodes)
        routes = Routes(relaxed.routes.length_m[pairs], site.xy, weighted_m=relaxed.routes.priced_m[pairs])
        tariff = relaxed.tariff
        if relaxed.limits.max_cable_types and len(self._outside):  # Any other type could be one too many for the farm.
            tariff = replace(tariff, cables=tuple(tariff.cables[index] for index in np.unique(layout.cable_indices)))
        limits = self._own_limits(relaxed, set(site.ids))
        self._without_bends = Problem(site, routes, tariff, limits, extras=layer.problem.extras)

    def _own_site(self, relaxed: Problem, inside: Bools) -> Site:
        """Its nodes. A substation has the room that the feeders outside leave, and is free if they have opened it."""
        site = relaxed.site
        ids = [site.ids[node] for node in self._nodes]
        own = set(ids)

        def per_substation(nodes: Ints) -> Ints:
            return np.bincount(nodes, minlength=len(site.ids))[site.n_turbines :]

        def by_name(values: Floats) -> dict[str, float]:
            return {name: value for name, value in zip(site.substations, values.tolist(), strict=True) if name in own}

        def as_limits(room: Floats) -> dict[str, int]:
            return {name: max(int(most), 0) for name, most in by_name(room).items() if most < np.inf}

        substation_of = self._layout.substation_of
        cables_outside = per_substation(self._outside.ravel())
        most_turbines = relaxed.max_turbines
        if relaxed.ties_exports and len(self._outside):  # The export cables are not priced here, so loads must stay.
            most_turbines = per_substation(substation_of).astype(float)
        return replace(
            site,
            turbines=tuple(ids[: len(self._turbines)]),
            substations=tuple(ids[len(self._turbines) :]),
            xy=relaxed.routes.xy[self._nodes],
            lonlat=None,
            z=None,
            rated_mw={name: rated_mw for name, rated_mw in site.rated_mw.items() if name in own},
            opening_cost=by_name(np.where(cables_outside, 0, relaxed.least_opening_cost)),
            max_turbines=as_limits(most_turbines - per_substation(substation_of[~inside])),
            max_feeders=as_limits(relaxed.max_feeders - cables_outside),
        )

    def _own_limits(self, relaxed: Problem, own: set[str]) -> Limits:
        """The limits on the nodes with the ids `own`, less what the links outside take of them."""
        site = relaxed.site
        limits = relaxed.limits
        changes: dict[str, Any] = {}
        walkways = []
        for way in limits.walkways:
            is_beyond = np.isin(self._outside, list(map(site.index, way.turbines)))
            taken = int((is_beyond[:, 0] != is_beyond[:, 1]).sum())
            if turbines := tuple(name for name in way.turbines if name in own):
                walkways.append(way.replace(turbines=turbines, max_cables=max(way.max_cables - taken, 0)))
        if limits.max_total_feeders:
            taken = int((self._outside >= site.n_turbines).sum())
            changes["max_total_feeders"] = max(limits.max_total_feeders - taken, 1)
        if limits.min_substations and len(self._outside):
            # If the feeders outside use too few substations, those inside go on using as many as they do.
            substation_of = self._layout.substation_of
            needs_inside = len(set(np.delete(substation_of, self._turbines))) < limits.min_substations
            changes["min_substations"] = len(set(substation_of[self._turbines])) if needs_inside else None
        return limits._among(own).replace(walkways=tuple(walkways), **changes)

    def price_detours(self) -> None:
        """Set what each link pays for getting past the feeders outside."""
        layout = self._layout
        layer = self._layer
        n_turbines = len(self._turbines)
        if layer.problem.limits.allow_crossings or not len(self._outside):
            return
        paths = layout.paths

        # A link to a near substation gets its true detour round the links between other turbines. Their links to
        # substations are no walls, since those can give way.
        joins_turbines = layout.ends.max(axis=1) < len(layout.parent)
        walls = legs(paths[row] for row in np.flatnonzero(self._is_outside & joins_turbines))
        for place, turbine in enumerate(self._turbines.tolist()):
            priced_m = self._without_bends.routes.priced_m[place]
            to_substations_m = priced_m[n_turbines:]
            is_near = (to_substations_m <= 2 * to_substations_m.min()) & np.isfinite(to_substations_m)
            for other in n_turbines + np.flatnonzero(is_near):
                substation = int(self._nodes[other])
                most_m = BENDS.longest_detour * priced_m[other]
                _, added_m = layer.bender.find_course(
                    turbine, substation, layer.route(turbine, substation), walls, most_m
                )
                # The relaxation has priced the way round one node already.
                known_m = priced_m[other] - layer.problem.routes.priced_m[turbine, substation]
                self.extra_m[place, other] = max(min(added_m, most_m) - known_m, 0)

        # The links between turbines are too many for that, and get a guess.
        pairs = np.triu_indices(n_turbines, 1)
        lines = np.hstack([self._without_bends.site.xy[end] for end in pairs])
        walls = legs(paths[row] for row in np.flatnonzero(self._is_outside))
        self.extra_m[pairs] = BENDS.guess_factor * _ways_round(lines, walls)

    def charge_for_bends(self, layout: Layout, rng: np.random.Generator, factor: float) -> None:
        """Add `factor` times what the bends of a layout of the farm cost to the own links that cause them.

        Of two own links that cross, losing either would save the bend. So a random one of them pays.
        """
        pairs, shares_m = blame_bends(self._layer, layout)
        price = link_prices(layout)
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
        self.extra_m[tuple(ends[is_own].T)] += factor * charged_m[is_own]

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


def _ways_round(lines: Floats, walls: Floats) -> Floats:
    """Per line, summed over the walls that it crosses: the least that either must grow to pass an end of the other.

    Each line and wall is a row of the x and y of both ends.
    """
    points = lines.reshape(-1, 2)
    reaches_box = np.maximum(walls[:, :2], walls[:, 2:]) >= points.min(axis=0, initial=np.inf)
    reaches_box &= np.minimum(walls[:, :2], walls[:, 2:]) <= points.max(axis=0, initial=-np.inf)

    # As complex numbers, a line runs from a to b, and a wall from c to d.
    a, b = np.ascontiguousarray(lines).view(complex).T
    c, d = walls[reaches_box.all(axis=1)].view(complex).T
    line, wall = np.nonzero(_separates(a[:, None], b[:, None], c, d))
    a = a[line]
    b = b[line]
    c = c[wall]
    d = d[wall]
    detours = [
        abs(start - via) + abs(via - end) - abs(start - end)
        for start, end, via in ((a, b, c), (a, b, d), (c, d, a), (c, d, b))
    ]
    return np.bincount(line, np.where(_separates(c, d, a, b), np.min(detours, axis=0), 0), len(lines)).astype(float)


def _separates(start: np.ndarray, end: np.ndarray, one: np.ndarray, other: np.ndarray) -> Bools:
    """Whether two points lie on opposite sides of the line through `start` and `end`. All are complex numbers."""
    turn = (end - start).conj()
    return (turn * (one - start)).imag * (turn * (other - start)).imag < -1e-6
