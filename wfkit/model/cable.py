"""A cable of the catalogue, and what becomes of its ratings where it is laid."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from wfkit.model.base import Settings, key
from wfkit.model.errors import InputError


class Metal(NamedTuple):
    """`per_k` is the resistance's temperature coefficient at 20 °C; `k` and `beta_k` are K and β of IEC 60949."""

    per_k: float
    k: float
    beta_k: float


METALS = {"copper": Metal(0.00393, 226, 234.5), "aluminium": Metal(0.00403, 148, 228)}
XLPE_RUNNING_C = 90
XLPE_FAULT_C = 250
# A resistance at this temperature or below is that of a conductor without load.
COLD_C = 30
# The standard values of Um, the highest voltage for equipment (IEC 60038).
HIGHEST_VOLTAGES_KV = (3.6, 7.2, 12, 17.5, 24, 36, 52, 72.5, 123, 145, 170, 245, 300, 362, 420, 550, math.inf)

_SHORT = {"cu": "copper", "al": "aluminium", "aluminum": "aluminium"}
_ANY_SPELLING = BeforeValidator(lambda name: _SHORT.get(name.lower(), name.lower()) if isinstance(name, str) else name)


class Cable(Settings):
    """A three-phase circuit, rated either by `ampacity_a` or, in a price list, by `capacity_turbines`.

    Attributes:
        name: as results show it.
        cost_per_m: of all three phases.
        ampacity_a: the most current that it may carry for long.
        resistance_ohm_per_km, inductance_mh_per_km: of one phase.
        capacity_turbines: how many of the study's turbine it carries.
        voltage_kv: its rating between phases. One that is too low for the turbine carries nothing.
        capacitance_nf_per_km: of one phase to earth.
        section_mm2, conductor: the size and the metal of one phase.
        resistance_at_c: the temperature at which the resistance holds. It is converted from 20 °C if none is given.
        resistance_is_dc: whether the resistance is for direct current, as data sheets give it for a cold conductor.
    """

    name: str
    cost_per_m: float = Field(ge=0)
    ampacity_a: float | None = Field(default=None, gt=0)
    resistance_ohm_per_km: float = Field(default=0.0, ge=0)
    inductance_mh_per_km: float = Field(default=0.0, ge=0)
    capacity_turbines: int | None = Field(default=None, ge=1)
    voltage_kv: float | None = Field(default=None, gt=0)
    capacitance_nf_per_km: float = Field(default=0.0, ge=0)
    section_mm2: float | None = Field(default=None, gt=0)
    conductor: Annotated[Literal["copper", "aluminium"], _ANY_SPELLING] | None = None
    resistance_at_c: float | None = Field(default=None, ge=-50, le=250)
    resistance_is_dc: bool = False

    @model_validator(mode="after")
    def _has_one_rating(self) -> Self:
        if (self.ampacity_a is None) == (self.capacity_turbines is None):
            raise ValueError(f'cable "{self.name}" needs either ampacity_a or capacity_turbines')
        return self

    def withstands(self, voltage_kv: float | None) -> bool:
        """Whether it may run at that voltage between phases. One that states no voltage may run at any.

        The limit is the highest voltage Um of its class: 36 kV for a rating of 30, 33 or 36 kV, and 145 kV for 132 kV.
        A rating that lies between the classes allows 1.2 times itself at most.

        Args:
            voltage_kv: between phases. With None, no voltage is ruled out.
        """
        if not (self.voltage_kv and voltage_kv):
            return True
        class_kv = next(highest_kv for highest_kv in HIGHEST_VOLTAGES_KV if highest_kv >= self.voltage_kv)
        return voltage_kv <= min(class_kv, 1.2 * self.voltage_kv)

    def _ohm_per_m(self, frequency_hz: float) -> complex:
        """The impedance of one phase."""
        return complex(self.resistance_ohm_per_km / 1e3, math.tau * frequency_hz * self.inductance_mh_per_km / 1e6)

    def _siemens_per_m(self, frequency_hz: float) -> float:
        """The susceptance of one phase. A cable of a price list has none."""
        return math.tau * frequency_hz * self.capacitance_nf_per_km * 1e-12 if self.ampacity_a else 0.0


