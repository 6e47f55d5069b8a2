"""What a link costs at each load."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import model_validator

from wfkit.model.base import Floats, Ints, Settings, key
from wfkit.model.cable import Cable, Electrical
from wfkit.model.errors import InputError
from wfkit.model.extras import LoadPrice

COST_PARTS = ("trench", "cable", "active_losses", "reactive_losses")
BUILT_IN_PARTS = (  # all that a cost split can have, but for the user's own prices
    *COST_PARTS,
    *("ground", "substations", "export", "slack", "end_allowances", "links", "feeders", "branches", "outages"),
    "turbine_connections",
    "crossings",
)
PER_PRICED_M, PER_ROUTE_M, PER_LINK = range(3)  # the rates of a link
MAX_UNITS_PER_LINK = 20_000
UNLIMITED = 10**15  # units; more than any farm makes


class Turbine(Settings):
    """The farm's turbine, as the cables see it. Only electrical cables need the voltage."""

    rated_mw: float = key(
        ...,
        "Of turbines that the site does not rate; if it rates all, the commonest. A price list counts in this turbine.",
        "MW",
        gt=0,
    )
    voltage_kv: float | None = key(None, "Between phases", "kV", gt=0)
    power_factor: float = key(1.0, "Active over apparent power", gt=0, le=1)

    @property
    def rated_a(self) -> float:
        """The current at full power (Cerveira 2021, Eq. 8)."""
        if self.voltage_kv is None:
            raise InputError("turbine.voltage_kv is missing. Cables rated in amperes need it.")
        return 1e3 * self.rated_mw / (math.sqrt(3) * self.voltage_kv * self.power_factor)

    @property
    def reactive_ratio(self) -> float:
        """The Mvar that it feeds in with each MW."""
        return math.tan(math.acos(self.power_factor))


class Economics(Settings):
    """The study's `economics`: prices and running conditions."""

    currency: str = key("EUR", "A label. Nothing is converted.")
    trench_per_m: float = key(0.0, "Digging and laying", "{currency}/m", ge=0)
    slack: float = key(0.0, "Cable bought beyond the route's length: 0.02 for 2 %", ge=0, lt=1)
    end_allowance_m: float = key(0.0, "Cable bought for each end of a link: riser, J-tube and loop", "m", ge=0)
    link_cost: float = key(0.0, "Per link: two pull-ins and terminations", "{currency}", ge=0)
    feeder_cost: float = key(0.0, "Per cable at a substation: its bay", "{currency}", ge=0)
    branch_cost: float = key(0.0, "Per cable at a turbine beyond the second", "{currency}", ge=0)
    turbine_connection_cost: float = key(0.0, "Per turbine: its switchgear and transformer", "{currency}", ge=0)
    cable_price_factor: float = key(1.0, "On the prices of the array's catalogue, not the export's", ge=0)
    energy_price_per_mwh: float = key(0.0, "The worth of active losses", "{currency}/MWh", ge=0)
    reactive_price_per_mvarh: float = key(0.0, "The worth of reactive losses", "{currency}/Mvarh", ge=0)
    load_factor: float = key(
        0.35, "Mean over rated current. If only `loss_factor` is given, it follows from that.", ge=0, le=1
    )
    loss_factor: float | None = key(
        None, "Mean squared over squared rated current. Without it, it follows from `load_factor`.", ge=0, le=1
    )
    loss_exponent: float = key(
        1.4,
        "The loss factor is the load factor to this power: 1.4 in real wind, and 2 for a steady current",
        ge=1,
        le=2,
    )
    years: float = key(20.0, "The farm's life", "years", gt=0)
    discount_rate: float = key(0.0, "0.05 for 5 %. Losses are paid at the end of each year.", ge=0, lt=1)
    frequency_hz: float = key(50.0, "Of the grid", "Hz", gt=0)
    hours_per_year: float = key(8760.0, "In operation", "h", gt=0, le=8784)

    @model_validator(mode="after")
    def _derive_load_factor(self) -> Self:
        """It does not count as given, so a copy with another loss factor derives it again."""
        if self.loss_factor is not None and "load_factor" not in self.model_fields_set:
            vars(self)["load_factor"] = self.loss_factor ** (1 / self.loss_exponent)
        return self

    @property
    def mean_square(self) -> float:
        """The loss factor that is priced: the given one, or else the one that follows from the load factor."""
        return self.load_factor**self.loss_exponent if self.loss_factor is None else self.loss_factor

    @property
    def annuity(self) -> float:
        """The present value of 1 a year over the farm's life."""
        rate = self.discount_rate
        return -math.expm1(-self.years * math.log1p(rate)) / rate if rate else self.years

    @property
    def loss_hours(self) -> float:
        """The hours at rated current whose losses are worth as much as those of the whole life."""
        return self.hours_per_year * self.annuity * self.mean_square

    def _losses_per_m(self, cable: Cable, current_a: float) -> tuple[float, float, float]:
        """The lifetime worth of the active and of the reactive losses of a metre, and the MWh that it loses a year.

        Args:
            cable: one circuit.
            current_a: at full power.
        """
        ohm = cable._ohm_per_m(self.frequency_hz)
        mwh_per_ohm = 3 * current_a**2 * self.loss_hours / 1e6
        mwh = mwh_per_ohm * ohm.real
        mvarh = mwh_per_ohm * ohm.imag
        return mwh * self.energy_price_per_mwh, mvarh * self.reactive_price_per_mvarh, mwh / self.annuity


