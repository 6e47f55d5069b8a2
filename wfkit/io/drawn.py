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
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from wfkit.model import Site
from wfkit.model.base import Floats, Ints

TOLERANCE_M = 100.0
EXACT_M = 1.0  # Nearer than this, two things are taken to meet without a note.
PLATFORM_REACH = 5  # times the tolerance: a platform is large, and its mapped position is often rough
_LISTED = 20


class Line(NamedTuple):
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


# A link that was traced: the ids of its nodes, its course, and its lines, the one with most of it first.
Piece = tuple[str, str, Floats, list[Line]]


def reaches_m(site: Site, tolerance_m: float) -> Floats:
    """Per node, by how much the end of a line may miss it."""
    return tolerance_m * np.where(np.arange(len(site.ids)) < site.n_turbines, 1, PLATFORM_REACH)


@dataclass(eq=False)
class _Run:
    """Lines that continue one another. A station is a distance along them.

    Attributes:
        points: its vertices, in the site's plane.
        line_of: per segment, the line that it comes from.
        loose: the stations of the ends that no node is near.
        stops: by station, the node that is met there.
        tees: by the station of an end, the run that it lies on and the station there.
    """

    points: Floats
    line_of: Ints
    loose: list[float] = field(default_factory=list)
    stops: dict[float, int] = field(default_factory=dict)
    tees: dict[float, tuple["_Run", float]] = field(default_factory=dict)

    @cached_property
    def stations(self) -> Floats:
        """The station of each vertex, in metres."""
        return np.append(0.0, np.hypot(*np.diff(self.points, axis=0).T).cumsum())

    @cached_property
    def shape(self) -> shapely.LineString:
        return shapely.LineString(self.points)

    @property
    def joints(self) -> Ints:
        """The vertices at which one line continues another."""
        return np.flatnonzero(np.diff(self.line_of)) + 1

    def at(self, station: float) -> Floats:
        """The position at a station."""
        return np.array([np.interp(station, self.stations, axis) for axis in self.points.T])

    def loose_ends(self) -> list[float]:
        """The stations of the ends that are still joined to nothing."""
        return [end for end in self.loose if end not in self.stops and end not in self.tees]

    def between(self, start: float, end: float) -> Floats:
        """The vertices between two stations, without those at them."""
        return self.points[(self.stations > start + 1e-6) & (self.stations < end - 1e-6)]

    def lines(self, start: float, end: float) -> list[int]:
        """The lines that it was drawn with between two stations, the one with most of that stretch first."""
        share = Counter[int]()
        for line, length_m in zip(self.line_of.tolist(), np.diff(self.stations.clip(start, end)), strict=True):
            share[line] += length_m
        return [line for line, length_m in share.most_common() if length_m > 0]


