"""What is kept of a layout once its study has changed: enough to compare with it, draw it and start from it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from wfkit.model import InputError, Layout, Problem
from wfkit.siting.substations.export import resized
from wfkit.study.siting import yields
from wfkit.study.study import Study


@dataclass(frozen=True)
class Design:
    """Plain values, so that it is stored as JSON.

    Attributes:
        links: as ids: one from each turbine towards its substation, then the rings' open links.
        paths: per link, its course in the plane `crs`. `bent` has the rows whose course is their own, not a route.
        moved: by id, where the study has a node that `siting` has moved, and where it went.
        cost_per_mwh: the cost of energy, where the turbines are free.
    """

    cost: float
    lower_bound: float
    currency: str
    split: dict[str, float]
    length_m: float
    turbines: int
    links: list[list[str]]
    paths: list[list[list[float]]]
    bent: list[int]
    crs: str | None
    moved: dict[str, list[list[float]]]
    cost_per_mwh: float | None = None

    @classmethod
    def of(cls, layout: Layout, study: Study | None = None) -> Self:
        site, bent = layout.problem.site, [row for row, course in enumerate(layout.courses) if course is not None]
        given = dict(zip(study.site.ids, study.site.xy.tolist(), strict=True)) if study else {}
        places = zip(site.ids, site.xy.tolist(), strict=True)
        return cls(
            layout.total_cost,
            layout.lower_bound,
            layout.problem.tariff.economics.currency,
            layout.cost_split,
            layout.length_m,
            site.n_turbines,
            [[site.ids[start], site.ids[end]] for start, end in layout.ends.tolist()],
            [path.tolist() for path in layout.paths],
            bent,
            site.crs,
            {node: [given[node], xy] for node, xy in places if given.get(node, xy) != xy},
            yields(study, layout).get("cost_per_mwh"),
        )

    def lacking_in(self, other: "Design") -> list[int]:
        """The rows of its links that join nodes which `other` does not join."""
        joined = set(map(frozenset, other.links))
        return [row for row, link in enumerate(self.links) if frozenset(link) not in joined]

    def carried_into(self, study: Study) -> Layout | None:
        """`carried_to` the study's problem. A free node stays where it went, unless its first guess is new."""
        site, xy = study.site, study.site.xy.copy()
        for index, node in enumerate(site.ids):
            given, found = self.moved.get(node, (None, None))
            if is_free(study, index) and given == xy[index].tolist():
                xy[index] = found
        with suppress(InputError):
            if not np.array_equal(xy, site.xy):
                return self.carried_to(study.problem_at(xy))
        return self.carried_to(study.problem)

    def carried_to(self, problem: Problem) -> Layout | None:
        """Its links on a site that may have gained or lost nodes, unchecked. None if it is another farm.

        A link to a lost turbine runs on to the next, and a turbine left without one joins the nearest that has one.
        """
        site, onward = problem.site, {link[0]: link[1] for link in self.links[: self.turbines]}
        count, place = site.n_turbines, {node: index for index, node in enumerate(site.ids)}
        parent = np.full(count, -1)
        for turbine, node in enumerate(site.turbines):
            for _ in onward:
                if (node := onward.get(node, "")) in place or not node:
                    break
            parent[turbine] = place.get(node, -1)
        if 2 * (parent >= 0).sum() < count:
            return None
        loose = np.flatnonzero(parent < 0).tolist()
        for turbine in loose:
            tops = np.arange(len(site.ids))
            for _ in range(count):
                above = np.append(parent, [-1] * site.n_substations)[tops]
                if (above < 0).all():
                    break
                tops = np.where(above < 0, tops, above)
            parent[turbine] = np.where(tops >= count, problem.routes.length_m[turbine], np.inf).argmin()
        opened = [(place[a], place[b]) for a, b in self.links[self.turbines :] if a in place and b in place]
        try:
            layout = Layout(problem, parent, tuple(opened))
            if self.bent and problem.limits.allow_bends and self.crs == site.crs:
                layout = replace(layout, courses=self._courses(layout))
            return resized(layout) if math.isfinite(layout.total_cost) else None
        except InputError:
            return None

    def _courses(self, layout: Layout) -> tuple[Any, ...]:
        """The same bends, between the nodes where they stand now."""
        site, bends = layout.problem.site, {tuple(self.links[row]): self.paths[row][1:-1] for row in self.bent}
        return tuple(
            [site.xy[a], *bends[link], site.xy[b]] if (link := (site.ids[a], site.ids[b])) in bends else None
            for a, b in layout.ends.tolist()
        )


def is_free(study: Study, node: int) -> bool:
    siting = study.settings.siting
    return (siting.turbines if node < study.site.n_turbines else siting.substations) == "free"