class Electrical(Settings):
    """The study's `electrical`: the conditions that the catalogue's cables work in. Each key explains itself."""

    derating_factor: float = key(1.0, "Multiplies each ampacity, for burial depth, soil and J-tubes", gt=0, le=1)
    conductor_temperature_c: float | None = key(
        None, "Resistances are converted to it, from 20 °C unless the catalogue says otherwise", "°C", ge=-50, le=250
    )
    warm_resistances: bool = key(
        True,
        "A DC or cold resistance is priced as the running one: with the skin effect, and at 90 °C unless "
        "`conductor_temperature_c` is given",
    )
    fault_current_ka: float | None = key(
        None, "The short-circuit current. It rules out sections that are too thin (IEC 60949).", "kA", gt=0
    )
    fault_clearing_s: float = key(1.0, "How long the fault current flows", "s", gt=0, le=10)

    def installed(self, cable: Cable, frequency_hz: float = 50.0) -> Cable:
        """The cable as it runs here: with its derated ampacity, and its resistance when warm and with AC.

        Args:
            cable: as its catalogue gives it. An unnamed conductor warms like copper.
            frequency_hz: of the grid, for the skin effect. That is added to a DC resistance whose section is known.
        """
        if cable.ampacity_a is None:
            if self.derating_factor != 1:
                raise InputError(
                    f'electrical.derating_factor scales ampacities, but cable "{cable.name}" is rated in turbines. '
                    "Lower its capacity_turbines instead, or give ampacity_a and resistance_ohm_per_km."
                )
            return cable
        given_c = 20 if cable.resistance_at_c is None else cable.resistance_at_c
        is_cold = given_c <= COLD_C and (cable.resistance_is_dc or cable.resistance_at_c is not None)
        warm_c = self.conductor_temperature_c
        if warm_c is None:
            warm_c = XLPE_RUNNING_C if self.warm_resistances and is_cold else cable.resistance_at_c
        ohm_per_km = cable.resistance_ohm_per_km
        if warm_c is not None:
            per_k = METALS[cable.conductor or "copper"].per_k
            ohm_per_km *= (1 + per_k * (warm_c - 20)) / (1 + per_k * (given_c - 20))
        if self.warm_resistances and cable.resistance_is_dc and cable.section_mm2 and ohm_per_km:
            ohm_per_km *= 1 + _skin_effect(ohm_per_km, frequency_hz)
        changes = {
            "ampacity_a": cable.ampacity_a * self.derating_factor,
            "resistance_ohm_per_km": ohm_per_km,
            "resistance_at_c": warm_c,
            "resistance_is_dc": False,
        }
        return cable.model_copy(update=changes)

    def least_section_mm2(self, conductor: str) -> float:
        """The section that the fault heats from 90 to 250 °C, the limits of XLPE (IEC 60949, adiabatic).

        Args:
            conductor: `copper` or `aluminium`.
        """
        metal = METALS[conductor]
        k = metal.k * math.sqrt(math.log((metal.beta_k + XLPE_FAULT_C) / (metal.beta_k + XLPE_RUNNING_C)))
        return 1e3 * (self.fault_current_ka or 0) * math.sqrt(self.fault_clearing_s) / k

    def objection(self, cable: Cable, voltage_kv: float | None) -> str:
        """Why the cable cannot be used at that voltage; empty if it can.

        Args:
            cable: it is judged by its rated voltage, and by its section against the fault current.
            voltage_kv: between phases. With None, no voltage is ruled out.
        """
        if not cable.withstands(voltage_kv):
            return f"it is rated for {cable.voltage_kv:g} kV, not for {voltage_kv:g} kV"
        if self.fault_current_ka is None:
            return ""
        if cable.section_mm2 is None or cable.conductor is None:
            lacking = " and ".join(name for name in ("section_mm2", "conductor") if getattr(cable, name) is None)
            raise InputError(
                f'electrical.fault_current_ka needs the {lacking} of cable "{cable.name}". Give the catalogue the '
                "columns section_mm2 and conductor (copper or aluminium), and fill them in."
            )
        if cable.section_mm2 >= (least_mm2 := self.least_section_mm2(cable.conductor)):
            return ""
        return (
            f"a fault of {self.fault_current_ka:g} kA for {self.fault_clearing_s:g} s needs {least_mm2:,.1f} mm² of "
            f"{cable.conductor}, and it has {cable.section_mm2:g}"
        )


def _skin_effect(dc_ohm_per_km: float, frequency_hz: float) -> float:
    """The share that AC adds to a warm conductor's resistance: y_s of IEC 60287-1-1, for round strands (k_s = 1)."""
    x = math.sqrt(8e-4 * math.pi * frequency_hz / dc_ohm_per_km)
    if x <= 2.8:
        return x**4 / (192 + 0.8 * x**4)
    if x <= 3.8:
        return -0.136 - 0.0177 * x + 0.0563 * x**2
    return 0.354 * x - 0.733
