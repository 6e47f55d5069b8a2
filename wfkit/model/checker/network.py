"""A layout's links and what they carry, as the checker works them out. Loads count turbines of the tariff's rating."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import permutations, zip_longest

import numpy as np
import shapely

from wfkit.model.base import Floats, Indices, Pair, Phasors
from wfkit.model.cable import Cable
from wfkit.model.checker.cables import turbines_carried
from wfkit.model.checker.geometry import Courses
from wfkit.model.checker.trenches import Trenching
from wfkit.model.priced import PricedNetwork
from wfkit.model.problem import Problem
from wfkit.model.routes import Routes


@dataclass(eq=False)
class Link:
    """One link. It prints as messages name it.

    Attributes:
        row: its place in the layout's arrays.
        start, end: its nodes, of which `end` is nearer the substation.
        course: its own polyline, or None where it takes its route.
        load, peak: what it carries in normal running, and the most after any one fault.
        in_ring: whether it is part of a loop.
        derating: the share of its ampacity that its cable keeps in the fullest trench that it passes.
        cable, carried: its cable, and the most that this may carry before that derating. Only a network that
            `is_whole` has them.
    """

    row: int
    start: int
    end: int
    name: str
    course: Floats | None
    length_m: float
    priced_m: float
    load: float = 0.0
    peak: float = 0.0
    in_ring: bool = False
    derating: float = 1.0
    cable: Cable = field(init=False)
    carried: float = 0.0

    @property
    def ends(self) -> Pair:
        """`start` and `end`."""
        return self.start, self.end

    @property
    def is_routed(self) -> bool:
        """Whether it has a route."""
        return math.isfinite(self.length_m) and math.isfinite(self.priced_m)

    def __str__(self) -> str:
        return self.name


class Network:
    """All that the rules ask about a layout.

    Args:
        layout: gives the links, their courses and their cables. None of its loads, lengths or costs is used.
        routes: if given, every link takes these, in place of its own course or route.

    Attributes:
        turbines, substations: their node indices.
        links: link t leads from turbine t towards its substation, and the open links follow.
        degree: per node, the cables that meet there.
        substation_of: by node, for those from which the links lead to one.
        carried: per cable of the tariff, the most that it may carry.
        is_whole: whether all turbines are connected and all links have a route. Only then can cables be judged.
        drawn, courses: the links that have a line on the map, and those lines.
        trenching: their trenches. None where a trench has one price, or some link has no line.
    """

    def __init__(self, layout: PricedNetwork, routes: Routes | None = None) -> None:
        self.layout = layout
        self.problem = problem = layout.problem
        self.site = site = problem.site
        self.limits = problem.limits
        self.tariff = problem.tariff
        self.routes = routes or problem.routes
        self.turbines = range(site.n_turbines)
        self.substations = range(site.n_turbines, site.n_nodes)

        pairs = [*enumerate(layout.parent.tolist()), *map(sorted, layout.open_links)]
        self.degree = np.bincount(np.ravel(pairs), minlength=site.n_nodes).tolist()
        self.links = []
        for row, ((start, end), course) in enumerate(zip_longest(pairs, () if routes else layout.courses)):
            self.links.append(self._new_link(row, start, end, course))
        self._follow_links()
        self._dig()

        loads, peaks = self.currents(1, np.zeros(len(self.links)))
        for link in self.links:
            link.load = loads[link.row]
            link.peak = peaks[link.row]

        self.carried = [turbines_carried(self.tariff, cable) for cable in self.tariff.cables]
        self.is_whole = len(self.substation_of) == site.n_nodes and all(link.is_routed for link in self.links)
        if self.is_whole:
            for link, index in zip(self.links, layout.cable_indices, strict=True):
                link.cable = self.tariff.cables[index]
                link.carried = self.carried[index]

    def _new_link(self, row: int, start: int, end: int, course: Floats | None) -> Link:
        """One with a course has its route's lengths, scaled by the ratio of course to route."""
        routes = self.routes
        ids = self.site.ids
        name = f'{"link" if row in self.turbines else "open link"} "{ids[start]}" to "{ids[end]}"'
        route_m = routes.length_m.item(start, end), routes.priced_m.item(start, end)
        link = Link(row, start, end, name, course, *route_m)
        if course is not None and link.is_routed:
            scaled_m = route_m * self._measure(link, course) * self._measure(link, routes.path(start, end)) ** -1
            link.length_m, link.priced_m = scaled_m.tolist()
            # Routes over terrain are only near the cheapest. A course that undercut its route would break the bound.
            if routes.surface and self.limits.allow_bends and not self.problem._digs:
                link.priced_m = max(link.priced_m, route_m[1])
        return link

    def _measure(self, link: Link, points: Floats) -> Floats:
        """The length and the priced length of a polyline between the link's nodes, at the map's scale."""
        if self.routes.surface:
            length_m, weighted_m = self.routes.surface.measure(points)
            return np.array([length_m, length_m if self.routes.weighted_m is None else weighted_m])
        z = self.site.z
        return np.full(
            2, math.hypot(shapely.LineString(points).length, 0 if z is None else z[link.end] - z[link.start])
        )

    def _follow_links(self) -> None:
        """Search outwards from the substations, and find the loop that each open link closes."""
        self._feeding: dict[int, list[Link]] = defaultdict(list)
        for link in self.links[: len(self.turbines)]:
            self._feeding[link.end].append(link)
        self.substation_of = {node: node for node in self.substations}
        self._outwards = [link for node in self.substations for link in self._feeding[node]]
        for link in self._outwards:
            self.substation_of[link.start] = self.substation_of[link.end]
            self._outwards += self._feeding[link.start]

        # Each loop as its open link's row, and the rows on either side from there to where the two sides meet.
        self._loops = []
        for link in self.links[len(self.turbines) :]:
            if link.start in self.substation_of and link.end in self.substation_of:
                one, other = map(self._way_home, link.ends)
                sides = [row for row in one if row not in other], [row for row in other if row not in one]
                self._loops.append((link.row, sides))
                for row in {link.row, *one} ^ {*other}:
                    self.links[row].in_ring = True

    def _way_home(self, node: int) -> Indices:
        rows = []
        while node in self.turbines:
            rows.append(node)
            node = self.links[node].end
        return rows

    def currents(self, of_a_turbine: complex, along_links: Floats | Phasors) -> tuple[list[float], list[float]]:
        """Add up currents, as phasors. Each link's is taken at its end nearer the substation.

        Args:
            of_a_turbine: what one of the tariff's rating feeds in.
            along_links: per link, what its own cable feeds in.

        Returns:
            Per link, its current in normal running; and the largest of that and those after any one fault.
        """
        through = np.zeros(len(self.links), dtype=complex)
        at_nodes = np.pad(_outputs(self.problem) * complex(of_a_turbine), (0, len(self.substations)))
        for link in reversed(self._outwards):
            through[link.row] = at_nodes[link.start] + along_links[link.row]
            at_nodes[link.end] += through[link.row]

        # The worst faults of a loop are those of its first and its last link, which send all out through the other.
        most = abs(through)
        for open_row, sides in self._loops:
            for near, far in permutations(sides):
                *turned, faulty = [open_row, *near]
                cut_off = through[faulty] - along_links[faulty]
                most[turned] = np.maximum(most[turned], abs(cut_off - through[turned] + along_links[turned]))
                most[far] = np.maximum(most[far], abs(cut_off + along_links[open_row] + through[far]))
        return abs(through).tolist(), most.tolist()

    def collected(self, substation: int) -> float:
        """The load that reaches a substation."""
        return sum(link.load for link in self._feeding[substation])

    def _dig(self) -> None:
        self.drawn = [link for link in self.links if link.is_routed and link.start != link.end]
        self.courses = self.trenching = None
        if self.drawn and self.routes.has_geometry:
            ends = np.array([link.ends for link in self.drawn])
            self.courses = Courses(self.routes, ends, [link.course for link in self.drawn])
            if self.problem._digs and self.drawn == self.links:
                self.trenching = Trenching(self.problem, self.courses.lines)
        if self.trenching and self.problem.trenches:
            for link, circuits in zip(self.links, self.trenching.circuits, strict=True):
                link.derating = self.problem.trenches.derating[:circuits][-1]  # An overfull trench counts as full.


def _outputs(problem: Problem) -> Floats:
    """Each turbine's rating over the tariff's. Where that makes no whole units, both are taken in whole kW."""
    site = problem.site
    tariff = problem.tariff
    if tariff.turbine is None:
        return np.ones(site.n_turbines)
    usual_mw = tariff.turbine.rated_mw
    rated_mw = np.array([*(site.rated_mw.get(node, usual_mw) for node in site.turbines), usual_mw])
    units = rated_mw / usual_mw * tariff.units_per_turbine
    counted = np.rint(units if np.allclose(units, units.round(), 1e-11, 0) else 1e3 * rated_mw)
    return counted[:-1] / counted[-1]
