"""A few feeders of a layout as a problem of their own, in which each link is priced with the bends that it causes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wfkit.model import Layout, Problem, Routes
from wfkit.model.base import Bools, Floats, Ints
from wfkit.routing.bending import legs
from wfkit.solvers.bends.laying import Layer, conflicts

MOST_EXCESS = 0.25  # of a feeder's route: a longer detour is not looked for, but priced as this
GUESS_FACTOR = 2.0  # a way round one end of a cable often meets the next


def groups(ends: Ints, count: int) -> Ints:
    """Per turbine, a number that it shares with all that links between turbines join it to."""
    inner = ends[ends.max(axis=1) < count]
    return connected_components(coo_array((np.ones(len(inner)), tuple(inner.T)), (count, count)), directed=False)[1]


def blame(layer: Layer, layout: Layout) -> tuple[Ints, Floats]:
    """The bends' costs, as rows of a bent link and of one that it would cross, or itself; and per pair its share.

    A share is in priced metres of the bent link.
    """
    routes = [layer.route(*link) for link in layout.ends.tolist()]
    added_m = np.maximum(layout.priced_m - layout.problem.routes.priced_m[tuple(layout.ends.T)], 0)
    pairs = conflicts(routes, layout.ends, layout.problem)[0]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    pairs = pairs[added_m[pairs[:, 0]] > 0]
    alone = np.setdiff1d(np.flatnonzero(added_m), pairs[:, 0])
    pairs = np.vstack([pairs, np.column_stack([alone, alone])])
    return pairs, added_m[pairs[:, 0]] / np.bincount(pairs[:, 0])[pairs[:, 0]]


class Region:
    """The `inside` turbines, which are whole feeders of `layout`, with what the others leave of each limit."""

    def __init__(self, free: Problem, layer: Layer, layout: Layout, inside: Bools) -> None:
        self._free, self._layer, self._layout = free, layer, layout
        count = len(inside)
        stations = np.arange(count, len(free.site.ids)) if inside.all() else np.unique(layout.substation_of)
        self._turbines = np.flatnonzero(inside)
        self.nodes = np.concatenate([self._turbines, stations])
        self.place = np.full(len(free.site.ids), -1)
        self.place[self.nodes] = np.arange(len(self.nodes))
        self._own = inside[layout.ends.min(axis=1)]
        self.extra_m = np.zeros((len(self.nodes),) * 2)  # by pair of places, the lower first
        self._bare = self._restricted(inside)

    def _restricted(self, inside: Bools) -> Problem:
        free, nodes, layout = self._free, self.nodes, self._layout
        site, limits, routes, count = free.site, free.limits, free.routes, len(inside)
        others = layout.ends[~self._own]
        cables = np.bincount(others.ravel(), minlength=len(site.ids))[count:]
        served = np.bincount(layout.substation_of[~inside], minlength=len(site.ids))[count:]
        ids = [site.ids[node] for node in nodes]
        kept, opening = set(ids), zip(site.substations, (free.least_opening_cost * (cables == 0)).tolist(), strict=True)

        most_turbines = free.max_turbines
        if free.ties_exports and len(others):  # The region does not price them, so their loads must stay.
            most_turbines = np.bincount(layout.substation_of, minlength=len(site.ids))[count:].astype(float)

        def left(most: Floats, taken: Ints) -> dict[str, int]:
            rows = zip(site.substations, most - taken, strict=True)
            return {name: max(int(room), 0) for name, room in rows if name in kept and room < np.inf}

        part = replace(
            site,
            turbines=tuple(ids[: len(self._turbines)]),
            substations=tuple(ids[len(self._turbines) :]),
            xy=routes.xy[nodes],
            lonlat=None,
            z=None,
            rated_mw={name: rated_mw for name, rated_mw in site.rated_mw.items() if name in kept},
            opening_cost={name: cost for name, cost in opening if name in kept},
            max_turbines=left(most_turbines, served),
            max_feeders=left(free.max_feeders, cables),
        )
        changes: dict[str, Any] = {
            key: tuple(link for link in getattr(limits, key) if kept.issuperset(link))
            for key in ("fixed_links", "forbidden_links")
        }
        walkways = []
        for way in limits.walkways:
            beyond = np.isin(others, [site.index(name) for name in way.turbines])
            room = max(way.max_cables - int((beyond[:, 0] != beyond[:, 1]).sum()), 0)
            if turbines := tuple(name for name in way.turbines if name in kept):
                walkways.append(way.replace(turbines=turbines, max_cables=room))
        if limits.max_total_feeders:
            changes["max_total_feeders"] = max(limits.max_total_feeders - int(cables.sum()), 1)
        tariff = free.tariff
        if limits.max_cable_types and len(others):
            tariff = replace(tariff, cables=tuple(tariff.cables[index] for index in np.unique(layout.cable_indices)))
        pairs = np.ix_(nodes, nodes)
        ways = Routes(routes.length_m[pairs], part.xy, weighted_m=routes.priced_m[pairs])
        return Problem(part, ways, tariff, limits.replace(walkways=tuple(walkways), **changes))

    def price_bends(self) -> None:
        """Charge each link for getting past the other feeders: exactly to a substation, and else by a guess."""
        layout, layer, count = self._layout, self._layer, len(self._turbines)
        if layer.problem.limits.allow_crossings or self._own.all():
            return
        paths, is_inner = layout.paths, layout.ends.max(axis=1) < len(layout.parent)
        walls = legs(paths[row] for row in np.flatnonzero(~self._own & is_inner))
        bare_m = self._bare.routes.priced_m
        for place, turbine in enumerate(self._turbines.tolist()):
            to_stations_m = bare_m[place, count:]
            for hub in count + np.flatnonzero((to_stations_m <= 2 * to_stations_m.min()) & np.isfinite(to_stations_m)):
                station, most_m = int(self.nodes[hub]), MOST_EXCESS * bare_m[place, hub]
                added_m = layer.bender.find_course(turbine, station, layer.route(turbine, station), walls, most_m)[1]
                known_m = bare_m[place, hub] - layer.problem.routes.priced_m[turbine, station]
                self.extra_m[place, hub] = max(min(added_m, most_m) - known_m, 0)
        pairs = np.triu_indices(count, 1)
        lines = np.hstack([self._bare.site.xy[end] for end in pairs])
        others = legs(paths[row] for row in np.flatnonzero(~self._own))
        self.extra_m[pairs] = GUESS_FACTOR * _ways_round(lines, others)

    def charge(self, layout: Layout, rng: np.random.Generator, share: float) -> None:
        """Add a `share` of what the bends of `layout` cost to the region's links that cause them."""
        pairs, shares_m = blame(self._layer, layout)
        price = np.maximum(layout.problem.tariff.price_per_m(layout.loads), 1e-9)
        ends = np.sort(self.place[layout.ends])
        is_own, is_feeder = ends[:, 0] >= 0, ends[:, 1] >= len(self._turbines)
        charged_m, on_bent = np.zeros(len(ends)), rng.random(len(ends)) < 0.5
        for (bent, crossed), added_m in zip(pairs.tolist(), shares_m.tolist(), strict=True):
            if is_own[crossed] or (is_own[bent] and not is_feeder[bent]):
                row = bent if is_own[bent] and (on_bent[bent] or not is_own[crossed]) else crossed
                charged_m[row] += added_m * price[bent] / price[row]
        pairs_charged = tuple(ends[is_own].T)
        self.extra_m[pairs_charged] += share * charged_m[is_own]

    def problem(self, allow_crossings: bool, clearance_m: float) -> Problem:
        """Its links are judged along straight lines."""
        bare = self._bare
        routes = replace(bare.routes, weighted_m=bare.routes.priced_m + self.extra_m + self.extra_m.T)
        limits = bare.limits.replace(allow_crossings=allow_crossings, clearance_m=clearance_m)
        return replace(bare, routes=routes, limits=limits)

    def part_of_layout(self, problem: Problem) -> Layout:
        layout = self._layout
        opened = [link for link in self.place[np.array(layout.open_links, dtype=np.int64)].tolist() if min(link) >= 0]
        return Layout(problem, self.place[layout.parent[self._turbines]], tuple((a, b) for a, b in opened))

    def whole(self, part: Layout) -> Ints:
        """The ends of the farm's links, with these in the region."""
        return np.vstack([self._layout.ends[~self._own], self.nodes[part.ends]])


def _ways_round(lines: Floats, walls: Floats) -> Floats:
    """Per line, summed over the walls that it crosses: the least that either must grow to pass an end of the other."""
    low, high = lines.reshape(-1, 2).min(axis=0, initial=np.inf), lines.reshape(-1, 2).max(axis=0, initial=-np.inf)
    walls = walls[
        ((np.maximum(walls[:, :2], walls[:, 2:]) >= low) & (np.minimum(walls[:, :2], walls[:, 2:]) <= high)).all(1)
    ]
    (a, b), (c, d) = (np.ascontiguousarray(each).view(complex).T for each in (lines, walls))

    def side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> Floats:
        return ((end - start).conj() * (point - start)).imag

    line, wall = np.nonzero(side(a[:, None], b[:, None], c) * side(a[:, None], b[:, None], d) < -1e-6)
    a, b, c, d = a[line], b[line], c[wall], d[wall]
    ways = [abs(p - v) + abs(v - q) - abs(p - q) for p, q, v in ((a, b, c), (a, b, d), (c, d, a), (c, d, b))]
    return np.bincount(line, np.min(ways, axis=0) * (side(c, d, a) * side(c, d, b) < -1e-6), len(lines)).astype(float)