class Tracing:
    """The links that `lines` stand for, beside the `known` ones.

    A line that merely passes a node is joined to it only if one of the two would otherwise reach no substation.

    Args:
        lines: all that are to be traced.
        site: whose nodes the links join.
        tolerance_m: by how much a line may miss a turbine or another line.
        known: links that need no tracing, as pairs of the nodes' rows.

    Attributes:
        pieces: the links that were traced.
        skipped_m: the drawn length that is part of no link.
    """

    def __init__(self, lines: list[Line], site: Site, tolerance_m: float, known: list[tuple[int, int]]) -> None:
        self._lines = lines
        self._site = site
        self._known = known
        self._tolerance_m = tolerance_m
        self._exact_m = min(tolerance_m, EXACT_M)
        self._nodes = cKDTree(site.xy)
        self._reach_m = reaches_m(site, tolerance_m)
        self._noted: dict[str, list[str]] = defaultdict(list)
        self.skipped_m = 0.0
        self._runs = list(self._chain(self._joints())) if lines else []
        for run in self._runs:
            self._meet_nodes(run)
        self._join_what_is_cut_off()
        self._resolve_tees()
        self.pieces = [piece for run in self._runs for piece in self._cut(run)]

    @property
    def notes(self) -> list[str]:
        """One for each kind of join and of skip."""
        notes = []
        for kind, items in self._noted.items():
            more = f"; and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
            notes.append(f"{kind}: {'; '.join(items[:_LISTED])}{more}.")
        return notes

    def _name(self, run: _Run, station: float) -> str:
        """Of the line that the run follows at that station."""
        return self._lines[run.line_of[np.searchsorted(run.stations[1:-1], station)]].name

    def _joints(self) -> dict[int, int]:
        """For each end that another line continues, that line's end. End 2k starts line k, and 2k + 1 ends it."""
        lines = self._lines
        ends = np.vstack([line.points[[0, -1]] for line in lines])
        outwards = ends - np.vstack([line.points[[1, -2]] for line in lines])
        outwards /= np.hypot(*outwards.T)[:, None]
        off_m, node = self._nodes.query(ends)
        near = off_m <= self._reach_m[node]
        tree = cKDTree(ends)
        crowded = near & (tree.query_ball_point(ends, self._exact_m, return_length=True) > 2)
        # An end on a node, or among several ends near one, finishes its cable. The others are free to be continued.
        free = (off_m > self._exact_m) & ~crowded
        at_platform = near & (node >= self._site.n_turbines)
        offers = []
        for one, other in tree.query_pairs(self._tolerance_m, output_type="ndarray").tolist():
            both = [one, other]
            gap_m = math.dist(*ends[both])
            alike = outwards[one] @ outwards[other]  # It is -1 where one line goes straight on from the other.
            side_by_side = at_platform[both].any() and alike > 0
            # A gap is closed only if it is shorter than the way to a node.
            bridged = off_m[both].max() > self._tolerance_m and gap_m < off_m[both].min()
            if free[both].all() and not side_by_side and (gap_m <= self._exact_m or bridged):
                offers.append((max(gap_m, self._exact_m), alike, one, other))
        # The smallest gaps are closed first, and of equal ones the straightest. No chain may close on itself.
        joints: dict[int, int] = {}
        chains = DisjointSet(range(len(lines)))
        for gap_m, _, one, other in sorted(offers):
            if one not in joints and other not in joints and chains.merge(one // 2, other // 2):
                joints |= {one: other, other: one}
                gap = f", across a gap of {gap_m:,.0f} m" if gap_m > self._exact_m else ""
                pair = f"{lines[one // 2].name} and {lines[other // 2].name}{gap}"
                self._noted["Joined lines that continue one another"].append(pair)
        return joints

    def _chain(self, joints: dict[int, int]) -> Iterator[_Run]:
        """The runs, each followed from an end that no line continues."""
        done: set[int] = set()
        for end in range(2 * len(self._lines)):
            if end in joints or end // 2 in done:
                continue
            parts = {}
            while end >= 0:
                line, is_backwards = divmod(end, 2)
                parts[line] = self._lines[line].points[:: -1 if is_backwards else 1]
                end = joints.get(end ^ 1, -1)  # From the line's other end, on to the line that continues it.
            done.update(parts)
            points = np.vstack(list(parts.values()))
            line_of = np.repeat(list(parts), list(map(len, parts.values())))
            moves = np.diff(points, axis=0).any(axis=1)
            points = points[np.append(True, moves)]
            line_of = line_of[1:][moves]
            off_m = self._nodes.query(points)[0]
            if math.dist(*points[[0, -1]]) <= self._exact_m and off_m[0] > self._tolerance_m and len(points) > 3:
                turn = int(off_m[:-1].argmin())  # A closed line may start anywhere, so let it start at a node.
                points = np.vstack([points[turn:-1], points[: turn + 1]])
                line_of = np.roll(line_of, -turn)
            yield _Run(points, line_of)

    def _meet_nodes(self, run: _Run) -> None:
        """At the vertices that lie on nodes, at ends near one, and where two of its lines meet on a platform."""
        off_m, nodes = self._nodes.query(run.points)
        ends = [0, len(nodes) - 1]
        on_platform = (off_m <= self._tolerance_m) & (nodes >= self._site.n_turbines)
        met = set(np.flatnonzero(off_m <= self._exact_m).tolist())
        met |= {joint for joint in run.joints if on_platform[joint]}
        met |= {end for end in ends if off_m[end] <= self._reach_m[nodes[end]]}
        run.loose = [run.stations[end] for end in ends if end not in met]
        # Several vertices may lie round one node. The nearest is the stop, unless the run leaves and comes back.
        taken: list[int] = []
        for vertex in sorted(met, key=lambda vertex: (off_m[vertex], vertex not in ends)):
            node = nodes[vertex]
            station = run.stations[vertex]
            apart_m = [abs(run.stations[other] - station) for other in taken if nodes[other] == node]
            if min(apart_m, default=math.inf) > 2 * max(off_m[vertex], self._exact_m):
                taken.append(vertex)
                run.stops[station] = node

    def _join_what_is_cut_off(self) -> None:
        """Take each offer that connects two groups of nodes and runs, the nearest first, as Kruskal's method does."""
        site = self._site
        first = len(site.ids)
        # The groups of what is connected hold the nodes, and from `first` on the runs. All substations are one group.
        groups = DisjointSet(range(first + len(self._runs)))
        for pair in (*pairwise(range(site.n_turbines, first)), *self._known):
            groups.merge(*pair)
        for place, run in enumerate(self._runs, start=first):
            for node in run.stops.values():
                groups.merge(place, node)

        for off_m, place, other, station in sorted(self._offers()):
            run = self._runs[place]
            if other < first:
                if station not in run.stops and groups.merge(first + place, other):
                    run.stops[station] = other
                    passing = f'{self._name(run, station)} to "{site.ids[other]}" ({off_m:,.1f} m)'
                    self._noted["Joined lines to nodes that they pass, since no other way leads there"].append(passing)
            elif station in run.loose_ends() and (groups.merge(first + place, other) or off_m <= self._exact_m):
                host = self._runs[other - first]
                run.tees[station] = host, host.shape.project(shapely.Point(run.at(station)))

    def _offers(self) -> Iterator[tuple[float, int, int, float]]:
        """The joins that are within reach: to nodes that a run passes, and to runs and platforms near a loose end.

        Yields:
            The distance in metres; the run's place; the node that it may meet, or the run, counted on from the nodes;
            and the run's station there.
        """
        site = self._site
        runs = self._runs
        tree = shapely.STRtree([run.shape for run in runs])
        nodes = shapely.points(site.xy)
        for node, place in tree.query(nodes, "dwithin", self._reach_m).T.tolist():
            run = runs[place]
            station = min(run.shape.project(nodes[node]), run.stations[-1])
            if (off_m := run.shape.distance(nodes[node])) <= self._tolerance_m:
                yield off_m, place, node, station
            for end in (*run.loose, *run.stations[run.joints]):
                if self._tolerance_m < (off_m := math.dist(run.at(end), site.xy[node])) <= self._reach_m[node]:
                    yield off_m, place, node, end
        for place, run in enumerate(runs):
            for end in run.loose:
                point = shapely.Point(run.at(end))
                for host in set(tree.query(point, "dwithin", self._tolerance_m)) - {place}:
                    yield runs[host].shape.distance(point), place, len(site.ids) + host, end

    def _resolve_tees(self) -> None:
        """A link ends at a node, so a spur goes to the outer one of the cable that it meets, which then carries it."""
        tees = [(run, end) for run in self._runs for end in run.tees]
        # A tee waits until the run that it meets has a stop, which another tee may give it.
        while waiting := [(run, end) for run, end in tees if end not in run.stops and run.tees[end][0].stops]:
            run, end = waiting[0]
            host, station = run.tees[end]
            stops = sorted(host.stops)
            around = bisect_left(stops, station)
            depth_m = self._depths_m()
            own = set(run.stops.values())
            beside = [host.stops[stop] for stop in stops[max(around - 1, 0) : around + 1]]
            node = max(beside, key=lambda node: (node not in own, depth_m[node]))
            run.stops[end] = node
            tee = f'{self._name(run, end)} on {self._name(host, station)}, at "{self._site.ids[node]}"'
            self._noted["Joined lines that end on another, with their load counted from its outer node"].append(tee)

    def _depths_m(self) -> Floats:
        """Per node, the length of the shortest way to a substation along the links so far."""
        size = len(self._site.ids)
        lengths = sparse.dok_array((size, size))
        for a, b in self._known:
            lengths[a, b] = math.dist(*self._site.xy[[a, b]])
        for run in self._runs:
            for (start, a), (end, b) in pairwise(sorted(run.stops.items())):
                lengths[a, b] = end - start
        return dijkstra(sparse.csr_matrix(lengths), False, range(self._site.n_turbines, size), min_only=True)

    def _cut(self, run: _Run) -> Iterator[Piece]:
        """The links between a run's stops. Its other stretches are noted as skipped."""
        ids = self._site.ids
        # The run's two ends count as stops at no node, which is -1.
        marks = [(0.0, -1), *sorted(run.stops.items()), (run.stations[-1], -1)]
        for (start, a), (end, b) in pairwise(marks):
            if end <= start:
                continue
            lines = [self._lines[line] for line in run.lines(start, end)]
            if a != b and 0 <= min(a, b) < self._site.n_turbines:
                course = np.vstack([self._tip(run, start, a), run.between(start, end), self._tip(run, end, b)])
                yield ids[a], ids[b], course, lines
                continue

            self.skipped_m += end - start
            met = max(a, b)
            free_end = start if a < 0 else end
            if min(a, b) >= 0:
                kind = "that return to their node" if a == b else "between substations"
                where = f'from "{ids[a]}" to "{ids[b]}"'
            elif met >= 0 and free_end not in run.loose:
                kind = "that end beside a node which their line has met"
                where = f'at "{ids[met]}"'
            else:
                off_m, nearest = self._nodes.query(run.at(free_end))
                kind = "that lead to no further node (a larger tolerance may join them)"
                beyond = f'beyond "{ids[met]}", ' if met >= 0 else ""
                where = f'{beyond}ending {off_m:,.0f} m from "{ids[nearest]}"'
            names = " and ".join(line.name for line in lines)
            self._noted[f"Skipped stretches {kind}"].append(f"{end - start:,.0f} m of {names}, {where}")

    def _tip(self, run: _Run, station: float, node: int) -> Floats:
        """Where a link's course ends: at the node if it all but touches it, and otherwise where it was drawn to."""
        point = run.at(station)
        site = self._site
        if (off_m := math.dist(point, site.xy[node])) <= self._exact_m:
            return site.xy[node]
        if station not in run.tees and station in run.stations[[0, -1]]:
            whose = "their turbines" if node < site.n_turbines else f'substation "{site.ids[node]}"'
            to = f' to "{site.ids[node]}"' if node < site.n_turbines else ""
            short = f"{self._name(run, station)}{to} ({off_m:,.0f} m)"
            self._noted[f"Joined lines that stop short of {whose}"].append(short)
        return point