class Failures(Settings):
    """The study's `failures`. The default rates are illustrative, and a report that uses them says so."""

    faults_per_km_year: float = key(0.003, "Cable faults", "1/(km year)", ge=0)
    repair_h: float = key(1440.0, "Until a fault is mended", "h", ge=0)
    switching_h: float = key(1.0, "Until a ring's open link is closed", "h", ge=0)
    priced: bool = key(False, "Whether the energy that faults are expected to cost is part of `total_cost`")


@dataclass(frozen=True)
class Tariff:
    """The best cable, and its lifetime price per metre, at each load (Cerveira 2021, Eqs. 8-14).

    Attributes:
        cables: the catalogue, as it was given. `installed` has the same cables derated and warm.
        turbine: the rating and voltage from which currents follow. A plain price list needs none.
        economics: the prices of everything but the cables, and the farm's life.
        units_per_turbine: the whole units of load that `turbine` makes. `Problem` raises it above 1 where the site's
            ratings differ.
        electrical: derating, the conductors' temperature and the fault current.
        failures: how often cables fail and for how long, and whether that is priced.
    """

    cables: tuple[Cable, ...]
    turbine: Turbine | None = None
    economics: Economics = Economics()
    units_per_turbine: int = 1
    _: KW_ONLY
    electrical: Electrical = Electrical()
    failures: Failures = Failures()
    # `Problem` sets these two: its `LoadPrice`s, and the loads in units that its links can have.
    _load_prices: tuple[LoadPrice, ...] = field(default=(), repr=False)
    _priced_loads: range = field(default=range(0), repr=False)

    def __post_init__(self) -> None:
        vars(self)["cables"] = tuple(self.cables)
        if not self.cables:
            raise InputError("The cable list is empty. Add at least one cable.")
        for name in self._names:
            if self._names.count(name) > 1:
                raise InputError(f'Two cables are named "{name}". Give each its own name.')
        if not isinstance(self.units_per_turbine, int | np.integer) or self.units_per_turbine < 1:
            raise InputError(f"units_per_turbine is {self.units_per_turbine}; it must be a whole number of 1 or more.")
        if self.failures.priced and not self.turbine:
            raise InputError("failures.priced: the lost energy depends on the turbines' power. Give turbine.rated_mw.")

    @classmethod
    def price_list(cls, capacity_turbines: Sequence[int], cost_per_m: Sequence[float]) -> Self:
        """A tariff of plain prices, each cable named after its capacity.

        Args:
            capacity_turbines: per cable, the most turbines that it carries.
            cost_per_m: per cable, its price.
        """
        if len(capacity_turbines) != len(cost_per_m):
            raise InputError(f"The price list has {len(capacity_turbines)} capacities but {len(cost_per_m)} prices.")
        rows = zip(capacity_turbines, cost_per_m, strict=True)
        return cls(tuple(Cable(name=str(size), capacity_turbines=size, cost_per_m=cost) for size, cost in rows))

    @cached_property
    def _names(self) -> list[str]:
        return [cable.name for cable in self.cables]

    @property
    def unit_a(self) -> float:
        """The rated current of one unit of load."""
        if self.turbine is None:
            raise InputError("turbine is missing. Cables rated in amperes need its rated_mw and voltage_kv.")
        return self.turbine.rated_a / self.units_per_turbine

    @property
    def unit_mw(self) -> float:
        """The rated power of one unit of load; NaN without a `turbine`."""
        return self.turbine.rated_mw / self.units_per_turbine if self.turbine else math.nan

    @property
    def _voltage_kv(self) -> float | None:
        return self.turbine.voltage_kv if self.turbine else None

    @cached_property
    def charging_per_m(self) -> Floats:
        """Per cable, the Mvar that a metre makes at rated voltage, over `unit_mw`. A price list has no charging."""
        siemens_per_m = np.array([cable._siemens_per_m(self.economics.frequency_hz) for cable in self.cables])
        return siemens_per_m * (self._voltage_kv**2 / self.unit_mw if self._voltage_kv else 0)

    @cached_property
    def installed(self) -> tuple[Cable, ...]:
        """The cables with their derated ampacities and their resistances at the conductor's temperature."""
        return tuple(self.electrical.installed(cable, self.economics.frequency_hz) for cable in self.cables)

    @property
    def _ampacity_a(self) -> Floats:
        """Per cable, derated. It is infinite for one of a price list."""
        return np.array([cable.ampacity_a or math.inf for cable in self.installed])

    @cached_property
    def ruled_out(self) -> dict[str, str]:
        """By name, why a cable carries nothing: its rated voltage is too low, or it is too thin for the fault."""
        return {cable.name: why for cable in self.cables if (why := self.electrical.objection(cable, self._voltage_kv))}

    @cached_property
    def _carried(self) -> Floats:
        """`capacities` before they are rounded down, for derating."""
        carried = []
        for cable in self.installed:
            units: float = (cable.capacity_turbines or 0) * self.units_per_turbine
            if cable.ampacity_a:
                units = cable.ampacity_a / self.unit_a * (1 + 1e-9)
            carried.append(0 if cable.name in self.ruled_out else min(units, UNLIMITED))
        return np.array(carried, dtype=float)

    @cached_property
    def capacities(self) -> Ints:
        """The units that each cable carries."""
        return self._carried.astype(np.int64)

    @property
    def _by_price(self) -> tuple[int, ...]:
        """The places in `cables`, from the cheapest to buy."""
        return tuple(np.argsort([cable.cost_per_m for cable in self.cables], kind="stable").tolist())

    @property
    def capacity(self) -> int:
        """Q, the most units on one link (Eq. 9)."""
        return int(self.capacities.max())

    @cached_property
    def _at_one_unit(self) -> Floats:
        """Per cable at a load of one unit, the `COST_PARTS` of a metre, and last the MWh that it loses in a year."""
        money = self.economics
        rows = []
        for cable in self.installed:
            losses = money._losses_per_m(cable, self.unit_a if cable.ampacity_a else 0)
            rows.append([money.trench_per_m, cable.cost_per_m * money.cable_price_factor, *losses])
        return np.array(rows)

    def lost_mwh_per_m_year(self, cable: Ints, load: Ints) -> Floats:
        """The active losses of a metre of cable in a year.

        Args:
            cable: places in `cables`. All arrays are broadcast against one another.
            load: the units that it carries in normal running.
        """
        return self._at_one_unit[cable, -1] * load**2

    def parts_per_m(self, cable: ArrayLike, load: ArrayLike) -> Floats:
        """The lifetime price of a metre of cable, part by part (Eqs. 11 and 12).

        Args:
            cable: places in `cables`. All arrays are broadcast against one another.
            load: the units that it carries in normal running.

        Returns:
            The trench, the cable, and the active and reactive losses, along a new last axis.
        """
        return self._at_one_unit[np.asarray(cable), :-1] * np.asarray(load, dtype=float)[..., None] ** [0, 0, 2, 2]

    def _own_parts_per_m(self, cable: ArrayLike, load: ArrayLike) -> dict[str, Floats]:
        """By the name of each `LoadPrice`, what it adds to a metre. It is not asked about a load that cannot occur."""

        def per_m(price: LoadPrice, cable: int, load: int) -> float:
            if load > self.capacities[cable] or load not in self._priced_loads:
                return 0.0
            turbines = load if self.units_per_turbine == 1 else load / self.units_per_turbine
            return price._price(turbines, self.cables[cable])

        return {price.name: np.vectorize(per_m, [float])(price, cable, load) for price in self._load_prices}

    def _own_per_m(self, cable: ArrayLike, load: ArrayLike) -> Floats | float:
        """What all `LoadPrice`s add to a metre."""
        return sum(self._own_parts_per_m(cable, load).values())

    def best_cable(self, load: ArrayLike, peak_load: ArrayLike | None = None, among: Sequence[int] = ()) -> Ints:
        """The cheapest cable that runs at a load and can carry a peak load (Eq. 13).

        Where none can, it is the largest, so that an overloaded layout can still be priced and shown.

        Args:
            load: the units that it carries in normal running.
            peak_load: the most units that it must carry after a fault; by default `load`.
            among: the places in `cables` to choose among; by default all.

        Returns:
            Places in `cables`, in the shape of the loads.
        """
        return np.take(among or range(len(self.cables)), self.prices_per_m(load, peak_load, among).argmin(axis=-1))

    def prices_per_m(self, load: ArrayLike, peak_load: ArrayLike | None, among: Sequence[int] = ()) -> Floats:
        """The lifetime price of a metre of each cable.

        Args:
            load: the units that it carries in normal running.
            peak_load: the most units that it must carry after a fault; with None, `load`.
            among: the places in `cables` to choose among; by default all.

        Returns:
            The prices along a new last axis. A cable that is too small has an infinite one.
        """
        cables = np.array(among or range(len(self.cables)))
        carried = self._carried[cables]
        needed = np.expand_dims(load if peak_load is None else peak_load, -1) * (1 - 1e-12)  # Derating leaves rounding.
        needed = np.where(needed > carried.max(), math.floor(carried.max()), needed)
        load = np.expand_dims(load, -1)
        price = self.parts_per_m(cables, load).sum(axis=-1) + self._own_per_m(cables, load)
        return np.where(carried >= needed, price, np.inf)

    def price_per_m(self, load: ArrayLike, peak_load: ArrayLike | None = None) -> Floats:
        """The lifetime price of a metre of the best cable (Eq. 14).

        Args:
            load: the units that it carries in normal running.
            peak_load: the most units that it must carry after a fault; by default `load`.
        """
        return self.prices_per_m(load, peak_load).min(axis=-1)

    def bought_m(self, length_m: Floats) -> Floats:
        """The metres of cable that are ordered for links, with slack and end allowances.

        Args:
            length_m: of each link on the ground.
        """
        return length_m * (1 + self.economics.slack) + 2 * self.economics.end_allowance_m

    def outage_mwh_per_m_year(self, load: ArrayLike, in_ring: ArrayLike) -> Floats:
        """The energy that faults on a metre of route are expected to cost (Deveci 2018, Section 2.5).

        Args:
            load: the units that it carries in normal running.
            in_ring: whether the link is in a ring, where an outage lasts only until the switching is done.
        """
        rates = self.failures
        outage_h = np.where(in_ring, min(rates.switching_h, rates.repair_h), rates.repair_h)
        mean_mw = np.multiply(load, self.unit_mw) * self.economics.load_factor
        return rates.faults_per_km_year / 1e3 * outage_h * mean_mw

    def link_rates(self, cable: ArrayLike, load: ArrayLike, in_ring: ArrayLike = False) -> Floats:
        """What a link costs `PER_PRICED_M`, `PER_ROUTE_M` and `PER_LINK`, along a new last axis.

        These are all that a solver knows of the prices, besides those of a bay, a branch and a `LinkPrice`. The best
        cable is the same at any length, since its price and its losses both follow the bought length.

        Args:
            cable: places in `cables`. All arrays are broadcast against one another.
            load: the units that it carries in normal running.
            in_ring: whether the link is in a ring, where an outage lasts only until the switching is done.
        """
        money = self.economics
        parts = self.parts_per_m(cable, load)
        conductor = parts[..., 1:].sum(axis=-1) + self._own_per_m(cable, load)  # all but the trench
        rates = np.zeros((*parts.shape[:-1], 3))
        rates[..., PER_PRICED_M] = money.trench_per_m + conductor + _times(conductor, money.slack)
        rates[..., PER_LINK] = money.link_cost + _times(conductor, 2 * money.end_allowance_m)
        if self.failures.priced:
            worth = money.energy_price_per_mwh * money.annuity
            rates[..., PER_ROUTE_M] = self.outage_mwh_per_m_year(load, in_ring) * worth
        return rates

    def link_costs(
        self, cable: ArrayLike, load: ArrayLike, in_ring: ArrayLike, length_m: ArrayLike, priced_m: ArrayLike
    ) -> Floats:
        """The lifetime cost of links, bays and branches aside.

        Args:
            cable: places in `cables`. All arrays are broadcast against one another.
            load: the units that it carries in normal running.
            in_ring: whether the link is in a ring, where an outage lasts only until the switching is done.
            length_m, priced_m: of the route, as it is and as it is priced.
        """
        per_priced_m, per_route_m, per_link = np.moveaxis(self.link_rates(cable, load, in_ring), -1, 0)
        return priced_m * per_priced_m + _times(length_m, per_route_m) + per_link

    def table(self) -> pd.DataFrame:
        """The best cable and its price per metre, by part, at each load up to `MAX_UNITS_PER_LINK`."""
        loads = np.arange(min(self.capacity, MAX_UNITS_PER_LINK)) + 1
        best = self.best_cable(loads)
        parts = pd.DataFrame(self.parts_per_m(best, loads), columns=COST_PARTS).add_suffix("_per_m")
        chosen = {"load": loads, "best_cable": np.take(self._names, best)}
        return pd.DataFrame({**chosen, **parts, "price_per_m": self.price_per_m(loads)})


def _times(values: ArrayLike, factor: Floats | float) -> Floats:
    """Their product; 0 where the factor is, even for an infinite value."""
    return np.where(factor, values, 0.0) * factor
