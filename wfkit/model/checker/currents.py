"""What each cable of a layout must carry, as the checker works it out."""

import math

import numpy as np

from wfkit.model.base import Floats
from wfkit.model.cable import Cable
from wfkit.model.checker.cables import carried_a, unfit
from wfkit.model.checker.geometry import lengths_m
from wfkit.model.checker.trenches import Trenching
from wfkit.model.export import ExportLink
from wfkit.model.priced import PricedNetwork
from wfkit.model.problem import Problem
from wfkit.model.tariff import Tariff

RELATIVE_TOLERANCE = 1e-9


class Network:
    """A layout's links and what they carry, counted in turbines of the tariff's rating.

    Attributes:
        count: of turbines. Link t leads from turbine t towards its substation, and the open links follow.
        degree: per node, the cables that meet there.
        routed: per link, whether it has a route.
        substation_of: by node, for those from which the links lead to one.
        output: per turbine.
        load, peak: per link, what it carries in normal running, and the most after any one fault.
        in_ring: per link, whether it is part of a loop.
        carried: per cable of the tariff, the most that it may carry.
        paths, trenching: per link its polyline, and their trenches. Empty and None where a trench has one price.
        derating: per link, the share of its ampacity that a cable keeps in its fullest trench.
    """

    def __init__(self, layout: PricedNetwork) -> None:
        self.problem = layout.problem
        self.site = self.problem.site
        self.limits = self.problem.limits
        self.count = self.site.n_turbines

        self.parent: list[int] = layout.parent.tolist()
        self.links = [*enumerate(self.parent), *((min(pair), max(pair)) for pair in layout.open_links)]
        self.ends = np.array(self.links)
        self.degree = np.bincount(self.ends.ravel(), minlength=len(self.site.ids))
        self.courses = layout.courses or (None,) * len(self.links)
        self.length_m, self.priced_m = lengths_m(self.problem, self.ends, self.courses)
        self.routed = np.isfinite(self.length_m) & np.isfinite(self.priced_m)

        self._dig()

        children: list[list[int]] = [[] for _ in self.site.ids]
        for turbine, parent in enumerate(self.parent):
            children[parent].append(turbine)
        outwards = list(range(self.count, len(children)))
        self.substation_of = {node: node for node in outwards}
        for node in outwards:
            outwards += children[node]
            self.substation_of.update(dict.fromkeys(children[node], self.substation_of[node]))
        self._inwards = outwards[self.site.n_substations :][::-1]

        self._loops = [
            self._loop(row)
            for row in range(self.count, len(self.links))
            if all(node in self.substation_of for node in self.links[row])
        ]
        self.in_ring = np.zeros(len(self.links), dtype=bool)
        for one, open_row, other in self._loops:
            self.in_ring[[*one, open_row, *other]] = True

        self.output = _outputs(self.problem)
        self.load = self._in_normal_running(self.output, np.zeros(len(self.links)))
        self.peak = self.most_through(self.output, np.zeros(len(self.links)))
        self.carried = _turbines_carried(self.problem.tariff)

    def _dig(self) -> None:
        routes = self.problem.routes
        self.paths: list[Floats] = []
        self.trenching = None
        self.derating = np.ones(len(self.links))
        if self.problem._digs and self.routed.all() and (self.ends[:, 0] != self.ends[:, 1]).all():
            links = zip(self.links, self.courses, strict=True)
            self.paths = [routes.path(*link) if course is None else course for link, course in links]
            self.trenching = Trenching(self.problem, self.paths)
        if self.trenching and self.problem.trenches:
            factors = self.problem.trenches.derating
            self.derating = np.array([factors[min(circuits, len(factors)) - 1] for circuits in self.trenching.circuits])

    def _loop(self, open_row: int) -> tuple[list[int], int, list[int]]:
        """The turbines on either side of an open link, from there to a substation or to where the two sides meet."""
        one, other = (self._way_home(node) for node in self.links[open_row])
        while one and other and one[-1] == other[-1]:
            del one[-1], other[-1]
        return one, open_row, other

    def _way_home(self, node: int) -> list[int]:
        turbines = []
        while node < self.count:
            turbines.append(node)
            node = self.parent[node]
        return turbines

    def _in_normal_running(self, at_turbines: np.ndarray, along_links: np.ndarray) -> np.ndarray:
        """Per link, the sum of all that enters beyond its inner end."""
        through = np.zeros(len(self.links), dtype=at_turbines.dtype)
        for turbine in self._inwards:
            through[turbine] += at_turbines[turbine] + along_links[turbine]
            if self.parent[turbine] < self.count:
                through[self.parent[turbine]] += through[turbine]
        return through

    def most_through(self, at_turbines: np.ndarray, along_links: np.ndarray) -> Floats:
        """Per link, the largest current in normal running or after any one fault. Currents may be phasors.

        The worst faults of a loop are those of its first and its last link, which send all out through the other end.
        """
        through = self._in_normal_running(at_turbines, along_links)
        most = abs(through)
        for one, open_row, other in self._loops:
            rows = [*one[::-1], open_row, *other]
            # What enters the loop at each turbine: its own current, and that of any spur there.
            inner, outer = (np.diff(through[way], prepend=0.0) - along_links[way] for way in (one, other))
            entering = np.append(inner[::-1], outer)
            out_by_last = (entering + along_links[rows[1:]]).cumsum()
            out_by_first = (entering + along_links[rows[:-1]])[::-1].cumsum()[::-1]
            most[rows[1:]] = np.maximum(most[rows[1:]], abs(out_by_last))
            most[rows[:-1]] = np.maximum(most[rows[:-1]], abs(out_by_first))
        return most.astype(float)

    def collected(self, substation: int) -> float:
        """The load that reaches a substation."""
        return float(self.load[: self.count][self.ends[: self.count, 1] == substation].sum())

    def name(self, row: int) -> str:
        """A link as messages name it."""
        start, end = self.links[row]
        return f'{"open " if row >= self.count else ""}link "{self.site.ids[start]}" to "{self.site.ids[end]}"'


