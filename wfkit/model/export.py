"""The cable from a substation to the grid.

Its cost is a function of the substation's load alone, and never falls as that load rises. The solver relies on both.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfkit.model.base import Floats
from wfkit.model.cable import Cable
from wfkit.model.errors import InputError, require_at_least, require_positive
from wfkit.model.tariff import Tariff

UNSIZED = "export"  # the cable's name where there is no catalogue


class Circuits(NamedTuple):
    """What a substation's export is built of: that many parallel circuits of the cable with that name."""

    cable: str
    circuits: int


class ExportRates(NamedTuple):
    """A metre of a substation's export, with all its circuits.

    Attributes:
        cost_per_m: to build. Dear ground raises this price, and not that of the losses.
        losses_per_m: the worth of what it loses over the farm's life.
    """

    cost_per_m: float
    losses_per_m: float
    lost_mwh_per_m_year: float


@dataclass(frozen=True)
class Export:
    """The cable that each substation in use needs, to the grid.

    Attributes:
        grid_xy: the grid point, in metres in the site's plane.
        cost_per_m: of each circuit, on top of the price of any of `cables`.
        cables: a catalogue, of which each substation gets the cable and the number of parallel circuits that cost
            least with their losses. Without it, one circuit carries any load and loses nothing. Reactors at both ends
            are taken to absorb the charging current, so half of it counts against the ampacity.
        voltage_kv: between phases. Cables that are rated in amperes need it.
    """

    grid_xy: tuple[float, float]
    cost_per_m: float
    cables: tuple[Cable, ...] = ()
    voltage_kv: float | None = None

    def __post_init__(self) -> None:
        if np.shape(self.grid_xy) != (2,) or not np.isfinite(self.grid_xy).all():
            raise InputError(f"export: grid_xy is {self.grid_xy}; it must be one finite x and y in metres.")
        require_at_least(0, cost_per_m=self.cost_per_m)
        require_positive(voltage_kv=self.voltage_kv)
        object.__setattr__(self, "cables", tuple(self.cables))
        if self.voltage_kv is None and any(cable.ampacity_a for cable in self.cables):
            raise InputError("export: voltage_kv is missing. Cables rated in amperes need it.")
        if self.cables and not self._usable:
            raise InputError(f"export: no cable is rated for {self.voltage_kv:g} kV. Add one or lower voltage_kv.")

    @property
    def _usable(self) -> list[Cable]:
        return [cable for cable in self.cables if cable.withstands(self.voltage_kv)]

    def least_cost(self, tariff: Tariff, turbines: ArrayLike, length_m: ArrayLike, priced_m: ArrayLike) -> Floats:
        """The lifetime cost of the best circuits; infinite where their charging alone overloads every cable.

        Args:
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            turbines: the load, counted in the tariff's turbine. It is broadcast against the two lengths.
            length_m, priced_m: of the route, as it is and as it is priced.
        """
        if not self.cables:
            return self.cost_per_m * np.asarray(priced_m) * np.ones(np.shape(turbines))
        return np.min([self._best_of(cable, tariff, turbines, length_m, priced_m)[1] for cable in self._usable], axis=0)

    def best_circuits(self, tariff: Tariff, turbines: float, length_m: float, priced_m: float) -> Circuits:
        """The cable and the number of circuits that have the `least_cost`.

        Args:
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            turbines: the load, counted in the tariff's turbine.
            length_m, priced_m: of the route, as it is and as it is priced.
        """
        if not self.cables:
            return Circuits(UNSIZED, 1)
        options = {cable.name: self._best_of(cable, tariff, turbines, length_m, priced_m) for cable in self._usable}
        name = min(options, key=lambda name: float(options[name][1]))
        return Circuits(name, int(options[name][0]))

    def rates(self, tariff: Tariff, turbines: float, built: Circuits) -> ExportRates:
        """What a metre of some circuits costs and loses.

        Args:
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            turbines: the load, counted in the tariff's turbine.
            built: the cable's name and the number of circuits.
        """
        if not self.cables:
            return ExportRates(self.cost_per_m, 0.0, 0.0)
        cable = self.cable_named(built.cable)
        lost_mwh, losses = self._losses(cable, tariff)
        share = turbines**2 / built.circuits  # Circuits in parallel share the current.
        cost_per_m = built.circuits * (cable.cost_per_m + self.cost_per_m)
        return ExportRates(cost_per_m, losses * share, lost_mwh * share / tariff.economics.annuity)

    def cable_named(self, name: str) -> Cable:
        """A cable of the catalogue. An `InputError` is raised if there is none of that name.

        Args:
            name: exactly as the catalogue has it.
        """
        for cable in self.cables:
            if cable.name == name:
                return cable
        raise InputError(f'export: the catalogue has no cable "{name}".')

    def charging_a(self, cable: Cable, tariff: Tariff, length_m: ArrayLike) -> Floats:
        """The charging current of one circuit, in amperes.

        Args:
            cable: one of a price list has no charging current.
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            length_m: of the circuit.
        """
        if cable.ampacity_a is None or self.voltage_kv is None:
            return np.zeros(np.shape(length_m))
        siemens_per_m = math.tau * tariff.economics.frequency_hz * cable.capacitance_nf_per_km * 1e-12
        return siemens_per_m * np.asarray(length_m) * 1e3 * self.voltage_kv / math.sqrt(3)

    def _turbine_a(self, tariff: Tariff) -> float:
        """The current that one of the tariff's turbines makes at the export's voltage."""
        if tariff.turbine is None:
            raise InputError("turbine is missing. Export cables rated in amperes need its rated_mw.")
        return tariff.turbine.replace(voltage_kv=self.voltage_kv).rated_a

    def _losses(self, cable: Cable, tariff: Tariff) -> tuple[float, float]:
        """The discounted MWh that a metre loses with one turbine on one circuit, and the worth of all its losses."""
        if cable.ampacity_a is None:
            return 0.0, 0.0
        money = tariff.economics
        mwh_per_ohm = 3 * self._turbine_a(tariff) ** 2 * money.loss_hours / 1e6
        mwh = mwh_per_ohm * cable.resistance_ohm_per_km / 1e3
        mvarh = mwh_per_ohm * math.tau * money.frequency_hz * cable.inductance_mh_per_km / 1e6
        return mwh, mwh * money.energy_price_per_mwh + mvarh * money.reactive_price_per_mvarh

    def _turbines_per_circuit(self, cable: Cable, tariff: Tariff, length_m: ArrayLike) -> Floats:
        """The load whose current, added as a phasor to half the charging current, fills the cable."""
        if cable.ampacity_a is None:
            return np.full(np.shape(length_m), float(cable.capacity_turbines or 0))
        turbine_a = self._turbine_a(tariff)
        assert tariff.turbine is not None
        charging_a = np.minimum(self.charging_a(cable, tariff, length_m) / 2, cable.ampacity_a)
        in_phase_a = charging_a * math.sqrt(1 - tariff.turbine.power_factor**2)
        return (np.sqrt(cable.ampacity_a**2 - charging_a**2 + in_phase_a**2) - in_phase_a) / turbine_a

    def _best_of(
        self, cable: Cable, tariff: Tariff, turbines: ArrayLike, length_m: ArrayLike, priced_m: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The best number of circuits of one cable, and their lifetime cost."""
        turbines = np.asarray(turbines, dtype=float)
        length_m = np.asarray(length_m, dtype=float)
        building = (cable.cost_per_m + self.cost_per_m) * np.asarray(priced_m, dtype=float)
        losses = self._losses(cable, tariff)[1] * np.square(turbines) * length_m
        with np.errstate(divide="ignore", invalid="ignore"):
            fewest = np.maximum(1, np.ceil(turbines / self._turbines_per_circuit(cable, tariff, length_m) * (1 - 1e-9)))
            # n * building + losses / n is least at one of the whole numbers round this.
            ideal = np.where(building > 0, np.sqrt(losses / building), 0.0)
            fewer = np.maximum(fewest, np.floor(ideal))
            circuits = np.where(losses / (fewer * (fewer + 1)) > building, np.maximum(fewer, np.ceil(ideal)), fewer)
            return circuits, np.where(np.isfinite(circuits), circuits * building + losses / circuits, np.inf)


@dataclass(frozen=True, eq=False)
class ExportLink:
    """One substation's way to the grid.

    Attributes:
        path: the route, from the substation to the grid point.
        length_m, priced_m: its length, and that length weighted by how dear the ground is.
    """

    export: Export
    path: Floats
    length_m: float
    priced_m: float

    def least_cost(self, tariff: Tariff, turbines: ArrayLike) -> Floats:
        """The lifetime cost of the best circuits at each load, which is counted in the tariff's turbine."""
        return self.export.least_cost(tariff, turbines, self.length_m, self.priced_m)
