"""From the lines on a map to links between a site's nodes, each with the course that was drawn.

People draw a whole string as one line, or one cable as several, and seldom end a line exactly on its turbine. So the
lines are traced in five steps:

1. Lines that continue one another are chained into *runs*.
2. A run *stops* at each node that it has a vertex on, or that it ends near.
3. Whatever then reaches no substation is joined to what lies nearest: a node to a run that passes it, or a run's loose
   end to another run, which makes a *tee*.
4. A tee becomes a stop, at the outer node of the cable that it meets.
5. Each run is cut at its stops, and each piece between two nodes is a link.

Every drawn metre ends up in one link or in `skipped_m`, and every join over more than a metre has a note.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from wfkit.io.account import listing
from wfkit.model import Site
from wfkit.model.base import Floats

TOLERANCE_M = 100.0
EXACT_M = 1.0  # Nearer than this, two things are taken to meet without a note.
PLATFORM_REACH = 5  # times the tolerance: a platform is large, and its mapped position is often rough
_LISTED = 20
_NO_NODE = -1

# For each end that another line continues, that line's end. End 2k starts line k, and 2k + 1 ends it.
_Joints = dict[int, int]


@dataclass(eq=False)
class Line:
    """A line on a map.

    Attributes:
        points: its vertices, in the site's plane.
        name: what the notes call it.
        load, cable: as its feature states them, or NaN and empty.
    """

    points: Floats
    name: str
    load: float
    cable: str


Lines = list[Line]


class Link(NamedTuple):
    """A link that a file gives.

    Attributes:
        start, end: the ids of its nodes.
        load, cable: as the file states them, or NaN and empty.
        course: its line in the site's plane, if it has one.
    """

    start: str
    end: str
    load: float
    cable: str
    course: Floats | None = None


def reaches_m(site: Site, tolerance_m: float) -> Floats:
    """Per node, by how much the end of a line may miss it."""
    return np.repeat([tolerance_m, PLATFORM_REACH * tolerance_m], [site.n_turbines, site.n_substations])


class _Run:
    """Lines that continue one another. A station is a distance along them, in metres.

    Attributes:
        points, stations: its vertices, in the site's plane and along it.
        lines: per segment, the `Line` that it comes from.
        joints: the vertices at which one line continues another.
        loose: the stations of the ends that no node is near.
        stops: by station, the node that is met there.
        tees: by the station of an end, the other run that it lies on.
    """

    def __init__(self, points: list, lines: np.ndarray) -> None:
        self.points = np.array(points)
        self.stations = np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        self.shape = shapely.LineString(points)
        self.lines = lines
        self.joints = np.flatnonzero(lines[1:] != lines[:-1]) + 1
        self.loose: list[float] = []
        self.stops: dict[float, int] = {}
        self.tees: dict[float, _Run] = {}

    def at(self, station: float) -> Floats:
        """The position at a station."""
        return np.array([np.interp(station, self.stations, axis) for axis in self.points.T])

    def name_at(self, station: float) -> str:
        """Of the line that it follows at a station."""
        return self.lines[bisect_left(self.stations[1:-1], station)].name

    def drawn_with(self, start: float, end: float) -> Lines:
        """Its lines between two stations, the one with most of that stretch first."""
        share = Counter[Line]()
        for line, length_m in zip(self.lines, np.diff(self.stations.clip(start, end)), strict=True):
            share[line] += length_m
        return [line for line, length_m in share.most_common() if length_m]


class Tracing:
    """The links that `lines` stand for, beside the `known` ones.

    A line that merely passes a node is joined to it only if one of the two would otherwise reach no substation.

    Args:
        lines: all that are to be traced.
        site: whose nodes the links join.
        tolerance_m: by how much a line may miss a turbine or another line.
        known: links that need no tracing.

    Attributes:
        links: the known ones, and then those that were traced.
        notes: one for each kind of join and of skip, and one for each link that is drawn with several cables.
        skipped_m: the drawn length that is part of no link.
    """

    skipped_m = 0.0

    def __init__(self, lines: Lines, site: Site, tolerance_m: float, known: list[Link]) -> None:
        self.links = list(known)
        self.notes: list[str] = []
        self._names = [f'"{node}"' for node in site.ids]
        self._xy = site.xy
        self._substations = range(site.n_turbines, site.n_nodes)
        self._nearest = cKDTree(site.xy).query
        self._known = [(site.index(link.start), site.index(link.end)) for link in known]
        self._tolerance_m = tolerance_m
        self._exact_m = min(tolerance_m, EXACT_M)
        self._reach_m = reaches_m(site, tolerance_m)
        self._noted: dict = defaultdict(list)  # By the kind of join or skip, each case of it.

        self._runs = list(self._chain(lines)) if lines else []
        for run in self._runs:
            self._meet_nodes(run)
        self._join_what_is_cut_off()
        self._resolve_tees()
        for run in self._runs:
            self._cut(run, site)
        for place, (kind, cases) in enumerate(self._noted.items()):
            more = f"; and {len(cases) - _LISTED:,} more" if len(cases) > _LISTED else ""
            self.notes.insert(place, f"{kind}: {'; '.join(cases[:_LISTED])}{more}.")  # before those on cables

    def _joints(self, lines: Lines) -> _Joints:
        """Which ends continue one another."""
        exact_m = self._exact_m
        ends = np.vstack([line.points[[0, -1]] for line in lines])
        outwards = ends - np.vstack([line.points[[1, -2]] for line in lines])
        outwards /= np.linalg.norm(outwards, axis=1, keepdims=True)
        off_m, node = self._nearest(ends)
        near = off_m <= self._reach_m[node]
        tree = cKDTree(ends)
        # An end on a node, or among several ends near one, finishes its cable. The others are free to be continued.
        finishes = (off_m <= exact_m) | (near & (tree.query_ball_point(ends, exact_m, return_length=True) > 2))
        at_platform = near & np.isin(node, self._substations)
        offers: list[tuple] = []  # The gap, how alike the two directions are, and the two ends.
        for pair in map(list, tree.query_pairs(self._tolerance_m)):
            gap_m = math.dist(*ends[pair])
            alike = np.dot(*outwards[pair])  # It is -1 where one line goes straight on from the other.
            side_by_side = any(at_platform[pair]) and alike > 0
            # A gap is closed only if it is shorter than the way to a node.
            bridged = max(off_m[pair]) > self._tolerance_m and gap_m < min(off_m[pair])
            if not any(finishes[pair]) and not side_by_side and (gap_m <= exact_m or bridged):
                offers.append((max(gap_m, exact_m), alike, *pair))
        # The smallest gaps are closed first, and of equal ones the straightest. No chain may close on itself.
        joints: _Joints = {}
        chains = DisjointSet(range(len(lines)))
        for gap_m, _, one, other in sorted(offers):
            if one not in joints and other not in joints and chains.merge(one // 2, other // 2):
                joints |= {one: other, other: one}
                gap = f", across a gap of {gap_m:,.0f} m" if gap_m > exact_m else ""
                self._noted["Joined lines that continue one another"].append(
                    f"{lines[one // 2].name} and {lines[other // 2].name}{gap}"
                )
        return joints

    def _chain(self, lines: Lines) -> Iterator[_Run]:
        """The runs, each followed from an end that no line continues."""
        joints = self._joints(lines)
        done = set()
        for end in range(2 * len(lines)):
            if end in joints or end in done:
                continue
            points: list = []
            line_to = []  # Per point, the line that leads to it.
            while end >= 0:
                line = lines[end // 2]
                for point in line.points[:: -1 if end % 2 else 1].tolist():
                    if point not in points[-1:]:
                        points.append(point)
                        line_to.append(line)
                done.add(end ^ 1)
                end = joints.get(end ^ 1, -1)  # From the line's other end, on to the line that continues it.
            off_m, _ = self._nearest(points)
            turn = 0
            if math.dist(points[0], points[-1]) <= self._exact_m and off_m[0] > self._tolerance_m and len(points) > 3:
                turn = off_m[:-1].argmin()  # A closed line may start anywhere, so let it start at a node.
                points = points[turn:-1] + points[: turn + 1]
            yield _Run(points, np.roll(np.array(line_to[1:]), -turn))

    def _meet_nodes(self, run: _Run) -> None:
        """At the vertices that lie on nodes, at ends near one, and where two of its lines meet on a platform."""
        offs_m, nodes = self._nearest(run.points)
        ends = (0, len(nodes) - 1)
        # Several vertices may lie round one node. The nearest is the stop, unless the run leaves and comes back.
        for vertex in sorted(range(len(nodes)), key=lambda vertex: (offs_m[vertex], vertex not in ends)):
            node = int(nodes[vertex])
            station = run.stations[vertex]
            reach_m = self._exact_m
            if vertex in ends:
                reach_m = self._reach_m[node]
            elif vertex in run.joints and node in self._substations:
                reach_m = self._tolerance_m
            if offs_m[vertex] <= reach_m:
                apart_m = 2 * max(offs_m[vertex], self._exact_m)
                if all(abs(stop - station) > apart_m for stop, met in run.stops.items() if met == node):
                    run.stops[station] = node
            elif vertex in ends:
                run.loose.append(station)

    def _join_what_is_cut_off(self) -> None:
        """Take each offer that connects two groups of nodes and runs, the nearest first, as Kruskal's method does."""
        groups = DisjointSet([*range(len(self._xy)), *self._runs])
        stops = [(run, node) for run in self._runs for node in run.stops.values()]
        for pair in (*pairwise(self._substations), *self._known, *stops):  # All substations are one group.
            groups.merge(*pair)

        for off_m, run, station, other in sorted(self._offers(), key=itemgetter(0)):
            if station in run.stops:
                continue
            if isinstance(other, _Run):
                if station not in run.tees and (groups.merge(run, other) or off_m <= self._exact_m):
                    run.tees[station] = other
            elif groups.merge(run, other):
                run.stops[station] = other
                self._noted["Joined lines to nodes that they pass, since no other way leads there"].append(
                    f"{run.name_at(station)} to {self._names[other]} ({off_m:,.1f} m)"
                )

    def _offers(self) -> Iterator[tuple[float, _Run, float, Any]]:
        """The joins that are within reach: to nodes that a run passes, and to runs and platforms near a loose end.

        Yields:
            The distance in metres, the run, its station, and the node or the other run that it may meet there.
        """
        tolerance_m = self._tolerance_m
        nodes = shapely.points(self._xy)
        node_tree = shapely.STRtree(nodes)
        run_tree = shapely.STRtree([run.shape for run in self._runs])
        for run in self._runs:
            for node in sorted(node_tree.query(run.shape, "dwithin", PLATFORM_REACH * tolerance_m).tolist()):
                if (off_m := run.shape.distance(nodes[node])) <= tolerance_m:
                    yield off_m, run, min(run.shape.project(nodes[node]), run.stations[-1]), node
                for end in sorted([*run.loose, *run.stations[run.joints]]):
                    if tolerance_m < (off_m := math.dist(run.at(end), self._xy[node])) <= self._reach_m[node]:
                        yield off_m, run, end, node
            for end in sorted(run.loose):
                point = shapely.Point(run.at(end))
                for place in sorted(run_tree.query(point, "dwithin", tolerance_m)):
                    if (host := self._runs[place]) is not run:
                        yield host.shape.distance(point), run, end, host

    def _resolve_tees(self) -> None:
        """A link ends at a node, so a spur goes to the outer one of the cable that it meets, which then carries it."""
        tees = [(run, end, host) for run in self._runs for end, host in run.tees.items()]
        # A tee waits until the run that it meets has a stop, which another tee may give it.
        while ready := [(run, end, host) for run, end, host in tees if end not in run.stops and host.stops]:
            run, end, host = ready[0]
            station = host.shape.project(shapely.Point(run.at(end)))
            stops = sorted(host.stops)
            around = bisect_left(stops, station)
            depth_m = self._depths_m()
            beside = [host.stops[stop] for stop in stops[max(around - 1, 0) : around + 1]]
            node = max(beside, key=lambda node: (node not in run.stops.values(), depth_m[node]))
            run.stops[end] = node
            self._noted["Joined lines that end on another, with their load counted from its outer node"].append(
                f"{run.name_at(end)} on {host.name_at(station)}, at {self._names[node]}"
            )

    def _depths_m(self) -> Floats:
        """Per node, the length of the shortest way to a substation along the links so far."""
        xy = self._xy
        lengths = sparse.lil_matrix((len(xy), len(xy)))
        for a, b in self._known:
            lengths[a, b] = math.dist(xy[a], xy[b])
        for run in self._runs:
            for (start, a), (end, b) in pairwise(sorted(run.stops.items())):
                lengths[a, b] = end - start
        return dijkstra(lengths, directed=False, indices=self._substations, min_only=True)

    def _cut(self, run: _Run, site: Site) -> None:
        """Add the links between a run's stops. Its other stretches are noted as skipped."""
        names = self._names
        stops = {0.0: _NO_NODE, run.stations[-1]: _NO_NODE} | run.stops
        for (start, a), (end, b) in pairwise(sorted(stops.items())):
            lines = run.drawn_with(start, end)
            if a != b and 0 <= min(a, b) < site.n_turbines:
                between = run.points[(run.stations > start + 1e-6) & (run.stations < end - 1e-6)]
                course = np.vstack([self._tip(run, start, a), between, self._tip(run, end, b)])
                cables = list(dict.fromkeys(line.cable for line in lines if line.cable))
                self.links.append(Link(site.ids[a], site.ids[b], lines[0].load, cables[0] if cables else "", course))
                if len(cables) > 1:
                    self.notes.append(
                        f"The link {names[a]} to {names[b]} is drawn with the cables {listing(cables)}. All of it is "
                        "taken as the first."
                    )
                continue

            self.skipped_m += end - start
            met = max(a, b)
            free_end = start if a == _NO_NODE else end
            if _NO_NODE not in (a, b):
                kind = "that return to their node" if a == b else "between substations"
                where = f"from {names[a]} to {names[b]}"
            elif met != _NO_NODE and free_end not in run.loose:
                kind = "that end beside a node which their line has met"
                where = f"at {names[met]}"
            else:
                off_m, nearest = self._nearest(run.at(free_end))
                kind = "that lead to no further node (a larger tolerance may join them)"
                beyond = "" if met == _NO_NODE else f"beyond {names[met]}, "
                where = f"{beyond}ending {off_m:,.0f} m from {names[nearest]}"
            self._noted[f"Skipped stretches {kind}"].append(
                f"{end - start:,.0f} m of {' and '.join(line.name for line in lines)}, {where}"
            )

    def _tip(self, run: _Run, station: float, node: int) -> Floats:
        """Where a link's course ends: at the node if it all but touches it, and otherwise where it was drawn to."""
        point = run.at(station)
        if (off_m := math.dist(point, self._xy[node])) <= self._exact_m:
            return self._xy[node]
        if station not in run.tees and station in (0, run.stations[-1]):
            whose = "their turbines"
            to = f" to {self._names[node]}"
            if node in self._substations:
                whose = f"substation {self._names[node]}"
                to = ""
            self._noted[f"Joined lines that stop short of {whose}"].append(
                f"{run.name_at(station)}{to} ({off_m:,.0f} m)"
            )
        return point
