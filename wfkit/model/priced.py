"""A cable network and its one price.

Every method's result is priced here, from its links alone: the links give the loads, the loads give the cables, and
the tariff prices each cable at its load. No solver reports a cost of its own. The checker works the cost out a second
time, with code of its own.

Arrays that run "per link" have the link that leaves each turbine first, in the site's order, and then the open links.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from wfkit.model.base import Bools, Floats, Ints, read_only
from wfkit.model.courses import Courses, as_courses, measured
from wfkit.model.errors import InputError, suggestion
from wfkit.model.export import Circuits, ExportLink, ExportRates
from wfkit.model.network import Pair, branches, heads_and_loads, peak_loads, ring_links
from wfkit.model.problem import Problem
from wfkit.model.routes import Routes
from wfkit.model.site import Site
from wfkit.model.sizing.choice import Links, best_cables
from wfkit.model.stretches import Digging, lone_trench_costs
from wfkit.model.tariff import COST_PARTS, PER_PRICED_M, PER_ROUTE_M, Tariff

EXPORT_COLUMNS = (
    "substation",
    "turbines",
    "cable",
    "circuits",
    "length_m",
    "lost_mwh_per_year",
    "losses_cost",
    "cost",
    "reactor_mvar",
)


class PricedNetwork:
    """Links with their courses and cables, and all that follows from them.

    This is the part of `Layout`, where the attributes are explained, that the checker judges.
    """

    problem: Problem
    parent: Ints
    open_links: tuple[Pair, ...]
    lower_bound: float
    courses: Courses
    cables: tuple[str | None, ...]
    export_cables: Mapping[str, Circuits]

    def _check_links(self) -> None:
        """Refuse attributes that make no network, and put the others in their usual form."""
        site = self.problem.site
        nodes = f"the {len(site.ids)} nodes"
        parent = _indices(self.parent, len(site.ids))
        opened = _indices(self.open_links, len(site.ids))
        if parent is None or parent.shape not in ((0,), (site.n_turbines,)):
            raise InputError(f"parent must give one of {nodes}, by index, for each of {site.n_turbines} turbines.")
        if opened is None or (opened.size and opened.shape[1:] != (2,)):
            raise InputError(f"open_links must give two of {nodes}, by index, for each open link.")
        object.__setattr__(self, "parent", parent)
        object.__setattr__(self, "open_links", tuple(map(tuple, opened.reshape(-1, 2).tolist())))
        object.__setattr__(self, "courses", as_courses(self.problem, self.ends, self.courses))
        object.__setattr__(self, "cables", self._checked_cables(self.cables))
        object.__setattr__(self, "export_cables", self._checked_circuits(self.export_cables))

    def _checked_cables(self, given: Iterable[str | None]) -> tuple[str | None, ...]:
        names = tuple(given)
        if set(names) <= {None}:
            return ()
        if len(names) != len(self.ends):
            raise InputError(f"There are {len(names)} cables for {len(self.ends)} links. Give one, or None, for each.")
        known = [cable.name for cable in self.problem.tariff.cables]
        for name in set(names) - {None, *known}:
            raise InputError(f'The tariff has no cable "{name}".{suggestion(str(name), known)}')
        return names

    def _checked_circuits(self, given: Mapping[str, Circuits]) -> dict[str, Circuits]:
        built = {node: Circuits(*circuits) for node, circuits in given.items()}
        for node, (_, circuits) in built.items():
            if node not in self.problem.site.substations or circuits < 1 or circuits % 1:
                raise InputError(f'export_cables gives "{node}" {circuits} circuits. Give a substation 1 or more.')
        return built

    @property
    def site(self) -> Site:
        """The turbines and substations of its problem."""
        return self.problem.site

    @property
    def tariff(self) -> Tariff:
        """The cables and prices of its problem."""
        return self.problem.tariff

    @property
    def exists(self) -> bool:
        """Whether it has links. A solve that found none returns a layout without."""
        return len(self.parent) > 0

    def require(self, purpose: str) -> None:
        """Refuse to go on with a layout that has no links.

        Args:
            purpose: what the caller is about to do. It completes the message "There is no layout to …".

        Raises:
            InputError: unless the layout `exists`.
        """
        if not self.exists:
            raise InputError(f"There is no layout to {purpose}.")

    @cached_property
    def ends(self) -> Ints:
        """The `from` and `to` of each link as node indices: one row per turbine, then the open links."""
        closed = np.column_stack([np.arange(len(self.parent)), self.parent])
        return np.vstack([closed, np.sort(np.array(self.open_links, dtype=np.int64).reshape(-1, 2))])

    @cached_property
    def _heads_and_loads(self) -> tuple[Ints, Ints]:
        return heads_and_loads(self.problem, self.parent, self.problem.units)

    @property
    def feeder_of(self) -> Ints:
        """Per turbine, the index of the head of its feeder: the last turbine on its way to the substation."""
        return self._heads_and_loads[0]

    @property
    def substation_of(self) -> Ints:
        """Per turbine, the node index of its substation."""
        return self.parent[self.feeder_of]

    @cached_property
    def loads(self) -> Ints:
        """Per link, the units that it carries in normal running."""
        return np.concatenate([self._heads_and_loads[1], np.zeros(len(self.open_links), dtype=np.int64)])

    @property
    def _peak_loads(self) -> Ints:
        """Per link, the most units that it carries, even after a fault in its ring."""
        return peak_loads(self.parent, self._heads_and_loads[1], self.open_links)

    @cached_property
    def cable_indices(self) -> Ints:
        """Per link, its cable's place in the tariff: the layout's own, or else the cheapest that keeps the rules."""
        place = {cable.name: index for index, cable in enumerate(self.problem.tariff.cables)}
        if self.cables and None not in self.cables:
            return np.array([place[str(name)] for name in self.cables])
        if not self.exists:
            return np.empty(0, dtype=np.int64)
        links = Links(self.ends, self.feeder_of, self.loads, self._peak_loads, *self._measured, self._derating)
        indices = best_cables(self.problem, links)
        for link, name in enumerate(self.cables):
            if name is not None:
                indices[link] = place[name]
        return indices

    @cached_property
    def _in_ring(self) -> Bools:
        return ring_links(self.parent, self.open_links)

    @property
    def _bays(self) -> Ints:
        """Per link, the switchgear bays that it takes up: 1 if it ends at a substation."""
        return (self.ends >= self.problem.site.n_turbines).sum(axis=1)

    @property
    def _branches(self) -> Ints:
        return branches(self.ends, self.loads, self.problem.site.n_turbines)

    @cached_property
    def _link_costs(self) -> Floats:
        """Per link, with its bay, its branch, and the connection of the turbine that it leaves."""
        tariff = self.problem.tariff
        costs = tariff.link_costs(self.cable_indices, self.loads, self._in_ring, self._lengths_m, self.priced_m)
        costs += sum(self.problem._link_prices(self.ends).values())
        costs[: len(self.parent)] += tariff.economics.turbine_connection_cost
        costs += sum(self._ground_costs.values())
        return costs + tariff.economics.feeder_cost * self._bays + tariff.economics.branch_cost * self._branches

    @cached_property
    def _digging(self) -> Digging:
        self.require("dig trenches for")
        return Digging(self.problem, self.paths, np.column_stack(self._measured))

    @property
    def _derating(self) -> Floats:
        """Per link, the share of its ampacity that its cable keeps. An overfull trench counts as a full one."""
        if self.problem.trenches is None:
            return np.ones(len(self.ends))
        return np.take(self.problem.trenches.derating, self._digging.shares.circuits - 1, mode="clip")

    @cached_property
    def _ground_costs(self) -> dict[str, Floats]:
        """Per link, what its `trench` costs beyond the tariff's price, which may be below 0, and its `crossings`."""
        problem = self.problem
        if not (problem._digs and np.isfinite(self.priced_m).all()):
            return {}
        trench, crossings = self._digging.costs_in(problem)
        trench += self._bend_gain - problem.tariff.economics.trench_per_m * self.priced_m
        return {"trench": trench, "crossings": crossings}

    @cached_property
    def _bend_gain(self) -> Floats | float:
        """Routes over priced ground are only near the cheapest. A bend pays back that gain, so the bound holds."""
        problem = self.problem
        if not (self.courses and problem.routes.heavy and problem.limits.allow_bends):
            return 0.0
        trench, crossings, _ = self._digging.shares
        least = np.minimum(self._cost_along(problem.routes), self._cost_along(problem.routes.heavy))
        gain = least - self._cable_costs(*self._measured) - trench - crossings
        return np.where([course is None for course in self.courses], 0, gain.clip(min=0))

    def _cable_costs(self, length_m: Floats, priced_m: Floats) -> Floats:
        """Per link, its cost at those lengths, but for the trench."""
        tariff = self.problem.tariff
        costs = tariff.link_costs(self.cable_indices, self.loads, self._in_ring, length_m, priced_m)
        return costs - tariff.economics.trench_per_m * priced_m

    def _cost_along(self, routes: Routes) -> Floats:
        """Per link, its cost along those routes, with a trench of its own."""
        priced_m = routes.priced_m[*self.ends.T]
        trench = lone_trench_costs(self.problem, [routes.path(*link) for link in self.ends], priced_m)
        return trench + self._cable_costs(routes.length_m[*self.ends.T], priced_m)

    @property
    def stretches(self) -> pd.DataFrame:
        """A table with a row for each stretch of trench, which has one ground and one set of circuits.

        The columns are `circuits, ground, trench_per_m, links, length_m, cost` and `geometry`. `ground` is `road`, a
        zone's name or `open ground`. `links` has the rows of `links` that lie in it. The `cost` is that of the trench
        without its crossings, and `geometry` is its line in the site's plane.
        """
        return self._digging.stretches()

    @property
    def crossings(self) -> pd.DataFrame:
        """A table with a row wherever a trench crosses a priced line: `name, circuits, links, cost, x, y`."""
        return self._digging.crossings()

    @property
    def bought_m(self) -> Floats:
        """Per link, the metres of cable to order: its route with slack and both end allowances."""
        return self.problem.tariff.bought_m(self._lengths_m)

    @property
    def paths(self) -> list[Floats]:
        """Per link, its course: rows of x and y in metres in the site's plane, from `from` to `to`."""
        routes = self.problem.routes
        return [
            routes.path(*link) if course is None else course for link, course in zip_longest(self.ends, self.courses)
        ]

    @cached_property
    def _measured(self) -> tuple[Floats, Floats]:
        return measured(self.problem, self.ends, self.courses)

    @property
    def priced_m(self) -> Floats:
        """Per link, the metres that its price per metre is paid on: its length, weighted where the ground is dear."""
        return self._measured[1]

    @property
    def _lengths_m(self) -> Floats:
        return self._measured[0]

    @property
    def _opening_cost(self) -> float:
        in_use = np.unique(self.ends) - self.problem.site.n_turbines
        return float(self.problem.opening_cost[in_use[in_use >= 0]].sum())

    @property
    def substation_loads(self) -> Ints:
        """Per substation, the units that it collects."""
        site = self.problem.site
        units = self.problem.units[: len(self.parent)]
        return np.bincount(self.substation_of - site.n_turbines, units, site.n_substations).astype(np.int64)

    @cached_property
    def _built_exports(self) -> dict[int, tuple[ExportLink, Circuits, ExportRates]]:
        """By node, for each substation that has a load: its export route, the circuits laid, and their rates."""
        problem = self.problem
        tariff = problem.tariff
        built = {}
        for place, (link, units) in enumerate(zip(problem.exports, self.substation_loads, strict=False)):
            if units:
                turbines = units / tariff.units_per_turbine
                own = self.export_cables.get(problem.site.substations[place])
                circuits = own or link.export.best_circuits(tariff, turbines, link.length_m, link.priced_m)
                built[problem.site.n_turbines + place] = (link, circuits, link.export.rates(tariff, turbines, circuits))
        return built

    @property
    def _laid_cables(self) -> dict[str, Any]:
        """`cables` and `export_cables` with every name given, so that they stay as they are in any other problem."""
        problem = self.problem
        return {
            "cables": [problem.tariff.cables[index].name for index in self.cable_indices],
            "export_cables": {problem.site.ids[node]: list(own) for node, (_, own, _) in self._built_exports.items()},
        }

    @property
    def _export_costs(self) -> list[float]:
        return [
            link.priced_m * rates.cost_per_m + link.length_m * rates.losses_per_m
            for link, _, rates in self._built_exports.values()
        ]

    @property
    def links(self) -> pd.DataFrame:
        """A table with a row per link: `from, to, load, cable, length_m, cost`.

        `to` is nearer the substation. `load` counts turbines, and is 0 on an open link. `cost` is the lifetime cost in
        the tariff's currency, with the link's bay and branch and its turbine's connection.

        Where ratings differ, `load` counts the tariff's units, and `turbines` and `rated_mw` say what that comes to.
        """
        tariff = self.problem.tariff
        ids = np.array(self.problem.site.ids)
        names = np.array([cable.name for cable in tariff.cables])
        columns = {
            "from": ids[self.ends[:, 0]],
            "to": ids[self.ends[:, 1]],
            "load": self.loads,
            "cable": names[self.cable_indices],
            "length_m": self._lengths_m,
            "cost": self._link_costs,
        }
        if (self.problem.units != 1).any():
            _, served = heads_and_loads(self.problem, self.parent, np.ones_like(self.problem.units))
            columns["turbines"] = np.pad(served, (0, len(self.open_links)))
            columns["rated_mw"] = self.loads * tariff.unit_mw
        return pd.DataFrame(columns)

    @property
    def substations(self) -> pd.DataFrame:
        """A table with a row per substation in use: its `id`, and the numbers of its `feeders` and `turbines`."""
        site = self.problem.site
        feeders = np.bincount(self.ends.ravel(), minlength=len(site.ids))[site.n_turbines :]
        turbines = np.bincount(self.substation_of, minlength=len(site.ids))[site.n_turbines :]
        table = pd.DataFrame({"id": site.substations, "feeders": feeders, "turbines": turbines})
        return table[feeders > 0].reset_index(drop=True)

    @property
    def exports(self) -> pd.DataFrame:
        """A table with a row for the export cable of each substation in use.

        The columns are `substation, turbines, cable, circuits, length_m, lost_mwh_per_year, losses_cost, cost` and
        `reactor_mvar`. The `cost` includes the `losses_cost`. `reactor_mvar` is the charging power that a reactor at
        each of the cable's two ends is taken to absorb.
        """
        rows = []
        for (node, (link, built, rates)), cost in zip(self._built_exports.items(), self._export_costs, strict=True):
            export = link.export
            reactor_mvar = 0.0
            if export.cables and export.voltage_kv:
                charging_a = export.charging_a(export.cable_named(built.cable), self.problem.tariff, link.length_m)
                # The three-phase power of the charging current, in Mvar, is shared between the two ends.
                reactor_mvar = float(3**0.5 * export.voltage_kv * built.circuits * charging_a / 2e3)
            turbines = int((self.substation_of == node).sum())
            lost_mwh = link.length_m * rates.lost_mwh_per_m_year
            losses_cost = link.length_m * rates.losses_per_m
            name = self.problem.site.ids[node]
            rows.append((name, turbines, *built, link.length_m, lost_mwh, losses_cost, cost, reactor_mvar))
        return pd.DataFrame(rows, columns=EXPORT_COLUMNS)

    @property
    def length_m(self) -> float:
        """The length of all links together, in metres along their courses. Export cables are not counted."""
        return float(self._lengths_m.sum())

    @cached_property
    def total_cost(self) -> float:
        """The lifetime cost of the links, their substations and the export cables; infinite if there is no layout."""
        if not self.exists:
            return np.inf
        return float(self._link_costs.sum()) + self._opening_cost + float(sum(self._export_costs))

    @property
    def cost_split(self) -> dict[str, float]:
        """`total_cost` by part: trench, cable, active and reactive losses, dearer ground, and substations.

        Each further price that is set has a part too: `slack`, `end_allowances`, `links`, `feeders`, `branches`,
        `turbine_connections` and `outages`. The first two are the price of that cable; its losses are with the others.
        So has any `export`, and each `LinkPrice` and `LoadPrice` under its name. With `ground` or `trenches`, the
        `trench` is priced as it is dug, and `crossings` has a part. The part `ground` is the terrain's `dear_ground`.
        """
        tariff = self.problem.tariff
        money = tariff.economics
        length_m = self._lengths_m
        per_m = tariff.parts_per_m(self.cable_indices, self.loads)
        rates = tariff.link_rates(self.cable_indices, self.loads, self._in_ring)

        # Trench and cable are priced along the route. The two kinds of losses arise in all the cable that is bought.
        parts = [*(length_m @ per_m)[:2], *(self.bought_m @ per_m)[2:]]
        split = dict(zip(COST_PARTS, parts, strict=True))
        split["ground"] = (self.priced_m - length_m) @ rates[:, PER_PRICED_M]
        split["substations"] = self._opening_cost
        for part, costs in self._ground_costs.items():
            split[part] = split.get(part, 0.0) + costs.sum()
        if self.problem.exports:
            split["export"] = sum(self._export_costs)
        price_and_amount = {
            "slack": (money.slack, split["cable"]),
            "end_allowances": (money.end_allowance_m, 2 * per_m[:, 1].sum()),
            "links": (money.link_cost, len(length_m)),
            "feeders": (money.feeder_cost, self._bays.sum()),
            "branches": (money.branch_cost, self._branches.sum()),
            "turbine_connections": (money.turbine_connection_cost, len(self.parent)),
            "outages": (tariff.failures.priced, length_m @ rates[:, PER_ROUTE_M]),
        }
        split |= {part: price * amount for part, (price, amount) in price_and_amount.items() if price}
        for name, own_per_m in tariff._own_parts_per_m(self.cable_indices, self.loads).items():
            split[name] = self.bought_m @ own_per_m
        for name, sums in self.problem._link_prices(self.ends).items():
            split[name] = sums.sum()
        return {part: float(cost) for part, cost in split.items()}

    @property
    def lost_mwh_per_year(self) -> float:
        """The MWh that the array cables turn into heat in a year. A cable of a price list loses none."""
        return float(self.bought_m @ self.problem.tariff.lost_mwh_per_m_year(self.cable_indices, self.loads))


def _indices(values: Any, nodes: int) -> Ints | None:
    """The values as a read-only array of node indices, or None unless all are whole numbers from 0 to below `nodes`."""
    try:
        array = np.asarray(list(values) if isinstance(values, Iterator | Set) else values)
    except ValueError:  # Rows of different lengths.
        return None
    if array.dtype.kind not in "iuf" or not ((array >= 0) & (array < nodes) & (array == np.floor(array))).all():
        return None
    return read_only(array, np.int64)
