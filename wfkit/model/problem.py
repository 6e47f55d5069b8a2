"""Everything that a solver needs, checked once so that no solver has to.

Loads are whole numbers, since the proofs count them. Their *unit* is the largest power that divides every turbine's
rating, which is one turbine where all are alike. Nodes are numbered with the turbines first and the substations last.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model.base import Bools, Floats, Ids, Ints, Pair
from wfkit.model.errors import InputError
from wfkit.model.export import ExportLink
from wfkit.model.extras import Extra, LinkPrice, LoadPrice, as_extras
from wfkit.model.ground import Ground, Trenches
from wfkit.model.limits import Limits
from wfkit.model.routes import Routes
from wfkit.model.site import SAME_POSITION_M, Site, numbered
from wfkit.model.tariff import BUILT_IN_PARTS, MAX_UNITS_PER_LINK, Tariff

Kind = TypeVar("Kind", bound=Extra)


@dataclass(frozen=True, eq=False)
class Problem:
    """Join every turbine to a substation. A link costs its route's length times the tariff's price at its load.

    Where the routes have no positions, the crossing and clearance rules have no meaning and do not apply.

    Attributes:
        site: the turbines and the substations.
        routes: the way that a link between any two nodes would take, and its length in metres.
        tariff: what a link costs at each load. The problem keeps a copy that counts loads in this site's unit.
        limits: the rules that a layout must keep.
        exports: each substation's export cable, in the site's order; or empty.
        extras: your own rules and prices: any number of `FeederRule`, `LinkPrice` and `LoadPrice`.
        ground: zones, roads and crossings that set the price of the trench. `wfkit.routing.over_ground` finds the
            routes that suit them.
        trenches: how circuits share a trench. It is None where each link digs its own.

    Raises:
        InputError: if the parts do not fit together, as when no cable can carry a turbine.
    """

    site: Site
    routes: Routes
    tariff: Tariff
    limits: Limits = Limits()
    exports: tuple[ExportLink, ...] = ()
    extras: tuple[Extra, ...] = ()
    _: KW_ONLY
    ground: Ground | None = None
    trenches: Trenches | None = None

    def __post_init__(self) -> None:
        self._check_routes()
        self._choose_unit()
        self._check_cables()
        self._check_limits()
        self._check_exports()
        self._take_extras()
        self._take_ground()

    @classmethod
    def from_matrix(
        cls, cost: ArrayLike, tariff: Tariff | int, limits: Limits | None = None, *, n_substations: int = 1
    ) -> Self:
        """A problem without geometry, over turbines T1, T2, … and then substations S1, S2, ….

        Args:
            cost: a square matrix. `cost[i, j]` stands for the length of the link from i to j, where j is nearer the
                substation. An infinite entry forbids the link.
            tariff: the prices, or a whole number: the capacity, in turbines, of one cable whose price is 1.
            limits: the rules; by default those of `Limits()`.
            n_substations: how many of the last rows and columns are substations.

        Returns:
            The problem. With a whole number as its tariff, it is the capacitated minimum spanning tree problem.
        """
        routes = Routes(cost)  # type: ignore[arg-type]
        site = Site(numbered("T", len(routes.length_m) - n_substations), numbered("S", n_substations))
        tariff = tariff if isinstance(tariff, Tariff) else Tariff.price_list([tariff], [1.0])
        return cls(site, routes, tariff, limits or Limits())

    @cached_property
    def units(self) -> Ints:
        """Per turbine, the load that it makes, in whole units. It is 1 where all turbines have the tariff's rating."""
        per_turbine = self.tariff.units_per_turbine
        if self.tariff.turbine is None:
            return np.full(self.site.n_turbines, per_turbine)
        return np.array([int(self._rating_ratios[rated_mw] * per_turbine) for rated_mw in self.rated_mw.tolist()])

    @cached_property
    def rated_mw(self) -> Floats:
        """Per turbine, its rated power in MW: the site's, or else the tariff's. It is NaN where neither gives one."""
        usual_mw = self.tariff.turbine.rated_mw if self.tariff.turbine else np.nan
        return _by_node(self.site.rated_mw, self.site.turbines, usual_mw)

    @cached_property
    def max_feeders(self) -> Floats:
        """Per substation, the most feeders that may end there: its own limit, or else the farm's, or infinity."""
        return _by_node(self.site.max_feeders, self.site.substations, self.limits.max_feeders or np.inf)

    @cached_property
    def max_turbines(self) -> Floats:
        """Per substation, the most turbines that it may serve. It is infinite where there is no limit."""
        return _by_node(self.site.max_turbines, self.site.substations, np.inf)

    @property
    def most_substations(self) -> int:
        """How many substations a layout may use."""
        return min(self.limits.max_substations or self.site.n_substations, self.site.n_substations)

    @property
    def opening_cost(self) -> Floats:
        """Per substation, what is paid if any cable ends there. Its export cable comes on top."""
        return _by_node(self.site.opening_cost, self.site.substations, 0)

    def export_cost_at(self, units: int) -> Floats:
        """What the export cable would cost if a substation collected a given load.

        Args:
            units: the load, in the units of `Problem.units`.

        Returns:
            Per substation, the lifetime cost of the best circuits for that load. It is 0 without export cables.
        """
        turbines = units / self.tariff.units_per_turbine
        return np.array([link.least_cost(self.tariff, turbines) for link in self.exports] or 0 * self.opening_cost)

    @property
    def ties_exports(self) -> bool:
        """Whether the cost of the export cables depends on how the turbines are shared among the substations."""
        return any(link.export.cables for link in self.exports) and self.most_substations > 1

    @cached_property
    def least_opening_cost(self) -> Floats:
        """Per substation, `opening_cost` and the least that its export cable can cost if it is in use."""
        least_load = self.units.min() if self.ties_exports else self.units.sum()
        return self.opening_cost + self.export_cost_at(least_load)

    @property
    def ties_cables(self) -> bool:
        """Whether a link's best cable can depend on the rest of its feeder, through charging or the voltage limit."""
        return bool(self.limits.max_voltage_pu or self.tariff.charging_per_m.any())

    @cached_property
    def fixed_links(self) -> frozenset[Pair]:
        """The links that every layout must have, as pairs of node indices with the lower first."""
        return self._pairs("fixed_links")

    @cached_property
    def forbidden_links(self) -> frozenset[Pair]:
        """The links that no layout may have, as pairs of node indices with the lower first."""
        return self._pairs("forbidden_links")

    @property
    def _walkways(self) -> tuple[Bools, Ints]:
        """By [walkway, node], whether the node lies beyond it; and by walkway, the most cables that may use it.

        The limit on all feeders is one more walkway, round the substations.
        """
        site = self.site
        walkways = [(way.turbines, way.max_cables) for way in self.limits.walkways]
        if self.limits.max_total_feeders:
            walkways.append((site.substations, self.limits.max_total_feeders))
        beyond = np.array([np.isin(site.ids, names) for names, _ in walkways], dtype=bool).reshape(-1, site.n_nodes)
        return beyond, np.array([min(most, 2 * site.n_turbines) for _, most in walkways], dtype=np.int64)

    @property
    def _digs(self) -> bool:
        """Whether the trench's price depends on where a link runs, beyond its length."""
        return bool(self.ground or self.trenches)

    def _take_ground(self) -> None:
        """Ground that sets no price, and trenches that are not shared, are the same as none."""
        if self.trenches and not self.trenches.shared:
            vars(self)["trenches"] = None
        if self.ground and not (self.ground.zones or self.ground.roads or self.ground.crossings):
            vars(self)["ground"] = None
        if self.routes.origin and not self._digs:  # Their detours were for ground that is gone.
            vars(self)["routes"] = self.routes.origin.plain
        if self._digs and not self.routes.has_geometry:
            raise InputError("ground and trenches need routes with positions, and these are a plain cost matrix.")

    def _with_limits(self, **changes: object) -> Self:
        """The same problem with other values for these keys of its `limits`."""
        return replace(self, limits=self.limits.replace(**changes))

    def _extras(self, kind: type[Kind]) -> tuple[Kind, ...]:
        return tuple(extra for extra in self.extras if isinstance(extra, kind))

    def _link_prices(self, ends: Ints) -> dict[str, Floats]:
        """By the name of each `LinkPrice`, what it asks for the links with these ends, a row each."""
        ids = self.site.ids
        return {
            price.name: np.fromiter((price._between(ids[one], ids[other]) for one, other in ends), float)
            for price in self._extras(LinkPrice)
        }

    def _take_extras(self) -> None:
        """Check them, and give the tariff those that it prices by."""
        vars(self)["extras"] = as_extras(self.extras)
        parts = set(BUILT_IN_PARTS)
        for price in self._extras(LinkPrice) + self._extras(LoadPrice):
            if price.name in parts:
                raise InputError(f"{price} has the name of another part of the cost. Give it its own.")
            parts.add(price.name)

        prices = self._extras(LoadPrice)
        if prices or self.tariff._load_prices:
            least = 0 if self.limits.has_rings else self.units.min()
            loads = range(least, self.units.sum() + 1) if prices else range(0)
            vars(self)["tariff"] = replace(self.tariff, _load_prices=prices, _priced_loads=loads)

    def _pairs(self, key: str) -> frozenset[Pair]:
        pairs = set()
        for ends in getattr(self.limits, key):
            low, high = sorted(self.site.index(node, f"limits.{key}") for node in ends)
            if low == high or low >= self.site.n_turbines:
                raise InputError(f'limits.{key}: "{ends[0]}" to "{ends[1]}" must join a turbine to another node.')
            pairs.add((low, high))
        return frozenset(pairs)

    def _check_routes(self) -> None:
        """The routes and the export cables must have been made for these very positions."""
        site = self.site
        routes = self.routes
        if len(routes.length_m) != site.n_nodes:
            raise InputError(f"The routes join {len(routes.length_m)} nodes, but the site has {site.n_nodes}.")
        starts = [link.path[0] for link in self.exports]
        if starts and (
            len(starts) != site.n_substations
            or (site.has_geometry and abs(starts - site.substations_xy).max() > SAME_POSITION_M)
        ):
            raise InputError("The export cables do not start at the site's substations. Route them again for it.")
        if site.has_geometry and routes.has_geometry:
            apart_m = np.hypot(*(site.xy - routes.xy).T)
            node = int(apart_m.argmax())
            if apart_m[node] > SAME_POSITION_M:
                raise InputError(
                    f"The routes put {site.describe(node)} {apart_m[node]:,.2f} m from where the site has it. Make the "
                    "routes again for this site."
                )

    @cached_property
    def _rating_ratios(self) -> dict[float, Fraction]:
        """By rating in MW, its ratio to the tariff's rating.

        The ratios are exact if a cable then carries few enough units. Otherwise the ratings are rounded to whole kW.
        """
        assert self.tariff.turbine
        usual_mw = self.tariff.turbine.rated_mw
        exact = {mw: Fraction(mw) / Fraction(usual_mw) for mw in {usual_mw, *self.rated_mw.tolist()}}
        ratios = {mw: ratio.limit_denominator(MAX_UNITS_PER_LINK) for mw, ratio in exact.items()}
        is_exact = all(abs(ratios[mw] / exact[mw] - 1) < 1e-12 for mw in exact)
        if is_exact and (len(exact) == 1 or self._tariff_for(ratios).capacity <= MAX_UNITS_PER_LINK):
            return ratios

        whole_kw = {}
        for mw in exact:
            whole_kw[mw] = kw = round(1e3 * min(mw, 1e300))  # The cap keeps the product finite.
            if abs(kw / 1e3 - mw) > 0.01 * mw:
                raise InputError(f"rated_mw of {mw:g} shares no step with the other ratings. Round it to fewer digits.")
        return {mw: Fraction(kw, whole_kw[usual_mw]) for mw, kw in whole_kw.items()}

    def _tariff_for(self, ratios: dict[float, Fraction]) -> Tariff:
        """The tariff with the coarsest unit in which each of these ratios is a whole load."""
        return replace(self.tariff, units_per_turbine=math.lcm(*(ratio.denominator for ratio in ratios.values())))

    def _choose_unit(self) -> None:
        """Make the unit of load the largest power that divides every rating."""
        if self.tariff.turbine is None:
            if len(set(self.site.rated_mw.values())) > 1:
                raise InputError("The turbines differ in rating. Give turbine.rated_mw, the one that cables count in.")
            return
        vars(self)["tariff"] = tariff = self._tariff_for(self._rating_ratios)
        if len(set(self._rating_ratios.values())) > 1 and tariff.capacity > MAX_UNITS_PER_LINK:
            raise InputError(
                f"The ratings share no step larger than {1e3 * tariff.unit_mw:.3g} kW, so a cable carries "
                f"{tariff.capacity:,} steps; the limit is {MAX_UNITS_PER_LINK:,}. Round rated_mw to 0.01 MW."
            )

    def _check_cables(self) -> None:
        """Some cable must withstand the voltage and the fault current, and carry the largest turbine."""
        tariff = self.tariff
        insulated = [cable for cable in tariff.cables if cable.withstands(tariff._voltage_kv)]
        if not insulated:
            raise InputError(f"No cable is rated for {tariff._voltage_kv:g} kV. Add one or lower the voltage.")
        if len(tariff.ruled_out) == len(tariff.installed):
            name = max(insulated, key=lambda cable: cable.section_mm2 or 0).name
            raise InputError(
                f'No cable withstands the fault, not even "{name}": {tariff.ruled_out[name]}. Add a thicker one, or '
                "check electrical.fault_current_ka, which is in kA, and electrical.fault_clearing_s."
            )
        largest = int(self.units.argmax())
        if self.units[largest] > tariff.capacity:
            carried = tariff._carried
            raise InputError(
                f"{self.site.describe(largest)} makes {self.rated_mw[largest]:g} MW, but the largest cable, "
                f'"{tariff._names[carried.argmax()]}", carries {carried.max() * tariff.unit_mw:.4g} MW. Add a larger '
                "cable or raise the voltage."
            )

    def _check_exports(self) -> None:
        for name, link, cost in zip(self.site.substations, self.exports, self.export_cost_at(1), strict=False):
            if cost == np.inf:
                raise InputError(
                    f'export: over the {link.length_m / 1e3:,.1f} km from substation "{name}", the charging current '
                    "alone overloads every cable, even with reactors at both ends. Lower voltage_kv, or add a cable "
                    "of more ampacity."
                )

    def _check_limits(self) -> None:
        site = self.site
        limits = self.limits
        lists = {f"limits.walkways.{number}.turbines": way.turbines for number, way in enumerate(limits.walkways)}
        for number, turbines in enumerate(limits.apart):
            where = f"limits.apart.{number}"
            lists[where] = turbines
            if len(set(turbines)) < max(2, len(turbines)):
                raise InputError(f"{where} is {list(turbines)}. List two or more turbines, each once.")
        for where, turbines in lists.items():
            for node in turbines:
                if site.index(node, where) >= site.n_turbines:
                    raise InputError(f'{where}: "{node}" is a substation. List turbines only.')
        for low, high in self.fixed_links & self.forbidden_links:
            raise InputError(f'limits: the link "{site.ids[low]}" to "{site.ids[high]}" is fixed and forbidden.')
        if limits.max_voltage_pu and not all(cable.ampacity_a for cable in self.tariff.cables):
            raise InputError(
                "limits.max_voltage_pu needs electrical cables, not a price list. Give each cable ampacity_a, "
                "resistance_ohm_per_km and inductance_mh_per_km, or remove the limit."
            )
        for matrix in (self.routes.length_m, self.routes.priced_m):
            if limits.has_rings and not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
                raise InputError("Power runs both ways round a ring, so a ring needs a symmetric cost matrix.")


def _by_node(own: Mapping[str, float], nodes: Ids, usual: float) -> Floats:
    return np.array([own.get(node, usual) for node in nodes], dtype=float)
