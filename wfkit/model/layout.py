"""The result of every method: a priced network, and what is known of how good it is."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wfkit.migrations.pickles import upgraded_layout
from wfkit.model.base import Floats, Ints
from wfkit.model.checker.rules import Violation, check
from wfkit.model.courses import Courses, as_courses, measured, one_per_link, rows_of
from wfkit.model.errors import InputError
from wfkit.model.export import Circuits
from wfkit.model.gradient import cost_gradient
from wfkit.model.network import Pair, orient
from wfkit.model.priced import PricedNetwork
from wfkit.model.problem import Problem
from wfkit.model.site import Site
from wfkit.model.verdict import Scope, Status, Termination
from wfkit.nested import Fields

History = tuple[tuple[float, float, float], ...]  # seconds, cost and bound


class _CheckedStatus:
    """A status that is a claim until it is read. The checker then has the last word on a layout that has links."""

    def __set__(self, layout: "Layout", claim: Status) -> None:
        vars(layout)["status"] = claim

    def __get__(self, layout: "Layout | None", owner: type) -> Status:
        if layout is None:
            return "feasible"  # the field's default
        claim: Status = vars(layout)["status"]
        if not layout.exists:
            return claim
        if layout._violations:
            return "invalid"
        return "optimal" if claim == "optimal" and not layout.scope else "feasible"


@dataclass(frozen=True, eq=False)
class Layout(PricedNetwork):
    """The result of every method. It has one price, `total_cost`, and `wfkit.check` lists the rules that it breaks.

    Attributes:
        problem: the site, routes, prices and rules.
        parent: per turbine, the next node towards its substation in normal running. Empty if there is no layout.
        open_links: the normally open link of each ring, as node indices.
        status: with links, `optimal` (proven within the asked gap), `feasible` (it keeps every rule) or `invalid` (it
            breaks one). Without, `infeasible` (proven) or `no_solution`. A brought network that leaves a turbine
            out is `invalid` too, though it has no loads, and so its links are not held here.
        lower_bound: no layout that `check` passes costs less, within `scope`.
        message: the status and the end of the solve, in words for a person. Programs read the other attributes.
        elapsed_s: the time that the solver took.
        courses: per link in the order of `ends`, its own polyline in the site's plane, or None where it takes its
            route. Empty if all take their routes. A link is priced, drawn and checked along its course.
        cables: per link in the order of `ends`, the name of its own cable, or None for the cheapest that keeps the
            rules. Empty if all take that. `links` names the cables that are laid.
        export_cables: by substation, the name of its own export cable and the number of circuits. Any other
            substation gets the cheapest for its load.
        termination: why the solve ended; None if no solve made the layout.
        scope: what the bound takes as given, such as searched positions. Empty if it holds for all that is open.
    """

    problem: Problem
    parent: Ints = ()  # type: ignore[assignment]  # Any sequence is taken, and becomes an array.
    open_links: tuple[Pair, ...] = ()
    status: _CheckedStatus = _CheckedStatus()
    lower_bound: float = 0.0
    message: str = ""
    elapsed_s: float = 0.0
    courses: Courses = ()
    _: KW_ONLY
    cables: tuple[str | None, ...] = ()
    export_cables: Mapping[str, Circuits] = field(default_factory=dict)
    termination: Termination | None = None
    scope: tuple[Scope, ...] = ()
    _history: History = ()
    _proof_of: tuple[Problem, float] | None = None  # the problem and the cost of which the status and bound speak

    def __post_init__(self) -> None:
        self._check_links()
        own = vars(self)
        claim = own["status"]
        if claim not in get_args(Status):
            raise InputError(f'status is "{claim}"; it must be one of {", ".join(get_args(Status))}.')
        if claim in ("infeasible", "no_solution") and (self.exists or self.open_links):
            raise InputError(f"A layout whose status is {claim} has no links. Leave out the status or the links.")
        if claim in ("optimal", "feasible") and not self.exists:
            raise InputError(f"parent must give a node, by index, for each of {self.site.n_turbines} turbines.")

        own.update(termination=self.termination and Termination(self.termination), scope=tuple(map(Scope, self.scope)))

        # A copy with another problem keeps no part of the proof, and one with dearer links is not optimal.
        if self._proof_of is None:
            return
        problem, cost = self._proof_of
        if problem is not self.problem:
            own.update(lower_bound=0.0, message="", termination=None, scope=(), _history=(), _proof_of=None)
            own["status"] = "feasible" if self.exists else "no_solution"
        elif claim == "optimal" and self.total_cost > cost:
            own.update(status="feasible", message="")

    def __setstate__(self, state: Fields) -> None:
        vars(self).update(upgraded_layout(type(self), state))

    @classmethod
    def from_links(
        cls,
        problem: Problem,
        links: pd.DataFrame | Iterable[tuple[str, str]],
        courses: Iterable[ArrayLike | None] = (),
        *,
        cables: Iterable[str | None] = (),
    ) -> Self:
        """Price and judge a layout that is given by its links.

        Args:
            problem: the site, routes, prices and rules.
            links: pairs of ids in any order, or a table with the columns `from` and `to`. A ring is opened at the link
                whose `load` in the table is 0, or else where that costs least.
            courses: per link, a polyline of its own in metres, in either direction, or None for its route.
            cables: per link, the name of its cable. Without one, a link gets the cheapest that keeps the rules.

        Returns:
            The layout. Its status is `feasible`, or `invalid` if it breaks a rule.
        """
        opened: set[int] = set()
        if isinstance(links, pd.DataFrame):
            if "from" not in links or "to" not in links:
                raise InputError(f'The links need columns "from" and "to", but have {list(links)}.')
            if "load" in links:
                opened = set(np.flatnonzero(links["load"] == 0))
            links = zip(links["from"], links["to"], strict=True)
        pairs = [_pair(problem.site, f"link {number}", link) for number, link in enumerate(links, start=1)]
        courses = as_courses(problem, np.array(pairs), courses)
        cables = one_per_link(cables, len(pairs), "cables")
        plain = cls(problem, *orient(problem, pairs, opened, courses))
        rows = rows_of(plain.ends, pairs, opened, measured(problem, np.array(pairs), courses)[1])
        return plain._in(
            problem, courses=[courses[row] for row in rows if courses], cables=[cables[row] for row in rows if cables]
        )

    def _in(self, problem: Problem, **changes: Any) -> Self:
        """The same links, courses and cables in a problem of the same nodes, with no claim made for them."""
        own = {"courses": self.courses, "cables": self.cables, "export_cables": self.export_cables, **changes}
        return type(self)(problem, self.parent, self.open_links, **own)

    @cached_property
    def _as_built(self) -> Self:
        """A copy that holds only what no price changes, and its cables by name. It is there to be priced anew."""
        built = self._in(self.problem, **self._laid_cables)
        kept = "ends loads cable_indices _heads_and_loads _in_ring _measured"
        if self.problem._digs:
            kept += " _digging _bend_gain"
        vars(built).update({name: getattr(self, name) for name in kept.split()})
        return built

    @cached_property
    def _violations(self) -> list[Violation]:
        return check(self)

    def require(self, purpose: str) -> None:
        """Raise an `InputError` that gives the reason, if the layout has no links.

        Args:
            purpose: a verb that completes "There is no layout to …", such as `draw`.
        """
        if not self.exists:
            raise InputError(f"There is no layout to {purpose} ({self.status}). {self.message}".strip())

    @property
    def gap(self) -> float:
        """The share of `total_cost` that a better layout could save at most."""
        if not self.exists:
            return np.inf
        return max(0.0, 1 - self.lower_bound / self.total_cost) if self.total_cost else 0.0

    @property
    def history(self) -> pd.DataFrame:
        """`seconds, cost, bound` at each moment when the solve improved either. Empty if no solve made the layout."""
        return pd.DataFrame(self._history, columns=["seconds", "cost", "bound"], dtype=float)

    @property
    def cost_gradient(self) -> Floats:
        """Per node, the change in `total_cost` per metre that it moves in x and in y, with the links held."""
        return cost_gradient(self)

    def __repr__(self) -> str:
        if not self.exists:
            return f"Layout({self.status}: {self.message})"
        cost = f"{self.total_cost:,.0f} {self.tariff.economics.currency}"
        proof = f", gap {self.gap:.4%}" if self.lower_bound else ""
        return f"Layout({self.status}, {cost}{proof}, {self.length_m / 1e3:.2f} km in {len(self.ends)} links)"


def _pair(site: Site, where: str, link: Any) -> Pair:
    ends = tuple(link) if isinstance(link, Iterable) and not isinstance(link, str) else ()
    if len(ends) != 2:
        raise InputError(f"{where} is {link!r}; it must be a pair of ids.")
    return site.index(ends[0], where), site.index(ends[1], where)
