"""A cable network and its one price.

Every method's result is priced here, from its links alone: the links give the loads, the loads give the cables, and
the tariff prices each cable at its load. No solver reports a cost of its own. The checker works the cost out a second
time, with code of its own.

Arrays that run "per link" have the link that leaves each turbine first, in the site's order, and then the open links.
"""

from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from itertools import count, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from wfkit.model.base import Bools, Floats, Ints, read_only
from wfkit.model.courses import Courses, as_courses, measured, one_per_link
from wfkit.model.errors import InputError, suggestion
from wfkit.model.export import Circuits, ExportLink, ExportRates
from wfkit.model.network import Pair, heads_and_loads, ring_sides
from wfkit.model.problem import Problem
from wfkit.model.routes import Routes
from wfkit.model.site import Site
from wfkit.model.sizing.choice import Links, best_cables
from wfkit.model.stretches import Digging, lone_trench_costs
from wfkit.model.tariff import Tariff
from wfkit.nested import Fields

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
        site = self.site
        nodes = f"the {site.n_nodes} nodes"
        parent = _indices(self.parent, site.n_nodes)
        opened = _indices(self.open_links, site.n_nodes)
        if parent is None or parent.shape not in ((0,), (site.n_turbines,)):
            raise InputError(f"parent must give one of {nodes}, by index, for each of {site.n_turbines} turbines.")
        if opened is None or (opened.size and opened.shape[1:] != (2,)):
            raise InputError(f"open_links must give two of {nodes}, by index, for each open link.")
        vars(self).update(parent=parent, open_links=tuple(map(tuple, opened.reshape(-1, 2).tolist())))

        vars(self).update(
            courses=as_courses(self.problem, self.ends, self.courses),
            cables=one_per_link(self.cables, len(self.ends), "cables"),
            export_cables={node: Circuits(*built) for node, built in self.export_cables.items()},
        )
        for name in set(self.cables) - {None, *self.tariff._names}:
            raise InputError(f'The tariff has no cable "{name}".{suggestion(str(name), self.tariff._names)}')
        for node, (_, circuits) in self.export_cables.items():
            if node not in site.substations or circuits < 1 or circuits % 1:
                raise InputError(f'export_cables gives "{node}" {circuits} circuits. Give a substation 1 or more.')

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
        """Raise an `InputError` unless it `exists`. `Layout` does so, since it knows the reason."""
        raise NotImplementedError

    @cached_property
    def ends(self) -> Ints:
        """The `from` and `to` of each link as node indices: one row per turbine, then the open links."""
        closed = np.column_stack([np.arange(len(self.parent)), self.parent])
        return np.vstack([closed, *map(sorted, self.open_links)])

    @cached_property
    def _heads_and_loads(self) -> tuple[Ints, Ints]:
        return heads_and_loads(self.problem, self.parent, self.problem.units, len(self.open_links))

    @property
    def _served(self) -> Ints:
        """Per link, the turbines whose power it carries in normal running."""
        return heads_and_loads(self.problem, self.parent, np.ones_like(self.parent), len(self.open_links))[1]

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
        return self._heads_and_loads[1]

    @property
    def _peak_loads(self) -> Ints:
        """Per link, the most units that it carries, even after a fault in its ring."""
        loads = self.loads
        peak = loads.copy()
        for side, far_side in ring_sides(self.parent, self.open_links):  # A side's last link carries all of that side.
            takes_far_side = loads[side] + loads[far_side[-1]]
            runs_backwards = loads[side[-1]] - loads[side]
            peak[side] = np.max([peak[side], takes_far_side, runs_backwards], axis=0)
        return peak

    @cached_property
    def cable_indices(self) -> Ints:
        """Per link, its cable's place in the tariff: the layout's own, or else the cheapest that keeps the rules."""
        own = self.cables or [None] * len(self.ends)
        indices = np.array([-1 if name is None else self.tariff._names.index(name) for name in own], dtype=int)
        if self.exists and None in own:
            links = Links(self.ends, self.feeder_of, self.loads, self._peak_loads, self._derating, *self._measured)
            return np.where(indices < 0, best_cables(self.problem, links), indices)
        return indices

    @cached_property
    def _in_ring(self) -> Bools:
        """Per link, whether it is part of a ring, so that the turbines behind it can be fed the other way."""
        in_ring = np.zeros_like(self.loads, dtype=bool)
        for side, _ in ring_sides(self.parent, self.open_links):
            in_ring[side] = True
        return in_ring

    @property
    def _bays(self) -> Ints:
        """Per link, the switchgear bays that it takes up: 1 if it ends at a substation."""
        return (self.ends >= self.site.n_turbines).sum(axis=1)

    @property
    def _branches(self) -> Ints:
        """Per link, at how many of its ends it is a branch. At a turbine, all but the two most loaded cables are."""
        order = np.lexsort((-self.loads.repeat(2), self.ends.ravel()))  # All ends: by node, there the heaviest first.
        nodes = self.ends.take(order)
        is_branch = (nodes[2:] == nodes[:-2]) & (nodes[2:] < self.site.n_turbines)
        return np.bincount(order[2:][is_branch] // 2, minlength=len(self.ends))

    @cached_property
    def _link_costs(self) -> Floats:
        """Per link, with its bay, its branch, and the connection of the turbine that it leaves."""
        money = self.tariff.economics
        costs = self.tariff.link_costs(self.cable_indices, self.loads, self._in_ring, *self._measured)
        costs += sum(self.problem._link_prices(self.ends).values())
        costs[: len(self.parent)] += money.turbine_connection_cost
        costs += sum(self._ground_costs.values())
        return costs + money.feeder_cost * self._bays + money.branch_cost * self._branches

    @cached_property
    def _digging(self) -> Digging:
        self.require("dig trenches for")
        return Digging(self.problem, self.paths, self._measured)

    @property
    def _derating(self) -> Floats:
        """Per link, the share of its ampacity that its cable keeps. An overfull trench counts as a full one."""
        if self.problem.trenches is None:
            return np.ones(len(self.ends))
        return np.take(self.problem.trenches.derating, self._digging.circuits - 1, mode="clip")

    @cached_property
    def _ground_costs(self) -> dict[str, Floats]:
        """Per link, what its `trench` costs beyond the tariff's price, which may be below 0, and its `crossings`."""
        if not (self.problem._digs and np.isfinite(self.priced_m).all()):
            return {}
        trench, crossings = self._digging.costs_in(self.problem)
        trench += self._bend_gain - self.tariff.economics.trench_per_m * self.priced_m
        return {"trench": trench, "crossings": crossings}

    @cached_property
    def _bend_gain(self) -> Floats | float:
        """Routes over priced ground are only near the cheapest. A bend pays back that gain, so the bound holds."""
        problem = self.problem
        if not (self.courses and problem.routes.heavy and problem.limits.allow_bends):
            return 0.0
        least = np.minimum(self._cost_along(problem.routes), self._cost_along(problem.routes.heavy))
        gain = least - self._cable_costs(*self._measured) - sum(self._digging.costs_in(problem))
        return np.where([course is None for course in self.courses], 0, gain.clip(min=0))

    def _cable_costs(self, length_m: Floats, priced_m: Floats) -> Floats:
        """Per link, its cost at those lengths, but for the trench."""
        costs = self.tariff.link_costs(self.cable_indices, self.loads, self._in_ring, length_m, priced_m)
        return costs - self.tariff.economics.trench_per_m * priced_m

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
        return self.tariff.bought_m(self._lengths_m)

    @property
    def paths(self) -> list[Floats]:
        """Per link, its course: rows of x and y in metres in the site's plane, from `from` to `to`."""
        routes = self.problem.routes
        return [
            routes.path(*link) if course is None else course for link, course in zip_longest(self.ends, self.courses)
        ]

    @cached_property
    def _measured(self) -> Floats:
        return measured(self.problem, self.ends, self.courses)

    @property
    def priced_m(self) -> Floats:
        """Per link, the metres that its price per metre is paid on: its length, weighted where the ground is dear."""
        return self._measured[1]

    @property
    def _lengths_m(self) -> Floats:
        return self._measured[0]

    def _at_substations(self, nodes: Ints, weights: Ints | None = None) -> Ints:
        """Per substation, how often it is among these nodes, or the sum of their weights."""
        return np.bincount(nodes.ravel(), weights, self.site.n_nodes)[self.site.n_turbines :].astype(int)

    @property
    def _opening_cost(self) -> float:
        return float(self.problem.opening_cost.sum(where=self._at_substations(self.ends) > 0))

    @property
    def substation_loads(self) -> Ints:
        """Per substation, the units that it collects."""
        return self._at_substations(self.substation_of, self.problem.units[: len(self.parent)])

    @cached_property
    def _built_exports(self) -> dict[int, tuple[ExportLink, Circuits, ExportRates]]:
        """By node, for each substation that has a load: its export route, the circuits laid, and their rates."""
        site = self.site
        tariff = self.tariff
        built = {}
        for node, link, units in zip(count(site.n_turbines), self.problem.exports, self.substation_loads):
            if units:
                turbines = units / tariff.units_per_turbine
                own = link.export.cables and self.export_cables.get(site.ids[node])
                circuits = own or link.export.best_circuits(tariff, turbines, link.length_m, link.priced_m)
                built[node] = (link, circuits, link.export.rates(tariff, turbines, circuits))
        return built

    @property
    def _laid_cables(self) -> Fields:
        """`cables` and `export_cables` with every name given, so that they stay as they are in any other problem."""
        exports = {self.site.ids[node]: list(own) for node, (_, own, _) in self._built_exports.items()}
        return {"cables": [self.tariff._names[index] for index in self.cable_indices], "export_cables": exports}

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
        start, end = np.take(self.site.ids, self.ends.T)
        columns = {
            "from": start,
            "to": end,
            "load": self.loads,
            "cable": np.take(self.tariff._names, self.cable_indices),
            "length_m": self._lengths_m,
            "cost": self._link_costs,
        }
        if self.problem.units.max() > 1:
            columns.update(turbines=self._served, rated_mw=self.loads * self.tariff.unit_mw)
        return pd.DataFrame(columns)

    @property
    def substations(self) -> pd.DataFrame:
        """A table with a row per substation in use: its `id`, and the numbers of its `feeders` and `turbines`."""
        feeders = self._at_substations(self.ends)
        turbines = self._at_substations(self.substation_of)
        table = pd.DataFrame({"id": self.site.substations, "feeders": feeders, "turbines": turbines})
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
            turbines = np.count_nonzero(self.substation_of == node)
            length_m = link.length_m
            losses = (length_m * rates.lost_mwh_per_m_year, length_m * rates.losses_per_m)
            reactor_mvar = length_m * rates.charging_mvar_per_m / 2
            rows.append((self.site.ids[node], turbines, *built, length_m, *losses, cost, reactor_mvar))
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
        return float(self._link_costs.sum() + self._opening_cost + sum(self._export_costs))

    @property
    def cost_split(self) -> dict[str, float]:
        """`total_cost` by part: trench, cable, active and reactive losses, dearer ground, and substations.

        Each further price that is set has a part too: `slack`, `end_allowances`, `links`, `feeders`, `branches`,
        `turbine_connections` and `outages`. The first two are the price of that cable; its losses are with the others.
        So has any `export`, and each `LinkPrice` and `LoadPrice` under its name. With `ground` or `trenches`, the
        `trench` is priced as it is dug, and `crossings` has a part. The part `ground` is the terrain's `dear_ground`.
        """
        tariff = self.tariff
        money = tariff.economics
        length_m, priced_m = self._measured
        laid = self.cable_indices, self.loads
        trench, cable, active, reactive = tariff.parts_per_m(*laid).T
        per_priced_m, per_route_m, _ = tariff.link_rates(*laid, self._in_ring).T

        # Trench and cable are priced along the route. The two kinds of losses arise in all the cable that is bought.
        split = {
            "trench": length_m @ trench,
            "cable": length_m @ cable,
            "active_losses": self.bought_m @ active,
            "reactive_losses": self.bought_m @ reactive,
            "ground": (priced_m - length_m) @ per_priced_m,
            "substations": self._opening_cost,
        }
        for part, costs in self._ground_costs.items():
            split[part] = split.get(part, 0.0) + costs.sum()
        if self.problem.exports:
            split["export"] = sum(self._export_costs)
        price_and_amounts = {
            "slack": (money.slack, length_m * cable),
            "end_allowances": (money.end_allowance_m, 2 * cable),
            "links": (money.link_cost, len(length_m)),
            "feeders": (money.feeder_cost, self._bays),
            "branches": (money.branch_cost, self._branches),
            "turbine_connections": (money.turbine_connection_cost, len(self.parent)),
            "outages": (tariff.failures.priced, length_m * per_route_m),
        }
        split |= {part: price * amounts for part, (price, amounts) in price_and_amounts.items() if price}
        split |= {name: self.bought_m @ per_m for name, per_m in tariff._own_parts_per_m(*laid).items()}
        split |= self.problem._link_prices(self.ends)
        return {part: float(np.sum(costs)) for part, costs in split.items()}

    @property
    def lost_mwh_per_year(self) -> float:
        """The MWh that the array cables turn into heat in a year. A cable of a price list loses none."""
        return float(self.bought_m @ self.tariff.lost_mwh_per_m_year(self.cable_indices, self.loads))


def _indices(values: Any, nodes: int) -> Ints | None:
    """The values as a read-only array of node indices, or None unless all are whole numbers from 0 to below `nodes`."""
    try:
        array = np.asarray(list(values) if isinstance(values, Iterator | Set) else values)
    except ValueError:  # Rows of different lengths.
        return None
    is_index = array.dtype.kind in "iuf" and (array == np.floor(array).clip(0, nodes - 1)).all()
    return read_only(array, np.int64) if is_index else None
