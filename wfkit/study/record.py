"""A layout in plain values: the one form in which results, a sweep's cases, pins and history store it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wfkit.model import InputError, Layout, Problem, Site
from wfkit.model.base import Floats, Ints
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

    links: list[list[str]]
    turbines: int
    verdict: dict[str, Any] = field(compare=False)
    cables: list[str] = field(default_factory=list)
    export_cables: dict[str, Any] = field(default_factory=dict)
    paths: list[Any] = field(default_factory=list)
    bent: list[int] = field(default_factory=list)
    crs: str | None = None
    moved: dict[str, list[list[float]]] = field(default_factory=dict)
    cost: Any = None
    lower_bound: Any = 0.0
    currency: str = ""
    split: dict[str, float] = field(default_factory=dict)
    length_m: float = 0.0
    cost_per_mwh: float | None = None

    @classmethod
    def of(cls, layout: Layout, study: Farm | None = None) -> Self:
        """The record of a layout. With its `study`, it also notes which nodes have moved."""
        site = layout.problem.site
        given = dict(zip(study.site.ids, study.site.xy.tolist(), strict=False)) if study else {}
        places = zip(site.ids, site.xy.tolist(), strict=False)
        has_paths = layout.problem.routes.has_geometry
        return cls(
            links=[[site.ids[start], site.ids[end]] for start, end in layout.ends.tolist()],
            turbines=len(layout.parent),
            verdict=verdict_of(layout),
            **layout._laid_cables,
            paths=[path.tolist() for path in layout.paths] if has_paths else [],
            bent=[row for row, course in enumerate(layout.courses) if course is not None],
            crs=site.crs,
            moved={node: [given[node], xy] for node, xy in places if given.get(node, xy) != xy},
            cost=finite_or_none(layout.total_cost),
            lower_bound=finite_or_none(layout.lower_bound),
            currency=layout.problem.tariff.economics.currency,
            split=layout.cost_split if layout.exists else {},
            length_m=layout.length_m,
            cost_per_mwh=yields(study, layout).get("cost_per_mwh"),
        )

    def layout(self, problem: Problem) -> Layout:
        """The layout as it was, with all that is claimed for it, in the problem that it was made for."""
        ends = np.array([[problem.site.index(node) for node in link] for link in self.links], dtype=np.int64)
        ends = ends.reshape(-1, 2)
        verdict = dict(self.verdict)
        history = tuple(map(tuple, verdict.pop("history", ())))
        layout = Layout(
            problem,
            ends[: self.turbines, 1],
            tuple(ends[self.turbines :]),
            courses=tuple(self.paths[row] if row in self.bent else None for row in range(len(ends))),
            cables=tuple(self.cables),
            export_cables=self.export_cables,
            _history=history,
            **verdict,
        )
        bound = math.inf if self.lower_bound is None else self.lower_bound
        # Rounding in the stored inputs must not leave the bound above the cost.
        vars(layout).update(lower_bound=min(bound, layout.total_cost), _proof_of=(problem, layout.total_cost))
        return layout

    def problem_in(self, study: Farm) -> Problem:
        """The study's problem. A free node stands where it went, unless its first guess is new."""
        xy = study.site.xy.copy()
        for index, node in enumerate(study.site.ids):
            given, found = self.moved.get(node, (None, None))
            if given is not None and is_free(study, index) and given == xy[index].tolist():
                xy[index] = found
        return study.problem if np.array_equal(xy, study.site.xy) else study.problem_at(xy)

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
        place = {node: index for index, node in enumerate(site.ids)}
        onward = dict(self.links[: self.turbines])  # type: ignore[arg-type]
        parent = np.full(site.n_turbines, -1)
        for turbine, node in enumerate(site.turbines):
            for _ in onward:
                node = onward.get(node, "")
                if node in place or not node:
                    break
            parent[turbine] = place.get(node, -1)
        if 2 * (parent >= 0).sum() < site.n_turbines:
            return None
        for turbine in np.flatnonzero(parent < 0).tolist():
            parent[turbine] = np.where(_is_fed(parent, site), problem.routes.length_m[turbine], np.inf).argmin()

        opened = tuple((place[a], place[b]) for a, b in self.links[self.turbines :] if a in place and b in place)
        try:
            layout = Layout(problem, parent, opened)
            if self.bent and (problem.limits.allow_bends or problem._digs) and self.crs == site.crs:
                layout = layout._in(problem, courses=self._courses(layout))
            return layout if math.isfinite(layout.total_cost) else None
        except InputError:
            return None

    def _courses(self, layout: Layout) -> tuple[list[Floats] | None, ...]:
        """The same bends, between the nodes where they stand now."""
        site = layout.problem.site
        rows = self.bent
        if layout.problem.routes.corridors:  # From a node that has moved, the old course would leave the roads.
            places = set(map(tuple, site.xy.tolist()))
            rows = [row for row in rows if {tuple(self.paths[row][0]), tuple(self.paths[row][-1])} <= places]
        bends = {tuple(self.links[row]): self.paths[row][1:-1] for row in rows}
        return tuple(
            [site.xy[a], *bends[link], site.xy[b]] if (link := (site.ids[a], site.ids[b])) in bends else None
            for a, b in layout.ends.tolist()
        )


def verdict_of(layout: Layout) -> dict[str, Any]:
    """What is claimed for a layout, but for its bound, as JSON holds it."""
    return {
        "status": layout.status,
        "termination": layout.termination and layout.termination.value,
        "scope": [given.value for given in layout.scope],
        "message": layout.message,
        "elapsed_s": layout.elapsed_s,
        "history": [list(row) for row in layout._history],
    }


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None


def is_free(study: Farm, node: int) -> bool:
    """Whether `siting` lets the node with that index move."""
    siting = study.settings.siting
    return (siting.turbines if node < study.site.n_turbines else siting.substations) == "free"


def _is_fed(parent: Ints, site: Site) -> np.ndarray:
    """Per node, whether it is a substation, or its links lead to one. A turbine without a link has the parent -1."""
    is_fed = np.arange(len(site.ids)) >= site.n_turbines
    while (joining := (parent >= 0) & is_fed[parent] & ~is_fed[: len(parent)]).any():
        is_fed[np.flatnonzero(joining)] = True
    return is_fed
