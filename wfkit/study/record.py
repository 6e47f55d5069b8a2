"""A layout in plain values: the one form in which results, a sweep's cases, pins and history store it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wfkit.model import InputError, Layout, Problem, Site
from wfkit.nested import Fields
from wfkit.solvers.instance import heads
from wfkit.study.farm import Farm
from wfkit.study.siting import yields


@dataclass(frozen=True)
class Record:
    """Enough to open a layout again, and, once its study has changed, to compare with it, draw it and start from it.

    Attributes:
        links: as ids: one from each turbine towards its substation, then the rings' open links.
        turbines: how many of them there are.
        verdict: what is claimed for it, from `verdict_of`.
        cables, export_cables: as in `Layout`, with every name given.
        paths: per link, its course in the plane `crs`. `bent` has the rows whose course is their own, not a route.
        moved: by id, where the study has a node that `siting` has moved, and where it went.
        cost: None if there is no layout. It, and the figures after it, are those at the prices of its time.
        cost_per_mwh: the cost of energy, where the turbines are free.
    """

    links: list
    turbines: int
    verdict: Fields = field(compare=False)
    cables: list[str]
    export_cables: Fields
    paths: list
    bent: list[int]
    crs: str | None
    moved: Fields
    cost: Any
    lower_bound: Any
    currency: str
    split: Fields
    length_m: float
    cost_per_mwh: float | None = None

    @classmethod
    def of(cls, layout: Layout, study: Farm | None = None) -> Self:
        """The record of a layout. With its `study`, it also notes which nodes have moved."""
        problem = layout.problem
        site = problem.site
        given = _places(study.site) if study else {}
        return cls(
            links=_links(layout),
            turbines=len(layout.parent),
            verdict=verdict_of(layout),
            **layout._laid_cables,
            paths=[path.tolist() for path in layout.paths] if problem.routes.has_geometry else [],
            bent=[row for row, course in enumerate(layout.courses) if course is not None],
            crs=site.crs,
            moved={node: [given[node], xy] for node, xy in _places(site).items() if given.get(node, xy) != xy},
            cost=finite_or_none(layout.total_cost),
            lower_bound=finite_or_none(layout.lower_bound),
            currency=problem.tariff.economics.currency,
            split=layout.cost_split if layout.exists else {},
            length_m=layout.length_m,
            cost_per_mwh=yields(study, layout).get("cost_per_mwh"),
        )

    def layout(self, problem: Problem) -> Layout:
        """The layout as it was, with all that is claimed for it, in the problem that it was made for."""
        ends = [list(map(problem.site.index, link)) for link in self.links]
        verdict = dict(self.verdict)
        layout = Layout(
            problem,
            np.array([parent for _, parent in ends[: self.turbines]]),
            ends[self.turbines :],  # type: ignore[arg-type]
            courses=tuple(path if row in self.bent else None for row, path in enumerate(self.paths)),
            cables=tuple(self.cables),
            export_cables=self.export_cables,
            _history=tuple(map(tuple, verdict.pop("history", ()))),
            **verdict,
        )
        cost = layout.total_cost
        # Rounding in the stored inputs must not leave the bound above the cost.
        bound = cost if self.lower_bound is None else min(self.lower_bound, cost)
        vars(layout).update(lower_bound=bound, _proof_of=(problem, cost))
        return layout

    def opened_in(self, study: Farm) -> Layout:
        """Its `layout` in the study that it was made for."""
        return self.layout(self.problem_in(study))

    def problem_in(self, study: Farm) -> Problem:
        """The study's problem. A free node stands where it went, unless its first guess is new."""
        xy = study.site.xy.copy()
        for index, (node, place) in enumerate(_places(study.site).items()):
            given, found = self.moved.get(node, (None, None))
            if given == place and is_free(study, index):
                xy[index] = found
        return study.problem_at(xy)

    def lacking_in(self, other: "Record") -> list[int]:
        """The rows of its links that join nodes which `other` does not join."""
        joined = set(map(frozenset, other.links))
        return [row for row, link in enumerate(self.links) if frozenset(link) not in joined]

    def carried_into(self, study: Farm) -> Layout | None:
        """`carried_to` a study that may have changed, with its free nodes where they went if that can still be."""
        with suppress(InputError):
            return self.carried_to(self.problem_in(study))
        return self.carried_to(study.problem)

    def carried_to(self, problem: Problem) -> Layout | None:
        """Its links, with their best cables, on a site that may have gained or lost nodes. None if it is another farm.

        A link to a lost turbine runs on to the next, and a turbine left without one joins the nearest that has one.
        """
        site = problem.site
        count = site.n_turbines
        place = {node: index for index, node in enumerate(site.ids)}
        onward = dict(self.links[: self.turbines])
        nodes = np.arange(site.n_nodes)
        parent = nodes.copy()  # A node without a link is its own parent.
        for turbine, node in enumerate(site.turbines):
            for _ in onward:
                node = onward.get(node, "")
                if node in place or not node:
                    break
            parent[turbine] = place.get(node, turbine)
        if 2 * sum(parent != nodes) < count:
            return None
        for turbine in np.flatnonzero(parent == nodes)[: -site.n_substations]:
            is_fed = parent[np.append(heads(parent[:count]), nodes[count:])] >= count
            parent[turbine] = np.where(is_fed, problem.routes.length_m[turbine], np.inf).argmin()

        opened = tuple((place[a], place[b]) for a, b in self.links[self.turbines :] if a in place and b in place)
        with suppress(InputError):
            layout = Layout(problem, parent[:count], opened)
            if self.bent and (problem.limits.allow_bends or problem._digs) and self.crs == site.crs:
                layout = layout._in(problem, courses=self._courses(layout))
            if layout.total_cost < math.inf:
                return layout
        return None

    def _courses(self, layout: Layout) -> list:
        """The same bends, between the nodes where they stand now."""
        places = _places(layout.site)
        bends = {}
        for row in self.bent:
            first, *between, last = self.paths[row]
            # From a node that has moved, the old course would leave the roads.
            if not layout.problem.routes.corridors or (first in places.values() and last in places.values()):
                bends[tuple(self.links[row])] = between
        return [[places[a], *bends[a, b], places[b]] if (a, b) in bends else None for a, b in _links(layout)]


def _links(layout: Layout) -> list:
    """Per link, the ids of its two nodes."""
    return np.take(layout.site.ids, layout.ends).tolist()


def _places(site: Site) -> Fields:
    """By id, each node's x and y."""
    return dict(zip(site.ids, site.xy.tolist(), strict=False))


def verdict_of(layout: Layout) -> Fields:
    """What is claimed for a layout, but for its bound."""
    names = ("status", "termination", "scope", "message", "elapsed_s")
    return {name: getattr(layout, name) for name in names} | {"history": layout._history}


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None


def is_free(study: Farm, node: int) -> bool:
    """Whether `siting` lets the node with that index move."""
    siting = study.settings.siting
    return (siting.turbines if node < study.site.n_turbines else siting.substations) == "free"
