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
from wfkit.model.tariff import UNLIMITED, Tariff, Turbine

UNSIZED = Cable(name="export", cost_per_m=0, capacity_turbines=UNLIMITED)  # what is laid where there is no catalogue


class Circuits(NamedTuple):
    """What a substation's export is built of: that many parallel circuits of the cable with that name."""

    cable: str
    circuits: int


class ExportRates(NamedTuple):
    """A metre of a substation's export, with all its circuits.

    Attributes:
        cost_per_m: to build. Dear ground raises this price, and not that of the losses.
        losses_per_m: the worth of what it loses over the farm's life.
        lost_mwh_per_m_year: the energy that it loses.
        charging_mvar_per_m: the reactive power that its capacitance makes.
    """

    cost_per_m: float
    losses_per_m: float
    lost_mwh_per_m_year: float
    charging_mvar_per_m: float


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
        vars(self)["cables"] = tuple(self.cables)
        if self.voltage_kv is None and any(cable.ampacity_a for cable in self.cables):
            raise InputError("export: voltage_kv is missing. Cables rated in amperes need it.")
        if not self._usable:
            raise InputError(f"export: no cable is rated for {self.voltage_kv:g} kV. Add one or lower voltage_kv.")

    @property
    def _usable(self) -> list[Cable]:
        return [cable for cable in self.cables or [UNSIZED] if cable.withstands(self.voltage_kv)]

    def least_cost(self, tariff: Tariff, turbines: ArrayLike, length_m: ArrayLike, priced_m: ArrayLike) -> Floats:
        """The lifetime cost of the best circuits; infinite where their charging alone overloads every cable.

        Args:
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            turbines: the load, counted in the tariff's turbine. It is broadcast against the two lengths.
            length_m, priced_m: of the route, as it is and as it is priced.
        """
        return np.min([self._best_of(cable, tariff, turbines, length_m, priced_m)[1] for cable in self._usable], axis=0)

    def best_circuits(self, tariff: Tariff, turbines: float, length_m: float, priced_m: float) -> Circuits:
        """The cable and the number of circuits that have the `least_cost`.

        Args:
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            turbines: the load, counted in the tariff's turbine.
            length_m, priced_m: of the route, as it is and as it is priced.
        """
        options = ((cable, *self._best_of(cable, tariff, turbines, length_m, priced_m)) for cable in self._usable)
        cable, circuits, _ = min(options, key=lambda option: float(option[-1]))
        return Circuits(cable.name, int(circuits))

    def rates(self, tariff: Tariff, turbines: float, built: Circuits) -> ExportRates:
        """What a metre of some circuits costs and loses.

        Args:
            tariff: the array's, which gives the turbine, the frequency and the worth of losses.
            turbines: the load, counted in the tariff's turbine.
            built: the cable's name and the number of circuits.
        """
        name, circuits = built
        cable = self.cable_named(name)
        active, reactive, lost_mwh = self._losses(cable, tariff)
        share = turbines**2 / circuits  # Circuits in parallel share the current.
        mvar = cable._siemens_per_m(tariff.economics.frequency_hz) * (self.voltage_kv or 0) ** 2
        cost_per_m = cable.cost_per_m + self.cost_per_m
        return ExportRates(circuits * cost_per_m, share * (active + reactive), share * lost_mwh, circuits * mvar)

    def cable_named(self, name: str) -> Cable:
        """A cable of the catalogue. An `InputError` is raised if there is none of that name.

        Args:
            name: exactly as the catalogue has it.
        """
        for cable in self.cables or [UNSIZED]:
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
        phase_v = 1e3 * (self.voltage_kv or 0) / math.sqrt(3)
        return np.multiply(length_m, cable._siemens_per_m(tariff.economics.frequency_hz) * phase_v)

    def _turbine(self, tariff: Tariff) -> Turbine:
        """The tariff's turbine, as it is seen at the export's voltage."""
        if tariff.turbine is None:
            raise InputError("turbine is missing. Export cables rated in amperes need its rated_mw.")
        return tariff.turbine.replace(voltage_kv=self.voltage_kv)

    def _losses(self, cable: Cable, tariff: Tariff) -> tuple[float, float, float]:
        """`Economics._losses_per_m` with one turbine on one circuit."""
        return tariff.economics._losses_per_m(cable, self._turbine(tariff).rated_a if cable.ampacity_a else 0)

    def _turbines_per_circuit(self, cable: Cable, tariff: Tariff, length_m: ArrayLike) -> ArrayLike:
        """The load whose current, added as a phasor to half the charging current, fills the cable."""
        if cable.ampacity_a is None:
            return cable.capacity_turbines or 0
        turbine = self._turbine(tariff)
        charging_a = np.minimum(self.charging_a(cable, tariff, length_m) / 2, cable.ampacity_a)
        in_phase_a = charging_a * math.sqrt(1 - turbine.power_factor**2)
        return (np.sqrt(cable.ampacity_a**2 - charging_a**2 + in_phase_a**2) - in_phase_a) / turbine.rated_a

    def _best_of(
        self, cable: Cable, tariff: Tariff, turbines: ArrayLike, length_m: ArrayLike, priced_m: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The best number of circuits of one cable, and their lifetime cost."""
        active, reactive, _ = self._losses(cable, tariff)
        with np.errstate(divide="ignore", invalid="ignore"):
            building = np.multiply(cable.cost_per_m + self.cost_per_m, priced_m, dtype=float)
            losses = (active + reactive) * np.square(turbines, dtype=float) * np.asarray(length_m)
            needed = np.divide(turbines, self._turbines_per_circuit(cable, tariff, length_m)) * (1 - 1e-9)
            # n circuits cost n * building + losses / n. That is least at the first n with n(n + 1) ≥ losses / building.
            worthwhile = np.where(building > 0, np.sqrt(losses / building + 0.25) - 0.5, 0)
            circuits = np.ceil(np.maximum(needed, worthwhile)).clip(min=1)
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