def _outputs(problem: Problem) -> Floats:
    """Each turbine's rating over the tariff's. Where that makes no whole units, both are taken in whole kW."""
    site = problem.site
    turbine = problem.tariff.turbine
    if turbine is None:
        return np.ones(site.n_turbines)
    rated_mw = np.array([*(site.rated_mw.get(node, turbine.rated_mw) for node in site.turbines), turbine.rated_mw])
    units = rated_mw / turbine.rated_mw * problem.tariff.units_per_turbine
    counted = np.rint(units if np.allclose(units, np.rint(units), 1e-11, 0) else 1e3 * rated_mw)
    return counted[:-1] / counted[-1]


def _turbines_carried(tariff: Tariff) -> Floats:
    """Per cable. One that is unfit for the voltage or the fault current carries nothing."""
    fit = [not unfit(tariff, cable) for cable in tariff.cables]
    carried = [cable.capacity_turbines or carried_a(tariff, cable) / abs(rated_a(tariff)) for cable in tariff.cables]
    return np.array([min(turbines, 1e300) for turbines in carried]) * fit * (1 + RELATIVE_TOLERANCE)


def rated_a(tariff: Tariff, voltage_kv: float | None = None) -> complex:
    """The current of the tariff's turbine at full power, as a phasor: at that voltage, or else at the array's."""
    turbine = tariff.turbine
    assert turbine is not None  # `Problem` refuses electrical cables without a turbine or a voltage.
    voltage_kv = voltage_kv or turbine.voltage_kv
    assert voltage_kv is not None
    active_a = turbine.rated_mw * 1e6 / (math.sqrt(3) * voltage_kv * 1e3)
    return active_a * complex(1, math.sqrt(turbine.power_factor**-2 - 1))


def charging_a(tariff: Tariff, cable: Cable, voltage_kv: float | None) -> float:
    """Of a metre at that voltage. A cable of a price list has none."""
    if cable.ampacity_a is None or voltage_kv is None:
        return 0.0
    farad = cable.capacitance_nf_per_km * 1e-12
    return 2 * math.pi * tariff.economics.frequency_hz * farad * voltage_kv * 1e3 / math.sqrt(3)


def export_loading(tariff: Tariff, link: ExportLink, name: str, circuits: int, turbines: float) -> float:
    """The share of its capacity at which an export circuit runs. Half the charging current flows out of either end."""
    export = link.export
    if not export.cables:
        return 0.0
    cable = export.cable_named(name)
    if not cable.withstands(export.voltage_kv):
        return math.inf
    if cable.ampacity_a is None:
        return turbines / circuits / (cable.capacity_turbines or 1)
    load_a = turbines / circuits * rated_a(tariff, export.voltage_kv)
    return abs(load_a + 0.5j * link.length_m * charging_a(tariff, cable, export.voltage_kv)) / cable.ampacity_a
